"""The conic through a state, and the state on a conic, in forms that do not cancel."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import Expr
from .common import LENGTH, NOISE, Cause, mu_parameter, require, state_input


@dataclass(frozen=True)
class Conic:
    """The steps that elements and B-plane states both start from."""

    r: Expr
    v: Expr
    mu: Expr
    radius: Expr
    rv: Expr
    radial_speed: Expr
    h: Expr
    h2: Expr
    h_norm: Expr
    #: mu / radius, and twice the energy, which on a hyperbola is v_inf².
    potential: Expr
    c3: Expr
    #: The semi-latus rectum, and e·cos(nu) and e·sin(nu).
    p: Expr
    e_cos: Expr
    e_sin: Expr


def conic_through_state(model: ModelBuilder, *, h_eq: str, energy_eq: str) -> Conic:
    """Declare the state and mu, and define their conic.

    It refuses r = 0, h = 0 and a parabola.
    """
    r, v = state_input(model, "inertial, about the central body")
    mu = mu_parameter(model)
    r2, v2 = model.define("r2", r.dot(r)), model.define("v2", v.dot(v))
    require(model, r2 > 0, Cause.ZERO_POSITION)
    radius = model.define("radius", sp.sqrt(r2), unit=LENGTH)
    rv = model.define("rv", r.dot(v))
    h = model.define("h", r.cross(v), eq=h_eq, unit="length^2/time")
    h2 = model.define("h2", h.dot(h))
    require(model, h2 > NOISE**2 * r2 * v2, Cause.ZERO_MOMENTUM)
    h_norm = model.define("h_norm", sp.sqrt(h2))
    potential = model.define("potential", mu / radius)
    c3 = model.define("c3", v2 - 2 * potential, eq=energy_eq, unit="length^2/time^2")
    require(model, abs(c3) > NOISE * v2, Cause.PARABOLA)
    p = model.define("p", h2 / mu, unit=LENGTH)
    e_cos = model.define("e_cos_nu", p / radius - 1)
    radial_speed = model.define("radial_speed", rv / radius)
    e_sin = model.define(
        "e_sin_nu", model.define("h_per_mu", h_norm / mu) * radial_speed
    )
    return Conic(
        r,
        v,
        mu,
        radius,
        rv,
        radial_speed,
        h,
        h2,
        h_norm,
        potential,
        c3,
        p,
        e_cos,
        e_sin,
    )


@dataclass(frozen=True)
class Anomaly:
    """The trigonometric functions of a true anomaly, built from its half angle.

    1 + e·cos(nu) vanishes for e near 1 and nu near π. In half angles it is the sum of
    two small terms, each of which is known to full precision.
    """

    half_cos: Expr
    half_sin: Expr
    one_plus_cos: Expr
    cos: Expr
    sin: Expr


def anomaly(model: ModelBuilder, nu: Expr) -> Anomaly:
    half_cos = model.define("half_cos", sp.cos(nu / 2))
    half_sin = model.define("half_sin", sp.sin(nu / 2))
    one_plus_cos = model.define("one_plus_cos", 2 * half_cos**2)
    cos = model.define("cos_nu", one_plus_cos - 1)
    sin = model.define("sin_nu", 2 * half_sin * half_cos)
    return Anomaly(half_cos, half_sin, one_plus_cos, cos, sin)


def require_within_asymptotes(
    model: ModelBuilder, p_over_r: Expr, e: Expr, nu: Anomaly
) -> None:
    """Require that p / r is positive, by more than the rounding of nu can change it."""
    require(model, p_over_r > NOISE * e * abs(nu.sin), Cause.BEYOND_ASYMPTOTE)
