"""Deciding when an operation's answer at an infinite operand is the true one.

1/(1 + x²) is rightly 0 where x² overflows, but x/(1 + x²) is not. Two things must hold.
The infinity must stand for a large enough number, which √∞ and ∞·k may not; and what
is lost by rounding the quotient to 0 must not be multiplied up again. Sizes here are
powers of two.

Where the formula does not settle that, an ordinary size of some other operand often
does. So the answer is a set of doubts: conditions under which it may be wrong.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Final

from ....derivations.graph.nodes import FALSE, TRUE, ZERO, Ref
from ....derivations.graph.ops import EXPONENTIALS, OPS
from ....derivations.graph.properties import Growth
from .ranges import Ranges

Doubts = frozenset[Ref]
NEVER: Final[Doubts] = frozenset()
ALWAYS: Final[Doubts] = frozenset({TRUE})

#: More doubts than this cost more to test than they are worth, and become `ALWAYS`.
_MOST_DOUBTS = 4
#: An infinity is traced back through so many operations, and a loss forward.
_DEPTH, _MOST_USES = 12, 60
#: From these sizes of its operand on, a function has reached its limit.
_FAST, _SLOW = 12.0, 60.0
_SATURATED: Final = {
    name: _SLOW if op.curve.growth is Growth.LEVELS_SLOWLY else _FAST
    for name, op in OPS.items()
    if op.curve and op.curve.has_limit
}
#: What grows as a root of its operand, and which root.
_ROOTS: Final = {"checked": 1.0} | {
    name: float(1 / op.scaling[0]) if isinstance(op.scaling, tuple) else 1.0
    for name, op in OPS.items()
    if op.curve and op.curve.growth is Growth.POWER and op.c
}


def joined(*parts: Doubts) -> Doubts:
    doubts = NEVER.union(*parts) - {FALSE}
    return ALWAYS if TRUE in doubts or len(doubts) > _MOST_DOUBTS else doubts


class Limits:
    def __init__(
        self, ranges: Ranges, nodes: Sequence[int], results: Container[int], digits: int
    ) -> None:
        self._ranges, self._graph, self._results = ranges, ranges.graph, results
        self._top, self._digits = ranges.top, digits
        self._users: dict[int, list[int]] = defaultdict(list)
        for node in nodes:
            for arg in self._graph.args[node]:
                self._users[abs(arg)].append(node)
        self._infinities: dict[tuple[int, float, int], Doubts] = {}
        #: Each path asks for another size, so the work needs a bound of its own.
        self._most_traced = 5000 + 4 * len(nodes)
        self._divisors: dict[int, Doubts] = {}

    def swallowed(self, node: int) -> Iterable[tuple[Ref, Doubts]]:
        """Give the operands whose overflow a node would hide, each with its doubts."""
        op, args = self._graph.ops[node], self._graph.args[node]
        if op == "factor":
            # An infinite pivot passes for a sound one. Without swaps, it is on the diagonal.
            size, is_definite = self._graph.data[node]
            entries = self._graph.args[args[0]][:: size + 1 if is_definite else 1]
            yield from ((x, ALWAYS) for x in entries if self._ranges.can_overflow(x))
        for place, arg in enumerate(args if op != "select" else ()):
            can_overflow = self._ranges.can_overflow(arg)
            if can_overflow and (doubts := self._of_operand(op, args, place)):
                yield arg, doubts

    def _of_operand(self, op: str, args: Sequence[Ref], place: int) -> Doubts:
        operand, other = args[place], args[place - 1]
        slack = self._digits / 2
        match op, place:
            case "div", 1:
                if operand not in self._divisors:
                    self._divisors[operand] = self._of_divisor(operand)
                return self._divisors[operand]
            case ("lt" | "eq", _) | ("fmod", 1):
                return self._outweighs(operand, other, 0.0, _DEPTH)
            case "atan2", _:
                large = self._false_infinity(operand, self._top - slack)
                return joined(large, self._above(other, slack))
            case "pow", 0 if (self._graph.value(other) or 0) <= 0:
                large = self._false_infinity(operand, self._top - slack)
                return joined(large, self._below(other, 0))
            case "pow", 1:
                return self._false_infinity(operand, self._digits + 12)
            case "interval", 1:
                return self._false_infinity(operand, self._top)
        if op in _SATURATED:
            return self._false_infinity(operand, _SATURATED[op])
        return NEVER

    def _above(self, ref: Ref, size: float) -> Doubts:
        if self._ranges.most(ref) <= size:
            return NEVER
        graph = self._graph
        return joined(frozenset({graph.less(self._power(size), self._size(ref))}))

    def _below(self, ref: Ref, size: float) -> Doubts:
        if self._ranges.least(ref) >= size:
            return NEVER
        graph = self._graph
        return joined(frozenset({graph.less(self._size(ref), self._power(size))}))

    def _power(self, size: float) -> Ref:
        return self._graph.const(math.ldexp(1.0, int(size)))

    def _size(self, ref: Ref) -> Ref:
        return ref if self._ranges.of(ref)[0] >= 0 else self._graph.call("abs", ref)

    def _false_infinity(self, ref: Ref, size: float, depth: int = _DEPTH) -> Doubts:
        """Find when a value may be NaN, or infinite though it is truly below `size`."""
        if not self._ranges.can_overflow(ref):
            return NEVER
        if size > self._top or not depth:
            return ALWAYS
        key = abs(ref), size, depth
        if key not in self._infinities:
            if len(self._infinities) > self._most_traced:
                return ALWAYS
            self._infinities[key] = self._traced(abs(ref), max(size, 0.0), depth - 1)
        return self._infinities[key]

    def _traced(self, node: int, size: float, depth: int) -> Doubts:
        graph, ranges = self._graph, self._ranges
        op, args = graph.ops[node], graph.args[node]

        def operands(needed: float, refs: Iterable[Ref] = args) -> Doubts:
            return joined(*(self._false_infinity(ref, needed, depth) for ref in refs))

        def through(large: Ref, other: Ref, sign: int) -> Doubts:
            """Follow `large` times `other`, or with a `sign` of -1, over it."""
            if not ranges.can_overflow(large):
                return NEVER
            known = -ranges.least(other) if sign > 0 else ranges.most(other)
            if size + known <= self._top and not (sign < 0 and known >= self._top):
                return operands(size + known, [large])
            share = (self._top - size) // 2
            side = self._below(other, -share) if sign > 0 else self._above(other, share)
            return joined(side, operands(size + share, [large]))

        match op:
            case "add" if not ranges.have_one_sign(*args):
                a, b = args
                return joined(
                    self._outweighs(a, b, size, depth),
                    self._outweighs(b, a, size, depth),
                )
            case "add" | "hypot":
                return operands(size)
            case "select":
                return operands(size, args[1:])
            case "mul" if args[0] == args[1]:
                return operands(size / 2)
            case "mul":
                return joined(
                    through(args[0], args[1], 1), through(args[1], args[0], 1)
                )
            case "div":
                # A product that is known not to be zero can still round to it.
                can_vanish = graph.args[args[1]] and ranges.least(args[1]) == -math.inf
                zero = frozenset({graph.equal(args[1], ZERO)} if can_vanish else ())
                return joined(
                    through(args[0], args[1], -1), operands(0, args[1:]), zero
                )
            case "pow":
                base, exponent = args
                power = abs(graph.value(exponent) or 1)
                doubts = operands(size / power, [base])
                if ranges.can_overflow(base) and graph.value(exponent) is None:
                    doubts = joined(doubts, self._below(exponent, 0))
                return joined(doubts, operands(self._digits + 12, [exponent]))
        if op in EXPONENTIALS:
            return operands(_FAST)
        if op in _ROOTS:
            return operands(size * _ROOTS[op], args[:1])
        return operands(_SATURATED[op]) if op in _SATURATED else ALWAYS

    def _outweighs(self, large: Ref, other: Ref, size: float, depth: int) -> Doubts:
        """Find when `large` is infinite, but its difference from `other` may be below
        `size`."""
        ranges = self._ranges
        if not ranges.can_overflow(large):
            return NEVER
        is_true = not self._false_infinity(large, self._top, depth)
        if is_true and not ranges.can_overflow(other):
            return NEVER
        limit = min(ranges.most(other), max(size - 1, self._top // 4))
        needed = min(max(size, limit) + 1, self._top)
        return joined(
            self._above(other, limit), self._false_infinity(large, needed, depth)
        )

    def _of_divisor(self, divisor: Ref) -> Doubts:
        size = float(self._top)
        if self._false_infinity(divisor, size):
            size -= self._digits // 2
        doubts, args = self._false_infinity(divisor, size), self._graph.args
        if doubts == ALWAYS:
            return ALWAYS
        users = (n for n in self._users[divisor] if self._graph.ops[n] == "div")
        quotients = {n: args[n][0] for n in users if args[n][1] == divisor}
        return joined(doubts, self.magnified(quotients, size))

    def magnified(self, zeros: Mapping[int, Ref], size: float) -> Doubts:
        """Find when it may matter that some nodes have rounded to 0.

        Each is truly at most its factor in `zeros`, over 2 to the power `size`.
        """
        factors: dict[int, None] = {}
        if self._is_lost_anyway(zeros, size, {}, factors):
            return NEVER
        if not 0 < len(factors) <= _MOST_DOUBTS:
            return ALWAYS
        room = size + self._digits - self._top
        for share in (room // parts for parts in range(1, _MOST_DOUBTS + 1)):
            limits = dict.fromkeys(factors, share)
            if self._is_lost_anyway(zeros, size, limits, {}):
                for factor in factors:
                    fewer = {n: limit for n, limit in limits.items() if n != factor}
                    if self._is_lost_anyway(zeros, size, fewer, {}):
                        limits = fewer
                return joined(*(self._above(n, share) for n in limits))
        return ALWAYS

    def _is_lost_anyway(
        self,
        zeros: Mapping[int, Ref],
        size: float,
        limits: Mapping[int, float],
        factors: dict[int, None],
    ) -> bool:
        """Say whether all products of `zeros` are too small for their digits to last
        anyway.

        `limits` bounds some other factors. Those of unknown size are added to `factors`.
        """
        graph, negligible = self._graph, self._digits - self._top
        sizes: dict[int, float] = {}

        def most(ref: Ref) -> float:
            node = abs(ref)
            if node in sizes:
                return sizes[node]
            if (known := self._ranges.most(node)) > self._digits / 2:
                factors[node] = None
            return min(known, limits.get(node, known))

        def true_size(node: int) -> float | None:
            op, args = graph.ops[node], graph.args[node]
            parts = [sizes.get(abs(arg)) for arg in args if arg]
            if node in zeros:
                return most(zeros[node]) - size
            if op == "mul":
                return most(args[0]) + most(args[1])
            if op == "div" and args[0] in sizes:
                # What magnifies is the divisor's being small, and no limit is set on that.
                return sizes[args[0]] - self._ranges.least(args[1])
            if op in _ROOTS and parts[0] is not None:
                return parts[0] / _ROOTS[op]
            if op == "ldexp":
                return math.inf
            if op == "select" or (op == "add" and None not in parts):
                return max(part for part in parts if part is not None)
            return None

        is_lost, pending, queued = True, sorted(zeros), set(zeros)
        while pending and len(queued) <= _MOST_USES:
            node = heapq.heappop(pending)
            found = true_size(node)
            if found is None:
                ends = [sizes.get(abs(arg), -math.inf) for arg in graph.args[node]]
                is_lost &= max(ends) <= negligible
                continue
            sizes[node] = found
            is_lost &= node not in self._results or found <= negligible
            for user in set(self._users[node]) - queued:
                queued.add(user)
                heapq.heappush(pending, user)
        return is_lost and not pending
