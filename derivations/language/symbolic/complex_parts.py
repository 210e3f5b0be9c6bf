"""The modulus, phase and parts of a complex expression of real symbols.

Each is ordinary complex arithmetic, and as accurate as that is beside the modulus.
No modulus is ever squared: `hypot` finds it, and a quotient divides by it twice, so
nothing overflows or underflows that the complex value itself does not.
"""

from __future__ import annotations

import random
from functools import reduce
from typing import Final, NamedTuple

import sympy as sp
from sympy.codegen.cfunctions import hypot

from ...graph.errors import Unusable
from .walks import Expr, is_longer, operands, subexpressions

_DIGITS: Final = 80
_LARGEST_PRODUCT_POWER: Final = 64
_LONGEST_TRIED: Final = 20_000
_ANALYTIC: Final = sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh


class _Number(NamedTuple):
    real: Expr
    imag: Expr

    @property
    def modulus(self) -> Expr:
        if self.real == 0 or self.imag == 0:
            return sp.Abs(self.real + self.imag)
        return hypot(*self)

    @property
    def phase(self) -> Expr:
        return sp.atan2(self.imag, self.real, evaluate=False)


class ComplexParts:
    """Finds the real and imaginary parts of each subexpression, which it is shown
    operands first."""

    def __init__(self) -> None:
        #: Those that hold the imaginary unit, by id, with what they are if it is -I.
        self._mirrored: dict[int, tuple[Expr, Expr]] = {}
        self._numbers: dict[int, _Number] = {}

    def resolved(self, expr: Expr) -> Expr:
        """Give `expr` in real terms if it is known to be real, or else as it is."""
        args = operands(expr)
        if expr is sp.I or (isinstance(expr, sp.CRootOf) and not expr.is_real):
            self._mirrored[id(expr)] = expr, sp.conjugate(expr)
        if not self._mirrored or not any(id(arg) in self._mirrored for arg in args):
            return expr
        if isinstance(expr, sp.Abs):
            return self._modulus(args[0])
        if isinstance(expr, sp.re | sp.im):
            return self._number(args[0])[isinstance(expr, sp.im)]
        if isinstance(expr, sp.arg):
            return self._number(args[0]).phase
        if expr.is_Relational:
            raise Unusable("it compares complex numbers; compare their parts or moduli")
        if expr.is_Pow and expr.exp == sp.S.Half and _is_positive(expr.base):
            # SymPy has multiplied out z·conj(z).
            return sp.sqrt(self._number(expr.base).real)
        mirrored = expr.func(*(self._mirrored.get(id(x), (x, x))[1] for x in args))
        if (expr.is_Add or expr.is_Mul) and mirrored == expr.func(*args):
            # As z·conj(z) is, which SymPy writes for a squared modulus.
            return self._parts(expr).real
        self._mirrored[id(expr)] = expr, mirrored
        return expr

    def _modulus(self, expr: Expr) -> Expr:
        if id(expr) not in self._mirrored:
            return sp.Abs(expr)
        if expr.is_Pow and id(expr.exp) not in self._mirrored:
            return self._modulus(expr.base) ** expr.exp
        if expr.is_Mul:
            return sp.Mul(*map(self._modulus, expr.args))
        return self._number(expr).modulus

    def _number(self, expr: Expr) -> _Number:
        if id(expr) not in self._mirrored:
            return _Number(expr, sp.S.Zero)
        if id(expr) not in self._numbers:
            self._numbers[id(expr)] = self._parts(expr)
        return self._numbers[id(expr)]

    def _parts(self, expr: Expr) -> _Number:
        if expr is sp.I:
            return _Number(sp.S.Zero, sp.S.One)
        if isinstance(expr, sp.Piecewise):
            values = zip(*(self._number(pair.expr) for pair in expr.args), strict=True)
            tests = [pair.cond for pair in expr.args]
            return _Number(*(sp.Piecewise(*zip(v, tests, strict=True)) for v in values))
        args = [*map(self._number, operands(expr))]
        if expr.is_Add:
            return _Number(*(sp.Add(*terms) for terms in zip(*args, strict=True)))
        if expr.is_Mul:
            return reduce(_times, args)
        if expr.is_Pow:
            return _power(*args)
        if len(args) == 1 and (found := _function(type(expr), args[0])):
            return found
        if expr.is_number:
            return _Number(*expr.evalf(_DIGITS).as_real_imag())
        name = type(expr).__name__
        raise Unusable(f"the function {name} of a complex number is not supported")


def _is_positive(expr: Expr) -> bool:
    """Judge at some real points. What is real at those is so everywhere, if it is analytic."""
    parts = [*subexpressions([expr])]
    is_analytic = all(
        x.is_Atom or isinstance(x, _ANALYTIC) or (x.is_Pow and x.exp.is_Integer)
        for x in parts
    )
    if not is_analytic or is_longer([expr], _LONGEST_TRIED):
        return False
    symbols, draw = [x for x in parts if x.is_Symbol], random.Random(0).random
    for _ in range(3):
        point = {x: sp.Float(4 * draw() - 2, _DIGITS) for x in symbols}
        real, imag = expr.xreplace(point).evalf(_DIGITS).as_real_imag()
        if not (real.is_Float and abs(imag) < real * 1e-60):
            return False
    return True


def _times(z: _Number, w: _Number) -> _Number:
    (a, b), (c, d) = z, w
    return _Number(a * c - b * d, a * d + b * c)


def _reciprocal(z: _Number) -> _Number:
    size = z.modulus
    a, b = (x if x == 0 else sp.UnevaluatedExpr(x / size) for x in z)
    return _Number(a / size, -b / size)


def _polar(modulus: Expr, phase: Expr) -> _Number:
    return _Number(modulus * sp.cos(phase), modulus * sp.sin(phase))


def _power(z: _Number, exponent: _Number) -> _Number:
    n = exponent.real
    if exponent.imag != 0:
        a, b = _times(exponent, _Number(sp.log(z.modulus), z.phase))
        return _polar(sp.exp(a), b)
    if not n.is_Integer or abs(n) > _LARGEST_PRODUCT_POWER:
        return _polar(z.modulus**n, n * z.phase)
    z, result = _reciprocal(z) if n < 0 else z, _Number(sp.S.One, sp.S.Zero)
    for bit in f"{abs(int(n)):b}":
        result = _times(result, result)
        result = _times(result, z) if bit == "1" else result
    return result


def _function(kind: type, z: _Number) -> _Number | None:
    a, b = z
    match kind:
        case sp.conjugate:
            return _Number(a, -b)
        case sp.UnevaluatedExpr:
            return z
        case sp.exp:
            return _polar(sp.exp(a), b)
        case sp.log:
            return _Number(sp.log(z.modulus), z.phase)
        case sp.sin:
            return _Number(sp.sin(a) * sp.cosh(b), sp.cos(a) * sp.sinh(b))
        case sp.cos:
            return _Number(sp.cos(a) * sp.cosh(b), -sp.sin(a) * sp.sinh(b))
        case sp.sinh:
            return _Number(sp.sinh(a) * sp.cos(b), sp.cosh(a) * sp.sin(b))
        case sp.cosh:
            return _Number(sp.cosh(a) * sp.cos(b), sp.sinh(a) * sp.sin(b))
    return None
