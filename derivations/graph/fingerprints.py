"""A graph as text that depends only on what it computes, for fingerprints."""

from __future__ import annotations

from collections.abc import Sequence

from .nodes import Graph, Ref
from .walks import Translation


def listing(graph: Graph, roots: Sequence[Ref]) -> tuple[str, Translation]:
    """The live nodes, renumbered from 1, and the renumbering."""
    numbers = Translation()
    lines = []
    for node in graph.cone(roots):
        numbers[node] = len(numbers) + 1
        operands = [numbers(arg) for arg in graph.args[node]]
        lines.append(f"{graph.ops[node]} {operands} {graph.data[node]!a}")
    lines.append(str([numbers(root) for root in roots]))
    return "\n".join(lines), numbers
