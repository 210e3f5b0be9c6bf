"""The built-in envelopes hold the flights that they are said to, steps and all."""

import numpy as np
import pytest

from orbitsmith import kernels, models
from orbitsmith.derivations.reference.envelope import broken_assumption

COUNT, EARTH, MARS = 40, 398600.4418, 42828.37


def directions(rng):
    found = rng.normal(size=(COUNT, 3))
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def low_orbits(rng):
    low, high = np.sort(rng.choice([6478, 6800, 7500, 8378], (2, COUNT)), axis=0)
    angles = rng.choice([0, 0.9, np.pi / 2, np.pi], (4, COUNT))
    elements = np.stack([(low + high) / 2, (high - low) / (high + low), *angles], 1)
    return kernels.coe_to_cartesian(elements, EARTH), [EARTH]


def approaches(rng):
    """With periapsis from the surface to 50,000 km, anywhere within 577,000 km."""
    v_inf, r_p = rng.choice([1.01, 3, 9.9], COUNT), rng.choice([3390, 9e3, 5e4], COUNT)
    radius = np.maximum(r_p, rng.choice([0, 2e4, 1e5, 5.77e5], COUNT))
    e = 1 + r_p * v_inf**2 / MARS
    nu = np.arccos(((1 + e) * r_p / radius - 1).clip(max=e) / e)
    angles = rng.uniform(0, 3, (3, COUNT))
    elements = np.stack([r_p / (1 - e), e, *angles, nu * rng.choice([-1, 1], COUNT)], 1)
    return kernels.coe_to_cartesian(elements, MARS), [MARS, 0.3, -0.5, 0.8]


def entries(rng):
    r = directions(rng) * rng.uniform(6378, 6578, (COUNT, 1))
    v = directions(rng) * rng.uniform(1.1, 12.9, (COUNT, 1))
    return np.hstack([r, v]), [600, 6378.137, 6378.137, 6356.752, 7.292e-5, *[0] * 7]


@pytest.mark.parametrize(
    ("name", "flights"),
    [
        ("cartesian_to_coe", low_orbits),
        ("cartesian_to_bplane", approaches),
        ("cartesian_to_bplane_out", approaches),
        ("bplane_targeting", approaches),
        ("entry_interface", entries),
    ],
)
def test_real_flights_are_inside(name, flights):
    model = getattr(models, name).freeze()
    labels = [label for argument in model.arguments for label in argument.labels]
    states, rest = flights(np.random.default_rng(0))
    for state in states.tolist():
        given = dict(zip(labels, [*state, *rest], strict=True))
        for a in (a for a in model.assumptions if a.is_argument):
            assert a.low <= given[a.label] <= a.high, a.label
        assert broken_assumption(model, [*given.values()]) is None
