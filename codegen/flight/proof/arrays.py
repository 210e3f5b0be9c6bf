"""Tables and linear solutions on ranges, step for step as their C has them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from math import inf
from typing import Any

import numpy as np

from ....derivations.graph.arrays import factor_limits
from .arithmetic import Arithmetic
from .ranges import NOTHING, Range, exactly, join, meet, spanning

#: Sequences of pivots to follow, times the cube of the size.
_MOST_WORK = 40_000
_Matrix = list[list[Range]]


class Unproved(Exception):
    """Some operation inside may overflow."""


class Constants(Sequence[Range]):
    """The ranges of a table's numbers, which may be too many to visit one by one."""

    def __init__(self, table: Sequence[float]) -> None:
        self.numbers = np.asarray(table)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, place: Any) -> Any:
        found = self.numbers[place].tolist()
        return [*map(exactly, found)] if isinstance(place, slice) else exactly(found)


def place_among(breaks: Sequence[Range], x: Range) -> Range:
    """Bound the index of the interval between breaks that holds `x`."""
    last = len(breaks) - 2
    if isinstance(breaks, Constants):
        lows = highs = breaks.numbers
    else:
        lows, highs = np.array([(mark.low, mark.high) for mark in breaks]).T
    if (highs[:-1] >= lows[1:]).any():
        return spanning(0.0, float(last))
    low = int(np.count_nonzero(highs <= x.low)) - 1
    high = int(np.count_nonzero(lows <= x.high)) - 1
    first, final = (float(min(max(k, 0), last)) for k in (low, high))
    return spanning(first, final)


def column_of(rows: Sequence[Range], index: Range, width: int, column: int) -> Range:
    """Bound one column of a table, over the rows that `index` may choose."""
    first, last = int(max(index.low, 0)), int(min(index.high, len(rows)))
    if not isinstance(rows, Constants):
        return reduce(join, rows[column::width][first : last + 1], NOTHING)
    if not (cells := rows.numbers[column::width][first : last + 1]).size:
        return NOTHING
    return Range(float(cells.min()), float(cells.max()), float(abs(cells).min()))


@dataclass(frozen=True)
class Factors:
    """What a sound matrix's factors can be, for each order of rows that may be chosen."""

    choices: list[tuple[list[int], _Matrix]]
    may_be_unsound: bool


class Elimination:
    """Gaussian elimination on ranges, following every choice of pivots."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._rules, self._may_be_unsound = arithmetic, False
        self._given: _Matrix = []

    def factors(
        self, entries: Sequence[Range], size: int, is_definite: bool
    ) -> Factors:
        rules = self._rules
        a = [[*entries[k : k + size]] for k in range(0, size * size, size)]
        weights = [self._weight(row) for row in a] if not is_definite else []
        if is_definite:
            for i, j in ((i, j) for i in range(size) for j in range(size)):
                own, other = entries[i * size + j], entries[j * size + i]
                a[i][j] = rules.mul(exactly(0.5), self._finite(rules.add(own, other)))
                self._may_be_unsound |= (
                    i != j and self._finite(rules.add(own, -other)).most > 0
                )
        choices, self._given = [], a
        for choice in self._eliminated(a, [*range(size)], weights, 0):
            choices.append(choice)
            if len(choices) * size**3 > _MOST_WORK:
                raise Unproved
        return Factors(choices, self._may_be_unsound)

    def solution(self, factors: Factors, right: Sequence[Range]) -> list[Range]:
        found = [exactly(0.0) if factors.may_be_unsound else NOTHING] * len(right)
        for order, a in factors.choices:
            x = [right[k] for k in order]
            for k in range(len(x)):
                for i in range(k + 1, len(x)):
                    x[i] = self._less(x[i], a[i][k], x[k])
            for k in reversed(range(len(x))):
                x[k] = self._finite(self._rules.div(x[k], a[k][k]))
                for i in range(k):
                    x[i] = self._less(x[i], a[i][k], x[k])
            found = [*map(join, found, x)]
        return found

    def _finite(self, a: Range) -> Range:
        if not a.is_finite:
            raise Unproved
        return a

    def _less(self, a: Range, b: Range, c: Range) -> Range:
        return self._finite(self._rules.add(a, -self._rules.mul(b, c)))

    def _weight(self, row: Sequence[Range]) -> Range:
        largest = spanning(max(x.least for x in row), max(x.most for x in row))
        return self._finite(self._rules.div(exactly(1.0), largest))

    def _eliminated(
        self, a: _Matrix, order: list[int], weights: Sequence[Range], k: int
    ) -> Iterator[tuple[list[int], _Matrix]]:
        """Yield the factors for each choice of pivots from column `k` on.

        With no `weights`, it is Cholesky's method, and only the lower triangle counts.
        """
        rules, size = self._rules, len(a)
        if k == size:
            yield order, a
            return
        merits = {
            i: self._finite(
                rules.mul(spanning(a[i][k].least, a[i][k].most), weights[order[i]])
            )
            for i in range(k, size)
            if weights
        }
        floor = max((merit.low for merit in merits.values()), default=0.0)
        for best in [i for i, merit in merits.items() if merit.high >= floor] or [k]:
            b, rows = [row.copy() for row in a], order.copy()
            b[k], b[best], rows[k], rows[best] = b[best], b[k], rows[best], rows[k]
            if weights:
                chosen = rules.factor(spanning(floor, inf), weights[rows[k]])
                b[k][k] = meet(b[k][k], Range(-inf, inf, chosen.least))
            else:
                b[k][k + 1 :] = [row[k] for row in b[k + 1 :]]
            if (pivot := self._sound_pivot(b, k, rows[k], bool(weights))) == NOTHING:
                continue
            b[k][k] = pivot
            for i in range(k + 1, size):
                b[i][k] = self._finite(rules.div(b[i][k], pivot))
                for j in range(k + 1, size if weights else i + 1):
                    b[i][j] = self._less(b[i][j], b[i][k], b[k][j])
            yield from self._eliminated(b, rows, weights, k + 1)

    def _sound_pivot(self, a: _Matrix, k: int, row: int, has_sign: bool) -> Range:
        rules, bound = self._rules, exactly(0.0)
        for j in range(k):
            term = rules.mul(a[k][j], a[j][k])
            bound = self._finite(rules.add(bound, spanning(term.least, term.most)))
        share = factor_limits(rules.epsilon)[0]
        limit = rules.mul(exactly(share), bound)
        pivot = a[k][k]
        self._may_be_unsound |= (pivot.least if has_sign else pivot.low) <= limit.high
        # The entry that it began as is no larger than the pivot and the bound together.
        least = max(rules.above(limit.low), self._given[row][k].least * share / 2)
        return meet(pivot, Range(-inf if has_sign else 0.0, inf, least))
