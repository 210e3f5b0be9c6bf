"""Sums of powers of a constant keep their values, and their Hessians keep their digits."""

import itertools

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from pacing import one_in
from sympy.codegen.cfunctions import exp2

from orbitsmith import Model

mp = mpmath.mp.clone()
mp.dps = 450
POWERS = {
    "exp2": (exp2, lambda x: 2**x),
    "decibels": (lambda x: 10 ** (x / 10),) * 2,
    "half-lives": (lambda x: sp.S.Half**x, lambda x: 2**-x),
}
FORMULAS = {
    "softplus": lambda power, log, x, y: log(1 + power(x)) + y,
    "sum of levels": lambda power, log, x, y: log(power(x) + power(y)),
    "share": lambda power, log, x, y: power(x) / (power(x) + power(y)),
    "log of a share": lambda power, log, x, y: log(1 / (3 + power(x))) + y,
}
POINTS = np.array([*itertools.product([-400, -60, -3, 0.7, 60, 300], [-2.0, 5.0])])


@pytest.mark.parametrize(
    ("power", "formula"), one_in(5, itertools.product(POWERS, FORMULAS))
)
def test_against_mpmath(power, formula):
    (symbolic, numeric), f = POWERS[power], FORMULAS[formula]
    model = Model("f", hessian=True)
    model.output("z", f(symbolic, sp.log, *model.input("x", 2)))
    value, *found = model.compile().hessian(POINTS, backend="numpy")
    assert_array_equal(value, model.compile(hessian=False)(POINTS, backend="numpy"))
    for part in found:
        for k, _, *by in np.ndindex(part.shape):
            orders = by.count(0), by.count(1)
            exact = mp.diff(
                lambda *x: f(numeric, mp.log, *x), POINTS[k], orders, h=1e-30
            )
            # Rounding an exponent of 400 moves its power by 3e-14.
            assert_allclose(part[k, 0, *by], float(exact), 1e-13, 1e-300)
