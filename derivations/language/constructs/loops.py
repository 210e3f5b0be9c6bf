"""`iterate`: a state after a fixed number of iterations of a step."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Final

import sympy as sp

from ...calculus.loops import MAX_STATE
from ...graph.arrays import items
from ...graph.closures import Body, Loop, closure_node
from ...graph.errors import Unusable
from ...graph.nodes import ONE, ZERO, Ref
from ...graph.program import Program, Singular, equation_note
from ...graph.statuses import RESULT_NOT_FINITE
from ..declarations import Units, entry_units, whole_number
from ..draft import Draft
from ..expressions import Expr, ModelSymbol, flatten, shortened_all, unflatten
from ..lowering import Lowering
from ..records import Function, Requirement, Shown, Status, Step
from ..scopes import for_the_author
from ..symbolic.limits import entry_count
from .definitions import add_definition
from .functions import Closed, advising, check_callable, close, returned, tagged

#: A float counts exactly up to about this.
MAX_COUNT: Final = 10_000_000


@dataclass(frozen=True, eq=False)
class Iteration(Step):
    """An `iterate` step.

    After the state, its symbols are a flag for each singular geometry, and the fault.
    """

    function: Function
    start: tuple[Expr, ...]
    loop: Loop
    #: What a fault of 2, 3 and so on stands for. 1 is an undefined operation.
    statuses: tuple[Status, ...]

    @property
    def inputs(self) -> tuple[Expr, ...]:
        flags = [sp.S.Zero] * len(self.function.singularities)
        return *self.start, *flags, *self.function.captured

    @property
    def inner(self) -> Iterator[Expr]:
        return self.function.expressions

    @property
    def settings(self) -> bytes:
        return str(self.loop.count).encode()

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        graph = lowering.graph
        array = closure_node(graph, [*map(lowering.number, self.inputs)], self.loop)
        fault, *state = items(graph, array, range(1 + self.loop.size))
        # This one has the status of whichever fault there is, and passes it on.
        sound = fault
        for place, code in enumerate(self.loop.codes, 1):
            sound = graph.checked(
                sound, -graph.equal(fault, graph.const(float(place))), code
            )
        count, is_sound = len(self.start), graph.equal(sound, ZERO)
        values = (graph.checked(x, is_sound, RESULT_NOT_FINITE) for x in state[:count])
        return [*values, *state[count:], fault]

    def shown(self) -> Iterator[Shown]:
        name, counter = ModelSymbol(self.name), self.function.variables[-1].name
        yield Shown(name, shortened_all(self.shape, self.start), "at first")
        yield from self.function.shown(self.name)
        note = f"for {counter} from 0 to {self.loop.count - 1} {equation_note(self.eq)}"
        yield Shown(
            name, shortened_all(self.shape, self.function.results), note.strip()
        )


def add_iteration(
    draft: Draft,
    name: str,
    step: Callable[[Expr, Expr], object],
    start: object,
    count: int,
    eq: str,
    unit: Units,
) -> Expr:
    scope = draft.scope
    check_callable(step, "the step", "state, k")
    count = whole_number(count, "the count", 0, MAX_COUNT)
    if not count:
        return add_definition(scope, name, start, eq, unit)
    if entry_count(start) > MAX_STATE:
        raise Unusable(f"its state passes the limit of {MAX_STATE:,} entries")
    shape, first = flatten(start)
    entry_units(unit, len(first))
    with advising(), draft.function() as inner:
        state, (k,) = inner.variables(name, shape), inner.variables("k", ())
        found = returned(step(unflatten(shape, state), k), "the next state")
        given, following = flatten(found, MAX_STATE)
        if [n for n in given if n > 1] != [n for n in shape if n > 1]:
            raise Unusable(
                f"the step returns the shape {given}, but the start has {shape};"
                " return the whole of the next state"
            )
        closed = close(inner, (*state, k), following, "next_state")

    function, program = closed.function, _with_flags(closed)
    graph = program.graph
    codes = [code for code, _ in program.requirements]
    codes += [
        graph.data[n] for n in graph.cone(program.roots) if graph.ops[n] == "checked"
    ]
    codes = list(dict.fromkeys([RESULT_NOT_FINITE, *codes]))
    statuses = tuple(scope.statuses.by_code[code] for code in codes[1:])
    loop = Loop(name, Body.of(program), len(program.results[0]), count, tuple(codes))
    entries = scope.fresh(name, shape)
    *flags, fault = (
        scope.symbol(f"{entries[0].name}.{part}")
        for part in (*range(len(function.singularities)), "fault")
    )
    whole = Iteration(
        name, shape, (*entries, *flags, fault), eq, function, first, loop, statuses
    )

    refs = whole.lower(scope.lowering)
    # The fixed requirements read no variable, so any value will do for those.
    scope.requirements += closed.outside(
        scope, whole, [ZERO] * len(function.variables), closed.fixed
    )
    scope.symbols.update(zip(whole.symbols, refs, strict=True))
    for status in dict.fromkeys(item.status for item in function.requirements):
        test = sp.Ne(fault, codes.index(status.code) + 1)
        scope.requirements.append(
            Requirement(status, test, scope.lowering.condition(test), is_shown=False)
        )
    met = [
        replace(s, condition=flag > 0, ref=scope.lowering.condition(flag > 0), scope=())
        for s, flag in zip(function.singularities, flags, strict=True)
    ]
    scope.add(
        whole, [*tagged(scope, refs[: len(first)], met), *refs[len(first) :]], unit
    )
    return unflatten(shape, for_the_author(whole, (*first, *following)))


def _with_flags(closed: Closed) -> Program:
    """Extend the state to remember each singular geometry that some iteration has met."""
    program, found = closed.program, closed.function.singularities
    graph, size = program.graph, len(program.results[0])
    flags = [graph.node("argument", (), len(graph)) for _ in found]
    raised = [
        graph.select(s.ref, ONE, flag) for s, flag in zip(found, flags, strict=True)
    ]
    rows = range(MAX_STATE)
    return replace(
        program,
        leaves=(*program.leaves[:size], *flags, *program.leaves[size:]),
        results=((*program.results[0], *raised),),
        singularities=tuple(
            Singular(s.status.code, s.ref, rows) for s in found if s.tags
        ),
    )
