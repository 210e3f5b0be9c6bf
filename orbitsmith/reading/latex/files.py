"""Find and open the files of one document, within limits on their number and size."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Final

from ..text import DataError, Line, open_source
from . import LATEX, MARKDOWN
from .markdown import as_latex
from .tokens import Token, tokenise

MOST_CHARACTERS, MOST_FILES, MOST_NESTED = 2_000_000, 500, 20
#: A document cannot have any other kind of file opened.
_SUFFIXES: Final = (*LATEX, ".sty", ".cls", ".def", ".inc")
_CLASSES_WITH_CHAPTERS: Final = ("book", "report", "memoir", "scrbook", "scrreprt")


class Files:
    def __init__(self, main: Path) -> None:
        self._main = main
        self._open: list[Path] = []
        self._read: list[Path] = []
        self._characters = 0
        self.warnings: list[str] = []
        self.has_chapters = False

    def note_class(self, name: str) -> None:
        self.has_chapters |= name in _CLASSES_WITH_CHAPTERS

    def find(self, name: str, asker: Token | None) -> Path | None:
        """Look for a file beside the main one, as LaTeX does, then beside the open one.

        If it is missing and `asker` is given, a warning is recorded.
        """
        folders = [self._main.parent, *(path.parent for path in self._open[-1:])]
        is_allowed = name.isprintable() and not Path(name).is_absolute()
        for folder in folders if is_allowed else ():
            for path in (folder / f"{name}.tex", folder / name):
                real = Path(os.path.realpath(path))
                if real.suffix.lower() in _SUFFIXES and os.path.isfile(real):
                    return Path(os.path.normpath(path)) if ".." not in name else path
        if asker:
            cause = f"{name[:80]} was not read: it is no LaTeX file beside the document"
            self.warnings.append(str(asker.error(cause)))
        return None

    def was_read(self, path: Path) -> bool:
        return path.resolve() in self._read

    def enter(self, path: Path) -> list[Token]:
        if any(path.resolve() == other.resolve() for other in self._open):
            raise DataError(f"{path} includes itself without end")
        if len(self._open) == MOST_NESTED:
            raise DataError(f"{path}: files nest more than {MOST_NESTED} deep")
        if len(self._read) == MOST_FILES:
            raise DataError(f"{path}: the document reads more than {MOST_FILES} files")
        self._open.append(path)
        self._read.append(path.resolve())
        lines = self.lines(path)
        is_markdown = path.suffix.lower() in MARKDOWN
        return [*tokenise(as_latex(lines) if is_markdown else lines, str(path))]

    def leave(self) -> None:
        self._open.pop()

    def lines(self, path: Path) -> list[Line]:
        found = []
        with open_source(path) as source:
            for line in source.lines:
                found.append(line)
                self._characters += len(line[1]) + 1
                if self._characters > MOST_CHARACTERS:
                    raise source.error(
                        f"the document passes the limit of {MOST_CHARACTERS:,} characters"
                    )
        return found
