"""The functions that models may use, and how each is built from the graph's operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, Final

import sympy as sp
from sympy.codegen import cfunctions

from ..graph.nodes import ONE, ZERO, Graph, Ref

#: Graph operations that are one call of the C library, with their SymPy functions.
PRIMITIVES: Final[dict[str, Any]] = {
    **{
        name: getattr(sp, name)
        for family in ("sin", "cos", "tan")
        for name in (family, f"a{family}", f"{family}h", f"a{family}h")
    },
    "atan2": sp.atan2,
    "exp": sp.exp,
    "log": sp.log,
    "erf": sp.erf,
    "erfc": sp.erfc,
    "abs": sp.Abs,
    "floor": sp.floor,
    "expm1": cfunctions.expm1,
    "log1p": cfunctions.log1p,
    "log2": cfunctions.log2,
    "log10": cfunctions.log10,
    "hypot": cfunctions.hypot,
    "cbrt": cfunctions.Cbrt,
}


def _modulo(g: Graph, x: Ref, modulus: Ref) -> Ref:
    # fmod is exact, but takes the sign of x where SymPy's takes the modulus's.
    rest = g.call("fmod", x, modulus)
    opposite = g.either(
        g.both(g.less(rest, ZERO), g.less(ZERO, modulus)),
        g.both(g.less(ZERO, rest), g.less(modulus, ZERO)),
    )
    return g.add(rest, g.select(opposite, modulus, ZERO))


def _sinc(g: Graph, x: Ref) -> Ref:
    # Near 0 the slope of sin(x)/x cancels; eight terms reach rounding at |x| = 1/2.
    square, series = g.mul(x, x), ZERO
    for k in reversed(range(8)):
        coefficient = g.const((-1) ** k / math.factorial(2 * k + 1))
        series = g.add(coefficient, g.mul(square, series))
    return g.select(g.less(square, g.const(0.25)), series, g.div(g.call("sin", x), x))


def _acot(g: Graph, x: Ref) -> Ref:
    # atan(1/x), but defined at 0 as in SymPy.
    side = g.select(g.less(x, ZERO), -ONE, ONE)
    return g.call("atan2", side, g.mul(side, x))


def _sech(g: Graph, x: Ref) -> Ref:
    # Far out, cosh and its slope overflow; from 20 on it is exp(|x|)/2 to rounding.
    size = g.call("abs", x)
    near = g.less(size, g.const(20.0))
    inner = g.div(ONE, g.call("cosh", x))
    return g.select(near, inner, g.mul(g.const(2.0), g.call("exp", -size)))


def _csch(g: Graph, x: Ref) -> Ref:
    return g.div(_sech(g, x), g.call("tanh", x))


def _exclusive(g: Graph, a: Ref, b: Ref) -> Ref:
    return g.either(g.both(a, -b), g.both(-a, b))


def _primitive(name: str) -> Callable[..., Ref]:
    return lambda g, *args: g.call(name, *args)


def _reciprocal_of(name: str) -> Callable[..., Ref]:
    return lambda g, x: g.div(ONE, g.call(name, x))


def _of_reciprocal(name: str) -> Callable[..., Ref]:
    return lambda g, x: g.call(name, g.div(ONE, x))


def _pairwise(combine: Callable[[Graph, Ref, Ref], Ref]) -> Callable[..., Ref]:
    return lambda g, *args: reduce(lambda a, b: combine(g, a, b), args)


#: How each SymPy function of numbers is built: `rule(graph, *operands)`.
NUMERIC_RULES: Final[dict[Any, Callable[..., Ref]]] = {
    **{function: _primitive(name) for name, function in PRIMITIVES.items()},
    sp.cot: _reciprocal_of("tan"),
    sp.sec: _reciprocal_of("cos"),
    sp.csc: _reciprocal_of("sin"),
    sp.coth: _reciprocal_of("tanh"),
    sp.sech: _sech,
    sp.csch: _csch,
    sp.acot: _acot,
    sp.asec: _of_reciprocal("acos"),
    sp.acsc: _of_reciprocal("asin"),
    sp.acoth: _of_reciprocal("atanh"),
    sp.asech: _of_reciprocal("acosh"),
    sp.acsch: _of_reciprocal("asinh"),
    sp.sinc: _sinc,
    sp.sign: lambda g, x: g.by_sign(x, -ONE, ZERO, ONE),
    sp.Heaviside: lambda g, x, at: g.by_sign(x, ZERO, at, ONE),
    sp.ceiling: lambda g, x: -g.call("floor", -x),
    sp.frac: lambda g, x: g.add(x, -g.call("floor", x)),
    sp.Mod: _modulo,
    sp.Min: _pairwise(lambda g, a, b: -g.call("max", -a, -b)),
    sp.Max: _pairwise(lambda g, a, b: g.call("max", a, b)),
    cfunctions.Sqrt: _primitive("sqrt"),
    cfunctions.exp2: lambda g, x: g.call("pow", g.const(2.0), x),
    cfunctions.fma: lambda g, a, b, c: g.add(g.mul(a, b), c),
    sp.UnevaluatedExpr: lambda g, x: x,
    # SymPy brings these in where it cannot prove that a value is real.
    sp.re: lambda g, x: x,
    sp.im: lambda g, x: ZERO,
    sp.conjugate: lambda g, x: x,
    sp.arg: lambda g, x: g.call("atan2", ZERO, x),
    sp.Lt: lambda g, a, b: g.less(a, b),
    sp.Gt: lambda g, a, b: g.less(b, a),
    sp.Le: lambda g, a, b: -g.less(b, a),
    sp.Ge: lambda g, a, b: -g.less(a, b),
    sp.Eq: lambda g, a, b: g.equal(a, b),
    sp.Ne: lambda g, a, b: -g.equal(a, b),
}

#: The same for functions of conditions.
LOGICAL_RULES: Final[dict[Any, Callable[..., Ref]]] = {
    sp.And: _pairwise(Graph.both),
    sp.Or: _pairwise(Graph.either),
    sp.Xor: _pairwise(_exclusive),
    sp.Not: lambda g, a: -a,
    sp.Implies: lambda g, a, b: g.either(-a, b),
    sp.Equivalent: lambda g, *args: g.either(g.all_of(args), -g.any_of(args)),
    sp.ITE: lambda g, test, a, b: g.either(g.both(test, a), g.both(-test, b)),
}
