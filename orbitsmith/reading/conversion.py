"""Convert from the units that a file gives to those that a kernel is run in."""

from __future__ import annotations

import math
from typing import Final

from . import units
from .bodies import BODIES
from .records import Column, Segment
from .text import DataFile
from .units import MU, Unit

#: The word for "length" and for "time", where it is known.
System = dict[str, str]
KM_AND_S: Final[System] = {"length": "km", "time": "s"}


def _given(source: DataFile, segment: Segment, column: Column) -> Unit | None:
    """Return the file's unit for a column, after checking it against the model's."""
    text, model = segment.units[column], units.parse(column.unit)
    if text == "ms" and model and model.dimension == units.SPEED:
        text = "m/s"
    unit = units.concrete(text)
    if text and model and (unit is None or unit.dimension != model.dimension):
        if model.is_abstract or units.is_radians(column.unit):
            kind = column.unit.replace("rad", "angle")
            cause = f"{text[:40]!r}, which is no unit of {kind} that we know"
        elif unit:
            cause = f"{unit}, but the model takes {model}"
        else:
            return None
        raise source.error(f"{column.label} is in {cause}", segment.line)
    return unit


def _words(source: DataFile, segment: Segment) -> dict[str, set[str]]:
    """Collect the file's units of length and of time.

    Only the columns for which the model names no particular unit count.
    """
    words: dict[str, set[str]] = {}
    for column in segment.units:
        model, unit = units.parse(column.unit), _given(source, segment, column)
        if unit and (model.is_abstract if model else segment.is_standard):
            for kind, word in unit.words.items():
                words.setdefault(kind, set()).add(word)
    words.pop("angle", None)
    return words


def _body_with(mu: float, system: System) -> str | None:
    """Name the body whose gravitational parameter is `mu` in `system`, to 0.1%."""
    for time in [system["time"]] if "time" in system else ["s", "d"]:
        in_km = mu * MU.with_words(system | {"time": time}).factor_to(MU)
        for name, body in BODIES.items():
            if abs(in_km / body.mu - 1) < 1e-3:
                return name.title()
    return None


def choose_system(source: DataFile, segment: Segment, mu: float | None) -> System:
    """Choose the units of the options and the results.

    A table's own units are used, and km and s for the other formats or for mixed units.
    But if `mu` matches a known body only in the other of those two systems, that one is
    used.
    """
    words = _words(source, segment)
    if any(len(found) > 1 for found in words.values()):
        own = KM_AND_S
    else:
        own = {kind: min(words[kind]) for kind in sorted(words)}
    usual, other = (KM_AND_S, own) if segment.is_standard else (own, KM_AND_S)
    system = usual
    if mu is not None and "length" in own and not _body_with(mu, usual):
        if body := _body_with(mu, other):
            source.note(f"--mu is {body}'s in {' and '.join(other.values())}")
            system = other
        elif body := _body_with(mu, {"length": "m", "time": "s"}):
            unit = MU.with_words(usual)
            source.note(f"--mu looks like {body}'s in m3/s2, but is taken in {unit}")
    if set(system.values()) - {"km", "s"}:
        named = " and ".join(system.values())
        source.note(f"the table is in {named}, so the options and results are too")
    return system


def factors(
    source: DataFile, segment: Segment, system: System, degrees: bool = False
) -> list[float]:
    """Return a conversion factor for each column.

    It leads to the unit that the model declares, or else to `system` and radians.
    """
    words = _words(source, segment)
    changed = {k for k, found in words.items() if found != {(KM_AND_S | system)[k]}}
    stated = ", ".join(word for kind in sorted(words) for word in sorted(words[kind]))
    if changed:
        source.note(f"converted from {stated} to {' and '.join(system.values())}")
    result = []
    for column in segment.units:
        model, unit = units.parse(column.unit), _given(source, segment, column)
        if unit is None:
            if model and model.is_abstract and changed & set(model.words):
                raise source.error(
                    f"{column.label} has no unit, and other columns are in {stated}; all"
                    " must share the units, or each have its own, in the header or by --units",
                    segment.line,
                )
            is_degrees = degrees and units.is_radians(column.unit)
            result.append(math.pi / 180 if is_degrees else 1.0)
            continue
        if model is None:
            target = unit.with_words(
                (system | {"angle": "rad"}) if segment.is_standard else {}
            )
        elif model.is_abstract:
            target = model.with_words(KM_AND_S | system)
        else:
            target = model
            # A table's author chose both units, so a difference is more likely a slip.
            if not segment.is_standard and unit.with_words(
                {"angle": "rad"}
            ) != model.with_words({"angle": "rad"}):
                raise source.error(
                    f"{column.label} is in {unit}, but the model takes {model}",
                    segment.line,
                )
        result.append(unit.factor_to(target))
        if math.isnan(result[-1]):
            raise source.error(
                f"{column.label} is in {unit}, whose size in {target} the file does not give",
                segment.line,
            )
        is_as_asked = degrees and str(unit) == "deg"
        if segment.unit_doubt and result[-1] != 1 and not is_as_asked:
            raise segment.unit_doubt
    return result
