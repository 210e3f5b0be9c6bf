"""Build records from rows of text whose names and units a format defines."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .. import numerals, statements, units
from ..records import Covariance, Record, Request, Segment
from ..tables.headings import ColumnHeading, HeadingParser, is_time
from ..tables.naming import places_of
from ..text import DataFile

ROWS_IN_A_RECORD = 20_000


class RecordBuilder:
    """Collects the rows of one segment, and yields them as records.

    `fields` gives each column's unit by its name, and `about` the rest of the metadata.
    """

    def __init__(
        self,
        source: DataFile,
        request: Request,
        fields: Mapping[str, str],
        about: Segment,
        advice: str,
    ) -> None:
        vocabulary = HeadingParser(request.known)
        # Horizons' X_s is an uncertainty, not x in seconds.
        headings = [
            ColumnHeading(
                name,
                None if name.lower().endswith("_s") else vocabulary.read(name).column,
            )
            for name in fields
        ]
        self._source, self._names = source, list(fields)
        self._places = places_of(source, request, headings, about.line, advice)
        self.segment = replace(
            about,
            units=statements.settle(
                source,
                {column: fields[self._names[k]] for column, k in self._places.items()},
                statements.StatedUnits(),
                statements.from_option(request.options.units),
                about.line,
            ),
            is_standard=True,
        )
        for column, unit in self.segment.units.items():
            if not unit and units.parse(column.unit):
                raise source.error(
                    f"it gives no unit for {column.label}; give --units", about.line
                )
        used = set(self._places.values())
        self._epochs, self._others = {}, {}
        for place, (name, unit) in enumerate(
            fields.items() if request.with_text else ()
        ):
            if is_time(name):
                self._epochs[name] = place
            elif place not in used:
                self._others[f"{name} [{unit}]" if unit else name] = place
        self._lines: list[int] = []
        self._rows: list[Sequence[str]] = []
        self._numbers: list[list[float | None]] = []

    def add(self, line: int, row: Sequence[str]) -> Iterator[Record]:
        values = [numerals.strict(row[k]) for k in self._places.values()]
        if None in values:
            place = list(self._places.values())[values.index(None)]
            raise self._source.error(not_a_number(self._names[place], row[place]), line)
        self._lines.append(line)
        self._rows.append(row)
        self._numbers.append(values)
        if len(self._lines) >= ROWS_IN_A_RECORD:
            yield from self.flush()

    def flush(self, *covariances: Covariance) -> Iterator[Record]:
        lines, rows, numbers = self._lines, self._rows, self._numbers
        self._lines, self._rows, self._numbers = [], [], []
        if lines or covariances:
            yield Record(
                self.segment,
                lines,
                np.array(numbers, float).reshape(len(lines), len(self._places)),
                {name: [row[k] for row in rows] for name, k in self._epochs.items()},
                {name: [row[k] for row in rows] for name, k in self._others.items()},
                covariances,
            )


def not_a_number(name: str, text: str) -> str:
    return f"{name} is {text[:40]!r}, which is not a finite number with a decimal point"


def refuse_columns(source: DataFile, request: Request, kind: str) -> None:
    if request.options.columns:
        raise source.error(f"{kind} names its own columns; leave out --columns")
