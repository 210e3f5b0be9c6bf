"""Out-of-line calls of the C library, lane by lane, for the `patch` operation.

They are rare, so their code comes after the loop over the batch.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..target import Memory
from . import encoding as x86
from .encoding import RAX, Encoder
from .frame import StackFrame


class LibraryCalls:
    """Collects a function's calls in `waiting`, and then emits them.

    Each is the jump that leads to it, the function, the lanes, and the registers of the
    result, the mask of lanes to replace, and the operands. It returns to just after its
    jump, with no other vector register changed.
    """

    def __init__(self, code: Encoder, frame: StackFrame) -> None:
        self._code, self._frame = code, frame
        self.waiting: list[tuple[int, str, int, Sequence[int]]] = []

    def write(self) -> None:
        if not self.waiting:
            return
        code, width = self._code, self._frame.width
        first = self._frame.reserve(width, 4 + 32)
        places = [first.plus(8 * width * k) for k in range(4 + 32)]
        starts: dict[tuple[str, int], int] = {}
        for jump, function, lanes, registers in self.waiting:
            if (function, lanes) not in starts:
                starts[function, lanes] = len(code)
                given = places[: len(registers)]
                self._write_calls(function, lanes, given, places[4:])
            code.patch_jump(jump)
            self._move("store", lanes, registers, places)
            code.patch_jump(code.call_relative(), starts[function, lanes])
            self._move("load", lanes, registers[:1], places)
            code.patch_jump(code.jump(), jump)

    def _move(
        self, op: str, lanes: int, registers: Sequence[int], places: Sequence[Memory]
    ) -> None:
        opcode = x86.opcodes(lanes)[op]
        for register, place in zip(registers, places, strict=False):
            self._code.vector(lanes, opcode, register, 0, place)

    def _write_calls(
        self, function: str, lanes: int, given: Sequence[Memory], room: Sequence[Memory]
    ) -> None:
        """Emit the subroutine that saves all registers, and calls once for each lane."""
        code, everything = self._code, range(self._frame.register_count(lanes))
        self._move("store", lanes, everything, room)
        code.vzeroupper()
        # A call needs the stack on a multiple of 16 bytes.
        code.push_register(RAX)
        for lane in range(lanes):
            result, mask, *operands = (place.plus(8 * lane) for place in given)
            code.compare_with_zero(mask)
            skip = code.jump(x86.EQUAL)
            self._move("load", 1, (0, 1), operands)
            code.call(self._frame.constant(function))
            self._move("store", 1, (0,), (result,))
            code.patch_jump(skip)
        code.pop_register(RAX)
        self._move("load", lanes, everything, room)
        code.ret()
