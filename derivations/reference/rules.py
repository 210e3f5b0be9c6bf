"""SymPy's functions in mpmath, by class name. Each rule takes the context first."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any


def library(kind: str) -> Callable[..., Any]:
    return lambda mp, *operands: getattr(mp, kind)(*operands)


def given_choice(mp: Any, kind: str, operands: list[Any], choice: Any) -> Any:
    """Evaluate a function that jumps, on the smooth piece that `choice` picks."""
    match kind:
        case "Min" | "Max":
            return mp.fdot(choice, operands)
        case "Mod":
            return operands[0] - choice * operands[1]
        case "frac":
            return operands[0] - choice
        case "Abs":
            return choice * operands[0]
        case "atan2" | "atan":
            angle, turn = getattr(mp, kind)(*operands), len(operands) * mp.pi
            return angle + turn * mp.nint((choice - angle) / turn)
    return choice


def gaps_of(mp: Any, kind: str, operands: list[Any], value: Any) -> list[Any]:
    """Give numbers whose signs change where the smooth piece that gave `value` ends."""
    match kind:
        case "Min" | "Max":
            return [x - value for x in operands]
        case "Mod" | "frac":
            return [value, value - (operands[1] if kind == "Mod" else 1)]
        case "floor" | "ceiling":
            return [operands[0] - value + k for k in (-1, 0, 1)]
        case "atan2" | "atan":
            return [value + side * len(operands) * mp.pi / 2 for side in (-1, 1)]
    return operands[:1]


def _shares(values: Sequence[Any]) -> tuple[float, ...]:
    """Give each value's share in the greatest, where a tie is split as it comes."""
    shares, greatest = [1.0], values[0]
    for value in values[1:]:
        share = 0.5 if value == greatest else float(value > greatest)
        shares, greatest = [*(s * (1 - share) for s in shares), share], max(
            greatest, value
        )
    return tuple(shares)


def is_corner(kind: str, choice: Any) -> bool:
    """Say whether `choice` stands between two smooth pieces."""
    return choice == 0 if kind == "Abs" else kind in ("Min", "Max") and 1 not in choice


def _impulse(mp: Any, x: Any, order: Any = 0) -> Any:
    if x == 0:
        raise ValueError
    return mp.zero


COMPARISONS: dict[str, Any] = {
    "StrictLessThan": operator.lt,
    "StrictGreaterThan": operator.gt,
    "LessThan": operator.le,
    "GreaterThan": operator.ge,
    "Equality": operator.eq,
    "Unequality": operator.ne,
}

#: Functions that jump. Each rule says which smooth piece the operands are on.
DECISIONS: dict[str, Any] = {
    "Min": lambda mp, *values: _shares([-value for value in values]),
    "Max": lambda mp, *values: _shares(values),
    "Mod": lambda mp, a, b: mp.floor(a / b),
    "frac": library("floor"),
    "floor": library("floor"),
    "ceiling": library("ceil"),
    "sign": library("sign"),
    "Abs": library("sign"),
    "atan2": library("atan2"),
    "Heaviside": lambda mp, x, at: at if x == 0 else mp.mpf(x > 0),
}

#: The rest, where mpmath has no function of the same name.
RULES: dict[str, Any] = {
    "Add": lambda mp, *terms: mp.fsum(terms),
    "Mul": lambda mp, *factors: mp.fprod(factors),
    "Pow": library("power"),
    "Sqrt": library("sqrt"),
    "Cbrt": lambda mp, x: mp.sign(x) * mp.cbrt(abs(x)),
    "exp2": lambda mp, x: mp.power(2, x),
    "log2": lambda mp, x: mp.log(x, 2),
    "cosm1": lambda mp, x: -2 * mp.sin(x / 2) ** 2,
    "fma": lambda mp, a, b, c: a * b + c,
    "acot": lambda mp, x: mp.acot(x) if x else mp.pi / 2,
    # mpmath's own overflows from 1e155 on, where this is the limit to every digit.
    "erfc": lambda mp, x: mp.erfc(x) if x < 1e150 else mp.zero,
    "DiracDelta": _impulse,
    "entry": lambda mp, solution, index: solution[int(index)],
    "UnevaluatedExpr": lambda mp, x: x,
    "conjugate": lambda mp, x: x,
    "And": lambda mp, *tests: all(tests),
    "Or": lambda mp, *tests: any(tests),
    "Xor": lambda mp, *tests: sum(tests) % 2 == 1,
    "Not": lambda mp, test: not test,
    "Implies": lambda mp, a, b: b or not a,
    "Equivalent": lambda mp, *tests: len(set(tests)) == 1,
}
