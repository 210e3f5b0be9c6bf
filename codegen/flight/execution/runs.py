"""Interpreting every node of a circuit, for the searches of `accuracy` and `prove`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Self

import numpy as np

from ....concurrency import cached_property
from ....derivations.graph.nodes import Ref
from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ..precision import Precision
from .circuit import WIDE, Circuit, Exit, RoutineCircuit
from .interpreter import EVERYWHERE, Interpreter
from .operations import Array


class CircuitRun(Interpreter):
    """Keeps the value of every node at every sample, whether or not C would get there."""

    #: If set, it sees each iteration of a loop, and the samples that take it.
    watch: Callable[[CircuitRun, Array], None] | None = None

    def __init__(self, circuit: Circuit, precision: Precision, zero: Array) -> None:
        super().__init__(circuit.graph, precision, zero)
        self.circuit = circuit

    @classmethod
    def at(
        cls,
        circuit: Circuit,
        precision: Precision,
        points: Array,
        watch: Callable[[CircuitRun, Array], None] | None = None,
    ) -> Self:
        """Run a circuit. `points` has a row for each sample, of the type to compute in."""
        columns = np.ascontiguousarray(points.T)[:, None]
        run = cls(circuit, precision, np.zeros_like(columns[0]))
        run.watch = watch
        return run.filled(dict(zip(circuit.leaves, columns, strict=True)))

    def filled(self, leaves: Mapping[int, Array]) -> Self:
        """Compute all the nodes from the values of the leaves."""
        values = self.values
        values.update(leaves)
        for node in self.circuit.nodes:
            if node not in values:
                operands = self.operands(node, EVERYWHERE)
                values[node] = self.apply(node, operands, EVERYWHERE)
        return self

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

    def operands(self, node: int, reached: Array) -> list[Array]:
        if self.graph.data[node] == WIDE and self.graph.ops[node] != "and":
            return [*map(self._widened, self.graph.args[node])]
        return Interpreter.operands(self, node, reached)

    def loop_state(self, node: int) -> RoutineCircuit:
        return self.circuit.bodies[self.graph.data[node]]

    def iteration(
        self, node: int, leaves: dict[int, Array], going: Array, count: int
    ) -> tuple[Array, list[Array]]:
        body = self.loop_state(node)
        run = self.nested(body.circuit)
        run.watch = self.watch
        run.filled(leaves)
        if self.watch:
            self.watch(run, going)
        statuses = np.zeros(len(going), int) if body.routine.is_search else run.errors
        return statuses, [*map(run, (*body.stores.values(), *body.row))]

    def nested(self, circuit: Circuit) -> Self:
        """Make the run for one iteration of a loop's body."""
        return type(self)(circuit, self.precision, self.zero)

    def _widened(self, ref: Ref) -> Array:
        kind = np.promote_types(self.zero.dtype, np.float64)
        if (number := self.graph.value(ref)) is not None:
            return self.constant(number, kind)
        return self(ref) if self(ref).dtype == bool else self(ref).astype(kind)


class ImpatientRun(CircuitRun):
    """A run whose root solves do not wait for their slowest samples."""

    is_impatient = True
