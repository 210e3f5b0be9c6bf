"""Jah's B-plane targeting quantities: aim point, times, impact radius and error
ellipse.
"""

from __future__ import annotations

import sympy as sp
from sympy.codegen.cfunctions import log1p

from ..language.builder import ModelBuilder
from ..language.expressions import EPSILON, Expr
from . import bplane
from .common import (
    ANGLE,
    LENGTH,
    NOISE,
    SPEED,
    TIME,
    Cause,
    choose,
    mu_parameter,
    require,
    wrapped,
)

_PAPER = "M. Jah, Derivation of the B-Plane (Body Plane) and its Associated Parameters"

#: Below this tanh²(H/2), so many terms give the series and its derivative to rounding.
_SERIES_LIMIT, _SERIES_TERMS = sp.Rational(1, 10), 18


def bplane_targeting() -> ModelBuilder:
    model = ModelBuilder(
        "bplane_targeting",
        "The aim point and times of the incoming leg. tca is the time to periapsis,"
        " and ltof is tca - (mu / v_inf^3) ln e; both are positive before periapsis.",
        source=f"{bplane.PAPER}, whose numbers the steps carry; {_PAPER}",
    )
    flyby = bplane.flyby_through_state(model, bplane.Variant(), need_t=["b_t", "b_r"])
    c = flyby.conic
    _, t_hat, r_hat = bplane.unit_axes(model, flyby)
    e, e2_minus_1 = bplane.eccentricity(model, flyby)
    r_p = model.define("r_p", bplane.periapsis_radius(flyby, e), eq="17", unit=LENGTH)
    time_scale = model.define("time_scale", c.mu / c.c3 / flyby.v_inf, unit=TIME)
    tca = model.define("tca", -_time_since_periapsis(model, flyby, e, r_p, time_scale))

    model.output("b_t", -r_hat.dot(c.h) / flyby.v_inf, unit=LENGTH, eq="13")
    model.output("b_r", t_hat.dot(c.h) / flyby.v_inf, unit=LENGTH, eq="14")
    model.output("ltof", tca - time_scale * log1p(e2_minus_1) / 2, unit=TIME)
    model.output("tca", tca, unit=TIME)
    model.output("r_p", r_p, unit=LENGTH, eq="17")
    model.output("v_inf", flyby.v_inf, unit=SPEED, eq="16")
    return model


def _time_since_periapsis(
    model: ModelBuilder, flyby: bplane.Flyby, e: Expr, r_p: Expr, time_scale: Expr
) -> Expr:
    """Evaluate Kepler's (e sinh H - H) mu / v_inf³ without cancellation.

    As written, it cancels for small H near a parabola. There it is split into (e - 1)
    sinh H and sinh H - H. The second is a series in q = tanh(H/2), and v_inf divides
    out of both.
    """
    c = flyby.conic
    w = model.define("sinh_per_v_inf", c.rv / (c.mu * e))
    kepler = c.rv / c.c3 - time_scale * sp.asinh(w * flyby.v_inf)
    y = model.define("q_per_v_inf", c.rv / (c.mu * (1 + e) + c.radius * c.c3))
    y2 = model.define("q2_per_c3", y**2)
    q2 = model.define("q2", y2 * c.c3)
    series = sp.S.Zero
    for n in reversed(range(_SERIES_TERMS)):
        series = sp.Float((4 * n + 4) / (2 * n + 3)) + q2 * series
    near = r_p * w + model.define("mu_y", c.mu * y) * y2 * model.define(
        "series", series
    )
    return choose(
        q2 < _SERIES_LIMIT, model.define("t_near", near), model.define("t_far", kepler)
    )


def _semi_axis(model: ModelBuilder, v_inf: Expr) -> Expr:
    mu = mu_parameter(model)
    require(model, v_inf > 0, Cause.V_INF_NOT_POSITIVE)
    return model.define("semi_axis", mu / v_inf**2, unit=LENGTH)


def impact_radius() -> ModelBuilder:
    model = ModelBuilder(
        "impact_radius",
        "The B that just grazes a body. With r_p for the radius, it is B from r_p.",
        source=_PAPER,
    )
    radius, v_inf = model.input("radius", unit=LENGTH), model.input("v_inf", unit=SPEED)
    a = _semi_axis(model, v_inf)
    require(model, radius > 0, Cause.RADIUS_NOT_POSITIVE)
    model.output("b", sp.sqrt(radius * (radius + 2 * a)), unit=LENGTH, eq="12")
    return model


def periapsis_radius() -> ModelBuilder:
    model = ModelBuilder(
        "periapsis_radius", "The periapsis radius at a given B.", source=_PAPER
    )
    b, v_inf = model.input("b", unit=LENGTH), model.input("v_inf", unit=SPEED)
    a = _semi_axis(model, v_inf)
    require(model, b >= 0, Cause.B_NEGATIVE)
    # The paper's difference, sqrt(a² + B²) - a, cancels where B is small.
    model.output("r_p", b**2 / (a + sp.sqrt(a**2 + b**2)), unit=LENGTH, eq="13")
    return model


def error_ellipse() -> ModelBuilder:
    model = ModelBuilder(
        "error_ellipse",
        "The 1-sigma ellipse of a 2 x 2 covariance. Its angle runs from the first axis"
        " toward the second (from T toward R), in [0, pi).",
        source=_PAPER,
    )
    tt, tr, rt, rr = model.input(
        "covariance", (2, 2), unit="length^2", components=("tt", "tr", "rt", "rr")
    )
    require(model, (tt >= 0) & (rr >= 0), Cause.NOT_SEMIDEFINITE)
    trace = model.define("trace", tt + rr)
    # A mapped covariance is symmetric only to the rounding of much larger terms.
    require(model, abs(tr - rt) <= sp.sqrt(EPSILON) * trace, Cause.NOT_SYMMETRIC)
    difference, both = model.define("parts", [tt - rr, tr + rt])
    shares = choose(
        trace > 0, [part / trace for part in (tt, rr, difference, both)], sp.zeros(4, 1)
    )
    first, second, excess, mixed = model.define("share", shares)
    diagonal = model.define("diagonal", first * second)
    determinant = model.define("determinant", diagonal - mixed**2 / 4)
    require(
        model,
        (determinant >= -NOISE) & (abs(both) / 2 <= trace),
        Cause.NOT_SEMIDEFINITE,
    )
    spread = model.define("spread", sp.sqrt(excess**2 + mixed**2))
    major = model.define("major", (1 + spread) / 2)

    circle = model.define("circle", spread <= NOISE)
    flat = model.define("flat", determinant <= NOISE * diagonal)
    model.singular(circle, "the ellipse is a circle: its angle is 0", name="circle")
    model.singular(flat, "the ellipse is flat: smia = 0", outputs="smia", name="flat")
    angle = model.define("angle_signed", choose(circle, 0, sp.atan2(mixed, excess) / 2))
    # By the determinant, since (1 - spread) / 2 cancels for a thin ellipse.
    minor = model.define("minor", determinant / major)
    model.output("smaa", sp.sqrt(trace * major), unit=LENGTH)
    model.output("smia", choose(flat, 0, sp.sqrt(trace * minor)), unit=LENGTH)
    model.output("ellipse_angle", wrapped(model, "angle", angle, sp.pi), unit=ANGLE)
    return model
