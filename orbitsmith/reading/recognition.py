"""Detect a file's format from its content, never its name, and call that reader."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from . import statements
from .formats import arrays, ccsds, ecsv, entries, horizons, stk, workbook
from .records import Record, Request
from .tables.naming import listing
from .tables.remarks import Remarks
from .tables.rows import Table
from .text import DataError, DataFile

_LINES_OF_NOTES = 200


def read_records(source: DataFile, request: Request) -> Iterator[Record]:
    """Yield a file's records. Raise `DataError` if they hold no row at all."""
    statements.from_option(request.options.units)
    head = source.raw.peek(8) if source.raw else b""
    if head.startswith(b"PK\3\4"):
        records = _from_workbook(source, request)
    elif request.options.sheet:
        raise source.error("it is not an .xlsx workbook; leave out --sheet")
    elif head.startswith(arrays.MAGIC):
        source.line_word = "row"
        records = arrays.read(source, request)
    else:
        records = _from_text(source, request)
    has_rows = False
    for record in records:
        has_rows = has_rows or bool(record.lines)
        yield record
    if not has_rows:
        raise source.error("there is no row of numbers")


def _from_text(source: DataFile, request: Request) -> Iterator[Record]:
    if ecsv.is_table(source):
        return ecsv.read(source, request)
    if horizons.is_json(source):
        return horizons.read_json(source, request)
    if horizons.is_table(source):
        return horizons.read(source, request)
    if entries.is_xml(source) or entries.is_kvn(source):
        return ccsds.read(source, request)
    if stk.is_ephemeris(source):
        return stk.read(source, request)
    return Table(source, request).records()


def _from_workbook(source: DataFile, request: Request) -> Iterator[Record]:
    """Read the one sheet of a workbook that has the wanted columns."""
    sheets = workbook.sheets(source)
    if chosen := request.options.sheet:
        if chosen not in sheets:
            raise source.error(f"it has no sheet {chosen!r}, only {listing(sheets)}")
        sheets = {chosen: sheets[chosen]}
    fitting, faults = {}, []
    for name, sheet in sheets.items():
        try:
            if sheet.start.strip():
                fitting[name] = _from_text(sheet, request)
        except DataError as fault:
            faults.append(str(fault).removeprefix(f"{source.name}, "))
    if len(fitting) > 1:
        raise source.error(
            f"the sheets {listing(fitting)} could each be meant; choose with --sheet"
        )
    if not fitting:
        raise DataError(
            f"{source.name}, {'; and '.join(faults[:3]) or 'every sheet is empty'}"
        )
    ((name, records),) = fitting.items()
    others = [sheet for sheet in sheets.values() if sheet is not sheets[name]]
    # From here on, the command's own messages are about that sheet.
    source.notes |= sheets[name].notes
    source.name, sheets[name].notes = sheets[name].name, source.notes
    if len(sheets) > 1:
        source.note(f"the numbers are from the sheet {name}")
    return _as_declared(records, others, request) if others else records


def _as_declared(
    records: Iterator[Record], sheets: list[DataFile], request: Request
) -> Iterator[Record]:
    """Pass records on, unless another sheet declares other units or another frame.

    A sheet of notes need not be about this table, so the user is asked to decide.
    """
    first = next(records, None)
    if first is None:
        return
    for sheet in sheets:
        for line, text in islice(sheet.top(), _LINES_OF_NOTES):
            said = Remarks()
            said.read(line, text)
            is_firm = said.units.is_firm or not all(f.is_tentative for f in said.frames)
            if is_firm and said.differ_from(first.segment, request):
                raise sheet.error(
                    f"{' '.join(text.split())[:60]!r} is not what the table itself says; write it"
                    " above the table, or if it is about something else, give --sheet",
                    line,
                )
    yield first
    yield from records
