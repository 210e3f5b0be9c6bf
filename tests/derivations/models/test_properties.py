"""What must hold for every orbit, on seeded samples."""

import numpy as np
import pytest
from forms import FORMS, run
from numpy import pi
from numpy.testing import assert_allclose, assert_array_equal
from published import angle_gap
from scipy.spatial.transform import Rotation

from orbitsmith import kernels

MU, POLE, COUNT = 398600.4418, np.array([0.3, -1.1, 2.0]), 203
VARIANTS = ["bplane", "bplane_out", "bplane_rp", "bplane_rp_out"]


def orbits(low, high):
    rng = np.random.default_rng(7)
    e = rng.uniform(low, high, COUNT)
    limit = np.arccos(-1 / np.maximum(e, 1))
    angles = rng.uniform([0.1, 0, 0], [3.0, 2 * pi, 2 * pi], (COUNT, 3)).T
    nu = limit * rng.uniform(-0.95, 0.95, COUNT)
    elements = np.transpose([rng.uniform(7e3, 5e4, COUNT) / (1 - e), e, *angles, nu])
    return kernels.coe_to_cartesian(elements, MU, backend="numpy")


ELLIPSES, HYPERBOLAS = orbits(0.05, 0.9), orbits(1.1, 8)


def lengths(states):
    return np.repeat(np.linalg.norm(states.reshape(-1, 2, 3), axis=2), 3, axis=1)


@pytest.mark.parametrize("name", ["coe", *VARIANTS])
def test_round_trip_and_inverse_jacobians(name, form):
    states = np.vstack([ELLIPSES, HYPERBOLAS]) if name == "coe" else HYPERBOLAS
    extra = (MU,) if name == "coe" else (MU, POLE)
    there = run(f"cartesian_to_{name}", form, states, *extra)
    back = run(f"{name}_to_cartesian", form, there.y, *extra)
    scale = lengths(states)
    assert_allclose(back.y / scale, states / scale, 0, 1e-12)
    product = (back.jacobian @ there.jacobian) * scale[:, None, :] / scale[:, :, None]
    assert_allclose(product, np.broadcast_to(np.eye(6), product.shape), 0, 1e-10)


@pytest.mark.parametrize(
    ("name", "invariant"),
    [
        ("bplane_targeting", range(6)),
        *((f"cartesian_to_{v}", [0, 3, 4, 5]) for v in VARIANTS),
    ],
)
def test_turning_the_state_and_the_pole_together(name, invariant, form):
    turn = Rotation.random(random_state=3).as_matrix()
    both = np.kron(np.eye(2), turn)
    plain = run(name, form, HYPERBOLAS, MU, POLE)
    turned = run(name, form, HYPERBOLAS @ both.T, MU, turn @ POLE)
    assert_allclose(turned.y[:, invariant], plain.y[:, invariant], 1e-10)
    expected = plain.jacobian[:, invariant]
    scale = abs(expected).max(axis=2, keepdims=True)
    assert_allclose(
        turned.jacobian[:, invariant] @ both / scale, expected / scale, 0, 1e-11
    )


def test_turning_about_z_moves_only_the_node(form):
    both = np.kron(np.eye(2), Rotation.from_euler("z", 0.4).as_matrix())
    plain, turned = (
        run("cartesian_to_coe", form, s, MU).y for s in (ELLIPSES, ELLIPSES @ both.T)
    )
    assert_allclose(turned[:, :2], plain[:, :2], 1e-13)
    assert angle_gap(turned[:, 2:], plain[:, 2:] + [0, 0.4, 0, 0]).max() < 1e-13


def test_body_fixed_round_trip(form):
    t, spin = np.linspace(-1e5, 1e5, COUNT), (7.3e-5, 0.4, 1e-10)
    fixed = run("inertial_to_fixed", form, ELLIPSES, t, *spin).y
    back = run("fixed_to_inertial", form, fixed, t, *spin).y
    assert_allclose(back / lengths(ELLIPSES), ELLIPSES / lengths(ELLIPSES), 0, 1e-13)
    speed = run(
        "entry_interface", form, fixed, t, [1, 1, 1], spin[0], [0] * 3, [0] * 3, spin[2]
    ).y[:, 6]
    assert_allclose(speed, lengths(ELLIPSES)[:, 3], 1e-13)


def samples(name):
    """Arguments of a kernel, by name, with one row for each sample."""
    rng = np.random.default_rng(11)
    spread = rng.normal(size=(COUNT, 2, 2))
    known = {
        "state": HYPERBOLAS,
        "position": HYPERBOLAS[:, :3],
        "pole": rng.normal(size=(COUNT, 3)),
        "covariance": spread @ spread.transpose(0, 2, 1),
        "radii": rng.uniform(3e3, 7e3, (COUNT, 3)),
        "euler": rng.uniform(-3, 3, (COUNT, 3)),
        "euler_rate": rng.normal(size=(COUNT, 3)) * 1e-4,
        "r1": HYPERBOLAS[:, :3],
        "r2": ELLIPSES[:, :3],
        "tof": np.where(np.arange(COUNT) % 3, np.geomspace(1e3, 1e6, COUNT), 1e8),
        "revolutions": np.where(np.arange(COUNT) % 3, 0.0, 2.0),
        "retrograde": np.arange(COUNT) % 2.0,
        "high": np.arange(COUNT) // 2 % 2.0,
    }
    sizes = {
        "mu": MU,
        "t": 1e3,
        "dt": 3e4,
        "spin_rate": 1e-4,
        "spin_accel": 1e-9,
        "b": 1e4,
        "radius": 1e3,
    }
    if name.endswith("_to_cartesian"):
        forward = getattr(kernels, "cartesian_to_" + name.removesuffix("_to_cartesian"))
        known["elements"] = forward(HYPERBOLAS, MU, backend="numpy")
    return {
        key: (
            known[key].copy()
            if key in known
            else sizes.get(key, 2) * rng.uniform(0.99, 1, COUNT)
        )
        for key in getattr(kernels, name).argument_names
    }


def unit_factors(ports, length, time):
    sizes = {"length": length, "time": time, "rad": 1.0}

    def factor(unit):
        return eval(unit.replace("^", "**") or "1.0", sizes)

    return [
        np.reshape([factor(unit) for unit in port.units], port.shape) for port in ports
    ]


@pytest.mark.parametrize("name", kernels.__all__)
def test_change_of_units(name, form):
    """By the units that the kernel itself declares, so those are tested too."""
    interface, args = getattr(kernels, name).interface, list(samples(name).values())
    into, out = (
        unit_factors(p, 1000.0, 1 / 86400)
        for p in (interface.arguments, interface.outputs)
    )
    plain = run(name, form, *args)
    scaled = run(name, form, *(a * f for a, f in zip(args, into, strict=True)))
    assert_array_equal(scaled.status, 0)
    rows = np.concatenate([np.ravel(f) for f in out])
    columns = np.concatenate([np.ravel(f) for f in into])[: len(interface.columns)]
    assert_allclose(scaled.y / rows, plain.y, 1e-9, 1e-13)
    scale = abs(plain.jacobian).max(axis=2, keepdims=True) + 1e-300
    assert_allclose(
        scaled.jacobian * columns / rows[:, None] / scale,
        plain.jacobian / scale,
        0,
        1e-9,
    )


@pytest.mark.parametrize("name", kernels.__all__)
def test_three_forms_agree_on_good_and_bad_samples(name):
    rng, args = np.random.default_rng(5), list(samples(name).values())
    for array in args:
        spoilt = rng.random(array.shape) < 0.04
        with np.errstate(invalid="ignore"):
            array[spoilt] *= rng.choice([0, 0, 0, -1, -1, np.nan, np.inf], spoilt.sum())
        array[rng.random(COUNT) < 0.02] = 0
    for order in (0, 1):
        first, *others = (run(name, form, *args, order=order) for form in FORMS)
        assert (first.status == 0).sum() > 40 and (first.status < 0).any()
        assert_array_equal(np.isnan(first.y).any(axis=1), first.status < 0)
        for other in others:
            assert_array_equal(other.status, first.status)
            assert_allclose(other.y, first.y, 1e-11, 1e-13)
            if order:
                scale = (
                    abs(np.nan_to_num(first.jacobian)).max(axis=2, keepdims=True) + 1e-7
                )
                assert_allclose(
                    other.jacobian / scale, first.jacobian / scale, 0, 1e-10
                )
