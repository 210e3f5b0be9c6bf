"""The interpreter of our C, which runs many samples at once with NumPy.

It alone says what each node computes, and how a loop or a root solve iterates. Its
subclasses choose which nodes to ask for, and attach to its hooks:

    operands              branches are recorded here (`simulation.py`)
    apply                 mutants are planted here (`selftest/mutants.py`)
    arithmetic, solution  tangents and extra digits are carried here (`accuracy/`)

A number has a row of samples, under which a subclass may carry more rows. A condition
is one row with no such axis, and an array has its entries on an axis in front.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from ....derivations.graph.arrays import factor_limits
from ....derivations.graph.nodes import Graph, Ref
from ....derivations.graph.ops import CONDITIONS, having
from ...targets.numpy.arrays import (
    combine_rows,
    factor_matrix,
    find_disorder,
    find_interval,
    solve_factored,
)
from ..precision import Precision
from .circuit import LoopState
from .operations import Array, applied

#: As a mask of the samples that reach a node, all of them.
EVERYWHERE: Final = np.array(True)
_ARITHMETIC: Final = having(lambda op: op.c) | {"add", "mul", "div"}


class Interpreter(ABC):
    """Evaluates the nodes of a graph. The caller silences floating-point warnings.

    Wherever a method takes `reached`, that marks the samples for which C would execute
    the node. The values of the other samples need not mean anything.
    """

    #: Whether a root solve gives up on the samples that take far longer than the others.
    is_impatient = False

    def __init__(self, graph: Graph, precision: Precision, zero: Array) -> None:
        """Start with no values. `zero` has the shape and type of a number."""
        self.graph, self.precision, self.zero = graph, precision, zero
        self.values: dict[int, Array] = {}

    def __call__(self, ref: Ref, reached: Array = EVERYWHERE) -> Array:
        """Give a ref's value. A node that is not in `values` is computed, and not kept."""
        node = abs(ref)
        found = self.values.get(node)
        if found is None:
            found = self.apply(node, self.operands(node, reached), reached)
        if ref >= 0:
            return found
        return ~found if self.graph.ops[node] in CONDITIONS else -found

    def operands(self, node: int, reached: Array) -> list[Array]:
        """Evaluate a node's operands."""
        # Most are known, and a call for each would cost more than the arithmetic.
        known, args = self.values, self.graph.args[node]
        return [known[arg] if arg in known else self(arg, reached) for arg in args]

    def apply(self, node: int, operands: list[Array], reached: Array) -> Array:
        """Compute a node from the values of its operands."""
        op, data = self.graph.ops[node], self.graph.data[node]
        if op in _ARITHMETIC:
            return self.arithmetic(node, op, operands, reached)
        match op:
            case "const":
                return self.constant(data)
            case "select":
                return np.where(*operands)
            case "lt":
                return np.asarray(operands[0][0] < operands[1][0])
            case "eq":
                return np.asarray(operands[0][0] == operands[1][0])
            case "and":
                return np.asarray(operands[0] & operands[1])
            case "finite":
                return np.asarray(np.isfinite(operands[0][0]))
            case "true":
                return np.asarray(self.zero[0] == 0)
            case "checked":
                return operands[0]
            case "undefined":
                return self.constant(1)
            case "search" | "loop":
                return self.iterate(node, operands, reached)
        return self._on_arrays(op, data, operands)

    def constant(self, value: float, dtype: Any = None) -> Array:
        """Make a number that is the same in every sample."""
        found = np.zeros(self.zero.shape, dtype or self.zero.dtype)
        found[0] = value
        return found

    def arithmetic(
        self, node: int, op: str, operands: Sequence[Array], reached: Array
    ) -> Array:
        """Compute an operator, or a function of the C library."""
        return applied(op, *operands)

    def factors(self, matrix: Array, size: int, is_definite: bool) -> Array:
        """Factor a matrix. The rows under its entries are passed on, for `solution`."""
        limits = factor_limits(self.precision.epsilon)
        factors = factor_matrix(matrix[:, 0], size, is_definite, limits)
        whole = np.zeros((len(factors), *self.zero.shape), self.zero.dtype)
        whole[:, 0] = factors
        whole[1 : 1 + len(matrix), 1:] = matrix[:, 1:]
        return whole

    def solution(self, factors: Array, right: Array) -> Array:
        """Solve a linear system whose matrix has been factored."""
        return np.asarray(solve_factored(factors[:, 0], right[:, 0])[:, None])

    def iterate(self, node: int, operands: list[Array], reached: Array) -> Array:
        """Run a loop or a root solve. Its operands are the state, then the parameters."""
        loop = self.loop_state(node)
        routine, state, place = (
            loop.routine,
            operands[: len(loop.state)],
            loop.routine.first_row,
        )
        fixed = dict(zip(loop.parameters, operands[place:], strict=True))
        rows = np.zeros(
            (routine.length - len(state), *self.zero.shape), self.zero.dtype
        )
        if routine.buffer:
            fixed[loop.rows] = rows
            for k, entry in enumerate(operands[len(state) : place]):
                rows[k] = entry
        last, may_give_up = routine.iterations, self.is_impatient and routine.is_search
        for count in range(last):
            going = reached & (state[0][0] == routine.is_search)
            going &= state[routine.flag][0] == 1 if routine.flag else True
            if may_give_up and (state[0][0] == 0).mean() > 0.1:
                last = min(last, 8 + 2 * count)
            if count == last or not going.any():
                break
            leaves = {k: x for k, x in zip(loop.state, state, strict=True) if k}
            leaves |= fixed | {loop.counter: self.constant(count)}
            statuses, stored = self.iteration(node, leaves, going, count)
            for status in set(statuses[going].tolist()) - {0}:
                fault = self.constant(routine.fault(status))
                state[0] = np.where(going & (statuses == status), fault, state[0])
            going = going & (statuses == 0)
            for k, value in zip(loop.stores, stored, strict=False):
                state[k] = np.where(going, value, state[k])
            first = place - len(state) + count * len(loop.row)
            for k, value in enumerate(stored[len(loop.stores) :], first):
                np.copyto(rows[k], value, where=going)
        return np.concatenate([np.stack(state), rows])

    @abstractmethod
    def loop_state(self, node: int) -> LoopState:
        """Say where the body of a loop or a root solve reads and writes its state."""

    @abstractmethod
    def iteration(
        self, node: int, leaves: dict[int, Array], going: Array, count: int
    ) -> tuple[Array, list[Array]]:
        """Run that body once. Give each sample's status, and the value of each store
        and then of the row."""

    def _on_arrays(self, op: str, data: Any, operands: Sequence[Array]) -> Array:
        match op:
            case "table":
                table = np.zeros((len(data), len(self.zero), 1), self.zero.dtype)
                table[:, 0, 0] = data
                return table
            case "pack":
                return np.stack(operands)
            case "item":
                return np.asarray(operands[0][data])
            case "buffer":
                return operands[0][data[0] :]
            case "combine":
                rows, terms, line = operands
                # Every sample that is running is at the same line.
                return np.asarray(
                    combine_rows(rows, terms[:, 0, 0], line[0].max(), *data)
                )
            case "entry":
                rows, places = operands[0], operands[1][0].astype(int) * data[0]
                return np.asarray(rows[places + data[1], :, np.arange(rows.shape[2])].T)
            case "factor":
                return self.factors(operands[0], *data)
            case "substitute":
                return self.solution(*operands)
            case "interval" | "disorder":
                found = self.zero.copy()
                find: Any = find_interval if op == "interval" else find_disorder
                found[0] = find(operands[0][:, 0], *(x[0] for x in operands[1:]))
                return found
        raise LookupError(f"the interpreter has no rule for the operation {op!r}")
