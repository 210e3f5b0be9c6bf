"""A table of numbers, read a block at a time. Its layout is worked out from its top."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from ..kernel import Array
from . import numerals
from .headings import Column, Vocabulary, is_unit, unit_of
from .text import Line, Source

#: None splits at white space.
_DELIMITERS = ("\t", ";", ",", "|", None)
_COMMENT = ("#", "%", "//", "!")
_TOP_LINES, _BLOCK_LINES, _BLOCK_CHARACTERS = 500, 20_000, 4_000_000
_BLANK = re.compile(r"""[\s;,|"']*|[\s|:+=,;-]{3,}|```\w*""")
#: A row that starts with one of these is damaged, and must not pass for a comment.
_SHEET_ERROR = re.compile(r"#(N/A|NV|[A-ZÀ-Ý/0]{3,}[!?]|#+(?=\"?[,;\t]))")
_SPACED_HEADING = re.compile(r'"[^"]*"|[^\s\[(]+(?:\s*[\[(][^\])]*[\])])*|\S+')


@dataclass(frozen=True)
class Block:
    lines: Sequence[int]
    #: A row for each line, and a column for each of the table's `columns`.
    numbers: Array
    characters: int


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in re.split(r"[ \t]+", line.strip())]
    line = line.strip(" |") if delimiter == "|" else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _headings(line: str, delimiter: str | None) -> list[str]:
    line = line.lstrip("".join(_COMMENT) + " ")
    if delimiter is None:
        return [cell.strip('"') for cell in _SPACED_HEADING.findall(line)]
    return _split(line, delimiter)


def _is_filler(line: str) -> bool:
    start = line.lstrip(' "')
    is_comment = start.startswith(_COMMENT) and not _SHEET_ERROR.match(start)
    return is_comment or bool(_BLANK.fullmatch(line))


class Table:
    """Columns are matched by name, and if the table has none of the names, by position."""

    def __init__(self, source: Source, wanted: Sequence[Column]) -> None:
        self._source, self._wanted = source, wanted
        self._vocabulary = Vocabulary(wanted)
        #: What the user should know about how the table was read.
        self.notes: list[str] = []
        #: Each column that was found, with the unit that the table gives for it.
        self.columns: dict[Column, str] = {}
        self._positions: list[int] = []
        self._header = ""
        top = list(
            islice(
                (line for line in source.lines if not _BLANK.fullmatch(line[1])),
                _TOP_LINES,
            )
        )
        self._rows = top[self._by_name(top) or self._by_position(top) :]
        self._decimal = self._decimal_mark()

    def _by_name(self, top: list[Line]) -> int:
        """The index of the first row of data, or 0 if no line names every required column."""
        required = {column for column in self._wanted if column.required}
        for index, (number, line) in enumerate(top):
            if self._as_data(line):
                break
            for delimiter in _DELIMITERS:
                cells = _headings(line, delimiter)
                named = [self._vocabulary.read(cell) for cell in cells]
                if not required <= {column for column, _ in named} or self._is_prose(
                    top, index, delimiter, len(cells)
                ):
                    continue
                self._delimiter, self._width, self._header = delimiter, len(cells), line
                for position, (column, unit) in enumerate(named):
                    if column in self.columns:
                        raise self._source.error(
                            f"two columns are named {cells[position]!r}", number
                        )
                    if column:
                        self.columns[column] = unit
                        self._positions.append(position)
                if unused := [
                    c
                    for c, (column, _) in zip(cells, named, strict=True)
                    if c and not column
                ]:
                    self.notes.append(f"columns not used: {', '.join(unused)}")
                self._skip(top[:index])
                return index + 1 + self._take_units(top[index + 1 : index + 2])
        return 0

    def _is_prose(
        self, top: list[Line], index: int, delimiter: str | None, width: int
    ) -> bool:
        """A title or a comment may list the names too, but the rows below do not fit it."""
        following = next(
            (line for _, line in top[index + 1 :] if not _is_filler(line)), None
        )
        if following is None:
            return False
        cells = _split(following, delimiter)
        if _is_filler(top[index][1]) or delimiter is None:
            later = index + 1 < len(top) and any(
                self._vocabulary.read(c)[0] for c in cells
            )
            return later or (len(cells) != width and not all(map(is_unit, cells)))
        return sum(bool(self._vocabulary.read(cell)[0]) for cell in cells) > 1

    def _take_units(self, below: list[Line]) -> bool:
        cells = _headings(below[0][1], self._delimiter) if below else []
        if not any(map(is_unit, cells)) or any(
            numerals.is_number(c) and c != "1" for c in cells
        ):
            return False
        if self._delimiter is None and len(cells) != self._width:
            raise self._source.error(
                "there is not one unit for each column", below[0][0]
            )
        for column, position in zip(self.columns, self._positions, strict=True):
            self.columns[column] = self.columns[column] or unit_of(
                "".join(cells[position : position + 1])
            )
        return True

    def _as_data(self, line: str) -> tuple[str | None, list[str]] | None:
        """The delimiter and cells of a line that is mostly numbers."""
        needed = sum(column.required for column in self._wanted)
        for whole in (True, False):
            for delimiter in () if _is_filler(line) else _DELIMITERS:
                cells = _split(line, delimiter)
                count = sum(map(numerals.is_number, cells))
                splits = delimiter is None or delimiter in line
                if splits and (
                    count == len(cells)
                    if whole
                    else count > max(len(cells), needed) / 2
                ):
                    # A lone number above a wider table is a title, or a count of rows.
                    return (delimiter, cells) if count >= min(needed, 2) else None
        return None

    def _by_position(self, top: list[Line]) -> int:
        source = self._source
        index, found = next(
            ((k, d) for k, (_, line) in enumerate(top) if (d := self._as_data(line))),
            (0, None),
        )
        groups = sorted(
            {column.group for column in self._wanted if column.group is not None}
        )
        layouts = [
            [c for c in self._wanted if c.group is not None and c.group <= g]
            for g in groups
        ]
        layouts = [
            layout
            for layout in layouts
            if all(c in layout for c in self._wanted if c.required)
        ]
        names = ", ".join(column.label for column in layouts[0])
        if found is None:
            raise source.error(f"there is no row of numbers for {names}")
        self._delimiter, self._width = found[0], len(found[1])
        layout = next(
            (layout for layout in layouts if len(layout) == self._width), None
        )

        above = [
            _headings(line, self._delimiter)
            for _, line in top[max(index - 2, 0) : index]
        ]
        header = max(
            above,
            key=lambda cells: sum(bool(self._vocabulary.read(c)[0]) for c in cells),
            default=[],
        )
        named = [self._vocabulary.read(cell) for cell in header]
        known = [column for column, _ in named if column]
        if len(known) > 1 or (known and len(header) == self._width):
            missing = ", ".join(c.label for c in layouts[0] if c not in known)
            raise source.error(f"no column is named {missing}", top[index - 1][0])
        if layout is None:
            raise source.error(
                f"it has {self._width} columns, but {names} are {len(layouts[0])};"
                " name the columns in a header",
                top[index][0],
            )
        units = (
            [unit for _, unit in named]
            if len(header) == self._width
            else [""] * self._width
        )
        self.columns = dict(zip(layout, units, strict=True))
        self._positions = list(range(self._width))
        if above and len(above[-1]) == self._width:
            self._take_units(top[index - 1 : index])
        self._skip(top[:index])
        self.notes.append(
            f"columns by position: {', '.join(column.label for column in layout)}"
        )
        return index

    def _skip(self, lines: list[Line]) -> None:
        if numbers := [number for number, line in lines if not _is_filler(line)]:
            place = (
                f"lines {numbers[0]} to {numbers[-1]}"
                if numbers[1:]
                else f"line {numbers[0]}"
            )
            self.notes.append(f"{place} taken for a title")

    def _decimal_mark(self) -> str:
        rows = [
            _split(line, self._delimiter)
            for _, line in self._rows
            if not _is_filler(line)
        ]
        cells = (
            row[k] for row in rows if len(row) == self._width for k in self._positions
        )
        mark, doubtful = numerals.decimal_mark(cells)
        if doubtful and self._delimiter != ";":
            raise self._source.error(
                f"{doubtful!r} may have a decimal comma or a thousands separator; write decimal points"
            )
        return mark or ("," if doubtful else ".")

    def blocks(self) -> Iterator[Block]:
        lines: list[Line] = []
        characters, is_empty = 0, True
        for line in chain(self._rows, self._source.lines):
            lines.append(line)
            characters += len(line[1]) + 1
            if len(lines) == _BLOCK_LINES or characters > _BLOCK_CHARACTERS:
                yield (block := self._block(lines, characters))
                lines, characters, is_empty = [], 0, is_empty and not block.lines
        block = self._block(lines, characters)
        if is_empty and not block.lines:
            raise self._source.error("there is no row of numbers below the header")
        yield block

    def _block(self, lines: list[Line], characters: int) -> Block:
        if (numbers := self._plain([text for _, text in lines])) is not None:
            return Block([number for number, _ in lines], numbers, characters)
        kept = [
            (n, text)
            for n, text in lines
            if not _is_filler(text) and text != self._header
        ]
        rows = np.array([self._row(*line) for line in kept]).reshape(
            len(kept), len(self.columns)
        )
        return Block([number for number, _ in kept], rows, characters)

    def _plain(self, texts: list[str]) -> Array | None:
        """NumPy's reader is many times faster, and serves a block of bare numbers."""
        if self._decimal == ",":
            if self._delimiter == "," or any("." in text for text in texts):
                return None
            texts = [text.replace(",", ".") for text in texts]
        if not any(map(str.strip, texts)):
            return None
        try:
            numbers = np.loadtxt(
                texts, delimiter=self._delimiter, comments=None, ndmin=2
            )
        except ValueError:
            return None
        return (
            numbers[:, self._positions]
            if numbers.shape == (len(texts), self._width)
            else None
        )

    def _row(self, number: int, line: str) -> list[float]:
        cells = _split(line, self._delimiter)
        if self._delimiter:
            # Empty cells at the end count as far as the row has delimiters for them.
            cells += [""] * (
                min(line.count(self._delimiter) + 1, self._width) - len(cells)
            )
        if len(cells) != self._width:
            raise self._source.error(
                f"it has {len(cells)} columns, where the table has {self._width}",
                number,
            )
        row = []
        for column, position in zip(self.columns, self._positions, strict=True):
            cell = cells[position]
            value = numerals.parse(cell, self._decimal)
            # Among decimal commas, 7.000 could be seven or seven thousand.
            if value is None or (
                self._decimal == "," and cell.count(".") == 1 and "," not in cell
            ):
                mixed = (
                    f", as the table's decimal mark is {self._decimal!r}"
                    * numerals.is_number(cell)
                )
                problem = (
                    f"{cell[:40]!r}, which is not a number{mixed}" if cell else "empty"
                )
                raise self._source.error(f"{column.label} is {problem}", number)
            row.append(value)
        return row
