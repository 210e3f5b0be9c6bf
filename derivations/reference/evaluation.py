"""A model's SymPy steps evaluated in mpmath: the truth that kernels are held to.

Nothing here passes through the graph, the differentiator or the optimiser.
Derivatives are central differences at several times the digits asked for, with
every branch held as it is at the point itself. A branch that holds at the point but on
neither side of it gives way to its neighbours, and at a corner both sides count equally.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import mpmath

from ..graph.statuses import RESULT_NOT_FINITE
from ..language.records import ModelRecord
from .steps import Run, Undefined, first_undefined

Number = Any
#: Columns to move, each by so many steps.
_Shifts = tuple[tuple[int, Number], ...]


@dataclass(frozen=True)
class Truth:
    """Values and derivatives as mpmath numbers. With a negative status, all are empty.

    A row that does not exist at a singular geometry is NaN.
    """

    status: int
    values: list[Number]
    jacobian: list[list[Number]]
    hessian: list[list[list[Number]]]


def evaluate(
    model: ModelRecord,
    point: Sequence[Number],
    columns: Sequence[int] = (),
    digits: int = 50,
    epsilon: float = 2.0**-52,
    branch_bits: int | None = None,
    hessian: bool = False,
) -> Truth:
    """The model at `point`: its arguments' entries, flat and in calling order.

    `columns` are the positions in `point` to differentiate by. With `branch_bits`,
    branches are chosen in so short a precision, as a kernel must choose them.
    """
    mp = mpmath.mp.clone()
    mp.dps = (3 + 2 * hessian) * digits + 20 if columns else digits + 20
    entries = [mp.mpf(entry) for entry in point]
    base = Run(mp, epsilon, None)
    with mp.workprec(branch_bits or mp.prec):
        scope = base.model(model, entries)
        for requirement in model.requirements:
            if scope.holds(requirement) is not True:
                return Truth(requirement.status.code, [], [], [])
        flags = [scope.holds(singularity) for singularity in model.singularities]
    steps = [(abs(x) or 1) * mp.mpf(10) ** -digits for x in entries]

    def run(choices: Sequence[Any], shifts: _Shifts) -> tuple[list[Any], list[Any]]:
        moved, replay = entries.copy(), Run(mp, epsilon, iter(choices))
        for column, distance in shifts:
            moved[column] += distance * steps[column]
        return replay.model(model, moved).results, replay.choices

    @cache
    def choices_on(side: int) -> list[Any]:
        """With each corner taken on one side of it, as seen along a skew line."""
        along = tuple((k, side * mp.sqrt(k + 2)) for k in columns)
        return run(base.choices_but(base.corners), along)[1] if side else base.choices

    @cache
    def pieces_at(shifts: _Shifts) -> list[Any]:
        return run(base.choices_but(base.pieces), shifts)[1]

    @cache
    def results(side: int, shifts: _Shifts) -> list[Any]:
        choices = choices_on(side).copy()
        if base.is_on_boundary and shifts:
            opposite = tuple((column, -distance) for column, distance in shifts)
            here, ahead, behind = map(pieces_at, ((), shifts, opposite))
            for k in base.pieces.intersection(range(len(here))):
                if choices[k] == here[k] not in (ahead[k], behind[k]):
                    choices[k] = ahead[k]
        return run(choices, shifts)[0]

    def slope(row: int, side: int, by: Sequence[int], shifts: _Shifts = ()) -> Number:
        if not by:
            value = results(side, tuple(sorted(shifts)))[row]
            return mp.nan if isinstance(value, Undefined) else value
        ahead, behind = (
            slope(row, side, by[1:], (*shifts, (by[0], way))) for way in (1, -1)
        )
        return (ahead - behind) / (2 * steps[by[0]])

    values = results(0, ()) if branch_bits else scope.results
    if missing := first_undefined([*flags, *values]):
        codes = {s.message: code for code, s in model.statuses.items()}
        return Truth(
            codes.get(missing.root_message or "", RESULT_NOT_FINITE), [], [], []
        )
    status = 0
    lost: set[int] = set()
    for singularity, found in zip(model.singularities, flags, strict=True):
        status |= singularity.status.code * found
        lost.update(model.affected_rows(singularity) if found else ())

    def line(row: int, *by: int) -> list[Number]:
        if row in lost:
            return [mp.nan] * len(columns)
        sides = (1, -1) if by and base.corners else (0,)
        return [
            mp.fsum(slope(row, side, (*by, k)) for side in sides) / len(sides)
            for k in columns
        ]

    rows = range(len(values))
    second = [[line(row, k) for k in columns] for row in rows if hessian]
    return Truth(status, values, [line(row) for row in rows], second)
