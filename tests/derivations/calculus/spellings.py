"""Smooth functions written with corners, guards and clamps, in seeded spellings.

Each is a function of (x, y) with a special point at `POINT`, and comes with a twin in
mpmath that has no corner there.
"""

import random
from typing import NamedTuple

import sympy as sp
from oracle import mp
from sympy import Abs, Eq, Heaviside, Max, Min, Ne, Piecewise, sign

from orbitsmith import Model

POINT = (1.0, 0.5)
HALF = sp.S.Half

#: Each is zero at the point, and has the sign of x - 1 about it. `f` is SymPy or mpmath.
GAPS = [
    lambda x, y, f: x - 1,
    lambda x, y, f: 1 - 1 / x,
    lambda x, y, f: f.log(x),
    lambda x, y, f: (x - 1) / y,
    lambda x, y, f: x * x - 1,
    lambda x, y, f: f.sin(x - 1) * (1 + y),
    lambda x, y, f: f.exp(x - 1) - 1,
]


def piecewise(*pieces):
    """The last piece is a bare value. SymPy would reword the conditions."""
    return Piecewise(*pieces[:-1], (pieces[-1], True), evaluate=False)


class Case(NamedTuple):
    text: str
    expr: object
    twin: object


class Writer:
    """Draws spellings into one model."""

    def __init__(self, seed, **options):
        self.rng, self.model = random.Random(seed), Model(f"spelt_{seed}", **options)
        self.x, self.y = self.model.input("x"), self.model.input("y")
        self.count, self.trail = 0, []

    def pick(self, kind, options):
        """Choose among `options`, and note the choice for the message of a failure."""
        k = self.rng.randrange(len(options))
        self.trail.append(f"{kind}{k}")
        return options[k]

    def name(self):
        self.count += 1
        return f"s{self.count}"

    def step(self, expr):
        return self.model.define(self.name(), expr)

    def through(self, function, u):
        """`function(u)` as a step, in a called model, or in a loop."""
        u = self.step(u)

        def called():
            inner = Model(self.name())
            inner.output("out", function(inner.input("u")))
            return self.model.call(inner, u)

        def looped():
            return self.model.iterate(
                self.name(), lambda s, k: s + function(u) / 2, 0, 2
            )

        def stepped():
            return self.step(function(u))

        def as_state():
            return self.model.iterate(self.name(), lambda s, k: function(s), u, 1)

        return self.pick("way", [stepped] * 4 + [called, looped, as_state])()

    def gap(self):
        rule = self.pick("gap", GAPS)
        return rule(self.x, self.y, sp), lambda x, y: rule(x, y, mp)

    def ramp(self, u):
        """Max(u, 0)."""
        forms = [
            lambda u: Max(u, 0),
            lambda u: -Min(-u, 0),
            lambda u: u - Min(u, 0),
            lambda u: (u + Abs(u)) / 2,
            lambda u: u * Heaviside(u),
            lambda u: u * (1 + sign(u)) / 2,
            lambda u: piecewise((u, u > 0), 0),
            lambda u: piecewise((0, u < 0), u),
            lambda u: Max(u + 2, 2) - 2,
            lambda u: Max(0, Min(u, 5)),
        ]
        return self.through(self.pick("ramp", forms), u)

    def size(self, u):
        """Abs(u)."""
        forms = [
            Abs,
            lambda u: Max(u, -u),
            lambda u: u * sign(u),
            lambda u: Max(u, 0) - Min(u, 0),
            lambda u: piecewise((-u, u < 0), u),
            lambda u: piecewise((u, u > 0), (-u, u < 0), 0),
        ]
        return self.through(self.pick("size", forms), u)

    def sign(self, u):
        forms = [
            sign,
            lambda u: 2 * Heaviside(u) - 1,
            lambda u: piecewise((1, u >= 0), -1),
            lambda u: piecewise((1, u > 0), -1),
        ]
        return self.through(self.pick("sign", forms), u)

    def corners(self):
        """A smooth function of several corners on one surface."""
        (u, a), (v, b), y = self.gap(), self.gap(), self.y
        ramp, size, sgn = self.ramp, self.size, self.sign
        forms = [
            (lambda: ramp(u) - ramp(-u), a),
            (lambda: sgn(v) * size(u), a),
            (lambda: size(u) * size(v), lambda x, y: a(x, y) * b(x, y)),
            (lambda: size(u) * size(-v), lambda x, y: a(x, y) * b(x, y)),
            (lambda: ramp(u) * ramp(-v) + y * u, lambda x, y: y * a(x, y)),
            (lambda: size(ramp(u)) - ramp(-u), a),
            (lambda: sgn(u) * Min(size(u), 3) * y, lambda x, y: y * a(x, y)),
            (lambda: sgn(v) * sp.sin(size(u)), lambda x, y: mp.sin(a(x, y))),
            (lambda: sp.cos(size(u)) * y, lambda x, y: y * mp.cos(a(x, y))),
            (lambda: u * sgn(u) * sgn(v), a),
            (lambda: ramp(u) ** 2 + ramp(-u) ** 2, lambda x, y: a(x, y) ** 2),
            (lambda: size(self.step(u) * v), lambda x, y: a(x, y) * b(x, y)),
            (lambda: size(sp.cos(u) - 1), lambda x, y: 1 - mp.cos(a(x, y))),
        ]
        write, twin = self.pick("corners", forms)
        return write(), twin

    def guard(self, u):
        """A function of a neighbour and a value, that takes the value where u = 0."""
        y, (v, _), u = self.y, self.gap(), self.step(u)
        forms = [
            lambda f, c: piecewise((c, Eq(u, 0)), f),
            lambda f, c: piecewise((f, Ne(u, 0) | (y < 0)), c),
            lambda f, c: piecewise((f, (u > 0) | (u < 0)), c),
            lambda f, c: piecewise((f, (u < 0) & (y > 0)), (f, v > 0), c),
            lambda f, c: piecewise((c, (u >= 0) & (v <= 0) & (y < 7)), f),
            lambda f, c: piecewise((f, u > 0), (0, y > 3), (f, u < 0), c),
            lambda f, c: piecewise((self.step(piecewise((f, u > 0), c)), v >= 0), f),
            lambda f, c: piecewise((c, self.step(Abs(u)) <= 0), f),
            lambda f, c: piecewise((f, self.step(u**4) > 0), c),
            lambda f, c: piecewise((f, self.step(sign(u) ** 2) > HALF), c),
            lambda f, c: piecewise((c, Eq(self.step(sign(u)), 0)), f),
            lambda f, c: piecewise((f, self.step(Abs(u) * sp.exp(y)) > 0), c),
            lambda f, c: piecewise((f, self.step(1 + u**2) > 1), c),
            lambda f, c: piecewise((f, self.step(sp.cos(u)) < 1), c),
            lambda f, c: piecewise((f, u > 0), c) + piecewise((f - c, v < 0), 0),
        ]
        return self.pick("guard", forms)

    def removable(self):
        """A quotient that is 0/0 on a line, with a branch for that line."""
        (u, a), y = self.gap(), self.y
        s = self.step(u)
        forms = [
            ((sp.exp(s) - 1) / s, 1, lambda x, y: mp.hyp1f1(1, 2, a(x, y))),
            (sp.sin(s * y) / s, y, lambda x, y: y * mp.sinc(a(x, y) * y)),
            (s + s * s * y, 0, lambda x, y: a(x, y) + a(x, y) ** 2 * y),
        ]
        neighbour, value, twin = self.pick("neighbour", forms)
        return self.guard(s)(self.step(neighbour), value), twin

    def norms(self):
        """A smooth function of a norm, guarded where the norm is zero."""
        a, b = self.step(self.x - 1), self.step(self.y - HALF)
        square = self.step(a * a + b * b)
        bare = self.step(sp.sqrt(square))
        tests = [
            bare > 0,
            square > 0,
            Ne(bare, 0),
            Ne(a, 0) | Ne(b, 0),
            self.step(Abs(a) + Abs(b)) > 0,
            self.step(Max(Abs(a), Abs(b))) > 0,
            (bare > 0) & (self.x > 0),
            self.step(sp.atan2(bare, self.x)) > 0,
            (a > 0) | (a < 0) | (b > 0) | (b < 0),
        ]
        test = self.pick("test", tests)

        def safe(value, otherwise=0):
            return self.step(piecewise((value, test), otherwise))

        def norm(x, y):
            return mp.hypot(x - 1, y - 0.5)

        def arc(x, y):
            return (x - 1) * mp.hyp2f1(0.5, 1, 1.5, -((norm(x, y) / x) ** 2)) / x

        def sinc(x, y):
            return (x - 1) * mp.sinc(norm(x, y))

        forms = [
            (lambda: safe(a * sp.sin(bare) / bare), sinc),
            (lambda: safe(a * sp.atan2(bare, self.x) / bare), arc),
            (lambda: safe(a / bare) * sp.sin(safe(bare)), sinc),
            (lambda: safe(a / bare, 1) * sp.atan2(safe(bare), self.x), arc),
            (lambda: sp.cos(safe(bare)), lambda x, y: mp.cos(norm(x, y))),
            (lambda: safe(bare) ** 2, lambda x, y: norm(x, y) ** 2),
        ]
        write, twin = self.pick("norm", forms)
        return write(), twin

    def clamps(self):
        """A steep function of a clamp, on the side where the clamp holds."""
        x, y = self.x, self.y
        held = self.ramp(self.gap()[0] - 2)
        scaled = [held, held * y, held / y, held + self.ramp(-y), sp.sin(held), held**2]
        zero = self.pick("scaled", scaled)
        forms = [
            (sp.sqrt, 0),
            (lambda c: c**1.5, 0),
            (lambda c: c**0.3, 0),
            (lambda c: sp.acos(1 - c), 0),
            (lambda c: sp.asin(c - 1), -mp.pi / 2),
            (lambda c: sp.acosh(1 + c), 0),
            (lambda c: sp.sqrt(c + sp.sqrt(c)), 0),
        ]
        steep, value = self.pick("steep", forms)
        return x * (y + self.through(steep, zero)), lambda x, y: x * (y + value)

    def case(self, family):
        """Add an output that is drawn from one of the methods above."""
        self.trail = []
        expr, twin = getattr(self, family)()
        self.model.output(f"z{self.name()}", expr)
        return Case(" ".join(self.trail), expr, twin)


FAMILIES = ("corners", "removable", "norms", "clamps")


def taylor(smooth, point=POINT):
    """The value, gradient and Hessian of a function in mpmath."""

    def derivative(*orders):
        return float(mp.diff(smooth, point, orders))

    mixed = derivative(1, 1)
    second = [[derivative(2, 0), mixed], [mixed, derivative(0, 2)]]
    return derivative(0, 0), [derivative(1, 0), derivative(0, 1)], second
