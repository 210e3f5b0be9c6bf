"""Gravitational parameters in km³/s², and equatorial radii in km.

The parameters are JPL's (gm_Horizons.pck, as Skyfield lists it), without moons. The
radii are those of the IAU Working Group on Cartographic Coordinates and Rotational
Elements, as hapsira lists them.
"""

from __future__ import annotations

from typing import Final, NamedTuple


class Body(NamedTuple):
    mu: float
    radius: float


BODIES: Final = {
    "sun": Body(132712440041.93938, 695700.0),
    "mercury": Body(22031.78, 2440.53),
    "venus": Body(324858.592, 6051.8),
    "earth": Body(398600.435436096, 6378.1366),
    "moon": Body(4902.800066163796, 1737.4),
    "mars": Body(42828.37362069909, 3396.19),
    "jupiter": Body(126686534.9115908, 71492.0),
    "saturn": Body(37931207.2349389, 60268.0),
    "uranus": Body(5793951.322279009, 25559.0),
    "neptune": Body(6835099.502439672, 24764.0),
    "pluto": Body(869.3390780381926, 1188.3),
}
