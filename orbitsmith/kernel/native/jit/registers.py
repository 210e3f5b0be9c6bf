"""Which values are in registers. All uses are known, so the one needed last makes room."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from .tape import Cell, Tape
from .x86 import encoding as x86
from .x86.encoding import Code, Memory, Operand
from .x86.frame import Frame

#: In place of its next use, for a register that must not be taken.
_IN_USE: Final = -1

Home = Memory | Cell


class Registers:
    """For one block of straight-line code."""

    def __init__(
        self, t: Tape, code: Code, frame: Frame, lanes: int, homes: dict[int, Home]
    ) -> None:
        """`homes` has the values that are in memory, and is shared by all blocks."""
        self._tape, self._code, self._frame, self.lanes = t, code, frame, lanes
        self.homes, self.opcodes = homes, x86.opcodes(lanes)
        self.count = 32 if lanes == 8 else 16
        self.where: dict[int, int] = {}
        #: For each value, the positions of the uses still to come, the last first.
        self.uses: dict[int, list[int]] = {}
        #: The values whose homes go back to the frame after their last use.
        self.tenants: set[int] = set()
        self._holders, self._next = [0] * self.count, [_IN_USE] * self.count
        self._free = list(reversed(range(self.count)))
        #: Homes that the present instruction may still read.
        self._leaving: list[Memory] = []

    def begin(self, operands: Sequence[int]) -> None:
        """Of an instruction: they stay in their registers until `end`."""
        while self._leaving:
            self._frame.give_back(self.lanes, self._leaving.pop())
        for value in operands:
            self.uses[value].pop()
            if value in self.where:
                self._next[self.where[value]] = _IN_USE

    def end(self, operands: Sequence[int]) -> None:
        """Those that have no more uses give up their places."""
        for value in operands:
            if uses := self.uses[value]:
                if value in self.where:
                    self._next[self.where[value]] = uses[-1]
                continue
            if value in self.where:
                self._release(self.where[value])
            if value in self.tenants:
                self.tenants.remove(value)
                place = self.homes.pop(value)
                assert isinstance(place, Memory)
                self._leaving.append(place)

    def vacant(self) -> int:
        """A register, which the caller then gives to `hold`."""
        if not self._free:
            self._evict(self._next.index(max(self._next)))
        return self._free.pop()

    def hold(self, value: int, register: int) -> None:
        self.where[value], self._holders[register] = register, value
        self._next[register] = self.uses[value][-1]

    def loaded(self, value: int) -> int:
        """The register of an operand."""
        if value not in self.where:
            register = self.vacant()
            self.load(register, self.place(value))
            self.where[value], self._holders[register] = register, value
        return self.where[value]

    def operand(self, value: int, position: int, is_whole: bool = False) -> Operand:
        """An instruction's last, which may stay in memory.

        `is_whole` if the instruction reads 16 bytes even for one lane.
        """
        if value in self.where:
            return self.where[value]
        uses = self.uses[value]
        if len(uses) > 1 and uses[-2] - position < self.count:
            return self.loaded(value)
        place = self.place(value)
        # Only AVX-512 spreads a number as it reads it.
        if place.is_shared and (self.lanes == 4 or (is_whole and self.lanes == 1)):
            return self.loaded(value)
        return place

    def overwritten(self, value: int) -> int:
        """A register with an operand in it, for an instruction that leaves its result there."""
        if value in self.where and not self.uses[value]:
            register = self.where.pop(value)
            self._holders[register] = 0
            return register
        register = self.vacant()
        self.load(register, self.anywhere(value))
        return register

    def anywhere(self, value: int) -> Operand:
        return self.where[value] if value in self.where else self.place(value)

    def place(self, value: int) -> Memory:
        home = self.homes.get(value)
        if home is None:
            t = self._tape
            home = t.data[value]
            if t.ops[value] == "const":
                home = self._frame.constant(home)
            elif t.ops[value] == "table":
                home = self._frame.table(home)
            elif t.ops[value] == "port":
                home = home[0]
            else:
                assert t.ops[value] == "cell"
            self.homes[value] = home
        return self.address(home) if isinstance(home, Cell) else home

    def address(self, cell: Cell) -> Memory:
        return Memory(self._frame.pointer(cell.port), cell.offset, cell.is_shared)

    def load(self, register: int, source: Operand) -> None:
        if isinstance(source, int):
            opcode = self.opcodes["copy"]
        elif source.is_shared and self.lanes > 1:
            opcode = x86.BROADCAST
        else:
            opcode = self.opcodes["load"]
        self._code.vector(self.lanes, opcode, register, 0, source)

    def store(self, place: Memory, register: int) -> None:
        self._code.vector(self.lanes, self.opcodes["store"], register, 0, place)

    def save(self, value: int) -> None:
        """See that it is in memory."""
        if value not in self.homes and value in self.where:
            place = self.homes[value] = self._frame.take(self.lanes)
            self.tenants.add(value)
            self.store(place, self.where[value])

    def rehouse(self, value: int) -> None:
        """Its home is about to be overwritten."""
        if self.uses.get(value):
            self.hold(value, self.loaded(value))
            del self.homes[value]

    def empty(self) -> None:
        """Before code that may change every register."""
        for register in list(self.where.values()):
            self._evict(register)
        self._frame.forget_pointers()

    def claim(self, register: int) -> int:
        """As `vacant`, but this one, which is free."""
        self._free.remove(register)
        return register

    def _evict(self, register: int) -> None:
        self.save(self._holders[register])
        self._release(register)

    def _release(self, register: int) -> None:
        del self.where[self._holders[register]]
        self._holders[register], self._next[register] = 0, _IN_USE
        self._free.append(register)
