"""Other programs' answers, each with its source."""

import json
from pathlib import Path

import numpy as np

CASES = json.loads((Path(__file__).parent / "data" / "published.json").read_text())
SPICE = json.loads((Path(__file__).parent / "data" / "spice.json").read_text())


def angle_gap(a, b):
    return np.abs(np.angle(np.exp(1j * (np.asarray(a) - b))))
