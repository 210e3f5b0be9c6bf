"""`interpolate`: its numbers, its statuses and what it takes."""

import pickle
from fractions import Fraction

import astropy.units
import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from grid_models import drawn_table, exact_spline, model_of, points_in, scipy_spline
from mistakes import refused
from numpy.testing import assert_allclose
from pacing import one_in
from scipy.interpolate import RegularGridInterpolator
from stages import analyse, evaluate

from orbitsmith import DomainError, Model

METHODS = ("linear", "cubic")
LINE = [0, 1, 2, 3]


def reference(model, points, order=2):
    """The values, the Jacobians and the Hessians that the mpmath reference gives."""
    columns = range(len(points[0]))
    found = [evaluate(model, p, columns, 20, hessian=order > 1) for p in points]
    names = ("values", "jacobian", "hessian")[: order + 1]
    return [np.array([getattr(x, name) for x in found], float) for name in names]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "lengths",
    one_in(2, [[4], [5], [6, 7], [40], [5, 4, 6], [4, 5, 4, 5]]),
    ids=str,
)
def test_it_is_scipys(lengths, method):
    grids, values = drawn_table((*lengths,), (2,) if len(lengths) < 3 else ())
    points = points_in(grids, 30)
    points[:2] = [[grid[end] for grid in grids] for end in (0, -1)]
    model, order = model_of(grids, values, method), 1 + (len(lengths) < 4)
    kernel = model.compile()
    found = (kernel.hessian if order > 1 else kernel.jacobian)(points)
    if method == "linear":
        plain = RegularGridInterpolator(grids, values)(points)
        assert_allclose(found[0].ravel(), plain.ravel(), 0, 1e-15)
    expected = scipy_spline(grids, values, method, points)
    truths = reference(model, points[1:3], order)
    for part, truth, wanted in zip(found, truths, expected, strict=False):
        allowed = 1e-13 * max(abs(wanted).max(), 1)
        assert_allclose(part, wanted, 0, allowed)
        assert_allclose(truth, wanted[1:3], 0, allowed)


@pytest.mark.parametrize(("a", "b"), [(0, 1), (1e6, 1), (0, 1e-12), (1e6, 1e-12)])
def test_a_cubic_table_of_a_cubic(a, b):
    grids = [np.linspace(0, 2, 9), np.linspace(0, 3, 7)]
    x, y = np.meshgrid(*grids, indexing="ij")
    model = model_of(grids, a + b * (x**3 - 2 * x * y**2 + y**3), "cubic")
    value, jacobian, hessian = model.compile().hessian([0.7, 1.3])
    assert_allclose(value, a + 0.174 * b, 1e-14 if a == 0 else 2e-16)
    # The table is exact, but for the last, which rounds to a constant.
    b *= a + b != a
    assert_allclose(jacobian[0], np.multiply(b, [-1.91, 1.43]), 1e-14)
    assert_allclose(hessian[0], np.multiply(b, [[4.2, -5.2], [-5.2, 5]]), 1e-13)


def test_a_falling_axis():
    model = model_of([(30, 20, 0), (0, 1)], [(1, 2), (4, 6), (10, 14)])
    value, jacobian = model.compile().jacobian([25, 0.5])
    assert value == 3.25
    assert_allclose(jacobian, [[-0.35, 1.5]], 1e-15)


@pytest.mark.parametrize(
    "widths",
    [
        [1e-9, 1, 1, 1, 1],
        [1, 1e-9, 1],
        [1, 1, 1e-9, 1, 1],
        [1, 1e-9, 1e-9, 1, 1],
        [1, 1, 1, 1e-9, 1],
        [1e6, 1, 1e-6, 1e6, 1e3],
    ],
    ids=str,
)
def test_very_uneven_spacings(widths):
    """On the second of two axes, with a point in every cell."""
    x = np.cumsum([0, *widths])
    y, at = np.sin(1 + 3 * x / x[-1]), x[:-1] + 0.3 * np.diff(x)
    model = model_of([LINE, x], np.outer([1, 2, 4, 8], y), "cubic")
    points = np.column_stack([np.ones_like(at), at])
    kernel, expected = model.compile(), 2 * exact_spline(x, y, at)
    for found, share in ((kernel.hessian(points), 1), (reference(model, points), 0.1)):
        for order, wanted in enumerate(expected):
            along = found[order].reshape(len(at), -1)[:, -1]
            assert_allclose(along, wanted, 0, share * 1e-14 * abs(wanted).max())


@pytest.mark.parametrize(
    ("origin", "unit", "a", "b"),
    [(2460000.5, 1 / 1440, 0, 1), (0, 1e140, 1e6, 1e-6), (0, 1e-170, 0, 1e-200)],
)
def test_extreme_origins_and_units(origin, unit, a, b):
    x = origin + unit * np.array([0, 1, 2.5, 3, 4, 6])
    y, at = a + b * np.cos(np.arange(6)), x[:-1] + 0.3 * np.diff(x)
    found = model_of([x], y, "cubic").compile().jacobian(at[:, None])
    for part, wanted in zip(found, exact_spline(x, y, at), strict=False):
        assert_allclose(part.ravel(), wanted, 0, 4e-15 * abs(wanted).max())
    slopes = model_of([x], y).compile().jacobian(at[:, None])[1]
    assert_allclose(slopes.ravel(), np.diff(y) / np.diff(x), 4e-15)


def test_a_linear_table_gives_its_own_values_back():
    grids = [[0.1, 0.4, 4.9], [-1, 0.3]]
    values = np.array([[1, 1e-20], [1e30, 0], [0.1, 1e-300]])
    nodes = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1)
    assert (model_of(grids, values).compile()(nodes)[..., 0] == values).all()


@pytest.mark.parametrize("way", one_in(2, [-1, 1]))
def test_grid_lines_and_edges(way, tmp_path):
    model = model_of([[0, 1, 2, 4][::way]], [5, 6, 8, 14][::way])
    x = [-1e-300, -0.0, np.nextafter(1, 0), 1, 2, 4, np.nextafter(4, 5), 1e300]
    slopes, kernel = [np.nan, 1, 1, 2, 3, 3, np.nan, np.nan], generated(model, tmp_path)
    for form in FORMS:
        status, _, jacobian, _ = run(kernel, form, np.transpose([x]))
        assert_allclose(jacobian.ravel(), slopes)
        assert (status == -10 * np.isnan(slopes)).all()
        assert run(kernel, form, [np.nan]).status == -1
    truths = [evaluate(model, [u], [0]) for u in x]
    assert [t.status for t in truths] == status.tolist()
    assert [float(t.jacobian[0][0]) for t in truths[1:6]] == slopes[1:6]
    with pytest.raises(DomainError, match="the point of s is outside its grid"):
        kernel([5])


@pytest.mark.parametrize("method", METHODS)
def test_a_status_only_where_the_result_is_needed(method):
    model = Model("vacuum", wrt=())
    h, flag = model.input("h"), model.input("flag")
    rho = model.interpolate("rho", h, LINE, [6, 4, 2, 0], method, code=-42)
    slope = model.jacobian(rho, h)[0]
    model.output("y", sp.Piecewise((rho, flag > 1), (slope, flag > 0), (7, True)))
    kernel, at = model.compile(), ([1, 1, 1e300, 4, -1], [2, 1, 0, 1, 2])
    for form in ("native", "numpy"):
        status, y, _, _ = run(kernel, form, *at, order=0)
        assert status.tolist() == [0, 0, 0, -42, -42]
        assert_allclose(y[:3, 0], [4, -2, 7], 1e-15)
    found = [evaluate(model, point).status for point in zip(*at, strict=True)]
    assert found == status.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_clamped_and_constant_points(method):
    model, y = Model("held"), [1, 3, 5, 7]
    x = model.input("x")
    held = model.interpolate("held", sp.Max(0, sp.Min(x, 3)), LINE, y, method)
    inside = model.interpolate("inside", 0.5, LINE, y, method)
    outside = model.interpolate("outside", 4, LINE, y, method, code=-42)
    model.output("y", held * sp.Piecewise((inside, x < 9), (outside, True)))
    status, found, jacobian, _ = run(model.compile(), "native", [-1, 1, 5, 10])
    assert status.tolist() == [0, 0, 0, -42]
    assert_allclose(found[:3, 0], [2, 6, 14], 1e-15)
    assert_allclose(jacobian[:3].ravel(), [0, 4, 0], 1e-15)


def test_values_that_are_arguments():
    model = Model("given", wrt=["x", "table"])
    x, table = model.input("x", 2), model.parameter("table", (3, 2))
    model.output("y", model.interpolate("y", x, [(30, 20, 0), (0, 1)], table))
    kernel, rows = model.compile(), [(1, 2), (4, 6), (10, 14)]
    expected = [[-0.325, 1.5, 0.375, 0.125, 0.375, 0.125, 0, 0]]
    for form in ("native", "numpy"):
        _, y, jacobian, _ = run(kernel, form, [25, 0.25], rows)
        assert y == 2.875
        assert_allclose(jacobian, expected, 1e-15)
    truth = evaluate(model, [25, 0.25, *np.ravel(rows).tolist()], range(8))
    assert_allclose(np.array(truth.jacobian, float), expected, 1e-15)


def test_values_that_are_expressions():
    model = Model("mixed")
    x, p = model.input("x"), model.input("p")
    values = [[[p**2, 1], [0, 1]], [[sp.pi, 1], [3 * p, 1]]]
    model.output("y", model.interpolate("y", [x, 0.5], [(0, 1)] * 2, values))
    y, jacobian = model.compile().jacobian(0.5, 2)
    assert_allclose(y, [(10 + np.pi) / 4, 1])
    assert_allclose(jacobian, [[(2 + np.pi) / 2, 7 / 4], [0, 0]])


def test_a_spline_in_a_root_a_loop_and_a_call():
    x = np.array([0, 0.5, 1, 2, 3, 9])
    cube = model_of([x], x**3, "cubic")
    model = Model("ninth_root", hessian=True)

    def step(state, k):
        return model.solve("u", lambda u: model.call(cube, [u]) - state, 1.5)

    model.output("y", model.iterate("y", step, model.input("x"), 2))
    expected = [2, 2 / 9 / 512, -16 / 81 / 512**2]
    for found in (model.compile().hessian(512), reference(model, [[512]])):
        assert_allclose([part.item() for part in found], expected, 1e-13)


@pytest.mark.parametrize(
    ("own", "shape"),
    [((), None), ((1,), (1, 1)), ((2, 3), (2, 3)), ((2, 1, 2), (4, 1))],
)
def test_the_values_further_axes(own, shape):
    (grids, values), model = drawn_table((3, 2), own), Model("coefficients")
    found = model.interpolate("c", model.input("x", 2), grids, values, unit="m", eq=7)
    assert getattr(found, "shape", None) == shape
    model.output("y", found)
    at = points_in(grids, 1)
    expected = RegularGridInterpolator(grids, values)(at)
    assert_allclose(model.compile()(at).ravel(), expected.ravel(), 0, 1e-15)
    assert "(linear, on a grid of 3 × 2 points Eq. 7)" in str(model)


def fingerprint(grids, values, method="linear", point=lambda x: x, axes=1):
    model = Model("same")
    x = model.input("x", axes)
    model.output("y", model.interpolate("y", point(x), grids, values, method))
    return analyse(model).interface.fingerprint


def test_every_spelling_gives_the_same_kernel():
    y, rows = [1, 4, 2, 8], [[1, 4], [2, 8], [5, 7], [0, 3]]
    plain = fingerprint([LINE], y)
    assert fingerprint(LINE, y, point=lambda x: x[0]) == plain
    for kind in (tuple, np.array, np.float32, np.uint8, sp.Matrix, sp.Array):
        assert fingerprint(kind(LINE), kind(y)) == fingerprint([kind(LINE)], y) == plain
    for kind in (lambda v: sp.Matrix([v]), lambda v: [*map(Fraction, v)], np.ma.array):
        assert fingerprint(kind(LINE), kind(y)) == fingerprint([kind(LINE)], y) == plain
    assert fingerprint(range(3, -1, -1), y[::-1]) == plain
    plain = fingerprint([LINE, [0, 1]], rows, axes=2)
    for kind in (np.asfortranarray, np.float32, sp.Matrix, lambda v: [*np.array(v)]):
        grids = range(4), np.arange(2)
        assert fingerprint(grids, kind(rows), point=list, axes=2) == plain


def test_tables_that_differ_in_one_number_differ():
    x = np.arange(2000.0)
    other = np.where(x == 1000, np.nextafter(1000, 0), x)
    cases = (x, x), (other, x), (x, other), (x, x, "cubic")
    assert len({fingerprint(*case) for case in cases}) == len(cases)


def test_the_table_is_copied():
    grid, values = np.arange(4.0), np.arange(4.0) ** 2
    model = model_of([grid], values, "cubic", hessian=False)
    grid[:], values[:] = 0, 0
    assert_allclose(pickle.loads(pickle.dumps(model.compile()))([1.5]), 2.25)
    assert_allclose(float(evaluate(model, [1.5]).values[0]), 2.25)


@pytest.mark.parametrize(
    ("grids", "values", "method", "message"),
    [
        (LINE, LINE, "nearest", "must be 'linear' or 'cubic', not 'nearest'"),
        (LINE, LINE, ["cubic"], "must be 'linear' or 'cubic'"),
        ([[0]], [1], "linear", "at least 2 points on each axis, but axis 0 has 1"),
        ([0, 1, 2], [0, 1, 4], "cubic", "at least 4 points on each axis, but axis 0"),
        ([0, 2, 1, 3], LINE, "linear", "rise or fall throughout, but point 2 is 1.0"),
        ([3, 2, 2, 0], LINE, "linear", "axis 0 repeats the point 2.0, at index 2"),
        ([0, 1, 2, np.inf], LINE, "linear", r"not finite: it has inf at \[3\]"),
        ([-1e308, 1e308], [0, 1], "linear", "the length of axis 0 is too large"),
        (
            LINE,
            [0, np.nan, 0, 0],
            "linear",
            r"table is not finite: it has nan at \[1\]",
        ),
        (LINE, [0, sp.oo, 0, 0], "linear", "table is not finite"),
        (LINE, [0, 10**400, 0, 0], "linear", "too large"),
        (LINE, [1e308, -1e308, 1e308, 0], "cubic", "its spline is too large"),
        (LINE, np.ma.masked_equal(LINE, 2), "linear", "table has masked entries"),
        (LINE, [0, 1, np.ma.masked, 3], "linear", "table has masked entries"),
        (np.ma.masked_equal(LINE, 2), LINE, "linear", "grid has masked entries"),
        (LINE, np.ones(4, complex), "linear", "real numbers, not complex128"),
        (LINE, [0, 1, 1j, 3], "linear", "real numbers"),
        (LINE, [0, 1, None, 3], "linear", "not NoneType"),
        (LINE, [*"0123"], "linear", "not str"),
        ([LINE * astropy.units.km], LINE, "linear", "it is in km"),
        (LINE, [1, 2, 3], "linear", r"shape \(3,\), which must start with.*\(4,\)"),
        ([0, 1], [[1, 2], [3]], "linear", "the parts of the table differ in shape"),
        (LINE, np.ones((4, 0)), "linear", "the table is empty"),
        ([], [], "linear", "the grid is empty"),
        (3, LINE, "linear", "a list with the points of each axis"),
        (np.meshgrid(LINE, LINE), LINE, "linear", r"axis 0 must be a list of points"),
        ([LINE] * 5, LINE, "linear", "5 axes, and the limit is 4"),
        ([LINE] * 2, np.eye(4), "linear", "one coordinate for each axis, 2 in all"),
        ([range(10**6 + 1)], LINE, "linear", "axis 0 passes the limit of 1,000,000"),
        (LINE, np.broadcast_to(0, (4, 10**7)), "linear", "limit of 4,000,000"),
    ],
)
def test_mistakes(grids, values, method, message):
    refused(lambda m, x, v: m.interpolate("s", x, grids, values, method), message)


def test_misplaced_expressions():
    refused(
        lambda m, x, v: m.interpolate("s", x, v, [0, 1]), "numbers, not expressions"
    )
    refused(
        lambda m, x, v: m.interpolate("s", x, LINE, [x] * 4, "cubic"),
        "the values of a cubic table must be numbers",
    )
