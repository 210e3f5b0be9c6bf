"""A low-thrust transfer between circular orbits, by shooting on the costates.

The units make the first orbit's radius and the gravitational parameter 1.
"""

import numpy as np
import sympy as sp
from scipy.optimize import least_squares

from orbitsmith import Model

DURATION, RADIUS = 4.0, 1.5

# The Hamiltonian of least effort, in polar coordinates, with the best thrust put in.
rates = Model("rates")
x, costate = rates.input("x", 3), rates.input("costate", 3)
r, radial, across = x
coasting = sp.Matrix([radial, across**2 / r - 1 / r**2, -radial * across / r])
thrust = rates.define("thrust", -costate[1:, :])
H = thrust.dot(thrust) / 2 + costate.dot(coasting + sp.Matrix([0, *thrust]))
rates.require(r > 0.1, "the orbit falls into the centre")
rates.output("x_rate", rates.jacobian(H, costate).T)
rates.output("costate_rate", -rates.jacobian(H, x).T)

shot = Model("shot")
first, duration = shot.input("costate", 3), shot.parameter("duration")
arc = shot.integrate(
    "arc",
    lambda t, y: shot.call(rates, y[:3, :], y[3:, :]),
    (0, duration),
    [1, 0, 1, *first],
    rtol=1e-12,
)
shot.output("miss", arc.y[:3, :] - sp.Matrix([RADIUS, 0, 1 / sp.sqrt(RADIUS)]))

kernel = shot.compile()
found = least_squares(
    lambda costate: kernel(costate, DURATION),
    np.zeros(3),
    lambda costate: kernel.jacobian(costate, DURATION)[1],
    gtol=1e-14,
)
print(f"costates {found.x} miss by {abs(found.fun).max():.0e} after {found.nfev} shots")
