"""The factorisation of `../c/arrays.h`, written out for a small matrix."""

from __future__ import annotations

from collections.abc import Sequence

from ..abi import Unreadable
from .tape import Ref, Tape

#: The code grows with the cube of the size, so a compiler's loops take over from here.
MOST_UNKNOWNS = 32


def factor(
    t: Tape,
    entries: Sequence[Ref],
    size: float,
    is_definite: float,
    zero: float,
    asymmetry: float,
) -> list[Ref]:
    """A fault, the factors, and the rows that were swapped."""
    n, sound = int(size), t.true
    if n > MOST_UNKNOWNS:
        raise Unreadable(f"it solves for more than {MOST_UNKNOWNS} unknowns")
    a = [list(entries[i * n : i * n + n]) for i in range(n)]
    if is_definite:
        sound, half = _is_symmetric(t, a, asymmetry), t.number(0.5)
        a = [[t.mul(half, t.add(a[i][j], a[j][i])) for j in range(n)] for i in range(n)]
    weights = [] if is_definite else [_weight(t, row) for row in a]
    swaps = []
    for k, row in enumerate(a):
        if is_definite:
            row[k + 1 :] = [below[k] for below in a[k + 1 :]]
        swaps.append(t.number(k) if is_definite else _pivot(t, a, weights, k))
        bound = t.zero
        for j in range(k):
            bound = t.add(bound, t.abs(t.mul(row[j], a[j][k])))
        pivot = row[k] if is_definite else t.abs(row[k])
        sound = t.both(sound, t.compare("gt", pivot, t.mul(t.number(zero), bound)))
        for i in range(k + 1, n):
            share = a[i][k] = t.div(a[i][k], row[k])
            for j in range(k + 1, i + 1 if is_definite else n):
                a[i][j] = t.add(a[i][j], -t.mul(share, row[j]))
    return [t.pick(sound, t.zero, t.one), *(x for row in a for x in row), *swaps]


def substitute(
    t: Tape, factors: Sequence[Ref], right: Sequence[Ref], size: float
) -> list[Ref]:
    n, x = int(size), list(right)
    a, swaps = factors[1:], factors[1 + n * n :]
    for k in range(n):
        for i in range(k + 1, n) if swaps[k] != t.number(k) else ():
            chosen = t.compare("eq", swaps[k], t.number(i))
            x[k], x[i] = t.pick(chosen, x[i], x[k]), t.pick(chosen, x[k], x[i])
    for k in range(n):
        for i in range(k + 1, n):
            x[i] = t.add(x[i], -t.mul(a[i * n + k], x[k]))
    for k in reversed(range(n)):
        x[k] = t.div(x[k], a[k * n + k])
        for i in range(k):
            x[i] = t.add(x[i], -t.mul(a[i * n + k], x[k]))
    t.check_size()
    return [t.pick(t.compare("eq", factors[0], t.zero), entry, t.zero) for entry in x]


def _is_symmetric(t: Tape, a: Sequence[Sequence[Ref]], asymmetry: float) -> Ref:
    scales = [t.apply("sqrt", t.abs(row[i])) for i, row in enumerate(a)]
    holds = t.true
    for i, row in enumerate(a):
        for j in range(i):
            allowed = t.mul(t.mul(t.number(asymmetry), scales[i]), scales[j])
            gap = t.abs(t.add(row[j], -a[j][i]))
            holds = t.both(holds, t.compare("le", gap, allowed))
    return holds


def _weight(t: Tape, row: Sequence[Ref]) -> Ref:
    largest = t.zero
    for size in map(t.abs, row):
        largest = t.pick(t.compare("gt", size, largest), size, largest)
    return t.div(t.one, t.pick(t.compare("gt", largest, t.zero), largest, t.one))


def _pivot(t: Tape, a: list[list[Ref]], weights: list[Ref], k: int) -> Ref:
    """Bring each lane's best row to place `k`, and return which it was."""
    best, most = t.number(k), t.mul(t.abs(a[k][k]), weights[k])
    for i in range(k + 1, len(a)):
        size = t.mul(t.abs(a[i][k]), weights[i])
        is_larger = t.compare("gt", size, most)
        best, most = t.pick(is_larger, t.number(i), best), t.pick(is_larger, size, most)
    for i in range(k + 1, len(a)):
        chosen = t.compare("eq", best, t.number(i))
        for j, (own, other) in enumerate(zip(a[k], a[i], strict=True)):
            a[k][j], a[i][j] = t.pick(chosen, other, own), t.pick(chosen, own, other)
        weights[i] = t.pick(chosen, weights[k], weights[i])
    return best
