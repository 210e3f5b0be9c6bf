"""The driver of code generation.

`analysis.analyse`  a model's record   -> its `Interface`, and the `Program` of its values
`build`             that analysis      -> the `Program` with optimised derivatives
`Build.schedule`    that program       -> a `Schedule` for each entry point
`render`            those schedules    -> the text of each file
"""

from __future__ import annotations

import hashlib
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from .. import derivations
from ..derivations.calculus.bodies import finished, with_values
from ..derivations.calculus.derivatives import differentiate
from ..derivations.calculus.effort import Effort
from ..derivations.graph.errors import blaming
from ..derivations.graph.program import Program
from .analysis import Analysis
from .interface.entry_points import EntryPoint
from .interface.manifest import kernel_paths
from .interface.ports import Interface
from .optimise.search import cheaper_values, cheapest_derivatives
from .schedule.checks import unguarded_nodes
from .schedule.cost import operation_counts
from .schedule.plan import Schedule, guarded_schedules, schedule
from .schedule.routines import Linker
from .targets.c import files as portable_c
from .targets.native import source as native
from .targets.numpy import module as numpy_module

#: With more zeros than this, and mostly zeros, only the other entries are stored.
_MANY_ZEROS = 1024


class Build:
    """A kernel, ready to print. Its schedules are made when they are asked for."""

    def __init__(
        self, interface: Interface, program: Program, effort: Effort = Effort.THOROUGH
    ) -> None:
        self.interface, self.program, self._effort = interface, program, effort
        self._library = Linker(interface.identifier, False, effort)
        self._schedules: dict[EntryPoint, Schedule] = {}

    def schedule(self, entry: EntryPoint) -> Schedule:
        """Give an entry point's schedule, for back ends that work on whole arrays."""
        if entry not in self._schedules:
            with blaming(f"model {self.interface.name!r}", "derivatives"):
                plan = schedule(self.program, self.interface, entry, self._library)
            self._schedules[entry] = plan
        return self._schedules[entry]

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return tuple(map(self.schedule, self.interface.entry_points))

    @property
    def operations(self) -> dict[str, dict[str, int]]:
        return {s.entry_point.value: operation_counts(s) for s in self.schedules}

    def guarded_schedules(self) -> tuple[Schedule, ...]:
        return guarded_schedules(self.program, self.interface, self._effort)


def build(analysis: Analysis, effort: Effort = Effort.THOROUGH) -> Build:
    """Differentiate and optimise a model's program."""
    interface = analysis.interface
    cheapest = partial(cheapest_derivatives, defined=unguarded_nodes)
    with blaming(f"model {interface.name!r}", "derivatives"):
        values = with_values(
            analysis.program,
            partial(cheapest, is_final=False),
            cheaper_values,
            effort,
        )
        program = finished(
            differentiate(values, interface.order, effort), cheapest, effort
        )
    return Build(_with_sparsity(interface, program), program, effort)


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


@cache
def generator_fingerprint() -> str:
    """Changes with the code that turns models into files, and not with the models."""
    core, here = Path(derivations.__file__).parent, Path(__file__).parent
    folders = [core / name for name in ("graph", "calculus", "language")]
    folders += [
        here / name for name in ("interface", "optimise", "schedule", "targets")
    ]
    paths = [*here.glob("*.py"), *here.glob("targets/*/templates/*")]
    paths += [path for folder in folders for path in folder.rglob("*.py")]
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in paths)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]
