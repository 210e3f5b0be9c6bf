"""The examples of `integrate`, each against SciPy with rates written in NumPy."""

import runpy

import numpy as np
import pytest
from machine import ROOT
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

ACCURATE = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}


def example(name):
    return runpy.run_path(ROOT / f"examples/{name}.py")


def complex_step(function, at):
    moves = 1e-30j * np.eye(len(at))
    return np.transpose([function(at + h).imag * 1e30 for h in moves])


def oblate_gravity(r, mu, radius, j2):
    """The gradient of the potential, by its parts along the radius and the pole."""
    distance = np.sqrt(r @ r)
    sine, scale = r[2] / distance, j2 * (radius / distance) ** 2
    outward = 3 * scale * (3 * sine**2 - 1) / 2 - 1
    north = np.array([0, 0, 1]) - sine * r / distance
    return mu / distance**2 * (outward * r / distance - 3 * scale * sine * north)


def test_halo_orbit():
    run = example("halo_orbit")
    mu, state, period = run["MU"], run["state"], run["period"]

    def rates(t, state):
        x, y, z, vx, vy, vz = state
        earth = (1 - mu) / ((x + mu) ** 2 + y * y + z * z) ** 1.5
        moon = mu / ((x + mu - 1) ** 2 + y * y + z * z) ** 1.5
        ax = 2 * vy + x - earth * (x + mu) - moon * (x + mu - 1)
        return vx, vy, vz, ax, y * (1 - earth - moon) - 2 * vx, -z * (earth + moon)

    def after(time, start):
        return solve_ivp(rates, (0, time), start, **ACCURATE).y[:, -1]

    # A halo about L2 lies beyond the Moon, and passes both sides of the Moon's plane.
    opposite = after(period / 2, state)
    assert 1 - mu < opposite[0] < state[0] and opposite[2] < 0 < state[2]
    assert_allclose(opposite[1::2], 0, 0, 1e-11)
    assert_allclose(after(period, state), state, 0, 1e-9)
    expected = complex_step(lambda start: after(period, start), state)
    assert_allclose(run["monodromy"], expected, 1e-8)

    stable, *neutral, unstable = run["eigenvalues"]
    assert abs(unstable) > 100
    assert_allclose(stable * unstable, 1, 1e-7)
    # The pair at 1 is defective, so it moves by the square root of the matrix's error.
    neutral.sort(key=lambda value: abs(value - 1))
    assert_allclose(neutral[:2], 1, 1e-4)
    assert_allclose([abs(neutral[2]), neutral[2] * neutral[3]], 1, 1e-7)


@pytest.mark.campaign
def test_bplane_targeting():
    run = example("bplane_targeting")
    mu, radius, tilt = run["MU"], run["RADIUS"], run["TILT"]
    ecliptic = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)]])

    def rates(t, y):
        angle = 2 * np.pi * t / run["YEAR"]
        sun = run["SUN_DISTANCE"] * np.array([np.cos(angle), np.sin(angle)]) @ ecliptic
        craft, mars = (d / np.linalg.norm(d) ** 3 for d in (sun - y[:3], sun))
        gravity = oblate_gravity(y[:3], mu, radius, run["J2"])
        return *y[3:], *(gravity + run["MU_SUN"] * (craft - mars))

    def periapsis(t, y):
        return y[:3] @ y[3:]

    periapsis.terminal = True

    def arrival(burn):
        start = run["APPROACH"] + np.r_[0, 0, 0, burn]
        arc = solve_ivp(rates, (0, 1e6), start, events=periapsis, **ACCURATE)
        r, v = arc.y[:3, -1], arc.y[3:, -1]
        distance, speed = np.linalg.norm(r), np.linalg.norm(v)
        # At periapsis, r and v lie along the hyperbola's axes.
        e = distance * speed**2 / mu - 1
        S = (r / distance + np.sqrt(e * e - 1) * v / speed) / e
        B = np.cross(S, np.cross(r, v)) / np.sqrt(speed**2 - 2 * mu / distance)
        T = np.array([S[1], -S[0], 0]) / np.hypot(S[0], S[1])
        return np.array([B @ T, B @ np.cross(S, T), arc.t[-1], distance - radius])

    burn = run["delta_v"]
    expected = arrival(burn)
    assert_allclose(expected[:3], run["TARGET"], 0, 1e-5)
    assert_allclose(run["reached"], expected, 0, 1e-5)
    slopes = [(arrival(burn + h) - arrival(burn - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(run["jacobian"], np.transpose(slopes), 1e-5)


@pytest.mark.campaign
def test_orbit_determination():
    run = example("orbit_determination")
    radius, times, estimate = run["RADIUS"], run["TIMES"], run["estimate"]

    def rates(t, y, cd):
        r, v = y[:3], y[3:]
        above = np.sqrt(r @ r) - radius - run["HEIGHT"]
        density = run["DENSITY"] * np.exp(-above / run["SCALE_HEIGHT"])
        air = v + run["SPIN"] * np.array([r[1], -r[0], 0])
        drag = -density * cd * run["AREA_BY_MASS"] / 2 * np.sqrt(air @ air) * air
        return *v, *(oblate_gravity(r, run["MU"], radius, run["J2"]) + drag)

    def positions(at):
        span = 0, times[-1]
        arc = solve_ivp(rates, span, at[:6], t_eval=times, args=at[6:], **ACCURATE)
        return arc.y[:3].T.ravel()

    assert_allclose(run["measured"] - run["noise"], positions(run["truth"]), 0, 1e-5)
    design = complex_step(positions, estimate) / run["NOISE"]
    scales = np.linalg.norm(design, axis=0)
    information = (design / scales).T @ (design / scales)
    covariance = np.linalg.inv(information) / np.outer(scales, scales)
    assert_allclose(run["covariance"], covariance, 1e-6)

    # SciPy's own Gauss-Newton step from the estimate is next to nothing.
    residuals = (run["measured"] - positions(estimate)) / run["NOISE"]
    step = covariance @ design.T @ residuals
    assert_allclose(step / np.sqrt(np.diag(covariance)), 0, 0, 1e-3)
    # The error is chi-squared with seven degrees of freedom: this is its central 99%.
    error = design @ (estimate - run["truth"])
    assert 0.99 < error @ error < 20.3
