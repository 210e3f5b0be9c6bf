"""Equations that mislead a root search, and equations from textbooks."""

import numpy as np
import sympy as sp
from root_problems import Family

PI, HALF = np.pi, sp.S.Half


def _lambert(z, a, time):
    q, p = sp.sqrt(z), sp.sqrt(-z)
    c = sp.Piecewise(((1 - sp.cos(q)) / z, z > 0), ((1 - sp.cosh(p)) / z, True))
    s = sp.Piecewise(((q - sp.sin(q)) / q**3, z > 0), ((sp.sinh(p) - p) / p**3, True))
    y = 2.5 + a * (z * s - 1) / sp.sqrt(c)
    return (y / c) ** (3 * HALF) * s + a * sp.sqrt(y) - time


def _lancaster(x, ratio, time):
    """The time of flight on an ellipse, in the variable of Gooding's and Izzo's solvers."""
    y = sp.sqrt(1 - ratio**2 * (1 - x**2))
    psi = sp.acos(x * y + ratio * (1 - x**2))
    return (psi / sp.sqrt(1 - x**2) - x + ratio * y) / (1 - x**2) - time


def _shock(beta, mach, turn):
    top = 2 * (mach**2 * sp.sin(beta) ** 2 - 1) / sp.tan(beta)
    return top / (mach**2 * (1.4 + sp.cos(2 * beta)) + 2) - sp.tan(turn)


def _geodetic(phi, p, z):
    radius = 1 / sp.sqrt(1 - 0.00669438 * sp.sin(phi) ** 2)
    return p * sp.tan(phi) - z - 0.00669438 * radius * sp.sin(phi)


def _around(d, a, b):
    """Any guess, and a bracket of any width."""

    def reach():
        return d.choice(d(3, 9), 3 + d.decades(0, 3), 3 + d.wide())

    return a, b, d.anywhere(), -reach(), reach()


def _ordinary(d):
    return _around(d, d(-2, 2), d(0.1, 3))


def _positive(d):
    return d.wide(), d(0.5, 3), d.choice(1, d.wide()), d.choice(0, 10.0**-d.far), 10.0**d.far  # fmt: skip


def _inside(d, a, b, low, high):
    return a, b, d.choice(d(low, high), d(low, high), low, high), low, high


def _step(u, at, left, right):
    return sp.Piecewise((left, u < at), (right, True))


# fmt: off
SCALAR = [
    Family("tangent", lambda u, a, b: sp.tan(u) - a - b * u / 8,
           lambda d: _inside(d, d.sign() * d.decades(-2, 4), d(0, 1), *(PI * (d.choice(0, 1, 30) + np.array([-0.5, 0.5]))))),
    Family("secular", lambda u, a, b: 1 / (1 - u) - b / u - a,
           lambda d: _inside(d, d.sign() * d.decades(-2, 4), d.decades(-3, 3), 0, 1)),
    Family("pole alone", lambda u, a, b: b / (u * u - a),
           lambda d: (a := d(0.1, 9), d.wide() ** 0.5, d.choice(a**0.5, d.anywhere()), 0, d.choice(a**0.5, 4))),
    Family("double pole", lambda u, a, b: 1 / sp.cos(u) ** 2 - a,
           lambda d: _inside(d, d.decades(-1, 4), 0, 0, PI / 2)),
    Family("cosine", lambda u, a, b: sp.cos(u) - a,
           lambda d: (d.choice(d(-0.99, 0.99), d(1.01, 3)), 0, d.anywhere(), 0, PI)),
    Family("removable", lambda u, a, b: (1 - sp.cos(u)) / u**2 - a,
           lambda d: (d.choice(d(0.05, 0.45), d(0.55, 2)), 0, d.decades(-12, 0.5), d.choice(0, d.decades(-12, -1)), 6)),
    Family("saturating", lambda u, a, b: sp.tanh(b * u) - a,
           lambda d: _around(d, d.choice(d(-0.99, 0.99), 1, -1, 1.5), d(0.5, 3))),
    Family("arctangent", lambda u, a, b: sp.atan(b * (u - a)), _ordinary),
    Family("decay", lambda u, a, b: b * sp.exp(-u) - a,
           lambda d: _around(d, d.choice(0, 0, d.wide()), d(0.1, 3))),
    Family("bell", lambda u, a, b: (u - a) * sp.exp(-b * u * u), _ordinary),
    Family("reciprocal", lambda u, a, b: b / u**2 - sp.Max(a - 1e-5, 0), _positive),
    Family("steep", lambda u, a, b: b * sp.sinh(u) + u - a,
           lambda d: _around(d, d.sign() * d.wide(), d(0.1, 3))),
    Family("power", lambda u, a, b: u**7 - a, lambda d: _around(d, d.sign() * d.wide(), 0)),
    Family("logarithm", lambda u, a, b: b * sp.log(u / a), _positive),
    Family("square root", lambda u, a, b: sp.sqrt(u) * b - sp.sqrt(a), _positive),
    Family("vertical", lambda u, a, b: sp.sign(u - a) * abs(u - a) ** (HALF * 2 / 3) * b, _ordinary),
    Family("jump", lambda u, a, b: u - a + _step(u, 1, -b, b),
           lambda d: _around(d, d(-2, 3), d.decades(-2, 0.3))),
    Family("stairs", lambda u, a, b: u + sp.floor(u) - a,
           lambda d: _around(d, d(-4, 4), 0)),
    Family("dead zone", lambda u, a, b: b * (sp.Max(u - 1, 0) + sp.Min(u + 1, 0)) - a,
           lambda d: _around(d, d.choice(0, d(-1, 1)), d(1, 3))),
    Family("cubic", lambda u, a, b: u**3 - b * u + a, _ordinary),
    Family("no root", lambda u, a, b: (u - a) ** 2 + b * (2 + sp.sin(5 * u)), _ordinary),
    Family("double", lambda u, a, b: (u - a) ** 2 * (b + u * u),
           lambda d: _around(d, d.choice(0, d(-2, 2)), d(0.1, 3)), multiplicity=2),
    Family("expanded double", lambda u, a, b: u * u - 2 * a * u + a * a,
           lambda d: _around(d, round(d(-8, 8)) / 4, 0), multiplicity=2),
    Family("triple", lambda u, a, b: (u - a) - sp.sin(u - a),
           lambda d: _around(d, d.choice(0, d(-2, 2)), 0), multiplicity=3),
    Family("lambert", _lambert,
           lambda d: (d(-1.7, 1.7), d(1, 30), d.choice(1, d(-30, 39)), d.choice(-400, -40), 4 * PI**2 - d.choice(0, 1e-6, 0.5)), multiplicity=2),
    Family("lancaster", _lancaster, lambda d: _inside(d, d(-0.9, 0.9), d.decades(0.3, 3), -1, 1)),
    Family("kepler", lambda u, a, b: u - b * sp.sin(u) - a,
           lambda d: (m := d.sign() * d.decades(-6, d.choice(1, 1, 18)), d.choice(d(0, 1), 1 - d.decades(-3, -1)), d.choice(m, 0, PI), m - 1 - abs(m) / 9, m + 1 + abs(m) / 9)),
    Family("hyperbolic kepler", lambda u, a, b: b * sp.sinh(u) - u - a,
           lambda d: (m := d.decades(-4, 8), 1 + d.decades(-3, 1), d.choice(m, 0), 0, m + 9)),
    Family("colebrook", lambda u, a, b: 1 / sp.sqrt(u) + 2 * sp.log(a / 3.7 + 2.51 / (b * sp.sqrt(u)), 10),
           lambda d: _inside(d, d.decades(-6, -1.5), d.decades(3.5, 8), 0, 1)),
    Family("area and mach", lambda u, a, b: ((5 + u * u) / 6) ** 3 / u - a,
           lambda d: _inside(d, d.decades(-0.2, 3), 0, *d.choice((0, 1), (1, 50)))),
    Family("oblique shock", _shock, lambda d: _inside(d, d(1.5, 8), d(0.01, 0.6), 0, 1.1)),
    Family("van der waals", lambda u, a, b: 8 * b / (3 * u - 1) - 3 / u**2 - a,
           lambda d: _inside(d, d.decades(-1.5, 1), d(0.7, 2), 1 / 3, 1000)),
    Family("diode", lambda u, a, b: 1e-12 * (sp.exp(u / 0.026) - 1) - (a - u) / b,
           lambda d: _inside(d, v := d.decades(-1, 2.5), d.decades(0, 5), 0, v)),
    Family("lagrange point", lambda u, a, b: u - (1 - a) / (u + a) ** 2 + a / (u - 1 + a) ** 2,
           lambda d: _inside(d, m := d.decades(-7, -0.4), 0, -m, 1 - m)),
    Family("geodetic latitude", _geodetic,
           lambda d: _inside(d, d.decades(-3, 1), d.sign() * d(1, 2), -PI / 2, PI / 2)),
]


def _arm(q, x, y):
    return [2 * sp.cos(q[0]) + sp.cos(q[0] + q[1]) - x, 2 * sp.sin(q[0]) + sp.sin(q[0] + q[1]) - y]


def _pair(d):
    return d(-2, 2), d(0.1, 3), np.array([d.choice(d(-3, 3), d.anywhere()) for _ in "xy"])


VECTOR = [
    Family("arm", _arm, lambda d: (d(-3, 3), d(-3, 3), np.array([d.choice(0, d(-3, 3)), d.choice(0, PI, d(-3, 3))])), 2),
    Family("mixed scales", lambda u, a, b: [u[0] ** 2 - b, u[0] + u[1] - a],
           lambda d: (a := d.wide(), d(0.1, 9), np.array([d(0.1, 9), d.choice(a, 0)])), 2),
    Family("a zero unknown", lambda u, a, b: [u[0] * (2 + sp.sin(u[1])), u[1] ** 3 + u[1] + b * u[0] - a], _pair, 2),
    Family("poles", lambda u, a, b: [sp.tan(u[0]) - u[1], u[1] * b + u[0] - a], _pair, 2),
    Family("asymptote", lambda u, a, b: [sp.tanh(u[0]) - a + u[1], sp.tanh(u[0]) - a - b * u[1]],
           lambda d: (d.choice(1, d(-0.9, 0.9)), *_pair(d)[1:]), 2),
    Family("underflow", lambda u, a, b: [sp.exp(-u[0] ** 2) * b, u[1] - a * u[0]], _pair, 2),
    Family("steep pair", lambda u, a, b: [sp.sinh(u[0]) + u[1] - a, u[1] * b - u[0]],
           lambda d: (m := d.decades(0, 4), d(0.5, 3), np.array([d.choice(m, 0), 1])), 2),
    Family("circle and line", lambda u, a, b: [u[0] ** 2 + u[1] ** 2 - b, u[0] + u[1] - a], _pair, 2),
    Family("tangent pair", lambda u, a, b: [(u[0] - a) ** 2, u[1] - b * u[0]], _pair, 2, multiplicity=2),
    Family("valley", lambda u, a, b: [10 * b * (u[1] - u[0] ** 2), a - u[0]], _pair, 2),
    Family("freudenstein and roth", lambda u, a, b: [u[0] - 13 + a + ((5 - u[1]) * u[1] - 2) * u[1], u[0] - 29 + ((u[1] + 1) * u[1] - 14) * u[1]], _pair, 2),
    Family("badly scaled", lambda u, a, b: [1e4 * u[0] * u[1] - b, sp.exp(-u[0]) + sp.exp(-u[1]) - 1.01],
           lambda d: (0, d(0.1, 3), np.array([d.choice(0, d(0, 1)), d(1, 9)])), 2),
    Family("equilibrium", lambda u, a, b: [u[0] * u[1] - a * u[2], u[1] + u[2] - b, u[0] - u[1] - 1e-14 / u[0]],
           lambda d: (d.decades(-10, -1), c := d.decades(-4, 0), np.array([d.decades(-7, -1), d.decades(-7, -1), c])), 3),
]
# fmt: on
