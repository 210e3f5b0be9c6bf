"""The functions that models may use, and how each is built from the graph's operations.

A rule that is more than one call says why it is as accurate as a library's own function
would be, at any argument. The rest are exact, or one more rounding of a sound result.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, Final

import sympy as sp
from sympy.codegen import cfunctions, scipy_nodes

from ..graph.nodes import ONE, SMOOTHER, TRUE, ZERO, Graph, Ref
from ..graph.ops import OPS
from ..graph.statuses import RESULT_NOT_FINITE

#: The C library's functions in `ops.py`, with the SymPy classes of the same names.
PRIMITIVES: Final[dict[str, Any]] = {
    name: function
    for name, op in OPS.items()
    for module in (sp, cfunctions)
    for spelling in (name, name.capitalize())
    if op.c
    and isinstance(function := getattr(module, spelling, None), sp.FunctionClass)
}


def _modulo(g: Graph, x: Ref, modulus: Ref) -> Ref:
    # fmod is exact, but takes the sign of x where SymPy's takes the modulus's.
    # Mending that is one addition, so the result is correctly rounded.
    rest = g.call("fmod", x, modulus)
    opposite = g.either(
        g.both(g.prefers(rest, ZERO), g.prefers(ZERO, modulus)),
        g.both(g.prefers(ZERO, rest), g.prefers(modulus, ZERO)),
    )
    return g.add(rest, g.select(opposite, modulus, ZERO))


def _sinc(g: Graph, x: Ref) -> Ref:
    # Near 0 the derivative of sin(x)/x cancels; eight terms reach rounding at |x| = 1/2.
    # They fall by 24 or more each, so their sum does not cancel.
    square, series = g.mul(x, x), ZERO
    for k in reversed(range(8)):
        coefficient = g.const((-1) ** k / math.factorial(2 * k + 1))
        series = g.add(coefficient, g.mul(square, series))
    is_near = g.prefers(g.call("abs", x), g.const(0.5))
    return g.select(is_near, series, g.div(g.call("sin", x), x))


def _acot(g: Graph, x: Ref) -> Ref:
    # atan(1/x), but defined at 0 as in SymPy. Nothing is rounded before the call.
    side = g.select(g.less(x, ZERO), -ONE, ONE)
    return g.call("atan2", side, g.mul(side, x))


def _sech(g: Graph, x: Ref) -> Ref:
    # Far out, cosh and its derivative overflow; from 20 on it is exp(|x|)/2 to rounding.
    size = g.call("abs", x)
    near = g.prefers(size, g.const(20.0))
    inner = g.div(ONE, g.call("cosh", x))
    return g.select(near, inner, g.mul(g.const(2.0), g.call("exp", -size)))


def _csch(g: Graph, x: Ref) -> Ref:
    # Both are accurate, and sinh would overflow where the quotient is still a number.
    return g.div(_sech(g, x), g.call("tanh", x))


def _sign_and_size(g: Graph, x: Ref) -> tuple[Ref, Ref]:
    is_negative = g.prefers(x, ZERO)
    return g.select(is_negative, -ONE, ONE), g.select(is_negative, -x, x)


def _sides(g: Graph, x: Ref) -> tuple[Ref, Ref]:
    """Give the opposite and the adjacent side of the right triangle whose angle is
    asec(x)."""
    # |x| - 1 is exact near 1, where acos(1/x) would lose half its digits. The roots are
    # taken apart, since x² overflows.
    sign, size = _sign_and_size(g, x)
    below, above = (g.call("sqrt", g.add(size, one)) for one in (-ONE, ONE))
    return g.mul(below, above), sign


def _acoth(g: Graph, x: Ref) -> Ref:
    # |x| - 1 is exact near 1. Further out, atanh is well conditioned at 1/x.
    sign, size = _sign_and_size(g, x)
    ratio = g.div(g.add(size, ONE), g.add(size, -ONE))
    near = g.mul(g.mul(g.const(0.5), sign), g.call("log", ratio))
    return g.select(g.prefers(size, g.const(2.0)), near, g.call("atanh", g.div(ONE, x)))


def _asech(g: Graph, x: Ref) -> Ref:
    # Neither term is negative, 1 - x is exact near 1, and there is no 1/x to overflow.
    root = g.call("sqrt", g.mul(g.add(ONE, -x), g.add(ONE, x)))
    return g.add(g.call("log1p", root), -g.call("log", x))


def _acsch(g: Graph, x: Ref) -> Ref:
    # Below 1 neither term is negative, and 1/x could overflow. asinh is well conditioned.
    sign, size = _sign_and_size(g, x)
    near = g.add(g.call("log1p", g.call("hypot", ONE, x)), -g.call("log", size))
    far = g.call("asinh", g.div(ONE, x))
    return g.select(g.prefers(size, ONE), g.mul(sign, near), far)


def _cosm1(g: Graph, x: Ref) -> Ref:
    # -2 sin²(x/2) has no sum to cancel. Its second derivative has one, near π/2, so it
    # is differentiated as cos x.
    half = g.call("sin", g.mul(g.const(0.5), x))
    value = g.mul(g.const(-2.0), g.mul(half, half))
    return g.node("graft", (value, TRUE, g.call("cos", x)), SMOOTHER)


def _imaginary_part(g: Graph, x: Ref) -> Ref:
    # Where x would be complex it is undefined, and then so is this.
    return g.checked(ZERO, g.node("finite", (abs(x),)), RESULT_NOT_FINITE)


def _impulse(g: Graph, x: Ref, order: Ref = ZERO) -> Ref:
    return g.checked(ZERO, -g.equal(x, ZERO), RESULT_NOT_FINITE)


def _exclusive(g: Graph, a: Ref, b: Ref) -> Ref:
    return g.either(g.both(a, -b), g.both(-a, b))


def _primitive(name: str) -> Callable[..., Ref]:
    return lambda g, *args: g.call(name, *args)


def _reciprocal_of(name: str) -> Callable[..., Ref]:
    return lambda g, x: g.div(ONE, g.call(name, x))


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
    sp.asec: lambda g, x: g.call("atan2", *_sides(g, x)),
    sp.acsc: lambda g, x: g.call("atan2", *reversed(_sides(g, x))),
    sp.acoth: _acoth,
    sp.asech: _asech,
    sp.acsch: _acsch,
    sp.sinc: _sinc,
    sp.sign: lambda g, x: g.by_sign(x, -ONE, ZERO, ONE),
    sp.Heaviside: lambda g, x, at: g.by_sign(x, ZERO, at, ONE),
    sp.DiracDelta: _impulse,
    sp.ceiling: lambda g, x: -g.call("floor", -x),
    sp.frac: lambda g, x: g.add(x, -g.call("floor", x)),
    sp.Mod: _modulo,
    sp.Min: _pairwise(lambda g, a, b: -g.call("max", -a, -b)),
    sp.Max: _pairwise(lambda g, a, b: g.call("max", a, b)),
    scipy_nodes.cosm1: _cosm1,
    # SymPy defines it as this sum, which no back end fuses.
    cfunctions.fma: lambda g, a, b, c: g.add(g.mul(a, b), c),
    sp.UnevaluatedExpr: lambda g, x: x,
    # SymPy brings these in where it cannot prove that a value is real.
    sp.re: lambda g, x: x,
    sp.im: _imaginary_part,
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
