"""`lookup`."""

import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from mistakes import refused
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from stages import evaluate

from orbitsmith import DomainError, Model


def test_the_ends_of_each_interval(tmp_path):
    model = Model("stairs")
    model.output("y", model.lookup("y", model.input("x"), [0, 1, 2, 4], [5, 6, 7]))
    kernel = generated(model, tmp_path)
    x = [-1e-300, -0.0, np.nextafter(1, 0), 1, 2, 4, np.nextafter(4, 5), 1e300, 3]
    expected = [np.nan, 5, 5, 6, 7, 7, np.nan, np.nan, 7]
    for form in FORMS:
        status, y, _, _ = run(kernel, form, x)
        assert_allclose(y[:, 0], expected)
        assert (status == -10 * np.isnan(expected)).all()
        assert run(kernel, form, np.nan).status == -1
    truths = [evaluate(model, [u]).values or [np.nan] for u in x]
    assert_allclose(np.array(truths, dtype=float)[:, 0], expected)
    with pytest.raises(DomainError, match="outside its table"):
        kernel(5)


def test_a_spline_of_ten_thousand_rows(tmp_path):
    knots = np.linspace(0, 3, 10_001) ** 2
    spline = CubicSpline(knots, np.sin(knots))
    model = Model("spline", hessian=True)
    x = model.input("x")
    start, *c = model.lookup("c", x, knots, np.column_stack([knots[:-1], spline.c.T]))
    u = model.define("u", x - start)
    model.output("y", ((c[0] * u + c[1]) * u + c[2]) * u + c[3])
    kernel, at = generated(model, tmp_path), np.random.default_rng(0).uniform(0, 9, 50)
    for form in FORMS:
        for order, found in enumerate(run(kernel, form, at, order=2)[1:]):
            assert_allclose(found.ravel(), spline(at, order), 1e-13, 1e-15)


@pytest.mark.parametrize("wrt", ["x", ["x", "rows"]])
def test_a_table_that_is_a_parameter(wrt, tmp_path):
    model = Model("given", wrt=wrt)
    x, breaks = model.input("x"), model.parameter("breaks", 4)
    row = model.lookup("row", x, breaks, model.parameter("rows", (3, 2)))
    model.output("y", row[0] + row[1] * x)
    kernel, rows = generated(model, tmp_path), np.arange(6.0).reshape(3, 2)
    at, tables = np.array([0.5, 1.5, 3] * 3), np.arange(9)[:, None, None] * rows
    slopes = [[1, 1, 0.5, 0, 0, 0, 0], [3, 0, 0, 1, 1.5, 0, 0], [5, 0, 0, 0, 0, 1, 3]]
    for form in FORMS:
        _, y, jacobian, _ = run(kernel, form, at, [0, 1, 2, 3], rows)
        assert y[:, 0].tolist() == [0.5, 6.5, 19] * 3
        assert jacobian[:, 0].tolist() == [s[: jacobian.shape[2]] for s in slopes] * 3
        each = run(kernel, form, at, [0, 1, 2, 3], tables).y
        assert (each[:, 0] == np.arange(9) * y[:, 0]).all()
        status = run(kernel, form, 0.5, [0, 2, 1, 3], rows).status
        assert kernel.statuses[int(status)] == "the breaks of row do not increase"


def test_a_table_gives_a_loop_its_controls(tmp_path):
    model = Model("steered")
    u = model.input("u", 5)

    def step(s, k):
        return 2 * s + model.lookup("now", k, range(6), u)[0]

    model.output("y", model.iterate("y", step, 0, 5))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        _, y, jacobian, _ = run(kernel, form, [[1, 0, 1, 1, 0], [0, 1, 0, 0, 1]] * 5)
        assert y[:, 0].tolist() == [0b10110, 0b01001] * 5
        assert (jacobian == [16, 8, 4, 2, 1]).all()


def test_outside_the_table_in_a_branch_not_taken(tmp_path):
    model = Model("vacuum")
    h = model.input("h")
    row = model.lookup("row", h, [0, 10], [[3]])
    model.output("y", sp.Piecewise((row[0] * h, h <= 10), (0, True)))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        status, y, _, _ = run(kernel, form, [2, 20, -1])
        assert status.tolist() == [0, 0, -10] and y[:2, 0].tolist() == [6, 0]


@pytest.mark.parametrize(
    "statement, message",
    [
        (lambda m, x, v: m.lookup("s", x, [0], [1]), "two or more"),
        (lambda m, x, v: m.lookup("s", x, [0, 1, 2], [1, 2, 3]), "need 2 rows"),
        (lambda m, x, v: m.lookup("s", x, [0, 2, 2], [1, 2]), "must increase"),
        (lambda m, x, v: m.lookup("s", x, [0, 1], [np.nan]), "finite"),
        (lambda m, x, v: m.lookup("s", x, [0, np.inf], [1]), "finite"),
        (lambda m, x, v: m.lookup("s", x, [0, 1], [1j]), "real"),
        (
            lambda m, x, v: m.lookup("s", x, [0, 1, 2], [[1, 2], [3]]),
            "shape of a vector",
        ),
        (lambda m, x, v: m.lookup("s", v, [0, 1], [1]), "scalar"),
        (lambda m, x, v: m.lookup("s", x, np.arange(2e6), [1]), "1,000,000"),
        (
            lambda m, x, v: m.lookup("s", x, [0, 1], np.ma.masked_all(1)),
            "expected a SymPy",
        ),
    ],
)
def test_mistakes(statement, message):
    refused(statement, message)
