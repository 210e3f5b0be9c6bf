"""A claim is tried at the samples where the definitions that it needs are real."""

import pytest

from orbitsmith.derivations.audit.formula import parse_expression
from orbitsmith.derivations.manuscript.symbols.sampling import ClaimSampler
from orbitsmith.derivations.manuscript.symbols.steps import SCALAR, STRICT, USUAL, Steps


def steps_with(**formulas):
    steps = Steps()
    steps.add_input("x", SCALAR, (0, 4))
    for name, formula in formulas.items():
        steps.define(name, parse_expression(formula), SCALAR)
    return steps


def sampler(steps, side, domain=USUAL):
    return ClaimSampler(steps, domain, [parse_expression(side)], {}, {})


def drawn(samples):
    return [samples.named(k)["x"] for k in range(20)]


def test_only_what_a_claim_needs_must_be_real_unless_the_domain_is_strict():
    steps = steps_with(y="sqrt(x - 3)")
    assert min(drawn(sampler(steps, "y"))) >= 3
    assert min(drawn(sampler(steps, "x"))) < 3
    assert min(drawn(sampler(steps, "x", STRICT))) >= 3


def test_a_step_that_is_never_real_is_named_and_spoils_no_other_claim():
    steps = steps_with(y="sqrt(x - 5)")
    for samples in sampler(steps, "y"), sampler(steps, "2*y"):
        assert not samples.has(1)
        assert samples.obstacle == "sqrt has no real value in y"
    assert sampler(steps, "x").has(8)


def test_a_changed_definition_is_computed_again():
    steps = steps_with(y="2*x")
    x = sampler(steps, "y").named(0)["x"]
    assert float(sampler(steps, "y").point(0, 30, 1).value("y")) == 2 * x
    steps.define("y", parse_expression("4*x"), SCALAR)
    assert float(sampler(steps, "y").point(0, 30, 1).value("y")) == 4 * x


def test_a_long_chain_of_definitions_does_not_overflow_the_stack():
    chain = {f"y{k}": f"y{k - 1} + 1" for k in range(1, 401)}
    samples = sampler(steps_with(y0="x", **chain), "y400")
    moved, step = samples.point(0, 30, 1).perturbed("x", 0, ())
    expected = samples.named(0)["x"] + 400
    assert float(moved.value("y400") - step) == pytest.approx(expected, 1e-15)
