"""Hand-derived partials of range and range rate, with a slip and its correction.

Run `orbitsmith audit examples/audit_derivation.py`. Take the correction away, and the
audit shows a counterexample and exits with 1.
"""

import sympy as sp

from orbitsmith import Model, Paper, audit

# The truth: only the function is written here, never a derivative.
model = Model("station_range")
r = model.input("r_vec", 3)
v = model.input("v_vec", 3)
offset = model.define("rho_vec", r - model.parameter("s_vec", 3))
rho = model.define("rho", sp.sqrt(offset.dot(offset)))
model.define("rho_hat", offset / rho)
model.output("rho_dot", offset.dot(v) / rho)

paper = Paper("tracking", "Partials of range and range rate")
ranges = {"r_vec": (-4e4, 4e4), "v_vec": (-8, 8), "s_vec": (-6e3, 6e3)}
section = paper.section("A fixed station", model, ranges)

section.definition(1, "rho_vec = r_vec - s_vec")
section.equation(2, "rho_dot = dot(rho_hat, v_vec)")
section.equation(3, "d(rho, r_vec) = rho_hat.T")
section.equation(
    4,
    "U := 1/rho*(eye(3) + rho_hat*rho_hat.T)",
    means="d(rho_hat, r_vec)",
    correction="U := 1/rho*(eye(3) - rho_hat*rho_hat.T)",
    origin="author",
)
# This one holds: it gets the true U, not the one that Eq. 4 prints.
section.equation(5, "d(rho_dot, r_vec) = v_vec.T*U")
section.equation(6, "d(rho_dot, v_vec) = rho_hat.T")

if __name__ == "__main__":
    print(audit(paper))
