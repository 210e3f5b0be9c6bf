"""The payload of a `flow` node: the solution of a differential equation.

Like a root, it is differentiated as what it means and not as the method that finds it:
its derivative is a longer flow, with the variational equations. Only then does
`codegen/schedule/integration` write it out as loops.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Final, NamedTuple

from .closures import Body, Closure
from .nodes import Ref
from .program import Program

#: A flow's array has its fault, these two, and then each component with its samples.
TIME: Final = 1
STOPPED: Final = 2


class Failure(IntEnum):
    """A flow's own faults. Those of its rates' checks and of its switches follow."""

    UNDEFINED = 1
    TOO_MANY_STEPS = 2
    STEP_TOO_SMALL = 3
    BLOW_UP = 4
    BAD_TIMES = 5
    BAD_SETTINGS = 6


class FlowArguments(NamedTuple):
    """The operands of a `flow` node, by what they are for."""

    start: Sequence[Ref]
    #: One for each component.
    atol: Sequence[Ref]
    span: Sequence[Ref]
    rtol: Ref
    #: The longest step, or 0 for no limit.
    max_step: Ref
    times: Sequence[Ref]
    operands: Sequence[Ref]

    def flat(self) -> tuple[Ref, ...]:
        settings = *self.atol, *self.span, self.rtol, self.max_step
        return *self.start, *settings, *self.times, *self.operands


@dataclass(frozen=True)
class Switches:
    """The branches of a flow's rates, each held in one mode until its surface is crossed.

    The modes are components of the state whose rates are zero. One more comes before
    them, which is 1 to let every branch choose for itself. The bodies here are written
    for the flow as it was before any derivative, and take only its leaves.
    """

    #: For each switch, a distance that is negative outside its mode; then for each, the
    #: size of the terms that the distance is a difference of.
    distances: Body
    #: The modes after a crossing. A last leaf has the switch's number, or -1 at the start.
    modes: Body
    #: For each, the flow's fault if the solution slides along it.
    faults: tuple[int, ...]

    @property
    def count(self) -> int:
        return len(self.faults)


@dataclass(frozen=True)
class Flow(Closure):
    """A `flow` whose body maps the state, and then the time, to the state's rates.

    As the language writes it, the body has the event as one more result. Fault `k` stands
    for the status `codes[k - 1]`.
    """

    op: ClassVar[str] = "flow"

    #: How many components the model gave it. Modes follow those, and then derivatives.
    dimension: int
    samples: int
    max_steps: int
    direction: int
    codes: tuple[int, ...]
    #: The fault for sliding along a switch, by the origin of the switch's node.
    sliding: tuple[tuple[int, int], ...] = ()
    #: Like the bodies of `Switches`, it takes only the first flow's leaves.
    event: Body | None = None
    switches: Switches | None = None
    #: The state just after a switch. Between the time and the operands, its leaves are
    #: the new modes, the switch's number, and how far the time and each of the first
    #: `dimension` components are to go back to be clear of the switch.
    reset: Body | None = None
    #: For each derivative, a number that it shares with the others of its column.
    columns: tuple[int, ...] = ()

    @property
    def variables(self) -> int:
        return self.size + 1

    @property
    def first_operand(self) -> int:
        return 2 * self.size + 4 + self.samples

    @property
    def length(self) -> int:
        return self.place(self.size)

    @property
    def modes(self) -> range:
        """The components that are modes, with the one that frees them in front."""
        count = 1 + self.switches.count if self.switches else 0
        return range(self.dimension, self.dimension + count)

    @property
    def bodies(self) -> tuple[Body, ...]:
        own = (self.switches.distances, self.switches.modes) if self.switches else ()
        return self.body, *own, *filter(None, (self.event, self.reset))

    def place(self, component: int, sample: int = -1) -> int:
        """Say where the array has a component at the end, or at one of the samples."""
        return STOPPED + 2 + component * (1 + self.samples) + sample

    def split(self, args: Sequence[Ref]) -> FlowArguments:
        n, first = self.size, self.first_operand
        *span, rtol, max_step = args[2 * n : 2 * n + 4]
        times = args[2 * n + 4 : first]
        return FlowArguments(
            args[:n], args[n : 2 * n], span, rtol, max_step, times, args[first:]
        )

    def first_leaves(
        self, body: Body, state: Sequence[Ref], time: Ref, operands: Sequence[Ref]
    ) -> tuple[Ref, ...]:
        """Choose from the whole flow's leaves those that the event or the distances take."""
        values = *state[: self.modes.stop], time, *operands
        return values[: len(body.program.leaves)]


def flows_in(program: Program) -> Iterator[Flow]:
    """Yield a program's flows, those in its bodies too."""
    for data in program.graph.data:
        if isinstance(data, Flow):
            yield data
        for body in data.bodies if isinstance(data, Closure) else ():
            yield from flows_in(body.program)
