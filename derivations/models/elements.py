"""Classical orbital elements, to and from a Cartesian state."""

from __future__ import annotations

import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import Expr
from .common import (
    ANGLE,
    LENGTH,
    NOISE,
    Cause,
    choose,
    mu_parameter,
    require,
    state_output,
    wrapped,
)
from .conic import anomaly, conic_through_state, require_within_asymptotes

_PAPER = (
    "N. Hatten, Conversions Between Cartesian and Classical Orbital Elements States"
)


def cartesian_to_coe() -> ModelBuilder:
    """Build the model from a Cartesian state to classical elements.

    The paper's arc cosines have no derivative at 0 and π, so each angle is an atan2.
    """
    model = ModelBuilder(
        "cartesian_to_coe",
        "Classical elements of an ellipse or a hyperbola. On a hyperbola a < 0."
        " raan, argp and nu are in [0, 2 pi).",
        source=_PAPER,
    )
    c = conic_through_state(model, h_eq="7", energy_eq="3")
    (x, y, z), h = c.r, c.h
    e = model.define("e", sp.sqrt(c.e_sin**2 + c.e_cos**2), eq="6")
    node = model.define("node_norm", sp.sqrt(h[0] ** 2 + h[1] ** 2), eq="9")
    equatorial = model.define("equatorial", node <= NOISE * c.h_norm)
    circular = model.define("circular", e <= NOISE)
    model.singular(
        equatorial,
        "the orbit is equatorial: raan = 0, and argp counts from the x axis",
        outputs=["i", "raan", "argp"],
        name="equatorial",
    )
    model.singular(
        circular,
        "the orbit is circular: argp = 0, and nu counts from the node",
        outputs=["e", "argp", "nu"],
        name="circular",
    )

    raan = model.define(
        "raan_signed", choose(equatorial, 0, sp.atan2(h[0], -h[1])), eq="10"
    )
    u_sin = model.define("u_sin", choose(equatorial, y * h[2], z * c.h_norm))
    u_cos = model.define("u_cos", choose(equatorial, x * c.h_norm, y * h[0] - x * h[1]))
    latitude = model.define("arg_latitude", sp.atan2(u_sin, u_cos), unit=ANGLE)
    nu = model.define(
        "nu_signed", choose(circular, latitude, sp.atan2(c.e_sin, c.e_cos)), eq="14"
    )
    argp = model.define("argp_signed", latitude - nu, eq="12")

    model.output("a", -c.mu / c.c3, unit=LENGTH, eq="4")
    model.output("e", e, eq="6")
    model.output("i", sp.atan2(node, h[2]), unit=ANGLE, eq="8")
    model.output("raan", wrapped(model, "raan", raan), unit=ANGLE, eq="11")
    model.output("argp", wrapped(model, "argp", argp), unit=ANGLE, eq="13")
    model.output("nu", wrapped(model, "nu", nu), unit=ANGLE, eq="15")
    return model


def coe_to_cartesian() -> ModelBuilder:
    """Build the model from classical elements to a Cartesian state.

    The paper leaves this section empty. The perifocal state is rotated by argp, i and
    raan.
    """
    model = ModelBuilder(
        "coe_to_cartesian",
        "The state at given classical elements. On a hyperbola a < 0.",
        source=_PAPER,
    )
    a, e, i, raan, argp, nu = model.input(
        "elements",
        6,
        components=("a", "e", "i", "raan", "argp", "nu"),
        unit=(LENGTH, "", *[ANGLE] * 4),
    )
    mu = mu_parameter(model)
    require(model, e >= 0, Cause.NEGATIVE_ECCENTRICITY)
    e_minus_1 = model.define("e_minus_1", e - 1)
    require(model, sp.Ne(e_minus_1, 0), Cause.PARABOLA)
    r_p = model.define("r_p", -a * e_minus_1, unit=LENGTH)
    p = model.define("p", r_p * (1 + e), unit=LENGTH)
    require(model, p > 0, Cause.CONTRADICTORY_ELEMENTS)
    angle = anomaly(model, nu)
    p_over_r = model.define("p_over_r", angle.one_plus_cos + e_minus_1 * angle.cos)
    require_within_asymptotes(model, p_over_r, e, angle)
    radius = model.define("radius", p / p_over_r, unit=LENGTH)
    position = model.define("r_perifocal", [radius * angle.cos, radius * angle.sin])
    speed = model.define("mu_over_h", sp.sqrt(mu / p))
    e_plus_cos = model.define("e_plus_cos", e_minus_1 + angle.one_plus_cos)
    velocity = model.define("v_perifocal", [-speed * angle.sin, speed * e_plus_cos])

    def inertial(name: str, vector: Expr) -> Expr:
        along, across = model.define(f"{name}_nodal", _rotation(argp) * vector)
        level = model.define(f"{name}_level", across * sp.cos(i))
        return [*(_rotation(raan) * sp.Matrix([along, level])), across * sp.sin(i)]

    state_output(model, inertial("r", position), inertial("v", velocity))
    return model


def _rotation(angle: Expr) -> Expr:
    return sp.Matrix([[sp.cos(angle), -sp.sin(angle)], [sp.sin(angle), sp.cos(angle)]])
