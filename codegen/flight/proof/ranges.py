"""Sets of floating-point numbers: an interval, less a gap about zero, and perhaps NaN."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf
from typing import Final, NamedTuple


class Range(NamedTuple):
    """A set of numbers, whose ends may be infinite. It holds none if `low` > `high`."""

    low: float
    high: float
    #: No number in it is smaller in magnitude.
    least: float = 0.0
    may_be_nan: bool = False

    @property
    def most(self) -> float:
        return max(self.high, -self.low)

    @property
    def is_finite(self) -> bool:
        return self.low > -inf and self.high < inf and not self.may_be_nan

    def __neg__(self) -> Range:
        return Range(-self.high, -self.low, self.least, self.may_be_nan)

    def parts(self) -> list[tuple[float, float]]:
        """Split it into an interval below zero and one above."""
        low, high, least, _ = self
        if low < 0 < high:
            return [(low, -least), (least, high)]
        return [(low, high)] if low <= high else []


NOTHING: Final = Range(inf, -inf, inf)
ONLY_NAN: Final = Range(inf, -inf, inf, True)
NUMBERS: Final = Range(-inf, inf)
ANYTHING: Final = Range(-inf, inf, 0.0, True)
INFINITE: Final = Range(-inf, inf, inf)
#: A condition is 1 or -1, so that "not" is a change of sign, as in a graph.
YES: Final = Range(1.0, 1.0, 1.0)
NO: Final = -YES
MAYBE: Final = Range(-1.0, 1.0, 1.0)


def spanning(
    low: float, high: float, least: float = 0.0, may_be_nan: bool = False
) -> Range:
    """Make a range in canonical form, so that equal sets compare equal."""
    if low > -least:
        low = least = low if low > least else least
    elif high < least:
        least = -high if -high > least else least
        high = -least
    if low > high:
        return ONLY_NAN if may_be_nan else NOTHING
    return Range(low, high, least, may_be_nan)


def exactly(number: float) -> Range:
    return Range(number, number, abs(number))


def meet(a: Range, b: Range) -> Range:
    """Intersect two ranges."""
    return spanning(
        a[0] if a[0] > b[0] else b[0],
        a[1] if a[1] < b[1] else b[1],
        a[2] if a[2] > b[2] else b[2],
        a[3] and b[3],
    )


def join(a: Range, b: Range) -> Range:
    """Give the least range that holds both."""
    return Range(min(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), a[3] or b[3])


def covering(
    intervals: Iterable[tuple[float, float]], may_be_nan: bool = False
) -> Range:
    """Give the least range that holds all the intervals."""
    found = ONLY_NAN if may_be_nan else NOTHING
    for low, high in intervals:
        found = join(found, spanning(low, high))
    return found


def of_either_sign(least: float, most: float) -> Range:
    """Make the range of the numbers whose magnitudes lie between two bounds."""
    return spanning(-most, most, least)
