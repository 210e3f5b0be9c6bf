"""`integrate`: the solution of a differential equation, at its end and at chosen times."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Final, NamedTuple

import sympy as sp

from ...calculus.flows.switches import hidden_switches, switching_nodes
from ...graph.arrays import items
from ...graph.closures import Body, closure_node
from ...graph.errors import Unusable
from ...graph.flows import STOPPED, TIME, Failure, Flow, FlowArguments
from ...graph.nodes import ZERO, Ref
from ...graph.program import Program, Singular, equation_note
from ...graph.statuses import RESULT_NOT_FINITE
from ..declarations import Units, entry_units, whole_number
from ..draft import Draft
from ..expressions import (
    Expr,
    ModelSymbol,
    brief,
    flatten,
    scalar,
    shortened,
    shortened_all,
    unflatten,
)
from ..lowering import Lowering
from ..records import Function, Shown, Status, Step
from ..scopes import Scope, for_the_author
from ..symbolic.limits import entry_count
from ..symbolic.walks import subexpressions
from .definitions import Definition
from .functions import (
    Closed,
    advising,
    check_callable,
    close,
    guarded_results,
    returned,
)
from .loops import MAX_COUNT

MAX_DIMENSION: Final = 2_000
MAX_SAMPLES: Final = 100_000

_SWITCHES: Final = (
    sp.Abs,
    sp.sign,
    sp.Heaviside,
    sp.Min,
    sp.Max,
    sp.floor,
    sp.ceiling,
    sp.Mod,
    sp.frac,
)


@dataclass(frozen=True)
class Trajectory:
    """What `Model.integrate` returns, as symbols to use in further steps.

    Attributes
    ----------
    y : sympy.Matrix
        The last state, as a column.
    t : sympy.Symbol
        Its time: the event's, or else the end of the span.
    stopped : SymPy condition
        That the event occurred.
    samples : sympy.Matrix
        A row for each time of `t_eval`. A row whose time lies past the event repeats `y`.
    """

    y: Expr
    t: Expr
    stopped: Expr
    samples: Expr


class Settings(NamedTuple):
    """The keywords of `integrate`, as they were given."""

    t_eval: object
    event: Callable[[Expr, Expr], object] | None
    direction: object
    rtol: object
    atol: object
    max_step: object
    max_steps: int


@dataclass(frozen=True, eq=False)
class Integration(Step):
    """An `integrate` step.

    Its symbols are the last state, its time, 1 if the event occurred, and the samples.
    """

    #: Of the state and then the time, the rates and then any event.
    function: Function
    start: tuple[Expr, ...]
    span: tuple[Expr, ...]
    times: tuple[Expr, ...]
    #: rtol, the longest step or 0, and each component's atol.
    tolerances: tuple[Expr, ...]
    flow: Flow
    #: What each of the flow's faults stands for, if it can occur.
    statuses: tuple[Status | None, ...]

    @property
    def inputs(self) -> tuple[Expr, ...]:
        return (
            *self.start,
            *self.span,
            *self.times,
            *self.tolerances,
            *self.function.captured,
        )

    @property
    def inner(self) -> Iterator[Expr]:
        return self.function.expressions

    @property
    def settings(self) -> bytes:
        return repr((self.flow.max_steps, self.flow.direction)).encode()

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        graph, flow, size = lowering.graph, self.flow, len(self.start)
        parts = self.start, self.span, self.times, self.function.captured
        start, span, times, operands = ([*map(lowering.number, part)] for part in parts)
        rtol, max_step, *atol = (
            graph.call("frozen", lowering.number(x)) for x in self.tolerances
        )
        given = FlowArguments(start, atol, span, rtol, max_step, times, operands)
        array = closure_node(graph, given.flat(), flow)
        places = [*map(flow.place, range(size)), TIME, STOPPED]
        places += (flow.place(i, j) for j in range(flow.samples) for i in range(size))
        refs = guarded_results(graph, array, flow.codes, items(graph, array, places))
        refs[size + 1] = graph.call("frozen", refs[size + 1])
        return refs

    def shown(self) -> Iterator[Shown]:
        size, function = len(self.start), self.function
        name, time = ModelSymbol(self.name), function.variables[-1].name
        first, last = map(shortened, self.span)
        yield Shown(name, shortened_all((size,), self.start), f"at {time} = {first}")
        yield from function.shown(self.name)
        rate = sp.Function("rate")(name)
        note = f"up to {time} = {last} {equation_note(self.eq)}".strip()
        yield Shown(rate, shortened_all((size,), function.results[:size]), note)
        for event in function.results[size:]:
            way = {0: "", 1: ", rising", -1: ", falling"}[self.flow.direction]
            yield Shown(sp.S.Zero, shortened(event), f"the event of {self.name}{way}")


def add_integration(
    draft: Draft,
    name: str,
    fun: Callable[[Expr, Expr], object],
    t_span: object,
    y0: object,
    given: Settings,
    eq: str,
    unit: Units,
) -> Trajectory:
    scope = draft.scope
    start, span = _stacked(y0, "y0"), _span(t_span)
    times = () if given.t_eval is None else _times(given.t_eval, span, len(start))
    tolerances, size = _tolerances(given, len(start)), len(start)
    max_steps = whole_number(given.max_steps, "max_steps", 1, MAX_COUNT)
    direction, units = _direction(given), entry_units(unit, size)
    closed = _traced(draft, name, fun, given.event, size)
    for expr in (*start, *span, *times, *tolerances):
        scope.lowering.number(expr)
    parts = (
        scope.fresh(name, (size,)),
        scope.fresh(f"{name}.t", ()),
        scope.fresh(f"{name}.stopped", ()),
    )
    symbols = sum(parts, ()) + (
        scope.fresh(f"{name}.samples", (len(times), size)) if times else ()
    )

    statuses = _own_statuses(
        scope, name, given.event is not None, times, span, tolerances
    )
    program = _with_singularities(scope, closed)
    graph = program.graph
    codes = [code for code, _ in program.requirements] + [
        s.bit for s in program.singularities
    ]
    codes += [
        graph.data[n] for n in graph.cone(program.roots) if graph.ops[n] == "checked"
    ]
    statuses += [
        scope.statuses.by_code[x]
        for x in dict.fromkeys(codes)
        if x != RESULT_NOT_FINITE
    ]
    sliding = _sliding_statuses(scope, name, closed, size)
    faults = tuple(zip(sliding, range(len(statuses) + 1, MAX_COUNT), strict=False))
    statuses += sliding.values()
    numbers = tuple(status.code if status else RESULT_NOT_FINITE for status in statuses)
    flow = Flow(
        name,
        Body.of(program),
        size,
        size,
        len(times),
        max_steps,
        direction,
        numbers,
        faults,
    )
    step = Integration(
        name, (len(symbols),), symbols, eq, closed.function, start, span, times,
        tolerances, flow, tuple(statuses),
    )  # fmt: skip
    refs = step.lower(scope.lowering)
    # The fixed requirements read no variable, so any value will do for those.
    scope.requirements += closed.outside(scope, step, [ZERO] * (size + 1), closed.fixed)
    scope.add(step, refs, named=False)
    scope.names.add(name)
    scope.label([s.name for s in symbols[: size + 1]], (*units, ""), refs[: size + 1])
    found = for_the_author(step, (*start, *span, *times, *closed.function.results))
    stopped = sp.false if given.event is None else found[size + 1] > 0
    samples = sp.Matrix(len(times), size, found[size + 2 :])
    return Trajectory(unflatten((size,), found[:size]), found[size], stopped, samples)


def _column(value: object, what: str, most: int) -> tuple[Expr, ...]:
    if not entry_count(value):
        raise Unusable(f"{what} is empty")
    if entry_count(value) > most:
        raise Unusable(f"{what} passes the limit of {most:,} entries")
    shape, entries = flatten(value, most)
    if len(entries) not in (*shape, 1):
        raise Unusable(f"{what} has the shape {shape}; give a list or a column")
    return entries


def _span(t_span: object) -> tuple[Expr, ...]:
    span = flatten(t_span)[1] if entry_count(t_span) == 2 else ()
    if len(span) != 2:
        raise Unusable("t_span must be a pair (first, last); it comes before y0")
    if any(end.is_number and not end.is_finite for end in span):
        raise Unusable(
            "t_span must be finite; with an event, give a time that it comes before"
        )
    return span


def _times(t_eval: object, span: Sequence[Expr], size: int) -> tuple[Expr, ...]:
    if hasattr(t_eval, "__len__") and not entry_count(t_eval):
        return ()
    times = _column(t_eval, "t_eval", MAX_SAMPLES // size)
    if all(x.is_number for x in (*times, *span)):
        first, last = map(float, span)
        slack, way = 2.0**-50 * (abs(first) + abs(last)), -1 if last < first else 1
        for earlier, later in pairwise([first, *map(float, times), last]):
            if not way * (later - earlier) >= -slack:
                raise Unusable(
                    f"t_eval must run in order from {first} to {last}, but {later} comes after {earlier}"
                )
    return times


def _tolerances(given: Settings, size: int) -> tuple[Expr, ...]:
    rtol, max_step = scalar(given.rtol), scalar(given.max_step)
    atol = _column(given.atol, "atol", MAX_DIMENSION)
    if len(atol) not in (1, size):
        raise Unusable(
            f"atol has {len(atol)} entries; give one, or one for each of the {size} of y0"
        )
    for what, value in (("rtol", rtol), *(("atol", x) for x in atol)):
        if value.is_number and not (value.is_real and 0 <= float(value) < math.inf):
            raise Unusable(
                f"{what} must be finite and not negative, but is {brief(value)}"
            )
    if max_step is sp.oo:
        max_step = sp.S.Zero
    elif max_step.is_number and not (max_step.is_real and float(max_step) > 0):
        raise Unusable(f"max_step must be above zero, but is {brief(max_step)}")
    elif not max_step.is_number:
        # Zero stands for no limit, so an argument's zero must not get through.
        max_step = sp.Piecewise((max_step, max_step > 0), (-1, True))
    return rtol, max_step, *atol * (size // len(atol))


def _direction(given: Settings) -> int:
    """Give the direction, which an event that was written for SciPy has as an attribute."""
    direction: Any = given.direction
    if not isinstance(direction, int | float | sp.Number) and not hasattr(
        direction, "dtype"
    ):
        raise Unusable(
            "direction must be a number: 1 for rising, -1 for falling, or 0 for both"
        )
    if direction and given.event is None:
        raise Unusable("it has a direction, but no event")
    direction = direction or getattr(given.event, "direction", 0)
    return 1 if direction > 0 else -1 if direction < 0 else 0


def _traced(
    draft: Draft,
    name: str,
    fun: Callable[[Expr, Expr], object],
    event: Callable[[Expr, Expr], object] | None,
    size: int,
) -> Closed:
    check_callable(fun, "fun", "t, y")
    if isinstance(event, list | tuple):
        raise Unusable(
            "it takes one event; for the first of several that start positive, return their Min"
        )
    if event is not None:
        check_callable(event, "the event", "t, y")
    with advising(), draft.function() as inner:
        state, (time,) = inner.variables(name, (size,)), inner.variables("t", ())
        found = returned(fun(time, unflatten((size,), state)), "the rates")
        results = _stacked(found, "what fun returns")
        if len(results) != size:
            raise Unusable(
                f"fun returns {len(results)} rates, but y0 has {size} entries"
            )
        if event is not None:
            value = returned(
                event(time, unflatten((size,), state)),
                "a number that is zero at the event",
            )
            results += (
                scalar(value.lhs - value.rhs if isinstance(value, sp.Eq) else value),
            )
        closed = close(inner, (*state, time), results, "rates")
    graph, leaves, refs = (
        inner.graph,
        closed.program.leaves[: size + 1],
        closed.program.results[0],
    )
    if refs[size:] and set(leaves).isdisjoint(graph.cone(refs[size:])):
        raise Unusable("the event depends on neither t nor y")
    for inside in hidden_switches(graph, refs[:size], leaves):
        draft.scope.warn(
            f"the rates have a branch or a table inside {inside!r}, where its switch cannot be"
            " located. If they jump there, the derivatives miss the jump, and a corner costs"
            " accuracy. Move the branch out of that function; or split the arc, with an event"
            " at the switch, and start the next arc from this one's t and y"
        )
    return closed


def _stacked(value: object, what: str) -> tuple[Expr, ...]:
    """Give the entries of a column, or of a list of numbers and columns."""
    if isinstance(value, list | tuple) and value:
        value = [entry for part in value for entry in _stacked(part, what)]
    return _column(value, what, MAX_DIMENSION)


def _own_statuses(
    scope: Scope,
    name: str,
    has_event: bool,
    times: Sequence[Expr],
    span: Sequence[Expr],
    tolerances: Sequence[Expr],
) -> list[Status | None]:
    """Give a status for each `Failure` that can occur."""
    what = f"the rates{' or the event' * has_event} of {name}"
    messages = {
        Failure.UNDEFINED: f"the solution leaves the domain of {what}, or of their derivatives",
        Failure.TOO_MANY_STEPS: f"{name} used up max_steps: the problem is stiff, or the span is too long",
        Failure.STEP_TOO_SMALL: f"the step of {name} became too small: its rates or their derivatives are not smooth there, or the tolerance is too tight",
        Failure.BLOW_UP: f"{name} blows up: it or its rates grow without bound",
    }
    if times and not all(x.is_number for x in (*times, *span)):
        messages[Failure.BAD_TIMES] = (
            f"t_eval of {name} is out of order, or outside t_span"
        )
    if not all(x.is_number for x in tolerances):
        messages[Failure.BAD_SETTINGS] = (
            f"a tolerance of {name} is negative, or its max_step is not above zero"
        )
    return [
        (
            _status(scope, messages[x], f"{name}_{x.name.lower()}")
            if x in messages
            else None
        )
        for x in Failure
    ]


def _status(scope: Scope, message: str, name: str) -> Status:
    return scope.statuses.add(scope.statuses.propose_error(message, name))


def _with_singularities(scope: Scope, closed: Closed) -> Program:
    """Give the body, with an error's status for each geometry where it has no derivative."""
    found = []
    for item in (s for s in closed.function.singularities if s.tags):
        message = f"a derivative does not exist, since {item.status.message}"
        found.append(Singular(_status(scope, message, "").code, item.ref, ()))
    return replace(closed.program, singularities=tuple(found))


def _sliding_statuses(
    scope: Scope, name: str, closed: Closed, size: int
) -> dict[int, Status]:
    """Give, by origin, a status that names the switches of each step that has some."""
    program, found = closed.program, {}
    nodes = switching_nodes(
        program.graph, program.results[0][:size], program.leaves[:size]
    )
    written = {
        s.name: s.exprs for s in closed.function.steps if isinstance(s, Definition)
    }
    written["rates"] = closed.function.results[:size]
    for origin in dict.fromkeys(program.graph.origins[node] for node in nodes):
        step = program.origins[origin].name
        parts = subexpressions(written.get(step, ()))
        texts = sorted(
            {brief(x) for x in parts if isinstance(x, _SWITCHES) or x.is_Relational}
        )
        where = f"{' or '.join(texts[:3]) or 'a switch'} in {'its rates' if step == 'rates' else step}"
        message = (
            f"{name} is stuck at {where}: the rates on both sides point to that switch"
        )
        found[origin] = _status(scope, message, f"{name}_slides_in_{step}")
    return found
