"""Where a kernel's code comes from: stored text, or a model that is built on demand."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol

from ..codegen.interface.entry_points import EntryPoint
from ..codegen.interface.manifest import FolderError
from ..codegen.interface.ports import Interface
from .native.abi import NativeSource
from .native.legacy_source import read_program, read_work


@dataclass(frozen=True)
class Sources:
    """A kernel's generated code. None stands for a file that its folder lacked."""

    numpy: str | None
    native: str | None
    #: The portable header and source, as one text.
    c: str | None = None


# Pickled kernels name it in the package.
Sources.__module__ = __package__

Edition = tuple[Interface, Sources]


class Supply(Protocol):
    """Gives a kernel its code. Each entry point may have its own, and its own packing."""

    def interface(self, point: EntryPoint) -> Interface: ...

    def numpy(self, point: EntryPoint) -> str: ...

    def native(self, point: EntryPoint) -> NativeSource: ...

    def portable(self, point: EntryPoint) -> str: ...

    def editions(self) -> Sequence[Edition]:
        """Give all the code by order of derivative, for a pickle. The last serves the rest."""


class Stored:
    """The `Supply` of a folder or a pickle, which holds text."""

    def __init__(self, *editions: Edition) -> None:
        self._editions = editions
        for interface, sources in editions:
            # Code from another model would read and write arrays of the wrong sizes.
            for text in (sources.numpy, sources.native, sources.c):
                stated = re.findall(r"Model fingerprint: (\w+)", text or "")
                if stated and interface.fingerprint not in stated:
                    raise FolderError(
                        f"{interface.name} is stale: its code and its manifest are from"
                        " different models; run orbitsmith generate, and load it again"
                    )

    def editions(self) -> Sequence[Edition]:
        return self._editions

    def interface(self, point: EntryPoint) -> Interface:
        return self._edition(point)[0]

    def numpy(self, point: EntryPoint) -> str:
        return self._found(self._edition(point)[1].numpy, "numpy/{}.py")

    def native(self, point: EntryPoint) -> NativeSource:
        text = self._found(self._edition(point)[1].native, "native/{}.c")
        program = cache(partial(read_program, text, point))
        return NativeSource(text, True, read_work(text, point), program)

    def portable(self, point: EntryPoint) -> str:
        interface, sources = self._edition(point)
        if sources.c is None:
            raise FolderError(
                f"{interface.name} has no portable C: its folder lacked it, or"
                " an earlier release pickled it. Generate or compile it again"
            )
        return sources.c

    def _edition(self, point: EntryPoint) -> Edition:
        return self._editions[min(point.order, len(self._editions) - 1)]

    def _found(self, text: str | None, path: str) -> str:
        if text is None:
            interface = self.interface(EntryPoint.VALUE)
            raise FolderError(
                f"{interface.name}: {path.format(interface.identifier)} could"
                " not be read when its folder was loaded; run orbitsmith generate, and"
                " load it again"
            )
        return text
