"""A model's SymPy steps evaluated in mpmath: the truth that kernels are held to.

Nothing here passes through the graph, the differentiator or the optimiser.
Derivatives are central differences, at several times the digits asked for.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mpmath

from ..graph.statuses import RESULT_NOT_FINITE
from ..language.records import ModelRecord
from .differences import Differences
from .runs import Number, Run, Undefined, first_undefined
from .steps import run_model


@dataclass(frozen=True)
class Truth:
    """Values and derivatives as mpmath numbers. With a negative status, all are empty.

    A row that does not exist at a singular geometry is NaN.
    """

    status: int
    values: list[Number]
    jacobian: list[list[Number]]
    hessian: list[list[list[Number]]]
    #: How many operations it took to find.
    operations: int = 0
    #: The relative error that the model allows each step of an integration, if it has one.
    tolerance: float = 0.0


def evaluate(
    model: ModelRecord,
    point: Sequence[Number],
    columns: Sequence[int] = (),
    digits: int = 50,
    epsilon: float = 2.0**-52,
    branch_bits: int | None = None,
    hessian: bool = False,
) -> Truth:
    """Evaluate a model at `point`: its arguments' entries, flat and in calling order.

    `columns` are the positions in `point` to differentiate by. With `branch_bits`,
    branches are chosen in so short a precision, as a kernel must choose them.
    """
    mp = mpmath.mp.clone()
    mp.dps = (3 + 2 * hessian) * digits + 20 if columns else digits + 20
    entries = [mp.mpf(entry) for entry in point]
    base = Run(mp, epsilon, None)
    codes = {s.message: code for code, s in model.statuses.items()}
    with mp.workprec(branch_bits or mp.prec):
        scope = run_model(base, model, entries)
        for requirement in model.requirements:
            if (holds := scope.holds(requirement)) is not True:
                # A condition on a step that has failed gives that step's status.
                cause = holds.message if isinstance(holds, Undefined) else None
                code = codes.get(cause or "", requirement.status.code)
                return Truth(code, [], [], [], base.operations)
        flags = [scope.holds(singularity) for singularity in model.singularities]

    def moved(run: Run, distances: Sequence[Number]) -> list[Any]:
        shifted = entries.copy()
        for column, distance in zip(columns, distances, strict=True):
            shifted[column] += distance
        return run_model(run, model, shifted).results

    steps = [(abs(entries[k]) or 1) * mp.mpf(10) ** -digits for k in columns]
    differences = Differences(base, moved, steps)
    values = differences.values() if branch_bits else scope.results
    if missing := first_undefined([*flags, *values]):
        code = codes.get(missing.message or "", RESULT_NOT_FINITE)
        return Truth(code, [], [], [], base.operations)
    status = 0
    lost: set[int] = set()
    for singularity, found in zip(model.singularities, flags, strict=True):
        status |= singularity.status.code * found
        lost.update(model.affected_rows(singularity) if found else ())

    places = range(len(columns))

    def line(row: int, *by: int) -> list[Number]:
        found = (
            None if row in lost else differences.derivative(row, *by, k) for k in places
        )
        return [mp.nan if x is None or isinstance(x, Undefined) else x for x in found]

    rows = range(len(values))
    second = [[line(row, k) for k in places] for row in rows if hessian]
    first = [line(row) for row in rows]
    return Truth(status, values, first, second, base.operations, base.tolerance)
