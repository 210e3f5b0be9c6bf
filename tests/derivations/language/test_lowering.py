"""Each function that is built from others, over the whole exponent range, against mpmath."""

import numpy as np
import pytest
import sympy as sp
from both_precisions import in_double, in_single
from oracle import mp
from pacing import one_in
from sympy.codegen import cfunctions

from orbitsmith import Model

NAMES = "asec acsc acoth asech acsch acot sinc sech csch cot sec csc coth".split()
#: With the roundings that each may lose.
REWRITES = {
    **{name: (getattr(sp, name), getattr(mp, name), 4) for name in NAMES},
    "frac": (sp.frac, mp.frac, 1),
    "ceiling": (sp.ceiling, mp.ceil, 0),
    "Mod": (lambda x: x % -1.75, lambda x: x % -1.75, 1),
    "exp2": (cfunctions.exp2, lambda x: 2**x, 2),
    "log to a base": (
        lambda x: sp.log(x, 3, evaluate=False),
        lambda x: mp.log(x, 3),
        3,
    ),
    "Min": (lambda x: sp.Min(x, -3), lambda x: min(x, -3), 0),
    "x^7": (lambda x: x**7, lambda x: x**7, 4),
    "x^-3": (lambda x: x**-3, lambda x: x**-3, 3),
    "x^2.5": (lambda x: x**2.5, lambda x: x**2.5, 3),
    "x/49": (lambda x: x / 49, lambda x: x / 49, 1),
    "c x^4": (lambda x: 2.5e-30 * x**4, lambda x: 2.5e-30 * x**4, 3),
    "c/x^2": (lambda x: 7e25 / x**2, lambda x: 7e25 / x**2, 3),
    "c exp(x)": (lambda x: 3e30 * sp.exp(x), lambda x: 3e30 * mp.exp(x), 64),
}


def arguments(real):
    """Every size of both signs, and the neighbours of the places where forms change."""
    info, rng = np.finfo(real), np.random.default_rng(0)
    exponents = np.linspace(np.log2(info.smallest_subnormal), info.maxexp - 0.01, 150)
    near = 1 + np.outer([-1, 1], float(info.eps) ** rng.uniform(0, 1, 12)).ravel()
    usual = rng.uniform(0, 1, 60) ** 3 * info.maxexp * 0.75
    sizes = np.r_[2**exponents, np.outer([0.5, 1, 2, 20], near).ravel(), usual]
    return np.r_[sizes, -sizes].astype(real)


@pytest.mark.parametrize("name", one_in(9, REWRITES))
def test_a_value_that_fits_keeps_its_digits(name, tmp_path):
    ours, theirs, roundings = REWRITES[name]
    model = Model("f", wrt=())
    model.output("y", ours(model.input("x", 1)[0]))
    for real in np.float64, np.float32:
        info, points = np.finfo(real), arguments(real)
        if real is np.float64:
            answers = in_double(model, tmp_path, points[:, None], order=0)
        else:
            answers = [in_single(model, tmp_path, points[:, None], order=0)]
        for k, x in enumerate(map(float, points)):
            if abs(x) > 1e4 and name in ("sech", "csch", "exp2", "c exp(x)"):
                continue
            with mp.workprec(1300):
                truth = theirs(mp.mpf(x))
            if mp.im(truth) or not mp.isfinite(truth) or abs(truth) > float(info.max):
                assert all(answer.status[k] < 0 for answer in answers), x
            elif abs(truth) >= float(info.tiny):
                for answer in answers:
                    error = abs(answer.y[k, 0] - truth) / abs(truth)
                    assert error <= roundings * float(info.eps), (x, answer.status[k])


@pytest.mark.parametrize("name", one_in(9, NAMES[:5]))
def test_so_does_the_derivative_of_an_inverse_function(name, tmp_path):
    ours, theirs, _ = REWRITES[name]
    model = Model("f")
    model.output("y", ours(model.input("x", 1)[0]))
    points = arguments(np.float64)[::3]
    answers = in_double(model, tmp_path, points[:, None])
    for k, x in enumerate(points):
        with mp.workprec(2500):
            if mp.im(theirs(x)) or abs(x) == 1:
                continue
            truth = mp.diff(theirs, x, h=abs(mp.mpf(x)) / 2**200)
        if 1e-300 < abs(truth) < 1e300:
            for answer in answers:
                assert abs(answer.jacobian[k, 0, 0] / truth - 1) < 2e-15, x


def test_a_gathered_difference_is_exact():
    model = Model("f")
    x, y = model.input("x"), model.input("y")
    model.output("z", [0.1 * (x - y), 1e-30 * (x - y)])
    xs = 2.0 ** np.arange(-800, 1000, 50)
    found = model.compile()(np.nextafter(xs, np.inf), xs, backend="numpy")
    assert (found == np.outer(np.spacing(xs), [0.1, 1e-30])).all()
