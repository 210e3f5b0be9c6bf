"""Linear solutions and determinants inside expressions, with pivots chosen at run time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Final

import sympy as sp

from ...graph.arrays import factored, substituted, succeeded
from ...graph.nodes import ONE, SMOOTHER, TRUE, ZERO, Graph, Ref, too_large
from ...graph.statuses import RESULT_NOT_FINITE

#: The factors live on the stack, and the work grows with the cube.
MAX_UNKNOWNS: Final = 100
#: Up to this size a determinant is differentiated as SymPy would write it out.
_MOST_EXPANDED: Final = 4


class _Node(sp.Expr):  # type: ignore[misc]
    is_commutative = True
    is_number = False

    def _latex(self, printer: Any) -> str:
        listed = ", ".join(map(printer.doprint, self.args))
        return rf"\operatorname{{{type(self).__name__}}}\left({listed}\right)"


class lu(_Node):
    """The factors of a square matrix, whose entries are its operands, row by row."""


class lu_solve(_Node):
    """The solution from an `lu` and the entries of a right side."""


class entry(_Node):
    """Of an `lu_solve`, the unknown at an index."""


class det(_Node):
    """The determinant of the matrix whose entries are its operands, row by row."""


def _solution(graph: Graph, factor: Ref, *column: Ref) -> Ref:
    return graph.args[substituted(graph, factor, column)[0]][0]


def _entry(graph: Graph, solution: Ref, index: Ref) -> Ref:
    unknown = graph.node("item", (solution,), int(graph.value(index) or 0))
    is_regular = succeeded(graph, graph.args[solution][0])
    return graph.checked(unknown, is_regular, RESULT_NOT_FINITE)


def _determinant(graph: Graph, *entries: Ref) -> Ref:
    """Give a determinant by Bareiss's elimination with complete pivoting, scaled by powers
    of two.

    Why it is never worse than the expansion by cofactors: no multiplier exceeds 1, so it
    is backward stable as Gauss's is. Its divisions are exact for small whole numbers, so
    a singular matrix of those gives exactly 0. Each pivot's exponent is set aside and
    returned at the end, so no product of entries overflows or underflows on the way.

    The `factor` node would not do, as it stops at a singular matrix. Here the last
    2 × 2 block is expanded, which keeps the first and second derivatives at any rank.
    """
    size = math.isqrt(len(entries))
    if 3 * size**3 > graph.limit:
        raise too_large(graph.limit)
    rows = written = [list(entries[k : k + size]) for k in range(0, size**2, size)]
    sign, divisor, exponent = ONE, ONE, ZERO
    while len(rows) > 1:
        if len(rows) > 2:
            sizes = [_largest(graph, row) for row in rows]
            rows, sign = _largest_first(graph, rows, sizes, sign)
            sizes = [_size(graph, x) for x in rows[0]]
            columns, sign = _largest_first(graph, _transposed(rows), sizes, sign)
            rows = _transposed(columns)
            largest = _size(graph, rows[0][0])
        else:
            largest = _largest(graph, [*rows[0], *rows[1]])
        half = _half_exponent(graph, largest)
        exponent = graph.add(exponent, half)
        scale = graph.call("pow", graph.const(2.0), -half)
        pivot = graph.mul(graph.mul(rows[0][0], scale), scale)
        top = [graph.mul(x, scale) for x in rows[0][1:]]
        rows = [_eliminated(graph, row, top, pivot, scale, divisor) for row in rows[1:]]
        is_zero = graph.less(_size(graph, pivot), graph.const(0.25))
        divisor = graph.select(is_zero, ONE, pivot)
    root = graph.call("pow", graph.const(2.0), exponent)
    value = graph.mul(graph.mul(graph.mul(sign, rows[0][0]), root), root)
    if size > _MOST_EXPANDED:
        return value
    # The derivatives are cofactors, which cost far less than those of each choice of pivot.
    return graph.node("graft", (value, TRUE, _by_cofactors(graph, written)), SMOOTHER)


def _by_cofactors(graph: Graph, rows: Sequence[Sequence[Ref]]) -> Ref:
    """Expand a determinant along its first row. The graph shares equal minors."""
    if not rows:
        return ONE
    total = ZERO
    for k, entry in enumerate(rows[0]):
        minor = _by_cofactors(graph, [[*row[:k], *row[k + 1 :]] for row in rows[1:]])
        total = graph.add(total, (-1) ** k * graph.mul(entry, minor))
    return total


def _eliminated(
    graph: Graph,
    row: Sequence[Ref],
    top: Sequence[Ref],
    pivot: Ref,
    scale: Ref,
    divisor: Ref,
) -> list[Ref]:
    share = graph.mul(row[0], scale)
    return [
        graph.div(graph.add(graph.mul(pivot, x), -graph.mul(share, above)), divisor)
        for x, above in zip(row[1:], top, strict=True)
    ]


def _size(graph: Graph, ref: Ref) -> Ref:
    """Give an entry's size.

    It only chooses pivots and scales, so it has no derivative and no corner.
    """
    return graph.call("abs", graph.call("frozen", ref))


def _half_exponent(graph: Graph, size: Ref) -> Ref:
    """Give half the binary exponent of a size, rounded down; or 0 if the size is."""
    logarithm = graph.call("log2", graph.select(graph.less(ZERO, size), size, ONE))
    return graph.call("floor", graph.mul(graph.const(0.5), logarithm))


def _largest(graph: Graph, entries: Sequence[Ref]) -> Ref:
    sizes = (_size(graph, x) for x in entries)
    return reduce(lambda a, b: graph.select(graph.less(a, b), b, a), sizes)


def _largest_first(
    graph: Graph, lines: list[list[Ref]], sizes: Sequence[Ref], sign: Ref
) -> tuple[list[list[Ref]], Ref]:
    """Give the lines with the one of the largest size first, and the sign after the
    swaps."""
    first, most, others = lines[0], sizes[0], []
    for line, size in zip(lines[1:], sizes[1:], strict=True):
        swaps = graph.less(most, size)
        pairs = list(zip(first, line, strict=True))
        others.append([graph.select(swaps, a, b) for a, b in pairs])
        first = [graph.select(swaps, b, a) for a, b in pairs]
        most, sign = graph.select(swaps, size, most), graph.select(swaps, -sign, sign)
    return [first, *others], sign


def _transposed(rows: list[list[Ref]]) -> list[list[Ref]]:
    return [list(column) for column in zip(*rows, strict=True)]


#: How each is built: `rule(graph, *operands)`.
MATRIX_RULES: Final[dict[Any, Callable[..., Ref]]] = {
    lu: lambda graph, *entries: factored(graph, entries),
    lu_solve: _solution,
    entry: _entry,
    det: _determinant,
}
