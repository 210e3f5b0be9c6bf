"""Find a table's header, its separator, its first row and the names of its columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .. import numerals, units
from ..epochs import is_date
from ..records import ELEMENTS, STATE, Column, Request
from ..text import DataFile, Line
from . import cells, positions
from .headings import ColumnHeading, HeadingParser, is_time
from .naming import lacking, renamed, renames

_TOP_LINES = 500
#: No column is called so, nor by a bare number, nor ends a clause.
_PROSE = re.compile(
    r"(?i)the|of|and|for|with|from|to|by|on|is|are|run|states?|table|data|[-+\d.]+|.*[.:,;=]"
)
_OPEN_CELL = re.compile(r'(?:^|[,;\t])"[^"]*+$')
# Gaps go first, or a name of two words could make up for a date of two.
_HEADING_SEPARATORS = (*cells.DELIMITERS, cells.GAPS, cells.SPACES)


@dataclass(frozen=True)
class Layout:
    separator: str
    headings: Sequence[ColumnHeading]
    #: The line that messages about the columns point to.
    line: int
    first_row: int
    #: The lines of names and of units, which a long report may repeat.
    header: Sequence[Line]
    #: The other lines above the rows: titles and comments.
    remarks: Sequence[Line]


def _without_unit(name: str) -> str:
    return re.sub(r" ?[\[(]\D[^\[(]{0,40}[\])]$", "", name)


def _with_whole_cells(lines: list[Line]) -> list[Line]:
    """Join lines that are split inside a quoted cell.

    A spreadsheet saves a heading of two lines that way, such as a name over its unit.
    """
    odd = [k for k, (_, text) in enumerate(lines) if text.count('"') % 2]
    for start, end in reversed(list(zip(odd[::2], odd[1::2], strict=False))):
        parts = [text for _, text in lines[start : end + 1]]
        if _OPEN_CELL.search(parts[0]) and not any(
            cells.is_comment(part) or cells.as_data(part, 2) for part in parts
        ):
            lines[start : end + 1] = [(lines[start][0], " ".join(parts))]
    return lines


class LayoutFinder:
    """Works out a table's `Layout` from its first lines.

    Columns are matched by name, and by position only if the table has no names.
    """

    def __init__(self, source: DataFile, request: Request, after: int) -> None:
        self._source, self._request = source, request
        self._vocabulary = HeadingParser(request.known)
        self._needed = len(request.required)
        filled = (
            line
            for line in source.top()
            if line[0] > after and not cells.is_blank(line[1])
        )
        self._top = _with_whole_cells(list(islice(filled, _TOP_LINES)))

    def layout(self) -> Layout:
        option = self._request.options.columns
        for index, (_, text) in enumerate(self._top):
            if found := cells.as_data(text, self._needed):
                return self._without_names(index, *found)
            if (not option or renames(option)) and (named := self._with_names(index)):
                return named
        labels = ", ".join(column.label for column in self._request.required)
        raise self._source.error(f"there is no row of numbers for {labels}")

    def _read(self, names: Sequence[str], line: int, must: bool) -> list[ColumnHeading]:
        headings = self._vocabulary.read_all(names)
        return renamed(self._source, self._request, headings, line, must)

    def _with_names(self, index: int) -> Layout | None:
        """Return the layout if line `index` is a header with all the needed columns."""
        number, text = self._top[index]
        for separator in _HEADING_SEPARATORS:
            if separator in cells.DELIMITERS and separator not in text:
                continue
            names = cells.split_headings(text, separator)
            if len(names) < min(
                self._needed, len(self._request.instead) or self._needed
            ):
                continue
            headings = self._read(names, number, must=False)
            if self._request.usable([h.column for h in headings if h.column]) is None:
                continue
            header, below = [self._top[index]], self._top[index + 1 :]
            if below and (row := self._as_units(below[0], separator, len(names))):
                headings = self._with_units(headings, row, below[0][0])
                header, below = [*header, below[0]], below[1:]
            first = next(
                (line for line in below if not cells.is_comment(line[1])), None
            )
            if first is None:
                raise self._source.error("there is no row of numbers below the header")
            if self._has_row_numbers(text, first[0], separator, len(names)):
                headings, names = [ColumnHeading(""), *headings], ["", *names]
            if fitting := self._separator_below(text, separator, len(names), first[1]):
                remarks = [x for x in self._top if x[0] < first[0] and x not in header]
                return Layout(fitting, headings, number, first[0], header, remarks)
        return None

    def _has_row_numbers(
        self, header: str, start: int, separator: str, width: int
    ) -> bool:
        """Detect an index column with no heading, as pandas and R write."""
        separator = separator if separator in cells.DELIMITERS else cells.AROUND_DATES
        rows = [
            cells.split(text, separator)
            for n, text in self._top
            if start <= n < start + 5
        ]
        counts = [row[0] for row in rows if len(row) == width + 1]
        if counts and all(map(is_date, counts)):
            return True
        # In a printed table, there is only space above it.
        row = next(text for n, text in self._top if n == start)
        label = re.match(r" *\d+ ", row)
        if counts and label and header.startswith(" " * label.end()):
            return all(count.isdigit() for count in counts)
        return len(rows) > 1 and any(
            counts == [str(k + first) for k in range(len(rows))] for first in (0, 1)
        )

    def _separator_below(
        self, header: str, own: str, width: int, row: str
    ) -> str | None:
        """Return the separator with which the first row fits the header.

        None means that the supposed header is only a title that lists the names.
        """
        if not cells.as_data(row, self._needed):
            names = cells.split_headings(row, own) + re.split(r"[,;\t|]", row)
            named = {self._vocabulary.read(name).column for name in names} - {None}
            if len(named) >= min(self._needed, 2) and not any(
                map(numerals.is_number, names)
            ):
                return None
        is_delimited = own in cells.DELIMITERS
        if is_delimited and own in row and not cells.is_comment(header):
            return own
        found = cells.as_data(row, self._needed)
        # Decimal commas must not be taken for the delimiter.
        others = (
            [found[0]]
            if found and found[0] in cells.DELIMITERS
            else cells.SEPARATORS[4:]
        )
        for separator in (own, *others) if is_delimited else others:
            parts = cells.split_row(row, separator, width)
            # Two numbers with one space between are two cells, whatever the header has.
            is_joined = separator == cells.GAPS and any(
                " " in part and all(map(numerals.is_number, part.split()))
                for part in parts
            )
            if len(parts) == width and not is_joined:
                return separator
        return own if is_delimited and not cells.is_comment(header) else None

    def _as_units(self, line: Line, separator: str, width: int) -> list[str] | None:
        number, text = line
        row = cells.split_headings(text, separator)
        if separator not in cells.DELIMITERS:
            row = cells.split(text.lstrip("#%! "), cells.SPACES)
        if not any(map(units.concrete, row)) or any(
            c != "1" and numerals.is_number(c) for c in row
        ):
            return None
        if cells.is_comment(text):
            is_row = (
                len(row) == width
                and 2 * sum(not units.concrete(c) for c in row) < width
            )
            return row if is_row and "unit" not in row[0].lower() else None
        if len(row) > width or (separator not in cells.DELIMITERS and len(row) < width):
            raise self._source.error("there is not one unit for each column", number)
        return row + [""] * (width - len(row))

    def _with_units(
        self, headings: Sequence[ColumnHeading], row: Sequence[str], line: int
    ) -> list[ColumnHeading]:
        result = []
        for heading, cell in zip(headings, row, strict=True):
            unit = cell.strip(" []()-")
            if (
                heading.column
                and heading.unit
                and unit
                and units.parse(unit) != units.parse(heading.unit)
            ):
                raise self._source.error(
                    f"{heading.text[:40]!r} is in {unit[:40]} here; make the two agree",
                    line,
                )
            result.append(replace(heading, unit=heading.unit or unit))
        return result

    def _without_names(self, index: int, separator: str, first: list[str]) -> Layout:
        """Return the layout of a table with no usable header, which starts at `index`."""
        top = self._top
        is_indexed, index_name = False, ""
        if self._is_numbering(index, first, separator):
            index += 1
            index_name = first[0] if first[0] != "0" else ""
            separator, _ = cells.as_data(top[index][1], self._needed) or (separator, [])
            is_indexed = bool(is_time(index_name)) or (
                len(cells.split(top[index][1], separator)) == len(first) + 1
            )
            first = cells.split(top[index][1], separator)
        width, above = len(first), top[:index]
        header: list[Line] = []
        unit_row = None
        if above and len(cells.split_headings(above[-1][1], separator)) == width:
            unit_row = self._as_units(above[-1], separator, width)
        # A header may have a name that is a unit too, such as h or d.
        if unit_row and 2 * sum(map(bool, map(units.concrete, unit_row))) <= sum(
            len(c) > 1 or c.isalpha() for c in unit_row
        ):
            unit_row = None
        if unit_row:
            header.append(above.pop())
        names = [""] * width
        for back in range(len(above) - 1, -1, -1):
            if found := self._as_names(above[back][1], separator, width):
                names = found
                header.insert(0, above.pop(back))
            if found or not cells.is_comment(above[back][1]):
                break
        if is_indexed:
            names = ["", *map(str, range(width - 1))]
            header = header or [above.pop()]
        line = header[0][0] if header else top[index][0]
        headings = self._read(names, line, must=True)
        if not self._request.options.columns:
            self._refuse_other_names(headings, line, above)
            headings = self._by_position(headings, index, separator, index_name)
        if unit_row:
            headings = self._with_units(headings, unit_row, header[-1][0])
        return Layout(separator, headings, line, top[index][0], header, above)

    def _is_numbering(self, index: int, row: list[str], separator: str) -> bool:
        """Detect the header 0, 1, 2, ... that pandas writes for unnamed columns."""
        has_index = row[0] in ("", "Unnamed: 0") or is_time(row[0])
        counted = row[1:] if has_index else row
        below = [text for _, text in self._top[index + 1 : index + 2]]
        counts = list(range(len(counted)))
        values = [numerals.strict(cell) for cell in counted]
        if not below or values not in (counts, [k + 1 for k in counts]):
            return False
        is_whole = all(
            c.lstrip("-").isdigit() for c in cells.split(below[0], separator)
        )
        is_sure = counted != row or len(row) > 5 or (len(row) > 2 and not is_whole)
        if is_sure and counted == list(map(str, counts)):
            self._source.note(f"line {self._top[index][0]} only numbers the columns")
            return True
        if not is_whole:
            self._source.note(
                f"line {self._top[index][0]} is read as a row; if it only numbers the columns, remove it"
            )
        return False

    def _as_names(self, text: str, separator: str, width: int) -> list[str] | None:
        """Split a line into a name for each column. Return None if it reads as prose."""
        is_spaced = separator not in cells.DELIMITERS
        for each in (cells.SPACES, cells.GAPS, ",") if is_spaced else (separator,):
            names = cells.split_headings(text, each)
            if len(names) != width:
                continue
            if each == cells.SPACES:
                is_sentence = any(
                    map(_PROSE.fullmatch, names)
                ) and not positions.are_numbered(names)
            elif each in cells.DELIMITERS and (
                is_spaced or width == 1 or cells.is_comment(text)
            ):
                is_sentence = " " in _without_unit(names[0]) and (
                    width < 4
                    or any(
                        _PROSE.fullmatch(word) or word[0].isdigit()
                        for word in _without_unit(names[0]).split()
                    )
                    or any(len(_without_unit(name).split()) > 3 for name in names)
                )
            else:
                is_sentence = False
            if not is_sentence:
                return names
        return None

    def _refuse_other_names(
        self, headings: Sequence[ColumnHeading], line: int, above: Sequence[Line]
    ) -> None:
        source, request = self._source, self._request
        names = [_without_unit(heading.text) for heading in headings]
        names = names[1:] if names[0] in ("", "Unnamed: 0") else names
        if any(names) and not positions.are_numbered(names):
            raise lacking(source, request, headings, line)
        # A header that has lost or gained a name is no title.
        for number, text in above[-1:] if not any(names) else ():
            for delimiter in cells.DELIMITERS:
                found = cells.split(text, delimiter)
                is_close = len(found) > 3 and abs(len(found) - len(headings)) < 2
                if is_close and not cells.is_comment(text) and " " not in found[0]:
                    raise source.error(
                        f"its {len(found)} names do not fit the {len(headings)} columns below, or"
                        " are not ours; correct the header, or give --columns",
                        number,
                    )
        # A list of the columns need not line up with them.
        usual = HeadingParser([Column("t"), *STATE, *ELEMENTS, *request.known])
        for number, text in above:
            words = usual.read_all(re.split(r"[\s,;|:=]+", text.strip("#%!/ ")))
            listed = list(
                dict.fromkeys(h.column.label for h in words if h.column and h.is_plain)
            )
            order = [column.label for column in request.required]
            is_ours = len(set(listed) & set(order)) > 1 and not cells.is_comment(text)
            if len(listed) > 3 or (is_ours and number == above[-1][0]):
                if listed in (order, [*order, "t"]) and len(headings) != len(order) + 1:
                    continue
                if set(order) <= set(listed):
                    raise source.error(
                        f"it names {', '.join(listed)}, but does not line up with the {len(headings)}"
                        " columns below; name each of them in a header or with --columns",
                        number,
                    )
                known = self._vocabulary.read_all([h.text for h in words if h.text])
                raise lacking(source, request, known, number)

    def _by_position(
        self,
        headings: Sequence[ColumnHeading],
        index: int,
        separator: str,
        index_name: str,
    ) -> list[ColumnHeading]:
        rows = [
            cells.split(text, separator)
            for _, text in self._top[index:]
            if not cells.is_comment(text)
        ]
        rows = [row for row in rows if len(row) == len(headings)]
        # pandas' index and a column of dates can be nothing else.
        has_index = headings[0].text in ("", "Unnamed: 0") and bool(headings[-1].text)
        lead = [index_name if is_time(index_name) else "index"] if has_index else []
        lead += ["epoch"] if is_date(rows[0][len(lead)]) else []
        mark = numerals.decimal_mark(cell for row in rows for cell in row)[0] or "."
        sample = np.array(
            [[numerals.parse(c, mark) for c in row[len(lead) :]] for row in rows], float
        )
        names = positions.names_by_position(
            self._source, self._request, sample, self._top[index][0]
        )
        columns = [None] * len(lead) + [
            self._vocabulary.read(name).column for name in names
        ]
        return [
            replace(heading, text=name, column=column)
            for heading, name, column in zip(
                headings, lead + names, columns, strict=True
            )
        ]
