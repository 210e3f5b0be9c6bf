"""The loop over one step's stages, which is the one place where the rates are written."""

from __future__ import annotations

from collections.abc import Sequence

from ....derivations.graph.arrays import combination, items, table
from ....derivations.graph.nodes import FALSE, TRUE, ZERO, Ref
from ....derivations.graph.terms import Term, choose
from . import tableau
from .control import Problem


class Stages:
    """A step's stages, in a buffer whose rows are the state and then each stage's rates.

    `fault` is that of the first stage that is undefined, or 0. A restart has only stage 1,
    and the stages past the step's end are there only for dense output.
    """

    def __init__(
        self,
        problem: Problem,
        elapsed: Term,
        y: Sequence[Term],
        rates: Sequence[Term],
        modes: Sequence[Term],
        h: Term,
        restarts: Term,
        is_dense: Term,
    ) -> None:
        flow, sketch, graph = problem.flow, problem.sketch, problem.sketch.graph
        self._sketch, self._width = sketch, len(y)
        loop = problem.loop("stages", "The stages of one step of {}.")
        count = tableau.LAST if is_dense.ref == FALSE else len(tableau.NODES)
        is_running = loop.run_while(sketch.term(TRUE))
        loop.keep_rows(count, len(y), [*y, *rates])
        sums = self._combined(loop.rows, tableau.WEIGHTS[:count], loop.counter.ref)
        pairs = zip(self._row(loop.rows, 0), sums, strict=True)
        point = [sketch.named(f"y_{k}", a + h * b) for k, (a, b) in enumerate(pairs)]
        share = graph.node(
            "entry", (table(graph, tableau.NODES), loop.counter.ref), (1, 0)
        )
        time = sketch.named("t", problem.time_at(elapsed, h * sketch.term(share)))
        values = *problem.whole(point, [*map(loop.passed, modes)]), time
        body = sketch.inline(flow.body, [*values, *map(loop.passed, problem.operands)])
        needed = choose(restarts, 1, is_dense, count, tableau.LAST)
        loop.update(is_running, choose(loop.counter + 1 < needed, 1, 0))
        row, checks = [body.results[k] for k in problem.moving], (
            flow.codes,
            body.requirements,
        )
        loop.close(count, row=row, checks=checks, may_fuse=len(y) - flow.dimension)
        self._rows, self.fault = loop.stored, loop.fault

    def rates(self, stage: int) -> list[Term]:
        return self._row(self._rows, 1 + stage)

    def summed(self, weights: Sequence[float]) -> list[Term]:
        """Give a weighted sum of the stages' rates."""
        return self._combined(self._rows, [weights], ZERO)

    def _row(self, rows: Ref, number: int) -> list[Term]:
        places = range(number * self._width, (number + 1) * self._width)
        return self._sketch.terms(items(self._sketch.graph, rows, places))

    def _combined(
        self, rows: Ref, lines: Sequence[Sequence[float]], index: Ref
    ) -> list[Term]:
        weights, sketch = [(0, *line) for line in lines], self._sketch
        return sketch.terms(
            combination(sketch.graph, rows, self._width, weights, index)
        )
