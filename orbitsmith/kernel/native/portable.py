"""A kernel's portable C as a ctypes function, for callers that are not Python."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...codegen.interface.ports import ORDER_NAMES, Interface
from .cache import Binary, Recipe
from .loader import load_tried, notice
from .toolchain import NativeUnavailable, find_toolchain

if TYPE_CHECKING:
    from .trial import Trial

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
    recipe = Recipe(f"{interface.identifier}-portable", visible, toolchain)
    settings = toolchain.settings(source, order)
    # Any pointer will do: an address, an array's `ctypes`, or what Numba passes.
    kinds = [
        ctypes.c_void_p if p.shape else ctypes.c_double for p in interface.arguments
    ]
    prototype = ctypes.CFUNCTYPE(
        ctypes.c_int32, *kinds, *[ctypes.c_void_p] * (order + 1)
    )

    def connect(binaries: Sequence[Binary]) -> Any:
        return prototype((name, binaries[0].library))

    def is_right(function: Any, trial: Trial) -> bool:
        return trial.is_passed_by(partial(_in_batches, interface, function, order))

    flags = {recipe: [setting.kernel for setting in settings]}
    if function := load_tried(toolchain, settings, flags, connect, plan, is_right):
        return function
    notice(
        f"{interface.name}: no point inside its domain is known, so its C function is not"
        " checked against NumPy; call the kernel first, to have it checked"
    )
    try:
        return connect([recipe.build(settings[0].kernel)])
    except OSError as error:
        raise NativeUnavailable(
            f"{toolchain.command[0]} could not build it ({error})"
        ) from None


def _in_batches(
    interface: Interface, function: Any, order: int, out: None, *arrays: Any
) -> list[Any]:
    """What the runtime would return for these arguments."""
    ports = interface.arguments
    rows = [
        np.reshape(a, (-1, port.size)) for a, port in zip(arrays, ports, strict=True)
    ]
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
    for entries in zip(*rows, strict=True):
        given = [
            x.ctypes if p.shape else x[0] for x, p in zip(entries, ports, strict=True)
        ]
        results = [np.full(size, np.nan) for size in sizes]
        status.append(function(*given, *(result.ctypes for result in results)))
        samples.append([r[kept] for r, kept in zip(results, stored, strict=False)])
    parts = [np.array(part) for part in zip(*samples, strict=True)]
    return [parts if order else parts[0], np.array(status, np.int32).tobytes()]
