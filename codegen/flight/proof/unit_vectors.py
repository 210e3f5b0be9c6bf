"""Recognising an entry of a unit vector, which intervals alone cannot bound."""

from __future__ import annotations

from typing import Final

from ....derivations.graph.nodes import ONE, TRUE, Graph, Ref
from .ranges import Range

#: A square may be rounded down by half of the least number, and the sum is no less than
#: that number. So x² is at most 1.5 times the sum, and a few roundings.
SHARE: Final = Range(-1.25, 1.25)
_MOST_TERMS: Final = 64


def share_where(graph: Graph, node: int) -> Ref | None:
    """Give the condition under which a node is x / √(x² + y² + ...), if there is one.

    There it is in `SHARE`, unless the division has failed.
    """
    op, args = graph.ops[node], graph.args[node]
    if op == "div":
        return TRUE if _is_length_of(graph, args[1], args[0]) else None
    for entry, factor in (args, args[::-1]) if op == "mul" else ():
        guard, inverse = TRUE, abs(factor)
        if graph.ops[inverse] == "select":
            guard, inverse = graph.args[inverse][0], abs(graph.args[inverse][1])
        if graph.ops[inverse] == "div":
            one, length = graph.args[inverse]
            if abs(one) == ONE and _is_length_of(graph, length, entry):
                return guard
    return None


def _is_length_of(graph: Graph, length: Ref, entry: Ref) -> bool:
    if graph.ops[abs(length)] != "sqrt":
        return False
    terms, squared = [*graph.args[abs(length)]], set()
    for term in terms:
        op, args = graph.ops[abs(term)], graph.args[abs(term)]
        if term < 0 or len(terms) > _MOST_TERMS:
            return False
        if op == "add":
            terms += args
        elif op == "mul" and args[0] == args[1]:
            squared.add(abs(args[0]))
        elif op != "const":
            return False
    return abs(entry) in squared
