"""The impulse that moves a flyby to a new aim point."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..kernel import Array
from .arguments import MU, POLE, STATE, read, scalar

_MOST_ITERATIONS, _MOST_STAGES = 200, 64


def correction_manoeuvre(
    state: ArrayLike,
    mu: float,
    b_t: float,
    b_r: float,
    *,
    tca: float | None = None,
    ltof: float | None = None,
    pole: ArrayLike = (0, 0, 1),
) -> Array:
    """The Δv, applied at the state's epoch, that gives this B·T, B·R and either time.

    With no time it is the smallest such Δv. A ValueError says if none is found.
    """
    if tca is not None and ltof is not None:
        raise ValueError("give tca or ltof, not both")
    kernel = kernels.bplane_targeting
    goals = [
        (scalar("b_t", "length"), b_t),
        (scalar("b_r", "length"), b_r),
        (scalar("tca", "time"), tca),
        (scalar("ltof", "time"), ltof),
    ]
    wanted = [(port, value) for port, value in goals if value is not None]
    rows = [kernel.output_names.index(port.name) for port, _ in wanted]
    start, gm, *aims, axis = read(
        "correction_manoeuvre", (STATE, state), (MU, mu), *wanted, (POLE, pole)
    )
    target, now = np.array(aims), kernel(start, gm, axis)
    if now.ndim > 1 or not np.isfinite(target).all():
        raise ValueError("a manoeuvre needs one state, and a finite target")

    def converge(delta_v: Array, goal: Array) -> Array | None:
        """Each pass takes the least Δv, counted from zero, that the linear model allows.

        Summing least steps instead would end on the target, but not at the least Δv.
        """
        speed, previous = np.linalg.norm(start[3:]), np.inf
        for _ in range(_MOST_ITERATIONS):
            moved = np.concatenate([start[:3], start[3:] + delta_v])
            if kernel.jacobian_status(moved, gm, axis):
                return None
            values, jacobian = kernel.jacobian(moved, gm, axis)
            scale = np.linalg.norm(jacobian[rows, 3:], axis=1)
            slopes, miss = (
                jacobian[rows, 3:] / scale[:, None],
                (goal - values[rows]) / scale,
            )
            step = (
                np.linalg.lstsq(slopes, miss + slopes @ delta_v, rcond=None)[0]
                - delta_v
            )
            size = float(np.linalg.norm(step))
            # It ends where rounding stops the progress.
            if max(size, *abs(miss)) < 1e-11 * speed and not 0 < size < previous:
                return delta_v
            delta_v, previous = delta_v + step * (1 if size < previous else 0.5), size
        return None

    # A distant target is approached in stages, each from the answer to the last.
    delta_v, done, stride = np.zeros(3), 0.0, 1.0
    for _ in range(_MOST_STAGES):
        share = min(1.0, done + stride)
        found = converge(delta_v, target + (1 - share) * (now[rows] - target))
        if found is None:
            stride /= 2
        elif share == 1:
            return found
        else:
            delta_v, done, stride = found, share, 2 * stride
    raise ValueError(
        f"no manoeuvre was found: the search got {done:.0%} of the way to the target"
    )
