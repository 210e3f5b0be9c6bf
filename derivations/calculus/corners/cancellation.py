"""A test of whether terms cancel identically, made at one random point.

Sums, products and quotients are evaluated, each with a bound on its rounding error.
Any other operation gives a random number that depends on its operands. So identities
of functions go unseen, but a narrow branch or a flat tail is never taken for zero.

No value and no ordinary derivative is rewritten by this. It drops a sum only from the
coefficients of a series at a tie, or names a clamp's flat side. A sum that it drops is
below 1e-14 of its terms at a random point, so it is zero, or their rounding everywhere.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Hashable, Iterable

from ...graph.nodes import ZERO, Graph, Ref

#: As shares of the bound: what is rounding alone, and what is too near that to trust.
_ROUNDING, _DOUBTFUL = 1e-14, 1e-6


class ZeroTest:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        #: For each node, its value, and its error in rounding units.
        self._known: dict[int, tuple[float, float]] = {}
        self._drawn: dict[Hashable, float] = {}
        self._draw = random.Random(0).random
        self._differs: Callable[[Ref], bool] = lambda ref: False

    def redrawn(self, varies: Callable[[Ref], bool]) -> ZeroTest:
        """Give a test at a second point, which differs from this one in what `varies`."""
        other = ZeroTest(self._graph)
        other._drawn, other._draw, other._differs = self._drawn, self._draw, varies
        return other

    def agrees(self, other: ZeroTest, ref: Ref) -> bool:
        """Say whether `ref` has the same value at both points."""
        (a, error), (b, more) = self._value(ref), other._value(ref)
        return abs(a - b) <= _ROUNDING * (error + more)

    def sum(self, terms: Iterable[Ref]) -> Ref:
        """Add terms.

        It gives ZERO if they cancel, even where constants would leave their rounding
        behind.
        """
        total, value, error = ZERO, 0.0, 0.0
        for term in terms:
            own = self._value(term)
            total = self._graph.add(total, term)
            value, error = value + own[0], error + own[1]
        return ZERO if abs(value) <= _ROUNDING * error else total

    def _value(self, ref: Ref) -> tuple[float, float]:
        for node in self._graph.cone([ref], self._known):
            self._known[node] = self._evaluate(node)
        value, error = self._known[abs(ref)]
        return -value if ref < 0 else value, error

    def _evaluate(self, node: int) -> tuple[float, float]:
        op, args = self._graph.ops[node], self._graph.args[node]
        if op == "const":
            return self._graph.data[node], self._graph.data[node]
        x = [self._value(arg)[0] for arg in args]
        errors = [self._known[abs(arg)][1] for arg in args]
        if op == "add":
            value, error = x[0] + x[1], errors[0] + errors[1]
            if abs(value) <= _ROUNDING * error:
                return 0.0, 0.0
        elif op == "mul" or (op == "div" and x[1]):
            if not all(x):
                return 0.0, 0.0
            value = x[0] * x[1] if op == "mul" else x[0] / x[1]
            error = abs(value) * (errors[0] / abs(x[0]) + errors[1] / abs(x[1]))
        elif op == "select":
            # What holds for any blend of the branches holds for each.
            share = x[0] / 2
            value, error = share * x[1] + (1 - share) * x[2], errors[1] + errors[2]
            if not error:
                return 0.0, 0.0
        elif op in ("lt", "eq", "and"):
            return self._arbitrary(node)
        elif not args and self._differs(node):
            return self._arbitrary((node, "again"))
        else:
            return self._arbitrary((op, self._graph.data[node], *map(_rounded, x)))
        if _DOUBTFUL * error < abs(value) and 1e-100 < abs(value) < 1e100:
            return value, error
        return self._arbitrary((node, self._differs(node)))

    def _arbitrary(self, key: Hashable) -> tuple[float, float]:
        value = self._drawn.setdefault(key, 0.5 + self._draw())
        return value, value


def _rounded(value: float) -> str:
    return f"{value + 0.0:.8e}"
