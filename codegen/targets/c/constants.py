"""Names for the constants that a reviewer would not know by their digits."""

from __future__ import annotations

import math

from ....derivations.graph.nodes import is_power_of_two
from ....derivations.graph.program import Program
from ...interface import names
from ..printer import ATOM, UNARY, Printed, at_least
from .dialect import Dialect

#: A literal with no more characters than this explains itself.
_SHORT = 7
_KNOWN = {
    "PI": math.pi,
    "TWO_PI": 2 * math.pi,
    "FOUR_PI": 4 * math.pi,
    "HALF_PI": math.pi / 2,
    "QUARTER_PI": math.pi / 4,
    "INV_PI": 1 / math.pi,
    "INV_TWO_PI": 0.5 / math.pi,
    "INV_SQRT_PI": 0.5641895835477563,
    "RAD_PER_DEG": math.pi / 180,
    "DEG_PER_RAD": 180 / math.pi,
    "SQRT_2": math.sqrt(2),
    "SQRT_HALF": math.sqrt(0.5),
    "SQRT_3": math.sqrt(3),
    "LN_2": 0.6931471805599453,
    "LN_10": 2.302585092994046,
    "ONE_THIRD": 1 / 3,
    "TWO_THIRDS": 2 / 3,
    **{f"INV_FACTORIAL_{n}": 1 / math.factorial(n) for n in range(3, 31)},
}


class Constants:
    """Spells numbers, and remembers the macros that this needed."""

    def __init__(self, program: Program, dialect: Dialect, kernel: str) -> None:
        self.dialect, self.kernel, self._epsilon = dialect, kernel, program.epsilon
        self._prefix = dialect.prefix.upper()
        self._names = {
            value: f"{self._prefix}_{name}" for name, value in _KNOWN.items()
        }
        scope = names.Namespace()
        for origin in program.origins:
            for label, _, ref in origin.entries:
                if (value := program.graph.value(ref)) and value not in self._names:
                    name = scope.claim(names.constant(label) or "CONSTANT")
                    self._names[value] = f"{kernel.upper()}_K_{name}"
        #: Each macro that has been used, with its literal.
        self.used: dict[str, str] = {}

    def spell(self, value: float) -> Printed:
        if len(repr(abs(value))) > _SHORT:
            for sign in (1, -1):
                if named := self._named(sign * value):
                    return named if sign > 0 else (f"-{at_least(named, ATOM)}", UNARY)
        return self.dialect.literal(value), ATOM if value >= 0 else UNARY

    def _macro(self, name: str, value: float) -> str:
        self.used[name] = self.dialect.literal(value)
        return name

    def _named(self, value: float) -> Printed | None:
        if value in self._names:
            return self._macro(self._names[value], value), ATOM
        # These are exact, so the compiler folds them to the very same bits.
        epsilon, literal = self._epsilon, self.dialect.literal
        for count, form in (
            (value / epsilon, "({count} * {unit})"),
            (value / epsilon**2, "({count} * {unit} * {unit})"),
            (1 / epsilon / value, "({one} / ({count} * {unit}))"),
        ):
            if is_power_of_two(count) and 1 <= count <= 1024:
                unit = self._macro(f"{self._prefix}_EPSILON", epsilon)
                text = form.format(count=literal(count), unit=unit, one=literal(1.0))
                return unit if value == epsilon else text, ATOM
        if value == math.sqrt(epsilon):
            return self._macro(f"{self._prefix}_SQRT_EPSILON", value), ATOM
        return None
