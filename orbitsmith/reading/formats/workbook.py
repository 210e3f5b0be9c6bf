"""Present each sheet of an `.xlsx` workbook as text, with a line for each row."""

from __future__ import annotations

import datetime
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .. import text
from ..text import DataError, DataFile

#: In bytes, for each part that is held in memory. Sheets are streamed.
LARGEST_PART = 200_000_000


@contextmanager
def _reporting_damage(source: DataFile) -> Iterator[None]:
    with warnings.catch_warnings():
        # They are of styles and extensions that would be lost on saving.
        warnings.simplefilter("ignore")
        try:
            yield
        except DataError:
            raise
        # The library passes on whatever its XML and its archive raise.
        except Exception as error:
            cause = " ".join(str(error).split())[:100]
            raise source.error(
                f"the workbook is damaged ({cause}); save it again"
            ) from None


def sheets(source: DataFile) -> dict[str, DataFile]:
    assert source.raw
    file = text.seekable(source.raw)
    try:
        parts = zipfile.ZipFile(file).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        parts = []
    if not any(
        part.filename.startswith("xl/") and part.filename.endswith(".xml")
        for part in parts
    ):
        raise text.not_text(source.name)
    if any(
        p.file_size > LARGEST_PART and "worksheets/" not in p.filename for p in parts
    ):
        raise source.error(
            f"a part of it unpacks to more than {LARGEST_PART:,} bytes; save the sheet as CSV"
        )
    import openpyxl

    with _reporting_damage(source):
        book = openpyxl.load_workbook(
            file, read_only=True, data_only=True, keep_links=False
        )
    return {
        sheet.title: DataFile(
            f"{source.name}, sheet {sheet.title}", _pieces(source, sheet)
        )
        for sheet in book.worksheets
    }


def _pieces(source: DataFile, sheet: Any) -> Iterator[str]:
    # Some writers declare too few rows.
    sheet.reset_dimensions()
    rows, width = sheet.iter_rows(values_only=True), 0
    while True:
        lines, size = [], 0
        with _reporting_damage(source):
            for row in rows:
                width = max(width, len(row))
                lines.append(_line(row, width))
                if (size := size + len(lines[-1])) >= text.PIECE:
                    break
        if not lines:
            return
        yield "".join(lines)


def _line(row: Iterable[object], width: int) -> str:
    cells = list(map(_cell, row))
    # Text that was pasted into one column still has its own delimiters.
    if width == 1:
        return "".join(cells) + "\n"
    quoted = [
        '"' + c.replace('"', '""') + '"' if '"' in c or "\t" in c else c for c in cells
    ]
    return "\t".join(quoted + [""] * (width - len(cells))) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).splitlines())
