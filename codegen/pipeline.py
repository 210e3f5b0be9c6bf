"""The driver: from an analysis, differentiate, optimise, schedule and print."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..derivations.calculus.derivatives import differentiate
from ..derivations.graph.errors import blaming
from ..derivations.graph.nodes import ZERO
from ..derivations.graph.program import Program
from .analysis import Analysis
from .interface.manifest import kernel_paths
from .interface.ports import ORDER_NAMES, Interface
from .optimise.search import cheaper_values, cheapest_derivatives
from .schedule.checks import unguarded_nodes
from .schedule.cost import operation_counts
from .schedule.plan import Schedule, schedule
from .targets.c import files as portable_c
from .targets.native import source as native
from .targets.numpy import module as numpy_module


@dataclass(frozen=True)
class Build:
    """A kernel, ready to print."""

    interface: Interface
    program: Program
    #: One for each order of derivative, for back ends that work on whole arrays.
    schedules: tuple[Schedule, ...]

    @property
    def operations(self) -> dict[str, dict[str, int]]:
        return {ORDER_NAMES[s.order]: operation_counts(s) for s in self.schedules}

    def guarded_schedules(self) -> tuple[Schedule, ...]:
        return _schedules(self.program, self.interface, guarded=True)


def build(analysis: Analysis) -> Build:
    interface = analysis.interface
    with blaming(f"model {interface.name!r}", "derivatives"):
        values = cheaper_values(analysis.program)
        candidates = differentiate(values, interface.order)
        program = cheapest_derivatives(candidates, unguarded_nodes)
        interface = replace(interface, sparsity=_sparsity(program))
        return Build(interface, program, _schedules(program, interface, guarded=False))


def render(kernel: Build) -> dict[str, str]:
    """Every file of a kernel, by its path in the output folder."""
    interface, stem = kernel.interface, kernel.interface.identifier
    code = portable_c.render(interface, kernel.guarded_schedules())
    module = numpy_module.render(interface, kernel.schedules)
    lanes = native.render(interface, kernel.schedules)
    texts = numpy_module.formatted(module), code.header, code.source, lanes
    return dict(zip(kernel_paths(stem), texts, strict=True))


def _schedules(
    program: Program, interface: Interface, guarded: bool
) -> tuple[Schedule, ...]:
    orders = range(interface.order + 1)
    return tuple(schedule(program, interface, order, guarded) for order in orders)


def _sparsity(program: Program) -> tuple[str, ...]:
    marks = "".join("0" if entry == ZERO else "1" for entry in program.results[1])
    width = len(program.columns)
    return tuple(marks[start : start + width] for start in range(0, len(marks), width))
