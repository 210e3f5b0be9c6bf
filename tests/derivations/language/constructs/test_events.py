"""The events of `integrate`, against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from flows import closed_form, flow_kernel, message, oscillator, two_body
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith import kernels


def stopping(fun, start, event, span=(0, 10), **options):
    """A kernel of the start, which gives the end's time, its state, and 1 if it stopped."""

    def arcs(m, *x):
        arc = m.integrate("s", fun, span, x, event=event, **options)
        return arc.t, arc.y, sp.Piecewise((1, arc.stopped), (0, True))

    return flow_kernel(len(start), arcs)(start if start[1:] else start[0])


def falling(t, y):
    return [y[1], -10]


def rotating(t, y):
    return [-y[1], y[0]]


def constant(t, y):
    return 0


TIMES = {
    "a wrap": (rotating, [math.cos(2), math.sin(2)], lambda t, y: sp.atan2(y[1], y[0]) - 1, 2 * math.pi - 1),
    "a pole": (constant, [0], lambda t, y: sp.tan(t + 1), math.pi - 1),
    "a jump": (constant, [0], lambda t, y: sp.Piecewise((3 - t, t < 1), (t - 4, True)), 4),
    "a short flight": (falling, [0, 1e-6], lambda t, y: y[0], 2e-7),
    "a huge rate": (lambda t, y: [y[1], 2e30], [0, 0], lambda t, y: y[0] - 2, 1.414213562373095e-15),
    "a huge jerk": (lambda t, y: [y[1], y[2], 6e45], [0, 0, 0], lambda t, y: y[0] - 8, 2e-15),
    "a huge speed": (lambda t, y: 2e30, [0], lambda t, y: y[0] - 2, 1e-30),
    "a start on it": (oscillator, [0, 1], lambda t, y: y[0], math.pi),
    "a start a rounding short": (oscillator, [math.cos(math.pi / 2), -1], lambda t, y: y[0], math.pi),
    "a start at rest on it": (oscillator, [1, 0], lambda t, y: (y[0] - 1) * (y[0] + 0.5), 2 * math.pi / 3),
    "a start near it": (oscillator, [1e-11, -1], lambda t, y: y[0], 1e-11),
    "two in a step": (lambda t, y: 1, [0], lambda t, y: (y[0] - 7) * (y[0] - 7.000001), 7),
    "many in a step": (constant, [0], lambda t, y: sp.cos(50 * t) + 1.5 - sp.Piecewise((0, t < 2 * math.pi), (1, True)), 2 * math.pi + math.pi / 75),
    "a triple zero": (lambda t, y: 1, [0], lambda t, y: (y[0] - 3) ** 3, 3),
    "the first of two": (oscillator, [1, 0], lambda t, y: sp.Min(y[0] + 0.5, 2 - t), 2),
    "an undefined future": (lambda t, y: -1, [2], lambda t, y: sp.log(y[0]) + 5, 2 - math.exp(-5)),
    "the edge of the domain": (lambda t, y: -1 - 1e-30 * sp.sqrt(y[0]), [2], lambda t, y: y[0], 2),
    "the span's end": (constant, [0], lambda t, y: t - 10, 10),
}  # fmt: skip


@pytest.mark.parametrize("name", TIMES)
def test_the_time_of_the_first_zero(name):
    fun, start, event, time = TIMES[name]
    found = stopping(fun, start, event)
    assert found[-1] == 1
    assert_allclose(found[0], time, 1e-9)


@pytest.mark.parametrize(
    ("direction", "end", "quarters"),
    [(1, 10, 3), (-1, 10, 1), (1, -10, -3), (0, -10, -1)],
)
def test_direction_is_as_the_integration_goes(direction, end, quarters):
    found = stopping(
        oscillator, [1, 0], lambda t, y: y[0], (0, end), direction=direction
    )
    assert_allclose(found[0], quarters * math.pi / 2, 1e-10)


def test_a_late_start_keeps_its_digits():
    found = stopping(oscillator, [1, 0], lambda t, y: y[0], (8e8, 8e8 + 10))
    assert_allclose(found[1:], [0, -1, 1], atol=1e-10)
    found = stopping(oscillator, [1, 0], lambda t, y: t - (8e8 + 1), (8e8, 8e8 + 10))
    assert_allclose(found[1:], [math.cos(1), -math.sin(1), 1], atol=1e-10)


def test_chained_arcs_go_from_zero_to_zero():
    def arcs(m, level):
        def event(t, y):
            return y[0] - level

        first = m.integrate("first", oscillator, (0, 10), [1, 0], event=event)
        return (
            first.t,
            m.integrate("second", oscillator, (first.t, 10), first.y, event=event).t,
        )

    kernel, levels = flow_kernel(1, arcs), np.r_[0.3, 0, np.linspace(-0.99, 0.99, 2001)]
    assert_allclose(kernel(0.3), [1.2661036727794992, 5.017081634400087], 1e-10)
    times, slopes = kernel.jacobian(levels)
    assert_allclose(
        times, np.c_[np.arccos(levels), 2 * np.pi - np.arccos(levels)], atol=1e-8
    )
    assert_allclose(slopes[..., 0], np.outer((1 - levels**2) ** -0.5, [-1, 1]), 1e-7)


def test_a_ball_bounces_in_a_loop():
    def arcs(m, height):
        def bounce(state, k):
            arc = m.integrate(
                "arc", falling, (0, 1e3), state[:2], event=lambda t, y: y[0]
            )
            return [arc.y[0], -0.8 * arc.y[1], state[2] + arc.t]

        return [m.iterate("ball", bounce, [height, 0, 0], 30)[2]]

    heights = np.logspace(-3, 4, 500)
    time, slope = flow_kernel(1, arcs).jacobian(heights)
    exact = np.sqrt(heights / 5) * (1 + 2 * sum(0.8**k for k in range(1, 30)))
    assert_allclose(time[:, 0], exact, 1e-10)
    assert_allclose(slope[:, 0, 0], exact / heights / 2, 1e-9)


def test_hessians_of_the_time_the_state_and_the_samples():
    def arcs(m, y0, rate, level, first, time):
        arc = m.integrate(
            "s",
            lambda t, y: -rate * y,
            (first, 3),
            y0,
            event=lambda t, y: y[0] - level * sp.exp(t / 2),
            t_eval=[time, 2.5],
        )
        return arc.t, arc.y, arc.samples

    def exact(stops):
        def formulas(y0, rate, level, first, time):
            end = (
                (sp.log(y0 / level) + rate * first) / (rate + sp.S.Half) if stops else 3
            )
            times = end, time, end if stops else 2.5
            return [end, *(y0 * sp.exp(-rate * (t - first)) for t in times)]

        return formulas

    kernel = flow_kernel(5, arcs, hessian=True)
    for stops, level in ((True, 0.3), (False, 0.01)):
        point = [2, 0.7, level, 0.2, 0.9]
        for part, wanted in zip(
            kernel.hessian(point), closed_form(5, exact(stops), point, 2), strict=True
        ):
            assert_allclose(part, wanted, atol=2e-9 * abs(wanted).max())
    y = kernel([2, 0.7, 0.3, 0.2, 0.9])
    assert y[3] == y[1]


def test_periapsis_on_drawn_orbits():
    def arcs(m, *x):
        arc = m.integrate(
            "s",
            two_body,
            (0, 100),
            x,
            event=lambda t, y: y[:3, 0].dot(y[3:, 0]),
            direction=1,
        )
        return arc.t, arc.y

    rng = np.random.default_rng(0)
    e, anomaly = rng.uniform(0.01, 0.8, 300), rng.uniform(0.01, 6.27, 300)
    anomaly[:30] = 0
    periapsis = np.c_[
        1 - e, 0 * e, 0 * e, 0 * e, np.outer(np.sqrt((1 + e) / (1 - e)), [0.6, 0.8])
    ]
    starts = kernels.propagate_two_body(periapsis, anomaly, 1.0)
    kernel = flow_kernel(6, arcs)
    assert_allclose(kernel(starts), np.c_[2 * np.pi - anomaly, periapsis], atol=2e-7)
    assert_array_equal(kernel(starts[28:31], backend="numpy"), kernel(starts[28:31]))


def test_an_event_that_is_undefined_on_the_way_is_a_status():
    kernel = flow_kernel(
        1,
        lambda m, x: [
            m.integrate(
                "s", lambda t, y: -1, (0, 3), x, event=lambda t, y: sp.sqrt(y[0]) + 1
            ).y
        ],
    )
    assert_allclose(kernel(4), 1)
    assert (
        message(kernel, 2)
        == "the solution leaves the domain of the rates or the event of s, or of their derivatives"
    )
