"""`integrate` against closed forms: spans, samples, failures and bad input."""

import math
import signal
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from flows import closed_form, flow_kernel, flow_model, message, oscillator, two_body
from forms import generated
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import DOP853
from sympy.codegen.cfunctions import hypot

from orbitsmith import Model, ModelError, kernels
from orbitsmith.codegen.schedule.integration import tableau


def test_the_tableau_is_scipys():
    def filled(lines, width):
        return np.array([[*line, *[0] * (width - len(line))] for line in lines])

    weights = filled(tableau.WEIGHTS, 16)
    assert_array_equal(weights[:11, :12], DOP853.A[1:])
    assert_array_equal(weights[11, :12], DOP853.B)
    assert_array_equal(weights[12:], DOP853.A_EXTRA)
    assert_array_equal(tableau.NODES, [*DOP853.C[1:], 1, *DOP853.C_EXTRA])
    assert_array_equal(filled(tableau.ERRORS, 13), [DOP853.E5, DOP853.E3])
    assert_array_equal(tableau.DENSE, DOP853.D)


@pytest.fixture(scope="module")
def orbit():
    model = Model("orbit")
    state, time = model.input("state", 6), model.parameter("time")
    rtol = model.parameter("rtol", default=1e-10)
    arc = model.integrate("arc", two_body, (0, time), state, rtol=rtol, atol=rtol / 100)
    model.output("end", arc.y)
    return model.compile()


@pytest.mark.parametrize("rtol", [1e-6, 1e-10, 1e-13])
def test_orbits_and_their_matrices_in_a_batch_of_different_spans(orbit, rtol):
    rng = np.random.default_rng(0)
    states = [1, 0, 0, 0, 0.9, 0.6] + 0.1 * rng.normal(size=(37, 6))
    times = np.r_[0, rng.uniform(-8, 8, 36)]
    found = orbit.jacobian(states, times, rtol)
    for part, exact in zip(
        found, kernels.propagate_two_body.jacobian(states, times, 1.0), strict=True
    ):
        errors = abs(
            part - exact[:, :6, :6] if part.ndim > 2 else part - exact
        ).reshape(37, -1)
        assert (errors.max(1) < 100 * rtol * abs(part).reshape(37, -1).max(1)).all()
    # A sample does not depend on its neighbours in the batch.
    for k in (0, 1, 36):
        assert_array_equal(orbit.jacobian(states[k], times[k], rtol)[1], found[1][k])


def test_numpy_gives_the_same_values(orbit):
    states, times = np.array([1, 0, 0, 0, 0.9, 0.6]) * [[1], [1.1], [0.9]], [0.5, -2, 0]
    assert_array_equal(orbit(states, times, backend="numpy"), orbit(states, times))


def test_the_matrix_is_controlled_at_an_equilibrium():
    pendulum = flow_kernel(
        2,
        lambda m, *x: [
            m.integrate("s", lambda t, y: [y[1], -sp.sin(y[0])], (0, 50), x).y
        ],
    )
    y, matrix = pendulum.jacobian([0, 0])
    c, s = math.cos(50), math.sin(50)
    assert not y.any()
    assert_allclose(matrix, [[c, s], [-s, c]], atol=1e-9)


def test_a_small_derivative_by_a_large_number_is_controlled():
    def arcs(m, p):
        return [
            m.integrate("s", lambda t, y: (p / 1e15 - 1) * sp.cos(40 * t), (0, 3), 1).y
        ]

    assert_allclose(flow_kernel(1, arcs).jacobian(1e15)[1], math.sin(120) / 40e15, 1e-8)


def test_hessians_by_the_start_the_span_the_samples_and_a_parameter():
    def arcs(m, y0, first, last, time, rate):
        arc = m.integrate(
            "s",
            lambda t, y: -rate * t * y[0] ** 2,
            (first, last),
            y0,
            t_eval=[first, time, (time + last) / 2],
        )
        return arc.y, arc.t, arc.samples

    def exact(y0, first, last, time, rate):
        at = [
            1 / (1 / y0 + rate * (t**2 - first**2) / 2)
            for t in (last, first, time, (time + last) / 2)
        ]
        return [at[0], last, *at[1:]]

    kernel = flow_kernel(5, arcs, hessian=True)
    for point in ([2, 0.5, 3, 1, 0.7], [0.3, 2, -1, 1.5, 0.4], [3, 4, 4, 4, 0.5]):
        for part, wanted in zip(
            kernel.hessian(point), closed_form(5, exact, point, 2), strict=True
        ):
            assert_allclose(part, wanted, atol=1e-9 * abs(wanted).max())


def test_an_empty_span_and_a_sample_that_moves_with_the_end():
    def arcs(m, first, last):
        arc = m.integrate(
            "s", lambda t, y: -2 * y, (first, last), 3, t_eval=[(first + last) / 2]
        )
        return arc.y, arc.samples

    kernel = flow_kernel(2, arcs)
    y, jacobian = kernel.jacobian([4, 4])
    assert y.tolist() == [3, 3] and jacobian.tolist() == [[6, -6], [3, -3]]
    assert_allclose(kernel.jacobian([0, 1])[1][1, 1], -3 / math.e, 1e-9)


def test_many_samples_in_each_step_and_many_steps_between_samples():
    times = np.r_[0, 0, np.linspace(0.1, 1, 40), 30, 30, 31]
    kernel = flow_kernel(
        2,
        lambda m, *x: [
            m.integrate("s", oscillator, (0, 31), x, t_eval=times).samples[:, 0]
        ],
    )
    starts = (
        np.random.default_rng(0).normal(size=(11, 2)) * np.logspace(-3, 3, 11)[:, None]
    )
    y, jacobian = kernel.jacobian(starts)
    waves = np.c_[np.cos(times), np.sin(times)]
    assert_allclose(jacobian, np.broadcast_to(waves, jacobian.shape), atol=1e-9)
    assert (abs(y - starts @ waves.T).max(1) < 1e-9 * abs(starts).max(1)).all()


def test_a_pulse_is_found_with_max_step():
    def arcs(m, y0):
        return [
            m.integrate(
                "s",
                lambda t, y: sp.exp(-(((t - 700) / 2) ** 2)),
                (0, 1000),
                y0,
                max_step=1,
            ).y
        ]

    assert_allclose(flow_kernel(1, arcs)(0), 2 * math.sqrt(math.pi), 1e-10)


def test_rates_of_zero_change_nothing():
    kernel = flow_kernel(
        1, lambda m, x: [m.integrate("s", lambda t, y: 0, (0, 5), x, atol=0).y]
    )
    assert [part.tolist() for part in kernel.jacobian([0, 7])] == [
        [[0], [7]],
        [[[1]], [[1]]],
    ]


def test_a_trial_outside_the_domain_only_rejects_its_step():
    def arcs(m, y0):
        def rates(t, y):
            m.require(y[0] > 0, "it is empty")
            return -sp.exp(sp.log(y[0]))

        return [m.integrate("s", rates, (0, 200), y0).y]

    kernel = flow_kernel(1, arcs)
    assert 0 < kernel(1) < 1e-12
    assert message(kernel, -1) == "it is empty"


FAILURES = {
    "square": (lambda t, y: y[0] ** 2, "blows up"),
    "exponential": (lambda t, y: sp.exp(y[0]), "blows up"),
    "overflow": (lambda t, y: 100 * y, "blows up"),
    "stiff": (
        lambda t, y: -1e7 * (y[0] - sp.cos(t)),
        "used up max_steps: the problem is stiff",
    ),
    "domain": (lambda t, y: sp.sqrt(1 - t), "leaves the domain"),
    "edge of the state": (
        lambda t, y: sp.sqrt(y[0] - 0.999999) - 1e-2,
        "leaves the domain",
    ),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_failure_names_its_cause(name):
    rates, cause = FAILURES[name]
    kernel = flow_kernel(1, lambda m, end: [m.integrate("s", rates, (0, end), 1).y])
    assert cause in message(kernel, 10)
    # The others of a batch go on.
    assert (kernel.status([10, 1e-5] * 5) < 0).tolist() == [True, False] * 5


def test_a_step_too_small_for_the_time_so_far():
    def fast(m, end):
        return [
            m.integrate(
                "s",
                lambda t, y: -sp.Piecewise((0, t < 1e17), (1, True)) * y[0],
                (0, end),
                1,
            ).y
        ]

    assert "became too small" in message(flow_kernel(1, fast), 2e17)


def test_settings_that_are_arguments_are_checked():
    def arcs(m, rtol, longest, time):
        return [
            m.integrate(
                "s",
                oscillator,
                (0, 2),
                [1, 0],
                t_eval=[1, time],
                rtol=rtol,
                max_step=longest,
            ).samples
        ]

    kernel = flow_kernel(3, arcs, wrt=())
    assert kernel.status([1e-8, 1, 2 + 4e-16]) == 0
    assert all("max_step" in message(kernel, x) for x in ([-1, 1, 2], [1e-8, 0, 2]))
    assert all("t_eval" in message(kernel, [1e-8, 1, t]) for t in (0.5, 2.1))


BAD = [
    ({"t_span": [0, 1, 2]}, "t_span must be a pair"),
    ({"t_span": (0, math.inf)}, "t_span must be finite"),
    ({"y0": []}, "y0 is empty"),
    ({"y0": sp.eye(2)}, "give a list or a column"),
    ({"y0": [1, 2, 3]}, "returns 2 rates, but y0 has 3"),
    ({"fun": lambda y: y}, r"must take \(t, y\)"),
    ({"fun": lambda t, y: None}, "returns None"),
    ({"t_eval": [0.5, 0.25]}, "0.25 comes after 0.5"),
    ({"t_eval": [2]}, "in order from 0.0 to 1.0"),
    ({"event": lambda t, y: y}, "expected a scalar"),
    ({"event": lambda t, y: y[0] > 0}, "stands where a number is needed"),
    ({"event": lambda t, y: 1}, "depends on neither"),
    ({"event": [oscillator]}, "takes one event"),
    ({"direction": 1}, "no event"),
    ({"direction": "up"}, "direction must be a number"),
    ({"rtol": -1}, "rtol must be finite and not negative"),
    ({"rtol": math.nan}, "rtol must be finite"),
    ({"atol": [1, 2, 3]}, "atol has 3 entries"),
    ({"max_step": 0}, "max_step must be above zero"),
    ({"max_steps": 0.5}, "max_steps must be a whole number"),
]


@pytest.mark.parametrize(("given", "cause"), BAD)
def test_bad_input_is_refused(given, cause):
    good = {"fun": oscillator, "t_span": (0, 1), "y0": [1, 0]}
    with pytest.raises(ModelError, match=f"step 's'.*{cause}"):
        flow_model(1, lambda m, x: [m.integrate("s", **good | given).y])


def test_the_rates_are_written_once(tmp_path):
    def arcs(m, x):
        return [
            m.integrate("s", lambda t, y: sp.erf(y[0]), (0, 1), x, t_eval=[0.5]).samples
        ]

    generated(flow_model(1, arcs, wrt=()), tmp_path)
    assert (tmp_path / "c" / "flow.c").read_text().count("erf(") == 1


@pytest.mark.campaign
def test_ctrl_c_stops_a_long_batch():
    program = """
import signal
import numpy as np
from orbitsmith import Model
# A job in the background inherits an ignored Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
m = Model("slow")
m.output("y", m.integrate("s", lambda t, y: [y[1], -y[0]], (0, m.input("T")), [1, 0]).y)
kernel = m.compile()
kernel(np.ones(100))
print(flush=True)
kernel(np.full(10**7, 2e4))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as child:
        try:
            child.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(1)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


@pytest.mark.parametrize(
    "speed",
    [
        lambda v: v.norm(),
        lambda v: hypot(*v),
        lambda v: v.dot(v) ** 0.5,
        lambda v: sp.sqrt(2 * v[0] ** 2 + v[1] ** 2),
    ],
)
def test_drag_from_rest(speed):
    def arcs(m, across, c):
        def rates(t, v):
            return sp.Matrix([0, -10]) - c * speed(v) * v

        return [m.integrate("s", rates, (0, 3), [sp.Matrix([across]), 0]).y]

    def exact(across, c):
        rate = sp.sqrt(10 * c)
        return [across / sp.cosh(3 * rate), -10 / rate * sp.tanh(3 * rate)]

    found = flow_kernel(2, arcs).jacobian([0, 0.01])
    for part, wanted in zip(found, closed_form(2, exact, [0, 0.01]), strict=True):
        assert_allclose(part, wanted, 1e-9, 1e-12)


def test_leaving_a_table_always_has_its_status():
    def arcs(m, speed):
        def rates(t, y):
            return [y[1], -m.interpolate("g", y[0], [-5000, 0, 9], [12, 10, 9])]

        return [m.integrate("s", rates, (0, 400), [0, speed]).y]

    kernel, speeds = flow_kernel(1, arcs), -np.linspace(1, 300, 2000)
    statuses = {*kernel.status(speeds), *kernel.jacobian_status(speeds)}
    assert [kernel.statuses[x] for x in statuses] == [
        "the point of g is outside its grid"
    ]
