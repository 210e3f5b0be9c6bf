"""The two precisions that flight code is written in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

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

    def dialect(self, prefix: str) -> Dialect:
        return Dialect(self.real, self.suffix, prefix)


DOUBLE = Precision(np.float64, "double", "")
SINGLE = Precision(np.float32, "float", "f")
