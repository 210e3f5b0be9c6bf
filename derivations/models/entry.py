"""The entry interface: where and how a state crosses an ellipsoid."""

from __future__ import annotations

import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import Expr
from .body import PAPER, Ellipsoid, Location, ellipsoid, location, radii_parameter
from .common import ANGLE, NOISE, SPEED, TIME, choose, direction, state_input, wrapped

#: For each velocity, the equations of its topocentric heading, polar heading and fpa.
_EQUATIONS = {"fixed": ("109", "137", "161"), "inertial": ("129", "152", "171")}


def entry_interface() -> ModelBuilder:
    model = ModelBuilder(
        "entry_interface",
        "Position and velocity angles on a triaxial body. Headings are 0 at south and"
        " positive toward east; fpa is positive upward; surface is 0 on the ellipsoid.",
        source=PAPER,
    )
    r, v = state_input(model, "body-fixed, with the velocity relative to the body")
    t = model.input("t", unit=TIME)
    radii = radii_parameter(model)
    rate = model.parameter(
        "spin_rate", unit="rad/time", description="about z, at t = 0"
    )
    body = ellipsoid(model, radii, t)
    accel = model.parameter("spin_accel", unit="rad/time^2", default=0)
    place = location(
        model,
        body,
        r,
        [
            "lat_centric",
            "lon_centric",
            "lon_detic",
            *(f"heading_polar_{k}" for k in _EQUATIONS),
        ],
        ["lat_detic", *(f"heading_topo_{k}" for k in _EQUATIONS)],
    )
    lon_detic = _detic_longitude(model, body, place, r)

    spin = model.define("spin", rate + accel * t, unit="rad/time")
    inertial = model.define(
        "v_inertial", v + spin * sp.Matrix([-r[1], r[0], 0]), eq="86"
    )
    velocities = {"fixed": v, "inertial": inertial}
    speeds = {
        kind: model.define(f"speed_{kind}", sp.sqrt(w.dot(w)), unit=SPEED)
        for kind, w in velocities.items()
    }
    # The inertial velocity is a sum, and carries the rounding error of its terms.
    noise = {"fixed": speeds["fixed"], "inertial": speeds["fixed"] + speeds["inertial"]}
    angles = {
        kind: _velocity_angles(model, place, kind, w, speeds[kind], NOISE * noise[kind])
        for kind, w in velocities.items()
    }

    inside = model.define("r_dot_n", r.dot(place.normal))
    model.output("surface", inside / body.a**2 - 1, eq="21")
    model.output("lat_centric", sp.atan2(r[2], place.level), unit=ANGLE, eq="36")
    model.output(
        "lat_detic", sp.atan2(place.normal[2], place.normal_level), unit=ANGLE, eq="50"
    )
    model.output(
        "lon_centric",
        choose(place.on_axis, 0, sp.atan2(r[1], r[0])),
        unit=ANGLE,
        eq="57",
    )
    model.output("lon_detic", lon_detic, unit=ANGLE, eq="66")
    for kind, speed in speeds.items():
        model.output(f"speed_{kind}", speed, unit=SPEED)
    for k, name in enumerate(("heading_topo", "heading_polar", "fpa")):
        for kind, equations in _EQUATIONS.items():
            model.output(f"{name}_{kind}", angles[kind][k], unit=ANGLE, eq=equations[k])
    return model


def _velocity_angles(
    model: ModelBuilder, place: Location, kind: str, v: Expr, speed: Expr, noise: Expr
) -> tuple[Expr, Expr, Expr]:
    """Return the topocentric heading, the polar heading and the flight path angle."""
    # The level part of v, a quarter turn on. Its length does not cancel in a dive.
    across = model.define(f"across_{kind}", place.up.cross(v))
    level = model.define(f"level_speed_{kind}", sp.sqrt(across.dot(across)))
    vertical = model.define(f"vertical_{kind}", level <= noise)
    at_rest = model.define(f"at_rest_{kind}", speed <= noise)
    angles = [f"{name}_{kind}" for name in ("heading_topo", "heading_polar", "fpa")]
    frame = "body-fixed" if kind == "fixed" else kind
    model.singular(
        vertical,
        f"the {frame} velocity has no horizontal part: its headings are 0",
        outputs=angles,
        name=f"vertical_{kind}",
    )
    model.singular(
        at_rest,
        f"the {frame} velocity is zero: its fpa is 0",
        outputs=[f"speed_{kind}", *angles],
        name=f"at_rest_{kind}",
    )
    climb = model.define(f"climb_{kind}", place.up.dot(v), unit=SPEED)
    south = model.define(f"south_{kind}", place.pseudo_east.cross(place.up), eq="16")

    def heading(name: str, y: Expr, x: Expr) -> Expr:
        parts = model.define(f"{name}_{kind}", [y, x])
        return direction(model, f"{name}2_{kind}", *parts)

    polar = heading("polar", -south.dot(across), place.pseudo_east.dot(across))
    topocentric = heading("topo", place.east.dot(v), place.east.dot(across))
    return (
        choose(vertical, 0, topocentric),
        choose(vertical, 0, polar),
        choose(at_rest, 0, sp.atan2(climb, level)),
    )


def _detic_longitude(
    model: ModelBuilder, body: Ellipsoid, place: Location, r: Expr
) -> Expr:
    """Return the angle from x to the normal at r's projection, signed by the normal's
    y.

    On a tilted body the normal passes above or below x, so the angle jumps as its y
    changes sign. Where it passes through x, Eq. 65 is 0/0 but the angle is smooth,
    provided that the normal can leave x along one line only.
    """
    point = sp.Matrix([r[0], r[1], 0])
    n = body.normal(model, "n_proj", point, "64")
    noise = model.define("n_proj_noise", NOISE * sum(map(abs, n)))
    crossing = model.define("crossing", abs(n[1]) <= noise)
    through_x = crossing & (abs(n[2]) <= noise)

    # How the normal moves with y, and with time.
    by_y = body.normal(model, "n_by_y", sp.Matrix([0, 1, 0]), "")
    slant = model.define("slant", by_y[2] / by_y[1])
    tumble = model.define("tumble", body.tumble)
    turned = body.normal(
        model, "n_turned", model.define("turned", tumble.cross(point)), ""
    )
    by_t = model.define("n_by_t", tumble.cross(n) - turned)
    drift = abs(by_t[2] - slant * by_t[1]) <= noise * sum(map(abs, body.rates)) * (
        1 + abs(slant)
    )
    smooth = model.define("smooth_crossing", through_x & drift)
    model.singular(
        crossing & ~smooth & ~place.on_axis,
        "lon_detic jumps here, as the body is tilted: it takes the side below pi",
        outputs="lon_detic",
        name="lon_detic_jump",
    )
    size = model.define("n_proj_off_x", sp.sqrt(n[1] ** 2 + n[2] ** 2))
    signed = model.define("n_proj_signed", choose(n[1] < -noise, -size, size))
    sine = model.define(
        "lon_sine", choose(smooth, n[1] * sp.sqrt(1 + slant**2), signed)
    )
    angle = model.define(
        "lon_signed", choose(place.on_axis, 0, sp.atan2(sine, n[0])), eq="65"
    )
    return wrapped(model, "lon_detic", angle)
