"""B-plane states: incoming or outgoing, with b or r_p, to and from Cartesian."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..expressions import Expr
from ..model import Model
from .common import (
    ANGLE,
    LENGTH,
    NOISE,
    SPEED,
    Cause,
    choose,
    mu_parameter,
    require,
    state_output,
    wrapped,
)
from .conic import Conic, conic_through_state, perifocal_state

PAPER = "N. Hatten, Conversions Between Cartesian and B-Plane States"


@dataclass(frozen=True)
class Variant:
    outgoing: bool = False
    periapsis: bool = False

    @property
    def suffix(self) -> str:
        return "_rp" * self.periapsis + "_out" * self.outgoing

    @property
    def size(self) -> str:
        """The name of the fourth element."""
        return "r_p" if self.periapsis else "b"

    @property
    def sense(self) -> int:
        """+1 if time runs from the asymptote toward periapsis, else -1."""
        return -1 if self.outgoing else 1

    def __str__(self) -> str:
        leg = "outgoing" if self.outgoing else "incoming"
        return f"{leg} B-plane state" + " with r_p in place of b" * self.periapsis


@dataclass(frozen=True)
class Flyby:
    conic: Conic
    v_inf: Expr
    #: Along the asymptote, its squared length, and along T. Neither is a unit vector.
    s: Expr
    s2: Expr
    t: Expr


def flyby_through_state(model: Model, variant: Variant, need_t: Sequence[str]) -> Flyby:
    """Declares the state, mu and the pole. `need_t` are the outputs that use T."""
    c = conic_through_state(model, h_eq="5", energy_eq="16")
    require(model, c.c3 > 0, Cause.NOT_HYPERBOLA)
    v_inf = model.define("v_inf", sp.sqrt(c.c3), eq="16", unit=SPEED)

    # The velocity lies in the plane of S and r: S is along (v_inf - r') v + mu r / r².
    # Unlike Eq. 7, this loses nothing far from the body, where S is nearly along v.
    receding = model.define("receding", variant.sense * c.radial_speed)
    total = model.define("speed_sum", v_inf + abs(receding))
    # On the far leg v_inf - r' cancels, but v_inf² - r'² is known without that.
    squares = model.define("squares_gap", c.potential * (c.e_cos - 1))
    gap = model.define("speed_gap", choose(receding > 0, squares / total, total))
    pull = model.define("pull", variant.sense * c.potential / c.radius)
    s = model.define("s", gap * c.v + pull * c.r, eq="160" if variant.outgoing else "7")
    s2 = model.define("s2", s.dot(s))
    return Flyby(c, v_inf, s, s2, _t_direction(model, s, s2, "8", need_t))


def _t_direction(
    model: Model, s: Expr, s2: Expr, eq: str, need_t: Sequence[str]
) -> Expr:
    """Declares the pole, and returns S × pole, or its stand-in where that vanishes."""
    pole = model.parameter(
        "pole", 3, default=(0, 0, 1), description="T is along S x pole; of any length"
    )
    largest = model.define("pole_scale", sp.Max(*map(abs, pole), evaluate=False))
    require(model, largest > 0, Cause.ZERO_POLE)
    phi = model.define("phi", pole / largest)
    phi2 = model.define("phi2", phi.dot(phi))
    t = model.define("s_cross_pole", s.cross(phi), eq=eq)
    aligned = model.define(
        "along_pole", t.dot(t) <= model.define("pole_noise", NOISE**2 * phi2) * s2
    )
    model.singular(
        aligned,
        "the asymptote is along the pole: the x axis stands in for the pole, or the"
        " z axis if the pole is within 45 degrees of x",
        outputs=need_t,
        name="along_pole",
    )
    near_x = model.define("pole_near_x", 2 * phi[0] ** 2 > phi2)
    stand_in = choose(
        near_x, s.cross(sp.Matrix([0, 0, 1])), s.cross(sp.Matrix([1, 0, 0]))
    )
    return model.define(
        "t", choose(aligned, model.define("t_spare", stand_in), t), eq=eq
    )


def eccentricity(model: Model, flyby: Flyby) -> tuple[Expr, Expr]:
    """e, and e² - 1 to full precision."""
    c = flyby.conic
    k2 = model.define("e2_minus_1", model.define("inverse_a", c.c3 / c.mu) * c.p)
    return model.define("e", sp.sqrt(1 + k2), eq="4"), k2


def periapsis_radius(flyby: Flyby, e: Expr) -> Expr:
    """Eq. 17 has e - 1, which keeps no digits near a parabola."""
    return flyby.conic.p / (1 + e)


def cartesian_to_bplane(variant: Variant) -> Model:
    model = Model(
        f"cartesian_to_bplane{variant.suffix}",
        f"The {variant}. ra and theta are in [-pi, pi], and nu in [0, 2 pi).",
        source=PAPER,
    )
    flyby = flyby_through_state(model, variant, need_t=["theta"])
    c, s, t = flyby.conic, flyby.s, flyby.t
    s_norm = model.define("s_norm", sp.sqrt(flyby.s2))
    level = model.define("s_level", sp.sqrt(s[0] ** 2 + s[1] ** 2))
    vertical = model.define("along_z", level <= NOISE * s_norm)
    model.singular(
        vertical,
        "the asymptote is along z: ra = 0",
        outputs=["ra", "dec"],
        name="along_z",
    )
    # B·R and B·T, but for a common factor: B is along S × h, and so B·R along T·h.
    b_r = model.define("b_r_scaled", s_norm * t.dot(c.h), eq="14")
    b_t = model.define(
        "b_t_scaled", t.dot(model.define("s_cross_h", s.cross(c.h), eq="10")), eq="13"
    )
    nu = model.define("nu_signed", sp.atan2(c.e_sin, c.e_cos), eq="21")

    model.output("v_inf", flyby.v_inf, unit=SPEED, eq="16")
    model.output("ra", choose(vertical, 0, sp.atan2(s[1], s[0])), unit=ANGLE, eq="18")
    model.output("dec", sp.atan2(s[2], level), unit=ANGLE, eq="19")
    if variant.periapsis:
        e, _ = eccentricity(model, flyby)
        model.output("r_p", periapsis_radius(flyby, e), unit=LENGTH, eq="17")
    else:
        model.output("b", c.h_norm / flyby.v_inf, unit=LENGTH, eq="12")
    model.output("theta", sp.atan2(b_r, b_t), unit=ANGLE, eq="15")
    model.output("nu", wrapped(model, "nu", nu), unit=ANGLE, eq="22")
    return model


def unit_axes(model: Model, flyby: Flyby) -> tuple[Expr, Expr, Expr]:
    s_norm = model.define("s_norm", sp.sqrt(flyby.s2))
    s_hat = model.define("s_hat", flyby.s / s_norm)
    return s_hat, *_plane_axes(model, s_hat, flyby.t, "8", "9")


def _plane_axes(
    model: Model, s_hat: Expr, t: Expr, t_eq: str, r_eq: str
) -> tuple[Expr, Expr]:
    t_norm = model.define("t_norm", sp.sqrt(t.dot(t)))
    t_hat = model.define("t_hat", t / t_norm, eq=t_eq)
    return t_hat, model.define("r_hat", s_hat.cross(t_hat), eq=r_eq)


def bplane_axes(variant: Variant) -> Model:
    leg = "outgoing" if variant.outgoing else "incoming"
    model = Model(
        f"bplane_axes{variant.suffix}",
        f"The unit vectors S, T and R of the {leg} B-plane."
        " As rows, they turn an inertial vector into that frame.",
        source=PAPER,
    )
    axes = unit_axes(model, flyby_through_state(model, variant, need_t=["t", "r"]))
    for name, axis in zip("str", axes, strict=True):
        model.output(name, axis, components=[f"{name}_{k}" for k in "xyz"])
    return model


def bplane_to_cartesian(variant: Variant) -> Model:
    model = Model(
        f"bplane{variant.suffix}_to_cartesian",
        f"The Cartesian state at an {variant}.",
        source=PAPER,
    )
    v_inf, ra, dec, size, theta, nu = model.input(
        "elements",
        6,
        components=("v_inf", "ra", "dec", variant.size, "theta", "nu"),
        unit=(SPEED, ANGLE, ANGLE, LENGTH, ANGLE, ANGLE),
    )
    mu = mu_parameter(model)
    require(model, v_inf > 0, Cause.V_INF_NOT_POSITIVE)
    inverse_a = model.define("inverse_a", v_inf**2 / mu)
    # k = sqrt(e² - 1) is the tangent of the angle from periapsis to the asymptote.
    if variant.periapsis:
        require(model, size > 0, Cause.R_P_NOT_POSITIVE)
        e_minus_1 = model.define("e_minus_1", size * inverse_a)
        e = model.define("e", 1 + e_minus_1, eq="84")
        k = model.define("k", sp.sqrt(e_minus_1 * (1 + e)))
        p = model.define("p", size * (1 + e), unit=LENGTH)
    else:
        require(model, size > 0, Cause.B_NOT_POSITIVE)
        k = model.define("k", size * inverse_a)
        e = model.define("e", sp.sqrt(1 + k**2), eq="83")
        e_minus_1 = model.define("e_minus_1", k**2 / (1 + e))
        p = model.define("p", size * k, unit=LENGTH)
    position, velocity = perifocal_state(model, mu, p, e, e_minus_1, nu, ("81", "82"))

    direction = [sp.cos(dec) * sp.cos(ra), sp.cos(dec) * sp.sin(ra), sp.sin(dec)]
    s_hat = model.define("s_hat", direction, eq="88")
    t = _t_direction(model, s_hat, 1, "92", need_t=["state"])
    t_hat, r_hat = _plane_axes(model, s_hat, t, "92", "93")
    b_hat = model.define(
        "b_hat", sp.cos(theta) * t_hat + sp.sin(theta) * r_hat, eq="94"
    )
    cos, sin = model.define(
        "periapsis", [variant.sense / e, k / e], eq="165" if variant.outgoing else "98"
    )

    def inertial(name: str, vector: Expr) -> Expr:
        along_s, along_b = model.define(
            f"{name}_sb", sp.Matrix([[cos, sin], [sin, -cos]]) * vector
        )
        return along_s * s_hat + along_b * b_hat

    state_output(model, inertial("r", position), inertial("v", velocity))
    return model
