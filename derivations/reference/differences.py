"""Derivatives by central differences, with every branch held as it is at the point itself.

A branch that holds at the point but on neither side of it gives way to its neighbours,
and at a corner both sides count equally.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from .runs import Number, Run, first_undefined

#: Columns to move, each by so many steps.
_Shifts = tuple[tuple[int, Number], ...]


class Differences:
    """Finite differences of `function`, which gives the results with the columns moved
    by some distances."""

    def __init__(
        self,
        base: Run,
        function: Callable[[Run, Sequence[Number]], list[Any]],
        steps: Sequence[Number],
    ) -> None:
        self._base, self._function, self._steps = base, function, steps
        self._choices_on = cache(self._find_choices)
        self._pieces_at = cache(self._find_pieces)
        self._results = cache(self._find_results)

    def values(self) -> list[Any]:
        return self._results(0, ())

    def derivative(self, row: int, *by: int) -> Any:
        sides = (1, -1) if by[1:] and self._base.corners else (0,)
        found = [self._difference(row, side, by, ()) for side in sides]
        return first_undefined(found) or self._base.mp.fsum(found) / len(found)

    def _difference(
        self, row: int, side: int, by: Sequence[int], shifts: _Shifts
    ) -> Any:
        if not by:
            return self._results(side, tuple(sorted(shifts)))[row]
        ends = [
            self._difference(row, side, by[1:], (*shifts, (by[0], way)))
            for way in (1, -1)
        ]
        return first_undefined(ends) or (ends[0] - ends[1]) / (2 * self._steps[by[0]])

    def _run(
        self, choices: Sequence[Any], shifts: _Shifts
    ) -> tuple[list[Any], list[Any]]:
        distances, run = [0] * len(self._steps), self._base.again(choices)
        for column, count in shifts:
            distances[column] += count * self._steps[column]
        return self._function(run, distances), run.choices

    def _find_choices(self, side: int) -> list[Any]:
        """Record the branches, with each corner taken on one side of it, as seen along a
        skew line."""
        base = self._base
        along = tuple((k, side * base.mp.sqrt(k + 2)) for k in range(len(self._steps)))
        return (
            self._run(base.choices_but(base.corners), along)[1]
            if side
            else base.choices
        )

    def _find_pieces(self, shifts: _Shifts) -> list[Any]:
        return self._run(self._base.choices_but(self._base.pieces), shifts)[1]

    def _find_results(self, side: int, shifts: _Shifts) -> list[Any]:
        choices = self._choices_on(side).copy()
        if self._base.is_on_boundary and shifts:
            opposite = tuple((column, -count) for column, count in shifts)
            here, ahead, behind = map(self._pieces_at, ((), shifts, opposite))
            for k in self._base.pieces.intersection(range(len(here))):
                if choices[k] == here[k] not in (ahead[k], behind[k]):
                    choices[k] = ahead[k]
        return self._run(choices, shifts)[0]
