"""Tables for the tests of `interpolate`, and their splines from outside Orbitsmith."""

import bisect
import itertools

import mpmath
import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import spsolve

from orbitsmith import Model


def model_of(grids, values, method="linear", hessian=True):
    model = Model("grid", hessian=hessian)
    point = model.input("x", len(grids))
    model.output("y", model.interpolate("s", point, grids, values, method))
    return model


def drawn_table(lengths, own=()):
    """Uneven axes, of which every second one falls, and values with no pattern."""
    random = np.random.default_rng(lengths)
    grids = [
        (-1) ** k * np.cumsum(random.uniform(0.5, 1.5, n))
        for k, n in enumerate(lengths)
    ]
    return grids, random.normal(size=lengths + own)


def points_in(grids, count):
    random = np.random.default_rng(count)
    return np.column_stack([random.uniform(min(x), max(x), count) for x in grids])


def scipy_spline(grids, values, method, points):
    """The values, Jacobians and Hessians. Only SciPy's splines have derivatives."""
    method = {"linear": "slinear"}.get(method, method)
    spline = RegularGridInterpolator(grids, values, method, solver=spsolve)
    size, found = len(grids), []
    for order in range(3):
        ways = itertools.product(range(size), repeat=order)
        parts = [spline(points, nu=[by.count(k) for k in range(size)]) for by in ways]
        found.append(np.stack(parts, -1).reshape(len(points), -1, *[size] * order))
    return found


def exact_spline(x, y, points):
    """The not-a-knot spline and two derivatives, from a dense system of truncated powers."""
    mp = mpmath.mp.clone()
    mp.dps = 120
    origin, length = mp.mpf(x[0]), mp.mpf(x[-1]) - x[0]
    nodes = [(u - origin) / length for u in map(float, x)]

    def basis(u, order):
        powers = [mp.ff(n, order) * u ** max(n - order, 0) for n in range(4)]
        knots, passed = nodes[2:-2], bisect.bisect(nodes[2:-2], u)
        bends = [mp.ff(3, order) * (u - knot) ** (3 - order) for knot in knots[:passed]]
        return powers + bends + [0] * (len(knots) - passed)

    weights = mp.lu_solve([basis(u, 0) for u in nodes], [*map(float, y)])
    at = [(u - origin) / length for u in map(float, points)]
    rows = [[mp.fdot(basis(u, k), weights) / length**k for u in at] for k in range(3)]
    return np.array(rows, float)
