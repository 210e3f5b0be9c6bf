"""What each kind of step means, in mpmath."""

from __future__ import annotations

import bisect
import itertools
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from ..graph.flows import Failure
from ..language.constructs.calls import Call
from ..language.constructs.definitions import Definition
from ..language.constructs.grids import Interpolation
from ..language.constructs.integrals import Integration
from ..language.constructs.jacobians import Jacobian
from ..language.constructs.linear import LinearSolution
from ..language.constructs.loops import Iteration
from ..language.constructs.roots import Root
from ..language.constructs.tables import Lookup
from ..language.expressions import Expr
from ..language.records import Function, ModelRecord, Step
from .differences import Differences
from .grids import interpolated
from .integrals import EVENT, Extrapolation, Failed, Outside, Planner, Point, Stride
from .linear import solver, square
from .roots import find_root
from .runs import LEAST_BITS, Number, Run, Scope, Undefined, first_undefined


def run_model(run: Run, model: ModelRecord, entries: Sequence[Any]) -> Scope:
    leaves = [symbol for argument in model.arguments for symbol in argument.symbols]
    scope = Scope(run, dict(zip(leaves, entries, strict=True)))
    return _finish(scope, model.steps, [e for out in model.outputs for e in out.exprs])


def run_step(scope: Scope, step: Step) -> None:
    values = _MEANINGS[type(step)](scope, step)
    for symbol, value in zip(step.symbols, values, strict=True):
        scope.symbols[symbol] = _shifted(value, scope.shifts.get(symbol))


def _shifted(value: Any, shift: Number | None) -> Any:
    return value if not shift or isinstance(value, Undefined) else value + shift


def _finish(scope: Scope, steps: Iterable[Step], results: Iterable[Expr]) -> Scope:
    for step in steps:
        run_step(scope, step)
    scope.results = [scope.value(expr) for expr in results]
    return scope


def _enter(run: Run, outer: Scope, function: Function, values: Sequence[Any]) -> Scope:
    symbols = {symbol: outer.symbols[symbol] for symbol in function.captured}
    symbols.update(zip(function.variables, values, strict=True))
    return _finish(Scope(run, symbols), function.steps, function.results)


def _definition(scope: Scope, step: Definition) -> list[Any]:
    return [scope.value(expr) for expr in step.exprs]


def _call(scope: Scope, step: Call) -> list[Any]:
    values = [scope.value(expr) for expr in step.values]
    scope.calls[step] = run_model(scope.run, step.model, values)
    return scope.calls[step].results


def _root(scope: Scope, step: Root) -> list[Any]:
    run, mp, function = scope.run, scope.run.mp, step.residual

    def residual(x: Sequence[Number]) -> list[Number]:
        inner = _enter(run.again(), scope, function, x)
        is_met = all(inner.holds(item) is True for item in function.requirements)
        if not is_met or first_undefined(inner.results):
            raise ValueError
        return inner.results

    def search(guess: Sequence[Any], bracket: Sequence[Any] = ()) -> Any:
        try:
            with mp.workprec(max(mp.prec, LEAST_BITS)):
                return find_root(mp, residual, guess, bracket)
        except (ValueError, TypeError, ZeroDivisionError):
            return Undefined(step.status.message)

    guess, bracket = ([*map(scope.value, part)] for part in (step.guess, step.bracket))
    found = run.choose(
        lambda: first_undefined(guess + bracket) or search(guess, bracket)
    )
    if run.replay is not None and not isinstance(found, Undefined):
        found = search(found)
    values = [found] * len(guess) if isinstance(found, Undefined) else found
    if run.replay is None:
        scope.calls[step] = _enter(run.again(), scope, function, values)
    return values


def _iteration(scope: Scope, step: Iteration) -> list[Any]:
    run, function = scope.run, step.function
    state = [scope.value(expr) for expr in step.start]
    flags = [run.mp.zero] * len(function.singularities)
    messages = [None, *(status.message for status in step.statuses)]
    # What it starts from and reads is needed, whether or not an iteration uses it.
    missing = first_undefined([*state, *(scope.symbols[s] for s in function.captured)])

    def fault_of(inner: Scope) -> Undefined | bool:
        with run.aside():
            for item in function.requirements:
                if inner.holds(item) is not True:
                    return Undefined(item.status.message)
            met = [inner.holds(item) for item in function.singularities]
        flags[:] = [
            run.mp.one if a is True else b for a, b in zip(met, flags, strict=True)
        ]
        return first_undefined([*met, *inner.results]) or False

    def is_unmet() -> Any:
        """Give 1 if the loop is to go on, 0 if not, or else what is undefined."""
        if not step.until:
            return 1
        test = step.until.closed
        inner = _enter(run.again(), scope, test.function, state)
        for item in (*test.function.requirements, *test.fixed):
            if inner.holds(item) is not True:
                return Undefined(item.status.message)
        return inner.results[0]

    def ended(values: Sequence[Any], fault: int = 0) -> list[Any]:
        return [*values, *flags, *[run.mp.zero] * bool(step.until), run.mp.mpf(fault)]

    for k in range(step.loop.count + 1):
        unmet = run.choose(lambda: missing or is_unmet()) if step.until else 1
        is_over = unmet != 1 or k == step.loop.count
        if is_over and k:
            break
        # Its steps are entered even if it stops at once, for the requirements outside.
        inner = _enter(run, scope, function, [*state, run.mp.mpf(k)])
        scope.calls.setdefault(step, inner)
        if missing:
            return [missing] * len(step.symbols)
        if is_over:
            break
        if fault := run.choose(partial(fault_of, inner)):
            place = messages.index(fault.message) if fault.message in messages else 0
            return ended([fault] * len(state), 1 + place)
        state = inner.results
    if step.until and unmet != 0:
        cause = (
            unmet
            if isinstance(unmet, Undefined)
            else Undefined(step.until.status.message)
        )
        return ended([cause] * len(state))
    return ended(state)


def _integration(scope: Scope, step: Integration) -> list[Any]:
    run, mp, function, size = scope.run, scope.run.mp, step.function, len(step.start)
    parts = step.start, step.span, step.times, step.tolerances
    start, span, times, settings = ([*map(scope.value, part)] for part in parts)
    if run.replay is None:
        scope.calls[step] = _enter(run.again(), scope, function, [*start, span[0]])

    def rates(t: Number, y: Sequence[Number], choices: Sequence[Any] | None) -> Point:
        own = run.again(choices)
        own.gaps = gaps = {}
        inner = _enter(own, scope, function, [*y, t])
        own.gaps = None
        with own.aside():
            for item in function.requirements:
                if inner.holds(item) is not True:
                    raise Outside(item.status.message)
        if missing := first_undefined(inner.results):
            raise Outside(missing.message)
        gaps.update(
            dict.fromkeys([EVENT], inner.results[-1]) if inner.results[size:] else {}
        )
        return Point(inner.results[:size], own.choices, gaps)

    def planned() -> list[Stride] | Undefined:
        given = [
            *start,
            *span,
            *times,
            *settings,
            *map(scope.symbols.get, function.captured),
        ]
        if missing := first_undefined(given):
            return missing
        way, slack = -1 if span[1] < span[0] else 1, 4 * run.epsilon * sum(
            map(abs, span)
        )
        try:
            if min(settings) < 0:
                raise Failed(Failure.BAD_SETTINGS)
            if any(
                way * (b - a) < -slack
                for a, b in itertools.pairwise([span[0], *times, span[1]])
            ):
                raise Failed(Failure.BAD_TIMES)
            return Planner(method, run.epsilon, step.flow.direction, settings[1]).plan(
                start
            )
        except Failed as failed:
            (cause,) = failed.args
            status = step.statuses[cause - 1] if isinstance(cause, Failure) else None
            return Undefined(status.message if status else cause)

    method = Extrapolation(mp, rates, span[0], [*times, span[1]])
    with mp.workprec(max(mp.prec, LEAST_BITS)):
        plan = run.choose(planned)
        if isinstance(plan, Undefined) or first_undefined([*start, *span, *times]):
            return [plan if isinstance(plan, Undefined) else Undefined()] * len(
                step.symbols
            )
        try:
            time, (*samples, end) = method.replayed(plan, start)
        except Outside as outside:
            return [Undefined(outside.args[0])] * len(step.symbols)
    largest = max(map(abs, [*start, *end])) or 1
    run.first.tolerance = max(
        run.first.tolerance, float(min(settings[0] + max(settings[2:]) / largest, 1))
    )
    stopped = mp.mpf(plan[-1].gap == EVENT)
    return [*end, time, stopped, *(x for row in samples for x in row)]


def _linear_solution(scope: Scope, step: LinearSolution) -> list[Any]:
    mp, size, width = scope.run.mp, step.size, len(step.right) // step.size
    entries, right = ([*map(scope.value, part)] for part in (step.matrix, step.right))
    if missing := first_undefined(entries + right):
        # A replay must meet as many choices, whichever way it goes.
        scope.run.choose(lambda: False)
        return [missing] * len(right)
    run, failure = scope.run, Undefined(step.status.message)
    with mp.workprec(max(mp.prec, LEAST_BITS) + 20):
        matrix = square(mp, entries)
        try:
            if step.is_definite and run.replay is None:
                _check_definite(mp, matrix, run.epsilon)
            solve = solver(mp, matrix, run.pivot_tolerance)
            columns = [solve(right[k::width]) for k in range(width)]
        except (ValueError, TypeError, ZeroDivisionError):
            columns = []
    if not run.choose(lambda: bool(columns)) or not columns:
        return [failure] * len(right)
    return [column[row] for row in range(size) for column in columns]


def _check_definite(mp: Any, matrix: Any, epsilon: float) -> None:
    for i, j in itertools.combinations(range(matrix.rows), 2):
        if (matrix[i, j] - matrix[j, i]) ** 2 > epsilon * abs(
            matrix[i, i] * matrix[j, j]
        ):
            raise ValueError
    mp.cholesky(matrix, tol=0)


def _lookup(scope: Scope, step: Lookup) -> list[Any]:
    mp, x, width = scope.run.mp, scope.value(step.x), len(step.symbols)
    given = [scope.value(expr) for expr in step.inputs]

    def number(cell: Expr | float) -> Any:
        return mp.mpf(cell) if isinstance(cell, float) else scope.value(cell)

    def place() -> int | Undefined:
        if not number(step.breaks[0]) <= x <= number(step.breaks[-1]):
            return Undefined(step.status.message)
        return bisect.bisect(step.breaks, x, hi=len(step.breaks) - 1, key=number) - 1

    row = scope.run.choose(lambda: first_undefined(given) or place())
    if isinstance(row, Undefined):
        return [row] * width
    scope.run.note_gaps(step, *(x - number(end) for end in step.breaks[row : row + 2]))
    return [*map(number, step.cells[row * width : (row + 1) * width])]


def _jacobian(scope: Scope, step: Jacobian) -> list[Any]:
    run, mp = scope.run, scope.run.mp
    at = [scope.symbols[symbol] for symbol in step.wrt]

    def moved(own: Run, distances: Sequence[Number]) -> list[Any]:
        inner = Scope(own, ChainMap({}, scope.symbols))
        inner.shifts = dict(scope.shifts)
        for symbol, value, distance in zip(step.wrt, at, distances, strict=True):
            inner.symbols[symbol] = _shifted(value, distance)
            inner.shifts[symbol] = inner.shifts.get(symbol, 0) + distance
        return _finish(inner, step.through, step.exprs).results

    def first_run() -> Run:
        moved(base := run.again(), [0] * len(at))
        return base

    bits = max(mp.prec, 53)
    sizes = [1 if isinstance(x, Undefined) else abs(x) or 1 for x in at]
    with mp.workprec(5 * bits // 2 + 40):
        base = run.choose(first_run)
        if base.is_on_boundary and run.replay is not None:
            # A branch at one point is left behind as soon as anything moves.
            base = first_run()
        steps = [mp.ldexp(size, -bits // 2 - 10) for size in sizes]
        differences = Differences(base, moved, steps)
        return [differences.derivative(row, column) for row, column in step.places]


_MEANINGS: dict[type, Callable[[Scope, Any], list[Any]]] = {
    Definition: _definition,
    Call: _call,
    Root: _root,
    Iteration: _iteration,
    Integration: _integration,
    LinearSolution: _linear_solution,
    Lookup: _lookup,
    Interpolation: interpolated,
    Jacobian: _jacobian,
}
