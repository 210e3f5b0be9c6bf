"""SymPy expressions in mpmath, in a run that remembers its choices."""

from __future__ import annotations

from collections.abc import (
    Callable,
    Container,
    Hashable,
    Iterable,
    Iterator,
    MutableMapping,
    Sequence,
)
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..graph.arrays import factor_limits
from ..language.expressions import EPSILON, Expr, declared
from ..language.records import Requirement, Step
from ..language.symbolic.walks import operands, postorder
from .linear import determinant, solver, square
from .rules import (
    COMPARISONS,
    DECISIONS,
    RULES,
    gaps_of,
    given_choice,
    is_corner,
    library,
)

Number = Any
#: Enough for a search or a factorisation, even where branches are chosen in a float's.
LEAST_BITS = 120


@dataclass(frozen=True)
class Undefined:
    """Stands for a value that does not exist, and spreads to whatever needs it."""

    #: That of the status, if a root, a matrix or a table was at fault.
    message: str | None = None


def first_undefined(values: Sequence[Any]) -> Undefined | None:
    return next((value for value in values if isinstance(value, Undefined)), None)


class Scope:
    """The values of one model's symbols; a called model has a scope of its own."""

    def __init__(self, run: Run, symbols: MutableMapping[Expr, Any]) -> None:
        self.run, self.symbols = run, symbols
        self.calls: dict[Step, Scope] = {}
        self.results: list[Any] = []
        #: What the derivatives around this evaluation add to some symbols.
        self.shifts: dict[Expr, Number] = {}
        self._seen: dict[int, Any] = {}

    def value(self, root: Expr) -> Any:
        for expr in postorder(root, self._seen):
            if expr.is_Symbol and (symbol := declared(expr)) in self.symbols:
                self._seen[id(expr)] = self.symbols[symbol]
            else:
                values = [self._seen[id(arg)] for arg in operands(expr)]
                self._seen[id(expr)] = self.run.apply(expr, values)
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
        #: If kept, numbers whose signs change where one of the choices would.
        self.gaps: dict[Hashable, Number] | None = None
        #: The first run, which counts its own operations and those of all that follow.
        self.first, self.operations = self, 0
        #: On the first run, the loosest tolerance of an integration, as a share of its state.
        self.tolerance = 0.0

    def choices_but(self, free: Container[int]) -> list[Any]:
        """Give the choices for a replay, in which the `free` ones are made anew."""
        return [None if k in free else choice for k, choice in enumerate(self.choices)]

    def again(self, choices: Iterable[Any] | None = None) -> Run:
        run = Run(self.mp, self.epsilon, None if choices is None else iter(choices))
        run.first = self.first
        return run

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Give a run for what only the first run evaluates, and so must leave no choices
        behind."""
        kept = self.choices, self.pieces, self.corners, self.replay
        self.choices, self.pieces, self.corners, self.replay = [], set(), set(), None
        try:
            yield
        finally:
            self.choices, self.pieces, self.corners, self.replay = kept

    def choose(self, decide: Callable[[], Any]) -> Any:
        held = None if self.replay is None else next(self.replay)
        self.choices.append(decide() if held is None else held)
        return self.choices[-1]

    def note_gaps(self, source: object, *gaps: Number) -> None:
        """Note how far an expression or a step is from choosing otherwise."""
        if self.gaps is not None:
            for k, gap in enumerate(gaps):
                self.gaps[len(self.choices), id(source), k] = gap

    def apply(self, expr: Expr, operands: list[Any]) -> Any:
        mp, kind = self.mp, type(expr).__name__
        if not operands:
            return self._atom(expr)
        self.first.operations += 1
        if kind == "ExprCondPair":
            return operands
        if kind == "Piecewise":
            self.pieces.add(len(self.choices))
            piece = self.choose(lambda: _first_piece(operands))
            return piece if isinstance(piece, Undefined) else operands[piece][0]
        if kind in ("And", "Or") and any(x is (kind == "Or") for x in operands):
            return kind == "Or"
        if kind == "ITE" and isinstance(operands[0], bool):
            return operands[1] if operands[0] else operands[2]
        missing = first_undefined(operands)
        if kind in ("lu", "lu_solve", "det"):
            return missing or self._of_matrix(kind, operands)
        # An arctangent jumps at a pole of its operand, which only an integration can cross.
        if kind in DECISIONS or (kind == "atan" and self.gaps is not None):
            choice = self.choose(lambda: missing or _decide(mp, kind, operands))
            if missing or isinstance(choice, Undefined):
                return missing or choice
            if is_corner(kind, choice):
                self.corners.add(len(self.choices) - 1)
            value = given_choice(mp, kind, operands, choice)
            if self.gaps is not None:
                self.note_gaps(expr, *gaps_of(mp, kind, operands, value))
            return value
        if missing:
            return missing
        if kind in COMPARISONS:
            self.is_on_boundary |= operands[0] == operands[1]
            self.note_gaps(expr, operands[0] - operands[1])
            return COMPARISONS[kind](*operands)
        try:
            result = (RULES.get(kind) or library(kind))(mp, *operands)
        except (ZeroDivisionError, ValueError):
            return Undefined()
        real = isinstance(result, bool) or (mp.im(result) == 0 and mp.isfinite(result))
        return result if real else Undefined()

    @property
    def pivot_tolerance(self) -> float:
        """The share at which a pivot is zero.

        It is well inside what kernels refuse, so that the two agree.
        """
        return factor_limits(self.epsilon)[0] / 4 * (self.replay is None)

    def _of_matrix(self, kind: str, operands: list[Any]) -> Any:
        mp = self.mp
        with mp.workprec(max(mp.prec, LEAST_BITS) + 20):
            if kind == "det":
                return determinant(mp, operands)
            try:
                if kind == "lu":
                    return solver(mp, square(mp, operands), self.pivot_tolerance)
                return operands[0](operands[1:])
            except ZeroDivisionError:
                return Undefined()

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
        return (DECISIONS.get(kind) or library(kind))(mp, *operands)
    except ZeroDivisionError:
        return Undefined()
