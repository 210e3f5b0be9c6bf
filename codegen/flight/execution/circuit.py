"""A circuit: a schedule as one graph, with its guards and exits made explicit.

Each node has a value at every point, which may be infinite or NaN. A statement behind a
guard is a `select` between its operation and the stand-in 1. The events say, in the C's
order, what is really executed, and where.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final

from ....derivations.graph.errors import Line
from ....derivations.graph.nodes import TRUE, Graph, Ref
from ....derivations.graph.program import Place
from ....derivations.language.records import Assumption
from ...interface.entry_points import EntryPoint
from ...schedule.blocks import Routine

#: The data of an operation that is no part of a float kernel, and is done in doubles.
WIDE: Final = "wide"


@dataclass(frozen=True)
class StepSite:
    """The step that an operation computes or differentiates."""

    step: str
    line: Line | None
    is_derivative: bool


@dataclass(frozen=True)
class Operation:
    """`node` is computed where `context` holds, and must be `defined` there."""

    node: int
    context: Ref
    defined: Ref
    site: StepSite


@dataclass(frozen=True)
class Exit:
    """Unless `condition` holds, the function returns `status`."""

    condition: Ref
    status: int
    #: Whether the generator added it, for the domains of `suspects`.
    is_defensive: bool
    suspects: tuple[Operation, ...]
    site: StepSite


@dataclass(frozen=True)
class Fork:
    """Where `context` holds, a statement branches on a node of the schedule."""

    condition: Ref
    context: Ref
    statement: int
    source: int


Event = Operation | Exit | Fork


@dataclass(frozen=True)
class Bound:
    """Where `applies` holds, `ref` is an assumed step, in the model's own units."""

    assumption: Assumption
    ref: Ref
    applies: Ref = TRUE


@dataclass(frozen=True)
class SemidefiniteBound:
    """Where `applies` holds, the symmetric part of a matrix is positive semi-definite."""

    rows: tuple[tuple[Ref, ...], ...]
    #: Whether it is also symmetric to the last bit, as an argument is.
    is_symmetric: bool
    applies: Ref = TRUE


@dataclass(frozen=True)
class Scale:
    """A float kernel divides some arguments by the unit 2 ** (`step` · `exponent`).

    Where it `applies`, that brings them below 2 ** `step`, and where `is_usable` one of
    them to 1 or more. Elsewhere the exponent is 0. One condition serves all its scales.
    """

    exponent: int
    step: int
    applies: Ref
    is_usable: Ref
    members: tuple[Ref, ...]


@dataclass
class Circuit:
    """One function of a kernel, or the body of a routine."""

    #: That of a routine; empty for a kernel's function.
    name: str
    graph: Graph
    leaves: Sequence[int] = ()
    entry_point: EntryPoint = EntryPoint.VALUE
    events: list[Event] = field(default_factory=list)
    #: All that it needs, operands first.
    nodes: list[int] = field(default_factory=list)
    bodies: dict[str, RoutineCircuit] = field(default_factory=dict)
    #: Of each result, the entries that can be other than zero.
    results: dict[EntryPoint, list[tuple[Place, Ref]]] = field(default_factory=dict)
    #: For each row, the condition that it has derivatives.
    regular: Sequence[Ref] = ()
    #: What the last test adds up, and where each term counts.
    summed: Sequence[tuple[Ref, int]] = ()
    bounds: Sequence[Bound] = ()
    semidefinite: Sequence[SemidefiniteBound] = ()
    scales: Sequence[Scale] = ()
    #: The nodes that a user can give a range, by the names to use.
    names: Mapping[int, str] = field(default_factory=dict)
    #: The same by name, with their signs. Several names may share a node.
    refs: Mapping[str, Ref] = field(default_factory=dict)

    def is_method(self, node: int) -> bool:
        """Say whether a node is a root search or an integration, which is judged as a whole."""
        is_routine = self.graph.ops[node] in ("search", "loop")
        return is_routine and self.bodies[self.graph.data[node]].routine.is_method


@dataclass(frozen=True)
class LoopState:
    """Where a routine's body reads and writes what passes between its iterations."""

    routine: Routine
    #: The leaves of the array's entries, with 0 for one that is not read.
    state: Sequence[int]
    counter: int
    parameters: Sequence[int]
    stores: Mapping[int, Ref]
    #: With a buffer, its leaf and the row that an iteration stores.
    rows: int
    row: Sequence[Ref]


@dataclass(frozen=True)
class RoutineCircuit(LoopState):
    """One iteration of a routine. Its node's operands are the array, then the parameters."""

    circuit: Circuit
