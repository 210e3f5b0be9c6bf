"""Tokenise LaTeX with pylatexenc, keeping each token's file and line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from pylatexenc.latexwalker import LatexWalker, LatexWalkerEndOfStream
from pylatexenc.macrospec import LatexContextDb

from ..text import DataError, Line

#: A hint's token is this and then its text. No token of the document begins so.
HINT: Final = "%"
PARAGRAPH: Final = r"\par"
HINT_START: Final = re.compile(r"[%\s]*orbitsmith\s*:(.*)", re.IGNORECASE | re.DOTALL)
_VERBATIM: Final = re.compile(
    r"\s*\{((?:[Vv]erbatim|lstlisting|minted|comment|alltt|filecontents)\*?)\}"
)
_REST_OF_NAME: Final = re.compile(r"[A-Za-z@]*")
#: In these, a per cent sign starts no comment.
_ADDRESS: Final = re.compile(r"\s*\{[^{}]{0,2000}\}")
_NO_SPECIALS: Final = LatexContextDb()


class Token(NamedTuple):
    text: str
    file: str
    line: int
    #: A copy made by `\let`, which a later definition of its name does not touch.
    is_frozen: bool = False

    def error(self, cause: str) -> DataError:
        return DataError(f"{self.file}, line {self.line}: {cause}")


def tokenise(lines: Iterable[Line], file: str) -> Iterator[Token]:
    ending = ""
    for number, line in lines:
        start = 0
        if ending:
            if (start := line.find(ending)) < 0:
                continue
            start, ending = start + len(ending), ""
        elif not line.strip():
            yield Token(PARAGRAPH, file, number)
            continue
        texts, ending = _cut(line[start:].lstrip())
        yield from (Token(text, file, number) for text in texts)


def _cut(line: str) -> tuple[list[str], str]:
    """Tokenise one line. Also return the text that ends a verbatim block left open."""
    text = line + "\n"
    walker, texts, at = LatexWalker(text, latex_context=_NO_SPECIALS), list[str](), 0
    state = walker.make_parsing_state()
    while True:
        try:
            token = walker.get_token(at, environments=False, parsing_state=state)
        except LatexWalkerEndOfStream:
            return ([*texts, " "] if at < len(text) else texts), ""
        if token.pre_space:
            texts.append(" ")
        at = token.pos + token.len
        if token.tok == "comment":
            hint = HINT_START.match(token.arg)
            return texts + ([HINT + hint[1].strip()] if hint else []), ""
        if token.tok != "macro":
            texts += list(token.arg) if token.arg == "$$" else [token.arg]
            continue
        name = " " if token.arg.isspace() else token.arg
        if not name.isascii() and (letters := _REST_OF_NAME.match(name)) and letters[0]:
            # As in pdfLaTeX, a Greek letter ends a command's name.
            name, at = letters[0], token.pos + 1 + letters.end()
        end = token.pos + 1 + len(name)
        if name == "@" or (name.isalpha() and text.startswith("@", end)):
            rest = _REST_OF_NAME.match(text, end)
            assert rest
            name, at = name + rest[0], rest.end()
        if name in ("verb", "lstinline"):
            opening = end + text.startswith("*", end)
            mark = text[opening].replace("{", "}")
            at = text.find(mark, opening + 1) + 1 or len(text)
        elif name in ("url", "href") and (address := _ADDRESS.match(text, end)):
            at = address.end()
        elif name == "begin" and (verbatim := _VERBATIM.match(text, end)):
            ending = rf"\end{{{verbatim[1]}}}"
            if (at := text.find(ending, end)) < 0:
                return texts, ending
            at += len(ending)
        else:
            texts.append("\\" + name)
