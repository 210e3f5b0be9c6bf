"""The B-spline coefficients of the not-a-knot cubic spline through a grid's values.

SciPy's `make_interp_spline` solves for the coefficients themselves, and its
`CubicSpline` for the slopes. Both can lose as many digits as neighbouring spacings
differ by. The equations for the second derivatives are well conditioned on any grid.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....concurrency import delaying_forks
from .grid_data import Array


def knots_of(axis: Array) -> Array:
    """Give the ends of the cubic pieces: all points but the second and the last but one."""
    return np.delete(axis, [1, -2], axis=0)


def spline_coefficients(axes: Sequence[Array], values: Array) -> Array:
    """Give a coefficient for each value. Where that overflows, it is not finite."""

    def unevenness(k: int) -> float:
        return float(np.ptp(np.log(np.diff(axes[k]))))

    # An uneven axis magnifies the rounding of those before it, so it goes first.
    for k in sorted(range(len(axes)), key=lambda k: -round(unevenness(k))):
        lines = np.moveaxis(values, k, 0)
        # In units of the axis's length, the second derivatives stay within range.
        x = np.ldexp(axes[k], -math.frexp(axes[k][-1] - axes[k][0])[1])
        with np.errstate(all="ignore"):
            found = _coefficients(x, lines.reshape(len(x), -1))
        values = np.moveaxis(found.reshape(lines.shape), 0, k)
    return values


def _coefficients(x: Array, y: Array) -> Array:
    """Give the coefficients of a spline through each column of `y`.

    Each is its polynomial's blossom at three neighbouring knots, expanded about the
    middle one.
    """
    second, y = _second_derivatives(x, y), knots_of(y)
    widths = np.diff(knots_of(x))[:, None]
    chords = np.diff(y, axis=0) / widths
    slopes = np.vstack(
        [
            chords - widths * (2 * second[:-1] + second[1:]) / 6,
            chords[-1] + widths[-1] * (second[-2] + 2 * second[-1]) / 6,
        ]
    )
    before, after = np.vstack([[0.0], widths]), np.vstack([widths, [0.0]])
    inner = y + ((after - before) * slopes / 3 - before * (after * second) / 6)
    return np.vstack([y[0], inner, y[-1]])


def _second_derivatives(x: Array, y: Array) -> Array:
    """Solve for the spline's second derivatives at its knots."""
    # SciPy takes long to import, and few models need it.
    with delaying_forks():
        from scipy import linalg, sparse

    count, widths, spans = len(x), np.diff(x), x[2:] - x[:-2]
    continuity = sparse.diags(
        [widths[:-1] / spans, 2.0, widths[1:] / spans], [0, 1, 2], (count - 2, count)
    )
    right = 6 * _changes_of_slope(np.diff(y, axis=0), widths[:, None]) / spans[:, None]

    # At the two points that are not knots, it is linear between the knots on each side.
    knots, last = knots_of(np.arange(count)), count - 3
    rows, columns, shares = [], [], []
    for point, k in ((1, 0), (count - 2, last - 1)):
        low, high = x[knots[k : k + 2]]
        rows += [point, point]
        columns += [k, k + 1]
        shares += [(high - x[point]) / (high - low), (x[point] - low) / (high - low)]
    places = np.r_[knots, rows], np.r_[: last + 1, columns]
    from_knots = sparse.csr_matrix((np.r_[np.ones(last + 1), shares], places))

    system = continuity @ from_knots
    above, middle, below = map(system.diagonal, (1, 0, -1))
    bands = np.array([np.r_[0, above], middle, np.r_[below, 0]])
    return np.asarray(linalg.solve_banded((1, 1), bands, right, check_finite=False))


def _changes_of_slope(rises: Array, widths: Array) -> Array:
    """Give the differences between neighbouring chords' slopes.

    Those of narrow cells nearly cancel, so each division's remainder is carried along,
    by Dekker's product.
    """
    slopes = rises / widths
    (a, b), (c, d) = _halves(slopes), _halves(widths)
    remainders = (rises - a * c - a * d - b * c - b * d) / widths
    return np.asarray(np.diff(slopes, axis=0) + np.diff(remainders, axis=0))


def _halves(x: Array) -> tuple[Array, Array]:
    """Split numbers into their first 26 bits and the rest."""
    head = (x.view(np.int64) >> 27 << 27).view(np.float64)
    return head, x - head
