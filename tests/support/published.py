"""Other programs' answers, each with its source."""

import json

import numpy as np
from machine import ROOT

CASES = json.loads((ROOT / "tests/data" / "published.json").read_text())
SPICE = json.loads((ROOT / "tests/data" / "spice.json").read_text())


def angle_gap(a, b):
    return np.abs(np.angle(np.exp(1j * (np.asarray(a) - b))))
