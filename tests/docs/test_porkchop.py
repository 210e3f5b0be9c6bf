"""The porkchop example, against NASA's figures for the 2026 opportunity.

They are from Burke, Falck and McGuire, Interplanetary Mission Design Handbook:
Earth-to-Mars Mission Opportunities 2026 to 2045 (NASA/TM-2010-216764), table 2, in a
model-made transcription of others' quotations. The handbook searched every second day,
with another ephemeris, so agreement is to 1% and two days.
"""

import runpy

import numpy as np
import pytest
from machine import ROOT


@pytest.fixture(scope="module")
def porkchop():
    return runpy.run_path(ROOT / "examples/porkchop.py")


@pytest.mark.parametrize(
    ("quantity", "least", "departure", "arrival"),
    [
        ("c3", 9.144, "2026-10-31", "2027-08-19"),
        ("v_inf", 2.565, "2026-11-06", "2027-09-08"),
    ],
)
def test_the_minima(porkchop, quantity, least, departure, arrival):
    grid = porkchop[quantity]
    row, column = np.unravel_index(grid.argmin(), grid.shape)
    assert grid[row, column] == pytest.approx(least, rel=0.01)
    found = np.array([porkchop["departures"][column], porkchop["arrivals"][row]])
    late = found - np.array([departure, arrival], "datetime64[D]")
    assert abs(late.astype(int)).max() <= 2


@pytest.mark.campaign
def test_the_plot(porkchop, tmp_path):
    from matplotlib.image import imread

    porkchop["plot"](tmp_path / "porkchop.png")
    red, _, blue, _ = imread(tmp_path / "porkchop.png").T
    assert (red != blue).mean() > 0.1
