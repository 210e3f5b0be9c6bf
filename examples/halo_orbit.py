"""A halo orbit about the Earth-Moon L2 point, and its stability.

The frame turns with the Moon. The units make the Moon's distance and mean motion 1.
"""

import numpy as np
import sympy as sp

from orbitsmith import Model

MU = 0.012150585  # the Moon's share of the two masses
KM, DAYS = 384400, 27.321661 / (2 * np.pi)
X, Y, Z, VX, VY, VZ = range(6)
TOLERANCES = {"rtol": 1e-13, "atol": 1e-13}

cr3bp = Model("cr3bp")
r, v = cr3bp.input("r", 3), cr3bp.input("v", 3)
acceleration = sp.Matrix([r[0] + 2 * v[1], r[1] - 2 * v[0], 0])
for body, mass, x in ("earth", 1 - MU, -MU), ("moon", MU, 1 - MU):
    offset = r - sp.Matrix([x, 0, 0])
    distance = cr3bp.define(f"{body}_distance", sp.sqrt(offset.dot(offset)))
    acceleration -= mass * offset / distance**3
cr3bp.output("rates", [*v, *acceleration])


def coast(model, duration, event=None):
    """Give `model` a state as its input, and return the arc that starts there."""

    def rates(t, y):
        return model.call(cr3bp, y[:3, 0], y[3:, 0])

    start, span = model.input("start", 6), (0, duration)
    return model.integrate("arc", rates, span, start, event=event, **TOLERANCES)


shot = Model("shot")
half = coast(shot, 5, event=lambda t, y: y[Y])
shot.require(half.stopped, "the orbit does not return to y = 0")
shot.output("crossing", half.y)
shot.output("time", half.t)
kernel = shot.compile()

# An orbit that crosses y = 0 at right angles twice is periodic. Hold z, and correct
# x and vy. The Jacobian already allows for the change in the time of the crossing.
state = np.array([1.18, 0, 0.04, 0, -0.16, 0])
free, zeroed = [X, VY], [VX, VZ]
for _ in range(20):
    end, jacobian = kernel.jacobian(state)
    if abs(end[zeroed]).max() < 1e-12:
        break
    state[free] -= np.linalg.solve(jacobian[np.ix_(zeroed, free)], end[zeroed])
else:
    raise SystemExit("the correction did not converge")
period = 2 * end[6]

# The monodromy matrix is the transition matrix over one period, with the time held.
lap = Model("lap")
lap.output("end", coast(lap, lap.parameter("period")).y)
returned, monodromy = lap.compile().jacobian(state, period=period)
eigenvalues = sorted(np.linalg.eigvals(monodromy), key=abs)

np.set_printoptions(precision=4, suppress=True, linewidth=100)
print(f"x = {state[X]:.10f}, z = {state[Z]:.10f}, vy = {state[VY]:.10f}")
gap = np.linalg.norm((returned - state)[:3]) * KM
print(f"period {period * DAYS:.5f} days, closing to {gap:.0e} km")
print(f"monodromy matrix:\n{monodromy}")
print("eigenvalues:", *(f"{value:.6f}" for value in eigenvalues), sep="\n  ")
