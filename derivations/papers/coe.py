"""This transcribes N. Hatten, Conversions Between Cartesian and Classical Orbital
Elements States.

The paper keeps one symbol for an angle before and after its quadrant check. Here the
angle before it ends in _0.
"""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..audit.paper import Paper, Section
from ..language.builder import ModelBuilder
from . import common
from .common import TWO_PI, I, K, angle_between, length, rotated, unit, wrapped_angle

_TITLE = (
    "N. Hatten, Conversions Between Cartesian and Classical Orbital Elements States"
)
_SYMBOLS = {
    "x_c": r"\mathbf{x}_c",
    "x_k": r"\mathbf{x}_k",
    "Omega_0": r"\Omega",
    "omega_0": r"\omega",
    "nu_0": r"\nu",
    "hz_over_h": r"\frac{h_z}{h}",
    "nx_over_n": r"\frac{n_x}{n}",
}


def _truth() -> ModelBuilder:
    model = ModelBuilder("coe_truth")
    mu, r_vec, _, h_vec, e_vec = common.cartesian_orbit(model)
    model.define("k_vec", K)
    a = model.define("a", h_vec.dot(h_vec) / mu / (1 - e_vec.dot(e_vec)))
    model.define("E", (e_vec.dot(e_vec) - 1) * mu**2 / (2 * h_vec.dot(h_vec)))
    i = model.define("i", angle_between(h_vec, K))
    model.define("hz_over_h", sp.cos(i))
    n_vec, _ = common.with_length(model, "n", [-h_vec[1], h_vec[0], 0])
    model.define("nx_over_n", sp.cos(model.define("Omega_0", angle_between(n_vec, I))))
    raan = model.define("Omega", wrapped_angle(sp.atan2(h_vec[0], -h_vec[1])))
    angles = []
    for name, cosine, start, end in (
        ("omega", "alpha", n_vec, e_vec),
        ("nu", "beta", e_vec, r_vec),
    ):
        value = model.define(cosine, unit(start).dot(unit(end)))
        model.define(f"{name}_0", sp.pi / 2 - sp.asin(value))
        signed = sp.atan2(unit(h_vec).dot(start.cross(end)), start.dot(end))
        angles.append(model.define(name, wrapped_angle(signed)))
    model.define("x_k", [a, length(e_vec), i, raan, *angles])
    # The relations that hold for any x.
    common.with_length(model, "x", model.parameter("any_vector", 3))
    model.parameter("s")
    return model


def _inverse_truth() -> ModelBuilder:
    """Model the state from the elements, for the two sections that the paper leaves empty."""
    model = ModelBuilder("coe_inverse_truth")
    names = ("a", "e", "i", "Omega", "omega", "nu")
    a, e, i, raan, argp, nu = model.input("x_k", 6, components=names)
    mu = model.parameter("mu")
    p = model.define("p", a * (1 - e**2))
    model.require((p > 0) & (1 + e * sp.cos(nu) > 0), "there is no such orbit")
    n_hat = model.define("n_hat", rotated(I, K, raan))
    h_hat = model.define("h_hat", rotated(model.define("k_hat", K), n_hat, i))
    e_hat = model.define("e_hat", rotated(n_hat, h_hat, argp))
    model.define("P_hat", h_hat.cross(e_hat))
    r_hat = model.define("r_hat", rotated(e_hat, h_hat, nu))
    r_vec, _ = common.with_length(model, "r", p / (1 + e * e_hat.dot(r_hat)) * r_hat)
    h = model.define("h", sp.sqrt(mu * p))
    v_vec = model.define("v_vec", mu / h * h_hat.cross(e * e_hat + r_hat))
    model.define("x_c", [*r_vec, *v_vec])
    return model


def paper() -> Paper:
    result = Paper("coe", _TITLE, symbols=_SYMBOLS | {"s": "x"})
    section = partial(
        result.section,
        model=_truth(),
        samples=lambda rng: common.state_sample(rng, 0.3, 1.5)
        | {"any_vector": (-3, 3), "s": (-0.9, 0.9)},
        count=16,
    )
    _elements(section("1, 2 States, and the transformation"))
    _vector_derivatives(section("3.1 to 3.11 Derivatives of the vectors"))
    _angle_derivatives(section("3.12 to 3.15 Derivatives of the angles"))
    ranges = {
        "x_k": ([-4e4, 0.1, 0.1, 0, 0, 0], [4e4, 2, 3, TWO_PI, TWO_PI, TWO_PI]),
        "mu": (4e4, 4e5),
    }
    _empty_sections(
        result.section("4, 5 Elements to Cartesian", _inverse_truth(), ranges, count=8)
    )
    return result


def _elements(s: Section) -> None:
    eq = s.equation
    s.definition(1, "x_c = col(r_vec, v_vec)")
    s.definition(2, "x_k = col(a, e, i, Omega, omega, nu)")
    eq(3, "E = v^2/2 - mu/r")
    eq(4, "a = -mu/(2*E)")
    eq(5, "e_vec = 1/mu*((v^2 - mu/r)*r_vec - (r_vec.T*v_vec)*v_vec)")
    s.definition(6, "e = norm(e_vec)")
    s.definition(7, "h_vec = cross(r_vec, v_vec)")
    eq(8, "i = acos(h_vec.z/h)")
    eq(9, "n_vec = cross(k_vec, h_vec)")
    eq(10, "Omega_0 = acos(n_vec.x/n)")
    eq(11, "Omega = 2*pi - Omega_0 if n_vec.y < 0 else Omega_0")
    eq(12, "omega_0 = acos(n_vec.T*e_vec/(n*e))")
    eq(13, "omega = 2*pi - omega_0 if e_vec.z < 0 else omega_0")
    eq(14, "nu_0 = acos(e_vec.T*r_vec/(e*r))")
    eq(15, "nu = 2*pi - nu_0 if r_vec.T*v_vec < 0 else nu_0")


def _vector_derivatives(s: Section) -> None:
    eq = s.equation
    eq(16, "d(r_vec, x_c) = [[1,0,0,0,0,0], [0,1,0,0,0,0], [0,0,1,0,0,0]]")
    eq(17, "d(v_vec, x_c) = [[0,0,0,1,0,0], [0,0,0,0,1,0], [0,0,0,0,0,1]]")
    eq(18, "d(x, x_vec) = x_vec.T/x")
    eq(19, "d(acos(s), s) = -1/sqrt(1 - s^2)")
    eq(
        20,
        "skew(x_vec) = [[0, -x_vec.z, x_vec.y], [x_vec.z, 0, -x_vec.x], [-x_vec.y, x_vec.x, 0]]",
        means="d(cross(x_vec, v_vec), v_vec)",
    )
    eq(
        21,
        "d(E, x_c) = 2*v/mu*d(v, v_vec)*d(v_vec, x_c) + mu/r^2*d(r, r_vec)*d(r_vec, x_c)",
        correction="d(E, x_c) = v*d(v, v_vec)*d(v_vec, x_c) + mu/r^2*d(r, r_vec)*d(r_vec, x_c)",
        origin="author",
        note="The velocity columns have a stray factor of 2/mu, which reaches those of the semi-major axis.",
    )
    eq(22, "d(a, x_c) = mu/(2*E^2)*d(E, x_c)")
    eq(23, "d(h_vec, x_c) = [-skew(v_vec), skew(r_vec)]")
    eq(24, "d(n_vec, h_vec) = skew(k_vec)")
    eq(25, "d(n_vec, x_c) = d(n_vec, h_vec)*d(h_vec, x_c)")
    eq(26, "", correction="", origin="author")
    eccentricity_derivative(s, 27)
    eq(33, "d(e, x_c) = d(e, e_vec)*d(e_vec, x_c)")


def eccentricity_derivative(s: Section, first: int) -> None:
    """Add Eqs. 27 to 32, which the B-plane paper repeats word for word as 64 to 69."""
    eq = s.equation
    eq(
        first,
        "zeta_1 := r_vec.T*d(v_vec, x_c) + v_vec.T*d(r_vec, x_c)",
        means="d(dot(r_vec, v_vec), x_c)",
    )
    eq(first + 1, "d(r, r_vec) = r_vec.T/r")
    eq(first + 2, "d(v, v_vec) = v_vec.T/v")
    eq(
        first + 3,
        "xi_1 := r_vec*(2*v*d(v, v_vec)*d(v_vec, x_c) + mu/r^2*d(r, r_vec)*d(r_vec, x_c))"
        " + (v^2 - mu/r)*d(r_vec, x_c)",
        means="d((v^2 - mu/r)*r_vec, x_c)",
    )
    eq(
        first + 4,
        "xi_2 := v_vec*zeta_1 + (r_vec.T*v_vec)*d(v_vec, x_c)",
        means="d(dot(r_vec, v_vec)*v_vec, x_c)",
    )
    eq(first + 5, "d(e_vec, x_c) = 1/mu*(xi_1 - xi_2)")


def _angle_derivatives(s: Section) -> None:
    eq = s.equation
    eq(34, "d(i, x_c) = d(i, h_vec)*d(h_vec, x_c)")
    eq(35, "d(i, h_vec) = d(acos(hz_over_h), hz_over_h)*d(h_vec.z/h, h_vec)")
    eq(36, "d(acos(hz_over_h), hz_over_h) = -1/sqrt(1 - (h_vec.z/h)^2)")
    eq(37, "d(h_vec.z/h, h_vec) = 1/h*d(h_vec.z, h_vec) - h_vec.z/h^3*h_vec.T")
    eq(38, "d(h_vec.z, h_vec) = [0, 0, 1]")

    eq(39, "d(Omega_0, x_c) = d(Omega_0, n_vec)*d(n_vec, x_c)")
    eq(40, "d(Omega_0, n_vec) = d(acos(nx_over_n), nx_over_n)*d(n_vec.x/n, n_vec)")
    eq(41, "d(acos(nx_over_n), nx_over_n) = -1/sqrt(1 - (n_vec.x/n)^2)")
    eq(42, "d(n_vec.x/n, n_vec) = 1/n*d(n_vec.x, n_vec) - n_vec.x/n^3*n_vec.T")
    eq(43, "d(n_vec.x, n_vec) = [1, 0, 0]")
    eq(44, "d(Omega, x_c) = -d(Omega_0, x_c) if n_vec.y < 0 else d(Omega_0, x_c)")

    eq(45, "d(omega_0, x_c) = d(omega_0, alpha)*d(alpha, x_c)")
    s.definition(46, "alpha = n_vec.T*e_vec/(n*e)")
    eq(47, "d(omega_0, alpha) = -1/sqrt(1 - (n_vec.T*e_vec/(n*e))^2)")
    eq(
        48,
        "d(alpha, x_c) = d(alpha, n_vec)*d(n_vec, x_c) + d(alpha, e)*d(e, x_c)",
        correction="d(alpha, x_c) = d(alpha, n_vec)*d(n_vec, x_c) + d(alpha, e_vec)*d(e_vec, x_c)",
        origin="scan",
    )
    eq(49, "d(alpha, n_vec) = e_vec.T/e*(1/n*eye(3) - 1/n^3*n_vec*n_vec.T)")
    eq(
        50,
        "d(alpha, e) = n_vec.T/n*(1/e*eye(3) - 1/e^3*e_vec*e_vec.T)",
        correction="d(alpha, e_vec) = n_vec.T/n*(1/e*eye(3) - 1/e^3*e_vec*e_vec.T)",
        origin="scan",
    )
    eq(51, "d(omega, x_c) = -d(omega_0, x_c) if e_vec.z < 0 else d(omega_0, x_c)")

    eq(
        52,
        "d(nu_0, x_c) = d(omega_0, beta)*d(beta, x_c)",
        correction="d(nu_0, x_c) = d(nu_0, beta)*d(beta, x_c)",
        origin="author",
    )
    s.definition(53, "beta = r_vec.T*e_vec/(r*e)")
    eq(
        54,
        "d(omega_0, beta) = -1/sqrt(1 - (r_vec.T*e_vec/(r*e))^2)",
        correction="d(nu_0, beta) = -1/sqrt(1 - (r_vec.T*e_vec/(r*e))^2)",
        origin="author",
    )
    # In the model e follows from r, so the partial by r has to fix it.
    eq(
        55,
        "d(beta, x_c) = d(beta, r_vec, e_vec)*d(r_vec, x_c) + d(beta, e_vec)*d(e_vec, x_c)",
    )
    eq(56, "d(beta, r_vec, e_vec) = e_vec.T/e*(1/r*eye(3) - 1/r^3*r_vec*r_vec.T)")
    eq(57, "d(beta, e_vec) = r_vec.T/r*(1/e*eye(3) - 1/e^3*e_vec*e_vec.T)")
    eq(
        "nu-quadrant",
        "d(nu, x_c) = d(nu_0, x_c)",
        correction="d(nu, x_c) = -d(nu_0, x_c) if r_vec.T*v_vec < 0 else d(nu_0, x_c)",
        origin="author",
        note="Section 3.15 announces a quadrant check and omits it, so Eq. 52 is left as"
        " the result. It has the wrong sign before periapsis.",
    )


def _empty_sections(s: Section) -> None:
    s.omission(
        57,
        "Section 4, the Cartesian state from the elements, is empty. Here p = a (1 - e^2),"
        " and the unit vectors e and P point to periapsis and a quarter turn past it.",
        "x_c = col(p/(1 + e*cos(nu))*(cos(nu)*e_hat + sin(nu)*P_hat),"
        " sqrt(mu/p)*((e + cos(nu))*P_hat - sin(nu)*e_hat))",
    )
    s.omission(
        57,
        "Section 5, the Jacobian of that state, is empty.",
        "d(x_c, x_k) = [[r_vec/a, -(2*a*e + r*cos(nu))/p*r_vec, cross(n_hat, r_vec),"
        " cross(k_hat, r_vec), cross(h_hat, r_vec), r^2/h*v_vec],"
        " [-v_vec/(2*a), a*e/p*v_vec + mu/h*P_hat, cross(n_hat, v_vec),"
        " cross(k_hat, v_vec), cross(h_hat, v_vec), -mu/(h*r)*r_vec]]",
    )
