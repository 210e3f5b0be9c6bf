"""Adding a program's derivatives, in the few orders of elimination that cost least.

The search spends a fixed amount of work, not of time, and draws from seeded generators,
so its answer depends on the model alone, and its time is in proportion to the size.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace

from ..graph.errors import Unusable
from ..graph.nodes import Graph, Ref
from ..graph.program import Program
from ..graph.walks import Variation, transplant
from .chain_rule import build_network, eliminate
from .orders import candidate_orders, refined

#: Vertices scored for greedy orders, and operations built in refining the best order.
_ORDERING_WORK, _REFINING_WORK = 2000, 220_000
_FINALISTS = 3


def differentiate(program: Program, order: int) -> list[Program]:
    """Forms of the program with derivatives up to `order`, the cheapest first."""
    candidates = _with_next_derivatives(program)
    if order < 2:
        return candidates
    if _has_corner(program):
        return [_with_mean_hessian(program, candidates[0])]
    return _with_next_derivatives(candidates[0])


def _has_corner(program: Program) -> bool:
    graph, corners = program.graph, {"abs", "max"}
    varies = Variation(graph, {graph.data[column] for column in program.columns})
    for node in graph.cone(program.results[0]):
        op = graph.ops[node]
        inside = graph.data[node].graph.ops if op == "iterate" else [op]
        if corners.intersection(inside) and varies(node):
            return True
    return False


def _with_mean_hessian(program: Program, first: Program) -> Program:
    """The mean of both sides' Hessians. That of mean slopes would give |x|² none at 0."""
    graph, sides = first.graph, []
    for side in (1, -1):
        once = _with_next_derivatives(program, side)[0]
        twice = _with_next_derivatives(once, side)[0]
        moved = transplant(twice.graph, twice.results[2], graph)
        sides.append(map(moved, twice.results[2]))
    means = (
        a if a == b else graph.mul(graph.const(0.5), graph.add(a, b))
        for a, b in zip(*sides, strict=True)
    )
    return replace(first, results=(*first.results, tuple(means)))


def _with_next_derivatives(program: Program, side: int = 0) -> list[Program]:
    """The last results differentiated in several orders, the cheapest first."""
    results, rows = program.results[-1], len(program.results[0])
    regular = [program.regular(row) for row in range(rows)]
    assumed = [regular[k * rows // len(results)] for k in range(len(results))]
    graph = program.graph.copy()
    network = build_network(graph, results, program.columns, assumed, side)
    greedy_count = max(1, min(10, _ORDERING_WORK // len(network.operands)))
    limit = graph.limit

    def accumulated(order: list[int]) -> Program:
        trial = graph.copy()
        trial.limit = limit
        entries = _flat(eliminate(trial, network, order), len(program.results) > 1)
        return replace(program, graph=trial, results=(*program.results, entries))

    def cost(order: list[int]) -> int:
        nonlocal limit
        try:
            trial = accumulated(order)
        except Unusable:
            return sys.maxsize
        # From now on, an order is given up once it passes twice this one's size.
        limit = min(limit, 2 * len(trial.graph))
        return trial.size

    ranked = sorted((cost(o), o) for o in candidate_orders(network, greedy_count))
    orders = [
        order for found, order in ranked[:_FINALISTS] if found <= 1.2 * ranked[0][0]
    ]
    tries = min(5 * len(network.interior), _REFINING_WORK // (ranked[0][0] + 1))
    if tries >= 20:
        orders.insert(0, refined(orders[0], cost, tries))
    limit = graph.limit
    return [accumulated(order).rebuilt(Graph()) for order in orders[:_FINALISTS]]


def _flat(rows: Sequence[Sequence[Ref]], is_hessian: bool) -> tuple[Ref, ...]:
    if not is_hessian:
        return tuple(entry for row in rows for entry in row)
    # One triangle serves for both, so the Hessian is symmetric to the last bit.
    width = len(rows[0])
    return tuple(
        rows[first + max(i, j)][min(i, j)]
        for first in range(0, len(rows), width)
        for i in range(width)
        for j in range(width)
    )
