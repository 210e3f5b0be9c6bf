"""A kernel's results in the caller's own arrays, or by their names."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ..codegen.interface.ports import Interface
from .backends import Array


def checked_out(
    caller: str, out: Any, shapes: Sequence[tuple[int, ...]]
) -> list[Array]:
    """Give the arrays in `out`, or refuse them unless they can take these shapes."""
    arrays = [*out] if isinstance(out, tuple | list) else [out]
    if len(arrays) != len(shapes):
        wanted = ("an array", "a pair of arrays (y, J)", "three arrays (y, J, H)")
        raise TypeError(f"{caller}: out must be {wanted[len(shapes) - 1]}")
    for k, (array, shape) in enumerate(zip(arrays, shapes, strict=True)):
        where = f"{caller}: out" + f"[{k}]" * (len(shapes) > 1)
        if type(array) not in (np.ndarray, np.memmap) or array.dtype != np.float64:
            kind = array.dtype if type(array) is np.ndarray else type(array).__name__
            raise TypeError(f"{where} must be a NumPy array of float64, not {kind}")
        if array.shape != shape:
            raise ValueError(f"{where} must have shape {shape}, not {array.shape}")
        if not array.flags.writeable:
            raise ValueError(f"{where} is read-only")
        if any(np.shares_memory(array, other) for other in arrays[:k]):
            raise ValueError(f"{where} shares memory with another of the results")
    return arrays


def split_outputs(interface: Interface, y: Any) -> dict[str, Array]:
    values = np.asanyarray(y)
    if values.shape[-1:] != (len(interface.rows),):
        raise ValueError(
            f"{interface.name}: y must have shape (..., {len(interface.rows)}),"
            f" not {values.shape}"
        )
    starts = accumulate((port.size for port in interface.outputs), initial=0)
    return {
        port.name: values[..., start : start + port.size].reshape(
            values.shape[:-1] + port.shape
        )
        for port, start in zip(interface.outputs, starts, strict=False)
    }
