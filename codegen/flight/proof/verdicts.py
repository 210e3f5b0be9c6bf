"""The driver of a proof: a quick walk, a search for failures, then harder walks."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import ceil, floor, inf, prod
from typing import Any, Final

from ....derivations.graph.errors import Line, ModelError
from ...schedule.cost import work
from ..execution.circuit import Circuit
from ..execution.simulation import Branch
from ..search.regions import argument_ranges, by_argument, region_of
from ..subject import Subject
from .abstract_interpreter import AbstractInterpreter
from .findings import Findings, Key, ProofTask, Remedy
from .quantities import quantities_of
from .ranges import NO, YES, exactly, meet, of_either_sign, spanning
from .remedies import nearest_named
from .state import Budget, Fact
from .witnesses import Witnesses

PROVED, REFUTED, OPEN = "proved", "refuted", "open"

#: Nodes revised in one function's harder walks, which bounds them to some seconds.
_WORK: Final = 1_000_000
_MOST_CASES: Final = 24
_OPERATIONS: Final = {
    "add": "addition",
    "mul": "multiplication",
    "div": "division",
    "factor": "factorisation",
    "substitute": "linear solution",
    "search": "root search",
    "flow": "integration",
    "checked": "derivative of a root",
    "undefined": "branch with no value",
}


@dataclass(frozen=True)
class Verdict:
    """The verdict on one operation. `hazard` is how it may fail; empty if it is proved."""

    step: str
    operation: str
    verdict: str
    #: The first function that has it: `value`, `jacobian` or `hessian`.
    function: str
    line: Line | None
    hazard: str = ""
    arguments: dict[str, Any] | None = None
    #: If it is open, the step or the argument that would settle it, and what to state.
    settled_by: str = ""
    advice: str = ""


@dataclass(frozen=True)
class Proof:
    """What the prover found about one kernel."""

    verdicts: list[Verdict]
    #: Of the branches asked about, those that nothing in the envelope takes.
    unreachable: set[Branch]
    impossible_statuses: set[int]
    #: Whether arguments were found in the envelope at which the kernel succeeds.
    has_good_point: bool


def proof_of(
    subject: Subject, circuits: Sequence[Circuit], branches: Collection[Branch] = ()
) -> Proof:
    """Judge every operation of a kernel, and whether each of `branches` can be taken."""
    verdicts: dict[Key, Verdict] = {}
    unreachable, has_good_point = set(), False
    impossible = {code for code in subject.model.statuses if code < 0}
    for circuit in circuits:
        entry_point = circuit.entry_point
        own = {branch[1:] for branch in branches if branch.entry_point is entry_point}
        function = _Function(subject, circuit, own)
        for key, verdict in function.verdicts():
            known = verdicts.setdefault(key, verdict)
            ranks = [PROVED, OPEN, REFUTED]
            if ranks.index(verdict.verdict) > ranks.index(known.verdict):
                verdicts[key] = verdict
        impossible -= function.findings.statuses
        has_good_point |= function.has_good_point
        last = len(subject.plan(entry_point).block.statements)
        unreachable |= {
            Branch(entry_point, *branch)
            for branch in own - function.findings.reachable
            if branch[0] < last or not function.findings.alarms
        }
    return Proof([*verdicts.values()], unreachable, impossible, has_good_point)


def started(
    subject: Subject,
    circuit: Circuit,
    task: ProofTask,
    findings: Findings,
    case: Sequence[Fact] = (),
) -> AbstractInterpreter:
    """Start a walk that knows the envelope, or a case of it, and has yet to meet an
    event.
    """
    walk, graph = AbstractInterpreter(circuit, task, findings), circuit.graph
    state, ends = walk.state, argument_ranges(subject.model, subject.precision)
    for leaf, low, high in zip(
        circuit.leaves, *(x.tolist() for x in ends), strict=True
    ):
        walk.learn((leaf, meet(spanning(low, high), state.arithmetic.finite)))
    walk.learn(*case)
    for scale in circuit.scales:
        # The choice of units is a long test of every argument, so each split would pay for it.
        if case:
            state.settled.add(abs(scale.applies))
        for member in scale.members:
            walk.learn_where(
                scale.applies, member, of_either_sign(0.0, 2.0**scale.step)
            )
        large = (
            state.within(member, of_either_sign(1.0, inf)) for member in scale.members
        )
        where = graph.both(scale.applies, scale.is_usable)
        walk.learn_where(where, graph.any_of(large), YES)
    for bound in circuit.bounds:
        allowed = state.arithmetic.rounded(
            spanning(bound.assumption.low, bound.assumption.high)
        )
        walk.learn_where(bound.applies, bound.ref, allowed)
    for matrix in circuit.semidefinite:
        for k, row in enumerate(matrix.rows if not matrix.is_symmetric else ()):
            walk.learn_where(matrix.applies, row[k], spanning(0.0, inf))
    walk.apply_bounds()
    walk.choose_within(
        [*(s.exponent for s in circuit.scales), *(b.ref for b in circuit.bounds)]
    )
    return walk


class _Function:
    def __init__(
        self,
        subject: Subject,
        circuit: Circuit,
        branches: Collection[tuple[int, int, bool]],
    ) -> None:
        self._subject, self._circuit = subject, circuit
        reach = min(max(3_000_000 // len(circuit.nodes), 60), 3000)
        self._task = ProofTask(
            subject.precision, Budget(_WORK), reach, branches=branches
        )
        self.findings = Findings()
        walk = self._started(self._task, self.findings)
        walk.run()
        self._refuse_if_empty(walk)
        alarms = {key: alarm.hazard for key, alarm in self.findings.alarms.items()}
        region = region_of(subject, is_whole=True)
        size = max(work(subject.plan(circuit.entry_point).block), len(circuit.nodes))
        witnesses = Witnesses(circuit, region, alarms, size)
        task = replace(self._task, budget=Budget(_WORK // 5))
        # Each round of a climb through an integration takes many seconds.
        witnesses.search(self._started(task, Findings()).state, not subject.full_plans)
        self._failures, self.has_good_point = witnesses.found, witnesses.has_good_point
        if chased := alarms.keys() - self._failures.keys():
            self._try_harder(chased)
        if chased := self.findings.alarms.keys() - self._failures.keys():
            self._try_thoroughly(chased)

    def verdicts(self) -> list[tuple[Key, Verdict]]:
        model, found = self._subject.model, []
        for key, (op, site) in self.findings.operations.items():
            name, function = _OPERATIONS.get(op, op), self._circuit.entry_point.value
            verdict = Verdict(site.step, name, PROVED, function, site.line)
            if key in self._failures:
                assert (
                    key in self.findings.alarms
                ), "what was proved has been seen to fail"
                hazard, point = self._failures[key]
                arguments = by_argument(model, point)
                verdict = replace(
                    verdict, verdict=REFUTED, hazard=hazard, arguments=arguments
                )
            elif alarm := self.findings.alarms.get(key):
                verdict = replace(verdict, verdict=OPEN, hazard=alarm.hazard)
                if op not in ("search", "flow"):
                    name = alarm.remedy.name or self._nearest_name(key)
                    verdict = replace(
                        verdict, settled_by=name, advice=alarm.remedy.advice
                    )
            found.append((key, verdict))
        return found

    def _nearest_name(self, key: Key) -> str:
        circuit, graph = self._circuit, self._circuit.graph
        loops = (n for n in circuit.nodes if graph.ops[n] == "loop")
        loops = (n for n in loops if graph.data[n] == key[0])
        named = nearest_named(circuit, next(loops, 0) if key[0] else key[1])
        return circuit.names[named[0]] if named else ""

    def _started(self, task: ProofTask, findings: Findings) -> AbstractInterpreter:
        walk = started(self._subject, self._circuit, task, findings)
        if not walk.is_reached:
            raise ModelError(
                f"model {self._subject.model.name!r}: its envelope is empty: no"
                " arguments in their ranges put the assumed steps in theirs"
            )
        return walk

    def _refuse_if_empty(self, walk: AbstractInterpreter) -> None:
        """Refuse an envelope outside the domain, in which all would be vacuously proved."""
        if walk.is_reached or self.findings.alarms:
            return
        model = self._subject.model
        status = model.statuses.get(walk.last_exit.status if walk.last_exit else 0)
        raise ModelError(
            f"model {model.name!r}: no arguments in its envelope are inside its domain"
            + (f": {status.message}" if status else "")
        )

    def _try_harder(self, chased: set[Key]) -> None:
        """Walk again with case splits. A float kernel must be safe both scaled and not."""
        scales = self._circuit.scales
        if not scales:
            _narrow(self.findings, [self._chase(chased)])
            return
        applies = scales[0].applies
        written = self._chase(chased, (applies, NO))
        scaled = self._chase(chased, (applies, YES))
        if left := chased & scaled.alarms.keys() - written.alarms.keys():
            finer = self._chase_each_unit(left, (applies, YES))
            if finer:
                _narrow(scaled, [finer])
        _narrow(self.findings, [written, scaled])

    def _try_thoroughly(self, chased: set[Key]) -> None:
        """Walk a last time with algebra, which what is already proved need not pay for."""
        circuit, graph = self._circuit, self._circuit.graph
        routines = {name for name, _ in chased}
        loops = [x for x in circuit.nodes if graph.ops[x] == "loop"]
        task = self._task_for(
            chased | {("", x) for x in loops if graph.data[x] in routines}
        )
        inner = {
            (name, x)
            for name, body in circuit.bodies.items()
            for x in body.circuit.nodes
        }
        feeding = {("", x) for x in circuit.nodes if ("", x) in task.feeding} | inner
        task = replace(
            task,
            feeding=feeding,
            is_thorough=True,
            quantities=quantities_of(self._subject, circuit),
        )
        cases = [[(x.applies, way)] for x in circuit.scales[:1] for way in (NO, YES)]
        found = []
        for case in cases or [[]]:
            task = replace(task, budget=Budget(_WORK // (4 if cases else 2)))
            found.append(Findings())
            started(self._subject, circuit, task, found[-1], case).run()
        _narrow(self.findings, found)

    def _chase_each_unit(self, chased: set[Key], given: Fact) -> Findings | None:
        """Walk with each combination of the scales' exponents as a case, if they are few."""
        walk = started(self._subject, self._circuit, self._task, Findings(), [given])
        choices = []
        for node in (scale.exponent for scale in self._circuit.scales):
            low, high = (max(min(end, 999), -999) for end in walk.state(node)[:2])
            choices.append(
                [(node, exactly(float(k))) for k in range(floor(low), ceil(high) + 1)]
            )
        if not 1 < prod(map(len, choices)) <= _MOST_CASES:
            return None
        task, found = self._task_for(chased), Findings()
        for case in product([given], *choices):
            started(self._subject, self._circuit, task, found, case).run()
            if chased <= found.alarms.keys() or task.budget.left < 0:
                return None
        return found

    def _chase(self, chased: set[Key], *case: Fact) -> Findings:
        task, found = self._task_for(chased), Findings()
        started(self._subject, self._circuit, task, found, case).run()
        return found

    def _task_for(self, chased: set[Key]) -> ProofTask:
        circuit, graph = self._circuit, self._circuit.graph
        roots = [node for name, node in chased if not name]
        roots += [node for _, node in circuit.summed] * (("", 0) in chased)
        feeding = {("", node) for node in graph.cone(roots)} - self._failures.keys()
        return replace(self._task, budget=Budget(_WORK), chased=chased, feeding=feeding)


def _narrow(known: Findings, cases: Sequence[Findings]) -> None:
    """Drop from `known` what none of the cases leaves. Together they must cover it."""
    left = {key: alarm for case in cases for key, alarm in case.alarms.items()}
    known.alarms = {
        key: left[key] if left[key].remedy != Remedy() else alarm
        for key, alarm in known.alarms.items()
        if key in left
    }
    known.reachable &= {branch for case in cases for branch in case.reachable}
    known.statuses &= {status for case in cases for status in case.statuses}
