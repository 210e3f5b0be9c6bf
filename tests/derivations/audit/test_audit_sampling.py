"""A model and a document get the same calculus from the one sampler and its points.

Both are u = x², w = x u and y = u w, for x from 1 to 2.
"""

import pickle

import pytest

from orbitsmith import Model, Paper, audit
from orbitsmith.derivations.audit.evaluation import TrueValues
from orbitsmith.derivations.audit.formula import parse_expression
from orbitsmith.derivations.audit.model_sampling import ModelSampler
from orbitsmith.derivations.manuscript.symbols.sampling import ClaimSampler
from orbitsmith.derivations.manuscript.symbols.steps import SCALAR, USUAL, Steps


def powers():
    model = Model("powers")
    x = model.input("x")
    u = model.define("u", x**2)
    model.output("y", u * model.define("w", x * u))
    return model


@pytest.fixture(params=["model", "document"])
def sampler(request):
    if request.param == "model":
        return ModelSampler(powers(), {"x": (1, 2)})
    steps = Steps()
    steps.add_input("x", SCALAR, (1, 2))
    for name, formula in {"u": "x^2", "w": "x*u", "y": "u*w"}.items():
        steps.define(name, parse_expression(formula), SCALAR)
    return ClaimSampler(steps, USUAL, [parse_expression("y")], {}, {})


@pytest.mark.parametrize(
    ("formula", "factor", "power"),
    [
        ("d(y, x)", 5, 4),
        ("d(y, u)", 2, 3),
        ("d(y, x, u)", 1, 4),
        ("d(y, x, w)", 2, 4),
        ("d(y, x, w, u)", 0, 0),
        ("d(d(y, x), x)", 20, 3),
        ("d(d(y, x, w), x, w)", 2, 3),
        ("dt(y)", 15, 5),
    ],
)
def test_derivatives(sampler, formula, factor, power):
    truth = TrueValues(sampler.point(0, 30, 2), {}, {"x": parse_expression("3*x")})
    expected = factor * sampler.named(0)["x"] ** power
    found = float(truth.value(parse_expression(formula)))
    assert found == pytest.approx(expected, rel=1e-14, abs=1e-25)


def test_a_midpoint_is_added_once_and_moves_no_drawn_sample(sampler):
    a, b = (sampler.named(k)["x"] for k in range(2))
    middle = sampler.between(0, 1)
    assert a != b and sampler.between(0, 1) == middle
    assert sampler.named(middle)["x"] == pytest.approx((a + b) / 2, 1e-15)
    assert [sampler.named(k)["x"] for k in range(2)] == [a, b]


def test_a_paper_can_be_pickled_with_its_sampler():
    paper = Paper("powers")
    paper.section("", powers(), {"x": (1, 2)}, count=4).equation(1, "d(y, x) = 5*x^4")
    [finding] = audit(pickle.loads(pickle.dumps(paper))).findings
    assert (finding.verdict, finding.samples) == ("holds", 4)
