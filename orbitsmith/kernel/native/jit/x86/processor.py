"""What this processor and its C library offer to the JIT."""

from __future__ import annotations

import ctypes
import os
from functools import cache

from ...runtime.executable import numpy_core, symbol_address


@cache
def processor_width() -> int:
    """Give the lanes of the widest vectors that the JIT can use here, or 0 if none."""
    if os.name != "posix" or os.uname().machine not in ("x86_64", "amd64"):
        return 0
    # NumPy asks both the processor and the system, and so is right under emulators too.
    has = numpy_core().get("__cpu_features__", {}).get
    if ctypes.sizeof(ctypes.c_void_p) != 8 or not (has("AVX2") and has("FMA3")):
        return 0
    return 8 if has("AVX512F") and has("AVX512DQ") else 4


@cache
def vector_symbol(width: int, name: str, operands: int) -> str | None:
    """Give the symbol of glibc's vector form of a function, if it has one."""
    symbol = f"_ZGV{'eN8' if width == 8 else 'dN4'}{'v' * operands}_{name}"
    return symbol if symbol_address(symbol) else None
