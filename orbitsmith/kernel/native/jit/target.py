"""What the stages that all processors share ask of one processor."""

from __future__ import annotations

from typing import NamedTuple, Protocol


class Memory(NamedTuple):
    """A base register and a byte offset. If `is_shared`, one number there serves all lanes."""

    base: int
    offset: int
    is_shared: bool = False

    def plus(self, distance: int) -> Memory:
        return Memory(self.base, self.offset + distance, self.is_shared)


#: A register's number, or a place in memory.
Operand = int | Memory


class Target(Protocol):
    """A processor's registers and memory, for one function that is being emitted.

    `lanes` is 1 for scalar code, and otherwise the width of the vectors.
    """

    def register_count(self, lanes: int) -> int:
        """Say how many registers there are to allocate."""

    def load(self, lanes: int, register: int, source: Operand) -> None:
        """Emit a copy or a load, which spreads a shared number over the lanes."""

    def store(self, lanes: int, place: Memory, register: int) -> None:
        """Emit a store."""

    def can_read(self, lanes: int, op: str, place: Memory) -> bool:
        """Say whether an operation can take its last operand straight from there."""

    def spill_slot(self, lanes: int) -> Memory:
        """Find room for one value, until `free_slot`."""

    def free_slot(self, lanes: int, place: Memory) -> None:
        """Let a spill slot be used again."""

    def constant(self, content: bytes | str) -> Memory:
        """Place eight bytes, or the address of the C function of this name."""

    def table(self, numbers: bytes) -> Memory:
        """Place a table of doubles."""

    def pointer(self, port: int) -> int:
        """Give a base register that points at an argument's or a result's current rows."""
