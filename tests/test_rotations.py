"""Rotations, against SciPy's `Rotation` and against plain formulas in mpmath."""

import itertools
import re

import mpmath
import numpy as np
import pytest
import sympy as sp
from both_precisions import in_double, in_single
from numpy.testing import assert_allclose, assert_array_equal
from pacing import one_in
from scipy.spatial.transform import Rotation

from orbitsmith import Model, ModelError, geometry

mp = mpmath.mp.clone()
mp.dps = 400


def cross_matrix(v):
    return mp.matrix([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def plain_exp(v):
    angle = mp.norm(v)
    return [mp.cos(angle / 2), *(x * mp.sinc(angle / 2) / 2 for x in v)]


def plain_log(q, side):
    """`side` is the sign of the scalar part, held so that a difference crosses no jump."""
    norm = mp.norm(q[1:])
    factor = 2 * side * mp.atan2(norm, side * q[0]) / norm if norm else 2 / q[0]
    return [factor * x for x in q[1:]]


def plain_matrix(q):
    w, x, y, z = (entry / mp.norm(q) for entry in q)
    return [
        *(w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)),
        *(2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)),
        *(2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z),
    ]


def plain_right_jacobian(v):
    angle, cross, found = mp.norm(v), cross_matrix(v), mp.eye(3)
    if angle:
        found -= (1 - mp.cos(angle)) / angle**2 * cross
        found += (angle - mp.sin(angle)) / angle**3 * cross**2
    return [*found]


def with_derivatives(function, point):
    """Values, Jacobian and Hessian, by central differences in 400 digits."""
    step, count = mp.mpf(10) ** -60, len(point)

    def at(*moves):
        moved = [mp.mpf(float(x)) for x in point]
        for k, way in moves:
            moved[k] += way * step
        return np.array(function(moved))

    jacobian = [(at((k, 1)) - at((k, -1))) / (2 * step) for k in range(count)]
    hessian = np.zeros((count, count, len(jacobian[0])))
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        corners = (a * b * at((i, a), (j, b)) for a in (1, -1) for b in (1, -1))
        hessian[i, j] = hessian[j, i] = sum(corners) / (4 * step**2)
    return at().astype(float), np.array(jacobian, float).T, hessian.transpose(2, 0, 1)


def rotation_vectors():
    """From the identity to past a whole turn, and on both sides of each change of formula."""
    changes = np.outer([1, 2 * np.arctan(1 / 8)], [1 - 1e-6, 1, 1 + 1e-6]).ravel()
    angles = [0, 1e-30, 1e-12, 1e-8, 1e-4, 0.01, 0.1, 0.5, *changes, 2, 3]
    angles += [np.pi - 1e-6, np.pi, np.pi + 1e-6, 2 * np.pi - 1e-3, 2 * np.pi, 10]
    axes = np.random.default_rng(0).normal(size=(len(angles), 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    along_axes = [[1e-9, 0, 0], [0, -1, 0], [0, 0, np.pi]]
    return np.array([*(axes * np.array(angles)[:, None]), *along_axes])


def quaternions():
    """Of both signs and several lengths, with exact half turns."""
    unit = np.roll(Rotation.from_rotvec(rotation_vectors()).as_quat(), 1, axis=1)
    lengths = np.resize([1, -1, 1.001, -30, 0.02], (len(unit), 1))
    return np.array([*unit * lengths, [-1, 0, 0, 0], [0, 0, 1, 0], [0, -0.6, 0, 0.8]])


def model_of(function, size, hessian=True):
    model = Model("rotation", hessian=hessian)
    model.output("y", function(model.input("x", size)))
    return model


PLAIN = {
    "quaternion_exp": (rotation_vectors, lambda point: plain_exp),
    "right_jacobian": (rotation_vectors, lambda point: plain_right_jacobian),
    "quaternion_to_matrix": (quaternions, lambda point: plain_matrix),
    "quaternion_log": (
        quaternions,
        lambda point: lambda q: plain_log(q, -1 if point[0] < 0 else 1),
    ),
}


@pytest.mark.parametrize(
    "name, dtype", one_in(3, itertools.product(PLAIN, [np.float64, np.float32]))
)
def test_values_and_derivatives_are_right_to_a_few_roundings(name, dtype, tmp_path):
    """Each order is judged against its own largest entry, however small that is."""
    drawn, plain = PLAIN[name]
    points = drawn().astype(dtype)
    model = model_of(getattr(geometry, name), points.shape[1])
    if dtype is np.float32:
        answers = [in_single(model, tmp_path, points, order=2)]
    else:
        answers = in_double(model, tmp_path, points, order=2)
    for k, point in enumerate(points):
        wanted = with_derivatives(plain(point), point)
        for status, *results in answers:
            assert status[k] == 0, point
            for got, want in zip(results, wanted, strict=True):
                limit = 64 * np.finfo(dtype).eps * abs(want).max() + 1e-50
                assert abs(got[k] - want).max() <= limit, point


def scalar_last(q):
    return np.roll(q, -1, axis=-1)


def test_the_conventions_are_scipys():
    def kernel(function, size):
        return model_of(function, size, hessian=False).compile()

    v, q = rotation_vectors(), quaternions()
    turns = Rotation.from_quat(scalar_last(q))
    found = scalar_last(kernel(geometry.quaternion_exp, 3)(v))
    assert_allclose(found, Rotation.from_rotvec(v).as_quat(), atol=1e-15)
    matrices = kernel(geometry.quaternion_to_matrix, 4)(q).reshape(-1, 3, 3)
    assert_allclose(matrices, turns.as_matrix(), atol=1e-15)
    # At an exact half turn both directions are right.
    is_clear = q[:, 0] != 0
    logs = kernel(geometry.quaternion_log, 4)(q)
    assert_allclose(logs[is_clear], turns.as_rotvec()[is_clear], 1e-14)
    product = kernel(lambda x: geometry.quaternion_product(x[:4], x[4:]), 8)
    composed = Rotation.from_quat(scalar_last(product(np.hstack([q, q[::-1]]))))
    assert_allclose(composed.as_matrix(), (turns * turns[::-1]).as_matrix(), atol=1e-15)


def test_products_are_sympys():
    p, q = sp.symbols("p:4"), sp.symbols("q:4")
    want = sp.Matrix((sp.Quaternion(*p) * sp.Quaternion(*q)).args)
    assert geometry.quaternion_product(sp.Quaternion(*p), q) == want
    u, v = sp.Matrix(p[1:]), sp.Matrix(q[1:])
    assert geometry.skew(u) * v == u.cross(v)


def test_the_right_jacobian_is_the_derivative_of_a_relative_rotation():
    """The functions are nested, with no step between them."""
    model = Model("relative", wrt=["d"])
    v, d = model.input("v", 3), model.input("d", 3)
    back, moved = geometry.quaternion_exp(-v), geometry.quaternion_exp(v + d)
    model.output("r", geometry.quaternion_log(geometry.quaternion_product(back, moved)))
    _, jacobians = model.compile().jacobian(rotation_vectors(), np.zeros(3))
    want = [plain_right_jacobian([*map(mp.mpf, v)]) for v in rotation_vectors()]
    assert_allclose(jacobians.reshape(-1, 9), np.array(want, float), atol=2e-15)


@pytest.mark.parametrize("rate", one_in(3, [np.pi / 648000, sp.Rational(1, 100), -3]))
def test_a_turn_about_one_axis(rate, tmp_path):
    def round_trip(x):
        return geometry.quaternion_log(geometry.quaternion_exp([0, 0, rate * x[0]]))

    model, points = model_of(round_trip, 1), np.array([[0], [1e-3], [-0.3], [1]])
    for status, y, jacobian, _ in (
        in_single(model, tmp_path, points, order=2),
        *in_double(model, tmp_path, points, order=2),
    ):
        assert not status.any()
        assert_allclose(y, float(rate) * points * [0, 0, 1], 1e-6)
        assert_allclose(jacobian[:, 2], float(rate), 1e-6)


@pytest.mark.parametrize(
    "v", [[0, 0, 0], [0.1, 0, -0.2], np.array([[1.0], [2], [0.5]])]
)
def test_numbers_give_numbers(v):
    q = geometry.quaternion_exp(v)
    assert all(entry.is_Number for entry in q)
    assert_allclose(np.array(geometry.quaternion_log(q), float).ravel(), np.ravel(v))


@pytest.mark.parametrize("q", [[0.5, 0.1, 0.7, 0.5], [1, 0.1, 0.07, 0]])
def test_a_logarithm_is_right_at_any_length_or_has_a_status(q, tmp_path):
    model, lengths = model_of(geometry.quaternion_log, 4), 10 ** np.arange(-35.2, 38)
    points = np.outer(lengths, q)
    wanted = with_derivatives(lambda q: plain_log(q, 1), q)
    status, *results = in_single(model, tmp_path, points, order=2)
    is_in_range = abs(np.log10(lengths)) < 7
    assert_array_equal(status, np.where(is_in_range, 0, -2))
    for order, (got, want) in enumerate(zip(results, wanted, strict=True)):
        at_length_one = (got.T * lengths**order).T[is_in_range]
        assert abs(at_length_one - want).max() < 1e-5 * abs(want).max()


def test_a_zero_quaternion_has_no_matrix():
    kernel = model_of(geometry.quaternion_to_matrix, 4, hessian=False).compile()
    assert kernel.status([0, 0, 0, 0]) == -2
    with pytest.raises(ModelError, match="q is zero"):
        geometry.quaternion_to_matrix([0, 0.0, 0, 0])


@pytest.mark.parametrize(
    "given, cause",
    [
        ([1, 2, 3], "q must be a vector of 4, but its shape is (3,)"),
        (sp.eye(2), "its shape is (2, 2)"),
        (sp.Symbol("x"), "it is one Symbol"),
        (np.zeros(4), "the length of q must be"),
        (["print(1)", 0, 0, 0], "expected a SymPy expression or a number, not str"),
    ],
)
def test_a_bad_argument_is_named(given, cause):
    with pytest.raises(ModelError, match=f"quaternion_log: .*{re.escape(cause)}"):
        geometry.quaternion_log(given)
