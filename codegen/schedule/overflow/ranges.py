"""Range analysis: bounds on each node's value that hold for all finite arguments."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from typing import Final

from ....derivations.graph.nodes import ONE, ZERO, Graph, Ref
from ....derivations.graph.ops import ARRAYS, CONDITIONS, OPS
from ....derivations.graph.program import largest_exponent
from ....derivations.graph.properties import Curve, Growth, Op, Trend

Range = tuple[float, float]

_ANY: Final = -math.inf, math.inf
#: No logarithm of a finite number is larger.
_LOGARITHM: Final = 1100.0
_BOUNDED: Final[dict[str, Range]] = {
    "atan2": (-4.0, 4.0),
    **dict.fromkeys(("atanh", "logb"), (-_LOGARITHM, _LOGARITHM)),
    **dict.fromkeys(("interval", "disorder"), (0.0, 1e7)),
    "tan": (-1e20, 1e20),
    "undefined": (1.0, 1.0),
}


class Ranges:
    """A range for each of `nodes`, and which of them can be infinite or NaN."""

    def __init__(
        self,
        graph: Graph,
        nodes: Iterable[int],
        epsilon: float,
        unchecked: Container[int],
        tested: Container[int],
    ) -> None:
        """Leaves are finite unless they are `unchecked`, and so is what is `tested`."""
        self.graph = graph
        #: Finite numbers are below 2 to this power.
        self.top = largest_exponent(epsilon)
        self._largest = math.ldexp(1 - epsilon / 2, self.top)
        self._ranges: dict[int, Range] = {ZERO: (0.0, 0.0), ONE: (1.0, 1.0)}
        self._unsafe: set[int] = set()
        for node in nodes:
            self._note(node, node in unchecked)
            if node in tested and node in self._unsafe:
                low, high = self._ranges[node]
                self._ranges[node] = max(low, -self._largest), min(high, self._largest)
                self._unsafe.remove(node)

    def extend(self, ref: Ref) -> None:
        """Add a value that was made later."""
        for node in self.graph.cone([ref], self._ranges):
            self._note(node, False)

    def _note(self, node: int, is_unchecked: bool) -> None:
        if self.graph.ops[node] in CONDITIONS:
            self._ranges[node] = 0.0, 1.0
            return
        low, high = self._ranges[node] = _ANY if is_unchecked else self._range(node)
        if max(-low, high) > self._largest or self._inherits(node):
            self._unsafe.add(node)

    def can_overflow(self, ref: Ref) -> bool:
        """Say whether a value can be infinite or NaN where its operations are defined."""
        return abs(ref) in self._unsafe

    def of(self, ref: Ref) -> Range:
        low, high = self._ranges[abs(ref)]
        return (-high, -low) if ref < 0 else (low, high)

    def most(self, ref: Ref) -> float:
        """Give an upper bound on log2 of a value's size, where it is finite."""
        return min(_log2(self._sizes(ref)[1]), self.top)

    def least(self, ref: Ref) -> float:
        """Give a lower bound on log2 of a value's size."""
        return _log2(self._sizes(ref)[0])

    def have_one_sign(self, a: Ref, b: Ref) -> bool:
        (a_low, a_high), (b_low, b_high) = self.of(a), self.of(b)
        return min(a_low, b_low) >= 0 or max(a_high, b_high) <= 0

    def _inherits(self, node: int) -> bool:
        op, args = self.graph.ops[node], self.graph.args[node]
        # A root is tested before it is returned, and a fault is a small whole number.
        if op in ("search", "interval", "disorder"):
            return False
        return not self._is_fault(node) and any(map(self.can_overflow, args))

    def _is_fault(self, node: int) -> bool:
        ops, args = self.graph.ops, self.graph.args[node]
        is_first = ops[node] == "item" and self.graph.data[node] == 0
        return is_first and ops[args[0]] in ("search", "loop", "factor")

    def _sizes(self, ref: Ref) -> Range:
        low, high = self.of(ref)
        return max(low, -high, 0.0), max(-low, high)

    def _range(self, node: int) -> Range:
        op, args = self.graph.ops[node], self.graph.args[node]
        finite = -self._largest, self._largest
        match op:
            case "const":
                return self.graph.data[node], self.graph.data[node]
            case "add":
                (a, b), (c, d) = map(self.of, args)
                return a + c, b + d
            case "mul" if args[0] == args[1]:
                low, high = self._sizes(args[0])
                return min(low * low, self._largest), high * high
            case "mul":
                return self._product(self.of(args[0]), self.of(args[1]))
            case "div":
                return self._product(self.of(args[0]), _inverse(self.of(args[1])))
            case "abs":
                return self._sizes(args[0])
            case "sqrt":
                low, high = self.of(args[0])
                return math.sqrt(max(low, 0.0)), math.sqrt(max(high, 0.0))
            case "hypot":
                lows, highs = zip(*map(self._sizes, args), strict=True)
                return max(lows), sum(highs)
            case "select":
                sides = self._given(args[0], args[1]), self._given(-args[0], args[2])
                return min(low for low, _ in sides), max(high for _, high in sides)
            case "checked":
                return self.of(args[0])
            case "fmod":
                high = self._sizes(args[0])[1] + 1
                return -high, high
            case "ldexp" if not self.graph.args[args[0]]:
                # An argument or a constant is scaled only where that fits.
                return finite
            case "item" | "entry":
                return finite
            case "loop" | "substitute" | "factor" | "combine":
                return _ANY
        if op in _BOUNDED:
            return _BOUNDED[op]
        if curve := OPS[op].curve:
            low, high = self._by_growth(OPS[op], curve, args[0])
            return max(low, curve.image[0]), min(high, curve.image[1])
        return finite if op in ARRAYS or not args else _ANY

    def _by_growth(self, op: Op, curve: Curve, operand: Ref) -> Range:
        """Bound a function of one number by how fast it can grow."""
        (low, high), size = self.of(operand), self._sizes(operand)[1]
        match curve.growth:
            case Growth.EXPONENTIAL:
                is_one_sided = curve.has_limit and curve.trend is Trend.RISING
                most = _exp_above(high if is_one_sided else size)
                return -most, most
            case Growth.LOGARITHMIC:
                # A product that is known to be positive can still round to zero.
                can_vanish = (
                    0 in op.poles and low <= 0 and self.graph.args[abs(operand)]
                )
                return -math.inf if can_vanish else -_LOGARITHM, _LOGARITHM
            case Growth.POWER if op.c:
                return -size - 1, size + 1
        return _ANY

    def _product(self, a: Range, b: Range) -> Range:
        ends = [x * y if x and y else 0.0 for x in a for y in b]
        return min(*ends, self._largest), max(*ends, -self._largest)

    def _given(self, condition: Ref, ref: Ref) -> Range:
        """Give a value's range where a comparison of that very value holds."""
        low, high = self.of(ref)
        if self.graph.ops[abs(condition)] == "lt":
            less, more = self.graph.args[abs(condition)][:: 1 if condition > 0 else -1]
            for a, b in (less, more), (-more, -less):
                high = min(high, self.of(b)[1]) if ref == a else high
                low = max(low, self.of(a)[0]) if ref == b else low
        return (low, high) if low <= high else self.of(ref)


def _log2(size: float) -> float:
    """Give log2, rounded so that a last bit of the machine's libm cannot change
    generated code."""
    return round(math.log2(size), 6) if size else -math.inf


def _exp_above(x: float) -> float:
    return math.inf if x > 680 else math.ldexp(1.0, math.ceil(1.45 * max(x, 0.0)))


def _inverse(divisor: Range) -> Range:
    low, high = divisor
    if low < 0 < high or low == high == 0:
        return _ANY
    return 1 / high if high else -math.inf, 1 / low if low else math.inf
