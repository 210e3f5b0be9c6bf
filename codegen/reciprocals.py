"""Fewer divisions: they cost several multiplications each."""

from __future__ import annotations

from collections import Counter

from ..derivations.graph import ONE, Graph, Ref
from .program import Program

#: What these compute can jump, so a last bit of an operand can matter.
_JUMPING = {"floor", "fmod", "lt", "eq"}
#: These hand exact operands on exactly, as in floor(x / y + 1).
_EXACT = {"add", "mul", "div", "select", "abs"}


def share_reciprocals(program: Program) -> Program:
    """Where several values divide by one thing, take its reciprocal once."""
    source, graph = program.graph, Graph()
    cone = source.cone(program.roots)
    exact: set[int] = set()
    for node in reversed(cone):
        op = source.ops[node]
        if op in _JUMPING or (node in exact and op in _EXACT):
            exact.update(map(abs, source.args[node]))
    quotients = {n for n in cone if source.ops[n] == "div" and n not in exact}
    divisors = Counter(source.args[node][1] for node in quotients)

    def multiply(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if node not in quotients or graph.value(args[1]) is not None:
            return None
        if divisors[source.args[node][1]] < 2:
            return None
        return graph.mul(args[0], graph.div(ONE, args[1]))

    return program.rebuilt(graph, multiply)


def expand_powers(program: Program) -> Program:
    """Half powers as a shared root times products, once they are differentiated."""
    source, graph = program.graph, Graph()

    def expand(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] != "power":
            return None
        return graph.expanded_power(args[0], source.data[node])

    return program.rebuilt(graph, expand)
