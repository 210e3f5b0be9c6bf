"""Nodes are shared and simplified as they are made, and keep their values."""

import random
from fractions import Fraction

import numpy as np
import pytest
from graphs import arguments, program, values
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith.derivations.graph.errors import Unusable
from orbitsmith.derivations.graph.fingerprints import fingerprint
from orbitsmith.derivations.graph.nodes import FALSE, ONE, TRUE, ZERO, Graph
from orbitsmith.derivations.graph.walks import Dependence, Variation, bits, transplant


def test_common_subexpressions_are_one_node():
    g, x, y = arguments(2)
    assert g.add(x, -y) == -g.add(y, -x)
    assert g.mul(-x, y) == -g.mul(y, x)
    assert g.call("sin", -x) == -g.call("sin", x)
    assert g.call("cos", -x) == g.call("cos", x)
    assert g.less(-x, -y) == g.less(y, x)
    assert g.equal(-x, y) == g.equal(-y, x)
    assert g.select(-g.less(x, y), x, y) == g.select(g.less(x, y), y, x)


def test_what_is_known_makes_no_node():
    g, x = arguments(1)
    test, size = g.less(x, ZERO), len(g)
    assert (g.add(x, ZERO), g.add(x, -x), g.mul(x, ONE), g.div(x, x)) == (
        x,
        ZERO,
        x,
        ONE,
    )
    assert (g.both(test, -test), g.either(test, -test)) == (FALSE, TRUE)
    assert (g.select(FALSE, ONE, x), g.select(test, x, x), len(g)) == (x, x, size)


def test_constants_fold_to_a_number_or_to_undefined():
    g = Graph()
    assert g.value(g.call("exp", ONE)) == 2.718281828459045
    huge = g.const(1e308)
    for ref in (g.call("log", -ONE), g.div(ONE, ZERO), g.mul(huge, huge)):
        assert g.ops[abs(ref)] == "undefined"


def drawn(seed, columns):
    """A graph, and pairs of a ref and the values that plain NumPy gives for it."""
    rng, (g, *leaves) = random.Random(seed), arguments(len(columns))
    numbers = [*zip(leaves, columns, strict=True)]
    numbers += [
        (g.const(c), np.full(columns.shape[1], c)) for c in (0.0, 1.0, 2.0, 0.5)
    ]
    tests = [(TRUE, np.full(columns.shape[1], True))]
    for _ in range(60):
        (a, x), (b, y) = rng.choices(numbers, k=2)
        (c, p), (d, q) = rng.choices(tests, k=2)
        a, x = rng.choice([(a, x), (-a, -x)])
        c, p = rng.choice([(c, p), (-c, ~p)])
        made = [
            (g.add(a, b), x + y),
            (g.mul(a, b), x * y),
            (g.select(c, a, b), np.where(p, x, y)),
            (g.call("abs", a), abs(x)),
            (g.power(a, Fraction(3)), x * x * x),
        ]
        # Small dyadic numbers make every operation exact, so ties are real ties.
        exact = [
            m for m in made if abs(m[1]).max() < 256 and not (m[1] * 256 % 1).any()
        ]
        numbers.append(rng.choice(exact))
        compared = [(g.less(a, b), x < y), (g.equal(a, b), x == y)]
        tests.append(
            rng.choice([*compared, (g.both(c, d), p & q), (g.either(c, d), p | q)])
        )
    return g, numbers + tests


@pytest.mark.parametrize("seed", range(25))
def test_simplifying_and_moving_change_no_value(seed):
    columns = np.random.default_rng(seed).integers(-4, 5, (3, 200)) / 2
    graph, pairs = drawn(seed, columns)
    refs, other = [ref for ref, _ in pairs], Graph()
    moved = transplant(graph, refs, other)
    for g, roots in ((graph, refs), (other, [*map(moved, refs)])):
        for found, (_, expected) in zip(values(g, roots, *columns), pairs, strict=True):
            assert_array_equal(found, expected)


@pytest.mark.parametrize("exponent", ["-5/2", "-1", "-1/2", "0", "1/2", "7/2", "13"])
def test_powers_need_no_pow(exponent):
    g, x = arguments(1)
    ref = g.power(x, Fraction(exponent))
    assert_allclose(values(g, [ref], 1.7), 1.7 ** float(Fraction(exponent)), 2e-15)
    assert "pow" not in g.ops


def test_a_graph_has_a_limit_and_a_copy_is_apart():
    g, x = arguments(1)
    twin = g.copy()
    twin.limit = len(g) + 1
    twin.call("sin", x)
    assert g.find("sin", x) is None
    with pytest.raises(Unusable, match="passes the limit of 5 operations"):
        twin.call("cos", x)


def test_what_depends_on_a_leaf_need_not_vary_with_it():
    g, x, y = arguments(2)
    step, wave = g.call("floor", x), g.call("sin", y)
    product = g.mul(step, wave)
    assert g.cone([-product]) == [x, y, step, wave, product]
    assert [*map(Dependence(g, [x]), (step, wave, product))] == [True, False, True]
    assert not Variation(g, {0})(product) and Variation(g, {1})(product)
    assert bits(0b10110) == [1, 2, 4]


def test_a_fingerprint_follows_the_formula_and_not_dead_nodes():
    def of(name, dead=False):
        g, x = arguments(1)
        if dead:
            g.call("exp", x)
        return fingerprint(program(g, g.call(name, x)).rebuilt(Graph()))

    assert of("sin") == of("sin", dead=True) != of("cos")


def test_a_graft_holds_its_value_without_a_sign():
    g, x, y = arguments(2)
    assert g.make("graft", (-x, TRUE, y)) == -g.make("graft", (x, TRUE, -y))
