"""The self-test's cases. Simulation picks the arguments; mpmath gives the answers."""

from __future__ import annotations

import random
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...derivations.graph.statuses import RESULT_NOT_FINITE
from ...derivations.language.records import ModelRecord
from ...derivations.reference.evaluation import evaluate
from ..interface.ports import Interface
from ..schedule.plan import Schedule
from .candidates import Point, search
from .precision import Precision
from .simulation import UNFORESEEN, Array, Branch, simulate

#: A case must pass with this much to spare, since a target's libm is not ours.
_MARGIN = 8
_PLAIN_CASES = 3


@dataclass(frozen=True)
class Case:
    point: Point
    #: For each order of function.
    statuses: list[int]
    #: All results in a row, as far as they exist, and what each is measured against.
    expected: Array
    scales: Array
    #: For each order, the largest error over its scale.
    errors: list[float]
    overflows: bool


@dataclass(frozen=True)
class Suite:
    cases: list[Case]
    unreached_branches: list[Branch]
    unreached_statuses: list[int]
    #: Points left out because rounding, or a fault, takes them too far from mpmath.
    dropped: int
    #: How many of the first few good points were among them.
    plain_dropped: int


def choose_cases(
    model: ModelRecord,
    interface: Interface,
    plans: Sequence[Schedule],
    precision: Precision,
) -> Suite:
    found = search(interface, plans, model.examples, precision)
    points = np.array(found.points, dtype=precision.dtype)
    runs = [[simulate(plan, points, skew) for skew in (0, 1, -1)] for plan in plans]
    leaves = plans[0].program.leaves
    columns = [leaves.index(column) for column in plans[0].program.columns]
    graph = plans[0].program.graph
    root_failures = [
        data for op, data in zip(graph.ops, graph.data, strict=True) if op == "checked"
    ]
    cases: dict[int, Case | None] = {}

    def attempt(index: int) -> Case | None:
        point, statuses = found.points[index], [
            int(run[0].status[index]) for run in runs
        ]
        if any(
            other.status[index] != run[0].status[index] for run in runs for other in run
        ):
            return None
        if UNFORESEEN in statuses:
            return None
        overflows = any(run[0].overflowed[index] for run in runs)
        order = sum(status >= 0 for status in statuses) - 1
        if order < 0 and overflows:
            # mpmath has no largest number, so it cannot confirm an overflow.
            nothing = np.zeros(0)
            is_overflow = statuses[0] in (RESULT_NOT_FINITE, *root_failures)
            return (
                Case(point, statuses, nothing, nothing, [], True)
                if is_overflow
                else None
            )
        truth = evaluate(
            model, point, columns if order >= 0 else (), digits=20, epsilon=precision.epsilon,
            branch_bits=precision.bits, hessian=order > 1,
        )  # fmt: skip
        if truth.status != statuses[0]:
            return None
        parts = [
            np.array(part, dtype=float)
            for part in (truth.values, truth.jacobian, truth.hessian)
        ]
        scales = []
        if order >= 0:
            reach = None if columns else _reach(model, point, parts[0], precision)
            scales = _scales(interface, point, columns, parts, reach, precision)
        expected, scale = (
            np.concatenate([[], *map(np.ravel, p[: order + 1])])
            for p in (parts, scales)
        )
        errors = []
        for run in runs[: order + 1]:
            results = np.array(
                [np.concatenate([r[:, index] for r in other.results]) for other in run]
            )
            wanted, size = expected[: results.shape[1]], scale[: results.shape[1]]
            error = np.where(
                np.isnan(results) & np.isnan(wanted), 0, abs(results - wanted) / size
            )
            if (
                not error.max() <= precision.tolerance / _MARGIN
                or not np.isfinite(size).all()
            ):
                return None
            errors.append(float(error[0].max()))
        return Case(point, statuses, expected, scale, errors, overflows)

    met: set[Hashable] = set()

    def take(options: Sequence[int]) -> None:
        for index in (index for index in options if index not in cases):
            with np.errstate(all="ignore"):
                cases[index] = attempt(index)
            if cases[index]:
                met.update(found.goals[index])
                return

    for _ in range(_PLAIN_CASES):
        take(found.meeting.get(("status", 0), []))
    plain_dropped = sum(case is None for case in cases.values())
    # The rarest goals first, since what meets them meets many common ones too.
    for goal, options in sorted(
        found.meeting.items(), key=lambda item: -min(item[1], default=0)
    ):
        if goal not in met:
            take(options)
    branches = [key for run in runs for key in run[0].branches]
    codes = [s.code for s in interface.statuses if not -10 < s.code < 0]
    return Suite(
        [case for _, case in sorted(cases.items()) if case],
        [branch for branch in branches if branch not in met],
        [code for code in codes if ("status", code) not in met],
        sum(case is None for case in cases.values()),
        plain_dropped,
    )


def _reach(
    model: ModelRecord, point: Point, values: Array, precision: Precision
) -> Array:
    """How far the arguments' sizes can move each value, for a kernel with no Jacobian."""
    draw, share = random.Random(0).uniform, 2.0**-30
    found: Array = np.zeros_like(values)
    for _ in range(3):
        shifts, changes = np.array([draw(-share, share) for _ in point]), []
        for way in (1, -1):
            moved = np.multiply(point, 1 + way * shifts)
            truth = evaluate(
                model, moved.tolist(), digits=20, epsilon=precision.epsilon
            )
            changes.append(abs(np.array(truth.values or values, dtype=float) - values))
        # A jump lies on one side only, and says nothing of rounding.
        found = np.maximum(found, np.minimum(*changes) / share)
    return found


def _scales(
    interface: Interface,
    point: Point,
    columns: Sequence[int],
    parts: Sequence[Array],
    reach: Array | None,
    precision: Precision,
) -> list[Array]:
    """A value's scale is its size, or how far the arguments' sizes can move it. A
    derivative's is the largest of its row, once each column has its argument's size."""
    entries = [(port.name, unit) for port in interface.arguments for unit in port.units]
    sizes = np.array([
        max(abs(x) for x, other in zip(point, entries, strict=True) if other == entries[k]) or 1.0
        for k in columns
    ])  # fmt: skip
    values, jacobian, hessian = parts
    units = [unit for port in interface.outputs for unit in port.units]
    # An angle, or a ratio that is singular here, is not known better than a share of 1.
    lost = [np.isnan(row).any() for row in jacobian]
    floor = [
        float(unit == "rad" or (not unit and gone))
        for unit, gone in zip(units, lost, strict=True)
    ]
    size = np.maximum(abs(values), floor)
    if reach is None:
        reach = abs(np.nan_to_num(jacobian) * sizes).max(axis=1)
    row = np.maximum(reach, size / 16)
    scales = [
        np.maximum(size, np.minimum(row, 16 * size + (size < row * 1e-4) * row)),
        row[:, None] / sizes,
    ]
    if hessian.size:
        square = np.outer(sizes, sizes)
        largest = np.maximum(abs(np.nan_to_num(hessian) * square).max(axis=(1, 2)), row)
        scales.append(largest[:, None, None] / square)
    limits = np.finfo(precision.dtype)
    return [
        np.clip(scale, float(limits.tiny / limits.eps), float(limits.max) / 2)
        for scale in scales
    ]
