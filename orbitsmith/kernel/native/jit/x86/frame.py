"""The x86-64 `Target`: the roles of registers, the stack frame and the constant pool."""

from __future__ import annotations

from typing import Final

from ..target import Memory, Operand
from . import encoding as x86
from .encoding import R12, R13, R14, R15, RBP, RBX, Encoder

#: These keep their values across a call of the C library.
SCRATCH, CONSTANTS, BATCH, SAMPLE, END, HAS_FINDING = RBX, RBP, R12, R13, R14, R15
#: For use within a few instructions.
FIRST, SECOND = x86.R10, x86.R11
_POINTERS: Final = (x86.RAX, x86.RCX, x86.RDX, x86.RSI, x86.RDI, x86.R8, x86.R9)
#: The members of `osm_batch` in `../c/kernel.h`.
ARGUMENTS, VARIES, RESULTS, FINDINGS, STOP = (
    Memory(BATCH, offset) for offset in (0, 8, 16, 40, 48)
)
#: Constants start so far before their register, as a short offset may be negative.
CONSTANTS_BIAS: Final = 128


class StackFrame:
    """The `Target` for one function. Scalars lie below `SCRATCH`, and vectors above it.

    `tables`, the last first, and then `constants` follow the code. `staging` holds a
    vector whose lanes are being read or written one by one.
    """

    def __init__(self, code: Encoder, ports: int, width: int) -> None:
        self._code, self.width = code, width
        self.below = self.above = 0
        self._free: dict[int, list[Memory]] = {1: [], width: []}
        self.tables: list[bytes] = []
        self.constants: dict[bytes | str, Memory] = {}
        self._table_bytes = 0
        self._ports = [self.reserve(1) for _ in range(ports)]
        self.staging = self.reserve(width)
        self._held: dict[int, int] = {}

    def register_count(self, lanes: int) -> int:
        return 32 if lanes == 8 else 16

    def load(self, lanes: int, register: int, source: Operand) -> None:
        opcode = x86.opcodes(lanes)["copy" if isinstance(source, int) else "load"]
        if lanes > 1 and not isinstance(source, int) and source.is_shared:
            opcode = x86.BROADCAST
        self._code.vector(lanes, opcode, register, 0, source)

    def store(self, lanes: int, place: Memory, register: int) -> None:
        self._code.vector(lanes, x86.opcodes(lanes)["store"], register, 0, place)

    def can_read(self, lanes: int, op: str, place: Memory) -> bool:
        """Only AVX-512 broadcasts as it reads, and some scalar forms read 16 bytes."""
        is_whole = op in x86.WHOLE or op == "select"
        return not place.is_shared or lanes == 8 or (lanes == 1 and not is_whole)

    def reserve(self, lanes: int, count: int = 1) -> Memory:
        """Reserve adjacent slots for the whole function, and give the first."""
        if lanes == 1:
            self.below += 8 * count
            return Memory(SCRATCH, -self.below, True)
        self.above += 8 * lanes * count
        return Memory(SCRATCH, self.above - 8 * lanes * count)

    def spill_slot(self, lanes: int) -> Memory:
        free = self._free[lanes]
        return free.pop() if free else self.reserve(lanes)

    def free_slot(self, lanes: int, place: Memory) -> None:
        self._free[lanes].append(place)

    def constant(self, content: bytes | str) -> Memory:
        if content not in self.constants:
            offset = 8 * len(self.constants) - CONSTANTS_BIAS
            self.constants[content] = Memory(CONSTANTS, offset, True)
        return self.constants[content]

    def table(self, numbers: bytes) -> Memory:
        self.tables.append(numbers)
        self._table_bytes += len(numbers)
        return Memory(CONSTANTS, -CONSTANTS_BIAS - self._table_bytes, True)

    def reserve_array(self, lanes: int, count: int) -> Memory:
        """Reserve an array that whole vectors may be read from and written to, past its end."""
        if lanes > 1:
            return self.reserve(lanes, count)
        return self.reserve(self.width, count // self.width + 2)._replace(
            is_shared=True
        )

    def new_port(self) -> int:
        """Add a port for rows that are not the caller's, such as a buffer's."""
        self._ports.append(self.reserve(1))
        return len(self._ports) - 1

    def pointer_place(self, port: int) -> Memory:
        """Give the slot that holds the address of a port's current rows."""
        return self._ports[port]

    def pointer(self, port: int) -> int:
        """Give a register with that address, evicting the least recently used."""
        register = self._held.pop(port, None)
        if register is None:
            if len(self._held) < len(_POINTERS):
                register = _POINTERS[len(self._held)]
            else:
                register = self._held.pop(next(iter(self._held)))
            self._code.integer(x86.LOAD, register, self._ports[port])
        self._held[port] = register
        return register

    def forget_pointers(self) -> None:
        """Note that the base registers may have changed, as after a call or a jump."""
        self._held.clear()
