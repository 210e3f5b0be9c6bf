"""The driver: from an analysis, differentiate, optimise, schedule and print."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from ..derivations.calculus.bodies import finished, with_values
from ..derivations.calculus.derivatives import differentiate
from ..derivations.graph.errors import blaming
from ..derivations.graph.program import Program
from .analysis import Analysis
from .interface.manifest import kernel_paths
from .interface.ports import ORDER_NAMES, Interface
from .optimise.search import cheaper_values, cheapest_derivatives
from .schedule.checks import unguarded_nodes
from .schedule.cost import operation_counts
from .schedule.plan import Schedule, schedules
from .targets.c import files as portable_c
from .targets.native import source as native
from .targets.numpy import module as numpy_module

#: With more zeros than this, and mostly zeros, only the other entries are stored.
_MANY_ZEROS = 1024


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
        return schedules(self.program, self.interface, guarded=True)


def build(analysis: Analysis) -> Build:
    interface = analysis.interface
    cheapest = partial(cheapest_derivatives, defined=unguarded_nodes)
    with blaming(f"model {interface.name!r}", "derivatives"):
        values = with_values(
            analysis.program, partial(cheapest, is_final=False), cheaper_values
        )
        program = finished(differentiate(values, interface.order), cheapest)
        interface = _with_sparsity(interface, program)
        return Build(interface, program, schedules(program, interface, guarded=False))


def render(kernel: Build) -> dict[str, str]:
    """Every file of a kernel, by its path in the output folder."""
    interface, stem = kernel.interface, kernel.interface.identifier
    code = portable_c.render(interface, kernel.guarded_schedules())
    module = numpy_module.render(interface, kernel.schedules)
    lanes = native.render(interface, kernel.schedules)
    texts = numpy_module.formatted(module), code.header, code.source, lanes
    return dict(zip(kernel_paths(stem), texts, strict=True))


def _with_sparsity(interface: Interface, program: Program) -> Interface:
    if not interface.order:
        return interface
    indices = tuple(tuple(map(interface.flat_index, part)) for part in program.places)
    rows, width = len(interface.rows), len(interface.columns)
    stored = sum(map(len, indices))
    zeros = sum(rows * width**order for order in range(1, len(indices) + 1)) - stored
    if zeros > max(_MANY_ZEROS, 3 * stored):
        return replace(interface, packed=indices)
    marks = [["0"] * width for _ in range(rows)]
    for row, column in program.places[0]:
        marks[row][column] = "1"
    return replace(interface, sparsity=tuple(map("".join, marks)))
