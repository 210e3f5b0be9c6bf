"""The root that a step's equation means, in mpmath and apart from the kernels' search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

Number = Any
#: Raises ValueError outside its domain.
Residual = Callable[[Number], Number]

_MOST_STEPS, _MOST_HALVINGS = 300, 80


def find_root(mp: Any, residual: Residual, start: Sequence[Number]) -> Number:
    """From a guess or a bracket. It raises ValueError if there is none to be found."""
    if len(start) == 2:
        near = mp.findroot(residual, start, "bisect", verify=False)
    else:
        near = _descend(mp, residual, start[0])
    # This one is quick at a multiple root too, but from afar it can leap anywhere.
    return mp.findroot(residual, near, "mnewton", maxsteps=200)


def _descend(mp: Any, residual: Residual, x: Number) -> Number:
    """Newton's steps, each halved until it helps, for as long as they get somewhere."""

    def where_defined(point: Number) -> Number:
        try:
            return residual(point)
        except ValueError:
            return mp.nan

    value = residual(x)
    for _ in range(_MOST_STEPS):
        if not value:
            break
        slope = mp.diff(where_defined, x, h=(abs(x) or 1) * mp.sqrt(mp.eps))
        if not slope or mp.isnan(slope):
            x += (abs(x) + 1) / 8
            value = residual(x)
            continue
        step = value / slope
        if abs(step) <= 1e-9 * abs(x):
            break
        trials = (x - step / 2**k for k in range(_MOST_HALVINGS))
        better = next((t for t in trials if abs(where_defined(t)) < abs(value)), None)
        if better is None:
            break
        x, value = better, residual(better)
    return x
