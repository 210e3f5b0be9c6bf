"""The Python side of `c/runtime.c`, which makes a kernel's methods C functions.

A kernel gives the same results without it, so it is built in the background, once for a
machine, and no first call waits for it.
"""

from __future__ import annotations

import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...codegen.interface.batches import stored_shapes
from ...codegen.interface.entry_points import EntryPoint
from ...codegen.interface.ports import Interface, Port
from ..progress import Task, notice
from .compiler.binaries import Binary, Recipe
from .compiler.building import built, cached
from .compiler.toolchain import HEADERS, NativeUnavailable, find_toolchain
from .jit.x86.processor import processor_width
from .runtime.cores import allowed_threads
from .runtime.executable import numpy_core
from .runtime.running import RUN, Batch, NativeCode

#: The keywords that a kernel's own arguments do not take over.
_OPTIONS = ("backend", "errors")


class Runtime:
    def __init__(self, binary: Binary) -> None:
        self._library, self._definitions = binary.library, dict[str, int]()
        # The table of NumPy's C API, from where its own `import_array` takes it.
        functions = numpy_core()["_ARRAY_API"]
        known = np.ndarray, np.float64, np.dtype(np.float64), functions
        self._library.osm_meet_numpy(*map(ctypes.py_object, known))
        self._library.osm_define.restype = ctypes.c_void_p
        self._library.osm_bind.argtypes = ctypes.c_void_p, ctypes.py_object
        self._library.osm_bind.restype = ctypes.py_object

    def function(self, name: str, doc: str, state: list[Any]) -> Callable[..., Any]:
        """Make a C function. `state` is its fallback and None, which a `plan` may replace."""
        if name not in self._definitions:
            define = self._library.osm_define
            self._definitions[name] = define(name.encode(), doc.encode())
        bound: Callable[..., Any] = self._library.osm_bind(
            self._definitions[name], state
        )
        return bound


def plan(interface: Interface, code: NativeCode) -> list[Any]:
    """Build a `plan` of `runtime.c`. Everything whose address is in it follows it."""
    positions = {k: v for k, v in interface.positions.items() if k not in _OPTIONS}
    out = None if "out" in positions else "out"
    objects: list[object] = [code.entries, positions, out, allowed_threads]
    entries, *others = map(id, objects)
    counts = len(code.point.results), len(interface.arguments)
    words = [entries, 0, *others, *counts, code.cost, code.lanes]

    def describe(shape: Sequence[int], default: Sequence[float] | None = None) -> None:
        objects.append(numbers := np.array(default or (), dtype=np.float64))
        words.extend((len(shape), *(*shape, 0, 0, 0)[:3], math.prod(shape)))
        words.append(numbers.ctypes.data if default else 0)

    for shape in [*stored_shapes(interface.signature, code.point), (), ()][:3]:
        describe(shape)
    for port in interface.arguments:
        describe(port.shape, port.default)
    return [np.array(words, dtype=np.uint64), code, objects]


class _Provider:
    def __init__(self) -> None:
        self.runtime: Runtime | None = None
        self._has_looked = False
        self._build: Callable[[], Binary] | None = None
        self._builder: threading.Thread | None = None

    def look(self) -> Runtime | None:
        """Give the runtime if it is loaded. The first call looks in the cache."""
        if not self._has_looked:
            self._has_looked = True
            try:
                toolchain = find_toolchain()
            except NativeUnavailable:
                return None
            if not _has_known_layouts():
                return None
            source = (HEADERS / "runtime.c").read_text(encoding="utf-8")
            recipe = Recipe("runtime", source, toolchain)
            settings = toolchain.runtime_settings()
            if binary := cached(recipe, settings):
                self.runtime = Runtime(binary)
            else:
                self._build = lambda: built(recipe, settings, _is_right)
        return self.runtime

    def start(self) -> None:
        """Start to build the runtime in the background, unless it is cached."""
        self.look()
        build, self._build = self._build, None
        if build:
            # It is no daemon, so that even the shortest process leaves the cache filled.
            builder = threading.Thread(target=self._finish, args=(build,))
            try:
                builder.start()
                self._builder = builder
            except RuntimeError:
                self._finish(build)

    def wait(self) -> Runtime | None:
        """Give the runtime, once any build of it has ended."""
        if builder := self._builder:
            with Task("orbitsmith") as task:
                task.stage = "compiling its runtime, once"
                builder.join()
            self._builder = None
        return self.runtime

    def _finish(self, build: Callable[[], Binary]) -> None:
        try:
            self.runtime = Runtime(build())
        except NativeUnavailable as cause:
            # Where kernels need the compiler too, they report its faults themselves.
            if processor_width():
                notice(f"{cause}; each call will take some microseconds more")

    def forget_builder(self) -> None:
        """Let a forked child start again what its parent had not finished."""
        self._builder, self._has_looked = None, self.runtime is not None


provider = _Provider()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=provider.forget_builder)


def _has_known_layouts() -> bool:
    """Say whether objects are as `python.h` has them, and the GIL guards them."""
    is_plain = sys.implementation.name == "cpython" and "t" not in sys.abiflags
    return is_plain and sys.maxsize > 2**32 and np.__version__[:2] in ("1.", "2.")


def _is_right(binary: Binary) -> bool:
    """Test that each kind of argument reaches a stand-in for a kernel, and comes back."""

    def run(address: int, begin: int, end: int) -> int:
        batch = Batch.from_address(address)
        x, k, y = (
            ctypes.cast(start, ctypes.POINTER(ctypes.c_double))
            for start in (*batch.arguments[:2], batch.results[0])
        )
        for entry in range(2 * begin, 2 * end):
            y[entry] = k[0] * x[entry]
        return 0

    x = Port("x", "x", (2,), ("a", "b"), ("", ""))
    k = Port("k", "k", (), ("k",), ("",), default=(2.0,))
    interface = Interface("", "", "", "", (), "", (x, k), (x,), (), 0, (), ())
    callback = RUN(run)
    address = ctypes.cast(callback, ctypes.c_void_p).value or 0
    entries = {None: address, b"\1\0": address}
    code = NativeCode(
        interface.signature, EntryPoint.VALUE, 100_000, 4, entries.__getitem__, entries
    )
    state = [lambda *given, **named: None, *plan(interface, code)]
    call = Runtime(binary).function("trial", "", state)
    rows = np.arange(1.0, 87.0).reshape(43, 2)
    for given in (rows[0], rows[:3], rows, rows[::-2], rows.astype(np.float32)):
        out = np.zeros((*given.shape, 2))[..., 0]
        answers = (
            call(None, given),
            call(None, given.tolist(), 2),
            call(None, k=0.5, x=4 * given, out=out),
        )
        if not all(np.array_equal(answer, 2 * given) for answer in answers):
            return False
    return True
