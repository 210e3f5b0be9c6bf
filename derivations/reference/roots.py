"""The root that a step's equation means, in mpmath and apart from the kernels' search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from .linear import solver
from .runs import Number

#: Raises ValueError outside its domain.
Residual = Callable[[Sequence[Number]], list[Number]]

_MOST_STEPS, _MOST_HALVINGS = 300, 80


def find_root(
    mp: Any, residual: Residual, guess: Sequence[Number], bracket: Sequence[Number]
) -> list[Number]:
    """It raises ValueError or ZeroDivisionError if there is none to be found."""
    start = [_bisect(mp, residual, guess[0], bracket)] if bracket else guess
    x, is_settled = _descend(mp, residual, mp.matrix(start))
    if not is_settled:
        if len(x) > 1:
            raise ValueError
        # This one is quick at a multiple root too, but from afar it can leap anywhere.
        x = [mp.findroot(lambda u: residual([u])[0], x[0], "mnewton", maxsteps=200)]
    # A change of sign may have been a pole, from which Newton's steps lead away.
    if bracket and not mp.almosteq(sorted([*bracket, x[0]])[1], x[0], 1e-20):
        raise ValueError
    return list(x)


def _bisect(
    mp: Any, residual: Residual, guess: Number, bracket: Sequence[Number]
) -> Number:
    """Where the residual is undefined, it counts as having the sign that is missing."""

    def sign(x: Number) -> Number:
        return mp.sign(values[0]) if (values := _where_defined(residual, [x])) else None

    ends = [(x, sign(x)) for x in bracket]
    if ends[0][1] is None and ends[1][1] is None:
        return guess if min(bracket) < guess < max(bracket) else sum(bracket) / 2
    if ends[0][1] == ends[1][1] != 0:
        raise ValueError
    (near, side), (far, _) = sorted(
        ends, key=lambda end: 2 if end[1] is None else abs(end[1])
    )
    for _ in range(_MOST_STEPS if side else 0):
        middle = (near + far) / 2
        near, far = (middle, far) if sign(middle) == side else (near, middle)
        if abs(far - near) < 1e-6 * abs(near):
            break
    return near


def _where_defined(residual: Residual, x: Sequence[Number]) -> list[Number] | None:
    try:
        return residual(x)
    except ValueError:
        return None


def _descend(mp: Any, residual: Residual, x: Any) -> tuple[Any, bool]:
    """Newton's steps, each halved until it helps; and whether they reached rounding."""
    value, solve, previous, size = residual(list(x)), None, mp.inf, mp.inf
    for _ in range(_MOST_STEPS):
        if not any(value):
            return x, True
        try:
            solve = solve or solver(mp, _jacobian(mp, residual, x, mp.matrix(value)))
            step = solve(value)
            size, scale = mp.norm(step, 1), mp.norm(x, 1)
            if size <= scale * mp.eps * 2**20:
                return x - step, True
            is_near = size <= 1e-9 * scale
            if is_near and size > previous / 4:
                break
            for halvings in range(_MOST_HALVINGS):
                trial = x - step / 2**halvings
                found = _where_defined(residual, list(trial))
                if found and mp.norm(solve(found), 1) < size:
                    break
            else:
                if size < 1e9 * (scale + 1):
                    break
                raise ZeroDivisionError
        except ZeroDivisionError:
            # It is flat here, so look a little way off.
            aside = ((abs(u) + 1) * (1 + k / len(x)) / 8 for k, u in enumerate(x))
            x += mp.matrix([*aside])
            value, solve = residual(list(x)), None
            continue
        # So near the root, the same slopes give many more digits at each step.
        x, value, previous = trial, found, size
        solve = solve if is_near else None
    # Rounding may keep a root, such as one at zero, from settling to its last digits.
    return x, size <= mp.eps**0.75 * max(mp.norm(x, 1), 1)


def _jacobian(mp: Any, residual: Residual, x: Any, value: Any) -> Any:
    slopes = mp.matrix(len(x))
    for k in range(len(x)):
        moved, step = list(x), max(abs(x[k]), 1e-10) * mp.sqrt(mp.eps)
        moved[k] += step
        if (ahead := _where_defined(residual, moved)) is None:
            raise ZeroDivisionError
        slopes[:, k] = (mp.matrix(ahead) - value) / step
    return slopes
