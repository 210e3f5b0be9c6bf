"""A spinning, tumbling, triaxial body: its frames, and its surface normal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import Expr
from .common import (
    ANGLE,
    LENGTH,
    NOISE,
    TIME,
    Cause,
    choose,
    require,
    state_input,
    state_output,
)

PAPER = "N. Hatten, Ellipsoid Interface Constraints for EMTGv9"
_Z = sp.Matrix([0, 0, 1])


@dataclass(frozen=True)
class Ellipsoid:
    """A triaxial shape, as a sphere of radius a plus an excess along two principal
    axes.

    In this form a sphere or an upright spheroid has exact zeros, where rotating to the
    principal axes and back, as in Eq. 25, would leave rounding noise.
    """

    a: Expr
    #: The principal axes y and z in the body-fixed frame, and (a/b)² - 1, (a/c)² - 1.
    axes: tuple[Expr, Expr]
    excess: Expr
    rates: Expr
    #: The angular velocity of the principal axes.
    tumble: Expr

    def normal(self, model: ModelBuilder, name: str, point: Expr, eq: str) -> Expr:
        """Define the surface's gradient at `point`, scaled by a²/2."""
        return self.stretched_normal(model, name, point, eq)[0]

    def stretched_normal(
        self, model: ModelBuilder, name: str, point: Expr, eq: str
    ) -> tuple[Expr, Expr]:
        """Return `normal`, and its excess over `point` along the two principal axes."""
        along = model.define(
            f"{name}_along", [axis.dot(point) for axis in self.axes], eq="1"
        )
        stretch = model.define(
            f"{name}_stretch", self.excess.multiply_elementwise(along)
        )
        normal = point + stretch[0] * self.axes[0] + stretch[1] * self.axes[1]
        return model.define(name, normal, eq=eq), stretch


def radii_parameter(model: ModelBuilder) -> Expr:
    radii = model.parameter(
        "radii", 3, unit=LENGTH, description="semi-axes along the principal x, y and z"
    )
    require(model, sp.And(*(radius > 0 for radius in radii)), Cause.RADII_NOT_POSITIVE)
    return radii


def ellipsoid(model: ModelBuilder, radii: Expr, t: Expr) -> Ellipsoid:
    """Declare the parameters `euler` and `euler_rate`, and return the shape at time t."""
    about = "3-1-3 angles from the body-fixed to the principal axes, at t = 0"
    start = model.parameter(
        "euler", 3, unit=ANGLE, default=(0, 0, 0), description=about
    )
    rates = model.parameter("euler_rate", 3, unit="rad/time", default=(0, 0, 0))
    angles = model.define("theta", start + rates * t, unit=ANGLE)
    c1, c2, c3 = model.define("cos_theta", angles.applyfunc(sp.cos))
    s1, s2, s3 = model.define("sin_theta", angles.applyfunc(sp.sin))
    node = sp.Matrix([c1, s1, 0])
    across = model.define("across_node", [-s1 * c2, c1 * c2, s2], eq="4")
    y_axis = model.define("y_axis", c3 * across - s3 * node, eq="6")
    z_axis = model.define("z_axis", [s1 * s2, -c1 * s2, c2], eq="6")
    a = radii[0]
    excess = model.define(
        "excess", [(a - b) * (a + b) / b**2 for b in radii[1:]], eq="23"
    )
    tumble = rates[0] * _Z + rates[1] * node + rates[2] * z_axis
    return Ellipsoid(a, (y_axis, z_axis), excess, rates, tumble)


@dataclass(frozen=True)
class Location:
    """The local directions at a point near the body.

    `east` and `pseudo_east` are not unit vectors.
    """

    #: The distance from the spin axis, and the length of the normal's level part.
    level: Expr
    normal_level: Expr
    on_axis: Expr
    normal: Expr
    up: Expr
    east: Expr
    pseudo_east: Expr
    #: pseudo_east · up, which is exactly zero on an upright spheroid.
    lean: Expr


def location(
    model: ModelBuilder,
    body: Ellipsoid,
    r: Expr,
    need_longitude: Sequence[str],
    need_east: Sequence[str],
) -> Location:
    """Define the local directions at `r`, and declare their singularities.

    The outputs in `need_longitude` lose their derivatives on the spin axis, and those
    in `need_east` where the normal is along z.
    """
    r2 = model.define("r2", r.dot(r))
    require(model, r2 > 0, Cause.ZERO_POSITION)
    normal, stretch = body.stretched_normal(model, "n", r, "25")
    length = model.define("n_norm", sp.sqrt(normal.dot(normal)))
    up = model.define("up", normal / length)
    level2 = model.define("level2", r[0] ** 2 + r[1] ** 2)
    level = model.define("level", sp.sqrt(level2), unit=LENGTH)
    normal_level = model.define("n_level", sp.sqrt(normal[0] ** 2 + normal[1] ** 2))
    on_axis = model.define("on_axis", level2 <= NOISE**2 * r2)
    upright = model.define("normal_along_z", normal_level <= NOISE * length)
    if need_longitude:
        message = "the position is at a pole: longitudes are 0, and east is along y"
        model.singular(on_axis, message, outputs=need_longitude, name="on_axis")
    if need_east:
        message = "the surface normal is along z, as at a pole: east is along y"
        model.singular(upright, message, outputs=need_east, name="normal_along_z")
    east = model.define(
        "east", choose(upright, [0, length, 0], _Z.cross(normal)), eq="11"
    )
    pseudo = model.define(
        "pseudo_east", choose(on_axis, [0, length, 0], _Z.cross(r)), eq="14"
    )
    parts = (x * axis.dot(pseudo) for x, axis in zip(stretch, body.axes, strict=True))
    lean = sum(parts) / length + choose(on_axis, r[1], 0)
    return Location(level, normal_level, on_axis, normal, up, east, pseudo, lean)


def local_frame(polar: bool) -> ModelBuilder:
    kind = "polar" if polar else "topocentric"
    how = "South lies in the plane of the poles" if polar else "East keeps z constant"
    model = ModelBuilder(
        f"{kind}_frame",
        f"South, east and up of the {kind} frame. {how}. As rows, they turn a"
        " body-fixed vector into that frame.",
        source=PAPER,
    )
    r = model.input(
        "position", 3, unit=LENGTH, components=("x", "y", "z"), description="body-fixed"
    )
    t = model.input("t", unit=TIME)
    body = ellipsoid(model, radii_parameter(model), t)
    level = ["south", "east"]
    place = location(model, body, r, level if polar else (), () if polar else level)
    east = place.pseudo_east if polar else place.east
    south = model.define("south_scaled", east.cross(place.up), eq="16" if polar else "")
    length = model.define("south_norm", sp.sqrt(south.dot(south)))
    south = model.define("south", south / length, eq="17" if polar else "")
    east = place.up.cross(south) if polar else east / length
    if polar:
        # In the cross product, this small part is a difference of large ones.
        east[2] = -model.define("lean", place.lean) * place.up[2] / length
    for name, axis in (("south", south), ("east", east), ("up", place.up)):
        components = [f"{name}_{k}" for k in "xyz"]
        model.output(name, axis, components=components, eq="20" if polar else "13")
    return model


def change_of_frame(to_fixed: bool) -> ModelBuilder:
    frames = ("inertial", "body-fixed")[:: 1 if to_fixed else -1]
    model = ModelBuilder(
        "inertial_to_fixed" if to_fixed else "fixed_to_inertial",
        f"The {frames[1]} state. The body has turned about z by"
        " spin_angle + spin_rate t + spin_accel t^2 / 2.",
        source=PAPER,
    )
    r, v = state_input(model, frames[0])
    t = model.input("t", unit=TIME)
    rate = model.parameter("spin_rate", unit="rad/time", description="at t = 0")
    start = model.parameter("spin_angle", unit=ANGLE, default=0, description="at t = 0")
    accel = model.parameter("spin_accel", unit="rad/time^2", default=0)
    sense = 1 if to_fixed else -1
    w = model.define("w", start + t * (rate + accel * t / 2), unit=ANGLE)
    spin = model.define("spin", rate + accel * t, unit="rad/time")
    cos, sin = sp.cos(w), sense * sp.sin(w)
    rotation = sp.Matrix([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    relative = model.define("v_relative", v - sense * spin * _Z.cross(r), eq="86")
    state_output(model, rotation * r, rotation * relative, eq="7")
    return model
