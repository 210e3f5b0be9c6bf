"""Scopes, with their symbol tables: a model's own, and that of a `solve` or an
`iterate`."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import sympy as sp

from ..graph.errors import Line, ModelWarning, Unusable
from ..graph.nodes import NO_ORIGIN, Graph, Ref
from ..graph.program import Origin
from .declarations import Units, check_unused, entry_labels, entry_units
from .expressions import Expr, ModelSymbol, Shape, declared
from .lowering import Lowering
from .records import Requirement, Singularity, Step
from .statuses import StatusTable
from .symbolic.limits import MAX_OPERATIONS


class _Symbols(dict[Expr, Ref]):
    """A scope's symbol table.

    A symbol of the scope around becomes a leaf when it is first read.
    """

    def __init__(self, graph: Graph, outer: _Symbols | None) -> None:
        self.graph, self.outer = graph, outer
        self.captured: list[Expr] = []

    def get(self, symbol: Expr, default: Any = None) -> Any:
        outer = None if symbol in self else self.outer
        if outer is not None and outer.get(symbol) is not None:
            self[symbol] = self.graph.node("argument", (), len(self.graph))
            self.captured.append(symbol)
        return super().get(symbol, default)


class Scope:
    def __init__(
        self,
        statuses: StatusTable,
        outer: Scope | None = None,
        number: int = 0,
        graph: Graph | None = None,
    ) -> None:
        """All of a model's scopes share its `statuses`; `number` tells them apart."""
        self.statuses, self.outer, self.number = statuses, outer, number
        self.graph = Graph(MAX_OPERATIONS) if graph is None else graph
        self.symbols: _Symbols = _Symbols(self.graph, outer.symbols if outer else None)
        self.lowering = Lowering(self.graph, self.symbols, author=self)
        #: The mark of each step's symbol, in any of the model's scopes.
        self.marks: dict[Expr, int] = outer.marks if outer else {}
        self.names: set[str] = set()
        self.steps: list[Step] = []
        self.origins: list[Origin] = []
        self.requirements: list[Requirement] = []
        self.singularities: list[Singularity] = []

    def check_own(self, symbol: Expr) -> None:
        """Refuse another model's symbol that has the name of a different thing here."""
        is_authors = isinstance(symbol, ModelSymbol) and not symbol.is_kept
        if is_authors and symbol.mark != self.marks.get(declared(symbol), 0):
            raise Unusable(
                f"the symbol {symbol.name!r} is another model's, and that name means"
                " something else in this one; use model.call for another model's"
                " results, or define the step again here"
            )

    def warn(self, message: str) -> None:
        index = self.graph.origin
        step = "" if index == NO_ORIGIN else f"step {self.origins[index].name!r}: "
        warnings.warn_explicit(step + message, ModelWarning, *callers_line())

    def note_marks(self, step: Step) -> None:
        self.marks.update(zip(step.symbols, step.marks, strict=False))

    def visible_steps(self) -> list[Step]:
        return [*(self.outer.visible_steps() if self.outer else ()), *self.steps]

    def fresh(self, name: str, shape: Shape) -> tuple[Expr, ...]:
        """Make symbols for a new step.

        In a function, a name that is used again is numbered.
        """
        labels, count = entry_labels(name, shape, None), 1
        while self.outer and not self.names.isdisjoint(labels):
            count += 1
            labels = entry_labels(f"{name}_{count}", shape, None)
        if not self.outer:
            check_unused(name, labels, self.names)
        return tuple(map(self.symbol, labels))

    def symbol(self, label: str) -> Expr:
        return ModelSymbol(label, scope=self.number)

    def variables(self, name: str, shape: Shape) -> tuple[Expr, ...]:
        """Make new leaves, for what a function is called with."""
        symbols = self.fresh(name, shape)
        for symbol in symbols:
            self.symbols[symbol] = self.graph.node("argument", (), len(self.graph))
            self.names.add(symbol.name)
            self.marks.pop(symbol, None)
        return symbols

    def add(
        self, step: Step, refs: Sequence[Ref], unit: Units = "", named: bool = True
    ) -> None:
        """Add a step. With `named`, generated code calls its entries by their names."""
        labels = [symbol.name for symbol in step.symbols]
        count = math.prod(step.shape) if named else 0
        self.label(labels[:count], entry_units(unit, count), refs[:count])
        self.symbols.update(zip(step.symbols, refs, strict=True))
        self.names.update((step.name, *labels) if named else labels)
        self.steps.append(step)
        self.note_marks(step)

    @contextmanager
    def origin(self, name: str, eq: str | int) -> Iterator[None]:
        """Credit the nodes that are made meanwhile to this step."""
        previous, self.graph.origin = self.graph.origin, len(self.origins)
        self.origins.append(Origin(str(name), str(eq), callers_line()))
        try:
            yield
        finally:
            self.graph.origin = previous

    def label(
        self, labels: Sequence[str], units: Sequence[str], refs: Sequence[Ref]
    ) -> None:
        """Give generated code the names of the current step's entries."""
        index, entries = self.graph.origin, zip(labels, units, refs, strict=True)
        self.origins[index] = replace(self.origins[index], entries=tuple(entries))


def for_the_author(step: Step, sources: Iterable[Expr]) -> tuple[Expr, ...]:
    """Give a step's entries, as symbols that know what they come from."""
    given = tuple(sources) or (sp.S.Zero,)
    entries = zip(step.symbols, step.marks, strict=False)
    return tuple(ModelSymbol(s.name, given, mark, s.scope) for s, mark in entries)


def callers_line() -> Line:
    """Give the line that called into the model language."""
    frame = inspect.currentframe()
    assert frame
    while frame.f_back and (
        frame.f_globals.get("__name__", "").startswith(
            (f"{__package__}.", "contextlib")
        )
    ):
        frame = frame.f_back
    return Line(frame.f_code.co_filename, frame.f_lineno)
