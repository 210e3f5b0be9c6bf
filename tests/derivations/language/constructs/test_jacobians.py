"""`model.jacobian`. SymPy's own `diff`, on one whole expression, is the truth."""

import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from mistakes import refused
from numpy.testing import assert_allclose
from stages import analyse, evaluate

from orbitsmith import DomainError, Model, kernels, models
from orbitsmith.codegen import pipeline

STATE = [7000.0, 300, -200, 0.4, 7.1, 2.3]


def values(model, *point):
    found = model.compile(wrt=())(*point, backend="numpy")
    truth = evaluate(model, np.hstack(point).tolist(), digits=20).values
    assert_allclose(found, np.array(truth, dtype=float), 1e-12, 1e-14)
    return found


def test_nested_to_the_sixth_order(tmp_path):
    model = Model("deep", hessian=True)
    x, u = model.input("x"), sp.Symbol("u")
    slope = model.define("a", sp.exp(sp.sin(x))) / model.define("b", 1 + x * x)
    for _ in range(4):
        slope = model.jacobian(slope, x)
    model.output("y", slope)
    kernel, whole = generated(model, tmp_path), sp.exp(sp.sin(u)) / (1 + u * u)
    expected = [float(whole.diff(u, order).subs(u, 0.7)) for order in (4, 5, 6)]
    for form in FORMS:
        found = [part.item() for part in run(kernel, form, 0.7, order=2)[1:]]
        assert_allclose(found, expected, 1e-12)
    assert_allclose(values(model, 0.7), expected[0], 1e-12)


def test_rows_columns_and_entries():
    model = Model("shaped")
    v, p = model.input("v", 3), model.parameter("p")
    found = model.jacobian([v[0] * v[2] * p, 4, v[1]], [p, v[2], v[:2, :]])
    assert found.shape == (3, 4) and found[1, :] == sp.zeros(1, 4)
    model.output("J", found)
    assert values(model, [2, 3, 5], 7).tolist() == [10, 14, 35, *[0] * 8, 1]


def test_a_step_moves_alone():
    model = Model("alone")
    x = model.input("x")
    a, same = model.define("a", x * x), model.define("same", x * x)
    alias, zero = model.define("alias", x), model.define("zero", 0)
    y = model.define("y", a * same * x + 3 * alias + sp.sin(zero) * x + zero**2)
    model.output("y", model.jacobian(y, [a, alias, zero, x]))
    model.output("z", model.jacobian(model.jacobian(y, zero), [zero, x]))
    assert values(model, 2).tolist() == [8, 3, 2, 83, 2, 1]


def test_by_the_result_of_a_root_a_call_and_a_loop():
    model = Model("results")
    x = model.input("x")
    root = model.solve("root", lambda u: u**3 - x, 1)
    end = model.iterate("end", lambda s, k: s * root, 1, 2)
    model.output("y", model.jacobian(root * end * x, [root, end, x]))
    assert_allclose(values(model, 8), [96, 16, 16], 1e-15)


@pytest.mark.campaign
def test_as_cheap_as_the_kernels_own():
    model = Model("inside", wrt=())
    state, mu = model.input("state", 6), model.parameter("mu")
    source = models.cartesian_to_bplane
    y = model.call(source, state, mu)
    model.output("y", y)
    model.output("J", model.jacobian(y, state))
    ours, own = (pipeline.build(analyse(m)).program.size for m in (model, source))
    assert ours <= 1.05 * own
    flyby = np.multiply(STATE, [1, 1, 1, 2, 2, 2])
    expected = kernels.cartesian_to_bplane.jacobian(flyby, 398600.0)[1]
    found = model.compile()(flyby, 398600.0, backend="numpy")[len(y) :]
    assert_allclose(found, expected.ravel(), 1e-11, 1e-15)


def test_a_singular_geometry_on_the_way_is_an_error():
    model = Model("node_rate", wrt=())
    state = model.input("state", 6)
    elements = model.call(models.cartesian_to_coe.select("a", "raan"), state, 398600)
    model.output("da", model.jacobian(elements["a"], state))
    flat = [7000, 0, 0, 0, 8, 0]
    assert model.compile().status(flat, backend="numpy") > 0
    model.output("draan", model.jacobian(elements["raan"], state))
    with pytest.raises(DomainError, match="a derivative does not exist, since"):
        model.compile()(flat, backend="numpy")


def test_branches_and_corners():
    model = Model("bent")
    x = model.input("x")
    y = [sp.Piecewise((sp.sqrt(x), x > 1), (x**3, True)), abs(x), sp.Max(x, 0)]
    model.output("y", model.jacobian(y, x))
    assert values(model, 4).tolist() == [0.25, 1, 1]
    assert values(model, -2).tolist() == [12, -1, 0]
    assert values(model, 0).tolist() == [0, 0, 0.5]
    model.output("z", model.jacobian(model.jacobian(sp.Max(x, 0) ** 2, x), x))
    assert model.compile()(0, backend="numpy")[-1] == 0.5


@pytest.mark.parametrize(
    "statement, message",
    [
        (lambda m, x, v: m.jacobian(x, "x"), "not names"),
        (lambda m, x, v: m.jacobian(x, 2 * x), "give it a name with define"),
        (lambda m, x, v: m.jacobian(x, [x, x]), "twice"),
        (lambda m, x, v: m.jacobian(x, sp.Symbol("t")), "not declared"),
        (lambda m, x, v: m.jacobian(x > 0, x), "condition"),
        (lambda m, x, v: m.jacobian(x, []), "empty"),
    ],
)
def test_mistakes(statement, message):
    refused(statement, message)
