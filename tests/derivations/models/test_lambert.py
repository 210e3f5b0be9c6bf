"""Lambert's problem: published cases, known traps, statuses, and drawn transfers.

Its Jacobian is held to mpmath in `test_accuracy.py`.
"""

import json

import numpy as np
import oracle
import pytest
from forms import run
from machine import ROOT
from numpy import cos, pi, sin
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from orbitsmith import DomainError, Model, SingularityWarning, kernels, models

EARTH, X, EPSILON = 398600.4418, (1, 0, 0), 2.0**-52
NO_SOLUTION = -35

DER = (22592.145603, -1599.915239, -19783.950506), (1922.067697, 4054.157051, -8925.727465), 36000, EARTH  # fmt: skip
#: The arguments, the velocities, and a bound on the rounding of the printed figures.
#: These are model-made transcriptions, from the quotations in lamberthub's tests. Two
#: of Der's v2 are left out: as quoted, they lack the angular momentum of their own v1.
PUBLISHED = {
    "Vallado, Fundamentals of Astrodynamics and Applications": (
        ((15945.34, 0, 0), (12214.83899, 10249.46731, 0), 4560, EARTH),
        (2.058913, 2.915965, 0, -3.451565, 0.910315, 0),
        1e-6,
    ),
    "Curtis, Orbital Mechanics for Engineering Students, example 5.2": (
        ((5000, 10000, 2100), (-14600, 2500, 7000), 3600, 398600),
        (-5.9925, 1.9254, 3.2456, -3.3125, -4.1966, -0.38529),
        1e-4,
    ),
    **{
        f"Der, Astrodynamics 102 and The Superior Lambert Algorithm, {flags}": ((*DER, *flags), v, 1e-7)
        for flags, v in {
            (0, 0, 0): (2.000652697, 0.387688615, -2.666947760, -3.79246619, -1.77707641, 6.856814395),
            (0, 1, 0): (2.96616042, -1.27577231, -0.75545632),
            (1, 0, 0): (0.50335770, 0.61869408, -1.57176904, -4.18334626, -1.13262727, 6.13307091),
            (1, 0, 1): (-2.45759553, 1.16945801, 0.43161258),
            (1, 1, 0): (1.33645655, -0.94654565, 0.30211211, 4.93628678, 0.39863416, -5.61593092),
            (1, 1, 1): (-1.38861608, -0.47836611, 2.21280154, 3.92901545, 1.50871943, -6.52926969),
        }.items()
    },
}  # fmt: skip


@pytest.mark.parametrize("source", PUBLISHED)
def test_published_cases(source):
    arguments, velocities, tolerance = PUBLISHED[source]
    found = kernels.lambert(*arguments)[: len(velocities)]
    assert_allclose(found, velocities, 0, tolerance)


def test_against_lamberthub(form):
    rows = np.array(
        json.loads((ROOT / "tests/data/lamberthub.json").read_text())["rows"]
    )
    found = run("lambert", form, rows[:, :3], rows[:, 3:6], *rows[:, 6:11].T, order=0)
    assert (norm(found.y - rows[:, 11:], axis=1) < 1e-12 * norm(found.y, axis=1)).all()


@pytest.mark.parametrize("angle", [0.1, 1e-8, pi - 1e-8, pi + 1e-8, 2 * pi - 0.1])
def test_an_arc_of_a_circle(angle, form):
    """Izzo's printed guess fails on a short arc, and 1 - c/s cancels near 180 degrees."""
    c, s = cos(angle), sin(angle)
    found = run("lambert", form, X, (c, s, 0), angle, 1, order=0).y
    # On the shortest arc, the rounding of the cosine to 1 is itself worth angle / 2.
    radial = angle / 2 * (c == 1)
    expected = radial, 1, 0, radial - s, c, 0
    assert_allclose(found, expected, 0, 4e-15 if angle > 6 else 1e-15)


def test_a_plane_that_holds_the_z_axis_is_prograde_the_short_way(form):
    short, long = (0, 0, 1), (-0.817898505575635, 0, -0.671439330711524)
    # At most longitudes, rounding leaves r1 × r2 a tiny z of either sign.
    turns = Rotation.from_rotvec(np.outer(np.arange(12), [0, 0, 0.5]))
    tilt = Rotation.from_rotvec([0, 0.7, 0])
    for turn in (turns, turns * tilt):
        r1, r2 = turn.apply(X), turn.apply((0, 0, 1))
        for retrograde, v1 in enumerate((short, long)):
            found = run("lambert", form, r1, r2, pi / 2, 1, 0, retrograde, order=0)
            assert_allclose(found.y[:, :3], turn.apply(v1), 0, 4e-15)


def test_a_plane_just_off_the_z_axis_follows_its_sense():
    for lean in (1e-13, -1e-13):
        v1 = kernels.lambert(X, (0, lean, 1), pi / 2, 1)[:3]
        assert np.cross(X, v1)[2] > 0 and np.sign(v1[2]) == np.sign(lean)


def test_high_is_the_solution_of_greater_energy():
    low, high = kernels.lambert(X, (0, 1.5, 0), 14, 1, revolutions=1, high=[0, 1])[
        :, :3
    ]
    assert_allclose(high, (0.0889845633940587, 1.15982344586708, 0), 0, 1e-14)
    assert norm(low) < norm(high)
    assert_array_equal(*kernels.lambert(X, (0, 1.5, 0), 14, 1, high=[0, 1]))


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"mu": 0}, -10, "mu is not positive"),
        ({"r1": (0, 0, 0)}, -11, "position is zero"),
        ({"r2": (0, 0, 0)}, -11, "position is zero"),
        *(({"tof": t}, -29, "tof is not positive") for t in (0, -1)),
        *(({"revolutions": n}, -30, "not a whole number") for n in (-1, 0.5)),
        *(({"retrograde": n}, -31, "retrograde is neither") for n in (-1, 0.5, 2)),
        *(({"high": n}, -32, "high is neither") for n in (-1, 0.5, 2)),
        *(({"r2": np.multiply((1, 2, 3), k)}, -33, "is 0 degrees") for k in (1, 0.7)),
        ({"r2": np.multiply((1, 2, 3), -0.7)}, -34, "is 180 degrees"),
        ({"revolutions": 1}, NO_SOLUTION, "no solution: tof is too short"),
    ],
)
def test_statuses(change, status, words):
    arguments = {"r1": (1, 2, 3), "r2": (3, -1, 2), "tof": 9, "mu": 1} | change
    assert kernels.lambert.status(**arguments) == status
    with pytest.raises(DomainError, match=words):
        kernels.lambert(**arguments)


def exactly(*arguments):
    return [
        oracle.exact(a) if np.ndim(a) else oracle.mp.mpf(float(a)) for a in arguments
    ]


def assert_is_right(found, *arguments):
    """To 1e-13 of each speed, or to what four units in the arguments' last places do."""

    def error(other):
        gaps, sizes = (np.reshape(abs(v), (2, 3)).max(axis=1) for v in (other - y, y))
        return (gaps / sizes).max()

    y = np.array(oracle.lambert(*exactly(*arguments)))
    if (missed := error(oracle.exact(found))) > 1e-13:
        point, rest = oracle.exact(np.hstack(arguments[:3])), exactly(*arguments[3:])
        # tof only grows, so a solution remains.
        nudged = (point * (1 + EPSILON * row) for row in np.eye(7)[point != 0])
        moved = (oracle.lambert(p[:3], p[3:6], p[6], *rest) for p in nudged)
        assert missed <= 4 * sum(map(error, map(np.array, moved))), arguments


@pytest.mark.parametrize(
    ("r2", "turns", "retrograde"),
    [
        ((0, 1.5, 0.5), 1, 0),
        pytest.param((1, 1e-7, 0), 3, 0, marks=pytest.mark.campaign),
        pytest.param((1, 1e-7, 0), 1, 1, marks=pytest.mark.campaign),
        pytest.param((-1e4, 3, 1), 1000, 1, marks=pytest.mark.campaign),
    ],
)
def test_around_the_least_time(r2, turns, retrograde):
    least = float(oracle.least_time(*exactly(X, r2, 1, turns, retrograde)))

    def at(share, high=0):
        return X, r2, least * (1 + share), 1, turns, retrograde, high

    shares, both = np.geomspace(50 * EPSILON, 0.5, 500), [[0], [1]]
    assert_array_equal(kernels.lambert.status(*at(-shares, both)), NO_SOLUTION)
    assert_array_equal(kernels.lambert.jacobian_status(*at(shares, both)), 0)
    low, high = norm(kernels.lambert(*at(shares, both))[..., :3], axis=2)
    assert (low <= high).all()
    for arguments in (at(1e-13), at(1e-9, 1)):
        assert_is_right(kernels.lambert(*arguments), *arguments)

    with pytest.warns(SingularityWarning, match="the two solutions meet"):
        met, slopes = kernels.lambert.jacobian(*at(0))
    assert np.isnan(slopes).all()
    # Near a double root the two lie on each side of it, at equal distances.
    assert_allclose(met, kernels.lambert(*at(1e-12, both)).mean(axis=0)[0], 0, 1e-8)


def test_drawn_solutions_fly_to_their_targets():
    rng, count = np.random.default_rng(1), 100_000
    r1, r2 = rng.normal(size=(2, count, 3)) * 10 ** rng.uniform(-1, 1, (2, count, 1))
    turns = rng.choice([0, 0, 0, 1, 2, 5, 30], count)
    retrograde, high = rng.integers(0, 2, (2, count))
    s = (norm(r1, axis=1) + norm(r2, axis=1) + norm(r2 - r1, axis=1)) / 2
    # One more period of the smallest ellipse is always time enough.
    enough = (turns + 1) * 2 * pi * (s / 2) ** 1.5
    tof = enough * 10 ** rng.uniform(np.where(turns, 0, -2), 1)
    v = kernels.lambert(r1, r2, tof, 1, turns, retrograde, high)

    start = np.hstack([r1, v[:, :3]])
    end, transition = kernels.propagate_two_body.jacobian(start, tof, 1)
    sizes = np.repeat(norm(start.reshape(-1, 2, 3), axis=2), 3, axis=1)
    reach = (abs(transition) @ sizes[..., None]).reshape(-1, 2, 3).max(axis=2)
    misses = norm((end - np.hstack([r2, v[:, 3:]])).reshape(-1, 2, 3), axis=2)
    assert (misses <= 1e-13 * reach).all()

    assert_array_equal(np.cross(r1, v[:, :3])[:, 2] < 0, retrograde)
    alpha = 2 / norm(r1, axis=1) - norm(v[:, :3], axis=1) ** 2
    assert_array_equal(np.floor(tof * alpha.clip(0) ** 1.5 / (2 * pi)), turns)
    other = kernels.lambert(r1, r2, tof, 1, turns, retrograde, 1 - high)
    is_faster = norm(v[:, :3], axis=1) > norm(other[:, :3], axis=1)
    assert_array_equal(is_faster, (high == 1) & (turns > 0))
    assert (alpha < 0).sum() > 5000


def extreme_transfers(count):
    """Draw arguments from the edges of every range. All have a solution."""
    rng = np.random.default_rng(2)

    def decades(low, high):
        return 10 ** rng.uniform(low, high, count)

    def one_of(*options):
        return np.choose(rng.integers(0, len(options), count), options)

    gap, sign = decades(-13, 0), rng.choice([-0.5, 1], count)
    angle = one_of(rng.uniform(0, 2 * pi, count), gap, pi + sign * gap, 2 * pi - gap)
    ratio = one_of(1, 1 + sign * decades(-12, 0), decades(-1, 1), decades(-6, 6))
    r2 = ratio[:, None] * np.transpose([cos(angle), sin(angle), 0 * angle])
    turn = Rotation.from_rotvec(rng.normal(size=(count, 3)) * one_of(0, 1)[:, None])
    r1, r2 = turn.apply(X), turn.apply(r2)

    c = norm(r2 - r1, axis=1)
    s, turns = (1 + ratio + c) / 2, one_of(0, 0, 0, 1, np.floor(decades(0, 6)))
    parabolic = (s**1.5 + one_of(-1, 1) * abs(s - c) ** 1.5) * 2**0.5 / 3
    period = 2 * pi * (s / 2) ** 1.5
    direct = one_of(period * decades(-12, 15), parabolic * (1 + sign * decades(-16, 0)))
    tof = np.where(turns, (turns + 1) * period * (1 + decades(-8, 8)), direct)
    length, mu = np.array([(1, 1), (1.5e11, 1.3e20), (1, 3e-4)])[one_of(0, 1, 2)].T
    r1, r2, tof = (
        r1 * length[:, None],
        r2 * length[:, None],
        tof * (length**3 / mu) ** 0.5,
    )
    return r1, r2, tof, mu, turns, one_of(0, 1), one_of(0, 1)


def test_no_extreme_transfer_is_refused():
    assert_array_equal(kernels.lambert.jacobian_status(*extreme_transfers(50_000)), 0)


@pytest.mark.campaign
def test_extreme_transfers_against_mpmath():
    arguments = extreme_transfers(200)
    for found, *own in zip(kernels.lambert(*arguments), *arguments, strict=True):
        assert_is_right(found, *own)


@pytest.mark.campaign
def test_a_hessian_through_a_call():
    model = Model("departure", hessian=True)
    tof, turns = model.input("tof"), model.parameter("turns")
    r2 = (0.3, 1.5, 0.4)
    v1 = model.call(models.lambert, X, r2, tof, 1, revolutions=turns, high=1)["v1"]
    model.output("v1", v1)
    kernel, step = model.compile(), oracle.mp.mpf(10) ** -20
    # A hyperbola, the parabola to four digits, an ellipse, and one revolution.
    for time, count in ((0.5, 0), (1.2864, 0), (7, 0), (20, 1)):
        *ends, t = exactly(X, r2, time)
        behind, here, ahead = (
            np.array(oracle.lambert(*ends, t + k * step, 1, count, 0, 1)[:3])
            for k in (-1, 0, 1)
        )
        slope, bend = (ahead - behind) / 2, ahead - 2 * here + behind
        found = kernel.hessian(time, count, backend="numpy")
        for got, true in zip(found, (here, slope / step, bend / step**2), strict=True):
            assert norm(got.ravel() - true.astype(float)) < 1e-12 * norm(got)
    assert "no solution" in kernel.statuses[int(kernel.status(3, 1, backend="numpy"))]
