"""The samples of one claim: those at which all that it needs is real and finite."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Final

import numpy as np

from ...audit import values
from ...audit.documents import names_used
from ...audit.evaluation import TrueValues
from ...audit.formula import Node
from ...audit.trial import DIGITS, TOLERANCE, order_of
from ...audit.values import EvaluationError, NoRealValue, Value
from .steps import NARROW, SCALAR, USUAL, Domain, Place, Steps, branches_behind

#: How many samples a claim is tried at, and the fewest that will do.
COUNT, FEWEST = 8, 4
#: The most that are drawn, and the most at which the claim's own sides may have no value.
_MOST_DRAWN, _MOST_UNREAL = 800, 150
#: Enough to see whether a definition is real.
_ROUGH: Final = 10


class RealSamples:
    """A `Source`. When no more can be found, it repeats those that were."""

    has_rounded_constants, is_convex = False, True

    def __init__(
        self,
        steps: Steps,
        domain: Domain,
        sides: Sequence[Node],
        meanings: Mapping[str, Node],
        rates: Mapping[str, Node],
    ) -> None:
        self.steps, self.domain, self._sides = steps, domain, sides
        self._meanings, self._rates = meanings, rates
        names = names_used([*sides, *rates.values()], meanings)
        self.needed = steps.in_order(
            steps.dependencies(steps.shapes if domain.is_strict else names)
        )
        self._order = order_of(sides, meanings, rates)
        self.found: list[int] = []
        self._drawn = self._unreal = 0
        #: The steps that have had no real value at some sample.
        self._failed: set[str] = set()
        #: Why the last one that was drawn would not do.
        self.obstacle = ""
        for failed, obstacle in steps.never_real[domain].items():
            if failed <= {*self.needed}:
                self._drawn, self.obstacle = _MOST_DRAWN, obstacle

    def has(self, count: int) -> bool:
        while len(self.found) < count:
            if self._drawn >= _MOST_DRAWN or self._unreal >= _MOST_UNREAL:
                return False
            try:
                self._check(self._drawn)
                self.found.append(self._drawn)
            except NoRealValue as cause:
                self.obstacle = str(cause)
            self._drawn += 1
            if self._drawn == _MOST_DRAWN and not (self.found or self._unreal):
                self.steps.never_real[self.domain][
                    frozenset(self._failed)
                ] = self.obstacle
        return True

    def take(self, indices: Sequence[int]) -> bool:
        """Keep to these, if they will all do."""
        self.found, self._drawn = [*indices], _MOST_DRAWN
        try:
            for index in indices:
                self._check(index)
        except NoRealValue:
            return False
        return True

    def _check(self, index: int) -> None:
        rough = self.steps.place(self.domain, index, _ROUGH, 0)
        for name in self.needed:
            try:
                rough.value(name)
            except NoRealValue:
                self._failed.add(name)
                raise
        place = self.steps.place(self.domain, index, DIGITS, self._order)
        truth = TrueValues(place, self._meanings, self._rates)
        for side in self._sides:
            try:
                truth.value(side)
            except NoRealValue as cause:
                # A zero that is met at random samples is there at all of them.
                self._unreal += _MOST_UNREAL // 2 if "by zero" in str(cause) else 1
                raise
            except EvaluationError:
                # That is for the trial to report.
                continue

    def index(self, index: int) -> int:
        """Its place among all that were drawn."""
        self.has(index + 1)
        return index if index < 0 else self.found[index % len(self.found)]

    def between(self, a: int, b: int) -> int | None:
        ends, halves = (self.index(a), self.index(b)), self.steps.halves
        halves += [ends] * (ends not in halves)
        try:
            self._check(index := -1 - halves.index(ends))
        except NoRealValue:
            return None
        return index

    def names(self) -> Collection[str]:
        return self.steps.shapes

    def point(self, index: int, digits: int, order: int) -> Place:
        return self.steps.place(self.domain, self.index(index), digits, order)

    def named(self, index: int) -> dict[str, Any]:
        inputs = (name for name in self.steps.inputs if name in self.needed)
        return arguments(self.steps, inputs, self.domain, self.index(index))

    def branches(self, names: Iterable[str]) -> set[str]:
        return branches_behind(self.steps, names)

    def depends_on(self, names: Iterable[str], step: str) -> bool:
        return step in self.steps.dependencies(names)


def arguments(
    steps: Steps, inputs: Iterable[str], domain: Domain, index: int
) -> dict[str, Any]:
    """As a kernel takes them."""
    found = {}
    for name in inputs:
        shape = steps.shapes[name]
        plain = () if shape == SCALAR else shape[:1] if shape[1] == 1 else shape
        found[name] = np.reshape(steps.drawn(name, domain, index), plain).tolist()
    return found


def true_values(
    steps: Steps, domain: Domain, nodes: Sequence[Node], count: int
) -> list[TrueValues]:
    """At so many samples where some formulas with no derivatives are real, or at none."""
    samples = RealSamples(steps, domain, nodes, {}, {})
    indices = range(count if samples.has(count) else 0)
    return [TrueValues(samples.point(k, DIGITS, 1), {}) for k in indices]


def are_equal(steps: Steps, a: Node, b: Node) -> bool:
    """Whether two formulas with no derivatives agree at some samples where they are real."""
    for domain in (USUAL, NARROW):
        truths = true_values(steps, domain, (a, b), FEWEST)
        if truths and all(is_close(x.value(a), x.value(b)) for x in truths):
            return True
    return False


def is_close(a: Value, b: Value) -> bool:
    if values.shape(a) != values.shape(b):
        return False
    return bool(values.largest(a - b) <= TOLERANCE * values.largest(a))
