"""Register allocation for one basic block.

All uses are known, so it spills the value whose next use is furthest away.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from .ir import Cell, MachineIR
from .target import Memory, Operand, Target

#: In place of its next use, for a register that must not be taken.
_IN_USE: Final = -1

Location = Memory | Cell


class RegisterAllocator:
    """Gives registers to the values of a block, while its instructions are emitted.

    Attributes
    ----------
    locations
        Where values are in memory. All of a function's blocks share it.
    register_of
        The register of each value that is in one.
    uses
        For each value, the positions of the uses still to come, the last first.
    spilled
        The values that own a spill slot, which is freed after their last use.
    """

    def __init__(
        self, ir: MachineIR, target: Target, lanes: int, locations: dict[int, Location]
    ) -> None:
        self._ir, self._target, self._lanes = ir, target, lanes
        self._count, self.locations = target.register_count(lanes), locations
        self.register_of: dict[int, int] = {}
        self.uses: dict[int, list[int]] = {}
        self.spilled: set[int] = set()
        self._holders, self._next = [0] * self._count, [_IN_USE] * self._count
        self._free = list(reversed(range(self._count)))
        #: Spill slots that are dead, but that the current instruction may still read.
        self._dying: list[Memory] = []

    def begin(self, operands: Sequence[int]) -> None:
        """Start an instruction. Its operands are pinned in their registers until `end`."""
        while self._dying:
            self._target.free_slot(self._lanes, self._dying.pop())
        for value in operands:
            self.uses[value].pop()
            if value in self.register_of:
                self._next[self.register_of[value]] = _IN_USE

    def end(self, operands: Sequence[int]) -> None:
        """Unpin the operands, and free the registers and slots of those that are dead."""
        for value in operands:
            if uses := self.uses[value]:
                if value in self.register_of:
                    self._next[self.register_of[value]] = uses[-1]
                continue
            if value in self.register_of:
                self._release(self.register_of[value])
            if value in self.spilled:
                self.spilled.remove(value)
                place = self.locations.pop(value)
                assert isinstance(place, Memory)
                self._dying.append(place)

    def allocate(self) -> int:
        """Give a free register, evicting a value if need be. Pass it to `assign`."""
        if not self._free:
            self._evict(self._next.index(max(self._next)))
        return self._free.pop()

    def assign(self, value: int, register: int) -> None:
        """Record that a register now holds a value."""
        self.register_of[value], self._holders[register] = register, value
        self._next[register] = self.uses[value][-1]

    def loaded(self, value: int) -> int:
        """Give an operand's register, loading it if it is in memory."""
        if value not in self.register_of:
            register = self.allocate()
            self._target.load(self._lanes, register, self.place(value))
            self.register_of[value], self._holders[register] = register, value
        return self.register_of[value]

    def operand(self, value: int, position: int, op: str) -> Operand:
        """Give the last operand of `op`. It stays in memory unless it is soon used often."""
        if value in self.register_of:
            return self.register_of[value]
        uses = self.uses[value]
        if len(uses) > 1 and uses[-2] - position < self._count:
            return self.loaded(value)
        place = self.place(value)
        can_read = self._target.can_read(self._lanes, op, place)
        return place if can_read else self.loaded(value)

    def overwritten(self, value: int) -> int:
        """Give a register that holds an operand, and that the instruction may overwrite."""
        if value in self.register_of and not self.uses[value]:
            register = self.register_of.pop(value)
            self._holders[register] = 0
            return register
        register = self.allocate()
        self._target.load(self._lanes, register, self.anywhere(value))
        return register

    def anywhere(self, value: int) -> Operand:
        """Give a value's register if it has one, and else its place in memory."""
        return (
            self.register_of[value] if value in self.register_of else self.place(value)
        )

    def place(self, value: int) -> Memory:
        """Give the place in memory of a value that is spilled, or is a leaf."""
        if (location := self.locations.get(value)) is None:
            op, location = self._ir.ops[value], self._ir.data[value]
            if op == "const":
                location = self._target.constant(location)
            elif op == "table":
                location = self._target.table(location)
            elif op == "port":
                location = location[0]
            else:
                assert op == "cell"
            self.locations[value] = location
        return self.address(location) if isinstance(location, Cell) else location

    def address(self, cell: Cell) -> Memory:
        return Memory(self._target.pointer(cell.port), cell.offset, cell.is_shared)

    def spill(self, value: int) -> None:
        """Store a value in a spill slot, unless it is in memory already."""
        if value not in self.locations and value in self.register_of:
            place = self.locations[value] = self._target.spill_slot(self._lanes)
            self.spilled.add(value)
            self._target.store(self._lanes, place, self.register_of[value])

    def evict_from_slot(self, value: int) -> None:
        """Move a live value to a register, as its slot is about to be overwritten."""
        if self.uses.get(value):
            self.assign(value, self.loaded(value))
            del self.locations[value]

    def evict_all(self) -> None:
        """Empty the registers, before code that may change all of them."""
        for register in list(self.register_of.values()):
            self._evict(register)

    def claim(self, register: int) -> int:
        """Allocate this particular register, which must be free."""
        self._free.remove(register)
        return register

    def _evict(self, register: int) -> None:
        self.spill(self._holders[register])
        self._release(register)

    def _release(self, register: int) -> None:
        del self.register_of[self._holders[register]]
        self._holders[register], self._next[register] = 0, _IN_USE
        self._free.append(register)
