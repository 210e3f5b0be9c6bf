"""Random models of all the operators, in all three forms, against mpmath."""

import os

import numpy as np
import pytest
from forms import FORMS, generated, run
from numpy.testing import assert_allclose, assert_array_equal
from oracle import mp
from pacing import one_in
from random_models import BINARY, UNARY, random_model
from stages import evaluate

SEEDS = range(int(os.environ.get("ORBITSMITH_TEST_MODELS", 16)))
assert 4 * len(SEEDS) >= max(len(UNARY), len(BINARY))


def truth(twins, point, order):
    """The derivatives of this order, by central differences; None where undefined."""
    step = mp.mpf(10) ** -30

    def at(point, order):
        if not order:
            return np.array([twin(tuple(point)) for twin in twins], dtype=object)
        shifts = np.eye(3, dtype=int).astype(object) * step
        slopes = [
            (at(point + s, order - 1) - at(point - s, order - 1)) / (2 * step)
            for s in shifts
        ]
        return np.stack(slopes, axis=-1)

    try:
        return at(np.array([mp.mpf(x) for x in point]), order).astype(float)
    except ArithmeticError:
        return None


@pytest.mark.parametrize("seed", one_in(5, SEEDS))
def test_random_model(seed, tmp_path):
    order = 2 if seed % 4 == 0 else 1
    model, twins = random_model(seed, hessian=order == 2)
    kernel = generated(model, tmp_path)
    points = np.random.default_rng(seed).uniform(-2, 2, (60, 3))
    answers = [run(kernel, form, points, order=order) for form in FORMS]
    compared = 0
    for index, point in enumerate(points):
        try:
            expected = [truth(twins, point, k) for k in range(order + 1)]
        except LookupError:
            continue
        defined = expected[0] is not None
        assert_array_equal([a.status[index] for a in answers], 0 if defined else -2)
        if defined:
            compared += 1
            for answer in answers:
                for found, wanted in zip(answer[1:], expected, strict=False):
                    assert_allclose(
                        found[index], wanted, 1e-9, 1e-11 * max(1, abs(wanted).max())
                    )
        if index < 12:
            reference = evaluate(model, point, range(3))
            assert reference.status == answers[0].status[index]
            if defined:
                assert_allclose(
                    np.array(reference.jacobian, dtype=float), expected[1], 1e-13, 1e-25
                )
    assert compared
