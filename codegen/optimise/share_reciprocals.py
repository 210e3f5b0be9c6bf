"""Strength reduction of divisions, which cost several multiplications each.

Why this is safe: a·(1/b) is a/b with one more rounding. That matters only where the
last bit does: before a jump, or where a quotient of equals meets a singular point. There
the quotient stays. The reciprocal of a subnormal divisor may overflow, which gives a
status.
"""

from __future__ import annotations

from collections import Counter

from ...derivations.calculus.corners.signs import never_negative
from ...derivations.graph.nodes import ONE, Graph, Ref, signed
from ...derivations.graph.program import Program
from .last_bits import cancelling_nodes, exact_nodes


def share_reciprocals(program: Program) -> Program:
    """Where several values divide by one thing, take its reciprocal once."""
    source, graph = program.graph, Graph()
    cone = source.cone(program.roots)
    exact = exact_nodes(program) | cancelling_nodes(program)
    quotients = {n for n in cone if source.ops[n] == "div" and n not in exact}
    divisors = Counter(source.args[node][1] for node in quotients)

    def multiply(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if node not in quotients or graph.value(args[1]) is not None:
            return None
        if divisors[source.args[node][1]] < 2:
            return None
        return graph.mul(args[0], graph.div(ONE, args[1]))

    return program.rebuilt(graph, multiply)


def fuse_reciprocals(program: Program) -> Program:
    """Turn a derivative's reciprocal with one use into a division, and 1/x into (1/√x)².

    The first rounds once less, and the second four times more, with nothing to cancel.
    """
    source, graph = program.graph, Graph()
    cone, values = source.cone(program.roots), set(source.cone(program.value_roots))
    uses = Counter(abs(ref) for node in cone for ref in source.args[node])
    uses.update(map(abs, program.roots))
    reciprocals = {
        n for n in cone if source.ops[n] == "div" and source.args[n][0] == ONE
    }
    # A root that only one branch takes does not show that x is positive in the others.
    always = source.unconditional_cone(program.results[0])
    roots = {source.args[n][1] for n in reciprocals}
    inverse_roots = {
        source.args[n][0]
        for n in roots
        if source.ops[n] == "sqrt"
        and (n in always or never_negative(source, source.args[n][0]))
    }

    def fuse(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if node in values:
            return None
        if (
            node in reciprocals
            and source.args[node][1] in inverse_roots
            and uses[node] > 1
        ):
            inverse = graph.div(ONE, graph.call("sqrt", args[1]))
            return graph.mul(inverse, inverse)
        for k, factor in enumerate(
            source.args[node] if source.ops[node] == "mul" else ()
        ):
            if (
                factor in reciprocals
                and uses[factor] == 1
                and graph.ops[abs(args[k])] == "div"
            ):
                top, bottom = graph.args[abs(args[k])]
                return signed(graph.div(graph.mul(top, args[1 - k]), bottom), args[k])
        return None

    return program.rebuilt(graph, fuse)
