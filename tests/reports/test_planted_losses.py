"""`accuracy` finds a loss that is planted beside a model's example, and invents none.

Each formula is written once, for SymPy, NumPy and mpmath. The judge is mpmath, which
rounds each argument in turn to learn the problem's own conditioning.
"""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from drawing import CAMPAIGN
from oracle import mp
from pacing import one_in

from orbitsmith import Model, accuracy


def arithmetic(library, **more):
    names = {name: getattr(library, name) for name in ("sqrt", "exp", "sin", "cos")}
    plain = {"step": lambda x: x, "choose": lambda test, a, b: a if test else b}
    return SimpleNamespace(**names | plain | more)


def true_loss(formula, point, computed, dtype):
    """In digits, against a rounding of the result and of each argument."""
    with mp.workdps(120):
        exact, point = arithmetic(mp), [*map(mp.mpf, point)]
        unit = mp.mpf(float(np.finfo(dtype).eps)) / 2
        true = formula(exact, point)
        scale = abs(true)
        for k, x in enumerate(point):
            moved = formula(exact, [*point[:k], x * (1 + unit), *point[k + 1 :]])
            scale += abs(moved - true) / unit
        share = min(abs(true - float(computed)) / scale, 1) if scale else 0
        return math.log10(max(share / unit, 1))


def finding(formula, example, reach, dtype, centre=0):
    model = Model("planted", wrt=())
    x, steps = model.input("x", len(example)), iter(range(99))
    symbolic = arithmetic(
        sp,
        step=lambda value: model.define(f"s{next(steps)}", value),
        choose=lambda test, a, b: sp.Piecewise((a, test), (b, True)),
    )
    model.output("y", formula(symbolic, list(x)))
    model.assume(x, (centre - reach).tolist(), (centre + reach).tolist())
    model.example(example.tolist())
    return accuracy(model, float32=dtype is np.float32).findings[0]


def in_a_bump(m, t, distance):
    """A large term is added and taken away again, but only nearby."""
    large = m.step(2.0**20 * m.exp(-distance))
    return m.step(t + large) - large


def in_a_window(m, t, distance):
    """A poor form is used nearby. It is harmless at the example's own `t`."""
    return m.choose(distance < 4, m.step(m.cos(t)) - 1, -2 * m.sin(t / 2) ** 2)


def under_a_sum(m, t, distance):
    """Anywhere else, a larger term hides the loss."""
    return m.step(m.step(m.sqrt(1 + t * t)) - 1) + m.choose(distance < 4, 0, distance)


def at_a_point(m, t, distance):
    """The loss grows toward a point that is near the example."""
    return t * m.step(m.step(m.sqrt(1 + distance * 2.0**-20)) - 1)


KINDS = in_a_bump, in_a_window, under_a_sum, at_a_point


def planted(seed, dtype):
    """A formula, its example, the reach of its envelope, and points with the loss."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    count = int(rng.choice([4, 7, 12, 20]))
    sizes = np.ldexp(1.0, rng.integers(-20, 20, count))
    example = sizes * rng.uniform(0.5, 1, count) * rng.choice([-1, 0, 1, 1], count)
    example[0], sizes[0] = 0.75, 1
    widths = sizes * 2.0 ** -int(rng.integers(5, 11))
    # The example is off the centre, and for a bump even so far off that it loses little.
    offsets = rng.normal(size=count) * (example != 0) * (np.arange(count) > 0)
    offsets *= (3.5 if kind is in_a_bump else 1) / (np.linalg.norm(offsets) or 1)
    centre = (example + offsets * widths).astype(dtype).tolist()

    def formula(m, x):
        terms = zip(x[1:], centre[1:], (1 / widths[1:]).tolist(), strict=True)
        return kind(m, x[0], m.step(sum(m.step((a - c) * w) ** 2 for a, c, w in terms)))

    witnesses = centre + widths * rng.normal(size=(8, count)) / 64
    is_small = kind in (in_a_window, under_a_sum)
    witnesses[:, 0] = rng.uniform(0.5, 1, 8) * (1e-4 if is_small else 1)
    reach = sizes * 10 ** rng.uniform(0.3, 3)
    return formula, example.astype(dtype), reach, witnesses.astype(dtype)


@pytest.mark.parametrize("seed", one_in(7, range(3 * CAMPAIGN)))
def test_a_loss_beside_the_example_is_found(seed):
    dtype = (np.float64, np.float32)[seed // len(KINDS) % 2]
    formula, example, reach, witnesses = planted(seed, dtype)
    known = max(
        true_loss(formula, x.tolist(), formula(arithmetic(np), x), dtype)
        for x in witnesses
    )
    found = finding(formula, example, reach, dtype)
    judged = true_loss(formula, found.arguments["x"], found.computed, dtype)
    assert found.digits_lost == pytest.approx(judged, abs=0.3)
    assert found.digits_lost > known - 1


@pytest.mark.parametrize("seed", one_in(5, range(CAMPAIGN)))
def test_no_loss_is_invented_among_many_arguments(seed):
    """A sum of products is backward stable, however its terms cancel."""
    rng, dtype = np.random.default_rng(seed), (np.float64, np.float32)[seed % 2]
    count = int(rng.integers(14, 100))
    first, second, *rest = rng.permutation(count).tolist()

    def formula(m, x):
        large = m.step(x[first] * 0.3) - m.step(x[second] * 0.3)
        return m.step(large) + 2.0**-40 * sum(x[k] for k in rest)

    found = finding(formula, np.ones(count), np.full(count, 1e-4), dtype, centre=1)
    assert found.digits_lost < 1


@pytest.mark.parametrize(
    ("formula", "end"),
    one_in(
        3,
        [
            (lambda m, x: m.sqrt(1 - m.cos(x[0]) ** 2) + x[1], 1),
            (lambda m, x: m.step(x[0] + x[1]) - x[0] + m.sin(x[1]) ** 2, 1e6),
            (lambda m, x: x[0] - x[0] * m.cos(x[1]), 1),
            (lambda m, x: m.sqrt(x[0] ** 2 + x[1] ** 2) - x[0], 1e3),
            (lambda m, x: (m.exp(x[0]) + m.exp(-x[0])) / 2 - m.cos(x[1]), 1),
        ],
    ),
)
def test_the_width_of_long_double_changes_nothing(formula, end, monkeypatch):
    """On Windows and Apple's processors it is a double."""
    given = formula, np.array([0.5, 0.25]), np.full(2, float(end)), np.float64
    usual = finding(*given)
    monkeypatch.setattr(np, "longdouble", np.float64)
    assert finding(*given) == usual


@pytest.mark.parametrize("share", [1e-3, 1e2])
def test_a_rotated_covariance_is_judged_by_each_of_its_entries(share):
    """Its terms cancel beside the example, but one variance's rounding does as much."""

    def formula(m, x):
        a, b, c = (m.step((x[9 + k] - x[12 + k]) * x[15]) for k in range(3))
        first = a * b / 2 - c, 1 - (a * a + c * c) / 2, b * c / 2 + a
        second = a * c / 2 + b, b * c / 2 - a, 1 - (a * a + b * b) / 2
        row = [m.step(sum(first[i] * x[3 * i + j] for i in range(3))) for j in range(3)]
        return sum(u * v for u, v in zip(row, second, strict=True))

    covariance = 1e-4 * np.eye(3).ravel()
    example = np.r_[covariance, 0.01, 0.02, -0.03, [1e-4] * 3, 0.1]
    reach = np.r_[share * covariance, [0.2] * 3, [0.01] * 3, 0.09]
    found = finding(formula, example, reach, np.float32, centre=example)
    judged = true_loss(formula, found.arguments["x"], found.computed, np.float32)
    assert found.digits_lost == pytest.approx(judged, abs=0.3)
