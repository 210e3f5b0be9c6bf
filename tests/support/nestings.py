"""Each construct as a map of the plane that uses another such map, so that they nest.

A map is written once, for `Written`, which makes a model of it, and for `Exact`, which
runs it in mpmath and shares nothing with Orbitsmith.
"""

import bisect
import itertools
from functools import cache, partial, reduce

import mpmath
import numpy as np
import sympy as sp

from orbitsmith import Model

mp = mpmath.mp.clone()
mp.dps = 130
STEP = mp.mpf(10) ** -14
#: The start, the height there and the slope, of a line that is broken but has no gap.
ROWS = [
    [-40, 10, -0.25],
    [-0.25, 0.0625, 0.5],
    [0.125, 0.25, 0.75],
    [0.25, 0.34375, -0.5],
    [0.625, 0.15625, 0.25],
]
BREAKS = [*(row[0] for row in ROWS), 40]
GRIDS = [[-8, 0.125, 8], [-8, 0.25, 8]]
HEIGHTS = [[1, -3, 2], [-2, 0.25, 3], [4, 2, -1]]
POINTS = np.array([[0.3, -0.7], [1.1, 0.4], [-0.9, 0.2]])


class Written:
    sin, cos = sp.sin, sp.cos

    def __init__(self, name, **options):
        self.model, self.count = Model(name, **options), itertools.count()
        self.x = list(self.model.input("x", 2))
        self.gain = self.model.parameter("gain", default=0.75)

    def name(self):
        return f"s{next(self.count)}"

    def define(self, values):
        return list(self.model.define(self.name(), values))

    def iterate(self, step, start, count, until=None):
        return list(self.model.iterate(self.name(), step, start, count, until))

    def decay(self, function, x, time):
        """Both of `function(x)` drive a state that decays to a level, through a switch."""

        def rates(t, y):
            a, b = function(list(y[:2]))
            boost = sp.Piecewise((2, t < time), (1, True))
            return [0, 0, -boost * (1 + a * a) * y[2], b * sp.cos(t)]

        arc = self.model.integrate(
            self.name(), rates, (0, 9), [*x, 1, 0], t_eval=[time / 2],
            event=lambda t, y: y[2] - 0.5, rtol=1e-14, atol=1e-15,
        )  # fmt: skip
        return [arc.t, arc.y[3] + arc.samples[0, 2]]

    def root(self, residual, guess, bracket):
        return self.model.solve(self.name(), residual, guess, bracket=bracket)

    def roots(self, residual, guess):
        return list(self.model.solve(self.name(), residual, guess))

    def linear(self, A, b, definite):
        return list(self.model.solve_linear(self.name(), A, b, definite))

    def lookup(self, x):
        return self.model.lookup(self.name(), x, BREAKS, ROWS)

    def interpolate(self, point):
        return self.model.interpolate(self.name(), point, GRIDS, HEIGHTS)

    def jacobian(self, function, at):
        at = self.define(at)
        return self.model.jacobian(function(at), at).tolist()

    def call(self, function, x):
        other = Written(self.name())
        other.model.output("y", function(other, other.x))
        return list(self.model.call(other.model, x, self.gain))


class Exact:
    sin, cos = staticmethod(mp.sin), staticmethod(mp.cos)
    gain, define = mp.mpf(0.75), list

    def iterate(self, step, start, count, until=lambda state: False):
        return reduce(lambda s, k: s if until(s) else step(s, k), range(count), start)

    def decay(self, function, x, time):
        a, b = function(x)
        end = mp.log(2) / (1 + a * a) - time
        return [end, b * mp.sin(end) + mp.exp(-(1 + a * a) * time)]

    def root(self, residual, guess, bracket):
        return mp.findroot(residual, (guess, guess + 0.01), verify=False)

    def roots(self, residual, guess):
        return list(mp.findroot(lambda a, b: residual([a, b]), [*guess], verify=False))

    def linear(self, A, b, definite):
        return list(mp.lu_solve(A, b))

    def lookup(self, x):
        return ROWS[bisect.bisect(BREAKS, x) - 1]

    def interpolate(self, point):
        def along(x, grid, heights):
            k = int(x >= grid[1])
            slope = mp.mpf(heights[k + 1] - heights[k]) / (grid[k + 1] - grid[k])
            return heights[k] + slope * (x - grid[k])

        rows = [along(point[1], GRIDS[1], row) for row in HEIGHTS]
        return along(point[0], GRIDS[0], rows)

    def jacobian(self, function, at):
        at, steps = np.array(at), STEP * np.eye(2, dtype=int)
        ends = [np.subtract(function(at + h), function(at - h)) for h in steps]
        return (np.moveaxis(ends, 0, -1) / (2 * STEP)).tolist()

    def call(self, function, x):
        return function(self, x)


def plain(m, x):
    a, b = m.define([m.sin(x[0] * x[1]), m.cos(x[0] - x[1])])
    return [a / 2 + x[0] / 4, b / 3 + m.gain * x[1] / 5]


def iterate(inner, m, x):
    def step(state, k):
        pairs = zip(inner(m, list(state)), x, strict=True)
        return [a / 2 + b * (k + 1) / 8 for a, b in pairs]

    return m.iterate(step, x, 3)


def until(inner, m, x):
    def step(state, k):
        a, b = inner(m, list(state[:2]))
        return [a / 2 + x[1] / 4, b / 2, 2 * state[2]]

    # The three points take three iterations, none and one.
    return m.iterate(step, [*x, x[0] ** 2 + 1 / 16], 5, lambda s: s[2] > 1)[:2]


def integrate(inner, m, x):
    return m.decay(partial(inner, m), x, (2 + m.sin(x[0])) / 32)


def root(inner, m, x, bracket=None):
    u = m.root(lambda u: u - inner(m, [u, x[1]])[1] / 8 - x[0], x[0], bracket)
    return [u / 2, x[1] * u / 2]


def bracketed_root(inner, m, x):
    return root(inner, m, x, (x[0] - 1, x[0] + 1))


def vector_root(inner, m, x):
    def residual(u):
        a, b = inner(m, list(u))
        return [u[1] - b / 8 - x[1], u[0] + u[1] / 4 - a / 8 - x[0]]

    return m.roots(residual, x)


def linear(inner, m, x):
    a, b = inner(m, x)
    return m.linear([[a / 4, 2 + b / 4], [3, x[0] / 4]], [b, a + x[1]], False)


def cholesky(inner, m, x):
    a, b = inner(m, x)
    return m.linear([[2 + a * a, b / 4], [b / 4, 3]], [x[0], a], True)


def lookup(inner, m, x):
    a, b = inner(m, x)
    start, height, slope = m.lookup(a)
    return [height + slope * (a - start), (height + slope * (a - start)) * b]


def interpolate(inner, m, x):
    a, b = inner(m, x)
    height = m.interpolate([a, b])
    return [height, height * b]


def jacobian(inner, m, x):
    (a, b), (c, d) = m.jacobian(partial(inner, m), x)
    return [a + d * x[0] / 2, b - c]


def call(inner, m, x):
    return m.call(inner, [x[1], x[0] / 2])


CONSTRUCTS = {
    construct.__name__: construct
    for construct in (
        iterate,
        until,
        integrate,
        root,
        bracketed_root,
        vector_root,
        linear,
        cholesky,
        lookup,
        jacobian,
        call,
        interpolate,
    )
}


def nested(names):
    """The first is outermost."""
    return reduce(lambda f, name: partial(CONSTRUCTS[name], f), names[::-1], plain)


def model_of(names, **options):
    m = Written("_of_".join(names), **options)
    m.model.output("y", nested(names)(m, m.x))
    return m.model


@cache
def truth(names, order):
    m, function = Exact(), nested(names)
    found = partial(function, m)
    for _ in range(order):
        found = partial(m.jacobian, found)
    return np.array([found([*map(mp.mpf, point)]) for point in POINTS], dtype=float)
