"""Light time, with an ephemeris inside its root; and drag, from a table of densities."""

import numpy as np
import sympy as sp

from orbitsmith import Model, models

MU, RADIUS, LIGHT = 398600.4418, 6378.137, 299792.458

light_time = Model("light_time")
state = light_time.input("state", 6, description="at the epoch, in km and km/s")
t = light_time.input("t", unit="s", description="when the signal arrives")
station = light_time.parameter("station", 3, unit="km", description="at that time")


def mismatch(delay):
    then = light_time.call(models.propagate_two_body, state, t - delay, MU)
    path = light_time.define("path", then[:3, :] - station)
    return LIGHT * delay - sp.sqrt(path.dot(path))


light_time.output("delay", light_time.solve("delay", mismatch, 0), unit="s")

# Round figures for a middling Sun, in km and kg/m³. Between them it falls exponentially.
HEIGHTS = np.array([150, 200, 300, 400, 500, 700, 1000])
DENSITIES = np.array([2e-9, 3e-10, 2e-11, 4e-12, 7e-13, 4e-14, 3e-15])
SCALES = -np.diff(HEIGHTS) / np.diff(np.log(DENSITIES))

drag = Model("drag")
r, v = drag.input("r", 3, unit="km"), drag.input("v", 3, unit="km/s")
area = drag.parameter("area", unit="m^2/kg", description="times the drag coefficient")
height = drag.define("height", sp.sqrt(r.dot(r)) - RADIUS, unit="km")
layers = np.column_stack([HEIGHTS[:-1], DENSITIES[:-1], SCALES])
floor, at_floor, scale = drag.lookup("layer", height, HEIGHTS, layers)
density = drag.define("density", at_floor * sp.exp((floor - height) / scale))
drag.output("a", -500 * density * area * sp.sqrt(v.dot(v)) * v, unit="km/s^2")

if __name__ == "__main__":
    orbit = [6800, 0, 0, 0, 5.4, 5.4]
    print("delay", *light_time.compile().jacobian(orbit, 120, [RADIUS, 0, 0]))
    print("drag", *drag.compile().jacobian(orbit[:3], orbit[3:], 0.02))
