"""This transcribes sections 1 to 6 and 10 of N. Hatten, Ellipsoid Interface Constraints
for EMTGv9.

`BCI__v_vec_BCF` is the velocity with respect to BCI, in BCF coordinates. F1 and F2 are
the frames F' and F''. The bodydetic longitude before its quadrant check is lam_prime_0.
"""

from __future__ import annotations

from functools import partial

from ..audit.paper import Paper, Section
from . import ellipsoid_truth, ellipsoid_velocity

_TITLE = "N. Hatten, Ellipsoid Interface Constraints for EMTGv9"
_FRAMES = {name: name for name in ("BCF", "BCI", "PA", "T", "P")} | {
    "F1": "F'",
    "F2": "F''",
}
_N, _N_PROJ = r"\mathbf{n}_{BCF}", r"\mathbf{n}_{proj,BCF}"
_SYMBOLS = {
    **{
        f"R_{a}_to_{b}": rf"\mathbf{{R}}^{{{start} \rightarrow {end}}}"
        for a, start in _FRAMES.items()
        for b, end in _FRAMES.items()
    },
    **ellipsoid_velocity.SYMBOLS,
    "k_cross_n": rf"\left\| \hat{{\mathbf{{k}}}} \times {_N} \right\|",
    "k_dot_n": rf"\left(\hat{{\mathbf{{k}}}}^T {_N}\right)",
    "n_cross_i": rf"\left\| {_N_PROJ} \times \hat{{\mathbf{{i}}}} \right\|",
    "i_dot_n": rf"\left(\hat{{\mathbf{{i}}}}^T {_N_PROJ}\right)",
    "lam_prime_0": r"\lambda^{\prime}",
    "angle": r"\alpha",
    **{f"{f}{k}": rf"{f}_{{\theta_{k}}}" for f in "SC" for k in "123"},
}

# Pieces that several equations print in full.
_RHO = "(r_vec_BCF.x^2 + r_vec_BCF.y^2)^(1/2)"
_RING = "col(cos(lam), sin(lam), 0)"
_TURNING = " + ".join(f"d(R_PA_to_BCF, theta[{k}])*d(theta[{k}], t)" for k in range(3))
_TOPOCENTRIC_ROWS = "col(T__S_hat_BCF.T, T__E_hat_BCF.T, n_hat_BCF.T)"


def paper() -> Paper:
    result = Paper("ellipsoid", _TITLE, symbols=_SYMBOLS)
    section = partial(
        result.section,
        model=ellipsoid_truth.interface(),
        samples=ellipsoid_truth.interface_sample,
        count=12,
    )
    _frames(section("1 Reference frames"))
    shape = {"direction": (-1, 1), **dict.fromkeys("abc", (2e3, 4e3))}
    result.section(
        "2 Ellipsoid", ellipsoid_truth.surface_point(), shape, count=12
    ).equation(21, "r_vec_PA.x^2/a^2 + r_vec_PA.y^2/b^2 + r_vec_PA.z^2/c^2 = 1")
    _normal(section("2 Ellipsoid: the normal"))
    _latitudes(section("3, 4 Latitudes"))
    _longitudes(section("5, 6 Longitudes"))
    ellipsoid_velocity.speeds(section("7 Velocity magnitude"))
    ellipsoid_velocity.headings(section("8 Heading angle"), _TURNING)
    ellipsoid_velocity.flight_path_angles(section("9 Flight path angle"))
    anything = dict.fromkeys(
        "first y_vec alpha_x alpha_y omega_vec v_vec".split(), (-3, 3)
    )
    anything["indices"] = (0, 3)
    _utilities(
        result.section(
            "10 Utility math", ellipsoid_truth.utilities(), anything, count=12
        )
    )
    return result


def _frames(s: Section) -> None:
    eq = s.equation
    eq(1, "r_vec_PA = R_BCF_to_PA*r_vec_BCF")
    eq(2, "R_BCF_to_PA = R_F2_to_PA*R_F1_to_F2*R_BCF_to_F1")
    eq(
        3,
        "R_BCF_to_F1 = [[cos(theta[0]), sin(theta[0]), 0], [-sin(theta[0]), cos(theta[0]), 0], [0, 0, 1]]",
    )
    eq(
        4,
        "R_F1_to_F2 = [[1, 0, 0], [0, cos(theta[1]), sin(theta[1])], [0, -sin(theta[1]), cos(theta[1])]]",
    )
    eq(
        5,
        "R_F2_to_PA = [[cos(theta[2]), sin(theta[2]), 0], [-sin(theta[2]), cos(theta[2]), 0], [0, 0, 1]]",
    )
    for k in range(3):
        s.symbol(f"S{k + 1}", f"sin(theta[{k}])")
        s.symbol(f"C{k + 1}", f"cos(theta[{k}])")
    eq(
        6,
        "R_BCF_to_PA = [[-S1*S3*C2 + C1*C3, S3*C1*C2 + S1*C3, S2*S3],"
        " [-S1*C2*C3 - S3*C1, C1*C2*C3 - S1*S3, S2*C3], [S1*S2, -S2*C1, C2]]",
    )
    eq(7, "r_vec_BCF = R_BCI_to_BCF*r_vec_BCI")
    eq(8, "R_BCI_to_BCF = [[cos(w), sin(w), 0], [-sin(w), cos(w), 0], [0, 0, 1]]")
    eq(9, "d(R_BCI_to_BCF, t) = d(R_BCI_to_BCF, w)*d(w, t)")
    eq(10, "= [[-sin(w), cos(w), 0], [-cos(w), -sin(w), 0], [0, 0, 0]]*d(w, t)")
    eq(
        11,
        "T__E_vec_BCF = cross(k_hat, R_PA_to_BCF*d(n_vec_PA, r_vec_PA)*R_BCF_to_PA*r_vec_BCF)",
    )
    s.definition(12, "T__E_hat_BCF = T__E_vec_BCF/T__E")
    eq(13, f"R_BCF_to_T = {_TOPOCENTRIC_ROWS}")
    s.definition(14, "E_vec_tilde_BCF = cross(k_hat, r_vec_BCF)")
    s.definition(15, "E_tilde_hat_BCF = E_vec_tilde_BCF/E_tilde")
    eq(16, "P__S_vec_BCF = cross(E_vec_tilde_BCF, n_vec_BCF)")
    s.definition(17, "P__S_hat_BCF = P__S_vec_BCF/P__S")
    eq(18, "P__E_vec_BCF = cross(n_vec_BCF, P__S_vec_BCF)")
    s.definition(19, "P__E_hat_BCF = P__E_vec_BCF/P__E")
    eq(
        20,
        f"R_BCF_to_T = {_TOPOCENTRIC_ROWS}",
        means="R_BCF_to_P",
        correction="R_BCF_to_P = col(P__S_hat_BCF.T, P__E_hat_BCF.T, n_hat_BCF.T)",
        origin="author",
        note="It repeats Eq. 13, in the section on the polar frame.",
    )


def _normal(s: Section) -> None:
    eq = s.equation
    eq(22, "n_vec_PA = [2*r_vec_PA.x/a^2, 2*r_vec_PA.y/b^2, 2*r_vec_PA.z/c^2].T")
    s.definition(23, "epsilon_vec = [[1/a^2, 0, 0], [0, 1/b^2, 0], [0, 0, 1/c^2]]")
    eq(24, "n_vec_PA = 2*epsilon_vec*r_vec_PA")
    eq(25, "n_vec_PA = 2*epsilon_vec*R_BCF_to_PA*r_vec_BCF")
    eq(26, "d(n_vec_PA, r_vec_PA) = [[2/a^2, 0, 0], [0, 2/b^2, 0], [0, 0, 2/c^2]]")
    eq(27, "= 2*epsilon_vec")
    eq(28, "d(n_vec_BCF, r_vec_BCF) = d(n_vec_BCF, r_vec_PA)*d(r_vec_PA, r_vec_BCF)")
    eq(29, "d(r_vec_PA, r_vec_BCF) = R_BCF_to_PA")
    eq(30, "d(n_vec_BCF, r_vec_PA) = d(R_PA_to_BCF*n_vec_PA, r_vec_PA)")
    eq(31, "= R_PA_to_BCF*d(n_vec_PA, r_vec_PA)")
    eq(32, "d(n_vec_BCF, BCF__v_vec_BCF) = 0")
    eq(
        33,
        "d(n_vec_PA, t) = 2*epsilon_vec*d(R_PA_to_BCF, t)*r_vec_BCF",
        correction="d(n_vec_PA, t) = 2*epsilon_vec*d(R_BCF_to_PA, t)*r_vec_BCF",
        origin="author",
        note="The rotation is the wrong way round: compare Eq. 25.",
    )
    rest = "R_PA_to_BCF*d(n_vec_PA, t)"
    eq(
        34,
        "d(n_vec_BCF, t) = d(R_PA_to_BCF, t)*n_vec_PA",
        correction=f"d(n_vec_BCF, t) = d(R_PA_to_BCF, t)*n_vec_PA + {rest}",
        origin="author",
        note="The product rule's second term is missing: the normal changes in the PA frame too.",
    )
    eq(
        35,
        f"= {_TURNING}",
        correction=f"= ({_TURNING})*n_vec_PA + {rest}",
        origin="author",
        note="It drops the factor n of Eq. 34, and lacks the same term.",
    )


def _latitudes(s: Section) -> None:
    eq = s.equation
    eq(36, "phi = atan2(r_vec_BCF.z, r_xy_BCF)")
    eq(37, "= atan2(r_vec_BCF.z, r_vec_BCF.x*cos(lam) + r_vec_BCF.y*sin(lam))")
    s.definition(38, "phi_x = r_vec_BCF.x*cos(lam) + r_vec_BCF.y*sin(lam)")
    s.definition(39, "phi_y = r_vec_BCF.z")
    eq(
        40,
        "d(phi, r_vec_BCF) = d(phi, phi_x)*d(phi_x, r_vec_BCF) + d(phi, phi_y)*d(phi_y, r_vec_BCF)",
    )
    eq(
        41,
        "d(phi_x, r_vec_BCF.x) = cos(lam) + r_vec_BCF.x*d(cos(lam), r_vec_BCF.x)"
        " + r_vec_BCF.y*d(sin(lam), r_vec_BCF.x)",
    )
    eq(
        42,
        "d(phi_x, r_vec_BCF.y) = r_vec_BCF.x*d(cos(lam), r_vec_BCF.y) + sin(lam)"
        " + r_vec_BCF.y*d(sin(lam), r_vec_BCF.y)",
    )
    eq(43, "d(phi_y, r_vec_BCF) = [0, 0, 1]")
    eq(44, "d(cos(lam), r_vec_BCF) = d(cos(lam), lam)*d(lam, r_vec_BCF)")
    eq(45, "= -sin(lam)*d(lam, r_vec_BCF)")
    eq(46, "d(sin(lam), r_vec_BCF) = d(sin(lam), lam)*d(lam, r_vec_BCF)")
    eq(47, "= cos(lam)*d(lam, r_vec_BCF)")
    eq(48, "d(phi, BCF__v_vec_BCF) = zeros(1, 3)")
    eq(49, "d(phi, t) = 0")

    eq(50, "phi_prime = pi/2 - atan2(norm(cross(k_hat, n_vec_BCF)), k_hat.T*n_vec_BCF)")
    eq(51, "d(phi_prime, BCF__v_vec_BCF) = zeros(1, 3)")
    cancelling = partial(
        eq,
        origin="author",
        note="Eqs. 53 and 54 give the partials of the atan2 in Eq. 50, not of the latitude."
        " The minus of Eq. 52 makes up for that, so the three together are right.",
    )
    chain = "d(phi_prime, k_cross_n)*d(k_cross_n, x_vec) + d(phi_prime, k_dot_n)*d(k_dot_n, x_vec)"
    cancelling(
        52,
        f"d(phi_prime, x_vec) = -({chain})",
        correction=f"d(phi_prime, x_vec) = {chain}",
    )
    cancelling(
        53,
        "d(phi_prime, k_cross_n) = k_dot_n/(k_cross_n^2 + k_dot_n^2)",
        correction="d(phi_prime, k_cross_n) = -k_dot_n/(k_cross_n^2 + k_dot_n^2)",
    )
    cancelling(
        54,
        "d(phi_prime, k_dot_n) = -k_cross_n/(k_cross_n^2 + k_dot_n^2)",
        correction="d(phi_prime, k_dot_n) = k_cross_n/(k_cross_n^2 + k_dot_n^2)",
    )
    eq(
        55,
        "d(k_cross_n, x_vec) = cross(k_hat, n_vec_BCF).T/k_cross_n*skew(k_hat)*d(n_vec_BCF, x_vec)",
    )
    eq(56, "d(k_dot_n, x_vec) = k_hat.T*d(n_vec_BCF, x_vec)")


def _longitudes(s: Section) -> None:
    eq = s.equation
    eq(57, "lam = atan2(r_vec_BCF.y, r_vec_BCF.x)")
    eq(
        58,
        "d(lam, r_vec_BCF) = [-r_vec_BCF.y/(r_vec_BCF.x^2 + r_vec_BCF.y^2),"
        " r_vec_BCF.x/(r_vec_BCF.x^2 + r_vec_BCF.y^2), 0]",
    )
    eq(59, "d(lam, BCF__v_vec_BCF) = zeros(1, 3)")
    eq(60, "d(lam, t) = 0")

    eq(61, f"r_vec_proj_BCF = sqrt(r_vec_BCF.x^2 + r_vec_BCF.y^2)*{_RING}")
    eq(62, "r_vec_proj_PA = R_BCF_to_PA*r_vec_proj_BCF")
    eq(63, "n_vec_proj_PA = 2*epsilon_vec*r_vec_proj_PA")
    eq(64, "n_vec_proj_BCF = R_PA_to_BCF*n_vec_proj_PA")
    eq(
        65,
        "lam_prime_0 = atan2(norm(cross(n_vec_proj_BCF, i_hat)), n_vec_proj_BCF.T*i_hat)",
    )
    eq(
        66,
        "lam_prime = 2*pi - lam_prime_0 if n_vec_proj_BCF.T*j_hat < 0 else lam_prime_0",
    )
    eq(67, "d(lam_prime, BCF__v_vec_BCF) = zeros(1, 3)")
    eq(
        68,
        "d(lam_prime_0, x_vec) = d(lam_prime_0, n_cross_i)*d(n_cross_i, x_vec)"
        " + d(lam_prime_0, i_dot_n)*d(i_dot_n, x_vec)",
    )
    eq(
        69,
        "d(lam_prime_0, n_cross_i) = i_dot_n/(n_cross_i^2 + k_dot_n^2)",
        correction="d(lam_prime_0, n_cross_i) = i_dot_n/(n_cross_i^2 + i_dot_n^2)",
        origin="author",
        note="The denominator's second term is that of Eq. 53.",
    )
    eq(70, "d(lam_prime_0, i_dot_n) = -n_cross_i/(n_cross_i^2 + i_dot_n^2)")
    eq(
        71,
        "d(n_cross_i, x_vec) = -cross(n_vec_proj_BCF, i_hat).T/n_cross_i"
        "*skew(i_hat)*d(n_vec_proj_BCF, x_vec)",
    )
    eq(72, "d(i_dot_n, x_vec) = i_hat.T*d(n_vec_proj_BCF, x_vec)")
    eq(73, "d(n_vec_proj_BCF, x_vec) = d(R_PA_to_BCF*n_vec_proj_PA, x_vec)")
    eq(74, "= 2*d(R_PA_to_BCF*epsilon_vec*r_vec_proj_PA, x_vec)")
    eq(75, "= 2*d(R_PA_to_BCF*epsilon_vec*R_BCF_to_PA*r_vec_proj_BCF, x_vec)")
    eq(76, f"= 2*d(R_PA_to_BCF*epsilon_vec*R_BCF_to_PA*{_RHO}*{_RING}, x_vec)")
    eq(
        77,
        f"= 2*(d(R_PA_to_BCF, x_vec)*epsilon_vec*R_BCF_to_PA*{_RHO}*{_RING})"
        f" + 2*(R_PA_to_BCF*epsilon_vec*d(R_BCF_to_PA, x_vec)*{_RHO}*{_RING})"
        f" + 2*(R_PA_to_BCF*epsilon_vec*R_BCF_to_PA*tensor(d({_RHO}, x_vec))*{_RING})"
        f" + 2*(R_PA_to_BCF*epsilon_vec*R_BCF_to_PA*{_RHO}*d({_RING}, x_vec))",
        note="The third term is read as the first two are: as a tensor, one entry of x at a time.",
    )
    s.omission(
        77,
        "The derivatives of the rotation by the Euler angles are said to be in section 2.1, and are not.",
        "[d(R_PA_to_BCF, theta[0]), d(R_PA_to_BCF, theta[1]), d(R_PA_to_BCF, theta[2])]"
        " = [skew(k_hat)*R_PA_to_BCF, skew(R_BCF_to_F1.T*i_hat)*R_PA_to_BCF, R_PA_to_BCF*skew(k_hat)]",
    )
    eq(78, "d(R_PA_to_BCF, t) = sum(d(R_PA_to_BCF, theta[i])*d(theta[i], t), i, 3)")
    eq(79, f"d({_RHO}, r_vec_BCF) = 1/{_RHO}*[r_vec_BCF.x, r_vec_BCF.y, 0]")
    eq(80, f"d({_RHO}, BCF__v_vec_BCF) = zeros(1, 3)")
    eq(81, f"d({_RHO}, t) = 0")
    eq(
        82,
        "d(col(sin(lam), cos(lam), 0), x_vec) = col(-sin(lam), cos(lam), 0)*d(lam, x_vec)",
        correction=f"d({_RING}, x_vec) = col(-sin(lam), cos(lam), 0)*d(lam, x_vec)",
        origin="author",
    )
    eq(83, "d(r_vec_proj_BCF, t) = 0")
    eq(84, "d(r_vec_proj_BCF, r_vec_BCF) = [[1, 0, 0], [0, 1, 0], [0, 0, 0]]")
    unless = "if n_vec_proj_BCF.T*j_hat < 0 else d(lam_prime_0, x_vec)"
    eq(
        85,
        f"d(lam_prime, x_vec) = -d(lam, x_vec) {unless}",
        correction=f"d(lam_prime, x_vec) = -d(lam_prime_0, x_vec) {unless}",
        origin="scan",
    )


def _utilities(s: Section) -> None:
    eq = s.equation
    eq(179, "d(alpha, alpha_x) = -alpha_y/(alpha_x^2 + alpha_y^2)")
    eq(180, "d(alpha, alpha_y) = alpha_x/(alpha_x^2 + alpha_y^2)")
    eq(181, "d(x, x_vec) = x_vec.T/x")
    eq(
        182,
        "skew(omega_vec) = [[0, -omega_vec.z, omega_vec.y], [omega_vec.z, 0, -omega_vec.x],"
        " [-omega_vec.y, omega_vec.x, 0]]",
        means="d(cross(omega_vec, y_vec), y_vec)",
    )
    eq(183, "angle = atan2(norm(cross(x_vec, y_vec)), x_vec.T*y_vec)")
    s.definition(184, "x_hat = x_vec/x")
    eq(185, "d(x_hat, x_vec) = 1/x*(eye(3) - 1/x^2*x_vec*x_vec.T)")
    s.symbol("T", "d(M, v_vec)")
    s.definition(186, "T[i, j, k] = d(M[i, j], v_vec[k])")
    s.definition(187, "(T*v_vec)[i, j] := sum(T[i, p, j]*v_vec[p], p, n)")
