"""Looking for arguments that reach every status and every branch of a kernel."""

from __future__ import annotations

import random
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ...schedule.cost import work
from ...schedule.plan import Schedule
from ..execution.operations import Array
from ..execution.simulation import UNFORESEEN, Branch, Simulated, simulate_all
from .reasons import NO_CASE, reason
from .space import ArgumentSpace, Point
from .steering import approach

_ROUNDS, _OFFSPRING, _RANDOM_POINTS, _KEPT_FOR_A_GOAL = 8, 160, 60, 6
#: Statements simulated in steering, which bounds its time to some seconds.
_STEERING_WORK = 100_000
_FACTORS = (0, 0, 0, -1, -1, 0.1, 0.5, 2, 10, 1e-3, 1e3, 1e-20)


class Candidates:
    """The points kept so far. `points[k]` meets `goals[k]`: a status, and some branches."""

    def __init__(self, space: ArgumentSpace, plans: Sequence[Schedule]) -> None:
        self.space, self.plans = space, plans
        self.points: list[Point] = []
        self.goals: list[frozenset[Hashable]] = []
        #: For every goal, also one not met, the first few points that meet it.
        self.meeting: dict[Hashable, list[int]] = {}
        self.branches: list[Branch] = []

    def offer(self, points: Sequence[Point]) -> list[Simulated]:
        """Keep those that meet a goal which few have met. Give each function's run."""
        array = self.space.rounded(points)
        outcomes = simulate_all(self.plans, array)
        taken = {key: x for outcome in outcomes for key, x in outcome.branches.items()}
        status, self.branches = outcomes[-1].status, [*taken]
        for branch in taken:
            self.meeting.setdefault(branch, [])
        met: dict[Hashable, Array] = dict(taken.items())
        # A branch counts apart in a good sample, where a mutant in it would show.
        met |= {("good", key): x & (status == 0) for key, x in taken.items()}
        met |= {("status", x): status == x for x in set(status[status <= 0].tolist())}
        for bit in (1 << k for k in range(int(status.max()).bit_length())):
            met["status", bit] = status.clip(0) & bit != 0
        goals, table = [*met], np.array([*met.values()]).T
        counts = np.array([len(self.meeting.get(goal, ())) for goal in goals])
        is_foreseen = status != UNFORESEEN
        for point, row in zip(
            array[is_foreseen].tolist(), table[is_foreseen], strict=True
        ):
            rare = np.flatnonzero(row & (counts < _KEPT_FOR_A_GOAL))
            if rare.size and point not in self.points:
                counts[rare] += 1
                for k in rare:
                    self.meeting.setdefault(goals[k], []).append(len(self.points))
                self.points.append(point)
                self.goals.append(frozenset(goals[k] for k in np.flatnonzero(row)))
        return outcomes


def find_candidates(
    space: ArgumentSpace,
    plans: Sequence[Schedule],
    examples: Sequence[Sequence[float]],
    is_slow: bool = False,
) -> Candidates:
    """Fuzz the kernel, guided by coverage. Then steer and bisect towards what is left.

    A kernel that `is_slow` to simulate, as an integrator is, gets few rounds and no bisection.
    """
    found, draw = Candidates(space, plans), random.Random(0).random
    spans, defaults, largest = space.spans, space.defaults, space.largest
    factors = [*_FACTORS, largest**0.5, largest]
    graph = plans[0].program.graph
    nodes = graph.cone(plans[0].program.value_roots)
    constants = [graph.data[n] for n in nodes if graph.ops[n] == "const"]

    def pick(options: Sequence[float]) -> float:
        return options[int(draw() * len(options))]

    def arbitrary(kind: int) -> Point:
        size, floor = (1, 1, 10, 1e4, 1e7)[kind % 5], (0.05, -1)[kind // 5 % 2]
        numbers = (
            float(f"{size * (floor + draw() * (1 - floor)):.4g}") for _ in defaults
        )
        return [
            n if d is None or kind % 3 == 0 else d
            for n, d in zip(numbers, defaults, strict=True)
        ]

    def offspring(parent: Point, other: Point) -> Point:
        child = parent.copy()
        for _ in range(int(pick([1, 1, 2, 3]))):
            span = spans[int(draw() * len(spans))]
            factor = pick(factors)
            kind = int(pick([0, 0, 0, 1, 2, 3]))
            for k in span if draw() < 0.35 else [int(pick(span))]:
                constant = pick(constants or [1]) * pick([1, -1])
                options = child[k] * factor, other[k], constant, child[int(pick(span))]
                child[k] = options[kind]
        return [min(max(entry, -largest), largest) for entry in child]

    found.offer([*map(list, examples), *map(arbitrary, range(_RANDOM_POINTS))])
    # Scaling has a branch for this point alone.
    found.offer([[0.0] * len(defaults)])
    for round_number in range(_ROUNDS // 4 if is_slow else _ROUNDS):
        if round_number and all(found.meeting.values()):
            break
        # The first point to meet a goal is the plainest, and the most worth varying.
        parents = sorted(
            {met[0] for met in found.meeting.values() if met}
            | set(range(min(len(examples), len(found.points))))
        )
        found.offer(
            [
                offspring(*(found.points[int(pick(parents))] for _ in range(2)))
                for _ in range(_OFFSPRING)
            ]
        )
    _steer(found)
    wanted = {s.code for s in space.interface.statuses if not -10 < s.code < 1}
    wanted = set() if is_slow else wanted

    def statuses(points: Sequence[Point]) -> Array:
        return found.offer(points)[-1].status

    def orientations(points: Sequence[Point]) -> Array:
        return found.offer(points)[0].orientation

    for sides in (statuses, orientations):
        if any(not found.meeting.get(("status", code)) for code in wanted):
            _bisect(found.points.copy(), sides, space.precision.bits + 10, draw)
    return found


def _steer(found: Candidates) -> None:
    """Steer into the model's own branches, in order, since one may lie behind another."""
    space, plans = found.space, {plan.entry_point: plan for plan in found.plans}
    steps = _STEERING_WORK // work(found.plans[-1].block)
    for branch in found.branches:
        if found.meeting[branch] or steps <= 0:
            continue
        if reason(plan := plans[branch.entry_point], branch) == NO_CASE:
            for points in approach(space, plan, branch, space.rounded(found.points)):
                found.offer(points.tolist())
                steps -= 1
                if found.meeting[branch] or not steps:
                    break


def _bisect(
    points: Sequence[Point],
    sides: Callable[[Sequence[Point]], Array],
    steps: int,
    draw: Callable[[], float],
) -> None:
    """Bisect between points on two sides, where a thin set such as the parabolas lies.

    `sides` also offers the points as candidates.
    """
    known = sides(points)
    drawn = [[int(draw() * len(points)) for _ in range(2)] for _ in range(200)]
    pairs = [(a, b) for a, b in drawn if known[a] != known[b]][:24]
    if not pairs:
        return
    low, high = (np.array([points[pair[k]] for pair in pairs]) for k in (0, 1))
    low_side = np.array([known[a] for a, _ in pairs])
    for _ in range(steps):
        middle = low / 2 + high / 2
        same = (sides(middle.tolist()) == low_side)[:, None]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
