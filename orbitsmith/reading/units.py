"""The units that a table's header gives, against those that its numbers are taken in."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from .headings import Column, is_unit, unit_of
from .text import Source

_IN_KM_AND_S = {
    "length": {"km": 1.0, "m": 1e-3, "cm": 1e-5, "ft": 3.048e-4, "au": 149597870.7},
    "time": {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "day": 86400.0},
    "rad": {"rad": 1.0, "deg": math.pi / 180},
}


def dimension(unit: str) -> str:
    """A model's unit in lengths, times and radians, or nothing for a user's own text."""
    if angle := re.fullmatch(r"rad(/(?:time|s|min|h|d|day)(\d?))?", unit_of(unit)):
        return f"rad/time{angle[2]}" if angle[1] else "rad"
    return unit if re.fullmatch(r"(length|time)(\^\d)?(/time(\^\d)?)?", unit) else ""


def check_as_declared(source: Source, label: str, given: str, declared: str) -> None:
    """A user's model may name its units, and only degrees are converted for it."""
    own = unit_of(declared)
    agrees = own in (given, given.replace("deg", "rad"))
    if is_unit(given) and is_unit(own) and own != "rad" and not agrees:
        raise source.error(f"{label} is in {given}, but the model takes {own}")


def _parts(source: Source, column: Column, given: str) -> list[tuple[str, str, int]]:
    """For each factor of a column's unit: its kind, the table's word for it, its power."""
    expected = [
        re.fullmatch(r"([a-z]+)\^?(\d?)", part) for part in column.unit.split("/")
    ]
    found = [re.fullmatch(r"([a-z]+)(\d?)", part) for part in given.split("/")]
    parts = []
    for sign, ours, theirs in zip((1, -1), expected, found, strict=False):
        if (
            ours
            and theirs
            and ours[2] == theirs[2]
            and theirs[1] in _IN_KM_AND_S.get(ours[1], ())
        ):
            parts.append((ours[1], theirs[1], sign * int(ours[2] or 1)))
    if not len(parts) == len(expected) == len(found):
        kind = column.unit.replace("rad", "angle")
        raise source.error(
            f"{column.label} is in {given!r}, which is no unit of {kind} that we know"
        )
    return parts


def to_km_and_s(source: Source, columns: Mapping[Column, str]) -> list[float]:
    """A factor for each column. One with no unit must not stand among other units."""
    factors = [
        (
            math.prod(
                _IN_KM_AND_S[kind][word] ** power
                for kind, word, power in _parts(source, c, unit)
            )
            if unit and c.unit
            else None
        )
        for c, unit in columns.items()
    ]
    if any(factor not in (None, 1) for factor in factors) and None in factors:
        bare = list(columns)[factors.index(None)].label
        raise source.error(
            f"some columns are not in km and s, and {bare} has no unit; give it one"
        )
    return [factor or 1.0 for factor in factors]


def to_radians(
    source: Source, columns: Mapping[Column, str], degrees: bool
) -> tuple[list[float], list[str]]:
    """A factor for each column, and the units of length and time, which must be one each."""
    factors = []
    seen: dict[str, str] = {}
    for column, unit in columns.items():
        in_degrees = degrees and column.unit.startswith("rad")
        for kind, word, _ in (
            _parts(source, column, unit) if unit and column.unit else ()
        ):
            if kind == "rad":
                in_degrees = word == "deg"
            elif seen.setdefault(kind, word) != word:
                raise source.error(
                    f"{column.label} is in {unit}, but another column's {kind} is in {seen[kind]};"
                    " all must share the units of mu"
                )
        factors.append(math.pi / 180 if in_degrees else 1.0)
    return factors, list(seen.values())
