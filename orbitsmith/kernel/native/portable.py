"""A kernel's portable C as a ctypes function, for callers that are not Python."""

from __future__ import annotations

import ctypes
import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...codegen.interface.batches import dense_shapes
from ...codegen.interface.entry_points import EntryPoint
from ...codegen.interface.ports import Interface
from ...codegen.interface.vector_program import runs_whole
from ..progress import Task, notice
from .compiler.binaries import Binary, Recipe
from .compiler.building import load_tried
from .compiler.toolchain import NativeUnavailable, Size, find_toolchain

if TYPE_CHECKING:
    from .compiler.trial import BinaryTrial, Evaluate

#: As in `arrays.h`, loops are cut short while the binary is tried.
_PREAMBLE = """\
#pragma GCC visibility push(default)
int osm_most_turns = 2147483647;
#define OSM_AT_MOST(turns) ((turns) < osm_most_turns ? (turns) : osm_most_turns)
"""
_BOUND = re.compile(
    r"(?m)^(#define \w+_(?:ITERATE|INTEGRATE)_\w+_(TURNS|MAX_ITERATIONS)) \((\d+)\)$"
)


def _cut_short(bound: re.Match[str]) -> str:
    is_whole = runs_whole(int(bound[3]), None if bound[2] == "TURNS" else 1)
    return bound[0] if is_whole else f"{bound[1]} OSM_AT_MOST({bound[3]})"


def load_portable(
    interface: Interface,
    source: str,
    point: EntryPoint,
    plan: Callable[[], BinaryTrial | None],
) -> Any:
    """Compile and try one entry point. `source` is the header and the code, as one text."""
    toolchain, name = find_toolchain(), f"osm_{interface.identifier}{point.suffix}"
    visible = _PREAMBLE + _BOUND.sub(_cut_short, source)
    recipe = Recipe(f"{interface.identifier[:50]}-portable", visible, toolchain)
    settings = toolchain.kernel_settings(Size.of(source), point)
    # Any pointer will do: an address, an array's `ctypes`, or what Numba passes.
    kinds = [
        ctypes.c_void_p if p.shape else ctypes.c_double for p in interface.arguments
    ]
    kinds += [ctypes.c_void_p] * len(point.results)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *kinds)

    def connect(binary: Binary) -> Any:
        return prototype((name, binary.library))

    def evaluator(function: Any) -> Evaluate:
        return partial(_in_batches, interface, function, point)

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
    point: EntryPoint,
    batch: tuple[int, ...],
    arrays: Sequence[Any],
) -> tuple[list[Any], Any]:
    """Call it for each sample, and return what the native back end would."""
    ports, rows = interface.arguments, [*map(np.ascontiguousarray, arrays)]
    sizes = [*map(math.prod, dense_shapes(interface.signature, point))]
    stored: list[Any] = [slice(None)] * len(sizes)
    stored[1 : 1 + len(interface.packed)] = map(list, interface.packed)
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
