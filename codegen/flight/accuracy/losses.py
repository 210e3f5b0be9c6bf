"""The search for lost digits. It climbs a predicted loss, picks points by a run in more
digits, and confirms them in mpmath.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Final, NamedTuple

import numpy as np

from ....derivations.graph.errors import Line, ModelError
from ...interface.entry_points import EntryPoint
from ...schedule.cost import work
from ..execution.circuit import Circuit
from ..execution.operations import Array
from ..search.candidates import find_candidates
from ..search.climbing import Climb
from ..search.neighbours import beside_seeds, reaching_seeds
from ..search.regions import by_argument, region_of, unbounded_arguments
from ..search.space import ArgumentSpace
from ..subject import Subject
from .advice import advice_for
from .blame import amplifier
from .confirmation import Confirmed, Confirmer
from .measures import Measure

#: Values computed in one round, operations in all rounds, and operations in mpmath.
_WIDTH, _CLIMBING, _CONFIRMING = 400_000, 60_000, 400_000
_MOST_ROUNDS: Final = 48
#: A smaller loss is plain rounding, with no one step behind it.
_NOTABLE: Final = 1.0


@dataclass(frozen=True)
class Loss:
    """The worst loss that was found in one output's value, Jacobian row or Hessian."""

    output: str
    entry_point: EntryPoint
    digits: float
    #: As `y`, or `d2 y / d x d x`.
    entry: str
    step: str
    line: Line | None
    arguments: dict[str, Any]
    computed: float
    #: From mpmath. None if the model is too large for this one to have been confirmed.
    true: float | None
    advice: str


class LossSurvey(NamedTuple):
    """All the losses of one kernel."""

    losses: list[Loss]
    #: The examples were no way into the domain, and one had to be found.
    start_was_found: bool
    integrates: bool = False


class _NoStartError(ModelError):
    """The search never came inside the model's domain."""


def find_losses(subject: Subject, circuits: Sequence[Circuit]) -> LossSurvey:
    """Find the worst loss of each output, in each entry point.

    A row of derivatives that is all zero, or exists nowhere, has none.
    """
    integrates = bool(subject.full_plans)
    try:
        return LossSurvey(_of_each_entry_point(subject, circuits), False, integrates)
    except _NoStartError:
        if not (starts := _inside_the_domain(subject)):
            raise
    model = replace(subject.model, examples=starts)
    return LossSurvey(
        _of_each_entry_point(replace(subject, model=model), circuits), True, integrates
    )


def _inside_the_domain(subject: Subject) -> tuple[tuple[float, ...], ...]:
    """Find a start by the self-test's search, which steers into narrow domains."""
    if not unbounded_arguments(subject.model, subject.precision):
        return ()
    space = ArgumentSpace(subject.interface, subject.precision)
    found = find_candidates(space, subject.plans[:1], (), bool(subject.full_plans))
    plainest = found.meeting.get(("status", 0), [])[:1]
    return tuple(tuple(found.points[k]) for k in plainest)


def _of_each_entry_point(subject: Subject, circuits: Sequence[Circuit]) -> list[Loss]:
    found = []
    with np.errstate(all="ignore"):
        for circuit in circuits:
            if circuit.results[circuit.entry_point]:
                found += _LossSearch(Measure(subject, circuit)).losses()
    return found


def _progress(ratios: Array) -> Array:
    """Give the ratios that would count as progress from these.

    Below a few roundings, a gain leads nowhere that the first points have not shown.
    """
    return np.asarray(1.25 * ratios + 8)


class _LossSearch:
    def __init__(self, measure: Measure) -> None:
        self._measure, self._subject = measure, measure.subject
        subject, entry_point = measure.subject, measure.entry_point
        size = max(work(subject.plan(entry_point).block), len(measure.circuit.nodes))
        width = min(max(_WIDTH // len(measure.circuit.nodes), 24), 768)
        rounds = min(max(_CLIMBING // size, 3), _MOST_ROUNDS)
        if subject.full_plans:
            # An integration's error is its tolerance's, which no climb is needed to find.
            width, rounds = 48, 1
        region = reaching_seeds(region_of(subject))
        self._predicted = Climb(region, measure.predicted, width)
        boxes, points = self._predicted.spread()
        anywhere = boxes, points, np.full(len(boxes), 0.25)
        both = zip(anywhere, beside_seeds(region, width), strict=True)
        boxes, points, steps = (np.concatenate(parts) for parts in both)
        self._predicted.start(boxes, points, steps.clip(min=2.0**-12))
        self._predicted.run(rounds, _progress)
        if self._predicted.best_scores.max() < 0:
            self._refuse()
        # The prediction overshoots, to where even the finer run has lost everything.
        visited = [(boxes[::2], points[::2]), *self._predicted.trail]
        boxes, points = (np.concatenate(parts) for parts in zip(*visited, strict=True))
        self._observed = Climb(region, measure.observed, width // 2)
        self._observed.start(boxes[-3 * width :], points[-3 * width :], 2.0**-8)
        self._observed.run(rounds // 16, _progress)
        self._confirmer = Confirmer(measure)
        self._allowance = (
            1 if subject.full_plans else _CONFIRMING // self._confirmer.cost
        )

    def _refuse(self) -> None:
        model = self._subject.model
        if self._measure.is_of_values:
            where = " in its envelope" * model.has_envelope
            raise _NoStartError(
                f"model {model.name!r}: no arguments were found{where} that are inside"
                " its domain; give some with model.example"
            )

    def losses(self) -> list[Loss]:
        seen, expected = self._observed.best_scores, self._predicted.best_scores
        ranked = np.argsort(-np.maximum(seen, expected / 1e4), kind="stable").tolist()
        found = {index: self._loss(index) for index in ranked if expected[index] >= 0}
        return [loss for _, loss in sorted(found.items()) if loss]

    def _loss(self, index: int) -> Loss | None:
        climbs = [self._observed, self._predicted]
        if self._confirmer.runs > max(self._allowance, 1):
            return self._described(self._estimate(index), is_confirmed=False)
        best = None
        options = [climb.best_points[index] for climb in climbs]
        for k, point in enumerate([*options, *self._predicted.region.seeds[:3]]):
            promised = self._predicted.best_scores[index] if k == 1 else 0
            if not best or min(promised, 1 / self._measure.unit) > 30 * max(
                best.ratio, 1
            ):
                is_usable = k < 2 or self._is_usable(point)
                found = self._confirmer.at(point, index) if is_usable else None
                if found and (not best or found.ratio > best.ratio):
                    best = found
        return self._described(best or self._estimate(index), is_confirmed=bool(best))

    def _is_usable(self, point: Array) -> bool:
        return bool(self._measure.predicted(point[None]).min() >= 0)

    def _estimate(self, index: int) -> Confirmed:
        measure, point = self._measure, self._observed.best_points[index]
        run, errors = measure.errors(point[None])
        is_own = measure.places[:, 0] == measure.rows[index]
        entry = int(np.where(is_own, errors[:, 0], -1).argmax())
        ratio = min(self._observed.best_scores[index], 1 / measure.unit)
        return Confirmed(
            ratio, point, entry, float(run(measure.refs[entry])[0, 0]), math.nan
        )

    def _described(self, found: Confirmed, is_confirmed: bool) -> Loss:
        measure, interface = self._measure, self._subject.interface
        row, *by = measure.places[found.entry].tolist()
        output, columns = interface.rows[row], [interface.columns[k] for k in by]
        order = len(by) if by[1:] else ""
        entry = f"d{order} {output} / d {' d '.join(columns)}" if by else output
        digits = round(math.log10(max(found.ratio, 1.0)), 1)
        model = self._subject.model
        owner = next(o.name for o in model.outputs if output in o.labels)
        line = next((o.line for o in reversed(model.origins) if o.name == owner), None)
        loss = Loss(
            output, measure.entry_point, digits, entry, owner, line, by_argument(model, found.point),
            found.computed, found.true if is_confirmed else None, "",
        )  # fmt: skip
        if digits < _NOTABLE or not is_confirmed:
            return loss
        cause = amplifier(
            measure.traced(found.point[None])[0], measure.refs[found.entry]
        )
        if site := cause.site:
            loss = replace(loss, step=site.step, line=site.line)
        return replace(loss, advice=advice_for(cause))


def headlines(losses: Sequence[Loss], limit: float) -> list[list[Loss]]:
    """Group losses by output, led by the lowest order beyond `limit`, or else the worst.

    What a value loses its derivatives lose too, so that is the one to mend.
    """
    outputs: dict[str, list[Loss]] = {}
    for loss in losses:
        outputs.setdefault(loss.output, []).append(loss)

    def rank(x: Loss) -> tuple[int, float]:
        return (0, x.entry_point.order) if x.digits > limit else (1, -x.digits)

    return [sorted(own, key=rank) for own in outputs.values()]
