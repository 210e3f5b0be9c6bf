"""Counting a schedule's operations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ...derivations.graph.nodes import Graph, Ref
from ...derivations.graph.ops import CONDITIONS, OPS
from .blocks import Block
from .checks import Check
from .plan import Schedule
from .routines import everything_in


def operation_counts(plan: Schedule) -> dict[str, int]:
    """Count operations by kind, with `arithmetic` and `logic` as their two totals.

    The body of a search or a loop counts once, and tests of finiteness not at all.
    """
    counts = _counts(plan.block, plan.program.roots)
    for routine in everything_in([plan.block])[0]:
        counts += _counts(routine.block, (*routine.following, *routine.row))
    logic = sum(counts[op] for op in (*CONDITIONS, "select"))
    totals = {"arithmetic": counts.total() - logic, "logic": logic}
    return totals | dict(sorted(counts.items()))


def work(block: Block) -> int:
    """Estimate how many operations one sample takes, counting each loop's iterations."""
    total = len(block.held)
    for node in block.held:
        total += _within(block.graph, node).total()
        if routine := block.routines.get(node):
            total += work(routine.block) * routine.usual_iterations
    return total


def _counts(block: Block, results: Sequence[Ref]) -> Counter[str]:
    graph = block.graph
    checks = [s.condition for s in block.statements if isinstance(s, Check)]
    checks = [check for check in checks if graph.ops[abs(check)] != "finite"]
    counts = Counter({"neg": block.polarity.negations})
    for node in graph.cone([*results, *checks]):
        counts[graph.ops[node]] += OPS[graph.ops[node]].cost
        counts.update(_within(graph, node))
    return +counts


def _within(graph: Graph, node: int) -> Counter[str]:
    """Give the operations of what the runtime does for a node."""
    data = graph.data[node]
    match graph.ops[node]:
        case "factor":
            n, is_definite = data
            updates = (n**3 - n) // 6 if is_definite else (n - 1) * n * (2 * n - 1) // 6
            return Counter(add=updates, mul=updates, div=n * (n - 1) // 2)
        case "substitute":
            return Counter(add=data * (data - 1), mul=data * (data - 1), div=data)
        case "combine":
            # On average, about half of the longest line's terms.
            terms = data[0] * data[1] // 4
            return Counter(add=terms, mul=terms)
        case "interval":
            return Counter(lt=(data - 2).bit_length())
        case "disorder":
            return Counter(lt=data - 1)
    return Counter()
