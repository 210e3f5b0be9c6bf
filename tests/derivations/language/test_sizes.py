"""Work grows with the graph and stops at the limits. It is counted in calls, not timed."""

import sys
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from oracle import mp
from pacing import one_in

from orbitsmith import Model, ModelError
from orbitsmith.derivations.language.functions import NUMERIC_RULES


class TooMuchWork(BaseException):
    """Not an Exception, which SymPy might catch."""


@contextmanager
def at_most(calls):
    left = [calls]

    def count(frame, event, arg):
        left[0] -= event == "call"
        if left[0] < 0:
            raise TooMuchWork

    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)


def nested(x, e, lib, kind, depth=30):
    """Written out, it has over 2^30 terms."""
    for _ in range(depth):
        if kind:
            x = lib.sin(x) + e * lib.cos(x)
        else:
            x = (x + e * lib.sin(x)) / (1 - e * lib.cos(x)) + 0.5
    return x


def applied(function):
    if function in (sp.Min, sp.Max) or issubclass(function, sp.Rel):
        return lambda x, e: function(x, x * e + 1)
    count = min(getattr(function, "nargs", [1]))
    return lambda x, e: function(*[-2 * x * e, x, e][:count])


OPERATIONS = {
    "%": lambda x, e: x % 6.283185307179586,
    "% by it": lambda x, e: 7 % x,
    "divmod": lambda x, e: divmod(x, 2),
    "root of a square": lambda x, e: sp.sqrt(x**2),
    "powers": lambda x, e: [2**x, e ** (x / e), (x**1.5) ** e, sp.exp(x) ** e, sp.E**x],
    "log to a base": lambda x, e: sp.log(x, 3),
    "real_root": lambda x, e: sp.real_root(x, 3),
    "Piecewise": lambda x, e: sp.Piecewise(
        (x, (x > 0) & (x < e)), (e * x, (x > 2) | ~(e > x)), (1, True)
    ),
    "a test of a Piecewise": lambda x, e: sp.Piecewise(
        (1, sp.Piecewise((x, x > 0), (e, True)) > 1), (2, True)
    ),
    "logic": lambda x, e: sp.ITE(
        (x > 0) ^ (x * e > 1), sp.Implies(x > 0, x > e), e > 1
    ),
    "Equivalent": lambda x, e: sp.Equivalent(x > 0, x > e),
    "normalized": lambda x, e: sp.Matrix([x, e]).normalized(),
    "matrix power": lambda x, e: sp.Matrix([[x, e], [1, x]]) ** 2,
    "det": lambda x, e: sp.Matrix([[x, e], [1, x]]).det(),
    "Inverse": lambda x, e: sp.Inverse(sp.ImmutableMatrix([[x, e], [1, x]])),
    "complex": lambda x, e: sp.Abs(1 / (x + sp.I * e) + x),
    "diff": lambda x, e: x.diff(e),
    **{function.__name__: applied(function) for function in NUMERIC_RULES},
}


@pytest.mark.parametrize(
    ("name", "kind"), one_in(7, [(name, k) for name in OPERATIONS for k in (0, 1)])
)
def test_no_operation_walks_every_path(name, kind):
    model = Model("f")
    x, e = model.input("x"), model.input("e")
    x = nested(x, e, sp, kind)
    with at_most(3_000_000):
        model.define("y", OPERATIONS[name](x, e))
        str(model)


@pytest.mark.parametrize("seed", one_in(4, range(8)))
def test_what_is_left_unsimplified_is_right(seed):
    steps = [
        lambda L, x, e: x % 1.75 + e,
        lambda L, x, e: abs(x - e) ** 0.5 + x / 3,
        lambda L, x, e: L.exp(-e * x**2) + 2 ** (-x * x),
        lambda L, x, e: (sp.Max if L is sp else max)(L.sin(x), e * x) - x / 4,
        lambda L, x, e: L.atan2(x, e) + L.sqrt(x**2),
    ]
    order = np.random.default_rng(seed).integers(len(steps), size=20)

    def formula(lib, x, e):
        for k in order:
            x = steps[k](lib, x, e)
        return x

    model = Model("f", wrt=())
    x, e = model.input("x"), model.input("e")
    with at_most(20_000_000):
        model.output("y", [formula(sp, x, e), nested(x, e, sp, seed % 2, 8).diff(e)])
    slope = mp.diff(lambda t: nested(mp.mpf(0.7), t, mp, seed % 2, 8), 0.3)
    expected = [float(formula(mp, mp.mpf(0.7), mp.mpf(0.3))), float(slope)]
    assert_allclose(model.compile()(0.7, 0.3, backend="numpy"), expected, rtol=1e-11)


def test_other_symbols_are_simplified_as_ever():
    q = sp.Symbol("q", real=True)
    long = sum(sp.sin(k * q) for k in range(1, 80))
    assert sp.exp(q + 1.0).is_Mul and (2 * q) % 4 == 2 * (q % 2)
    assert sp.cos(-long) == sp.cos(long) and sp.Max(long, long + 1) == long + 1


def callee():
    model = Model("callee")
    model.output("y", model.input("v", 3))
    return model


HUGE = {
    "array": lambda: np.broadcast_to(0.5, (3 * 10**6,)),
    "matrix": lambda: np.broadcast_to(0.5, (10**5, 10**5)),
    "range": lambda: range(10**30),
    "list": lambda: [0.5] * (2 * 10**6),
    "shared rows": lambda: [[0.5] * 10**4] * 10**4,
    "deep": lambda: [[[0.5] * 1000] * 1000] * 1000,
    "sparse": lambda: sp.SparseMatrix(10**5, 10**5, {}),
    "expression": lambda: sp.Identity(10**5),
}
STATEMENTS = {
    "output": lambda m, x, v: m.output("y", v),
    "define": lambda m, x, v: m.define("y", v),
    "default": lambda m, x, v: m.parameter("p", 3, default=v),
    "guess": lambda m, x, v: m.solve("y", lambda u: u, v),
    "bracket": lambda m, x, v: m.solve("y", lambda u: u, 0, bracket=v),
    "residual": lambda m, x, v: m.solve("y", lambda u: v, 0),
    "start": lambda m, x, v: m.iterate("y", lambda u, k: u, v, 2),
    "state": lambda m, x, v: m.iterate("y", lambda u, k: v, 0, 2),
    "A": lambda m, x, v: m.solve_linear("y", v, [1]),
    "b": lambda m, x, v: m.solve_linear("y", [[x]], v),
    "x": lambda m, x, v: m.lookup("y", v, [0, 1], [1]),
    "breaks": lambda m, x, v: m.lookup("y", x, v, [1]),
    "rows": lambda m, x, v: m.lookup("y", x, [0, 1], v),
    "jacobian": lambda m, x, v: m.jacobian(v, x),
    "wrt": lambda m, x, v: m.jacobian(x, v),
    "require": lambda m, x, v: m.require(v, "no"),
    "singular": lambda m, x, v: m.singular(v, "no"),
    "assume": lambda m, x, v: m.assume(x, v, 1),
    "example": lambda m, x, v: m.example(v),
    "call": lambda m, x, v: m.call(callee(), v),
    "from_sympy": lambda m, x, v: Model.from_sympy("f", {"v": v}, {"y": 1}),
}


def check_refused_at_once(statement, value):
    model = Model("f")
    x = model.input("x")
    tracemalloc.start()
    try:
        with at_most(30_000), pytest.raises(ModelError):
            statement(model, x, value)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_size_is_refused_before_any_entry_is_converted(statement):
    for value in HUGE.values():
        check_refused_at_once(STATEMENTS[statement], value())


@pytest.mark.parametrize(
    "statement",
    "default guess bracket residual start state A x require assume example call".split(),
)
def test_so_is_one_that_only_its_own_construct_forbids(statement):
    check_refused_at_once(STATEMENTS[statement], np.zeros((300, 300)))


def test_a_matrix_expression_is_refused_by_its_shapes():
    A = sp.MatrixSymbol("A", 300, 300)
    for expr in A.I, A * A, sp.det(A), sp.Trace(A**2), sp.det(A[:90, :90]):
        check_refused_at_once(
            lambda m, x, v: Model.from_sympy("f", {"A": A}, {"y": v}), expr
        )
