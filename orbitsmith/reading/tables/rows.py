"""Read a table's rows into records, a chunk at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from .. import numerals
from ..records import Record, Request
from ..text import Chunk, DataFile, Line
from . import bulk, cells
from .bulk import ParsedRows
from .headings import ColumnHeading
from .layout import LayoutFinder
from .meaning import TableMetadata
from .remarks import Remarks, is_report_title


class Table:
    """The reader of one free-form table.

    A format with a header of its own, such as ECSV, passes in `remarks`, the `units` by
    heading, and the line `after` which the table starts.
    """

    def __init__(
        self,
        source: DataFile,
        request: Request,
        remarks: Remarks | None = None,
        units: Mapping[str, str] | None = None,
        after: int = 0,
    ) -> None:
        self._source = source
        self._layout = layout = LayoutFinder(source, request, after).layout()
        remarks = remarks or Remarks()
        for line in layout.remarks:
            remarks.read(*line)
        if titles := [n for n, text in layout.remarks if not cells.is_comment(text)]:
            place = (
                f"lines {titles[0]} to {titles[-1]}"
                if titles[1:]
                else f"line {titles[0]}"
            )
            source.note(f"{place} taken for a title")
        headings = [self._declared(heading, units) for heading in layout.headings]
        first = next(text for n, text in source.top() if n == layout.first_row)
        row = cells.split(first, layout.separator)
        self._meaning = TableMetadata(
            source, request, headings, remarks, layout.line, row
        )
        self._width = len(headings)
        self._header = {"".join(text.split()) for _, text in layout.header}
        #: None until a cell shows it.
        self._decimal: str | None = None
        self._later: list[Line] = []

    def _declared(
        self, heading: ColumnHeading, units: Mapping[str, str] | None
    ) -> ColumnHeading:
        if units is None or not heading.column:
            return heading
        if (unit := units.get(heading.text)) is None:
            raise self._source.error(
                f"the column {heading.text!r} is not among those declared above; make the two agree",
                self._layout.line,
            )
        return replace(heading, unit=unit or heading.unit)

    def records(self) -> Iterator[Record]:
        separator, meaning = self._layout.separator, self._meaning
        places, segment = list(meaning.places.values()), None
        for chunk in self._source.chunks(self._layout.first_row):
            decimal = self._decimal or self._first_mark(chunk)
            parsed = bulk.parse(
                chunk, separator, self._width, decimal, places, meaning.texts
            )
            if parsed and self._decimal is None and "." in chunk.text:
                self._decimal = "."
            records = list(meaning.records(parsed or self._one_by_one(chunk)))
            segment = records[0].segment if records else segment
            last = chunk.text[-2000:].rstrip().rpartition("\n")[2]
            if total := re.match(r"(?i)\W{0,3}(total|sum|mean|average)\b", last):
                self._source.note(f"the row marked {total[1]} is read like the others")
            while segment and self._later:
                meaning.check_later(segment, *self._later.pop())
            yield from records

    def _first_mark(self, chunk: Chunk) -> str:
        """Guess the decimal mark from a chunk's first row.

        The default is a point, since the fast path only gives up if that is wrong.
        """
        first = chunk.text[: chunk.text.index("\n")]
        if not cells.is_comment(first):
            row = cells.split(first, self._layout.separator)
            if len(row) == self._width:
                used = (row[k] for k in self._meaning.places.values())
                self._decimal = numerals.decimal_mark(used)[0]
        return self._decimal or "."

    def _one_by_one(self, chunk: Chunk) -> ParsedRows:
        separator, width = self._layout.separator, self._width
        lines, rows = [], []
        for number, text in chunk.lines():
            row = cells.split_row(text, separator, width)
            # A spreadsheet's notes stand beside the table, past an empty column.
            if len(row) > width and not row[width] and not cells.is_comment(text):
                self._later.append((number, "\t".join(filter(None, row[width:]))))
                if not any(row := row[:width]):
                    continue
            if cells.is_comment(text) or (len(row) != width and is_report_title(text)):
                self._later.append((number, text))
            elif not cells.is_blank(text) and "".join(text.split()) not in self._header:
                if len(row) != width and text.count('"') % 2:
                    raise self._source.error(
                        "a quoted cell does not end on its line; take out the line break",
                        number,
                    )
                lines.append(number)
                rows.append(row)
        decimal = self._decimal or self._find_mark(lines, rows)
        numbers = np.array(
            [self._numbers(*each, decimal) for each in zip(lines, rows, strict=True)]
        )
        return ParsedRows(
            lines,
            numbers.reshape(len(lines), len(self._meaning.places)),
            {k: [row[k] for row in rows] for k in self._meaning.texts},
        )

    def _find_mark(self, lines: list[int], rows: list[list[str]]) -> str:
        places = self._meaning.places.values()
        used = (row[k] for row in rows if len(row) == self._width for k in places)
        self._decimal, doubtful = numerals.decimal_mark(used)
        if doubtful and self._layout.separator != ";":
            raise self._source.error(
                f"{doubtful!r} may have a decimal comma or a thousands separator; write decimal points",
                next(n for n, row in zip(lines, rows, strict=True) if doubtful in row),
            )
        self._decimal = "," if doubtful else self._decimal
        return self._decimal or "."

    def _numbers(self, line: int, row: list[str], decimal: str) -> list[float]:
        if len(row) != self._width:
            is_text = not numerals.is_number("".join(row[-1:]))
            raise self._source.error(
                f"it has {len(row)} columns, where the table has {self._width}"
                + ("; if it is a remark, put # before it" if is_text else ""),
                line,
            )
        values = []
        for column, place in self._meaning.places.items():
            cell = row[place]
            value = numerals.parse(cell, decimal)
            # Among decimal commas, 7.000 could be seven or seven thousand.
            if value is None or (
                decimal == "," and cell.count(".") == 1 and "," not in cell
            ):
                mixed = (
                    f", as the table's decimal mark is {decimal!r}"
                    if numerals.is_number(cell)
                    else ""
                )
                problem = (
                    f"{cell[:40]!r}, which is not a number{mixed}" if cell else "empty"
                )
                raise self._source.error(f"{column.label} is {problem}", line)
            values.append(value)
        return values
