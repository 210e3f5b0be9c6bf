"""Running a circuit in more digits than its kernel has, to see the kernel's real error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...targets.numpy.arrays import solve_factored
from ..execution.circuit import Circuit
from ..execution.operations import Array
from ..execution.runs import CircuitRun, ImpatientRun
from ..precision import SINGLE, Precision
from .double_double import add, evaluated, multiply

#: Each gains as many digits as the solution in doubles had right.
_REFINEMENTS = 2


def finer_run(circuit: Circuit, precision: Precision, points: Array) -> CircuitRun:
    """Run a circuit in about twice its digits. The rows of a number add up to it."""
    if precision == SINGLE:
        return ImpatientRun.at(circuit, precision, points.astype(float))
    columns = np.stack([points.T, np.zeros_like(points.T)], axis=1)
    run = _DoubleDoubleRun(circuit, precision, np.zeros_like(columns[0]))
    return run.filled(dict(zip(circuit.leaves, columns, strict=True)))


class _DoubleDoubleRun(ImpatientRun):
    def arithmetic(
        self, node: int, op: str, operands: Sequence[Array], reached: Array
    ) -> Array:
        return evaluated(op, *operands)

    def factors(self, matrix: Array, size: int, is_definite: bool) -> Array:
        """Factor the doubles, and append the matrix itself for `solution`."""
        found = super().factors(matrix, size, is_definite)
        found[:, 1] = 0
        return np.concatenate([found, matrix])

    def solution(self, factors: Array, right: Array) -> Array:
        """Solve by iterative refinement, where only the residual needs more digits."""
        size = len(right)
        factors, matrix = factors[: -size * size, 0], factors[-size * size :]
        columns = matrix.reshape(size, size, *self.zero.shape).transpose(1, 2, 0, 3)
        plain = solve_factored(factors, right[:, 0])
        start = x = np.array([plain, np.zeros_like(plain)])
        for _ in range(_REFINEMENTS):
            rest = right.swapaxes(0, 1)
            for k, column in enumerate(columns):
                rest = add(rest, -multiply(column, x[:, k]))
            x = add(x, np.array([solve_factored(factors, rest[0]), start[1]]))
        return np.where(np.isfinite(x[1]), x, start).swapaxes(0, 1)
