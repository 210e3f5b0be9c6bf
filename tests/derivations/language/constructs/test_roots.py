"""`solve`: vector roots, residuals that compose, and brackets with an undefined end."""

import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from mistakes import refused
from numpy.testing import assert_allclose
from stages import evaluate

from orbitsmith import Model


@pytest.mark.parametrize(
    "equation, guess, bracket, root",
    [
        (lambda u, p: sp.sqrt(u) - p, 1, (-1, 100), 4),
        (lambda u, p: sp.sqrt(u) - p, -0.5, (-1, 100), 4),
        (lambda u, p: sp.sqrt(-u) - p, 0.5, (-100, 1), -4),
        (lambda u, p: sp.sqrt(u) - p, 0, (100, -1e6), 4),
        (lambda u, p: sp.log(u) + p, 5, (0, 10), np.exp(-2)),
        (lambda u, p: sp.asin(u) - 1 / p, 0, (-3, 3), np.sin(0.5)),
        (lambda u, p: sp.sqrt(u) + p, 1, (-1, 100), None),
        (lambda u, p: sp.sqrt(u) - p, -2, (-3, -1), None),
    ],
)
def test_a_bracket_with_an_undefined_end(equation, guess, bracket, root, tmp_path):
    model = Model("f", wrt=())
    p = model.input("p")
    model.output(
        "u", model.solve("u", lambda u: equation(u, p), guess, bracket=bracket)
    )
    check(model, [2], None if root is None else [root], tmp_path)


def check(model, point, root, folder):
    kernel = generated(model, folder)
    for form in FORMS:
        status, y, _, _ = run(kernel, form, *point, order=0)
        assert status == (-10 if root is None else 0)
        assert_allclose(y, np.nan if root is None else root, 4e-15, 1e-15)
    found = [*map(float, evaluate(model, point).values)]
    assert_allclose(found, root or [], 4e-15, 1e-15)


@pytest.mark.parametrize(
    "equations, guess, root",
    [
        pytest.param(lambda x, y, p: [y - p, x - 1], [0, 0], [1, 2], id="linear"),
        pytest.param(
            lambda x, y, p: [10 * (y - x * x), p / 2 - x],
            [-1.2, 1],
            [1, 1],
            id="valley",
        ),
        pytest.param(
            lambda x, y, p: [sp.atan(x - p), sp.atan(y + x)],
            [30, 10],
            [2, -2],
            id="plain Newton diverges",
        ),
        pytest.param(
            lambda x, y, p: [sp.log(x) + p, y * x - 1],
            [5, 1],
            [np.exp(-2), np.exp(2)],
            id="a step leaves the domain",
        ),
        pytest.param(
            lambda x, y, p: [1e-20 * (x * x - 2e20 * p), 1e30 * (y * x - p)],
            [1e10, 3e-10],
            [2e10, 1e-10],
            id="odd scales",
        ),
        pytest.param(
            lambda x, y, p: [sp.sin(x + y) * p, sp.exp(x - y) - 1],
            [0.3, 0.1],
            [0, 0],
            id="a root at zero",
        ),
        pytest.param(
            lambda x, y, p: [sp.Eq(x * y, p), sp.Eq(y, 2 * x)], [3, 3], [1, 2], id="Eq"
        ),
        pytest.param(lambda x, y, p: [x * x + p, x - y], [1, 1], None, id="no root"),
        pytest.param(
            lambda x, y, p: [x + y - p, 2 * x + 2 * y - 1], [1, 1], None, id="singular"
        ),
        pytest.param(
            lambda x, y, p: [sp.sqrt(x) - p, y - x], [-1, 1], None, id="bad guess"
        ),
    ],
)
def test_vector_roots(equations, guess, root, tmp_path):
    model = Model("f", wrt=())
    p = model.input("p")
    model.output("u", model.solve("u", lambda u: equations(*u, p), sp.Matrix(guess)))
    check(model, [2], root, tmp_path)


def test_polar_coordinates_with_their_derivatives(tmp_path):
    model = Model("polar")
    v = model.input("v", 2)

    def residual(u):
        return u[0] * sp.Matrix([sp.cos(u[1]), sp.sin(u[1])]) - v

    model.output("u", model.solve("u", residual, [1, 0.5]))
    kernel = generated(model, tmp_path)
    x, y = np.random.default_rng(0).uniform(0.2, 2, (2, 19))
    r = np.hypot(x, y)
    for form in FORMS:
        _, u, jacobian, _ = run(kernel, form, np.column_stack([x, y]))
        assert_allclose(u.T, [r, np.arctan2(y, x)], 2e-15)
        slopes = [[x / r, y / r], [-y / r**2, x / r**2]]
        assert_allclose(np.moveaxis(jacobian, 0, -1), slopes, 1e-14)


def test_a_line_of_roots_has_no_derivative(tmp_path):
    model = Model("line")
    p = model.input("p")
    found = model.solve("u", lambda u: [sum(u) - p, (sum(u) - p) * 2], [1, 1])
    model.output("u", found)
    kernel = generated(model, tmp_path)
    for form in FORMS:
        assert (run(kernel, form, [2, 3]).status == -10).all()


def test_a_requirement_inside_bounds_the_search(tmp_path):
    inner = Model("positive_square")
    x = inner.input("x")
    inner.require(x > 0, "x is not positive")
    inner.output("y", x * x)
    model = Model("f", wrt=())
    p = model.input("p")

    def residual(u):
        return model.call(inner, u) - 2 * p

    model.output("u", model.solve("u", residual, -3, bracket=(-9, 9)))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        status, y, _, _ = run(kernel, form, [2, -2], order=0)
        assert y[0] == 2 and status[0] == 0
        assert kernel.statuses[status[1]] == "no root was found for u"


@pytest.mark.parametrize(
    "statement, message",
    [
        (lambda m, x, v: m.solve("s", lambda u: u[0] - x, v), "one equation for each"),
        (
            lambda m, x, v: m.solve("s", lambda u: [u - x, u], x),
            "one equation for each",
        ),
        (
            lambda m, x, v: m.solve("s", lambda u: [u[0], u[0] - x], v),
            r"unknown s\[1\]",
        ),
        (lambda m, x, v: m.solve("s", lambda u: [sum(u), x], v), "equation 1 does not"),
        (lambda m, x, v: m.solve("s", lambda u: u, v, bracket=(0, 1)), "only a scalar"),
        (lambda m, x, v: m.solve("s", lambda u: u, sp.eye(2)), "scalar or a column"),
        (lambda m, x, v: m.solve("s", lambda u: u, [0] * 101), "limit of 100"),
        (lambda m, x, v: m.solve("s", lambda a, b: a, v), r"must take \(x\)"),
        (lambda m, x, v: m.solve("s", lambda u: u == v, v), "sympy.Eq"),
    ],
)
def test_mistakes(statement, message):
    refused(statement, message)
