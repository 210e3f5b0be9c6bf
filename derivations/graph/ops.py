"""The operations of the graph, one row each. `properties.py` explains the columns.

Stages ask this table what an operation is like, and keep no lists of their own. Only
derivative and interval rules are elsewhere, and tests hold those complete against it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from fractions import Fraction
from functools import cache
from math import inf
from types import NoneType
from typing import Any, Final

import numpy as np

from .properties import (
    Continuity,
    Curve,
    Domain,
    Growth,
    Interval,
    Kind,
    Op,
    Rounding,
    Scaling,
    Stage,
    Symmetry,
    Trend,
)

_Fold = Callable[..., Any]

REALS: Final = Interval(-inf, inf, False)
_POSITIVE, _NOT_NEGATIVE = Interval(0, inf, False), Interval(0, inf, True)
_UNIT, _INSIDE_UNIT = Interval(-1, 1, True), Interval(-1, 1, False)
_ANY = -inf, inf

_EARLY = Stage.MODEL | Stage.CALCULUS
_ALWAYS = _EARLY | Stage.KERNEL | Stage.SCHEDULE
_LATER = _ALWAYS & ~Stage.MODEL

_SMOOTH, _CORNER, _JUMP, _STEP = Continuity
_NEITHER, _ODD, _EVEN = Symmetry
_RISING, _FALLING, _VALLEY, _PERIODIC = Trend
_NO_TAIL, _LEVELS_SLOWLY, _LEVELS_FAST, _LOGARITHMIC, _POWER, _EXPONENTIAL = Growth
_PURE, _SAME, _CANCELS = Scaling
_EXACT, _NEAREST, _LIBRARY = Rounding


def _in_mpmath(name: str) -> _Fold:
    return lambda mp, *operands: getattr(mp, name)(*operands)


def _powers(*powers: str) -> tuple[Fraction, ...]:
    return tuple(map(Fraction, powers))


def _function(name: str, numpy: str, domain: Interval, *shape: Any) -> Op:
    """Make the row of a smooth function of one pure number, which C and mpmath both call
    `name`. `shape` is the fields of its `Curve`."""
    curve = Curve(*shape)
    is_unbounded = curve.trend is _PERIODIC and not curve.is_bounded
    can_overflow = curve.growth is _EXPONENTIAL or is_unbounded
    return Op(
        name, "n", Kind.NUMBER, (NoneType,), _ALWAYS, _SMOOTH, domain, can_overflow,
        int(not curve.has_limit), _PURE, _LIBRARY, 1, _in_mpmath(name), name, numpy, curve,
    )  # fmt: skip


def _binary(name: str, numpy: str, c: str | None, fold: _Fold, *columns: Any) -> Op:
    """Make the row of a function of two numbers. `columns` run from its continuity to
    its rounding."""
    head = name, "nn", Kind.NUMBER, (NoneType,), _ALWAYS
    return Op(*head, *columns, 1, fold, c, numpy, None)  # type: ignore[call-arg]


def _node(
    name: str, signature: str, payload: Any, stages: Stage, continuity: Continuity
) -> Op:
    """Make the row of what computes nothing by itself, or has code of its own in each
    back end. Its `signature` is its operands, ">", and its result."""
    operands, result = signature.split(">")
    kinds = payload if isinstance(payload, tuple) else (payload,)
    return Op(
        name, operands, Kind(result), kinds, stages, continuity, REALS, False,
        0, _PURE, _EXACT, 0, None, None, None, None,
    )  # fmt: skip


# fmt: off
_FUNCTIONS = [
    #         name     NumPy         domain         symmetry  trend      growth          image        zero  steep
    _function("sin",   "np.sin",     REALS,         _ODD,     _PERIODIC, _NO_TAIL,       (-1, 1),     0,    ()),
    _function("cos",   "np.cos",     REALS,         _EVEN,    _PERIODIC, _NO_TAIL,       (-1, 1),     None, ()),
    _function("tan",   "np.tan",     REALS,         _ODD,     _PERIODIC, _NO_TAIL,       _ANY,        0,    ()),
    _function("asin",  "np.arcsin",  _UNIT,         _ODD,     _RISING,   _NO_TAIL,       (-2, 2),     0,    (-1, 1)),
    _function("acos",  "np.arccos",  _UNIT,         _NEITHER, _FALLING,  _NO_TAIL,       (0, 4),      1,    (-1, 1)),
    _function("atan",  "np.arctan",  REALS,         _ODD,     _RISING,   _LEVELS_SLOWLY, (-2, 2),     0,    ()),
    _function("sinh",  "np.sinh",    REALS,         _ODD,     _RISING,   _EXPONENTIAL,   _ANY,        0,    ()),
    _function("cosh",  "np.cosh",    REALS,         _EVEN,    _VALLEY,   _EXPONENTIAL,   (1, inf),    None, ()),
    _function("tanh",  "np.tanh",    REALS,         _ODD,     _RISING,   _LEVELS_FAST,   (-1, 1),     0,    ()),
    _function("asinh", "np.arcsinh", REALS,         _ODD,     _RISING,   _LOGARITHMIC,   _ANY,        0,    ()),
    _function("acosh", "np.arccosh", Interval(1, inf, True), _NEITHER, _RISING, _LOGARITHMIC, (0, inf), 1,  (1,)),
    _function("atanh", "np.arctanh", _INSIDE_UNIT,  _ODD,     _RISING,   _NO_TAIL,       _ANY,        0,    ()),
    _function("exp",   "np.exp",     REALS,         _NEITHER, _RISING,   _EXPONENTIAL,   (0, inf),    None, ()),
    _function("expm1", "np.expm1",   REALS,         _NEITHER, _RISING,   _EXPONENTIAL,   (-1, inf),   0,    ()),
    _function("log",   "np.log",     _POSITIVE,     _NEITHER, _RISING,   _LOGARITHMIC,   _ANY,        1,    ()),
    _function("log10", "np.log10",   _POSITIVE,     _NEITHER, _RISING,   _LOGARITHMIC,   _ANY,        1,    ()),
    _function("log1p", "np.log1p",   Interval(-1, inf, False), _NEITHER, _RISING, _LOGARITHMIC, _ANY, 0,    ()),
    _function("erf",   "math.erf",   REALS,         _ODD,     _RISING,   _LEVELS_FAST,   (-1, 1),     0,    ()),
    _function("erfc",  "math.erfc",  REALS,         _NEITHER, _FALLING,  _LEVELS_FAST,   (0, 2),      None, ()),
    # These differ from that family in a column or more.
    replace(
        _function("exp2",  "np.exp2",  REALS,         _NEITHER, _RISING, _EXPONENTIAL, (0, inf), None, ()),
        fold=lambda mp, x: mp.power(2, x),
    ),
    replace(
        _function("log2",  "np.log2",  _POSITIVE,     _NEITHER, _RISING, _LOGARITHMIC, _ANY,     1,    ()),
        fold=lambda mp, x: mp.log(x, 2),
    ),
    replace(
        _function("sqrt",  "np.sqrt",  _NOT_NEGATIVE, _NEITHER, _RISING, _POWER,       (0, inf), 0,    (0,)),
        scaling=_powers("1/2"), rounding=_NEAREST,
    ),
    replace(
        _function("cbrt",  "np.cbrt",  REALS,         _ODD,     _RISING, _POWER,       _ANY,     0,    (0,)),
        scaling=_powers("1/3"), fold=lambda mp, x: mp.sign(x) * mp.cbrt(abs(x)),
    ),
    replace(
        _function("abs",   "np.abs",   REALS,         _EVEN,    _VALLEY, _POWER,       (0, inf), 0,    ()),
        continuity=_CORNER, scaling=_SAME, rounding=_EXACT, fold=lambda mp, x: abs(x), c="fabs",
    ),
    replace(
        _function("floor", "np.floor", REALS,         _NEITHER, _RISING, _POWER,       _ANY,     None, ()),
        continuity=_STEP, rounding=_EXACT,
    ),
]

_BINARY = [
    #       name     NumPy          C        fold                                continuity domain                  overflows, propagates, scaling, rounding
    _binary("add",   "np.add",      None,    _in_mpmath("fadd"),                 _SMOOTH, REALS,                    True,  2, _SAME, _NEAREST),
    _binary("mul",   "np.multiply", None,    _in_mpmath("fmul"),                 _SMOOTH, REALS,                    True,  2, _powers("1", "1"), _NEAREST),
    _binary("div",   "np.divide",   None,    _in_mpmath("fdiv"),                 _SMOOTH, Domain.NONZERO_DIVISOR,   True,  1, _powers("1", "-1"), _NEAREST),
    _binary("pow",   "np.power",    "pow",   _in_mpmath("power"),                _SMOOTH, Domain.REAL_POWER,        True,  0, _PURE, _LIBRARY),
    _binary("hypot", "np.hypot",    "hypot", _in_mpmath("hypot"),                _SMOOTH, REALS,                    True,  2, _SAME, _LIBRARY),
    _binary("atan2", "np.arctan2",  "atan2", _in_mpmath("atan2"),                _SMOOTH, REALS,                    False, 0, _CANCELS, _LIBRARY),
    _binary("fmod",  "np.fmod",     "fmod",  lambda mp, x, y: math.fmod(x, y),   _JUMP,   Domain.NONZERO_DIVISOR,   False, 1, _SAME, _EXACT),
]

_LEAVES = [
    # Its data are its size. Its sign is on the edge.
    _node("const",     ">n", float,    _ALWAYS,     _SMOOTH),
    # Its data are any label that tells it from the others.
    _node("argument",  ">n", Hashable, _ALWAYS,     _SMOOTH),
    # Zero, and there to be differentiated by.
    _node("probe",     ">n", int,      _EARLY,      _SMOOTH),
    # The rounding unit, until the precision is known.
    _node("epsilon",   ">n", NoneType, Stage.MODEL, _SMOOTH),
    # A value that puts a sample outside the domain if a result needs it.
    replace(_node("undefined", ">n", NoneType, _ALWAYS, _SMOOTH), domain=Domain.NOWHERE),
]

_LOGIC = [
    _node("true", ">c", NoneType, _ALWAYS, _STEP),
    replace(_node("lt",     "nn>c",  NoneType,        _ALWAYS, _STEP), cost=1, numpy="np.less", scaling=_CANCELS),
    replace(_node("eq",     "nn>c",  NoneType,        _ALWAYS, _STEP), cost=1, numpy="np.equal", scaling=_CANCELS),
    # Its data are `TOTAL` if its undefined parts never decide it.
    replace(_node("and",    "cc>c",  (NoneType, str), _ALWAYS, _STEP), cost=1, numpy="np.logical_and"),
    replace(_node("finite", "n>c",   NoneType,        _ALWAYS, _STEP), cost=1, numpy="np.isfinite"),
    # Any jump is its condition's.
    replace(_node("select", "cnn>n", NoneType,        _ALWAYS, _SMOOTH), cost=1, numpy="np.where", scaling=_SAME),
    # A value that is undefined unless the condition holds. Its data are the status.
    replace(_node("checked", "nc>n", int,             _ALWAYS, _SMOOTH), domain=Domain.CONDITION, propagates=1),
]

# `Graph.expanded` gives each of these its plain form, once the derivatives are made.
_FOR_DIFFERENTIATION = [
    # A half power, whose data are its exponent: x·√x has no derivative at 0 by parts.
    replace(
        _node("power", "n>n", Fraction, _EARLY, _SMOOTH), can_overflow=True, cost=1,
        curve=Curve(_NEITHER, _RISING, _POWER, (0, inf), 0, (0,)),
    ),
    # Kept whole for its derivative at a tie.
    replace(_node("max", "nn>n", NoneType, _EARLY, _CORNER), cost=1, fold=lambda mp, *x: max(x), numpy="np.maximum"),
    # The first operand, which is differentiated as the third where the second holds.
    _node("graft", "ncn>n", (NoneType, str), _EARLY, _SMOOTH),
    # A value with no derivative. A test of it chooses between two forms of one function.
    replace(_node("frozen", "n>n", NoneType, _EARLY, _STEP), fold=lambda mp, x: x),
    # The same value in a node that nothing else shares, until the model is prepared.
    _node("tag", "n>n", int, Stage.MODEL, _SMOOTH),
]

# `arrays.py` and `closures.py` say what their data are.
_ARRAYS = [
    _node("table",      ">a",   tuple,    _ALWAYS,        _SMOOTH),
    _node("pack",       "*>a",  NoneType, _ALWAYS,        _SMOOTH),
    _node("port",       ">a",   tuple,    Stage.SCHEDULE, _SMOOTH),
    _node("array",      ">a",   tuple,    _LATER,         _SMOOTH),
    _node("search",     "*>a",  Hashable, _ALWAYS,        _SMOOTH),
    _node("loop",       "*>a",  Hashable, _ALWAYS,        _SMOOTH),
    _node("flow",       "*>a",  Hashable, _ALWAYS,        _SMOOTH),
    _node("buffer",     "a>a",  tuple,    Stage.SCHEDULE, _SMOOTH),
    _node("extended",   "aa>a", NoneType, _LATER,         _SMOOTH),
    _node("jacobian",   "*>a",  tuple,    _EARLY,         _SMOOTH),
    replace(_node("factor",     "a>a",  tuple, _ALWAYS, _SMOOTH), can_overflow=True),
    replace(_node("substitute", "aa>a", int,   _ALWAYS, _SMOOTH), can_overflow=True),
    replace(_node("combine",    "aan>a", tuple, Stage.SCHEDULE, _SMOOTH), can_overflow=True),
    _node("item",       "a>n",  int,      _ALWAYS,        _SMOOTH),
    _node("entry",      "an>n", tuple,    _ALWAYS,        _SMOOTH),
    _node("interval",   "an>n", int,      _ALWAYS,        _STEP),
    _node("disorder",   "a>n",  int,      _ALWAYS,        _STEP),
]

# A float kernel changes its units with these.
_SCALING = [
    replace(
        _node("ldexp", "nn>n", NoneType, Stage.SCHEDULE, _SMOOTH), can_overflow=True, propagates=1, cost=1,
        fold=lambda mp, x, n: mp.ldexp(x, int(n)), c="ldexp",
    ),
    replace(
        _node("logb", "n>n", NoneType, Stage.SCHEDULE, _JUMP), cost=1,
        fold=lambda mp, x: mp.frexp(x)[1] - 1 if x else mp.ninf, c="logb",
    ),
]

# a·b + c with one rounding. `schedule/fusion.py` makes it of a sum, once checks are planned.
_FUSED = [
    replace(
        _node("fma", "nnn>n", NoneType, Stage.SCHEDULE, _SMOOTH), can_overflow=True, propagates=3, cost=1,
        rounding=_NEAREST, fold=lambda mp, a, b, c: mp.fadd(mp.fmul(a, b, exact=True), c, exact=True), c="fma",
    ),
]

_SCRATCH = [
    # A constant that may have a unit of its own, in `optimise/rescale.py`.
    _node("literal", ">n",   tuple,    Stage.SCRATCH, _SMOOTH),
    # An unknown, and the residuals that it is a root of, in `corners/unrolling.py`.
    _node("root",    "n*>n", tuple,    Stage.SCRATCH, _SMOOTH),
    # That a value is in the range which is its data, in the prover.
    _node("within",  "n>c",  Hashable, Stage.SCRATCH, _STEP),
]
# fmt: on


class _Table(dict[str, Op]):
    def __missing__(self, name: str) -> Op:
        raise LookupError(f"{name!r} is no operation: it needs a row in graph/ops.py")


_PARTS = _FUNCTIONS, _BINARY, _LEAVES, _LOGIC, _FOR_DIFFERENTIATION, _ARRAYS
OPS: Final = _Table(
    (op.name, op) for part in (*_PARTS, _SCALING, _FUSED, _SCRATCH) for op in part
)


def having(test: Callable[[Op], object]) -> frozenset[str]:
    """Give the names of the operations whose rows pass a test."""
    return frozenset(name for name, op in OPS.items() if test(op))


def shaped(test: Callable[[Curve], object]) -> frozenset[str]:
    """Give the names of the functions of one number whose curves pass a test."""
    return having(lambda op: op.curve and test(op.curve))


@cache
def numpy_function(name: str) -> Callable[..., Any]:
    """Give the function that applies an operation to arrays of doubles."""
    module, _, function = (OPS[name].numpy or "").partition(".")
    if module == "math":
        return np.vectorize(getattr(math, function), [float])
    if module != "np":
        raise LookupError(f"the operation {name!r} has no function in NumPy")
    found: Callable[..., Any] = getattr(np, function)
    return found


CONDITIONS: Final = having(lambda op: op.result is Kind.CONDITION)
ARRAYS: Final = having(lambda op: op.result is Kind.ARRAY)
#: What passes no derivative on.
FLAT: Final = having(lambda op: op.continuity is _STEP)
#: The functions of one number that jump from one whole number to another.
STEPPED: Final = FLAT & shaped(bool)
CORNERS: Final = having(lambda op: op.continuity is _CORNER)
EXPONENTIALS: Final = shaped(lambda curve: curve.growth is _EXPONENTIAL)
#: The functions whose result has the sign of their operand.
RISING_THROUGH_ZERO: Final = shaped(lambda f: f.trend is _RISING and f.zero == 0)
