"""The order of evaluation, with a check before each operation that can be undefined.

An operation that every sample needs is checked before it runs. One that only some
branches need runs behind a guard, and its being undefined is carried forward as a
condition: it counts only where a chosen branch leads to it. Every back end follows
this one plan, so they agree on each sample's status.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest

from ...derivations.graph.domains import domain
from ...derivations.graph.nodes import FALSE, TOTAL, TRUE, Graph, Ref, signed
from ...derivations.graph.program import Program
from ...derivations.graph.statuses import RESULT_NOT_FINITE
from .overflow.watching import Watch, all_finite
from .signs import Facts


@dataclass(frozen=True)
class Evaluate:
    """Compute a node. Where `guard` fails its operation is undefined and unneeded."""

    node: int
    guard: Ref = TRUE


@dataclass(frozen=True)
class Check:
    """Unless `condition` holds, the sample ends with `status`."""

    condition: Ref
    status: int


def planned(program: Program, graph: Graph) -> Planner:
    """Plan a program's steps.

    `graph` is a copy of the program's, to which the checks' conditions are added.
    """
    planner = Planner(graph)
    planner.wanted = wanted_where(program)
    for status, condition in program.requirements:
        planner.require(condition, status)
    planner.need([singular.condition for singular in program.singularities])
    planner.need(program.results[0])
    for order in range(1, len(program.results)):
        for row, entries in groupby(program.entries(order), lambda entry: entry[0][0]):
            regular = graph.all_of(sorted(program.regular(row)))
            planner.compute(regular)
            planner.need([ref for _, ref in entries], where=regular)
    for row in range(len(program.results[0])) if program.results[1:] else ():
        planner.compute(graph.all_of(sorted(program.regular(row))))
    return planner


def unguarded_nodes(program: Program) -> set[int]:
    """Find the nodes whose own operation is defined in every sample that is not an
    error."""
    steps = planned(program, program.graph.copy()).steps
    return {s.node for s in steps if isinstance(s, Evaluate) and s.guard == TRUE}


def wanted_where(program: Program) -> dict[int, frozenset[Ref]]:
    """Give, for each node, conditions outside which no result needs it: those of the
    branches that all its uses are in, and of the regular geometry that they are for."""
    graph, wanted = program.graph, dict[int, frozenset[Ref]]()
    if not program.singularities and "select" not in graph.ops:
        return wanted

    def want(ref: Ref, where: frozenset[Ref]) -> None:
        wanted[abs(ref)] = wanted.get(abs(ref), where) & where

    for ref in program.value_roots:
        want(ref, frozenset())
    for order in range(1, len(program.results)):
        for (row, *_), ref in program.entries(order):
            want(ref, program.regular(row))
    for node in reversed(graph.cone(wanted)):
        args, where = graph.args[node], wanted[node]
        gates = (TRUE, args[0], -args[0]) if graph.ops[node] == "select" else ()
        for arg, gate in zip_longest(args, gates, fillvalue=TRUE):
            is_gated = gate != TRUE and len(where) < _MOST_GATES
            want(arg, where | _conjuncts(graph, gate) if is_gated else where)
    return wanted


def _conjuncts(graph: Graph, condition: Ref, depth: int = 2) -> set[Ref]:
    if condition < 0 or graph.ops[condition] != "and" or not depth:
        return {condition}
    return set().union(
        *(_conjuncts(graph, x, depth - 1) for x in graph.args[condition])
    )


#: Ways of being undefined: (condition, the status of the `checked` node that failed, or None).
_Faults = frozenset[tuple[Ref, int | None]]
_NO_FAULTS: _Faults = frozenset()
#: Beyond this many, the ways are joined into one condition, to keep the work linear.
_MOST_FAULTS = 24
#: A guard follows branches within branches only so far.
_MOST_GATES = 16


class Planner:
    """Collects the steps of a function: evaluations, and the checks that they need."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.steps: list[Evaluate | Check] = []
        #: Conditions outside which a node is not needed.
        self.wanted: Mapping[int, frozenset[Ref]] = {}
        self._facts = Facts(graph)
        self._faults: dict[int, _Faults] = {}
        self._checked: set[int] = set()

    def require(self, condition: Ref, status: int) -> None:
        """Check a requirement. One that cannot be evaluated is not met."""
        self.need([condition], status)
        self._check(condition, status)

    def need(
        self, refs: Sequence[Ref], status: int = RESULT_NOT_FINITE, where: Ref = TRUE
    ) -> None:
        """Compute `refs`; it is an error if one is undefined `where` this holds."""
        for ref in refs:
            self._visit(ref, status if where == TRUE else None)
        faults = _NO_FAULTS.union(*(self._faults[abs(ref)] for ref in refs))
        for condition, own in _ordered(self._merged(self._gated(where, faults))):
            self._check(-condition, own or status)

    def watch(self, watches: Sequence[Watch]) -> None:
        """Check that nodes are finite, each where its condition holds."""
        self._check(all_finite(self.graph, watches), RESULT_NOT_FINITE)

    def compute(self, ref: Ref) -> Ref:
        """Compute `ref` with no check, and return the condition that it is defined."""
        self._visit(ref, None)
        return -self.graph.any_of(
            fault for fault, _ in _ordered(self._faults[abs(ref)])
        )

    def _check(self, condition: Ref, status: int) -> None:
        if not self._facts.proves(condition):
            self._visit(condition, None)
            self.steps.append(Check(condition, status))
            self._facts.learn(condition)
            self._facts.learn(self._unwrapped(condition))

    def _unwrapped(self, condition: Ref) -> Ref:
        """Restate an equality of a checked value as one of the value itself."""
        graph = self.graph
        if condition < 0 or graph.ops[condition] != "eq":
            return condition
        sides = [*graph.args[condition]]
        for k in range(2):
            while graph.ops[abs(sides[k])] == "checked":
                sides[k] = signed(graph.args[abs(sides[k])][0], sides[k])
        return graph.equal(*sides)

    def _visit(self, root: Ref, status: int | None) -> None:
        """Plan a node's steps, depth first. With a `status`, every sample needs `root`."""
        graph = self.graph
        stack = [(abs(root), status is not None, False)]
        while stack:
            node, needed, ready = stack.pop()
            if node in (self._checked if needed else self._faults):
                continue
            if ready:
                self._finish(node, status if needed else None)
                continue
            stack.append((node, needed, True))
            always = len(graph.unconditional_args(node))
            for position, arg in reversed(list(enumerate(graph.args[node]))):
                stack.append((abs(arg), needed and position < always, False))

    def _finish(self, node: int, status: int | None) -> None:
        graph = self.graph
        graph.origin = graph.origins[node]
        defined = domain(graph, node)
        has_own = graph.ops[node] == "checked" and graph.data[node] != RESULT_NOT_FINITE
        own = graph.data[node] if has_own else None
        faults = self._inherited(node)
        if status is not None:
            self._checked.add(node)
            if defined != TRUE:
                # An operand's fault comes first, as the operand may be a stand-in.
                for condition, cause in _ordered(faults):
                    self._check(-condition, cause or status)
                self._check(defined, own or status)
                faults = _NO_FAULTS
            if node in self._faults:
                self._faults[node] = faults
                return
        guard = TRUE if status is not None or self._facts.proves(defined) else defined
        if guard != TRUE:
            # Where it is not wanted a divisor may be noise, whose reciprocal overflows.
            regular = graph.all_of(sorted(self.wanted.get(node, ())))
            if self._facts.supposing(regular).proves(defined):
                guard = regular
            else:
                faults |= {(-defined, own)}
                guard = graph.both(regular, defined)
                self._visit(defined, None)
            self._visit(guard, None)
            self._facts.guarded.add(node)
        self._faults[node] = (
            self._merged(faults) if len(faults) > _MOST_FAULTS else faults
        )
        self._facts.note(node)
        self.steps.append(Evaluate(node, guard))

    def _inherited(self, node: int) -> _Faults:
        op, args = self.graph.ops[node], self.graph.args[node]
        parts = [self._faults[abs(arg)] for arg in args]
        if not any(parts) or self.graph.data[node] == TOTAL:
            return _NO_FAULTS
        if op == "select":
            test, chosen, otherwise = parts
            return (
                test
                | (chosen & otherwise)
                | self._gated(args[0], chosen - otherwise - test)
                | self._gated(-args[0], otherwise - chosen - test)
            )
        if op == "and":
            # A side that is false and defined decides, as in (x > 0) & (log(x) > 1).
            left, right = parts
            left_open, right_open = (
                self.graph.any_of([arg, *(fault for fault, _ in _ordered(part))])
                for arg, part in zip(args, parts, strict=True)
            )
            return self._gated(right_open, left) | self._gated(left_open, right)
        return _NO_FAULTS.union(*parts)

    def _gated(self, gate: Ref, faults: _Faults) -> _Faults:
        if not faults:
            return faults
        facts = self._facts.supposing(gate)
        possible = frozenset(f for f in _ordered(faults) if not facts.proves(-f[0]))
        merged = _ordered(self._merged(possible))
        gated = ((self.graph.both(gate, fault), own) for fault, own in merged)
        return frozenset(fault for fault in gated if fault[0] != FALSE)

    def _merged(self, faults: _Faults) -> _Faults:
        """Give one condition for each status."""
        joined: dict[int | None, Ref] = {}
        for condition, own in _ordered(faults):
            joined[own] = self.graph.either(joined.get(own, FALSE), condition)
        return frozenset((condition, own) for own, condition in joined.items())


def _ordered(faults: Iterable[tuple[Ref, int | None]]) -> list[tuple[Ref, int | None]]:
    """Sort faults with failed roots first, since what follows from one says nothing new."""
    return sorted(faults, key=lambda f: (f[1] is None, -(f[1] or 0), abs(f[0]), f[0]))
