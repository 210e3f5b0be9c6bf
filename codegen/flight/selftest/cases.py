"""The self-test's cases. Simulation picks the arguments; mpmath gives the answers."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ...interface.entry_points import EntryPoint
from ...interface.ports import Interface
from ...schedule.cost import work
from ...schedule.plan import Schedule
from ..execution.circuit import Circuit
from ..execution.operations import Array
from ..execution.simulation import Branch, Simulated, spread
from ..search.candidates import Candidates, find_candidates
from ..search.intended import are_intended
from ..search.space import ArgumentSpace, Point
from ..search.variations import has_routines, variations
from ..subject import Subject
from .allowances import allowances
from .comparison import TOO_LONG, Case, Comparison, Dropped, Extent
from .mutation_coverage import MutationCoverage

_PLAIN_CASES = 3
#: Points tried for what a simulated mutant would change, and for root solves and solutions.
_MOST_FOR_MUTANTS, _MOST_FOR_ROUTINES = 48, 192
#: About how many of mpmath's operations each such set may take.
_MPMATH_WORK = 600_000
#: And all the cases of a kernel that integrates, where one point can take a minute.
_INTEGRATION_WORK = 2_000_000


@dataclass(frozen=True)
class Suite:
    """One kernel's self-test, and what it does not reach."""

    cases: list[Case]
    #: For each case, the absolute error that each result may have.
    allowed: list[Array]
    branch_count: int
    unreached_branches: list[Branch]
    unreached_statuses: list[int]
    #: Points left out because rounding, or a bug, takes them too far from mpmath.
    dropped: list[Dropped]
    #: Those of them that were among the first few good points.
    plain_dropped: list[Dropped]
    #: The model's own, as this precision rounds them. Each is a case, or is dropped.
    examples: list[Point]


def choose_cases(subject: Subject, circuit: Circuit, worst: Sequence[Point]) -> Suite:
    """Choose cases that reach each status and branch, and then ones that kill mutants.

    `circuit` is that of the values, and `worst` are points where they are least accurate.
    """
    model, interface = subject.model, subject.interface
    plans, precision = subject.plans, subject.precision
    space = ArgumentSpace(interface, precision)
    found = find_candidates(space, plans, model.examples, bool(subject.full_plans))
    examples: list[Point] = space.rounded(model.examples).tolist()
    varied = variations(space, plans, space.rounded([*examples, *found.points]))
    distinct = dict.fromkeys(map(tuple, [*found.points, *examples, *varied]))
    points = space.rounded([*distinct, *sorted({*map(tuple, worst)} - {*distinct})])
    intended = are_intended(subject, circuit, points)
    comparison = Comparison(
        model, interface, plans, precision, points, intended, subject.spent_statuses
    )
    required = {comparison.points.index(example) for example in examples}
    most = _INTEGRATION_WORK if subject.full_plans else math.inf
    choice = _CaseSelection(comparison, most, required)

    for _ in range(_PLAIN_CASES):
        choice.take(found.meeting.get(("status", 0), []))
    plain_dropped = [x for x in choice.dropped if x.cause != TOO_LONG]
    for example in examples:
        choice.take([comparison.points.index(example)])
    _meet_goals(choice, found)

    if choice.taken:
        coverage = MutationCoverage(
            interface, plans, precision, comparison, choice.taken
        )
        _kill_mutants(choice, coverage, plans[0], interface)
        # An integration's own error would hide a slight change.
        if not subject.full_plans:
            coverage.turn_to_slight_changes(plans, choice.taken)
            _kill_mutants(choice, coverage, plans[0], interface)
        if has_routines(plans[0]):
            count = min(_MOST_FOR_ROUTINES, _MPMATH_WORK // work(plans[0].block))
            # With no Jacobian, the scales take mpmath six more evaluations.
            count //= 1 if interface.columns else 7
            usable = np.flatnonzero(coverage.usable[Extent.VALUES])
            hardest = _for_routines(comparison.runs[EntryPoint.VALUE][0], usable, count)
            for index in choice.affordable(hardest):
                choice.take([index], Extent.VALUES)

    for point in worst:
        choice.take([comparison.points.index(point)], Extent.VALUES)

    taken = choice.taken
    cases = [case for case in choice.tried.values() if isinstance(case, Case)]
    outcomes = [run[0] for run in comparison.runs.values()]
    statuses = {int(outcomes[-1].status[index]) for index in taken}
    bits = {1 << k for s in statuses if s > 0 for k in range(31) if s >> k & 1}
    codes = [s.code for s in interface.statuses if not -10 < s.code < 0]
    codes = [code for code in codes if code not in subject.method_statuses]
    # The first cases are the plainest, and the test of bad arguments starts from one.
    return Suite(
        cases,
        allowances(subject, cases),
        sum(len(outcome.branches) for outcome in outcomes),
        [
            branch
            for outcome in outcomes
            for branch, where in outcome.branches.items()
            if not where[np.array(taken, dtype=int)].any()
        ],
        [code for code in codes if code not in statuses | bits],
        [x for x in choice.dropped if x.cause != TOO_LONG or x.point in examples],
        plain_dropped,
        examples,
    )


class _CaseSelection:
    def __init__(self, comparison: Comparison, most: float, required: set[int]) -> None:
        """After `most` of mpmath's operations, it tries only the `required` points, and
        two for each status that has no case."""
        self._comparison, self._most, self._required = comparison, most, required
        self.tried: dict[int, Case | Dropped] = {}

    @property
    def taken(self) -> list[int]:
        return [index for index, case in self.tried.items() if isinstance(case, Case)]

    @property
    def dropped(self) -> list[Dropped]:
        return [case for case in self.tried.values() if isinstance(case, Dropped)]

    def affordable(self, items: Iterable[int]) -> Iterator[int]:
        """Yield items until mpmath has done its share, as a hard root outruns estimates."""
        limit = self._comparison.operations + _MPMATH_WORK
        return takewhile(lambda _: self._comparison.operations < limit, items)

    def take(self, options: Iterable[int], extent: Extent = Extent.EVERYTHING) -> bool:
        """Take the first option that is new and makes a case. Tell whether there was one."""
        for index in filter(self._is_wanted, options):
            self.tried[index] = self._comparison.at(index, extent)
            if isinstance(self.tried[index], Case):
                return True
        return False

    def _is_wanted(self, index: int) -> bool:
        if index in self.tried:
            return False
        if self._comparison.operations < self._most or index in self._required:
            return True
        statuses = self._comparison.runs[EntryPoint.VALUE][0].status
        alike = [x for k, x in self.tried.items() if statuses[k] == statuses[index]]
        return len(alike) < 2 and not any(isinstance(x, Case) for x in alike)


def _meet_goals(choice: _CaseSelection, found: Candidates) -> None:
    def met() -> set[Hashable]:
        known = (index for index in choice.taken if index < len(found.goals))
        return {goal for index in known for goal in found.goals[index]}

    done = met()
    # The rarest goals first, since what meets them meets many common ones too.
    for goal, options in sorted(
        found.meeting.items(), key=lambda item: -min(item[1], default=0)
    ):
        if goal not in done and choice.take(options):
            done = met()


def _kill_mutants(
    choice: _CaseSelection,
    coverage: MutationCoverage,
    plan: Schedule,
    interface: Interface,
) -> None:
    """Add cases that kill mutants; the fullest first, as each does a lesser one's work."""
    for extent in reversed(Extent):
        order = interface.entry_points[-1].order if extent == Extent.EVERYTHING else 0
        cost = (1 + 2 * len(interface.columns)) ** order * work(plan.block)
        for _ in choice.affordable(range(min(_MOST_FOR_MUTANTS, _MPMATH_WORK // cost))):
            if (index := coverage.best_next_case(extent, choice.tried)) is None:
                break
            if choice.take([index], extent):
                coverage.settle(index, extent)


def _for_routines(outcome: Simulated, usable: Array, count: int) -> list[int]:
    """Choose the points with the most iterations, then the fewest, then all sorts.

    A root solve corrects most mutants in itself, and fails only where it has a hard time.
    """
    good = usable[outcome.status[usable] >= 0]
    ranked = good[np.argsort(-outcome.iterations[good], kind="stable")].tolist()
    chosen = [*ranked[: count // 2], *ranked[::-1][: count // 8]]
    rest = [index for index in good.tolist() if index not in chosen]
    chosen += [rest[k] for k in spread(len(rest), max(count - len(chosen), 1))]
    return chosen[:count]
