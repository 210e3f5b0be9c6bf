"""Derivative rules and vertex elimination, on the graph alone, against mpmath."""

import random

import mpmath
import numpy as np
import pytest
from graphs import arguments, ordinary_range, program, values
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith.derivations.calculus.chain_rule import build_network, eliminate
from orbitsmith.derivations.calculus.derivatives import differentiate
from orbitsmith.derivations.calculus.effort import Effort
from orbitsmith.derivations.calculus.unused_branches import guard_exponentials
from orbitsmith.derivations.graph.nodes import ONE, ZERO
from orbitsmith.derivations.graph.ops import EXPONENTIALS, OPS
from orbitsmith.derivations.graph.properties import Stage

mp = mpmath.mp.clone()
mp.dps = 60
#: Every function of numbers that can be differentiated. A new row joins by itself.
RULED = [n for n, op in OPS.items() if op.fold and Stage.CALCULUS in op.stages]


def derivatives(given, order, *point):
    """The dense array of one order of derivatives at a point."""
    found = differentiate(given, order, Effort.QUICK)[0]
    dense = np.zeros((len(given.results[0]), *[len(given.columns)] * order))
    for place, ref in found.entries(order):
        (dense[place],) = values(found.graph, [ref], *point)
    return dense


@pytest.mark.parametrize("name", [name for name in RULED if name != "frozen"])
def test_each_operation_has_its_derivative_rule(name):
    op = OPS[name]
    graph, *leaves = arguments(len(op.operands))
    given = program(graph, graph.make(name, tuple(leaves)))
    points = (
        [(x,) for x in ordinary_range(name)] if op.curve else [(2.3, 0.7), (0.4, 1.9)]
    )

    def exact(*x):
        return mp.fmod(*x) if name == "fmod" else op.fold(mp, *x)

    for point in points:
        for order in (1, 2):
            found = derivatives(given, order, *point)[0]
            for by in np.ndindex(found.shape):
                expected = mp.diff(exact, point, [*map(by.count, range(len(point)))])
                assert_allclose(found[by], float(expected), 1e-14, 1e-40)


def drawn(seed):
    """A graph with shared steps, its results, and the same function in mpmath."""
    rng, (g, *refs) = random.Random(seed), arguments(3)
    kinds = ["add", "mul", "mul", "sin", "atan", "hypot"]
    steps = []
    for _ in range(20):
        name = rng.choice(kinds)
        places = rng.sample(range(len(refs)), len(OPS[name].operands))
        refs.append(g.make(name, tuple(refs[k] for k in places)))
        steps.append(
            (getattr(mp, {"add": "fadd", "mul": "fmul"}.get(name, name)), places)
        )

    def exact(*x):
        x = list(x)
        for function, places in steps:
            x.append(function(*(x[k] for k in places)))
        return x[-4:]

    return g, refs[:3], refs[-4:], exact


@pytest.mark.parametrize("seed", range(10))
def test_every_order_of_elimination_gives_the_jacobian(seed):
    graph, leaves, results, exact = drawn(seed)
    point = 0.7, -1.3, 0.4
    expected = np.array(mp.jacobian(exact, point).tolist(), dtype=float)
    network = build_network(graph, results, leaves)
    forward = network.interior
    for order in (
        forward,
        forward[::-1],
        random.Random(seed).sample(forward, len(forward)),
    ):
        rows = eliminate(graph, network, order)
        found = [
            values(graph, [r.get(k, ZERO) for k in range(3)], *point) for r in rows
        ]
        assert_allclose(found, expected, 1e-12, 1e-14)


@pytest.mark.parametrize("seed", range(3))
def test_a_hessian_is_symmetric_to_the_last_bit(seed):
    graph, _, results, _ = drawn(seed)
    found = derivatives(program(graph, *results), 2, 0.7, -1.3, 0.4)
    assert found.any()
    assert_array_equal(found, found.swapaxes(1, 2))


def test_only_entries_that_can_be_other_than_zero_are_kept():
    g, x, y = arguments(2)
    given = program(
        g, g.call("sin", y), g.mul(g.call("floor", y), x), g.call("frozen", x)
    )
    assert differentiate(given, 1, Effort.QUICK)[0].places == (((0, 1), (1, 0)),)


def test_a_branch_that_is_not_taken_spoils_no_derivative():
    g, x, y = arguments(2)
    chosen = g.select(g.less(ZERO, x), g.call("sqrt", x), g.mul(x, y))
    given = program(g, g.mul(chosen, y))
    assert_array_equal(derivatives(given, 1, -4, 3), [[9, -24]])
    assert_array_equal(derivatives(given, 1, 4, 3), [[0.75, 2]])


@pytest.mark.parametrize("name", sorted(EXPONENTIALS))
def test_an_exponential_does_not_overflow_in_a_branch_that_is_not_taken(name):
    g, x = arguments(1)
    result = g.select(g.less(x, ONE), g.call(name, x), x)
    guarded, points = guard_exponentials(g, [result])(result), np.array([0.5, 1e4])
    assert_array_equal(*values(g, [guarded, result], points))
    assert all(np.isfinite(step).all() for step in values(g, g.cone([guarded]), points))
    assert not all(
        np.isfinite(step).all() for step in values(g, g.cone([result]), points)
    )
