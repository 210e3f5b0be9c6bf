"""Strength reduction of divisions, which cost several multiplications each.

Why this is safe: a·(1/b) is a/b with one more rounding. That matters only where the
last bit does: before a jump, or where a quotient of equals meets a singular point. There
the quotient stays. The reciprocal of a subnormal divisor may overflow, which gives a
status.
"""

from __future__ import annotations

from collections import Counter

from ...derivations.graph.nodes import ONE, Graph, Ref, signed
from ...derivations.graph.ops import OPS, STEPPED, having, shaped
from ...derivations.graph.program import Program
from ...derivations.graph.properties import Continuity

#: What these compute can jump, so a last bit of an operand can matter.
_JUMPING = STEPPED | having(lambda op: op.continuity is Continuity.JUMP)
_JUMPING |= {"lt", "eq", "max", "interval", "disorder"}
#: These are infinitely steep at 1, which a quotient of equals must reach exactly.
_STEEP = shaped(lambda curve: any(curve.steep))
#: The operand at whose zero each of these is singular.
_SINGULAR = {"div": 1, "pow": 0} | {
    name: 0 for name, op in OPS.items() if 0 in op.singular_points
}
_NEVER_NEGATIVE = shaped(lambda curve: curve.image[0] >= 0) | {"const"}
#: These hand exact operands on exactly, as in floor(x / y + 1).
_EXACT = {"add", "mul", "div", "select", "abs"}


def exact_nodes(program: Program) -> set[int]:
    """Find the nodes that must be computed just as written, since a jump depends on
    their last bit."""
    graph = program.graph
    exact: set[int] = set()
    for node in reversed(graph.cone(program.value_roots)):
        op = graph.ops[node]
        if op in _JUMPING or (node in exact and op in _EXACT):
            exact.update(map(abs, graph.args[node]))
    steep = (n for n, op in enumerate(graph.ops) if op in _STEEP)
    return exact | {abs(graph.args[node][0]) for node in steep}


def _cancelling_nodes(program: Program) -> set[int]:
    """Give the terms that can cancel a constant at a singular point, as in √(1 -
    (x/r)²)."""
    graph = program.graph
    cone, positive, offset = graph.cone(program.value_roots), set[int](), set[int]()
    for node in cone:
        op, args = graph.ops[node], graph.args[node]
        if op in _NEVER_NEGATIVE or (
            op in ("add", "mul", "div")
            and (args[0] == args[1] or positive.issuperset(args))
        ):
            positive.add(node)
        if op == "const" or (op == "add" and not offset.isdisjoint(map(abs, args))):
            offset.add(node)
    singular, terms = set[int](), set[int]()
    for node in reversed(cone):
        op, operands = graph.ops[node], [abs(arg) for arg in graph.args[node]]
        poles = OPS[op].poles
        if any(x > 0 or (x < 0 and graph.args[node][0] not in positive) for x in poles):
            terms.add(operands[0])
        elif op in _SINGULAR:
            singular.add(operands[_SINGULAR[op]])
        if node in singular and op in _EXACT - {"add"}:
            singular.update(operands)
        cancels = node in singular and node in offset and node not in positive
        if cancels or (node in terms and op in _EXACT - {"div"}):
            terms.update(operands)
    return terms


def share_reciprocals(program: Program) -> Program:
    """Where several values divide by one thing, take its reciprocal once."""
    source, graph = program.graph, Graph()
    cone = source.cone(program.roots)
    exact = exact_nodes(program) | _cancelling_nodes(program)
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
    inverse_roots = {
        source.args[source.args[n][1]][0]
        for n in reciprocals
        if source.ops[source.args[n][1]] == "sqrt"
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
