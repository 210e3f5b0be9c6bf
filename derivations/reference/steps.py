"""One evaluation of a model's SymPy steps in mpmath, which remembers its choices."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..language.expressions import EPSILON, Expr, declared, postorder
from ..language.records import Call, Definition, ModelRecord, Requirement, Root, Step
from .roots import find_root
from .rules import COMPARISONS, DECISIONS, RULES, given_choice, is_corner, library

Number = Any


@dataclass(frozen=True)
class Undefined:
    """Stands for a value that does not exist, and spreads to whatever needs it."""

    root_message: str | None = None


def first_undefined(values: Sequence[Any]) -> Undefined | None:
    return next((value for value in values if isinstance(value, Undefined)), None)


class Scope:
    """The values of one model's symbols; a called model has a scope of its own."""

    def __init__(self, run: Run, symbols: dict[Expr, Any]) -> None:
        self.run, self.symbols = run, symbols
        self.calls: dict[Call, Scope] = {}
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


class Run:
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

    def model(self, model: ModelRecord, entries: Sequence[Number]) -> Scope:
        parts = model.arguments, model.steps, model.outputs
        return self._call(Call(model.name, *parts, (), ()), entries)

    def _call(self, call: Call, entries: Sequence[Any]) -> Scope:
        leaves = [symbol for argument in call.arguments for symbol in argument.symbols]
        scope = Scope(self, dict(zip(leaves, entries, strict=True)))
        for step in call.steps:
            self.step(scope, step)
        scope.results = [scope.value(e) for out in call.outputs for e in out.exprs]
        return scope

    def step(self, scope: Scope, step: Step) -> None:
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

    def _root(self, scope: Scope, step: Root) -> Any:
        mp = self.mp

        def residual(x: Number) -> Number:
            trial = Run(mp, self.epsilon, None)
            value = Scope(trial, scope.symbols | {step.unknown: x}).value(step.residual)
            if isinstance(value, Undefined):
                raise ValueError
            return value

        def search(*start: Any) -> Any:
            try:
                with mp.workprec(max(mp.prec, 120)):
                    return find_root(mp, residual, start)
            except (ValueError, TypeError, ZeroDivisionError):
                return Undefined(step.status.message)

        start = [scope.value(expr) for expr in step.bracket or (step.guess,)]
        found = self._choose(lambda: first_undefined(start) or search(*start))
        if self.replay is None or isinstance(found, Undefined):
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
            return piece if isinstance(piece, Undefined) else operands[piece][0]
        if kind in ("And", "Or") and any(x is (kind == "Or") for x in operands):
            return kind == "Or"
        if kind == "ITE" and isinstance(operands[0], bool):
            return operands[1] if operands[0] else operands[2]
        missing = first_undefined(operands)
        if kind in DECISIONS:
            choice = self._choose(lambda: missing or _decide(mp, kind, operands))
            if missing or isinstance(choice, Undefined):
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
            return Undefined()
        real = isinstance(result, bool) or (mp.im(result) == 0 and mp.isfinite(result))
        return result if real else Undefined()

    def _atom(self, expr: Expr) -> Any:
        if expr is sp.true or expr is sp.false:
            return bool(expr)
        if expr == EPSILON:
            return self.mp.mpf(self.epsilon)
        if expr is sp.nan:
            return Undefined()
        if expr.is_Rational:
            return self.mp.mpf(expr.p) / expr.q
        return self.mp.mpf((expr if expr.is_Float else expr.evalf(self.mp.dps))._mpf_)


def _first_piece(pairs: Sequence[Sequence[Any]]) -> Any:
    for index, (_, test) in enumerate(pairs):
        if test is not False:
            return index if test is True else test
    return Undefined()


def _decide(mp: Any, kind: str, operands: list[Any]) -> Any:
    try:
        return DECISIONS[kind](mp, *operands)
    except ZeroDivisionError:
        return Undefined()
