"""From what native code found of its troubled samples to their statuses.

It leaves such samples' results as they came out. A negative finding is a status already,
but for `DOUBTFUL`, and a positive one is a sum of singular geometries.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from ...codegen.interface.batches import CallSignature, entry_rows

Array = np.ndarray[Any, Any]

INPUT_NOT_FINITE: Final = -1
_RESULT_NOT_FINITE: Final = -2
#: A quick test did not show that the results are finite. `c/batch.h` has it too.
DOUBTFUL: Final = -9
#: How many results are looked at at once.
_BLOCK_ENTRIES: Final = 1 << 17


def settle(signature: CallSignature, results: Sequence[Array], findings: Array) -> None:
    """Make the findings statuses, and put NaN in the results that do not exist."""
    count = findings.size
    status, parts = findings.reshape(count), [r.reshape(count, -1) for r in results]
    step = 1 + _BLOCK_ENTRIES // sum(part.shape[1] for part in parts)
    for finding in np.unique(status[(status > 0) | (status == DOUBTFUL)]).tolist():
        masks = _lost_entries(signature, max(finding, 0), len(parts))
        alike = np.flatnonzero(status == finding)
        for start in range(0, len(alike), step):
            samples = alike[start : start + step]
            is_sound = np.ones(len(samples), dtype=bool)
            for part, lost in zip(parts, masks, strict=True):
                entries = part[samples]
                if not (finite := np.isfinite(entries) | lost).all():
                    is_sound &= finite.all(axis=1)
                if lost.any():
                    entries[:, lost] = np.nan
                    part[samples] = entries
            status[samples] = np.where(is_sound, max(finding, 0), _RESULT_NOT_FINITE)
    failed = np.flatnonzero(status < 0)
    for part in parts:
        part[failed] = np.nan


def _lost_entries(signature: CallSignature, bits: int, orders: int) -> list[Array]:
    rows = np.zeros(signature.rows, dtype=bool)
    for bit, taken in signature.singular_rows:
        rows[list(taken)] |= bool(bits & bit)
    derivatives = (rows[entry_rows(signature, order)] for order in range(1, orders))
    return [np.zeros_like(rows), *derivatives]
