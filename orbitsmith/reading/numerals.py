"""Parse numbers with decimal commas, thousands separators or Fortran exponents."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_TIDY = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "d": "e",
        "D": "e",
        "\u00a0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "’": "'",
    }
)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping} ']\d{{3}})+)"
    return re.compile(
        rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII
    )


_WRITTEN = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse(text: str, decimal: str) -> float | None:
    """Parse a number that has this decimal mark. Return None if it is not one."""
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = text.translate(_TIDY).strip()
    if _WRITTEN[decimal].fullmatch(text):
        return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return float(text) if _NOT_FINITE.fullmatch(text) else None


def strict(text: str) -> float | None:
    """Parse a number of a standard format: finite, with a point and no grouping."""
    text = text if _PLAIN.fullmatch(text) else text.translate(_TIDY).strip()
    return (
        float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None
    )


def is_number(text: str) -> bool:
    return any(parse(text, decimal) is not None for decimal in ".,")


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """Infer the decimal mark from the first cell that parses with only one of the two.

    Returns the mark and None. If no cell decides, it returns None and the first
    ambiguous cell, such as 7,000, if there is one.
    """
    doubtful = None
    for cell in cells:
        with_point, with_comma = parse(cell, "."), parse(cell, ",")
        if (with_point is None) != (with_comma is None):
            return "," if with_point is None else ".", None
        if "," in cell and with_point is not None:
            doubtful = doubtful or cell
    return None, doubtful
