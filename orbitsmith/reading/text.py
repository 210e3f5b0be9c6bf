"""A file as numbered lines of text, whatever its encoding and its line endings."""

from __future__ import annotations

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Final

LONGEST_LINE: Final = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Numbers are ASCII in every code page, so only a title or a degree sign needs this."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("orbitsmith-latin-1", _as_latin_1)

Line = tuple[int, str]


class DataError(ValueError):
    """A data file cannot be read, or could mean more than one thing."""


@dataclass(frozen=True)
class Source:
    name: str
    #: In bytes; 0 for a pipe.
    size: int
    #: The first few thousand characters, which `lines` gives too.
    start: str
    lines: Iterator[Line]

    def error(self, cause: str, line: int | None = None) -> DataError:
        return DataError(f"{self.name}{f', line {line}' if line else ''}: {cause}")


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    """The path `-` is standard input."""
    is_input = str(path) == "-"
    name = "standard input" if is_input else str(path)
    with open(
        sys.stdin.fileno() if is_input else path, "rb", closefd=not is_input
    ) as raw:
        head = raw.peek(4096)[:4096]
        encoding = _encoding(head)
        start = head.decode(encoding, "replace")
        if (
            head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"))
            or "\0" in start
        ):
            raise DataError(f"{name} is not text; unpack it, or save the sheet as CSV")
        errors = "orbitsmith-latin-1" if encoding == "utf-8-sig" else "replace"
        text = io.TextIOWrapper(raw, encoding, errors)
        yield Source(name, os.fstat(raw.fileno()).st_size, start, _numbered(text, name))


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 3:
            return encoding
    return "utf-8-sig"


def _numbered(text: io.TextIOBase, name: str) -> Iterator[Line]:
    for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE + 1), ""), 1):
        if len(line) > LONGEST_LINE:
            raise DataError(
                f"{name}, line {number}: it passes the limit of {LONGEST_LINE:,} characters"
            )
        # Old DOS programs end a file with Ctrl-Z, and joined files keep their marks.
        yield number, line.strip("\n\x1a\ufeff")
