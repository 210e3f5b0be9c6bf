"""This transcribes M. Jah, Derivation of the B-Plane (Body Plane) and its Associated
Parameters.

The scan's bold m, s, r, q, g and e are read as mu, sigma, rho, theta, gamma and the
energy. A dot over a symbol is its derivative by t. Unnumbered formulas have short keys.
"""

from __future__ import annotations

import sympy as sp

from ..audit.paper import Paper, Section
from ..language.builder import ModelBuilder
from ..language.expressions import Expr
from .common import I, J, K, bearing, length, rotated, unit, with_length

_TITLE = "M. Jah, Derivation of the B-Plane (Body Plane) and its Associated Parameters"
_SYMBOLS = {
    "energy": r"\varepsilon",
    "T_epoch": r"T_{\text{reference epoch}}",
    "sigma_rp": r"\sigma_{r_p}",
    "p_N": r"p(N\sigma)",
    "table": r"\left[100 \, p(N\sigma)\right]_{N = 1}^{4}",
}
#: At this hyperbolic anomaly the path is on its asymptote to 60 digits.
_FAR = sp.Integer(140)


def _flyby() -> ModelBuilder:
    """Model Kepler's solution in time, so that the equation of motion is a claim too."""
    model = ModelBuilder("flyby_truth")
    t = model.input("t")
    mu, a, e, t_p = map(model.parameter, ("mu", "a", "e", "TCA"))
    first, second = model.parameter("to_periapsis", 3), model.parameter("in_plane", 3)
    p_hat = model.define("perifocal_p", unit(first))
    w_hat = model.define("perifocal_w", unit(first.cross(second)))
    q_hat = model.define("perifocal_q", w_hat.cross(p_hat))
    b = model.define("semi_minor", -a * sp.sqrt(e**2 - 1))
    n = model.define("mean_motion", sp.sqrt(-mu / a**3))
    mean = model.define("mean_anomaly", n * (t - t_p))
    big_h = model.solve("H", lambda x: e * sp.sinh(x) - x - mean, sp.asinh(mean / e))
    path = a * (sp.cosh(big_h) - e) * p_hat + b * sp.sinh(big_h) * q_hat
    r_vec, _ = with_length(model, "r", path)
    rate = n / (e * sp.cosh(big_h) - 1)
    v_vec, _ = with_length(model, "v", path.diff(big_h) * rate)
    model.define("f", bearing(r_vec.dot(q_hat), r_vec.dot(p_hat)))
    model.define("gamma", sp.asin(unit(r_vec).dot(unit(v_vec))))
    model.define("energy", -mu / (2 * a))
    with_length(model, "h", -n * a * b * w_hat)
    with_length(model, "P", mu * e * p_hat)
    with_length(model, "Q", -n * a * b * mu * e * q_hat)
    model.define("r_p", a * (1 - e))
    model.define("v_p", n * b / (e - 1))
    model.define("v_inf", -n * a)
    model.define("T_epoch", t)

    # The asymptote runs through the hyperbola's centre, with the slope of its axes.
    s_hat = model.define("S_hat", unit(-a * p_hat + b * q_hat))
    model.define("f_inf", bearing(-s_hat.dot(q_hat), -s_hat.dot(p_hat)))
    centre = -a * e * p_hat
    b_vec, _ = with_length(model, "B", centre - s_hat * s_hat.dot(centre))
    t_vec = model.define("T_vec", unit(s_hat.cross(model.parameter("pole", 3))))
    r_axis = model.define("R_vec", rotated(t_vec, s_hat, sp.pi / 2))
    model.define("B1", b_vec.dot(r_axis))
    model.define("B2", b_vec.dot(t_vec))

    # A straight fall with the same energy, from the same great distance.
    fall = model.define("fall_anomaly", sp.acosh(e * sp.cosh(_FAR)))
    lead = sp.sinh(fall) - fall - (e * sp.sinh(_FAR) - _FAR)
    model.define("LTOF", t_p + model.define("lead", lead) / n)
    return model


def _statistics() -> ModelBuilder:
    """Model two independent normal errors along the ellipse's axes. Vectors are (R, T)."""
    model = ModelBuilder("statistics_truth")
    aim = model.input("B_vec", 2, components=("B1", "B2"))
    names = ("SMAA", "SMIA", "theta", "N", "mu", "v_inf")
    smaa, smia, theta, count, mu, v_inf = map(model.parameter, names)
    major, minor = (rotated(axis, K, theta)[:2, 0][::-1, 0] for axis in (I, J))
    model.define("X", sp.Matrix.hstack(major, minor))
    model.define("D", sp.diag(smaa**2, smia**2))
    c = model.define("C", smaa**2 * major * major.T + smia**2 * minor * minor.T)
    model.define("A", c)
    sigma_r = model.define("sigma_R", sp.sqrt(c[0, 0]))
    model.define(
        "rho_RT", c[0, 1] / sigma_r / model.define("sigma_T", sp.sqrt(c[1, 1]))
    )
    model.define("f_RT", _normal(aim.dot(major), smaa) * _normal(aim.dot(minor), smia))

    radius = sp.Symbol("radius", positive=True)
    ring = 2 * sp.pi * radius * _normal(radius, 1) * _normal(0, 1)
    inside = sp.integrate(ring, radius)
    inside -= inside.subs(radius, 0)
    model.define("p_N", inside.subs(radius, count))
    model.define(
        "percentages", sp.Matrix([[100 * inside.subs(radius, k) for k in range(1, 5)]])
    )

    b = model.define("B", length(aim))
    eccentricity = model.define("e", sp.sqrt(1 + (b * v_inf**2 / mu) ** 2))
    model.define("r_p", (b * v_inf) ** 2 / mu / (1 + eccentricity))
    return model


def _normal(x: Expr, sigma: Expr) -> Expr:
    return sp.exp(-((sp.sympify(x) / sigma) ** 2) / 2) / (sigma * sp.sqrt(2 * sp.pi))


def paper() -> Paper:
    result, flyby = Paper("jah", _TITLE, symbols=_SYMBOLS), _flyby()
    orbits = {
        **dict.fromkeys(("t", "TCA"), (-2e4, 2e4)),
        **dict.fromkeys(("to_periapsis", "in_plane", "pole"), (-1, 1)),
        "mu": (4e4, 4e5),
        "a": (-3e4, -5e3),
        "e": (1.1, 4),
    }
    _conservation(result.section("II Conservation laws", flyby, orbits, count=8))
    _b_plane(result.section("III The B-plane", flyby, orbits, count=8))
    ellipses = {
        "B_vec": (-9e3, 9e3),
        "SMAA": (4e3, 9e3),
        "SMIA": (1e3, 3e3),
        "theta": (0, 3.1),
        "N": (0.5, 4),
        "mu": (4e4, 4e5),
        "v_inf": (1.5, 8),
    }
    _errors(result.section("IV B-plane statistics", _statistics(), ellipses, count=8))
    return result


def _conservation(s: Section) -> None:
    eq = s.equation
    s.symbol("r_vec_dot", "d(r_vec, t)")
    s.symbol("r_vec_ddot", "d(d(r_vec, t), t)")
    eq(1, "r_vec_ddot = -mu/r^3*r_vec")
    eq("power", "v*d(v, t) + mu/r^2*d(r, t) = 0")
    eq("energy-rate", "d(v^2/2 - mu/r, t) = 0")
    eq(2, "energy = v^2/2 - mu/r")
    eq("h-rate", "d(cross(r_vec, v_vec), t) = 0")
    eq(3, "h_vec = cross(r_vec, v_vec)")
    eq(
        "h-cross-r",
        "-mu/r^3*cross(r_vec, h_vec) = mu/r^3*cross(h_vec, r_vec)"
        " = mu/r^3*cross(cross(r_vec, v_vec), r_vec)"
        " = mu/r^3*(v_vec*dot(r_vec, r_vec) - r_vec*dot(r_vec, v_vec))"
        " = mu/r*v_vec - mu/r^2*d(r, t)*r_vec",
    )
    eq("P-rate", "d(cross(v_vec, h_vec), t) = mu*d(r_vec/r, t)")
    eq(4, "cross(r_vec_dot, h_vec) = mu*(r_vec/r) + P_vec")
    eq("P", "P = -v_inf^2*a*e")
    eq("h-squared", "h^2 = mu*r + r*P*cos(f)")
    eq(5, "r = (h^2/mu)/(1 + (P/mu)*cos(f))")


def _b_plane(s: Section) -> None:
    eq = s.equation
    eq("S-dot-P", "dot(S_hat, P_vec) = -P*cos(f_inf)")
    eq("cos-f-inf", "cos(f_inf) = -mu/P")
    s.definition("Q", "Q_vec = cross(h_vec, P_vec)")
    eq(6, "S_hat = -(cos(f_inf)*P_vec/P + sin(f_inf)*Q_vec/Q)")
    eq("sin-f-inf", "sin(f_inf) = -sqrt(1 - mu^2/P^2)")
    eq(7, "cross(B_vec, v_inf*S_hat) = h_vec")
    eq(8, "dot(B_vec, v_inf*S_hat) = 0")
    eq(
        "S-cross-h",
        "cross(S_hat, cross(B_vec, S_hat)) = dot(S_hat, S_hat)*B_vec - dot(S_hat, B_vec)*S_hat"
        " = 1/v_inf*cross(S_hat, h_vec)",
    )
    eq(9, "B_vec = 1/v_inf*cross(S_hat, h_vec)")
    eq("B-perifocal", "B_vec = -h/v_inf*(sin(f_inf)*P_vec/P - cos(f_inf)*Q_vec/Q)")
    eq(10, "B = h/v_inf")
    eq(11, "h = r*v*cos(gamma) = r_p*v_p")
    eq("B-periapsis", "B = r_p*v_p/v_inf")
    eq("v-inf", "v_inf^2 = v_p^2 - 2*mu/r_p")
    eq(
        12,
        "B = r_p*sqrt(v_inf^2 + 2*mu/r_p)/v_inf"
        " = r_p*sqrt(v_inf^2*(1 + 2*mu/(v_inf^2*r_p)))/v_inf = r_p*sqrt(1 + 2*mu/(v_inf^2*r_p))",
    )
    eq("quadratic", "r_p^2 + 2*mu/v_inf^2*r_p - B^2 = 0")
    eq(13, "r_p = -mu/v_inf^2 + sqrt((mu/v_inf^2)^2 + B^2)")
    s.definition("R", "R_vec = cross(S_hat, T_vec)")
    s.definition(14, "B1 = dot(B_vec, R_vec)")
    s.definition(15, "B2 = dot(B_vec, T_vec)")
    eq(
        "B1",
        "B1 = 1/v_inf*dot(cross(S_hat, h_vec), R_vec) = 1/v_inf*dot(cross(R_vec, S_hat), h_vec)"
        " = 1/v_inf*dot(T_vec, h_vec)",
    )
    eq(
        "B2",
        "B2 = 1/v_inf*dot(cross(S_hat, h_vec), T_vec) = 1/v_inf*dot(cross(T_vec, S_hat), h_vec)"
        " = -1/v_inf*dot(R_vec, h_vec)",
    )
    eq(
        "TCA",
        "TCA = T_epoch + (f - e*sin(f))/sqrt(-a^3/mu)",
        correction="TCA = T_epoch + (H - e*sinh(H))*sqrt(-a^3/mu)",
        origin="unknown",
        note="It has the true anomaly in the ellipse's Kepler equation, and divides by the time"
        " scale where it should multiply. H is the hyperbolic anomaly:"
        " tanh(H/2) = sqrt((e - 1)/(e + 1)) tan(f/2).",
    )
    s.omission(
        "TCA",
        "LTOF is described, with no formula. Ours is the arrival time of a straight fall"
        " with the same energy from far away.",
        "LTOF = TCA - mu/v_inf^3*log(e)",
    )


def _errors(s: Section) -> None:
    eq = s.equation
    eq(
        "density",
        "f_RT = 1/(2*pi*sigma_R*sigma_T*sqrt(1 - rho_RT^2))*exp(-((B1/sigma_R)^2"
        " - 2*rho_RT*(B1/sigma_R)*(B2/sigma_T) + (B2/sigma_T)^2)/(2*(1 - rho_RT^2)))",
    )
    eq("D", "D = X^-1*A*X")
    eq("sigma-R", "sigma_R = sqrt((SMAA*sin(theta))^2 + (SMIA*cos(theta))^2)")
    eq("sigma-T", "sigma_T = sqrt((SMAA*cos(theta))^2 + (SMIA*sin(theta))^2)")
    eq("probability", "p_N = 1 - exp(-N^2/2)")
    rounded = ", ".join(f"round(percentages[{k}], 2)" for k in range(4))
    s.symbol("table", f"[{rounded}]")
    eq("table", "table = [39.35, 86.47, 98.89, 99.97]")
    eq(
        "sigma-rp",
        "sigma_rp = B/(r_p + mu/v_inf^2)*sigma_B",
        means="sqrt(d(r_p, B_vec)*C*d(r_p, B_vec).T)",
        note="To first order, and with v_inf known exactly.",
    )
    s.symbol("sigma_B", "sqrt(d(B, B_vec)*C*d(B, B_vec).T)")
    eq("sigma-B", "sigma_B^2 = 1/B^2*(B_vec.T*C*B_vec)")
    eq(
        "C",
        "C = [[sigma_R^2, rho_RT*sigma_R*sigma_T], [rho_RT*sigma_R*sigma_T, sigma_T^2]]",
    )
