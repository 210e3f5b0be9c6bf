"""Running native code from Python: any batch, on threads, and open to Ctrl-C.

`c/runtime.c` does the same for the plain and short calls, with less overhead.
"""

from __future__ import annotations

import ctypes
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

import numpy as np

from ....codegen.interface.batches import CallSignature, stored_shapes
from ....codegen.interface.entry_points import EntryPoint
from ....concurrency import cached_property
from ...progress import Task
from .cores import allowed_threads
from .findings import StatusResolver

Array = np.ndarray[Any, Any]

RUN: Final = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t
)
#: Fewer samples than this are run one at a time. `c/runtime.c` has it too.
_FEW_WORTH_A_VECTOR: Final = 3
#: In operations: what repays a thread, a first chunk, and a sample that takes a while.
_WORK_FOR_A_THREAD, _WORK_FOR_A_CHUNK, _LONG_SAMPLE = 4e6, 1e7, 3e7
#: In seconds: chunks grow until they take this long.
_CHUNK_TIME: Final = 0.03


class Batch(ctypes.Structure):
    """`osm_batch` in `c/kernel.h`."""

    _fields_ = (
        ("arguments", ctypes.POINTER(ctypes.c_void_p)),
        ("varies", ctypes.c_char_p),
        ("results", ctypes.c_void_p * 3),
        ("findings", ctypes.c_void_p),
        ("stop", ctypes.c_int64),
    )


class PartialRun(NamedTuple):
    """What the runtime hands over: its results, its findings, and how far it came."""

    results: Any
    #: None if there are none, and all is done.
    findings: bytearray | None
    done: int


@dataclass
class NativeCode:
    """The loaded machine code of one entry point."""

    signature: CallSignature
    point: EntryPoint
    #: About how many operations one sample takes.
    cost: int
    #: The fewest samples that the code for batches takes.
    lanes: int
    #: Gives the address of an `osm_run`, from a byte for each argument that says whether
    #: it varies, or from None for one sample at a time.
    find: Callable[[bytes | None], int]
    entries: dict[bytes | None, int] = field(default_factory=dict)

    def entry(self, varies: bytes | None) -> int:
        if varies not in self.entries:
            self.entries[varies] = self.find(varies)
        return self.entries[varies]

    def evaluate(
        self,
        batch: tuple[int, ...],
        arrays: Sequence[Array],
        begun: PartialRun | None = None,
    ) -> tuple[list[Array], Array]:
        """Run a batch, or the rest of it. Returns the results as stored, and the statuses."""
        count = math.prod(batch)
        if begun:
            results = (
                [*begun.results] if len(self.point.results) > 1 else [begun.results]
            )
            if begun.findings is None:
                return results, np.zeros(batch, np.int32)
            findings = np.frombuffer(begun.findings, np.int32).reshape(batch)
        elif _FEW_WORTH_A_VECTOR <= count < self.lanes:
            return self._padded(batch, arrays)
        else:
            shapes = stored_shapes(self.signature, self.point)
            results = [np.empty(batch + shape) for shape in shapes]
            findings = np.zeros(batch, np.int32)
        if (done := begun.done if begun else 0) < count:
            _Run(self, arrays, results, findings, done).finish()
        if np.count_nonzero(findings):
            self._resolve(results, findings)
        return results, findings

    @cached_property
    def _resolve(self) -> StatusResolver:
        return StatusResolver(self.signature, self.point)

    def _padded(
        self, batch: tuple[int, ...], arrays: Sequence[Array]
    ) -> tuple[list[Array], Array]:
        """Run a few samples, with copies of themselves to fill a vector."""
        count, lanes = math.prod(batch), np.arange(self.lanes)
        filled = [a[lanes % count] if len(a) > 1 else a for a in arrays]
        results, status = self.evaluate(lanes.shape, filled)
        parts = [part[:count].reshape(batch + part.shape[1:]) for part in results]
        return parts, status[:count].reshape(batch)


def variation(count: int, arrays: Sequence[Array]) -> bytes | None:
    """Say which arguments vary along a batch, in the form that `NativeCode.entry` takes."""
    return None if count < _FEW_WORTH_A_VECTOR else bytes(len(a) > 1 for a in arrays)


class _Run:
    """One batch in progress. It keeps alive all that the code reads, while any thread runs."""

    def __init__(
        self,
        code: NativeCode,
        arrays: Sequence[Array],
        results: Sequence[Array],
        findings: Array,
        done: int,
    ) -> None:
        self._code, self._next, self._count = code, done, findings.size
        self._function = RUN(code.entry(variation(self._count, arrays)))
        rows = [
            a if a.flags.c_contiguous and a.flags.aligned else a.copy() for a in arrays
        ]
        self._arrays = rows, results, findings
        self._batch = Batch(
            (ctypes.c_void_p * len(rows))(*(a.ctypes.data for a in rows)),
            bytes(len(a) > 1 for a in rows),
            tuple(result.ctypes.data for result in results),
            findings.ctypes.data,
        )
        self._lock, self._threads, self._lacks_memory = threading.Lock(), 1, False

    def finish(self) -> None:
        cost, left = self._code.cost, self._count - self._next
        if cost * left < 2 * _WORK_FOR_A_THREAD:
            self._call(self._next, self._count)
        else:
            shares = int(cost * left / _WORK_FOR_A_THREAD), left // 8
            self._threads = max(1, min(allowed_threads(), *shares))
            with Task(self._code.signature.name) as task:
                self._share(task, is_slow=cost > _LONG_SAMPLE)
        if self._lacks_memory:
            raise MemoryError(f"{self._code.signature.name}: no memory to work in")

    def _share(self, task: Task, is_slow: bool) -> None:
        """Share the batch among threads.

        The caller works too, unless one sample would keep it from a signal for long.
        """
        helpers = []
        try:
            for _ in range(self._threads - 1 + is_slow):
                helper = threading.Thread(target=self._work, args=(task,), daemon=True)
                try:
                    helper.start()
                except RuntimeError:  # The system has no more threads to give.
                    break
                helpers.append(helper)
            if not (is_slow and helpers):
                self._work(task)
            for helper in helpers:
                while helper.is_alive():
                    helper.join(0.1)
        finally:
            self._batch.stop, deadline = 1, time.monotonic() + 0.5
            for helper in helpers:
                helper.join(max(0.0, deadline - time.monotonic()))

    def _work(self, task: Task) -> None:
        size = int(_WORK_FOR_A_CHUNK / self._code.cost)
        while not self._batch.stop:
            with self._lock:
                begin, left = self._next, self._count - self._next
                # Each chunk, and what is left after it, fills the widest vector.
                chunk = (min(size, left // self._threads) - 1 | 7) + 1 or 8
                end = self._next = begin + chunk if chunk + 8 <= left else self._count
            if begin == end:
                return
            task.share, started = begin / self._count, time.monotonic()
            self._call(begin, end)
            is_quick = time.monotonic() - started < _CHUNK_TIME
            size = 2 * chunk if is_quick else chunk // 2

    def _call(self, begin: int, end: int) -> None:
        if self._function(ctypes.addressof(self._batch), begin, end) < 0:
            self._lacks_memory = True
