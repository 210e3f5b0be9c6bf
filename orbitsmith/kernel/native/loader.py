"""From a kernel's native source to code that runs: assembled if it can be, or compiled."""

from __future__ import annotations

import contextlib
import ctypes
import json
import math
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ...codegen.interface import vector_program
from ...codegen.interface.batches import stored_shapes
from ...codegen.interface.entry_points import EntryPoint
from ...codegen.interface.ports import Interface
from ...concurrency import delaying_forks
from ..progress import Task
from .abi import Form, Image, NativeSource, Unreadable
from .cache import CacheEntry, files_digest
from .compiler.binaries import Binary, Recipe
from .compiler.building import load_tried
from .compiler.toolchain import NativeUnavailable, find_toolchain
from .jit.x86.processor import processor_width
from .runtime.executable import Executable
from .runtime.lock import exclusively
from .runtime.running import NativeCode

if TYPE_CHECKING:
    from .compiler.trial import BinaryTrial


def load_code(
    interface: Interface,
    source: NativeSource,
    point: EntryPoint,
    varies: bytes | None,
    plan: Callable[[], BinaryTrial | None],
) -> NativeCode | None:
    """Load an entry point's native code, ready for batches that vary as `varies` says.

    Returns None if it needs a compiler, and `plan` finds no points to try the binary on.
    """
    form = Form(
        point,
        tuple(port.size for port in interface.arguments),
        tuple(map(math.prod, stored_shapes(interface.signature, point))),
        tuple(bit for bit, _ in interface.singular_rows),
        processor_width(),
        None,
    )
    # The cap keeps the runtime's product of this and a count from overflowing.
    cost, hindrance = min(source.work + 4 * sum(form.results), 2**40), ""
    if form.width and "ORBITSMITH_CFLAGS" not in os.environ:
        find = _Assembled(interface, source, form)
        code = NativeCode(interface.signature, point, cost, form.width, find)
        try:
            code.entry(varies)
            return code
        except (Unreadable, OSError) as cause:
            hindrance = f"{interface.name} needs a C compiler, as {cause}; "
    try:
        return _compiled(interface, source, point, cost, plan)
    except NativeUnavailable as cause:
        raise NativeUnavailable(f"{hindrance}{cause}") from None


class _Assembled:
    """Finds or assembles the code for each pattern of varying arguments, and keeps it loaded."""

    def __init__(self, interface: Interface, source: NativeSource, form: Form) -> None:
        self._interface, self._source, self._form = interface, source, form
        self._loaded: dict[bytes | None, Executable] = {}

    def __call__(self, varies: bytes | None) -> int:
        with exclusively():
            if varies not in self._loaded:
                self._loaded[varies] = self._load(varies)
        return self._loaded[varies].address

    def _load(self, varies: bytes | None) -> Executable:
        pattern = None if varies is None else tuple(map(bool, varies))
        form = self._form._replace(varies=pattern)
        stem = f"{self._interface.identifier[:50]}-{form.entry_point}"
        entry = CacheEntry.of(stem, "x86", _assembler(), form, self._source.text)
        if stored := entry.read():
            head, _, content = stored.partition(b"\n")
            with contextlib.suppress(OSError):
                return Executable(Image(content, *json.loads(head)))
        with delaying_forks():
            from .jit.x86.function import assemble

        with Task(self._interface.name) as task:
            task.stage = "assembling"
            try:
                image = assemble(self._source.program(), form)
            except Unreadable:
                # The code for single samples is smaller, and gives the same results.
                if None not in self._loaded:
                    raise
                return self._loaded[None]
        executable = Executable(image)
        entry.write(json.dumps(image[1:]).encode() + b"\n" + image.content)
        return executable


@cache
def _assembler() -> tuple[str, str]:
    """Give what machine code depends on, besides its source and its form.

    The whole of this package is hashed, so that no move within it can leave a file out.
    """
    paths = [*Path(__file__).parent.rglob("*.py"), Path(vector_program.__file__)]
    library = ""
    with contextlib.suppress(ValueError, OSError):
        library = os.confstr("CS_GNU_LIBC_VERSION") or ""
    return files_digest(paths), library


def _compiled(
    interface: Interface,
    source: NativeSource,
    point: EntryPoint,
    cost: int,
    plan: Callable[[], BinaryTrial | None],
) -> NativeCode | None:
    with delaying_forks():
        from .compiler.pieces import in_pieces

    if source.is_c and '#include "batch.h"' not in source.text:
        raise NativeUnavailable("its native source is cut short: generate it again")
    toolchain, (text, size) = find_toolchain(), in_pieces(interface, source)
    recipe = Recipe(f"{interface.identifier[:50]}-{point}", text, toolchain)

    def connect(binary: Binary) -> NativeCode:
        # ctypes never unloads a library, so the address stays good.
        address = ctypes.addressof(ctypes.c_char.in_dll(binary.library, "osm_entry"))
        return NativeCode(interface.signature, point, cost, 1, lambda varies: address)

    with Task(interface.name) as task:
        task.stage = "compiling"
        settings = toolchain.kernel_settings(size, point)
        return load_tried(recipe, settings, connect, lambda code: code.evaluate, plan)
