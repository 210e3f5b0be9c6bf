"""Find the impulse that moves a flyby to a new aim point.

The velocities that meet the aim point lie on a curve in several pieces (see `aiming`).
A descent from the present velocity would find only the nearest local minimum on its own
piece, and stop where that piece ends. So the whole curve is scanned.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..codegen.interface.errors import SingularityWarning
from ..kernel import Array
from .aiming import AimCurve
from .arguments import MU, POLE, STATE, read, scalar
from .scanning import grid_through, minima, roots

#: A v_inf of this share of the escape speed still leaves B nine digits.
_PARABOLA_MARGIN = 1e-3
#: An asymptote so many radians from the pole still leaves T ten digits.
_POLE_MARGIN = 1e-6
#: The scan covers so many times less, and more, than the speeds of the problem.
_SPEED_RANGE = 1e6
#: How near an answer comes to its target at worst, as a share of the target.
_TOLERANCE = 1e-7
_SIGNS = np.array([-1.0, 1.0])


class _Margins(NamedTuple):
    """How close a scan may go to a parabola, and to an asymptote along the pole."""

    v_inf: float
    pole: float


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
    """Find the smallest impulse that moves a flyby to a new aim point.

    Where the impulses keep shrinking toward a parabola, or toward an asymptote along
    the pole, it stops just short, with a `SingularityWarning`.

    Parameters
    ----------
    state : array_like, shape (6,)
        The inertial position and velocity about the body, on a hyperbola.
    mu : float
        The body's gravitational parameter.
    b_t, b_r : float
        The B·T and B·R to reach.
    tca, ltof : float, optional
        A time to periapsis, or a linearised time of flight, to reach as well. Give at
        most one.
    pole : array_like, shape (3,), default (0, 0, 1)
        The reference direction: T is along S × pole.

    Returns
    -------
    ndarray, shape (3,)
        The Δv, to apply at the state's epoch.

    Raises
    ------
    ValueError
        If no impulse meets the target.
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

    if not target[:2].any():
        raise ValueError("B = 0 is a radial fall, which has no B-plane; aim beside it")

    aim = AimCurve(start, float(gm), target[0], target[1], axis)
    goal, limit = _Goal(start, gm, axis, rows, target), ""
    # NaN marks where the curve is not.
    with np.errstate(all="ignore"):
        if len(rows) == 3:
            on_time = _velocities_for_time(aim, start[3:], rows[2], target[2])
            delta_v = goal.first_to_meet(_impulses(on_time, start[3:]))
        else:
            v_inf = now[kernel.output_names.index("v_inf")]
            delta_v, limit = _smallest(aim, goal, v_inf)
    if delta_v is None:
        raise ValueError(
            "no manoeuvre was found: no hyperbola through this position meets that "
            + " and ".join(["aim point", *(port.name for port, _ in wanted[2:])])
        )
    if limit:
        warnings.warn(
            f"correction_manoeuvre: smaller impulses lead toward {limit}; this one stops"
            " short of that, and its aim is sensitive to any error",
            SingularityWarning,
            stacklevel=2,
        )
    return delta_v


def _smallest(aim: AimCurve, goal: _Goal, v_inf: float) -> tuple[Array | None, str]:
    """Return the smallest impulse, and the singular flyby that limits it, if one does."""
    velocity = goal.state[3:]
    slowest = min(_PARABOLA_MARGIN * aim.escape, aim.fastest / 10, v_inf / 10)
    # A true minimum is taken even inside the margins.
    for share in (0.01, 1):
        margins = _Margins(share * slowest, share * _POLE_MARGIN)
        impulses = _impulses(_nearest_velocities(aim, velocity, margins), velocity)
        if (delta_v := goal.first_to_meet(impulses)) is None:
            limit = ""
        elif not (limit := goal.limit_beside(delta_v, impulses[0], margins)):
            break
    return delta_v, limit


def _impulses(found: Iterator[Array], velocity: Array) -> Array:
    """Turn candidate velocities into finite impulses, sorted with the smallest first."""
    impulses = np.concatenate([*found]) - velocity
    impulses = impulses[np.isfinite(impulses).all(axis=1)]
    ordered: Array = impulses[np.argsort(np.linalg.norm(impulses, axis=1))]
    return ordered


@dataclass(frozen=True)
class _Goal:
    """Tests and refines candidate impulses against the targeting kernel."""

    state: Array
    mu: Array
    pole: Array
    rows: list[int]
    target: Array

    def first_to_meet(self, impulses: Array) -> Array | None:
        refined = map(self._refined, impulses)
        return next((dv for dv in refined if self._miss(dv) <= _TOLERANCE), None)

    def limit_beside(self, delta_v: Array, least: Array, margins: _Margins) -> str:
        """Name the singularity that keeps an impulse from being smaller, or return ""."""
        state = self._after(delta_v)
        c3 = state[3:] @ state[3:] - 2 * self.mu / math.hypot(*state[:3])
        if c3 < (1.01 * margins.v_inf) ** 2:
            return "a parabola, which has no B-plane"
        s = kernels.bplane_axes(state, self.mu, self.pole)[:3]
        if (
            math.hypot(*np.cross(s, self.pole / math.hypot(*self.pole)))
            < 1.01 * margins.pole
        ):
            return "an asymptote along the pole, which has no T axis"
        if math.hypot(*least) < math.hypot(*delta_v) - 1e-6 * math.hypot(*state[3:]):
            return "a flyby whose aim point is lost in rounding"
        return ""

    def _miss(self, delta_v: Array) -> float:
        """Return the miss relative to the target, whose scale has a floor for rounding."""
        radius, speed = math.hypot(*self.state[:3]), math.hypot(*self.state[3:])
        b = math.hypot(*self.target[:2]) + 1e-5 * radius
        time = abs(self.target[2:]) + 1e-3 * radius / speed
        return float(np.max(abs(self._linear(delta_v)[0]) / np.r_[b, b, time]))

    def _refined(self, delta_v: Array) -> Array:
        """Polish an impulse with one Newton step.

        A scan locates a minimum or a fold to only half the digits.
        """
        short, jacobian = self._linear(delta_v)
        scale = np.linalg.norm(jacobian, axis=1)
        if not (np.isfinite(scale).all() and scale.all()):
            return delta_v
        step = np.linalg.lstsq(jacobian / scale[:, None], short / scale, rcond=None)[0]
        reach = 1e-7 * math.hypot(*self.state[3:], *delta_v)
        if len(self.rows) == 2:
            # The smallest impulse is normal to the curve.
            tangent = self._tangent(delta_v)
            ahead = delta_v + reach * tangent
            here, there = delta_v @ tangent, ahead @ self._tangent(ahead)
            step -= tangent * reach * here / (there - here)
        moved: Array = delta_v + step
        is_near = math.hypot(*step) < 10 * reach
        is_no_worse = is_near and self._miss(moved) <= self._miss(delta_v) + 1e-11
        return moved if is_no_worse else delta_v

    def _after(self, delta_v: Array) -> Array:
        return np.concatenate([self.state[:3], self.state[3:] + delta_v])

    def _linear(self, delta_v: Array) -> tuple[Array, Array]:
        """Return the target's residual after an impulse, and the Jacobian by the
        impulse.
        """
        kernel, arguments = kernels.bplane_targeting, (self.mu, self.pole)
        if kernel.jacobian_status(self._after(delta_v), *arguments):
            return self.target * np.nan, np.full((len(self.rows), 3), np.nan)
        values, jacobian = kernel.jacobian(self._after(delta_v), *arguments)
        return self.target - values[self.rows], jacobian[self.rows, 3:]

    def _tangent(self, delta_v: Array) -> Array:
        along: Array = np.cross(*self._linear(delta_v)[1])
        return along / math.hypot(*along)


def _v_inf_grid(aim: AimCurve, velocity: Array, slowest: float) -> Array:
    fastest = min(aim.fastest, _SPEED_RANGE * math.hypot(*velocity))
    octaves = np.geomspace(slowest, fastest, 2 + int(math.log2(fastest / slowest)))
    turns = aim.turning_points()
    return grid_through(
        np.append(octaves, turns[(slowest < turns) & (turns < fastest)])
    )


def _nearest_velocities(
    aim: AimCurve, velocity: Array, margins: _Margins
) -> Iterator[Array]:
    """Yield the points of the curve at which the distance to `velocity` is locally
    least.
    """

    def local_minima(curve: Callable[[Array], Array], grid: Array) -> Array:
        return curve(
            minima(lambda x: np.linalg.norm(curve(x) - velocity, axis=-1), grid)
        )

    def by_heading(heading: Array, side: Array) -> Array:
        found = aim.by_heading(heading, side, margins.pole)
        c3 = (found**2).sum(axis=-1, keepdims=True) - aim.escape**2
        return np.where(c3 >= margins.v_inf**2, found, np.nan)

    speeds = _v_inf_grid(aim, velocity, margins.v_inf)
    for leg, side in itertools.product(_SIGNS, _SIGNS):
        yield local_minima(
            partial(aim.by_v_inf, leg=leg, side=side, clearance=margins.pole), speeds
        )
    # More than a turn, so that no dip is cut in two.
    headings = grid_through(np.arange(-9, 10) * np.pi / 8)
    for side in _SIGNS:
        yield local_minima(partial(by_heading, side=side), headings)


def _velocities_for_time(
    aim: AimCurve, velocity: Array, row: int, time: float
) -> Iterator[Array]:
    """Yield the points of the curve that also meet a time of arrival.

    The times do not depend on the heading, so the search is made in one plane.
    """

    def time_error(v_inf: Array, leg: Array) -> Array:
        states = np.zeros((*np.shape(v_inf), 6))
        states[..., 0] = aim.radius
        states[..., 3], states[..., 4] = aim.speeds(v_inf, leg)
        late: Array = kernels.bplane_targeting(states, aim.mu, errors="nan")[..., row]
        return late - time

    speeds = _v_inf_grid(aim, velocity, min(aim.escape, aim.fastest) / _SPEED_RANGE)
    for leg in _SIGNS:
        v_inf = roots(partial(time_error, leg=leg), speeds)
        for side in _SIGNS:
            yield aim.by_v_inf(v_inf, leg, side, clearance=0)
