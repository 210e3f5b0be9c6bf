"""Writing the instructions of a block, in the order that it was given."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Final

from ..ordering import ordered
from ..registers import Home, Registers
from ..tape import Cell, Loop, Tape
from . import encoding as x86
from .encoding import Code, Memory
from .frame import FINDINGS, FIRST, SAMPLE, SECOND, STOP, TROUBLED, Frame
from .library_calls import Detours

_COMMUTING: Final = frozenset({"add", "mul", "and", "or", "xor"})
#: The byte that chooses pairs of lanes, for four lanes and for eight.
_CHOICES: Final = {"even": {4: 0x20, 8: 0x88}, "odd": {4: 0x31, 8: 0xDD}}
_ROUND_DOWN: Final = 9
#: The truth table of each of a ternary instruction's operands.
_COLUMNS: Final = (0xF0, 0xCC, 0xAA)
_MASK, _ZEROING = 1, 0x80


class Writer:
    def __init__(
        self,
        t: Tape,
        code: Code,
        frame: Frame,
        detours: Detours,
        lanes: int,
        homes: dict[int, Home],
    ) -> None:
        self._tape, self._code, self._frame, self._detours = t, code, frame, detours
        self._lanes, self._registers = lanes, Registers(t, code, frame, lanes, homes)
        self._opcodes, self._position = self._registers.opcodes, 0
        #: Mask register n has its first n bits set, if n is here.
        self._masks: set[int] = set()

    def write(self, order: Sequence[int], kept: Sequence[int] = ()) -> None:
        """The `kept` values are left in memory."""
        t, registers = self._tape, self._registers
        uses = registers.uses
        uses |= {value: [len(order)] for value in kept}
        for position in reversed(range(len(order))):
            for operand in t.args[order[position]]:
                uses.setdefault(operand, []).append(position)
        writers: dict[str, Callable[[int, tuple[int, ...]], None]] = {
            op: getattr(self, f"_write_{op}", self._write_binary)
            for op in set(map(t.ops.__getitem__, order))
        }
        self._frame.forget_pointers()
        for self._position, value in enumerate(order):
            operands = t.args[value]
            registers.begin(operands)
            writers[t.ops[value]](value, operands)
        for value in kept:
            registers.save(value)

    def _result(self, value: int, operands: Sequence[int]) -> int:
        """The register for a result, which may be one that an operand is leaving."""
        registers = self._registers
        registers.end(operands)
        register = registers.vacant()
        registers.hold(value, register)
        return register

    def _write_binary(self, value: int, operands: tuple[int, ...]) -> None:
        registers, op, (a, b) = self._registers, self._tape.ops[value], operands
        if a not in registers.where and b in registers.where and op in _COMMUTING:
            a, b = b, a
        first = registers.loaded(a)
        last = registers.operand(b, self._position, op in x86.WHOLE)
        target = self._result(value, operands)
        self._code.vector(self._lanes, self._opcodes[op], target, first, last)
        if op in _CHOICES:
            self._code.append(_CHOICES[op][self._lanes])

    def _write_compare(self, value: int, operands: tuple[int, ...]) -> None:
        registers, code, lanes = self._registers, self._code, self._lanes
        first = registers.loaded(operands[0])
        last = registers.operand(operands[1], self._position)
        target = self._result(value, operands)
        into = _MASK if lanes == 8 else target
        code.vector(lanes, self._opcodes["compare"], into, first, last)
        code.append(self._tape.data[value])
        if lanes == 8:
            code.vector(lanes, x86.FROM_MASK, target, 0, _MASK)

    def _write_sqrt(self, value: int, operands: tuple[int, ...]) -> None:
        source, op = self._registers.loaded(operands[0]), self._tape.ops[value]
        target = self._result(value, operands)
        rest = source if self._lanes == 1 else 0
        self._code.vector(self._lanes, self._opcodes[op], target, rest, source)

    def _write_floor(self, value: int, operands: tuple[int, ...]) -> None:
        self._write_sqrt(value, operands)
        self._code.append(_ROUND_DOWN)

    def _write_shift(self, value: int, operands: tuple[int, ...]) -> None:
        source = self._registers.loaded(operands[0])
        target = self._result(value, operands)
        self._code.vector(self._lanes, self._opcodes["shift"], 6, target, source)
        self._code.append(self._tape.data[value])

    def _in_place(
        self, value: int, operands: tuple[int, ...]
    ) -> tuple[tuple[int, int, int], tuple[int, int, x86.Operand]]:
        """For three operands, of which the result takes the place of the first.

        Returns which operand comes where, and the instruction's own.
        """
        registers, where = self._registers, self._registers.where
        # The best to overwrite is one with no more uses, and then one not yet loaded.
        ranks = [
            1 if x not in where else 2 if registers.uses[x] else 0 for x in operands
        ]
        i, j, k = sorted((2, 0, 1), key=ranks.__getitem__)
        if ranks[j] == 1:
            j, k = k, j
        middle = registers.loaded(operands[j])
        last = registers.operand(operands[k], self._position)
        target = registers.overwritten(operands[i])
        registers.end(operands)
        registers.hold(value, target)
        return (i, j, k), (target, middle, last)

    def _write_fused(self, value: int, operands: tuple[int, ...]) -> None:
        places, own = self._in_place(value, operands)
        form = (231, 132, 213)[places.index(2)]
        opcode = self._opcodes[f"fused{form}{self._tape.data[value]}"]
        self._code.vector(self._lanes, opcode, *own)

    def _write_pick(self, value: int, operands: tuple[int, ...]) -> None:
        registers, code = self._registers, self._code
        if self._lanes == 8:
            places, own = self._in_place(value, operands)
            mask, chosen, otherwise = (_COLUMNS[places.index(k)] for k in range(3))
            code.vector(8, x86.TERNARY, *own)
            code.append(mask & chosen | ~mask & otherwise)
            return
        mask, otherwise = registers.loaded(operands[0]), registers.loaded(operands[2])
        last = registers.operand(operands[1], self._position, is_whole=True)
        target = self._result(value, operands)
        code.vector(self._lanes, x86.BLEND, target, otherwise, last)
        code.append(mask << 4)

    def _move_part(self, op: str, register: int, cell: Cell, count: int) -> None:
        code, lanes, mask = self._code, self._lanes, 0
        if count < lanes == 8:
            mask = count | _ZEROING * (op == "load")
            if count not in self._masks:
                self._masks.add(count)
                code.assign(FIRST, 2**count - 1)
                code.vector(1, x86.TO_MASK, count, 0, FIRST)
        place = self._registers.address(cell)
        code.vector(8 if mask else count, self._opcodes[op], register, 0, place, mask)

    def _write_load(self, value: int, operands: tuple[int, ...]) -> None:
        self._move_part("load", self._result(value, ()), *self._tape.data[value])

    def _write_store(self, value: int, operands: tuple[int, ...]) -> None:
        registers, (cell, count, ahead) = self._registers, self._tape.data[value]
        self._move_part("store", registers.loaded(operands[0]), cell, count)
        registers.end(operands)
        if self._lanes > 1:
            self._code.prefetch(registers.address(cell).moved(ahead))

    def _jump_unless(self, is_any: bool, mask: int) -> int:
        """Jump unless some lane of a register has a mask, or unless none has."""
        code, lanes = self._code, self._lanes
        if lanes == 8:
            code.vector(lanes, x86.TEST, _MASK, mask, mask)
            code.vector(1, x86.TEST_MASK, _MASK, 0, _MASK)
        else:
            code.vector(lanes, self._opcodes["signs"], FIRST, 0, mask)
            code.keep_bits(FIRST, 2**lanes - 1)
        return code.jump(x86.EQUAL if is_any else x86.NOT_EQUAL)

    def _in_memory(self, value: int) -> Memory:
        """An operand's lanes, in a place that is good until the next instruction."""
        self._registers.store(self._frame.passing, self._registers.loaded(value))
        return self._frame.passing

    def _write_report(self, value: int, operands: tuple[int, ...]) -> None:
        registers, code = self._registers, self._code
        is_troubled, _ = map(registers.loaded, operands)
        skip = self._jump_unless(True, is_troubled)
        findings = self._in_memory(operands[1])
        code.assign(TROUBLED, 1)
        code.scale(FIRST, SAMPLE, 4)
        code.integer(x86.ADD, FIRST, FINDINGS)
        for lane in range(self._lanes):
            code.vector(1, x86.TO_INTEGER, SECOND, 0, findings.moved(8 * lane))
            code.integer(x86.STORE, SECOND, Memory(FIRST, 4 * lane), False)
        code.aim(skip)
        registers.end(operands)

    def _write_patch(self, value: int, operands: tuple[int, ...]) -> None:
        """In the lanes of a mask, the C library's answer replaces the first operand."""
        registers = self._registers
        given = [*map(registers.loaded, operands[1:])]
        target = registers.overwritten(operands[0])
        jump = self._jump_unless(False, given[0])
        self._detours.add(jump, self._tape.data[value], self._lanes, [target, *given])
        registers.end(operands)
        registers.hold(value, target)
        self._frame.forget_pointers()
        self._masks.clear()

    def _empty(self) -> None:
        self._registers.empty()
        self._masks.clear()

    def _write_call(self, value: int, operands: tuple[int, ...]) -> None:
        """One lane calls the whole vector's function too, since others round otherwise."""
        registers, code = self._registers, self._code
        sources = [*map(registers.anywhere, operands)]
        registers.end(operands)
        self._empty()
        if sources[1:] == [0]:
            sources[1] = aside = 3 if sources[0] == 2 else 2
            registers.load(aside, 0)
        for register, source in enumerate(sources):
            registers.load(register, source)
            if self._lanes == 1:
                code.vector(self._frame.width, x86.BROADCAST, register, 0, register)
        code.call(self._frame.constant(self._tape.data[value]))
        registers.hold(value, registers.claim(0))

    def _write_gather(self, value: int, operands: tuple[int, ...]) -> None:
        t, registers, code = self._tape, self._registers, self._code
        (source, index), (width, column) = operands, t.data[value]
        first = registers.place(source)
        # How far apart the array's entries lie, and its lanes.
        apart, across = (8, 0) if first.is_shared else (8 * self._lanes, 8)
        if t.ops[source] == "port" and not first.is_shared:
            apart, across = 8, 8 * t.data[source][1]
        found = Memory(FIRST, first.offset + column * apart)
        if self._lanes == 1:
            code.vector(1, x86.TO_INTEGER, FIRST, 0, registers.loaded(index))
            code.scale(FIRST, FIRST, width * apart)
            code.integer(x86.ADD, FIRST, first.base)
            registers.load(self._result(value, operands), found)
            return
        lanes = self._in_memory(index)
        for lane in range(self._lanes):
            code.vector(1, x86.TO_INTEGER, FIRST, 0, lanes.moved(8 * lane))
            code.scale(FIRST, FIRST, width * apart)
            code.integer(x86.ADD, FIRST, first.base)
            code.integer(x86.LOAD, FIRST, found.moved(lane * across))
            code.integer(x86.STORE, FIRST, lanes.moved(8 * lane))
        registers.load(self._result(value, operands), lanes)

    def _copy(self, values: Sequence[int], places: Iterable[Memory]) -> None:
        self._empty()
        for value, place in zip(values, places, strict=False):
            self._registers.load(0, self._registers.place(value))
            self._registers.store(place, 0)

    def _write_array(self, value: int, operands: tuple[int, ...]) -> None:
        first = self._frame.reserve(self._lanes, len(operands))
        self._copy(operands, map(first.moved, itertools.count(0, 8 * self._lanes)))
        self._registers.homes[value] = first
        self._registers.end(operands)

    def _write_loop(self, value: int, operands: tuple[int, ...]) -> None:
        """The state lives in memory, and each turn starts with empty registers."""
        t, registers, code, frame = self._tape, self._registers, self._code, self._frame
        loop: Loop = t.data[value]
        cells = [frame.take(self._lanes) for _ in loop.state]
        self._copy(operands, cells)
        registers.homes |= zip(loop.state, cells, strict=True)
        carries = [
            t.node("carry", (new,), (old, cell), loop.block)
            for old, new, cell in zip(loop.state, loop.following, cells, strict=True)
            if old != new
        ]
        top = len(code)
        body = Writer(t, code, frame, self._detours, self._lanes, registers.homes)
        body.write(ordered(t, loop.block, [loop.going, *carries]), [loop.going])
        code.compare_with_zero(STOP)
        stopped = code.jump(x86.NOT_EQUAL)
        registers.load(0, registers.place(loop.going))
        code.aim(self._jump_unless(False, 0), top)
        code.aim(stopped)
        self._empty()
        registers.end(operands)
        for item, cell in zip(loop.results, cells, strict=True):
            if item in registers.uses:
                registers.homes[item] = cell
                registers.tenants.add(item)
            else:
                frame.give_back(self._lanes, cell)

    def _write_item(self, value: int, operands: tuple[int, ...]) -> None:
        """It is where its loop left it."""

    def _write_carry(self, value: int, operands: tuple[int, ...]) -> None:
        registers, (old, cell) = self._registers, self._tape.data[value]
        register = registers.loaded(operands[0])
        registers.rehouse(old)
        registers.store(cell, register)
        registers.end(operands)
