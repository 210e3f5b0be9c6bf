"""Each row of the table of operations, held to the C library and to its consumers."""

import ast
import ctypes
import ctypes.util
import dataclasses
import itertools
import math

import numpy as np
import pytest
from graphs import FUNCTIONS, arguments, values
from machine import ROOT
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith.derivations.graph.domains import domain
from orbitsmith.derivations.graph.nodes import correctly_rounded
from orbitsmith.derivations.graph.ops import OPS, STEPPED, numpy_function
from orbitsmith.derivations.graph.properties import (
    Curve,
    Growth,
    Op,
    Rounding,
    Scaling,
    Symmetry,
    Trend,
)

LIBM = ctypes.CDLL(ctypes.util.find_library("m"))
SIZES = [1e-300, 1e-20, 0.01, 0.3, 0.5, 0.99, 1, 1.01, 2, 2.5, 7, 30, 800, 1e20, 1e308]
GRID = np.array([*(-x for x in SIZES[::-1]), 0, *SIZES])
PAIRS = np.array([*itertools.product(GRID, repeat=2)]).T
BINARY = [
    name for name, op in OPS.items() if op.operands == "nn" and op.numpy and op.fold
]


def in_c(name, *operands):
    function = getattr(LIBM, OPS[name].c)
    function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * len(
        operands
    )
    with np.errstate(all="ignore"):
        return np.vectorize(function, [float])(*operands)


def in_numpy(name, *operands):
    with np.errstate(all="ignore"):
        return numpy_function(name)(*operands)


def is_defined(name, *operands):
    graph, *leaves = arguments(len(operands))
    (holds,) = values(
        graph, [domain(graph, graph.node(name, tuple(leaves)))], *operands
    )
    return np.broadcast_to(holds, operands[0].shape)


def test_no_column_has_a_default():
    for field in (*dataclasses.fields(Op), *dataclasses.fields(Curve)):
        assert field.default is field.default_factory is dataclasses.MISSING


def test_an_unknown_name_is_no_call_of_the_c_library():
    graph, x = arguments(1)
    with pytest.raises(LookupError, match=r"'tgamma' is no operation.*ops\.py"):
        graph.call("tgamma", x)
    with pytest.raises(LookupError, match="'select' is no function of numbers"):
        graph.call("select", x)


@pytest.mark.parametrize("name", [*FUNCTIONS, *(n for n in BINARY if OPS[n].c)])
def test_the_spellings_and_the_folding_agree(name):
    operands = np.array([GRID]) if OPS[name].curve else PAIRS
    inside = operands[:, is_defined(name, *operands)]
    expected = in_c(name, *inside)
    assert_allclose(in_numpy(name, *inside), expected, 1e-15)
    # mpmath would take for ever over a tower of exponents.
    modest = (abs(inside) <= 1000).all(axis=0) & np.isfinite(expected)
    folded = [correctly_rounded(name, *point) for point in inside.T[modest]]
    is_fixed = OPS[name].rounding is not Rounding.LIBRARY
    assert_allclose(folded, expected[modest], 0 if is_fixed else 1e-15)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_domain_and_overflow_of_a_function(name):
    op, y, inside = OPS[name], in_c(name, GRID), is_defined(name, GRID)
    assert not np.isnan(y[inside]).any() and not np.isfinite(y[~inside]).any()
    assert op.can_overflow or np.isfinite(y[inside]).all()
    assert (op.curve.growth is Growth.EXPONENTIAL) == np.isinf(y[inside]).any()
    assert set(GRID[~inside & np.isinf(y)]) == set(op.poles)
    hides = np.isfinite(in_c(name, [-math.inf, math.inf, math.nan])).any()
    assert op.propagates == (not hides)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_curve_of_a_function(name):
    curve, x = OPS[name].curve, GRID[is_defined(name, GRID)]
    y, mirrored = in_c(name, x), in_c(name, -x)
    assert (curve.symmetry is Symmetry.ODD) == np.array_equal(mirrored, -y)
    assert (curve.symmetry is Symmetry.EVEN) == np.array_equal(mirrored, y)
    rises, falls = y[1:] >= y[:-1], y[1:] <= y[:-1]
    trends = {
        Trend.RISING: rises.all(),
        Trend.FALLING: falls.all(),
        Trend.VALLEY: np.where(x[1:] <= 0, falls, rises).all(),
    }
    assert curve.trend is next((t for t in trends if trends[t]), Trend.PERIODIC)
    assert curve.image[0] <= y.min() and y.max() <= curve.image[1]
    assert (name in STEPPED) == (y == np.round(y)).all()
    assert curve.zero is None or list(x[y == 0]) == [curve.zero]


@pytest.mark.parametrize("name", [n for n in FUNCTIONS if n not in STEPPED])
def test_where_a_function_is_steep(name):
    x = np.array([-2.0, -1, 0, 1, 2])
    x = x[is_defined(name, x)]
    with np.errstate(invalid="ignore"):
        changes = abs(in_c(name, x + np.array([[1e-12], [-1e-12]])) - in_c(name, x))
    assert set(x[(changes > 1e-9).any(axis=0)]) == set(OPS[name].curve.steep)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_tail_of_a_function(name):
    curve, (a, b, c) = OPS[name].curve, in_c(name, [1e3, 1e6, 1e300])
    if math.isnan(a) or curve.trend is Trend.PERIODIC:
        expected = Growth.NONE
    elif math.isinf(b):
        expected = Growth.EXPONENTIAL
    elif abs(c) < 10:
        expected = Growth.LEVELS_FAST if a == c else Growth.LEVELS_SLOWLY
    else:
        expected = Growth.LOGARITHMIC if abs(c) < 1e4 else Growth.POWER
    assert curve.growth is expected
    # Other stages bound these by exp(|x|), and the powers by |x|.
    bound = math.exp(30) if expected is Growth.EXPONENTIAL else 100
    assert not (abs(in_c(name, [-30, 30])) > 1.001 * bound).any()


@pytest.mark.parametrize("name", BINARY)
def test_the_domain_and_overflow_of_a_binary_operation(name):
    op, y, inside = OPS[name], in_numpy(name, *PAIRS), is_defined(name, *PAIRS)
    assert not np.isnan(y[inside]).any() and not np.isfinite(y[~inside]).any()
    assert op.can_overflow or np.isfinite(y[inside]).all()
    for place, bad in itertools.product(
        range(op.propagates), (np.inf, -np.inf, np.nan)
    ):
        operands = [GRID, GRID]
        operands[place] = bad
        assert not np.isfinite(in_numpy(name, *operands)).any()


@pytest.mark.parametrize(
    "name", [n for n in (*FUNCTIONS, *BINARY) if OPS[n].scaling is not Scaling.NONE]
)
def test_a_change_of_units(name):
    rule, operands = OPS[name].scaling, np.array([0.7, 0.3])[: len(OPS[name].operands)]
    if isinstance(rule, Scaling):
        units, factor = 64.0, 64.0 if rule is Scaling.SAME else 1.0
    else:
        units = np.array([64.0, 4096.0])[: len(rule)]
        factor = math.prod(u ** float(p) for u, p in zip(units, rule, strict=True))
    scaled = in_numpy(name, *(units * operands))
    assert_allclose(scaled, factor * in_numpy(name, *operands), 1e-15)


def _is_an_op(node):
    """Whether an expression is `op` or `....ops[...]`."""
    if isinstance(node, ast.NamedExpr):
        return _is_an_op(node.value)
    if isinstance(node, ast.Subscript):
        return ast.unparse(node.value).rpartition(".")[2] == "ops"
    return isinstance(node, ast.Name) and node.id == "op"


def _named_operations(tree):
    """The strings that source code compares with an operation, or makes a node of."""
    for node in ast.walk(tree):
        parts = []
        if isinstance(node, ast.Compare) and _is_an_op(node.left):
            parts = [x for c in node.comparators for x in getattr(c, "elts", [c])]
        elif isinstance(node, ast.Match) and _is_an_op(node.subject):
            parts = [x for case in node.cases for x in ast.walk(case.pattern)]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            is_on_graph = ast.unparse(node.func.value).endswith(("graph", "g", "new"))
            is_maker = node.func.attr in ("node", "call", "find", "make")
            parts = node.args[:1] if is_on_graph and is_maker else []
        for part in parts:
            if isinstance(part, ast.Constant) and isinstance(part.value, str):
                yield part.value


def test_every_operation_that_the_source_names_has_a_row():
    folders = (
        "derivations/graph",
        "derivations/calculus",
        "derivations/language",
        "codegen",
    )
    named = {
        (name, path.name)
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
        if "interface" not in path.parts
        for name in _named_operations(ast.parse(path.read_text()))
    }
    assert len(named) > 100
    assert_array_equal([pair for pair in sorted(named) if pair[0] not in OPS], [])
