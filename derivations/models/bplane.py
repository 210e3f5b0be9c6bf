"""B-plane states: incoming or outgoing, with b or r_p, to and from Cartesian."""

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
    SPEED,
    Cause,
    choose,
    direction,
    mu_parameter,
    require,
    state_output,
    wrapped,
)
from .conic import Conic, anomaly, conic_through_state, require_within_asymptotes

PAPER = "N. Hatten, Conversions Between Cartesian and B-Plane States"


@dataclass(frozen=True)
class Variant:
    """One of the four B-plane states: incoming or outgoing, with b or with r_p."""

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
    """The steps that all the B-plane kernels of a Cartesian state share."""

    conic: Conic
    v_inf: Expr
    #: Along the asymptote, its squared length, and along T. Neither is a unit vector.
    s: Expr
    s2: Expr
    t: Expr
    #: The pole or its stand-in, and whether s is mostly the velocity.
    reference: Expr
    mostly_v: Expr


def flyby_through_state(
    model: ModelBuilder, variant: Variant, need_t: Sequence[str]
) -> Flyby:
    """Declare the state, mu and the pole, and define the asymptote and the T axis.

    `need_t` names the outputs that use T, and so are singular where it is.
    """
    c = conic_through_state(model, h_eq="5", energy_eq="16")
    require(model, c.c3 > 0, Cause.NOT_HYPERBOLA)
    v_inf = model.define("v_inf", sp.sqrt(c.c3), eq="16", unit=SPEED)

    along, mostly_v = _asymptote(model, c, v_inf, variant.sense)
    s = model.define("s", along, eq="160" if variant.outgoing else "7")
    s2 = model.define("s2", s.dot(s))
    pole = _pole(model)
    t = model.define("s_cross_pole", s.cross(pole.phi), eq="8")
    aligned = pole.is_along(model, t.dot(t), s2, need_t)
    spare = model.define("t_spare", s.cross(pole.stand_in))
    t = model.define("t", choose(aligned, spare, t), eq="8")
    reference = model.define("reference", choose(aligned, pole.stand_in, pole.phi))
    return Flyby(c, v_inf, s, s2, t, reference, mostly_v)


def _asymptote(
    model: ModelBuilder, c: Conic, v_inf: Expr, sense: int
) -> tuple[Expr, Expr]:
    """Return a vector along S, and the condition that its velocity term dominates.

    For the incoming leg the vector is along (v_inf - r') v + mu r / r². Eq. 7 builds S
    from e and h, which both cancel far from the body, where S is nearly along v.
    """
    outward = model.define("outward_speed", sense * c.radial_speed)
    other_leg = model.define("other_leg", 2 * outward > v_inf)
    # There v_inf - r' cancels, but v_inf² - r'² is mu / r times (e cos(nu) - 1). The
    # common scale keeps the length of s steady, or its change would cancel in a derivative.
    total = model.define("speed_sum", v_inf + outward)
    scale = model.define("weight_scale", total / (c.e_cos + 2))
    far = sp.Matrix([scale * (c.e_cos - 1), scale * total])
    near = sp.Matrix([v_inf - outward, c.potential])
    of_v, of_r = model.define("weight", choose(other_leg, far, near))
    along_r = model.define("weight_per_r", sense * of_r / c.radius)
    return of_v * c.v + along_r * c.r, model.define("mostly_v", of_v * v_inf > of_r)


@dataclass(frozen=True)
class _Pole:
    #: The pole, scaled so that its length neither overflows nor underflows.
    phi: Expr
    noise2: Expr
    stand_in: Expr

    def is_along(
        self, model: ModelBuilder, cross2: Expr, s2: Expr, need_t: Sequence[str]
    ) -> Expr:
        """Declare the singularity of an asymptote along the pole, and return its test.

        `cross2` and `s2` are the squared lengths of s × phi and of s.
        """
        aligned = model.define("along_pole", cross2 <= self.noise2 * s2)
        model.singular(
            aligned,
            "the asymptote is along the pole: the x axis stands in for the pole, or the"
            " z axis if the pole is within 45 degrees of x",
            outputs=need_t,
            name="along_pole",
        )
        return aligned


def _pole(model: ModelBuilder) -> _Pole:
    pole = model.parameter(
        "pole", 3, default=(0, 0, 1), description="T is along S x pole; of any length"
    )
    largest = model.define("pole_scale", sp.Max(*map(abs, pole), evaluate=False))
    require(model, largest > 0, Cause.ZERO_POLE)
    phi = model.define("phi", pole / largest)
    phi2 = model.define("phi2", phi.dot(phi))
    z = model.define("stand_in_z", choose(2 * phi[0] ** 2 > phi2, 1, 0))
    stand_in = sp.Matrix([model.define("stand_in_x", 1 - z), 0, z])
    return _Pole(phi, model.define("pole_noise2", NOISE**2 * phi2), stand_in)


def eccentricity(model: ModelBuilder, flyby: Flyby) -> tuple[Expr, Expr]:
    """Return e, and e² - 1 computed without cancellation."""
    c = flyby.conic
    k2 = model.define("e2_minus_1", model.define("inverse_a", c.c3 / c.mu) * c.p)
    return model.define("e", sp.sqrt(1 + k2), eq="4"), k2


def periapsis_radius(flyby: Flyby, e: Expr) -> Expr:
    """Return r_p as p / (1 + e). Eq. 17 has e - 1, which cancels near a parabola."""
    return flyby.conic.p / (1 + e)


def cartesian_to_bplane(variant: Variant) -> ModelBuilder:
    model = ModelBuilder(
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
    # s·h is zero but for rounding. Where that is h's, taking it out spares theta
    # near the pole; where it is s's own, taking it out would spread it.
    stray = model.define(
        "stray", choose(flyby.mostly_v, s.dot(flyby.reference) * s.dot(c.h), 0)
    )
    b_t = model.define(
        "b_t_scaled", flyby.s2 * flyby.reference.dot(c.h) - stray, eq="13"
    )
    nu = model.define("nu_signed", direction(model, "e2", c.e_sin, c.e_cos), eq="21")

    model.output("v_inf", flyby.v_inf, unit=SPEED, eq="16")
    model.output("ra", choose(vertical, 0, sp.atan2(s[1], s[0])), unit=ANGLE, eq="18")
    model.output("dec", sp.atan2(s[2], level), unit=ANGLE, eq="19")
    if variant.periapsis:
        e, _ = eccentricity(model, flyby)
        model.output("r_p", periapsis_radius(flyby, e), unit=LENGTH, eq="17")
    else:
        model.output("b", c.h_norm / flyby.v_inf, unit=LENGTH, eq="12")
    theta = direction(model, "b2_scaled", b_r, b_t)
    model.output("theta", theta, unit=ANGLE, eq="15")
    model.output("nu", wrapped(model, "nu", nu), unit=ANGLE, eq="22")
    return model


def unit_axes(model: ModelBuilder, flyby: Flyby) -> tuple[Expr, Expr, Expr]:
    s_norm = model.define("s_norm", sp.sqrt(flyby.s2))
    s_hat = model.define("s_hat", flyby.s / s_norm)
    t_norm = model.define("t_norm", sp.sqrt(flyby.t.dot(flyby.t)))
    t_hat = model.define("t_hat", flyby.t / t_norm, eq="8")
    return s_hat, t_hat, model.define("r_hat", s_hat.cross(t_hat), eq="9")


def bplane_axes(variant: Variant) -> ModelBuilder:
    leg = "outgoing" if variant.outgoing else "incoming"
    model = ModelBuilder(
        f"bplane_axes{variant.suffix}",
        f"The unit vectors S, T and R of the {leg} B-plane."
        " As rows, they turn an inertial vector into that frame.",
        source=PAPER,
    )
    axes = unit_axes(model, flyby_through_state(model, variant, need_t=["t", "r"]))
    for name, axis in zip("str", axes, strict=True):
        model.output(name, axis, components=[f"{name}_{k}" for k in "xyz"])
    return model


def bplane_to_cartesian(variant: Variant) -> ModelBuilder:
    model = ModelBuilder(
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

    # 1 + e·cos(nu) has one factor for each asymptote. B's component of r tends to b on
    # this one, and keeps its derivative there only if that factor is left out of it.
    angle = anomaly(model, nu)
    c, s = angle.half_cos, variant.sense * angle.half_sin
    m = model.define("cot_half_limit", k / (1 + e))
    this_leg, other_leg = model.define("to_asymptote", [c + m * s, c - m * s])
    require_within_asymptotes(model, (1 + e) * this_leg * other_leg, e, angle)
    length = model.define("length", p / (e * other_leg), unit=LENGTH)
    along = model.define("along_s", variant.sense * angle.cos + k * angle.sin)
    r_s = model.define(
        "r_s", length * along / ((1 + e) * this_leg), eq="81", unit=LENGTH
    )
    r_b = model.define("r_b", length * (m * c - s), eq="81", unit=LENGTH)

    speed = model.define("speed_scale", sp.sqrt(mu / p) / e, unit=SPEED)
    e_plus_cos = model.define("e_plus_cos", e_minus_1 + angle.one_plus_cos)
    v_s = model.define(
        "v_s", speed * (k * e_plus_cos - variant.sense * angle.sin), eq="82", unit=SPEED
    )
    v_b = model.define(
        "v_b", -variant.sense * speed * (1 + e) * this_leg**2, eq="82", unit=SPEED
    )
    s_hat, b_hat = _directions(model, ra, dec, theta)
    state_output(model, r_s * s_hat + r_b * b_hat, v_s * s_hat + v_b * b_hat)
    return model


def _directions(
    model: ModelBuilder, ra: Expr, dec: Expr, theta: Expr
) -> tuple[Expr, Expr]:
    """Declare the pole, and return the unit vectors along S and B.

    B is placed by its angle from the west at S, of which the pole's bearing is a part.
    Making T a unit vector instead would cancel in its derivative, close to the pole.
    """
    cos_ra, sin_ra, cos_dec, sin_dec = sp.cos(ra), sp.sin(ra), sp.cos(dec), sp.sin(dec)
    s_hat = model.define(
        "s_hat", [cos_dec * cos_ra, cos_dec * sin_ra, sin_dec], eq="88"
    )

    def east_north(name: str, vector: Expr) -> Expr:
        outward = model.define(
            f"{name}_outward", vector[0] * cos_ra + vector[1] * sin_ra
        )
        east = vector[1] * cos_ra - vector[0] * sin_ra
        return model.define(name, [east, vector[2] * cos_dec - outward * sin_dec])

    pole = _pole(model)
    seen = east_north("pole_seen", pole.phi)
    aligned = pole.is_along(model, seen.dot(seen), 1, ["state"])
    toward = model.define(
        "toward", choose(aligned, east_north("spare_seen", pole.stand_in), seen)
    )
    clock = model.define("clock", theta - sp.atan2(*toward), eq="92", unit=ANGLE)
    west, south = sp.cos(clock), sp.sin(clock)
    outward = model.define("b_outward", south * sin_dec)
    b_hat = [
        outward * cos_ra + west * sin_ra,
        outward * sin_ra - west * cos_ra,
        -south * cos_dec,
    ]
    return s_hat, model.define("b_hat", b_hat, eq="94")
