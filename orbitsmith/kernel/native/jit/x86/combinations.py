"""The loops of a `combine`: a weighted sum of a buffer's rows.

Even for one sample it runs on whole vectors, which then lie along the row.
"""

from __future__ import annotations

from typing import Final

from ..target import Memory
from . import encoding as x86
from .encoding import RAX, RCX, RDX, Encoder

#: So many registers hold sums. The next two are for a weight and a product.
_SUMS: Final = 14
_WEIGHT, _PRODUCT = _SUMS, _SUMS + 1


def write_combination(
    code: Encoder, lanes: int, total: Memory, rows: Memory, line: Memory, width: int
) -> None:
    """Emit the sum that a `line` of terms lists. It changes RAX, RCX, RDX and all vectors."""
    opcodes, step = x86.opcodes(lanes), 8 * lanes
    row_bytes = width * (8 if rows.is_shared else step)
    for start in range(0, row_bytes, _SUMS * step):
        offsets = range(start, min(start + _SUMS * step, row_bytes), step)
        for register in range(len(offsets)):
            code.vector(lanes, opcodes["xor"], register, register, register)
        code.vector(1, x86.TO_INTEGER, RCX, 0, line)
        code.integer(x86.ADDRESS, RAX, line.plus(8))
        code.compare_with_zero(RCX)
        empty, top = code.jump(x86.EQUAL), len(code)
        code.vector(1, x86.TO_INTEGER, RDX, 0, Memory(RAX, 0))
        code.scale(RDX, RDX, row_bytes)
        code.integer(x86.ADDRESS, RDX, Memory(RDX, rows.offset + start))
        code.integer(x86.ADD, RDX, rows.base)
        code.vector(lanes, x86.BROADCAST, _WEIGHT, 0, Memory(RAX, 8, True))
        for register, offset in enumerate(offsets):
            entries = Memory(RDX, offset - start)
            code.vector(lanes, opcodes["mul"], _PRODUCT, _WEIGHT, entries)
            code.vector(lanes, opcodes["add"], register, register, _PRODUCT)
        code.integer(x86.ADDRESS, RAX, Memory(RAX, 16))
        code.integer(x86.ADDRESS, RCX, Memory(RCX, -1))
        code.compare_with_zero(RCX)
        code.patch_jump(code.jump(x86.NOT_EQUAL), top)
        code.patch_jump(empty)
        for register, offset in enumerate(offsets):
            place = Memory(total.base, total.offset + offset)
            code.vector(lanes, opcodes["store"], register, 0, place)
