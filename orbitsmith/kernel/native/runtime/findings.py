"""From what native code found of its troubled samples to their statuses.

It leaves such samples' results as they came out. A negative finding is a status already,
but for `DOUBTFUL`, and a positive one is a sum of singular geometries.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from ....codegen.interface.batches import CallSignature, entry_rows
from ....codegen.interface.entry_points import EntryPoint
from ..abi import DOUBTFUL

Array = np.ndarray[Any, Any]

_RESULT_NOT_FINITE: Final = -2
#: How many results are looked at at once.
_BLOCK_ENTRIES: Final = 1 << 16


class StatusResolver:
    """Turns the findings of one entry point's native code into statuses."""

    def __init__(self, signature: CallSignature, point: EntryPoint) -> None:
        self._signature, self._point = signature, point
        self._known: dict[int, list[list[slice]]] = {}

    def __call__(self, results: Sequence[Array], findings: Array) -> None:
        """Make the findings statuses, and put NaN in the results that do not exist."""
        count = findings.size
        status, parts = findings.reshape(count), [r.reshape(count, -1) for r in results]
        step = 1 + _BLOCK_ENTRIES // sum(part.shape[1] for part in parts)
        is_open = (status > 0) | (status == DOUBTFUL)
        while is_open[first := is_open.argmax()]:
            finding = int(status[first])
            alike = (is_open & (status == finding)).nonzero()[0]
            is_open[alike] = False
            for start in range(0, len(alike), step):
                samples, bits = alike[start : start + step], max(finding, 0)
                status[samples] = self._statuses(parts, samples, bits)
        if len(failed := (status < 0).nonzero()[0]):
            for part in parts:
                part[failed] = np.nan

    def _statuses(self, parts: Sequence[Array], samples: Array, bits: int) -> Any:
        status: Any = bits
        # Neighbours need no copy.
        is_run = samples[-1] - samples[0] < len(samples)
        for part, lost in zip(parts, self._lost(bits), strict=True):
            entries = part[samples[0] : samples[-1] + 1] if is_run else part[samples]
            finite = np.isfinite(entries)
            for columns in lost:
                finite[:, columns], entries[:, columns] = True, np.nan
            if lost and not is_run:
                part[samples] = entries
            if not finite.all():
                status = np.where(finite.all(axis=1), status, _RESULT_NOT_FINITE)
        return status

    def _lost(self, bits: int) -> list[list[slice]]:
        """For each array of results, give the runs of entries that these geometries lose."""
        if bits not in self._known:
            rows = np.zeros(self._signature.rows, dtype=bool)
            for bit, taken in self._signature.singular_rows:
                rows[list(taken)] |= bool(bits & bit)
            runs: list[list[slice]] = [[]]
            for result in self._point.results[1:]:
                marks = np.r_[False, rows[entry_rows(self._signature, result)], False]
                edges = np.diff(marks).nonzero()[0].tolist()
                runs.append([*map(slice, edges[::2], edges[1::2])])
            self._known[bits] = runs
        return self._known[bits]
