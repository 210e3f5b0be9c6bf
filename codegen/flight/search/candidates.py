"""Looking for arguments that reach every status and every branch of a kernel."""

from __future__ import annotations

import random
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ...interface.ports import Interface
from ...schedule.cost import work
from ...schedule.plan import Schedule
from ..execution.simulation import UNFORESEEN, Array, Branch, simulate
from ..precision import Precision
from .reasons import NO_CASE, reason
from .steering import approach

Point = list[float]

_ROUNDS, _MUTANTS, _RANDOM_POINTS, _KEPT_FOR_A_GOAL = 8, 160, 60, 6
#: Statements simulated in steering, which bounds its time to some seconds.
_STEERING_WORK = 100_000


class Candidates:
    """`points[k]` meets `goals[k]`: a status, and the ways of branches that it takes."""

    def __init__(self, plans: Sequence[Schedule], precision: Precision) -> None:
        self._plans, self._dtype = plans, precision.dtype
        self.points: list[Point] = []
        self.goals: list[frozenset[Hashable]] = []
        #: For every goal, also one not met, the first few points that meet it.
        self.meeting: dict[Hashable, list[int]] = {}
        self.branches: list[Branch] = []

    def rounded(self, points: Sequence[Sequence[float]]) -> Array:
        with np.errstate(over="ignore"):
            array: Array = np.array(points, dtype=self._dtype)
        return np.asarray(np.nan_to_num(array) + 0)

    def offer(self, points: Sequence[Point]) -> list[int]:
        """Keep those that meet a goal which few have met, and return all statuses."""
        array = self.rounded(points)
        outcomes = [simulate(plan, array) for plan in self._plans]
        branches = {
            key: taken
            for outcome in outcomes
            for key, taken in outcome.branches.items()
        }
        keys, table = list(branches), np.array(list(branches.values())).T
        self.branches = keys
        for key in keys:
            self.meeting.setdefault(key, [])
        statuses: list[int] = outcomes[-1].status.tolist()
        for point, status, row in zip(array.tolist(), statuses, table, strict=True):
            if status == UNFORESEEN:
                continue
            bits = (
                [1 << k for k in range(status.bit_length()) if status >> k & 1]
                if status > 0
                else [status]
            )
            met: list[Hashable] = [keys[k] for k in np.flatnonzero(row)]
            # A branch counts apart in a good sample, where a fault in it would show.
            met += [("good", key) for key in met] if status == 0 else []
            met += [("status", bit) for bit in bits]
            rare = [
                goal
                for goal in met
                if len(self.meeting.setdefault(goal, [])) < _KEPT_FOR_A_GOAL
            ]
            if rare and point not in self.points:
                for goal in rare:
                    self.meeting[goal].append(len(self.points))
                self.points.append(point)
                self.goals.append(frozenset(met))
        return statuses


def search(
    interface: Interface,
    plans: Sequence[Schedule],
    examples: Sequence[Sequence[float]],
    precision: Precision,
) -> Candidates:
    found, draw = Candidates(plans, precision), random.Random(0).random
    sizes = [port.size for port in interface.arguments]
    spans = [range(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
    defaults = [
        value
        for port in interface.arguments
        for value in port.default or [None] * port.size
    ]
    graph = plans[0].program.graph
    constants = [
        graph.data[n]
        for n in graph.cone(plans[0].program.value_roots)
        if graph.ops[n] == "const"
    ]
    largest = float(np.finfo(precision.dtype).max)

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

    def mutant(parent: Point, other: Point) -> Point:
        child = parent.copy()
        for _ in range(int(pick([1, 1, 2, 3]))):
            span = spans[int(draw() * len(spans))]
            factor = pick(
                [
                    0,
                    0,
                    0,
                    -1,
                    -1,
                    0.1,
                    0.5,
                    2,
                    10,
                    1e-3,
                    1e3,
                    1e-20,
                    largest**0.5,
                    largest,
                ]
            )
            kind = int(pick([0, 0, 0, 1, 2, 3]))
            for k in span if draw() < 0.35 else [int(pick(span))]:
                constant = pick(constants or [1]) * pick([1, -1])
                child[k] = (
                    child[k] * factor,
                    other[k],
                    constant,
                    child[int(pick(span))],
                )[kind]
        return [min(max(entry, -largest), largest) for entry in child]

    found.offer([*map(list, examples), *map(arbitrary, range(_RANDOM_POINTS))])
    # Scaling has a branch for this point alone.
    found.offer([[0.0] * len(defaults)])
    for round_number in range(_ROUNDS):
        if round_number and all(found.meeting.values()):
            break
        # The first point to meet a goal is the plainest, and the most worth varying.
        parents = sorted(
            {met[0] for met in found.meeting.values() if met}
            | set(range(min(len(examples), len(found.points))))
        )
        found.offer(
            [
                mutant(*(found.points[int(pick(parents))] for _ in range(2)))
                for _ in range(_MUTANTS)
            ]
        )
    _steer(found, plans, precision)
    wanted = {status.code for status in interface.statuses if not -10 < status.code < 1}

    def orientations(points: Sequence[Point]) -> list[int]:
        found.offer(points)
        given = np.array(points, dtype=precision.dtype)
        return [*map(int, simulate(plans[0], given).orientation)]

    for sides in (found.offer, orientations):
        if any(not found.meeting.get(("status", code)) for code in wanted):
            _bisect(found.points.copy(), sides, precision.bits + 10, draw)
    return found


def _steer(found: Candidates, plans: Sequence[Schedule], precision: Precision) -> None:
    """Into the model's own branches, in order, since one may lie behind another."""
    steps = _STEERING_WORK // work(plans[-1].block)
    for branch in found.branches:
        if found.meeting[branch] or steps <= 0:
            continue
        if reason(plan := plans[branch[0]], branch) == NO_CASE:
            known = np.array(found.points, dtype=precision.dtype)
            for points in approach(plan, branch, known):
                found.offer(points.tolist())
                steps -= 1
                if found.meeting[branch] or not steps:
                    break


def _bisect(
    points: Sequence[Point],
    sides: Callable[[Sequence[Point]], list[int]],
    steps: int,
    draw: Callable[[], float],
) -> None:
    """A thin set, such as the parabolas, often lies between points of two sides.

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
        same = (np.array(sides(middle.tolist())) == low_side)[:, None]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
