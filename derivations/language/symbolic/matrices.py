"""The entries of SymPy's matrix expressions, found one operation at a time.

SymPy's `as_explicit` writes each entry out alone, and inverts by formula: its time is
exponential in the size, and its products overflow. Here entries share their parts.
Sums and products are those that were written, and A⁻¹·B is solved for, which is backward
stable where multiplying by the inverse is not.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import Final

import sympy as sp
from sympy.codegen.matrix_nodes import MatrixSolve

from ...graph.errors import Unusable
from ...graph.nodes import too_large
from .factorisations import MAX_UNKNOWNS, det, entry, lu, lu_solve
from .limits import MAX_ENTRIES, MAX_OPERATIONS, check_size, entry_count
from .walks import Expr, brief, subexpressions

Rows = list[list[Expr]]
_COMPOUND: Final = (sp.MatMul, sp.MatAdd, sp.MatPow, MatrixSolve)


class Matrices:
    """Finds the entries of matrix expressions, and remembers them so that one inverse is
    factored once."""

    def __init__(self) -> None:
        self._known: dict[Expr, Rows] = {}

    def rows(self, matrix: Expr) -> Rows:
        if isinstance(matrix, sp.MatrixBase):
            return list(matrix.tolist())
        if matrix not in self._known:
            self._known[matrix] = self._found(matrix)
        return self._known[matrix]

    def trace(self, matrix: Expr) -> Expr:
        return _sum(row[k] for k, row in enumerate(self.rows(matrix)))

    def determinant(self, matrix: Expr) -> Expr:
        rows = self.rows(matrix)
        if len(rows) > 2:
            return det(*(x for row in rows for x in row))
        if len(rows) == 1:
            return rows[0][0]
        (a, b), (c, d) = rows
        return _sum([_product(a, d), _product(sp.S.NegativeOne, b, c)])

    def _found(self, matrix: Expr) -> Rows:
        if isinstance(matrix, MatrixSolve):
            return _solved(self.rows(matrix.matrix), self.rows(matrix.vector))
        if isinstance(matrix, sp.Transpose | sp.Adjoint) and not matrix.has(sp.I):
            return _transposed(self.rows(matrix.arg))
        if isinstance(matrix, sp.MatAdd):
            lines = zip(*map(self.rows, matrix.args), strict=True)
            return [[*map(_sum, zip(*line, strict=True))] for line in lines]
        if isinstance(matrix, sp.MatMul):
            return self._chain(matrix.args)
        if isinstance(matrix, sp.MatPow):
            return self._power(matrix.base, matrix.exp)
        return self._by_sympy(matrix)

    def _chain(self, factors: tuple[Expr, ...]) -> Rows:
        scalars = [factor for factor in factors if not factor.is_Matrix]
        matrices = [factor for factor in factors if factor.is_Matrix]
        so_far: Rows | None = None
        while matrices:
            inverted = []
            while matrices and _is_inverse(matrices[0]):
                inverted.append(self.rows(matrices.pop(0).base))
            if so_far and not matrices:
                for rows in inverted:
                    turned = _solved(_transposed(rows), _transposed(so_far))
                    so_far = _transposed(turned)
                break
            right = self.rows(matrices.pop(0)) if matrices else _identity(inverted[0])
            right = reduce(lambda b, a: _solved(a, b), reversed(inverted), right)
            so_far = _multiplied(so_far, right) if so_far else right
        return [[_product(*scalars, x) for x in row] for row in so_far or ()]

    def _power(self, base: Expr, exponent: Expr) -> Rows:
        if not exponent.is_Integer:
            raise Unusable(f"a matrix's power must be whole, not {brief(exponent)}")
        rows, remaining = self.rows(base), abs(int(exponent))
        result = _identity(rows)
        rows = _solved(rows, result) if exponent < 0 else rows
        while remaining:
            result = _multiplied(result, rows) if remaining & 1 else result
            remaining >>= 1
            rows = _multiplied(rows, rows) if remaining else rows
        return result

    def _by_sympy(self, matrix: Expr) -> Rows:
        """Let SymPy write out blocks, slices and the like, with a symbol standing for
        each compound part."""
        parts = [x for x in subexpressions([matrix]) if isinstance(x, _COMPOUND)]
        names = {
            part: sp.MatrixSymbol(f" {k}", *part.shape) for k, part in enumerate(parts)
        }
        rows: Rows = matrix.xreplace(names).as_explicit().tolist()
        if not names:
            return rows
        meanings = {
            name[i, j]: x
            for part, name in names.items()
            for i, row in enumerate(self.rows(part))
            for j, x in enumerate(row)
        }
        return [[x.xreplace(meanings) for x in row] for row in rows]


def check_matrices(root: Expr) -> None:
    """Refuse from the shapes alone what would pass a limit."""
    for part in subexpressions([root]):
        if part.is_Matrix:
            check_size(entry_count(part), MAX_ENTRIES)
        is_inverted = isinstance(part, sp.MatPow) and part.exp.is_negative
        if is_inverted or isinstance(part, MatrixSolve | sp.Determinant):
            check_size(int(part.args[0].shape[0]), MAX_UNKNOWNS, "unknowns")
        if _least_operations(part) > MAX_OPERATIONS:
            raise too_large(MAX_OPERATIONS)


def _least_operations(part: Expr) -> int:
    """Bound from below the operations of a determinant, or of a product of two matrices
    of symbols."""
    if isinstance(part, sp.Determinant):
        return 3 * int(part.arg.rows) ** 3
    factors = (
        [x for x in part.args if x.is_Matrix] if isinstance(part, sp.MatMul) else []
    )
    if isinstance(part, sp.MatPow) and part.exp.is_Integer and part.exp > 1:
        factors = [part.base] * 2
    pair = [x.arg if isinstance(x, sp.Transpose) else x for x in factors[:2]]
    if len(pair) < 2 or not all(isinstance(x, sp.MatrixSymbol) for x in pair):
        return 0
    return entry_count(factors[0]) * int(factors[1].cols)


def _is_inverse(matrix: Expr) -> bool:
    return isinstance(matrix, sp.MatPow) and bool(matrix.exp == -1)


def _identity(like: Rows) -> Rows:
    return list(sp.eye(len(like)).tolist())


def _transposed(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


def _sum(terms: Iterable[Expr]) -> Expr:
    return sp.Add(*(term for term in terms if term is not sp.S.Zero), evaluate=False)


def _product(*factors: Expr) -> Expr:
    if any(factor is sp.S.Zero for factor in factors):
        return sp.S.Zero
    return sp.Mul(*(x for x in factors if x is not sp.S.One), evaluate=False)


def _multiplied(left: Rows, right: Rows) -> Rows:
    def count(line: list[Expr]) -> int:
        return sum(x is not sp.S.Zero for x in line)

    pairs = zip(_transposed(left), right, strict=True)
    if sum(count(column) * count(row) for column, row in pairs) > MAX_OPERATIONS:
        raise too_large(MAX_OPERATIONS)
    columns = _transposed(right)
    return [[_sum(map(_product, row, column)) for column in columns] for row in left]


def _solved(matrix: Rows, right: Rows) -> Rows:
    if len(matrix[0]) != len(matrix) or len(right) != len(matrix):
        raise Unusable(
            f"a system needs a square matrix and as many rows on its right side, not"
            f" {len(matrix)} × {len(matrix[0])} and {len(right)}"
        )
    if len(matrix) == 1:
        inverse = sp.Pow(matrix[0][0], -1, evaluate=False)
        return [[sp.Mul(x, inverse, evaluate=False) for x in right[0]]]
    factors = lu(*(x for row in matrix for x in row))
    solutions = [lu_solve(factors, *column) for column in _transposed(right)]
    return [[entry(x, sp.Integer(k)) for x in solutions] for k in range(len(matrix))]
