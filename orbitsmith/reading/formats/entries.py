"""Parse a CCSDS message, in KVN or in XML, into one kind of stream of entries."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Final, NamedTuple
from xml.parsers import expat

from ..text import LONGEST_LINE, DataFile

#: The key of the entry that ends a state vector in XML.
STATE_STOP: Final = "/STATEVECTOR"
#: In place of a block, for what stands in XML but is no element.
AN_ATTRIBUTE: Final = "an attribute"
LOOSE_TEXT: Final = "loose text"
_KEYED = re.compile(r"([A-Za-z][\w.-]{0,99})\s*=\s*(.*)")
_MARKER = re.compile(r"[A-Za-z]+_(START|STOP)", re.I)
_MARKERS = {"METADATA": "META", "COVARIANCEMATRIX": "COVARIANCE"}
_MESSAGES = "OPM OEM OMM OCM TDM CDM APM AEM ACM RDM".split()
_FRAMEWORK = ("NDM", "HEADER", "BODY", "SEGMENT", "DATA", "STATEVECTOR", *_MARKERS)
_UNUSED_BLOCKS = {
    "KEPLERIANELEMENTS",
    "SPACECRAFTPARAMETERS",
    "MANEUVERPARAMETERS",
    "USERDEFINEDPARAMETERS",
    "HEADER",
}
_DEEPEST = 50


class CcsdsEntry(NamedTuple):
    """One keyword with its value, a block's marker, or a line of data."""

    line: int
    #: In capitals, and empty for a line of data.
    key: str
    value: str = ""
    unit: str = ""
    #: In XML, the element that holds it.
    block: str = ""

    @property
    def starts_message(self) -> bool:
        return self.key.startswith("CCSDS_") and self.key.endswith("_VERS")

    @property
    def is_in_unused_block(self) -> bool:
        return self.block in _UNUSED_BLOCKS


def is_xml(source: DataFile) -> bool:
    return bool(re.match(r"[\s\ufeff]*<[?!\w]", source.start))


def is_kvn(source: DataFile) -> bool:
    return bool(
        re.search(
            r"^[^\S\n]*+((CCSDS_\w{1,9}_VERS|X_DOT)[^\S\n]*+=|META_START\s)",
            source.start[:200_000],
            re.I | re.M,
        )
    )


def from_kvn(source: DataFile) -> Iterator[CcsdsEntry]:
    has_begun = False
    for number, text in source.lines:
        line = text.strip()
        if not line or line[0] == "#" or line[:7].upper() == "COMMENT":
            continue
        if match := _KEYED.fullmatch(line):
            value, _, unit = (
                match[2].rpartition("[") if line[-1] == "]" else (match[2], "", "")
            )
            has_begun = True
            yield CcsdsEntry(number, match[1].upper(), value.strip(), unit[:-1].strip())
        elif _MARKER.fullmatch(line):
            yield CcsdsEntry(number, line.upper())
        elif has_begun:
            yield CcsdsEntry(number, "", line)
        else:
            source.note("the text above the first keyword is taken for a title")


class _Elements:
    """Turns expat's events into entries. Namespace prefixes are dropped."""

    def __init__(self, source: DataFile, skipped_lines: int) -> None:
        self._source, self._skipped = source, skipped_lines
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.EntityDeclHandler = self._entity
        self.entries: list[CcsdsEntry] = []
        self._open: list[CcsdsEntry] = []
        self._text: list[str] = []
        self._length, self._is_leaf = 0, False

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self._skipped

    def _entity(self, *_: object) -> None:
        raise self._source.error(
            "the XML declares an entity, which no orbit message needs", self.line
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        key = name.rpartition(":")[2].upper()
        if len(self._open) > _DEEPEST:
            raise self._source.error(
                f"the XML is more than {_DEEPEST} elements deep", self.line
            )
        self._keep_loose_text()
        unit = ""
        for attribute, value in attributes.items():
            word = attribute.rpartition(":")[2].upper()
            if word in ("UNITS", "UNIT"):
                unit = value
            elif "FRAME" in word or ("FRAME" in key and word in ("VALUE", "NAME")):
                owner = word if "FRAME" in word else key
                self.entries.append(
                    CcsdsEntry(self.line, owner, value, block=AN_ATTRIBUTE)
                )
        if key in _FRAMEWORK and unit and not unit.lower().startswith("km"):
            raise self._source.error(
                f"{name} is in {unit[:20]!r}, but the standard's units are km and s; convert it",
                self.line,
            )
        if key in _MESSAGES:
            self.entries.append(CcsdsEntry(self.line, f"CCSDS_{key}_VERS"))
        elif key in _MARKERS:
            self.entries.append(CcsdsEntry(self.line, f"{_MARKERS[key]}_START"))
        self._open.append(
            CcsdsEntry(
                self.line, key, "", unit, self._open[-1].key if self._open else "XML"
            )
        )
        self._text, self._length, self._is_leaf = [], 0, True

    def _keep_loose_text(self) -> None:
        """Keep bare text inside a covariance, which may be a frame that lost its tags."""
        text = "".join(self._text).strip()
        if text and self._open and self._open[-1].key == "COVARIANCEMATRIX":
            self.entries.append(
                CcsdsEntry(self.line, "COV_REF_FRAME", text, block=LOOSE_TEXT)
            )

    def _characters(self, text: str) -> None:
        self._length += len(text)
        if self._length > LONGEST_LINE:
            raise self._source.error(
                f"an element passes the limit of {LONGEST_LINE:,} characters", self.line
            )
        self._text.append(text)

    def _end(self, _: str) -> None:
        self._keep_loose_text()
        entry, value = self._open.pop(), "".join(self._text).strip()
        if entry.key in _MARKERS:
            self.entries.append(CcsdsEntry(self.line, f"{_MARKERS[entry.key]}_STOP"))
        elif entry.key == "STATEVECTOR":
            self.entries.append(CcsdsEntry(entry.line, STATE_STOP))
        elif self._is_leaf and value and entry.key not in (*_FRAMEWORK, "COMMENT"):
            self.entries.append(
                CcsdsEntry(entry.line, entry.key, value, entry.unit, entry.block)
            )
        self._text, self._length, self._is_leaf = [], 0, False


def from_xml(source: DataFile) -> Iterator[CcsdsEntry]:
    indent = source.start.index("<")
    skipped = source.start.count("\n", 0, indent)
    elements = _Elements(source, skipped)
    try:
        for piece in source.pieces():
            # As text, it is read in the encoding that it has, whichever it declares.
            elements.parser.Parse(piece[indent:], False)
            yield from elements.entries
            elements.entries, indent = [], 0
        elements.parser.Parse("", True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise source.error(
            f"the XML is damaged or cut short: {cause}", error.lineno + skipped
        ) from None
    yield from elements.entries
