"""Counting a schedule's operations."""

from __future__ import annotations

from collections import Counter

from ...derivations.graph.nodes import CONDITIONS
from .checks import Check
from .plan import Schedule

_FREE = {"root", "iterate"}


def operation_counts(plan: Schedule) -> dict[str, int]:
    """Operations by kind, with `arithmetic` and `logic` as their two totals.

    The body of a root search counts once, and the tests of finiteness not at all.
    """
    program = plan.program
    results = [ref for part in program.results for ref in part]
    checks = [s.condition for s in plan.block.statements if isinstance(s, Check)]
    blocks = [(program.graph, results, checks + program.value_roots)]
    blocks += [(loop.body.graph, list(loop.following), []) for loop in plan.loops]
    counts: Counter[str] = Counter()
    for graph, stored, conditions in blocks:
        nodes = [node for node in graph.cone(stored + conditions) if graph.args[node]]
        counts.update(graph.ops[n] for n in nodes if graph.ops[n] not in _FREE)
    counts["neg"] = plan.block.negations + sum(
        loop.body.negations for loop in plan.loops
    )
    logic = sum(counts[op] for op in (*CONDITIONS, "select"))
    totals = {"arithmetic": counts.total() - logic, "logic": logic}
    return totals | dict(sorted((+counts).items()))
