"""Build formula nodes and infer their shapes.

An identity or a zero takes its shape from where it stands.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence
from typing import Final, NamedTuple

from ...audit.formula import AXES, Node
from ...audit.trees import call, divided, name, number, product, renamed, transposed
from .steps import SCALAR, VECTOR, Shape

_UNSIZED: Final = "?"
MOST_ENTRIES: Final = 2500


class Typed(NamedTuple):
    """This is a node with its shape, which is None if still open or after a mismatch."""

    node: Node
    shape: Shape | None
    #: While it is open: `eye`, `zeros`, or `0` for a zero that may be a scalar.
    placeholder: str = ""

    @property
    def is_vector(self) -> bool:
        return self.shape is not None and min(self.shape) == 1 < max(self.shape)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1] if self.shape else 0


def unsized(placeholder: str) -> Typed:
    return Typed(name(_UNSIZED), None, placeholder)


def sized(value: Typed, shape: Shape | None = None) -> Typed:
    if not value.placeholder:
        return value
    usual = {"eye": (3, 3), "zeros": VECTOR, "0": SCALAR}
    rows, columns = shape or usual[value.placeholder]
    if value.placeholder == "eye":
        size = max(rows, columns) if min(rows, columns) == 1 else rows
        columns = rows = 3 if max(rows, columns) == 1 else size
        filled = call("eye", number(rows))
    else:
        zeros = call("zeros", number(rows), number(columns))
        filled = number(0) if rows == columns == 1 else zeros
    return Typed(renamed(value.node, {_UNSIZED: filled}), (rows, columns))


def words(shape: Shape | None) -> str:
    return "a scalar" if shape in (None, SCALAR) else " x ".join(map(str, shape or ()))


def transpose(value: Typed) -> Typed:
    if value.placeholder or value.shape == SCALAR:
        return value
    return Typed(transposed(value.node), value.shape and value.shape[::-1])


def entry(value: Typed, *index: int) -> Typed:
    if len(index) == 1 and value.size <= 3:
        return Typed(ast.Attribute(value.node, AXES[index[0]]), SCALAR)
    place = ast.Tuple([*map(number, index)]) if index[1:] else number(index[0])
    return Typed(ast.Subscript(value.node, place), SCALAR)


class Algebra:
    """This combines nodes, and notes shapes that do not fit.

    A mismatch is still written out, since one edit may repair it.
    """

    def __init__(self) -> None:
        self.mismatches: list[str] = []

    def mismatch(self, node: Node, why: str, *operands: Typed) -> Typed:
        if all(operand.shape for operand in operands):
            self.mismatches.append(why.format(*(words(x.shape) for x in operands)))
        return Typed(node, None)

    def add(self, a: Typed, b: Typed, op: ast.operator) -> Typed:
        if a.placeholder and a.placeholder == b.placeholder:
            return Typed(ast.BinOp(a.node, op, b.node), None, a.placeholder)
        a, b = sized(a, b.shape), sized(b, a.shape)
        node = ast.BinOp(a.node, op, b.node)
        if a.shape != b.shape:
            self.mismatch(node, "{} and {} cannot be added", a, b)
        return Typed(node, a.shape or b.shape)

    def multiply(self, a: Typed, b: Typed) -> Typed:
        if SCALAR in (a.shape, b.shape):
            other = b if a.shape == SCALAR else a
            return other._replace(node=product(a.node, b.node))
        a = sized(a, b.shape and (b.shape[0],) * 2)
        b = sized(b, a.shape and (a.shape[1],) * 2)
        if a.shape and b.shape and a.shape[1] == b.shape[0]:
            return Typed(product(a.node, b.node), (a.shape[0], b.shape[1]))
        return self.mismatch(product(a.node, b.node), "{} cannot multiply {}", a, b)

    def chain(self, factors: Sequence[Typed]) -> Typed:
        """Multiply from the left, but take first a row and column that plainly make a
        scalar.
        """
        found, k = factors[0], 1
        while k < len(factors):
            other, k = factors[k], k + 1
            a, b = found.shape, other.shape
            if a and b and SCALAR not in (a, b) and a[1] != b[0]:
                for end in range(k + 1, min(k + 3, len(factors)) + 1):
                    inner = Algebra().chain(factors[k - 1 : end])
                    if inner.shape == SCALAR:
                        other, k = inner, end
                        break
            found = self.multiply(found, other)
        return found

    def divide(self, a: Typed, b: Typed) -> Typed:
        b = sized(b)
        if b.shape != SCALAR:
            self.mismatch(a.node, "a divisor is {}", b)
        return a._replace(node=divided(a.node, b.node))

    def pair(self, kind: str, a: Typed, b: Typed) -> Typed:
        """Take a dot or cross product. Between anything but two vectors, it is a plain
        one.
        """
        if kind == "outer":
            return self.multiply(a, transpose(b))
        if kind == "dot" and a.is_vector and b.shape and min(b.shape) > 1:
            return self.multiply(transpose(a) if a.shape and a.shape[1] == 1 else a, b)
        if not (a.is_vector and b.is_vector):
            if kind == "cross" and SCALAR not in (a.shape, b.shape) and a.is_vector:
                return self.multiply(Typed(call("skew", a.node), (3, 3)), b)
            return self.multiply(a, b)
        node = call(kind, a.node, b.node)
        if a.size != b.size or (kind == "cross" and a.size != 3):
            return self.mismatch(node, f"{{}} and {{}} have no {kind} product", a, b)
        return Typed(node, SCALAR if kind == "dot" else VECTOR)

    def matrix(self, rows: Sequence[Sequence[Typed]], wanted: Shape | None) -> Typed:
        heights = [next((x.shape[0] for x in row if x.shape), 0) for row in rows]
        columns = [
            [row[k] for row in rows if k < len(row)] for k in range(max(map(len, rows)))
        ]
        widths = [next((x.shape[1] for x in cells if x.shape), 0) for cells in columns]
        for sizes, total in ((None, 0), (heights, 0), (widths, 1)):
            if sizes is not None and wanted and sizes.count(0) == 1:
                sizes[sizes.index(0)] = max(wanted[total] - sum(sizes), 0)
            for i, row in enumerate(rows):
                for j in (j for j, cell in enumerate(row) if cell.placeholder == "eye"):
                    height, width = heights[i], widths[j]
                    heights[i], widths[j] = height or width, width or height
        for sizes, lines, total in ((heights, rows, 0), (widths, columns, 1)):
            left = wanted[total] - sum(sizes) if wanted else 0
            spare = left / max(sizes.count(0), 1)
            for k, line in enumerate(lines):
                is_plain = all(cell.placeholder == "0" for cell in line)
                usual = 1 if is_plain or (total and len(columns) == 1) else 3
                is_whole = spare >= 1 and spare % 1 == 0
                sizes[k] = sizes[k] or (int(spare) if is_whole else usual)
        filled = [
            [sized(x, (height, width)) for x, width in zip(row, widths, strict=False)]
            for row, height in zip(rows, heights, strict=True)
        ]
        return self._joined(filled)

    def _joined(self, rows: Sequence[Sequence[Typed]]) -> Typed:
        lists: list[Node] = [ast.List([cell.node for cell in row]) for row in rows]
        node = lists[0] if len(rows) == 1 else ast.List(lists)
        if all(len(row) == 1 for row in rows):
            node = call("col", *(row[0].node for row in rows))
        elif len(rows) == 1 and all(isinstance(x.node, ast.List) for x in rows[0]):
            node = ast.List(lists)
        shapes = [[cell.shape for cell in row if cell.shape] for row in rows]
        if [*map(len, shapes)] != [*map(len, rows)]:
            return Typed(node, None)
        widths = {sum(shape[1] for shape in row) for row in shapes}
        if len(widths) > 1 or any(len({x[0] for x in row}) > 1 for row in shapes):
            return self.mismatch(node, "the blocks of a matrix do not fit together")
        return Typed(node, (sum(row[0][0] for row in shapes), widths.pop()))
