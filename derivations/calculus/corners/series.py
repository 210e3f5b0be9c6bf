"""Taylor arithmetic: a node's power series in t > 0, as other nodes move along a line.

Coefficients are nodes, and negative powers are carried until they cancel. SymPy's
`series` would need the steps written out, and has no bound on its time.

A series replaces no value, and a derivative only exactly at a tie, where the formula as
written gives a wrong one. A coefficient that overflows there gives a status.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from ...graph.nodes import FALSE, ONE, TRUE, ZERO, Graph, Ref, signed
from ...graph.ops import ARRAYS, STEPPED
from ...graph.walks import Dependence
from ..partials import linearise
from .cancellation import ZeroTest

#: What is zero to so many terms is taken for zero.
_DEEPEST = 8
_MOST_STEPS = 30_000
#: In place of a power of t: the least power that a node's series can have.
_LOWEST = None


class NoSeries(Exception):
    """There is none, or none was found within the bound on the work."""


class NotSmooth(NoSeries):
    """There is a pole or a corner."""


class _Wanted(Exception):
    """Compute this (node, power) first. A deep graph would exhaust Python's stack."""


class Series:
    """The series of a graph's nodes, where each node in `starts` is that ref plus t
    times its rate."""

    def __init__(
        self,
        graph: Graph,
        starts: Mapping[int, Ref],
        rates: Mapping[int, float],
        zeros: ZeroTest,
    ) -> None:
        self._graph, self._starts, self._rates = graph, starts, rates
        self._zeros = zeros
        self._moves = Dependence(graph, starts)
        self._known: dict[tuple[int, int | None], int] = {}
        #: Whether a divisor or a root's operand has been found to vanish at the point.
        self.is_singular = False
        #: By node, terms that were taken to be zero, such as those of a possible pole.
        self._assumed: dict[int, set[Ref]] = defaultdict(set)

    def condition(self, ref: Ref) -> Ref:
        """Give the condition under which the coefficients found for `ref` are right."""
        graph, holds = self._graph, dict[int, Ref]()
        for node in graph.cone([ref]) if self._assumed else ():
            op, args = graph.ops[node], graph.args[node]
            parts = [holds[abs(arg)] for arg in args[: 1 if op == "graft" else None]]
            if op == "select" and parts[1] != parts[2]:
                test = self._known.get((args[0], 0), args[0])
                parts[1:] = graph.either(-test, parts[1]), graph.either(test, parts[2])
            parts += [graph.equal(t, ZERO) for t in sorted(self._assumed.get(node, ()))]
            holds[node] = graph.all_of(parts)
        return holds.get(abs(ref), TRUE)

    def coefficient(self, ref: Ref, power: int) -> Ref:
        """Give a coefficient.

        It raises `NotSmooth` if `ref` grows without bound as t vanishes.
        """
        pending: dict[tuple[int, int | None], None] = {}
        for _ in range(_MOST_STEPS):
            try:
                if not pending:
                    return self._regular(ref, power)
                node, k = key = next(reversed(pending))
                self._known[key] = (
                    self._least(node) if k is None else self._new(node, k)
                )
                del pending[key]
            except _Wanted as wanted:
                if wanted.args in pending:
                    break
                pending[wanted.args] = None
        raise NoSeries

    def _recall(self, node: int, power: int | None) -> int:
        if (node, power) not in self._known:
            raise _Wanted(node, power)
        return self._known[node, power]

    def _lowest(self, ref: Ref) -> int:
        return self._recall(abs(ref), _LOWEST) if self._moves(ref) else 0

    def _term(self, ref: Ref, power: int) -> Ref:
        if not self._moves(ref):
            return ZERO if power else ref
        if power < self._lowest(ref):
            return ZERO
        return signed(self._recall(abs(ref), power), ref)

    def _regular(self, ref: Ref, power: int, owner: int = 0) -> Ref:
        """Give a coefficient, noting any pole that may vanish against `owner`, or else
        against `ref`."""
        terms = [self._term(ref, k) for k in range(self._lowest(ref), 0)]
        if any(map(self._graph.value, terms)):
            raise NotSmooth
        if any(terms):
            self._assumed[owner or abs(ref)].update(filter(None, terms))
        return self._term(ref, power)

    def _leading(self, ref: Ref) -> tuple[int, Ref]:
        """Give the first power whose coefficient is not zero, and that coefficient."""
        lowest = self._lowest(ref)
        for power in range(lowest, lowest + _DEEPEST):
            if (term := self._term(ref, power)) != ZERO:
                return power, term
        return lowest + _DEEPEST, ZERO

    def _least(self, node: int) -> int:
        op, args = self._graph.ops[node], self._graph.args[node]
        if node in self._starts:
            return int(self._starts[node] == ZERO)
        if (same := self._written_out(node)) is not None:
            return self._lowest(same)
        match op:
            case "add":
                return min(map(self._lowest, args))
            case "mul":
                return sum(map(self._lowest, args))
            case "div":
                power = self._leading(args[1])[0]
                self.is_singular |= power > 0
                return self._lowest(args[0]) - power
            case "sqrt":
                power, term = self._leading(args[0])
                self.is_singular |= power > 0
                if power % 2 and term != ZERO:
                    raise NoSeries
                return power // 2
            case "select":
                return min(map(self._lowest, self._branches(node)[1:]))
            case _ if op in ARRAYS:
                raise NoSeries
        return 0

    def _written_out(self, node: int) -> Ref | None:
        """Give the same value, in the operations that have rules here."""
        graph, args = self._graph, self._graph.args[node]
        match graph.ops[node]:
            case "abs":
                return graph.select(graph.less(args[0], ZERO), -args[0], args[0])
            case "checked":
                return args[0]
            case "hypot":
                return graph.call("sqrt", graph.add(*(graph.mul(a, a) for a in args)))
            case "acos" | "asin" if abs(end := self._regular(args[0], 0)) == ONE:
                # At an end of its range the angle is a root of the distance from it.
                half = graph.mul(graph.const(0.5), graph.add(ONE, -end * args[0]))
                root = graph.call("sqrt", half)
                turn = graph.mul(graph.const(2.0), graph.call("asin", root))
                way = end if graph.ops[node] == "acos" else -end
                return graph.add(graph.call(graph.ops[node], end), way * turn)
        return graph.expanded(graph.ops[node], args, graph.data[node])

    def _new(self, node: int, power: int) -> Ref:
        term = self._computed(node, power)
        if self._graph.ops[abs(term)] == "undefined":
            raise NoSeries
        return term

    def _computed(self, node: int, k: int) -> Ref:
        graph, term, total = self._graph, self._term, self._zeros.sum
        op, args = graph.ops[node], graph.args[node]
        if node in self._starts:
            rate = graph.const(self._rates.get(node, 0.0)) if k == 1 else ZERO
            return total([self._regular(self._starts[node], k, node), rate])
        if (same := self._written_out(node)) is not None:
            return term(same, k)
        lowest = self._lowest(node)
        match op:
            case "add":
                return total([term(arg, k) for arg in args])
            case "mul":
                first, last = self._lowest(args[0]), k - self._lowest(args[1])
                return self._products(args[0], args[1], k, range(first, last + 1))
            case "div":
                shift, first = self._leading(args[1])
                known = self._products(node, args[1], k + shift, range(lowest, k))
                return graph.div(total([term(args[0], k + shift), -known]), first)
            case "sqrt":
                square = term(args[0], k + lowest)
                if k == lowest:
                    return graph.call("sqrt", square)
                known = self._products(node, node, k + lowest, range(lowest + 1, k))
                twice = graph.mul(graph.const(2.0), term(node, lowest))
                rest = total([square, -known])
                return ZERO if rest == twice == ZERO else graph.div(rest, twice)
            case "select":
                test, chosen, otherwise = self._branches(node)
                return graph.select(test, term(chosen, k), term(otherwise, k))
            case "and":
                return graph.both(term(args[0], 0), term(args[1], 0))
            case "lt" | "eq":
                gap = self._leading(graph.add(args[1], -args[0]))[1]
                return graph.make(op, (ZERO, gap))
        return self._of_function(node, k)

    def _products(self, a: Ref, b: Ref, power: int, among: Iterable[int]) -> Ref:
        firsts = [(j, x) for j in among if (x := self._term(a, j)) != ZERO]
        parts = [self._graph.mul(x, self._term(b, power - j)) for j, x in firsts]
        return self._zeros.sum(parts)

    def _branches(self, node: int) -> tuple[Ref, Ref, Ref]:
        """Give a selection's coefficient.

        A branch that is not taken need have no series.
        """
        test, chosen, otherwise = self._graph.args[node]
        test = self._term(test, 0)
        return (
            test,
            otherwise if test == FALSE else chosen,
            chosen if test == TRUE else otherwise,
        )

    def _of_function(self, node: int, k: int) -> Ref:
        """Give a function's coefficient, from y' = Σ (∂y/∂u) u', which needs only
        earlier terms of the partials."""
        graph = self._graph
        op, args = graph.ops[node], graph.args[node]
        if not k:
            at = tuple(self._regular(arg, 0) for arg in args)
            may_jump = op in (*STEPPED, "fmod") and graph.value(at[0]) is not None
            if may_jump or (op == "atan2" and at == (ZERO, ZERO)):
                raise NoSeries
            value = graph.make(op, at, graph.data[node])
            if op == "atan2" and at[0] == ZERO and graph.value(value) is None:
                # It is 0 or π, and only where it is 0 can it cancel a pole.
                self._assumed[node].add(value)
                return ZERO
            return value
        local, parts = linearise(graph, node), []
        for partial in local.partials:
            derivative = graph.mul(local.factor, partial.derivative)
            for j in range(1, k + 1):
                if (moved := self._term(partial.operand, j)) != ZERO:
                    rate = graph.mul(graph.const(float(j)), moved)
                    parts.append(
                        graph.mul(rate, self._regular(derivative, k - j, node))
                    )
        return graph.div(self._zeros.sum(parts), graph.const(float(k)))
