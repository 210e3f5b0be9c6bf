"""Each function in the table of operations, tried on each stage up to the back ends.

A new row is picked up by itself, here and in `flight/test_library_functions.py`.
"""

import ctypes
import subprocess

import numpy as np
import pytest
import sympy as sp
from both_precisions import in_double, in_single
from forms import STRICT_C, generated
from graphs import FUNCTIONS, ordinary_range
from numpy.testing import assert_allclose
from oracle import mp
from stages import analyse, evaluate

from orbitsmith import Model, ModelWarning
from orbitsmith.derivations.graph.ops import OPS, STEPPED
from orbitsmith.derivations.language.functions import PRIMITIVES


def exact(name, x, order=0):
    """By the table's own folding, which `test_ops.py` holds to the C library."""
    if order and name in STEPPED:
        return 0.0
    return float(mp.diff(lambda x: OPS[name].fold(mp, x), mp.mpf(x), order))


def model_of(names, formula=lambda f, x, name: f(x), **options):
    """Function k is of `x[k]`, which is assumed to be in its ordinary range."""
    model = Model("functions", **options)
    x = model.input("x", len(names))
    for k, name in enumerate(names):
        model.output(f"y_{name}", formula(PRIMITIVES[name], x[k], name))
        model.assume(x[k], *ordinary_range(name))
    return model


def inside(name):
    low, high = ordinary_range(name)
    return (3 * low + high) / 4


@pytest.mark.parametrize("name", FUNCTIONS)
def test_sympy_spells_it_and_constants_fold(name):
    assert name in analyse(model_of([name])).program.graph.ops
    model = Model("f")
    point = model.define("point", sp.Float(inside(name)))
    constants = [PRIMITIVES[name](c) for c in (point, sp.Rational(inside(name)))]
    model.output("y", model.input("x") * sp.Matrix(constants))
    assert name not in analyse(model).program.graph.ops
    found = model.compile()(1.0, backend="numpy")
    assert found.tolist() == [exact(name, inside(name))] * 2


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_reference_knows_it(name):
    found = evaluate(model_of([name]), [inside(name)], [0])
    assert_allclose(float(found.values[0]), exact(name, inside(name)), 1e-15)
    assert_allclose(float(found.jacobian[0][0]), exact(name, inside(name), 1), 1e-15)


def test_values_and_derivatives_in_every_form(tmp_path):
    model = model_of(FUNCTIONS, hessian=True)
    points = np.linspace(*np.transpose([*map(ordinary_range, FUNCTIONS)]), 9)
    answers = [(answer, 1e-14) for answer in in_double(model, tmp_path, points, 2)]
    for answer, tolerance in [*answers, (in_single(model, tmp_path, points, 2), 1e-5)]:
        assert not answer.status.any()
        for order, found in enumerate(answer[1:]):
            for k, name in enumerate(FUNCTIONS):
                expected = [exact(name, x, order) for x in points[:, k]]
                own = found[:, *[k] * (order + 1)]
                assert_allclose(own, expected, tolerance, 1e-40, err_msg=name)


@pytest.mark.parametrize("name", [n for n in FUNCTIONS if n not in ("abs", *STEPPED)])
def test_the_limit_at_a_branch_that_holds_on_a_point(name):
    def quotient(f, x, name):
        at = sp.Rational(inside(name))
        chord = (f(x) - f(at)) / (x - at)
        return sp.Piecewise((exact(name, inside(name), 1), sp.Eq(x, at)), (chord, True))

    _, found = (
        model_of([name], quotient).compile().jacobian([inside(name)], backend="numpy")
    )
    assert_allclose(found, exact(name, inside(name), 2) / 2, 1e-12)


@pytest.mark.parametrize("name", sorted(STEPPED))
def test_no_limit_is_claimed_at_a_jump(name):
    def sides(x):
        return {exact(name, x + side) for side in (-0.01, 0.01)}

    at = sp.Rational(next(x for x in (0, 0.5, 1) if len(sides(x)) == 2))

    def cornered(f, x, name):
        return sp.Piecewise((0, sp.Eq(x, at)), (sp.sin(x - at) * f(x), True))

    with pytest.warns(ModelWarning, match="limit"):
        analyse(model_of([name], cornered))


def test_a_branch_that_is_not_taken_raises_no_exception_in_c(tmp_path):
    def guarded(f, x, name):
        low, high = ordinary_range(name)
        return sp.Piecewise((f(x) * (f(x) - x), (low < x) & (x < high)), (x, True))

    kernel, size = generated(model_of(FUNCTIONS, guarded), tmp_path), len(FUNCTIONS)
    (tmp_path / "flags.c").write_text(f"""#include <fenv.h>
        #include "c/functions.c"
        int flags(const double *x) {{
            static double y[{size}], jacobian[{size * size}];
            feclearexcept(FE_ALL_EXCEPT);
            return osm_functions_jacobian(x, y, jacobian)
                || fetestexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
        }}""")
    line = ["cc", *STRICT_C, "-shared", "-fPIC", "flags.c", "-o", "flags.so", "-lm"]
    subprocess.run(line, check=True, cwd=kernel.folder)
    flags = ctypes.CDLL(str(tmp_path / "flags.so")).flags
    for x in (-1e4, -1.0, 0.0, 1.0, 1e4):
        assert flags(np.full(size, x).ctypes) == 0, x
