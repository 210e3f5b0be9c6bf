"""Inverses, determinants and solutions of matrix expressions, against mpmath and NumPy."""

import itertools

import numpy as np
import pytest
import sympy as sp
from both_precisions import in_double, in_single
from numpy.testing import assert_allclose
from oracle import mp
from pacing import one_in
from stages import evaluate
from sympy.codegen.matrix_nodes import MatrixSolve

from orbitsmith import Model, ModelError


def of_matrix(size, formula, **options):
    A = sp.MatrixSymbol("A", size, size)
    return Model.from_sympy("f", {"A": A}, {"f": formula(A)}, **options)


def minor(matrix, rows, columns):
    kept = np.delete(np.delete(matrix, rows, 0), columns, 1)
    return float(sp.Matrix(kept).det()) if kept.size else 1.0


def exact_derivatives(matrix):
    """Of the determinant of whole numbers, by its minors."""
    n = len(matrix)
    first, second = np.zeros((n, n)), np.zeros((n,) * 4)
    for i, j in np.ndindex(n, n):
        first[i, j] = (-1) ** (i + j) * minor(matrix, [i], [j])
    for (i, k), (j, m) in itertools.product(
        itertools.combinations(range(n), 2), repeat=2
    ):
        value = (-1) ** (i + j + k + m) * minor(matrix, [i, k], [j, m])
        second[i, j, k, m] = second[k, m, i, j] = value
        second[i, m, k, j] = second[k, j, i, m] = -value
    return first.ravel(), second.reshape(n * n, n * n)


@pytest.mark.parametrize("size", one_in(9, [3, 1, 2, 4, 5]))
def test_a_determinant_at_every_rank(size, tmp_path):
    rng = np.random.default_rng(size)
    # Products of minors must be whole numbers that a float holds.
    ends = (-3, 4) if size < 5 else (-1, 2)
    points = [
        rng.integers(*ends, (size, rank)) @ rng.integers(*ends, (rank, size))
        for rank in [*range(size + 1)] * 3
    ]
    points += [np.eye(size, k=1, dtype=int), np.eye(size, dtype=int)[::-1]]
    order = 2 if size < 5 else 1
    model = of_matrix(size, sp.Determinant, hessian=order == 2)
    answers = [(a, 1e-15) for a in in_double(model, tmp_path, points, order=order)]
    answers.append((in_single(model, tmp_path, points, order=order), 1e-6))
    for k, matrix in enumerate(points):
        first, second = exact_derivatives(matrix)
        scale = 8 * float(max(abs(matrix).max(), 1)) ** np.array([size - 1, size - 2])
        for answer, eps in answers:
            assert answer.status[k] == 0
            assert_allclose(answer.y[k], minor(matrix, [], []), rtol=eps)
            assert_allclose(answer.jacobian[k, 0].ravel(), first, atol=eps * scale[0])
            if order == 2:
                found = answer.hessian[k, 0].reshape(second.shape)
                assert_allclose(found, second, atol=eps * scale[1])
    reference = evaluate(model, points[-2].ravel().tolist(), range(size**2))
    assert_allclose(
        np.array(reference.jacobian[0], float),
        exact_derivatives(points[-2])[0],
        atol=1e-30,
    )


def in_odd_units(rng, size, spread):
    """A well-conditioned matrix, and scales for its rows and columns whose product is 1."""
    plain = np.linalg.qr(rng.normal(size=(size, size)))[0] * rng.uniform(1, 3, size)
    exponents = rng.integers(-spread, spread + 1, (2, size // 2))
    rows, columns = (
        2.0 ** rng.permutation([*e, *-e, *[0] * (size % 2)]) for e in exponents
    )
    return plain, rows[:, None], columns


@pytest.mark.parametrize("size", one_in(9, [5, 3, 6]))
def test_a_determinant_in_odd_units(size, tmp_path):
    rng, model = np.random.default_rng(size), of_matrix(size, sp.Determinant)
    for spread, run, eps in (240, in_double, 1e-15), (25, in_single, 1e-6):
        cases = [in_odd_units(rng, size, spread) for _ in range(10)]
        found = run(model, tmp_path, [a * r * c for a, r, c in cases])
        for answer in found if run is in_double else [found]:
            for k, (plain, rows, columns) in enumerate(cases):
                value = np.linalg.det(plain)
                assert_allclose(answer.y[k], value, rtol=20 * eps)
                slopes = answer.jacobian[k].reshape(size, size) * rows * columns
                assert_allclose(slopes / value, np.linalg.inv(plain).T, atol=50 * eps)


FORMULAS = [
    (lambda A, b: A.I * b, lambda A, b: np.linalg.solve(A, b)),
    (lambda A, b: A.I, lambda A, b: np.linalg.inv(A)),
    (lambda A, b: b.T * A.I, lambda A, b: np.linalg.solve(A.T, b).T),
    (MatrixSolve, np.linalg.solve),
    (lambda A, b: 2 * A**-2 * b, lambda A, b: 2 * np.linalg.solve(A @ A, b)),
    (lambda A, b: sp.Trace(A.I.T), lambda A, b: np.trace(np.linalg.inv(A))),
    (
        lambda A, b: b.T * (A * A.T + b * b.T).I * b,
        lambda A, b: b.T @ np.linalg.inv(A @ A.T + b @ b.T) @ b,
    ),
    (
        lambda A, b: sp.BlockMatrix([[A.I, A.I * b]]),
        lambda A, b: np.c_[np.linalg.inv(A), np.linalg.solve(A, b)],
    ),
    (
        lambda A, b: sp.hadamard_product(A.I, A.T)[:2, 1:],
        lambda A, b: (np.linalg.inv(A) * A.T)[:2, 1:],
    ),
    (
        lambda A, b: A.I * b * sp.log(sp.det(A.T * A + A * A.T)),
        lambda A, b: np.linalg.solve(A, b) * np.log(np.linalg.det(A.T @ A + A @ A.T)),
    ),
]


@pytest.mark.parametrize(
    ("size", "kind"), one_in(7, [(4 + k % 2, k) for k in range(10)])
)
def test_formulas_with_their_derivatives(size, kind, tmp_path):
    rng, (ours, theirs) = np.random.default_rng(kind), FORMULAS[kind]
    b, matrix = rng.integers(1, 5, (size, 1)), in_odd_units(rng, size, 0)[0]
    model = of_matrix(size, lambda A: ours(A, sp.ImmutableMatrix(b)))
    values = np.ravel(theirs(matrix, b))
    units = np.eye(size**2).reshape(-1, size, size)
    slopes = np.transpose(
        [np.ravel(theirs(matrix + 1e-30j * e, b)).imag for e in units]
    )
    answers = [(a, 1e-13) for a in in_double(model, tmp_path, [matrix])]
    for answer, eps in *answers, (in_single(model, tmp_path, [matrix]), 5e-5):
        assert_allclose(answer.y[0], values, atol=eps * abs(values).max())
        assert_allclose(
            answer.jacobian[0] * 1e-30, slopes, atol=eps * abs(slopes).max()
        )
    reference = evaluate(model, matrix.ravel().tolist(), [1])
    assert_allclose(np.array(reference.values, float), values, atol=1e-13)
    assert_allclose(
        np.array(reference.jacobian, float).T[0], slopes[:, 1] * 1e30, atol=1e-12
    )
    assert str(model) and model._repr_latex_()


@pytest.mark.parametrize("scale", [1e-300, 1e-103, 1e103, 1e300])
def test_an_inverse_at_any_scale(scale):
    model = of_matrix(3, lambda A: A.I * sp.Matrix([scale] * 3), wrt=())
    found = model.compile()((np.eye(3) + 0.1) * scale, backend="numpy")
    assert_allclose(found, 1 / 1.3, rtol=1e-15)


def test_a_kalman_gain():
    P, H, R = (sp.MatrixSymbol(*m) for m in (("P", 6, 6), ("H", 4, 6), ("R", 4, 4)))
    gain = {"K": P * H.T * (H * P * H.T + R).I}
    model = Model.from_sympy("gain", {"P": P}, gain, {"H": H, "R": R}, wrt=())
    rng = np.random.default_rng(0)
    p, h, r = np.eye(6) + 0.1, rng.normal(size=(4, 6)), np.eye(4)
    expected = p @ h.T @ np.linalg.inv(h @ p @ h.T + r)
    kernel = model.compile()
    assert_allclose(kernel(p, h, r, backend="numpy"), expected.ravel(), atol=1e-14)
    assert kernel.status(0 * p, h, 0 * r, backend="numpy") == -2


def test_inside_other_constructs():
    inner = of_matrix(3, lambda A: [sp.det(A), sp.Trace(A.I)])
    model = Model("outer", hessian=True)
    x = model.input("x")

    def matrix(lib, t):
        return lib([[t, 1, 2], [0, 3, t], [1, t, 5]])

    both = model.call(inner, matrix(sp.Matrix, x))
    model.output("slope", model.jacobian(both[0] * both[1], x))
    model.output(
        "root",
        model.solve("r", lambda r: sp.Determinant(matrix(sp.Matrix, r)) - x, 0.5),
    )

    def product(t):
        inverse = matrix(mp.matrix, t) ** -1
        return mp.det(matrix(mp.matrix, t)) * sum(inverse[k, k] for k in range(3))

    found = model.select("slope").compile().hessian(2.0, backend="numpy")
    expected = [float(mp.diff(product, 2, n)) for n in (1, 2, 3)]
    assert_allclose([part.item() for part in found], expected, atol=1e-12)
    root = mp.findroot(lambda r: mp.det(matrix(mp.matrix, r)) - 2, 0.5)
    kernel = model.select("root").compile(hessian=False)
    assert_allclose(kernel(2.0, backend="numpy"), float(root), rtol=1e-14)


@pytest.mark.parametrize(
    ("size", "formula", "words"),
    [
        (101, lambda A: A.I, "101 unknowns pass the limit of 100"),
        (2, lambda A: A ** sp.Rational(1, 2), "power must be whole"),
        (sp.Symbol("n"), lambda A: A, "must be made of whole numbers"),
    ],
)
def test_mistakes(size, formula, words):
    with pytest.raises(ModelError, match=words):
        of_matrix(size, formula)
