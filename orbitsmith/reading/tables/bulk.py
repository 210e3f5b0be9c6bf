"""The fast path: parse a whole chunk of regular rows with Polars or NumPy.

Any other chunk is left to `rows.py`, which is the only one to report errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ...kernel import Array
from ..text import Chunk
from . import cells

#: With fewer characters, Polars takes longer to import than it saves.
WORTH_POLARS = 2_000_000


class ParsedRows(NamedTuple):
    lines: Sequence[int]
    numbers: Array
    #: By place, the columns that are wanted as text.
    texts: dict[int, Sequence[str]]


@cache
def polars() -> ModuleType | None:
    try:
        import polars
    except ImportError:
        return None
    return polars


def parse(
    chunk: Chunk,
    separator: str,
    width: int,
    decimal: str,
    numbers: Sequence[int],
    texts: Sequence[int],
) -> ParsedRows | None:
    text = chunk.text
    if separator not in (*cells.DELIMITERS[:3], cells.SPACES) or not text.isascii():
        return None
    # A comment could pass for a row that starts with text.
    marks = '"' if 0 in numbers else ('"', *cells.COMMENT)
    if any(mark in text for mark in marks):
        return None
    if decimal == ",":
        if separator == "," or texts or "." in text:
            return None
        text = text.replace(",", ".")
    if text[: text.index("\n")].endswith(separator):
        text = text.replace(separator + "\n", "\n")
    if text.isspace():
        return None
    count, found = len(chunk.numbers), None
    if len(text) > WORTH_POLARS and (library := polars()):
        found = _with_polars(library, text, separator, width, count, numbers, texts)
    if found is None or not np.isfinite(found[0]).all():
        found = _with_numpy(text, separator, width, count, numbers, texts)
    return found and ParsedRows(chunk.numbers, *found)


def _with_polars(
    pl: ModuleType,
    text: str,
    separator: str,
    width: int,
    count: int,
    numbers: Sequence[int],
    texts: Sequence[int],
) -> tuple[Array, dict[int, Sequence[str]]] | None:
    data, only_numbers = text.encode("ascii"), set(numbers) - set(texts)
    if separator == cells.SPACES and ("\t" in text or text.startswith(" ")):
        return None
    # Polars fills a short row with nulls, which show only among numbers.
    if width - 1 not in numbers and data.count(separator.encode()) != count * (
        width - 1
    ):
        return None
    schema = {
        str(k): pl.Float64 if k in only_numbers else pl.String for k in range(width)
    }
    try:
        table = pl.read_csv(
            data, has_header=False, separator=separator, quote_char=None, schema=schema
        )
        values = table.select([pl.col(str(k)).cast(pl.Float64) for k in numbers])
    except pl.exceptions.PolarsError:
        return None
    # Among spaces an empty cell is no cell, so the row is short.
    if table.shape != (count, width) or (
        separator == cells.SPACES and any(table.null_count().row(0))
    ):
        return None
    cleaned = {
        k: table[str(k)].fill_null("").str.strip_chars().to_list() for k in texts
    }
    return values.to_numpy(order="c"), cleaned


def _with_numpy(
    text: str,
    separator: str,
    width: int,
    count: int,
    numbers: Sequence[int],
    texts: Sequence[int],
) -> tuple[Array, dict[int, Sequence[str]]] | None:
    lines, only_numbers = text.split("\n")[:-1], set(numbers) - set(texts)
    delimiter = None if separator == cells.SPACES else separator
    kinds = np.dtype(
        [(str(k), float if k in only_numbers else object) for k in range(width)]
    )
    try:
        table = np.loadtxt(lines, kinds, None, delimiter, ndmin=1)
        values = (
            np.loadtxt(lines, float, None, delimiter, usecols=numbers, ndmin=2)
            if len(only_numbers) < len(numbers)
            else np.stack([table[str(k)] for k in numbers], axis=1)
        )
    except ValueError:
        return None
    if len(table) != count:
        return None
    return values, {k: [cell.strip() for cell in table[str(k)]] for k in texts}
