"""Clamps that keep a function off its steep end, as in acos(Min(1, c)) or √Max(x, 0).

At a tie `max` takes the mean of its two sides' slopes. Behind such a clamp one of them
is infinite, so there it takes the constant's alone.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..graph.nodes import Graph, Ref
from ..graph.walks import transplant

#: The operands at which each function, or its slope, is infinitely steep.
_STEEP_AT = {
    **dict.fromkeys(("sqrt", "cbrt", "pow", "power", "hypot"), (0.0,)),
    **dict.fromkeys(("asin", "acos", "acosh"), (-1.0, 1.0)),
}


def steep_clamps(graph: Graph, roots: Sequence[Ref]) -> set[int]:
    """Put every clamp at its constant, and see which functions that takes to an end."""
    clamped, clamps, ends = Graph(), set(), []

    def at_constant(node: int, args: tuple[Ref, ...]) -> Ref | None:
        op, numbers = graph.ops[node], [clamped.value(arg) for arg in args]
        if op in _STEEP_AT and numbers[0] in _STEEP_AT[op]:
            ends.append(node)
        if op == "max" and any(graph.value(a) is not None for a in graph.args[node]):
            clamps.add(node)
            return args[numbers[0] is None] if None in numbers else None
        return None

    moved = transplant(graph, roots, clamped, None, at_constant)
    varying = {node for node, ref in moved.items() if clamped.value(ref) is None}
    return clamps.intersection(graph.cone(ends, varying.difference(ends)))
