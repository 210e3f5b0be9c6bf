"""Results as comma-separated rows, in which text stays text for a spreadsheet too."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence

from ..kernel import Array
from ..reading import numerals
from ..reading.tables.bulk import polars
from .console import printable

#: With fewer numbers, Polars takes longer to import than it saves.
WORTH_POLARS = 100_000
_NUMBERS_AT_ONCE = 100_000


def as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts as a formula does, unless an apostrophe leads."""
    if not cell.isprintable():
        cell = printable(cell).replace("\n", " ")
    is_formula = cell.lstrip().startswith(
        ("=", "+", "-", "@")
    ) and not numerals.is_number(cell)
    return "'" + cell if is_formula else cell


def _quoted(cell: str) -> str:
    # Where the separator is a semicolon, an unquoted one would start a new cell.
    cell = as_text(cell)
    return (
        '"' + cell.replace('"', '""') + '"'
        if "," in cell or '"' in cell or ";" in cell
        else cell
    )


def write_header(names: Sequence[str]) -> None:
    sys.stdout.write(",".join(map(_quoted, names)) + "\n")


def write_rows(texts: Sequence[Sequence[str]], numbers: Array) -> None:
    """`texts` are columns, and go first. Every number is the shortest that reads back exactly."""
    leads = [",".join(map(_quoted, row)) for row in zip(*texts, strict=True)]
    if numbers.size > WORTH_POLARS and (pl := polars()):
        table = pl.DataFrame(numbers, orient="row", nan_to_null=True).fill_nan(None)
        if leads:
            table.insert_column(0, pl.Series("text", leads))
        table.write_csv(
            written := io.BytesIO(),
            include_header=False,
            null_value="nan",
            quote_style="never",
        )
        if leads or not hasattr(sys.stdout, "buffer"):
            sys.stdout.write(written.getvalue().decode())
        else:
            sys.stdout.flush()
            sys.stdout.buffer.write(written.getbuffer())
        return
    step = 1 + _NUMBERS_AT_ONCE // numbers.shape[1]
    for start in range(0, len(numbers), step):
        rows = [
            ",".join(map(repr, row)) for row in numbers[start : start + step].tolist()
        ]
        if leads:
            rows = [
                f"{a},{b}"
                for a, b in zip(leads[start : start + step], rows, strict=True)
            ]
        sys.stdout.write("\n".join(rows) + "\n")
