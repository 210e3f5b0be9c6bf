"""The LU factorisation of `../c/arrays.h` and its substitution, unrolled for a small matrix."""

from __future__ import annotations

from collections.abc import Sequence

from ..abi import Unreadable
from .ir import MachineIR, Ref

#: The code grows with the cube of the size, so a compiler's loops take over from here.
MOST_UNKNOWNS = 32


def factor(
    ir: MachineIR, entries: Sequence[Ref], n: int, is_definite: int, *limits: float
) -> list[Ref]:
    """Factor an n by n matrix, and give a fault code, the factors and the pivot rows.

    `limits` are the shares within which a pivot is zero, and the matrix is symmetric.
    """
    sound, (zero, asymmetry) = ir.true, limits
    if n > MOST_UNKNOWNS:
        raise Unreadable(f"it solves for more than {MOST_UNKNOWNS} unknowns")
    a = [list(entries[i * n : i * n + n]) for i in range(n)]
    if is_definite:
        sound, half = _is_symmetric(ir, a, asymmetry), ir.const(0.5)
        a = [
            [ir.mul(half, ir.add(a[i][j], a[j][i])) for j in range(n)] for i in range(n)
        ]
    weights = [] if is_definite else [_weight(ir, row) for row in a]
    swaps = []
    for k, row in enumerate(a):
        if is_definite:
            row[k + 1 :] = [below[k] for below in a[k + 1 :]]
        swaps.append(ir.const(k) if is_definite else _pivot(ir, a, weights, k))
        bound = ir.zero
        for j in range(k):
            bound = ir.add(bound, ir.abs(ir.mul(row[j], a[j][k])))
        pivot = row[k] if is_definite else ir.abs(row[k])
        sound = ir.and_(sound, ir.compare("gt", pivot, ir.mul(ir.const(zero), bound)))
        for i in range(k + 1, n):
            share = a[i][k] = ir.div(a[i][k], row[k])
            for j in range(k + 1, i + 1 if is_definite else n):
                a[i][j] = ir.add(a[i][j], -ir.mul(share, row[j]))
    return [ir.select(sound, ir.zero, ir.one), *(x for row in a for x in row), *swaps]


def substitute(
    ir: MachineIR, factors: Sequence[Ref], right: Sequence[Ref], n: int
) -> list[Ref]:
    """Solve for one right-hand side, with what `factor` gave. A fault gives zeros."""
    x, a, swaps = list(right), factors[1:], factors[1 + n * n :]
    for k in range(n):
        for i in range(k + 1, n) if swaps[k] != ir.const(k) else ():
            chosen = ir.compare("eq", swaps[k], ir.const(i))
            x[k], x[i] = ir.select(chosen, x[i], x[k]), ir.select(chosen, x[k], x[i])
    for k in range(n):
        for i in range(k + 1, n):
            x[i] = ir.add(x[i], -ir.mul(a[i * n + k], x[k]))
    for k in reversed(range(n)):
        x[k] = ir.div(x[k], a[k * n + k])
        for i in range(k):
            x[i] = ir.add(x[i], -ir.mul(a[i * n + k], x[k]))
    ir.check_size()
    is_sound = ir.compare("eq", factors[0], ir.zero)
    return [ir.select(is_sound, entry, ir.zero) for entry in x]


def _is_symmetric(ir: MachineIR, a: Sequence[Sequence[Ref]], asymmetry: float) -> Ref:
    scales = [ir.apply("sqrt", ir.abs(row[i])) for i, row in enumerate(a)]
    holds = ir.true
    for i, row in enumerate(a):
        for j in range(i):
            allowed = ir.mul(ir.mul(ir.const(asymmetry), scales[i]), scales[j])
            gap = ir.abs(ir.add(row[j], -a[j][i]))
            holds = ir.and_(holds, ir.compare("le", gap, allowed))
    return holds


def _weight(ir: MachineIR, row: Sequence[Ref]) -> Ref:
    """Give the reciprocal of a row's largest entry, for scaled partial pivoting."""
    largest = ir.zero
    for size in map(ir.abs, row):
        largest = ir.select(ir.compare("gt", size, largest), size, largest)
    is_nonzero = ir.compare("gt", largest, ir.zero)
    return ir.div(ir.one, ir.select(is_nonzero, largest, ir.one))


def _pivot(ir: MachineIR, a: list[list[Ref]], weights: list[Ref], k: int) -> Ref:
    """Bring each lane's best row to place `k`, and return which it was."""
    best, most = ir.const(k), ir.mul(ir.abs(a[k][k]), weights[k])
    for i in range(k + 1, len(a)):
        size = ir.mul(ir.abs(a[i][k]), weights[i])
        is_larger = ir.compare("gt", size, most)
        best = ir.select(is_larger, ir.const(i), best)
        most = ir.select(is_larger, size, most)
    for i in range(k + 1, len(a)):
        chosen = ir.compare("eq", best, ir.const(i))
        for j, (own, other) in enumerate(zip(a[k], a[i], strict=True)):
            a[k][j] = ir.select(chosen, other, own)
            a[i][j] = ir.select(chosen, own, other)
        weights[i] = ir.select(chosen, weights[k], weights[i])
    return best
