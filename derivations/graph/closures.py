"""The payloads of the nodes that run a program of their own: root solves and loops.

Such a node is an array. Entry 0 is its fault, which is 0 if all went well, and the
results follow. Its arguments are first where it starts, then its body's operands.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from .fingerprints import fingerprint
from .nodes import Graph, Ref
from .program import Program
from .statuses import RESULT_NOT_FINITE
from .walks import Translation, transplant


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
    """What a root solve and a loop have in common: a name, a body and results."""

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

    def with_program(self, program: Program) -> Self:
        return replace(self, body=Body.of(program))


@dataclass(frozen=True)
class Equation(Closure):
    """A `search` for the unknowns at which the body's values vanish.

    It starts from a guess for each, and then the two ends of any bracket.
    """

    bracketed: bool
    iterations: int
    #: The equation as it was written, for a reader.
    text: tuple[str, ...]

    @property
    def first_operand(self) -> int:
        return self.size + 2 * self.bracketed


@dataclass(frozen=True)
class Loop(Closure):
    """A `loop` whose body maps the state, and then the iteration's number, to the next state.

    Its fault is 1 for the first of `codes`, which are its body's statuses, and so on.
    """

    count: int
    codes: tuple[int, ...]

    @property
    def variables(self) -> int:
        return self.size + 1


def opened(
    body: Program, values: Sequence[Ref], roots: Sequence[Ref], graph: Graph
) -> Translation:
    """Inline `roots` of a body into `graph`, with these `values` for its leaves."""
    source = body.graph

    def adapt(node: int, args: tuple[Ref, ...]) -> Ref | None:
        # The body's own statuses mean nothing outside it.
        if source.ops[node] == "checked":
            return graph.checked(args[0], args[1], RESULT_NOT_FINITE)
        return graph.probe() if source.ops[node] == "probe" else None

    given = dict(zip(body.leaves, values, strict=True))
    return transplant(source, roots, graph, given, adapt, origin_shift=None)


def with_closures(
    program: Program, change: Callable[[Graph, tuple[Ref, ...], Closure], Ref]
) -> Program:
    """Rebuild a program, letting `change` make each closure's node anew."""
    source, graph = program.graph, Graph()
    if not {"search", "loop"}.intersection(source.ops):
        return program

    def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
        data = source.data[node]
        return change(graph, args, data) if isinstance(data, Closure) else None

    return program.rebuilt(graph, rewrite)


def closure_node(graph: Graph, args: Sequence[Ref], closure: Closure) -> Ref:
    op = "loop" if isinstance(closure, Loop) else "search"
    return graph.node(op, tuple(args), closure)
