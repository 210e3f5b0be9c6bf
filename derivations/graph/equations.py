"""A step that is defined by a root.

It is two nodes. `iterate` runs the search and is NaN if that fails. `root` passes the
result on, and is the operation whose domain the failure leaves.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from .nodes import Graph, Ref


@dataclass(frozen=True)
class Equation:
    """The data of an `iterate` node: a residual in a graph of its own.

    There, argument 0 is the unknown and the rest are the node's operands after the
    guess and the bracket. `listing` is the graph as text, by which two compare.
    """

    listing: str
    bracketed: bool
    iterations: int
    graph: Graph = field(compare=False, repr=False)
    residual: Ref = field(compare=False, repr=False)

    @property
    def first_operand(self) -> int:
        return 3 if self.bracketed else 1
