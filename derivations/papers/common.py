"""The models that the papers are checked against share these helpers.

They take another road than the papers wherever there is one, so that no printed
formula is checked against itself.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from ..language.builder import ModelBuilder
from ..language.expressions import Expr

I, J, K = (sp.eye(3)[:, k] for k in range(3))  # noqa: E741
TWO_PI = 2 * np.pi


def length(vector: Expr) -> Expr:
    return sp.sqrt(vector.dot(vector))


def unit(vector: Expr) -> Expr:
    return vector / length(vector)


def bearing(y: Expr, x: Expr) -> Expr:
    """Return the angle of (x, y), by the tangent of its half and not by atan2."""
    return 2 * sp.atan(y / (sp.sqrt(x**2 + y**2) + x))


def angle_between(a: Expr, b: Expr) -> Expr:
    """Return the angle by the chord between the two directions: neither acos nor atan2."""
    return 2 * sp.asin(length(unit(a) - unit(b)) / 2)


def wrapped_angle(angle: Expr) -> Expr:
    return sp.Mod(angle, 2 * sp.pi, evaluate=False)


def rotated(vector: Expr, axis: Expr, angle: Expr) -> Expr:
    """Rotate a vector about a unit axis, by Rodrigues' formula."""
    along = axis * axis.dot(vector)
    return along + (vector - along) * sp.cos(angle) + axis.cross(vector) * sp.sin(angle)


def frame_rotation(axis: Expr, angle: Expr) -> Expr:
    """Return the matrix into a rotated frame: its rows are the rotated axes."""
    return sp.Matrix.hstack(*(rotated(x, axis, angle) for x in (I, J, K))).T


def with_length(model: ModelBuilder, name: str, vector: Expr) -> tuple[Expr, Expr]:
    """Defines NAME_vec and its length, NAME."""
    named = model.define(f"{name}_vec", vector)
    return named, model.define(name, length(named))


def with_direction(
    model: ModelBuilder, name: str, vector: Expr
) -> tuple[Expr, Expr, Expr]:
    """Defines NAME_vec, its length NAME, and its direction NAME_hat."""
    named, size = with_length(model, name, vector)
    return named, size, model.define(f"{name}_hat", named / size)


def cartesian_orbit(model: ModelBuilder) -> tuple[Expr, ...]:
    """Defines x_c, mu, r, v, h and e, and returns mu and the four vectors."""
    state, mu = model.input("x_c", 6), model.parameter("mu")
    r_vec, r = with_length(model, "r", state[:3, 0])
    v_vec, _ = with_length(model, "v", state[3:, 0])
    h_vec, _ = with_length(model, "h", r_vec.cross(v_vec))
    e_vec, _, _ = with_direction(model, "e", v_vec.cross(h_vec) / mu - r_vec / r)
    return mu, r_vec, v_vec, h_vec, e_vec


def state_sample(rng: np.random.Generator, low: float, high: float) -> dict[str, Any]:
    """Draw a state in any direction, at `low` to `high` times the escape speed."""
    mu, r, v = rng.uniform(4e4, 4e5), rng.normal(0, 2e4, 3), rng.normal(size=3)
    v *= (
        rng.uniform(low, high) * np.sqrt(2 * mu / np.linalg.norm(r)) / np.linalg.norm(v)
    )
    # Short numbers make a counterexample easy to retype, and the same on every machine.
    return {"x_c": [*r.round(), *v.round(3)], "mu": round(mu)}
