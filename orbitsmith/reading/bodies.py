"""Gravitational parameters in km³/s², and equatorial radii in km.

The parameters are JPL's (gm_Horizons.pck, as Skyfield lists it), without moons. The
radii are those of the IAU Working Group on Cartographic Coordinates and Rotational
Elements, as hapsira lists them.
"""

from __future__ import annotations

from typing import Final, NamedTuple


class CentralBody(NamedTuple):
    mu: float
    radius: float


BODIES: Final = {
    "sun": CentralBody(132712440041.93938, 695700.0),
    "mercury": CentralBody(22031.78, 2440.53),
    "venus": CentralBody(324858.592, 6051.8),
    "earth": CentralBody(398600.435436096, 6378.1366),
    "moon": CentralBody(4902.800066163796, 1737.4),
    "mars": CentralBody(42828.37362069909, 3396.19),
    "jupiter": CentralBody(126686534.9115908, 71492.0),
    "saturn": CentralBody(37931207.2349389, 60268.0),
    "uranus": CentralBody(5793951.322279009, 25559.0),
    "neptune": CentralBody(6835099.502439672, 24764.0),
    "pluto": CentralBody(869.3390780381926, 1188.3),
}
