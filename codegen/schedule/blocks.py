"""Basic blocks of statements, and the routines that loop over one, as a back end gets
them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...derivations.graph.closures import Buffer, Closure, Equation, Loop
from ...derivations.graph.nodes import ONE, TRUE, ZERO, Graph, Ref, signed
from ...derivations.graph.statuses import RESULT_NOT_FINITE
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
    `closure.codes`. With a `flag`, an iteration runs only while some sample has 1 in that
    entry, and the block leaves the other samples as they are. A search's flag is its fault.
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
    flag: int | None = None
    #: With a buffer, which follows the state in the array: its leaf, and the row to store.
    rows: Ref = ZERO
    row: tuple[Ref, ...] = ()
    #: A condition under which a search is over, and what its first entries then become.
    #: `following` says the same, but a back end may leave as soon as it has these.
    early_exit: tuple[Ref, tuple[Ref, ...]] | None = None

    @property
    def is_search(self) -> bool:
        return isinstance(self.closure, Equation)

    @property
    def purpose(self) -> str:
        """What it does, if it is a loop of a numerical method."""
        return self.closure.purpose if isinstance(self.closure, Loop) else ""

    @property
    def is_method(self) -> bool:
        """Whether its code is ours, and only evaluates the model's."""
        return self.is_search or bool(self.purpose)

    @property
    def buffer(self) -> Buffer | None:
        return self.closure.buffer if isinstance(self.closure, Loop) else None

    @property
    def length(self) -> int:
        """How many entries its array has."""
        return len(self.state) + (self.buffer.length if self.buffer else 0)

    @property
    def first_row(self) -> int:
        """Where in the array the first iteration stores its row."""
        given = self.closure.first_operand - self.closure.size if self.buffer else 0
        return len(self.state) + given

    @property
    def usual_iterations(self) -> int:
        """About how many iterations it runs."""
        if not isinstance(self.closure, Loop):
            return 4
        return self.closure.usual or self.iterations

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
        # The first is for an undefined operation, whatever status it is given outside.
        return (
            1.0
            if status == RESULT_NOT_FINITE
            else self.closure.codes.index(status) + 1.0
        )

    def arguments(self, args: Sequence[Ref]) -> tuple[list[Ref], list[Ref]]:
        """Split a node's arguments into the array's first value, and a value for each
        parameter."""
        size = self.closure.first_operand
        start, operands = args[:size], args[size:]
        if self.is_search and size > self.closure.size:
            # The bracket's low end is tried first, and the guess later.
            start, operands = args[1:2], args
        first = [ONE if self.is_search else ZERO, *start]
        pairs = zip(operands, self.parameters, strict=True)
        first += [ZERO] * (len(self.state) - len(first))
        return first, [signed(operand, parameter.ref) for operand, parameter in pairs]
