"""`model.assume`, and the audit's use of it."""

import math

import numpy as np
import pytest
import sympy as sp
from mistakes import refused
from stages import analyse

from orbitsmith import Model, ModelError, Paper, audit, check_jacobian


def ranges(model):
    return {a.label: (a.low, a.high) for a in model.freeze().assumptions}


def test_by_symbol_or_name_and_the_later_wins():
    model = Model("f")
    x, v = model.input("x"), model.input("v", 2)
    model.output("y", model.define("s", x * v[0]))
    model.assume(v, np.array([-1, -2]), 3)
    model.assume(x, 0, sp.pi)
    model.assume("s", -sp.oo, 0)
    model.assume(v[1], 1, 1)
    assert ranges(model) == {
        "v[0]": (-1, 3),
        "v[1]": (1, 1),
        "x": (0, math.pi),
        "s": (-math.inf, 0),
    }


def test_it_changes_no_kernel():
    model = Model("f")
    model.output("y", sp.sin(model.input("x")))
    before = analyse(model).interface.fingerprint
    model.assume("x", 0, 1)
    assert analyse(model).interface.fingerprint == before
    assert model.compile()(2.0, backend="numpy") == pytest.approx(math.sin(2))


def test_a_selection_keeps_it_and_a_caller_does_not():
    model = Model("f")
    x = model.input("x")
    model.output("y", x)
    model.output("z", model.define("s", 2 * x))
    model.assume(x, 0, 1)
    assert ranges(model.select("y")) == {"x": (0, 1)}
    caller = Model("g")
    caller.output("w", caller.call(model, caller.input("t"))["z"])
    assert ranges(caller) == {}
    caller.assume("f.s", 1, 2)
    assert ranges(caller) == {"f.s": (1, 2)}


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (lambda m, x, v: m.assume(x, 1, 0), "is empty"),
        (lambda m, x, v: m.assume(x, math.nan, 0), "real numbers"),
        (lambda m, x, v: m.assume(x, 0, v[0]), "real numbers"),
        (lambda m, x, v: m.assume(v, [0, 0, 0], 1), "one for each of the 2"),
        (lambda m, x, v: m.assume(2 * x, 0, 1), "not an argument or a step"),
        (lambda m, x, v: m.assume(sp.Symbol("q"), 0, 1), "not an argument or a step"),
        (lambda m, x, v: m.assume("xx", 0, 1), "did you mean 'x'"),
    ],
)
def test_mistakes(statement, message):
    refused(statement, message)


def ramp():
    model = Model("f")
    x, k = model.input("x"), model.parameter("k")
    model.output("y", k * abs(model.define("s", x - 2)))
    model.assume(x, 0, 4)
    model.assume(k, 3, 5)
    return model


def test_the_audit_samples_the_envelope():
    def verdict(model, *samples):
        paper = Paper("p")
        paper.section("one", model, *samples).equation(1, "y = k * s")
        return audit(paper).findings[0].verdict

    model = ramp()
    assert (verdict(model), verdict(model, {"x": (3, 4)})) == ("wrong", "holds")
    model.assume("s", 0.1, 9)
    assert verdict(model) == "holds"


def test_check_jacobian_samples_the_envelope():
    model, seen = ramp(), []
    model.assume("s", 0.1, 9)
    assert check_jacobian(lambda x, k: seen.append((x, k)) or [[k]], model).passed
    assert (np.min(seen, axis=0) >= [2.1, 3]).all()
    assert (np.max(seen, axis=0) <= [4, 5]).all()
    model.assume("k", 3, math.inf)
    with pytest.raises(ModelError, match="no range or value for 'k'"):
        check_jacobian(lambda x, k: [[k]], model)
