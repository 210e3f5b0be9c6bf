"""Numbering a model's statuses: one number for each message."""

from __future__ import annotations

from collections.abc import Iterable

from ..graph.errors import Unusable
from ..graph.statuses import FIRST_MODEL_STATUS
from .records import Status

#: Singular geometries are bits of a positive 32-bit status, as several can coincide.
_MAX_SINGULARITIES = 30


class StatusTable:
    """A model's statuses.

    Proposing one changes nothing, so a statement that fails takes no number.
    """

    def __init__(self, statuses: Iterable[Status] = ()) -> None:
        self.by_code: dict[int, Status] = {}
        self._by_message: dict[tuple[bool, str], Status] = {}
        self._next_error = FIRST_MODEL_STATUS
        for status in statuses:
            self.add(status)

    def add(self, status: Status) -> Status:
        self.by_code[status.code] = status
        self._by_message[status.code < 0, status.message] = status
        while self._next_error in self.by_code:
            self._next_error -= 1
        return status

    def propose_error(self, message: str, name: str, code: int | None = None) -> Status:
        known = self._by_message.get((True, message))
        if known and code in (None, known.code):
            return known
        if code is None:
            code = self._next_error
        elif not isinstance(code, int) or not -(2**31) < code <= FIRST_MODEL_STATUS:
            raise Unusable(f"the code must be {FIRST_MODEL_STATUS} or less, in 32 bits")
        elif code in self.by_code:
            raise Unusable(f"code {code} already means {self.by_code[code].message!r}")
        return Status(code, name, message)

    def propose_singularity(self, message: str, name: str) -> Status:
        if known := self._by_message.get((False, message)):
            return known
        count = sum(code > 0 for code in self.by_code)
        if count == _MAX_SINGULARITIES:
            raise Unusable(f"a model has at most {count} singular geometries")
        return Status(1 << count, name, message)

    def inherit(self, status: Status) -> Status:
        """Take over a called model's status. An error keeps its number if that is free."""
        if status.code > 0:
            return self.add(self.propose_singularity(status.message, status.name))
        taken = (
            status.code in self.by_code or (True, status.message) in self._by_message
        )
        code = None if taken else status.code
        return self.add(self.propose_error(status.message, status.name, code))
