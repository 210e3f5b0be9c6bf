"""`interpolate` on each back end and in flight C's evidence, and with large tables."""

import subprocess

import numpy as np
import pytest
from both_precisions import in_double, in_single
from forms import STRICT_C
from grid_models import drawn_table, model_of, points_in, scipy_spline
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, RegularGridInterpolator
from stages import analyse, evaluate, export

from orbitsmith import Model, ModelError, accuracy, prove
from orbitsmith.codegen.flight.package.exporting import ExportOptions
from orbitsmith.codegen.flight.precision import DOUBLE, SINGLE
from orbitsmith.codegen.schedule.style import Style

campaign = pytest.mark.campaign


@campaign
def test_a_spline_in_every_form(tmp_path, monkeypatch):
    grids, values = drawn_table((6, 5))
    model, points = model_of(grids, values, "cubic"), points_in(grids, 20)
    points = points.astype(np.float32).astype(float)
    expected = scipy_spline(grids, values, "cubic", points)
    answers = [(found, 1e-14) for found in in_double(model, tmp_path, points, 2)]
    answers.append((in_single(model, tmp_path, points, 2), 1e-5))
    for (status, *found), share in answers:
        assert not status.any()
        for part, wanted in zip(found, expected, strict=True):
            assert_allclose(part, wanted, 0, share * abs(wanted).max())
    monkeypatch.setenv("ORBITSMITH_CFLAGS", "-O1")
    assert (model.compile()(points, backend="native") == answers[0][0].y).all()


@campaign
@pytest.mark.parametrize(
    ("method", "precision", "style"),
    [
        ("linear", SINGLE, Style(embedded=True, fused=True)),
        ("cubic", SINGLE, Style()),
        ("cubic", DOUBLE, Style(embedded=True)),
    ],
)
def test_exported(method, precision, style, tmp_path):
    model = model_of(*drawn_table((5, 4)), method, hessian=method == "cubic")
    export([model], tmp_path, ExportOptions(precision, "osm", style), print)
    flags = " ".join([*STRICT_C, "-Wdouble-promotion"])
    line = ["make", "-s", "-C", tmp_path, "test", f"CFLAGS={flags}"]
    assert subprocess.check_output(line, text=True).endswith(" passed, 0 failed\n")


def test_a_float_keeps_the_slopes_of_a_table_with_an_offset(tmp_path):
    x = np.arange(5.0)
    model = model_of([x], 1e6 + x**3 / 1024, "cubic", hessian=False)
    found = in_single(model, tmp_path, [[1.5], [3.5]])
    assert_allclose(found.jacobian.ravel() * 1024, [6.75, 36.75], 1e-6)


def test_a_spline_that_dies_away_fits_a_float(tmp_path):
    x, at = np.arange(200.0), np.array([[2.5], [9.5], [150.5]])
    found = in_single(model_of([x], x < 3, "cubic", hessian=False), tmp_path, at, 0)
    assert_allclose(found.y, CubicSpline(x, x < 3)(at), 1e-5, 1e-19)


def test_an_axis_that_a_float_cannot_hold_is_refused(tmp_path):
    model = model_of([2460000.5 + np.arange(3) / 16], [1, 2, 4])
    with pytest.raises(ModelError, match=r"2460000.5 and 2460000.5625 are the same"):
        export([model], tmp_path, ExportOptions(SINGLE, "osm"), print)


def test_proved_and_measured():
    grids, values = drawn_table((9,))
    model = model_of(grids, values, "cubic", hessian=False)
    model.assume("x", grids[0][0], grids[0][-1])
    assert {finding.verdict for finding in prove(model).findings} == {"proved"}
    assert accuracy(model).passed


@pytest.mark.parametrize(("high", "is_proved"), [(1.5, True), (3, False)])
def test_the_prover_reads_only_the_rows_in_reach(high, is_proved):
    model = Model("inverse", wrt=())
    x = model.input("x")
    model.output("y", 1 / model.lookup("row", x, range(4), [-2, 3, 0])[0])
    model.assume(x, 0, high)
    assert prove(model).passed is is_proved


def test_the_value_is_a_polynomial_in_each_cell():
    graph = (program := analyse(model_of(*drawn_table((5, 6)), "cubic")).program).graph
    nodes = graph.cone(program.roots)
    cells = [node for node in nodes if graph.ops[node] == "interval"]
    assert [graph.args[node][1] for node in cells] == [*program.leaves]
    tests = {"lt", "and", "checked"}
    plain = {"argument", "const", "table", "interval", "entry", "add", "mul", "div"}
    assert {graph.ops[node] for node in nodes} == plain | tests


@pytest.mark.parametrize(
    "breaks",
    [
        np.arange(-50, 51) / 10,
        2460000.5 + np.arange(64) / 1440,
        np.cumsum(np.random.default_rng(0).uniform(0, 1, 300) ** 4),
        np.r_[np.arange(60.0), 60 + np.arange(9) * 1e-9],
        np.geomspace(1e-5, 1e5, 300),
        np.arange(-20, 21) * 8e306,
        np.arange(40) * 5e-324,
    ],
    ids=["even", "dates", "drawn", "crowded end", "decades", "huge", "subnormal"],
)
def test_the_native_search_finds_each_side_of_each_break(breaks):
    model = Model("stairs", wrt=())
    rows = np.arange(len(breaks) - 1)
    model.output("y", model.lookup("y", model.input("x"), breaks, rows))
    x = np.r_[np.nextafter(breaks, -np.inf), breaks, np.nextafter(breaks, np.inf)]
    x = np.r_[x, -1.7e308, 1.7e308, np.nan, np.inf, -np.inf]
    expected = np.searchsorted(breaks[:-1], x, side="right") - 1.0
    expected[~((breaks[0] <= x) & (x <= breaks[-1]))] = np.nan
    kernel = model.compile()
    assert_allclose(kernel(x, backend="native", errors="nan")[:, 0], expected)
    singly = [kernel(u, backend="native", errors="nan")[0] for u in x[::7]]
    assert_allclose(singly, expected[::7])


def test_the_reference_on_an_axis_longer_than_it_reads():
    (x,), y = drawn_table((1500,))
    model, spline = model_of([x], y, "cubic"), CubicSpline(x, y)
    for u in (x[0], x[700] + 0.1, x[-1]):
        truth = evaluate(model, [u], [0], 20)
        found = truth.values[0], truth.jacobian[0][0]
        assert_allclose(np.array(found, float), [spline(u), spline(u, 1)], 1e-13)


@campaign
@pytest.mark.parametrize("method", ["linear", "cubic"])
def test_a_million_values(method):
    grids, values = drawn_table((1000, 1000))
    model, points = model_of(grids, values, method, hessian=False), points_in(grids, 5)
    points[0] = grids[0][-1], grids[1][0]
    if method == "linear":
        expected = RegularGridInterpolator(grids, values)(points)
    else:
        rows = CubicSpline(-grids[1], values, axis=1)(-points[:, 1])
        expected = CubicSpline(grids[0], rows)(points[:, 0]).diagonal()
    assert_allclose(model.compile()(points)[:, 0], expected, 0, 1e-13)
    truths = [float(evaluate(model, point).values[0]) for point in points[:2]]
    assert_allclose(truths, expected[:2], 0, 1e-13)
    assert analyse(model).program.size < 200
