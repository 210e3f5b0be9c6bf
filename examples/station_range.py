"""A model of one's own. Change an equation, and run `orbitsmith generate` on this file."""

import sympy as sp

from orbitsmith import Model

model = Model("station_range", "Range and range rate from a fixed station.")
r = model.input("r", 3, unit="km")
v = model.input("v", 3, unit="km/s")
line = model.define("line", r - model.parameter("site", 3, unit="km"))
rho = model.define("rho", sp.sqrt(line.dot(line)), eq="1", unit="km")
model.require(rho > 0, "the spacecraft is at the station")
model.output("range", rho, unit="km")
model.output("range_rate", line.dot(v) / rho, eq="2", unit="km/s")
