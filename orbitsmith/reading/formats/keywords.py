"""Validate the keywords of CCSDS 502.0.

An error in a keyword is stored, and is raised only if that keyword is used.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import Final

from .. import frames, numerals, units
from ..frames import Motion, NamedFrame
from ..records import COVARIANCE_KEYS, STATE_KEYS, Covariance, Segment, from_triangle
from ..text import DataError, DataFile
from .entries import AN_ATTRIBUTE, LOOSE_TEXT, CcsdsEntry
from .fields import not_a_number

STATE_UNITS: Final = {key: "km/s" if "DOT" in key else "km" for key in STATE_KEYS}
ACCELERATION_KEYS: Final = ("X_DDOT", "Y_DDOT", "Z_DDOT")
#: These go with each state to `eval --carry`, since they may change along a file.
DESCRIBING_KEYS: Final = ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_COVARIANCE = ("COV_REF_FRAME", *COVARIANCE_KEYS)
#: Each keyword that we use, with the XML element that must hold it, if that matters.
_USED = {
    **dict.fromkeys(
        ("OBJECT_NAME", "TIME_SYSTEM", "EPOCH", "GM", *ACCELERATION_KEYS), ""
    ),
    **dict.fromkeys(("CENTER_NAME", "REF_FRAME"), "metadata"),
    **dict.fromkeys(STATE_KEYS, "stateVector"),
    **dict.fromkeys(_COVARIANCE, "covarianceMatrix"),
}
_UNUSED = set("""
    CLASSIFICATION CREATION_DATE ORIGINATOR MESSAGE_ID OBJECT_ID REF_FRAME_EPOCH
    START_TIME USEABLE_START_TIME USEABLE_STOP_TIME STOP_TIME INTERPOLATION INTERPOLATION_DEGREE
    SEMI_MAJOR_AXIS ECCENTRICITY INCLINATION RA_OF_ASC_NODE ARG_OF_PERICENTER TRUE_ANOMALY
    MEAN_ANOMALY MASS SOLAR_RAD_AREA SOLAR_RAD_COEFF DRAG_AREA DRAG_COEFF
    """.split())


def _is_unused(key: str) -> bool:
    return key in _UNUSED or key.startswith(("MAN_", "USER_DEFINED"))


def _is_standard(key: str, text: str) -> bool:
    """Tell whether a keyword's unit is the standard's, which is made of km and s.

    Writers often get the powers in a covariance's units wrong. That changes no number,
    so it is accepted.
    """
    unit = units.concrete(text.replace(" ", "")) or units.concrete(text)
    if key in STATE_UNITS:
        return str(unit) == STATE_UNITS[key]
    return unit is not None and {*unit.words.values()} <= {"km", "s"}


class Keywords:
    """The keywords of one block: an OPM, or an OEM's metadata, state or covariance."""

    def __init__(self, source: DataFile, entries: Iterable[CcsdsEntry] = ()) -> None:
        self._source = source
        self.entries: dict[str, CcsdsEntry] = {}
        self._faults: dict[str, DataError] = {}
        for entry in entries:
            self.add(entry)

    def add(self, entry: CcsdsEntry) -> None:
        key = entry.key
        if key in _USED:
            self._add_used(entry)
        elif not key and _is_unused("".join(entry.value.upper().split()[:1])):
            self._source.note(
                f"line {entry.line} is not KEYWORD = VALUE, and is not used"
            )
        elif not key:
            raise self._source.error(
                f"{entry.value[:60]!r} is not KEYWORD = VALUE; make it a COMMENT",
                entry.line,
            )
        elif entry.block == "COVARIANCEMATRIX" and key.endswith("FRAME"):
            cause = f"{key[:60]} stands in a covariance; is it COV_REF_FRAME?"
            self._fault("COV_REF_FRAME", cause, entry)
        elif not _is_unused(key) and (
            not entry.is_in_unused_block or "COV" in key or key == "MU"
        ):
            self._add_unknown(entry)

    def _add_used(self, entry: CcsdsEntry) -> None:
        key, parent = entry.key, _USED[entry.key]
        first = self.entries.setdefault(key, entry)
        if entry.block in (AN_ATTRIBUTE, LOOSE_TEXT):
            cause = f"{key} stands outside its tags, as {entry.block}; write <{key}>{entry.value[:40]}</{key}>"
            self._fault(key, cause, entry)
        elif entry.block and parent and entry.block != parent.upper():
            blamed = "COV_REF_FRAME" if entry.block == "COVARIANCEMATRIX" else key
            self._fault(
                blamed, f"{key} stands outside a {parent} element; move it there", entry
            )
            if first is entry and blamed != key:
                del self.entries[key]
        elif (first.value, first.unit) != (entry.value, entry.unit):
            self._fault(
                key,
                f"{key} is given twice, here and at line {first.line}; keep one",
                entry,
            )

    def _add_unknown(self, entry: CcsdsEntry) -> None:
        key = entry.key[:60]
        near = next(
            iter(get_close_matches(key, [*_USED, *sorted(_UNUSED)], 1, 0.75)), ""
        )
        cause = f"{key} is not a keyword of the standard; " + (
            f"is it {near}?" if near else "correct it, or make it a COMMENT"
        )
        if (
            near in _COVARIANCE
            or entry.block == "COVARIANCEMATRIX"
            or key.startswith("COV")
        ):
            self._fault("COV_REF_FRAME", cause, entry)
        elif near in _UNUSED or (near and not _USED[near] and near != "GM"):
            self._source.note(f"line {entry.line} is not used: {cause}")
        elif near == "GM" or key == "MU":
            self._fault("GM", cause, entry)
        else:
            raise self._source.error(cause, entry.line)

    def _fault(self, key: str, cause: str, entry: CcsdsEntry) -> None:
        self._faults.setdefault(key, self._source.error(cause, entry.line))

    def text(self, key: str) -> str:
        """Return a keyword's value, or raise the error that is stored for it."""
        if key in self._faults:
            raise self._faults[key]
        return self.label(key)

    def label(self, key: str) -> str:
        """Return a keyword's value for display, ignoring any error in it."""
        entry = self.entries.get(key)
        return (
            entry.value
            + (f" [{entry.unit}]" if key == "OBJECT_NAME" and entry.unit else "")
            if entry
            else ""
        )

    def line(self, key: str) -> int:
        return self.entries[key].line if key in self.entries else 0

    def number(self, key: str, near: int) -> float:
        text = self.text(key)
        if key not in self.entries:
            raise self._source.error(f"{key} is missing", near)
        entry = self.entries[key]
        if (value := numerals.strict(text)) is None:
            raise self._source.error(not_a_number(key, text), entry.line)
        if entry.unit and not _is_standard(key, entry.unit):
            raise self._source.error(
                f"{key} is in [{entry.unit[:20]}], but the standard's units are km and s;"
                f" give it in {STATE_UNITS.get(key, 'them')}",
                entry.line,
            )
        return value

    def state(self, near: int) -> list[str]:
        for key in STATE_KEYS:
            self.number(key, near)
        return [self.text(key) for key in STATE_KEYS]

    def segment(self, line: int) -> Segment:
        frame = NamedFrame("a missing REF_FRAME", Motion.UNKNOWN, line)
        if name := self.text("REF_FRAME"):
            frame = frames.frame_named(
                name.upper(), self.line("REF_FRAME"), "REF_FRAME"
            )
        mu: float | DataError | None
        try:
            mu = self.number("GM", line) if self.text("GM") else None
        except DataError as fault:
            mu = DataError(f"{fault}; or give --mu")
        centre = frames.centre_named(self.text("CENTER_NAME"))
        about = Segment(
            {}, frame, centre, self.label("OBJECT_NAME"), mu, self.label("TIME_SYSTEM")
        )
        return replace(about, line=line)

    def covariance(
        self, epoch: str, rows: Iterable[CcsdsEntry] = ()
    ) -> Covariance | None:
        """Build the covariance from its 21 keywords, or `rows` of its lower triangle."""
        rows = list(rows)
        lines = [self.line(key) for key in _COVARIANCE] + [row.line for row in rows]
        if not any(lines) and "COV_REF_FRAME" not in self._faults:
            return None
        line = min(filter(None, lines), default=0)
        try:
            for key in (*COVARIANCE_KEYS, "COV_REF_FRAME"):
                self.text(key)
            entries = (
                self._triangle(rows)
                if rows
                else [self.number(key, line) for key in COVARIANCE_KEYS]
            )
        except DataError as fault:
            return Covariance(epoch, fault)
        return Covariance(
            epoch, from_triangle(entries), self.text("COV_REF_FRAME").upper(), line
        )

    def _triangle(self, rows: list[CcsdsEntry]) -> list[float]:
        cells = [(row.line, cell) for row in rows for cell in row.value.split()]
        if [len(row.value.split()) for row in rows] not in ([1, 2, 3, 4, 5, 6], [21]):
            raise self._source.error(
                "a covariance must be a lower triangle, with rows of 1 to 6 numbers",
                rows[0].line,
            )
        entries = []
        for key, (line, cell) in zip(COVARIANCE_KEYS, cells, strict=True):
            if (value := numerals.strict(cell)) is None:
                raise self._source.error(not_a_number(key, cell), line)
            entries.append(value)
        return entries
