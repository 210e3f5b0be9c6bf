"""The second stage: add the derivatives, in the cheapest form that a search finds.

Searches spend a fixed amount of work, not of time, and draw from seeded generators,
so their answers depend on the model alone. On a large model they make few passes, and
the time stays in proportion to its size.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..derivations.accumulation import build_network, eliminate
from ..derivations.errors import Unusable
from ..derivations.graph import Graph, Ref
from .algebra import regroup_derivatives, regroup_values
from .ordering import candidate_orders
from .program import Program
from .reciprocals import expand_powers, fuse_reciprocals, share_reciprocals

#: Vertices scored for greedy orders, and moves tried in each round of regrouping.
_ORDERING_WORK, _REGROUPING_WORK = 2000, 70_000
_FINALISTS, _FURTHER_ROUNDS = 3, 3


def differentiate(program: Program, order: int) -> Program:
    program = share_reciprocals(program)
    program = regroup_values(program, _sweeps(program) // 2)
    candidates = _with_next_derivatives(program)
    if order > 1:
        candidates = _with_next_derivatives(candidates[0])
    sweeps = _sweeps(candidates[0])
    # The cheapest order is often not the one that regroups best.
    finalists = candidates[: _FINALISTS if sweeps >= 40 else 1]
    best = min(
        (regroup_derivatives(expand_powers(p), sweeps, 0) for p in finalists), key=_cost
    )
    for seed in range(_FURTHER_ROUNDS if sweeps >= 40 else 0):
        best = min(regroup_derivatives(best, sweeps, seed + 1), best, key=_cost)
    return fuse_reciprocals(best)


def _cost(program: Program) -> int:
    graph = program.graph
    return sum(bool(graph.args[node]) for node in graph.cone(program.roots))


def _sweeps(program: Program) -> int:
    cost = _cost(program) + 1
    return max(8, min(2 * cost, 150, _REGROUPING_WORK // cost))


def _with_next_derivatives(program: Program) -> list[Program]:
    """The last results differentiated in several orders, the cheapest first."""
    results, rows = program.results[-1], len(program.results[0])
    regular = [program.regular(row) for row in range(rows)]
    assumed = [regular[k * rows // len(results)] for k in range(len(results))]
    graph = program.graph.copy()
    network = build_network(graph, results, program.columns, assumed)
    greedy_count = max(1, min(10, _ORDERING_WORK // len(network.operands)))
    found: list[tuple[int, Program]] = []
    limit = graph.limit
    for order in candidate_orders(network, greedy_count):
        trial = graph.copy()
        trial.limit = limit
        try:
            entries = _flat(eliminate(trial, network, order), len(program.results) > 1)
        except Unusable:
            if not found:
                raise
            continue
        # An order that passes twice the size of an earlier one is given up there.
        limit = min(limit, 2 * len(trial))
        extended = replace(program, graph=trial, results=(*program.results, entries))
        found.append((_cost(extended), extended))
    found.sort(key=lambda item: item[0])
    return [extended.rebuilt(Graph()) for _, extended in found[:_FINALISTS]]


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
