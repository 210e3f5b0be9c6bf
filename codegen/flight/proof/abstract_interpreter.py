"""Abstract interpretation of a function's events, in order, on ranges.

An alarm is raised for each operation that cannot be shown safe. Each is judged on the
premise that none before it has failed. If there is no alarm, then by induction none
fails.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from math import inf
from typing import Final

from ....derivations.graph.nodes import TRUE, Ref
from ....derivations.graph.ops import ARRAYS, CONDITIONS, REALS, having
from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ..execution.circuit import Circuit, Exit, Fork, Operation, RoutineCircuit, StepSite
from ..execution.operations import ARRAY_READS
from .algebra.relations import Relations
from .contents import Contents
from .findings import (
    DOMAIN,
    OVERFLOW,
    Alarm,
    Findings,
    Key,
    ProofTask,
    Remedy,
    hazard_of,
)
from .ranges import INFINITE, MAYBE, NO, NOTHING, YES, Range, join, of_either_sign
from .remedies import Remedies
from .splitting import CaseSplitter
from .state import Fact, State
from .tightening import Tightener
from .unit_vectors import share_where
from .unrolling import unrolled

_TOTAL: Final = having(lambda op: op.domain == REALS and not op.can_overflow)
#: These give a finite result from any finite operands. A root solve is not looked into,
#: and logb(0) is infinite.
_SAFE: Final = _TOTAL - {"search", "logb"}
_WORK_FOR_A_QUESTION, _MOST_SETBACKS = 40_000, 2


class AbstractInterpreter:
    """One walk through a circuit, which adds what it finds to `findings`."""

    def __init__(self, circuit: Circuit, task: ProofTask, findings: Findings) -> None:
        self.circuit, self._graph, self._task = circuit, circuit.graph, task
        self._findings = findings
        self.state = State(circuit.graph, task.precision, task.budget, task.reach)
        self.contents = Contents(circuit, self.state, self._iteration)
        self._relations = Relations(
            self.state, circuit.semidefinite if task.is_thorough else ()
        )
        self._tightener = Tightener(self.state, self._relations, self._learn_bound)
        quantities = () if circuit.name else task.quantities
        self._remedies = Remedies(circuit, self.state, self._tightener, quantities)
        #: For a node that is huge, the division by next to nothing that made it so.
        self._causes: dict[int, int] = {}
        #: While an unrolled loop's event is judged, the keys that its nodes have.
        self._keys: dict[int, Key] = {}
        #: The last states of the loops that were unrolled.
        self._unrolled: dict[int, Sequence[Ref]] = {}
        self._known: list[int] = []
        self._setbacks = 0
        #: False once it is shown that no sample gets further.
        self.is_reached = True
        #: The model's own exits that may be taken, and one that always is.
        self.statuses: set[int] = set()
        self.last_exit: Exit | None = None

    def learn(self, *facts: Fact) -> None:
        """Take facts as true for the rest of the walk."""
        self._known += (abs(ref) for ref, _ in facts)
        self.is_reached = self.is_reached and self.state.learn(*facts)

    def learn_where(self, context: Ref, ref: Ref, allowed: Range) -> None:
        """Take it as true that a ref is in a range wherever `context` holds."""
        if context == TRUE:
            self.learn((ref, allowed))
        else:
            self.learn(
                (self._graph.either(-context, self.state.within(ref, allowed)), YES)
            )

    def apply_bounds(self) -> None:
        """Apply what is assumed of the steps that no stand-in can now reach."""
        conditions = [x.applies for x in self.circuit.bounds]
        conditions += (x.applies for x in self.circuit.semidefinite)
        for applies in conditions if self.is_reached else ():
            self.state.include(applies)
            if self.state(applies) == MAYBE and self.is_reached:
                facts, work = [(applies, NO)], _WORK_FOR_A_QUESTION // 20
                if CaseSplitter(self.state, facts, self._known, work).are_impossible():
                    self.learn((applies, YES))

    def choose_within(self, refs: Sequence[Ref]) -> None:
        """Narrow the `select` nodes that these refs depend on, ahead of the walk."""
        for node in self._graph.cone(refs):
            if self._graph.ops[node] == "select" and self.is_reached:
                self.state.include(node)
                self._choose(node)

    def run(self) -> None:
        """Judge every event, and then the last test of the results."""
        for bound in self.circuit.bounds if self._task.is_thorough else ():
            self._relations.note(bound.ref)
        for event in self.circuit.events:
            if isinstance(event, Operation):
                self._operation(event)
            elif isinstance(event, Exit):
                self._exit(event)
            else:
                self._fork(event)
        if len(self.circuit.summed) > 1:
            self._last_test()

    def is_impossible(
        self,
        facts: Sequence[Fact],
        may_split: bool = False,
        work: int = _WORK_FOR_A_QUESTION,
    ) -> bool:
        """Try to show that the facts cannot all hold."""
        if not self.is_reached:
            return True
        state = self.state
        state.include(*(ref for ref, _ in facts))
        if may_split and state.budget.left > 0:
            return CaseSplitter(state, facts, self._known, work).are_impossible()
        with state.supposing(facts) as is_possible:
            return not is_possible

    def _key(self, node: int) -> Key:
        return self._keys.get(node) or (self.circuit.name, node)

    def _learn_bound(self, context: Ref, ref: Ref, allowed: Range) -> None:
        if self.is_reached:
            self.learn_where(context, ref, allowed)

    def _note(self, operation: Operation) -> Key:
        key = self._key(operation.node)
        kind = self._graph.ops[operation.node]
        self._findings.operations.setdefault(key, (kind, operation.site))
        return key

    def _raise_alarm(self, node: int, hazard: str, facts: Sequence[Fact] = ()) -> None:
        """Record a hazard. Leaving the domain takes precedence over an overflow."""
        known = self._findings.alarms.get(key := self._key(node))
        if self.is_reached and (not known or (known.hazard == OVERFLOW != hazard)):
            self._findings.alarms[key] = Alarm(
                hazard, self._remedy(key, node, hazard, facts)
            )

    def _remedy(
        self, key: Key, node: int, hazard: str, facts: Sequence[Fact]
    ) -> Remedy:
        if self._task.is_thorough and key in self._task.chased:
            return self._remedies.remedy(node, facts, hazard == OVERFLOW)
        return Remedy()

    def _trace_size(self, node: int) -> None:
        """Note whether a node is huge because of a division by next to nothing."""
        state, graph = self.state, self._graph
        args, huge = [*map(abs, graph.args[node])], state.arithmetic.largest**0.45
        if sources := [x for x in args if x in self._causes and state(x).most > huge]:
            self._causes[node] = self._causes[max(sources, key=lambda x: state(x).most)]
        elif graph.ops[node] == "div" and state(args[1]).least < 1 / huge:
            self._causes[node] = node

    def _rule_out(self, node: int, hazard: str, facts: Sequence[Fact]) -> None:
        key = self._key(node)
        may_split = key in self._task.chased and key not in self._findings.alarms
        if hazard == OVERFLOW:
            # One overflow that is not ruled out brings many more, each as costly.
            may_split &= self._causes.get(node, node) == node
            may_split &= self._setbacks < _MOST_SETBACKS
            if may_split and self._is_bounded(node, facts):
                return
        if not self.is_impossible(facts, may_split):
            self._setbacks += may_split
            self._raise_alarm(node, hazard, facts)

    def _is_bounded(self, node: int, facts: Sequence[Fact]) -> bool:
        """Try to bound a node well short of overflow, which leaves room for what follows."""
        limit = self.state.arithmetic.largest**0.6
        *given, _ = facts
        large = node, of_either_sign(limit, inf)
        if not self.is_impossible([*given, large], True):
            return False
        context = self._graph.all_of(ref for ref, allowed in given if allowed == YES)
        self.learn_where(context, node, of_either_sign(0.0, limit))
        return True

    def _operation(self, operation: Operation) -> None:
        node, context, state = operation.node, operation.context, self.state
        op, args = self._graph.ops[node], self._graph.args[node]
        key = self._key(node) if op in _SAFE else self._note(operation)
        if op == "loop" and self.circuit.is_method(node):
            self._findings.operations.setdefault(key, ("flow", operation.site))
        if not self.is_reached:
            return
        state.include(node, context)
        if op in ARRAYS:
            self._array(node, context)
            return
        if op == "item" and args[0] in self._unrolled:
            same = self._unrolled[args[0]][self._graph.data[node]]
            self._relations.structure.aliases[node] = same
            self.is_reached = state.learn((node, state(same)))
        elif op in ARRAY_READS:
            self.is_reached = state.learn((node, self.contents.read(node)))
        elif op == "lt":
            if self._task.is_thorough and key in self._task.feeding:
                self._tightener.operand(node, context, False)
        elif op == "select":
            self._choose(node)
            self._trace_size(node)
        elif op not in _SAFE:
            is_feeding = op == "div" and key in self._task.feeding
            if self._task.is_thorough and (is_feeding or key in self._task.chased):
                self._tightener.operand(node, context, key in self._task.chased)
            if is_feeding and self.is_reached:
                self._find_least(args[1], context)
            if op in ("mul", "fma"):
                self._bound_share(node, context)
            self._trace_size(node)
            if not state(node).is_finite:
                facts = [(context, YES), *((x, state.arithmetic.finite) for x in args)]
                if operation.defined != TRUE:
                    self._rule_out(
                        node, hazard_of(op), [*facts, (operation.defined, NO)]
                    )
                self._rule_out(
                    node, OVERFLOW, [*facts, (operation.defined, YES), (node, INFINITE)]
                )
            if op == "div":
                self._bound_share(node, context)
        if context == TRUE and op not in CONDITIONS and self.is_reached:
            self.is_reached = state.learn((node, state.arithmetic.finite))

    def _bound_share(self, node: int, context: Ref) -> None:
        state = self.state
        if self.is_reached and (found := share_where(state, node)):
            guard, share = found
            for addend in self._graph.args[node][2:]:
                exact = state.arithmetic.unrounded(share)
                share = state.arithmetic.fused(exact, state(addend))
            self.learn_where(self._graph.all_of([context, guard]), node, share)

    def _array(self, node: int, context: Ref) -> None:
        op, is_thorough = self._graph.ops[node], self._task.is_thorough
        if is_thorough and op == "loop" and context == TRUE and self._unroll(node):
            return
        if is_thorough and op == "factor":
            self.contents.stable[node] = self._tightener.factors(node)
        if self.is_reached and not self.contents.fill(node, is_thorough):
            self._raise_alarm(node, OVERFLOW)

    def _unroll(self, loop: int) -> bool:
        """Judge a loop's iterations as a part of this walk, if it can be unrolled."""
        body = self.circuit.bodies[self._graph.data[loop]]
        if not (found := unrolled(self._graph, loop, body)):
            return False
        for event, own in found.events:
            self._keys = {node: (body.circuit.name, own[node]) for node in own}
            if isinstance(event, Operation):
                self._operation(event)
            else:
                self._exit(event)
        self._keys, self._unrolled[loop] = {}, found.state
        self.state.include(*found.state)
        self.contents.arrays[loop] = [*map(self.contents.finite, found.state)]
        return True

    def _choose(self, node: int) -> None:
        """Narrow a `select`, counting each side only where it is chosen."""
        state, found = self.state, NOTHING
        test, *branches = self._graph.args[node]
        if state(test) not in (YES, NO):
            for way, branch in zip((YES, NO), branches, strict=True):
                with state.supposing([(test, way)]) as is_possible:
                    found = join(found, state(branch)) if is_possible else found
                if not is_possible and not state.learn((test, -way)):
                    self.is_reached = False
                    return
            self.is_reached = state.learn((node, found))

    def _find_least(self, divisor: Ref, context: Ref) -> None:
        state = self.state
        with state.supposing([(context, YES)]) as is_possible:
            known = state(divisor)
        bits, least = -int(math.log2(state.arithmetic.epsilon)), 0.0
        shares = (3, 2, 1) if state.arithmetic.is_single else (6, 3)
        trials = [math.ldexp(min(known.most, 1.0), -share * bits) for share in shares]
        works = dict.fromkeys(trials, _WORK_FOR_A_QUESTION)
        if known.most < state.arithmetic.largest**0.25:
            # One that stays clear of those is often near its largest, as a radius is.
            works[known.most / 64] = _WORK_FOR_A_QUESTION // 16
        for trial, work in works.items() if is_possible else ():
            if trial > max(2 * known.least, state.arithmetic.tiniest):
                facts = [(context, YES), (divisor, of_either_sign(0.0, trial))]
                if not self.is_impossible(facts, True, work):
                    break
                least = trial
        if is_possible and self._task.is_thorough:
            least = self._shaved(divisor, context, max(least, known.least), known.most)
        if least:
            self.learn_where(context, divisor, of_either_sign(least, inf))

    def _shaved(self, ref: Ref, context: Ref, least: float, most: float) -> float:
        """Raise a least magnitude by bisection, as far as propagation alone can show."""
        rules = self.state.arithmetic
        low, high = max(least, rules.tiniest), min(most, rules.largest)
        while high > 16 * low and self.state.budget.left > 0:
            trial = math.sqrt(low) * math.sqrt(high)
            if self.is_impossible([(context, YES), (ref, of_either_sign(0.0, trial))]):
                low = least = trial
            else:
                high = trial
        return least

    def _exit(self, exit: Exit) -> None:
        fails: list[Fact] = [(exit.condition, NO)]
        if not exit.is_defensive:
            if not self.is_impossible(fails):
                self.statuses.add(exit.status)
                self._findings.statuses.add(exit.status)
        elif not self.is_impossible(fails):
            for suspect in exit.suspects:
                if not self._is_of_a_loop(suspect.node):
                    op = self._graph.ops[suspect.node]
                    facts = [*fails, (suspect.defined, NO)]
                    if (
                        self._note(suspect) in self._task.chased
                        and self._task.is_thorough
                    ):
                        self._tighten_suspect(suspect)
                    self._rule_out(suspect.node, hazard_of(op), facts)
            # What is left is a branch that has no value.
            rest = [*fails, *((suspect.defined, YES) for suspect in exit.suspects)]
            if not self.is_impossible(rest, may_split=bool(exit.suspects)):
                node = self._graph.node("checked", (exit.condition,))
                self._findings.operations.setdefault(
                    self._key(node), ("undefined", exit.site)
                )
                self._rule_out(node, DOMAIN, rest)
        was_reached = self.is_reached
        self.learn((exit.condition, YES))
        if self._task.is_thorough and not exit.is_defensive:
            self._relations.note(exit.condition)
        if was_reached and not self.is_reached:
            self.last_exit = exit
        self.apply_bounds()

    def _tighten_suspect(self, suspect: Operation) -> None:
        """Narrow the operand of an operation that is checked, if it is known to be finite."""
        self.state.include(suspect.node)
        if self.is_reached and all(
            self.state(x).is_finite for x in self._graph.args[suspect.node]
        ):
            self._tightener.operand(suspect.node, TRUE, True)

    def _is_of_a_loop(self, node: int) -> bool:
        """Tell whether a failure is that of an operation in a loop, with its own verdict."""
        graph = self._graph
        item = graph.args[node][0] if graph.ops[node] == "checked" else 0
        return graph.ops[item] == "item" and graph.ops[graph.args[item][0]] == "loop"

    def _fork(self, fork: Fork) -> None:
        for way in (True, False):
            branch = fork.statement, fork.source, way
            if branch in self._task.branches and not self.circuit.name:
                facts = [(fork.context, YES), (fork.condition, YES if way else NO)]
                if not self.is_impossible(facts):
                    self._findings.reachable.add(branch)

    def _last_test(self) -> None:
        terms, state = self.circuit.summed, self.state
        site = StepSite("results", None, False)
        self._findings.operations[self._key(0)] = "add", site
        if not self.is_reached:
            return
        sizes = {node: state(node).most for _, node in terms}
        slack = (1 + state.arithmetic.epsilon) ** len(terms)
        if not sum(sizes.values()) * slack * 1.001 < state.arithmetic.largest:
            largest = max(sizes, key=sizes.__getitem__)
            remedy = self._remedy(self._key(0), largest, OVERFLOW, ())
            self._findings.alarms[self._key(0)] = Alarm(OVERFLOW, remedy)

    def _iteration(
        self, body: RoutineCircuit, facts: Sequence[Fact], arrays: Mapping[int, Ref]
    ) -> tuple[dict[int, Range], set[int]]:
        inner = AbstractInterpreter(body.circuit, self._task, self._findings)
        for leaf, array in arrays.items():
            inner.contents.adopt(leaf, self.contents, array)
        inner.learn(*facts)
        inner.run()
        inner.state.include(*body.stores.values())
        stored = {
            k: inner.contents.finite(ref) if inner.is_reached else NOTHING
            for k, ref in body.stores.items()
        }
        return stored, inner.statuses - {RESULT_NOT_FINITE}
