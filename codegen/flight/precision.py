"""The two precisions that flight code is written in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..schedule.integration.control import LEAST_RTOL
from ..targets.c.dialect import Dialect


@dataclass(frozen=True)
class Precision:
    """A floating-point type: NumPy's, its name in C, and the suffix of its functions."""

    dtype: Any
    real: str
    suffix: str

    @property
    def epsilon(self) -> float:
        return float(np.finfo(self.dtype).eps)

    @property
    def bits(self) -> int:
        return int(np.finfo(self.dtype).nmant) + 1

    @property
    def tolerance(self) -> float:
        """What the self-test allows, as a share of each result's scale."""
        return 4096 * self.epsilon

    def step_error(self, tolerance: float) -> float:
        """Give the relative error of an integrator's step at a tolerance; 0 if there is none."""
        return max(tolerance, LEAST_RTOL * self.epsilon) if tolerance else 0.0

    def dialect(self, prefix: str) -> Dialect:
        return Dialect(self.real, self.suffix, prefix)


DOUBLE = Precision(np.float64, "double", "")
SINGLE = Precision(np.float32, "float", "f")
