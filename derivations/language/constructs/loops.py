"""`iterate`: a state after some iterations of a step."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Final

import sympy as sp

from ...calculus.loops import MAX_STATE
from ...graph.arrays import items
from ...graph.closures import Body, Loop, closure_node, inlined
from ...graph.errors import Unusable
from ...graph.nodes import ONE, ZERO, Ref
from ...graph.program import Program, Singular, equation_note
from ...graph.statuses import RESULT_NOT_FINITE
from ...graph.walks import Dependence
from ..declarations import Units, entry_units, whole_number
from ..draft import Draft
from ..expressions import (
    Expr,
    ModelSymbol,
    Shape,
    flatten,
    scalar,
    shortened,
    shortened_all,
    unflatten,
)
from ..lowering import Lowering
from ..records import Function, Requirement, Shown, Status, Step
from ..scopes import for_the_author
from ..symbolic.limits import entry_count
from .definitions import add_definition
from .functions import (
    Closed,
    advising,
    check_callable,
    close,
    guarded_results,
    returned,
    tagged,
)

#: A float counts exactly up to about this.
MAX_COUNT: Final = 10_000_000


@dataclass(frozen=True)
class Until:
    """A loop's condition to stop, as a function of the state that is 0 once it holds."""

    closed: Closed
    status: Status

    def is_unmet(self, lowering: Lowering, state: Sequence[Ref]) -> Ref:
        graph, program = lowering.graph, self.closed.program
        values = *state, *map(lowering.number, self.closed.function.captured)
        stated = self.closed.function.requirements + self.closed.fixed
        there = inlined(
            program, values, [*program.roots, *(x.ref for x in stated)], graph
        )
        found = there(program.results[0][0])
        for item in stated:
            found = graph.checked(found, there(item.ref), item.status.code)
        return found


@dataclass(frozen=True, eq=False)
class Iteration(Step):
    """An `iterate` step.

    After the state, its symbols are a flag for each singular geometry, with `until` a
    flag that it has not held, and the fault.
    """

    function: Function
    start: tuple[Expr, ...]
    loop: Loop
    #: What a fault of 2, 3 and so on stands for. 1 is an undefined operation.
    statuses: tuple[Status, ...]
    until: Until | None = None

    @property
    def inputs(self) -> tuple[Expr, ...]:
        read = self.until.closed.function.captured if self.until else ()
        return *self.start, *self.function.captured, *read

    @property
    def inner(self) -> Iterator[Expr]:
        yield from self.function.expressions
        yield from self.until.closed.function.expressions if self.until else ()

    @property
    def settings(self) -> bytes:
        return str(self.loop.count).encode()

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        graph, count, until = lowering.graph, len(self.start), self.until
        start = [*map(lowering.number, self.start)]
        flags = [ZERO] * len(self.function.singularities)
        flags += [until.is_unmet(lowering, start)] if until else []
        operands = map(lowering.number, self.function.captured)
        array = closure_node(graph, [*start, *flags, *operands], self.loop)
        fault, *state = items(graph, array, range(1 + self.loop.size))
        values = guarded_results(graph, array, self.loop.codes, state[:count])
        if until:
            (unmet,) = guarded_results(graph, array, self.loop.codes, state[-1:])
            has_held = graph.equal(graph.call("frozen", unmet), ZERO)
            values = [graph.checked(x, has_held, until.status.code) for x in values]
        return [*values, *state[count:], fault]

    def shown(self) -> Iterator[Shown]:
        name, counter = ModelSymbol(self.name), self.function.variables[-1].name
        yield Shown(name, shortened_all(self.shape, self.start), "at first")
        yield from self.function.shown(self.name)
        note = f"for {counter} from 0 to {self.loop.count - 1} {equation_note(self.eq)}"
        yield Shown(
            name, shortened_all(self.shape, self.function.results), note.strip()
        )
        if self.until:
            function = self.until.closed.function
            yield from function.shown(self.name)
            yield Shown(
                None, shortened(function.results[0].args[0].cond), f"ends {self.name}"
            )


def add_iteration(
    draft: Draft,
    name: str,
    step: Callable[[Expr, Expr], object],
    start: object,
    count: int,
    until: Callable[[Expr], object] | None,
    code: int | None,
    eq: str,
    unit: Units,
) -> Expr:
    scope = draft.scope
    check_callable(step, "the step", "state, k")
    count = whole_number(count, "the count", int(until is not None), MAX_COUNT)
    if until is None and code is not None:
        raise Unusable(
            "code is the status for an until that is not met, and it has none"
        )
    if not count:
        return add_definition(scope, name, start, eq, unit)
    if entry_count(start) > MAX_STATE:
        raise Unusable(f"its state passes the limit of {MAX_STATE:,} entries")
    shape, first = flatten(start)
    entry_units(unit, len(first))
    stop = None if until is None else _until(draft, name, until, shape, code)
    with advising(), draft.function() as inner:
        state, (k,) = inner.variables(name, shape), inner.variables("k", ())
        found = returned(step(unflatten(shape, state), k), "the next state")
        given, following = flatten(found, MAX_STATE)
        if [n for n in given if n > 1] != [n for n in shape if n > 1]:
            raise Unusable(
                f"the step returns the shape {given}, but the start has {shape};"
                " return the whole of the next state"
            )
        # Before the scope is closed, so that it takes in what the condition reads.
        for symbol in stop.closed.function.captured if stop else ():
            inner.lowering.number(symbol)
        closed = close(inner, (*state, k), following, "next_state")
        results = closed.program.results[0]
        unmet = [stop.is_unmet(inner.lowering, results)] if stop else []

    function, program = closed.function, _with_flags(closed, unmet)
    graph = program.graph
    codes = [code for code, _ in program.requirements]
    codes += [
        graph.data[n] for n in graph.cone(program.roots) if graph.ops[n] == "checked"
    ]
    codes = list(dict.fromkeys([RESULT_NOT_FINITE, *codes]))
    statuses = tuple(scope.statuses.by_code[own] for own in codes[1:])
    size = len(program.results[0])
    loop = Loop(name, Body.of(program), size, count, tuple(codes))
    if stop:
        loop = replace(loop, flag=size - 1, usual=min(count, max(20, count // 200)))
    entries = scope.fresh(name, shape)
    *flags, fault = (
        scope.symbol(f"{entries[0].name}.{part}")
        for part in (*range(size - len(first)), "fault")
    )
    whole = Iteration(
        name,
        shape,
        (*entries, *flags, fault),
        eq,
        function,
        first,
        loop,
        statuses,
        stop,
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
        for s, flag in zip(function.singularities, flags, strict=False)
    ]
    scope.add(
        whole, [*tagged(scope, refs[: len(first)], met), *refs[len(first) :]], unit
    )
    return unflatten(shape, for_the_author(whole, (*first, *following)))


def _until(
    draft: Draft,
    name: str,
    until: Callable[[Expr], object],
    shape: Shape,
    code: int | None,
) -> Until:
    check_callable(until, "until", "state")
    with advising(), draft.function() as inner:
        state = inner.variables(name, shape)
        found = returned(until(unflatten(shape, state)), "a condition")
        if isinstance(found, bool):
            raise Unusable(
                f"until returns Python's {found}; for equality write sympy.Eq"
            )
        test = scalar(found)
        if not Dependence(inner.graph, [*map(inner.symbols.get, state)])(
            inner.lowering.condition(test)
        ):
            raise Unusable("until does not depend on the state")
        unmet = sp.Piecewise((0, test), (1, True), evaluate=False)
        closed = close(inner, state, [unmet], "until")
    statuses, message = (
        draft.scope.statuses,
        f"{name} did not meet its condition within its count",
    )
    return Until(
        closed, statuses.add(statuses.propose_error(message, f"unmet_{name}", code))
    )


def _with_flags(closed: Closed, unmet: Sequence[Ref]) -> Program:
    """Extend the state to remember each singular geometry that some iteration has met,
    and then whether a condition to stop is `unmet`."""
    program, found = closed.program, closed.function.singularities
    graph, size = program.graph, len(program.results[0])
    flags = [graph.node("argument", (), len(graph)) for _ in (*found, *unmet)]
    raised = [
        graph.select(s.ref, ONE, flag) for s, flag in zip(found, flags, strict=False)
    ]
    rows = range(MAX_STATE)
    return replace(
        program,
        leaves=(*program.leaves[:size], *flags, *program.leaves[size:]),
        results=((*program.results[0], *raised, *unmet),),
        singularities=tuple(
            Singular(s.status.code, s.ref, rows) for s in found if s.tags
        ),
    )
