"""Calls of the C library lane by lane. They are rare, so their code is out of the way."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from . import encoding as x86
from .encoding import RAX, Code, Memory
from .frame import Frame


class _Detour(NamedTuple):
    jump: int
    function: str
    lanes: int
    #: The result, the mask of the lanes to replace, and the function's operands.
    registers: Sequence[int]


class Detours:
    def __init__(self, code: Code, frame: Frame) -> None:
        self._code, self._frame = code, frame
        self._waiting: list[_Detour] = []

    def add(
        self, jump: int, function: str, lanes: int, registers: Sequence[int]
    ) -> None:
        """It ends just after `jump`, with no other vector register changed."""
        self._waiting.append(_Detour(jump, function, lanes, registers))

    def write(self) -> None:
        if not self._waiting:
            return
        code, width = self._code, self._frame.width
        first = self._frame.reserve(width, 4 + 32)
        places = [first.moved(8 * width * k) for k in range(4 + 32)]
        starts: dict[tuple[str, int], int] = {}
        for jump, function, lanes, registers in self._waiting:
            if (function, lanes) not in starts:
                starts[function, lanes] = len(code)
                given = places[: len(registers)]
                self._write_calls(function, lanes, given, places[4:])
            code.aim(jump)
            self._move("store", lanes, registers, places)
            code.aim(code.call_nearby(), starts[function, lanes])
            self._move("load", lanes, registers[:1], places)
            code.aim(code.jump(), jump)

    def _move(
        self, op: str, lanes: int, registers: Sequence[int], places: Sequence[Memory]
    ) -> None:
        opcode = x86.opcodes(lanes)[op]
        for register, place in zip(registers, places, strict=False):
            self._code.vector(lanes, opcode, register, 0, place)

    def _write_calls(
        self, function: str, lanes: int, given: Sequence[Memory], room: Sequence[Memory]
    ) -> None:
        code, everything = self._code, range(32 if lanes == 8 else 16)
        self._move("store", lanes, everything, room)
        code.clear_upper_halves()
        # A call needs the stack on a multiple of 16 bytes.
        code.preserve(RAX)
        for lane in range(lanes):
            result, mask, *operands = (place.moved(8 * lane) for place in given)
            code.compare_with_zero(mask)
            skip = code.jump(x86.EQUAL)
            self._move("load", 1, (0, 1), operands)
            code.call(self._frame.constant(function))
            self._move("store", 1, (0,), (result,))
            code.aim(skip)
        code.restore(RAX)
        self._move("load", lanes, everything, room)
        code.leave()
