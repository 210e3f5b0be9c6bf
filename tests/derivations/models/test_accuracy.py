"""Values and Jacobian rows against the oracle, at the places where digits get lost.

The bound is 1e-12 of the row's scale. Where the problem is worse conditioned than
that, it is what moving each argument by four units in the last place can do to the
true answer.
"""

from itertools import product

import numpy as np
import oracle
import pytest
from forms import FORMS, run
from numpy import pi
from pacing import one_in

from orbitsmith import kernels

EARTH, SUN_IN_METRES, ASTEROID = (
    (398600.4418, 7000),
    (1.32712440018e20, 1e11),
    (4.9e-9, 0.4),
)
TOLERANCE, LAST_PLACES = 1e-12, 4
POLE = (0.3, -1.1, 2.0)


def check(name, *args):
    kernel = getattr(kernels, name)
    args = [np.asarray(a, dtype=float) for a in kernel.interface.bind(args, {})]
    units = [unit for port in kernel.interface.outputs for unit in port.units]
    half_turn = oracle.mp.pi * (1 if name == "error_ellipse" else 2)
    periods = [half_turn if unit == "rad" else 0 for unit in units]
    columns, shapes = len(kernel.input_names), [a.shape for a in args]
    point = np.concatenate([oracle.exact(a) for a in args])
    y, jacobian = oracle.evaluate(name, point, shapes, columns, periods)

    # A row is judged as it stands, and with each column scaled to its argument.
    sizes = _sizes(kernel.interface.arguments, np.abs(point), columns)
    weights = [np.ones(columns), sizes]

    def errors(other_y, other_jacobian):
        rows = [abs((other_jacobian - jacobian) * w).max(axis=1) for w in weights]
        return np.array(
            [abs(oracle.difference(other_y, y, periods)), *rows], dtype=float
        )

    value_scale = _sizes(kernel.interface.outputs, np.abs(y), len(y))
    scales = [value_scale, *(abs(jacobian * w).max(axis=1) for w in weights)]
    if "_frame" in name or "_axes" in name:
        # Where a unit vector's component is at its peak, its own row is zero.
        scales[1:] = [np.repeat(s.reshape(3, 3).max(axis=1), 3) for s in scales[1:]]
    bound = TOLERANCE * np.array(scales, dtype=float)
    answers = [run(kernel, form, *args) for form in FORMS]
    assert [answer.status for answer in answers] == [0, 0, 0]
    worst = np.max(
        [errors(oracle.exact(a.y), a.jacobian.astype(object)) for a in answers], axis=0
    )
    if (worst > bound).any():
        nudged = point + point * np.eye(len(point)) * 2.0**-52
        moved = [
            errors(*oracle.evaluate(name, p, shapes, columns, periods)) for p in nudged
        ]
        bound = np.maximum(bound, LAST_PLACES * np.sum(moved, axis=0))
    assert (worst <= bound).all(), f"{name}: error / bound\n{worst / (bound + 1e-300)}"


def _sizes(ports, magnitudes, count):
    """1 for an angle, the vector's length for a component, else the number itself."""
    entries = [
        (p, name, unit)
        for p in ports
        for name, unit in zip(p.labels, p.units, strict=True)
    ]
    groups = [
        (
            "aim"
            if name in ("b_t", "b_r")
            else name if p.name == "elements" else (p.name, unit)
        )
        for p, name, unit in entries
    ]
    sizes = []
    for (_, name, unit), group in list(zip(entries, groups, strict=True))[:count]:
        size = max(m for m, g in zip(magnitudes, groups, strict=True) if g == group)
        sizes.append(
            max(size, 1) if unit == "rad" or name in ("surface", "e") else size or 1
        )
    return np.array(sizes, dtype=float)


def conic(e, i=0.7, raan=2.1, argp=4.0, nu=0.9, body=EARTH, out=None):
    """Elements and mu. `out` is a signed distance in periapsis radii, in place of nu."""
    if out is not None:
        nu = np.sign(out) * np.arccos(((1 + e) / abs(out) - 1) / e)
    return np.array([body[1] / (1 - e), e, i, raan, argp, nu]), body[0]


def state_of(elements, mu):
    state = oracle.coe_to_cartesian(oracle.exact(elements), oracle.mp.mpf(mu))
    return np.array(state, dtype=float)


JUST_BELOW = 2 * pi - 1e-13
ELLIPSES = {
    "plain": conic(0.3),
    "periapsis": conic(0.3, nu=0),
    "apoapsis": conic(0.3, nu=pi),
    "angles at 0": conic(0.3, raan=0, argp=0, nu=0),
    "angles at pi": conic(0.3, raan=pi, argp=pi, nu=pi),
    "angles below 2 pi": conic(0.3, raan=JUST_BELOW, argp=JUST_BELOW, nu=JUST_BELOW),
    "small e": conic(1e-9),
    "small i": conic(0.3, i=1e-9),
    "small e and i": conic(1e-5, i=1e-7),
    "nearly retrograde": conic(0.3, i=pi - 1e-8),
    "polar": conic(0.3, i=pi / 2),
    "e near 1": conic(1 - 1e-8),
    "e near 1, far": conic(1 - 1e-8, out=-1e4),
    "e near 1, apoapsis": conic(1 - 1e-6, nu=pi),
    "metres about the Sun": conic(0.2, body=SUN_IN_METRES),
    "small asteroid": conic(0.2, body=ASTEROID),
}
HYPERBOLAS = {
    f"e {e:.9g}, {out:g} radii": conic(e, out=out)
    for e in (1 + 1e-8, 1.001, 1.4, 30, 1e6)
    for out in (-1e4, -30, -1.1, 1.0000001, 3, 1e4)
} | {
    "periapsis": conic(1.8, nu=0),
    "just before periapsis": conic(1.8, nu=-1e-13),
    "periapsis, e near 1": conic(1 + 1e-8, nu=0),
    "periapsis, large e": conic(1e6, nu=0),
    "nearly equatorial": conic(1.8, i=1e-9),
    "metres about the Sun": conic(1.2, out=-50, body=SUN_IN_METRES),
    "small asteroid": conic(5e7, out=-100, body=ASTEROID),
}
FLYBY_KERNELS = [
    *(f"cartesian_to_bplane{rp}{out}" for rp in ("", "_rp") for out in ("", "_out")),
    "bplane_targeting",
    "bplane_axes",
    "bplane_axes_out",
]


def inverse_of(name):
    return name.replace("cartesian_to_", "") + "_to_cartesian"


@pytest.mark.parametrize(
    "case", one_in(3, [*ELLIPSES, *(f"hyperbola {key}" for key in HYPERBOLAS)])
)
def test_elements(case):
    elements, mu = ELLIPSES.get(case) or HYPERBOLAS[case.removeprefix("hyperbola ")]
    check("cartesian_to_coe", state_of(elements, mu), mu)
    check("coe_to_cartesian", elements, mu)


def check_flyby(state, mu, pole):
    for name in FLYBY_KERNELS:
        check(name, state, mu, pole)
        if name.startswith("cartesian"):
            check(inverse_of(name), getattr(kernels, name)(state, mu, pole), mu, pole)


@pytest.mark.parametrize("case", one_in(12, HYPERBOLAS))
def test_flybys(case):
    elements, mu = HYPERBOLAS[case]
    check_flyby(state_of(elements, mu), mu, POLE)


@pytest.mark.parametrize(
    ("pole", "offset", "nu"),
    one_in(7, product([(0, 0, 1), POLE], [1e-3, 1e-9], [-2.04, 0.0])),
)
def test_asymptote_near_the_pole(pole, offset, nu):
    ra, dec = np.arctan2(pole[1], pole[0]), np.arctan2(pole[2], np.hypot(*pole[:2]))
    elements = [5.0, ra, dec - offset, 31000.0, 0.7, nu]
    check_flyby(kernels.bplane_to_cartesian(elements, EARTH[0], pole), EARTH[0], pole)


@pytest.mark.parametrize("name", [inverse_of(name) for name in FLYBY_KERNELS[:4]])
@pytest.mark.parametrize("out", [-1e4, 1e4])
def test_far_along_an_axis(name, out):
    e, nu = 2.0, conic(2.0, out=out)[0][5]
    size = EARTH[0] / 3.0**2 * (e - 1 if "_rp" in name else np.sqrt(e * e - 1))
    check(name, [3.0, 0, 0, size, 0, nu], EARTH[0])


@pytest.mark.parametrize("angle", [0, pi, -pi, JUST_BELOW, 1e3, -1e9])
def test_inverse_kernels_take_any_angle(angle):
    check("coe_to_cartesian", [9e3, 0.2, angle, angle, angle, angle], EARTH[0])
    check(
        "bplane_to_cartesian", [4.0, angle, angle, 2e4, angle, 4 * pi + 0.3], EARTH[0]
    )


@pytest.mark.parametrize("length", [1e-200, 1e200])
def test_pole_of_any_length(length):
    check(
        "cartesian_to_bplane",
        state_of(*conic(2.0)),
        EARTH[0],
        np.multiply(POLE, length),
    )


OBLATE, TRIAXIAL = (6378.137, 6378.137, 6356.752), (17.0, 5.5, 8.2)
TUMBLING = {"euler": (0.4, 0.9, -1.3), "rate": (2e-4, -1e-4, 3e-4)}


def entry(
    lat=0.5, lon=2.2, fpa=-0.2, radii=OBLATE, euler=(0, 0, 0), rate=(0, 0, 0), t=300.0
):
    direction = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    r = 1.02 * radii[0] * np.where(np.abs(direction) < 1e-15, 0, direction)
    body = map(oracle.exact, (radii, euler, rate))
    frame = np.array(oracle.topocentric_frame(oracle.exact(r), t, *body), dtype=float)
    local = [np.cos(fpa) * np.cos(2.0), np.cos(fpa) * np.sin(2.0), np.sin(fpa)]
    v = 1e-3 * radii[0] * (local @ frame.reshape(3, 3))
    return [*r, *v], t, radii, 7.3e-5, euler, rate, 2e-9


ENTRIES = {
    "oblate": entry(),
    "sphere, tilted": entry(radii=(3390.0,) * 3, **TUMBLING),
    "tumbling": entry(radii=TRIAXIAL, **TUMBLING),
    "tumbling, west and south": entry(-0.9, -2.6, radii=TRIAXIAL, **TUMBLING),
    "longitude 0": entry(lon=0),
    "longitude 180": entry(lon=pi),
    "longitude just west of 0": entry(lon=-1e-11),
    "longitude just east of 180": entry(lon=1e-11 - pi),
    "longitude 0, triaxial": entry(lon=0, radii=TRIAXIAL),
    "longitude 0, tilted about x": entry(lon=0, radii=TRIAXIAL, euler=(0, 0.6, 0)),
    "longitude 0, nodding about x": entry(lon=0, radii=TRIAXIAL, rate=(0, 1e-3, 0)),
    "longitude 0, upside down": entry(lon=0, euler=(0.3, pi, 0.2)),
    "longitude 0, tumbling": entry(lon=0, radii=TRIAXIAL, **TUMBLING),
    "equator": entry(lat=0),
    "near the pole": entry(lat=pi / 2 - 1e-8),
    "near the pole, tumbling": entry(lat=1e-7 - pi / 2, radii=TRIAXIAL, **TUMBLING),
    "near vertical": entry(fpa=1e-8 - pi / 2),
    "near vertical, tumbling": entry(fpa=1e-5 - pi / 2, radii=TRIAXIAL, **TUMBLING),
    "level": entry(fpa=0),
    "metres at the Sun": entry(radii=(6.957e8, 6.957e8, 6.9569e8)),
    "small asteroid": entry(radii=(0.27, 0.1, 0.15), **TUMBLING),
    "shortest axis first": entry(radii=(5.5, 17.0, 8.2), **TUMBLING),
}


@pytest.mark.parametrize("case", one_in(4, ENTRIES))
def test_entry(case):
    state, t, radii, spin, euler, rate, accel = ENTRIES[case]
    check("entry_interface", *ENTRIES[case])
    for name in ("topocentric_frame", "polar_frame"):
        check(name, state[:3], t, radii, euler, rate)
    for name in ("inertial_to_fixed", "fixed_to_inertial"):
        check(name, state, t, spin, 0.8, accel)


ECCENTRICITIES = [0, 0.3, 0.999, 1 - 1e-9, 1 + 1e-9, 1.001, 3, 1e4]


@pytest.mark.parametrize(
    ("e", "periods"), one_in(3, product(ECCENTRICITIES, [1e-7, 0.03, -0.4, 7.3]))
)
def test_propagation(e, periods):
    elements, mu = conic(e, nu=-1.2)
    check("propagate_two_body", state_of(elements, mu), periods * 6e4, mu)


@pytest.mark.parametrize(
    ("e", "share"), one_in(5, product([1 + 1e-6, 1.4, 30], [0.5, 1, 2, -1]))
)
def test_propagation_from_far_out(e, share):
    elements, mu = conic(e, out=-1e4)
    state = state_of(elements, mu)
    check(
        "propagate_two_body", state, share * kernels.bplane_targeting(state, mu)[3], mu
    )


def transfer(angle, tof, ratio=1.5, turns=0, high=0, body=(1, 1), tilt=0.0):
    """Lambert's arguments for a prograde transfer. `tof` is in radians of r1's circle."""
    mu, r = body
    across = np.sin(angle) * np.array([0, np.cos(tilt), np.sin(tilt)])
    r2 = ratio * r * (across + np.array([np.cos(angle), 0, 0]))
    return [r, 0, 0], r2, tof * np.sqrt(r**3 / mu), mu, turns, 0, high


#: Euler's time along the parabola from (1, 0, 0) to (0, 1.5, 0).
PARABOLIC = ((2.5 + 3.25**0.5) ** 1.5 - (2.5 - 3.25**0.5) ** 1.5) / 6
TRANSFERS = {
    "a parabola": transfer(pi / 2, PARABOLIC, tilt=0.4),
    "just elliptic": transfer(pi / 2, PARABOLIC * (1 + 1e-8)),
    "just hyperbolic": transfer(pi / 2, PARABOLIC * (1 - 1e-4)),
    "tiny tof": transfer(2, 1e-9, tilt=0.4),
    "tiny tof, the long way": transfer(4, 1e-6),
    "huge tof": transfer(2, 1e14, tilt=1),
    "a tiny arc": transfer(1e-9, 1e-9, ratio=1, tilt=0.4),
    "up and down again": transfer(1e-9, 2, ratio=1),
    "nearly radial": transfer(1e-10, 1, ratio=3),
    "just short of 180": transfer(pi - 1e-10, 4),
    "just past 180": transfer(pi + 1e-10, 4),
    "nearly 360": transfer(2 * pi - 1e-8, 6, ratio=1.2),
    "far out": transfer(2, 1e9, ratio=1e6, tilt=0.4),
    "far in": transfer(4, 1, ratio=1e-6, tilt=0.4),
    "metres about the Sun": transfer(2.5, 4, body=SUN_IN_METRES, tilt=0.03),
    "AU and days": transfer(4, 6, body=(2.959122082855911e-4, 1), tilt=0.03),
    "one revolution": transfer(2, 14, turns=1, high=1, tilt=0.4),
    "10,000 revolutions": transfer(4, 1e5, turns=1e4, tilt=0.4),
}


@pytest.mark.parametrize("case", one_in(len(TRANSFERS), TRANSFERS))
def test_lambert(case):
    check("lambert", *TRANSFERS[case])


@pytest.mark.parametrize("ratio", [1e-12, 1e-6, 1.0, 1e6])
def test_radii_of_a_flyby(ratio):
    size = ratio * EARTH[0] / 3.0**2
    check("periapsis_radius", size, 3.0, EARTH[0])
    check("impact_radius", size, 3.0, EARTH[0])


@pytest.mark.parametrize(
    "covariance",
    [
        [[9.0, 2.0], [2.0, 4.0]],
        [[4.0, -2.0], [-2.0, 9.0]],
        [[9.0, 0.0], [0.0, 4.0]],
        [[4.0, 0.0], [0.0, 9.0]],
        [[1e12, 3.0], [3.0, 1e-8]],
        [[1.0, 1 - 1e-9], [1 - 1e-9, 1.0]],
        [[1.0, 1e-9], [1e-9, 1.0]],
        [[9e-200, 2e-200], [2e-200, 4e-200]],
    ],
)
def test_error_ellipse(covariance):
    check("error_ellipse", covariance)
