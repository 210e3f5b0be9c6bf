"""The kernels against GMAT, Vallado, nyx, Tudat, Orekit and SPICE."""

import numpy as np
import oracle
import pytest
from forms import run
from numpy.testing import assert_allclose
from published import CASES, SPICE, angle_gap

ELEMENTS = ("a", "e", "i", "raan", "argp", "nu")
LENGTHS = ("a", "p", "BdotT", "BdotR", "B", "C3", "time_to_periapsis")


def of_kind(kind):
    return [name for name in CASES if name.startswith(f"{kind}-")]


def assert_matches(case, found):
    """Relative for a size, and absolute for an angle or e up to 1."""
    for key, expected in case["expected"].items():
        scale = abs(expected) if key in LENGTHS else max(1, abs(expected))
        assert abs(found[key] - expected) <= case["tolerance"] * scale, key


def anomalies(e, nu):
    mp = oracle.mp
    e, half = mp.mpf(e), mp.tan(mp.mpf(nu) / 2)
    if e > 1:
        h = 2 * mp.atanh(mp.sqrt((e - 1) / (e + 1)) * half)
        return {"H": h, "M": e * mp.sinh(h) - h}
    eccentric = 2 * mp.atan(mp.sqrt((1 - e) / (1 + e)) * half)
    return {"M": eccentric - e * mp.sin(eccentric)}


@pytest.mark.parametrize("name", of_kind("coe"))
def test_elements(name, form):
    case = CASES[name]
    status, y, _, _ = run("cartesian_to_coe", form, case["state"], case["mu"])
    assert status == (3 if "circular-equatorial" in name else 0)
    found = dict(zip(ELEMENTS, y, strict=True)) | {"p": y[0] * (1 - y[1] ** 2)}
    assert_matches(case, found | anomalies(y[1], y[5]))


@pytest.mark.parametrize(
    "name", ["coe-vallado-2-6", "coe-tudat-elliptic", "coe-gmat-hyp-far"]
)
def test_state_from_elements(name, form):
    case = CASES[name]
    given = case["expected"]
    given = {"a": given.get("p", 0) / (1 - given["e"] ** 2)} | given
    state = run(
        "coe_to_cartesian", form, [given[key] for key in ELEMENTS], case["mu"]
    ).y
    # Near an asymptote, the last printed digit of nu moves the state 200 times as much.
    tolerance = case["tolerance"] * (200 if "far" in name else 1)
    for part in (slice(0, 3), slice(3, 6)):
        expected = case["state"][part]
        assert_allclose(state[part], expected, 0, tolerance * np.linalg.norm(expected))


@pytest.mark.parametrize("name", of_kind("bplane"))
def test_bplane(name, form):
    case = CASES[name]
    arguments = form, case["state"], case["mu"]
    v_inf, _, _, b, theta, _ = run("cartesian_to_bplane", *arguments).y
    _, ra, dec, *_ = run("cartesian_to_bplane_out", *arguments).y
    b_t, b_r, _, tca, _, _ = run("bplane_targeting", *arguments).y
    found = {"B": b, "theta": theta, "C3": v_inf**2, "ra_out": ra, "dec_out": dec}
    found |= {"time_to_periapsis": tca}
    assert_matches(case, found | {"BdotT": b_t, "BdotR": b_r})
    assert_matches(
        case, found | {"BdotT": b * np.cos(theta), "BdotR": b * np.sin(theta)}
    )


@pytest.mark.parametrize("name", of_kind("interface"))
def test_interface(name, form):
    case = CASES[name]
    radii = case.get("radii", [6.4e6] * 3)
    y = run("entry_interface", form, case["state"], 0.0, radii, 0.0).y
    found = {"latitude": y[2], "longitude": y[3], "heading": np.pi - y[7], "fpa": y[11]}
    if "geodetic" in name:
        # 64 m under the surface, lat_detic is off by about e² sin(2 lat) h / 2a.
        assert found["latitude"] - case["expected"]["latitude"] == pytest.approx(
            8.4e-9, rel=0.05
        )
        point = np.array(case["state"][:3])
        lat, lon = case["expected"]["latitude"], case["expected"]["longitude"]
        point += 63.667 * np.array(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
        found["latitude"] = run(
            "entry_interface", form, [*point, 0, 0, 0], 0.0, radii, 0.0
        ).y[2]
    assert_matches(case, found)


def test_orekit_jacobian(form):
    case = CASES["jacobian-orekit-ellipse"]
    _, y, jacobian, _ = run("cartesian_to_coe", form, case["state"], case["mu"])
    by_e, by_nu = (
        float(oracle.mp.diff(lambda e, nu: anomalies(e, nu)["M"], (y[1], y[5]), order))
        for order in ((1, 0), (0, 1))
    )
    rows = dict(zip(ELEMENTS, jacobian, strict=True))
    rows["M"] = by_e * rows["e"] + by_nu * rows["nu"]
    found = [rows[name] for name in case["expected"]["rows"]]
    assert_allclose(found, case["expected"]["jacobian"], rtol=case["tolerance"])


def test_vallado_covariance(form):
    case = CASES["covariance-vallado-true"]
    jacobian = run("cartesian_to_coe", form, case["state"], case["mu"]).jacobian
    expected = np.array(case["expected"]["covariance"])
    scale = np.sqrt(np.outer(*[np.diag(expected)] * 2))
    mapped = jacobian @ case["covariance"] @ jacobian.T
    assert_allclose(mapped / scale, expected / scale, 0, case["tolerance"])


@pytest.mark.parametrize(
    "orbit", SPICE["orbits"], ids=lambda o: f"e {o['elements'][1]:.2f}"
)
def test_spice_orbits(orbit, form):
    state, elements, mu = orbit["state"], orbit["elements"], SPICE["mu"]
    y = run("cartesian_to_coe", form, state, mu).y
    assert_allclose(y[:2], elements[:2], rtol=1e-12)
    assert angle_gap(y[2:], elements[2:]).max() < 1e-12
    assert_allclose(run("coe_to_cartesian", form, elements, mu).y, state, rtol=1e-11)
    if elements[1] > 1:
        tca, r_p = run("bplane_targeting", form, state, mu).y[3:5]
        assert_allclose(
            [tca, r_p], [-orbit["since_periapsis"], orbit["r_p"]], rtol=1e-12
        )


@pytest.mark.parametrize(
    "place", SPICE["surface"], ids=lambda p: f"{p['point'][0]:.1f}"
)
def test_spice_surface(place, form):
    point, radii = place["point"], place["radii"]
    for frame in ("topocentric_frame", "polar_frame"):
        assert_allclose(
            run(frame, form, point, 0.0, radii).y[6:], place["normal"], 0, 1e-14
        )
    y = run("entry_interface", form, [*point, 1, 2, 3], 0.0, radii, 0.0).y
    assert abs(y[0]) < 1e-14
    assert y[2] == pytest.approx(
        place.get("lat", np.arcsin(place["normal"][2])), abs=1e-14
    )
    assert (
        angle_gap(y[4], place.get("lon", np.arctan2(*place["normal"][1::-1]))) < 1e-14
    )
