"""What is proved is so: of single operations, of whole models, and of the compiled C."""

import math
import random
from ctypes import CDLL, c_double
from ctypes.util import find_library
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from forms import generated, run
from intervals import check_soundness, holds, proved_with_walks, samples
from random_models import random_model

from orbitsmith import Model, ModelError, models
from orbitsmith.codegen.flight.building import subject_of
from orbitsmith.codegen.flight.execution.kernels import circuits_of
from orbitsmith.codegen.flight.execution.operations import applied
from orbitsmith.codegen.flight.execution.runs import CircuitRun
from orbitsmith.codegen.flight.precision import DOUBLE, SINGLE
from orbitsmith.codegen.flight.proof.ranges import (
    ANYTHING,
    NOTHING,
    YES,
    Range,
    exactly,
    join,
)
from orbitsmith.codegen.flight.proof.state import Budget, State
from orbitsmith.codegen.flight.proof.verdicts import proof_of
from orbitsmith.codegen.interface.entry_points import EntryPoint
from orbitsmith.codegen.schedule.checks import Check
from orbitsmith.derivations.graph.nodes import TRUE, Graph
from orbitsmith.derivations.graph.ops import OPS, having
from orbitsmith.derivations.graph.properties import Stage
from orbitsmith.derivations.models import CATALOGUE

PRECISIONS = pytest.mark.parametrize(
    "precision", [DOUBLE, SINGLE], ids=lambda p: p.real
)
#: All that C computes from numbers, by an operator or a call.
ARITHMETIC = sorted(having(lambda op: op.c) | {"add", "mul", "div"})
LIBM = CDLL(find_library("m"))


def awkward_numbers(rng, precision, count):
    limits = np.finfo(precision.dtype)
    special = [0, 1, 2, 0.5, 3, np.pi, np.pi / 2, limits.max, limits.tiny, limits.eps]
    special = np.array([*special, limits.smallest_subnormal], precision.dtype)
    near = [special, np.nextafter(special, 0), np.nextafter(special, limits.max)]
    exponents = rng.integers(limits.minexp - limits.nmant, limits.maxexp, count)
    kinds = [
        rng.choice(np.concatenate(near), count),
        np.ldexp(rng.uniform(0.5, 0.99, count), exponents.astype("i")),
        *(rng.uniform(0, top, count) for top in (1, 10, 1000)),
    ]
    chosen = np.choose(rng.integers(len(kinds), size=count), kinds)
    return (chosen * rng.choice([-1, 1, 1], count)).astype(precision.dtype)


def range_of(numbers):
    found = NOTHING
    for x in numbers.tolist():
        found = join(found, exactly(x))
    return found


@PRECISIONS
@pytest.mark.parametrize("op", ARITHMETIC)
@np.errstate(all="ignore")
def test_one_operation_forward_and_backward(op, precision):
    rng, graph = np.random.default_rng(len(op)), Graph()
    leaves = [graph.node("argument", (), k) for k in range(len(OPS[op].operands))]
    node = graph.node(op, tuple(leaves))
    for _ in range(120):
        ends = [awkward_numbers(rng, precision, rng.integers(1, 4)) for _ in leaves]
        if op == "ldexp":
            ends[1] = rng.integers(-300, 300, 2).astype(precision.dtype)
        state = State(graph, precision, Budget(10**6), 100)
        assert state.learn(*zip(leaves, map(range_of, ends), strict=True))
        state.include(node)
        operands = []
        for leaf, own in zip(leaves, ends, strict=True):
            share = rng.random(200)
            between = own.min() * share + own.max() * (1 - share)
            tried = [*own, *between, *awkward_numbers(rng, precision, 200)]
            tried = np.array(tried, precision.dtype)
            tried = np.round(tried) if (op, leaf) == ("ldexp", leaves[-1]) else tried
            operands.append(rng.choice(tried[holds(state(leaf), tried)], 400))
        results = applied(op, *operands)
        assert holds(state(node), results).all(), (ends, state(node))
        # Knowing a result must keep the operands that gave it.
        for k in np.flatnonzero(~np.isnan(results))[:3]:
            with state.supposing([(node, exactly(float(results[k])))]) as is_possible:
                assert is_possible
                for leaf, x in zip(leaves, operands, strict=True):
                    assert holds(state(leaf), x[k : k + 1]).all(), (x[k], results[k])


@PRECISIONS
@pytest.mark.parametrize("sign", [1, -1])
@np.errstate(all="ignore")
def test_a_fused_square_forward_and_backward(sign, precision):
    rng, graph = np.random.default_rng(0), Graph()
    x, c = (graph.node("argument", (), k) for k in range(2))
    node = graph.node("fma", (sign * x, x, c))
    for _ in range(150):
        xs, cs = (awkward_numbers(rng, precision, 3) for _ in range(2))
        if rng.random() < 0.5:
            cs = np.nan_to_num(-sign * xs * xs)
        state = State(graph, precision, Budget(10**6), 100)
        assert state.learn((x, range_of(xs)), (c, range_of(cs)))
        state.include(node)
        results = applied("fma", sign * xs, xs, cs)
        assert holds(state(node), results).all()
        with state.supposing([(node, exactly(float(results[0])))]) as is_possible:
            assert is_possible and holds(state(x), xs[:1]) and holds(state(c), cs[:1])
    state = State(graph, precision, Budget(10**6), 100)
    assert state.learn((x, Range(-1.0, 1.0)), (c, exactly(float(sign < 0))))
    state.include(node)
    assert state(node) == Range(0.0, 1.0)


@pytest.mark.parametrize(
    "op",
    sorted(
        having(lambda op: Stage.SCHEDULE in op.stages and op.operands) - {"checked"}
    ),
)
def test_every_operation_of_a_schedule_has_an_interval_rule(op):
    """What holds or reads an array has its range set from outside, by `Contents`. In
    place of `checked`, a circuit has its operand."""
    graph, row = Graph(), OPS[op]
    kinds = row.operands.rstrip("*")
    leaves = [graph.node("argument", (), k) for k in range(len(kinds))]
    state = State(graph, DOUBLE, Budget(1000), 100)
    inside = 1.25 if getattr(row.domain, "low", 0) >= 1 else 0.25
    given = [
        YES if kind == "c" else Range(inside, inside + 0.5, inside) for kind in kinds
    ]
    assert state.learn(*zip(leaves, given, strict=True))
    state.include(node := graph.node(op, tuple(leaves)))
    if "a" in kinds + row.result.value:
        assert state(node) == ANYTHING
    else:
        assert state(node).is_finite


def bounded_random_model(seed):
    model, rng = random_model(seed)[0], random.Random(seed)
    ends = [0, 1, -1, 0.3, -0.7, 2.5, 1e-30, 40, -800, 1e25, -math.inf, math.inf]
    for k in range(3):
        model.assume(f"x[{k}]", *sorted(rng.sample(ends, 2)))
    return model


def check_random_model(seed, precision, count):
    try:
        subject = subject_of(bounded_random_model(seed).freeze(), precision)
        return check_soundness(subject, count)[1]
    except ModelError as error:
        assert "no arguments in its envelope are inside its domain" in str(error)
        return 0


@PRECISIONS
def test_samples_stay_in_a_random_models_intervals(precision):
    assert check_random_model(3 + (precision == SINGLE), precision, 5000)


@PRECISIONS
@pytest.mark.campaign
def test_a_million_samples_of_random_models(precision):
    """A sample that is refused on its way tests few intervals, and is not counted."""
    total = 0
    for seed in range(1, 101):
        total += check_random_model(seed, precision, 60_000)
        if total >= 1_000_000:
            return
    pytest.fail(f"only {total} samples of a hundred models ran to the end")


@pytest.mark.parametrize("end", ["low", "high"])
def test_the_samples_expose_an_interval_that_is_too_narrow(end, monkeypatch):
    model = Model("f", wrt=())
    model.output("y", sp.exp(model.input("x")))
    model.assume("x", 0, 1)
    subject = subject_of(model.freeze(), DOUBLE)
    proof, walks = proved_with_walks(subject)
    monkeypatch.setattr("intervals.proved_with_walks", lambda _: (proof, walks))
    check_soundness(subject, 500)
    ((_, node),), ranges = (
        walks[0].circuit.results[EntryPoint.VALUE],
        walks[0].state.ranges,
    )
    ends = {"low": 1.0, "high": math.e} | {end: 1.1 if end == "low" else 2.6}
    ranges[node] = range_of(np.array([*ends.values()]))
    with pytest.raises(AssertionError, match="exp"):
        check_soundness(subject, 500)


@pytest.mark.parametrize(
    ("name", "precision"),
    [("cartesian_to_coe", SINGLE), ("cartesian_to_bplane", DOUBLE)],
    ids=["elements", "bplane"],
)
@pytest.mark.campaign
def test_a_million_samples_of_a_built_in_kernel(name, precision):
    subject = subject_of(getattr(models, name).freeze(), precision)
    assert check_soundness(subject, 1_000_000)[1] > 950_000


def without_guards(plan):
    """Its operations run whatever their operands, and nothing returns early."""
    statements = [
        replace(statement, guard=TRUE)
        for statement in plan.block.statements
        if not isinstance(statement, Check)
    ]
    return replace(plan, block=replace(plan.block, statements=tuple(statements)))


@pytest.mark.parametrize(
    ("guarded", "failure"),
    [
        (lambda x: sp.Piecewise((1 / x, abs(x) > 1e-3), (0, True)), "division by zero"),
        (lambda x: sp.Piecewise((sp.sqrt(x), x > 1e-3), (0, True)), "domain"),
        (lambda x: sp.Piecewise((sp.acos(2 * x), abs(x) < 0.4), (0, True)), "domain"),
    ],
)
def test_deleting_a_guard_from_the_schedule_is_caught(guarded, failure):
    model = Model("f")
    model.output("y", model.define("step", guarded(model.input("x"))))
    model.assume("x", -1, 1)
    subject = subject_of(model.freeze(), DOUBLE)
    assert {v.verdict for v in proof_of(subject, circuits_of(subject)).verdicts} == {
        "proved"
    }
    subject = replace(subject, plans=tuple(map(without_guards, subject.plans)))
    verdicts = proof_of(subject, circuits_of(subject)).verdicts
    assert ("refuted", failure) in {(v.verdict, v.hazard) for v in verdicts}


def with_libm(run, node, op, operands, reached):
    """NumPy's own functions may differ from C's in the last place."""
    if op in ("add", "mul", "div", "abs", "ldexp"):
        return applied(op, *operands)
    function = getattr(LIBM, op)
    function.restype, function.argtypes = c_double, [c_double] * len(operands)
    if op == "atan2":
        operands = [operands[0] + 0, operands[1]]
    return np.frompyfunc(function, len(operands), 1)(*operands).astype(float)


@pytest.mark.parametrize(
    "seed", [5, *(pytest.param(k, marks=pytest.mark.campaign) for k in range(6, 14))]
)
@np.errstate(all="ignore")
def test_the_circuit_is_the_compiled_c(seed, tmp_path, monkeypatch):
    """So what holds of the one holds of the other, and a refutation is real.

    Given the same libm, they agree to the last bit at every point.
    """
    monkeypatch.setattr(CircuitRun, "arithmetic", with_libm)
    model = random_model(seed)[0]
    model.assume("x", -2, 2)
    subject, kernel = subject_of(model.freeze(), DOUBLE), generated(model, tmp_path)
    circuits = circuits_of(subject)
    points, done, _ = next(samples(subject, circuits[1], 300))
    answer = run(kernel, "c", points)
    assert (np.minimum(answer.status, 0) == done.errors).all()
    is_good = answer.status == 0
    assert is_good.any()
    parts = circuits[1].results.values()
    for entries, results in zip(parts, [answer.y, answer.jacobian], strict=True):
        for place, ref in entries:
            compiled = results[is_good][(slice(None), *place)]
            np.testing.assert_array_equal(done(ref)[0][is_good], compiled)
    for verdict in proof_of(subject, circuits).verdicts:
        if verdict.verdict == "refuted" and verdict.hazard != "overflow":
            assert run(kernel, "c", verdict.arguments["x"]).status == -2


@pytest.mark.parametrize(
    "name",
    [name for name in CATALOGUE if name not in ("propagate_two_body", "lambert")],
)
@pytest.mark.campaign
def test_each_loop_free_kernel_is_proved(name):
    proof, finished = check_soundness(
        subject_of(getattr(models, name).freeze(), DOUBLE), 20_000
    )
    assert {verdict.verdict for verdict in proof.verdicts} == {"proved"}
    assert proof.has_good_point and finished > 1000
