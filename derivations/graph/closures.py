"""The payloads of the nodes that run a program of their own: root solves and loops.

Such a node is an array. Entry 0 is its fault, which is 0 if all went well, and the
results follow. Its arguments are first where it starts, then its body's operands.
`flows.py` has a third kind.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Final, NamedTuple, Self

from .fingerprints import fingerprint
from .nodes import Graph, Ref
from .program import Program
from .statuses import RESULT_NOT_FINITE
from .walks import Translation, transplant

#: The operations whose data are closures.
CLOSURES: Final = frozenset({"search", "loop", "flow"})


@dataclass(frozen=True)
class Body:
    """The program that a closure runs.

    Its leaves are the closure's variables, then the operands.
    """

    program: Program = field(compare=False, repr=False)
    #: What it computes and calls things, by which two compare.
    digest: str

    @classmethod
    def of(cls, program: Program) -> Body:
        lost = [(s.bit, tuple(s.rows)) for s in program.singularities]
        return cls(program, fingerprint(program, *lost))


@dataclass(frozen=True)
class Closure:
    """What the kinds have in common: a name, a body and results."""

    op: ClassVar[str]

    name: str
    body: Body
    #: How many results it has.
    size: int

    @property
    def variables(self) -> int:
        return self.size

    @property
    def first_operand(self) -> int:
        return self.size

    @property
    def length(self) -> int:
        """How many entries its array has."""
        return 1 + self.size

    @property
    def bodies(self) -> tuple[Body, ...]:
        return (self.body,)

    def with_program(self, program: Program) -> Self:
        return replace(self, body=Body.of(program))


@dataclass(frozen=True)
class Equation(Closure):
    """A `search` for the unknowns at which the body's values vanish.

    It starts from a guess for each, and then the two ends of any bracket.
    """

    op: ClassVar[str] = "search"

    bracketed: bool
    iterations: int
    #: The equation as it was written, for a reader.
    text: tuple[str, ...]

    @property
    def first_operand(self) -> int:
        return self.size + 2 * self.bracketed


class Buffer(NamedTuple):
    """Rows that a loop keeps after its state, of which each iteration stores the next.

    The first `given` are there from the start. A row that a sample has not stored must
    not decide any result.
    """

    rows: int
    width: int
    given: int = 0

    @property
    def length(self) -> int:
        return self.rows * self.width


@dataclass(frozen=True)
class Loop(Closure):
    """A `loop` whose body maps the state, and then the iteration's number, to the next state.

    It runs `count` times. Its fault is 1 for the first of `codes`, which are its body's
    statuses, and so on. With no codes, nothing in the body is checked.
    """

    op: ClassVar[str] = "loop"

    count: int
    codes: tuple[int, ...]
    #: An entry of the state. If given, an iteration is run only while that is 1.
    flag: int | None = None
    #: If given, the body has it as an `array` leaf after the iteration's number, and its
    #: last results are the row to store. The rows at the start follow the first state.
    buffer: Buffer | None = None
    #: If it is part of a numerical method of ours, what it does there.
    purpose: str = ""
    #: How many iterations to expect, if far fewer than `count`.
    usual: int = 0

    @property
    def variables(self) -> int:
        return self.size + 1 + bool(self.buffer)

    @property
    def first_operand(self) -> int:
        return self.size + (self.buffer.given * self.buffer.width if self.buffer else 0)

    @property
    def length(self) -> int:
        return 1 + self.size + (self.buffer.length if self.buffer else 0)


def opened(
    body: Program, values: Sequence[Ref], roots: Sequence[Ref], graph: Graph
) -> Translation:
    """Inline `roots` of a body into `graph`, with these `values` for its leaves.

    The body's own statuses may mean nothing there, so its checks lose them.
    """
    return inlined(body, values, roots, graph, RESULT_NOT_FINITE)


def inlined(
    body: Program,
    values: Sequence[Ref],
    roots: Sequence[Ref],
    graph: Graph,
    status: int | None = None,
    origin_shift: int | None = None,
) -> Translation:
    """Inline `roots` of a body. Its checks keep their statuses, unless one is given."""
    source = body.graph

    def adapt(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] == "checked" and status:
            return graph.checked(args[0], args[1], status)
        return graph.probe() if source.ops[node] == "probe" else None

    given = dict(zip(body.leaves, values, strict=True))
    return transplant(source, roots, graph, given, adapt, origin_shift)


def with_closures(
    program: Program, change: Callable[[Graph, tuple[Ref, ...], Closure], Ref]
) -> Program:
    """Rebuild a program, letting `change` make each closure's node anew."""
    source, graph = program.graph, Graph()
    if CLOSURES.isdisjoint(source.ops):
        return program

    def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
        data = source.data[node]
        return change(graph, args, data) if isinstance(data, Closure) else None

    return program.rebuilt(graph, rewrite)


def closure_node(graph: Graph, args: Sequence[Ref], closure: Closure) -> Ref:
    return graph.node(closure.op, tuple(args), closure)
