"""How portable C writes a number in each precision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Dialect:
    """The precision, and the prefix of everything that a linker or a caller sees."""

    real: str = "double"
    #: What ends a literal and the name of a function in this precision.
    suffix: str = ""
    prefix: str = "osm"

    @property
    def bits(self) -> int:
        return 32 if self.suffix else 64

    def linked(self, stem: str) -> str:
        """Give the symbol that callers link to, which the other precision's library lacks.

        No kernel's stem starts with a digit, so this is never another kernel's name.
        """
        return f"{self.prefix}_{self.bits}bit_{stem}"

    def literal(self, value: float) -> str:
        if not self.suffix:
            return repr(value)
        # The shortest digits that give this float back, in Python's layout.
        digits = np.format_float_scientific(np.float32(value), unique=True)
        return f"{float(digits)!r}{self.suffix}"
