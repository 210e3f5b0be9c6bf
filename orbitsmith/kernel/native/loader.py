"""From a kernel's native source to a Python function; see `runtime.c` for its contract."""

from __future__ import annotations

import ctypes
import itertools
import os
import struct
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ...codegen.interface.batches import stored_shapes
from ...codegen.interface.ports import ORDER_NAMES, Interface
from .cache import Binary, Recipe
from .toolchain import (
    HEADERS,
    Flags,
    NativeUnavailable,
    Setting,
    Toolchain,
    find_toolchain,
)

if TYPE_CHECKING:
    from .trial import Trial

NativeFunction = Callable[..., Any]

_Function = TypeVar("_Function")

# Threads that all want one kernel compile it once.
_building = threading.Lock()


def _unlock_in_child() -> None:
    """The thread that held the lock does not exist after a fork."""
    global _building
    _building = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)


def load_function(
    interface: Interface, source: str, order: int, plan: Callable[[], Trial | None]
) -> NativeFunction | None:
    """None if `plan` finds no points to try a new binary on."""
    toolchain = find_toolchain()
    runtime_source = (HEADERS / "runtime.c").read_text(encoding="utf-8")
    runtime = Recipe("runtime", runtime_source, toolchain)
    kernel = Recipe(f"{interface.identifier}-{ORDER_NAMES[order]}", source, toolchain)
    settings = toolchain.settings(source, order)
    parts = {
        runtime: [s.runtime for s in settings],
        kernel: [s.kernel for s in settings],
    }

    def connect(binaries: Sequence[Binary]) -> NativeFunction:
        return _bound(binaries[0], binaries[1], interface, order)

    def is_right(function: NativeFunction, trial: Trial) -> bool:
        return trial.is_passed_by(function)

    return load_tried(toolchain, settings, parts, connect, plan, is_right)


def load_tried(
    toolchain: Toolchain,
    settings: Sequence[Setting],
    parts: Mapping[Recipe, Sequence[Sequence[Flags]]],
    connect: Callable[[Sequence[Binary]], _Function],
    plan: Callable[[], Trial | None],
    is_right: Callable[[_Function, Trial], bool],
) -> _Function | None:
    """From the cache, or built with each setting's flags until the result is right.

    Raises `NativeUnavailable` if it never is.
    """
    plan, faults, compiler = cache(plan), [], toolchain.command[0]
    with _building:
        trusted = [
            part.cached(itertools.chain(*flags)) for part, flags in parts.items()
        ]
        if all(trusted):
            return connect([binary for binary in trusted if binary])
        for k, setting in enumerate(settings):
            binaries: list[Binary] = []
            try:
                for binary, (part, flags) in zip(trusted, parts.items(), strict=True):
                    # Only the last is costly, and the others show if the compiler works.
                    if len(binaries) == len(parts) - 1 and plan() is None:
                        return None
                    binaries.append(binary or part.build(flags[k]))
            except OSError as error:
                faults.append(f"could not build a kernel ({error})")
                continue
            function, trial = connect(binaries), plan()
            assert trial
            most_turns = ctypes.c_int.in_dll(binaries[-1].library, "osm_most_turns")
            unlimited, most_turns.value = most_turns.value, trial.most_turns
            try:
                has_passed = is_right(function, trial)
            finally:
                # Even after an interrupt, as a cached library stays loaded.
                most_turns.value = unlimited
            if not has_passed:
                faults.append("built a kernel that gives wrong results")
                continue
            if faults:
                notice(f"{compiler} {faults[0]}; using slower flags: {setting.name}")
            for binary in binaries:
                binary.keep()
            return function
    raise NativeUnavailable(f"{compiler} {faults[0]}, and safer flags did not help")


@cache
def notice(message: str) -> None:
    """Say it once."""
    import logging

    logging.getLogger("orbitsmith").warning("orbitsmith: %s", message)


def _bound(
    runtime: Binary, kernel: Binary, interface: Interface, order: int
) -> NativeFunction:
    # ctypes never unloads a library, so the address stays good.
    entry = ctypes.addressof(ctypes.c_char.in_dll(kernel.library, "osm_entry"))
    layout = [entry, order, len(interface.arguments)]
    shapes = [*stored_shapes(interface.signature, order), (), ()][:3]
    defaults: list[float] = []
    for shape in shapes:
        layout += [len(shape), *(*shape, 0, 0, 0)[:3], -1]
    for port in interface.arguments:
        layout += [len(port.shape), *(*port.shape, 0, 0, 0)[:3]]
        layout.append(-1 if port.default is None else len(defaults))
        defaults += port.default or ()
    packed = struct.pack(f"{len(layout)}q", *layout)
    bind = runtime.library.osm_bind
    bind.argtypes, bind.restype = [ctypes.py_object], ctypes.py_object
    function: NativeFunction = bind(
        (
            packed,
            np.ndarray,
            np.float64,
            np.empty,
            struct.pack(f"{len(defaults)}d", *defaults),
        )
    )
    return function
