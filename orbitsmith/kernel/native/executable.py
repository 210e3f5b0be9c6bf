"""Machine code in memory, and the processor and the C library that it is made for."""

from __future__ import annotations

import ctypes
import mmap
import os
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...concurrency import imported


class Form(NamedTuple):
    """What a piece of machine code is made for."""

    order: int
    #: The entries of each argument, and of each order of results.
    arguments: tuple[int, ...]
    results: tuple[int, ...]
    singular_bits: tuple[int, ...]
    #: The processor's lanes: 8 with AVX-512, and 4 with AVX2.
    width: int
    #: Which arguments have a row for each sample. With None the code takes one sample
    #: at a time, and finds that out as it runs.
    varies: tuple[bool, ...] | None

    @property
    def lanes(self) -> int:
        return 1 if self.varies is None else self.width


class Image(NamedTuple):
    """Code and then data, which may be put at any address."""

    content: bytes
    entry: int
    #: The places for the addresses of the C library's functions.
    symbols: list[tuple[int, str]]


def numpy_core() -> dict[str, Any]:
    """The names in NumPy's extension module, which moved in NumPy 2."""
    package = "core" if np.__version__.startswith("1.") else "_core"
    names: dict[str, Any] = vars(imported(f"numpy.{package}._multiarray_umath"))
    return names


@cache
def processor_width() -> int:
    """The lanes of the vectors that can be assembled for here, or 0."""
    if os.name != "posix" or os.uname().machine not in ("x86_64", "amd64"):
        return 0
    # NumPy asks both the processor and the system, and so is right under emulators too.
    has = numpy_core().get("__cpu_features__", {}).get
    if ctypes.sizeof(ctypes.c_void_p) != 8 or not (has("AVX2") and has("FMA3")):
        return 0
    return 8 if has("AVX512F") and has("AVX512DQ") else 4


@cache
def _library(name: str | None) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(name, use_errno=True)
    except OSError:
        return None


def _address(symbol: str) -> int | None:
    for name in ("libmvec.so.1",) if symbol.startswith("_ZGV") else ("libm.so.6", None):
        if function := getattr(_library(name), symbol, None):
            return ctypes.cast(function, ctypes.c_void_p).value
    return None


@cache
def vector_symbol(name: str, operands: int, width: int) -> str | None:
    """What glibc calls its form of a function for whole vectors, if it has one."""
    symbol = f"_ZGV{'eN8' if width == 8 else 'dN4'}{'v' * operands}_{name}"
    return symbol if _address(symbol) else None


class Executable:
    """Its memory is given back when it is dropped. An OSError says why it cannot run."""

    def __init__(self, image: Image) -> None:
        size = len(image.content)
        self._memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        self._memory[:] = image.content
        for place, symbol in image.symbols:
            if (address := _address(symbol)) is None:
                raise OSError(f"the C library has no {symbol}")
            self._memory[place : place + 8] = address.to_bytes(8, "little")
        start = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        libc, rights = _library(None), mmap.PROT_READ | mmap.PROT_EXEC
        assert libc
        if libc.mprotect(ctypes.c_void_p(start), ctypes.c_size_t(size), rights):
            cause = os.strerror(ctypes.get_errno())
            raise OSError(f"the system runs no code from memory: {cause}")
        self.address = start + image.entry
