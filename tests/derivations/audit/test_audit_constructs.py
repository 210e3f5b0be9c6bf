"""The audit and `check_jacobian` see through every construct."""

import numpy as np
import pytest
import sympy as sp

from orbitsmith import Model, Paper, audit, check_jacobian

RANGES = {"x": (1, 2)}


def bent(model, x):
    def step(s, k):
        return sp.Piecewise((s * x, k < 3), (s, True))

    return model.iterate("y", step, 1, 5)


CUBES = {
    "loop": bent,
    "vector root": lambda m, x: m.solve(
        "u", lambda u: [u[0] - x * x, u[1] - x * u[0]], [1, 1]
    )[1],
    "linear": lambda m, x: m.solve_linear("u", [[0, 1 / x], [1, 1]], [x * x, 1])[1],
    "table": lambda m, x: m.lookup("u", x, [0, 1.5, 3], [x**3, x**3])[0],
    "grid": lambda m, x: m.interpolate("u", x, range(5), np.arange(5) ** 3, "cubic"),
    "until": lambda m, x: m.iterate(
        "u", lambda s, k: [s[0] * x, s[1] + 1], [1, 0], 9, lambda s: s[1] > 2
    )[0],
    "integral": lambda m, x: m.integrate("u", lambda t, y: 3 * t * t, (0, x), 0).y[0],
    "jacobian": lambda m, x: m.jacobian(m.define("u", x * x) ** 2 / 4, x)[0],
}


@pytest.mark.parametrize("cube", CUBES.values(), ids=CUBES)
def test_a_cube(cube):
    model = Model("cube")
    model.output("c", cube(model, model.input("x")))
    paper = Paper("notes", "Notes")
    section = paper.section("A cube", model, RANGES)
    section.equation(1, "c = x^3")
    section.equation(2, "d(c, x) = 3*x^2")
    section.equation(3, "d(c, x) = 2*x^2")
    assert [row.verdict for row in audit(paper).findings] == ["holds", "holds", "wrong"]
    assert check_jacobian(
        lambda x: np.array([[3 * x * x]]), model, RANGES, count=4
    ).passed
    assert not check_jacobian(
        lambda x: np.array([[x * x]]), model, RANGES, count=4
    ).passed
