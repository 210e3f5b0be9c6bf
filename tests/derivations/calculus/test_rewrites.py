"""No rewrite, derivative rule or hidden overflow leaves a wrong number with status 0."""

import math
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from pacing import one_in
from plain_evaluation import (
    ARGUMENTS,
    add_formula,
    drawn_formula,
    drawn_points,
    evaluate_plainly,
    rounding_noise,
)
from sympy import Min, Piecewise, atan, atan2, cosh, exp, log, sign, sinh, sqrt, tanh
from sympy.codegen.cfunctions import expm1, hypot, log1p

from orbitsmith import Model
from orbitsmith.codegen.flight.building import subject_of
from orbitsmith.codegen.flight.execution.simulation import simulate
from orbitsmith.codegen.flight.precision import SINGLE

x, y, c = SYMBOLS = sp.symbols("x y c", real=True)
#: Below the least normal number over the rounding unit, underflow takes digits anyway.
NEGLIGIBLE = {np.float64: 2.0**-968, np.float32: 2.0**-101}


def faults(steps, points, answers):
    """Where the answers of each order are worse than plain evaluation of `steps`."""
    dtype = points.dtype.type
    epsilon, negligible = float(np.finfo(dtype).eps), NEGLIGIBLE[dtype]
    for n, point in enumerate(points):
        try:
            exact = evaluate_plainly(steps, point)
            noise = rounding_noise(steps, point, exact, epsilon)
        except ArithmeticError:
            continue
        for form, order, results in answers:
            got, safe = results[n].ravel().tolist(), negligible ** (1 / (order + 1))
            if np.isnan(got).any():
                # Nothing may be refused where even products of the steps are in range,
                # unless rounding alone can take a divisor to zero.
                in_range = (
                    safe < exact.least[order] and exact.greatest[order] < 1 / safe
                )
                if in_range and noise[0][0] <= abs(exact.results[0][0]) / 10:
                    yield form, order, point, "refused"
            elif exact.least[order] > negligible:
                for a, b, e in zip(
                    got, exact.results[order], noise[order], strict=True
                ):
                    if abs(a - b) > 1000 * e + negligible:
                        yield form, order, point, a, float(b)


def model_of(steps):
    model = Model("drawn", hessian=True)
    model.output("y", add_formula(model, steps, model.input("x", ARGUMENTS)))
    return model


@pytest.mark.parametrize("seed", one_in(8, range(160)))
def test_a_drawn_formula_is_no_worse_than_plain_evaluation(seed, tmp_path):
    steps, points = drawn_formula(seed), drawn_points(seed, 40)
    if seed % 5:
        kernel, forms = model_of(steps).compile(), FORMS[:2]
    else:
        kernel, forms = generated(model_of(steps), tmp_path), FORMS
    answers = [
        (form, order, run(kernel, form, points, order=order)[order + 1])
        for form in forms
        for order in range(3)
    ]
    assert not [*faults(steps, points, answers)], steps


@pytest.mark.parametrize("seed", one_in(8, range(200, 280)))
def test_in_float_too(seed):
    steps, points = drawn_formula(seed), drawn_points(seed, 40, np.float32)
    answers = []
    for plan in subject_of(model_of(steps).freeze(), SINGLE).plans:
        outcome = simulate(plan, points)
        results = np.where(
            outcome.status < 0, np.nan, outcome.results[plan.entry_point]
        ).T
        answers.append(("float", plan.entry_point.order, results))
    assert not [*faults(steps, points, answers)], steps


def model_with(formula, hessian=False):
    model = Model("formula", hessian=hessian)
    given = dict(zip(SYMBOLS, model.input("x", 3), strict=True))
    model.output("f", formula.xreplace(given))
    return model


@cache
def exactly(formula, order):
    entries = sp.Array([formula])
    for _ in range(order):
        entries = sp.derive_by_array(entries, SYMBOLS)
    plain = [e.rewrite(exp) if e.has(expm1) else e for e in sp.flatten(entries)]
    return sp.lambdify(SYMBOLS, plain, "mpmath")


def truth(formula, point, order):
    """SymPy's own derivatives, with digits enough for any of their cancellations."""
    with mpmath.workdps(900):
        return [float(v) for v in exactly(formula, order)(*map(mpmath.mpf, point))]


TAILS = [(u, 1.0, 1.0) for u in (-800, -400, -40, -3, 0.5, 3, 40, 400, 800)]
WEIGHTS = [
    (u, 2.0, w) for u in (-40, 1, 60, 400) for w in (1e-30, 1e-3, 10, 1e14, 1e17)
]
PAIRS = [(0, -40, 1), (800, 760, 1), (-800, -790, 1), (700, 750, 1), (1, 2, 3)]
STABLE = [
    (1 / (c + exp(x)), WEIGHTS),
    (log(c + exp(x)), WEIGHTS),
    (exp(x) / (c + y * exp(x)), WEIGHTS),
    (log(1 / (1 + exp(-x))), TAILS),
    (log(exp(x) / (1 + exp(x))), TAILS),
    (log(1 + exp(x)), TAILS),
    (log1p(3 * exp(x)), TAILS),
    (y / (1 + exp(x)) ** 2, TAILS),
    (exp(x) / sqrt(1 + exp(2 * x)), TAILS),
    ((1 + exp(x)) ** -sp.Rational(1, 3), TAILS),
    ((2 + exp(x)) / (1 + exp(x)), TAILS),
    ((exp(x) - exp(-x)) / (exp(x) + exp(-x)), TAILS),
    (x**3 / expm1(x), TAILS),
    (1 / (c + y * expm1(x)), [(1e-9, 1, 1e-12), (40, 2, 3), (800, 2, 3), (-800, 2, 3)]),
    (log(cosh(x)), TAILS),
    (y / cosh(x) ** 2, TAILS),
    (1 / sinh(x), TAILS),
    (log(exp(x) + exp(y)), PAIRS),
    (log(1 + exp(x) + exp(y)), PAIRS),
    (exp(y) / (1 + exp(x)), [(750, 700, 1), (-800, 3, 1)]),
    (exp(x) / (exp(x) + exp(y) + exp(c)), PAIRS),
    (log(exp(x) + c * exp(y)), [*PAIRS[1:], (-400, 400, 0), (1, 1, 1e17)]),
    (tanh(x), [(u, 1, 1) for u in (1e-300, 1e-17, 1e-8, 0.49, 0.51, -30, 300, 1e300)]),
    (sp.asinh(x), [(u, 1, 1) for u in (1e-200, 2, -1e100, 1e160, 1e300)]),
    (sp.asin(x), [(u, 1, 1) for u in (1e-17, 1e-8, 1 - 1e-8, -1 + 1e-13)]),
    (sp.atanh(x), [(u, 1, 1) for u in (1e-17, 1e-8, 1 - 1e-8, -1 + 1e-13)]),
    (atan2(x, y), [(3e170, 2e170, 1), (-3e-100, 2e-100, 1), (1, -1e200, 1), (0, 2, 1)]),
    (atan(x / y), [(1, 1e-17, 1), (0.9, -1e-12, 1), (1e-9, 2, 1), (-3, 2, 1)]),
    (hypot(x, y), [(3e170, 2e170, 1), (1, 1e-9, 1), (-1e-9, -1, 1), (3e-200, 0, 1)]),
]


@pytest.mark.parametrize("formula, points", one_in(4, STABLE), ids=str)
def test_every_entry_keeps_its_digits(formula, points, tmp_path):
    kernel = generated(model_with(formula, hessian=True), tmp_path)
    for point in points:
        for form in FORMS:
            answer = run(kernel, form, point, order=2)
            for order, got in enumerate(answer[1:]):
                want = truth(formula, point, order)
                if np.isfinite(truth(formula, point, 2)).all():
                    np.testing.assert_allclose(
                        got.ravel(), want, 1e-12, 1e-290, err_msg=f"{form} at {point}"
                    )


def test_derivatives_where_a_square_would_overflow(tmp_path):
    for k, (formula, point, want) in enumerate(
        [
            (sp.asinh(exp(x)), (360, 0, 0), [1, 0, 0]),
            (atan2(x, y), (3e-170, 2e-170, 0), [2e170 / 13, -3e170 / 13, 0]),
        ]
    ):
        kernel = generated(model_with(formula), tmp_path / str(k))
        for form in FORMS:
            np.testing.assert_allclose(
                run(kernel, form, point).jacobian[0], want, 1e-14
            )


HUGE = 1e200, 2, 3
#: Each would come out as a plain wrong number. The last entry is the order that would.
HIDDEN = [
    (sign(cosh(2 * x) - cosh(x)), (800, 1, 1), 0),
    (x / sqrt(1 + x**2), HUGE, 0),
    (1 / sqrt(1 + x**2), HUGE, 0),
    (x / (1 + x**2), HUGE, 0),
    (c / (1 + x**2), (1e160, 1, 1e300), 0),
    (sp.Heaviside(x**2 - y**2), (2e200, 1e200, 1), 0),
    (
        Piecewise((1, (x**2 - y**2 > 0) & (x**2 - y**2 < c)), (0, True)),
        (1e200,) * 3,
        None,
    ),
    (Min(c * cosh(x), y), (800, 1e100, 1e-300), 0),
    (exp(-c * x**2), (1e155, 1, 1e-310), 0),
    (atan(c * sinh(x)), (711, 1, 1e-308), 0),
    (atan2(x**2, y**2), (2e200, 1e200, 1), 0),
    (Piecewise((x / (1 + x**2), y > 0), (0, True)), HUGE, 0),
    ((1 + x**2) ** -sp.Rational(1, 10), HUGE, 0),
    (1 / log(1 + x**2), HUGE, 0),
    (atan(exp(x)), (400, 1, 1), 1),
    (1 / (1 + x**2), (1e90, 1, 1), 1),
    (y / x + c / x, (1e200, 1e200, 1e200), 1),
]


@pytest.mark.parametrize("formula, point, order", one_in(3, HIDDEN), ids=str)
def test_an_overflow_is_not_hidden(formula, point, order, tmp_path):
    kernel = generated(model_with(formula), tmp_path)
    for form in FORMS:
        answer = run(kernel, form, point, order=order or 0)
        if answer.status != -2:
            assert order is not None
            want = truth(formula, point, order)
            np.testing.assert_allclose(answer[order + 1].ravel(), want, 1e-12)


#: Here the answer at infinity is the true one, or the overflow is in an unused branch.
HARMLESS = [
    (1 / (1 + x**2), HUGE, 0),
    (c / (y**2 + x**2), HUGE, 0),
    (c / (y + x**3), HUGE, 0),
    (c / x**2, HUGE, 0),
    (c / (y + cosh(x)), (800, 2, 3), 0),
    (exp(-(x**2) / (2 * y**2)), HUGE, 0),
    (exp(-c * exp(x)), (800, 2, 3), 0),
    (atan(exp(x)), (800, 2, 3), math.pi / 2),
    (tanh(c * x**2), HUGE, 1),
    (Min(c * (exp(x / y) - 1), y), (2000, 2, 1e-12), 2),
    (Piecewise((1, sqrt(x**2 + y**2) > c), (0, True)), HUGE, 1),
    (Piecewise((1, abs(x) > 1e100), (x / sqrt(1 + x**2), True)), HUGE, 1),
    (Piecewise((1, (abs(x) < 1e100) & (x**2 > c * x**3 + 1)), (0, True)), HUGE, 0),
    (1 / (1 + (x / y) ** c), (1e4, 1, 100), 0),
    ((1 + exp(x)) ** -y, (800, 2, 3), 0),
]


@pytest.mark.parametrize("formula, point, want", one_in(3, HARMLESS), ids=str)
def test_a_harmless_overflow_is_not_refused(formula, point, want, tmp_path):
    kernel = generated(model_with(formula), tmp_path)
    for form in FORMS:
        answer = run(kernel, form, point, order=0)
        assert (answer.status, answer.y[0]) == (0, want)


def test_an_overflow_is_not_hidden_by_a_loop_or_a_solution(tmp_path):
    def in_a_loop(m, x):
        return m.iterate("s", lambda s, k: s / sqrt(1 + s**2), x, 50)

    def across_iterations(m, x):
        return m.iterate("s", lambda s, k: [s[0] ** 2, x / s[0]], [x, 0], 2)[1]

    def in_a_matrix(m, x):
        return m.solve_linear("s", sp.Matrix([[x**2, 1], [1, 1]]), sp.Matrix([x, 0]))[0]

    for write in in_a_loop, across_iterations, in_a_matrix:
        model = Model(write.__name__, wrt=())
        model.output("y", write(model, model.input("x")))
        kernel = generated(model, tmp_path / model.name)
        for form in FORMS:
            assert run(kernel, form, 1e200, order=0).status < 0
            assert run(kernel, form, 3, order=0).status == 0


def test_a_root_in_one_branch_does_not_serve_a_reciprocal_in_the_other():
    model = Model("mirrored")
    u, a = model.input("u"), model.input("a")
    r = model.define("r", Piecewise((sqrt(u), u > 0), (sqrt(-u), True)))
    model.output("y", (a / r - a) / u)
    exact = mpmath.diff(lambda u: (1 / mpmath.sqrt(-u) - 1) / u, -2)
    assert model.compile().jacobian(-2, 1)[1][0, 0] == pytest.approx(
        float(exact), 1e-14
    )
