"""Navigation reads masks, units and labels as the kernels do."""

import math

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.constants import GM_earth
from numpy.testing import assert_allclose

from orbitsmith import kernels, navigation

MU = 398600.4
STATE = np.array([546502.42, -527973.02, 531103.85, -4.9220592, 5.3631655, -5.2216633])
SIGMAS = np.array([10, 20, 30, 1e-4, 2e-4, 3e-4])
P = np.outer(SIGMAS, SIGMAS) * (0.2 + 0.8 * np.eye(6))
STM = kernels.propagate_two_body.jacobian(STATE, 1000, MU)[1]
PLANE = np.array([[4.0, 1], [1, 9]])
LABELS, SHUFFLE = "x y z vx vy vz".split(), "x vx y vy z vz".split()
KM, METRES = ([length] * 3 + [length / u.s] * 3 for length in (u.km, u.m))
STATE_KM = [x * unit for x, unit in zip(STATE, KM, strict=True)]
P_METRES = [
    [1e6 * P[i, j] * a * b for j, b in enumerate(METRES)] for i, a in enumerate(METRES)
]

CALLS = [
    (navigation.check_covariance, dict(covariance=P, size=6)),
    (navigation.inertial_covariance, dict(covariance=P, state=STATE, frame="RTN")),
    (navigation.error_ellipse, dict(covariance=PLANE)),
    (navigation.density, dict(point=[1, 2], aim=[0, 1], covariance=PLANE)),
    (
        navigation.impact_probability,
        dict(aim=[0, 1], covariance=PLANE, impact_radius=1),
    ),
    (navigation.probability_within, dict(sigmas=[1, 2])),
    (navigation.sigmas_for, dict(probability=[0.1, 0.2])),
    (navigation.flyby_report, dict(state=STATE, mu=MU, covariance=P, radius=6378)),
    (navigation.correction_manoeuvre, dict(state=STATE, mu=MU, b_t=13000, b_r=5000)),
]


def shuffled(matrix):
    return pd.DataFrame(matrix, LABELS, LABELS).loc[SHUFFLE, SHUFFLE]


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (f, given, name)
        for f, given in CALLS
        for name in given
        if name not in ("size", "frame")
    ],
)
def test_no_argument_loses_a_mask_or_a_unit(function, arguments, name):
    function(**arguments)
    masked = np.ma.masked_array(arguments[name], mask=True, dtype=float)
    with pytest.raises(ValueError, match=r"finite|must be"):
        function(**arguments | {name: masked})
    if function is not navigation.check_covariance:
        with pytest.raises(ValueError, match=f"'{name}' is in kg"):
            function(**arguments | {name: arguments[name] * u.kg})


def test_a_masked_stm_gives_nan():
    stm = np.ma.masked_array(STM, mask=np.eye(6))
    _, mapped = navigation.map_covariance(
        kernels.bplane_targeting, P, STATE, MU, stm=stm
    )
    assert np.isnan(mapped).all()
    with pytest.raises(ValueError, match="stm is not finite"):
        navigation.flyby_report(STATE, MU, covariance=P, stm=stm)


def test_the_plane_in_mixed_units():
    circle = 1e6 * np.eye(2) * u.m**2
    found = navigation.impact_probability([0, 0] * u.km, circle, 1e5 * u.cm)
    assert found == pytest.approx(1 - math.exp(-0.5), rel=1e-12)
    found = navigation.density([1, 0] * u.km, [0, 1000] * u.m, circle)
    assert found == pytest.approx(math.exp(-1) / (2 * math.pi), rel=1e-14)
    found = navigation.sigmas_for(50 * u.percent)
    assert found == pytest.approx(math.sqrt(math.log(4)), rel=1e-14)


def test_a_flyby_in_mixed_units():
    expected = navigation.flyby_report(STATE, MU, covariance=P, radius=6378).as_dict()
    found = navigation.flyby_report(
        STATE_KM, GM_earth, covariance=P_METRES, radius=6378e3 * u.m
    )
    assert found.as_dict() == pytest.approx(expected, rel=1e-10)
    kernel = kernels.bplane_targeting
    jacobian = kernel.jacobian(STATE, MU)[1]
    _, mapped = navigation.map_covariance(kernel, P_METRES, STATE_KM, mu=GM_earth)
    assert_allclose(mapped, jacobian @ P @ jacobian.T, rtol=1e-9)
    with pytest.raises(ValueError, match=r"km.*m3 / s2.*'covariance' has none"):
        navigation.map_covariance(kernel, P, STATE_KM, GM_earth)


def test_a_manoeuvre_in_mixed_units():
    delta_v = navigation.correction_manoeuvre(
        STATE_KM, GM_earth, 13e6 * u.m, 5000 * u.km, tca=28 * u.h
    )
    reached = kernels.bplane_targeting(STATE + np.r_[0, 0, 0, delta_v], MU)
    assert_allclose(reached[[0, 1, 3]], [13000, 5000, 28 * 3600], rtol=1e-9)


def test_labels_in_another_order():
    state, kernel = pd.Series(STATE, LABELS)[SHUFFLE], kernels.bplane_targeting
    jacobian = kernel.jacobian(STATE, MU)[1] @ STM
    for stm in (STM, shuffled(STM)):
        _, mapped = navigation.map_covariance(kernel, shuffled(P), state, MU, stm=stm)
        assert_allclose(mapped, jacobian @ P @ jacobian.T, rtol=1e-9)
    assert (navigation.check_covariance(shuffled(P), 6) == P).all()
    for function, arguments in CALLS:
        if "state" in arguments:
            labelled = {"state": state, "covariance": shuffled(P)}
            given = {name: labelled.get(name, x) for name, x in arguments.items()}
            assert np.all(function(**given) == function(**arguments))


def test_an_stm_from_another_kind_of_state():
    stm, kernel = pd.DataFrame(STM[:, :2], LABELS, ["p", "q"]), kernels.bplane_targeting
    covariance = pd.DataFrame(PLANE, ["p", "q"], ["p", "q"]).iloc[::-1, ::-1]
    _, mapped = navigation.map_covariance(
        kernel, covariance, STATE, MU, stm=stm.loc[SHUFFLE]
    )
    jacobian = kernel.jacobian(STATE, MU)[1] @ STM[:, :2]
    assert_allclose(mapped, jacobian @ PLANE @ jacobian.T, rtol=1e-9)


@pytest.mark.parametrize("axes", [["b_r", "b_t"], ["R", "T"]])
def test_labels_in_the_plane(axes):
    covariance = pd.DataFrame(np.diag([9, 4]), axes, axes)
    assert navigation.error_ellipse(covariance).tolist() == [3, 2, np.pi / 2]
    assert navigation.error_ellipse([covariance]).tolist() == [[3, 2, np.pi / 2]]
    found = navigation.density(pd.Series({"b_r": 3, "b_t": 0}), [0, 0], covariance)
    assert found == pytest.approx(math.exp(-0.5) / (12 * math.pi), rel=1e-14)


def test_a_covariance_labelled_by_its_local_axes():
    axes = "n t r vn vt vr".split()
    covariance = pd.DataFrame(np.diag([3.0, 2, 1, 6, 5, 4]), axes, axes)
    found = navigation.inertial_covariance(covariance, [7000, 0, 0, 0, 8, 0], "RTN")
    assert_allclose(found, np.diag([1, 2, 3, 4, 5, 6]), atol=1e-14)
