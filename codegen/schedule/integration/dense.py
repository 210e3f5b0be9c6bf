"""Dense output: the polynomial of degree seven that gives the state within a step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from ....derivations.graph.terms import Term

#: For each component, its value at the step's start and seven coefficients.
Polynomials = Sequence[Sequence[Term]]
TERMS: Final = 8


def polynomial(
    y: Term, change: Term, rates: tuple[Term, Term], sums: Sequence[Term], h: Term
) -> list[Term]:
    """Give one component's, from its change over the step, its rates at both ends, and
    the tableau's four sums of stages."""
    bend = change - h * rates[0]
    twist = change - h * rates[1] + bend
    return [y, h * rates[0], bend, twist, *(h * x for x in sums)]


def _factors(share: Term) -> list[Term]:
    """Give those of the nested form. It starts as Taylor's series does, so that it keeps
    its digits just after the step's start."""
    return [share, share, 1 - share, 1 - share, share, 1 - share, share]


def value_at(coefficients: Sequence[Term], share: Term) -> Term:
    """Evaluate one at a share of the step."""
    value = coefficients[-1]
    for coefficient, factor in zip(
        coefficients[-2::-1], _factors(share)[::-1], strict=True
    ):
        value = coefficient + factor * value
    return value


def slope_at(coefficients: Sequence[Term], share: Term) -> Term:
    """Give its derivative by that share."""
    value, slope = coefficients[-1], share * 0
    for coefficient, factor in zip(
        coefficients[-2::-1], _factors(share)[::-1], strict=True
    ):
        slope = factor * slope + (value if factor == share else -value)
        value = coefficient + factor * value
    return slope
