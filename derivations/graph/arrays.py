"""Nodes that stand for several numbers. Only the operations listed here read them.

  table       its data, a `Table` of numbers
  pack        its operands
  port        an argument's entries: its data are which, how many, and from which leaf
  array       an array that is handed to a body
  factor      of a square `pack`: a fault, the factors, and the rows that were swapped
  substitute  the solution, from a `factor` and a `pack`
  search      and `loop`: see `closures`. For `flow`, see `flows`
  buffer      a loop's stored rows: its data are where they start, and how many entries
  combine     a weighted sum of a buffer's rows: see `combination`
  extended    its first operand: a closure that carries more than the second, and may replace it
  jacobian    the derivatives of its first operands by the rest, which are probes

`item` reads at a fixed place. `interval` finds a number's place among an array's, and
`entry` reads a column of the row there; a column past the row's end is one of a later
row. `disorder` is 0 if an array increases, or else 1.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .nodes import ZERO, Graph, Ref


class Table(tuple[float, ...]):
    """The numbers of a `table` node, which hash, compare and print by their digest.

    Every pass hashes a node's data and every fingerprint prints them, and a table may
    hold millions of numbers.
    """

    digest: str
    _array: NDArray[np.float64]

    def __new__(cls, numbers: ArrayLike) -> Self:
        flat = np.array(numbers, "<f8").ravel()
        flat.flags.writeable = False
        table = super().__new__(cls, flat.tolist())
        table.digest, table._array = hashlib.sha256(flat.data).hexdigest(), flat
        return table

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> NDArray[Any]:
        return self._array.astype(dtype or float, copy=bool(copy))

    def __hash__(self) -> int:
        return int(self.digest[:15], 16)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.digest == other.digest

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return f"<{len(self)} numbers, {self.digest}>"


class GridLines(Table):
    """The breaks of a grid's axis, which no precision may round to the same number."""


def length(graph: Graph, node: int) -> int:
    op, args, data = graph.ops[node], graph.args[node], graph.data[node]
    match op:
        case "table":
            return len(data)
        case "pack":
            return len(args)
        case "port" | "array" | "buffer":
            return int(data[1])
        case "factor":
            return int(1 + data[0] ** 2 + data[0])
        case "substitute":
            return int(data)
        case "combine":
            return int(data[0])
    return int(data.length)


def items(graph: Graph, array: Ref, places: Iterable[int]) -> list[Ref]:
    return [graph.node("item", (array,), place) for place in places]


def succeeded(graph: Graph, array: Ref) -> Ref:
    """Give the condition that a closure or a factorisation has no fault."""
    return graph.equal(graph.node("item", (array,), 0), ZERO)


def factored(graph: Graph, entries: Sequence[Ref], is_definite: bool = False) -> Ref:
    """Add the factorisation of a square matrix, which is given row by row."""
    size = math.isqrt(len(entries))
    return graph.node(
        "factor", (graph.node("pack", tuple(entries)),), (size, is_definite)
    )


def substituted(graph: Graph, factor: Ref, column: Sequence[Ref]) -> list[Ref]:
    array = graph.node(
        "substitute", (factor, graph.node("pack", tuple(column))), len(column)
    )
    return items(graph, array, range(len(column)))


def stored_rows(graph: Graph, loop: Ref) -> Ref:
    """Give a loop's buffer, as an array of its own."""
    closure = graph.data[loop]
    return graph.node("buffer", (loop,), (1 + closure.size, closure.buffer.length))


def combination(
    graph: Graph, rows: Ref, width: int, weights: Sequence[Sequence[float]], index: Ref
) -> list[Ref]:
    """Sum the rows of a buffer, each times its entry of `weights[index]`.

    The index must be the same for all samples. A row whose weight is zero is not read:
    each line of the table has a count, and then that many rows with their weights.
    """
    lines = [
        [float(x) for row, weight in enumerate(line) if weight for x in (row, weight)]
        for line in weights
    ]
    longest = max(map(len, lines))
    padded = ((len(x) / 2, *x, *[0.0] * (longest - len(x))) for x in lines)
    terms = table(graph, [number for line in padded for number in line])
    array = graph.node("combine", (rows, terms, index), (width, 1 + longest))
    return items(graph, array, range(width))


def table(graph: Graph, numbers: ArrayLike) -> Ref:
    return graph.node("table", (), Table(numbers))


def factor_limits(epsilon: float) -> tuple[float, float]:
    """Give two relative tolerances: for a pivot to count as zero, and a matrix as
    symmetric."""
    return 2.0 ** round(0.8 * (math.frexp(epsilon)[1] - 1)), math.sqrt(epsilon)
