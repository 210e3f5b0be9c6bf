"""Building a model for flight, in one precision and style."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...derivations.calculus.effort import Effort
from ...derivations.graph.arrays import GridLines, Table
from ...derivations.graph.closures import Closure
from ...derivations.graph.errors import ModelError
from ...derivations.graph.program import Program
from ...derivations.graph.statuses import RESULT_NOT_FINITE
from ...derivations.language.records import ModelRecord
from .. import pipeline
from ..analysis import Analysis, analyse
from ..optimise.factoring import factored
from ..optimise.rescale import rescaled
from ..schedule.plan import Schedule, guarded_schedules, schedule
from ..schedule.routines import Linker
from ..schedule.style import DEFAULT, Style
from .precision import SINGLE, Precision
from .proof.needless import needless_checks
from .search.magnitudes import is_bounded, scaling_helps
from .search.short_arcs import with_short_arcs
from .subject import Subject

_UNDERFLOW = "; or an argument is so small, or so far below another, that it underflows"


def subject_of(
    model: ModelRecord, precision: Precision, style: Style = DEFAULT
) -> Subject:
    """Analyse, build and schedule a model."""
    analysis = analyse(model, precision.epsilon)
    return scheduled(model, analysis, pipeline.build(analysis), precision, style)


def scheduled(
    model: ModelRecord,
    analysis: Analysis,
    built: pipeline.Build,
    precision: Precision,
    style: Style = DEFAULT,
) -> Subject:
    """Schedule a model that has been built, with no scaling or check that it can do without."""
    interface = built.interface
    subject = Subject(model, analysis.program, interface, precision, ())
    program = factored(built.program) if style.embedded else built.program
    if precision == SINGLE:
        program = _as_float(subject, program, style)
    if "ldexp" in program.graph.ops:
        statuses = (
            replace(s, message=s.message + _UNDERFLOW * (s.code == RESULT_NOT_FINITE))
            for s in interface.statuses
        )
        interface = replace(interface, statuses=tuple(statuses))
        subject = replace(subject, interface=interface)
    plans = guarded_schedules(program, interface, style=style)
    if needless := needless_checks(replace(subject, plans=plans)):
        plans = guarded_schedules(program, interface, style=style, needless=needless)
    if not subject.spent_statuses:
        return replace(subject, plans=plans)

    def last_entry_point(own: Program) -> Schedule:
        linker = Linker(interface.identifier, True, Effort.QUICK)
        return schedule(own, interface, interface.entry_points[-1], linker)

    twin = with_short_arcs(subject, program, last_entry_point)
    short = guarded_schedules(twin, interface, style=style, needless=needless)
    return replace(subject, plans=short, full_plans=plans)


def _as_float(subject: Subject, plain: Program, style: Style) -> Program:
    """Choose between a program and its rescaled form."""
    interface, scaled = subject.interface, rescaled(plain, subject.interface)
    for low, high in _merged_lines(plain):
        raise ModelError(
            f"model {interface.name!r}: the grid points {low} and {high} are the same"
            " float; count from a nearer origin, or export in double precision"
        )
    # A kernel whose author has not said what it is for must serve any magnitudes.
    may_be_plain = style.embedded or is_bounded(subject, plain)
    if subject.spent_statuses and not any(_misfits(plain)):
        # An integration's tolerances tie it to its units.
        return plain
    if may_be_plain and "ldexp" in scaled.graph.ops and not any(_misfits(plain)):
        plans = (guarded_schedules(p, interface, Effort.QUICK) for p in (plain, scaled))
        if not scaling_helps(subject, *(own[-1] for own in plans)):
            return plain
    for number in _misfits(scaled):
        raise ModelError(
            f"model {interface.name!r}: the constant {number:g} does not fit"
            " a float; change its units, or export in double precision"
        )
    return scaled


def _misfits(program: Program) -> Iterator[float]:
    """Yield the constants that a float cannot hold."""
    limits = np.finfo(np.float32)
    for numbers in map(np.atleast_1d, _constants(program)):
        sizes = abs(numbers)
        is_misfit = (sizes > limits.max) | ((sizes > 0) & (sizes < limits.tiny))
        yield from numbers[is_misfit].tolist()


def _merged_lines(program: Program) -> Iterator[tuple[float, float]]:
    """Yield the neighbouring points of a grid that are the same float."""
    for lines in _constants(program):
        if isinstance(lines, GridLines):
            with np.errstate(over="ignore"):
                rounded = np.array(lines, np.float32)
            is_merged = (rounded[:-1] == rounded[1:]) & np.isfinite(rounded[1:])
            yield from ((lines[k], lines[k + 1]) for k in np.flatnonzero(is_merged))


def _constants(program: Program) -> Iterator[float | Table]:
    """Yield the constants and the tables of a program and of its bodies."""
    graph = program.graph
    for node in graph.cone(program.roots):
        if isinstance(data := graph.data[node], Closure):
            for body in data.bodies:
                yield from _constants(body.program)
        elif graph.ops[node] in ("const", "table"):
            yield data
