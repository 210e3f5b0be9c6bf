"""Where machine code keeps things: its constants, its working memory, its pointers."""

from __future__ import annotations

from typing import Final

from .encoding import (
    LOAD,
    R8,
    R9,
    R10,
    R11,
    R12,
    R13,
    R14,
    R15,
    RAX,
    RBP,
    RBX,
    RCX,
    RDI,
    RDX,
    RSI,
    Code,
    Memory,
)

#: These keep their values across a call of the C library.
SCRATCH, CONSTANTS, BATCH, SAMPLE, END, TROUBLED = RBX, RBP, R12, R13, R14, R15
#: For use within a few instructions.
FIRST, SECOND = R10, R11
_POINTERS: Final = (RAX, RCX, RDX, RSI, RDI, R8, R9)
#: The members of `osm_batch` in `../c/kernel.h`.
ARGUMENTS, VARIES, RESULTS, FINDINGS, STOP = (
    Memory(BATCH, offset) for offset in (0, 8, 16, 40, 48)
)
#: Constants start so far before their register, as a short offset may be negative.
CONSTANTS_BIAS: Final = 128


class Frame:
    """Single numbers lie below `SCRATCH`, and vectors above it."""

    def __init__(self, code: Code, ports: int, width: int) -> None:
        self._code, self.width = code, width
        self.below = self.above = 0
        self._free: dict[int, list[Memory]] = {1: [], width: []}
        #: The data that follow the code: tables, last first, and then constants.
        self.tables: list[bytes] = []
        self.constants: dict[bytes | str, Memory] = {}
        self._table_bytes = 0
        self._ports = [self.reserve(1) for _ in range(ports)]
        #: For a vector on its way to or from its lanes.
        self.passing = self.reserve(width)
        self._held: dict[int, int] = {}

    def reserve(self, lanes: int, count: int = 1) -> Memory:
        """Adjacent places, for good."""
        if lanes == 1:
            self.below += 8 * count
            return Memory(SCRATCH, -self.below, True)
        self.above += 8 * lanes * count
        return Memory(SCRATCH, self.above - 8 * lanes * count)

    def take(self, lanes: int) -> Memory:
        free = self._free[lanes]
        return free.pop() if free else self.reserve(lanes)

    def give_back(self, lanes: int, place: Memory) -> None:
        self._free[lanes].append(place)

    def constant(self, content: bytes | str) -> Memory:
        """Eight bytes, or the name of a function whose address is put there on loading."""
        if content not in self.constants:
            offset = 8 * len(self.constants) - CONSTANTS_BIAS
            self.constants[content] = Memory(CONSTANTS, offset, True)
        return self.constants[content]

    def table(self, numbers: bytes) -> Memory:
        self.tables.append(numbers)
        self._table_bytes += len(numbers)
        return Memory(CONSTANTS, -CONSTANTS_BIAS - self._table_bytes, True)

    def pointer_place(self, port: int) -> Memory:
        """Where the address of an argument's or a result's present rows is kept."""
        return self._ports[port]

    def pointer(self, port: int) -> int:
        """A register with that address. The one that was used longest ago makes room."""
        register = self._held.pop(port, None)
        if register is None:
            if len(self._held) < len(_POINTERS):
                register = _POINTERS[len(self._held)]
            else:
                register = self._held.pop(next(iter(self._held)))
            self._code.integer(LOAD, register, self._ports[port])
        self._held[port] = register
        return register

    def forget_pointers(self) -> None:
        self._held.clear()
