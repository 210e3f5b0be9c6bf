"""Read a CCSDS Orbit Ephemeris Message: segments of states, then their covariances."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from ..records import Covariance, Record, Request
from ..text import DataFile
from .entries import STATE_STOP, CcsdsEntry
from .fields import RecordBuilder
from .keywords import ACCELERATION_KEYS, DESCRIBING_KEYS, STATE_UNITS, Keywords


def read(
    source: DataFile, request: Request, entries: Iterator[CcsdsEntry]
) -> Iterator[Record]:
    segment: _Segment | None = None
    header, state = Keywords(source), Keywords(source)
    for entry in entries:
        if entry.key == "META_START":
            yield from segment.finish() if segment else ()
            about = Keywords(source, _until(source, entries, entry))
            for keywords in (header, about):
                if keywords.covariance(""):
                    raise source.error(
                        "a keyword of the covariance stands among the metadata; move it",
                        keywords.line("COV_REF_FRAME") or entry.line,
                    )
            segment = _Segment(source, request, about, entry.line)
        elif segment is None:
            if not entry.key:
                raise source.error("META_START must come before the states", entry.line)
            if not entry.starts_message:
                header.add(entry)
        elif not entry.key:
            yield from segment.add(entry.line, _state_line(source, entry))
        elif entry.key == "COVARIANCE_START":
            yield from segment.covariances(_until(source, entries, entry))
        elif entry.key == STATE_STOP:
            if stray := state.covariance(""):
                raise source.error(
                    "a keyword of the covariance stands in a stateVector; move it",
                    stray.line or entry.line,
                )
            rest = [
                state.label(key) for key in ACCELERATION_KEYS if key in state.entries
            ]
            yield from segment.add(
                entry.line, [state.text("EPOCH"), *state.state(entry.line), *rest]
            )
            state = Keywords(source)
        elif entry.key in ("DATA_START", "DATA_STOP"):
            # Some writers mark the states as other CCSDS messages do.
            continue
        elif entry.block == "STATEVECTOR":
            state.add(entry)
        else:
            raise source.error(
                f"{entry.key[:60]} stands among the states; it belongs in the metadata or a covariance block",
                entry.line,
            )
    yield from segment.finish() if segment else ()


def _until(
    source: DataFile, entries: Iterator[CcsdsEntry], start: CcsdsEntry
) -> Iterator[CcsdsEntry]:
    stop = start.key.replace("START", "STOP")
    for entry in entries:
        if entry.key == stop:
            return
        if entry.key.endswith("_START") or (not entry.key and stop == "META_STOP"):
            break
        yield entry
    raise source.error(f"{start.key} has no {stop}; is the file cut short?", start.line)


def _state_line(source: DataFile, entry: CcsdsEntry) -> list[str]:
    cells = entry.value.split()
    if len(cells) > 1 and ":" in cells[1]:
        cells[:2] = [" ".join(cells[:2])]
    if len(cells) not in (7, 10):
        raise source.error(
            f"a state is an epoch and 6 or 9 numbers, but this is {entry.value[:60]!r}, with {len(cells) - 1}",
            entry.line,
        )
    return cells


class _Segment:
    def __init__(
        self, source: DataFile, request: Request, about: Keywords, line: int
    ) -> None:
        self._source = source
        self._described = [about.label(key) for key in DESCRIBING_KEYS]
        fields = {"EPOCH": "", **dict.fromkeys(DESCRIBING_KEYS, ""), **STATE_UNITS}
        fields |= dict.fromkeys(ACCELERATION_KEYS, "km/s2")
        self._rows = RecordBuilder(
            source,
            request,
            fields,
            about.segment(line),
            "an OEM gives Cartesian states",
        )

    def add(self, line: int, cells: list[str]) -> Iterator[Record]:
        return self._rows.add(
            line, [cells[0], *self._described, *cells[1:], "", "", ""]
        )

    def covariances(self, entries: Iterator[CcsdsEntry]) -> Iterator[Record]:
        keywords = Keywords(self._source)
        rows: list[CcsdsEntry] = []
        for entry in chain(entries, [None]):
            # In KVN one block has many, and each begins with its keywords.
            is_next = entry is None or (
                not entry.block
                and entry.key
                and (rows or (entry.key == "EPOCH" and "EPOCH" in keywords.entries))
            )
            if is_next:
                if found := keywords.covariance(keywords.label("EPOCH"), rows):
                    if not found.epoch:
                        # It may be any state's, or the misplaced frame of the one before.
                        line = found.line or (rows[0].line if rows else 0)
                        found = Covariance(
                            "",
                            self._source.error(
                                "a covariance must begin with its EPOCH, and then any COV_REF_FRAME",
                                line,
                            ),
                        )
                    yield from self._rows.flush(found)
                keywords, rows = Keywords(self._source), []
            if entry and entry.key:
                keywords.add(
                    entry if entry.block else entry._replace(block="COVARIANCEMATRIX")
                )
            elif entry:
                rows.append(entry)

    def finish(self) -> Iterator[Record]:
        return self._rows.flush()
