"""`solve_linear`."""

import subprocess

import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from mistakes import refused
from numpy.testing import assert_allclose
from stages import evaluate, export

from orbitsmith import DomainError, Model
from orbitsmith.codegen.flight.package.exporting import ExportOptions
from orbitsmith.codegen.flight.precision import DOUBLE


def system(size, width=None, definite=False, **options):
    model = Model("system", **options)
    A, b = model.input("A", (size, size)), model.input("b", width or size)
    model.output("x", model.solve_linear("x", A, b, positive_definite=definite))
    return model


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return generated(system(2), tmp_path_factory.mktemp("pair"))


@pytest.mark.parametrize(
    "A, b, x",
    [
        ([[1e-17, 1], [1, 1]], [1, 2], [1, 1]),
        ([[0, 2], [4, 0]], [2, 8], [2, 1]),
        ([[1, 1e17], [1, 1]], [1e17, 2], [1, 1]),
        ([[1e-200, 0], [0, 1e100]], [1e-200, 2e100], [1, 2]),
        ([[1, 1e-30], [1, 2e-30]], [2, 3], [1, 1e30]),
        ([[1, 2], [2, 4]], [1, 2], None),
        ([[0, 0], [0, 0]], [0, 0], None),
        ([[1, 0], [1, 0]], [1, 1], None),
    ],
)
def test_pivots_and_scales(pair, A, b, x):
    for form in FORMS:
        status, y, _, _ = run(pair, form, A, b, order=0)
        assert status == (0 if x else -10)
        assert_allclose(y, x or [np.nan] * 2, 1e-15)
    truth = evaluate(system(2), [*A[0], *A[1], *b])
    assert truth.status == (0 if x else -10)
    assert_allclose([*map(float, truth.values)], x or [], 1e-15)


def test_singular_but_for_rounding():
    kernel = system(3, wrt=()).compile()
    for backend in ("native", "numpy"):
        with pytest.raises(DomainError, match="the matrix for x is singular"):
            kernel(np.arange(1, 10).reshape(3, 3) / 10, [1, 0, 0], backend=backend)


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("definite", [False, True])
def test_against_numpy(size, definite, tmp_path):
    rng = np.random.default_rng(size)
    A, b = rng.normal(size=(11, size, size)), rng.normal(size=(11, size, 2))
    A = A @ A.swapaxes(1, 2) + np.eye(size) if definite else A
    kernel = generated(system(size, (size, 2), definite), tmp_path)
    inverse, x = np.linalg.inv(A), np.linalg.solve(A, b)
    by_A = -np.einsum("nij,nkc->nicjk", inverse, x).reshape(11, 2 * size, -1)
    by_b = np.einsum("nij,cd->nicjd", inverse, np.eye(2)).reshape(11, 2 * size, -1)
    for form in FORMS:
        _, y, jacobian, _ = run(kernel, form, A, b)
        assert_allclose(y, x.reshape(11, -1), 1e-11)
        assert_allclose(jacobian, np.concatenate([by_A, by_b], axis=2), 1e-10)


def test_an_indefinite_or_lopsided_matrix(tmp_path):
    model = system(2, definite=True)
    kernel = generated(model, tmp_path)
    matrices = [[2, 1, 1, 2], [1, 2, 2, 1], [-1, 0, 0, -1], [1, 1, 1, 1], [2, 0, 1, 2]]
    statuses = [0, -10, -10, -10, -10]
    for form in FORMS:
        found = run(kernel, form, np.reshape(matrices, (5, 2, 2)), [3, 3])
        assert found.status.tolist() == statuses and found.y[0].tolist() == [1, 1]
    assert [evaluate(model, [*A, 3, 3]).status for A in matrices] == statuses
    assert "positive definite" in kernel.statuses[-10]


def test_a_singular_matrix_in_a_branch_not_taken(tmp_path):
    model = Model("guarded")
    a = model.input("a")
    x = model.solve_linear("x", [[a, 0], [0, 1]], [1, 1])
    model.output("y", sp.Piecewise((x[0], a > 0), (5, True)))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        status, y, jacobian, _ = run(kernel, form, [2, 0])
        assert not status.any() and y.ravel().tolist() == [0.5, 5]
        assert jacobian.ravel().tolist() == [-0.25, 0]


def test_the_matrix_is_factored_once_in_a_loop_of_code(tmp_path):
    generated(system(30, wrt="b"), tmp_path)
    text = (tmp_path / "c/system.c").read_text()
    text = text.split("int32_t osm_64bit_system_jacobian(")[1]
    assert text.count("_factor(") == 1 and text.count("\n") < 5000


@pytest.mark.parametrize(
    "statement, message",
    [
        (lambda m, x, v: m.solve_linear("s", v, v), "must be square"),
        (lambda m, x, v: m.solve_linear("s", sp.eye(3), v), "matrix of 3 rows"),
        (lambda m, x, v: m.solve_linear("s", sp.eye(2), v, "yes"), "True or False"),
        (lambda m, x, v: m.solve_linear("s", sp.eye(101), v), "limit of 100"),
        (lambda m, x, v: m.solve_linear("s", sp.eye(2), v, unit=["m"] * 3), "unit"),
        (lambda m, x, v: m.solve_linear("s", sp.Symbol("a"), x), "not declared"),
    ],
)
def test_mistakes(statement, message):
    refused(statement, message)


def test_the_self_test_finds_a_singular_matrix(tmp_path):
    model = Model("third")
    model.output("x", model.solve_linear("x", [[model.input("a"), 1], [1, 3]], [1, 2]))
    assert export([model], tmp_path, ExportOptions(DOUBLE, "osm"), print) == []
    subprocess.run(["make", "-s", "-C", tmp_path, "test"], check=True)
