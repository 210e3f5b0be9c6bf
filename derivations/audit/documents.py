"""These records hold a paper's equations and sections, as the audit reads them."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from ..graph.errors import blaming
from .formula import Formula, Node, symbols_in
from .sampling import Sampler


@dataclass(frozen=True)
class PaperEquation:
    key: str
    section: SectionContext
    printed: Formula
    variants: tuple[str, ...]
    is_definition: bool = False
    #: What the text says that the sides are equal to, in terms of the model.
    meaning: Node | None = None
    correction: Formula | None = None
    origin: str = "unknown"
    note: str = ""


@dataclass(frozen=True)
class Omission:
    """The paper announces this step and omits it. `supplied` has its neighbour's key."""

    note: str
    supplied: PaperEquation


@dataclass(eq=False)
class Document:
    name: str
    title: str
    #: LaTeX for the names that need their own.
    symbols: dict[str, str]
    equations: dict[str, PaperEquation] = field(default_factory=dict)
    omissions: list[Omission] = field(default_factory=list)

    def blame(self, part: str) -> AbstractContextManager[None]:
        return blaming(f"paper {self.name!r}", part)


@dataclass(eq=False)
class SectionContext:
    """The equations of one section share these samplers, symbols and rates."""

    document: Document = field(repr=False)
    title: str
    variants: dict[str, Sampler]
    count: int
    meanings: dict[str, Node] = field(default_factory=dict)
    #: The arguments that move with time, and their rates.
    rates: dict[str, Node] = field(default_factory=dict)
    #: Symbols with no meaning but their printed definition.
    on_trust: list[str] = field(default_factory=list)
    #: The key of the equation that introduced each symbol.
    labels: dict[str, str] = field(default_factory=dict)

    def names_used(self, nodes: Iterable[ast.AST]) -> set[str]:
        """Return the symbols in some expressions, and in those symbols' meanings."""
        return names_used(nodes, self.meanings)


def names_used(nodes: Iterable[ast.AST], meanings: Mapping[str, Node]) -> set[str]:
    found: set[str] = set()
    waiting = [name for node in nodes for name in symbols_in(node)]
    while waiting:
        name = waiting.pop()
        if name not in found and name in meanings:
            waiting += symbols_in(meanings[name])
        found.add(name)
    return found
