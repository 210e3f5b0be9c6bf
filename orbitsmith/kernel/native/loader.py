"""From a kernel's native source to code that runs: assembled if it can be, or compiled."""

from __future__ import annotations

import contextlib
import ctypes
import json
import math
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ...codegen.interface.batches import stored_shapes
from ...codegen.interface.ports import ORDER_NAMES, Interface
from ...concurrency import delaying_forks
from ..progress import Task
from .abi import Form, Image, Unreadable
from .cache import Entry, files_digest
from .compiler.binaries import Binary, Recipe
from .compiler.building import load_tried
from .compiler.toolchain import NativeUnavailable, find_toolchain
from .jit.x86.processor import processor_width
from .runtime.executable import Executable
from .runtime.lock import exclusively
from .runtime.running import NativeCode

if TYPE_CHECKING:
    from .compiler.trial import Trial


def load_code(
    interface: Interface,
    source: str,
    order: int,
    varies: bytes | None,
    plan: Callable[[], Trial | None],
) -> NativeCode | None:
    """With the entry for `varies`. None if `plan` finds no points to try a binary on."""
    form = Form(
        order,
        tuple(port.size for port in interface.arguments),
        tuple(map(math.prod, stored_shapes(interface.signature, order))),
        tuple(bit for bit, _ in interface.singular_rows),
        processor_width(),
        None,
    )
    cost, hindrance = _cost(source, form), ""
    if form.width and "ORBITSMITH_CFLAGS" not in os.environ:
        find = _Assembled(interface, source, form)
        code = NativeCode(interface.signature, order, cost, form.width, find)
        try:
            code.entry(varies)
            return code
        except (Unreadable, OSError) as cause:
            hindrance = f"{interface.name} needs a C compiler, as {cause}; "
    try:
        return _compiled(interface, source, order, cost, plan)
    except NativeUnavailable as cause:
        raise NativeUnavailable(f"{hindrance}{cause}") from None


def _cost(source: str, form: Form) -> int:
    """Sources from earlier releases have no count of their work."""
    start = source.find(f"\n#if ORDER == {form.order}\n")
    counts = re.compile(r"#define OPERATIONS (\d+)\n(?:#define WORK (\d+))?")
    found = counts.search(source, max(start, 0))
    work = int(found[2] or found[1]) if found else 0
    # So that the runtime's product of this and a count cannot overflow.
    return min(work + 4 * sum(form.results), 2**40)


class _Assembled:
    """Gives addresses for a `NativeCode`, and keeps what lies at them."""

    def __init__(self, interface: Interface, source: str, form: Form) -> None:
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
        stem = f"{self._interface.identifier[:50]}-{ORDER_NAMES[form.order]}"
        entry = Entry.of(stem, "x86", _assembler(), form, self._source)
        if stored := entry.read():
            head, _, content = stored.partition(b"\n")
            with contextlib.suppress(OSError):
                return Executable(Image(content, *json.loads(head)))
        with delaying_forks():
            from .jit.x86.function import assemble

        with Task(self._interface.name) as task:
            task.stage = "assembling"
            try:
                image = assemble(self._source, form)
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
    """What machine code depends on, besides its source and its form."""
    here = Path(__file__).parent
    paths = [
        here / f"{stem}.py"
        for stem in ("abi", "runtime/executable", "runtime/findings", "legacy_source")
    ]
    library = ""
    with contextlib.suppress(ValueError, OSError):
        library = os.confstr("CS_GNU_LIBC_VERSION") or ""
    return files_digest([*paths, *here.glob("jit/**/*.py")]), library


def _compiled(
    interface: Interface,
    source: str,
    order: int,
    cost: int,
    plan: Callable[[], Trial | None],
) -> NativeCode | None:
    with delaying_forks():
        from .compiler.pieces import in_pieces

    if '#include "batch.h"' not in source:
        raise NativeUnavailable("its native source is cut short: generate it again")
    toolchain, (text, size) = find_toolchain(), in_pieces(source, order)
    recipe = Recipe(
        f"{interface.identifier[:50]}-{ORDER_NAMES[order]}", text, toolchain
    )

    def connect(binary: Binary) -> NativeCode:
        # ctypes never unloads a library, so the address stays good.
        address = ctypes.addressof(ctypes.c_char.in_dll(binary.library, "osm_entry"))
        return NativeCode(interface.signature, order, cost, 1, lambda varies: address)

    with Task(interface.name) as task:
        task.stage = "compiling"
        settings = toolchain.kernel_settings(size, order)
        return load_tried(recipe, settings, connect, lambda code: code.evaluate, plan)
