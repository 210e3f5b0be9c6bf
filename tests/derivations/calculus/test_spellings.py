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


def pointing(cost, **options):
    model = Model("pointing", **options)
    x, target = model.input("x"), model.parameter("target", 2)
    cosine = model.define("cosine", target.dot([sp.cos(x), sp.sin(x)]))
    model.output("cost", cost(model, cosine))
    return model


@pytest.mark.parametrize(
    "cost",
    [
        lambda m, c: sp.acos(sp.Min(1, c)) ** 2,
        lambda m, c: sp.sinc(sp.acos(sp.Max(-1, sp.Min(1, c)))),
        lambda m, c: sp.cos(m.define("s", sp.sqrt(sp.Max(0, 1 - c**2)))),
        lambda m, c: sp.acos(m.define("s", sp.Piecewise((c, c < 1), (1, True)))) ** 2,
    ],
)
def test_a_clamp_that_is_made_smooth_again_warns_of_its_hessian(cost):
    """At the target the cosine only touches 1, and the kernel's Hessian is 0."""
    pointing(cost).compile().jacobian(0.5, [1, 0], backend="numpy")
    with pytest.warns(ModelWarning, match="second derivatives"):
        pointing(cost, hessian=True).compile().hessian(0.5, [1, 0], backend="numpy")


def test_no_warning_of_a_clamp_that_is_steep_or_only_tested_or_stated():
    def stated(model, c):
        model.singular(c >= 1, "it is on target")
        return sp.acos(sp.Min(1, c)) ** 2

    def tested(model, c):
        is_near = sp.acos(sp.Min(1, sp.cos(model.define("u", 2 * c)))) < 1
        return sp.Piecewise((0, is_near), (c, True))

    for cost, expected in (
        (lambda m, c: sp.acos(sp.Min(1, c)), 0),
        (stated, 2),
        (tested, -np.cos(0.5)),
    ):
        kernel = pointing(cost, hessian=True).compile()
        found = kernel.hessian(0.5, [1, 0], backend="numpy")[2]
        assert found.item() == pytest.approx(expected, abs=1e-13)


def test_a_shadow_with_its_clamps_gets_no_warning():
    def clamped(x):
        return sp.Max(-1, sp.Min(1, x))

    model = Model("sunlit", hessian=True)
    r, sun = model.input("r", 3), model.parameter("sun", 3)
    d = model.define("d", sun - r)
    far, near = model.define("lengths", [sp.sqrt(d.dot(d)), sp.sqrt(r.dot(r))])
    a, b = model.define("radii", [sp.asin(clamped(k)) for k in (7e5 / far, 1 / near)])
    c = model.define("c", sp.acos(clamped(-r.dot(d) / (far * near))))
    share = (0, c < b - a), ((c - b + a) / (2 * a), c < a + b), (1, True)
    model.output("share", sp.Piecewise(*share))
    on_axis = model.compile().hessian([-2, 0, 0], [1.5e8, 0, 0], backend="numpy")
    assert not any(part.any() for part in on_axis)


@pytest.mark.parametrize(
    "signed",
    [lambda p, v: sp.sign(p) * v, lambda p, v: sp.Piecewise((v, p >= 0), (-v, True))],
)
def test_a_root_of_a_size_with_its_sign_put_back(signed, tmp_path):
    model = Model("flow")
    p = model.input("p")
    speed = model.solve("v", lambda v: 2 * v + v**2 - sp.Abs(p), guess=1)
    model.output("q", signed(p, speed))
    assert_highest(model, tmp_path, [0.0], 0.5)


def test_a_branch_that_a_requirement_leaves_one_point_of(tmp_path):
    model = Model("edge")
    c = model.input("c")
    model.require(c >= 0, "c is negative")
    model.output("y", sp.Piecewise(((1 - sp.exp(-c)) / c, c > 0), (1, True)))
    assert_highest(model, tmp_path, [0.0], -0.5)


@pytest.mark.parametrize("threshold", [1e-12, 1e-8, 1e-5])
def test_a_small_range_is_not_taken_for_a_point(threshold):
    model = Model("fisheye")
    u, v = model.input("u"), model.input("v")
    r = model.define("r", sp.sqrt(u**2 + v**2))
    model.output("x", u * sp.Piecewise((sp.tan(r) / r, r > threshold), (1, True)))
    assert model.compile().jacobian(0, 0, backend="numpy")[1].tolist() == [[1, 0]]
