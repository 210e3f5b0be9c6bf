"""The ranges of what arrays hold: tables, linear solutions, and the states of loops."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from math import inf

from ....derivations.graph.nodes import Ref
from ..execution.circuit import Circuit, RoutineCircuit
from .arrays import Constants, Elimination, Factors, Unproved, column_of, place_among
from .ranges import MAYBE, NO, NOTHING, YES, Range, exactly, join, meet, spanning
from .stability import StableFactors
from .state import Fact, State

#: Walks one iteration, given facts and arrays by its leaves. It gives what the state's entries
#: become, and the statuses that the iteration may end with.
Iteration = Callable[
    [RoutineCircuit, Sequence[Fact], Mapping[int, Ref]],
    tuple[dict[int, Range], set[int]],
]

#: A loop is unrolled if that is no more operations than this.
_MOST_UNROLLED = 60_000
#: Otherwise a range is sought that no iteration leaves, in so many gentle and rough tries.
_GENTLE, _TRIES = 8, 24
#: A matrix that depends on no more conditions than this is factored for each outcome.
_MOST_CONDITIONS = 6
#: Sequences of pivots in all those outcomes, times the cube of the size.
_MOST_FOLLOWED = 100_000


class Contents:
    """Holds a range for each entry of each array of a circuit."""

    def __init__(self, circuit: Circuit, state: State, iteration: Iteration) -> None:
        self._circuit, self._graph = circuit, circuit.graph
        self._state, self._iteration = state, iteration
        #: Empty where nothing is known.
        self.arrays: dict[int, Sequence[Range]] = {}
        self.factors: dict[int, Factors | None] = {}
        #: The factorisations that backward error analysis has bounded.
        self.stable: dict[int, StableFactors | None] = {}

    def finite(self, ref: Ref) -> Range:
        return meet(self._state(ref), self._state.arithmetic.finite)

    def entries(self, array: int) -> Sequence[Range]:
        graph = self._graph
        if graph.ops[array] == "pack":
            return [*map(self.finite, graph.args[array])]
        if graph.ops[array] == "table" and array not in self.arrays:
            self.arrays[array] = Constants(graph.data[array])
        return self.arrays.get(array, ())

    def adopt(self, leaf: int, outer: Contents, array: int) -> None:
        """Take over the ranges of an array that is handed to a loop."""
        self.arrays[leaf], self.factors[leaf] = outer.entries(array), outer.factors.get(
            array
        )
        self.stable[leaf] = outer.stable.get(array)

    def read(self, node: int) -> Range:
        """Bound the number that a node takes from an array."""
        graph = self._graph
        args, data = graph.args[node], graph.data[node]
        if not (entries := self.entries(args[0])):
            return self._state.arithmetic.finite
        match graph.ops[node]:
            case "item":
                return entries[int(data)]
            case "entry":
                return column_of(entries, self.finite(args[1]), *data)
            case "interval":
                return place_among(entries, self.finite(args[1]))
        return Range(0.0, 1.0)

    def fill(self, node: int, by_cases: bool = False) -> bool:
        """Bound an array. Give False if something inside may fail with no verdict of its
        own.
        """
        graph = self._graph
        op, args, data = graph.ops[node], graph.args[node], graph.data[node]
        if op == "loop" and not self._circuit.is_method(node):
            self.arrays[node] = self._loop(self._circuit.bodies[data], args)
        elif op == "factor" and self.entries(args[0]):
            found = self.factors[node] = self._factors(node, by_cases)
            if found or self.stable.get(node):
                self.arrays[node] = [
                    Range(0.0, float(not found or found.may_be_unsound))
                ]
        elif op == "substitute":
            self.arrays[node] = self._solution(args[0], self.entries(args[1]))
        return op == "pack" or bool(self.arrays.get(node))

    def _factors(self, node: int, by_cases: bool) -> Factors | None:
        graph, state = self._graph, self._state
        matrix, cases = graph.args[node][0], []
        choices = (
            x for x in graph.cone([matrix] * by_cases) if graph.ops[x] == "select"
        )
        tests = sorted({abs(graph.args[x][0]) for x in choices})
        tests = [test for test in tests if state(test) == MAYBE]
        tests = tests if len(tests) <= _MOST_CONDITIONS else []
        for ways in product((YES, NO), repeat=len(tests)):
            with state.supposing([*zip(tests, ways, strict=True)]) as is_possible:
                elimination = Elimination(state.arithmetic)
                try:
                    if is_possible:
                        cases.append(
                            elimination.factors(self.entries(matrix), *graph.data[node])
                        )
                except Unproved:
                    return None
            if (
                sum(len(x.choices) for x in cases) * graph.data[node][0] ** 3
                > _MOST_FOLLOWED
            ):
                return None
        return Factors(
            [choice for case in cases for choice in case.choices],
            any(case.may_be_unsound for case in cases),
        )

    def _solution(self, factor: int, right: Sequence[Range]) -> Sequence[Range]:
        stable, factors = self.stable.get(factor), self.factors.get(factor)
        found = stable.solution(right) if stable and right else None
        if factors:
            with suppress(Unproved):
                other = Elimination(self._state.arithmetic).solution(factors, right)
                return [*map(meet, found, other)] if found else other
        return found or ()

    def _loop(self, body: RoutineCircuit, args: Sequence[Ref]) -> Sequence[Range]:
        iterations, size = body.routine.iterations, len(body.state)
        operands = dict(zip(body.parameters, args[size:], strict=True))
        arrays = {
            k: x for k, x in operands.items() if body.circuit.graph.ops[k] == "array"
        }
        fixed = [(k, self.finite(x)) for k, x in operands.items() if k not in arrays]
        faults = {0.0}

        def after(state: Sequence[Range], counter: Range) -> tuple[list[Range], bool]:
            """Give the next state, and whether one of the model's checks may fail."""
            facts = [
                (leaf, x) for leaf, x in zip(body.state, state, strict=True) if leaf
            ]
            stored, statuses = self._iteration(
                body, [*facts, *fixed, (body.counter, counter)], arrays
            )
            faults.update(map(body.routine.fault, statuses))
            return [stored.get(k, x) for k, x in enumerate(state)], bool(statuses)

        state = [*map(self.finite, args[:size])]
        if iterations * len(body.circuit.nodes) > min(
            _MOST_UNROLLED, self._state.budget.left // 4
        ):
            state = self._closed(
                state, lambda x: after(x, spanning(0.0, iterations - 1.0))[0]
            )
            return [Range(0.0, max(faults)), *state[1:]]
        # An iteration that fails, or is not run, leaves the state as it was.
        left = [NOTHING] * size
        for iteration in range(iterations):
            following, may_fail = after(state, exactly(float(iteration)))
            if may_fail or body.routine.flag:
                left = [*map(join, left, state)]
            state = following
            if NOTHING in state:
                break
        return [Range(0.0, max(faults)), *map(join, left[1:], state[1:])]

    def _closed(
        self, state: list[Range], after: Callable[[Sequence[Range]], list[Range]]
    ) -> list[Range]:
        everything = self._state.arithmetic.finite
        for attempt in range(_TRIES):
            if (grown := [*map(join, state, after(state))]) == state:
                return state
            state = [
                meet(_widened(old, new, attempt < _GENTLE), everything)
                for old, new in zip(state, grown, strict=True)
            ]
        after(state := [everything] * len(state))
        return state


def _widened(old: Range, new: Range, is_gentle: bool) -> Range:
    """Widen a range further than it has grown, so that the fixed point is reached."""
    reach = 4 * new.most if is_gentle else inf
    low = old.low if new.low == old.low else 0.0 if new.low >= 0 else -reach
    high = old.high if new.high == old.high else 0.0 if new.high <= 0 else reach
    return spanning(low, high, old.least if new.least == old.least else 0.0)
