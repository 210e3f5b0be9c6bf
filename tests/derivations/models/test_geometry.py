"""Bad input, singular geometries, and orbits that other libraries have got wrong."""

import numpy as np
import pytest
from forms import run
from numpy import pi
from numpy.testing import assert_allclose
from published import angle_gap
from scipy.spatial.transform import Rotation

from orbitsmith import DomainError, SingularityWarning, kernels

MU = 398600.4418
FLYBY, BOUND = [7000, 0, 0, 0, 9, 8], [7000, 100, 200, 0, 6, 4]
ESCAPE = np.sqrt(2 * MU / 7000)
RADII = (6378.137, 6378.137, 6356.752)


@pytest.mark.parametrize(
    ("name", "args", "status", "words"),
    [
        (
            "cartesian_to_coe",
            ([0, 0, np.nan, 1, 2, 3], MU),
            -1,
            "'state' is not finite",
        ),
        ("cartesian_to_coe", (BOUND, np.inf), -1, "'mu' is not finite"),
        ("cartesian_to_coe", (BOUND, 0), -10, "mu"),
        ("cartesian_to_bplane", (FLYBY, -MU), -10, "mu"),
        ("cartesian_to_coe", ([0, 0, 0, 1, 2, 3], MU), -11, "r = 0"),
        (
            "cartesian_to_coe",
            ([700.1, 1400.2, 2100.3, 0.1, 0.2, 0.3], MU),
            -12,
            "h = 0",
        ),
        ("bplane_targeting", ([7000, 0, 0, 0, 0, 0], MU), -12, "h = 0"),
        (
            "cartesian_to_coe",
            ([7000, 0, 0, 0, 0.6 * ESCAPE, 0.8 * ESCAPE], MU),
            -13,
            "parabola",
        ),
        ("cartesian_to_bplane", ([7000, 0, 0, 0, ESCAPE, 0], MU), -13, "parabola"),
        ("coe_to_cartesian", ([7000, 1, 1, 1, 1, 1], MU), -13, "parabola"),
        ("cartesian_to_bplane_rp_out", (BOUND, MU), -14, "not a hyperbola"),
        ("coe_to_cartesian", ([-7000, 2, 1, 1, 1, 2.1], MU), -15, "asymptote"),
        (
            "coe_to_cartesian",
            ([-7000, 3, 1, 1, 1, np.arccos(-1 / 3)], MU),
            -15,
            "asymptote",
        ),
        ("bplane_to_cartesian", ([5, 1, 1, 3e4, 1, pi], MU), -15, "asymptote"),
        ("bplane_rp_out_to_cartesian", ([5, 1, 1, 3e4, 1, -3], MU), -15, "asymptote"),
        ("coe_to_cartesian", ([7000, 2, 1, 1, 1, 0], MU), -16, "contradict"),
        ("coe_to_cartesian", ([-7000, 0.5, 1, 1, 1, 0], MU), -16, "contradict"),
        ("coe_to_cartesian", ([0, 0.5, 1, 1, 1, 0], MU), -16, "contradict"),
        ("cartesian_to_bplane", (FLYBY, MU, [0, 0, 0]), -17, "pole"),
        ("bplane_out_to_cartesian", ([5, 1, 1, 3e4, 1, 0], MU, [0, 0, 0]), -17, "pole"),
        ("entry_interface", (BOUND, 0, [1, 0, 1], 0), -18, "radii"),
        ("polar_frame", (BOUND[:3], 0, [1, 1, -1]), -18, "radii"),
        ("entry_interface", ([0, 0, 0, 1, 2, 3], 0, RADII, 0), -11, "r = 0"),
        ("coe_to_cartesian", ([7000, -0.1, 1, 1, 1, 0], MU), -19, "negative"),
        ("bplane_to_cartesian", ([0, 1, 1, 3e4, 1, 0], MU), -20, "v_inf"),
        ("bplane_to_cartesian", ([5, 1, 1, 0, 1, 0], MU), -21, "b is"),
        ("bplane_rp_to_cartesian", ([5, 1, 1, -1, 1, 0], MU), -22, "r_p"),
        ("impact_radius", (0, 3, MU), -23, "radius"),
        ("periapsis_radius", (-1, 3, MU), -24, "negative"),
        ("error_ellipse", ([[4, 1], [0, 4]],), -25, "symmetric"),
        ("error_ellipse", ([[1, 2], [2, 1]],), -26, "semi-definite"),
        ("error_ellipse", ([[0, 2], [2, 0]],), -26, "semi-definite"),
    ],
)
def test_each_cause_has_its_own_status(name, args, status, words, form):
    assert (
        run(name, form, *args).status
        == run(name, form, *args, order=0).status
        == status
    )
    if form != "c":
        with pytest.raises(DomainError, match=words):
            getattr(kernels, name)(*args, backend=form)


@pytest.mark.parametrize("length", [1e-9, 1, 1e12])
def test_thresholds_do_not_depend_on_units(length, form):
    speed = np.sqrt(MU / 7000)
    states = [
        [7000, 0, 0, 0, 0.6 * ESCAPE, 0.8 * ESCAPE],
        [7000, 0, 0, 0, 0.6 * ESCAPE, 0.8 * ESCAPE * (1 + 1e-13)],
        [7000, 0, 0, 3, 1e-15, 1e-15],
        [7000, 0, 0, 3, 1e-13, 1e-13],
        [7000, 0, 0, 0, speed, 1e-15],
        [7000, 0, 0, 1e-12, speed, 1e-12],
    ]
    status = run(
        "cartesian_to_coe", form, np.multiply(states, length), MU * length**3
    ).status
    assert list(status) == [-13, 0, -12, 0, 3, 0]


def missing_rows(name, answer):
    assert answer.status > 0 and np.isfinite(answer.y).all()
    lost = np.isnan(answer.jacobian).all(axis=1)
    assert np.isfinite(answer.jacobian[~lost]).all()
    return " ".join(np.array(getattr(kernels, name).output_names)[lost])


def assert_other_rows_are_limits(name, form, args, nudge):
    """A row that exists at a singular geometry is continuous there."""
    at = run(name, form, *args).jacobian
    near = run(name, form, np.add(args[0], nudge), *args[1:])
    assert near.status == 0
    for row, other in zip(at, near.jacobian, strict=True):
        if np.isfinite(row).all():
            assert_allclose(row, other, 0, 1e-6 * abs(other).max())


@pytest.mark.parametrize(
    ("e", "i", "status", "rows"),
    [
        (0.3, 0, 1, "i raan argp"),
        (1.7, pi, 1, "i raan argp"),
        (0, 0.8, 2, "e argp nu"),
        (0, 0, 3, "e i raan argp nu"),
        (0, pi, 3, "e i raan argp nu"),
    ],
)
def test_equatorial_and_circular_orbits(e, i, status, rows, form):
    state = kernels.coe_to_cartesian([7000 / (1 - e), e, i, 1.1, 2.3, 0.6], MU)
    answer = run("cartesian_to_coe", form, state, MU)
    assert (answer.status, missing_rows("cartesian_to_coe", answer)) == (status, rows)
    assert (answer.y[3] == 0, answer.y[4] == 0) == (bool(status & 1), bool(status & 2))
    assert_allclose(run("coe_to_cartesian", form, answer.y, MU).y, state, 1e-13, 1e-11)
    assert_other_rows_are_limits(
        "cartesian_to_coe", form, (state, MU), [0, 0, 0, 1e-8, 0, 1e-8]
    )
    with pytest.warns(
        SingularityWarning, match="equatorial" if status & 1 else "circular"
    ):
        kernels.cartesian_to_coe(state, MU)


@pytest.mark.parametrize(
    ("dec", "pole", "rows"),
    [
        (pi / 2, (0, 0, 2), "ra dec theta"),
        (-pi / 2, (0, 0, 1), "ra dec theta"),
        (pi / 2, (1, 1, 0), "ra dec"),
        (0, (3, 0, 0), "theta"),
    ],
)
def test_asymptote_along_the_pole_or_z(dec, pole, rows, form):
    elements = [5, 0, dec, 3e4, 0.7, 0.2]
    inverse = run("bplane_to_cartesian", form, elements, MU, pole)
    assert (inverse.status > 0) == ("theta" in rows) == np.isnan(inverse.jacobian).all()
    answer = run("cartesian_to_bplane", form, inverse.y, MU, pole)
    assert missing_rows("cartesian_to_bplane", answer) == rows
    assert_allclose(answer.y, elements, 1e-13, 1e-14)
    nudge = [0, 0, 0, 1e-8, 2e-8, 1e-8]
    assert_other_rows_are_limits(
        "cartesian_to_bplane", form, (inverse.y, MU, pole), nudge
    )
    aim = run("bplane_targeting", form, inverse.y, MU, pole).y[:2]
    assert_allclose(aim, [3e4 * np.cos(0.7), 3e4 * np.sin(0.7)], 1e-13)


HEADINGS = " ".join(
    f"heading_{a}_{b}" for a in ("topo", "polar") for b in ("fixed", "inertial")
)
FIXED_ANGLES = "heading_topo_fixed heading_polar_fixed fpa_fixed"


@pytest.mark.parametrize(
    ("state", "rows"),
    [
        (
            [0, 0, 6400, 3, 0, -4],
            f"lat_centric lat_detic lon_centric lon_detic {HEADINGS}",
        ),
        ([0, 6400, 0, 0, -4, 0], FIXED_ANGLES),
        ([0, 6400, 0, 0, 0, 0], f"speed_fixed {FIXED_ANGLES}"),
        (
            [0, 6400, 0, 6400 * 7e-5, 0, 0],
            f"speed_inertial {FIXED_ANGLES.replace('fixed', 'inertial')}",
        ),
    ],
)
def test_singular_entries(state, rows, form):
    args = state, 0.0, RADII, 7e-5
    assert missing_rows("entry_interface", run("entry_interface", form, *args)) == rows
    assert_other_rows_are_limits(
        "entry_interface", form, args, [1e-7, 2e-7, 1e-7, 1e-9, 1e-9, 1e-9]
    )


def test_at_the_pole_speeds_and_flight_path_angle_are_defined(form):
    y = run("entry_interface", form, [0, 0, 6400, 3, 0, -4], 0.0, RADII, 7e-5).y
    assert_allclose(
        y[1:], [pi / 2, pi / 2, 0, 0, 5, 5, 0, 0, 0, 0, *[np.arctan2(-4, 3)] * 2]
    )
    for frame in ("topocentric_frame", "polar_frame"):
        answer = run(frame, form, [0, 0, 6400], 0.0, RADII)
        assert_allclose(answer.y, np.eye(3).ravel())
        assert (
            missing_rows(frame, answer)
            == "south_x south_y south_z east_x east_y east_z"
        )


def test_detic_longitude_jumps_on_a_body_tilted_about_y(form):
    body = 0.0, (17, 17, 8), 0.0, (pi / 2, 0.5, 0)
    states = [[17, y, 3, 1, 2, 3] for y in (-1e-9, 0, 1e-9)]
    status, y, jacobian, _ = run("entry_interface", form, states, *body)
    assert list(status > 0) == list(np.isnan(jacobian[:, 4, 0])) == [False, True, False]
    assert y[1, 4] > 0.5
    assert_allclose([2 * pi - y[0, 4], y[2, 4]], y[1, 4])


def test_detic_longitude_has_a_kink_where_a_tilt_about_y_begins(form):
    body = 0.0, (17, 17, 8), 0.0, (pi / 2, 0, 0), (0, 1e-3, 0)
    answer = run("entry_interface", form, [17, 0, 3, 1, 2, 3], *body)
    assert missing_rows("entry_interface", answer) == "lon_detic"


@pytest.mark.parametrize(
    ("covariance", "expected", "rows"),
    [
        ([[4, 0], [0, 4]], [2, 2, 0], "smaa smia ellipse_angle"),
        ([[0, 0], [0, 0]], [0, 0, 0], "smaa smia ellipse_angle"),
        ([[2, -2], [-2, 2]], [2, 0, 0.75 * pi], "smia"),
    ],
)
def test_round_and_flat_ellipses(covariance, expected, rows, form):
    answer = run("error_ellipse", form, covariance)
    assert missing_rows("error_ellipse", answer) == rows
    assert_allclose(answer.y, expected)


def test_true_anomaly_row_at_periapsis(form):
    turns = Rotation.random(100, random_state=1).as_matrix()
    turns[0] = np.eye(3)
    states = np.concatenate([turns @ FLYBY[:3], turns @ FLYBY[3:]], axis=1)
    rows = run("cartesian_to_bplane", form, states, MU).jacobian[:, 5]
    assert_allclose(rows[0], [0, 1.76e-4, 1.56e-4, 0.1367, 0, 0], 5e-3, 1e-18)
    turned = np.concatenate([turns @ rows[0, :3], turns @ rows[0, 3:]], axis=1)
    assert_allclose(rows, turned, 1e-11, 1e-17)


def test_retrograde_equatorial_periapsis(form):
    """esa/pykep, report 162."""
    y = run("cartesian_to_coe", form, [1e7, 0, 0, 0, -8000, 0], 3.986004418e14).y
    assert_allclose(y, [25356119.677688632, 0.6056178892072668, pi, 0, 0, 0], 1e-14)


def test_inclined_circle(form):
    """RazerM/orbital, report 38."""
    mu, side = 3.986004418e14, 1e7 / np.sqrt(2)
    y = run("cartesian_to_coe", form, [-side, 0, side, 0, -np.sqrt(mu / 1e7), 0], mu).y
    assert_allclose(y[1:], [0, pi / 4, pi / 2, 0, pi / 2], 0, 1e-15)


def test_periapsis_at_the_node_stays_there(form):
    """nyx-space/anise, report 821."""
    elements = [[9000, 0.2, 0.9, 1.3, 0, nu] for nu in np.linspace(0, 2 * pi, 361)]
    y = run(
        "cartesian_to_coe", form, run("coe_to_cartesian", form, elements, MU).y, MU
    ).y
    assert angle_gap(y[:, 4], 0).max() < 1e-14
    assert (y[:, 3:] >= 0).all() and (y[:, 3:] < 2 * pi).all()
