"""Lowering table look-ups, which index an array by a value known only at run time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .ir import MachineIR, Ref

#: A longer array is checked in a loop, so many entries in each iteration.
LONG_ARRAY, _STRIDE = 1024, 32
#: The most buckets in the index of a table's breaks.
_MOST_BUCKETS = 2**20


class ArrayRef(NamedTuple):
    """An array in memory: a `table`, `pack` or `port` value, and its number of entries."""

    value: int
    size: int


def entry(ir: MachineIR, rows: ArrayRef, index: Ref, width: int, column: int) -> Ref:
    """Read a column of row `index`, where each row has `width` entries."""
    return ir.apply("entry", rows.value, index, data=(width, column))


def interval(ir: MachineIR, breaks: ArrayRef, count: int, x: Ref) -> Ref:
    """Find the interval of `x` by binary search. It is a valid row, whatever `x` is."""
    low, width = _narrowed(ir, breaks, count, x) or (ir.zero, count - 1)
    while width > 1:
        middle = ir.add(low, ir.const(width // 2))
        is_past = ir.compare("le", entry(ir, breaks, middle, 1, 0), x)
        low, width = ir.select(is_past, middle, low), width - width // 2
    return low


def _narrowed(
    ir: MachineIR, breaks: ArrayRef, count: int, x: Ref
) -> tuple[Ref, int] | None:
    """Give the first of a few intervals among which that of `x` is, and their number.

    The range of constant breaks is cut into equal buckets, and a table has the first
    interval of each. This is exact, since the breaks are put into buckets by the same
    arithmetic as `x`, and rounding never reverses an order. None means no gain.
    """
    if ir.ops[breaks.value] != "table":
        return None
    numbers = np.frombuffer(ir.data[breaks.value], count=count)
    first, buckets = float(numbers[0]), min(2 * count, _MOST_BUCKETS)
    scale = buckets / (float(numbers[-1]) - first)
    if not 0 < scale < math.inf:
        return None
    places = np.minimum((numbers[1:-1] - first) * scale, buckets - 1)
    crowds = np.bincount(places.astype(np.intp), minlength=buckets)
    width = int(crowds.max()) + 1
    # Finding the bucket costs about as much as one halving, and must save two.
    if 4 * width > count - 1:
        return None
    starts = np.minimum(crowds.cumsum() - crowds, count - 1 - width).astype(float)
    index = ArrayRef(ir.node("table", (), starts.tobytes()), buckets)
    place = ir.mul(ir.add(x, -ir.const(first)), ir.const(scale))
    place = ir.select(ir.compare("lt", ir.zero, place), place, ir.zero)
    last = ir.const(buckets - 1)
    place = ir.select(ir.compare("lt", place, last), place, last)
    return entry(ir, index, ir.apply("floor", place), 1, 0), width


def disorder(ir: MachineIR, breaks: ArrayRef, count: int) -> Ref:
    """Give 0 if the breaks increase, and else 1."""

    def fault(start: Ref, k: int) -> Ref:
        rises = ir.compare("lt", *(entry(ir, breaks, start, 1, k + j) for j in (0, 1)))
        return ir.select(rises, ir.zero, ir.one)

    return _merged(ir, count - 1, fault)


def unless_finite(ir: MachineIR, numbers: ArrayRef) -> Ref:
    """Give zero if all the numbers are finite, and else NaN."""
    return _merged(
        ir,
        numbers.size,
        lambda start, k: ir.mul(entry(ir, numbers, start, 1, k), ir.zero),
    )


def _merged(ir: MachineIR, count: int, at: Callable[[Ref, int], Ref]) -> Ref:
    """Give the bitwise OR of every `at(start, k)`, for `start + k` up to `count`."""

    def run(total: Ref, start: Ref, places: range) -> Ref:
        part = ir.zero
        for k in places:
            part = ir.apply("or", part, at(start, k))
        return ir.apply("or", total, part)

    looped = count - count % _STRIDE if count > 2 * _STRIDE else 0
    first = [ir.zero, run(ir.zero, ir.zero, range(looped, count))]
    if not looped:
        return first[1]
    loop = ir.begin_loop(2)
    start, total = loop.state
    following = ir.add(start, ir.const(_STRIDE)), run(total, start, range(_STRIDE))
    going = ir.compare("lt", following[0], ir.const(looped))
    return ir.end_loop(loop, first, following, going)[1]
