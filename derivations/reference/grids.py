"""Interpolation on a grid, in mpmath.

A spline is found from the table's own values, one cell at a time, as its values and
slopes at the cell's corners. A point's influence on a slope at least halves with each
cell between them, so a long axis is cut off where that is far below `_BITS`.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import mpmath
import numpy as np

from ..language.constructs.grids import Interpolation
from .runs import LEAST_BITS, Number, Scope, Undefined, first_undefined

#: The precision of a spline, relative to the least of the table's values.
_BITS = 200
#: How many cells of a spline, and of each of its axes, are remembered.
_KEPT = 1024

#: The indices of the two points of an axis that a polynomial piece lies between.
_Cell = tuple[int, int]


def interpolated(scope: Scope, step: Interpolation) -> list[Any]:
    """Give the entries of an `interpolate` step."""
    run, mp = scope.run, scope.run.mp
    given = [scope.value(expr) for expr in step.inputs]
    point, missing = given[: len(step.grids)], first_undefined(given)

    def locate(x: Number, grid: Any) -> _Cell | Undefined:
        last = len(grid) - 1
        if missing or not mp.mpf(grid[0]) <= x <= mp.mpf(grid[last]):
            return missing or Undefined(step.status.message)
        low = bisect.bisect(grid, x, hi=last, key=mp.mpf) - 1
        if step.method == "linear":
            return low, low + 1
        # The first two cells are one cubic, and so are the last two.
        low = min(low, last - 2)
        high = max(low + 1, 2)
        return 0 if low == 1 else low, last if high == last - 1 else high

    axes = [*zip(point, step.grids, strict=True)]
    cells = [run.choose(partial(locate, x, grid)) for x, grid in axes]
    if fault := missing or first_undefined(cells):
        return [fault] * len(step.symbols)
    with mp.workprec(max(mp.prec, LEAST_BITS) + 20):
        weights = []
        for (x, grid), cell in zip(axes, cells, strict=True):
            low, high = (mp.mpf(grid[k]) for k in cell)
            run.note_gaps(grid, x - low, high - x)
            t, u = (x - low) / (high - low), (high - x) / (high - low)
            hermite = u * u * (1 + 2 * t), t * t * (1 + 2 * u), t * u * u, -t * t * u
            weights.append((u, t) if step.method == "linear" else hermite)
        if step.method == "linear":
            corners = step.values[tuple(slice(low, high + 1) for low, high in cells)]
            number = scope.value if step.is_symbolic else mp.mpf
            terms = [*map(number, np.moveaxis(corners, -1, 0).flat)]
        else:
            if step not in _SPLINES:
                _SPLINES[step] = _Spline(step.grids, step.values)
            terms = [*map(mp.mpf, _SPLINES[step].corners(tuple(cells)))]
        for own in reversed(weights):
            lines = range(0, len(terms), len(own))
            terms = [mp.fdot(own, terms[k : k + len(own)]) for k in lines]
    return [+term for term in terms]


class _Spline:
    """A table's not-a-knot spline. Its sums are of integers, which are far quicker."""

    def __init__(self, grids: Sequence[Any], values: Any) -> None:
        fractions, exponents = np.frexp(values)
        used = exponents[values != 0] if values.any() else exponents
        self._grids, self._exponent = grids, int(used.min()) - 53
        mantissas = np.ldexp(fractions, 53).astype(np.int64).astype(object)
        self._integers = mantissas << np.maximum(exponents - used.min(), 0)
        # A large value or a narrow cell is felt from further away.
        spreads = (np.ptp(np.log2(np.diff(grid))) for grid in grids)
        self._bits = _BITS + int(np.ptp(used)) + 2 * math.ceil(sum(spreads))
        self.corners = lru_cache(_KEPT)(self._corners)
        self._slope_weights = lru_cache(_KEPT)(self._find_slope_weights)

    def _corners(self, cells: Sequence[_Cell]) -> list[tuple[int, int]]:
        """Give a cell's Hermite data as mantissas and exponents, entry by entry.

        Along each axis they are the two values, and the two slopes times the width.
        """
        found = [self._slope_weights(*pair) for pair in enumerate(cells)]
        block = self._integers[tuple(window for window, _ in found)]
        for cell, (window, weights) in zip(cells, found, strict=True):
            ends = block[[k - window.start for k in cell]] << self._bits
            slopes = np.tensordot(weights, np.diff(block, axis=0), 1)
            block = np.moveaxis(np.concatenate([ends, slopes]), 0, -1)
        exponent = self._exponent - self._bits * len(cells)
        return [(mantissa, exponent) for mantissa in block.flat]

    def _find_slope_weights(self, axis: int, cell: _Cell) -> tuple[slice, Any]:
        """Give the points near a cell, and the weights of their values' differences in
        the slope at each end of it, times its width and 2**bits."""
        grid, mp = self._grids[axis], mpmath.mp.clone()
        mp.prec = 2 * self._bits
        first = max(cell[0] - self._bits, 0)
        x = [*map(mp.mpf, grid[first : cell[1] + self._bits])]
        widths = [b - a for a, b in itertools.pairwise(x)]
        scale = mp.ldexp(x[cell[1] - first] - x[cell[0] - first], self._bits)
        rows = _slopes_by_chords(widths, [k - first for k in cell])
        weights = [
            [int(scale * weight / h) for weight, h in zip(row, widths, strict=True)]
            for row in rows
        ]
        felt = [k for k, pair in enumerate(zip(*weights, strict=True)) if any(pair)]
        start = min(felt[0], cell[0] - first)
        stop = max(felt[-1] + 1, cell[1] - first)
        window = slice(first + start, first + stop + 1)
        return window, np.array(weights, object)[:, start:stop]


def _slopes_by_chords(h: Sequence[Number], points: Sequence[int]) -> list[list[Number]]:
    """Give the spline's slope at some points, as a weight for each cell's chord.

    Equation k has the slopes at k - 1, k and k + 1 on its left, and the slopes of two
    chords on its right. The inner ones make the second derivative continuous, and the
    first and last the third. The weights come from solving the transposed system.
    """

    def end(outer: Number, inner: Number) -> tuple[Number, Number]:
        span = outer + inner
        return inner * (outer + 2 * span) / span, outer * outer / span

    last, pairs = len(h), [*itertools.pairwise(h)]
    below = [0, *h[1:], h[-2] + h[-1]]
    above = [h[0] + h[1], *h[:-1], 0]
    pivots = [h[1], *(2 * (a + b) for a, b in pairs), h[-2]]
    right = [end(h[0], h[1]), *((3 * b, 3 * a) for a, b in pairs)]
    right.append(end(h[-1], h[-2])[::-1])
    for k in range(last):
        pivots[k + 1] -= above[k] * below[k + 1] / pivots[k]
    rows = []
    for point in points:
        z = [0] * point + [1]
        for k in range(point, last):
            z.append(-z[k] * above[k] / pivots[k])
        z[last] /= pivots[last]
        for k in reversed(range(last)):
            z[k] = (z[k] - below[k + 1] * z[k + 1]) / pivots[k]
        row = [0] * last
        for k, (a, b) in enumerate(right):
            chord = min(max(k - 1, 0), last - 2)
            row[chord] += z[k] * a
            row[chord + 1] += z[k] * b
        rows.append(row)
    return rows


_SPLINES: WeakKeyDictionary[Interpolation, _Spline] = WeakKeyDictionary()
