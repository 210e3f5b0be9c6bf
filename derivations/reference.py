"""A model's SymPy steps evaluated in mpmath: the truth that kernels are held to.

Nothing here passes through the graph, the differentiator or the optimiser.
Derivatives are central differences at several times the digits asked for, with
every branch held as it is at the point itself. A branch that holds at the point but on
neither side of it gives way to its neighbours, and at a corner both sides count equally.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import mpmath
import sympy as sp

from .composition import affected_rows
from .expressions import EPSILON, Expr, declared, postorder
from .model import Model
from .records import RESULT_NOT_FINITE, Call, Definition, Requirement, Root, Step
from .reference_roots import find_root
from .reference_rules import (
    COMPARISONS,
    DECISIONS,
    RULES,
    given_choice,
    is_corner,
    library,
)

Number = Any
#: Columns to move, each by so many steps.
_Shifts = tuple[tuple[int, Number], ...]


@dataclass(frozen=True)
class Truth:
    """Values and derivatives as mpmath numbers. With a negative status, all are empty.

    A row that does not exist at a singular geometry is NaN.
    """

    status: int
    values: list[Number]
    jacobian: list[list[Number]]
    hessian: list[list[list[Number]]]


@dataclass(frozen=True)
class _Undefined:
    """Stands for a value that does not exist, and spreads to whatever needs it."""

    root_message: str | None = None


def evaluate(
    model: Model,
    point: Sequence[Number],
    columns: Sequence[int] = (),
    digits: int = 50,
    epsilon: float = 2.0**-52,
    branch_bits: int | None = None,
    hessian: bool = False,
) -> Truth:
    """The model at `point`: its arguments' entries, flat and in calling order.

    `columns` are the positions in `point` to differentiate by. With `branch_bits`,
    branches are chosen in so short a precision, as a kernel must choose them.
    """
    mp = mpmath.mp.clone()
    mp.dps = (3 + 2 * hessian) * digits + 20 if columns else digits + 20
    entries = [mp.mpf(entry) for entry in point]
    base = _Run(mp, epsilon, None)
    with mp.workprec(branch_bits or mp.prec):
        scope = base.model(model, entries)
        for requirement in model._requirements:
            if scope.holds(requirement) is not True:
                return Truth(requirement.status.code, [], [], [])
        flags = [scope.holds(singularity) for singularity in model._singularities]
    steps = [(abs(x) or 1) * mp.mpf(10) ** -digits for x in entries]

    def run(choices: Sequence[Any], shifts: _Shifts) -> tuple[list[Any], list[Any]]:
        moved, replay = entries.copy(), _Run(mp, epsilon, iter(choices))
        for column, distance in shifts:
            moved[column] += distance * steps[column]
        return replay.model(model, moved).results, replay.choices

    @cache
    def choices_on(side: int) -> list[Any]:
        """With each corner taken on one side of it, as seen along a skew line."""
        along = tuple((k, side * mp.sqrt(k + 2)) for k in columns)
        return run(base.choices_but(base.corners), along)[1] if side else base.choices

    @cache
    def pieces_at(shifts: _Shifts) -> list[Any]:
        return run(base.choices_but(base.pieces), shifts)[1]

    @cache
    def results(side: int, shifts: _Shifts) -> list[Any]:
        choices = choices_on(side).copy()
        if base.is_on_boundary and shifts:
            opposite = tuple((column, -distance) for column, distance in shifts)
            here, ahead, behind = map(pieces_at, ((), shifts, opposite))
            for k in base.pieces.intersection(range(len(here))):
                if choices[k] == here[k] not in (ahead[k], behind[k]):
                    choices[k] = ahead[k]
        return run(choices, shifts)[0]

    def slope(row: int, side: int, by: Sequence[int], shifts: _Shifts = ()) -> Number:
        if not by:
            value = results(side, tuple(sorted(shifts)))[row]
            return mp.nan if isinstance(value, _Undefined) else value
        ahead, behind = (
            slope(row, side, by[1:], (*shifts, (by[0], way))) for way in (1, -1)
        )
        return (ahead - behind) / (2 * steps[by[0]])

    values = results(0, ()) if branch_bits else scope.results
    if missing := _first_undefined([*flags, *values]):
        codes = {s.message: code for code, s in model._statuses.by_code.items()}
        return Truth(
            codes.get(missing.root_message or "", RESULT_NOT_FINITE), [], [], []
        )
    status = 0
    lost: set[int] = set()
    for singularity, found in zip(model._singularities, flags, strict=True):
        status |= singularity.status.code * found
        lost.update(affected_rows(model, singularity) if found else ())

    def line(row: int, *by: int) -> list[Number]:
        if row in lost:
            return [mp.nan] * len(columns)
        sides = (1, -1) if by and base.corners else (0,)
        return [
            mp.fsum(slope(row, side, (*by, k)) for side in sides) / len(sides)
            for k in columns
        ]

    rows = range(len(values))
    second = [[line(row, k) for k in columns] for row in rows if hessian]
    return Truth(status, values, [line(row) for row in rows], second)


def _first_undefined(values: Sequence[Any]) -> _Undefined | None:
    return next((value for value in values if isinstance(value, _Undefined)), None)


class _Scope:
    """The values of one model's symbols; a called model has a scope of its own."""

    def __init__(self, run: _Run, symbols: dict[Expr, Any]) -> None:
        self.run, self.symbols = run, symbols
        self.calls: dict[Call, _Scope] = {}
        self.results: list[Any] = []
        self._seen: dict[int, Any] = {}

    def value(self, root: Expr) -> Any:
        for expr in postorder(root, self._seen):
            if expr.is_Symbol and (symbol := declared(expr)) in self.symbols:
                self._seen[id(expr)] = self.symbols[symbol]
            else:
                operands = [self._seen[id(arg)] for arg in expr.args]
                self._seen[id(expr)] = self.run.apply(expr, operands)
        return self._seen[id(root)]

    def holds(self, item: Requirement) -> Any:
        scope = self
        for call in item.scope:
            scope = scope.calls[call]
        return scope.value(item.condition)


class _Run:
    """One evaluation. It records its choices, or replays those of another."""

    def __init__(self, mp: Any, epsilon: float, replay: Iterator[Any] | None) -> None:
        self.mp, self.epsilon, self.replay = mp, epsilon, replay
        self.choices: list[Any] = []
        #: Which of the choices are of a Piecewise, and which are at a corner.
        self.pieces: set[int] = set()
        self.corners: set[int] = set()
        self.is_on_boundary = False

    def choices_but(self, free: Container[int]) -> list[Any]:
        """For a replay, in which the `free` ones are made anew."""
        return [None if k in free else choice for k, choice in enumerate(self.choices)]

    def model(self, model: Model, entries: Sequence[Number]) -> _Scope:
        parts = (tuple(model._arguments), tuple(model._steps), tuple(model._outputs))
        return self._call(Call(model.name, *parts, (), ()), entries)

    def _call(self, call: Call, entries: Sequence[Any]) -> _Scope:
        leaves = [symbol for argument in call.arguments for symbol in argument.symbols]
        scope = _Scope(self, dict(zip(leaves, entries, strict=True)))
        for step in call.steps:
            self._step(scope, step)
        scope.results = [scope.value(e) for out in call.outputs for e in out.exprs]
        return scope

    def _step(self, scope: _Scope, step: Step) -> None:
        if isinstance(step, Root):
            scope.symbols[step.symbol] = self._root(scope, step)
            return
        if isinstance(step, Definition):
            values = [scope.value(expr) for expr in step.exprs]
        else:
            scope.calls[step] = self._call(step, [scope.value(e) for e in step.values])
            values = scope.calls[step].results
        scope.symbols.update(zip(step.symbols, values, strict=True))

    def _choose(self, decide: Callable[[], Any]) -> Any:
        held = None if self.replay is None else next(self.replay)
        self.choices.append(decide() if held is None else held)
        return self.choices[-1]

    def _root(self, scope: _Scope, step: Root) -> Any:
        mp = self.mp

        def residual(x: Number) -> Number:
            trial = _Run(mp, self.epsilon, None)
            value = _Scope(trial, scope.symbols | {step.unknown: x}).value(
                step.residual
            )
            if isinstance(value, _Undefined):
                raise ValueError
            return value

        def search(*start: Any) -> Any:
            try:
                with mp.workprec(max(mp.prec, 120)):
                    return find_root(mp, residual, start)
            except (ValueError, TypeError, ZeroDivisionError):
                return _Undefined(step.status.message)

        start = [scope.value(expr) for expr in step.bracket or (step.guess,)]
        found = self._choose(lambda: _first_undefined(start) or search(*start))
        if self.replay is None or isinstance(found, _Undefined):
            return found
        return search(found)

    def apply(self, expr: Expr, operands: list[Any]) -> Any:
        mp, kind = self.mp, type(expr).__name__
        if not operands:
            return self._atom(expr)
        if kind == "ExprCondPair":
            return operands
        if kind == "Piecewise":
            self.pieces.add(len(self.choices))
            piece = self._choose(lambda: _first_piece(operands))
            return piece if isinstance(piece, _Undefined) else operands[piece][0]
        if kind in ("And", "Or") and any(x is (kind == "Or") for x in operands):
            return kind == "Or"
        if kind == "ITE" and isinstance(operands[0], bool):
            return operands[1] if operands[0] else operands[2]
        missing = _first_undefined(operands)
        if kind in DECISIONS:
            choice = self._choose(lambda: missing or _decide(mp, kind, operands))
            if missing or isinstance(choice, _Undefined):
                return missing or choice
            if is_corner(kind, choice):
                self.corners.add(len(self.choices) - 1)
            return given_choice(mp, kind, operands, choice)
        if missing:
            return missing
        if kind in COMPARISONS:
            self.is_on_boundary |= operands[0] == operands[1]
            return COMPARISONS[kind](*operands)
        try:
            result = (RULES.get(kind) or library(kind))(mp, *operands)
        except (ZeroDivisionError, ValueError):
            return _Undefined()
        real = isinstance(result, bool) or (mp.im(result) == 0 and mp.isfinite(result))
        return result if real else _Undefined()

    def _atom(self, expr: Expr) -> Any:
        if expr is sp.true or expr is sp.false:
            return bool(expr)
        if expr == EPSILON:
            return self.mp.mpf(self.epsilon)
        if expr is sp.nan:
            return _Undefined()
        if expr.is_Rational:
            return self.mp.mpf(expr.p) / expr.q
        return self.mp.mpf((expr if expr.is_Float else expr.evalf(self.mp.dps))._mpf_)


def _first_piece(pairs: Sequence[Sequence[Any]]) -> Any:
    for index, (_, test) in enumerate(pairs):
        if test is not False:
            return index if test is True else test
    return _Undefined()


def _decide(mp: Any, kind: str, operands: list[Any]) -> Any:
    try:
        return DECISIONS[kind](mp, *operands)
    except ZeroDivisionError:
        return _Undefined()
