"""Reading arrays at places that are known only when the code runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .tape import Ref, Tape

#: A longer array is gone through in a loop, so many entries at a turn.
LONG_ARRAY, _STRIDE = 1024, 32


class Stored(NamedTuple):
    """Numbers that stay where they are: a `table`, an `array` or a `port` node."""

    value: int
    size: int


def entry(t: Tape, rows: Stored, index: Ref, width: float, column: float) -> Ref:
    return t.apply("gather", rows.value, index, data=(int(width), int(column)))


def interval(t: Tape, breaks: Stored, count: float, x: Ref) -> Ref:
    """By halving. The answer is a row of the table, whatever `x` is."""
    low, width = t.zero, int(count) - 1
    while width > 1:
        middle = t.add(low, t.number(width // 2))
        is_past = t.compare("le", entry(t, breaks, middle, 1, 0), x)
        low, width = t.pick(is_past, middle, low), width - width // 2
    return low


def disorder(t: Tape, breaks: Stored, count: float) -> Ref:
    def fault(start: Ref, k: int) -> Ref:
        rises = t.compare("lt", *(entry(t, breaks, start, 1, k + j) for j in (0, 1)))
        return t.pick(rises, t.zero, t.one)

    return _merged(t, int(count) - 1, fault)


def unless_finite(t: Tape, numbers: Stored) -> Ref:
    """Zero, or else NaN."""
    return _merged(
        t, numbers.size, lambda start, k: t.mul(entry(t, numbers, start, 1, k), t.zero)
    )


def _merged(t: Tape, count: int, at: Callable[[Ref, int], Ref]) -> Ref:
    """All the bits that are set in some `at(start, k)`, for `start + k` up to `count`."""

    def run(total: Ref, start: Ref, places: range) -> Ref:
        part = t.zero
        for k in places:
            part = t.apply("or", part, at(start, k))
        return t.apply("or", total, part)

    looped = count - count % _STRIDE if count > 2 * _STRIDE else 0
    first = [t.zero, run(t.zero, t.zero, range(looped, count))]
    if not looped:
        return first[1]
    loop = t.begin_loop(2)
    start, total = loop.state
    following = t.add(start, t.number(_STRIDE)), run(total, start, range(_STRIDE))
    going = t.compare("lt", following[0], t.number(looped))
    return t.end_loop(loop, first, following, going)[1]
