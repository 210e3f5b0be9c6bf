"""The machine IR: vector operations of about one instruction each, in SSA form.

Equal operations are made once, which eliminates common subexpressions. A ref is a
value's number with a sign, which for a mask means "not". An instruction absorbs an
operand's sign where that is exact, down to the sign of a zero.

`LATENCIES` declares the operations. Each has the graph's name if it means the same.
These are the IR's own, with their data:

| Operations | Meaning |
| --- | --- |
| `cell`, `state` | a `Cell`'s number; an entry of a loop's state, as an iteration starts |
| `load`, `store` | so many adjacent numbers at a `Cell`, from or to the first lanes |
| `sub le ne`, `fma` | as in C; the data's two bits negate the product and the addend |
| `andnot or xor shift` | on the bits, as `and` is; `shift` goes left by its data |
| `low high even odd` | the shuffles that transpose rows into lanes |
| `call` | the C library's function of whole vectors that its data name |
| `patch` | a value, but in the lanes of a mask a scalar C function of the other operands |
| `carry`, `put` | stores an entry of a loop's next state; of this iteration's row |
| `rows`, `buffer` | a loop's buffer, in its body and after it |
| `element` | an entry of a buffer or a `combine`, where it lies |
| `report` | stores each lane's finding, if a mask has any lane |
"""

from __future__ import annotations

import struct
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

from ..abi import Unreadable

Ref = int

#: The blocks that run once for a call, and for each vector. Loops' bodies come after.
ONCE: Final = 0
EACH: Final = 1
#: These are in memory from the start, and need no instruction.
LEAVES: Final = frozenset({"const", "cell", "table", "port", "state", "rows"})
#: Every other operation, and about how many others can start while it is under way.
LATENCIES: Final = {
    "add": 6, "sub": 6, "mul": 6, "fma": 8, "div": 28, "sqrt": 42, "floor": 2,
    "lt": 8, "le": 8, "eq": 8, "ne": 8, "select": 2, "call": 40, "patch": 2,
    "and": 2, "andnot": 2, "or": 2, "xor": 2, "shift": 2,
    "load": 10, "store": 2, "low": 2, "high": 2, "even": 8, "odd": 8,
    "pack": 2, "entry": 2, "loop": 2, "item": 2, "carry": 2, "report": 2,
    "buffer": 2, "element": 2, "put": 2, "combine": 2,
}  # fmt: skip
#: Loops and linear solutions are inlined at each use, so the IR can outgrow its program.
_MOST_VALUES: Final = 3_000_000


class Cell(NamedTuple):
    """A byte offset in the current rows of an argument or a result.

    `port` counts the arguments and then the results. If `is_shared`, one number there
    serves all lanes.
    """

    port: int
    offset: int
    is_shared: bool


@dataclass(eq=False)
class IrLoop:
    """The data of a `loop`, whose body is a block.

    The node's operands are the first state, the entries that its buffer starts with, and
    then the outer values that the body reads. It starts if any lane has the mask
    `entering`, and repeats while any has `going`. `results` are the `item`s of the last
    state. A buffer has `room` entries, and each iteration stores `row` after those so far.
    """

    block: int
    state: list[int] = field(default_factory=list)
    following: list[int] = field(default_factory=list)
    going: int = 0
    results: list[int] = field(default_factory=list)
    entering: int = 0
    room: int = 0
    rows: int = 0
    given: list[int] = field(default_factory=list)
    row: list[int] = field(default_factory=list)


class MachineIR:
    """Values in parallel lists, and the methods that make them.

    A value's block is the innermost of its operands', which hoists it out of any loop
    that does not change it.
    """

    def __init__(self) -> None:
        # Value 0 is never used, since it could have no sign.
        self.ops: list[str] = [""]
        self.args: list[tuple[int, ...]] = [()]
        self.data: list[Any] = [None]
        self.blocks: list[int] = [ONCE]
        self._index: dict[tuple[str, tuple[int, ...], Hashable], int] = {}
        self._last_block = EACH
        self.zero, self.one = self.const(0.0), self.const(1.0)
        self.sign_bit, self.true = self.const(-0.0), self.bits(2**64 - 1)

    def node(
        self, op: str, args: tuple[int, ...], data: Hashable = None, block: int = ONCE
    ) -> int:
        """Find or make the value of exactly this operation."""
        key, count = (op, args, data), len(self.ops)
        found = self._index.setdefault(key, count)
        if found == count:
            blocks = self.blocks
            for arg in args:
                if blocks[arg] > block:
                    block = blocks[arg]
            self.ops.append(op)
            self.args.append(args)
            self.data.append(data)
            blocks.append(block)
        return found

    def check_size(self) -> None:
        if len(self.ops) > _MOST_VALUES:
            raise Unreadable("it is too large to write out")

    def const(self, value: float) -> Ref:
        return self.node("const", (), struct.pack("d", value))

    def bits(self, pattern: int) -> Ref:
        return self.node("const", (), struct.pack("Q", pattern))

    def with_sign(self, ref: Ref) -> int:
        """Give a value that holds the number itself, negating it if the ref is negative."""
        if ref > 0:
            return ref
        if self.ops[-ref] == "const":
            return self.const(-struct.unpack("d", self.data[-ref])[0])
        return self.node("xor", (-ref, self.sign_bit))

    def with_negation(self, mask: Ref) -> int:
        """Give a value that holds the mask itself, inverting it if the ref is negative."""
        return mask if mask > 0 else self.node("xor", (-mask, self.true))

    def add(self, a: Ref, b: Ref) -> Ref:
        if a < 0:
            a, b = (b, a) if b > 0 else (self.with_sign(a), b)
        return self.node("add", (a, b)) if b > 0 else self.node("sub", (a, -b))

    def mul(self, a: Ref, b: Ref, op: str = "mul") -> Ref:
        product = self.node(op, (abs(a), abs(b)))
        return product if (a < 0) == (b < 0) else -product

    def div(self, a: Ref, b: Ref) -> Ref:
        return self.mul(a, b, "div")

    def fma(self, a: Ref, b: Ref, c: Ref) -> Ref:
        signs = 2 * ((a < 0) != (b < 0)) + (c < 0)
        return self.node("fma", (abs(a), abs(b), abs(c)), signs)

    def abs(self, x: Ref) -> Ref:
        return self.node("and", (abs(x), self.bits(2**63 - 1)))

    def apply(self, op: str, *operands: Ref, data: Hashable = None) -> Ref:
        """Make an operation that cannot absorb the signs of its operands."""
        return self.node(op, tuple(map(self.with_sign, operands)), data)

    def compare(self, name: str, a: Ref, b: Ref) -> Ref:
        if name in ("gt", "ge"):
            name, a, b = "l" + name[1], b, a
        if a < 0 and b < 0:
            a, b = -b, -a
        if name == "eq" and a == b == self.one:
            return self.true
        return self.apply(name, a, b)

    def finite(self, x: Ref) -> Ref:
        return self.compare("lt", self.abs(x), self.const(float("inf")))

    def and_(self, a: Ref, b: Ref) -> Ref:
        if self.true in (a, b):
            return a + b - self.true
        if -self.true in (a, b):
            return -self.true
        if a < 0 and b < 0:
            return -self.node("or", (-a, -b))
        a, b = min(a, b), max(a, b)
        return self.node("and", (a, b)) if a > 0 else self.node("andnot", (-a, b))

    def or_(self, a: Ref, b: Ref) -> Ref:
        return -self.and_(-a, -b)

    def select(self, mask: Ref, chosen: Ref, otherwise: Ref) -> Ref:
        if mask < 0:
            mask, chosen, otherwise = -mask, otherwise, chosen
        if mask == self.true or chosen == otherwise:
            return chosen
        if chosen < 0 and otherwise < 0:
            return -self.select(mask, -chosen, -otherwise)
        chosen, otherwise = self.with_sign(chosen), self.with_sign(otherwise)
        if otherwise == self.zero:
            return self.node("and", (mask, chosen))
        if chosen == self.zero:
            return self.node("andnot", (mask, otherwise))
        return self.node("select", (mask, chosen, otherwise))

    def begin_loop(self, size: int, room: int = 0) -> IrLoop:
        """Open a block for a loop whose state and buffer have so many entries."""
        self._last_block += 1
        loop = IrLoop(self._last_block, entering=self.true, room=room)
        loop.rows = self.node("rows", (), loop, loop.block)
        loop.state = [
            self.node("state", (), (loop, k), loop.block) for k in range(size)
        ]
        return loop

    def end_loop(
        self, loop: IrLoop, first: Sequence[Ref], following: Sequence[Ref], going: Ref
    ) -> list[Ref]:
        """Close a loop's body, and return its last state."""
        loop.following = [*map(self.with_sign, following)]
        loop.going = self.with_negation(going)
        seen = {*loop.following, *loop.row, loop.going, loop.entering}
        pending, outer = list(seen), []
        while pending:
            value = pending.pop()
            if self.blocks[value] != loop.block:
                outer.append(value)
                continue
            unseen = set(self.args[value]) - seen
            seen |= unseen
            pending += unseen
        starts = map(self.with_sign, first)
        whole = self.node("loop", (*starts, *loop.given, *sorted(outer)), loop)
        loop.results = [self.node("item", (whole,), k) for k in range(len(first))]
        self.check_size()
        return loop.results[:]
