"""The finer arithmetic by which `accuracy` sees a double's errors, against mpmath."""

from functools import partial

import numpy as np
import pytest
from nestings import CONSTRUCTS, POINTS, Written
from oracle import mp
from stages import evaluate

from orbitsmith.codegen.flight.accuracy import double_double
from orbitsmith.codegen.flight.accuracy.double_double import evaluated
from orbitsmith.codegen.flight.accuracy.extended_precision import finer_run
from orbitsmith.codegen.flight.building import subject_of
from orbitsmith.codegen.flight.execution.kernels import circuits_of
from orbitsmith.codegen.flight.execution.operations import applied
from orbitsmith.codegen.flight.precision import DOUBLE
from orbitsmith.codegen.interface.entry_points import EntryPoint
from orbitsmith.derivations.graph.ops import OPS, having

#: Where mpmath has no function of that name, or a complex one.
SPELT = {
    "abs": abs,
    "log2": lambda x: mp.log(x, 2),
    "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
}
UNARY = {
    name: SPELT.get(name) or getattr(mp, name, None) or partial(OPS[name].fold, mp)
    for name in sorted(having(lambda op: op.c and op.curve))
}
BINARY = {"add": mp.fadd, "mul": mp.fmul, "div": mp.fdiv, "pow": mp.power}
BINARY |= {"atan2": mp.atan2, "hypot": mp.hypot}
FUNCTIONS = UNARY | BINARY


def drawn(rng, count):
    """Of all sizes, and beside the places where the formulas change or cancel."""
    near = rng.choice([1, 2, np.pi / 2, np.pi, np.log(2), 2**0.5], count)
    kinds = [
        rng.uniform(0, 3, count),
        rng.uniform(0, 40, count),
        10 ** rng.uniform(-100, 100, count),
        10 ** rng.uniform(-16, 16, count),
        near * (1 + rng.normal(size=count) * 10 ** rng.uniform(-16, -1, count)),
    ]
    high = np.choose(rng.integers(5, size=count), kinds) * rng.choice([-1, 1, 1], count)
    return np.array([high, np.spacing(high) * rng.uniform(-0.25, 0.25, count)])


@pytest.mark.parametrize("op", FUNCTIONS)
@np.errstate(all="ignore")
def test_an_operation_has_28_digits(op):
    rng, function, compared = np.random.default_rng(len(op)), FUNCTIONS[op], 0
    operands = [drawn(rng, 120) for _ in range(1 + (op in BINARY))]
    found, plain = evaluated(op, *operands), applied(op, *(x[0] for x in operands))
    assert (np.isnan(found[0]) == np.isnan(plain)).all()
    with mp.workdps(200):
        for k in np.flatnonzero((abs(plain) > 1e-250) & (abs(plain) < 1e250)):
            given = [mp.fsum(x[:, k].tolist()) for x in operands]
            if mp.im(true := function(*given)):
                continue
            # Its operands are known to 32 digits, and nothing can undo that.
            moved = function(given[0] * (1 + mp.mpf(1e-32)), *given[1:])
            allowed = 1e-28 * abs(true) + 4 * abs(moved - true)
            assert abs(mp.fsum(found[:, k].tolist()) - true) <= allowed, given
            compared += 1
    assert compared > 20


@pytest.mark.parametrize("op", sorted({*FUNCTIONS} | having(lambda op: op.c)))
@np.errstate(all="ignore")
def test_at_the_ends_of_the_range_it_is_the_double(op):
    ends = [0, 5e-324, 1e-200, 1, 710, 1e200, 1.7e308, np.inf, np.nan]
    ends = np.array([*ends, *np.negative(ends)])
    grid = np.meshgrid(*[ends] * len(OPS[op].operands))
    operands = [x.ravel() for x in grid]
    found = evaluated(op, *(np.array([x, np.zeros_like(x)]) for x in operands))
    np.testing.assert_allclose(found[0], applied(op, *operands), 1e-15, 1e-322)


@pytest.mark.parametrize("op", ["exp", "acos", "log1p", "hypot"])
def test_a_function_with_no_rule_of_its_own_is_left_to_mpmath(op, monkeypatch):
    monkeypatch.delitem(double_double._OPERATIONS, op)
    test_an_operation_has_28_digits(op)
    test_at_the_ends_of_the_range_it_is_the_double(op)


# An integration's digits are those of its tolerance.
@pytest.mark.parametrize("name", [x for x in CONSTRUCTS if x != "integrate"])
@np.errstate(all="ignore")
def test_a_construct_gains_digits(name):
    """Its constants are exact in binary, since both runs round any others alike."""
    written = Written(name, wrt=())

    def inner(m, x):
        return [m.sin(x[0] * x[1]) / 2, m.cos(x[0] - x[1]) * m.gain / 4]

    model = written.model
    model.output("y", CONSTRUCTS[name](inner, written, written.x))
    (circuit,) = circuits_of(subject_of(model.freeze(), DOUBLE))
    point = [*POINTS[0], 0.75]
    run = finer_run(circuit, DOUBLE, np.array([point]))
    true = evaluate(model, point, (), 40).values
    for (row,), ref in circuit.results[EntryPoint.VALUE]:
        assert abs(mp.fsum(run(ref)[:, 0].tolist()) - true[row]) < 1e-25
