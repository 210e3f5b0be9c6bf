"""Looking for arguments at which an operation with an alarm really fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce

import numpy as np

from ....derivations.graph.ops import ARRAYS, OPS
from ....derivations.graph.properties import Domain, Interval
from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ..execution.circuit import Circuit, Exit, Operation
from ..execution.operations import Array
from ..execution.runs import CircuitRun
from ..search.climbing import Climb
from ..search.distances import outside, refused
from ..search.regions import Region
from .findings import DOMAIN, OVERFLOW, Key, hazard_of
from .ranges import INFINITE, NO, YES, Range, exactly, meet
from .state import Fact, State

#: Values computed in one round of a search, and the rounds.
_WORK, _ROUNDS = 1_500_000, 40
_MOST_SOLVED = 24


class Witnesses:
    """Searches for counterexamples. `found` has how and where each operation failed."""

    def __init__(
        self, circuit: Circuit, region: Region, alarms: Mapping[Key, str], size: int
    ) -> None:
        """Prepare a search. `size` is the work of one sample."""
        self._circuit, self._region, self._alarms = circuit, region, alarms
        self._width = min(max(_WORK // size, 32), 1024)
        self._rounds = min(max(400_000 // size, 2), _ROUNDS)
        nodes = set(circuit.nodes)
        self._goals = [key for key in alarms if not key[0] and key[1] in nodes][:48]
        self.found: dict[Key, tuple[str, Array]] = {}
        #: Whether any point has been in the envelope and passed the model's checks.
        self.has_good_point = False

    def search(self, state: State, may_climb: bool = True) -> None:
        """Fill `found`. `state` must know the envelope, and nothing else."""
        climb = Climb(self._region, self._judge, self._width)
        boxes, points = climb.spread()
        region, solved = self._region, [*self._solved(state)]
        with np.errstate(all="ignore"):
            # Plain points first, since the first to fail is the one that is shown.
            self._judge(np.array([*region.seeds, *region.low, *region.high, *solved]))
        if not may_climb:
            return
        climb.start(boxes, points)
        climb.run(
            self._rounds,
            lambda height: height + 0.5,
            lambda: self.has_good_point
            and all(self._is_shown(key) for key in self._alarms),
        )

    def _is_shown(self, key: Key) -> bool:
        return key in self.found and self.found[key][0] == self._alarms[key]

    def _judge(self, points: Array) -> Array:
        precision, inner = self._region.space.precision, list[tuple[Key, str, Array]]()

        def watch(iteration: CircuitRun, going: Array) -> None:
            for key, how, where in self._failures(iteration):
                inner.append((key, how, where & going))

        run = CircuitRun.at(
            self._circuit, precision, points.astype(precision.dtype), watch
        )
        distance, errors = outside(run), run.errors
        self.has_good_point |= bool(((distance == 0) & (errors == 0)).any())
        # What goes wrong in a loop counts only if it reaches the kernel's status.
        is_reported = errors == RESULT_NOT_FINITE
        inner = [(key, how, where & is_reported) for key, how, where in inner]
        for key, hazard, where in (*self._failures(run), *inner):
            where = where & (distance == 0)
            if where.any() and (
                key not in self.found
                or (hazard == self._alarms[key] != self.found[key][0])
            ):
                self.found[key] = hazard, points[where.argmax()]
        stated = np.where(errors == RESULT_NOT_FINITE, 0, refused(run))
        scores = [self._nearness(run, key) for key in self._goals]
        scores = [
            np.where(distance + stated > 0, -distance - stated, x) for x in scores
        ]
        return np.array([*scores, -distance - refused(run)])

    def _failures(self, run: CircuitRun) -> Iterator[tuple[Key, str, Array]]:
        circuit, graph = run.circuit, run.circuit.graph
        for place, event in enumerate(circuit.events):
            if (
                isinstance(event, Exit)
                and event.is_defensive
                and (stopped := run.stops == place).any()
            ):
                for suspect in event.suspects:
                    if (key := (circuit.name, suspect.node)) in self._alarms:
                        yield key, hazard_of(graph.ops[suspect.node]), stopped & ~run(
                            suspect.defined
                        )
                rest = circuit.name, graph.find("checked", event.condition) or -1
                if rest in self._alarms:
                    is_defined = [run(suspect.defined) for suspect in event.suspects]
                    yield rest, DOMAIN, np.all(
                        [run.stops == place, *is_defined], axis=0
                    )
            elif (
                isinstance(event, Operation)
                and (key := (circuit.name, event.node)) in self._alarms
            ):
                is_reached = (run.stops > place) & run(event.context)
                fails = is_reached & ~_is_finite(run(event.node))
                if graph.ops[event.node] == "factor":
                    # C stops at an unsound pivot, and NumPy goes on.
                    fails &= run(event.node)[0, 0] == 0
                if fails.any() and not circuit.is_method(event.node):
                    fails &= np.all(
                        [_is_finite(run(arg)) for arg in graph.args[event.node]], axis=0
                    )
                    yield key, OVERFLOW, fails & run(event.defined)
                    yield key, hazard_of(graph.ops[event.node]), fails & ~run(
                        event.defined
                    )

    def _nearness(self, run: CircuitRun, key: Key) -> Array:
        """Score how near an operation is to failing; by decades, as far as a double goes."""
        graph, node = run.circuit.graph, key[1]
        op = graph.ops[node]
        if self._is_shown(key) or run(node).ndim > 2:
            return np.zeros(run.zero.shape[1])
        if self._alarms[key] == OVERFLOW:
            return np.where(np.isfinite(run(node)[0]), _height(run(node)[0]), 0)
        domain = OPS[op].domain
        x = run(graph.args[node][domain is Domain.NONZERO_DIVISOR])[0].astype(float)
        gaps = [x]
        if isinstance(domain, Interval) and domain.ends:
            gaps = [x - end if end == domain.low else end - x for end in domain.ends]
        return np.asarray(2200 - _height(reduce(np.minimum, gaps)))

    def _solved(self, state: State) -> Iterator[Array]:
        """Yield points found by assuming a failure, and fixing one argument after
        another.
        """
        circuit, seen = self._circuit, set[int]()
        passed: list[Fact] = []
        for event in circuit.events:
            failures: list[list[Fact]] = []
            if isinstance(event, Exit) and event.is_defensive:
                failures = [[(event.condition, NO)]] * any(
                    ("", s.node) in self._alarms for s in event.suspects
                )
                failures += [[(event.condition, NO)]] * (not event.suspects)
            elif (
                isinstance(event, Operation)
                and self._alarms.get(("", event.node)) == OVERFLOW
            ):
                args = circuit.graph.args[event.node]
                operands = [(arg, state.arithmetic.finite) for arg in args]
                failures = [[(event.context, YES), (event.node, INFINITE), *operands]]
                failures *= circuit.graph.ops[event.node] not in ARRAYS
            for facts in failures:
                if len(seen) < _MOST_SOLVED and state.budget.left > 0:
                    seen.add(id(event))
                    state.include(*(ref for ref, _ in (*passed, *facts)))
                    for preference in range(3):
                        yield from self._fixed(
                            state, [*facts, *passed], circuit.leaves, preference
                        )
            passed += [(event.condition, YES)] if isinstance(event, Exit) else []

    def _fixed(
        self,
        state: State,
        facts: Sequence[Fact],
        leaves: Sequence[int],
        preference: int,
    ) -> list[Array]:
        with state.supposing(facts) as is_possible:
            free = [leaf for leaf in leaves if state(leaf).low < state(leaf).high]
            if not is_possible or state.budget.left <= 0 or len(free) > 200:
                return []
            if not free:
                return [np.array([state(leaf).low for leaf in self._circuit.leaves])]
            seed = float(self._region.seeds[0][self._circuit.leaves.index(free[0])])
            for value in _choices(
                state.arithmetic.rounded, state(free[0]), seed, preference
            ):
                with state.supposing([(free[0], exactly(value))]) as is_possible:
                    if is_possible:
                        return self._fixed(state, [], free[1:], preference)
        return []


def _choices(
    rounded: Callable[[Range], Range], whole: Range, seed: float, preference: int
) -> list[float]:
    low, high = whole.parts()[-1]
    plain = [min(max(seed, low), high), low / 2 + high / 2, whole.high, whole.low, 0.0]
    plain = [rounded(exactly(x)).low for x in plain]
    central = [plain[1], *plain] if whole.most < 1e30 else plain
    ordered = (central, plain[::-1], [0.0, *plain[2:], *plain])[preference]
    return [x for x in dict.fromkeys(ordered) if meet(whole, exactly(x)) == exactly(x)]


def _is_finite(value: Array) -> Array:
    return np.asarray(np.isfinite(value).reshape(-1, value.shape[-1]).all(axis=0))


def _height(x: Array) -> Array:
    """Score a magnitude: 0 for zero, and one more for each doubling."""
    mantissa, exponent = np.frexp(abs(x).astype(float))
    return np.where(x == 0, 0, 1100 + exponent + 2 * mantissa)
