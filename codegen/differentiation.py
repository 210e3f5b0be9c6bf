"""The second stage: add the derivatives, accumulated in the cheapest order found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..derivations.accumulation import build_network
from ..derivations.graph import Graph, Ref
from .ordering import cheapest_jacobian
from .program import Program
from .reciprocals import expand_powers, share_reciprocals


def differentiate(program: Program, order: int) -> Program:
    program = share_reciprocals(program)
    rows, width = range(len(program.results[0])), len(program.columns)
    regular = [program.regular(row) for row in rows]
    program, jacobian = _derivatives(program, program.results[0], regular)
    program = _with_result(program, [entry for row in jacobian for entry in row])
    if order > 1:
        regular = [program.regular(row) for row in rows for _ in range(width)]
        # One triangle serves for both, so the Hessian is symmetric to the last bit.
        program, second = _derivatives(program, program.results[1], regular)
        hessian = [
            second[row * width + max(i, j)][min(i, j)]
            for row in rows
            for i in range(width)
            for j in range(width)
        ]
        program = _with_result(program, hessian)
    return expand_powers(program)


def _derivatives(
    program: Program, results: Sequence[Ref], regular: Sequence[frozenset[Ref]]
) -> tuple[Program, list[list[Ref]]]:
    graph = program.graph.copy()
    network = build_network(graph, results, program.columns, regular)
    graph, jacobian = cheapest_jacobian(graph, network, program.roots)
    return replace(program, graph=graph), jacobian


def _with_result(program: Program, entries: Sequence[Ref]) -> Program:
    return replace(program, results=(*program.results, tuple(entries))).rebuilt(Graph())
