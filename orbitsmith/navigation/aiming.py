"""Every velocity that takes one position to one aim point, in closed form.

They lie on a curve, which may come in several pieces. A point of it has three numbers:

- v_inf, which with B fixes the speeds along and across the radius, but for one sign;
- the sweep, from -S to the position, so that r̂ = -S cos(sweep) + B̂ sin(sweep);
- the heading of the speed across the radius, from north toward west.

T is normal to the pole k, so with θ the angle of B from T, and δ the declination of S,

    k·B̂ = -sin θ cos δ  and  k·ĥ = cos θ cos δ.

Without δ, that is one equation, which is a sinusoid in the sweep and in the heading.
"""

from __future__ import annotations

import math

import numpy as np

from ..kernel import Array

#: Below this, a position is on the polar axis, to rounding.
_ON_AXIS = 1e-14


class AimCurve:
    """The curve of velocities whose flyby passes through one B-plane aim point.

    Methods return velocities with their three entries on the last axis, and NaN where
    there is none. `leg` is -1 before periapsis and +1 after. `side`, -1 or +1, chooses
    between the two roots of the sinusoid. `clearance` is the least angle allowed
    between the asymptote and the pole.
    """

    def __init__(
        self, state: Array, mu: float, b_t: float, b_r: float, pole: Array
    ) -> None:
        self.mu, self.b = mu, math.hypot(b_t, b_r)
        self.radius = math.hypot(*state[:3])
        self.escape = math.sqrt(2 * mu / self.radius)
        self._cos_theta, self._sin_theta = b_t / self.b, b_r / self.b
        self._up, k = state[:3] / self.radius, pole / math.hypot(*pole)
        west = np.cross(self._up, k)
        self._sin_latitude, self._cos_latitude = self._up @ k, math.hypot(*west)
        if self._cos_latitude < _ON_AXIS:
            # No heading is better than another, so the present one is kept.
            west, self._cos_latitude = np.cross(self._up, state[3:]), 0.0
        north = np.cross(west, self._up)
        self._north = north / math.hypot(*north)
        self._west = np.cross(self._up, self._north)
        # The radial speed's square is escape² + excess · v_inf².
        self._excess = (self.radius - self.b) * (self.radius + self.b) / self.radius**2

    @property
    def fastest(self) -> float:
        """The greatest v_inf on the curve.

        It is finite if B exceeds the radius, and is reached with the position at
        periapsis.
        """
        return self.escape / math.sqrt(-self._excess) if self._excess < 0 else math.inf

    def speeds(self, v_inf: Array, leg: Array) -> tuple[Array, Array]:
        """Return the radial and the transverse speed at a given v_inf."""
        squared = np.maximum(self.escape**2 + self._excess * v_inf**2, 0)
        return leg * np.sqrt(squared), v_inf * (self.b / self.radius)

    def by_v_inf(
        self, v_inf: Array, leg: Array, side: Array, clearance: float
    ) -> Array:
        """Return the velocities on the curve, with v_inf as its parameter."""
        along, across = self.speeds(v_inf, leg)
        # v_inf - along, which would cancel on the way out.
        gap = np.where(
            leg > 0, (across**2 - self.escape**2) / (v_inf + along), v_inf - along
        )
        sweep = np.arctan2(gap * across, -gap * along - self.mu / self.radius)
        if self._cos_latitude:
            heading = _sinusoid_root(
                self._cos_theta * self._cos_latitude * np.cos(sweep),
                -self._sin_theta * self._cos_latitude,
                -self._cos_theta * self._sin_latitude * np.sin(sweep),
                side,
            )
        else:
            heading = np.arccos(side)
        return self._velocity(along, across, sweep, heading, clearance)

    def by_heading(self, heading: Array, side: Array, clearance: float) -> Array:
        """Return the velocities on the curve, with the heading as its parameter.

        This resolves the stretches where v_inf hardly changes.
        """
        sweep = _sinusoid_root(
            self._cos_theta * self._cos_latitude * np.cos(heading),
            self._cos_theta * self._sin_latitude,
            self._sin_theta * self._cos_latitude * np.sin(heading),
            side,
        )
        v_inf = self._v_inf_at(sweep)
        along = -v_inf * np.cos(sweep) - self.mu * np.sin(sweep) / (self.b * v_inf)
        return self._velocity(
            along, v_inf * (self.b / self.radius), sweep, heading, clearance
        )

    def turning_points(self) -> Array:
        """Return each v_inf at which the curve may fold, end at the pole, or bend
        sharply.
        """
        fold = np.arcsin(np.divide(self._cos_latitude, abs(self._cos_theta)))
        angles = np.array([fold, np.arcsin(self._cos_latitude), np.pi / 2])
        sweeps = np.concatenate([angles, -angles, np.pi + angles, np.pi - angles])
        return self._v_inf_at(sweeps)

    def _v_inf_at(self, sweep: Array) -> Array:
        """Solve b / r = sin(sweep) + (1 - cos(sweep)) mu / (b v_inf²) for v_inf."""
        bend = self.b / self.radius - np.sin(sweep)
        v_inf: Array = abs(np.sin(sweep / 2)) * np.sqrt(2 * self.mu / (self.b * bend))
        return v_inf

    def _velocity(
        self,
        along: Array,
        across: Array,
        sweep: Array,
        heading: Array,
        clearance: float,
    ) -> Array:
        northward, westward = np.cos(heading), np.sin(heading)
        pole_on_h = -self._cos_latitude * westward
        pole_on_b = (
            self._sin_latitude * np.sin(sweep)
            + self._cos_latitude * np.cos(sweep) * northward
        )
        # If this is negative, the flyby passes at -B.
        cos_delta = self._cos_theta * pole_on_h - self._sin_theta * pole_on_b
        across = np.where(cos_delta >= clearance, across, np.nan)
        velocity: Array = (
            along[..., None] * self._up
            + (across * northward)[..., None] * self._north
            + (across * westward)[..., None] * self._west
        )
        return velocity


def _sinusoid_root(p: Array, q: Array | float, value: Array, side: Array) -> Array:
    """Return one of the two x for which p cos x + q sin x is `value`, or NaN."""
    root: Array = np.arctan2(q, p) + side * np.arccos(value / np.hypot(p, q))
    return root
