"""`solve`: a step whose value makes a residual vanish."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Final

import sympy as sp

from ...graph.arrays import items, succeeded
from ...graph.closures import Body, Equation, closure_node
from ...graph.errors import Unusable
from ...graph.nodes import Ref
from ...graph.program import equation_note
from ...graph.walks import Dependence
from ..declarations import Units, entry_units, whole_number
from ..draft import Draft
from ..expressions import Expr, Shape, flatten, shortened, shortened_all, unflatten
from ..lowering import Lowering
from ..records import Function, Shown, Status, Step
from ..scopes import for_the_author
from ..symbolic.limits import check_size, entry_count
from .functions import Closed, advising, check_callable, close, returned, tagged
from .linear import MAX_UNKNOWNS

MAX_ITERATIONS: Final = 10_000


@dataclass(frozen=True, eq=False)
class Root(Step):
    residual: Function
    guess: tuple[Expr, ...]
    bracket: tuple[Expr, ...]
    equation: Equation
    status: Status

    @property
    def inputs(self) -> tuple[Expr, ...]:
        return *self.guess, *self.bracket, *self.residual.captured

    @property
    def inner(self) -> Iterator[Expr]:
        return self.residual.expressions

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        graph = lowering.graph
        search = closure_node(
            graph, [*map(lowering.number, self.inputs)], self.equation
        )
        found = items(graph, search, range(1, 1 + len(self.guess)))
        return [
            graph.checked(x, succeeded(graph, search), self.status.code) for x in found
        ]

    def shown(self) -> Iterator[Shown]:
        yield from self.residual.shown(self.name)
        note = f"solved for {self.name} {equation_note(self.eq)}".strip()
        yield Shown(sp.S.Zero, shortened_all(self.shape, self.residual.results), note)


def add_root(
    draft: Draft,
    name: str,
    residual: Callable[[Expr], object],
    guess: object,
    bracket: Sequence[object] | None,
    iterations: int,
    code: int | None,
    eq: str,
    unit: Units,
) -> Expr:
    scope = draft.scope
    check_callable(residual, "the equation", "x")
    iterations = whole_number(iterations, "iterations", 1, MAX_ITERATIONS)
    check_size(entry_count(guess), MAX_UNKNOWNS, "unknowns")
    if entry_count(bracket) > MAX_UNKNOWNS:
        raise Unusable("the bracket must be a pair (low, high)")
    shape, start = flatten(guess)
    ends = () if bracket is None else flatten(bracket)[1]
    _check_start(shape, len(start), None if bracket is None else len(ends))
    with advising():
        try:
            # One number in a list or a 1 × 1 matrix is a scalar, unless it is indexed.
            closed, given = _residual(draft, name, residual, shape if start[1:] else ())
        except TypeError:
            if len(start) > 1 or not shape:
                raise
            closed, given = _residual(draft, name, residual, (1,))

    message = f"no root was found for {name}"
    message += ", or its Jacobian is singular" * (len(start) > 1)
    status = scope.statuses.propose_error(message, f"no_root_{name}", code)
    results = closed.function.results
    text = tuple(str(shortened(expr)) for expr in results)
    equation = Equation(
        name, Body.of(closed.program), len(start), bool(ends), iterations, text
    )
    symbols = scope.fresh(name, given)
    step = Root(
        name, given, symbols, eq, closed.function, start, ends, equation, status
    )
    refs = step.lower(scope.lowering)
    entry_units(unit, len(refs))
    scope.statuses.add(status)
    scope.requirements += closed.outside(scope, step, refs, closed.fixed)
    singularities = closed.outside(scope, step, refs, closed.function.singularities)
    scope.add(step, tagged(scope, refs, singularities), unit)
    return unflatten(given, for_the_author(step, results))


def _check_start(shape: Shape, size: int, ends: int | None) -> None:
    if len(shape) > 1 and size > 1:
        raise Unusable(f"the guess has shape {shape}; give a scalar or a column")
    if ends is not None and size > 1:
        raise Unusable("only a scalar root takes a bracket; give a guess near the root")
    if ends not in (None, 2):
        raise Unusable("the bracket must be a pair (low, high)")


def _residual(
    draft: Draft, name: str, residual: Callable[[Expr], object], shape: Shape
) -> tuple[Closed, Shape]:
    with draft.function() as inner:
        unknowns = inner.variables(name, shape)
        found = returned(residual(unflatten(shape, unknowns)), "the residual")
        check_size(entry_count(found), 10 * MAX_UNKNOWNS, "equations")
        equations = flatten(_difference(found))[1]
        if len(equations) != len(unknowns):
            raise Unusable(
                f"it has {len(equations)} equations, but the guess has {len(unknowns)}"
                " entries; return one equation for each unknown"
            )
        closed = close(inner, unknowns, equations, "residual")
    graph, refs = inner.graph, closed.program.results[0]
    leaves, used = closed.program.leaves[: len(unknowns)], graph.cone(refs)
    if not set(leaves) <= set(used):
        idle = next(
            s.name for s, leaf in zip(unknowns, leaves, strict=True) if leaf not in used
        )
        raise Unusable(f"the equation does not depend on its unknown {idle}")
    if not all(map(moves := Dependence(graph, leaves), refs)):
        idle = [*map(moves, refs)].index(False)
        raise Unusable(f"equation {idle} does not depend on any unknown")
    return closed, shape


def _difference(equation: Any) -> object:
    if isinstance(equation, bool):
        raise Unusable(f"it is Python's {equation}; write sympy.Eq(a, b), or a - b")
    if isinstance(equation, list | tuple):
        return [*map(_difference, equation)]
    return equation.lhs - equation.rhs if isinstance(equation, sp.Eq) else equation
