"""A pendulum of six links, from `sympy.physics.mechanics` to `solve_ivp`."""

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from sympy.physics import mechanics

from orbitsmith import Model

LINKS = 6
q, u = mechanics.dynamicsymbols(f"q:{LINKS}"), mechanics.dynamicsymbols(f"u:{LINKS}")
g, length = sp.symbols("g length")

ground, joint, bobs = mechanics.ReferenceFrame("N"), mechanics.Point("O"), []
joint.set_vel(ground, 0)
for k in range(LINKS):
    link = ground.orientnew(f"B{k}", "Axis", (q[k], ground.z))
    link.set_ang_vel(ground, u[k] * ground.z)
    above, joint = joint, joint.locatenew(f"P{k}", -length * link.y)
    joint.v2pt_theory(above, ground, link)
    bobs.append(mechanics.Particle(f"bob{k}", joint, 1))
kane = mechanics.KanesMethod(ground, q, u, [q[k].diff() - u[k] for k in range(LINKS)])
kane.kanes_equations(bobs, [(bob.point, -g * ground.y) for bob in bobs])

# In place of lambdify.
parts = Model.from_sympy(
    "parts",
    {"state": [*q, *u]},
    {"mass": kane.mass_matrix, "forcing": kane.forcing},
    {"g": g, "length": length},
)

model = Model("pendulum")
state = model.input("state", 2 * LINKS)
own = model.call(parts, state, g=9.81, length=0.5)
turning = model.solve_linear("a", own["mass"], own["forcing"], positive_definite=True)
model.output("rates", [*state[LINKS:], *turning])
kernel = model.compile()

swing = solve_ivp(
    lambda t, state: kernel(state),
    (0, 2),
    np.repeat([0.5, 0], LINKS),
    "Radau",
    jac=lambda t, state: kernel.jacobian(state)[1],
    rtol=1e-9,
    atol=1e-9,
)
print(f"angles after 2 s: {swing.y[:LINKS, -1].round(5)}")
