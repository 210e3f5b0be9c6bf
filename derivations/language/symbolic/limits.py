"""How large a model may be, and sizes found without converting any entry."""

from __future__ import annotations

import math
from typing import Any, Final

import sympy as sp

from ...graph.errors import Unusable

MAX_ENTRIES: Final = 100_000
MAX_OPERATIONS: Final = 500_000
#: A list is counted no further than this, which is past every limit.
_COUNTED: Final = 1_000_001
_SEQUENCES: Final = (list, tuple, sp.Tuple)
_DEEPEST: Final = 32


def entry_count(value: Any, depth: int = 0) -> int:
    """Give how many entries a scalar, a sequence or a matrix has; for a huge list, too
    few."""
    if isinstance(value, range):
        return max(0, -((value.start - value.stop) // value.step))
    if isinstance(value, _SEQUENCES):
        if depth > _DEEPEST:
            raise Unusable("its parts do not have the shape of a vector or a matrix")
        count = len(value)
        if count > _COUNTED or {int, float}.issuperset(map(type, value)):
            return count or min(depth, 1)
        for part in value:
            count += entry_count(part, depth + 1) - 1
            if count > _COUNTED:
                break
        return count
    if isinstance(value, sp.Piecewise):
        return entry_count(value.args[0].expr, depth)
    if isinstance(value, sp.Indexed):
        return 1
    shape = getattr(value, "shape", None)
    if isinstance(value, sp.IndexedBase) and shape is None:
        raise Unusable(
            f"{value} has no shape; give IndexedBase one, or list its entries"
        )
    try:
        return math.prod(map(int, shape if isinstance(shape, _SEQUENCES) else ()))
    except TypeError:
        raise Unusable(f"its shape {shape} must be made of whole numbers") from None


def check_size(count: int, most: int, what: str = "entries") -> None:
    if count > most:
        counted = f"{count:,} " * (count <= _COUNTED)
        raise Unusable(f"its {counted}{what} pass the limit of {most:,}")
