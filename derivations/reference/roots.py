"""The root that a step's equation means, in mpmath and apart from the kernels' search.

Whatever the iteration ends at is then tested on the residual's values alone: each row
must be far smaller there than a little way off on both sides.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from .linear import solver
from .runs import Number

#: Raises ValueError outside its domain.
Residual = Callable[[Sequence[Number]], list[Number]]

_MOST_STEPS, _MOST_HALVINGS = 300, 80
#: After so many steps, Newton's are lengthened if they converge only linearly.
_PLAIN_STEPS = 32
#: A step multiplies an unknown's size by at most this much.
_MOST_GROWTH = 1024
#: A search that has gone this many times further out is following an asymptote.
_FARTHEST = 1e60


def find_root(
    mp: Any, residual: Residual, guess: Sequence[Number], bracket: Sequence[Number]
) -> list[Number]:
    """Find a root. It raises ValueError or ZeroDivisionError if there is none to be found."""
    starts: Iterable[Sequence[Number]] = [guess]
    if bracket:
        starts = _starts(mp, residual, guess[0], bracket)
    elif len(guess) == 1:
        starts = chain(starts, _sign_changes(mp, residual, guess[0]))
    for start in starts:
        x = _confirmed(mp, residual, _descend(mp, residual, start), [*guess, *bracket])
        # A change of sign may have been a pole, from which Newton's steps lead away.
        if x and (not bracket or _is_within(mp, x[0], bracket)):
            return x
    raise ValueError


def _is_within(mp: Any, x: Number, bracket: Sequence[Number]) -> bool:
    return bool(mp.almosteq(sorted([*bracket, x])[1], x, 1e-20))


def _where_defined(residual: Residual, x: Sequence[Number]) -> list[Number] | None:
    try:
        return residual(x)
    except ValueError:
        return None


def _confirmed(
    mp: Any, residual: Residual, x: list[Number], given: Sequence[Number]
) -> list[Number] | None:
    """Give the root at `x`, or None if that is a pole, a jump, an asymptote or a
    minimum."""
    share, values = mp.eps**0.125, residual(x)
    if _is_dip(residual, x, [share * abs(u) for u in x], share**2):
        return x
    if not any(values) and _stays_zero(mp, residual, x, given):
        return x
    offsets = [share * (abs(u) + 1) for u in x]
    if not _is_dip(residual, x, offsets, 0.25):
        return None
    # A root at zero has no scale, and a multiple one is blurred. With more digits the
    # residual of either falls further, which that of a small jump does not.
    with mp.workprec(3 * mp.prec):
        x, before = _descend(mp, residual, x), residual(x)
        pairs = zip(residual(x), before, strict=True)
        falls = all(abs(a) <= share * abs(b) or abs(a) < share**16 for a, b in pairs)
        return x if falls and _is_dip(residual, x, offsets, share) else None


def _is_dip(
    residual: Residual, x: Sequence[Number], offsets: Sequence[Number], depth: Number
) -> bool:
    """Say whether each row is under `depth` of its size on both sides, along some axis,
    and each axis has such a row. One side may be undefined."""
    own, deep_rows, deep_axes = residual(x), set[int](), set[int]()
    for axis, offset in enumerate(offsets):
        moved = ([*x[:axis], x[axis] + h, *x[axis + 1 :]] for h in (offset, -offset))
        sides = [side for point in moved if (side := _where_defined(residual, point))]
        for row, value in enumerate(own if sides else ()):
            if abs(value) < depth * min(abs(side[row]) for side in sides):
                deep_rows.add(row)
                deep_axes.add(axis)
    return len(deep_rows) == len(deep_axes) == len(x)


def _stays_zero(
    mp: Any, residual: Residual, x: Sequence[Number], given: Sequence[Number]
) -> bool:
    """Say whether a residual that is zero is so with more digits, near where it ceases to
    be.

    Far enough along an asymptote, no number of digits would tell.
    """
    inner = mp.matrix(x)
    others = [given[: len(x)], [mp.zero] * len(x), *([end] for end in given[len(x) :])]
    for other in (p for p in others if any(_where_defined(residual, p) or ())):
        outer = mp.matrix(other)
        for _ in range(_MOST_STEPS):
            if mp.norm(inner - outer) <= mp.norm(inner) / 64:
                break
            values = _where_defined(residual, [*(middle := (inner + outer) / 2)])
            is_zero = values is not None and not any(values)
            inner, outer = (middle, outer) if is_zero else (inner, middle)
        break
    with mp.workprec(4 * mp.prec):
        return not any(_where_defined(residual, [*inner]) or [1])


def _sign_changes(mp: Any, residual: Residual, guess: Number) -> Iterator[list[Number]]:
    """Yield a start at the nearest change of sign that a scan finds, for when Newton
    fails."""
    (own,), reach = residual([guess]), abs(guess) + 1
    others = (guess + way * reach * 2.0**k for k in range(-6, 7) for way in (-1, 1))
    for other in chain(others, [mp.zero]):
        if (found := _where_defined(residual, [other])) and found[0] * own < 0:
            yield from _starts(mp, residual, guess, [guess, other])
            return


def _starts(
    mp: Any, residual: Residual, guess: Number, bracket: Sequence[Number]
) -> Iterator[list[Number]]:
    """Give points in a bracket that may be near a root.

    Where the residual is undefined, it counts as having the sign that is missing.
    """

    def sign(x: Number) -> Number:
        return mp.sign(values[0]) if (values := _where_defined(residual, [x])) else None

    def bisected(near: Number, far: Number) -> list[Number]:
        side = sign(near)
        for _ in range(_MOST_STEPS if side else 0):
            middle = (near + far) / 2
            near, far = (middle, far) if sign(middle) == side else (near, middle)
            if abs(far - near) < 1e-6 * min(abs(near - end) for end in (0, *bracket)):
                break
        return [near]

    # An end may be a pole, and rounding may have put it on the pole's other side.
    low, high = sorted(bracket)
    for share in (mp.eps**0.5, 2.0**-50, 2.0**-21):
        inward = [min(share * abs(end), (high - low) / 4) for end in (low, high)]
        ends = [low + inward[0], high - inward[1]]
        if (signs := [*map(sign, ends)])[0] != signs[1] or not signs[0]:
            break
    if signs == [None, None]:
        inside = [guess] * (low < guess < high)
        inside += [low + (high - low) * k / 16 for k in (8, *range(1, 16))]
        for point in [x for x in inside if sign(x) is not None][:1]:
            yield from (bisected(point, end) for end in ends)
    elif signs[0] != signs[1] or not signs[0]:
        yield bisected(*ends[:: -1 if signs[0] is None or signs[1] == 0 else 1])
    for end in (end for end in bracket if sign(end) is not None):
        if _is_dip(residual, [end], [mp.eps**0.125 * (abs(end) + 1)], mp.eps**0.5):
            yield [end]


def _descend(mp: Any, residual: Residual, start: Sequence[Number]) -> list[Number]:
    """Take Newton's steps, each halved until it helps, until they end or reach rounding."""
    x, value = mp.matrix(start), residual(start)
    solve, previous, stretch = None, mp.inf, mp.one
    farthest, halvings_left = _FARTHEST * (mp.norm(x, 1) + 1), _MOST_STEPS
    for count in range(_MOST_STEPS):
        if not any(value):
            break
        try:
            is_stale = solve is not None
            solve = solve or solver(mp, _jacobian(mp, residual, x, mp.matrix(value)))
        except ZeroDivisionError:
            # It is flat here, so look a little way off.
            aside = ((abs(u) + 1) * (1 + k / len(x)) / 8 for k, u in enumerate(x))
            if count > _PLAIN_STEPS or not (
                found := _where_defined(residual, [*(trial := x + mp.matrix([*aside]))])
            ):
                break
            x, value = trial, found
            continue
        step = solve(value)
        size, moves = mp.norm(step, 1), [*zip(map(abs, step), map(abs, x), strict=True)]
        if all(move <= u * mp.eps * 2**20 for move, u in moves):
            return [*(x - step if _where_defined(residual, [*(x - step)]) else x)]
        # Steps that shrink by a steady ratio have a geometric sum.
        shrinkage = (1 - size / previous) / stretch
        stretch = (
            1 / min(max(shrinkage, 0.5 / stretch), 1) if count > _PLAIN_STEPS else 1
        )
        growth = max(move / (u + 1) for move, u in moves)
        stretch = min(stretch, _MOST_GROWTH / growth)
        for _ in range(min(2 if is_stale else _MOST_HALVINGS, halvings_left)):
            found = _where_defined(residual, [*(trial := x - stretch * step)])
            if found and mp.norm(solve(found), 1) <= size * (1 - (growth < 1) * 1e-9):
                break
            stretch, halvings_left = stretch / 2, halvings_left - 1
        else:
            if not is_stale:
                break
            solve = None
            continue
        # So near a simple root, the same derivatives give many more digits at each step.
        is_near = all(move <= 1e-9 * u for move, u in moves) and size < previous / 64
        x, value, previous = trial, found, size
        solve = solve if is_near else None
        if count > _PLAIN_STEPS and not mp.eps**2 < mp.norm(x, 1) < farthest:
            break
    return [*x]


def _jacobian(mp: Any, residual: Residual, x: Any, value: Any) -> Any:
    """Give the Jacobian by differences, taken backward where the domain ends ahead."""
    derivatives = mp.matrix(len(x))
    for k in range(len(x)):
        # An unknown at or near zero has no scale of its own to step by.
        for scale in (abs(x[k]), -abs(x[k]), 1e-10, -1e-10):
            moved = list(x)
            moved[k] += (step := scale * mp.sqrt(mp.eps))
            if step and (ahead := _where_defined(residual, moved)):
                change = mp.matrix(ahead) - value
                derivatives[:, k] = change / step
                if abs(scale) >= 1e-10 or mp.norm(change, 1) > mp.eps**0.75:
                    break
    return derivatives
