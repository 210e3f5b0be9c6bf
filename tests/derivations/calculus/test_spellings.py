"""However a smooth function is spelt, its derivatives are right, or there is a warning."""

import warnings

import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from numpy.testing import assert_allclose
from pacing import one_in
from spellings import FAMILIES, POINT, Writer, taylor

from orbitsmith import Model, ModelWarning


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", one_in(5, range(10)))
def test_a_drawn_spelling_is_right_or_warns(family, seed, tmp_path):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", ModelWarning)
        writer = Writer(seed, hessian=True)
        case = writer.case(family)
        kernel = generated(writer.model, tmp_path)
        answers = [
            run(kernel, form, *POINT, order=order) for form in FORMS for order in (1, 2)
        ]
    if seen:
        assert family in ("removable", "norms"), "only a point's branch may be in doubt"
        return
    expected = taylor(case.twin)
    for status, *parts in answers:
        assert status == 0, case.text
        for found, wanted in zip(parts, expected, strict=True):
            if found is None:
                continue
            assert_allclose(np.squeeze(found), wanted, 1e-12, 1e-12, err_msg=case.text)


def assert_highest(model, folder, point, expected, order=1):
    kernel = generated(model, folder)
    for form in FORMS:
        status, *parts = run(kernel, form, *point, order=order)
        assert status == 0
        assert_allclose(np.squeeze(parts[order]), expected, 1e-13, 1e-14)


def test_the_point_between_tests_with_a_second_clause(tmp_path):
    model = Model("point")
    x = model.input("x")
    f = sp.log(x) / (x - 1)
    pieces = (f, (x > 0) & (x < 1)), (f + (x - 1) ** 3, x > 1), (1, True)
    model.output("y", sp.Piecewise(*pieces))
    assert_highest(model, tmp_path, [1.0], -0.5)


def test_a_quaternion_logarithm_at_the_identity(tmp_path):
    model = Model("quaternion_log")
    w, x, y, z = map(model.input, "wxyz")
    n = model.define("n", sp.sqrt(x**2 + y**2 + z**2))
    model.output("phi", sp.Piecewise((2 * sp.atan2(n, w) * x / n, n > 0), (0, True)))
    assert_highest(model, tmp_path, [1.0, 0.0, 0.0, 0.0], [0, 2, 0, 0])


def test_a_gravity_gradient_through_a_scaled_norm(tmp_path):
    model = Model("gravity")
    r, scale = model.input("r", 3), model.parameter("scale")
    model.output("g", model.jacobian(1 / (r / scale).norm(), r).T)
    assert_highest(model, tmp_path, [[0.0, 0.0, 1.0], 1.0], np.diag([-1, -1, 2]))


def test_the_hessian_of_a_smooth_product_of_corners(tmp_path):
    model = Model("smooth", hessian=True)
    x = model.input("x")
    a, b = model.define("a", sp.Abs(x - 1)), model.define("b", sp.Abs(1 / x - 1))
    model.output("y", a * b)
    assert_highest(model, tmp_path, [1.0], 2, order=2)


@pytest.mark.parametrize("halves", [1, 3])
def test_bodies_that_do_not_touch_have_no_stiffness(halves, tmp_path):
    model = Model("contact", hessian=True)
    model.output("force", sp.Max(model.input("depth"), 0) ** sp.Rational(halves, 2))
    for order in (1, 2):
        assert_highest(model, tmp_path / str(order), [-1.0], 0, order)
