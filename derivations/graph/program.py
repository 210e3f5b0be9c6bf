"""The record that the stages of generation hand on: a graph and its roots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Final

from .errors import Line
from .nodes import ZERO, Graph, Ref
from .walks import Rewrite, Translation, transplant

DOUBLE_EPSILON: Final = 2.0**-52

Place = tuple[int, ...]


def largest_exponent(epsilon: float) -> int:
    """Give the power of two at which the precision with this rounding unit overflows."""
    return 1024 if epsilon <= DOUBLE_EPSILON else 128


@dataclass(frozen=True)
class Origin:
    """The step that a graph node came from, for the reader of generated code."""

    name: str
    eq: str
    line: Line | None = None
    #: (label, unit, ref) of each entry that generated code should call by name.
    entries: tuple[tuple[str, str, Ref], ...] = ()

    def moved(self, to: Translation) -> Origin:
        live = ((a, b, to(ref)) for a, b, ref in self.entries if abs(ref) in to)
        return Origin(self.name, self.eq, self.line, tuple(live))


def derivative_origin(origin: int) -> int:
    """Convert between a step's origin and the origin of its derivative."""
    return -2 - origin


@dataclass(frozen=True)
class Singular:
    """A status bit, the condition that sets it, and the rows that then have no
    derivatives."""

    bit: int
    condition: Ref
    rows: Sequence[int]


@dataclass(frozen=True)
class Program:
    """A graph, and which of its nodes are a kernel's arguments, conditions and results."""

    graph: Graph
    #: The rounding unit that thresholds have been made for.
    epsilon: float
    #: Every argument's entries, in calling order; then those that are columns.
    leaves: tuple[Ref, ...]
    columns: tuple[Ref, ...]
    #: (status, condition), in the order of checking.
    requirements: tuple[tuple[int, Ref], ...]
    singularities: tuple[Singular, ...]
    #: The values, then the Jacobian's and the Hessian's entries that can be other than 0.
    results: tuple[tuple[Ref, ...], ...]
    origins: tuple[Origin, ...]
    #: For each order of derivative, each entry's row and columns, in row-major order.
    places: tuple[tuple[Place, ...], ...] = ()

    def entries(self, order: int) -> list[tuple[Place, Ref]]:
        refs = self.results[order]
        places = self.places[order - 1] if order else [(k,) for k in range(len(refs))]
        return list(zip(places, refs, strict=True))

    def extended(self, graph: Graph, entries: Mapping[Place, Ref]) -> Program:
        """Add the next order of derivatives, which are in a graph that extends this
        one's."""
        places = tuple(sorted(place for place, ref in entries.items() if ref != ZERO))
        results = *self.results, tuple(entries[place] for place in places)
        return replace(
            self, graph=graph, results=results, places=(*self.places, places)
        )

    def up_to(self, order: int) -> Program:
        return replace(
            self, results=self.results[: order + 1], places=self.places[:order]
        )

    @property
    def value_roots(self) -> list[Ref]:
        """What decides a sample's values and status."""
        conditions = [condition for _, condition in self.requirements]
        conditions += [singular.condition for singular in self.singularities]
        return [*conditions, *self.results[0]]

    @property
    def roots(self) -> list[Ref]:
        return self.value_roots + [ref for part in self.results[1:] for ref in part]

    @property
    def size(self) -> int:
        """The number of operations that its roots need."""
        return sum(bool(self.graph.args[node]) for node in self.graph.cone(self.roots))

    def regular(self, row: int) -> frozenset[Ref]:
        """Give the conditions under which a row has derivatives."""
        return frozenset(-s.condition for s in self.singularities if row in s.rows)

    def rebuilt(self, graph: Graph, rewrite: Rewrite | None = None) -> Program:
        """Copy the program into the empty `graph`, which eliminates its dead code."""
        roots = [*self.leaves, *self.roots]
        return self.moved(graph, transplant(self.graph, roots, graph, None, rewrite))

    def moved(self, graph: Graph, to: Translation) -> Program:
        return Program(
            graph,
            self.epsilon,
            tuple(map(to, self.leaves)),
            tuple(map(to, self.columns)),
            tuple((code, to(condition)) for code, condition in self.requirements),
            tuple(replace(s, condition=to(s.condition)) for s in self.singularities),
            tuple(tuple(map(to, part)) for part in self.results),
            tuple(origin.moved(to) for origin in self.origins),
            self.places,
        )


def equation_note(eq: str) -> str:
    """Write an equation's number or key as it is cited."""
    return f"Eq. {eq}" if eq[:1].isdigit() else eq
