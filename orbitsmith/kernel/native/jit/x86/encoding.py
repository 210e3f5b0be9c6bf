"""Encoding the x86-64 instructions that kernels use.

The encodings are from Intel's "64 and IA-32 Architectures Software Developer's
Manual", volume 2. One lane and four use the VEX prefix, and eight use EVEX.
"""

from __future__ import annotations

from functools import cache
from typing import Final, NamedTuple

from ..target import Memory, Operand

RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI, R8, R9, R10, R11, R12, R13, R14, R15 = range(16)
#: The conditions of jumps, on unsigned numbers.
BELOW, NOT_BELOW, EQUAL, NOT_EQUAL, NOT_ABOVE = range(2, 7)
#: On whole registers of 64 bits: the first operand is the register that `integer` takes.
ADD, SUBTRACT, COMPARE, STORE, LOAD, ADDRESS = 0x03, 0x2B, 0x3B, 0x89, 0x8B, 0x8D
MULTIPLY, LOAD_BYTE = 0x0FAF, 0x0FB6


class Opcode(NamedTuple):
    """A vector instruction's opcode map, its field pp, its opcode byte and its bit W.

    That bit is for VEX. Under EVEX it is set for all the instructions here.
    """

    table: int
    prefix: int
    byte: int
    wide: int = 0


_PACKED, _F3, _SCALAR = 1, 2, 3
_ARITHMETIC: Final = {
    "load": 0x10, "store": 0x11, "sqrt": 0x51, "add": 0x58,
    "mul": 0x59, "sub": 0x5C, "div": 0x5E,
}  # fmt: skip
#: The last byte of each comparison.
PREDICATES: Final = {"eq": 0, "ne": 4, "lt": 17, "le": 18}
#: These work on whole registers, even where one lane counts.
WHOLE: Final = {
    "low": 0x14, "high": 0x15, "copy": 0x28, "signs": 0x50, "and": 0x54,
    "andnot": 0x55, "or": 0x56, "xor": 0x57, "shift": 0x73,
}  # fmt: skip
BLEND, TERNARY = Opcode(3, _PACKED, 0x4B), Opcode(3, _PACKED, 0x25)
BROADCAST, TEST = Opcode(2, _PACKED, 0x19), Opcode(2, _PACKED, 0x27)
FROM_MASK, TO_MASK = Opcode(2, _F3, 0x38), Opcode(1, 0, 0x92)
TO_INTEGER, TEST_MASK = Opcode(1, _SCALAR, 0x2C, 1), Opcode(1, 0, 0x98)


@cache
def opcodes(lanes: int) -> dict[str, Opcode]:
    """Give the opcodes for so many lanes, by the names of the operations."""
    is_scalar = lanes == 1
    prefix = _SCALAR if is_scalar else _PACKED
    found = {name: Opcode(1, prefix, byte) for name, byte in _ARITHMETIC.items()}
    found |= {name: Opcode(1, _PACKED, byte) for name, byte in WHOLE.items()}
    found |= dict.fromkeys(PREDICATES, Opcode(1, prefix, 0xC2))
    found["floor"] = Opcode(3, _PACKED, 0x0B if is_scalar else 0x09)
    found["even"] = found["odd"] = Opcode(3, _PACKED, 0x23 if lanes == 8 else 0x06)
    for places, first in ((132, 0x98), (213, 0xA8), (231, 0xB8)):
        for signs in range(4):
            byte = first + 2 * signs + is_scalar
            found[f"fma{places}{signs}"] = Opcode(2, _PACKED, byte, 1)
    return found


class Encoder(bytearray):
    """Machine code so far. Each method appends an instruction, but for `patch_jump`."""

    def vector(
        self,
        lanes: int,
        opcode: Opcode,
        register: int,
        source: int,
        operand: Operand,
        mask: int = 0,
    ) -> None:
        """Append a VEX or EVEX instruction.

        `source` is 0 where there is none. `mask` is EVEX's fields z and aaa.
        """
        table, prefix, byte, wide = opcode
        if isinstance(operand, int):
            last, is_shared = operand, False
        else:
            last, offset, is_shared = operand
        inverted = ~source & 15
        if lanes == 8:
            high = (register & 8) << 4 | (last & 24) << 2 | register & 16
            spread = is_shared and opcode is not BROADCAST
            tail = 0x40 | spread << 4 | (~source & 16) >> 1 | mask
            self += bytes(
                (0x62, high ^ 0xF0 | table, 0x84 | inverted << 3 | prefix, tail, byte)
            )
        else:
            tail = wide << 7 | inverted << 3 | lanes & 4 | prefix
            high = (register & 8) << 4 | (last & 8) << 2
            if table == 1 and not wide and last < 8:
                self += bytes((0xC5, high ^ 0x80 | tail, byte))
            else:
                self += bytes((0xC4, high ^ 0xE0 | table, tail, byte))
        if isinstance(operand, int):
            self.append(0xC0 | (register & 7) << 3 | last & 7)
        else:
            scale = 1 if lanes != 8 else 8 if is_shared else 64
            self._address(register, last, offset, scale)

    def _address(self, register: int, base: int, offset: int, scale: int) -> None:
        is_short = not offset % scale and -128 <= offset // scale < 128
        self.append((0x40 if is_short else 0x80) | (register & 7) << 3 | base & 7)
        if base & 7 == RSP:
            self.append(0x24)
        if is_short:
            self.append(offset // scale & 0xFF)
        else:
            self._immediate(offset)

    def _immediate(self, value: int) -> None:
        self += value.to_bytes(4, "little", signed=True)

    def integer(
        self, opcode: int, register: int, operand: Operand, is_wide: bool = True
    ) -> None:
        """Append an instruction on general registers, of 64 bits or else of 32."""
        last = operand if isinstance(operand, int) else operand.base
        self.append(0x40 | is_wide << 3 | register >> 3 << 2 | last >> 3)
        self += opcode.to_bytes(1 + (opcode > 0xFF))
        if isinstance(operand, int):
            self.append(0xC0 | (register & 7) << 3 | last & 7)
        else:
            self._address(register, last, operand.offset, 1)

    def assign(self, register: int, value: int) -> None:
        self.integer(0xC7, 0, register)
        self._immediate(value)

    def scale(self, register: int, operand: Operand, factor: int) -> None:
        self.integer(0x69, register, operand)
        self._immediate(factor)

    def and_bits(self, register: int, bits: int) -> None:
        self.integer(0x81, 4, register)
        self._immediate(bits)

    def compare_with_zero(self, operand: Operand) -> None:
        self.integer(0x83, 7, operand)
        self.append(0)

    def prefetch(self, place: Memory) -> None:
        """Prefetch into the second level of cache, which can wait for more lines than the first."""
        self.integer(0x0F18, 2, place, False)

    def call(self, address: Memory) -> None:
        self.integer(0xFF, 2, address, False)

    def push_register(self, register: int) -> None:
        self += bytes((0x40 | register >> 3, 0x50 | register & 7))

    def pop_register(self, register: int) -> None:
        self += bytes((0x40 | register >> 3, 0x58 | register & 7))

    def vzeroupper(self) -> None:
        """Clear the vectors' upper halves, or SSE code that runs later would be slow."""
        self += b"\xc5\xf8\x77"

    def ret(self) -> None:
        self.append(0xC3)

    def jump(self, condition: int | None = None) -> int:
        """Append a jump. This and the next two return what `patch_jump` takes."""
        return self._relative(
            b"\xe9" if condition is None else (0x0F, 0x80 | condition)
        )

    def call_relative(self) -> int:
        return self._relative(b"\xe8")

    def lea_relative(self, register: int) -> int:
        return self._relative(
            (0x48 | register >> 3 << 2, 0x8D, (register & 7) << 3 | 5)
        )

    def _relative(self, start: bytes | tuple[int, ...]) -> int:
        self += bytes(start) + bytes(4)
        return len(self)

    def patch_jump(self, jump: int, target: int | None = None) -> None:
        """Set where a jump goes: by default, to the next instruction to be appended."""
        distance = (len(self) if target is None else target) - jump
        self[jump - 4 : jump] = distance.to_bytes(4, "little", signed=True)
