"""Derivatives at ties, taken from the two sides of the point wherever those agree.

The derivatives on any side of a point are the true ones, if there are any. So where the
two sides are continuous with the point and agree with each other, they replace what the
chain rule gives. Otherwise the corner is real, and its convention stands. A side whose
derivatives are undefined, as beyond a clamp before a root, leaves it to the other.

This is never worse than the chain rule alone. Away from ties all three are the same
formula, and a side is used only where it is defined.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

from ...graph.nodes import ZERO, Graph, Ref
from ...graph.program import Place, Program
from ...graph.walks import transplant
from .definedness import Defined
from .signs import close, size

#: A row's value and derivatives, each by its columns.
_Row = dict[Place, Ref]


def reconciled(program: Program, rows: Sequence[int], sides: Program) -> Program:
    """Replace the derivatives of these rows by those of `sides`, where the sides agree."""
    graph = program.graph.copy()
    moved = transplant(sides.graph, sides.roots, graph)
    own, beside = _by_row(program, lambda ref: ref), _by_row(sides, moved)
    for k, row in enumerate(rows):
        graph.origin = graph.origins[abs(own[row][()])]
        own[row] = _row(graph, own[row], beside[k], beside[len(rows) + k])
    result = program.up_to(0)
    for order in range(1, len(program.results)):
        entries = {
            (row, *by): ref
            for row, refs in own.items()
            for by, ref in refs.items()
            if len(by) == order
        }
        result = result.extended(graph, entries)
    return result.rebuilt(Graph())


def _by_row(program: Program, moved: Callable[[Ref], Ref]) -> dict[int, _Row]:
    rows: dict[int, _Row] = defaultdict(dict)
    for order in range(len(program.results)):
        for (row, *by), ref in program.entries(order):
            rows[row][tuple(by)] = moved(ref)
    return rows


def _row(graph: Graph, own: _Row, ahead: _Row, behind: _Row) -> _Row:
    places = sorted({*own, *ahead, *behind}, key=lambda by: (len(by), by))
    own, ahead, behind = (
        {by: r.get(by, ZERO) for by in places} for r in (own, ahead, behind)
    )
    defined = Defined(graph, [own[()]])
    result: _Row = {(): own[()]}
    for order in range(1, len(places[-1]) + 1):
        so_far = [by for by in places if 0 < len(by) <= order]
        has_ahead, has_behind = exist = [
            graph.all_of(defined(side[by]) for by in [(), *so_far])
            for side in (ahead, behind)
        ]
        continuous = [
            close(
                graph,
                side[()],
                own[()],
                size(graph, *(side[by] for by in places if len(by) < 2)),
            )
            for side in (ahead, behind)
        ]
        agree = graph.all_of(
            close(graph, ahead[by], behind[by], size(graph, ahead[by], own[by]))
            for by in so_far
        )
        has_both = graph.both(has_ahead, has_behind)
        holds = graph.all_of(
            [
                graph.any_of(exist),
                *(graph.either(-a, b) for a, b in zip(exist, continuous, strict=True)),
                graph.either(-has_both, agree),
            ]
        )
        for by in (by for by in places if len(by) == order):
            half = graph.mul(graph.const(0.5), graph.add(behind[by], -ahead[by]))
            either = graph.select(has_ahead, ahead[by], behind[by])
            limit = graph.select(has_both, graph.add(ahead[by], half), either)
            result[by] = graph.select(graph.total(holds), limit, own[by])
    return result
