"""Basic blocks of statements, and the routines that loop over one, as a back end gets
them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...derivations.graph.closures import Closure, Equation, Loop
from ...derivations.graph.nodes import ONE, TRUE, ZERO, Graph, Ref, signed
from ..optimise.save_negations import Polarity
from .checks import Check


@dataclass(frozen=True)
class Assign:
    """A statement by which `name` holds `ref`, sign and all.

    Where `guard` fails, it holds any finite number.
    """

    name: str
    ref: Ref
    guard: Ref = TRUE
    note: str = ""
    #: The equation that the statement computes or differentiates.
    eq: str = ""
    is_temporary: bool = False
    #: What the statements from here on are for.
    heading: str = ""


@dataclass(frozen=True)
class Block:
    """Straight-line code. A node with no statement is written where it is used."""

    graph: Graph
    statements: tuple[Assign | Check, ...]
    #: For each named node, its name and the signed ref which that name holds.
    variables: Mapping[int, tuple[str, Ref]]
    #: For every node, named or not, the signed ref that code computes.
    held: Mapping[int, Ref]
    polarity: Polarity
    #: What computes each search and loop, and what each table is called.
    routines: Mapping[int, Routine] = field(default_factory=dict)
    tables: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Routine:
    """A root solve or a loop: a function that runs `block` on an array, once in each
    iteration.

    Entry 0 of the array is the fault. A failed check sets it to its place among
    `closure.codes`. A search starts with 1 there, and ends when no sample has that.
    """

    name: str
    closure: Closure
    block: Block
    iterations: int
    #: The leaves that the array's entries are read into, and that of the iteration's number.
    state: tuple[Ref, ...]
    counter: Ref
    #: What the entries become; for a loop, from entry 1 on.
    following: tuple[Ref, ...]
    #: The function's parameters, with the signs that their names stand for.
    parameters: tuple[Assign, ...]
    #: Those that every back end rounds alike. If empty, all.
    strict: frozenset[int] = frozenset()
    #: A condition under which a search is over, and what its first entries then become.
    #: `following` says the same, but a back end may leave as soon as it has these.
    early_exit: tuple[Ref, tuple[Ref, ...]] | None = None

    @property
    def is_search(self) -> bool:
        return isinstance(self.closure, Equation)

    @property
    def exit_place(self) -> int | None:
        """How many of the block's statements the early exit needs."""
        if not self.early_exit:
            return None
        needed = set(self.block.graph.cone([self.early_exit[0], *self.early_exit[1]]))
        places = enumerate(self.block.statements, start=1)
        return max(
            k for k, s in places if isinstance(s, Assign) and abs(s.ref) in needed
        )

    def fault(self, status: int) -> float:
        assert isinstance(self.closure, Loop)
        return float(self.closure.codes.index(status) + 1)

    def arguments(self, args: Sequence[Ref]) -> tuple[list[Ref], list[Ref]]:
        """Split a node's arguments into the array's first value, and a value for each
        parameter."""
        size = self.closure.size
        start, operands = args[:size], args[size:]
        if self.closure.first_operand > size:
            # The bracket's low end is tried first, and the guess later.
            start, operands = args[1:2], args
        first = [ONE if self.is_search else ZERO, *start]
        pairs = zip(operands, self.parameters, strict=True)
        first += [ZERO] * (len(self.state) - len(first))
        return first, [signed(operand, parameter.ref) for operand, parameter in pairs]
