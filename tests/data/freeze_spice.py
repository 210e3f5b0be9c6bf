"""Writes spice.json: answers from NAIF's SPICE, through spiceypy, on seeded inputs.

The tests read the file, so they do not need spiceypy. To refresh it:
pip install spiceypy, then run this script.
"""

import json
from pathlib import Path

import numpy as np
import spiceypy as spice

rng = np.random.default_rng(20261220)
MU, OBLATE, TRIAXIAL = 398600.4418, (3396.19, 3396.19, 3376.2), (17.0, 5.5, 8.2)


def orbit(e):
    i, raan, argp = rng.uniform(0.1, 3.0), *rng.uniform(0, 2 * np.pi, 2)
    r_p, mean_anomaly = rng.uniform(7e3, 4e4), rng.uniform(-3, 3)
    state = spice.conics([r_p, e, i, raan, argp, mean_anomaly, 0.0, MU], 0.0)
    r_p, e, i, raan, argp, mean_anomaly, _, _, nu, a, _ = spice.oscltx(state, 0.0, MU)
    time = mean_anomaly / np.sqrt(MU / abs(a) ** 3)
    elements = [a, e, i, raan, argp, nu]
    return {
        "state": list(state),
        "elements": elements,
        "r_p": r_p,
        "since_periapsis": time,
    }


def surface_point(radii):
    direction = rng.normal(size=3)
    point = direction / np.linalg.norm(direction / radii)
    record = {
        "radii": radii,
        "point": list(point),
        "normal": list(spice.surfnm(*radii, point)),
    }
    if radii[0] == radii[1]:
        lon, lat, _ = spice.recgeo(point, radii[0], 1 - radii[2] / radii[0])
        record |= {"lon": lon, "lat": lat}
    return record


frozen = {
    "source": f"{spice.tkvrsn('TOOLKIT')} through spiceypy {spice.__version__}",
    "mu": MU,
    "orbits": [orbit(e) for e in (0.01, 0.2, 0.6, 0.95, 1.05, 1.5, 3.0, 20.0)],
    "surface": [surface_point(radii) for radii in (OBLATE, TRIAXIAL) for _ in range(6)],
}
Path(__file__).with_name("spice.json").write_text(json.dumps(frozen, indent=1) + "\n")
