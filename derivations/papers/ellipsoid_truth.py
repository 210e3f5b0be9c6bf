"""Model a spinning, tumbling, triaxial body from first principles.

Frames are built by rotating axes, the normal and the inertial velocity by SymPy's
differentiation, and angles without atan2.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import Expr
from . import common
from .common import I, J, K, bearing, frame_rotation, length, rotated, unit


def interface() -> ModelBuilder:
    model = ModelBuilder("interface_truth")
    x = model.input("x_vec", 7)
    r = model.define("r_vec_BCF", x[:3, 0])
    v = model.define("BCF__v_vec_BCF", x[3:6, 0])
    t = model.define("t", x[6])
    for name, axis in zip("ijk", (I, J, K), strict=True):
        model.define(f"{name}_hat", axis)
    radii = [model.parameter(name) for name in "abc"]
    to_pa, from_pa = _principal_axes(model, t)

    def normal(name: str, point: Expr) -> Expr:
        in_pa = model.define(f"r_vec{name}_PA", to_pa * point)
        surface: Expr = sum(
            (x / radius) ** 2 for x, radius in zip(in_pa, radii, strict=True)
        )
        gradient = model.define(f"n_vec{name}_PA", [surface.diff(x) for x in in_pa])
        return model.define(f"n_vec{name}_BCF", from_pa * gradient)

    model.define("epsilon_vec", sp.diag(*(radius**-2 for radius in radii)))
    n = normal("", r)
    level = model.define("r_vec_proj_BCF", r - K * K.dot(r))
    latitude = _position_angles(model, r, n, normal("_proj", level))
    frames = _local_frames(model, r, n, latitude)
    velocities = {"BCF": v, "BCI": _inertial_velocity(model, r, v, t)}
    for seen_from, velocity in velocities.items():
        model.define(f"{seen_from}__v_BCF", length(velocity))
        model.define(f"{seen_from}__v", length(velocity))
        for frame, axes in frames.items():
            local = model.define(
                f"{seen_from}__v_vec_{frame}", [axis.dot(velocity) for axis in axes]
            )
            model.define(f"H_{seen_from}_{frame}", bearing(local[1], local[0]))
            if frame == "T":
                flat = model.define(f"{seen_from}__v_xy", length(local[:2, 0]))
                model.define(f"gamma_{seen_from}", bearing(local[2], flat))
    return model


def _principal_axes(model: ModelBuilder, t: Expr) -> tuple[Expr, Expr]:
    start, rates = model.parameter("theta_0", 3), model.parameter("theta_dot", 3)
    theta = model.define("theta", start + rates * t)
    model.define("R_BCF_to_F1", frame_rotation(K, theta[0]))
    model.define("R_F1_to_F2", frame_rotation(I, theta[1]))
    model.define("R_F2_to_PA", frame_rotation(K, theta[2]))
    node = model.define("node", rotated(I, K, theta[0]))
    z = model.define("z_PA", rotated(K, node, theta[1]))
    x = model.define("x_PA", rotated(node, z, theta[2]))
    from_pa = model.define("R_PA_to_BCF", sp.Matrix.hstack(x, z.cross(x), z))
    return model.define("R_BCF_to_PA", from_pa.T), from_pa


def _position_angles(model: ModelBuilder, r: Expr, n: Expr, n_proj: Expr) -> Expr:
    """Defines the latitudes and longitudes, and returns the bodydetic latitude."""
    model.define("lam", bearing(r[1], r[0]))
    level = model.define("r_xy_BCF", length(r[:2, 0]))
    phi_x, phi_y = model.define("phi_x", level), model.define("phi_y", r[2])
    model.define("phi", bearing(phi_y, phi_x))

    sine = model.define("n_cross_i", length(n_proj[1:, 0]))
    unsigned = model.define(
        "lam_prime_0", bearing(sine, model.define("i_dot_n", n_proj[0]))
    )
    model.define("lam_prime", common.wrapped_angle(sp.sign(n_proj[1]) * unsigned))
    cosine = model.define("k_cross_n", length(n[:2, 0]))
    return model.define("phi_prime", bearing(model.define("k_dot_n", n[2]), cosine))


def _local_frames(
    model: ModelBuilder, r: Expr, n: Expr, latitude: Expr
) -> dict[str, list[Expr]]:
    """Define south, east and up of each frame."""

    def direction(frame: str, name: str, vector: Expr) -> tuple[Expr, Expr]:
        named = model.define(f"{frame}__{name}_vec_BCF", vector)
        size = model.define(f"{frame}__{name}", length(named))
        return named, model.define(f"{frame}__{name}_hat_BCF", named / size)

    up = model.define("n_hat_BCF", unit(n))
    east, east_hat = direction("T", "E", [-n[1], n[0], 0])
    _, south_hat = direction("T", "S", east.cross(n))
    azimuth = model.define("normal_azimuth", bearing(n[1], n[0]))
    to_t = model.define(
        "R_BCF_to_T",
        frame_rotation(J, sp.pi / 2 - latitude) * frame_rotation(K, azimuth),
    )

    pseudo = model.define("E_vec_tilde_BCF", [-r[1], r[0], 0])
    model.define("E_tilde_hat_BCF", pseudo / model.define("E_tilde", length(pseudo)))
    polar, polar_south = direction("P", "S", r * n[2] - K * r.dot(n))
    _, polar_east = direction("P", "E", pseudo * n.dot(n) - n * n.dot(pseudo))
    twist = model.define("twist", bearing(polar.dot(east_hat), polar.dot(south_hat)))
    model.define("R_BCF_to_P", frame_rotation(K, twist) * to_t)
    return {"T": [south_hat, east_hat, up], "P": [polar_south, polar_east, up]}


def _inertial_velocity(model: ModelBuilder, r: Expr, v: Expr, t: Expr) -> Expr:
    """Differentiate the inertial position by time, in body-fixed coordinates."""
    start, rate, accel = map(model.parameter, ("w_0", "w_dot_0", "w_ddot"))
    angle = start + rate * t + accel * t**2 / 2
    w, spin = model.define("w", angle), model.define("spin", angle.diff(t))
    model.define("omega_vec", spin * K)
    to_fixed = model.define("R_BCI_to_BCF", frame_rotation(K, w))
    to_inertial = model.define("R_BCF_to_BCI", to_fixed.T)
    position = rotated(r, K, w)
    model.define("r_vec_BCI", position)
    inertial = position.jacobian(r) * v + position.diff(w) * spin
    fixed = model.define("BCI__v_vec_BCF", to_fixed * model.define("v_true", inertial))
    model.define(
        "BCI__v_BCI", length(model.define("BCI__v_vec_BCI", to_inertial * fixed))
    )
    return fixed


def interface_sample(rng: np.random.Generator) -> dict[str, Any]:
    """Draw a state near a body with three unlike axes, with every rate far from zero."""
    radii = rng.uniform([3200, 1800, 2500], [3800, 2300, 3000]).round()
    position, velocity = rng.normal(0, 2000, 3).round(), rng.normal(0, 3, 3).round(3)
    rates = rng.integers(100, 900, 5) * rng.choice([-1, 1], 5) / 1e6
    return {
        "x_vec": [*position, *velocity, round(rng.uniform(100, 900))],
        **dict(zip("abc", radii, strict=True)),
        "theta_0": rng.uniform(-3, 3, 3).round(2),
        "theta_dot": rates[:3],
        "w_0": round(rng.uniform(-3, 3), 2),
        "w_dot_0": rates[3],
        "w_ddot": round(rates[4] / 1e3, 9),
    }


def surface_point() -> ModelBuilder:
    """Model a point of the surface, as a sphere's point stretched along the axes."""
    model = ModelBuilder("surface_truth")
    direction = model.input("direction", 3)
    model.define("r_vec_PA", sp.diag(*map(model.parameter, "abc")) * unit(direction))
    return model


def utilities() -> ModelBuilder:
    """Model any vectors, angle and matrix, for the relations of section 10."""
    model = ModelBuilder("utility_truth")
    x, _, _ = common.with_direction(model, "x", model.input("first", 3))
    model.define("angle", common.angle_between(x, model.input("y_vec", 3)))
    model.define("alpha", bearing(model.input("alpha_y"), model.input("alpha_x")))
    omega, v = model.input("omega_vec", 3), model.input("v_vec", 3)
    model.define("M", x * v.T * sp.sin(v.dot(omega)))
    for index, entry in zip("ijk", model.parameter("indices", 3), strict=True):
        model.define(index, sp.floor(entry))
    model.define("n", 3)
    return model
