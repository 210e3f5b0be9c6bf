"""Drawn formulas, evaluated step by step in mpmath with their first two derivatives.

Each step is one operation, so "as written" has one meaning. Evaluating again with every
result jiggled by a rounding unit shows how far plain floating point could be off.
"""

import random
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp
from sympy.codegen import cfunctions

mp = mpmath.mp.clone()
mp.prec = 200
ARGUMENTS = 3


def _tame(x):
    """Beyond this, mpmath would take for ever over an exponential or a sine."""
    if abs(x) > mp.ldexp(1, 1100):
        raise ArithmeticError
    return x


def _power(p):
    exact = mp.mpf(float(p))
    return lambda x: x**p, lambda x: (
        x**exact,
        exact * x ** (exact - 1),
        exact * (exact - 1) * x ** (exact - 2),
    )


def _erf(x):
    bell = 2 * mp.exp(-_tame(x * x)) / mp.sqrt(mp.pi)
    return mp.erf(x), bell, -2 * x * bell


#: SymPy's function, then its value and first and second derivatives in mpmath.
UNARY = {
    "exp": (sp.exp, lambda x: (mp.exp(_tame(x)),) * 3),
    "expm1": (cfunctions.expm1, lambda x: (mp.expm1(_tame(x)), *[mp.exp(x)] * 2)),
    "log": (sp.log, lambda x: (mp.log(x), 1 / x, -1 / x**2)),
    "log1p": (cfunctions.log1p, lambda x: (mp.log1p(x), 1 / (1 + x), -((1 + x) ** -2))),
    "cosh": (sp.cosh, lambda x: (mp.cosh(_tame(x)), mp.sinh(x), mp.cosh(x))),
    "sinh": (sp.sinh, lambda x: (mp.sinh(_tame(x)), mp.cosh(x), mp.sinh(x))),
    "tanh": (
        sp.tanh,
        lambda x: (y := mp.tanh(_tame(x)), s := mp.cosh(x) ** -2, -2 * y * s),
    ),
    "sin": (sp.sin, lambda x: (mp.sin(_tame(x)), mp.cos(x), -mp.sin(x))),
    "atan": (sp.atan, lambda x: (mp.atan(x), s := 1 / (1 + x * x), -2 * x * s * s)),
    "asin": (sp.asin, lambda x: (mp.asin(x), s := (1 - x * x) ** -0.5, x * s**3)),
    "atanh": (sp.atanh, lambda x: (mp.atanh(x), s := 1 / (1 - x * x), 2 * x * s * s)),
    "asinh": (sp.asinh, lambda x: (mp.asinh(x), s := (1 + x * x) ** -0.5, -x * s**3)),
    "acosh": (sp.acosh, lambda x: (mp.acosh(x), s := (x * x - 1) ** -0.5, -x * s**3)),
    "erf": (sp.erf, _erf),
    "sign": (sp.sign, lambda x: (mp.sign(x), 0, 0)),
    "negative": (lambda x: -x, lambda x: (-x, -1, 0)),
    "twice": (lambda x: 2 * x, lambda x: (2 * x, 2, 0)),
    "one plus": (lambda x: 1 + x, lambda x: (1 + x, 1, 0)),
    "one minus": (lambda x: 1 - x, lambda x: (1 - x, -1, 0)),
    "sqrt": _power(sp.S.Half),
    "square": _power(2),
    "reciprocal": _power(-1),
    "three halves": _power(sp.Rational(3, 2)),
    "decay": _power(-0.3),
}


def _atan2(y, x):
    s = 1 / (x * x + y * y)
    bend = 2 * x * y * s * s
    return mp.atan2(y, x), (x * s, -y * s), (-bend, (y * y - x * x) * s * s, bend)


def _hypot(x, y):
    h = mp.hypot(x, y)
    return h, (x / h, y / h), (y * y / h**3, -x * y / h**3, x * x / h**3)


def _least(a, b):
    if a == b:
        raise ArithmeticError
    return min(a, b), (a < b, b < a), (0, 0, 0)


#: The same, with the two first derivatives, and the second ones by aa, ab and bb.
BINARY = {
    "add": (lambda a, b: a + b, lambda a, b: (a + b, (1, 1), (0, 0, 0))),
    "subtract": (lambda a, b: a - b, lambda a, b: (a - b, (1, -1), (0, 0, 0))),
    "multiply": (lambda a, b: a * b, lambda a, b: (a * b, (b, a), (0, 1, 0))),
    "divide": (
        lambda a, b: a / b,
        lambda a, b: (a / b, (1 / b, -a / b**2), (0, -1 / b**2, 2 * a / b**3)),
    ),
    "atan2": (sp.atan2, _atan2),
    "hypot": (cfunctions.hypot, _hypot),
    "min": (sp.Min, _least),
}
_COMMON = ["add", "subtract", "multiply", "divide", "exp", "one plus"] * 3
_COMMON += ["log", "square", "sqrt", "reciprocal"]


def drawn_formula(seed):
    """A list of (operation, operands). An operand counts the arguments, then the steps."""
    draw, steps = random.Random(seed), []
    for _ in range(draw.randint(2, 6)):
        name, last = (
            draw.choice([*UNARY, *BINARY, *_COMMON]),
            ARGUMENTS + len(steps) - 1,
        )
        operands = [last, draw.randrange(last)][: 1 + (name in BINARY)]
        draw.shuffle(operands)
        steps.append((name, operands))
    return steps


def add_formula(model, steps, arguments):
    values = [*arguments]
    for k, (name, operands) in enumerate(steps):
        function = (UNARY.get(name) or BINARY[name])[0]
        values.append(model.define(f"s{k}", function(*(values[n] for n in operands))))
    return values[-1]


def drawn_points(seed, count, dtype=np.float64):
    """Arguments of ordinary size, near exp's limit, near 1, and of any size at all."""
    draw, reach = np.random.default_rng(seed), np.log(np.finfo(dtype).max)
    shape = count, ARGUMENTS
    kinds = [
        draw.uniform(0.1, 3, shape),
        draw.uniform(0, 60, shape),
        draw.uniform(0, 1.3 * reach, shape),
        1 + draw.choice([-1, 1], shape) * np.finfo(dtype).eps ** draw.random(shape),
        np.exp(draw.uniform(-45, 45, shape)),
        np.exp(draw.uniform(-0.95, 0.95, shape) * reach),
    ]
    sizes = np.choose(draw.integers(len(kinds), size=shape), kinds)
    return (sizes * draw.choice([-1, 1, 1], shape)).astype(dtype)


class Plain(NamedTuple):
    """By order: the results, and the least and the greatest size met on the way to them."""

    results: list
    least: list
    greatest: list


def evaluate_plainly(steps, point, jiggle=lambda x: x):
    """Raises ArithmeticError where the formula is not defined."""
    axes = range(ARGUMENTS)
    pairs = [(i, j) for i in axes for j in axes if j <= i]
    jets = [
        (jiggle(mp.mpf(float(x))), [int(i == k) for i in axes], dict.fromkeys(pairs, 0))
        for k, x in enumerate(point)
    ]
    sizes = [[abs(jet[0]) for jet in jets], [], []]

    def total(order, terms):
        terms = [jiggle(term) for term in terms if term]
        sizes[order] += map(abs, terms)
        return sum(terms)

    for name, operands in steps:
        a, b = jets[operands[0]], jets[operands[-1]]
        if name in UNARY:
            y, first, second = UNARY[name][1](a[0])
            (da, db), (daa, dab, dbb) = (first, 0), (second, 0, 0)
        else:
            y, (da, db), (daa, dab, dbb) = BINARY[name][1](a[0], b[0])
        if not all(mp.isfinite(x) and not mp.im(x) for x in (y, da, db)):
            raise ArithmeticError
        sizes[1] += abs(da), abs(db)
        sizes[2] += abs(daa), abs(dab), abs(dbb)
        gradient = [total(1, [da * a[1][i], db * b[1][i]]) for i in axes]
        hessian = {
            (i, j): total(
                2,
                [
                    *(da * a[2][i, j], db * b[2][i, j]),
                    *(daa * a[1][i] * a[1][j], dbb * b[1][i] * b[1][j]),
                    *(dab * a[1][i] * b[1][j], dab * a[1][j] * b[1][i]),
                ],
            )
            for i, j in pairs
        }
        jets.append((total(0, [y]), gradient, hessian))
    y, gradient, hessian = jets[-1]
    square = [hessian[max(i, j), min(i, j)] for i in axes for j in axes]
    met = [[size for part in sizes[: k + 1] for size in part if size] for k in range(3)]
    return Plain([[y], gradient, square], [*map(min, met)], [*map(max, met)])


def rounding_noise(steps, point, exact, epsilon, trials=4):
    """How far each result moves when each operation is off by up to a rounding unit."""
    draw, noise = random.Random(0), [[0] * len(part) for part in exact.results]
    for _ in range(trials):
        moved = evaluate_plainly(
            steps, point, lambda x: x + x * (epsilon * draw.uniform(-1, 1))
        )
        for worst, old, new in zip(noise, exact.results, moved.results, strict=True):
            for k, (a, b) in enumerate(zip(old, new, strict=True)):
                worst[k] = max(worst[k], abs(a - b))
    return noise
