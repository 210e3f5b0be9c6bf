"""What a model is made of. Each record holds its SymPy form and its graph form."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Final

from .errors import Line
from .expressions import Expr, Shape
from .graph import Graph, Ref

#: Statuses that every kernel has. Those down to -9 are kept for more of their kind.
INPUT_NOT_FINITE: Final = -1
RESULT_NOT_FINITE: Final = -2
NULL_POINTER: Final = -3
FIRST_MODEL_STATUS: Final = -10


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
class Origin:
    """The step that a graph node came from, for the reader of generated code."""

    name: str
    eq: str
    line: Line | None = None
    #: (label, unit, ref) of each entry that generated code should call by name.
    entries: tuple[tuple[str, str, Ref], ...] = ()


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
class Equation:
    """The data of an `iterate` node: a residual in a graph of its own.

    There, argument 0 is the unknown and the rest are the node's operands after the
    guess and the bracket. `listing` is the graph as text, by which two compare.
    """

    listing: str
    bracketed: bool
    iterations: int
    graph: Graph = field(compare=False, repr=False)
    residual: Ref = field(compare=False, repr=False)

    @property
    def first_operand(self) -> int:
        return 3 if self.bracketed else 1
