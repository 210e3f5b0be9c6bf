"""Write results as CSV, with text escaped so that a spreadsheet does not run it."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from types import ModuleType

import numpy as np

from ..kernel import Array
from ..reading import numerals
from ..reading.tables.bulk import polars
from ..reading.text import DataError
from .console import printable

#: With fewer numbers, Polars takes longer to import than it saves.
WORTH_POLARS = 100_000
_NUMBERS_AT_ONCE = 100_000


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would run as a formula."""
    if not cell.isprintable():
        cell = printable(cell).replace("\n", " ")
    is_formula = cell.lstrip().startswith(
        ("=", "+", "-", "@")
    ) and not numerals.is_number(cell)
    return "'" + cell if is_formula else cell


def _quoted(cell: str) -> str:
    # Where the separator is a semicolon, an unquoted one would start a new cell.
    cell = as_text(cell)
    needs_quotes = "," in cell or '"' in cell or ";" in cell
    return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell


def write_header(names: Sequence[str]) -> None:
    sys.stdout.write(",".join(map(_quoted, names)) + "\n")


@contextmanager
def row_writer() -> Iterator[Callable[[Sequence[Sequence[str]], Array], None]]:
    """Yield a function that writes rows: some columns of text, and then the numbers.

    Every number is the shortest that reads back exactly. Polars prints one block on
    another thread while the next is read.
    """
    pending: list[Future[io.BytesIO]] = []

    def write(texts: Sequence[Sequence[str]], numbers: Array) -> None:
        leads = [",".join(map(_quoted, row)) for row in zip(*texts, strict=True)]
        library = polars() if numbers.size > WORTH_POLARS else None
        if library:
            pending.append(pool.submit(_by_polars, library, leads, numbers))
        drain(bool(library))
        if not library:
            _write_plainly(leads, numbers)

    def drain(left: int) -> None:
        while len(pending) > left:
            _write_bytes(pending.pop(0).result().getvalue())

    with ThreadPoolExecutor(1) as pool:
        try:
            yield write
        except DataError:
            drain(0)
            raise
        drain(0)


def _by_polars(pl: ModuleType, leads: list[str], numbers: Array) -> io.BytesIO:
    table = pl.DataFrame(numbers, orient="row")
    if np.isnan(numbers).any():
        table = table.fill_nan(None)
    if leads:
        table.insert_column(0, pl.Series("text", leads))
    text = io.BytesIO()
    table.write_csv(text, include_header=False, null_value="nan", quote_style="never")
    return text


def _write_bytes(data: bytes) -> None:
    is_raw = os.linesep == "\n" and hasattr(sys.stdout, "buffer")
    if is_raw and data.isascii() and "\n".encode(sys.stdout.encoding) == b"\n":
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
    else:
        sys.stdout.write(data.decode())


def _write_plainly(leads: list[str], numbers: Array) -> None:
    step = 1 + _NUMBERS_AT_ONCE // numbers.shape[1]
    for start in range(0, len(numbers), step):
        part = slice(start, start + step)
        rows = [",".join(map(repr, row)) for row in numbers[part].tolist()]
        if leads:
            rows = [f"{a},{b}" for a, b in zip(leads[part], rows, strict=True)]
        sys.stdout.write("\n".join(rows) + "\n")
