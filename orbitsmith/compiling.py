"""A model's code for `Model.compile`: each part is built when it is first needed."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from .codegen import pipeline
from .codegen.analysis import Analysis
from .codegen.interface.manifest import as_one_text
from .codegen.interface.ports import ORDER_NAMES, Interface
from .codegen.targets.c import files as portable_c
from .codegen.targets.native import source as native
from .codegen.targets.numpy import module as numpy_module
from .derivations.calculus.effort import Effort
from .kernel.native.cache import Entry
from .kernel.native.runtime.lock import exclusively
from .kernel.progress import Task
from .kernel.supply import Edition, Sources

_Part = TypeVar("_Part")


class OnDemand:
    """A `Supply`. Each order is built by itself, so no result depends on what came before."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._parts: dict[tuple[str, int], Any] = {}

    def interface(self, order: int) -> Interface:
        return self._described(order)[0]

    def native(self, order: int) -> str:
        return self._described(order)[1]

    def numpy(self, order: int) -> str:
        def render(order: int) -> str:
            built = self._built(order)
            return numpy_module.render(built.interface, built.schedules)

        return self._once("writing NumPy code", order, render)

    def portable(self, order: int) -> str:
        def render(order: int) -> str:
            built = self._built(order)
            files = portable_c.render(built.interface, built.guarded_schedules())
            return as_one_text(built.interface.identifier, files.header, files.source)

        return self._once("writing C", order, render)

    def editions(self) -> Sequence[Edition]:
        return [
            (
                self.interface(k),
                Sources(self.numpy(k), self.native(k), self.portable(k)),
            )
            for k in range(self._analysis.interface.order + 1)
        ]

    def _built(self, order: int) -> pipeline.Build:
        def build(order: int) -> pipeline.Build:
            return pipeline.build(self._analysis.up_to(order), Effort.QUICK)

        return self._once("differentiating" if order else "optimising", order, build)

    def _described(self, order: int) -> tuple[Interface, str]:
        return self._once("building", order, self._describe)

    def _describe(self, order: int) -> tuple[Interface, str]:
        """What a native call needs. A later process finds it by the model's fingerprint."""
        interface = self._analysis.up_to(order).interface
        stem = f"{interface.identifier[:50]}-{ORDER_NAMES[order]}"
        key = interface.fingerprint, pipeline.generator_fingerprint()
        entry = Entry.of(stem, "built", *key)
        if stored := entry.read():
            sparsity, packed, source = json.loads(stored)
            packed = tuple(map(tuple, packed))
            return replace(interface, sparsity=tuple(sparsity), packed=packed), source
        built = self._built(order)
        interface = built.interface
        source = native.render(
            interface, [built.schedule(interface.entry_points[order])]
        )
        entry.write(json.dumps([interface.sparsity, interface.packed, source]).encode())
        return interface, source

    def _once(self, stage: str, order: int, make: Callable[[int], _Part]) -> _Part:
        if (stage, order) not in self._parts:
            with Task(self._analysis.interface.name) as task, exclusively():
                task.stage = stage
                if (stage, order) not in self._parts:
                    self._parts[stage, order] = make(order)
        part: _Part = self._parts[stage, order]
        return part
