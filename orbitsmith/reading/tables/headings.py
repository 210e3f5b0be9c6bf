"""Parse a column's heading into a name, in any spelling, and any unit and frame."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .. import frames, units
from ..records import Column

_LONGEST = 200
#: Other spellings of a column's name, without case or punctuation.
_ALIASES = {
    **{k: f"r{k} pos{k} position{k} {k}pos" for k in "xyz"},
    **{f"v{k}": f"{k}dot vel{k} velocity{k} {k}vel" for k in "xyz"},
    "mu": "gm μ",
    "t": "time",
    "a": "sma semimajoraxis",
    "e": "ecc eccentricity",
    "i": "inc incl inclination",
    "raan": "raofascnode",
    "argp": "aop argofpericenter argper",
    "nu": "ta trueanomaly ν",
}
#: These could mean something else, so they give way to any of those above.
_WEAK_ALIASES = {
    **{
        k: f"p{k} {k}0 {k}position r{axis} r{n} pos{n} position{n}"
        for n, (k, axis) in enumerate(zip("xyz", "ijk", strict=True), 1)
    },
    **{
        f"v{k}": f"v{k}0 {k}d {k}velocity d{k}dt r{k}dot v{axis} v{n} vel{n} velocity{n}"
        for n, (k, axis) in enumerate(zip("xyz", "ijk", strict=True), 1)
    },
    "t": "elapsed elapsedtime",
    "a": "semimajor",
    "e": "ec",
    "i": "in",
    "raan": "om node lan longitudeofascendingnode rightascensionofascendingnode",
    "argp": "w argpe argperi "
    + " ".join(
        f"arg{ument}{of}peri{end}"
        for ument in ("", "ument")
        for of in ("", "of")
        for end in ("gee", "apsis", "center", "centre", "helion")
    ),
    "nu": "trueanom f theta θ",
}
_BY_CASE = {"Omega": "raan", "Ω": "raan", "omega": "argp", "ω": "argp"}
_IGNORED_WORDS = {"in", "sat", "sc", "satellite", "spacecraft", "component", "frame"}
#: GMAT writes Sat.EarthMJ2000Eq.X, always in these units.
_GMAT_UNITS = {
    **dict.fromkeys(("X", "Y", "Z", "SMA"), "km"),
    **dict.fromkeys(("VX", "VY", "VZ"), "km/s"),
    **dict.fromkeys(("INC", "RAAN", "AOP", "TA"), "deg"),
    "ECC": "",
}
_BRACKETS = re.compile(r"[\[({<]([^\[\](){}<>]*)[\])}>]")
_COUNTED = r"(r|v|pos|vel|position|velocity)[_\[]?(\d)\]?(.*)"
#: Before a dot, these make x something other than a position.
_NOT_A_STATE = re.compile(r"(?i)sigma|std|err(or)?|rel(ative)?|delta|diff|resid(ual)?")
_WORD_BREAK = re.compile(r"[\s_/,:]+|(?<=[a-z])(?=EC[IE])|(?<=[A-Za-z])-(?=[A-Za-z])")
_CAMEL_UNIT = re.compile(
    r"(?<=[a-zXYZ])(?=Km|Mps|Met[er]|Deg|Rad$)|(?<=Km)(?=S|Per)|(?<=Per)(?=S)"
)
_TIMES = re.compile(
    r"(t|et|ephemeristime)|(calendar|julian|start)?(date|time|epoch|utc|tdb|tai|m?jd|elapsed)\w*"
    r"|\w*(gregorian|modjulian)"
)


@dataclass(frozen=True)
class ColumnHeading:
    """A heading's text, the wanted column that it names, and what else it says."""

    text: str
    column: Column | None = None
    unit: str = ""
    frame: str = ""
    centre: str = ""
    #: The unit that the program which wrote it uses, unless the file says another.
    usual_unit: str = ""
    #: Whether the name is a plain one. Such a column is preferred to the others.
    is_plain: bool = True


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:_LONGEST])).lower()


def is_time(text: str) -> bool:
    name = key(_BRACKETS.sub("", text[:_LONGEST]).rpartition(".")[2])
    return bool(_TIMES.fullmatch(name)) and not name.endswith(
        ("system", "scale", "unit", "units", "step")
    )


class HeadingParser:
    """Matches headings to the wanted columns, by their names and aliases."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._exact = {column.label: column for column in columns}
        self._loose: dict[str, Column] = {}
        self._weak: dict[str, Column] = {}
        self._seen: dict[str, ColumnHeading] = {}
        for column in columns:
            index = re.fullmatch(r"(.*)\[([012])\]", column.label)
            axis = [index[1] + "xyz"[int(index[2])]] if index else []
            for name in (*_ALIASES.get(column.label, "").split(), *axis):
                self._loose[key(name)] = column
            others = _WEAK_ALIASES.get(column.label, "").split()
            if column.meaning:
                others += [column.meaning, *_ALIASES[column.meaning].split()]
            self._weak |= dict.fromkeys(others, column)
        self._loose |= {key(column.label): column for column in columns}

    def read_all(self, cells: Sequence[str]) -> list[ColumnHeading]:
        headings = self._counted_from_zero(cells)
        # Horizons' columns, saved without the text above them.
        if any(re.fullmatch("JD(TDB|TT|UT|CT)", cell) for cell in cells[:2]):
            angles = ("IN", "OM", "W", "TA")
            return [
                replace(h, usual_unit="deg") if h.text in angles else h
                for h in headings
            ]
        return headings

    def _counted_from_zero(self, cells: Sequence[str]) -> list[ColumnHeading]:
        # r0, r1, r2 are what r1, r2, r3 are elsewhere.
        counted = [re.fullmatch(_COUNTED, c[:60], re.I) for c in cells]
        if not any(m and m[2] == "0" and not self.read(m[0]).column for m in counted):
            return [self.read(cell) for cell in cells]
        return [
            (
                replace(self.read(f"{m[1]}{int(m[2]) + 1}{m[3]}"), text=cell)
                if m
                else self.read(cell)
            )
            for cell, m in zip(cells, counted, strict=True)
        ]

    def read(self, text: str) -> ColumnHeading:
        if text not in self._seen:
            self._seen[text] = self._read(text)
        return self._seen[text]

    def _named(self, name: str, found: ColumnHeading) -> ColumnHeading | None:
        if column := self._exact.get(name) or self._loose.get(key(name)):
            return replace(found, column=column)
        column = self._weak.get(key(name)) or self._exact.get(_BY_CASE.get(name, ""))
        return replace(found, column=column, is_plain=False) if column else None

    def _read(self, text: str) -> ColumnHeading:
        name = text.strip() if text in self._exact else " ".join(text.split())
        if name in self._exact or len(name) > _LONGEST:
            return ColumnHeading(text, self._exact.get(name))
        name, found = _without_brackets(name, ColumnHeading(text))
        if known := self._named(name, found):
            return known
        if "." in name and (dotted := self._dotted(name.split("."), found)).column:
            return dotted
        if "." in name and dotted.frame:
            return dotted
        return self._worded(name, found)

    def _dotted(self, parts: list[str], found: ColumnHeading) -> ColumnHeading:
        """Parse a dotted heading, such as GMAT's Sat.EarthMJ2000Eq.X."""
        *owners, name = parts
        place = owners[-1]
        if _NOT_A_STATE.fullmatch(place):
            return found
        if elapsed := re.fullmatch(r"elapsed(secs|days|minutes)", name, re.I):
            name, found = "elapsed", replace(found, usual_unit=elapsed[1])
        centre = frames.centre_in(place) if owners[1:] else ""
        is_gmat = name.upper() in _GMAT_UNITS and bool(centre or name.isupper())
        is_body = centre and frames.centre_named(place).lower() == centre.lower()
        is_foreign = (
            is_gmat
            and owners[1:]
            and not is_body
            and name.upper() not in ("SMA", "ECC", "TA")
        )
        if frames.is_known(place) or (
            is_foreign
            and key(place) not in ("position", "velocity", "pos", "vel", "state")
        ):
            found = replace(found, frame=place)
        elif not centre and (outer := [o for o in owners if frames.is_known(o)]):
            found = replace(found, frame=outer[-1])
        usual = _GMAT_UNITS[name.upper()] if is_gmat else ""
        # Position.X may be from any program, but Sat.INC is not.
        if usual == "deg" or (usual and (centre or found.frame)):
            found = replace(found, usual_unit=usual)
        # A semi-major axis about a body that we do not know still has a centre.
        if (
            is_gmat
            and owners[1:]
            and not found.frame
            and name.upper() in ("SMA", "ECC", "TA")
        ):
            centre, found = centre or place, replace(found, usual_unit=usual)
        found = replace(found, centre=centre)
        return self._named(place + name, found) or self._named(name, found) or found

    def _worded(self, name: str, found: ColumnHeading) -> ColumnHeading:
        """Parse a heading of several words, such as x_eci_m, ECEF X, or vx in km/s."""
        words = _WORD_BREAK.split(_CAMEL_UNIT.sub("_", name))
        if len(words) > 12:
            return found
        rest = []
        for word in words:
            if frames.is_known(word) and not found.frame:
                found = replace(
                    found, frame=word, centre=frames.centre_in(word), is_plain=False
                )
            elif word.lower() not in _IGNORED_WORDS:
                rest.append(word)
            elif word.lower() != "in":
                found = replace(found, is_plain=False)
        if found.frame and (bodies := [w for w in rest if frames.centre_in(w)]):
            rest.remove(bodies[0])
            found = replace(found, centre=frames.centre_in(bodies[0]))
        for cut in range(len(rest), 0, -1):
            unit = "_".join(rest[cut:])
            if unit and (found.unit or not units.concrete(unit)):
                continue
            with_unit = replace(found, unit=unit) if unit else found
            if known := self._named("_".join(rest[:cut]), with_unit):
                return known
        # The name is not ours, but with --columns its unit still counts.
        endings = ("_".join(rest[cut:]) for cut in range(1, len(rest)))
        return replace(
            found, unit=found.unit or next(filter(units.concrete, endings), "")
        )


def _without_brackets(name: str, found: ColumnHeading) -> tuple[str, ColumnHeading]:
    """Take any unit and frame out of a heading's brackets. An index stays."""

    def take(match: re.Match[str]) -> str:
        nonlocal found
        # The 1 of "e [1]" says that it has no unit.
        if match[1].strip().isdigit() and not re.fullmatch(
            r"(?i)ecc\w* ?.1.|e .1.", name
        ):
            return match[0]
        rest = []
        for word in re.split(r"[,; ]+", match[1].strip()):
            if frames.is_known(word):
                found = replace(found, frame=word, centre=frames.centre_in(word))
            elif word != "in" and match[1].strip() != "1":
                rest.append(word)
        found = replace(found, unit=" ".join([found.unit, *rest]).strip(" -"))
        return " "

    return _BRACKETS.sub(take, name).strip(), found
