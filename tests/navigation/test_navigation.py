"""Covariances, probabilities and manoeuvres."""

import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
from machine import ROOT
from numpy.testing import assert_allclose
from published import CASES
from scipy import optimize, stats

from orbitsmith import kernels, navigation

FAR = CASES["bplane-gmat-far"]
STATE, MU = np.array(FAR["state"]), FAR["mu"]
_ROOT = np.random.default_rng(2).normal(size=(6, 6)) * np.repeat([20, 1e-4], 3)[:, None]
COVARIANCE = _ROOT @ _ROOT.T


def assert_same_covariance(found, expected, tolerance):
    sigmas = np.sqrt(np.diag(expected))
    assert abs((found - expected) / np.outer(sigmas, sigmas)).max() < tolerance


def test_mapping_to_elements_as_vallado_does():
    case = CASES["covariance-vallado-true"]
    batch = np.multiply.outer([1, 4], case["covariance"])
    _, mapped = navigation.map_covariance(
        kernels.cartesian_to_coe, batch, case["state"], mu=case["mu"]
    )
    for found in (mapped[0], mapped[1] / 4):
        assert_same_covariance(
            found, np.array(case["expected"]["covariance"]), case["tolerance"]
        )


def test_local_frames():
    case = CASES["covariance-orekit-rtn"]
    found = navigation.inertial_covariance(
        case["expected"]["covariance"], case["state"], "RTN"
    )
    assert_same_covariance(found, np.array(case["covariance"]), case["tolerance"])
    along_track = navigation.inertial_covariance(
        np.diag([4.0, 0, 0, 0, 0, 9]), [7, 0, 0, 3, 4, 0], "tnw"
    )
    assert_allclose(along_track[:2, :2], [[1.44, 1.92], [1.92, 2.56]])
    assert_allclose(along_track[5, 5], 9)


@pytest.mark.parametrize("dt", [-3e5, 5e4, 102404.0, 2e5])
def test_mapping_before_or_after_propagating(dt):
    later, stm = kernels.propagate_two_body.jacobian(STATE, dt, MU)
    before = navigation.flyby_report(
        STATE, MU, covariance=COVARIANCE, radius=6378
    ).as_dict()
    before |= {"tca": before["tca"] - dt, "ltof": before["ltof"] - dt}
    for options in (
        {"covariance": COVARIANCE, "stm": stm},
        {"covariance": stm @ COVARIANCE @ stm.T},
    ):
        assert navigation.flyby_report(
            later, MU, radius=6378, **options
        ).as_dict() == pytest.approx(before, rel=1e-9)


def test_propagation_on_a_parabola_and_in_no_time():
    # Barker's equation: from periapsis, a quarter turn takes 4/3 sqrt(2 q³ / mu).
    quarter = kernels.propagate_two_body(
        [2, 0, 0, 0, 5, 0], 4 / 3 * np.sqrt(16 / 25), 25
    )
    assert_allclose(quarter, [0, 4, 0, -2.5, 2.5, 0], 0, 1e-14)
    same, stm = kernels.propagate_two_body.jacobian(STATE, 0, MU)
    assert_allclose(same, STATE, 1e-15)
    sizes = np.repeat([1e6, 10], 3)
    assert_allclose(stm * sizes / sizes[:, None], np.eye(6), 0, 1e-14)


def test_propagation_on_an_exact_circle():
    later, stm = kernels.propagate_two_body.jacobian([1, 0, 0, 0, 1, 0], 2, 1)
    cos, sin = np.cos(2), np.sin(2)
    assert_allclose(later, [cos, sin, 0, -sin, cos, 0], 0, 1e-15)
    # Out of the plane, it is a harmonic oscillator.
    assert_allclose(stm[2::3, 2::3], [[cos, sin], [-sin, cos]], 0, 1e-15)


def test_propagation_finds_every_root():
    rng = np.random.default_rng(0)
    states = rng.normal(size=(50_000, 6))
    escape = np.sqrt(2 / np.linalg.norm(states[:, :3], axis=1)) / np.linalg.norm(
        states[:, 3:], axis=1
    )
    states[:, 3:] *= (
        escape
        * (1 + rng.choice([-1, 1, 99], 50_000) * 10 ** rng.uniform(-12, 0, 50_000))
    )[:, None]
    dt = rng.choice([-1, 1], 50_000) * 10 ** rng.uniform(-8, 8, 50_000)
    assert not kernels.propagate_two_body.jacobian_status(states, dt, 1.0).any()


def test_sigma_of_periapsis_is_jahs_when_v_inf_is_certain():
    elements = kernels.cartesian_to_bplane(STATE, MU)
    known = np.diag([0, 1e-5, 2e-5, 30, 1e-3, 1e-5]) ** 2
    _, covariance = navigation.map_covariance(
        kernels.bplane_to_cartesian, known, elements, MU
    )

    def ours_and_jahs(covariance):
        y, mapped = navigation.map_covariance(
            kernels.bplane_targeting, covariance, STATE, MU
        )
        sigma_b_times_b = np.sqrt(y[:2] @ mapped[:2, :2] @ y[:2])
        return navigation.flyby_report(
            STATE, MU, covariance=covariance
        ).sigma_r_p, sigma_b_times_b / (y[4] + MU / y[5] ** 2)

    ours, jahs = ours_and_jahs(covariance)
    assert ours == pytest.approx(jahs, rel=1e-10)
    ours, jahs = ours_and_jahs(
        covariance + np.kron(np.diag([0, 1]), np.outer(STATE[3:], STATE[3:])) * 1e-5
    )
    assert ours > 1.1 * jahs


def test_density_and_sigma_probabilities():
    covariance, aim, points = [[9, -2], [-2, 4]], [5, -1], [[5, -1], [0, 3], [30, 2]]
    assert_allclose(
        navigation.density(points, aim, covariance),
        stats.multivariate_normal(aim, covariance).pdf(points),
        1e-12,
    )
    # Jah's table.
    assert_allclose(
        navigation.probability_within([1, 2, 3, 4]),
        [0.3935, 0.8647, 0.9889, 0.9997],
        0,
        5e-5,
    )
    shares = [0, 1e-30, 1e-12, 0.5, 1 - 1e-12]
    assert_allclose(
        navigation.sigmas_for(shares) ** 2, stats.chi2(2).ppf(shares), 1e-12
    )
    assert_allclose(
        navigation.probability_within(navigation.sigmas_for(shares)), shares, 1e-14
    )


@pytest.mark.parametrize(
    ("distance", "radius"),
    [
        (0, 1),
        (3, 1),
        (8, 1),
        (12, 0.5),
        (0.5, 1e-6),
        (107, 100),
        (100, 100),
        (97, 100),
        (10006.5, 1e4),
    ],
)
def test_impact_probability_of_a_circle(distance, radius):
    mp = oracle.mp.clone()
    mp.dps = 30

    def rice(r):
        return r * mp.exp(-(r * r + distance**2) / 2) * mp.besseli(0, r * distance)

    expected = mp.quad(rice, mp.linspace(max(0, radius - 16), radius, 9))
    found = navigation.impact_probability(
        [0.6 * 7 * distance, -0.8 * 7 * distance], 49 * np.eye(2), 7 * radius
    )
    assert found == pytest.approx(float(expected), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("along", "across", "major", "minor"),
    [
        (0, 0, 3, 1e-3),
        (20, 0.5, 3, 1e-4),
        (0.2, 1.0006, 50, 1e-4),
        (1.2, 0.8, 0.1, 1e-3),
        (0, 7, 1e3, 1),
        (5, 0, 0.6, 0.5),
    ],
)
def test_impact_probability_of_thin_and_remote_ellipses(along, across, major, minor):
    """The oracle integrates the other way round, along the major axis."""
    mp = oracle.mp.clone()
    mp.dps = 40

    def strip(angle):
        x, half = mp.sin(angle), mp.cos(angle)
        return (
            half
            * mp.npdf(x, along, major)
            * (mp.ncdf((half - across) / minor) - mp.ncdf((-half - across) / minor))
        )

    edges = [across + k * minor for k in (-16, -8, -7, -4, -1, 0, 1, 4, 9)]
    cuts = [side * mp.acos(y) for y in edges if 0 < y < 1 for side in (1, -1)]
    expected = mp.quad(
        strip,
        sorted([*mp.linspace(-mp.pi / 2, mp.pi / 2, 25), *cuts]),
        method="gauss-legendre",
        maxdegree=5,
    )
    found = navigation.impact_probability(
        [across, along], np.diag([minor, major]) ** 2, 1
    )
    assert found == pytest.approx(float(expected), rel=1e-9, abs=0)
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    turned = navigation.impact_probability(
        turn @ [along, across], turn @ np.diag([major, minor]) ** 2 @ turn.T, 1
    )
    # Turning the matrix rounds its small eigenvalue by a share of the large one.
    assert turned == pytest.approx(
        found, rel=1e-9 + 1e-14 * (major / minor) ** 2, abs=0
    )


def test_impact_probability_with_no_width_or_no_doubt():
    line = navigation.impact_probability([[1, 0.6], [1, 1.1]], np.diag([4, 0]), 1)
    assert_allclose(
        line, [stats.norm.cdf(0.8, 1, 2) - stats.norm.cdf(-0.8, 1, 2), 0], 1e-13
    )
    assert navigation.impact_probability(
        [[0, 0.9], [0, 1.1]], np.zeros((2, 2)), 1
    ).tolist() == [1, 0]
    assert_allclose(
        navigation.impact_probability([[0, 9], [0, 1e4]], 1e-6 * np.eye(2), 10),
        [1, 0],
        1e-12,
    )


def after(delta_v):
    return kernels.bplane_targeting(STATE + np.r_[0, 0, 0, delta_v], MU)


@pytest.mark.parametrize("target", [(13000, 5000), (-4e5, 3e5)])
def test_the_smallest_manoeuvre(target):
    delta_v = navigation.correction_manoeuvre(STATE, MU, *target)
    assert_allclose(after(delta_v)[:2], target, 0, 1e-6)
    on_target = {"type": "eq", "fun": lambda dv: (after(dv)[:2] - target) / 1e5}
    best = optimize.minimize(
        lambda dv: dv @ dv,
        np.zeros(3),
        method="SLSQP",
        constraints=on_target,
        tol=1e-14,
    )
    assert_allclose(delta_v, best.x, 0, 1e-6)


@pytest.mark.parametrize(("name", "row"), [("ltof", 2), ("tca", 3)])
def test_a_manoeuvre_with_a_time(name, row):
    delta_v = navigation.correction_manoeuvre(STATE, MU, 13000, 5000, **{name: 95000})
    assert_allclose(after(delta_v)[[0, 1, row]], [13000, 5000, 95000], 0, 1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: navigation.correction_manoeuvre(STATE, MU, 1e4, 0, tca=1e9),
            "no manoeuvre was found",
        ),
        (
            lambda: navigation.correction_manoeuvre(STATE, MU, 1e4, 0, tca=1, ltof=1),
            "not both",
        ),
        (
            lambda: navigation.correction_manoeuvre(STATE, 1e9, 1e4, 0),
            "not a hyperbola",
        ),
        (
            lambda: navigation.flyby_report(STATE, MU, covariance=np.eye(5)),
            r"shape \(\.\.\., 6, 6\)",
        ),
        (
            lambda: navigation.flyby_report(STATE, MU, covariance=np.triu(COVARIANCE)),
            "not symmetric",
        ),
        (
            lambda: navigation.flyby_report(
                STATE, MU, covariance=COVARIANCE, stm=np.eye(3)
            ),
            "stm must",
        ),
        (
            lambda: navigation.error_ellipse([[1e6, 1.1e-3], [1.1e-3, 1e-12]]),
            "semi-definite",
        ),
        (lambda: navigation.error_ellipse([[0, 1e-9], [1e-9, 1]]), "semi-definite"),
        (lambda: navigation.density([0, 0], [0, 0], [[1, 1], [1, 1]]), "singular"),
        (lambda: navigation.impact_probability([0, 0], np.eye(2), -1), "radius"),
        (lambda: navigation.sigmas_for(1), "less than 1"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_monte_carlo_on_threads_and_on_dask():
    from distributed import Client, LocalCluster

    example = runpy.run_path(str(ROOT / "examples/monte_carlo.py"))
    with ThreadPoolExecutor(2) as threads:
        shares = example["sampled_shares"](threads, 600_000)
    linear = stats.chi2(2).cdf([1, 4, 9])
    assert (abs(shares - linear) < 4 * np.sqrt(linear * (1 - linear) / 600_000)).all()
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert example["sampled_shares"](client, 600_000).tolist() == shares.tolist()
        assert_allclose(
            client.submit(kernels.bplane_targeting, STATE, MU).result(),
            after([0, 0, 0]),
        )
