"""Branches, corners and tables in the rates of `integrate`, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from flows import closed_form, flow_kernel, flow_model, message
from forms import FORMS, generated, run
from numpy.testing import assert_allclose
from pacing import one_in
from stages import evaluate

from orbitsmith import ModelWarning


def when(condition, value, otherwise=0):
    return sp.Piecewise((value, condition), (otherwise, True))


def stairs(m, y, a):
    return a * m.lookup("row", y[0], [0, 1, 2, 2.001, 9], [[1], [2], [4], [0.5]])[0]


# From a and b: the rates, the start and the span; then the end, by a formula that holds at the point.
CASES = {
    "a time that is an argument": (
        lambda m, a, b: (lambda t, y: when(t < b, -y[0] / 2), a, (0, 6)),
        lambda a, b: a * sp.exp(-b / 2), [5, 2]),
    "backward": (
        lambda m, a, b: (lambda t, y: when(t < b, -y[0] / 2), a, (6, 0)),
        lambda a, b: a * sp.exp(b / 2), [5, 2]),
    "a level of the state": (
        lambda m, a, b: (lambda t, y: when(y[0] < b, y[0], 3 * t), a, (0, 2)),
        lambda a, b: b + 3 * (4 - sp.log(b / a) ** 2) / 2, [0.5, 1.5]),
    "two switches at once": (
        lambda m, a, b: (lambda t, y: when(t < a, t) + when(t >= b, 5), 0, (0, 3)),
        lambda a, b: a**2 / 2 + 5 * (3 - b), [1, 1]),
    "a short burn": (
        lambda m, a, b: (lambda t, y: when((t > a) & (t < a + b * 1e-3), t), 0, (0, 1000)),
        lambda a, b: a * b * 1e-3 + b**2 * 5e-7, [700, 1]),
    "a switch at the start": (
        lambda m, a, b: (lambda t, y: when(t > 0, -b * y[0], 7), a, (0, 1)),
        lambda a, b: a * sp.exp(-b), [1, 2]),
    "sign": (
        lambda m, a, b: (lambda t, y: -b - sp.sign(y[0]), a, (0, 2)),
        lambda a, b: (1 - b) * (2 - a / (b + 1)), [1, 3]),
    "Abs": (
        lambda m, a, b: (lambda t, y: -b - abs(y[0]), a, (0, 2)),
        lambda a, b: b - b * sp.exp(2) * b / (a + b), [1, 0.7]),
    "Max": (
        lambda m, a, b: (lambda t, y: sp.Max(y[0], b), a, (0, 2)),
        lambda a, b: b * sp.exp(1 + a / b), [0.25, 1.25]),
    "floor": (
        lambda m, a, b: (lambda t, y: sp.floor(y[0] / b) + 1, a, (0, 2)),
        lambda a, b: 3 * b + 4 * (2 - (b - a) - b / 2 - b / 3), [0.3, 1.2]),
    "Mod, falling through zero": (
        lambda m, a, b: (lambda t, y: sp.Mod(a - t, b), 0, (0, 3)),
        lambda a, b: a**2 / 2 + b**2 - (a - 3 + 2 * b) ** 2 / 2, [0.5, 1.5]),
    "the wrap of an angle": (
        lambda m, a, b: (lambda t, y: sp.atan2(sp.sin(a + b * t), sp.cos(a + b * t)), 0, (0, 2)),
        lambda a, b: ((a + 2 * b - 2 * sp.pi) ** 2 - a**2) / (2 * b), [1, 2]),
    "the arctangent of a quotient": (
        lambda m, a, b: (lambda t, y: sp.atan(sp.sin(a + b * t) / m.define("c", sp.cos(a + b * t))), 0, (0, 2)),
        lambda a, b: ((a + 2 * b - sp.pi) ** 2 - a**2) / (2 * b), [1, 1.25]),
    "the arctangent of a tangent": (
        lambda m, a, b: (lambda t, y: sp.atan(-m.define("c", sp.tan(a + b * t))), 0, (0, 2)),
        lambda a, b: (a**2 - (a + 2 * b - 2 * sp.pi) ** 2) / (2 * b), [1, 2.5]),
    "a table": (
        lambda m, a, b: (lambda t, y: stairs(m, y, a), b, (0, 3)),
        lambda a, b: 2.001 + (3 * a - (1 - b) - 0.5 - 0.00025) / 2, [1.1, 0.25]),
    "nested branches": (
        lambda m, a, b: (lambda t, y: when(y[0] > 0, when(sp.log(y[0]) > b, 4, 2), 1), a, (0, 3)),
        lambda a, b: sp.exp(b) + 4 * (3 + a - sp.exp(b) / 2), [-1, 0.5]),
    "a formula that ends at its switch": (
        lambda m, a, b: (lambda t, y: when(t < b, a + (b - t) ** 3 * sp.sqrt(b - t)), 0, (0, 3)),
        lambda a, b: a * b + b**4.5 / 4.5, [2, 1.5]),
    "a derivative of a corner": (
        lambda m, a, b: (lambda t, y: -b - m.jacobian(abs(y[0]), y)[0], a, (0, 2)),
        lambda a, b: (1 - b) * (2 - a / (b + 1)), [1, 3]),
}  # fmt: skip


def model_of(name):
    def arcs(m, a, b):
        rates, start, span = CASES[name][0](m, a, b)
        return [m.integrate("s", lambda t, y: sp.Matrix([rates(t, y)]), span, start).y]

    return flow_model(2, arcs, hessian=True)


def check(name, found, tolerance=3e-9):
    _, formula, point = CASES[name]
    exact = closed_form(2, lambda a, b: [formula(a, b)], point, 2)
    for part, wanted in zip(found, exact, strict=False):
        assert_allclose(
            np.array(part, float), wanted, atol=tolerance * max(abs(wanted).max(), 1)
        )


@pytest.mark.parametrize("name", one_in(2, CASES))
def test_the_jump_is_in_the_derivatives(name):
    kernel, point = model_of(name).compile(), CASES[name][2]
    check(name, [kernel(point)])
    check(name, kernel.jacobian(point))
    check(name, kernel.hessian(point))


@pytest.mark.parametrize(
    "name",
    one_in(
        8,
        [
            x
            for x in CASES
            if "ends" not in x and "once" not in x and "derivative" not in x
        ],
    ),
)
def test_the_reference_finds_it_too(name):
    truth = evaluate(model_of(name), CASES[name][2], [0, 1], 20)
    check(name, [truth.values, truth.jacobian], 1e-13)


@pytest.mark.campaign
@pytest.mark.parametrize("name", ["a table", "a formula that ends at its switch"])
def test_in_every_form(name, tmp_path):
    kernel = generated(model_of(name), tmp_path)
    for form in FORMS:
        check(name, run(kernel, form, CASES[name][2], order=2)[1:])


def test_a_burn_at_a_late_epoch():
    def arcs(m, end):
        return [m.integrate("s", lambda t, y: when(t <= end, 1), (8e8, 8e8 + 7), 0).y]

    ends = 8e8 + np.random.default_rng(0).uniform(0, 7, 200)
    y, slope = flow_kernel(1, arcs).jacobian(ends)
    assert_allclose(y[:, 0], ends - 8e8, atol=1e-12)
    assert_allclose(slope, 1, 1e-12)


def test_samples_and_an_event_after_a_switch():
    def arcs(m, burn, time):
        arc = m.integrate(
            "s",
            lambda t, y: [y[1], when(t < burn, 3, -1)],
            (0, 50),
            [0, 0],
            t_eval=[0.5, time],
            event=lambda t, y: y[1],
        )
        return arc.t, arc.y[0], arc.samples[:, 0]

    def exact(burn, time):
        coast = time - burn
        return [
            4 * burn,
            6 * burn**2,
            0.375,
            1.5 * burn**2 + 3 * burn * coast - coast**2 / 2,
        ]

    found = flow_kernel(2, arcs, hessian=True).hessian([1, 2.5])
    for part, wanted in zip(found, closed_form(2, exact, [1, 2.5], 2), strict=True):
        assert_allclose(part, wanted, atol=1e-9)


def test_a_slide_along_a_switch_is_named():
    def arcs(m, y0):
        return [
            m.integrate(
                "s", lambda t, y: 1 - 3 * sp.sign(y[0]), (0, 5), y0, max_steps=60
            ).y
        ]

    kernel = flow_kernel(1, arcs)
    assert message(kernel, 4).startswith("s is stuck at sign(s[0]) in its rates")
    assert_allclose(kernel(14), 4)


def test_a_clamp_that_only_rounding_touches_is_no_switch():
    def arcs(m, y0):
        def rates(t, y):
            c, s = m.define("c", sp.cos(y[0])), m.define("s", sp.sin(y[0]))
            return sp.Min(1, c**2 + s**2)

        return [m.integrate("s", rates, (0, 20), y0, max_steps=60).y]

    assert_allclose(flow_kernel(1, arcs).jacobian(0.3)[1], 1)


def test_a_switch_that_cannot_be_located_draws_a_warning():
    def arcs(m, y0):
        def rates(t, y):
            return m.solve("u", lambda u: u - when(y[0] > 1, 2, 1), 0)

        return [m.integrate("s", rates, (0, 1), y0).y]

    with pytest.warns(ModelWarning, match="inside 'u'.*split the arc"):
        flow_model(1, arcs)
