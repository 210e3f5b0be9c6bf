"""The envelope that each built-in kernel is proved in, in kilometres and seconds.

The kernels work far outside them. `--assume` states another.
"""

from __future__ import annotations

from math import inf, pi
from typing import Any

_Envelope = dict[str, tuple[Any, Any]]

_TURN, _DAY = (-2 * pi, 2 * pi), (-86400, 86400)
_EARTH, _MARS = {"mu": (398600, 398601)}, {"mu": (42828, 42829)}
_SPIN = {"spin_rate": (7.29e-5, 7.3e-5), "spin_accel": (0, 0), "t": _DAY}


def _state(position: float, speed: float) -> _Envelope:
    reach = [position] * 3 + [speed] * 3
    return {"state": ([-x for x in reach], reach)}


#: Every orbit that stays below 2,000 km, the circular and equatorial ones too.
_LOW_ORBIT = _state(8400, 8.5) | _EARTH
_LOW_RADII = 6450, 8400

#: Mars, from its sphere of influence to the surface and out again, about any pole.
_POLE = {"pole": (-1, 1), "pole_scale": (0.5, 1)}
_V_INF, _B = (1, 10), (1000, 1e5)
_APPROACH = (
    _state(6e5, 11.5)
    | _MARS
    | _POLE
    | {
        "radius": (3380, 6e5),
        "v_inf": _V_INF,
        "h_norm": (1.5e4, 1e6),
        "s2": (0.01, 1e5),
    }
)
_AIMED = (
    {
        "v_inf": _V_INF,
        "ra": _TURN,
        "dec": (-pi / 2, pi / 2),
        "theta": _TURN,
        "nu": _TURN,
    }
    | _MARS
    | _POLE
)

#: The Earth, from the surface to 200 km, at any place, heading and flight path angle.
_EARTH_SHAPE = {
    "radii": ([6378, 6378, 6356], [6379, 6379, 6357]),
    "euler": (0, 0),
    "euler_rate": (0, 0),
    "t": _DAY,
    "r2": (6350**2, 6600**2),
}

#: The first key that a model's name holds gives its envelope.
_ENVELOPES: dict[str, _Envelope] = {
    "cartesian_to_coe": _LOW_ORBIT
    | {"radius": _LOW_RADII, "v2": (6.3**2, 8.5**2), "h_norm": (5e4, 5.8e4)},
    "coe_to_cartesian": {
        "elements": ([6450, 0, 0, *[-2 * pi] * 3], [8400, 0.14, pi, *[2 * pi] * 3])
    }
    | _EARTH,
    "rp_to_cartesian": _AIMED | {"r_p": (100, 1e5)},
    "rp_out_to_cartesian": _AIMED | {"r_p": (100, 1e5)},
    "to_cartesian": _AIMED | {"b": _B},
    "cartesian_to_bplane": _APPROACH | {"e2": (0.99, inf), "b2_scaled": (1, inf)},
    "targeting": _APPROACH | {"q2": (0, 1.01)},
    "bplane": _APPROACH,
    "impact_radius": {"radius": (3380, 1e5), "v_inf": _V_INF} | _MARS,
    "periapsis_radius": {"b": (1e-3, 1e5), "v_inf": _V_INF} | _MARS,
    # Sigmas from a metre to 10,000 km, with any correlation.
    "error_ellipse": {"covariance": ([1e-6, -1e8, -1e8, 1e-6], 1e8)},
    "propagate": _LOW_ORBIT
    | {"dt": _DAY, "length": _LOW_RADII, "alpha": (0.85, 1.15), "p": (0.85, 1.15)},
    "lambert": {"r1": (-8400, 8400), "r2": (-8400, 8400), "tof": (60, 86400)}
    | _EARTH
    | {"revolutions": (0, 16), "retrograde": (0, 1), "high": (0, 1)}
    | {"radius1": _LOW_RADII, "radius2": _LOW_RADII, "sine2": (1e-4, inf)},
    "entry_interface": _state(6600, 13)
    | _SPIN
    | _EARTH_SHAPE
    | {"speed_fixed": (1, 13)}
    | {f"{a}2_{b}": (1, inf) for a in ("topo", "polar") for b in ("fixed", "inertial")},
    "frame": {"position": (-6600, 6600)} | _EARTH_SHAPE,
    "fixed": _state(8400, 9.2) | _SPIN | {"spin_angle": _TURN},
}


def envelope_for(name: str) -> _Envelope:
    return next(envelope for key, envelope in _ENVELOPES.items() if key in name)
