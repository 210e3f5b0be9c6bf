"""This transcribes sections 1 to 3 and 6 of N. Hatten, Conversions Between Cartesian
and B-Plane States.

The true anomaly before its quadrant check is nu_0. The paper reuses its xi and zeta,
so each subsection that has some is a section here, and `means` says which term of a
derivative each one stands for.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ..audit.paper import Paper, Section
from . import bplane_inverse, bplane_truth
from .coe import eccentricity_derivative

_TITLE = "N. Hatten, Conversions Between Cartesian and B-Plane States"
_SYMBOLS = {
    "x_c": r"\mathbf{x}_c",
    "x_b": r"\mathbf{x}_b",
    "x_brp": r"\mathbf{x}_{br_p}",
    "nu_0": r"\nu",
    "xi_1_nu": r"\xi_1",
    "xi_2_nu": r"\xi_2",
}
_IN, _OUT = "incoming", "outgoing"
_NO_BOLD = "The scan has no bold type on this page, so its vectors are read as vectors."


def paper() -> Paper:
    result = Paper("bplane", _TITLE, symbols=_SYMBOLS)
    models = {_IN: bplane_truth.to_bplane(1), _OUT: bplane_truth.to_bplane(-1)}
    section = partial(
        result.section, model=models, samples=bplane_truth.cartesian_sample, count=8
    )
    transformation = section("1, 2, 6.1 Cartesian state to B-plane state")
    _transformation(transformation)
    _element_derivatives(section("3.1 to 3.11 Derivatives of the elements"))
    b_hat = section("3.12, 6.2 Derivatives of the B unit vector")
    _b_hat_derivative(b_hat)
    s_hat = section("3.13 to 3.17, 6.2 Derivatives of R, T, S, h and P")
    _axis_derivatives(s_hat)
    _anomaly_derivative(section)
    inverse = bplane_inverse.sections(result)

    eq = partial(transformation.equation, only=_OUT)
    eq(160, "S_hat = -1/e*e_hat + sqrt(1 - 1/e^2)*P_hat")
    eq(161, "B_hat = 1/e*P_hat + sqrt(1 - 1/e^2)*e_hat")
    transformation.omission(
        161,
        "Section 6.1 says that Eq. 10 is the only other one to change. Eq. 10 holds on"
        " both legs; it is Eq. 11 that needs an outgoing form, and none is given.",
        "B_vec = b*B_hat",
        only=_OUT,
    )
    s_hat.equation(162, "d(S_hat, x_c) = -xi_1 - xi_2 + xi_3 + xi_4", only=_OUT)
    b_hat.equation(163, "d(B_hat, x_c) = xi_1 + xi_2 - xi_3 - xi_4", only=_OUT)
    bplane_inverse.outgoing(
        inverse("6.3, 6.4 Outgoing B-plane state to Cartesian state")
    )
    return result


def _transformation(s: Section) -> None:
    eq = s.equation
    s.definition(1, "x_c = col(r_vec, v_vec)")
    s.definition(2, "x_b = col(v_inf, alpha, delta, b, theta, nu)")
    s.definition(3, "x_brp = col(v_inf, alpha, delta, r_p, theta, nu)")
    eq(4, "e_vec = 1/mu*((v^2 - mu/r)*r_vec - (r_vec.T*v_vec)*v_vec)")
    s.definition(5, "h_vec = cross(r_vec, v_vec)")
    s.definition(6, "P_vec = cross(h_vec, e_vec)")
    eq(7, "S_hat = 1/e*e_hat + sqrt(1 - 1/e^2)*P_hat", only=_IN)
    s.definition(8, "T_hat = cross(S_hat, phi_vec)/norm(cross(S_hat, phi_vec))")
    eq(9, "R_hat = cross(S_hat, T_vec)/norm(cross(S_hat, T_vec))")
    eq(10, "B_hat = cross(S_hat, h_vec)/norm(cross(S_hat, h_vec))")
    eq(11, "B_vec = b*(sqrt(1 - 1/e^2)*e_hat - 1/e*P_hat)", only=_IN)
    eq(12, "b = h^2/(mu*sqrt(e^2 - 1))")
    eq(13, "B_T = B_vec.T*T_hat")
    eq(14, "B_R = B_vec.T*R_hat")
    eq(15, "theta = atan2(B_R, B_T)")
    eq(16, "v_inf = sqrt(v^2 - 2*mu/r)")
    eq(17, "r_p = mu*(e - 1)/v_inf^2")
    eq(18, "alpha = atan2(S_hat.y, S_hat.x)")
    eq(19, "delta = asin(S_hat.z/norm(S_hat))")
    eq(20, "= asin(S_hat.z)")
    eq(21, "nu_0 = atan2(norm(cross(e_vec, r_vec)), e_vec.T*r_vec)", note=_NO_BOLD)
    eq(22, "nu = 2*pi - nu_0 if r_vec.T*v_vec < 0 else nu_0", note=_NO_BOLD)


def _element_derivatives(s: Section) -> None:
    eq, plain = s.equation, partial(s.equation, note=_NO_BOLD)
    plain(23, "d(r_vec, x_c) = [[1,0,0,0,0,0], [0,1,0,0,0,0], [0,0,1,0,0,0]]")
    plain(24, "d(v_vec, x_c) = [[0,0,0,1,0,0], [0,0,0,0,1,0], [0,0,0,0,0,1]]")
    plain(
        25,
        "d(alpha, S_hat) = [-S_hat.y/(S_hat.x^2 + S_hat.y^2), S_hat.x/(S_hat.x^2 + S_hat.y^2), 0]",
    )
    plain(26, "d(alpha, x_c) = d(alpha, S_hat)*d(S_hat, x_c)")
    eq(27, "d(delta, S_hat) = [0, 0, 1/sqrt(1 - S_hat.z^2)]")
    eq(28, "d(delta, x_c) = d(delta, S_hat)*d(S_hat, x_c)")
    eq(
        29,
        "d(v_inf, x_c) = 1/2*(v^2 - 2*mu/r)^(-1/2)"
        "*(2*v_vec.T*d(v_vec, x_c) + 2*mu/r^3*r_vec.T*d(r_vec, x_c))",
    )
    eq(
        30,
        "d(r_p, x_c) = mu*(e_hat.T*d(e_vec, x_c)*v_inf^-2 - 2*(e - 1)*v_inf^-3*d(v_inf, x_c))",
    )
    eq(
        31,
        "d(theta, x_c) = B_T/(B_R^2 + B_T^2)*d(B_R, x_c) - B_R/(B_R^2 + B_T^2)*d(B_T, x_c)",
    )
    eq(32, "d(B_T, x_c) = T_hat.T*d(B_vec, x_c) + B_vec.T*d(T_hat, x_c)")
    eq(33, "d(B_R, x_c) = R_hat.T*d(B_vec, x_c) + B_vec.T*d(R_hat, x_c)")
    eq(
        34,
        "xi_1 := -(e^2 - 1)^(-3/2)*e_vec.T*d(e_vec, x_c)",
        means="d(1/sqrt(e^2 - 1), x_c)",
    )
    eq(35, "xi_2 := 2*h_vec.T*d(h_vec, x_c)", means="d(h^2, x_c)")
    eq(36, "d(b, x_c) = 1/mu*(h^2*xi_1 + (e^2 - 1)^(-1/2)*xi_2)")
    eq(37, "d(B_vec, x_c) = B_hat*d(b, x_c) + b*d(B_hat, x_c)")


def _b_hat_derivative(s: Section) -> None:
    eq = s.equation
    s.symbol("zeta_1", "v_inf*h/(mu*e)")
    eq(38, "d(P_hat, x_c) = 1/P*(eye(3) - 1/P^2*P_vec*P_vec.T)*d(P_vec, x_c)")
    eq(39, "d(e_hat, x_c) = 1/e*(eye(3) - 1/e^2*e_vec*e_vec.T)*d(e_vec, x_c)")
    s.definition(40, "zeta_1 := sqrt(1 - 1/e^2)")
    eq(
        41,
        "d(zeta_1, x_c) = 1/e^3*(1 - 1/e^2)^(-1/2)*e_vec.T*d(e_vec, x_c)",
        correction="d(zeta_1, x_c) = 1/e^3*(1 - 1/e^2)^(-1/2)*e_hat.T*d(e_vec, x_c)",
        origin="scan",
        note="Without its hat the result is e times too large. Eq. 56 has the hat. The"
        " error lies in the plane of the orbit, so it does not reach the derivative of theta.",
    )
    eq(42, "zeta_2 := -1/e^2*e_hat.T*d(e_vec, x_c)", means="d(1/e, x_c)")
    eq(43, "xi_1 := zeta_1*d(e_hat, x_c)", means="d(held(zeta_1)*e_hat, x_c)")
    eq(44, "xi_2 := e_hat*d(zeta_1, x_c)", means="d(zeta_1*held(e_hat), x_c)")
    eq(45, "xi_3 := -1/e*d(P_hat, x_c)", means="d(-P_hat/held(e), x_c)")
    eq(46, "xi_4 := -P_hat*zeta_2", means="d(-held(P_hat)/e, x_c)")
    eq(47, "d(B_hat, x_c) = xi_1 + xi_2 + xi_3 + xi_4", only=_IN)


def _axis_derivatives(s: Section) -> None:
    eq = s.equation
    s.definition(48, "R_vec := cross(S_hat, T_vec)")
    eq(49, "d(R_vec, x_c) = -skew(T_vec)*d(S_hat, x_c) + skew(S_hat)*d(T_vec, x_c)")
    eq(50, "d(R_hat, x_c) = 1/R*(eye(3) - 1/R^2*R_vec*R_vec.T)*d(R_vec, x_c)")

    s.definition(51, "T_vec := cross(S_hat, phi_vec)")
    eq(52, "d(T_vec, x_c) = -skew(phi_vec)*d(S_hat, x_c) + skew(S_hat)*d(phi_vec, x_c)")
    eq(53, "d(T_hat, x_c) = 1/T*(eye(3) - 1/T^2*T_vec*T_vec.T)*d(T_vec, x_c)")

    s.symbol("zeta_1", "v_inf*h/(mu*e)")
    eq(54, "d(P_hat, x_c) = 1/P*(eye(3) - 1/P^2*P_vec*P_vec.T)*d(P_vec, x_c)")
    s.definition(55, "zeta_1 := sqrt(1 - 1/e^2)")
    eq(56, "d(zeta_1, x_c) = 1/e^3*(1 - 1/e^2)^(-1/2)*e_hat.T*d(e_vec, x_c)")
    eq(57, "xi_1 := -1/e^2*e_hat*e_hat.T*d(e_vec, x_c)", means="d(held(e_hat)/e, x_c)")
    eq(58, "xi_2 := 1/e*d(e_hat, x_c)", means="d(e_hat/held(e), x_c)")
    eq(59, "xi_3 := P_hat*d(zeta_1, x_c)", means="d(zeta_1*held(P_hat), x_c)")
    eq(60, "xi_4 := zeta_1*d(P_hat, x_c)", means="d(held(zeta_1)*P_hat, x_c)")
    eq(61, "d(S_hat, x_c) = xi_1 + xi_2 + xi_3 + xi_4", only=_IN)

    eq(62, "d(h_vec, x_c) = [-skew(v_vec), skew(r_vec)]")
    eq(63, "d(P_vec, x_c) = -skew(e_vec)*d(h_vec, x_c) + skew(h_vec)*d(e_vec, x_c)")


def _anomaly_derivative(section: Callable[[str], Section]) -> None:
    eccentricity_derivative(section("3.18 Derivatives of the eccentricity vector"), 64)
    s = section("3.19 Derivatives of the true anomaly")
    eq = s.equation
    eq(70, "d(cross(e_vec, r_vec), e_vec) = -skew(r_vec)")
    # In the model e follows from r, so this partial has to fix it.
    eq(71, "d(cross(e_vec, r_vec), r_vec, e_vec) = skew(e_vec)")
    eq(
        72,
        "d(cross(e_vec, r_vec), x_c) = d(cross(e_vec, r_vec), e_vec)*d(e_vec, x_c)"
        " + d(cross(e_vec, r_vec), r_vec, e_vec)*d(r_vec, x_c)",
    )
    s.definition(73, "xi_1_nu := norm(cross(e_vec, r_vec))")
    s.definition(74, "xi_2_nu := e_vec.T*r_vec")
    eq(
        75,
        "d(xi_1_nu, x_c) = 1/xi_1_nu*cross(e_vec, r_vec).T*d(cross(e_vec, r_vec), x_c)",
    )
    eq(76, "d(xi_2_nu, x_c) = e_vec.T*d(r_vec, x_c) + r_vec.T*d(e_vec, x_c)")
    eq(77, "d(nu_0, xi_1_nu) = xi_2_nu/(xi_1_nu^2 + xi_2_nu^2)")
    eq(78, "d(nu_0, xi_2_nu) = -xi_1_nu/(xi_1_nu^2 + xi_2_nu^2)")
    eq(
        79,
        "d(nu_0, x_c) = d(nu_0, xi_1_nu)*d(xi_1_nu, x_c) + d(nu_0, xi_2_nu)*d(xi_2_nu, x_c)",
    )
    eq(80, "d(nu, x_c) = -d(nu_0, x_c) if r_vec.T*v_vec < 0 else d(nu_0, x_c)")
