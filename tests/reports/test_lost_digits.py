"""`accuracy`: what it must find, what it must not, and how it says so."""

import linecache
import math

import numpy as np
import pytest
import sympy as sp
from oracle import mp

from orbitsmith import Model, ModelError, accuracy
from orbitsmith.derivations.models import CATALOGUE


def of_x(formula, low=-1, high=1, **options):
    model = Model("f", **options)
    model.output("y", model.define("step", formula(model.input("x"))))
    model.assume("x", low, high)
    return model


def test_the_angle_between_unit_vectors():
    model = Model("f")
    a, b = model.input("a", 3), model.input("b", 3)
    cosine = model.define("cosine", a.dot(b) / sp.sqrt(a.dot(a) * b.dot(b)))
    model.output("angle", model.define("arc", sp.acos(cosine)))
    model.assume(a, -1, 1)
    model.assume(b, -1, 1)
    (found,) = accuracy(model).findings
    assert found.digits_lost >= 7 and "atan2" in found.advice
    assert found.step == "arc" and '"arc"' in linecache.getline(found.file, found.line)
    # The kernel really gives that there, and the truth is something else.
    assert model.compile()(**found.arguments)[0] == pytest.approx(
        found.computed, abs=1e-15
    )
    a, b = (mp.matrix(found.arguments[name]) for name in "ab")
    true = mp.acos((a.T * b)[0] / mp.norm(a) / mp.norm(b))
    assert found.true == pytest.approx(float(true), rel=1e-12, abs=1e-30)
    assert abs(found.computed - found.true) > 1e-7 * found.true


def quadratic(root):
    model = Model("f")
    a, b, c = (model.input(name) for name in "abc")
    model.output(
        "x", root(model, a, b, c, model.define("d", sp.sqrt(b**2 - 4 * a * c)))
    )
    for name, low, high in (("a", 1e-3, 1), ("b", 1, 1e4), ("c", -1, -1e-6)):
        model.assume(name, low, high)
    return model


def test_the_textbook_quadratic_and_its_stable_form():
    textbook = quadratic(lambda m, a, b, c, d: m.define("top", d - b) / (2 * a))
    (found,) = accuracy(textbook).findings
    assert found.digits_lost > 14 and found.step == "top" and "c/q" in found.advice
    assert accuracy(quadratic(lambda m, a, b, c, d: -2 * c / (b + d)), digits=1).passed


@pytest.mark.parametrize("float32", [False, True])
@pytest.mark.parametrize(
    ("poor", "advice", "sound"),
    [
        (lambda x: (1 - sp.cos(x)) / x**2, "sinc", lambda x: sp.sinc(x / 2) ** 2 / 2),
        (lambda x: sp.cosh(x) - 1, "sinh", lambda x: 2 * sp.sinh(x / 2) ** 2),
        (
            lambda x: sp.sqrt(1 + x) - 1,
            "sqrt(a) + b",
            lambda x: x / (sp.sqrt(1 + x) + 1),
        ),
    ],
)
def test_the_advice_mends_it(poor, advice, sound, float32):
    (found,) = accuracy(of_x(poor, -0.5), float32=float32).findings
    assert found.digits_lost > (6.5 if float32 else 15) and advice in found.advice
    assert accuracy(of_x(sound, -0.5), float32=float32, digits=1.5).passed


def test_the_second_derivative_of_a_quotient():
    model = of_x(lambda x: sp.sin(x) / x, 1e-9, 1e-9, hessian=True)
    report = accuracy(model)
    orders = report.findings[0].orders
    assert orders["value"].digits_lost < 1 and orders["hessian"].digits_lost > 15
    assert orders["hessian"].computed == pytest.approx(-1)
    assert orders["hessian"].true == pytest.approx(-1 / 3)
    assert "d2 y / d x d x" in str(report) and "sinc" in str(report)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: x,
        lambda x: x - 1,
        lambda x: sp.log(x),
        lambda x: sp.sin(1e6 * x),
        sp.floor,
    ],
)
def test_the_problems_own_conditioning_is_no_loss(formula):
    assert accuracy(of_x(formula, 0.5, 2), digits=1).passed


def test_the_envelope_bounds_the_search():
    model = of_x(lambda x: sp.cosh(x) - 1)
    (found,) = accuracy(model, assume={"x": (1e-3, 1)}).findings
    # cosh(x) is rounded by up to 2^-53 of 1, and the answer is x²/2.
    assert 5 < found.digits_lost < math.log10(2 / 1e-3**2)
    assert 1e-3 <= found.arguments["x"] < 3e-3
    assert accuracy(model, assume={"step": (0.1, 1)}).passed
    assert not accuracy(model).passed


def test_with_no_envelope_it_works_around_the_examples():
    model = Model("f")
    x = model.input("x")
    model.output("y", sp.sqrt(x**2 + 1) - x)
    model.example(1e4)
    report = accuracy(model)
    assert "around the model's examples" in report.notes[0]
    assert 1e4 < report.findings[0].arguments["x"] <= 1e5


def test_a_narrow_domain_far_from_one_needs_no_example():
    model = Model("f")
    height = model.define("height", model.input("r") - 6378)
    model.require((height > 150) & (height < 1000), "outside the table")
    model.output("y", sp.sqrt(height**2 + 1e-9) - height)
    report = accuracy(model)
    assert "found inside the domain" in report.notes[0]
    (found,) = report.findings
    assert found.digits_lost > 7 and 6528 < found.arguments["r"] < 7378


def test_a_loss_inside_a_loop_or_a_called_model():
    inner = of_x(lambda x: sp.cosh(x) - 1)
    model = Model("outer")
    x = model.input("x")
    model.output("called", model.call(inner, x))
    model.output(
        "looped",
        model.iterate(
            "sum", lambda s, k: s + model.define("part", 1 - sp.cos(k * x)), 0, 5
        ),
    )
    model.assume(x, -1, 1)
    found = accuracy(model).findings
    assert [item.step for item in found] == ["f.step", "sum.part"]
    assert min(item.digits_lost for item in found) > 14


def test_each_arc_cosine_of_the_elements_paper():
    """N. Hatten's angles as printed: Eqs. 8, 10, 12 and 14."""
    model = Model("printed")
    r, v = model.input("r", 3), model.input("v", 3)
    h = model.define("h", r.cross(v))
    node = model.define("node", sp.Matrix([0, 0, 1]).cross(h))
    radius = model.define("radius", sp.sqrt(r.dot(r)))
    e = model.define("e", v.cross(h) / 398600 - r / radius)
    pairs = {
        "i": (h, sp.Matrix([0, 0, 1])),
        "raan": (node, sp.Matrix([1, 0, 0])),
        "argp": (node, e),
        "nu": (e, r),
    }
    for name, (a, b) in pairs.items():
        cosine = model.define(f"cos_{name}", a.dot(b) / sp.sqrt(a.dot(a) * b.dot(b)))
        model.output(name, model.define(f"arc_{name}", sp.acos(cosine)), unit="rad")
    model.example([6524, 6862, 6448], [4.9, 5.5, -1.9])
    found = accuracy(model).findings
    assert [item.step for item in found] == [f"arc_{name}" for name in pairs]
    assert min(item.digits_lost for item in found) >= 7


@pytest.mark.parametrize("name", [name for name in CATALOGUE if "_out" not in name])
@pytest.mark.campaign
def test_the_catalogue(name):
    report = accuracy(name)
    assert report.passed, report
    # Lambert's two root searches use up the work allowed in mpmath before its least loss.
    excused = "mpmath has not confirmed" if name == "lambert" else None
    assert all(excused and excused in note for note in report.notes), report


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: accuracy(of_x(sp.sin), digits=-1), "digits must be"),
        (lambda: accuracy(of_x(sp.sin), digits=np.nan), "digits must be"),
        (lambda: accuracy("cartesian_to_co"), "cartesian_to_coe"),
        (lambda: accuracy(of_x(sp.sin).compile()), "expected a Model"),
        (lambda: accuracy([]), "no model"),
        (
            lambda: accuracy(of_x(sp.log, -2, -1)),
            "no arguments were found in its envelope",
        ),
        (
            lambda: accuracy(of_x(sp.sin, 1e40, 1e50), float32=True),
            "no number in the range of 'x' fits a float",
        ),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ModelError, match=words):
        call()
