"""Vector operations, each about one instruction, with equal ones made once.

A ref is a value's number with a sign, which for a mask means "not". An instruction
takes in a sign where that is exact, down to the sign of a zero.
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
#: What the processor calls its comparisons.
PREDICATES: Final = {"eq": 0, "ne": 4, "lt": 17, "le": 18}
#: Loops and linear solutions are written out at each use, so a tape can outgrow a source.
_MOST_VALUES: Final = 3_000_000


class Cell(NamedTuple):
    """A place in an argument or a result, by its number among both."""

    port: int
    offset: int
    #: Whether one number there serves all lanes.
    is_shared: bool


@dataclass(eq=False)
class Loop:
    """It runs at least once. Its node's operands are the first state, then what it reads."""

    block: int
    state: list[int] = field(default_factory=list)
    following: list[int] = field(default_factory=list)
    #: A mask. The loop goes on while a lane has it.
    going: int = 0
    #: The `item` node of each entry of the last state.
    results: list[int] = field(default_factory=list)


class Tape:
    def __init__(self) -> None:
        # Value 0 is never used, since it could have no sign.
        self.ops: list[str] = [""]
        self.args: list[tuple[int, ...]] = [()]
        self.data: list[Any] = [None]
        #: The innermost of each value's operands' blocks, so no loop repeats a constant.
        self.blocks: list[int] = [ONCE]
        self._index: dict[tuple[str, tuple[int, ...], Hashable], int] = {}
        self._last_block = EACH
        self.zero, self.one = self.number(0.0), self.number(1.0)
        self.sign_bit, self.true = self.number(-0.0), self.bits(2**64 - 1)

    def node(
        self, op: str, args: tuple[int, ...], data: Hashable = None, block: int = ONCE
    ) -> int:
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

    def number(self, value: float) -> Ref:
        return self.node("const", (), struct.pack("d", value))

    def bits(self, pattern: int) -> Ref:
        return self.node("const", (), struct.pack("Q", pattern))

    def plain(self, ref: Ref) -> int:
        """A value that holds the number, sign and all."""
        if ref > 0:
            return ref
        if self.ops[-ref] == "const":
            return self.number(-struct.unpack("d", self.data[-ref])[0])
        return self.node("xor", (-ref, self.sign_bit))

    def plain_mask(self, mask: Ref) -> int:
        return mask if mask > 0 else self.node("xor", (-mask, self.true))

    def add(self, a: Ref, b: Ref) -> Ref:
        if a < 0:
            a, b = (b, a) if b > 0 else (self.plain(a), b)
        return self.node("add", (a, b)) if b > 0 else self.node("sub", (a, -b))

    def mul(self, a: Ref, b: Ref, op: str = "mul") -> Ref:
        product = self.node(op, (abs(a), abs(b)))
        return product if (a < 0) == (b < 0) else -product

    def div(self, a: Ref, b: Ref) -> Ref:
        return self.mul(a, b, "div")

    def fused(self, a: Ref, b: Ref, c: Ref) -> Ref:
        signs = 2 * ((a < 0) != (b < 0)) + (c < 0)
        return self.node("fused", (abs(a), abs(b), abs(c)), signs)

    def abs(self, x: Ref) -> Ref:
        return self.node("and", (abs(x), self.bits(2**63 - 1)))

    def apply(self, op: str, *operands: Ref, data: Hashable = None) -> Ref:
        """An operation that takes in no sign."""
        return self.node(op, tuple(map(self.plain, operands)), data)

    def compare(self, name: str, a: Ref, b: Ref) -> Ref:
        if name in ("gt", "ge"):
            name, a, b = "l" + name[1], b, a
        if a < 0 and b < 0:
            a, b = -b, -a
        return self.apply("compare", a, b, data=PREDICATES[name])

    def finite(self, x: Ref) -> Ref:
        return self.compare("lt", self.abs(x), self.number(float("inf")))

    def both(self, a: Ref, b: Ref) -> Ref:
        if self.true in (a, b):
            return a + b - self.true
        if a < 0 and b < 0:
            return -self.node("or", (-a, -b))
        a, b = min(a, b), max(a, b)
        return self.node("and", (a, b)) if a > 0 else self.node("andnot", (-a, b))

    def either(self, a: Ref, b: Ref) -> Ref:
        return -self.both(-a, -b)

    def pick(self, mask: Ref, chosen: Ref, otherwise: Ref) -> Ref:
        if mask < 0:
            mask, chosen, otherwise = -mask, otherwise, chosen
        if mask == self.true or chosen == otherwise:
            return chosen
        if chosen < 0 and otherwise < 0:
            return -self.pick(mask, -chosen, -otherwise)
        chosen, otherwise = self.plain(chosen), self.plain(otherwise)
        if otherwise == self.zero:
            return self.node("and", (mask, chosen))
        if chosen == self.zero:
            return self.node("andnot", (mask, otherwise))
        return self.node("pick", (mask, chosen, otherwise))

    def begin_loop(self, size: int) -> Loop:
        self._last_block += 1
        loop = Loop(self._last_block)
        loop.state = [
            self.node("state", (), (loop, k), loop.block) for k in range(size)
        ]
        return loop

    def end_loop(
        self, loop: Loop, first: Sequence[Ref], following: Sequence[Ref], going: Ref
    ) -> list[Ref]:
        """The last state."""
        loop.following = [*map(self.plain, following)]
        loop.going = self.plain_mask(going)
        seen = {*loop.following, loop.going}
        pending, outer = list(seen), []
        while pending:
            value = pending.pop()
            if self.blocks[value] != loop.block:
                outer.append(value)
                continue
            unseen = set(self.args[value]) - seen
            seen |= unseen
            pending += unseen
        whole = self.node("loop", (*map(self.plain, first), *sorted(outer)), loop)
        loop.results = [self.node("item", (whole,), k) for k in range(len(first))]
        self.check_size()
        return loop.results[:]
