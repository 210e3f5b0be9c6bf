"""Where a kernel's code comes from: stored text, or a model that is built on demand."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ..codegen.interface.manifest import FolderError
from ..codegen.interface.ports import Interface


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
    """Each order of derivative may have code of its own, and store its results its own way."""

    def interface(self, order: int) -> Interface: ...

    def numpy(self, order: int) -> str: ...

    def native(self, order: int) -> str: ...

    def portable(self, order: int) -> str: ...

    def editions(self) -> Sequence[Edition]:
        """All of it, to be pickled. The last serves for its order and those above."""


class Stored:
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

    def interface(self, order: int) -> Interface:
        return self._edition(order)[0]

    def numpy(self, order: int) -> str:
        return self._found(self._edition(order)[1].numpy, "numpy/{}.py")

    def native(self, order: int) -> str:
        return self._found(self._edition(order)[1].native, "native/{}.c")

    def portable(self, order: int) -> str:
        interface, sources = self._edition(order)
        if sources.c is None:
            raise FolderError(
                f"{interface.name} has no portable C: its folder lacked it, or"
                " an earlier release pickled it. Generate or compile it again"
            )
        return sources.c

    def _edition(self, order: int) -> Edition:
        return self._editions[min(order, len(self._editions) - 1)]

    def _found(self, text: str | None, path: str) -> str:
        if text is None:
            interface = self.interface(0)
            raise FolderError(
                f"{interface.name}: {path.format(interface.identifier)} could"
                " not be read when its folder was loaded; run orbitsmith generate, and"
                " load it again"
            )
        return text
