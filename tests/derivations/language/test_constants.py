"""Constants near and past the ends of the range. The formula in mpmath is the truth."""

import math

import numpy as np
import pytest
import sympy as sp
from both_precisions import in_double, in_single
from numpy.testing import assert_allclose
from oracle import mp
from pacing import one_in
from stages import evaluate
from sympy.codegen import cfunctions

from orbitsmith import Model, ModelError


def written(formula, is_adopted, **options):
    if is_adopted:
        v = sp.symbols("x y")
        return Model.from_sympy("f", {"v": v}, {"f": formula(sp, *v)}, **options)
    model = Model("f", **options)
    model.output("f", formula(sp, *model.input("v", 2)))
    return model


def truth(formula, point):
    at = [mp.mpf(float(x)) for x in point]

    def derivative(k):
        step = abs(at[k]) * mp.mpf(10) ** -15
        a, b = ([x + s * step * (j == k) for j, x in enumerate(at)] for s in (1, -1))
        return (formula(mp, *a) - formula(mp, *b)) / (2 * step)

    return formula(mp, *at), [derivative(0), derivative(1)]


def check(formula, points, answer, real):
    """Within 16 roundings of the arguments and of the result."""
    eps, least = float(np.finfo(real).eps), float(np.finfo(real).tiny)
    for k, point in enumerate(points):
        value, slopes = truth(formula, point)
        moved = sum(abs(s * float(x)) for s, x in zip(slopes, point, strict=True))
        share = 16 * eps * (1 + moved / abs(value))
        assert answer.status[k] == 0, point
        assert abs(answer.y[k, 0] - value) <= share * abs(value), point
        for found, slope, x in zip(answer.jacobian[k, 0], slopes, point, strict=True):
            scale = max(abs(slope), abs(value / float(x)) * 1e-3)
            assert abs(found - slope) <= 4 * share * scale + least, point


def drawn(seed, real):
    """A harmless formula of x and y about a large or small x0, and points for it."""
    rng = np.random.default_rng(seed)
    reach = math.log(np.finfo(real).max)
    kind, y = seed % 10, rng.uniform(0.5, 2, 6) * rng.choice([-1, 1], 6)
    width, n = float(rng.choice([0.125, 1.0, 8.5])), int(rng.integers(2, 60))
    sign, far = int(rng.choice([-1, 1])), reach * rng.choice([0.6, 0.97, 1.03, 1.5, 4])
    if kind < 6:
        x0 = float(real(far * width))
        x = x0 + width * rng.uniform(-0.4, 0.4, 6) * reach
        formulas = [
            lambda L, x, y: L.exp(sign * (x - x0) / width),
            lambda L, x, y: y / (1 + L.exp(sign * (x - x0) / width)),
            lambda L, x, y: x**2 / L.exp(sign * (x - x0) / width) / y,
            lambda L, x, y: L.exp((x - x0) / width) * L.exp((x0 - y - x0 * y**2) / x0),
            lambda L, x, y: L.exp((x - x0) / width) + L.exp((x0 - x) / width) * y**2,
            lambda L, x, y: y * (2 ** (x / width) * L.exp(-x0 / width * math.log(2))),
        ]
    else:
        n = max(n, 8)
        x0 = float(real(math.exp(sign * max(far, 1.03 * reach) / n)))
        x = x0 * np.exp(rng.uniform(-0.3, 0.3, 6) * reach / n)
        x *= rng.choice([-1, 1], 6) if kind < 9 else 1
        formulas = 6 * [None] + [
            lambda L, x, y: (x / x0) ** n,
            lambda L, x, y: y / x * (x0 / x) ** n,
            lambda L, x, y: (x / x0) ** n * y**3 * L.exp(-y),
            lambda L, x, y: (x / x0) ** (n + 0.25) + y**2,
        ]
    return formulas[kind], np.c_[x, y].astype(real)


@pytest.mark.parametrize("seed", one_in(13, range(60)))
def test_a_harmless_formula_is_right_in_double(seed, tmp_path):
    formula, points = drawn(seed, np.float64)
    model = written(formula, is_adopted=seed // 10 % 3 < 2)
    for answer in in_double(model, tmp_path, points):
        check(formula, points, answer, np.float64)


@pytest.mark.parametrize("seed", one_in(13, range(60)))
def test_a_harmless_formula_is_right_in_single(seed, tmp_path):
    formula, points = drawn(seed, np.float32)
    model = written(formula, is_adopted=seed // 10 % 3 < 2)
    check(formula, points, in_single(model, tmp_path, points), np.float32)


EXAMPLES = [
    (lambda L, r, y: L.exp((r - 6378.137) / 8.5), 6400, 1),
    (lambda L, h, y: 1 / (1 + L.exp((h - 100.0) / 0.1)), 101, 1),
    (lambda L, r, y: L.exp(-(r - 6378.137) / 9), 6650, 1),
    (lambda L, x, y: x**100 / L.factorial(180), 1000, 1),
    (lambda L, x, y: x**200 * L.exp(-x) / L.factorial(200), 200, 1),
    (lambda L, x, y: sum(x**k / L.factorial(k) for k in range(170, 190)), 300, 1),
    (lambda L, x, y: 10 ** (x - 400.0), 401, 1),
    (lambda L, x, y: L.exp(x - 800.0) / L.exp(y - 800.0), 700, 760),
    (lambda L, x, y: L.exp(-720) * x * y, 1e100, 1e100),
    (lambda L, x, y: L.exp(-900) * x**2 * y, 3, 1e300),
    (lambda L, x, y: (x / 1e200) ** 2 + (y / 1e200) ** 2, 3e200, 4e200),
    (lambda L, x, y: (1e4 * x) ** 50 * L.exp(-y), 1e-7, 2),
    (lambda L, x, y: 1e-200 * x**2 * y, 1e-80, 1e200),
    (lambda L, x, y: x + L.exp(-800) * y + L.exp(-900), 1, 2),
]


@pytest.mark.parametrize("is_adopted", [False, True])
@pytest.mark.parametrize(("formula", "x", "y"), EXAMPLES)
def test_examples(formula, x, y, is_adopted):
    model = written(formula, is_adopted, wrt=())
    value = float(truth(formula, (x, y))[0])
    assert_allclose(model.compile()([x, y], backend="numpy"), value, rtol=3e-13)
    assert_allclose(float(evaluate(model, [x, y]).values[0]), value, rtol=3e-13)


def test_a_sigmoid_that_sympy_has_split_works_far_out():
    kernel = written(EXAMPLES[1][0], is_adopted=True).compile()
    assert kernel([[0, 1], [1000, 1]], backend="numpy").tolist() == [[1], [0]]


def test_second_derivatives(tmp_path):
    def formula(L, x, y):
        return y * (6378.137 / x) ** 90 + L.exp((x - 6378.137) / 8.5) * y**2

    orders = [[(2, 0), (1, 1)], [(1, 1), (0, 2)]]
    expected = [
        [float(mp.diff(lambda *v: formula(mp, *v), (6400, 3), n)) for n in row]
        for row in orders
    ]
    model = written(formula, is_adopted=True, hessian=True)
    for answer in in_double(model, tmp_path, [[6400, 3]], order=2):
        assert_allclose(answer.hessian[0, 0], expected, rtol=1e-12)


@pytest.mark.parametrize(
    "statement",
    [
        lambda m, x: m.define("c", sp.exp(-800)),
        lambda m, x: m.define("c", x / sp.factorial(200)),
        lambda m, x: m.output("y", (x + 1) / sp.factorial(200) * x**100),
        lambda m, x: m.output("y", sp.log(sp.Max(x, sp.exp(-800)))),
        lambda m, x: m.require(x >= sp.exp(-800), "too small"),
    ],
)
def test_a_constant_that_nothing_makes_up_for_is_refused(statement):
    model = Model("f")
    with pytest.raises(ModelError, match=r"the constant \S+ is too small"):
        statement(model, model.input("x"))


def test_constants_that_sympy_cannot_evaluate():
    model = Model("f")
    constants = cfunctions.Sqrt(2), cfunctions.Cbrt(-8), cfunctions.fma(2, 3, sp.S.Half)
    model.output("y", model.input("x") * sp.Matrix(constants))
    assert model.compile()(1.0, backend="numpy").tolist() == [2**0.5, -2, 6.5]
