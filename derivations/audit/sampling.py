"""Seeded samples of a model's arguments, inside its domain."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Final

import numpy as np

from ..graph.errors import Unusable
from ..language.builder import ModelBuilder
from ..language.records import Argument
from ..reference.envelope import broken_assumption
from ..reference.evaluation import evaluate
from .truth import Point, Program

#: For each argument, a fixed value or a tuple (low, high).
Ranges = Mapping[str, Any]
Sampler = Ranges | Callable[[np.random.Generator], Ranges]

_SEED: Final = 20191220
_MAX_REJECTIONS: Final = 500


class Samples:
    """A `Source`, with as many samples as are asked for."""

    def __init__(
        self, model: ModelBuilder, sampler: Sampler | None, stream: int = 0
    ) -> None:
        if not isinstance(model, ModelBuilder):
            raise Unusable(f"expected a Model, not {type(model).__name__}")
        self.model, self.sampler = model.freeze(), sampler
        self.program = Program(self.model)
        self.has_rounded_constants = self.program.has_rounded_constants
        self.is_convex = not callable(sampler)
        #: Those that were not drawn have indices from -1 down.
        self._added: list[list[list[float]]] = []
        self._halves: dict[tuple[int, int], int | None] = {}
        self._generator = np.random.default_rng([_SEED, stream])
        self._drawn: list[list[list[float]]] = []
        #: Whether any argument has been drawn from the model's envelope.
        self._is_in_envelope = False
        self._points: dict[tuple[int, int, int], Point] = {}

    def names(self) -> Collection[str]:
        return self.program.slots

    def branches(self, names: Iterable[str]) -> set[str]:
        return self.program.branches(self.program.dependencies(names))

    def depends_on(self, names: Iterable[str], step: str) -> bool:
        return self.program.slots[step].part in self.program.dependencies(names)

    def arguments(self, index: int) -> list[list[float]]:
        """The entries of each argument, in calling order."""
        if index < 0:
            return self._added[-1 - index]
        while len(self._drawn) <= index:
            self._drawn.append(self._draw())
        return self._drawn[index]

    def flat(self, index: int) -> list[float]:
        return [entry for part in self.arguments(index) for entry in part]

    def add(self, entries: Sequence[float]) -> int:
        """The index of a sample with these entries."""
        rest = iter(entries)
        self._added.append([[next(rest) for _ in part] for part in self.arguments(0)])
        return -len(self._added)

    def between(self, a: int, b: int) -> int | None:
        if (a, b) not in self._halves:
            middle = [
                x + (y - x) / 2 for x, y in zip(self.flat(a), self.flat(b), strict=True)
            ]
            is_inside = self._obstacle(middle) is None
            self._halves[a, b] = self.add(middle) if is_inside else None
        return self._halves[a, b]

    def named(self, index: int) -> dict[str, Any]:
        pairs = zip(self.model.arguments, self.arguments(index), strict=True)
        return {a.name: np.reshape(entries, a.shape).tolist() for a, entries in pairs}

    def point(self, index: int, digits: int, order: int) -> Point:
        key = index, digits, order
        if key not in self._points:
            self._points[key] = Point.at(self.program, self.arguments(index), *key[1:])
        return self._points[key]

    def _draw(self) -> list[list[float]]:
        for _ in range(_MAX_REJECTIONS):
            ranges = self._ranges()
            drawn = [self._entries(a, ranges[a.name]) for a in self.model.arguments]
            obstacle = self._obstacle([x for part in drawn for x in part])
            if obstacle is None:
                return drawn
        raise Unusable(f"{_MAX_REJECTIONS} samples in a row were outside {obstacle}")

    def _obstacle(self, point: Sequence[float]) -> str | None:
        model = self.model
        if self._is_in_envelope and (broken := broken_assumption(model, point)):
            return (
                f"the range assumed for {broken.label!r}; give samples that are in it"
            )
        if status := evaluate(model, point).status:
            known = model.statuses.get(status)
            return f"the domain of {model.name!r}" + (
                f": {known.message}" if known else ""
            )
        return None

    def _ranges(self) -> Ranges:
        try:
            ranges = (
                self.sampler(self._generator)
                if callable(self.sampler)
                else self.sampler
            )
        except Exception as error:
            raise Unusable(
                f"the sampler raised {type(error).__name__}: {error}"
            ) from None
        ranges = {} if self.sampler is None else ranges
        if not isinstance(ranges, Mapping):
            raise Unusable(
                "the samples must be a dict by argument name, or a function that"
                f" returns one, not {type(ranges).__name__}"
            )
        names = [argument.name for argument in self.model.arguments]
        for name in ranges:
            if name not in names:
                raise Unusable(f"the samples name {name!r}, which is not an argument")
        missing = (a for a in self.model.arguments if a.name not in ranges)
        return {**ranges, **{a.name: self._assumed(a) for a in missing}}

    def _assumed(self, argument: Argument) -> tuple[Any, ...]:
        # Not the default: 0 or 1 is just the value that hides a slip.
        given = {
            a.label: (a.low, a.high) for a in self.model.assumptions if a.is_argument
        }
        ends = np.array([given.get(label, (0, math.inf)) for label in argument.labels])
        if np.isinf(ends).any():
            raise Unusable(
                f"the samples give no range or value for {argument.name!r}, and"
                " model.assume gives it no finite one"
            )
        self._is_in_envelope = True
        return tuple(end.reshape(argument.shape) for end in ends.T)

    def _entries(self, argument: Argument, given: Any) -> list[float]:
        try:
            low, high = given if isinstance(given, tuple) else (given, given)
            ends = [
                np.broadcast_to(np.asarray(x, float), argument.shape)
                for x in (low, high)
            ]
            entries: list[float] = np.ravel(self._generator.uniform(*ends)).tolist()
        except (TypeError, ValueError, OverflowError):
            entries = [math.nan]
        if not all(map(math.isfinite, entries)):
            raise Unusable(
                f"the sample of {argument.name!r} must be a tuple (low, high), or a fixed"
                f" number or list, finite and of shape {argument.shape}, not {given!r}"
            )
        return entries
