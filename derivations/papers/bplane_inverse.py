"""This transcribes sections 4, 5, 6.3 and 6.4 of N. Hatten, Conversions Between
Cartesian and B-Plane States.

An equation that the paper calls analogous with r_p is checked with r_p too.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ..audit.paper import Paper, Section
from . import bplane_truth

_VARIANTS = {
    "incoming, b": (1, False),
    "incoming, r_p": (1, True),
    "outgoing, b": (-1, False),
    "outgoing, r_p": (-1, True),
}
_IN, _OUT, _B, _RP = (
    [name for name in _VARIANTS if word in name.split(", ")]
    for word in ("incoming", "outgoing", "b", "r_p")
)

NewSection = Callable[[str], Section]


def sections(paper: Paper) -> NewSection:
    """Adds sections 4 and 5, and returns the way to start another like them."""
    models = {name: bplane_truth.to_cartesian(*how) for name, how in _VARIANTS.items()}
    section = partial(
        paper.section, model=models, samples=bplane_truth.bplane_sample, count=4
    )
    _transformation(section("4 B-plane state to Cartesian state"))
    _element_derivatives(section("5.1 to 5.12 Derivatives of the elements, h, S and B"))
    _axis_derivatives(section)
    _e_hat_derivative(section("5.15, 5.16 Derivatives of the eccentricity unit vector"))
    _position_derivatives(section)
    _velocity_derivatives(section)
    return section


def _transformation(s: Section) -> None:
    eq = s.equation
    eq(81, "r_vec = h^2/(mu*(1 + e*cos(nu)))*(e_hat*cos(nu) + P_hat*sin(nu))")
    eq(82, "v_vec = -mu/h*(e_hat*sin(nu) - (e + cos(nu))*P_hat)")
    eq(83, "e = sqrt(1 + v_inf^4*b^2/mu^2)")
    eq(84, "e = r_p*v_inf^2/mu + 1")
    eq(85, "h = v_inf*b")
    eq(86, "h = r_p*v_p")
    eq(87, "v_p = sqrt(v_inf^2 + 2*mu/r_p)")
    eq(
        88,
        "v_vec_inf = v_inf*col(cos(delta)*cos(alpha), cos(delta)*sin(alpha), sin(delta))",
    )
    eq(89, "B_R = B_vec.T*R_hat = b*sin(theta)")
    eq(90, "B_T = B_vec.T*T_hat = b*cos(theta)")
    s.symbol("v_hat_inf", "v_vec_inf/norm(v_vec_inf)")
    eq(91, "S_hat = v_hat_inf")
    s.definition(92, "T_hat = cross(S_hat, phi_vec)/norm(cross(S_hat, phi_vec))")
    eq(93, "R_hat = cross(S_hat, T_hat)/norm(cross(S_hat, T_hat))")
    eq(94, "B_vec = B_R*R_hat + B_T*T_hat")
    eq(
        95,
        "h_hat = cross(B_vec, S_hat)/norm(cross(B_vec, S_hat))",
        means="cross(r_vec, v_vec)/norm(cross(r_vec, v_vec))",
    )
    eq(96, "h_vec = h*h_hat", means="cross(r_vec, v_vec)")
    eq(97, "nu_inf_in = -acos(-1/e)", only=_IN)
    eq(
        98,
        "e_hat = (S_hat*cos(pi - nu_inf_in) - B_hat*sin(pi - nu_inf_in))"
        "/norm(S_hat*cos(pi - nu_inf_in) - B_hat*sin(pi - nu_inf_in))",
        only=_IN,
    )
    eq(99, "e_vec = e*e_hat", means="cross(v_vec, h_vec)/mu - r_vec/norm(r_vec)")


def _element_derivatives(s: Section) -> None:
    eq = s.equation
    with_b, with_rp = partial(eq, only=_B), partial(eq, only=_RP)
    with_b(100, "d(b, x_b) = [0, 0, 0, 1, 0, 0]")
    with_rp(
        101,
        "d(b, x_brp) = [r_p/v_inf*(d(v_p, v_inf) - v_p/v_inf), 0, 0,"
        " v_p/v_inf + r_p/v_inf*d(v_p, r_p), 0, 0]",
    )
    with_rp(102, "d(r_p, x_brp) = [0, 0, 0, 1, 0, 0]")
    with_rp(103, "d(v_p, x_brp) = [v_inf/v_p, 0, 0, -mu/(v_p*r_p^2), 0, 0]")
    eq(104, "d(theta, x_b) = [0, 0, 0, 0, 1, 0]")
    eq(105, "d(nu, x_b) = [0, 0, 0, 0, 0, 1]")
    eq(106, "d(e_vec, x_b) = e_hat*d(e, x_b) + e*d(e_hat, x_b)")
    with_b(
        107,
        "d(e, x_b) = 1/2*(1 + v_inf^4*b^2/mu^2)^(-1/2)"
        "*[4*v_inf^3*b^2/mu^2, 0, 0, 2*v_inf^4*b/mu^2, 0, 0]",
    )
    with_rp(108, "d(e, x_brp) = v_inf/mu*[2*r_p, 0, 0, v_inf, 0, 0]")
    eq(109, "d(h_vec, x_b) = h_hat*d(h, x_b) + h*d(h_hat, x_b)")
    with_b(110, "d(h, x_b) = [b, 0, 0, v_inf, 0, 0]")
    with_rp(111, "d(h, x_brp) = [r_p*v_inf/v_p, 0, 0, v_p - mu/(r_p*v_p), 0, 0]")
    s.symbol("gamma_vec", "h_vec/v_inf")
    s.symbol("gamma", "norm(gamma_vec)")
    s.definition(112, "gamma_vec := cross(B_vec, S_hat)")
    eq(
        113,
        "d(h_hat, x_b) = (-1/gamma^3*gamma_vec*gamma_vec.T + 1/gamma*eye(3))"
        "*(-skew(S_hat)*d(B_vec, x_b) + skew(B_vec)*d(S_hat, x_b))",
    )
    eq(
        114,
        "d(S_hat, x_b) = [[0, -cos(delta)*sin(alpha), -sin(delta)*cos(alpha), 0, 0, 0],"
        " [0, cos(delta)*cos(alpha), -sin(delta)*sin(alpha), 0, 0, 0],"
        " [0, 0, cos(delta), 0, 0, 0]]",
    )
    eq(
        115,
        "d(sin(nu), x_b) = [0, 0, 0, 0, cos(theta), 0]",
        correction="d(sin(theta), x_b) = [0, 0, 0, 0, cos(theta), 0]",
        origin="author",
    )
    eq(
        116,
        "d(cos(nu), x_b) = [0, 0, 0, 0, 0, -sin(theta), 0]",
        correction="d(cos(theta), x_b) = [0, 0, 0, 0, -sin(theta), 0]",
        origin="scan",
        note="The seventh entry is the scan's. The nu in place of theta is the author's, as in Eq. 115.",
    )
    eq(
        117,
        "d(B_vec, x_b) = sin(theta)*R_hat*d(b, x_b) + b*R_hat*d(sin(theta), x_b)"
        " + b*sin(theta)*d(R_hat, x_b) + cos(theta)*T_hat*d(b, x_b)"
        " + b*T_hat*d(cos(theta), x_b) + b*cos(theta)*d(T_hat, x_b)",
    )


def _axis_derivatives(section: NewSection) -> None:
    s = section("5.13 Derivatives of the T unit vector")
    eq = s.equation
    s.definition(118, "T_vec := cross(S_hat, phi_vec)")
    eq(
        119,
        "d(T_vec, x_b) = -skew(phi_vec)*d(S_hat, x_b) + skew(S_hat)*d(phi_vec, x_b)",
    )
    eq(120, "xi_2 := -1/T^3*(T_vec.T*d(T_vec, x_b)).T", means="d(1/T, x_b).T")
    eq(121, "d(T_hat, x_b) = 1/T*d(T_vec, x_b) + T_vec*xi_2.T")

    s = section("5.14 Derivatives of the R unit vector")
    eq = s.equation
    s.definition(122, "R_vec := cross(S_hat, T_hat)")
    eq(123, "d(R_vec, x_b) = -skew(T_hat)*d(S_hat, x_b) + skew(S_hat)*d(T_hat, x_b)")
    eq(124, "xi_2 := -1/R^3*(R_vec.T*d(R_vec, x_b)).T", means="d(1/R, x_b).T")
    eq(125, "d(R_hat, x_b) = 1/R*d(R_vec, x_b) + R_vec*xi_2.T")


def _e_hat_derivative(s: Section) -> None:
    eq, definition = partial(s.equation, only=_IN), partial(s.definition, only=_IN)
    s.symbol("beta", "pi - nu_inf_in")
    s.symbol("c_beta", "dot(S_hat, e_hat)")
    s.symbol("s_beta", "-dot(B_hat, e_hat)")
    s.symbol("xi_1", "norm(xi_vec_1)")
    definition(126, "beta := pi - nu_inf_in")
    definition(127, "c_beta := cos(beta)")
    definition(128, "s_beta := sin(beta)")
    eq(129, "d(c_beta, x_b) = s_beta*d(nu_inf_in, x_b)")
    eq(130, "d(s_beta, x_b) = -c_beta*d(nu_inf_in, x_b)")
    eq(131, "xi_vec_1 := c_beta*S_hat - s_beta*B_hat", means="e_hat")
    s.equation(132, "d(B_hat, x_b) = d(B_hat, B_vec)*d(B_vec, x_b)")
    s.equation(133, "d(B_hat, B_vec) = 1/B*(eye(3) - 1/B^2*B_vec*B_vec.T)")
    eq(
        134,
        "d(xi_vec_1, x_b) = d(S_hat, x_b)*c_beta + S_hat*d(c_beta, x_b)"
        " - d(B_hat, x_b)*s_beta - B_hat*d(s_beta, x_b)",
    )
    eq(
        135,
        "xi_vec_2 := -1/xi_1^3*x_vec_1.T*d(xi_vec_1, x_b)",
        means="d(1/xi_1, x_b)",
        correction="xi_vec_2 := -1/xi_1^3*xi_vec_1.T*d(xi_vec_1, x_b)",
        origin="author",
    )
    eq(136, "d(e_hat, x_b) = 1/xi_1*d(xi_vec_1, x_b) + xi_vec_1*xi_vec_2")
    eq(137, "d(nu_inf_in, x_b) = 1/(e*sqrt(e^2 - 1))*d(e, x_b)")


def _position_derivatives(section: NewSection) -> None:
    eq = section("5.17, 5.17.1 Derivatives of the position, by h").equation
    eq(
        138,
        "d(r_vec, x_b) = d(r_vec, h_vec)*d(h_vec, x_b) + d(r_vec, e_vec)*d(e_vec, x_b)"
        " + d(r_vec, nu)*d(nu, x_b)",
    )
    eq(139, "xi_1 := 2*cos(nu)*e_hat*h_vec.T", means="d(h^2*e_hat*cos(nu), h_vec)")
    eq(
        140,
        "xi_2 := sin(nu)/P*(2*P_vec*h_vec.T + h^2*(-eye(3) + 1/P^2*P_vec*P_vec.T)*skew(e_vec))",
        means="d(h^2*P_hat*sin(nu), h_vec)",
    )
    eq(141, "d(r_vec, h_vec) = 1/(mu*(1 + e*cos(nu)))*(xi_1 + xi_2)")

    eq = section("5.17.2 Derivatives of the position, by e").equation
    eq(
        142,
        "xi_1 := (e_hat*cos(nu) + P_hat*sin(nu))*(e_hat.T*(-cos(nu)/(1 + e*cos(nu))^2))",
        means="d(held(radial)/(1 + e*cos(nu)), e_vec)",
    )
    eq(
        143,
        "xi_2 := 1/(1 + e*cos(nu))*(cos(nu)/e*(eye(3) - 1/e^2*e_vec*e_vec.T)"
        " + sin(nu)/P*(eye(3) - 1/P^2*P_vec*P_vec.T)*skew(h_vec))",
        means="d(radial/held(1 + e*cos(nu)), e_vec)",
    )
    eq(144, "d(r_vec, e_vec) = h^2/mu*(xi_1 + xi_2)")

    eq = section("5.17.3 Derivatives of the position, by nu").equation
    eq(
        145,
        "xi_1 := e*sin(nu)/(1 + e*cos(nu))^2*(e_hat*cos(nu) + P_hat*sin(nu))",
        means="d(held(radial)/(1 + e*cos(nu)), nu)",
    )
    eq(
        146,
        "xi_2 := 1/(1 + e*cos(nu))*(-e_hat*sin(nu) + P_hat*cos(nu))",
        means="d(radial/held(1 + e*cos(nu)), nu)",
    )
    eq(147, "d(r_vec, nu) = h^2/mu*(xi_1 + xi_2)")


def _velocity_derivatives(section: NewSection) -> None:
    eq = section("5.18, 5.18.1 Derivatives of the velocity, by h").equation
    eq(
        148,
        "d(v_vec, x_b) = d(v_vec, h_vec)*d(h_vec, x_b) + d(v_vec, e_vec)*d(e_vec, x_b)"
        " + d(v_vec, nu)*d(nu, x_b)",
    )
    eq(
        149,
        "xi_1 := -1/h^3*(e_hat*sin(nu) - (e + cos(nu))*P_hat)*h_vec.T",
        means="d(held(-h*v_vec/mu)/h, h_vec)",
    )
    eq(
        150,
        "xi_2 := -(e + cos(nu))/(h*P)*(-skew(e_vec) + 1/P^2*P_vec*P_vec.T*skew(e_vec))",
        means="d(-h*v_vec/mu/held(h), h_vec)",
    )
    eq(151, "d(v_vec, h_vec) = -mu*(xi_1 + xi_2)")

    eq = section("5.18.2 Derivatives of the velocity, by e").equation
    eq(
        152,
        "xi_1 := sin(nu)/e*(eye(3) - 1/e^2*e_vec*e_vec.T)",
        means="d(e_hat*sin(nu), e_vec)",
    )
    eq(153, "xi_21 := P_hat*e_hat.T", means="d((e + cos(nu))*held(P_hat), e_vec)")
    eq(
        154,
        "xi_22 := (e + cos(nu))*(1/P)*(skew(h_vec) - 1/P^2*P_vec*P_vec.T*skew(h_vec))",
        means="d(held(e + cos(nu))*P_hat, e_vec)",
    )
    eq(155, "xi_2 := -(xi_21 + xi_22)", means="d(-(e + cos(nu))*P_hat, e_vec)")
    eq(
        156,
        "d(v_vec, e) = -mu/h*(xi_1 + xi_2)",
        correction="d(v_vec, e_vec) = -mu/h*(xi_1 + xi_2)",
        origin="scan",
    )

    eq = section("5.18.3 Derivatives of the velocity, by nu").equation
    eq(157, "xi_1 := cos(nu)*e_hat", means="d(e_hat*sin(nu), nu)")
    eq(158, "xi_2 := sin(nu)*P_hat", means="d(-(e + cos(nu))*P_hat, nu)")
    eq(159, "d(v_vec, nu) = -mu/h*(xi_1 + xi_2)")


def outgoing(s: Section) -> None:
    eq = partial(s.equation, only=_OUT)
    eq(164, "nu_inf_out = acos(-1/e)")
    eq(165, "e_hat = B_hat*sin(nu_inf_out) + S_hat*cos(nu_inf_out)")
    eq(166, "d(nu_inf_out, x_b) = -1/(e*sqrt(e^2 - 1))*d(e, x_b)")
    eq(
        167,
        "d(e_hat, x_b) = d(S_hat, x_b)*cos(nu_inf_out) + S_hat*d(cos(nu_inf_out), x_b)"
        " + d(B_hat, x_b)*sin(nu_inf_out) + B_hat*d(sin(nu_inf_out), x_b)",
    )
    eq(168, "d(cos(nu_inf_out), x_b) = -sin(nu_inf_out)*d(nu_inf_out, x_b)")
    eq(169, "d(sin(nu_inf_out), x_b) = cos(nu_inf_out)*d(nu_inf_out, x_b)")
