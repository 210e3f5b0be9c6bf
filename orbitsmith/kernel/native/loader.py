"""From a kernel's native source to a Python function; see `runtime.c` for its contract."""

from __future__ import annotations

import ctypes
import os
import struct
import threading
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ...codegen.interface.ports import ORDER_NAMES, Interface
from .cache import Binary, Recipe
from .toolchain import HEADERS, NativeUnavailable, Toolchain, find_toolchain

if TYPE_CHECKING:
    from .trial import Trial

NativeFunction = Callable[..., Any]

# One runtime, and so one pool of threads, serves every kernel.
_runtimes: dict[Toolchain, Binary] = {}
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
    """From the cache, or built and then tried on the points that `plan` finds.

    None if it finds none. Raises `NativeUnavailable` if no compiler gets them right.
    """
    toolchain = find_toolchain()
    compiler, settings = toolchain.command[0], toolchain.settings(source, order)
    runtime_source = (HEADERS / "runtime.c").read_text(encoding="utf-8")
    runtimes = Recipe("runtime", runtime_source, toolchain)
    kernels = Recipe(f"{interface.identifier}-{ORDER_NAMES[order]}", source, toolchain)
    plan, faults = cache(plan), []
    with _building:
        trusted = _runtimes.get(toolchain) or runtimes.cached(
            flags for setting in settings for flags in setting.runtime
        )
        kernel = kernels.cached(f for setting in settings for f in setting.kernel)
        if trusted and kernel:
            _runtimes[toolchain] = trusted
            return _bound(trusted, kernel, interface, order)
        for setting in settings:
            try:
                runtime = trusted or runtimes.build(setting.runtime)
                if (trial := plan()) is None:
                    return None
                kernel = kernels.build(setting.kernel)
            except OSError as error:
                faults.append(f"could not build a kernel ({error})")
                continue
            function = _bound(runtime, kernel, interface, order)
            if not trial.is_passed_by(function):
                faults.append("built a kernel that gives wrong results")
                continue
            if faults:
                notice(f"{compiler} {faults[0]}; using slower flags: {setting.name}")
            runtime.keep()
            kernel.keep()
            _runtimes[toolchain] = Binary(runtime.library, runtime.path)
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
    sizes = len(interface.rows), len(interface.columns), len(interface.arguments)
    layout = [entry, order, *sizes]
    defaults: list[float] = []
    for port in interface.arguments:
        layout += [len(port.shape), *(*port.shape, 0, 0)[:2]]
        layout.append(-1 if port.default is None else len(defaults))
        defaults += port.default or ()
    packed = struct.pack(f"{len(layout)}q", *layout)
    bind = runtime.library.osm_bind
    bind.argtypes, bind.restype = [ctypes.py_object], ctypes.py_object
    function: NativeFunction = bind(
        (packed, np.ndarray, np.empty, struct.pack(f"{len(defaults)}d", *defaults))
    )
    return function
