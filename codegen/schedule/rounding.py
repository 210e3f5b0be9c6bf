"""Running error analysis of a residual at one point, from the residual's own operations.

A first-order bound on the error holds only while each operation is nearly linear across
its operands' errors. Beside a pole or a jump it is not, and the bound can pass any value.
So with the bound come the conditions under which it can be believed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache

from ...derivations.calculus.partials import plainly_linearised
from ...derivations.graph.closures import Closure
from ...derivations.graph.nodes import FALSE, TRUE, ZERO, Graph, Ref
from ...derivations.graph.ops import ARRAYS, CORNERS, EXPONENTIALS, FLAT, OPS, shaped
from ...derivations.graph.program import Program
from ...derivations.graph.properties import Growth, Trend
from ...derivations.graph.terms import Term, choose, total

#: A loop, a root or a linear solution is taken to lose this many rounding units, for
#: each iteration. Too many do no harm, since a search ends with one more correction.
_OPAQUE_LOSS = 64
#: How many operations deep an exact zero is traced, which keeps that test cheap.
_ZERO_DEPTH = 4

_PERIODIC = shaped(lambda curve: curve.trend is Trend.PERIODIC) | {"fmod"}
#: Sines and cosines.
_WAVES = _PERIODIC & shaped(lambda curve: curve.is_bounded)
#: Continuous, and with no pole in their derivatives.
_PLAIN = CORNERS | {"add", "mul", "checked", "graft", "and", "finite"}
#: Nearly linear wherever the operand moves by much less than 1.
_ENTIRE = _WAVES | EXPONENTIALS | shaped(lambda f: f.growth is Growth.LEVELS_FAST)
#: Nearly linear wherever it moves by much less than 1 plus its size.
_SLOW = shaped(lambda f: f.growth in (Growth.LEVELS_SLOWLY, Growth.LOGARITHMIC))
#: Zero where their first operand is.
_THROUGH_ZERO = shaped(lambda curve: curve.zero == 0) | {"checked", "div"}


class RoundingErrors:
    """Error bounds for each node that the unknowns move, in rounding units."""

    def __init__(self, program: Program, unknowns: Sequence[Ref]) -> None:
        self._graph, self._epsilon = program.graph, program.epsilon
        graph, tests = self._graph, [test for _, test in program.requirements]
        self._roots = [*program.results[0], *tests]
        self._cone = graph.cone(self._roots)
        self._moved = graph.dependents(unknowns, self._cone)
        self._unknowns = unknowns
        #: The most that a loop, a root or a linear solution on the way is taken to lose.
        self.opaque_loss = 0.0
        self.errors = {x: graph.call("abs", x) for x in unknowns}
        for node in self._cone:
            is_moved = any(abs(arg) in self.errors for arg in graph.args[node])
            if is_moved and graph.ops[node] not in FLAT:
                self.errors[node] = self._bound(node).ref

    def error(self, ref: Ref) -> Term:
        return self._term(self.errors.get(abs(ref), ZERO))

    def _term(self, ref: Ref) -> Term:
        return Term(self._graph, ref)

    def _bound(self, node: int) -> Term:
        """Bound a node's rounding error.

        No bound is less than its node's size. So where a product or a sum rounds by
        less than it inherits, its own rounding is left to the tolerance's margin.
        """
        graph, size = self._graph, abs(self._term(node))
        op, args = graph.ops[node], graph.args[node]
        if op in ARRAYS:
            return self._term(ZERO)
        if op == "entry":
            return size
        if op == "item":
            iterations = (
                graph.data[args[0]].count if graph.ops[args[0]] == "loop" else 1
            )
            loss = min(
                _OPAQUE_LOSS * iterations, round(0.05 / math.sqrt(self._epsilon))
            )
            self.opaque_loss = max(self.opaque_loss, loss)
            return loss * size
        if op == "select":
            sides = (
                self.error(x) if abs(x) in self.errors else abs(self._term(x))
                for x in args[1:]
            )
            return choose(self._term(args[0]), *sides)
        if op in ("abs", "checked"):
            return self.error(args[0])
        local, carried = plainly_linearised(graph, node), self._term(ZERO)
        for partial in local.partials:
            error = self.error(partial.operand)
            if op in _WAVES:
                # A phase that rounding has lost must not excuse a residual.
                error = error.at_most(self._epsilon**-0.75)
            term = abs(self._term(partial.derivative)) * error
            carried += choose(self._term(partial.gate), term, 0)
        carried *= abs(self._term(local.factor))
        is_inherited = op in ("mul", "div") or (
            op == "add" and all(abs(arg) in self.errors for arg in args)
        )
        return carried if is_inherited else carried + size

    def phase(self) -> Term:
        """About how many radians the periodic functions' operands have, in all."""
        graph, angles = self._graph, set[int]()
        for node in (node for node in self._cone if node in self._moved):
            if graph.ops[node] in _PERIODIC:
                angles.add(abs(graph.args[node][0]))
            elif _hides_a_period(graph.data[node]):
                angles.update(map(abs, graph.args[node]))
        return total(graph, map(self.error, sorted(angles)))

    def is_smooth(self) -> Term:
        """Give the condition that no pole, jump or edge of a domain lies within many
        errors of an operand."""
        graph, limit = self._graph, self._epsilon**-0.5 / 16
        everywhere: set[Ref] = set()
        needs: dict[int, frozenset[Ref]] = {}
        for node in (node for node in self._cone if node in self._moved):
            op, args = graph.ops[node], graph.args[node]
            parts = [needs.get(abs(arg), frozenset()) for arg in args]
            if op == "select":
                test, shared = self._term(args[0]), parts[1] & parts[2]
                a, b = (self._term(graph.all_of(sorted(p - shared))) for p in parts[1:])
                parts = [parts[0], shared, frozenset({((~test | a) & (test | b)).ref})]
            elif op in _ENTIRE:
                everywhere.add((self.error(args[0]) < limit).ref)
            elif args and op not in _PLAIN:
                margins = [*self._margins(node)]
                tests = (
                    (error < limit * room).ref for error, room in margins if error.ref
                )
                parts.append(frozenset(tests if margins else {FALSE}))
            needs[node] = frozenset().union(*parts)
        everywhere.update(*(needs.get(abs(ref), ()) for ref in self._roots))
        return self._term(graph.all_of(sorted(everywhere)))

    def _margins(self, node: int) -> Iterator[tuple[Term, Term]]:
        """Yield errors, each with its distance from trouble; none if that is unknown."""
        op, args = self._graph.ops[node], self._graph.args[node]
        a, b = self._term(args[0]), self._term(args[-1])
        first, last = self.error(a.ref), self.error(b.ref)
        match op:
            case "div":
                yield last, abs(b)
            case "pow":
                yield first * (abs(b) + 1) + last * abs(a), abs(a)
            case "tan":
                yield first * (abs(self._term(node)) + 1), self._term(ZERO) + 1
            case "atan2":
                # Its cut is along the negative axis.
                yield first + last, abs(a) + b.at_least(0)
            case "hypot":
                yield first + last, self._term(node)
            case "lt" | "eq":
                yield first + last, abs(a - b)
            case "floor":
                share = a - self._term(node)
                yield first, share.at_most(-share + 1)
            case _ if points := OPS[op].singular_points:
                if points == (-points[-1], points[-1]):
                    yield first, abs(abs(a) - points[-1])
                else:
                    yield from ((first, abs(a - point)) for point in points)
            case _ if op in _SLOW:
                yield first, abs(a) + 1

    def is_exact_zero(self, root: Ref) -> Term:
        """Give the condition that a value is zero in exact arithmetic, and not by
        underflow or rounding."""
        graph, never = self._graph, self._term(FALSE)

        def by_branch(test: Ref, chosen: Term, otherwise: Term) -> Term:
            return (self._term(test) & chosen) | (self._term(-test) & otherwise)

        def is_given(node: int) -> bool:
            return node not in self.errors or node in self._unknowns

        @cache
        def is_exact(node: int, depth: int) -> Term:
            op, args = graph.ops[node], [*map(abs, graph.args[node])]
            if is_given(node):
                return self._term(TRUE)
            if op == "select" and depth:
                sides = (is_exact(arg, depth - 1) for arg in args[1:])
                return by_branch(graph.args[node][0], *sides)
            if op == "abs":
                return is_exact(args[0], depth)
            if op == "add" and depth and any(map(is_given, args)):
                return is_zero(min(args, key=is_given), depth - 1)
            return is_zero(node, depth)

        @cache
        def is_zero(node: int, depth: int) -> Term:
            op, args = graph.ops[node], [*map(abs, graph.args[node])]
            if is_given(node):
                return self._term(node).equals(0)
            if not depth:
                return never
            if op == "select":
                sides = (is_zero(arg, depth - 1) for arg in args[1:])
                return by_branch(graph.args[node][0], *sides)
            if op == "mul":
                return is_zero(args[0], depth - 1) | is_zero(args[1], depth - 1)
            if op == "add":
                a, b = (is_exact(arg, depth - 1) for arg in args)
                return a & b & self._term(node).equals(0)
            return is_zero(args[0], depth - 1) if op in _THROUGH_ZERO else never

        return is_zero(abs(root), _ZERO_DEPTH)


def _hides_a_period(data: object) -> bool:
    """Say whether a node's data are a loop or a root with a periodic function in its
    body."""
    if not isinstance(data, Closure):
        return False
    graph: Graph = data.body.program.graph
    return not _PERIODIC.isdisjoint(graph.ops) or any(map(_hides_a_period, graph.data))
