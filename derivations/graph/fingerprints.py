"""Fingerprints of programs: hashes that depend only on what a program computes."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

from .nodes import Graph, Ref
from .program import Program
from .walks import Translation


def _listing(graph: Graph, roots: Sequence[Ref]) -> tuple[str, Translation]:
    """Give the live nodes, renumbered from 1, and the renumbering."""
    numbers = Translation()
    lines = []
    for node in graph.cone(roots):
        numbers[node] = len(numbers) + 1
        operands = [numbers(arg) for arg in graph.args[node]]
        lines.append(f"{graph.ops[node]} {operands} {graph.data[node]!a}")
    lines.append(str([numbers(root) for root in roots]))
    return "\n".join(lines), numbers


def fingerprint(program: Program, *more: object) -> str:
    """Hash everything about a program that can reach generated code."""
    text, number = _listing(program.graph, [*program.leaves, *program.roots])
    named = [
        (origin.eq, label, unit, number(ref))
        for origin in program.origins
        for label, unit, ref in origin.entries
        if abs(ref) in number
    ]
    codes = [code for code, _ in program.requirements]
    shape = [*map(len, program.results)], program.places, len(program.singularities)
    whole = ascii((*more, text, named, codes, shape))
    return hashlib.sha256(whole.encode()).hexdigest()[:16]
