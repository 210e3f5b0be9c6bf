"""What the optimiser must find, and what it must not be fooled by."""

import random
import runpy
from functools import cache

import numpy as np
import pytest
import sympy as sp
from machine import ROOT
from numpy.testing import assert_allclose
from stages import analyse

from orbitsmith import Model
from orbitsmith.codegen import pipeline
from orbitsmith.codegen.optimise.anneal import (
    PRIME,
    PRODUCT,
    SUM,
    SumsAndProducts,
    anneal,
)


def counts(model, function="value"):
    return pipeline.build(analyse(model)).operations[function]


def test_what_is_shared_folded_and_left_out():
    model = Model("f")
    r = model.input("r", 3)
    model.define("unused", sp.exp(r[0]))
    length = model.define("length", sp.sqrt(r.dot(r)))
    model.output("unit", r / length)
    model.output(
        "rest", [length**3, sp.sin(r[0] - r[1]) + sp.sin(r[1] - r[0]) * sp.cos(1)]
    )
    found = counts(model)
    assert (found["sqrt"], found["div"], found["sin"]) == (1, 1, 1)
    assert not found.keys() & {"exp", "pow", "cos"}
    assert model.compile().sparsity[-1].tolist() == [True, True, False]


@pytest.mark.campaign
def test_fewer_operations_than_casadi():
    """Its counts without negations, with `cse` and in its better mode."""
    casadi = {
        "cartesian_to_coe": 259,
        "cartesian_to_bplane": 556,
        "bplane_to_cartesian": 385,
        "printed_cartesian_to_bplane": 897,
    }
    formulas, ratios = runpy.run_path(str(ROOT / "benchmarks/formulas.py")), []
    for name, theirs in casadi.items():
        model = Model(name)
        model.output(
            "y",
            formulas[name](
                sp, list(model.input("x", 6)), list(model.parameter("p", 4))
            ),
        )
        ratios.append(counts(model, "jacobian")["arithmetic"] / theirs)
    assert max(ratios) <= 1 and np.prod(ratios) ** 0.25 <= 0.9


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_the_root_of_a_square_is_not_its_base(backend):
    model = Model("f")
    x, y = model.input("x"), model.input("y")
    gap = model.define("gap", sp.sqrt(model.define("square", x**2 - 2 * x * y + y**2)))
    both = model.define("both", sp.sqrt(model.define("product", x**2 * y**2)))
    model.output("z", [gap * x + x * y, gap * gap * gap + gap, both * x + x * x * y])
    x, y = np.array([[3, 1], [1, 3], [-2, 5], [-4, -1]], dtype=float).T
    side, size = np.sign(x - y), abs(x - y)
    expected = [
        [side * x + size + y, x - side * x],
        [side * (3 * size**2 + 1), -side * (3 * size**2 + 1)],
        [2 * abs(x * y) + 2 * x * y, x * abs(x) * np.sign(y) + x * x],
    ]
    assert_allclose(
        model.compile().jacobian(x, y, backend=backend)[1],
        np.moveaxis(expected, 2, 0),
        1e-13,
        1e-13,
    )


@pytest.mark.parametrize("backend", ["native", "numpy"])
@pytest.mark.parametrize(
    "formula, at_one",
    [
        (lambda q: sp.sqrt(1 - q**2), 0),
        (lambda q: (1 - q) ** sp.Rational(1, 3), 0),
        (lambda q: 1 / (1 - q), np.nan),
        (lambda q: sp.log(1 - q), np.nan),
        (sp.atanh, np.nan),
    ],
)
def test_a_quotient_of_equals_reaches_a_singular_point(formula, at_one, backend):
    """x·(1/x) is below 1 for about one x in seven, 49 among them."""
    model = Model("f", wrt=())
    x, r = model.input("x"), model.input("r")
    model.output("z", [formula(model.define("q", x / r)), 2 / r, r / (x + 1)])
    sizes = np.arange(1.0, 200.0)
    found = model.compile()(sizes, sizes, backend=backend, errors="nan")
    np.testing.assert_array_equal(found[:, 0], at_one)


@pytest.mark.parametrize("seed", range(20))
def test_regrouping_never_adds_to_the_terms_that_cancel(seed):
    """Sums and products are drawn so that many are equal, but not equally accurate."""
    rng, circuit = random.Random(seed), SumsAndProducts()
    sizes = [rng.uniform(0.9, 1.1) for _ in range(3)]
    atoms = {circuit.atom(rng.randrange(PRIME), size): size for size in sizes}
    written = list(atoms.items())
    for _ in range(150):
        (a, x), (b, y) = rng.choices(written[:3] + written[-4:], k=2)
        kind = rng.choice([SUM, SUM, PRODUCT]) if x * y < 30 else SUM
        ref = circuit.hold(kind, a, rng.choice([b, -b]), 0)
        written.append((ref, x + y if kind == SUM else x * y))
    anneal(circuit, 10, seed)

    @cache
    def size(node):
        if circuit.fixed[node]:
            return abs(circuit.numbers.get(node, atoms.get(node)))
        x, y = (size(abs(ref)) for ref in circuit.operands[node])
        return x + y if circuit.kinds[node] == SUM else x * y

    assert all(size(abs(ref)) <= before * (1 + 1e-9) for ref, before in written)
