"""Model the B-plane from first principles, to check Hatten's formulas against.

Far from the body the position is along -S or S, so the conserved vector
e = v × h / mu - r / |r| ties S, h and e together with no angle in between.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import Expr
from . import common
from .common import I, J, K, bearing, length, rotated, unit, with_direction, with_length


def _reference_vector(model: ModelBuilder, state: Expr) -> Expr:
    """Define phi. The paper keeps its derivatives, so here it moves with the state."""
    slope = model.parameter("phi_slope", (3, 6))
    return model.define("phi_vec", model.parameter("phi_0", 3) + slope * state)


def _plane_axes(model: ModelBuilder, s_hat: Expr, phi: Expr) -> tuple[Expr, Expr, Expr]:
    """Define T, and the unit vectors T and R. R points against phi's part in the plane."""
    t_vec, _, t_hat = with_direction(model, "T", s_hat.cross(phi))
    return t_vec, t_hat, model.define("R_hat", unit(s_hat * s_hat.dot(phi) - phi))


def to_bplane(sense: int) -> ModelBuilder:
    """Model the B-plane state. `sense` is 1 for the incoming asymptote, -1 for the
    outgoing.
    """
    model = ModelBuilder("to_bplane_truth")
    mu, r_vec, v_vec, h_vec, e_vec = common.cartesian_orbit(model)
    phi = _reference_vector(model, r_vec.col_join(v_vec))
    p_vec, _, _ = with_direction(model, "P", h_vec.cross(e_vec))
    v_inf = model.define("v_inf", mu * sp.sqrt(e_vec.dot(e_vec) - 1) / length(h_vec))
    s_hat = model.define("S_hat", unit(sense * e_vec + v_inf / mu * p_vec))
    t_vec, t_hat, r_hat = _plane_axes(model, s_hat, phi)
    with_length(model, "R", s_hat.cross(t_vec))
    # From e, as B is also where the asymptote passes closest to the body.
    across = e_vec - s_hat * s_hat.dot(e_vec)
    b_vec = model.define("B_vec", mu / v_inf**2 * across)
    b = model.define("b", length(b_vec))
    model.define("B_hat", b_vec / b)
    b_t = model.define("B_T", -r_hat.dot(h_vec) / v_inf)
    b_r = model.define("B_R", t_hat.dot(h_vec) / v_inf)
    theta = model.define("theta", bearing(b_r, b_t))
    r_p = model.define("r_p", h_vec.dot(h_vec) / mu / (1 + length(e_vec)))
    alpha = model.define("alpha", bearing(s_hat[1], s_hat[0]))
    delta = model.define("delta", sp.pi / 2 - sp.acos(s_hat[2]))
    sine = model.define("xi_1_nu", length(e_vec.cross(r_vec)))
    model.define("nu_0", bearing(sine, model.define("xi_2_nu", e_vec.dot(r_vec))))
    signed = bearing(unit(p_vec).dot(r_vec), unit(e_vec).dot(r_vec))
    nu = model.define("nu", common.wrapped_angle(signed))
    model.define("x_b", [v_inf, alpha, delta, b, theta, nu])
    model.define("x_brp", [v_inf, alpha, delta, r_p, theta, nu])
    return model


def to_cartesian(sense: int, by_periapsis: bool) -> ModelBuilder:
    """Model the Cartesian state. With `by_periapsis`, x_b is x_brp, as the paper allows."""
    model = ModelBuilder("to_cartesian_truth")
    state, mu = model.input("x_b", 6), model.parameter("mu")
    if by_periapsis:
        state = model.define("x_brp", state)
    names = ("v_inf", "alpha", "delta", "r_p" if by_periapsis else "b", "theta", "nu")
    v_inf, alpha, delta, size, theta, nu = map(model.define, names, state)
    a = model.define("semi_axis", mu / v_inf**2)
    if by_periapsis:
        r_p, b = size, model.define("b", sp.sqrt((size + a) ** 2 - a**2))
    else:
        r_p, b = model.define("r_p", sp.sqrt(size**2 + a**2) - a), size
    model.define("v_p", v_inf * b / r_p)
    s_hat = model.define("S_hat", rotated(rotated(I, J, -delta), K, alpha))
    model.define("v_vec_inf", v_inf * s_hat)
    _, t_hat, r_hat = _plane_axes(model, s_hat, _reference_vector(model, state))
    with_length(model, "R", s_hat.cross(t_hat))
    b_vec, _, _ = with_direction(model, "B", b * rotated(t_hat, s_hat, theta))
    model.define("B_T", b_vec.dot(t_hat))
    model.define("B_R", b_vec.dot(r_hat))

    momentum = model.define("momentum", b_vec.cross(v_inf * s_hat))
    h_vec, h, _ = with_direction(model, "h", momentum)
    far = v_inf * s_hat.cross(momentum) / mu + sense * s_hat
    e_vec, e, e_hat = with_direction(model, "e", far)
    _, _, p_hat = with_direction(model, "P", h_vec.cross(e_vec))
    leg = "in" if sense > 0 else "out"
    model.define(
        f"nu_inf_{leg}", bearing(-sense * s_hat.dot(p_hat), -sense * s_hat.dot(e_hat))
    )
    radial = model.define("radial", e_hat * sp.cos(nu) + p_hat * sp.sin(nu))
    r = model.define("r", h**2 / (mu + mu * e_vec.dot(radial)))
    model.require(r > 0, "the true anomaly is beyond the asymptote")
    model.define("r_vec", r * radial)
    forward = e_hat.cross(p_hat).cross(radial)
    model.define("v_vec", mu * e * sp.sin(nu) / h * radial + h / r * forward)
    return model


def _reference_sample(rng: np.random.Generator, scales: list[float]) -> dict[str, Any]:
    return {
        "phi_0": rng.uniform(-2, 2, 3).round(2),
        "phi_slope": rng.integers(1, 9, (3, 6)) / np.array(scales),
    }


def cartesian_sample(rng: np.random.Generator) -> dict[str, Any]:
    scales = [1e5] * 3 + [1e2] * 3
    return common.state_sample(rng, 1.05, 2) | _reference_sample(rng, scales)


def bplane_sample(rng: np.random.Generator) -> dict[str, Any]:
    state = rng.uniform([1.5, -3, -1.4, 4e3, -3, -2], [8, 3, 1.4, 4e4, 3, 2]).round(2)
    scales = [1e2, 1e1, 1e1, 1e5, 1e1, 1e1]
    mu = round(rng.uniform(4e4, 4e5))
    return {"x_b": state, "mu": mu} | _reference_sample(rng, scales)
