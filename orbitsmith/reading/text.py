"""Read a file as numbered lines of text, whatever its encoding and line endings."""

from __future__ import annotations

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Final, NamedTuple

from ..concurrency import cached_property

LONGEST_LINE: Final = 1_000_000
#: So many characters are read at a time. A format must show itself in the first piece.
PIECE = 4_000_000

_MOST_NOTES = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh9", b"PAR1", b"\x89HDF")
# Old DOS programs end a file with Ctrl-Z, and joined files keep their marks.
_STRAY = "\x1a\ufeff"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as Windows-1252.

    Numbers are ASCII in every code page, so only a title or a degree sign needs this.
    """
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("orbitsmith-western", _as_western)

Line = tuple[int, str]


class DataError(ValueError):
    """A data file cannot be read, or could mean more than one thing."""


class Chunk(NamedTuple):
    """A block of whole lines, each with its line ending, and their line numbers."""

    numbers: range
    text: str

    def lines(self) -> Iterator[Line]:
        texts = (line.strip(_STRAY) for line in self.text.split("\n"))
        return zip(self.numbers, texts, strict=False)


class DataFile:
    """An input file that is read once, as a stream. It collects notes for the user.

    Its first piece, `start`, may be inspected any number of times beforehand.
    """

    def __init__(
        self, name: str, pieces: Iterator[str], raw: io.BufferedReader | None = None
    ) -> None:
        self.name, self._pieces = name, pieces
        #: The bytes, for the formats that are not text.
        self.raw = raw
        #: What the user should know about how it was read, and whether it was said.
        self.notes: dict[str, bool] = {}
        self.line_word = "line"

    def error(self, cause: str, line: int | None = None) -> DataError:
        place = f", {self.line_word} {line}" if line else ""
        return DataError(f"{self.name}{place}: {cause}")

    def note(self, text: str) -> None:
        if len(self.notes) < _MOST_NOTES:
            self.notes.setdefault(text, False)

    def take_notes(self) -> list[str]:
        fresh = [text for text, was_said in self.notes.items() if not was_said]
        self.notes.update(dict.fromkeys(fresh, True))
        return fresh

    def within(self, part: str, pieces: Iterator[str]) -> DataFile:
        """Wrap text that is embedded in this file, such as a table inside JSON."""
        inner = DataFile(f"{self.name}, {part}", pieces)
        inner.notes = self.notes
        return inner

    def share_read(self) -> float | None:
        size = os.fstat(self.raw.fileno()).st_size if self.raw else 0
        return self.raw.tell() / size if self.raw and size else None

    @cached_property
    def start(self) -> str:
        return next(self._pieces, "")

    def top(self) -> Iterator[Line]:
        """Yield the whole lines of `start`, without consuming them."""
        at, number = 0, 1
        while at < len(self.start):
            end = self.start.find("\n", at)
            stop = len(self.start) if end < 0 else end
            if stop - at > LONGEST_LINE:
                raise self._too_long(number)
            if end >= 0 or len(self.start) < PIECE:
                yield number, self.start[at:stop].strip(_STRAY)
            at, number = stop + 1, number + 1

    def pieces(self) -> Iterator[str]:
        yield self.start
        yield from self._pieces

    def chunks(self, first: int = 1) -> Iterator[Chunk]:
        """Yield the file in chunks from line `first`, which is in `top` or just after."""
        rest, number = "", first
        for piece in self.pieces():
            if first > 1:
                piece, first = "".join(piece.split("\n", first - 1)[first - 1 :]), 1
            text, at = rest + piece, 0
            while end := text.rfind("\n", at, at + LONGEST_LINE + 1) + 1:
                at = end
            count = text.count("\n", 0, at)
            if len(text) - at > LONGEST_LINE:
                raise self._too_long(number + count)
            if count:
                yield Chunk(range(number, number + count), text[:at])
            rest, number = text[at:], number + count
        if rest:
            yield Chunk(range(number, number + 1), rest + "\n")

    @cached_property
    def lines(self) -> Iterator[Line]:
        return (line for chunk in self.chunks() for line in chunk.lines())

    def _too_long(self, number: int) -> DataError:
        return self.error(f"it passes the limit of {LONGEST_LINE:,} characters", number)


@contextmanager
def open_source(path: Path) -> Iterator[DataFile]:
    """Open a file for reading. The path `-` is standard input."""
    is_input = str(path) == "-"
    name = "standard input" if is_input else str(path)
    with open(
        sys.stdin.fileno() if is_input else path, "rb", closefd=not is_input
    ) as raw:
        yield DataFile(name, _decoded(raw, name), raw)


def seekable(raw: BinaryIO) -> BinaryIO:
    return raw if raw.seekable() else io.BytesIO(raw.read())


def not_text(name: str) -> DataError:
    return DataError(f"{name} is not text; unpack it, or save it as CSV or .xlsx")


def _decoded(raw: io.BufferedReader, name: str) -> Iterator[str]:
    head = raw.peek(4096)[:4096]
    encoding = _encoding(head)
    if head.startswith(_PACKED) or "\0" in head.decode(encoding, "replace"):
        raise not_text(name)
    errors = "orbitsmith-western" if encoding == "utf-8-sig" else "replace"
    decoder = io.IncrementalNewlineDecoder(
        codecs.getincrementaldecoder(encoding)(errors), translate=True
    )
    piece = ""
    while data := raw.read(PIECE):
        # A piece that ends with a line is never copied to be cut.
        piece += decoder.decode(data + raw.readline(1000))
        if len(piece) >= PIECE:
            yield piece
            piece = ""
    yield piece + decoder.decode(b"", final=True)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) * 2 / 3:
        return "utf-32-le" if head[0] else "utf-32-be"
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 3:
            return encoding
    return "utf-8-sig"
