"""What a model is made of. Each record holds its SymPy form and its graph form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ..graph.errors import Line, Unusable, blaming
from ..graph.nodes import CONDITIONS, Graph, Ref
from ..graph.program import Origin
from .declarations import name_list
from .expressions import Expr, Shape


@dataclass(frozen=True)
class Quantity:
    """A named scalar, vector or matrix, with its entries in row-major order."""

    name: str
    shape: Shape
    labels: tuple[str, ...]
    units: tuple[str, ...]
    refs: tuple[Ref, ...]


@dataclass(frozen=True)
class Argument(Quantity):
    symbols: tuple[Expr, ...]
    is_input: bool
    default: tuple[float, ...] | None
    description: str


@dataclass(frozen=True)
class Output(Quantity):
    exprs: tuple[Expr, ...]
    eq: str
    description: str


@dataclass(frozen=True)
class Definition(Quantity):
    symbols: tuple[Expr, ...]
    exprs: tuple[Expr, ...]
    eq: str


@dataclass(frozen=True)
class Root:
    """A step whose value makes `residual` vanish when it stands for `unknown`."""

    name: str
    symbol: Expr
    unknown: Expr
    residual: Expr
    guess: Expr
    bracket: tuple[Expr, ...]
    eq: str
    status: Status


@dataclass(frozen=True, eq=False)
class Call:
    """Another model, as it stood when called, bound to arguments."""

    name: str
    arguments: tuple[Argument, ...]
    steps: tuple[Step, ...]
    outputs: tuple[Output, ...]
    values: tuple[Expr, ...]
    symbols: tuple[Expr, ...]


Step = Definition | Root | Call


@dataclass(frozen=True)
class Status:
    code: int
    name: str
    message: str


@dataclass(frozen=True)
class Requirement:
    """A condition of the domain. `scope` leads to the called model that states it."""

    status: Status
    condition: Expr
    ref: Ref
    scope: tuple[Call, ...] = ()


@dataclass(frozen=True)
class Singularity(Requirement):
    """A geometry at which some quantities have no derivative.

    They are the `outputs` named, or in a called model, whatever uses its `tags`.
    """

    outputs: tuple[str, ...] | None = None
    tags: tuple[int, ...] = ()


@dataclass(frozen=True)
class Heading:
    """What a model was made with, and at which line."""

    name: str
    description: str
    source: str
    wrt: str | Sequence[str] | None
    hessian: bool
    line: Line


@dataclass(frozen=True)
class ModelRecord(Heading):
    """A finished model: all that any later stage knows of it."""

    #: The model may add nodes to it later, but these refs keep their meaning.
    graph: Graph
    symbols: Mapping[Expr, Ref]
    names: frozenset[str]
    #: In calling order: the inputs, then the parameters.
    arguments: tuple[Argument, ...]
    steps: tuple[Step, ...]
    origins: tuple[Origin, ...]
    outputs: tuple[Output, ...]
    requirements: tuple[Requirement, ...]
    singularities: tuple[Singularity, ...]
    statuses: Mapping[int, Status]
    examples: tuple[tuple[float, ...], ...]

    @property
    def results(self) -> tuple[Ref, ...]:
        return tuple(ref for output in self.outputs for ref in output.refs)

    def blame(self, part: str | None = None) -> AbstractContextManager[None]:
        return blaming(f"model {self.name!r}", part)

    def columns(self) -> dict[str, Ref]:
        """The entries that `wrt` names, by label."""
        choices: dict[str, list[tuple[str, Ref]]] = {}
        for argument in self.arguments:
            entries = list(zip(argument.labels, argument.refs, strict=True))
            choices |= {label: [(label, ref)] for label, ref in entries}
            choices[argument.name] = entries
        inputs = [argument.name for argument in self.arguments if argument.is_input]
        wanted = inputs if self.wrt is None else name_list(self.wrt)
        for name in wanted:
            if name not in choices:
                known = ", ".join(argument.name for argument in self.arguments)
                raise Unusable(
                    f"wrt names {name!r}, and wrt must name some of: {known}"
                )
        columns = [entry for name in wanted for entry in choices[name]]
        if not columns:
            raise Unusable(
                "there is nothing to differentiate by: add an input, or give wrt"
            )
        if len(set(columns)) < len(columns):
            raise Unusable("wrt names an argument twice")
        return dict(columns)

    def rows_named(self, names: Sequence[str]) -> list[int]:
        """The rows that the names of outputs, or of their components, stand for."""
        rows: dict[str, list[int]] = {}
        labelled = [(out.name, label) for out in self.outputs for label in out.labels]
        for row, keys in enumerate(labelled):
            for key in dict.fromkeys(keys):
                rows.setdefault(key, []).append(row)
        for name in names:
            if name not in rows:
                known = ", ".join(output.name for output in self.outputs) or "none"
                raise Unusable(f"there is no output {name!r}; the outputs are {known}")
        return [row for name in names for row in rows[name]]

    def affected_rows(self, singularity: Singularity) -> list[int]:
        """The rows whose derivatives do not exist at a singular geometry."""
        graph, results = self.graph, self.results
        if singularity.outputs is None:
            return list(range(len(results)))
        if not singularity.tags:
            return sorted(set(self.rows_named(singularity.outputs)))
        numbers = (n for n in graph.cone(results) if graph.ops[n] not in CONDITIONS)
        users = graph.dependents(singularity.tags, numbers)
        return [row for row, ref in enumerate(results) if abs(ref) in users]
