"""Labelled entries go by name, and masked ones are not numbers."""

from collections import deque, namedtuple

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith import Model, kernels

KERNEL, MU = kernels.cartesian_to_bplane, 398600.0
STATES = [7000, 100, -200, 1, 9, 8] * (1 + np.arange(36).reshape(6, 6) / 1000)
FRAME = pd.DataFrame(STATES, columns="x y z vx vy vz".split())
SHUFFLED = FRAME["x vx y vy z vz".split()]

pytestmark = pytest.mark.parametrize("backend", ["native", "numpy"])


def renamed(names):
    return pd.DataFrame(STATES, columns=names.split())


@pytest.mark.parametrize(
    "given",
    [
        SHUFFLED,
        SHUFFLED.assign(name="probe", mask=1, unit=2, X=0.0),
        SHUFFLED.rename(columns=lambda name: f" {name.upper()}"),
        SHUFFLED.rename(columns=lambda name: f"{'_'.join(name)} [any]"),
        SHUFFLED.astype("Float64"),
        pd.concat({"probe": SHUFFLED}, axis=1),
        SHUFFLED.to_records(),
        SHUFFLED.to_dict("list"),
        SHUFFLED.to_dict("records"),
        list(SHUFFLED.itertuples()),
        list(SHUFFLED.to_records()),
        [row for _, row in SHUFFLED.iterrows()],
        Table.from_pandas(SHUFFLED),
        # These go by position.
        pd.DataFrame(STATES),
        renamed("p q r s t u"),
        renamed("x y z xdot ydot zdot"),
        list(map(namedtuple("Row", "p q r s t u")._make, STATES)),
    ],
)
def test_columns(given, backend):
    expected = KERNEL(STATES, MU, backend=backend)
    assert_array_equal(KERNEL(given, MU, backend=backend), expected)


def test_one_row(backend):
    expected = KERNEL(STATES[2], MU, backend=backend)
    row = SHUFFLED.iloc[2]
    for given in (row, dict(row), SHUFFLED.to_records()[2], pd.Series(STATES[2])):
        assert_array_equal(KERNEL(given, MU, backend=backend), expected)


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        (renamed("x xdot y ydot z zdot"), ValueError, "lacks vx, vy, vz"),
        (FRAME.drop(columns="vz"), ValueError, "lacks vz"),
        (renamed("x y z x y z"), ValueError, "'x' more than once"),
        (FRAME.T, ValueError, "as rows"),
        (renamed("p q r s t u").to_dict("list"), TypeError, "the labels x, y, z"),
        (FRAME.assign(x="7000"), TypeError, "real numbers"),
    ],
)
def test_doubtful_labels_are_refused(given, error, words, backend):
    with pytest.raises(error, match=f"cartesian_to_bplane: argument 'state'.*{words}"):
        KERNEL(given, MU, backend=backend)


def test_a_series_for_a_scalar_is_a_batch(backend):
    radii = pd.Series([3.0, 4.0], index=["mu", "radius"])
    found = kernels.impact_radius(radii, 1, 1, backend=backend)
    assert_allclose(found[:, 0], np.sqrt([15, 24]), rtol=1e-15)


def test_labels_that_differ_in_case_alone(backend):
    model = Model("difference")
    masses = model.input("masses", 2, components=["m", "M"])
    model.output("difference", masses[0] - masses[1])
    assert model.compile()(pd.Series({"M": 5, "m": 1}), backend=backend) == -4


def test_a_labelled_matrix(backend):
    def ellipse(covariance):
        return kernels.error_ellipse(covariance, backend=backend).tolist()

    turned = pd.DataFrame([[9, 0], [0, 4]], index=["r", "t"], columns=["r", "t"])
    entries = {"rr": 9, "tt": 4, "tr": 0, "rt": 0}
    assert ellipse(turned) == ellipse(entries) == [3, 2, np.pi / 2]
    assert ellipse(pd.DataFrame([entries])) == [[3, 2, np.pi / 2]]
    with pytest.raises(ValueError, match="both its rows and its columns"):
        ellipse(turned.reset_index(drop=True))


MASKED = np.ma.masked_equal(STATES, STATES[-1, 2])


@pytest.mark.parametrize(
    "given",
    [
        list(MASKED),
        deque(MASKED),
        [list(row) for row in MASKED],
        [*STATES[:-1].tolist(), MASKED[-1]],
        [*STATES[:-1].tolist(), [7000, 100, pd.NA, 1, 9, 8]],
        SHUFFLED.astype("Float64").mask(STATES[-1, 2] == SHUFFLED),
        np.ma.masked_array(
            FRAME.to_records(index=False), MASKED.mask.view("?,?,?,?,?,?")[:, 0]
        ),
    ],
)
def test_masks(given, backend):
    assert KERNEL.status(given, MU, backend=backend).tolist() == [0] * 5 + [-1]


@pytest.mark.parametrize("missing", [np.ma.masked, pd.NA])
def test_a_mask_within_a_long_list(missing, backend):
    mu = [*[MU] * 100, missing, MU]
    status = KERNEL.status(STATES[0], mu, backend=backend)
    assert np.flatnonzero(status).tolist() == [100]
