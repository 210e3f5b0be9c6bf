"""Products whose constant is near or past the ends of the floating-point range.

SymPy gathers a product's numbers into one: exp(x - 750.0) becomes 1e-326·exp(x), and
(r/6378.0)**100 becomes 3e-381·r**100. Here the constant goes back into the exponential
or the power.

Why that is never worse than the product as it stands: if the constant fits, it is moved
only where that is exact, or where the plain product has overflowed or lost digits. If
it does not fit, there is no plain product.
The new forms round an exponent or a base a few times, which is no more than rounding
the argument does. The order of the factors that were written is lost to SymPy already.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, Final, NamedTuple

import mpmath
import sympy as sp
from sympy.codegen import cfunctions

from ..graph.errors import Unusable
from ..graph.nodes import ONE, ZERO, Graph, Ref
from ..graph.statuses import RESULT_NOT_FINITE
from .symbolic.walks import Expr, brief

#: Beyond this, repeated squaring gathers more rounding error than `pow`.
LARGEST_PRODUCT_POWER: Final = 32

_MP = mpmath.mp.clone()
_MP.prec = 160
Number = Any


class _Range(NamedTuple):
    """Binary exponents, in one precision."""

    #: Of the least normal number.
    reach: int
    #: Of the constants from which an exponential's, or a power's, range is watched.
    above: int
    below: int
    power: int


_DOUBLE: Final = _Range(1022, 64, -511, 255)
# A test on a length would tie its scale, and `--float32` rescales such powers itself.
_SINGLE: Final = _Range(126, 24, -63, 128)
#: From this exponent on, a power alone takes its constant inside, which is exact.
_LONE_POWER: Final = 64


class Power(NamedTuple):
    base: Ref
    exponent: float


class Exponential(NamedTuple):
    exponent: Ref
    #: None stands for e.
    base: Number | None


def exact_value(expr: Expr) -> Number:
    """Evaluate a constant expression in mpmath, with an exponent of any size."""
    if not isinstance(expr, sp.Expr):
        raise Unusable(f"{type(expr).__name__} is not supported")
    value = expr if expr.is_Float else expr.evalf(40)
    if not value.is_Number:
        # SymPy gives these no numeric values.
        plain = expr.replace(cfunctions.Cbrt, lambda x: sp.sign(x) * sp.cbrt(abs(x)))
        plain = plain.replace(cfunctions.fma, lambda a, b, c: a * b + c)
        value = plain.replace(cfunctions.Sqrt, sp.sqrt).evalf(40)
    if value.has(sp.I):
        raise Unusable(f"{brief(expr)} is complex, and models are real")
    if value is sp.zoo or (value.is_Number and not value.is_finite):
        raise Unusable(f"{brief(expr)} is not a finite number")
    if not value.is_Number:
        raise Unusable(f"{brief(expr)} is not supported: it has no numeric value")
    return _MP.make_mpf(value._mpf_) if value.is_Float else _MP.mpf(int(value))


def underflows(value: Number) -> bool:
    """Say whether a double would keep under half of a number's digits."""
    return bool(abs(value) < 1e-300 and abs(value - float(value)) > 1e-8 * abs(value))


def too_small(value: Number) -> Unusable:
    return Unusable(
        f"the constant {_MP.nstr(abs(value), 3)} is too small for a floating-point"
        " number; change the units, or write it in one product with the power or the"
        " exponential that makes up for it"
    )


def raised(graph: Graph, base: Ref, exponent: float) -> Ref:
    """Raise a base to a constant power, by products and a root, or by `pow`.

    Each product lies between the base and the result, so none overflows or underflows
    first. n - 1 roundings are less than one rounding of the base, which is raised too.
    """
    if (2 * exponent).is_integer() and abs(exponent) <= LARGEST_PRODUCT_POWER:
        return graph.power(base, Fraction(exponent))
    return graph.call("pow", base, graph.const(exponent))


@dataclass(frozen=True)
class Product:
    """`constant` times the powers and the exponentials."""

    graph: Graph
    constant: Number
    powers: Sequence[Power]
    exponentials: Sequence[Exponential]
    #: Whether the constant may be what SymPy has left of several exponents' terms.
    is_float: bool

    @property
    def is_plain(self) -> bool:
        """Whether it needs none of this, in either precision."""
        size = self._size
        if self._leading > 1 and abs(size) > _LONE_POWER:
            return False
        return not self._is_watched(_SINGLE)

    def in_range(self, plain: Callable[[], Ref]) -> Ref | None:
        """Build the product with its constant moved into a factor, or give None if none
        can take it. `plain` multiplies as usual."""
        double = self._form(_DOUBLE, plain)
        single = double and self._form(_SINGLE, plain)
        if double is None or single in (None, double):
            return double
        graph = self.graph
        is_double = graph.less(graph.node("epsilon"), graph.const(1e-10))
        return graph.select(is_double, double, single or ZERO)

    @property
    def _size(self) -> int:
        return int(_MP.mag(self.constant)) - 1 if self.constant else 0

    @property
    def _leading(self) -> float:
        return max((abs(power.exponent) for power in self.powers), default=0.0)

    @property
    def _carriers(self) -> list[Power]:
        """The powers that SymPy may have taken the constant out of."""
        least = min(self._leading, 3) if self._leading > 1 else 3
        return [power for power in self.powers if abs(power.exponent) >= least]

    def _is_watched(self, limits: _Range) -> bool:
        if len(self.exponentials) > 1 and self.is_float:
            return True
        is_moderate = limits.below <= self._size <= limits.above
        return bool(self.exponentials) and not is_moderate

    def _form(self, limits: _Range, plain: Callable[[], Ref]) -> Ref | None:
        graph, size = self.graph, abs(self._size)
        if size > limits.reach:
            if self._carriers:
                return self._from_root(limits)
            return self._from_halves() if self.exponentials else None
        is_lone = len(self.powers) == 1 and not self.exponentials
        if is_lone and 1 < self._leading <= LARGEST_PRODUCT_POWER:
            return self._exactly_scaled(*self.powers[0])
        near = self._shifted(limits) if self._is_watched(limits) else plain()
        if self._carriers and size > limits.power and (far := self._from_root(limits)):
            return graph.select(self._leaves_range(limits), far, near)
        return near

    def _exactly_scaled(self, base: Ref, exponent: float) -> Ref:
        # A power of four has an exact root. Rounding it towards 1 leaves the new power
        # between the old one and the result.
        graph, scale = self.graph, _MP.mpf(4) ** int(self._size / exponent / 2)
        rest = graph.const(float(self.constant / scale**exponent))
        return self._times(rest, [Power(self._scaled(scale, base), exponent)])

    def _from_root(self, limits: _Range) -> Ref | None:
        """Build the product from its root of the leading degree, which is in range if
        the product is."""
        graph, degree, carriers = self.graph, self._leading, self._carriers
        scale, root, sign = abs(self.constant) ** (1 / _MP.mpf(degree)), ONE, ONE
        if self.exponentials:
            shift = _MP.nint(_MP.log(scale))
            part = graph.div(self._total_exponent, graph.const(degree))
            root = graph.call("exp", graph.add(part, graph.const(float(shift))))
            if 0 < abs(shift) < limits.reach / 2:
                # Adding the shift would round away the digits of a far smaller exponent.
                bound = graph.const(float(abs(shift) / 4))
                is_small = graph.prefers(graph.call("abs", part), bound)
                factor = self._scaled(_MP.exp(shift), graph.call("exp", part))
                root = graph.select(is_small, factor, root)
            scale /= _MP.exp(shift)
        share = scale ** (degree / _MP.fsum(abs(p.exponent) for p in carriers))
        if abs(_MP.mag(share)) > limits.reach:
            return None
        parts = []
        for base, exponent in carriers:
            is_negative = graph.less(base, ZERO)
            if not exponent.is_integer():
                base = graph.checked(base, -is_negative, RESULT_NOT_FINITE)
            elif abs(exponent) < degree or not degree.is_integer():
                base = graph.select(is_negative, -base, base)
                sign = graph.select(is_negative, -sign, sign) if exponent % 2 else sign
            base = self._scaled(share if exponent > 0 else 1 / share, base)
            parts.append(Power(base, exponent / degree))
        root = self._times(root, parts)
        sign = -sign if self.constant < 0 else sign
        others = [power for power in self.powers if power not in carriers]
        if not others:
            return graph.mul(sign, raised(graph, root, degree))
        # The other factors go between two halves, either of which is nearer to 1.
        half = degree // 2 if degree.is_integer() else degree / 2
        first = self._times(graph.mul(sign, raised(graph, root, half)), others)
        return graph.mul(first, raised(graph, root, degree - half))

    def _from_halves(self) -> Ref:
        graph, (exponent, rest) = self.graph, self._absorbed
        if not self.powers:
            return graph.mul(rest, graph.call("exp", exponent))
        half = graph.call("exp", graph.mul(graph.const(0.5), exponent))
        return graph.mul(self._times(graph.mul(rest, half), self.powers), half)

    def _shifted(self, limits: _Range) -> Ref:
        """Move the constant into the exponents.

        Those are chosen, not the results, so that a sigmoid is still seen.
        """
        graph, count = self.graph, len(self.exponentials)
        edge = int(0.69 * limits.reach / count)
        if count == 1:
            # From half way, adding the whole shift makes the exponent smaller: it is exact.
            edge = min(edge, math.ceil(abs(_MP.nint(_MP.log(abs(self.constant)))) / 2))
        bound, tests = graph.const(float(edge)), []
        for exponent in map(self._natural, self.exponentials):
            if count > 1 or self._size < 0:
                tests.append(graph.prefers(bound, exponent))
            if count > 1 or self._size > 0:
                tests.append(graph.prefers(exponent, -bound))
        far, (total, rest) = graph.any_of(tests), self._absorbed
        factors = sorted(self.exponentials, key=lambda item: item.base is not None)
        if factors[0].base is not None:
            factors.insert(0, Exponential(ZERO, None))
        result = graph.select(far, rest, graph.const(float(self.constant)))
        parts: list[Power] = []
        for near, base in factors:
            exponent = graph.select(far, ZERO if parts else total, near)
            given = ("exp",) if base is None else ("pow", graph.const(float(base)))
            parts.append(Power(graph.call(*given, exponent), 1.0))
        return self._times(graph.mul(result, self._times(ONE, parts)), self.powers)

    def _leaves_range(self, limits: _Range) -> Ref:
        """Give the condition that a power has gone far in the direction that the
        constant makes up for."""
        graph, tests = self.graph, []
        edge = limits.reach / (len(self._carriers) + len(self.exponentials))
        for base, exponent in self._carriers:
            grows = (exponent > 0) == (self._size < 0)
            bound = _MP.mpf(2) ** int((edge if grows else -edge) / abs(exponent))
            sides = graph.const(float(bound)), graph.call("abs", base)
            tests.append(graph.prefers(*(sides if grows else sides[::-1])))
        return graph.any_of(tests)

    @property
    def _absorbed(self) -> tuple[Ref, Ref]:
        """One exponent for the constant and the exponentials, and a factor near 1."""
        graph, shift = self.graph, _MP.nint(_MP.log(abs(self.constant)))
        exponent = graph.add(self._total_exponent, graph.const(float(shift)))
        return exponent, graph.const(float(self.constant / _MP.exp(shift)))

    @property
    def _total_exponent(self) -> Ref:
        return reduce(self.graph.add, map(self._natural, self.exponentials))

    def _natural(self, item: Exponential) -> Ref:
        rate = 1 if item.base is None else _MP.log(item.base)
        return self._scaled(rate, item.exponent)

    def _scaled(self, scale: Number, ref: Ref) -> Ref:
        return self.graph.mul(self.graph.const(float(scale)), ref)

    def _times(self, result: Ref, powers: Sequence[Power]) -> Ref:
        for base, exponent in powers:
            combine = self.graph.mul if exponent > 0 else self.graph.div
            result = combine(result, raised(self.graph, base, abs(exponent)))
        return result
