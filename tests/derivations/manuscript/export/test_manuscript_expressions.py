"""A definition that is printed as SymPy has the value that is worked out here on paper."""

import pytest
import sympy as sp

from orbitsmith.derivations.audit.formula import parse_expression
from orbitsmith.derivations.manuscript.export.expressions import HELPERS, SympyPrinter


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1/3 - (a - 1)", sp.Rational(-2, 3)),
        ("(-a)^2 - a^-1", sp.Rational(7, 2)),
        ("u.T*v + abs(-u.y)", 34),
        ("norm(u)^2/dot(u, v)", sp.Rational(7, 16)),
        ("a if u.x > 1 else -a", -2),
        ("cross(u.T, v)", sp.Matrix([-3, 6, -3])),
        ("skew(u)*v", sp.Matrix([-3, 6, -3])),
        ("u if a > 1 else v", sp.Matrix([1, 2, 3])),
        ("col(u, a).T", sp.Matrix([[1, 2, 3, 2]])),
        ("a*eye(2) + zeros(2, 2)", sp.Matrix([[2, 0], [0, 2]])),
    ],
)
def test_value_and_shape(formula, expected):
    printer = SympyPrinter({"a": (1, 1), "u": (3, 1), "v": (3, 1)})
    printed = printer(parse_expression(formula))
    names = dict(sp=sp, a=sp.S(2), u=sp.Matrix([1, 2, 3]), v=sp.Matrix([4, 5, 6]))
    for helper in printer.helpers:
        exec(HELPERS[helper], names)
    assert eval(printed.text, names) == expected
    assert printed.shape == getattr(expected, "shape", (1, 1))
