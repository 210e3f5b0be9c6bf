"""Targets that are known to be reachable, since an impulse was applied to make them."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

GEOMETRIES = ("any", "far", "planar", "equatorial", "polar", "periapsis", "fast")


class Case(NamedTuple):
    state: np.ndarray
    mu: float
    pole: np.ndarray
    impulse: np.ndarray


def targets(state, mu, pole, impulse):
    """B·T, B·R and the times, from the textbook's eccentricity vector and anomaly."""
    wide = np.longdouble
    r, v = np.array(state[:3], wide), np.array(state[3:], wide) + impulse
    h, v_inf = np.cross(r, v), np.sqrt(v @ v - 2 * mu / norm(r))
    e_vector = np.cross(v, h) / mu - r / norm(r)
    s = e_vector + v_inf / mu * np.cross(h, e_vector)
    s /= norm(s)
    t = np.cross(s, pole) / norm(np.cross(s, pole))
    b = np.cross(s, h) / v_inf
    log_e = np.log1p((v_inf * norm(h) / mu) ** 2) / 2
    e_sinh = r @ v * v_inf / mu
    tca = (np.arcsinh(e_sinh / np.exp(log_e)) - e_sinh) * mu / v_inf**3
    found = b @ t, b @ np.cross(s, t), tca, tca - log_e * mu / v_inf**3
    return dict(zip(("b_t", "b_r", "tca", "ltof"), map(float, found), strict=True))


def drawn(seed, geometry):
    """Impulses run from a trim to one that turns the flyby round."""
    rng = np.random.default_rng(seed)

    def direction():
        vector = rng.normal(size=3)
        return vector / norm(vector)

    while True:
        mu, radius = 10 ** rng.uniform(3, 8), 10 ** rng.uniform(4, 6)
        pole = direction() if seed % 2 and geometry == "any" else np.eye(3)[2]
        up, forward, push = direction(), direction(), direction()
        if geometry in ("planar", "equatorial"):
            up[2] = push[2] = forward[2] = 0
        if geometry == "polar":
            up = pole + (seed % 2) * 10 ** rng.uniform(-6, -1) * up
        up /= norm(up)
        if geometry in ("far", "fast"):
            forward = 10 ** rng.uniform(-3, -1) * forward - up
        if geometry == "periapsis":
            forward = np.cross(up, forward)
        escape = np.sqrt(2 * mu / radius)
        decades = (2, 7) if geometry == "fast" else (-1.3, 1)
        speed = escape * np.hypot(1, 10 ** rng.uniform(*decades))
        velocity = speed * forward / norm(forward)
        impulse = speed * 10 ** rng.uniform(-3 if seed % 3 == 0 else -1, 0.4) * push
        if geometry == "equatorial":
            # It starts out of the plane, and ends in it.
            impulse[2] = speed * rng.normal() / 2
            velocity[2] = -impulse[2]
        if norm(velocity + impulse) > 1.0002 * escape:
            return Case(np.r_[radius * up, velocity], mu, pole, impulse)
