"""Models such as users write, with no examples unless their scale needs one."""

import sympy as sp

from orbitsmith import Model

station = Model("station_range", "Range and range rate.", hessian=True)
r, v = station.input("r", 3, unit="km"), station.input("v", 3, unit="km/s")
d = station.define("d", r - station.parameter("site", 3, unit="km"))
rho = station.define("rho", sp.sqrt(d.dot(d)), eq="12")
station.require(rho > 0, "the spacecraft is at the station")
station.output("range", rho, unit="km")
station.output("range_rate", d.dot(v) / rho, unit="km/s")

kepler = Model("kepler")
mean, e = kepler.input("M"), kepler.input("e")
kepler.require((e >= 0) & (e < 1), "the orbit is not an ellipse")
kepler.output("E", kepler.solve("E", lambda x: x - e * sp.sin(x) - mean, guess=mean))

mixed = Model("mixed")
x, y = mixed.input("x"), mixed.input("y")
mixed.require(sp.Ne(x * y, 3), "x y is 3")
mixed.output("root", sp.Piecewise((sp.sqrt(x), x > 0), (sp.pi * sp.cos(x) / 2, True)))
mixed.output("angle", sp.asin(y) + sp.log(2 + x) * sp.Max(x, y) + sp.Mod(x, 0.7))
mixed.example(6, 0.5)

# Its seventh power of r, in metres, is past the largest float.
oblate = Model("oblate_gravity")
r = oblate.input("r", 3, unit="m")
distance = oblate.define("distance", sp.sqrt(r.dot(r)))
bulge = (
    1.5 * 1.08263e-3 * 6378137.0**2 * (5 * r[2] ** 2 / distance**7 - 1 / distance**5)
)
oblate.output("ax", 3.986004418e14 * r[0] * (bulge - 1 / distance**3))
oblate.example([2.1e7, -3.3e7, 1.4e7])
oblate.example([4.1e6, 2.2e6, -5.4e6])
oblate.example([-3e8, 2e8, 1e8])

# Each exponential overflows where its branch is not taken.
ramp = Model("soft_ramp", hessian=True)
x = ramp.input("x")
growth = ramp.define("growth", sp.exp(x))
ramp.output("y", sp.Piecewise((x, x > 30), (sp.log(1 + growth), True)))
ramp.output("z", sp.Piecewise((x * sp.sinh(x) - 2**x, abs(x) < 3), (0, True)))

# A loop whose turns hold a table and a requirement.
sled = Model("sled", hessian=True)
speed, dt = sled.input("speed"), sled.input("dt")


def slowed(v, k):
    sled.require(v > 0, "it has stopped")
    friction = sled.lookup("friction", v, [0, 1, 10, 300], [0.4, 0.3, 0.25])
    return v - dt * (friction[0] + v * v / 100)


sled.output("end", sled.iterate("end", slowed, speed, 8))

# Both kinds of linear solution, a vector root and a derivative inside the model.
linkage = Model("linkage")
tip, A = linkage.input("tip", 2), linkage.parameter("A", (2, 2))


def reach(angles):
    return sp.Matrix([sum(map(sp.cos, angles)), sum(map(sp.sin, angles))])


angles = linkage.solve("angles", lambda u: reach(u) - tip, [0.2, 1.2], iterations=12)
J = linkage.jacobian(reach(angles), angles)
linkage.output("rates", linkage.solve_linear("rates", A, J[:, 0]))
linkage.output("fit", linkage.solve_linear("fit", A + A.T, tip, positive_definite=True))
linkage.example([1.2, 1.1], [[2, 0.5], [0.25, 1]])
