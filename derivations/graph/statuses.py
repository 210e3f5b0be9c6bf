"""The statuses that every kernel has."""

from __future__ import annotations

from typing import Final

#: Statuses that every kernel has. Those down to -9 are kept for more of their kind.
INPUT_NOT_FINITE: Final = -1
RESULT_NOT_FINITE: Final = -2
NULL_POINTER: Final = -3
FIRST_MODEL_STATUS: Final = -10
