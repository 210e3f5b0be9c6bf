"""Read NumPy's `.npy`, with a row for each sample or named fields. Nothing is
unpickled.
"""

from __future__ import annotations

import io
import math
import tokenize
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO, Final

import numpy as np
from numpy.lib import format as npy

from ...kernel import Array
from .. import text
from ..records import Record, Request
from ..tables import positions
from ..tables.bulk import ParsedRows
from ..tables.headings import ColumnHeading, HeadingParser
from ..tables.meaning import TableMetadata
from ..tables.naming import renamed
from ..tables.remarks import Remarks
from ..text import DataFile

MAGIC: Final = b"\x93NUMPY"
_MOST_COLUMNS = 1_000_000


def read(source: DataFile, request: Request) -> Iterator[Record]:
    assert source.raw
    file = text.seekable(source.raw)
    shape, by_column, kind = _header(source, file)
    if kind.names is None and len(shape) == 1:
        shape = (shape[0], 1) if len(request.required) == 1 else (1, shape[0])
    if len(shape) != (1 if kind.names else 2) or math.prod(shape[1:]) > _MOST_COLUMNS:
        raise source.error(
            f"the array has the shape {shape}, but a table is rows by columns; reshape it"
        )
    if not math.prod(shape) or not kind.itemsize:
        return
    meaning, first = None, 1
    for names, columns in _blocks(file, shape, by_column, kind):
        if meaning is None:
            meaning = _meaning(source, request, names, columns, shape)
        used = [columns[k] for k in meaning.places.values()]
        for column, values in zip(meaning.places, used, strict=True):
            if values.dtype.kind not in "fiu":
                raise source.error(
                    f"{column.label} is of type {values.dtype}, not a real number"
                )
            if values.dtype.kind == "f" and values.dtype.itemsize < 8:
                source.note(
                    f"the array is {values.dtype.name}, so the results have no more digits than that"
                )
        texts = {k: list(map(_as_text, columns[k])) for k in meaning.texts}
        lines = range(first, first := first + len(used[0]))
        yield from meaning.records(
            ParsedRows(lines, np.stack(used, axis=1).astype(float), dict(texts))
        )


def _as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _header(
    source: DataFile, file: BinaryIO
) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        major = npy.read_magic(file)[0]
        reader = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        with warnings.catch_warnings():
            # It advises saving Python 2's files again.
            warnings.simplefilter("ignore")
            shape, by_column, kind = reader(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise source.error("its .npy header is damaged; save the array again") from None
    if kind.hasobject:
        raise source.error(
            "the array holds Python objects, which are not loaded; save it with dtype=float"
        )
    start = file.tell()
    if (
        min(shape, default=0) < 0
        or file.seek(0, io.SEEK_END) - start < math.prod(shape) * kind.itemsize
    ):
        raise source.error(
            f"it is too short for its shape {shape}; is the file cut short?"
        )
    file.seek(start)
    return shape or (1,), by_column, kind


def _blocks(
    file: BinaryIO, shape: tuple[int, ...], by_column: bool, kind: np.dtype[Any]
) -> Iterator[tuple[list[str], list[Array]]]:
    """Yield the array in blocks of rows, as any column names and the columns."""
    start, rows, width = file.tell(), shape[0], math.prod(shape[1:])
    step = 1 + text.PIECE // (width * kind.itemsize)
    for first in range(0, rows, step):
        count = min(step, rows - first)
        if by_column and not kind.names:
            columns = []
            for k in range(width):
                file.seek(start + (k * rows + first) * kind.itemsize)
                columns.append(np.frombuffer(file.read(count * kind.itemsize), kind))
            yield [], columns
            continue
        block = np.frombuffer(file.read(count * width * kind.itemsize), kind)
        if not kind.names:
            yield [], list(block.reshape(count, width).T)
            continue
        fields = [(name, block[name].reshape(count, -1).T) for name in kind.names]
        yield (
            [
                f"{name}[{k}]" if len(parts) > 1 else name
                for name, parts in fields
                for k in range(len(parts))
            ],
            [part for _, parts in fields for part in parts],
        )


def _meaning(
    source: DataFile,
    request: Request,
    names: list[str],
    columns: list[Array],
    shape: tuple[int, ...],
) -> TableMetadata:
    vocabulary = HeadingParser(request.known)
    if request.options.columns or (names and not positions.are_numbered(names)):
        headings = vocabulary.read_all(names) or [ColumnHeading("")] * len(columns)
        headings = renamed(source, request, headings, 0, must=True)
    else:
        widths = [len(layout) for layout in positions.layouts(request)]
        if len(columns) not in widths and shape[0] in widths:
            raise source.error(
                f"the array has the shape {shape}, but a row must be one sample; transpose it"
            )
        if any(column.dtype.kind not in "fiu" for column in columns):
            raise source.error(
                f"the array is of type {columns[0].dtype}, not of real numbers"
            )
        sample = np.stack([column[:500] for column in columns], axis=1).astype(float)
        headings = list(
            map(
                vocabulary.read, positions.names_by_position(source, request, sample, 0)
            )
        )
    first_row = [_as_text(column[0]) for column in columns]
    return TableMetadata(source, request, headings, Remarks(), 0, first_row)
