"""Holding the simulated C at one point against mpmath."""

from __future__ import annotations

import random
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ....derivations.language.records import ModelRecord
from ....derivations.reference.evaluation import evaluate
from ...interface.entry_points import EntryPoint
from ...interface.ports import Interface
from ...schedule.plan import Schedule
from ..execution.operations import Array
from ..execution.simulation import UNFORESEEN, Simulated, simulate_all
from ..precision import Precision
from ..search.intended import stated_tolerances
from ..search.space import Point
from .scales import errors_of, scales_at

#: A case must pass with this much to spare, since a target's libm is not ours.
MARGIN = 8
SKEWS = (0, 1, -1, 2)
#: An integration's error may be this many times what each step is allowed.
STEPS_OF_ERROR = 1000
LOSES_DIGITS = "it loses digits"
TOO_LONG = "its integration is too long to simulate"


class Extent(IntEnum):
    """What a case holds the kernel to. Derivatives cost mpmath many evaluations."""

    STATUS, VALUES, EVERYTHING = range(3)


@dataclass(frozen=True)
class Case:
    """A point of the self-test, with what the kernel must give there."""

    point: Point
    #: For each entry point.
    statuses: list[int]
    #: All results in a row, as far as they exist and are tested, and what each is measured against.
    expected: Array
    scales: Array
    #: For each entry point with results, the largest error over its scale.
    errors: dict[EntryPoint, float]
    overflows: bool
    #: Whether the kernel is meant for the point, and then each value's absolute error.
    is_intended: bool = False
    gaps: Array = field(default_factory=lambda: np.zeros(0))
    #: What each step of an integration may be off by, as a share of the state.
    step_error: float = 0.0


@dataclass(frozen=True)
class Dropped:
    """A point that cannot be a case, and what was found there."""

    point: Point
    #: As a case's. Results where mpmath has none are infinitely wrong.
    errors: dict[EntryPoint, float]
    cause: str
    #: Whether the kernel gives results there that may be wrong.
    is_inexact: bool
    is_intended: bool = False
    gaps: Array = field(default_factory=lambda: np.zeros(0))


class Comparison:
    """Some points, simulated together, and each compared when it is asked for."""

    def __init__(
        self,
        model: ModelRecord,
        interface: Interface,
        plans: Sequence[Schedule],
        precision: Precision,
        points: Array,
        are_intended: Array,
        unforeseen: Container[int] = (),
    ) -> None:
        """The `unforeseen` statuses are the simulation's own, and may not be the kernel's."""
        self._unforeseen = unforeseen
        self._are_intended, self._stated = are_intended, stated_tolerances(model)
        self._model, self._interface, self._precision = model, interface, precision
        self.points: list[Point] = points.tolist()
        #: For each entry point, with libm correctly rounded, and then a last place off in several ways.
        self.runs = _skewed_runs(plans, points)
        #: How many operations mpmath has spent so far.
        self.operations = 0
        program = plans[0].program
        self.columns = [program.leaves.index(column) for column in program.columns]
        nodes = zip(program.graph.ops, program.graph.data, strict=True)
        self._overflow_statuses = {RESULT_NOT_FINITE}
        self._overflow_statuses |= {data for op, data in nodes if op == "checked"}

    @np.errstate(all="ignore")
    def at(self, index: int, extent: Extent) -> Case | Dropped:
        """Compare one point with mpmath, and make it a case or say why it cannot be one."""
        point, runs, precision = self.points[index], self.runs.values(), self._precision
        statuses = [int(run[0].status[index]) for run in runs]
        if any(status in self._unforeseen for status in statuses):
            return Dropped(point, {}, TOO_LONG, False)
        is_steady = all(
            other.status[index] == run[0].status[index] for run in runs for other in run
        )
        unsteady = "its status depends on libm's last place"
        overflows = any(run[0].overflowed[index] for run in runs)
        # Those with results. An entry point fails wherever the one before it does.
        compared = [*self.runs][: sum(status >= 0 for status in statuses)]
        if not compared and (overflows or UNFORESEEN in statuses):
            # mpmath has no largest number, so it cannot confirm an overflow.
            if (
                is_steady
                and statuses[0] in self._overflow_statuses
                and UNFORESEEN not in statuses
            ):
                return Case(point, statuses, np.zeros(0), np.zeros(0), {}, True)
            return Dropped(point, {}, "an overflow decides its status", False)
        compared = compared if extent == Extent.EVERYTHING else compared[:1]
        columns = self.columns if compared and extent == Extent.EVERYTHING else ()
        truth = evaluate(
            self._model, point, columns, digits=20,
            epsilon=precision.epsilon, branch_bits=precision.bits,
            hessian=EntryPoint.HESSIAN in compared,
        )  # fmt: skip
        self.operations += truth.operations
        other_status = f"its status is {statuses[0]}, and mpmath's {truth.status}"
        if not compared or truth.status < 0 or extent == Extent.STATUS:
            if truth.status != statuses[0]:
                errors = dict.fromkeys(compared if truth.status < 0 else (), np.inf)
                return Dropped(point, errors, other_status, bool(errors))
            if not is_steady or UNFORESEEN in statuses:
                return Dropped(point, {}, unsteady, False)
            return Case(point, statuses, np.zeros(0), np.zeros(0), {}, overflows)

        parts = [
            np.array(x, float) for x in (truth.values, truth.jacobian, truth.hessian)
        ]
        reach = (
            None if self.columns else _reach(self._model, point, parts[0], precision)
        )
        if self.columns and not columns:
            # The Jacobian serves only to say how far the arguments can move each value.
            own = self.runs[EntryPoint.JACOBIAN][0].results[EntryPoint.JACOBIAN]
            found = own[:, index].astype(float)
            parts[1] = np.where(np.isinf(found), 0, found).reshape(len(parts[0]), -1)
        scales = scales_at(
            self._interface, point, self.columns, parts, reach, precision
        )
        expected, scale = (
            np.concatenate([*map(np.ravel, p[: len(compared)])])
            for p in (parts, scales)
        )
        is_intended, rows = bool(self._are_intended[index]), len(self._stated)
        # Where a value has a tolerance, that alone judges it.
        is_judged = np.ones(len(expected), bool)
        is_judged[:rows] = np.isnan(self._stated) | (not is_intended)
        errors, plain, skewed, gaps = {}, 0.0, 0.0, np.zeros(rows)
        for entry_point in compared:
            results = np.array(
                [run.entries[:, index] for run in self.runs[entry_point]]
            )
            wanted, size = expected[: results.shape[1]], scale[: results.shape[1]]
            error = errors_of(results, wanted, size)
            if truth.status != statuses[0]:
                # A row that one side calls singular is told by the status, not by an error.
                error = np.where(np.isnan(results) | np.isnan(wanted), 0, error)
            errors[entry_point] = float(error[0].max())
            gaps = np.fmax(
                gaps, abs(results[: 1 + 3 * is_steady] - wanted)[:, :rows].max(axis=0)
            )
            error = np.where(is_judged[: results.shape[1]], error, 0)
            plain, skewed = max(plain, error[0].max()), max(skewed, error.max())
        step_error, noted = precision.step_error(truth.tolerance), (is_intended, gaps)
        limit = max(precision.tolerance / MARGIN, min(STEPS_OF_ERROR * step_error, 0.1))
        is_sure = (
            truth.status == statuses[0] and is_steady and UNFORESEEN not in statuses
        )
        # A point that misses a tolerance must stay, so that the self-test fails.
        if is_sure and (
            skewed <= limit or (is_intended and (gaps > self._stated).any())
        ):
            return Case(
                point, statuses, expected, scale, errors, overflows, *noted, step_error
            )
        if truth.status != statuses[0]:
            return Dropped(point, errors, other_status, bool(plain > limit), *noted)
        if plain > limit:
            return Dropped(point, errors, LOSES_DIGITS, True, *noted)
        if not is_sure:
            return Dropped(point, errors, unsteady, False, *noted)
        cause = f"with libm a last place off, its error is {skewed:.1e}"
        return Dropped(point, errors, cause, True, *noted)


def _skewed_runs(
    plans: Sequence[Schedule], points: Array
) -> dict[EntryPoint, list[Simulated]]:
    first = simulate_all(plans, points)
    can_differ = any(run.calls_libm for run in first)
    can_differ |= any("ldexp" in plan.block.graph.ops for plan in plans)
    others = [
        simulate_all(plans, points, x) if can_differ else first for x in SKEWS[1:]
    ]
    return {
        plan.entry_point: [runs[k] for runs in (first, *others)]
        for k, plan in enumerate(plans)
    }


def _reach(
    model: ModelRecord, point: Point, values: Array, precision: Precision
) -> Array:
    """Estimate how far the arguments' sizes can move each value, with no Jacobian."""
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
