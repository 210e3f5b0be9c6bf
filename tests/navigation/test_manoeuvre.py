"""Every target that some impulse reaches is met, and by no larger an impulse."""

import warnings

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from reachable import GEOMETRIES, drawn, targets
from scipy import optimize

from orbitsmith import SingularityWarning
from orbitsmith.navigation import correction_manoeuvre

POLE, MOON = np.array([0, 0, 1]), 4902.8
SLOW = [-26508.36963811414, 38338.564224125264, 13307.781120403612]
SLOW += [-0.23159331673453204, -0.43045244692271434, -0.011660551600692362]


def assert_meets(goal, state, mu, pole, delta_v, tolerance):
    reached, b = targets(state, mu, pole, delta_v), np.hypot(goal["b_t"], goal["b_r"])
    for name, value in goal.items():
        scale = b if name.startswith("b_") else abs(value)
        assert abs(reached[name] - value) <= tolerance * scale, name


def check_reachable(seed, geometry, time):
    case = drawn(seed, geometry)
    goal = {k: v for k, v in targets(*case).items() if k in ("b_t", "b_r", time)}
    with warnings.catch_warnings():
        if not time:
            warnings.simplefilter("ignore", SingularityWarning)
        delta_v = correction_manoeuvre(case.state, case.mu, pole=case.pole, **goal)
    assert_meets(goal, case.state, case.mu, case.pole, delta_v, 1e-7)
    assert norm(delta_v) <= norm(case.impulse) + 1e-9 * norm(case.state[3:]), seed


@pytest.mark.parametrize("time", [None, "tca", "ltof"])
@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize(
    "count", [6, pytest.param(200, marks=pytest.mark.campaign)], ids=["few", "many"]
)
def test_reachable_targets(count, geometry, time):
    for seed in range(count):
        check_reachable(seed, geometry, time)


def test_a_slow_flyby_whose_target_is_far_from_its_aim():
    delta_v = correction_manoeuvre(SLOW, MOON, 15000.4, 4000.6)
    assert_meets({"b_t": 15000.4, "b_r": 4000.6}, SLOW, MOON, POLE, delta_v, 1e-12)
    assert norm(delta_v) == pytest.approx(0.46743, abs=5e-6)


def test_no_impulse_for_the_present_aim():
    goal = targets(SLOW, MOON, POLE, np.zeros(3))
    assert norm(correction_manoeuvre(SLOW, MOON, goal["b_t"], goal["b_r"])) < 1e-13


def test_arriving_at_periapsis_now():
    """There B² = r² (1 + 2 mu / (r v_inf²)), so B = 2r needs a speed of √(8 mu / 3r)."""
    delta_v = correction_manoeuvre([3, 0, 0, -1, 2, 0], 4.5, 6, 0, tca=0)
    assert_allclose(delta_v, [1, 0, 0], 0, 1e-13)


def test_turning_the_plane_about_the_t_axis():
    """Where B is along the position and T, any turn about it keeps the aim."""
    radius, b, mu = 4.0, 8.0, 1.0
    v_inf = np.sqrt(mu / (b * (b / radius - 1)))
    along, across = -mu / (b * v_inf), b * v_inf / radius
    state = [radius, 0, 0, along, across * np.cos(0.7), across * np.sin(0.7)]
    assert targets(state, mu, POLE, 0)["b_t"] == pytest.approx(b)
    assert norm(correction_manoeuvre(state, mu, b, 0)) < 1e-8


def test_stopping_short_of_a_parabola():
    """To pass on the other side costs more than to stop all motion across the radius."""
    state, radius = [1e5, 0, 0, -0.32, 0.05, 0], 1e5
    with pytest.warns(SingularityWarning, match="toward a parabola"):
        delta_v = correction_manoeuvre(state, MOON, -2e4, 0)
    assert_meets({"b_t": -2e4, "b_r": 0}, state, MOON, POLE, delta_v, 1e-8)
    escape = np.sqrt(2 * MOON / radius)
    assert 0 < norm(delta_v) - np.hypot(0.32 - escape, 0.05) < 1e-3 * escape


def test_stopping_short_of_the_pole():
    """T turns over as S crosses the pole, so B·T changes sign with B where it was."""
    radius, b, v_inf = 1e5, 2e4, 1.0
    # The hyperbola that comes in along z, and passes at x = b, at this sweep from -z.
    sweep = optimize.brentq(
        lambda x: np.sin(x) + (1 - np.cos(x)) * MOON / (b * v_inf**2) - b / radius, 0, 1
    )
    position = radius * np.array([np.sin(sweep), 0, -np.cos(sweep)])
    bend = MOON / (b * v_inf) * np.array([np.cos(sweep) - 1, 0, np.sin(sweep)])
    state = np.r_[position, bend + np.array([0, 0.01, v_inf])]
    with pytest.warns(SingularityWarning, match="along the pole"):
        delta_v = correction_manoeuvre(state, MOON, -b, 0)
    assert_meets({"b_t": -b, "b_r": 0}, state, MOON, POLE, delta_v, 1e-8)
    assert norm(delta_v) < 0.01 + 1e-5


def test_a_true_minimum_beside_the_pole():
    """Gravity alone tilts this asymptote, by 2e-7."""
    state = [2000, 0, -1e6, 0, 1e-3, 5]
    goal = targets(state, MOON, POLE, [0, -1e-3, 0])
    delta_v = correction_manoeuvre(state, MOON, goal["b_t"], goal["b_r"])
    assert_allclose(delta_v, [0, -1e-3, 0], 0, 1e-8)


@pytest.mark.parametrize(
    ("state", "target", "words"),
    [
        (SLOW, (0, 0), "B = 0"),
        # T is normal to the pole, and so to a position on it.
        ([0, 0, 1e5, 0.3, 0, -1], (5000, 5000), "no hyperbola through this position"),
    ],
)
def test_targets_that_no_impulse_reaches(state, target, words):
    with pytest.raises(ValueError, match=words):
        correction_manoeuvre(state, MOON, *target)


@pytest.mark.campaign
@pytest.mark.parametrize("geometry", ["any", "planar", "equatorial", "periapsis"])
def test_no_other_search_finds_less(geometry):
    compared = 0
    for seed in range(10):
        case, rng = drawn(seed, geometry), np.random.default_rng(seed)
        goal, speed = targets(*case), norm(case.state[3:])
        aim = np.array([goal["b_t"], goal["b_r"]])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            least = norm(
                correction_manoeuvre(case.state, case.mu, *aim, pole=case.pole)
            )

        def miss(x, case=case, aim=aim, speed=speed):
            reached = targets(case.state, case.mu, case.pole, speed * x)
            return ([reached["b_t"], reached["b_r"]] - aim) / norm(aim)

        for start in rng.normal(size=(6, 3)):
            with np.errstate(all="ignore"):
                on_target = {"type": "eq", "fun": miss}
                x = optimize.minimize(norm, start, constraints=on_target, tol=1e-12).x
                if not norm(miss(x)) < 1e-10:
                    continue
            compared += 1
            assert least <= speed * (norm(x) + (2e-3 if caught else 1e-8)), seed
    assert compared >= 10
