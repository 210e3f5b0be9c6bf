"""Machine code in memory, and the processor and the C library that it is made for."""

from __future__ import annotations

import ctypes
import mmap
import os
from functools import cache
from typing import Any

import numpy as np

from ....concurrency import imported
from ..abi import Image


def numpy_core() -> dict[str, Any]:
    """Give the names in NumPy's extension module, which moved in NumPy 2."""
    package = "core" if np.__version__.startswith("1.") else "_core"
    names: dict[str, Any] = vars(imported(f"numpy.{package}._multiarray_umath"))
    return names


@cache
def _library(name: str | None) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(name, use_errno=True)
    except OSError:
        return None


def symbol_address(symbol: str) -> int | None:
    """Find a function of the C library, or of its vector library."""
    for name in ("libmvec.so.1",) if symbol.startswith("_ZGV") else ("libm.so.6", None):
        if function := getattr(_library(name), symbol, None):
            return ctypes.cast(function, ctypes.c_void_p).value
    return None


class Executable:
    """Machine code, mapped until this is dropped. An OSError says why it cannot run."""

    def __init__(self, image: Image) -> None:
        size = len(image.content)
        self._memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        self._memory[:] = image.content
        for place, symbol in image.symbols:
            if (address := symbol_address(symbol)) is None:
                raise OSError(f"the C library has no {symbol}")
            self._memory[place : place + 8] = address.to_bytes(8, "little")
        start = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        libc, rights = _library(None), mmap.PROT_READ | mmap.PROT_EXEC
        assert libc
        if libc.mprotect(ctypes.c_void_p(start), ctypes.c_size_t(size), rights):
            cause = os.strerror(ctypes.get_errno())
            raise OSError(f"the system runs no code from memory: {cause}")
        self.address = start + image.entry
