"""The space of arguments that all the searches share."""

import numpy as np
import pytest

from orbitsmith import Model
from orbitsmith.codegen.flight.building import subject_of
from orbitsmith.codegen.flight.precision import SINGLE
from orbitsmith.codegen.flight.search.candidates import find_candidates
from orbitsmith.codegen.flight.search.regions import region_of


@pytest.fixture(scope="module")
def subject():
    model = Model("f", wrt=())
    r, k = model.input("r", 2, unit="km"), model.input("k")
    model.require(k > 0, "k is not positive")
    model.output("y", r[0] * r[1] / k)
    model.assume("k", 1, 2)
    return subject_of(model.freeze(), SINGLE)


def test_points_are_rounded_into_it_or_dropped(subject):
    space, points = region_of(subject).space, [[0.1, -0.0, 1e300], [1, 2, 3]]
    assert space.spans == [range(2), range(2, 3)]
    assert space.alike(("r", "km")).tolist() == [True, True, False]
    first = space.rounded(points)[0]
    assert first.tolist() == [13421773 / 2**27, 0, (2 - 2**-23) * 2**127]
    assert not np.signbit(first[1])
    with np.errstate(over="ignore"):
        assert space.finite(points).tolist() == [[1, 2, 3]]


def test_a_region_keeps_to_the_envelope_and_the_self_test_does_not(subject):
    region = region_of(subject)
    k = region.drawn(np.zeros(200, int), np.random.default_rng(0))[:, 2]
    assert (k.min(), k.max()) == (1, 2)
    found = find_candidates(region.space, subject.plans, ())
    (code,) = (s.code for s in subject.interface.statuses if "positive" in s.message)
    assert found.points[found.meeting["status", code][0]][2] <= 0
