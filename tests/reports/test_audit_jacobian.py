"""`check_jacobian`: hand-written derivative code against a model."""

import runpy

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from astropy import units
from machine import ROOT

from orbitsmith import Model, ModelError, check_jacobian, kernels, models

RANGES = {"p": ([1e6, -3], [2e6, 3]), "k": (2, 5)}


def polar():
    model = Model("polar")
    (r, angle), k = model.input("p", 2, components=("r", "angle")), model.parameter("k")
    model.output("x", k * r * sp.cos(angle))
    model.output("y", k * r * sp.sin(angle))
    return model


def good(p, k):
    c, s = np.cos(p[1]), np.sin(p[1])
    return k * np.array([[c, -p[0] * s], [s, p[0] * c]])


def check(function, **options):
    return check_jacobian(function, polar(), RANGES, **{"count": 8} | options)


@pytest.mark.parametrize(
    "function",
    [
        good,
        lambda p, k: good(p, k).ravel().tolist(),
        lambda p, k: tuple(good(p, k)),
        lambda p, k: (np.zeros(2), good(p, k)),
    ],
)
def test_a_right_jacobian_passes_in_any_usual_form(function):
    assert check(function).passed


@pytest.mark.parametrize(
    ("factor", "diagnosis"),
    [
        (-1, "the wrong sign"),
        (0.5, "1/2 times the true value"),
        (0, "zero where the true value is not"),
        (1 + 1e-7, "a relative error of up to 1e-07"),
        (np.nan, "NaN"),
        (np.inf, "infinite"),
    ],
)
def test_one_small_entry_among_large_ones_is_named(factor, diagnosis):
    report = check(lambda p, k: good(p, k) * [[1, 1], [factor, 1]])
    assert not report.passed
    assert (report.rows, report.columns, report.entries) == (
        ["y"],
        ["r"],
        {("y", "r"): diagnosis},
    )
    assert f"d y / d r: {diagnosis}" in str(report)


def fails_on_one_side(p, k):
    if p[1] < 0:
        raise RuntimeError("no such quadrant")
    return good(p, k)


@pytest.mark.parametrize(
    ("function", "problem"),
    [
        (fails_on_one_side, "it raised RuntimeError: no such quadrant"),
        (lambda p, k: None, "it returned NoneType, not 2 x 2 real numbers"),
        (lambda p, k: np.eye(3), "an array of shape (3, 3)"),
        (lambda p, k: good(p, k) + 1j, "real numbers"),
        (lambda p, k: good(p, k).T, "transpose"),
    ],
)
def test_a_failed_call_is_a_finding(function, problem):
    report = check(function)
    assert not report.passed
    assert problem in report.problems[0]
    assert set(report.counterexample["arguments"]) == {"p", "k"}


def test_wrt_chooses_the_columns():
    def by_k(p, k):
        return p[0] * np.array([np.cos(p[1]), np.sin(p[1])])

    assert check(by_k, wrt="k").passed
    assert check(by_k, wrt="angle").columns == ["angle"]


def test_an_unreached_branch_is_reported():
    model = Model("ramp")
    x = model.input("x")
    model.output("y", sp.Piecewise((x, x > 0), (0, True)))
    report = check_jacobian(lambda x: 1.0, model, {"x": (1, 2)})
    assert report.unreached == ["the model's y otherwise"]
    assert "not checked" in str(report)
    assert not check_jacobian(lambda x: 1.0, model, {"x": (-0.1, 2)}, count=1).passed


def test_a_built_in_kernel_passes_against_its_model():
    ranges = {"radius": (1e3, 7e3), "v_inf": (1, 9), "mu": (4e4, 4e5)}
    assert check_jacobian(
        kernels.impact_radius.jacobian, models.impact_radius, ranges
    ).passed


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (3, {}, "expected a function"),
        (good, {"wrt": "q"}, "wrt must name"),
        (good, {"count": 0}, "count"),
        (good, {"tolerance": float("nan")}, "tolerance"),
    ],
)
def test_bad_input_is_refused(function, options, message):
    with pytest.raises(ModelError, match=message):
        check(function, **options)


def test_the_example_finds_the_slip_in_compiled_c(capsys):
    runpy.run_path(ROOT / "examples" / "audit_jacobian.py")
    python, c = capsys.readouterr().out.split("C: ")
    assert "agrees" in python
    assert [line.strip() for line in c.splitlines() if " / d " in line] == [
        "d az / d y: the wrong sign"
    ]


def test_labels_masks_and_units_in_a_result_are_not_dropped():
    def labelled(p, k):
        table = pd.DataFrame(good(p, k), index=["x", "y"], columns=["r", "angle"])
        return table.loc[["y", "x"], ["angle", "r"]]

    assert check(labelled).passed
    assert not check(lambda p, k: np.ma.array(good(p, k), mask=np.eye(2))).passed
    assert not check(lambda p, k: good(p, k) * units.km).passed


def angle_model():
    model = Model("angle")
    x, y = model.input("x"), model.input("y")
    model.output("angle", sp.atan2(y, x))
    return model


def test_samples_are_steered_to_where_a_quantity_is_zero():
    def by_cosine(x, y):
        cosine, size = x / np.hypot(x, y), np.hypot(x, y)
        slopes = np.array([y * y, -x * y]) / size**3
        return -np.sign(y) * slopes / np.sqrt(1 - cosine**2)

    ranges = {"x": (1, 2), "y": (-2, 2)}
    report = check_jacobian(by_cosine, angle_model(), ranges, count=8, tolerance=1e-6)
    assert "only where angle is zero" in report.entries["angle", "y"]
    assert abs(report.counterexample["arguments"]["y"]) < 1e-14
    right = check_jacobian(
        lambda x, y: np.array([-y, x]) / (x * x + y * y), angle_model(), ranges
    )
    assert right.passed and right.steered


def test_samples_are_steered_to_extremes_and_edges():
    model = Model("bump")
    x = model.input("x")
    model.output("y", sp.Piecewise((2 + (x - 1) ** 2, x < 3), (2 * x, True)))

    def check_slope(edge=3, hole=0):
        def slope(x):
            return 1.0 if abs(x - 1) < hole else 2 * (x - 1) if x < edge else 2.0

        return check_jacobian(slope, model, {"x": (0.1, 4)})

    assert check_slope().passed
    assert "is extreme" in check_slope(hole=1e-9).entries["y", "x"]
    assert "at the edge of x < 3" in check_slope(edge=3.000001).entries["y", "x"]


def test_steering_keeps_to_what_a_sampler_keeps_to():
    model = Model("length")
    u = model.input("u", 2)
    model.output("y", u.norm() + model.define("first", u[0]))

    def on_the_circle(rng):
        angle = rng.uniform(-3, 3)
        return {"u": [np.cos(angle), np.sin(angle)]}

    assert check_jacobian(lambda u: u + np.array([1, 0]), model, on_the_circle).passed


def test_rounding_is_told_from_a_wrong_formula():
    report = check(lambda p, k: good(p, float(np.float32(k))))
    assert not report.passed and not report.entries and len(report.rounding) == 4
    assert "rounding error, as from single precision" in str(report)
    assert check(lambda p, k: good(p, float(np.float32(k))), tolerance=1e-6).passed
    assert not check(lambda p, k: good(p, k * (1 + 6e-8))).rounding
