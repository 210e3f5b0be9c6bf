"""From a kernel's native source to a Python function; see `runtime.c` for its contract."""

from __future__ import annotations

import ctypes
import os
import struct
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..codegen.interface import ORDER_NAMES, Interface
from .cache import load_library
from .toolchain import HEADERS, Toolchain, find_toolchain

NativeFunction = Callable[..., Any]

# Threads that all want one kernel compile it once.
_building = threading.Lock()


def _unlock_in_child() -> None:
    """The thread that held the lock does not exist after a fork."""
    global _building
    _building = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)


def load_function(interface: Interface, source: str, order: int) -> NativeFunction:
    """Raises `NativeUnavailable` if there is no compiler that works."""
    toolchain = find_toolchain()
    stem = f"{interface.identifier}-{ORDER_NAMES[order]}"
    with _building:
        bind = _runtime(toolchain)
        library = load_library(
            stem, source, toolchain, toolchain.kernel_flags(source, order)
        )
    # ctypes never unloads a library, so the address stays good.
    kernel = ctypes.addressof(ctypes.c_char.in_dll(library, "osm_entry"))
    sizes = len(interface.rows), len(interface.columns), len(interface.arguments)
    layout = [kernel, order, *sizes]
    defaults: list[float] = []
    for port in interface.arguments:
        layout += [len(port.shape), *(*port.shape, 0, 0)[:2]]
        layout.append(-1 if port.default is None else len(defaults))
        defaults += port.default or ()
    packed = struct.pack(f"{len(layout)}q", *layout)
    function: NativeFunction = bind(
        (packed, np.ndarray, np.empty, struct.pack(f"{len(defaults)}d", *defaults))
    )
    return function


@cache
def _runtime(toolchain: Toolchain) -> Callable[..., Any]:
    source = (HEADERS / "runtime.c").read_text(encoding="utf-8")
    bind = load_library(
        "runtime", source, toolchain, toolchain.runtime_flags()
    ).osm_bind
    bind.argtypes, bind.restype = [ctypes.py_object], ctypes.py_object
    return bind
