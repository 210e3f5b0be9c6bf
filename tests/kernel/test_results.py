"""`out=`, `jacobian_nonzeros`, `split`, `c_function`, and kernels of values only."""

import ctypes
import json
import pickle
import tracemalloc

import numpy as np
import pytest
import sympy as sp
from forms import FORMS, command, generated, run
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith import (
    DomainError,
    Model,
    ModelError,
    check_jacobian,
    kernels,
    navigation,
)

POINTS = np.random.default_rng(0).uniform(1, 2, (19, 2))
X, Y = POINTS.T
VALUES = np.column_stack([X * Y, X, 0 * X, Y, Y * Y])


@pytest.fixture(params=["native", "numpy"])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def kernel():
    model = Model("small", hessian=True)
    x, y = model.input("v", 2)
    model.require(x > 0, "x is not positive")
    model.output("product", x * y)
    model.output("M", [[x, 0], [y, y * y]])
    return model.compile()


def test_results_go_into_the_callers_arrays(kernel, backend):
    expected = kernel.hessian(POINTS, backend="numpy")
    assert_allclose(expected[0], VALUES)
    # Twice, since the first call loads the code and later ones take a shorter way.
    for _ in range(2):
        y = np.empty((19, 5))
        assert kernel(POINTS, out=y, backend=backend) is y
        assert_array_equal(y, VALUES)
        for count, method in ((2, kernel.jacobian), (3, kernel.hessian)):
            for layout in "CF":
                out = tuple(
                    np.full(e.shape, 7.0, order=layout) for e in expected[:count]
                )
                found = method(POINTS, out=out, backend=backend)
                for got, own, wanted in zip(found, out, expected, strict=False):
                    assert got is own
                    assert_array_equal(own, wanted)


def test_out_may_be_an_argument_too(backend):
    model = Model("swap")
    v = model.input("v", 2)
    model.output("y", [v[1], v[0] + v[1]])
    kernel, state = model.compile(), np.tile([0.0, 1], (50, 1))
    for _ in range(10):
        kernel(state, out=state, backend=backend)
    assert (state == [55, 89]).all()
    ahead = np.arange(42.0).reshape(21, 2)
    expected = kernel(ahead[:-1])
    assert_array_equal(kernel(ahead[:-1], out=ahead[1:], backend=backend), expected)


def test_out_with_samples_outside_the_domain(kernel, backend):
    y = np.zeros((2, 5))
    with pytest.raises(DomainError):
        kernel(np.array([[1.0, 2], [-1, 2]]), out=y, backend=backend)
    kernel(np.array([[1.0, 2], [-1, 2]]), out=y, errors="nan", backend=backend)
    assert_array_equal(y, [[2, 1, 0, 2, 4], [np.nan] * 5])


@pytest.mark.parametrize(
    "out, error, message",
    [
        (np.zeros((19, 4)), ValueError, r"shape \(19, 5\)"),
        (np.zeros((5, 19)), ValueError, r"shape \(19, 5\)"),
        (np.zeros((19, 5), "f4"), TypeError, "float64"),
        (np.zeros((19, 5), ">f8"), TypeError, "float64"),
        (np.broadcast_to(0.0, (19, 5)), ValueError, "read-only"),
        ([0.0] * 5, TypeError, "an array"),
    ],
)
def test_an_unfit_out(kernel, backend, out, error, message):
    kernel(POINTS, backend=backend)
    with pytest.raises(error, match=message):
        kernel(POINTS, out=out, backend=backend)


def test_an_argument_called_out_wins():
    model = Model("named")
    model.output("y", model.input("x") - model.input("out"))
    assert model.compile()(5, out=2, backend="numpy") == 3


def test_split_gives_views(kernel):
    y = kernel(POINTS)
    parts = kernel.split(y)
    assert {name: part.shape for name, part in parts.items()} == {
        "product": (19,),
        "M": (19, 2, 2),
    }
    assert_array_equal(parts["M"][:, 1, 0], Y)
    assert all(np.shares_memory(part, y) for part in kernel.split(y[3]).values())
    with pytest.raises(ValueError, match=r"shape \(..., 5\)"):
        kernel.split(POINTS)


def test_nonzeros_of_a_small_jacobian(kernel, backend):
    y, found = kernel.jacobian_nonzeros(POINTS, backend=backend)
    assert_array_equal(y, VALUES)
    assert_array_equal(found, np.column_stack([Y, X, X**0, X**0, 2 * Y]))
    assert kernel.jacobian_nonzeros(POINTS[0], backend=backend)[1].shape == (5,)
    assert kernel.jacobian_nonzeros(POINTS[:0], backend=backend)[1].shape == (0, 5)


@pytest.fixture(scope="module")
def diagonal(tmp_path_factory):
    model = Model("diagonal")
    v = model.input("v", 1000)
    model.require(v[0] > 0, "the first is not positive")
    model.output("y", v.applyfunc(lambda x: x * x))
    return generated(model, tmp_path_factory.mktemp("diagonal"))


@pytest.mark.campaign
def test_a_large_diagonal_jacobian(diagonal, backend):
    v = np.random.default_rng(0).uniform(1, 2, (11, 1000))
    v[4, 0] = -1
    diagonal.jacobian_nonzeros(v[:3], backend=backend)
    tracemalloc.start()
    _, found = diagonal.jacobian_nonzeros(v, backend=backend, errors="nan")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1000**2, "one dense Jacobian would be as large"
    assert_array_equal(found, np.where(v[:, :1] > 0, 2 * v, np.nan))
    dense = diagonal.jacobian(v[3:5], backend=backend, errors="nan")[1]
    assert_array_equal(dense[0], np.diag(2 * v[3]))
    assert np.isnan(dense[1]).all()


@pytest.mark.campaign
def test_the_code_follows_the_nonzeros(diagonal):
    assert max(path.stat().st_size for path in diagonal.folder.glob("*/*.*")) < 1e6
    assert_array_equal(diagonal.sparsity, np.eye(1000, dtype=bool))


def test_a_sparse_hessian_with_a_singular_row(tmp_path):
    model = Model("chain", hessian=True)
    v = model.input("v", 40)
    model.singular(sp.Eq(v[0], 0), "it is at zero", outputs="first")
    model.output("first", v[0] ** 2)
    model.output("rest", [a * b for a, b in zip(v[1:], v[:-1], strict=True)])
    kernel, at = generated(model, tmp_path), np.arange(80.0).reshape(2, 40)
    hessian = np.zeros((40, 40, 40))
    for k in range(40):
        hessian[k, k, max(k - 1, 0)] += 1
        hessian[k, max(k - 1, 0), k] += 1
    hessians = np.array([hessian, hessian])
    hessians[0, 0] = np.nan
    for form in FORMS:
        found = run(kernel, form, at, order=2)
        assert found.status.tolist() == [1, 0]
        assert_array_equal(found.hessian, hessians)
        assert_array_equal(found.jacobian, np.einsum("nijk,nk->nij", hessians, at))


def pointer(array):
    return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))


def test_the_c_function(kernel):
    for own in (kernel, pickle.loads(pickle.dumps(kernel))):
        y, jacobian = np.zeros(5), np.zeros((5, 2))
        assert own.c_function(1)(*map(pointer, (POINTS[0], y, jacobian))) == 0
        assert_array_equal(y, VALUES[0])
        assert_array_equal(jacobian[0], POINTS[0, ::-1])
    assert kernel.c_function()(pointer(-POINTS[0]), pointer(y)) == -10
    with pytest.raises(ValueError, match="no second derivatives"):
        kernels.cartesian_to_coe.c_function(2)


def test_numba_calls_it():
    import numba

    elements = kernels.cartesian_to_coe.c_function()

    @numba.njit
    def semi_major_axis(state, mu):
        found = np.empty(6)
        return elements(state.ctypes, mu, found.ctypes), found[0]

    status, a = semi_major_axis(np.array([7000.0, 0, 0, 1, 7, 3]), 398600.0)
    assert status == 0 and a == pytest.approx(1 / (2 / 7000 - 59 / 398600), 1e-14)


def test_values_only(tmp_path):
    model = Model("plain", wrt=())
    model.output("y", sp.floor(model.parameter("p", default=2.5)) + sp.pi)
    kernel = generated(model, tmp_path)
    for form in FORMS:
        assert_array_equal(run(kernel, form, [1.5], order=0).y, [[1 + np.pi]])
    assert kernel() == 2 + np.pi and kernel.input_names == ()
    assert "jacobian" not in (tmp_path / "c/plain.h").read_text()
    assert json.loads((tmp_path / "manifest.json").read_text())["format_version"] == 2
    for method in (kernel.jacobian, kernel.jacobian_nonzeros, kernel.jacobian_status):
        with pytest.raises(ValueError, match="values only"):
            method(1)
    with pytest.raises(ModelError, match="hessian"):
        model.compile(hessian=True)


def test_a_kernel_with_no_arguments(tmp_path):
    model = Model("constant", wrt=())
    model.output("y", model.iterate("y", lambda s, k: s + k, 0, 101))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        assert run(kernel, form, order=0).y.tolist() == [5050]


def test_whatever_needs_derivatives_refuses_values_only(tmp_path):
    model = Model("plain", wrt=())
    model.output("y", 2 * model.input("x"))
    kernel, line = generated(model, tmp_path), (
        "eval",
        "plain",
        "-",
        "--from",
        tmp_path,
    )
    assert command(*line, input="x\n4\n").stdout == "y\n8.0\n"
    done = command(*line, "--jacobian", input="x\n4\n")
    assert (done.returncode, done.stdout) == (2, "") and "values only" in done.stderr
    with pytest.raises(ValueError, match="values only"):
        navigation.map_covariance(kernel, [[1]], 4)
    with pytest.raises(ModelError, match="values only"):
        check_jacobian(lambda x: [[2]], model, {"x": (0, 1)})
    assert check_jacobian(lambda x: [[2]], model, {"x": (0, 1)}, wrt="x").passed
