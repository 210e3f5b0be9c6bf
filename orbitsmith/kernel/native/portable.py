"""A kernel's portable C as a ctypes function, for callers that are not Python."""

from __future__ import annotations

import ctypes
import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...codegen.interface.ports import ORDER_NAMES, Interface
from ..progress import Task, notice
from .compiler.binaries import Binary, Recipe
from .compiler.building import load_tried
from .compiler.toolchain import NativeUnavailable, Size, find_toolchain

if TYPE_CHECKING:
    from .compiler.trial import Evaluate, Trial

#: As in `arrays.h`, loops are cut short while the binary is tried.
_PREAMBLE = """\
#pragma GCC visibility push(default)
int osm_most_turns = 2147483647;
#define OSM_AT_MOST(turns) ((turns) < osm_most_turns ? (turns) : osm_most_turns)
"""


def load_portable(
    interface: Interface, source: str, order: int, plan: Callable[[], Trial | None]
) -> Any:
    """`source` is the header and the code, as one text."""
    toolchain, name = find_toolchain(), f"osm_{interface.identifier}"
    name += f"_{ORDER_NAMES[order]}" if order else ""
    visible = _PREAMBLE + re.sub(
        r"(?m)^(#define \w+_ITERATE_\w+_TURNS) (\(\d+\))$", r"\1 OSM_AT_MOST\2", source
    )
    recipe = Recipe(f"{interface.identifier[:50]}-portable", visible, toolchain)
    settings = toolchain.kernel_settings(Size.of(source), order)
    # Any pointer will do: an address, an array's `ctypes`, or what Numba passes.
    kinds = [
        ctypes.c_void_p if p.shape else ctypes.c_double for p in interface.arguments
    ]
    prototype = ctypes.CFUNCTYPE(
        ctypes.c_int32, *kinds, *[ctypes.c_void_p] * (order + 1)
    )

    def connect(binary: Binary) -> Any:
        return prototype((name, binary.library))

    def evaluator(function: Any) -> Evaluate:
        return partial(_in_batches, interface, function, order)

    with Task(interface.name) as task:
        task.stage = "compiling"
        if function := load_tried(recipe, settings, connect, evaluator, plan):
            return function
    notice(
        f"{interface.name}: no point inside its domain is known, so its C function is not"
        " checked against NumPy; call the kernel first, to have it checked"
    )
    try:
        return connect(recipe.build(settings[0].choices))
    except OSError as error:
        raise NativeUnavailable(
            f"{toolchain.command[0]} could not build it ({error})"
        ) from None


def _in_batches(
    interface: Interface,
    function: Any,
    order: int,
    batch: tuple[int, ...],
    arrays: Sequence[Any],
) -> tuple[list[Any], Any]:
    """What the native back end would return for these arguments."""
    ports, rows = interface.arguments, [*map(np.ascontiguousarray, arrays)]
    sizes = [
        len(interface.rows) * len(interface.columns) ** k for k in range(order + 1)
    ]
    stored: list[Any] = [
        slice(None),
        *map(list, interface.packed),
        slice(None),
        slice(None),
    ]
    samples, status = [], []
    for sample in range(math.prod(batch)):
        entries = [array[sample] for array in rows]
        given = [
            x.ctypes if p.shape else x[0] for x, p in zip(entries, ports, strict=True)
        ]
        results = [np.full(size, np.nan) for size in sizes]
        status.append(function(*given, *(result.ctypes for result in results)))
        samples.append([r[kept] for r, kept in zip(results, stored, strict=False)])
    parts = [np.array(part) for part in zip(*samples, strict=True)]
    return parts, np.array(status, np.int32)
