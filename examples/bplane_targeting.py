"""A correction manoeuvre five days from Mars, by Newton's method on the B-plane.

The forces are Mars with its J2, and the Sun. The frame is inertial, with z along the
pole of Mars. The units are km and s. The approach and the date are made up.
"""

import numpy as np
import sympy as sp

from orbitsmith import Model, models

DAY = 86400
MU, RADIUS, J2 = 42828.37, 3396.19, 1.9566e-3
MU_SUN, SUN_DISTANCE, YEAR, TILT = 1.32712440e11, 2.2794e8, 686.98 * DAY, 0.4396
APPROACH = np.array([921012.19, -679899.15, 251432.39, -2.08264, 1.555731, -0.581284])
TARGET = np.array([2000, -7500, 5 * DAY])  # B.T, B.R and the time of periapsis

model = Model("approach")
burn, before = model.input("burn", 3), model.parameter("before", 6)


def length(name, vector):
    return model.define(name, sp.sqrt(vector.dot(vector)))


def rates(t, y):
    r, v = y[:3, 0], y[3:, 0]
    distance = length("distance", r)
    bulge = (1 - 5 * (r[2] / distance) ** 2) * r + sp.Matrix([0, 0, 2 * r[2]])
    mars = -MU / distance**3 * (r + 1.5 * J2 * (RADIUS / distance) ** 2 * bulge)
    # The Sun moves on a circle, from the equinox. It pulls on Mars as well.
    cos, sin = sp.cos(2 * sp.pi * t / YEAR), sp.sin(2 * sp.pi * t / YEAR)
    sun = SUN_DISTANCE * sp.Matrix([cos, sin * np.cos(TILT), sin * np.sin(TILT)])
    tide = (sun - r) / length("to_sun", sun - r) ** 3 - sun / SUN_DISTANCE**3
    return [v, mars + MU_SUN * tide]


arc = model.integrate(
    "arc",
    rates,
    (0, 10 * DAY),
    [*before[:3], *(before[3:, 0] + burn)],
    event=lambda t, y: y[:3, 0].dot(y[3:, 0]),
    direction=1,  # r.v rises through zero at periapsis
    rtol=1e-12,
)
model.require(arc.stopped, "there is no periapsis within ten days")
osculating = model.call(models.bplane_targeting, arc.y, MU)
model.output("arrival", [osculating["b_t"], osculating["b_r"], arc.t])
model.output("altitude", osculating["r_p"] - RADIUS)
kernel = model.compile()

delta_v = np.zeros(3)
print("     B.T (km)     B.R (km)     time (s)  altitude (km)")
for _ in range(10):
    reached, jacobian = kernel.jacobian(delta_v, APPROACH)
    print(*(f"{value:12.3f}" for value in reached), sep=" ")
    miss = reached[:3] - TARGET
    if abs(miss).max() < 1e-6:
        break
    delta_v -= np.linalg.solve(jacobian[:3], miss)
else:
    raise SystemExit("the targeting did not converge")
size = 1000 * np.linalg.norm(delta_v)
print(f"manoeuvre {(1000 * delta_v).round(4)} m/s, {size:.4f} m/s in all")
