"""This transcribes sections 7 to 9 of N. Hatten, Ellipsoid Interface Constraints for
EMTGv9.

The paper calls each of its four headings H and both flight path angles gamma. Here they
carry the frame of the velocity, and T or P. Where the paper drops a frame's prescript
(Eqs. 88, 92, 96, 101, 150, 151), it is taken from the lines around.
"""

from __future__ import annotations

from ..audit.paper import Section

SYMBOLS = {
    **{
        f"H_{seen}_{frame}": r"\mathcal{H}" for seen in ("BCF", "BCI") for frame in "TP"
    },
    **{f"gamma_{seen}": r"\gamma" for seen in ("BCF", "BCI")},
    **{
        f"{seen}__v_xy": rf"\left({{}}^{{{seen}}}v_{{x,T}}^2 + {{}}^{{{seen}}}v_{{y,T}}^2\right)^{{1/2}}"
        for seen in ("BCF", "BCI")
    },
    "omega_vec": r"{}^{BCF}\boldsymbol{\omega}^{BCI}",
    "braces": r"\left\{\cdots\right\}",
}

_DV_DX = "d(BCF__v_vec_BCF, x_vec) = [zeros(3, 3), eye(3), zeros(3, 1)]"
_DR_DX = "d(r_vec_BCF, x_vec) = [eye(3), zeros(3, 3), zeros(3, 1)]"


def speeds(s: Section) -> None:
    eq = s.equation
    eq(86, "BCI__v_vec_BCF = BCF__v_vec_BCF + cross(omega_vec, r_vec_BCF)")
    eq(87, "d(BCF__v_BCF, r_vec_BCF) = zeros(1, 3)")
    eq(88, "d(BCF__v_BCF, BCF__v_vec_BCF) = BCF__v_vec_BCF.T/BCF__v_BCF")
    eq(89, "d(BCF__v_BCF, t) = 0")
    eq(
        90,
        "d(BCI__v_BCF, r_vec_BCF) = d(BCI__v_BCF, BCI__v_vec_BCF)*d(BCI__v_vec_BCF, r_vec_BCF)",
    )
    along = "BCI__v_vec_BCF.T/BCI__v_BCF"
    eq(91, f"= {along}*d(BCI__v_vec_BCF, r_vec_BCF)")
    eq(92, f"d(BCI__v_BCF, BCF__v_vec_BCF) = {along}*d(BCI__v_vec_BCF, BCF__v_vec_BCF)")
    eq(93, f"d(BCI__v_BCF, t) = {along}*d(BCI__v_vec_BCF, t)")
    eq(94, "", correction="", origin="author")
    eq(95, "d(BCI__v_vec_BCF, r_vec_BCF) = skew(omega_vec)")
    eq(96, "d(BCI__v_vec_BCF, BCF__v_vec_BCF) = eye(3)")
    eq(97, "d(BCI__v_vec_BCF, t) = d(skew(omega_vec), t)*r_vec_BCF")
    s.omission(
        97,
        "The spin's time derivative is left open. By Eq. 8 the spin is dw/dt about z.",
        "d(skew(omega_vec), t) = w_ddot*skew(k_hat)",
    )

    chain = "d(BCI__v_BCI, BCI__v_vec_BCI)*d(BCI__v_vec_BCI, BCI__v_vec_BCF)"
    along = "BCI__v_vec_BCI.T/BCI__v_BCI*R_BCF_to_BCI"
    eq(98, f"d(BCI__v_BCI, r_vec_BCF) = {chain}*d(BCI__v_vec_BCF, r_vec_BCF)")
    eq(99, f"= {along}*d(BCI__v_vec_BCF, r_vec_BCF)")
    eq(100, f"= {along}*skew(omega_vec)")
    eq(
        101,
        f"d(BCI__v_BCI, BCF__v_vec_BCF) = {chain}*d(BCI__v_vec_BCF, BCF__v_vec_BCF)",
    )
    eq(102, f"= {along}*d(BCI__v_vec_BCF, BCF__v_vec_BCF)")
    eq(103, f"= {along}*eye(3)")
    eq(104, f"= {along}")
    eq(
        105,
        f"d(BCI__v_BCI, t) = {chain}*d(BCI__v_vec_BCF, t)",
        note="It leaves out the turning of the frame, which does not change a length.",
    )
    eq(106, f"= {along}*d(BCI__v_vec_BCF, t)")
    eq(107, f"= {along}*d(skew(omega_vec), t)*r_vec_BCF")
    eq(108, f"= {along}*d(skew(omega_vec), t)*r_vec_BCF", note="It repeats Eq. 107.")


def _heading(s: Section, first: int, seen: str, frame: str) -> None:
    """Sections 8.1 to 8.4 open with the same equations, but for the frames."""
    h, v, to_local = f"H_{seen}_{frame}", f"{seen}__v_vec_{frame}", f"R_BCF_to_{frame}"
    product_rule = f"d({to_local}, x_vec)*{seen}__v_vec_BCF + {to_local}*d({seen}__v_vec_BCF, x_vec)"
    formulas = [
        f"{h} = atan2({v}.y, {v}.x)",
        f"{v} = {to_local}*{seen}__v_vec_BCF",
        *([f"= {to_local}*R_BCI_to_BCF*BCI__v_vec_BCI"] if seen == "BCI" else []),
        f"d({h}, x_vec) = d({h}, {v}.y)*d({v}.y, x_vec) + d({h}, {v}.x)*d({v}.x, x_vec)",
        f"d({h}, {v}.y) = {v}.x/({v}.x^2 + {v}.y^2)",
        f"d({h}, {v}.x) = -{v}.y/({v}.x^2 + {v}.y^2)",
        f"d({v}, x_vec) = {product_rule}",
        (
            _DV_DX
            if seen == "BCF"
            else f"= d({to_local}, x_vec)*R_BCI_to_BCF*BCI__v_vec_BCI"
            f" + {to_local}*d(R_BCI_to_BCF, x_vec)*BCI__v_vec_BCI"
            f" + {to_local}*R_BCI_to_BCF*d(BCI__v_vec_BCI, x_vec)"
        ),
    ]
    for number, formula in enumerate(formulas, first):
        s.equation(number, formula)


def headings(s: Section, turning: str) -> None:
    """Add the headings. `turning` is Eq. 35's right side, which Eq. 123 prints again."""
    eq = s.equation
    _heading(s, 109, "BCF", "T")  # to 115
    eq(
        116,
        "d(R_BCF_to_T, x_vec) = d(col(T__S_hat_BCF.T, T__E_hat_BCF.T, n_hat_BCF.T), x_vec)",
    )
    s.omission(
        116,
        "The derivative of the unit normal is said to be in section 2.1, which has only the normal's.",
        "d(n_hat_BCF, x_vec) = (eye(3) - n_hat_BCF*n_hat_BCF.T)/norm(n_vec_BCF)*d(n_vec_BCF, x_vec)",
    )
    stretch = "R_PA_to_BCF*epsilon_vec*R_BCF_to_PA"
    eq(117, f"d(T__E_vec_BCF, x_vec) = d(2*skew(k_hat)*{stretch}*r_vec_BCF, x_vec)")
    split = "Eqs. 118 and 119 are one formula on two lines; the braces stand for the second."
    eq(118, "d(T__E_vec_BCF, x_vec) = 2*skew(k_hat)*braces", note=split)
    eq(
        119,
        "braces = (d(R_PA_to_BCF, x_vec)*epsilon_vec*R_BCF_to_PA"
        " + R_PA_to_BCF*epsilon_vec*d(R_BCF_to_PA, x_vec))*r_vec_BCF"
        f" + {stretch}*d(r_vec_BCF, x_vec)",
        means="d(n_vec_BCF/2, x_vec)",
        note=split,
    )
    eq(120, _DR_DX)
    eq(121, "d(R_PA_to_BCF, r_vec_BCF) = 0")
    eq(122, "d(R_PA_to_BCF, BCF__v_vec_BCF) = 0")
    eq(123, f"d(R_PA_to_BCF, t) = {turning}")
    eq(
        124,
        "d(T__E_hat_BCF, x_vec) = d(T__E_hat_BCF, T__E_vec_BCF)*d(T__E_vec_BCF, x_vec)",
    )
    eq(
        125,
        "d(T__S_hat_BCF, x_vec) = d(T__S_hat_BCF, T__S_vec_BCF)*d(T__S_vec_BCF, x_vec)",
    )
    eq(126, "d(T__S_vec_BCF, x_vec) = d(skew(T__E_vec_BCF)*n_vec_BCF, x_vec)")
    eq(
        127,
        "= d(skew(T__E_vec_BCF), x_vec)*n_vec_BCF + skew(T__E_vec_BCF)*d(n_vec_BCF, x_vec)",
    )
    x, y, z = (f"tensor(d(T__E_vec_BCF.{axis}, x_vec))" for axis in "xyz")
    eq(
        128,
        f"d(skew(T__E_vec_BCF), x_vec) = [[0, -{z}, {y}], [{z}, 0, -{x}], [-{y}, {x}, 0]]",
    )

    _heading(s, 129, "BCI", "T")  # to 136
    s.omission(
        136,
        "The derivative of the velocity in BCI coordinates is said to be in section 7.1.2,"
        " which has only its length's. Unlike that one, it needs the turning of the frame.",
        "d(BCI__v_vec_BCI, x_vec) = d(R_BCF_to_BCI, x_vec)*BCI__v_vec_BCF"
        " + R_BCF_to_BCI*d(BCI__v_vec_BCF, x_vec)",
    )

    _heading(s, 137, "BCF", "P")  # to 143
    eq(
        144,
        "d(R_BCF_to_P, x_vec) = d(col(P__S_hat_BCF.T, P__E_hat_BCF.T, n_hat_BCF.T), x_vec)",
    )
    eq(145, "d(E_vec_tilde_BCF, x_vec) = d(skew(k_hat)*r_vec_BCF, x_vec)")
    eq(146, "= d(skew(k_hat), x_vec)*r_vec_BCF + skew(k_hat)*d(r_vec_BCF, x_vec)")
    eq(147, _DR_DX)
    eq(148, "d(P__S_vec_BCF, x_vec) = d(skew(E_vec_tilde_BCF)*n_vec_BCF, x_vec)")
    eq(
        149,
        "= d(skew(E_vec_tilde_BCF), x_vec)*n_vec_BCF + skew(E_vec_tilde_BCF)*d(n_vec_BCF, x_vec)",
    )
    eq(150, "d(P__E_vec_BCF, x_vec) = d(skew(n_vec_BCF)*P__S_vec_BCF, x_vec)")
    eq(
        151,
        "= d(skew(n_vec_BCF), x_vec)*P__S_vec_BCF + skew(n_vec_BCF)*d(P__S_vec_BCF, x_vec)",
    )

    _heading(s, 152, "BCI", "P")  # to 159


def _angle(s: Section, first: int, seen: str) -> None:
    v = f"{seen}__v_vec_T"
    s.equation(first, f"gamma_{seen} = asin({v}.z/{seen}__v)")
    s.equation(first + 1, f"= atan2({v}.z, ({v}.x^2 + {v}.y^2)^(1/2))")


def _angle_derivative(s: Section, first: int, seen: str) -> None:
    gamma, up, level = f"gamma_{seen}", f"{seen}__v_vec_T.z", f"{seen}__v_xy"
    s.equation(
        first,
        f"d({gamma}, x_vec) = d({gamma}, {up})*d({up}, x_vec) + d({gamma}, {level})*d({level}, x_vec)",
    )
    s.equation(first + 1, f"d({gamma}, {up}) = {level}/{seen}__v^2")
    s.equation(first + 2, f"d({gamma}, {level}) = -{up}/{seen}__v^2")


def flight_path_angles(s: Section) -> None:
    eq = s.equation
    _angle(s, 160, "BCF")  # and 161
    eq(162, "BCF__v_vec_T = R_BCF_to_T*BCF__v_vec_BCF")
    _angle_derivative(s, 163, "BCF")  # to 165
    eq(
        166,
        "d(BCF__v_vec_T.z, x_vec) = d(BCF__v_vec_T.z, BCF__v_vec_T)*d(BCF__v_vec_T, x_vec)",
    )
    eq(167, "d(BCF__v_xy, x_vec) = d(BCF__v_xy, BCF__v_vec_T)*d(BCF__v_vec_T, x_vec)")
    eq(168, "d(BCF__v_vec_T.z, BCF__v_vec_T) = [0, 0, 1]")
    eq(
        169,
        "d(BCF__v_xy, BCF__v_vec_T) = 1/BCF__v_xy*[BCF__v_vec_T.x, BCF__v_vec_T.y, 0]",
    )

    _angle(s, 170, "BCI")  # and 171
    # The rows of a rotation are the new axes, here turned into BCI.
    s.symbol("R_BCI_to_T", "(R_BCF_to_BCI*[T__S_hat_BCF, T__E_hat_BCF, n_hat_BCF]).T")
    eq(172, "BCI__v_vec_T = R_BCI_to_T*BCI__v_vec_BCI")
    eq(
        173,
        "R_BCI_to_T = R_BCF_to_T*R_BCI_to_BCF*BCI__v_vec_BCI",
        correction="R_BCI_to_T = R_BCF_to_T*R_BCI_to_BCF",
        origin="author",
    )
    _angle_derivative(s, 174, "BCI")  # to 176
    eq(177, "d(BCI__v_vec_T, x_vec) = d(R_BCF_to_T*R_BCI_to_BCF*BCI__v_vec_BCI, x_vec)")
    eq(
        178,
        "= (d(R_BCF_to_T, x_vec)*R_BCI_to_BCF + R_BCF_to_T*d(R_BCI_to_BCF, x_vec))*BCI__v_vec_BCI"
        " + R_BCF_to_T*R_BCI_to_BCF*d(BCI__v_vec_BCI, x_vec)",
    )
