"""Steering arguments into a branch that chance does not find, such as a band of altitude.

Each step is a secant along one argument, toward where the branch's test turns over.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....derivations.graph.nodes import Ref, signed
from ...schedule.plan import Schedule
from ..execution.operations import Array
from ..execution.simulation import Branch, Simulation
from .space import ArgumentSpace

_STEPS, _AXES_TRIED = 24, 4
#: The last that works gives the secant. One may leave the domain, or be lost in the
#: rounding of a large gap.
_PROBES = (16, -16, -(2.0**-10), 2.0**-10)
#: How far to go beyond the boundary, as a share of the argument. The farthest comes
#: first, because a case near a boundary may fall on either side of it in C.
_BEYOND = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-7, 1e-10, 0)
#: Shares of the secant's step, for where the test is far from linear.
_DAMPED = (0.5, 0.1, 1e-2, 1e-4, 2)


def approach(
    space: ArgumentSpace, plan: Schedule, branch: Branch, known: Array
) -> Iterator[Array]:
    """Yield batches of points ever nearer to a branch, from the nearest of those `known`."""
    points, nearest = known, np.inf
    for _ in range(_STEPS):
        found = _gaps(plan, points, branch)
        if not found.min(initial=np.inf) < nearest:
            return
        nearest = found.min()
        with np.errstate(all="ignore"):
            points = space.finite(_moves(plan, branch, points[found.argmin()], nearest))
        if len(points):
            yield points


def _moves(plan: Schedule, branch: Branch, point: Array, gap: float) -> list[Array]:
    size = np.where(point == 0, 1, abs(point))
    steps, ways = np.full_like(point, np.inf), np.ones_like(point)
    probes = np.concatenate([point + np.diag(reach * size) for reach in _PROBES])
    changes = _gaps(plan, probes, branch).reshape(len(_PROBES), -1) - gap
    for reach, change in zip(_PROBES, changes, strict=True):
        usable = np.isfinite(change) & (change != 0)
        steps = np.where(usable, -gap * reach * size / change, steps)
        ways = np.where(usable, -np.sign(change * reach), ways)
    moves = []
    for axis in np.argsort(abs(steps) / size, kind="stable")[:_AXES_TRIED]:
        boundary = point[axis] + steps[axis]
        entries = [boundary + ways[axis] * (abs(boundary) or 1) * k for k in _BEYOND]
        entries += [point[axis] + steps[axis] * share for share in _DAMPED]
        moves += [np.where(np.arange(len(point)) == axis, x, point) for x in entries]
    return moves


@np.errstate(all="ignore")
def _gaps(plan: Schedule, points: Array, branch: Branch) -> Array:
    """Measure each point's distance from a branch; infinite if it does not get there."""
    run = Simulation(plan.block, len(points), points.dtype)
    taken = run.call(plan, points).branches
    reached = taken[branch] | taken[branch._replace(way=not branch.way)]
    found = _gap(run, branch.node if branch.way else -branch.node, reached)[0]
    return np.where(reached & np.isfinite(found), found, np.inf)


def _gap(run: Simulation, condition: Ref, reached: Array, depth: int = 8) -> Array:
    """Measure by how much the numbers in a condition miss making it true."""
    op, args = run.graph.ops[abs(condition)], run.graph.args[abs(condition)]
    if op == "and" and depth:
        a, b = (_gap(run, signed(x, condition), reached, depth - 1) for x in args)
        return np.asarray(a + b if condition > 0 else np.minimum(a, b))
    if op == "lt" or (op == "eq" and condition > 0):
        a, b = (run(arg, reached) for arg in args)
        return np.where(run(condition, reached), run.zero, abs(a - b))
    return run.zero
