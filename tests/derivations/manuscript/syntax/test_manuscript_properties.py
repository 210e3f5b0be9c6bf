"""Seeded random formulas read back with their values, and damage never crashes the audit."""

import os
import random
import re

import mpmath
import numpy as np
import pytest
from manuscripts import document, findings
from numpy.testing import assert_allclose
from typesetting import SCALARS, VECTORS, Typesetter

from orbitsmith.derivations.audit import values
from orbitsmith.derivations.audit.evaluation import Evaluator
from orbitsmith.derivations.audit.formula import parse_formula
from orbitsmith.reading.text import DataError

MORE = int(os.environ.get("ORBITSMITH_CAMPAIGN", 1))
SEEDS = [0, *(pytest.param(k, marks=pytest.mark.campaign) for k in range(1, MORE))]
BOTH_VECTORS = r"w = \mathbf{p} \cdot \mathbf{q}"


class AtOurPoint(Evaluator):
    def symbol(self, name):
        stem, _, kind = name.partition("_")
        if stem not in VECTORS:
            return mpmath.mpf(SCALARS[{"beta": r"\beta"}.get(name, name)])
        vector = np.array(VECTORS[stem])
        length = np.linalg.norm(vector)
        found = {"vec": vector, "hat": vector / length, "": [length]}[kind]
        return values.matrix([*map(mpmath.mpf, found)], len(found))

    derivative = None


def drawn(seed, count):
    rng = random.Random(seed)
    kinds = (rng.choice(["scalar", "vector", "matrix"]) for _ in range(count))
    return [Typesetter(rng).any(kind, rng.randint(1, 3)) for kind in kinds]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_formula_in_any_notation_reads_back_with_its_value(seed):
    formulas = drawn(seed, 150)
    lines = (f"Y_{{{k}}} = {formula.latex}" for k, formula in enumerate(formulas))
    for formula, found in zip(formulas, findings(*lines, BOTH_VECTORS), strict=False):
        assert found.verdict == "definition", (formula.latex, found.reason)
        read = AtOurPoint(mpmath.mp).value(parse_formula(found.read_as).sides[1])
        numbers = np.array(values.entries(read), dtype=float)
        assert_allclose(
            numbers, np.ravel(formula.value), 1e-10, 1e-12, err_msg=formula.latex
        )


STRAYS = r"{ } ( ) [ ] | \| ^ _ & \\ = , ' / \frac \partial \left \right \dot \hat \sum 0 \nabla"


def damaged(latex, rng):
    tokens = re.findall(r"\\[a-zA-Z]+ ?|\\.|.", latex)
    for _ in range(rng.randint(1, 3)):
        k, j = rng.randrange(len(tokens)), rng.randrange(len(tokens))
        others = (
            [],
            [tokens[k]] * 2,
            [tokens[j]],
            [f" {rng.choice(STRAYS.split())} ", tokens[k]],
        )
        tokens[k : k + 1] = rng.choice(others) or [" "]
    return "".join(tokens)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_formula_gets_a_verdict_or_a_clear_refusal(seed):
    rng, kinds = random.Random(seed), set()
    frames = (
        "Y = %s",
        r"\pd{w}{\mathbf{p}} = %s",
        r"\dot{w} = \pd{}{a} (%s)",
        r"\hat{\bm u} = %s",
    )
    for formula in drawn(seed, 100):
        line = damaged(rng.choice(frames) % formula.latex, rng)
        try:
            found = findings(BOTH_VECTORS, line)[1:]
        except DataError as error:
            assert "line" in str(error), document(line)
            continue
        assert all(x.reason for x in found if x.verdict == "unchecked"), line
        kinds |= {x.verdict for x in found}
    assert {"unchecked", "definition"} <= kinds
