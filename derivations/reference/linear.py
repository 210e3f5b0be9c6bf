"""Linear systems in mpmath."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

Number = Any


def square(mp: Any, entries: Sequence[Number]) -> Any:
    size = math.isqrt(len(entries))
    return mp.matrix([entries[k : k + size] for k in range(0, size**2, size)])


def determinant(mp: Any, entries: Sequence[Number]) -> Number:
    """Give a determinant by elimination.

    mpmath's own would give 0 for a matrix in odd units.
    """
    with mp.extraprec(mp.prec):
        rows, result = square(mp, entries).tolist(), mp.one
        while rows:
            sizes = [abs(row[0]) / (max(map(abs, row)) or 1) for row in rows]
            place = sizes.index(max(sizes))
            pivot, *top = rows.pop(place)
            if not pivot:
                return mp.zero
            result *= (-1) ** place * pivot
            rows = [
                [x - first * above / pivot for x, above in zip(row, top, strict=True)]
                for first, *row in rows
            ]
    return +result


def solver(
    mp: Any, matrix: Any, tolerance: float = 0
) -> Callable[[Sequence[Number]], Any]:
    """Factor once for many right sides. A singular matrix raises ZeroDivisionError.

    So does one with a pivot that cancels to `tolerance` of its terms.
    Rows and columns are scaled first, or mpmath would take odd units for singularity.
    """
    places = range(matrix.rows)
    rows = [1 / max(map(abs, row)) for row in matrix.tolist()]
    columns = [1 / max(abs(matrix[i, j]) * rows[i] for i in places) for j in places]
    scaled = [[matrix[i, j] * rows[i] * columns[j] for j in places] for i in places]
    try:
        factors, swaps = mp.LU_decomp(mp.matrix(scaled))
    except TypeError:
        # How mpmath fails on a column that has cancelled to nothing.
        raise ZeroDivisionError from None
    for k in places if tolerance else ():
        terms = mp.fsum(abs(factors[k, j] * factors[j, k]) for j in range(k))
        if abs(factors[k, k]) <= tolerance * terms:
            raise ZeroDivisionError

    def solve(right: Sequence[Number]) -> Any:
        side = mp.matrix([right[i] * rows[i] for i in places])
        found = mp.U_solve(factors, mp.L_solve(factors, side, swaps))
        return mp.matrix([found[j] * columns[j] for j in places])

    return solve
