"""Straight-line code, as a back end gets it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...derivations.graph.nodes import TRUE, Graph, Ref
from .checks import Check


@dataclass(frozen=True)
class Assign:
    """`name` holds `ref`, sign and all. Where `guard` fails, any finite number."""

    name: str
    ref: Ref
    guard: Ref = TRUE
    note: str = ""
    #: The equation that the statement computes or differentiates.
    eq: str = ""
    is_temporary: bool = False
    #: What the statements from here on are for.
    heading: str = ""


@dataclass(frozen=True)
class Block:
    """Straight-line code. A node with no statement is written where it is used."""

    graph: Graph
    statements: tuple[Assign | Check, ...]
    #: For each named node, its name and the signed ref which that name holds.
    variables: Mapping[int, tuple[str, Ref]]
    #: For every node, named or not, the signed ref that code computes.
    held: Mapping[int, Ref]
    negations: int
    #: The function that computes each `iterate` node.
    searches: Mapping[int, str] = field(default_factory=dict)
