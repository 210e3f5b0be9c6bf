"""SymPy's own calculus takes a step for a constant, so it is stopped where that is wrong."""

import copy
import pickle

import pytest
import sympy as sp

from orbitsmith import Model, ModelError, models


@pytest.fixture
def model():
    return Model("f")


@pytest.mark.parametrize(
    "operation",
    [
        sp.diff,
        lambda f, x: f.diff(x, 2),
        lambda f, x: sp.diff(f, (x, 1)),
        lambda f, x: sp.Derivative(f, x).doit(),
        lambda f, x: sp.simplify(sp.Derivative(f, x)),
        lambda f, x: sp.Matrix([f]).jacobian([x]),
        lambda f, x: sp.Matrix([f, 1]).diff(x),
        lambda f, x: f.diff(sp.Matrix([x])),
        lambda f, x: sp.hessian(f, [x]),
        lambda f, x: sp.derive_by_array([f], [x]),
        lambda f, x: sp.integrate(f, (x, 0, 1)),
        lambda f, x: sp.limit(f, x, 0),
        lambda f, x: sp.series(f, x),
        lambda f, x: pickle.loads(pickle.dumps(f)).diff(x),
        lambda f, x: copy.deepcopy(f).diff(x),
    ],
)
def test_calculus_through_a_step_is_refused(operation, model):
    x = model.input("x")
    r = model.define("r", x * x)
    for expr in (r * x, sp.sin(model.define("far", 2 * r))):
        with pytest.raises(ModelError, match=r"step '(r|far)' depends on 'x'.* Write"):
            operation(expr, x)


def test_so_is_one_through_a_root_a_call_or_another_step(model):
    x = model.input("x")
    r = model.define("r", x * x)
    root = model.solve("root", lambda u: u**3 - r, 1)
    called = model.call(models.impact_radius, r, 1, 1)
    for expr in (root, called, model.define("s", [1, 2 * r])[1]):
        for variable in (x, r):
            with pytest.raises(ModelError, match="depends on"):
                sp.diff(expr, variable)


def test_what_sympy_gets_right_still_works(model):
    x, y = model.input("x"), model.input("y")
    r, s = model.define("r", [x * x, y + 1])
    assert sp.diff(r * r * x, r) == 2 * r * x
    assert sp.diff(r * y, y) == r
    assert sp.diff(s * x, x) == s
    assert sp.Matrix([r * s]).jacobian([r, s]) == sp.Matrix([[s, r]])
    assert sp.integrate(r * y, (y, 0, 2)) == 2 * r
    assert sp.solve(r * x - y, y) == [r * x]
    assert sp.solve(r * x - 1, x) == [1 / r]
    assert not (r * x + sp.sin(x)).is_constant()
    assert ((r + x) ** 2).equals(r * r + 2 * r * x + x * x)
    matrix = sp.Matrix([[r, x], [x, 1]])
    assert sp.simplify(matrix.inv() * matrix) == sp.eye(2)


def test_steps_of_one_name_in_two_models_are_told_apart():
    first, second = Model("first"), Model("second")
    x, y = first.input("x"), first.input("y")
    second.input("x"), second.input("y")
    by_x, by_y = first.define("r", x * x), second.define("r", y * y)
    with pytest.raises(ModelError):
        sp.diff(sp.sin(by_x) * x, x)
    assert sp.diff(sp.sin(by_y) * x, x) == sp.sin(by_y)
    with pytest.raises(ModelError, match="'r' is another model's"):
        second.output("z", by_x)


def test_a_long_chain_of_steps(model):
    step = x = model.input("x")
    y = model.input("y")
    for k in range(3000):
        step = model.define(f"s{k}", sp.sin(step))
    assert sp.diff(step * y, y) == step
    with pytest.raises(ModelError):
        sp.diff(step * y, x)
