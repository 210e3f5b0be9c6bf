"""Read astropy's ECSV: a table under a YAML header that gives the units."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from ..records import Record, Request
from ..tables.headings import HeadingParser
from ..tables.remarks import Remarks
from ..tables.rows import Table
from ..text import LONGEST_LINE, DataFile

_VECTORS = ("r", "v", "pos", "vel", "position", "velocity", "state")


def is_table(source: DataFile) -> bool:
    return source.start[:200].lstrip().upper().startswith(("# %ECSV", "#%ECSV"))


def read(source: DataFile, request: Request) -> Iterator[Record]:
    lines = list(
        takewhile(
            lambda line: line[1].startswith("#") or not line[1].strip(), source.top()
        )
    )
    header = _header(source, [text for _, text in lines])
    columns = header.get("datatype") if isinstance(header, dict) else None
    if not isinstance(columns, list) or not all(
        isinstance(c, dict) and isinstance(c.get("name"), str) for c in columns
    ):
        raise source.error("its ECSV header has no datatype that names each column", 1)
    units = {
        c["name"]: c["unit"] if isinstance(c.get("unit"), str) else "" for c in columns
    }
    remarks = Remarks()
    for key, value in _facts(header.get("meta")):
        line = next((n for n, text in lines[:200] if value[:20] in text[:200]), 1)
        remarks.read(line, f"{key}: {value}")
    vocabulary = HeadingParser(request.known)
    found = [h.column for h in vocabulary.read_all(list(units)) if h.column]
    has_enough = request.options.columns or request.usable(found)
    for column in columns:
        name, said = column["name"], column.get("description")
        line = next((n for n, text in lines[:200] if f"name: {name}" in text[:200]), 1)
        if "subtype" in column and name.lower() in _VECTORS and not has_enough:
            raise source.error(
                f"the column {name!r} holds a vector in each cell; save a column for each component",
                line,
            )
        if isinstance(said, str) and vocabulary.read(name).column:
            described = Remarks()
            described.read(line, said)
            remarks.frames += described.frames
    return Table(source, request, remarks, units, lines[-1][0]).records()


def _header(source: DataFile, lines: list[str]) -> Any:
    import yaml

    # Empty lines stand for those that are not YAML, so that its errors have the file's numbers.
    text = "\n".join(
        "" if line.startswith("##") or "%ECSV" in line[:9].upper() else line[2:]
        for line in lines
    )
    if len(text) > LONGEST_LINE:
        raise source.error(
            f"an ECSV header may have at most {LONGEST_LINE:,} characters"
        )
    try:
        # This loader builds no objects, so astropy's own tags need no meaning.
        return yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", "it is too deep, or not text")
        raise source.error(
            f"its ECSV header is not YAML: {cause}", mark and mark.line + 1
        ) from None


def _facts(meta: Any) -> Iterator[tuple[str, str]]:
    """Yield each string in the metadata, with its key. A YAML alias is followed once."""
    queue, seen = [("", meta, False)], set()
    for key, value, is_serialised in queue:
        if isinstance(value, str):
            # Of a serialised column, only a coordinate's frame is news.
            if key == "frame" or not is_serialised:
                yield key, value
        elif isinstance(value, dict | list) and id(value) not in seen:
            seen.add(id(value))
            items = (
                value.items()
                if isinstance(value, dict)
                else ((key, item) for item in value)
            )
            # Astropy's keywords are written as {frame: {value: ICRF}}.
            queue += [
                (key if k == "value" else k, v, is_serialised or k.startswith("__"))
                for k, v in items
            ]
