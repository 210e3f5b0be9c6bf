"""Noticing an expanded polynomial whose terms cancel far more than its value warrants."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Final

import mpmath
import sympy as sp

from .walks import Expr, brief

_LEAST_DEGREE: Final = 8
_LEAST_TERMS: Final = 5
_MOST_DIGITS_LOST: Final = 5
_SAMPLES: Final = 40

_MP = mpmath.mp.clone()
_MP.prec = 200


def instability(terms: Sequence[Expr]) -> str | None:
    """Give a warning, if the sum of these terms loses many digits at some argument.

    It is taken as a polynomial in the factor of highest degree, with all others at 1.
    The terms' sizes are set against |p| + |x·p'|/degree, which a simple root does not
    make small.
    """
    if len(terms) < _LEAST_TERMS:
        return None
    monomials = [*map(_monomial, terms)]
    powers = [item for _, factors in monomials for item in factors.items()]
    variable, degree = max(powers, key=lambda item: abs(item[1]), default=(None, 0))
    if abs(degree) < _LEAST_DEGREE:
        return None
    coefficients: dict[int, mpmath.mpf] = defaultdict(_MP.mpf)
    for number, factors in monomials:
        coefficients[factors.get(variable, 0)] += number
    ordered = sorted(item for item in coefficients.items() if item[1])
    if len(ordered) < _LEAST_TERMS:
        return None
    loss, place = max((_loss(ordered, x), x) for x in _samples(ordered))
    digits = min(int(_MP.log10(loss)), 16)
    if digits < _MOST_DIGITS_LOST:
        return None
    return (
        f"an expanded polynomial of degree {abs(degree)} in {brief(variable)} loses about"
        f" {digits} digits to cancellation near {float(place):.2g}. If it is used there,"
        " write it in factors or by its recurrence"
    )


def _monomial(term: Expr) -> tuple[mpmath.mpf, dict[Expr, int]]:
    number, factors = _MP.one, {}
    for factor in sp.Mul.make_args(term):
        if factor.is_Rational:
            number *= _MP.mpf(factor.p) / factor.q
        elif factor.is_Float:
            number *= _MP.make_mpf(factor._mpf_)
        elif factor.is_Pow and factor.exp.is_Integer:
            factors[factor.base] = int(factor.exp)
        else:
            factors[factor] = 1
    return number, factors


def _samples(ordered: Sequence[tuple[int, mpmath.mpf]]) -> list[mpmath.mpf]:
    """Give arguments of both signs, over the sizes at which no one term outweighs the
    others."""
    (first, a), (last, z) = ordered[0], ordered[-1]
    low = min(abs(a / c) ** (_MP.one / (k - first)) for k, c in ordered[1:])
    high = max(abs(c / z) ** (_MP.one / (last - k)) for k, c in ordered[:-1])
    sizes = (low * (high / low) ** ((k + 0.5) / _SAMPLES) for k in range(_SAMPLES))
    return [sign * size for size in sizes for sign in (1, -1)]


def _loss(ordered: Sequence[tuple[int, mpmath.mpf]], x: mpmath.mpf) -> mpmath.mpf:
    terms = [(k, c * x**k) for k, c in ordered]
    span = ordered[-1][0] - ordered[0][0]
    size = abs(_MP.fsum(t for _, t in terms)) + abs(_MP.fdot(terms)) / span
    return _MP.fsum(abs(t) for _, t in terms) / size if size else _MP.mpf(10) ** 16
