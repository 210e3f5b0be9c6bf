"""The rescaling of a float kernel, beside plain float arithmetic and mpmath."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from pacing import one_in

from orbitsmith import Model
from orbitsmith.codegen import pipeline
from orbitsmith.codegen.analysis import analyse
from orbitsmith.codegen.flight.building import scheduled, subject_of
from orbitsmith.codegen.flight.execution.simulation import Simulation, simulate
from orbitsmith.codegen.flight.precision import SINGLE
from orbitsmith.derivations.models import CATALOGUE
from orbitsmith.derivations.reference.evaluation import evaluate

mp = mpmath.mp.clone()
mp.prec = 1200
#: Below the least normal number over the rounding unit, underflow takes digits anyway.
NEGLIGIBLE = 2.0**-101
#: Points with a larger plain step are left out: the manual says that scaling can harm them.
LARGE = 1e12
#: Each as SymPy writes it, then its value and its two slopes.
OPERATIONS = {
    "multiply": (lambda a, b: a * b, lambda a, b: (a * b, b, a)),
    "divide": (lambda a, b: a / b, lambda a, b: (a / b, 1 / b, -a / b**2)),
    "add": (lambda a, b: a + b, lambda a, b: (a + b, 1, 1)),
    "subtract": (lambda a, b: a - b, lambda a, b: (a - b, 1, -1)),
    "square": (lambda a, b: a**2, lambda a, b: (a * a, 2 * a, 0)),
    "root": (lambda a, b: sp.sqrt(a), lambda a, b: (r := mp.sqrt(a), 1 / (2 * r), 0)),
    "norm": (
        lambda a, b: sp.sqrt(a**2 + b**2),
        lambda a, b: (r := mp.hypot(a, b), a / r, b / r),
    ),
    "atan": (lambda a, b: sp.atan(a), lambda a, b: (mp.atan(a), 1 / (1 + a * a), 0)),
}
COUNT = 4


def drawn_steps(seed):
    """Any formula has units: those that its sums and functions leave free."""
    draw, steps = random.Random(seed), []
    for last in range(COUNT - 1, COUNT + draw.randint(2, 7)):
        name = draw.choice([*OPERATIONS, *["multiply", "divide"] * 2])
        operands = [last, draw.randrange(last)]
        if name in ("multiply", "divide", "subtract"):
            draw.shuffle(operands)
        steps.append((name, operands))
    return steps


def drawn_points(seed, count):
    """Sizes that are spread narrowly or over all of a float's range, and a few zeros."""
    draw, shape = np.random.default_rng(seed), (count, COUNT)
    reach = draw.choice([10, 30, 60, 125], (count, 1))
    centre = draw.uniform(-1, 1, (count, 1)) * (125 - reach) * draw.random((count, 1))
    sizes = 2 ** (centre + draw.uniform(-1, 1, shape) * reach)
    signs = draw.choice([-1, 0, 1], shape, p=[0.15, 0.03, 0.82])
    return (sizes * signs).astype(np.float32)


def exactly(steps, point):
    """The value and then the gradient, or None where they are not defined."""
    jets = [
        [mp.mpf(float(x)), *(int(i == k) for i in range(COUNT))]
        for k, x in enumerate(point)
    ]
    for name, operands in steps:
        (a, *da), (b, *db) = (jets[k] for k in operands)
        try:
            y, by_a, by_b = OPERATIONS[name][1](a, b)
        except ZeroDivisionError:
            return None
        if mp.im(y):
            return None
        jets.append([y, *(by_a * p + by_b * q for p, q in zip(da, db, strict=True))])
    return np.array([float(x) for x in jets[-1]])


class RangeWatcher(Simulation):
    """Counts as an overflow a step that is large, or that underflows."""

    def apply(self, node, operands, reached):
        found = super().apply(node, operands, reached)
        if found.dtype == np.float32:
            self.overflowed |= reached & ~(abs(found[0]) < LARGE)
        if self.graph.ops[node] in ("mul", "div"):
            is_tiny = abs(found[0]) < np.finfo(np.float32).tiny
            self.overflowed |= reached & is_tiny & np.all(operands, axis=0)[0]
        return found


def stays_in_range(plan, points):
    watcher = RangeWatcher(plan.block, len(points), points.dtype)
    return ~watcher.call(plan, points).overflowed


def plain_and_rescaled(model, points):
    """For each order, the two forms' results at each point, and whether plain float
    stays in range there. A refusal is NaN."""
    record = model.freeze()
    analysis = analyse(record, SINGLE.epsilon)
    built = pipeline.build(analysis)
    forms = built.guarded_schedules(), scheduled(record, analysis, built, SINGLE).plans
    in_range = np.all([stays_in_range(plan, points) for plan in forms[0]], axis=0)
    for plans in zip(*forms, strict=True):
        outcomes = (simulate(plan, points) for plan in plans)
        found = (np.where(o.status < 0, np.nan, o.entries) for o in outcomes)
        yield *map(np.transpose, found), in_range


def is_right(got, want, tolerance):
    return abs(got - want[: len(got)]) <= tolerance * abs(want[: len(got)]) + NEGLIGIBLE


def compared(seed, count):
    """The points at which rescaling spoils a call that plain float has the range for."""
    steps, points, model = drawn_steps(seed), drawn_points(seed, count), Model("drawn")
    values = [*model.input("x", COUNT)]
    for k, (name, operands) in enumerate(steps):
        formula = OPERATIONS[name][0](*(values[n] for n in operands))
        values.append(model.define(f"s{k}", formula))
    model.output("y", values[-1])
    for plain, rescaled, in_range in plain_and_rescaled(model, points):
        differs = ~np.isclose(rescaled, plain, 1e-6, 0) & np.isfinite(plain)
        for n in np.flatnonzero(differs.any(axis=1) & in_range):
            want = exactly(steps, points[n])
            was_right = want is not None and is_right(plain[n], want, 1e-5).all()
            if was_right and not is_right(rescaled[n], want, 1e-4).all():
                yield points[n], plain[n], rescaled[n]


@pytest.mark.parametrize("seed", one_in(8, range(240)))
def test_rescaling_is_never_worse_than_plain_float(seed):
    assert not [*compared(seed, 400)], drawn_steps(seed)


def test_a_kalman_gain_with_a_tiny_sensitivity():
    model = Model("gain", wrt=())
    P, H, R = model.input("P", (2, 2)), model.input("H", 2), model.input("R")
    S = model.define("S", (H.T * P * H)[0] + R)
    model.require(S >= R, "bad P")
    model.output("K", P * H / S)
    covariance = np.array([[1, 0.1], [0.1, 1]])
    rows = np.array([[0, 1], [1e-20, 1], [1, 1e-30], [1e-20, 1e-20], [1e-25, 0]])
    points = np.array([[*covariance.flat, *h, 0.01] for h in rows], np.float32)
    want = [covariance @ h / (h @ covariance @ h + 0.01) for h in rows]
    _, got, _ = next(plain_and_rescaled(model, points))
    np.testing.assert_allclose(got, want, 1e-6)


@pytest.mark.parametrize("name", ["cartesian_to_bplane", "bplane_targeting"])
def test_a_flyby_with_noise_for_a_zero_in_any_units(name):
    """An entry such as r cos(90°) is 1e-16 of its vector, and must not stop the scaling."""
    record = CATALOGUE[name]().freeze()
    plan = subject_of(record, SINGLE).plans[1]
    flyby = np.array([-3.1e7, 1.2e7, 2e-9, 6.3, 4e-16, -0.7, 1.267e8, 0, 0.6, 0.8])
    in_length, in_time = np.array(
        [[1, 0]] * 3 + [[1, -1]] * 3 + [[3, -2]] + [[0, 0]] * 3
    ).T
    truth = evaluate(record, flyby.astype("f").tolist(), range(6), digits=20)
    want = np.array(truth.jacobian, float)
    length, time = np.mgrid[-50:21:5, -20:21:5].reshape(2, -1, 1)
    units = 2.0 ** (in_length * length + in_time * time)
    units = units[(abs(np.log2(units[:, 6] * flyby[6])) < 100)]
    outcome = simulate(plan, (flyby * units).astype("f"))
    assert len(units) > 80 and (outcome.status == 0).all()
    # Each row over its own value, and each column times its unit, is the same in all units.
    values, jacobians = np.split(outcome.entries.T.astype(float), [len(want)], axis=1)
    jacobians = jacobians.reshape(-1, *want.shape) * units[:, None, :6]
    relative = want / np.array(truth.values, float)[:, None]
    sizes = np.repeat([3e7, 6], 3)
    errors = abs(jacobians / values[:, :, None] - relative) * sizes
    assert (errors < 1e-4 * abs(relative * sizes).max(axis=1, keepdims=True)).all()
