"""A low orbit and its drag coefficient from noisy positions, by batch least squares.

The forces are the Earth with its J2, and an exponential atmosphere that turns with it.
The units are km, s and kg. The spacecraft and the atmosphere are made up.
"""

import numpy as np
import sympy as sp

from orbitsmith import Model

MU, RADIUS, J2, SPIN = 398600.4418, 6378.137, 1.08263e-3, 7.292115e-5
DENSITY, HEIGHT, SCALE_HEIGHT = 0.024, 300, 54  # 2.4e-11 kg/m^3 at 300 km
AREA_BY_MASS = 1e-8  # 0.01 m^2/kg
TIMES = np.arange(1, 37) * 600.0  # a receiver's fix every ten minutes, for six hours
NOISE = 0.01  # of each coordinate of a fix, 1 sigma

model = Model("fixes")
start, cd = model.input("start", 6), model.input("cd")
times = model.parameter("times", len(TIMES))


def rates(t, y):
    r, v = y[:3, 0], y[3:, 0]
    distance = model.define("distance", sp.sqrt(r.dot(r)))
    bulge = (1 - 5 * (r[2] / distance) ** 2) * r + sp.Matrix([0, 0, 2 * r[2]])
    gravity = -MU / distance**3 * (r + 1.5 * J2 * (RADIUS / distance) ** 2 * bulge)
    density = DENSITY * sp.exp((RADIUS + HEIGHT - distance) / SCALE_HEIGHT)
    wind = model.define("wind", sp.Matrix([0, 0, SPIN]).cross(r) - v)
    drag = cd * AREA_BY_MASS * density * sp.sqrt(wind.dot(wind)) * wind / 2
    return [v, gravity + drag]


arc = model.integrate("arc", rates, (0, times[-1]), start, t_eval=times, rtol=1e-12)
model.output("positions", arc.samples[:, :3])
kernel = model.compile()

truth = np.array([6678, 0, 0, 0, 4.8, 6.06, 2.2])
noise = np.random.default_rng(0).normal(0, NOISE, 3 * len(TIMES))
measured = kernel(truth[:6], truth[6], TIMES) + noise

# Gauss-Newton, from a guess that is out by a kilometre and a metre a second.
estimate = truth + np.array([1, -1, 0.5, 1e-3, -1e-3, 1e-3, -0.7])
for _ in range(10):
    predicted, jacobian = kernel.jacobian(estimate[:6], estimate[6], TIMES)
    residuals = measured - predicted
    print(f"residuals {1000 * np.sqrt(np.mean(residuals**2)):10.2f} m rms")
    # The normal equations would square the Jacobian's condition number.
    gain = np.linalg.pinv(jacobian)
    step, covariance = gain @ residuals, NOISE**2 * gain @ gain.T
    sigma = np.sqrt(np.diag(covariance))
    estimate += step
    if (abs(step) < 1e-3 * sigma).all():
        break
else:
    raise SystemExit("the fit did not converge")

print("        estimate     error     sigma")
names = ["x", "y", "z", "vx", "vy", "vz", "cd"]
for row in zip(names, estimate, estimate - truth, sigma, strict=True):
    print("{:2} {:13.7f} {:9.1e} {:9.1e}".format(*row))
print(f"correlations:\n{(covariance / np.outer(sigma, sigma)).round(2)}")
