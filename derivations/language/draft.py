"""A model while it is being written: what its statements have added so far."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Final

from ..graph.errors import Line
from ..graph.nodes import Graph, Ref
from ..graph.program import Origin
from .expressions import Expr, ModelSymbol
from .lowering import Lowering
from .records import (
    Argument,
    Heading,
    ModelRecord,
    Output,
    Requirement,
    Singularity,
    Step,
)
from .statuses import StatusTable

MAX_OPERATIONS: Final = 500_000


class Draft:
    def __init__(self, record: ModelRecord | None = None) -> None:
        self.graph = record.graph.copy() if record else Graph(MAX_OPERATIONS)
        self.symbols: dict[Expr, Ref] = dict(record.symbols) if record else {}
        self.lowering = Lowering(self.graph, self.symbols)
        self.names: set[str] = set(record.names if record else ())
        self.declared: list[Argument] = [*record.arguments] if record else []
        self.steps: list[Step] = [*record.steps] if record else []
        self.origins: list[Origin] = [*record.origins] if record else []
        self.outputs: list[Output] = [*record.outputs] if record else []
        self.output_names = {n for o in self.outputs for n in (o.name, *o.labels)}
        self.requirements: list[Requirement] = [*record.requirements] if record else []
        self.singularities: list[Singularity] = (
            [*record.singularities] if record else []
        )
        self.statuses = StatusTable(record.statuses.values() if record else ())
        self.examples: list[tuple[float, ...]] = [*record.examples] if record else []

    @property
    def arguments(self) -> tuple[Argument, ...]:
        """In calling order: the inputs, then the parameters."""
        return tuple(sorted(self.declared, key=lambda argument: not argument.is_input))

    def frozen(self, heading: Heading) -> ModelRecord:
        return ModelRecord(
            **vars(heading),
            graph=self.graph,
            symbols=dict(self.symbols),
            names=frozenset(self.names),
            arguments=self.arguments,
            steps=tuple(self.steps),
            origins=tuple(self.origins),
            outputs=tuple(self.outputs),
            requirements=tuple(self.requirements),
            singularities=tuple(self.singularities),
            statuses=dict(self.statuses.by_code),
            examples=tuple(self.examples),
        )

    @contextmanager
    def origin(self, name: str, eq: str | int) -> Iterator[None]:
        """The nodes that are made meanwhile belong to this step."""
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

    def bind(self, labels: Sequence[str], refs: Sequence[Ref]) -> tuple[Expr, ...]:
        symbols = tuple(map(ModelSymbol, labels))
        self.symbols.update(zip(symbols, refs, strict=True))
        return symbols


def callers_line() -> Line:
    """The line that called into the model language."""
    frame = inspect.currentframe()
    assert frame
    while frame.f_back and (
        frame.f_globals.get("__package__") == __package__
        or frame.f_globals.get("__name__") == "contextlib"
    ):
        frame = frame.f_back
    return Line(frame.f_code.co_filename, frame.f_lineno)
