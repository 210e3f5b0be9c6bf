"""`Model.from_sympy`. What `lambdify` makes of the same expressions is the truth."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy.physics.mechanics import dynamicsymbols

from orbitsmith import Model, ModelError

x, y, t = sp.symbols("x y t")
q, u = dynamicsymbols("q u")


def test_scalars_lists_and_matrices():
    k = sp.Symbol("k", positive=True)
    outputs = {
        "f": sp.sqrt(k**2) * x,
        "g": [x * y, 3],
        "M": sp.Matrix([[x, y], [k, 1]]),
    }
    kernel = Model.from_sympy("f", {"v": [x, y]}, outputs, {"k": k}).compile()
    flat = sp.Matrix([outputs["f"], *outputs["g"], *outputs["M"]])
    found, slopes = kernel.jacobian([2, 3], 5, backend="numpy")
    assert_allclose(found, sp.lambdify([x, y, k], flat)(2, 3, 5).ravel())
    assert_allclose(slopes, sp.lambdify([x, y, k], flat.jacobian([x, y]))(2, 3, 5))
    assert [v.shape for v in kernel.split(found).values()] == [(), (2,), (2, 2)]


def test_dynamic_symbols_and_their_derivatives():
    energy = sp.sin(q) * q.diff() ** 2 * t + sp.Derivative(u * q, t)
    given = [q, q.diff(), u, u.diff(), t]
    model = Model.from_sympy("f", {"s": given}, {"e": energy}, hessian=True)
    at, plain = [0.3, 0.5, 0.7, 1.1, 1.3], sp.symbols("a:e")
    whole = energy.doit().xreplace(dict(zip(given, plain, strict=True)))
    found = model.compile().hessian(at, backend="numpy")
    assert_allclose(found[0], sp.lambdify(plain, whole)(*at))
    assert_allclose(found[2][0], sp.lambdify(plain, sp.hessian(whole, plain))(*at))


def test_symbols_with_one_anothers_names():
    twins = sp.Dummy("x"), sp.Dummy("x")
    inputs = {"x": y, "y": x, "w": twins}
    model = Model.from_sympy("f", inputs, {"d": x - 2 * y + twins[0] / twins[1]})
    assert model.compile()(1, 10, [1, 4], backend="numpy") == 8.25


def test_matrix_and_indexed_symbols():
    A, b, i = sp.MatrixSymbol("A", 2, 2), sp.IndexedBase("b"), sp.Idx("i")
    outputs = {"square": A * A.T, "total": sp.Sum(b[i] ** 2, (i, 0, 1)) + sp.Trace(A)}
    outputs |= {"inverse": A**-1, "det": sp.Determinant(A)}
    kernel = Model.from_sympy("f", {"A": A, "b": [b[0], b[1]]}, outputs).compile()
    found = kernel([[1, 2], [3, 4]], [5, 6], backend="numpy")
    assert found[[0, 1, 2, 3, 4, 9]].tolist() == [5, 11, 11, 25, 66, -2]
    assert_allclose(found[5:9], [-2, 1, 1.5, -0.5], rtol=1e-15)


def test_the_model_can_be_written_on():
    model = Model.from_sympy("f", {"x": x}, {"y": sp.Piecewise((x, x > 0), (0, True))})
    outer = Model("outer")
    outer.output("z", outer.call(model, outer.input("a") - 1))
    assert outer.compile()(np.array([3, 0]), backend="numpy").tolist() == [[2], [0]]


@pytest.mark.parametrize(
    "inputs, outputs, message",
    [
        ([x], {"f": x}, "dict by name"),
        ({"x": x}, x, "dict by name"),
        ({"x": x}, {"f": x + y}, "output 'f': it uses y; add that to the inputs"),
        ({"q": q}, {"f": q.diff()}, r"it uses Derivative\(q\(t\), t\)"),
        ({"t": t}, {"f": q}, r"it uses q\(t\)"),
        ({"x": 2 * x}, {"f": x}, "input 'x': 2\\*x is not a symbol"),
        ({"a": x, "b": [x, y]}, {"f": x}, "x is given twice"),
    ],
)
def test_mistakes(inputs, outputs, message):
    with pytest.raises(ModelError, match=message):
        Model.from_sympy("mine", inputs, outputs)
