"""Holding a suspected loss to mpmath, on the model's own equations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import mpmath
import numpy as np

from ....derivations.language.constructs.jacobians import Jacobian
from ....derivations.reference.evaluation import Truth, evaluate
from ...interface.entry_points import EntryPoint
from ...schedule.cost import work
from ..execution.operations import Array
from ..execution.simulation import simulate
from .measures import Measure

#: An error this many times the predicted one is no rounding, but a jump in the model.
_PLAUSIBLE = 256


@dataclass(frozen=True)
class Confirmed:
    """At `point`, an entry's error is `ratio` times what the problem makes unavoidable."""

    ratio: float
    point: Array
    #: Its place among the measure's entries.
    entry: int
    computed: float
    true: float


class Confirmer:
    """Measures one entry point's real error against mpmath, a point at a time."""

    def __init__(self, measure: Measure) -> None:
        self._measure, self._subject = measure, measure.subject
        #: How often the model has been evaluated.
        self.runs = 0
        inner = [s for s in self._subject.model.steps if isinstance(s, Jacobian)]
        #: About the operations of one run, where a derivative is by differences.
        self.cost = work(self._subject.plans[0].block) * (
            1 + max((len(step.wrt) for step in inner), default=0) // 2
        )

    def at(self, point: Array, index: int) -> Confirmed | None:
        """Confirm the loss in the row `measure.rows[index]` at a point.

        The result is None if the point says nothing about that row.
        """
        measure, points = self._measure, point[None]
        own = np.flatnonzero(measure.places[:, 0] == measure.rows[index])
        trace, scales, noises = measure.traced(points)
        observed = measure.errors(points)[1]
        # The whole row would cost too much, and these entries decide its figure.
        entries = sorted(
            {own[np.nan_to_num(x[own, 0]).argmax()] for x in (scales, noises, observed)}
        )
        columns = sorted({int(k) for k in measure.places[entries, 1:].ravel()})
        plan = self._subject.plan(measure.entry_point)
        outcome = simulate(plan, points.astype(self._subject.precision.dtype))
        truth = self._truth(point, columns)
        if outcome.status[0] < 0 or truth.status != outcome.status[0]:
            return None
        flat = [self._subject.interface.flat_index(measure.places[k]) for k in entries]
        computed = outcome.results[measure.entry_point][flat, 0].astype(float).tolist()
        true = self._entries(truth, entries, columns)
        weights = measure.weights(points)[entries, 0]
        gaps = [abs(a - b) for a, b in zip(true, computed, strict=True)]
        errors = np.array(gaps, float) * weights
        if not np.isfinite(errors).all():
            return None
        worst, sizes = int(errors.argmax()), abs(np.array(true, float)) * weights
        expected = (
            measure.unit * (noises[own, 0].max() + sizes.max()) + observed[own, 0].max()
        )
        step_error = self._subject.precision.step_error(truth.tolerance)
        if errors[worst] > _PLAUSIBLE * (expected + step_error * sizes.max() * 64):
            return None
        scale = measure.row_scales(scales)[index, 0]
        if errors[worst] > 4 * (measure.unit + step_error) * min(scale, sizes.max()):
            # The traced scale rests on the very numbers that are in doubt.
            leading = entries[int(np.nan_to_num(scales[entries, 0]).argmax())]
            rates = trace(measure.refs[leading])[1 : 1 + trace.moves, 0]
            if len(rates) < len(point):
                rates = measure.rates(point, leading)
            moves = self._moves(point, rates, entries, columns, true)
            least = measure.row_scales(0 * scales)[index, 0]
            scale = max((sizes + moves * weights).max(), least)
        ratio = min(errors[worst] / scale, 1.0) / measure.unit
        return Confirmed(
            ratio, point, entries[worst], computed[worst], float(true[worst])
        )

    def _moves(
        self,
        point: Array,
        rates: Array,
        entries: Sequence[int],
        columns: Sequence[int],
        true: Sequence[Any],
    ) -> Array:
        """Measure how far rounding the arguments moves each entry, in rounding units.

        The signs that add up are those of the traced `rates`, unless those are noise too.
        """
        measure, found = self._measure, np.zeros(len(entries))
        drawn = np.random.default_rng(0).choice([-1.0, 1.0], len(point))
        patterns = drawn, np.where(rates < 0, -1.0, 1.0)
        for signs in patterns[-len(point) :]:
            shifts = signs * measure.sizes(point[None])[0] * measure.unit
            truth = self._truth(point, columns, shifts)
            if truth.status >= 0:
                moved = zip(self._entries(truth, entries, columns), true, strict=True)
                changes = np.array([abs(a - b) for a, b in moved], float)
                found = np.fmax(found, changes / measure.unit)
        return found

    def _truth(
        self, point: Array, columns: Sequence[int], shifts: Array | None = None
    ) -> Truth:
        measure, precision = self._measure, self._subject.precision
        decades = max((abs(math.log10(abs(x))) for x in point if x), default=0)
        given: list[Any] = point.tolist()
        if shifts is not None:
            pairs = zip(given, shifts.tolist(), strict=True)
            given = [mpmath.fadd(x, dx, exact=True) for x, dx in pairs]
        self.runs += (1 + 2 * len(columns)) ** measure.entry_point.order
        return evaluate(
            self._subject.model,
            given,
            [measure.columns[k] for k in columns],
            digits=40 + int((4 if measure.is_of_values else 2) * decades),
            epsilon=precision.epsilon,
            hessian=measure.entry_point is EntryPoint.HESSIAN,
        )

    def _entries(
        self, truth: Truth, entries: Sequence[int], columns: Sequence[int]
    ) -> list[Any]:
        tables = truth.values, truth.jacobian, truth.hessian
        table = tables[self._measure.entry_point.order]
        places = self._measure.places[entries].tolist()
        return [
            reduce(lambda part, k: part[columns.index(k)], by, table[row])
            for row, *by in places
        ]
