"""Example arguments for the built-in models' self-tests.

There are ordinary ones, in the units that missions use, and degenerate geometries that
a random search would not find.
"""

from __future__ import annotations

from math import cos, pi, sin, sqrt
from typing import Any

_EARTH, _JUPITER, _SUN_IN_METRES = 398600.4418, 1.26686534e8, 1.32712440018e20
_POLE, _Z, _X = (0.3, -0.4, 1.1), (0, 0, 1), (1, 0, 0)
_TINY = -1e-20

_FLYBYS = [
    ((7000, 2000, -3000, 2, 9, 7), _EARTH),
    ((-3.1e6, 1.2e6, 8e5, 9.3, -1.1, -0.7), _JUPITER),
    ((1.1e11, -9e10, 2e10, 3.1e4, 3.9e4, -8e3), _SUN_IN_METRES),
    ((5e4, 9e3, -2e4, 6, 3, -1), _EARTH),
    ((5e4, 9e3, -2e4, -6, -3, 1), _EARTH),
    ((5e4, 3e4, -2e4, 40, -3, -1), _EARTH),
    ((5e4, 3e4, -2e4, -40, 3, 1), _EARTH),
    ((7000, 0, 0, _TINY, 9, 8), _EARTH),
    ((2, 0, 0, 0, 3, 4), 25),  # A parabola.
    ((7000, 0, 0, 3, 0, 0), _EARTH),
]
#: Hardly bent at all.
_STRAIGHT = (1344566, 242022, -537826, 161.348, 80.674, -26.891)
#: With mu = 9, e = 5/4 and v_inf = 3/2. The incoming and outgoing asymptotes are along z.
_ALONG_Z = [((0.6, 0, 0.8, -3.6, 0, 2.7), 9), ((0.6, 0, -0.8, 3.6, 0, 2.7), 9)]
_ALONG_X = [((*state[2::-1], *state[:2:-1]), mu) for state, mu in _ALONG_Z]
_TO_BPLANE = [
    *((*flyby, _POLE) for flyby in _FLYBYS),
    *((*flyby, pole) for flyby in _ALONG_Z for pole in (_Z, _POLE)),
    *((*flyby, _X) for flyby in _ALONG_X),
    # In the plane y = 0, where ra and theta are 0 or pi by the sign of a zero.
    ((0.6, 0, 0.8, -3.9, 0, 2.7), 2, (0, 1, 0)),
    ((0.6, 0, 0.8, -3.9, 0, 2.7), 9, (0, 1, 0)),
    ((0.6, 0, 2.7, 0.3, 0, -8.9), 9, (0, -1, 0)),
    # Far out on each leg, where only one of the two forms of the asymptote keeps its digits.
    *(((3e6, 1e6, -2e6, 3 * k, 1.02 * k, -2.03 * k), _EARTH, _POLE) for k in (1, -1)),
]


def _to_bplane(sense: int) -> list[tuple[Any, ...]]:
    """List the examples of the kernels from a Cartesian state to the B-plane.

    To the common ones it adds a pole along an oblique asymptote, once for each stand-in
    for the pole. `sense` is 1 for the incoming asymptote, and -1 for the outgoing.
    """
    along_pole = []
    for state, mu in _FLYBYS[3:5]:
        (x, y, z), (vx, vy, vz) = r, v = state[:3], state[3:]
        radius = sqrt(x * x + y * y + z * z)
        v_inf = sqrt(vx * vx + vy * vy + vz * vz - 2 * mu / radius)
        of_v = v_inf - sense * (x * vx + y * vy + z * vz) / radius
        of_r = sense * mu / (radius * radius)
        pole = [of_v * speed + of_r * place for place, speed in zip(r, v, strict=True)]
        along_pole.append((state, mu, tuple(pole)))
    return [*_TO_BPLANE, *along_pole]


_FROM_BPLANE = [
    ((5, 1, 0.4, 3e4, 2, 0.7), _EARTH, _POLE),
    ((5.6, -2, -0.3, 2e6, -1, -1.1), _JUPITER, _POLE),
    ((2.6e4, 0.3, 0.9, 2e11, 0.5, 1), _SUN_IN_METRES, _Z),
    ((5, 1, pi / 2, 3e4, 2, 0.7), _EARTH, _Z),
    ((5, 0, 0, 3e4, 2, 0.7), _EARTH, _X),
    ((5, 1, 0.4, 3e4, 2, 3), _EARTH, _POLE),
    # A pole along an oblique asymptote, for which the z axis stands in.
    ((5, 0.5, 0, 3e4, 2, 0.7), _EARTH, (cos(0.5), sin(0.5), 0)),
]

_TUMBLING, _UPRIGHT = ((0.4, 0.9, -1.3), (2e-4, -1e-4, 3e-4)), ((0, 0, 0), (0, 0, 0))
_ROCK, _GIANT = (17, 5.5, 8.2), (71492, 71492, 66854)
_ENTRIES: list[tuple[Any, ...]] = [
    ((9, 3, -4, -0.002, 0.001, 0.003), 300, _ROCK, 3e-4, *_TUMBLING, 1e-9),
    ((5e4, -4e4, 3e4, -20, 41, -9), 50, _GIANT, 1.76e-4, *_TUMBLING, 1e-12),
    ((0, 0, 8, 3, 1, -4), 0, _ROCK, 0.25, *_UPRIGHT, 0),
    ((0, 0, 8, 3, 1, -4), 300, _ROCK, 0.25, *_TUMBLING, 0),
    ((0, 6, 0, 0, -4, 0), 0, _ROCK, 0.25, *_UPRIGHT, 0),
    ((0, 6, 0, 0, 0, 0), 0, _ROCK, 0.25, *_UPRIGHT, 0),
    ((0, 6, 0, 1.5, -4, 0), 0, _ROCK, 0.25, *_UPRIGHT, 0),
    ((0, 6, 0, 1.5, 0, 0), 0, _ROCK, 0.25, *_UPRIGHT, 0),
    ((16, 0, 3, 1, 2, 3), 0, _ROCK, 0.25, (0, 0.6, 0), (0, 1e-3, 0), 0),
    ((16, _TINY, 3, 1, 2, 3), 0, _ROCK, 0.25, *_UPRIGHT, 0),
    ((16, 0, 3, 1, 2, 3), 0, (17, 17, 8), 0.25, (pi / 2, 0.5, 0), (0, 0, 0), 0),
    ((16, 0, 3, 1, 2, 3), 0, (17, 17, 8), 0.25, (pi / 2, 0, 0), (0, 1e-3, 0), 0),
    # The normal is along x, and the body turns about each axis in turn.
    ((16, 0, 3, 1, 2, 3), 0, (10, 4, 12), 0.25, (0, 1.2, 0), (0, 1e-3, 0), 0),
    ((16, 0, 3, 1, 2, 3), 0, _ROCK, 0.25, (0, 0, 0), (-0.3, 0, 0), 0),
    ((16, 0, 3, 1, 2, 3), 0, (17, 17, 8), 0.25, (0, 0, 0.75), (0, 0, -0.2), 0),
    # Heading due south.
    ((0, 6, 4, 0, -4, -9), 0, _ROCK, 0, *_UPRIGHT, 0),
    # The normal is along z, away from the axis.
    ((0, 3, 5, 1, 2, 3), 0, (8, 8, 4), 0.25, (0, pi / 4, 0), (0, 0, 0), 0),
]

_FROM, _TO = (7000, 900, -300), (-2000, 7500, 2500)
_TRANSFERS: list[tuple[Any, ...]] = [
    # Hyperbolas, nearly a parabola, and ellipses on each side of the least energy.
    *((_FROM, _TO, tof, _EARTH, 0, 0, 0) for tof in (100, 700, 1000, 1800, 3e4)),
    *((_FROM, _TO, tof, _EARTH, 0, 1, 0) for tof in (300, 1200, 5000)),
    *((_TO, _FROM, 2e4, _EARTH, 2, way, high) for way in (0, 1) for high in (0, 1)),
    ((1.4e11, 5e10, 0), (-2e11, 9e10, 6e9), 1.8e7, _SUN_IN_METRES, 0, 0, 0),
    (_FROM, (6900, 1600, 100), 120, _EARTH, 0, 0, 0),
    # Short chords with revolutions, each way round.
    *((_FROM, (6950, 1200, -200), 1.5e4, _EARTH, 1, way, way) for way in (0, 1)),
    # Planes that hold the z axis.
    (_X, _Z, pi / 2, 1, 0, 1, 0),
    ((0, 3, 1), (0, -4, 2), 9, 1, 0, 0, 0),
    ((3, 0, 1), (-4, 0, 2), 9, 1, 0, 0, 0),
    # The least time for two revolutions.
    (_FROM, _TO, 13376.883024350962, _EARTH, 2, 0, 0),
    # No solution, no plane, and bad arguments.
    (_FROM, _TO, 2e4, _EARTH, 5, 0, 0),
    *((_X, (x, 0, 0), 1, 1, 0, 0, 0) for x in (2, -2, 0)),
    *((_X, _Z, 30, 1, *flags) for flags in ((0.5, 0, 0), (1, 2, 0), (1, 0, 2))),
]

#: The first key that a model's name holds gives its examples.
_EXAMPLES: dict[str, list[tuple[Any, ...]]] = {
    "cartesian_to_coe": [
        ((6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341), _EARTH),
        *_FLYBYS,
        ((7000, 100, 0, 1, 8, 0), _EARTH),
        ((4, 0, 0, 0, 3, 4), 100),
        ((4, 0, 0, 0, 5, 0), 100),
        ((0, 2.4, 3.2, -5, 0, 0), 100),
        ((7000, _TINY, 0, 1, 6, 5), _EARTH),
        ((7000, 0, _TINY, 0, 6, 5), _EARTH),
    ],
    "coe_to_cartesian": [
        ((9000, 0.2, 0.9, 1.3, 4, 2), _EARTH),
        ((-4e6, 1.3, 2.9, 5, 1, -1), _JUPITER),
        ((2.3e11, 0.09, 0.03, 0.9, 5, 3), _SUN_IN_METRES),
        ((-7000, 2, 1, 1, 1, 3), _EARTH),
        ((7000, 1, 1, 1, 1, 1), _EARTH),
    ],
    "to_cartesian": _FROM_BPLANE,
    "_out": _to_bplane(-1),
    "bplane": _to_bplane(1),
    "radius": [
        (3390, 2.7, 42828.37),
        (71492, 5.6, _JUPITER),
        (7e8, 2.6e4, _SUN_IN_METRES),
    ],
    "error_ellipse": [
        (((tt, tr), (tr, rr)),)
        for tt, tr, rr in (
            (9, 2, 4),
            (4e6, -2e6, 9e6),
            (4, 0, 4),
            (1, 2, 4),
            (1, 1.1, 1),
            (0, 2, 0),
            (9, _TINY, 4),
        )
    ],
    "propagate": [
        (state, dt, mu)
        for state, mu in (
            _FLYBYS[1],
            ((7000, 900, -300, -1, 7, 3), _EARTH),
            *_FLYBYS[3:5],
        )
        for dt in (600, -4e4)
    ]
    + [((7000, 900, -300, -1, 7, 3), 1e20, _EARTH)]
    # Just within the reach of Stumpff's series, where its last terms count.
    + [(_FLYBYS[3][0], -8327.7, _EARTH), (_STRAIGHT, -8327.7, _EARTH)]
    # Several turns of a narrow ellipse, on which Newton's steps overshoot.
    + [((5e4, 9e3, -2e4, 0.6, 0.3, -0.1), dt, _EARTH) for dt in (1.2e5, -7e4)]
    # So far along a hyperbola that the search needs its guess, and its bound on rounding.
    + [(_STRAIGHT, dt, _EARTH) for dt in (1e12, -1e14)],
    "lambert": _TRANSFERS,
    "entry_interface": _ENTRIES,
    "frame": [
        *dict.fromkeys(
            (state[:3], t, radii, *rest[:2]) for state, t, radii, _, *rest in _ENTRIES
        )
    ],
    "fixed": [(state, 600, 7.3e-5, 0.4, 1e-10) for state, _ in _FLYBYS[:3]],
}


def examples_for(name: str) -> list[tuple[Any, ...]]:
    return next(examples for key, examples in _EXAMPLES.items() if key in name)
