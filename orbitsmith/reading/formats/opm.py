"""Read a CCSDS Orbit Parameter Message: one state, and perhaps its covariance."""

from __future__ import annotations

from collections.abc import Iterator

from ..records import Record, Request
from ..text import DataFile
from .entries import STATE_STOP, CcsdsEntry
from .fields import RecordBuilder
from .keywords import DESCRIBING_KEYS, STATE_UNITS, Keywords


def read(
    source: DataFile, request: Request, entries: Iterator[CcsdsEntry]
) -> Iterator[Record]:
    keywords, manoeuvres, start = Keywords(source), 0, 0
    for entry in entries:
        start = start or entry.line
        manoeuvres += entry.key == "MAN_EPOCH_IGNITION"
        # Many writers mark the blocks as an OEM does.
        is_marker = not entry.value and entry.key.endswith(("_START", "_STOP"))
        if not (is_marker or entry.starts_message or entry.key == STATE_STOP):
            keywords.add(entry)
    if manoeuvres:
        source.note(
            f"the file's {manoeuvres} manoeuvre block{'s are' if manoeuvres > 1 else ' is'} not applied"
        )
    line = keywords.line("X") or start
    epoch, state = keywords.text("EPOCH"), keywords.state(line)
    fields = {"EPOCH": "", **dict.fromkeys(DESCRIBING_KEYS, ""), **STATE_UNITS}
    rows = RecordBuilder(
        source,
        request,
        fields,
        keywords.segment(line),
        "an OPM gives a Cartesian state",
    )
    yield from rows.add(line, [epoch, *map(keywords.label, DESCRIBING_KEYS), *state])
    yield from rows.flush(*filter(None, [keywords.covariance(epoch)]))
