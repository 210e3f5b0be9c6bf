"""Each paper's formulas, chained into its whole Jacobian, against the generated kernels."""

from functools import cache

import numpy as np
import pytest
from audited import paper
from forms import run
from paper_chain import MP, Chain, Missing

from orbitsmith.derivations.audit.values import ImpossibleShape

MU, POLE = 42828.37, [0.3, -0.5, 1.7]
#: Hyperbolas that lie on both sides of every quadrant check.
FLYBYS = [
    [9000.0, -4000.0, 2500.0, -1.2, 3.9, 1.4],
    [-7000.0, 6500.0, -3100.0, -2.2, 1.1, -3.4],
    [5200.0, 8100.0, 4400.0, -3.6, -0.9, 1.9],
    [-3000.0, -9500.0, 6100.0, -2.8, -1.3, -2.7],
]
ELLIPSES = [[*state[:3], *(0.4 * x for x in state[3:])] for state in FLYBYS]


def agree(ours, theirs):
    """Entry by entry; an entry near zero is judged by its row."""
    ours = np.array(ours, dtype=float).reshape(np.shape(theirs))
    floor = 1e-14 * np.abs(ours).max(axis=-1, keepdims=True)
    return np.abs(ours - theirs) <= 1e-11 * np.abs(ours) + floor


def results(chain, names, by):
    rows = ", ".join(f"d({name}, {by})" for name in names)
    return chain(f"col({', '.join(names)})"), chain(f"col({rows})")


def assert_reconciled(kernel, form, args, chained):
    answer = run(kernel, form, *args)
    assert answer.status == 0
    assert agree(chained[0], answer.y).all()
    assert agree(chained[1], answer.jacobian).all()


def wrong_rows(kernel, form, args, chained):
    same = agree(chained[1], run(kernel, form, *args).jacobian)
    return set(np.flatnonzero(~same.all(axis=1)))


def cartesian(state):
    return {"r_vec": state[:3], "v_vec": state[3:], "mu": MU}


# Classical elements


def coe(state, **options):
    given = cartesian(state) | {"k_vec": [0, 0, 1]}
    glue = ["d(e, e_vec) = e_vec.T/e"]  # Eq. 18
    chain = Chain(paper("coe"), "coe_truth", given, glue, **options)
    return chain, results(chain, "a e i Omega omega nu".split(), "x_c")


def test_coe_agrees_on_every_branch(form):
    branches = set()
    for state in FLYBYS + ELLIPSES:
        chain, chained = coe(state)
        assert_reconciled("cartesian_to_coe", form, (state, MU), chained)
        assert {"21", "48", "50", "52", "54", "nu-quadrant"} <= chain.used
        branches |= chain.branches
    assert len(branches) == 6


def test_coe_21_as_printed_spoils_the_semi_major_axis(form):
    state = ELLIPSES[0]
    assert wrong_rows(
        "cartesian_to_coe", form, (state, MU), coe(state, printed=["21"])[1]
    ) == {0}


@pytest.mark.parametrize("state", FLYBYS)
def test_coe_without_its_last_quadrant_check_fails_before_periapsis(form, state):
    chained = coe(state, printed=["nu-quadrant"])[1]
    approaching = np.dot(state[:3], state[3:]) < 0
    assert wrong_rows("cartesian_to_coe", form, (state, MU), chained) == (
        {5} if approaching else set()
    )


@pytest.mark.parametrize("slip", ["48", "50", "52", "54"])
def test_coe_with_one_misprint_does_not_connect(slip):
    with pytest.raises((Missing, ImpossibleShape)):
        coe(FLYBYS[0], printed=[slip])


@pytest.mark.parametrize(
    "elements", [[9e3, 0.3, 0.9, 4, 2, 5], [-9e3, 1.7, 2.2, 1, 5, -0.8]]
)
def test_the_steps_supplied_for_the_empty_coe_sections_agree(form, elements):
    given = dict(zip("a e i Omega omega nu".split(), elements, strict=True))
    glue = [
        "p = a*(1 - e^2)",
        "h = sqrt(mu*p)",
        "n_hat = col(cos(Omega), sin(Omega), 0)",
        "h_hat = col(sin(i)*sin(Omega), -sin(i)*cos(Omega), cos(i))",
        "e_hat = cos(omega)*n_hat + sin(omega)*cross(h_hat, n_hat)",
        "P_hat = cross(h_hat, e_hat)",
        "r_vec = [eye(3), zeros(3, 3)]*x_c",
        "v_vec = [zeros(3, 3), eye(3)]*x_c",
    ]
    chain = Chain(
        paper("coe"), "coe_inverse_truth", given | {"mu": MU, "k_hat": [0, 0, 1]}, glue
    )
    assert_reconciled(
        "coe_to_cartesian", form, (elements, MU), (chain("x_c"), chain("d(x_c, x_k)"))
    )


# B-plane

VARIANTS = [(leg, size) for leg in ("incoming", "outgoing") for size in ("b", "r_p")]
ELEMENTS = [[3.1, 2.4, -0.6, 7000.0, -2.0, 0.9], [1.9, -1.1, 0.8, 15000.0, 0.7, -1.2]]


def suffix(leg, size):
    return "_rp" * (size == "r_p") + "_out" * (leg == "outgoing")


def to_bplane(state, leg, size, **options):
    given = cartesian(state) | {"phi_vec": POLE, "d(phi_vec, x_c)": np.zeros((3, 6))}
    chain = Chain(paper("bplane"), "to_bplane_truth", given, [], leg, **options)
    return results(chain, ["v_inf", "alpha", "delta", size, "theta", "nu"], "x_c")


def from_bplane(elements, leg, size, **options):
    given = dict(
        zip(["v_inf", "alpha", "delta", size, "theta", "nu"], elements, strict=True)
    )
    given |= {"mu": MU, "phi_vec": POLE, "d(phi_vec, x_b)": np.zeros((3, 6))}
    glue = [
        "P_vec = cross(h_vec, e_vec)",  # Eq. 6
        "b = h/v_inf",  # Eq. 85
        "xi_1 = norm(xi_vec_1)",
        "gamma = norm(gamma_vec)",
        "d(v_p, v_inf) = d(v_p, x_b)[0]",
        "d(v_p, r_p) = d(v_p, x_b)[3]",
    ]
    skip = ["83", "85"] if size == "r_p" else []
    chain = Chain(
        paper("bplane"),
        "to_cartesian_truth",
        given,
        glue,
        f"{leg}, {size}",
        skip=skip,
        **options,
    )
    return results(chain, ["r_vec", "v_vec"], "x_b")


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_cartesian_to_bplane_agrees(form, variant):
    kernel = f"cartesian_to_bplane{suffix(*variant)}"
    for state in FLYBYS:
        assert_reconciled(kernel, form, (state, MU, POLE), to_bplane(state, *variant))


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_bplane_to_cartesian_agrees(form, variant):
    kernel = f"bplane{suffix(*variant)}_to_cartesian"
    for elements in ELEMENTS:
        assert_reconciled(
            kernel, form, (elements, MU, POLE), from_bplane(elements, *variant)
        )


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_bplane_41_as_printed_spoils_only_the_derivative_of_b_hat(variant):
    """Its error lies along e, in the plane of S and B, and so does not turn theta."""
    leg, _ = variant
    given = cartesian(FLYBYS[0]) | {
        "phi_vec": POLE,
        "d(phi_vec, x_c)": np.zeros((3, 6)),
    }
    good, bad = (
        Chain(paper("bplane"), "to_bplane_truth", given, [], leg, printed=printed)
        for printed in ([], ["41"])
    )
    assert not agree(bad("d(B_hat, x_c)"), good("d(B_hat, x_c)").astype(float)).any()
    chained = to_bplane(FLYBYS[0], *variant, printed=["41"])
    kernel = f"cartesian_to_bplane{suffix(*variant)}"
    assert wrong_rows(kernel, "numpy", (FLYBYS[0], MU, POLE), chained) == set()


@pytest.mark.parametrize("slip", ["115", "116", "135", "156"])
def test_bplane_with_one_misprint_does_not_connect(slip):
    with pytest.raises(Missing):
        from_bplane(ELEMENTS[0], "incoming", "b", printed=[slip])


# Entry interface

RADII, SPIN, SPIN_ACCEL = [3400.0, 2100.0, 2800.0], 7e-4, -3e-7
EULER, EULER_RATE, TIME = [0.4, 1.1, -2.0], [3e-4, -5e-4, 8e-4], 310.0
ENTRIES = [
    [1900.0, 1400.0, -1100.0, -2.1, 0.8, 3.3],
    [-1500.0, -1800.0, 900.0, 1.2, 3.0, -0.7],
]
#: The kernel's outputs, by their names in the transcription.
ENTRY_OUTPUTS = (
    "surface phi phi_prime lam lam_prime BCF__v_BCF BCI__v_BCF H_BCF_T H_BCI_T H_BCF_P H_BCI_P"
    " gamma_BCF gamma_BCI"
).split()


def _entry_glue():
    yield from (
        "R_PA_to_BCF = R_BCF_to_PA.T",
        "R_BCF_to_BCI = R_BCI_to_BCF.T",
        "n_vec_BCF = R_PA_to_BCF*n_vec_PA",
        "T__S_vec_BCF = cross(T__E_vec_BCF, n_vec_BCF)",
        "BCI__v_vec_BCI = R_BCF_to_BCI*BCI__v_vec_BCF",
        "BCI__v_BCI = norm(BCI__v_vec_BCI)",
        "surface = dot(r_vec_PA, n_vec_PA)/2 - 1",  # Eq. 21
        "d(surface, x_vec) = [n_vec_BCF.T, zeros(1, 3), n_vec_PA.T*d(R_BCF_to_PA, t)*r_vec_BCF]",
        "k_cross_n = norm(cross(k_hat, n_vec_BCF))",
        "k_dot_n = dot(k_hat, n_vec_BCF)",
        "n_cross_i = norm(cross(n_vec_proj_BCF, i_hat))",
        "i_dot_n = dot(i_hat, n_vec_proj_BCF)",
        "d(phi_x, r_vec_BCF) = [d(phi_x, r_vec_BCF.x), d(phi_x, r_vec_BCF.y), 0]",
        "d(phi, phi_x) = -phi_y/(phi_x^2 + phi_y^2)",  # Eq. 179
        "d(phi, phi_y) = phi_x/(phi_x^2 + phi_y^2)",  # Eq. 180
        "d(R_BCF_to_PA, t) = d(R_PA_to_BCF, t).T",
        "d(R_BCF_to_PA, x_vec) = d(R_PA_to_BCF, x_vec).T",
        "d(R_BCF_to_BCI, x_vec) = d(R_BCI_to_BCF, x_vec).T",
        "d(R_BCI_to_BCF, r_vec_BCF) = 0",
        "d(R_BCI_to_BCF, BCF__v_vec_BCF) = 0",
        "d(k_hat, x_vec) = zeros(3, 7)",
        "d(BCI__v_xy, x_vec) = [BCI__v_vec_T.x, BCI__v_vec_T.y, 0]/BCI__v_xy*d(BCI__v_vec_T, x_vec)",
    )
    for k in range(3):
        yield from (f"S{k + 1} = sin(theta[{k}])", f"C{k + 1} = cos(theta[{k}])")
    for seen in ("BCF", "BCI"):
        yield f"{seen}__v = norm({seen}__v_vec_BCF)"
        yield f"{seen}__v_BCF = {seen}__v"
        yield f"{seen}__v_xy = sqrt({seen}__v_vec_T.x^2 + {seen}__v_vec_T.y^2)"
    for axis in ("T__E", "T__S", "P__E", "P__S"):  # Eq. 185
        hat, vector = f"{axis}_hat_BCF", f"{axis}_vec_BCF"
        yield f"{axis} = norm({vector})"
        yield f"d({hat}, {vector}) = (eye(3) - {hat}*{hat}.T)/{axis}"
        yield f"d({hat}, x_vec) = d({hat}, {vector})*d({vector}, x_vec)"


@cache
def entry(index, printed=(), skip=(), speed="BCI__v_BCF"):
    state, rate = ENTRIES[index], MP.mpf(SPIN) + MP.mpf(SPIN_ACCEL) * TIME
    given = {
        "r_vec_BCF": state[:3],
        "BCF__v_vec_BCF": state[3:],
        "t": TIME,
        "theta": [a + MP.mpf(b) * TIME for a, b in zip(EULER, EULER_RATE, strict=True)],
        **{f"d(theta[{k}], t)": x for k, x in enumerate(EULER_RATE)},
        **dict(zip("abc", RADII, strict=True)),
        **dict(zip(("i_hat", "j_hat", "k_hat"), np.eye(3), strict=True)),
        "w": 0.83,
        "d(w, t)": rate,
        "w_ddot": SPIN_ACCEL,
        "omega_vec": [0, 0, rate],
    }
    chain = Chain(
        paper("ellipsoid"),
        "interface_truth",
        given,
        list(_entry_glue()),
        printed=printed,
        skip=skip,
    )
    names = [speed if name == "BCI__v_BCF" else name for name in ENTRY_OUTPUTS]
    return chain, results(chain, names, "x_vec")


def entry_arguments(index):
    return ENTRIES[index], TIME, RADII, SPIN, EULER, EULER_RATE, SPIN_ACCEL


@pytest.mark.parametrize(
    ("skip", "speed", "needed"),
    [
        ((), "BCI__v_BCF", "20 33 34 52 53 54 69 77 82 85 119 128 135 151 158"),
        (("2", "34", "135", "158"), "BCI__v_BCI", "6 35 99 102 106 136 159"),
        (("135", "136", "99", "102", "106"), "BCI__v_BCI", "100 103 107 178"),
    ],
)
def test_entry_interface_agrees_by_each_route(form, skip, speed, needed):
    branches = set()
    for index in range(len(ENTRIES)):
        chain, chained = entry(index, skip=skip, speed=speed)
        assert_reconciled("entry_interface", form, entry_arguments(index), chained)
        assert set(needed.split()) <= chain.used
        branches |= chain.branches
    assert len(branches) == 2


NEED_THE_NORMAL = {2, *range(7, 13)}


@pytest.mark.parametrize(
    ("printed", "rows"),
    [
        (("33",), NEED_THE_NORMAL),
        (("34",), NEED_THE_NORMAL),
        (("52",), {2}),
        (("53",), {2}),
        (("54",), {2}),
        (("52", "53", "54"), set()),
        (("69",), {4}),
        (("85",), {4}),
    ],
)
def test_ellipsoid_slips_as_printed_spoil_just_these_rows(form, printed, rows):
    chained = entry(1, printed)[1]
    assert wrong_rows("entry_interface", form, entry_arguments(1), chained) == rows


@pytest.mark.parametrize(
    ("slip", "skip", "error"),
    [("20", (), Missing), ("82", (), Missing), ("35", ("34",), ImpossibleShape)],
)
def test_ellipsoid_with_one_misprint_does_not_connect(slip, skip, error):
    with pytest.raises(error):
        entry(0, (slip,), skip)


# Jah


def jah(state, **options):
    glue = [
        "P_vec = cross(v_vec, h_vec) - mu*r_vec/r",  # Eq. 4
        "e = P/mu",
        "a = -mu/(2*energy)",
        "v_inf = sqrt(2*energy)",
        "T_vec = cross(S_hat, pole)/norm(cross(S_hat, pole))",
        "f = atan2(dot(r_vec, Q_hat), dot(r_vec, P_hat))",
        "H = 2*atanh(sqrt((e - 1)/(e + 1))*tan(f/2))",
    ]
    given = cartesian(state) | {"pole": POLE, "T_epoch": 0}
    chain = Chain(paper("jah"), "flyby_truth", given, glue, skip=["P"], **options)
    return chain("col(B2, B1, LTOF, TCA, r_p, v_inf)")


@cache
def jah_with_jacobian(index, printed=()):
    """The paper leaves its partials to the reader, so its values are differenced."""
    state, step = np.array([MP.mpf(x) for x in FLYBYS[index]]), MP.mpf(10) ** -22
    here = jah(state, printed=printed)
    moved = [jah(state + axis * step, printed=printed) for axis in np.eye(6, dtype=int)]
    return here, np.hstack([(there - here) / step for there in moved])


@pytest.mark.parametrize("index", range(len(FLYBYS)))
def test_jah_agrees(form, index):
    assert_reconciled(
        "bplane_targeting", form, (FLYBYS[index], MU, POLE), jah_with_jacobian(index)
    )


def test_jah_tca_as_printed_spoils_both_times(form):
    args, chained = (FLYBYS[0], MU, POLE), jah_with_jacobian(0, ("TCA",))
    assert wrong_rows("bplane_targeting", form, args, chained) == {2, 3}
    assert list(agree(chained[0], run("bplane_targeting", form, *args).y)) == [
        1,
        1,
        0,
        0,
        1,
        1,
    ]


def test_jah_radii_agree(form):
    given = {"mu": MU, "v_inf": 2.7}
    b = Chain(paper("jah"), "flyby_truth", given | {"r_p": 3700.0}, [])("B")
    assert agree(b, run("impact_radius", form, 3700.0, 2.7, MU).y).all()

    given |= {"B": 7200.0, "sigma_B": 1}
    answer = run("periapsis_radius", form, 7200.0, 2.7, MU)
    r_p = Chain(paper("jah"), "flyby_truth", given, [])("r_p")
    slope = Chain(paper("jah"), "statistics_truth", given | {"r_p": r_p}, [])(
        "sigma_rp"
    )
    assert agree([r_p, slope], np.array([answer.y[0], answer.jacobian[0, 0]])).all()


def test_jah_sigmas_recover_the_covariance_from_the_kernels_ellipse(form):
    ellipse = run("error_ellipse", form, [[900.0, -350.0], [-350.0, 400.0]]).y
    given = dict(zip(("SMAA", "SMIA", "theta"), ellipse, strict=True))
    sigmas = Chain(paper("jah"), "statistics_truth", given, [])("col(sigma_T, sigma_R)")
    assert agree(sigmas, np.array([30.0, 20.0])).all()
