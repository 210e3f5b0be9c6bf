"""`iterate`."""

import numpy as np
import pytest
import sympy as sp
from forms import FORMS, generated, run
from mistakes import refused
from numpy.testing import assert_allclose
from scipy.linalg import expm
from stages import evaluate

from orbitsmith import DomainError, Model, ModelError


def power(count):
    model = Model("power", hessian=True)
    x = model.input("x")
    model.output("y", model.iterate("y", lambda y, k: y * x + k, 1, count))
    return model


@pytest.mark.parametrize("count", [0, 1, 5])
def test_horners_rule(count, tmp_path):
    polynomial = np.polynomial.Polynomial([*range(count)[::-1], 1])
    kernel, x = generated(power(count), tmp_path), np.linspace(-2, 2, 11)
    for form in FORMS:
        for order, found in enumerate(run(kernel, form, x, order=2)[1:]):
            assert_allclose(found.ravel(), polynomial.deriv(order)(x), 1e-14, 1e-14)


def test_the_code_does_not_grow_with_the_count(tmp_path):
    texts = []
    for count in (10, 10**7):
        generated(power(count), folder := tmp_path / str(count))
        texts.append([p.read_text() for p in sorted(folder.glob("*/power.*"))])
    for short, long in zip(*texts, strict=True):
        assert short.count("\n") == long.count("\n")


def test_a_long_loop_is_run_in_full_by_code_that_was_tried_on_a_short_one():
    model = Model("counting")
    x = model.input("x")

    def step(s, k):
        # The name of what Python's loops count with.
        return model.define("range", s + x * k)

    model.output("y", model.iterate("y", step, 0, 10**7))
    kernel, total, y = model.compile(), 10**7 * (10**7 - 1) / 2, np.zeros(1)
    assert [*kernel.jacobian(2, backend="native")] == [2 * total, total]
    assert kernel.c_function()(2, y.ctypes) == 0 and y == 2 * total


def test_a_requirement_that_only_the_last_turn_meets():
    model = Model("late")
    end = model.iterate("end", lambda s, k: s + 1, sp.sin(model.input("x")), 2000)
    model.require(end > 1998, "it is too early")
    model.output("y", end)
    assert model.compile()(0, backend="native") == 2000


def test_a_matrix_state(tmp_path):
    model = Model("exponential", wrt="A")
    A = model.input("A", (2, 2))

    def step(E, k):
        return sp.eye(2) + A * E / (20 - k)

    model.output("E", model.iterate("E", step, sp.eye(2), 20))
    kernel, at = generated(model, tmp_path), np.array([[0.1, 0.7], [-0.4, 0.2]])
    slopes = [expm(at + 1e-30j * d).imag * 1e30 for d in np.eye(4).reshape(4, 2, 2)]
    for form in FORMS:
        _, y, jacobian, _ = run(kernel, form, at)
        assert_allclose(kernel.split(y)["E"], expm(at), 1e-14)
        assert_allclose(jacobian, np.reshape(slopes, (4, 4)).T, 1e-13)


def test_entries_that_swap_or_stay(tmp_path):
    model = Model("shuffle")
    v = model.input("v", 4)
    model.output("y", model.iterate("y", lambda s, k: [s[1], -s[0], s[2], 7], v, 3))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        _, y, jacobian, _ = run(kernel, form, [[1, 2, 3, 4]] * 9)
        assert y.tolist() == [[-2, 1, 3, 7]] * 9
        assert (jacobian == [[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0] * 4]).all()
    assert not kernel.sparsity[:2, 2:].any()


def test_the_first_requirement_to_fail_in_any_turn_gives_the_status(tmp_path):
    model = Model("descent")
    height, rate = model.input("height"), model.input("rate")

    def step(h, k):
        model.require(rate < 50, "it is too fast", code=-20)
        model.require(h < 100, "it has escaped", code=-21)
        model.require(h > 0, "it has landed", code=-22)
        return model.define("lower", h - rate) + 0 * sp.log(h)

    model.output("h", model.iterate("h", step, height, 10))
    kernel = generated(model, tmp_path)
    heights, rates = [20, 20, 20, 20, -1, 9.5], [1, 3, -10, 60, -200, 1]
    statuses = [0, -22, -21, -20, -22, 0]
    for form in FORMS:
        for order in (0, 1):
            status, y, _, _ = run(kernel, form, heights, rates, order=order)
            assert status.tolist() == statuses
            assert y[status == 0, 0].tolist() == [10, -0.5]
    assert [
        evaluate(model, p).status for p in zip(heights, rates, strict=True)
    ] == statuses
    with pytest.raises(DomainError, match="it has landed"):
        kernel(20, 3)


def test_a_turn_that_is_undefined_is_not_forgotten(tmp_path):
    model = Model("forgetful")
    x = model.input("x")

    def step(s, k):
        return sp.Piecewise((sp.sqrt(s), k < 1), (1, True))

    model.output("y", model.iterate("y", step, x, 3))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        assert run(kernel, form, [4, -4], order=0).status.tolist() == [0, -2]


def test_a_singular_geometry_in_any_turn(tmp_path):
    model = Model("folded")
    x = model.input("x")

    def step(s, k):
        model.singular(sp.Eq(s, 0), "it is at the fold")
        return sp.sqrt(s * s) - 1

    model.output("y", model.iterate("y", step, x, 3))
    model.output("z", 2 * x)
    kernel = generated(model, tmp_path)
    for form in FORMS:
        status, y, jacobian, _ = run(kernel, form, [5, 1])
        assert status.tolist() == [0, 1] and y.tolist() == [[2, 10], [0, 2]]
        assert_allclose(jacobian[..., 0], [[1, 2], [np.nan, 2]])
    assert evaluate(model, [1]).status == 1


def test_names_are_local():
    model = Model("scoped")
    x, kept = model.input("x"), []
    outer = model.define("a", 2 * x)

    def step(s, k):
        for _ in range(2):
            s = model.define("a", s + outer)
        kept.append(s)
        return s

    model.output("y", model.iterate("y", step, 0, 3) + model.define("k", x))
    assert model.compile()(1, backend="numpy") == 13
    with pytest.raises(ModelError, match="is local to the function"):
        model.output("z", kept[0])


def test_a_state_too_large_with_its_derivatives():
    model = Model("wide")
    v = model.input("v", 200)
    model.output("y", model.iterate("y", lambda s, k: s * sum(s), v, 2))
    with pytest.raises(ModelError, match="'y' would carry 40,200 numbers"):
        model.compile().jacobian(np.ones(200))


@pytest.mark.parametrize(
    "statement, message",
    [
        (lambda m, x, v: m.iterate("s", x, x, 3), "must be a function"),
        (lambda m, x, v: m.iterate("s", lambda s: s, x, 3), r"take \(state, k\)"),
        (lambda m, x, v: m.iterate("s", lambda s, k: s, x, x), "count must be"),
        (lambda m, x, v: m.iterate("s", lambda s, k: s, x, 2.5), "count must be"),
        (lambda m, x, v: m.iterate("s", lambda s, k: s, x, -1), "count must be"),
        (lambda m, x, v: m.iterate("s", lambda s, k: s, x, 10**9), "10,000,000"),
        (lambda m, x, v: m.iterate("s", lambda s, k: s[0], v, 3), "whole of the next"),
        (lambda m, x, v: m.iterate("s", lambda s, k: None, x, 3), "return"),
        (lambda m, x, v: m.iterate("s", lambda s, k: [1, 2][k], x, 2), "lookup"),
        (lambda m, x, v: m.iterate("s", lambda s, k: v[k], x, 2), "lookup"),
        (lambda m, x, v: m.iterate("s", lambda s, k: s if k < 1 else x, x, 2), "Piece"),
        (lambda m, x, v: m.iterate("s", lambda s, k: m.output("y", s), x, 2), "inside"),
        (
            lambda m, x, v: m.iterate("s", lambda s, k: m.require(s > 0, "low"), x, 2),
            "return",
        ),
    ],
)
def test_mistakes(statement, message):
    refused(statement, message)


def collatz(count):
    model = Model("collatz", wrt=())

    def step(state, k):
        n = state[0]
        model.require(n > 1, "it went on past 1")
        return [sp.Piecewise((n / 2, sp.Eq(sp.Mod(n, 2), 0)), (3 * n + 1, True)), k + 1]

    start = [model.input("n"), 0]
    model.output(
        "steps", model.iterate("walk", step, start, count, lambda s: s[0] <= 1)[1]
    )
    return model


def test_until_stops_each_sample_by_itself(tmp_path):
    # The total stopping times of OEIS A006577.
    times = [0, 1, 7, 2, 5, 8, 16, 3, 19, 6, 14, 9, 9, 17, 17, 4, 12, 20, 20]
    kernel, numbers = generated(collatz(19), tmp_path), np.arange(1.0, 20)
    for form in FORMS:
        status, steps, *_ = run(kernel, form, numbers, order=0)
        assert steps[:17, 0].tolist() == times[:17]
        assert [kernel.statuses[int(x)] for x in status[16:]] == [
            "good",
            *["walk did not meet its condition within its count"] * 2,
        ]
    truths = [evaluate(collatz(19), [n]) for n in (1, 9, 18)]
    assert [(t.status, t.values) for t in truths] == [
        (0, [0]),
        (0, [19]),
        (status[-1], []),
    ]


def test_until_carries_derivatives_and_may_read_the_model():
    model = Model("heron", hessian=True)
    x, tolerance = model.input("x"), model.parameter("tolerance", default=1e-15)

    def is_close(root):
        return abs(model.define("miss", root**2 - x)) < tolerance * x

    root = model.iterate(
        "root", lambda r, k: (r + x / r) / 2, x + 1, 10**6, until=is_close
    )
    model.output("y", root)
    points = np.logspace(-6, 6, 21)
    y, slope, _ = model.compile().hessian(points)
    assert_allclose(y[:, 0], points**0.5, 1e-15)
    assert_allclose(slope[:, 0, 0], points**-0.5 / 2, 1e-12)
    assert "ends root" in str(model)


@pytest.mark.parametrize(
    ("until", "cause"),
    [
        (lambda s: s == 1, "Python's False"),
        (lambda s: s - 1, "is not a condition"),
        (lambda s: sp.true, "does not depend on the state"),
        (lambda s, k: s > 1, r"must take \(state\)"),
        (3, "must be a function"),
    ],
)
def test_a_bad_until_is_refused(until, cause):
    with pytest.raises(ModelError, match=cause):
        Model("bad").iterate("s", lambda s, k: s / 2, 1, 9, until)
