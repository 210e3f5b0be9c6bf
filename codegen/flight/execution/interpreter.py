"""Running a circuit on many points at once, with NumPy.

A number has a row of samples, under which a subclass may carry more rows. A condition
is one row with no such axis, and an array has its entries on an axis in front.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ....concurrency import cached_property
from ....derivations.graph.arrays import factor_limits
from ....derivations.graph.nodes import CONDITIONS, Ref
from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ...targets.numpy.arrays import (
    factor_matrix,
    find_disorder,
    find_interval,
    solve_factored,
)
from ..precision import Precision
from .circuit import WIDE, Body, Circuit, Exit

Array = np.ndarray[Any, Any]

_EXACT: dict[str, Any] = {
    "add": np.add,
    "mul": np.multiply,
    "div": np.divide,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "fmod": np.fmod,
    "logb": lambda x: np.where(x == 0, -np.inf, np.frexp(x)[1] - 1).astype(x.dtype),
    "ldexp": lambda x, n: np.ldexp(x, np.nan_to_num(n).clip(-9999, 9999).astype("i")),
}
_LIBRARY: dict[str, Any] = {
    "pow": np.power,
    "atan2": lambda y, x: np.arctan2(y + 0, x),
    "erf": np.frompyfunc(math.erf, 1, 1),
    "erfc": np.frompyfunc(math.erfc, 1, 1),
    **{
        f"a{name}{kind}": getattr(np, f"arc{name}{kind}")
        for name in ("sin", "cos", "tan")
        for kind in ("", "h")
    },
}


def applied(op: str, *operands: Array) -> Array:
    """Apply one operation. A library function of floats is rounded from a double's."""
    if op in _EXACT:
        return np.asarray(_EXACT[op](*operands))
    doubles = (operand.astype(float, copy=False) for operand in operands)
    function = _LIBRARY.get(op) or getattr(np, op)
    return np.asarray(function(*doubles), dtype=operands[0].dtype)


class Run:
    """Floating-point warnings are for the caller to silence."""

    #: Whether a search gives up on the samples that take far longer than the others.
    is_hasty = False

    def __init__(
        self,
        circuit: Circuit,
        precision: Precision,
        zero: Array,
        watch: Callable[[Run, Array], None] | None = None,
    ) -> None:
        """`zero` has the shape and type of a number. `watch` sees each turn of a loop,
        and the samples that take it."""
        self.circuit, self.precision, self.zero = circuit, precision, zero
        self._graph, self._watch = circuit.graph, watch
        self.values: dict[int, Array] = {}

    @classmethod
    def at(
        cls,
        circuit: Circuit,
        precision: Precision,
        points: Array,
        watch: Callable[[Run, Array], None] | None = None,
    ) -> Run:
        """`points` has a row for each sample, of the type to compute in."""
        columns = np.ascontiguousarray(points.T)[:, None]
        run = cls(circuit, precision, np.zeros_like(columns[0]), watch)
        return run.filled(dict(zip(circuit.leaves, columns, strict=True)))

    def filled(self, leaves: Mapping[int, Array]) -> Run:
        self.values.update(leaves)
        for node in self.circuit.nodes:
            if node not in self.values:
                self.values[node] = self._compute(node)
        return self

    def __call__(self, ref: Ref) -> Array:
        found = self.values[abs(ref)]
        if ref >= 0:
            return found
        return ~found if self._graph.ops[-ref] in CONDITIONS else -found

    @cached_property
    def stops(self) -> Array:
        """For each sample, the place among the events at which it exits, or their count."""
        events = self.circuit.events
        found = np.full(self.zero.shape[1], len(events))
        for place, event in reversed([*enumerate(events)]):
            if isinstance(event, Exit):
                found[~self(event.condition)] = place
        return found

    @cached_property
    def errors(self) -> Array:
        """Each sample's negative status, or 0."""
        codes = [e.status if isinstance(e, Exit) else 0 for e in self.circuit.events]
        found: Array = np.array([*codes, 0])[self.stops]
        total = self.zero[0].copy()
        for where, node in self.circuit.summed:
            total += np.where(self(where), self(node)[0], 0)
        return np.where((found == 0) & ~np.isfinite(total), RESULT_NOT_FINITE, found)

    def constant(self, value: float, dtype: Any = None) -> Array:
        found = np.zeros_like(self.zero, dtype=dtype)
        found[0] = value
        return found

    def arithmetic(self, node: int, op: str, operands: Sequence[Array]) -> Array:
        return applied(op, *operands)

    def factors(self, matrix: Array, size: int, is_definite: bool) -> Array:
        limits = factor_limits(self.precision.epsilon)
        factors = factor_matrix(matrix[:, 0], size, is_definite, limits)
        whole = np.zeros((len(factors), *self.zero.shape), self.zero.dtype)
        whole[:, 0] = factors
        # The rows under the entries are left for `solution`.
        whole[1 : 1 + len(matrix), 1:] = matrix[:, 1:]
        return whole

    def solution(self, node: int, factors: Array, right: Array) -> Array:
        return np.asarray(solve_factored(factors[:, 0], right[:, 0])[:, None])

    def turn_of(self, body: Body) -> Run:
        return type(self)(body.circuit, self.precision, self.zero, self._watch)

    def _compute(self, node: int) -> Array:
        graph = self._graph
        op, data = graph.ops[node], graph.data[node]
        operands = [*map(self, graph.args[node])]
        if data == WIDE and op != "and":
            operands = [self._widened(ref) for ref in graph.args[node]]
        match op:
            case "const":
                return self.constant(data)
            case "true":
                return np.asarray(self.zero[0] == 0)
            case "lt":
                return np.asarray(operands[0][0] < operands[1][0])
            case "eq":
                return np.asarray(operands[0][0] == operands[1][0])
            case "and":
                return np.asarray(operands[0] & operands[1])
            case "finite":
                return np.asarray(np.isfinite(operands[0][0]))
            case "select":
                return np.where(*operands)
            case "table":
                table = np.zeros((len(data), len(self.zero), 1), self.zero.dtype)
                table[:, 0, 0] = data
                return table
            case "pack":
                return np.stack(operands)
            case "item":
                return np.asarray(operands[0][data])
            case "search" | "loop":
                return self._turns(self.circuit.bodies[data], operands)
            case "substitute":
                return self.solution(node, *operands)
            case "factor" | "interval" | "disorder" | "entry":
                return self._of_array(op, data, operands)
        return self.arithmetic(node, op, operands)

    def _widened(self, ref: Ref) -> Array:
        kind = np.promote_types(self.zero.dtype, np.float64)
        if (number := self._graph.value(ref)) is not None:
            return self.constant(number, kind)
        return self(ref) if self(ref).dtype == bool else self(ref).astype(kind)

    def _of_array(self, op: str, data: Any, operands: Sequence[Array]) -> Array:
        array = operands[0]
        if op == "entry":
            places = operands[1][0].astype(int) * data[0] + data[1]
            return np.asarray(array[places, :, np.arange(array.shape[2])].T)
        if op == "factor":
            return self.factors(array, data[0], data[1])
        found = self.zero.copy()
        found[0] = (
            find_interval(array[:, 0], operands[1][0])
            if op == "interval"
            else find_disorder(array[:, 0])
        )
        return found

    def _turns(self, body: Body, operands: Sequence[Array]) -> Array:
        routine, state = body.routine, [*operands[: len(body.state)]]
        fixed = dict(zip(body.parameters, operands[len(state) :], strict=True))
        last = routine.turns
        for turn in range(routine.turns):
            going = state[0][0] == routine.is_search
            if self.is_hasty and routine.is_search and (state[0][0] == 0).mean() > 0.1:
                last = min(last, 8 + 2 * turn)
            if turn == last or not going.any():
                break
            leaves = {
                leaf: x for leaf, x in zip(body.state, state, strict=True) if leaf
            }
            run = self.turn_of(body)
            run.filled(leaves | fixed | {body.counter: self.constant(turn)})
            if self._watch:
                self._watch(run, going)
            if not routine.is_search:
                for status in set(run.errors[going].tolist()) - {0}:
                    fault = self.constant(routine.fault(status))
                    state[0] = np.where(going & (run.errors == status), fault, state[0])
                going = going & (run.errors == 0)
            for k, ref in body.stores.items():
                state[k] = np.where(going, run(ref), state[k])
        return np.stack(state)


class HastyRun(Run):
    is_hasty = True


def outside(run: Run) -> Array:
    """How far each sample's steps are from their assumed ranges; 0 within them."""
    total = np.zeros(run.zero.shape[1])
    for bound in run.circuit.bounds:
        value = run(bound.ref)[0]
        low, high = np.array([bound.assumption.low, bound.assumption.high])
        nearest = np.clip(value, *(run.precision.dtype(x) for x in (low, high)))
        total += np.where(
            run(bound.applies) & (value != nearest), _apart(value, nearest), 0
        )
    return total


def refused(run: Run) -> Array:
    """How far each sample is from passing the checks; 0 if it does."""
    graph, events = run.circuit.graph, run.circuit.events
    total = (run.errors != 0) * (len(events) + 1.0 - run.stops)
    for place in set(run.stops.tolist()) - {len(events)}:
        node = abs(events[place].condition)
        while graph.ops[node] == "and":
            node = abs(min(graph.args[node], key=lambda arg: run(arg).sum()))
        if graph.ops[node] == "lt":
            sides = (run(arg)[0] for arg in graph.args[node][:2])
            total += np.where(run.stops == place, _apart(*sides), 0)
    return np.asarray(total)


def _apart(a: Array, b: Array) -> Array:
    """From near 0 to 1, with a slope even where they are decades apart."""
    share = np.nan_to_num(abs(a - b) / (abs(a) + abs(b)), nan=1.0).astype(float)
    decades = abs(np.frexp(a)[1] - np.frexp(b)[1]) / 4096
    return np.asarray(0.5 * share + decades + 1e-300)
