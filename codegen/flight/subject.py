"""A model built for one precision, just as its C will be printed."""

from __future__ import annotations

from dataclasses import dataclass

from ...concurrency import cached_property
from ...derivations.calculus.flows.switches import switching_nodes
from ...derivations.graph.flows import Failure, flows_in
from ...derivations.graph.program import Program
from ...derivations.language.records import ModelRecord
from ..interface.entry_points import EntryPoint
from ..interface.ports import Interface
from ..optimise.rescale import Dimension, leaf_dimensions
from ..schedule.plan import Schedule
from .precision import Precision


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
    #: If it integrates, `plans` give up sooner than these do: see `search/short_arcs.py`.
    full_plans: tuple[Schedule, ...] = ()

    @property
    def printed(self) -> tuple[Schedule, ...]:
        """The functions as they are exported."""
        return self.full_plans or self.plans

    @cached_property
    def method_statuses(self) -> frozenset[int]:
        """Those by which an integrator says that it has failed."""
        codes = (flow.codes for flow in flows_in(self.written))
        return frozenset(x for own in codes for x in own[: Failure.BLOW_UP])

    @cached_property
    def spent_statuses(self) -> frozenset[int]:
        """Those by which it says that it has used up its steps."""
        codes = (flow.codes for flow in flows_in(self.written))
        return frozenset(own[Failure.TOO_MANY_STEPS - 1] for own in codes)

    @property
    def switching_flows(self) -> list[str]:
        """The names of the integrations that have a branch or a table in their rates."""
        bodies = ((flow, flow.body.program) for flow in flows_in(self.written))
        return [
            flow.name
            for flow, x in bodies
            if switching_nodes(
                x.graph, x.results[0][: flow.size], x.leaves[: flow.variables]
            )
        ]

    def plan(self, entry_point: EntryPoint) -> Schedule:
        """Give the schedule of one entry point."""
        return next(plan for plan in self.plans if plan.entry_point is entry_point)

    @cached_property
    def dimensions(self) -> list[Dimension]:
        """The dimension of each entry of the arguments, as the equations imply."""
        return leaf_dimensions(self.written)
