"""The record that the stages of generation hand on: a graph and its roots."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Final

from .errors import Line
from .nodes import Graph, Ref
from .walks import Rewrite, Translation, transplant

DOUBLE_EPSILON: Final = 2.0**-52


@dataclass(frozen=True)
class Origin:
    """The step that a graph node came from, for the reader of generated code."""

    name: str
    eq: str
    line: Line | None = None
    #: (label, unit, ref) of each entry that generated code should call by name.
    entries: tuple[tuple[str, str, Ref], ...] = ()


def derivative_origin(origin: int) -> int:
    """The origin that stands for "the derivative of `origin`", and the reverse."""
    return -2 - origin


@dataclass(frozen=True)
class Singular:
    bit: int
    condition: Ref
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Program:
    graph: Graph
    #: The rounding unit that thresholds have been made for.
    epsilon: float
    #: Every argument's entries, in calling order; then those that are columns.
    leaves: tuple[Ref, ...]
    columns: tuple[Ref, ...]
    #: (status, condition), in the order of checking.
    requirements: tuple[tuple[int, Ref], ...]
    singularities: tuple[Singular, ...]
    #: The values, then the Jacobian and the Hessian where made; each flat, row-major.
    results: tuple[tuple[Ref, ...], ...]
    origins: tuple[Origin, ...]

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
        """The operations that its roots need."""
        return sum(bool(self.graph.args[node]) for node in self.graph.cone(self.roots))

    def regular(self, row: int) -> frozenset[Ref]:
        """The conditions under which a row has derivatives."""
        return frozenset(-s.condition for s in self.singularities if row in s.rows)

    def rebuilt(self, graph: Graph, rewrite: Rewrite | None = None) -> Program:
        """The same program in the empty `graph`, without its dead nodes."""
        roots = [*self.leaves, *self.roots]
        return self.moved(graph, transplant(self.graph, roots, graph, None, rewrite))

    def moved(self, graph: Graph, to: Translation) -> Program:
        def named(origin: Origin) -> Origin:
            live = [
                (*names, to(ref)) for *names, ref in origin.entries if abs(ref) in to
            ]
            return replace(origin, entries=tuple(live))  # type: ignore[arg-type]

        return Program(
            graph,
            self.epsilon,
            tuple(map(to, self.leaves)),
            tuple(map(to, self.columns)),
            tuple((code, to(condition)) for code, condition in self.requirements),
            tuple(replace(s, condition=to(s.condition)) for s in self.singularities),
            tuple(tuple(map(to, part)) for part in self.results),
            tuple(map(named, self.origins)),
        )
