"""Time derivatives, the edit that repairs a formula, and the edges of branches."""

import pytest
import sympy as sp

from orbitsmith import Model, ModelError, Paper, audit


def orbit():
    model = Model("orbit")
    r_vec, v_vec, mu = (
        model.input("r_vec", 3),
        model.input("v_vec", 3),
        model.parameter("mu"),
    )
    r = model.define("r", r_vec.norm())
    model.define("r_hat", r_vec / r)
    model.define("h_vec", r_vec.cross(v_vec))
    model.define("E", v_vec.dot(v_vec) / 2 - mu / r)
    model.define("ramp", sp.Piecewise((mu, mu < 2), (2, True)))
    paper = Paper("orbit")
    ranges = {"r_vec": (-3, 3), "v_vec": (-2, 2), "mu": (1, 3)}
    section = paper.section("", model, ranges, count=4)
    section.rate("r_vec", "v_vec")
    section.rate("v_vec", "-mu*r_vec/r^3")
    return paper, section


def finding(formula):
    paper, section = orbit()
    section.equation(1, formula)
    return audit(paper).findings[0]


@pytest.mark.parametrize(
    "formula",
    [
        "dt(E) = 0",
        "dt(r) = dot(r_hat, v_vec)",
        "dt(dt(r)) = dot(h_vec, h_vec)/r^3 - mu/r^2",
        "d(dt(r), v_vec) = r_hat.T",
        "d(h_vec, col(r_vec, v_vec)) = [-skew(v_vec), skew(r_vec)]",
        "d(ramp, mu) = 1 if mu > 0 and mu < 2 else 0",
    ],
)
def test_what_holds(formula):
    assert finding(formula).verdict == "holds"


@pytest.mark.parametrize(
    ("formula", "mended"),
    [
        ("d(E, r_vec) = mu*r_vec.T/r^2", "mu*r_vec.T/r^3"),
        ("d(E, r_vec) = mu*r_vec.T/(3*r^3)", "mu*r_vec.T/r^3"),
        ("d(E, v_vec) = v_vec", "v_vec.T"),
        ("d(E, v_vec) = r_vec.T", "v_vec.T"),
        ("d(r_hat, r_vec) = (eye(3) + r_hat*r_hat.T)/r", "(eye(3) - r_hat*r_hat.T)/r"),
        ("dt(r) = dot(r_vec, v_vec)", "dot(r_vec, v_vec)/r"),
        ("dt(r^2) = 2*r*r", "2*dt(r)*r"),
        ("dt(r*h_vec) = dt(r)*cross(v_vec, r_vec)", "-dt(r)*cross(v_vec, r_vec)"),
    ],
)
def test_a_repair_is_offered_that_holds(formula, mended):
    found = finding(formula)
    assert found.verdict == "wrong" and found.diagnosis
    right = found.repair.partition(" = ")[2]
    assert finding(f"{right} = {mended} + 0*({mended})").verdict == "holds"


def test_two_slips_get_no_repair():
    found = finding("d(r_hat, r_vec) = (2*eye(3) + r_hat*r_hat.T)/r^2")
    assert (found.verdict, found.repair) == ("wrong", None)


def test_a_threshold_that_is_slightly_off_is_found():
    assert finding("d(ramp, mu) = 1 if mu < 2.001 else 0").verdict == "wrong"


@pytest.mark.parametrize(
    ("argument", "rate", "message"),
    [
        ("r", "1", "not an argument"),
        ("r_vec", "v_vec", "already"),
        ("mu", "dt(r)", "with dt"),
    ],
)
def test_a_bad_rate_is_refused(argument, rate, message):
    with pytest.raises(ModelError, match=message):
        orbit()[1].rate(argument, rate)
