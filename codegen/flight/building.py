"""A model built for one precision, just as its C will be printed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...concurrency import cached_property
from ...derivations.graph.closures import Closure
from ...derivations.graph.errors import ModelError
from ...derivations.graph.program import Program
from ...derivations.language.records import ModelRecord
from .. import pipeline
from ..analysis import Analysis, analyse
from ..interface.entry_points import EntryPoint
from ..interface.ports import Interface
from ..optimise.rescale import Dimension, leaf_dimensions, rescaled
from ..schedule.plan import Schedule
from .precision import SINGLE, Precision


@dataclass(frozen=True)
class Subject:
    """A model with its schedules in one precision, which evidence is gathered about."""

    model: ModelRecord
    #: The program of its values, before any optimising or scaling.
    written: Program
    interface: Interface
    precision: Precision
    #: The function of each entry point, that of the values first.
    plans: tuple[Schedule, ...]

    def plan(self, entry_point: EntryPoint) -> Schedule:
        """Give the schedule of one entry point."""
        return next(plan for plan in self.plans if plan.entry_point is entry_point)

    @cached_property
    def dimensions(self) -> list[Dimension]:
        """The dimension of each entry of the arguments, as the equations imply."""
        return leaf_dimensions(self.written)


def subject_of(model: ModelRecord, precision: Precision) -> Subject:
    """Analyse, build and schedule a model for one precision."""
    analysis = analyse(model, precision.epsilon)
    return scheduled(model, analysis, pipeline.build(analysis), precision)


def scheduled(
    model: ModelRecord, analysis: Analysis, built: pipeline.Build, precision: Precision
) -> Subject:
    """Schedule a model that has been built. A float kernel is rescaled first."""
    if precision == SINGLE:
        built = _as_float(built)
    plans = built.guarded_schedules()
    return Subject(model, analysis.program, built.interface, precision, plans)


def _as_float(built: pipeline.Build) -> pipeline.Build:
    program, limits = rescaled(built.program, built.interface), np.finfo(np.float32)
    for number in _constants(program):
        if number and not float(limits.tiny) <= abs(number) <= float(limits.max):
            raise ModelError(
                f"model {built.interface.name!r}: the constant {number:g} does not fit"
                " a float; change its units, or export in double precision"
            )
    return pipeline.Build(built.interface, program)


def _constants(program: Program) -> Iterator[float]:
    graph = program.graph
    for node in graph.cone(program.roots):
        op, data = graph.ops[node], graph.data[node]
        if isinstance(data, Closure):
            yield from _constants(data.body.program)
        yield from data if op == "table" else [data] * (op == "const")
