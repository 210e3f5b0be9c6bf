"""Derivatives at ties, on branches that hold at one point, and beyond an overflow."""

import inspect
import warnings

import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from numpy.testing import assert_allclose
from oracle import mp
from stages import evaluate
from sympy import Abs, Eq, Max, Min, Ne, Piecewise, cos, exp, log, sin, sqrt
from sympy.codegen import scipy_nodes

from orbitsmith import Model, ModelWarning

t = sp.Symbol("t")


def of_xy(*functions, **options):
    """Each function takes x and y, and a way to make a step if it wants one."""
    model = Model("f", **options)
    x, y, count = model.input("x"), model.input("y"), iter(range(999))
    for k, function in enumerate(functions):
        given = x, y, lambda expr: model.define(f"s{next(count)}", expr)
        wanted = len(inspect.signature(function).parameters)
        model.output(f"z{k}", function(*given[:wanted]))
    return model


def taylor(smooth, point):
    """The value, gradient and Hessian of a function in mpmath."""

    def slope(*orders):
        return float(mp.diff(smooth, point, orders))

    second = [[slope(2, 0), slope(1, 1)], [slope(1, 1), slope(0, 2)]]
    return slope(0, 0), [slope(1, 0), slope(0, 1)], second


def assert_smooth(cases, folder, *points):
    """Each case is a model's form of a function, and a smooth form of it in mpmath."""
    model = of_xy(*(ours for ours, _ in cases), hessian=True)
    kernel = generated(model, folder)
    for point in points:
        expected = [*zip(*(taylor(smooth, point) for _, smooth in cases), strict=True)]
        answers = [run(kernel, form, *point, order=2) for form in FORMS]
        truth = evaluate(model, point, range(2), digits=20, hessian=True)
        answers.append((truth.status, truth.values, truth.jacobian, truth.hessian))
        for status, *parts in answers:
            assert status == 0
            for found, wanted in zip(parts, expected, strict=True):
                assert_allclose(np.array(found, dtype=float), wanted, 1e-13, 1e-14)


def test_smooth_functions_made_of_corners(tmp_path):
    def softplus(x, y):
        return mp.log(1 + mp.exp(x))

    cases = [
        (lambda x, y: Max(x, y) + Min(x, y), lambda x, y: x + y),
        (lambda x, y: Max(x, y) * Min(x, y), lambda x, y: x * y),
        (lambda x, y: Max(x, y) - Abs(y - x) / 2, lambda x, y: (x + y) / 2),
        (lambda x, y: Max(x, 0) + log(1 + exp(-Abs(x))), softplus),
        (lambda x, y: Max(x, 0) ** 2 + Min(x, 0) ** 2, lambda x, y: x * x),
        (lambda x, y, step: cos(step(Abs(x - y))), lambda x, y: mp.cos(x - y)),
        (
            lambda x, y: Max(x, y) + log(exp(x - Max(x, y)) + exp(y - Max(x, y))),
            lambda x, y: mp.log(mp.exp(x) + mp.exp(y)),
        ),
    ]
    assert_smooth(cases, tmp_path, (0, 0))


def test_a_true_corner_has_the_mean_of_its_sides(tmp_path):
    model = of_xy(
        lambda x, y: Max(x, y),
        lambda x, y: Min(2 * x, 2),
        lambda x, y: Max(x, y, 2 * x - y),
        lambda x, y: Piecewise((x, x > 1), (1, True)),
    )
    kernel = generated(model, tmp_path)
    reference = np.array(evaluate(model, (1, 1), range(2)).jacobian, dtype=float)
    for form in FORMS:
        slopes = run(kernel, form, 1, 1).jacobian
        assert slopes[[0, 1, 3]].tolist() == [[0.5, 0.5], [1, 0], [0, 0]]
        assert slopes[2].sum() == 1
        assert_allclose(slopes, reference, 0, 1e-15)


def test_a_clamp_before_a_steep_function_keeps_its_flat_side(tmp_path):
    model = of_xy(
        lambda x, y: sp.acos(Max(-1, Min(1, y))) ** 2,
        lambda x, y, step: sp.acos(step(Min(1, y * cos(x)))),
        lambda x, y: Max(sqrt(x), y) - y,
        lambda x, y: Max(0, x) ** 1.5,
    )
    kernel = generated(model, tmp_path)
    for form in FORMS:
        status, y, jacobian, _ = run(kernel, form, 0, 1)
        assert status == 0 and not y.any() and not jacobian.any()


def through_a_norm(x, y, step):
    n = step(sqrt(x**2 + (y - 7) ** 2))
    return Piecewise(((1 + x) * sin(n) / n, n > 0), (1, True))


def test_a_branch_at_one_point_has_its_neighbours_slopes(tmp_path):
    cases = [
        (
            lambda x: sp.integrate(sin(x * t), (t, 0, 3)),
            lambda x, y: 3 * mp.sin(1.5 * x) * mp.sinc(1.5 * x),
        ),
        (
            lambda x, y: Piecewise((0, Eq(x, 0)), (x * log(y), True)),
            lambda x, y: x * mp.log(y),
        ),
        (
            lambda x, y: sp.integrate(exp(x * y * t), (t, 0, 1)),
            lambda x, y: mp.hyp1f1(1, 2, x * y),
        ),
        (
            lambda x, y: Piecewise((sin(x) / x * y, Ne(x, 0)), (y, True)),
            lambda x, y: mp.sinc(x) * y,
        ),
        (
            lambda x, y: Piecewise(
                (sp.atan(x * y) / x, x > 0), (sp.atan(x * y) / x, x < 0), (y, True)
            ),
            lambda x, y: y * mp.hyp2f1(0.5, 1, 1.5, -((x * y) ** 2)),
        ),
        (
            lambda x, y: Piecewise((1, Eq(y, 7)), (log(y - 6) / (y - 7), True)),
            lambda x, y: mp.hyp2f1(1, 1, 2, 7 - y),
        ),
        (
            lambda x, y: Piecewise(
                (3 * y**2, Eq(x + 7, y)), ((y**3 - (x + 7) ** 3) / (y - x - 7), True)
            ),
            lambda x, y: y**2 + y * (x + 7) + (x + 7) ** 2,
        ),
        (
            lambda x, y, step: Piecewise(
                (sp.S.Half, Eq(step(x * x), 0)), ((1 - cos(x)) / x**2, True)
            ),
            lambda x, y: mp.sinc(x / 2) ** 2 / 2,
        ),
        (
            through_a_norm,
            lambda x, y: (1 + x) * mp.hyp0f1(1.5, -(x**2 + (y - 7) ** 2) / 4),
        ),
        (
            lambda x, y: Piecewise((0, Eq(x, 0) & Eq(y, 7)), (x * y + y - 7, True)),
            lambda x, y: x * y + y - 7,
        ),
        (
            lambda x, y: Piecewise((1, Eq(x, 0) | Eq(y, 3)), (exp(x * (y - 3)), True)),
            lambda x, y: mp.exp(x * (y - 3)),
        ),
        (
            lambda x, y: Piecewise((2, Eq(x, 0)), (x / (sqrt(1 + x) - 1), True)),
            lambda x, y: mp.sqrt(1 + x) + 1,
        ),
    ]
    assert_smooth(cases, tmp_path, (0, 7))


def test_sympys_integral_with_several_special_cases(tmp_path):
    def ours(x, y):
        return sp.integrate(cos(x * t) * cos(y * t), (t, 0, 1))

    def smooth(x, y):
        return (mp.sinc(x - y) + mp.sinc(x + y)) / 2

    assert_smooth([(ours, smooth)], tmp_path, (2, 2), (2, -2), (0, 0))


def test_a_branch_at_one_point_in_a_call_and_in_a_root():
    inner = of_xy(lambda x: Piecewise((1, Eq(x, 0)), ((exp(x) - 1) / x, True)))
    model = Model("outer")
    a = model.input("a")
    model.output("called", model.call(inner, 3 * a, 0))
    scale = Piecewise((1, Eq(a, 0)), ((exp(a) - 1) / a, True))
    model.output("root", model.solve("u", lambda u: u - scale, 0))
    slopes = model.compile().jacobian(0, backend="numpy")[1]
    assert_allclose(slopes[:, 0], [1.5, 0.5], 1e-15)


def test_what_was_right_on_such_a_branch_is_kept():
    model = of_xy(
        lambda x, y: Piecewise((y, Eq(x, 0)), (2 * y, True)),
        lambda x, y: Piecewise((x, Eq(x, 0)), (sin(x), True)),
        lambda x, y: sp.sign(x) + sp.Heaviside(x),
        lambda x, y: Piecewise((y * y, Eq(sp.floor(x), 0)), (1 / x, True)),
    )
    slopes = model.compile().jacobian(0, 3, backend="numpy")[1]
    assert slopes.tolist() == [[0, 1], [1, 0], [0, 0], [0, 6]]
    # The slope's logarithm must not spoil a value that has no need of it.
    kernel = of_xy(lambda x, y: Piecewise((0, Eq(x, 0)), (x * log(y), True))).compile()
    assert kernel(0, -1, backend="numpy") == 0
    assert kernel.jacobian_status(0, -1, backend="numpy") == -2


@pytest.mark.parametrize(
    "neighbour",
    [
        lambda x, y: x * log(x),
        lambda x, y: x * sin(1 / x),
        lambda x, y: 1 / x,
        lambda x, y: Abs(x) * y,
        lambda x, y: sqrt(x),
    ],
)
def test_with_no_limit_there_is_a_warning_at_the_line(neighbour):
    model = Model("f")
    x, y = model.input("x"), model.input("y")
    line = inspect.currentframe().f_lineno + 1
    step = model.define("s", Piecewise((y, Eq(x, 0)), (neighbour(x, y), True)))
    model.output("z", step)
    with pytest.warns(ModelWarning, match="model 'f', step 's'.*equality") as caught:
        kernel = model.compile()
    assert [(w.filename, w.lineno) for w in caught] == [(__file__, line)]
    assert kernel.jacobian(0, 2, backend="numpy")[1].tolist() == [[0, 1]]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.compile(wrt="y")
        model.singular(Eq(x, 0), "there is no slope")
        model.compile()


EXPONENTIALS = [
    lambda x, y, f: 1 / (1 + f.exp(-x)),
    lambda x, y, f: f.log(1 + f.exp(x)),
    lambda x, y, f: f.exp(x) / (1 + f.exp(x)),
    lambda x, y, f: y / (1 + f.exp(y * (x - 1))),
    lambda x, y, f: f.exp(-x) / (1 + f.exp(-x)) ** 2,
    lambda x, y, f: f.log(3 + f.exp(-x)),
    lambda x, y, f: f.log(1 + y * f.exp(x)),
    lambda x, y, f: 5 / (1 + y * f.exp(-x)),
    lambda x, y, f: x**3 / (f.exp(x) - 1),
    lambda x, y, f: (f.exp(x) - 1) / (f.exp(x) + 1),
    lambda x, y, f: f.log(f.exp(x) + f.exp(x + y)),
    lambda x, y, f: f.exp(x) / (f.exp(x) + f.exp(y) + f.exp(x - y)),
]


@pytest.mark.campaign
def test_exponentials_beyond_their_overflow(tmp_path):
    functions = [
        (lambda f: lambda x, y: f(x, y, sp))(function) for function in EXPONENTIALS
    ]
    kernel = generated(of_xy(*functions, hessian=True), tmp_path)
    xs = [-1e5, -800, -400, -60, -30, -0.5, 0.7, 30, 60, 400, 800, 1e5]
    answers = [run(kernel, form, xs, 1.5, order=2) for form in FORMS]
    for row, function in enumerate(EXPONENTIALS):
        with mp.workdps(450):
            truths = [
                taylor(lambda a, b, f=function: f(a, b, mp), (x, 1.5)) for x in xs
            ]
        for status, *parts in answers:
            assert not status.any()
            for order, part in enumerate(parts):
                wanted = np.array([truth[order] for truth in truths])
                # The two forms that the manual names keep every digit of a tiny slope.
                floor = 1e-300 if row < 2 or not order else 1e-14
                assert_allclose(part[:, row], wanted, 1e-12, floor)


def test_a_branch_whose_value_is_a_negated_graft():
    model = Model("f")
    x = model.input("x")
    model.output("y", sp.Piecewise((scipy_nodes.cosm1(x), x > 0), (x, True)))
    _, found = model.compile().jacobian([0.5, -1.0], backend="numpy")
    assert_allclose(found.ravel(), [-np.sin(0.5), 1], 1e-15)
