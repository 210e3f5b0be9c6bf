"""Split a line into cells, and tell rows of numbers from other lines."""

from __future__ import annotations

import csv
import re
from typing import Final

from .. import numerals
from ..epochs import SPACED_DATE

DELIMITERS: Final = ("\t", ";", ",", "|")
#: Where spaces divide the cells: any of them, any outside a date, or two and more.
SPACES, AROUND_DATES, GAPS = " ", "dates", "  "
SEPARATORS: Final = (*DELIMITERS, SPACES, AROUND_DATES, GAPS)
COMMENT: Final = ("#", "%", "//", "!")

_CELL = {
    SPACES: re.compile(r'"(?:[^"]|"")*+"(?![^ \t])|[^ \t]+'),
    AROUND_DATES: re.compile(rf'{SPACED_DATE}(?![^ \t])|"[^"]*+"|[^ \t]+'),
    GAPS: re.compile(r"[^ \t]+(?: [^ \t]+)*"),
}
_SPACED_HEADING = re.compile(
    r'"[^"]*+"|[^\s\[(]++(?:\s{0,3}[\[(][^\[\]()]{0,60}[\])])*+|\S+'
)
_BLANK = re.compile(r"""[\s;,|"']*|[\s|:+=,;*_-]{3,}|```\w*""")
#: A row that starts with one of these is damaged, and must not pass for a comment.
_SHEET_ERROR = re.compile(r"#(N/A|NV|[A-ZÀ-Ý/0]{3,}[!?]|#+(?=\"?[,;\t]))")
_LEAD_IN = re.compile(r"(?i)(columns?|fields|format|header|variables) ?[:=] *")


def split(line: str, separator: str) -> list[str]:
    if separator in _CELL:
        cells = _CELL[separator].findall(line.strip())
        return (
            [c.strip('"').replace('""', '"') for c in cells] if '"' in line else cells
        )
    line = line.strip(" |") if separator == "|" else line
    try:
        cells = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_row(line: str, separator: str, width: int) -> list[str]:
    """Split a row, keeping the empty cells at its end that have delimiters."""
    cells = split(line, separator)
    if len(cells) < width and separator in DELIMITERS:
        cells += [""] * (min(line.count(separator) + 1, width) - len(cells))
    return cells


def split_headings(line: str, separator: str) -> list[str]:
    line = line.lstrip("".join(COMMENT) + " ")
    if lead_in := _LEAD_IN.match(line):
        line = line[lead_in.end() :]
    if separator in (SPACES, AROUND_DATES):
        return [cell.strip('"') for cell in _SPACED_HEADING.findall(line)]
    return split(line, separator)


def is_blank(line: str) -> bool:
    return bool(_BLANK.fullmatch(line))


def is_comment(line: str) -> bool:
    start = line.lstrip(' \t"')
    return start.startswith(COMMENT) and not _SHEET_ERROR.match(start)


def as_data(line: str, needed: int) -> tuple[str, list[str]] | None:
    """Return the separator and the cells of a line that is mostly numbers, or None."""
    if is_comment(line):
        return None
    counted = []
    for separator in (*(d for d in DELIMITERS if d in line), AROUND_DATES):
        cells = split(line, separator)
        count = sum(map(numerals.is_number, cells))
        counted.append((separator, cells, count))
        if count == len(cells):
            counted = counted[-1:]
            break
    for separator, cells, count in counted:
        if (
            count == len(cells)
            or count > max(len(cells), needed) / 2
            or count >= needed > 5
        ):
            if separator == AROUND_DATES and cells == split(line, SPACES):
                separator = SPACES
            # A lone number above a wider table is a title, or a count of rows.
            return (separator, cells) if count >= min(needed, 2) else None
    return None
