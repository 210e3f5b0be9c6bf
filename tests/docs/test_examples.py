"""The examples of users' own models, each against something that shares no code with it."""

import ctypes
import runpy
import subprocess

import numpy as np
import pytest
from forms import command
from machine import ROOT
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from stages import analyse

from orbitsmith import DomainError
from orbitsmith.codegen import pipeline
from orbitsmith.codegen.schedule.cost import operation_counts

ACCURATE = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}


def example(name):
    return runpy.run_path(ROOT / f"examples/{name}.py")


def differences(function, at, steps):
    moves = np.diag(np.broadcast_to(steps, np.shape(at)))
    slopes = [(function(at + h) - function(at - h)) / (2 * h.sum()) for h in moves]
    return np.transpose(slopes)


def filter_case():
    """The arguments, and the prediction from the textbook's matrices."""
    rng, dt, upper = np.random.default_rng(0), 0.01, np.triu_indices(24)
    root, attitude = rng.normal(size=(24, 24)), Rotation.from_rotvec([0.3, -0.5, 0.2])
    rate, force, Q = rng.normal(size=3), rng.normal(size=3), rng.uniform(1, 2, 6)
    P, R, half = root @ root.T, attitude.as_matrix(), dt * rate / 2
    F = np.eye(24)
    F[:3, :3] *= 1 + half @ half
    F[:3, 9:12] = -dt * R @ (np.eye(3) + np.cross(np.eye(3), half))
    F[3:6, :3] = -dt * np.cross(np.eye(3), R @ force)
    F[3:6, 12:15], F[6:9, 3:6] = -dt * R, dt * np.eye(3)
    G = np.vstack([F[:6, 9:15], np.zeros((18, 6))])
    arguments = P[upper], np.roll(attitude.as_quat(), 1), rate, force, dt, Q
    return arguments, (F @ P @ F.T + G * Q @ G.T)[upper]


def test_filter_prediction():
    model, (arguments, expected) = example("filter_prediction")["model"], filter_case()
    assert_allclose(
        model.compile()(*arguments, backend="numpy"), expected, 1e-13, 1e-13
    )
    # SymForce takes so many for the same filter.
    (plan,) = pipeline.build(analyse(model)).schedules
    assert operation_counts(plan)["arithmetic"] <= 2519


@pytest.mark.campaign
def test_filter_prediction_as_float_c(tmp_path):
    source = ROOT / "examples/filter_prediction.py"
    assert command("export", source, "--float32", "--out", tmp_path).returncode == 0
    build = "make -s test && cc -shared -fPIC -Iinclude src/*.c -lm -o filter.so"
    subprocess.run(build, shell=True, cwd=tmp_path, check=True)
    arguments, expected = filter_case()
    singles, found = [np.float32(a) for a in arguments], np.zeros(300, np.float32)
    given = [a.ctypes if a.shape else ctypes.c_float(a) for a in singles]
    library = ctypes.CDLL(tmp_path / "filter.so")
    assert library.osm_predict_covariance(*given, found.ctypes) == 0
    assert_allclose(found, expected, 1e-6, 1e-6)


def test_low_thrust():
    def rates(t, y):
        r, u, v, lr, lu, lv = y
        state = u, v * v / r - 1 / r**2 - lu, -u * v / r - lv
        by_r = lu * (2 / r**3 - v * v / r**2) + lv * u * v / r**2
        return *state, -by_r, lv * v / r - lr, (lv * u - 2 * lu * v) / r

    def end(costate):
        return solve_ivp(rates, (0, 4), [1, 0, 1, *costate], **ACCURATE).y[:3, -1]

    run = example("low_thrust")
    found = run["found"]
    assert abs(found.fun).max() < 1e-12 and found.nfev < 10
    assert_allclose(end(found.x), [1.5, 0, 1.5**-0.5], 0, 1e-10)
    assert_allclose(found.jac, differences(end, found.x, 1e-6), 1e-7)


def test_pose_fit():
    run = example("pose_fit")
    assert_allclose(run["found"].x, run["true_pose"], 1e-8)

    def pixels(pose):
        rays = Rotation.from_rotvec(pose[:3]).inv().apply(run["landmarks"] - pose[3:])
        return (rays[:, :2] / rays[:, 2:]).ravel()

    pose = np.array([0.3, 0.2, -0.6, 0.1, 0.2, 0.3])
    assert_allclose(run["jacobian"](pose), differences(pixels, pose, 1e-6), 1e-7, 1e-9)


def test_pendulum():
    def rates(state):
        q, u, places = state[:6], state[6:], np.arange(6)
        below, apart = 6 - np.maximum.outer(places, places), np.subtract.outer(q, q)
        torque = below * np.sin(apart) @ u**2 + 9.81 / 0.5 * (6 - places) * np.sin(q)
        return np.r_[u, -np.linalg.solve(below * np.cos(apart), torque)]

    run = example("pendulum")
    swing = run["swing"]
    expected = solve_ivp(lambda t, y: rates(y), (0, 2), swing.y[:, 0], **ACCURATE)
    assert_allclose(swing.y[:, -1], expected.y[:, -1], 0, 1e-7)
    state = np.random.default_rng(0).normal(size=12)
    slopes = differences(rates, state, 1e-6)
    assert_allclose(run["kernel"].jacobian(state)[1], slopes, 1e-6, 1e-7)


@pytest.mark.campaign
def test_light_time():
    run, station = example("tracking"), np.array([6378.0, 100, -50])

    def rates(t, y):
        return np.r_[y[3:], -run["MU"] * y[:3] / np.linalg.norm(y[:3]) ** 3]

    def delay(at):
        def mismatch(delay):
            then = solve_ivp(rates, (0, at[6] - delay), at[:6], **ACCURATE).y[:3, -1]
            return run["LIGHT"] * delay - np.linalg.norm(then - station)

        return brentq(mismatch, 0, 1, xtol=1e-17)

    at = np.array([6800, 0, 0, 0.1, 5.4, 5.4, 600])
    kernel = run["light_time"].compile()
    y, slopes = kernel.jacobian(at[:6], at[6], station, backend="numpy")
    assert_allclose(y, delay(at), 1e-12)
    steps = [0.1] * 3 + [1e-4] * 3 + [0.01]
    assert_allclose(slopes[0], differences(delay, at, steps), 1e-6)


def test_drag():
    run = example("tracking")

    def drag(state):
        height = np.linalg.norm(state[:3]) - run["RADIUS"]
        density = np.exp(np.interp(height, run["HEIGHTS"], np.log(run["DENSITIES"])))
        metres = 1000 * state[3:]
        return -density * 0.02 * np.linalg.norm(metres) * metres / 2 / 1000

    kernel = run["drag"].compile()
    for x in (6550, 6700, 6850, 7300):
        state = np.array([x, 300, 200, 0.1, 5.4, 5.3])
        y, slopes = kernel.jacobian(state[:3], state[3:], 0.02, backend="numpy")
        assert_allclose(y, drag(state), 1e-12)
        assert_allclose(slopes, differences(drag, state, 1e-4), 1e-6)
    with pytest.raises(DomainError, match="outside its table"):
        kernel([8000, 0, 0], [0, 7, 0], 0.02, backend="numpy")
