"""Find all minima or roots of a function of one variable, which may be NaN in places."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ..kernel import Array

#: Each pass leaves a sixteenth of a bracket, so these reach rounding.
_SHARES, _PASSES = np.linspace(0, 1, 17)[1:], 13
#: Nodes crowd at an interval's ends, where the function may go as a square root.
_NODES = np.sin(np.linspace(0, np.pi / 2, 12, endpoint=False)) ** 2


def grid_through(edges: Array) -> Array:
    """Build a grid through `edges`, with nodes crowded toward each of them."""
    edges = np.unique(edges)
    inner = edges[:-1, None] + np.diff(edges)[:, None] * _NODES
    return np.unique(np.append(inner, edges[-1]))


def minima(function: Callable[[Array], Array], grid: Array) -> Array:
    """Locate each local minimum that the grid shows, even one at the domain's edge."""

    def heights(x: Array) -> Array:
        y = function(x)
        return np.where(np.isnan(y), np.inf, y)

    y = np.concatenate([[np.inf], heights(grid), [np.inf]])
    (dips,) = np.nonzero((y[1:-1] < y[:-2]) & (y[1:-1] <= y[2:]))
    low, high = (
        grid[np.maximum(dips - 1, 0)],
        grid[np.minimum(dips + 1, len(grid) - 1)],
    )
    best, rows = grid[dips], np.arange(len(dips))
    for _ in range(_PASSES if len(dips) else 0):
        # The best so far stays among the points, as it may be the only finite one.
        ends = np.stack([low, high], axis=1)[..., None]
        halves = best[:, None, None] + (ends - best[:, None, None]) * _SHARES
        x = np.column_stack([halves[:, 0, ::-1], best, halves[:, 1]])
        k = heights(x).argmin(axis=1)
        low, best = x[rows, np.maximum(k - 1, 0)], x[rows, k]
        high = x[rows, np.minimum(k + 1, x.shape[1] - 1)]
    return best


def roots(function: Callable[[Array], Array], grid: Array) -> Array:
    """Return the function's roots, and then its extrema, which may be double roots."""
    # Two roots may share a cell of the grid, but an extremum lies between them.
    extrema = np.append(minima(function, grid), minima(lambda x: -function(x), grid))
    grid = np.union1d(grid, extrema)
    signs = np.sign(function(grid))
    (cells,) = np.nonzero(signs[:-1] * signs[1:] <= 0)
    found = [
        brentq(function, grid[k], grid[k + 1], xtol=1e-300, disp=False) for k in cells
    ]
    return np.append(found, extrema)
