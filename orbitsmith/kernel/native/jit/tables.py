"""Lowering table look-ups, which index an array by a value known only at run time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .ir import MachineIR, Ref

#: A longer array is checked in a loop, so many entries in each iteration.
LONG_ARRAY, _STRIDE = 1024, 32
#: The most buckets in an index of breaks, and square roots that spread breaks over them.
_MOST_BUCKETS, _MOST_ROOTS = 2**20, 4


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


class _Buckets(NamedTuple):
    """An index of constant breaks.

    A number's bucket is its distance from the first break, after some square roots,
    times `scale`. The breaks are put into buckets by the same arithmetic, and rounding
    never reverses an order, so the index is exact.
    """

    roots: int
    scale: float
    #: For each bucket, the first of `width` intervals that hold all its numbers.
    starts: NDArray[np.float64]
    width: int

    @property
    def cost(self) -> float:
        """In halvings. Finding a bucket takes about two, and a root a third of one."""
        return 2 + self.roots / 3 + (self.width - 1).bit_length()


def _indices(breaks: NDArray[np.float64]) -> Iterator[_Buckets]:
    """Yield an index for even breaks, and some for breaks that crowd at the start."""
    count = min(2 * len(breaks), _MOST_BUCKETS)
    with np.errstate(over="ignore"):
        distances = breaks[1:] - breaks[0]
    for roots in range(_MOST_ROOTS + 1):
        if 0 < (scale := count / float(distances[-1])) < math.inf:
            places = np.minimum(distances[:-1] * scale, count - 1).astype(np.intp)
            crowds = np.bincount(places, minlength=count)
            width = int(crowds.max()) + 1
            starts = np.minimum(crowds.cumsum() - crowds, len(distances) - width)
            yield _Buckets(roots, scale, starts.astype(float), width)
        distances = np.sqrt(distances)


def _narrowed(
    ir: MachineIR, breaks: ArrayRef, count: int, x: Ref
) -> tuple[Ref, int] | None:
    """Give the first of a few intervals among which that of `x` is, and their number.

    None means that a search of them all is as quick.
    """
    if ir.ops[breaks.value] != "table":
        return None
    numbers = np.frombuffer(ir.data[breaks.value], count=count)
    index = min(_indices(numbers), key=lambda own: own.cost, default=None)
    if index is None or index.cost > (count - 2).bit_length():
        return None
    place = ir.add(x, -ir.const(float(numbers[0])))
    place = ir.select(ir.compare("lt", ir.zero, place), place, ir.zero)
    for _ in range(index.roots):
        place = ir.apply("sqrt", place)
    place, last = ir.mul(place, ir.const(index.scale)), ir.const(len(index.starts) - 1)
    place = ir.apply("floor", ir.select(ir.compare("lt", place, last), place, last))
    starts = ArrayRef(ir.node("table", (), index.starts.tobytes()), len(index.starts))
    return entry(ir, starts, place, 1, 0), index.width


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
