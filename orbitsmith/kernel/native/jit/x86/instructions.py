"""Instruction selection: the x86-64 instructions for each operation of the machine IR."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Final

from ..ir import Cell, IrLoop, MachineIR
from ..ordering import ordered
from ..registers import Location, RegisterAllocator
from ..target import Memory, Operand
from . import encoding as x86
from .combinations import write_combination
from .encoding import Encoder
from .frame import FINDINGS, FIRST, HAS_FINDING, SAMPLE, SECOND, STOP, StackFrame
from .library_calls import LibraryCalls

_COMMUTING: Final = frozenset({"add", "mul", "and", "or", "xor"})
#: The byte that chooses pairs of lanes, for four lanes and for eight.
_CHOICES: Final = {"even": {4: 0x20, 8: 0x88}, "odd": {4: 0x31, 8: 0xDD}}
_ROUND_DOWN: Final = 9
#: The truth table of each of a ternary instruction's operands.
_COLUMNS: Final = (0xF0, 0xCC, 0xAA)
_MASK, _ZEROING = 1, 0x80


class InstructionSelector:
    """Emits one block. `_write_<op>` emits an operation; the others are plain binary ones."""

    def __init__(
        self,
        ir: MachineIR,
        code: Encoder,
        frame: StackFrame,
        calls: LibraryCalls,
        lanes: int,
        locations: dict[int, Location],
    ) -> None:
        self._ir, self._code, self._frame, self._calls = ir, code, frame, calls
        self._lanes, self._registers = lanes, RegisterAllocator(
            ir, frame, lanes, locations
        )
        self._opcodes, self._position = x86.opcodes(lanes), 0
        #: Mask register n has its first n bits set, if n is here.
        self._masks: set[int] = set()

    def write(self, order: Sequence[int], kept: Sequence[int] = ()) -> None:
        """Emit these operations in order, and leave the `kept` values in memory."""
        ir, registers = self._ir, self._registers
        uses = registers.uses
        uses |= {value: [len(order)] for value in kept}
        for position in reversed(range(len(order))):
            for operand in ir.args[order[position]]:
                uses.setdefault(operand, []).append(position)
        writers: dict[str, Callable[[int, tuple[int, ...]], None]] = {
            op: getattr(self, f"_write_{op}", self._write_binary)
            for op in set(map(ir.ops.__getitem__, order))
        }
        self._frame.forget_pointers()
        for self._position, value in enumerate(order):
            operands = ir.args[value]
            registers.begin(operands)
            writers[ir.ops[value]](value, operands)
        for value in kept:
            registers.spill(value)

    def _result(self, value: int, operands: Sequence[int]) -> int:
        """Allocate a result's register, which may be that of an operand's last use."""
        registers = self._registers
        registers.end(operands)
        register = registers.allocate()
        registers.assign(value, register)
        return register

    def _write_binary(self, value: int, operands: tuple[int, ...]) -> None:
        registers, op, (a, b) = self._registers, self._ir.ops[value], operands
        if (
            a not in registers.register_of
            and b in registers.register_of
            and op in _COMMUTING
        ):
            a, b = b, a
        first = registers.loaded(a)
        last = registers.operand(b, self._position, op)
        target = self._result(value, operands)
        self._code.vector(self._lanes, self._opcodes[op], target, first, last)
        if op in _CHOICES:
            self._code.append(_CHOICES[op][self._lanes])

    def _write_lt(self, value: int, operands: tuple[int, ...]) -> None:
        registers, code, lanes = self._registers, self._code, self._lanes
        first, op = registers.loaded(operands[0]), self._ir.ops[value]
        last = registers.operand(operands[1], self._position, op)
        target = self._result(value, operands)
        into = _MASK if lanes == 8 else target
        code.vector(lanes, self._opcodes[op], into, first, last)
        code.append(x86.PREDICATES[op])
        if lanes == 8:
            code.vector(lanes, x86.FROM_MASK, target, 0, _MASK)

    _write_le = _write_eq = _write_ne = _write_lt

    def _write_sqrt(self, value: int, operands: tuple[int, ...]) -> None:
        source, op = self._registers.loaded(operands[0]), self._ir.ops[value]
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
        self._code.append(self._ir.data[value])

    def _in_place(
        self, value: int, operands: tuple[int, ...]
    ) -> tuple[tuple[int, int, int], tuple[int, int, Operand]]:
        """Allocate for an instruction of three operands that overwrites its first.

        Returns which of the IR's operands comes in each place, and the instruction's own.
        """
        registers, op = self._registers, self._ir.ops[value]
        held, uses = registers.register_of, registers.uses
        # The best to overwrite is one with no more uses, and then one not yet loaded.
        ranks = [1 if x not in held else 2 if uses[x] else 0 for x in operands]
        i, j, k = sorted((2, 0, 1), key=ranks.__getitem__)
        if ranks[j] == 1:
            j, k = k, j
        middle = registers.loaded(operands[j])
        last = registers.operand(operands[k], self._position, op)
        target = registers.overwritten(operands[i])
        registers.end(operands)
        registers.assign(value, target)
        return (i, j, k), (target, middle, last)

    def _write_fma(self, value: int, operands: tuple[int, ...]) -> None:
        places, own = self._in_place(value, operands)
        form = (231, 132, 213)[places.index(2)]
        opcode = self._opcodes[f"fma{form}{self._ir.data[value]}"]
        self._code.vector(self._lanes, opcode, *own)

    def _write_select(self, value: int, operands: tuple[int, ...]) -> None:
        registers, code = self._registers, self._code
        if self._lanes == 8:
            places, own = self._in_place(value, operands)
            mask, chosen, otherwise = (_COLUMNS[places.index(k)] for k in range(3))
            code.vector(8, x86.TERNARY, *own)
            code.append(mask & chosen | ~mask & otherwise)
            return
        mask, otherwise = registers.loaded(operands[0]), registers.loaded(operands[2])
        last = registers.operand(operands[1], self._position, "select")
        target = self._result(value, operands)
        code.vector(self._lanes, x86.BLEND, target, otherwise, last)
        code.append(mask << 4)

    def _move_part(self, op: str, register: int, cell: Cell, count: int) -> None:
        """Load or store the first `count` lanes of a register."""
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
        self._move_part("load", self._result(value, ()), *self._ir.data[value])

    def _write_store(self, value: int, operands: tuple[int, ...]) -> None:
        registers, (cell, count, ahead) = self._registers, self._ir.data[value]
        self._move_part("store", registers.loaded(operands[0]), cell, count)
        registers.end(operands)
        if self._lanes > 1:
            self._code.prefetch(registers.address(cell).plus(ahead))

    def _jump_unless(self, is_any: bool, mask: int) -> int:
        """Jump unless some lane of a register has a mask, or unless none has."""
        code, lanes = self._code, self._lanes
        if lanes == 8:
            code.vector(lanes, x86.TEST, _MASK, mask, mask)
            code.vector(1, x86.TEST_MASK, _MASK, 0, _MASK)
        else:
            code.vector(lanes, self._opcodes["signs"], FIRST, 0, mask)
            code.and_bits(FIRST, 2**lanes - 1)
        return code.jump(x86.EQUAL if is_any else x86.NOT_EQUAL)

    def _in_memory(self, value: int) -> Memory:
        """Put an operand's lanes in a place that is good until the next instruction."""
        self._frame.store(
            self._lanes, self._frame.staging, self._registers.loaded(value)
        )
        return self._frame.staging

    def _write_report(self, value: int, operands: tuple[int, ...]) -> None:
        registers, code = self._registers, self._code
        is_found, _ = map(registers.loaded, operands)
        skip = self._jump_unless(True, is_found)
        findings = self._in_memory(operands[1])
        code.assign(HAS_FINDING, 1)
        code.scale(FIRST, SAMPLE, 4)
        code.integer(x86.ADD, FIRST, FINDINGS)
        for lane in range(self._lanes):
            code.vector(1, x86.TO_INTEGER, SECOND, 0, findings.plus(8 * lane))
            code.integer(x86.STORE, SECOND, Memory(FIRST, 4 * lane), False)
        code.patch_jump(skip)
        registers.end(operands)

    def _write_patch(self, value: int, operands: tuple[int, ...]) -> None:
        """In the lanes of a mask, the C library's answer replaces the first operand."""
        registers = self._registers
        given = [*map(registers.loaded, operands[1:])]
        target = registers.overwritten(operands[0])
        jump = self._jump_unless(False, given[0])
        call = jump, self._ir.data[value], self._lanes, [target, *given]
        self._calls.waiting.append(call)
        registers.end(operands)
        registers.assign(value, target)
        self._frame.forget_pointers()
        self._masks.clear()

    def _evict_all(self) -> None:
        self._registers.evict_all()
        self._frame.forget_pointers()
        self._masks.clear()

    def _write_call(self, value: int, operands: tuple[int, ...]) -> None:
        """Call a vector function. Scalar code does too, since libm would round otherwise."""
        registers, code = self._registers, self._code
        sources = [*map(registers.anywhere, operands)]
        registers.end(operands)
        self._evict_all()
        if sources[1:] == [0]:
            sources[1] = aside = 3 if sources[0] == 2 else 2
            self._frame.load(self._lanes, aside, 0)
        for register, source in enumerate(sources):
            self._frame.load(self._lanes, register, source)
            if self._lanes == 1:
                code.vector(self._frame.width, x86.BROADCAST, register, 0, register)
        code.call(self._frame.constant(self._ir.data[value]))
        registers.assign(value, registers.claim(0))

    def _write_entry(self, value: int, operands: tuple[int, ...]) -> None:
        ir, registers, code = self._ir, self._registers, self._code
        (source, index), (width, column) = operands, ir.data[value]
        first = registers.place(source)
        # How far apart the array's entries lie, and its lanes.
        apart, across = (8, 0) if first.is_shared else (8 * self._lanes, 8)
        if ir.ops[source] == "port" and not first.is_shared:
            apart, across = 8, 8 * ir.data[source][1]
        found = Memory(FIRST, first.offset + column * apart)
        if self._lanes == 1:
            code.vector(1, x86.TO_INTEGER, FIRST, 0, registers.loaded(index))
            code.scale(FIRST, FIRST, width * apart)
            code.integer(x86.ADD, FIRST, first.base)
            self._frame.load(self._lanes, self._result(value, operands), found)
            return
        lanes = self._in_memory(index)
        for lane in range(self._lanes):
            code.vector(1, x86.TO_INTEGER, FIRST, 0, lanes.plus(8 * lane))
            code.scale(FIRST, FIRST, width * apart)
            code.integer(x86.ADD, FIRST, first.base)
            code.integer(x86.LOAD, FIRST, found.plus(lane * across))
            code.integer(x86.STORE, FIRST, lanes.plus(8 * lane))
        self._frame.load(self._lanes, self._result(value, operands), lanes)

    def _copy(self, values: Sequence[int], places: Iterable[Memory]) -> None:
        self._evict_all()
        for value, place in zip(values, places, strict=False):
            self._frame.load(self._lanes, 0, self._registers.place(value))
            self._frame.store(self._lanes, place, 0)

    def _write_pack(self, value: int, operands: tuple[int, ...]) -> None:
        first = self._frame.reserve(self._lanes, len(operands))
        self._copy(operands, map(first.plus, itertools.count(0, 8 * self._lanes)))
        self._registers.locations[value] = first
        self._registers.end(operands)

    def _write_loop(self, value: int, operands: tuple[int, ...]) -> None:
        """The state lives in memory, and each iteration starts with empty registers."""
        ir, registers, code, frame = self._ir, self._registers, self._code, self._frame
        loop: IrLoop = ir.data[value]
        cells = [frame.spill_slot(self._lanes) for _ in loop.state]
        self._copy(operands, cells)
        registers.locations |= zip(loop.state, cells, strict=True)
        port, puts = self._open_buffer(value) if loop.room else (0, [])
        carries = [
            ir.node("carry", (new,), (old, cell), loop.block)
            for old, new, cell in zip(loop.state, loop.following, cells, strict=True)
            if old != new
        ]
        exits = []
        if loop.entering != ir.true:
            frame.load(self._lanes, 0, registers.place(loop.entering))
            exits.append(self._jump_unless(True, 0))
        top = len(code)
        body = InstructionSelector(
            ir, code, frame, self._calls, self._lanes, registers.locations
        )
        body.write(ordered(ir, loop.block, [loop.going, *puts, *carries]), [loop.going])
        if puts:
            code.integer(x86.LOAD, FIRST, frame.pointer_place(port))
            self._point(port, Memory(FIRST, 8 * self._lanes * len(puts)))
        code.compare_with_zero(STOP)
        exits.append(code.jump(x86.NOT_EQUAL))
        frame.load(self._lanes, 0, registers.place(loop.going))
        code.patch_jump(self._jump_unless(False, 0), top)
        for jump in exits:
            code.patch_jump(jump)
        self._evict_all()
        registers.end(operands)
        for item, cell in zip(loop.results, cells, strict=True):
            if item in registers.uses:
                registers.locations[item] = cell
                registers.spilled.add(item)
            else:
                frame.free_slot(self._lanes, cell)

    def _open_buffer(self, value: int) -> tuple[int, list[int]]:
        """Fill a loop's given rows. Returns the port of the next, and the stores to it."""
        ir, frame, apart = self._ir, self._frame, 8 * self._lanes
        loop: IrLoop = ir.data[value]
        first, port = frame.reserve_array(self._lanes, loop.room), frame.new_port()
        self._registers.locations |= {loop.rows: first, value: first}
        self._copy(loop.given, map(first.plus, itertools.count(0, apart)))
        self._point(port, first.plus(apart * len(loop.given)))
        return port, [
            ir.node("put", (entry,), Cell(port, k * apart, False), loop.block)
            for k, entry in enumerate(loop.row)
        ]

    def _point(self, port: int, place: Memory) -> None:
        self._code.integer(x86.ADDRESS, FIRST, place)
        self._code.integer(x86.STORE, FIRST, self._frame.pointer_place(port))

    def _write_put(self, value: int, operands: tuple[int, ...]) -> None:
        registers = self._registers
        register = registers.loaded(operands[0])
        self._frame.store(
            self._lanes, registers.address(self._ir.data[value]), register
        )
        registers.end(operands)

    def _write_element(self, value: int, operands: tuple[int, ...]) -> None:
        """Emit nothing: the value is read where its array has it."""
        first = self._registers.place(operands[0])
        apart = 8 if first.is_shared else 8 * self._lanes
        offset = apart * (self._ir.data[value] or 0)
        self._registers.locations[value] = first.plus(offset)
        self._registers.end(operands)

    _write_buffer = _write_element

    def _write_combine(self, value: int, operands: tuple[int, ...]) -> None:
        registers, (width, stride) = self._registers, self._ir.data[value]
        # Scalar instructions cannot name all of AVX-512's registers.
        line = operands[2]
        index = registers.loaded(line) if self._lanes == 1 else self._in_memory(line)
        self._code.vector(1, x86.TO_INTEGER, FIRST, 0, index)
        rows, terms = map(registers.place, operands[:2])
        registers.end(operands)
        self._evict_all()
        total = registers.locations[value] = self._frame.reserve_array(
            self._lanes, width
        )
        self._code.scale(FIRST, FIRST, 8 * stride)
        self._code.integer(x86.ADD, FIRST, terms.base)
        listed = Memory(FIRST, terms.offset, True)
        write_combination(self._code, self._frame.width, total, rows, listed, width)

    def _write_item(self, value: int, operands: tuple[int, ...]) -> None:
        """Emit nothing: the value is in the slot where its loop left it."""

    def _write_carry(self, value: int, operands: tuple[int, ...]) -> None:
        registers, (old, cell) = self._registers, self._ir.data[value]
        register = registers.loaded(operands[0])
        registers.evict_from_slot(old)
        self._frame.store(self._lanes, cell, register)
        registers.end(operands)
