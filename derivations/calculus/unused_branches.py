"""Keeping exponentials in a branch that is not taken from overflowing.

Both sides of a branch are computed. An overflow on the unused side never reaches a
result, but the ∞ - ∞ or 0 · ∞ that follows it would trap in flight code. Exponentials
overflow at ordinary arguments, so there they are given zero. That changes no result,
since it is done only under conditions in which nothing uses the exponential.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..graph.nodes import ZERO, Graph, Ref
from ..graph.ops import EXPONENTIALS
from ..graph.walks import Translation

#: The last operand of each is its exponent.
_EXPONENTIALS = EXPONENTIALS | {"pow"}


def is_exponential(graph: Graph, node: int) -> bool:
    op, args = graph.ops[node], graph.args[node]
    return op in _EXPONENTIALS and graph.value(args[-1]) is None


def guard_exponentials(graph: Graph, roots: Sequence[Ref]) -> Translation:
    """Add guarded exponentials to `graph`, and say what each node that `roots` need
    became."""
    gates, moved, origin = _gates(graph, roots), Translation(), graph.origin
    # Depth first, since a condition may be a later node than what it gates.
    pending = graph.cone(roots)[::-1]
    while pending:
        node = pending.pop()
        gate = sorted(gates.get(node, ()))
        waiting = [abs(r) for r in (*graph.args[node], *gate) if abs(r) not in moved]
        if waiting:
            pending += [node, *waiting]
            continue
        graph.origin = graph.origins[node]
        args = [*map(moved, graph.args[node])]
        if gate:
            args[-1] = graph.select(graph.all_of(map(moved, gate)), args[-1], ZERO)
        same = tuple(args) == graph.args[node]
        op, data = graph.ops[node], graph.data[node]
        moved[node] = node if same else graph.make(op, tuple(args), data)
    graph.origin = origin
    return moved


def _gates(graph: Graph, roots: Sequence[Ref]) -> dict[int, frozenset[Ref]]:
    """Give, for each exponential, the conditions that every use of it stands under."""
    cone = graph.cone(roots)
    exponentials = [node for node in cone if is_exponential(graph, node)]
    users = graph.dependents(exponentials, cone)
    gates: dict[int, frozenset[Ref]] = {abs(root): frozenset() for root in roots}
    for node in sorted(users, reverse=True):
        args = graph.args[node]
        for position, arg in enumerate(map(abs, args)):
            gate = gates[node]
            if graph.ops[node] == "select" and position:
                gate |= {args[0] if position == 1 else -args[0]}
            if arg in users:
                gates[arg] = gates.get(arg, gate) & gate
    return {node: gates[node] for node in exponentials}
