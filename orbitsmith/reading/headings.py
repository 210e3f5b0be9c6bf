"""What a column's heading says: a name, in any spelling, and perhaps a unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

#: Other spellings of a column's name, without case or punctuation.
_ALIASES = {
    **{k: (f"r{k}", f"pos{k}", f"position{k}", f"{k}pos") for k in "xyz"},
    **{f"v{k}": (f"{k}dot", f"vel{k}", f"velocity{k}", f"{k}vel") for k in "xyz"},
    "mu": ("gm", "μ"),
    "t": ("time",),
    "a": ("sma", "semimajoraxis"),
    "e": ("ecc", "eccentricity"),
    "i": ("inc", "incl", "inclination"),
    "raan": ("raofascnode",),
    "argp": ("aop", "argofpericenter", "argper"),
    "nu": ("ta", "trueanomaly", "ν"),
}
_UNIT_WORDS = {
    "deg": ("°", "º", "degs", "degree", "degrees"),
    "rad": ("rads", "radian", "radians"),
    "s": ("sec", "secs", "second", "seconds"),
    "m": ("meter", "meters", "metre", "metres"),
    "km": ("kilometer", "kilometers", "kilometre", "kilometres"),
    "km/s": ("kms", "kmps", "kps"),
    "m/s": ("mps",),
}
_SPELLINGS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words}
_BASE = r"(k?m|cm|ft|au|s|min|h|d|day|deg|rad)"
_BARE_UNIT = re.compile(rf"{_BASE}\d?([/_]{_BASE}\d?)?")
_BRACKETED = re.compile(r"(.*?)\s*[\[({]([^\[({]*[^\d\s\[({][^\[({]*|)[\])}]")


@dataclass(frozen=True)
class Column:
    """One that is looked for. `unit` is the model's, such as "rad" or "length/time"."""

    label: str
    unit: str = ""
    required: bool = True
    #: Where it stands if the table has no names; columns in one group come together.
    group: int | None = 0


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name)).lower()


def unit_of(text: str) -> str:
    """A unit in one spelling: km/s, km3/s2, deg."""
    text = _SPELLINGS.get(text.strip(), text)
    text = re.sub(r"[\s\[\](){}^*]", "", unicodedata.normalize("NFKC", text).lower())
    parts = re.split(r"_per_|[/_]", _SPELLINGS.get(text, text))
    return "/".join(_SPELLINGS.get(part, part) for part in parts).strip("-")


def is_unit(text: str) -> bool:
    return bool(_BARE_UNIT.fullmatch(unit_of(text)))


class Vocabulary:
    def __init__(self, columns: Sequence[Column]) -> None:
        self._exact = {column.label: column for column in columns}
        self._loose: dict[str, Column] = {}
        for column in columns:
            index = re.fullmatch(r"(.*)\[([012])\]", column.label)
            axis = (index[1] + "xyz"[int(index[2])],) if index else ()
            for name in (*_ALIASES.get(column.label, ()), *axis):
                self._loose[key(name)] = column
        self._loose |= {key(column.label): column for column in columns}

    def read(self, heading: str) -> tuple[Column | None, str]:
        """The column that a heading names, if any, and the unit that it gives."""
        heading, unit = heading.strip(), ""
        if heading not in self._exact and (match := _BRACKETED.fullmatch(heading)):
            heading, unit = match[1], unit_of(match[2])
        # GMAT writes Sat.EarthMJ2000Eq.X.
        for name in (heading, heading.rpartition(".")[2]):
            if column := self._exact.get(name) or self._loose.get(key(name)):
                return column, unit
        for split in re.finditer(r"[\s_/,]+(in\s+)?", heading):
            name, rest = heading[: split.start()], heading[split.end() :]
            if is_unit(rest) and key(name) in self._loose:
                return self._loose[key(name)], unit_of(rest)
        return None, unit
