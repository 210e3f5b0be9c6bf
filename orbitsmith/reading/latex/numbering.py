"""Number equations as LaTeX would."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import Final

_LEVELS: Final = ("chapter", "section", "subsection", "subsubsection")
_FORM: Final = re.compile(r"\\(arabic|[aA]lph|[rR]oman)\s*\{(\w+)\}|\\the([a-z]+)")


def _letter(count: int) -> str:
    return chr(ord("a") + (count - 1) % 26)


def _roman(count: int) -> str:
    ones = " i ii iii iv v vi vii viii ix".split(" ")
    return "x" * (count // 10) + ones[count % 10] if 0 < count < 40 else str(count)


class Numbering:
    def __init__(
        self, redefined: Callable[[str], str | None], has_chapters: Callable[[], bool]
    ) -> None:
        """Start counting. `redefined` looks up a document's own `\\theequation` or the
        like.
        """
        self._redefined, self._has_chapters = redefined, has_chapters
        self.counts: Counter[str] = Counter()
        self.within = ""
        self._is_appendix = False
        #: The number that some subequations share, and how many they are so far.
        self._parent: tuple[str, int] | None = None

    def heading(self, level: str) -> None:
        self.counts[level] += 1
        lower = _LEVELS[_LEVELS.index(level) :]
        for inner in lower[1:]:
            self.counts[inner] = 0
        if self._parent_level() in lower:
            self.counts["equation"] = 0

    def start_appendix(self) -> None:
        self._is_appendix = True
        self.counts[self._top()] = 0

    def open_group(self) -> None:
        self._parent = self.next(), 0

    def close_group(self) -> None:
        self._parent = None

    def next(self) -> str:
        if self._parent:
            self._parent = self._parent[0], self._parent[1] + 1
            return self._parent[0] + _letter(self._parent[1])
        self.counts["equation"] += 1
        return self._the("equation", 0)

    def _top(self) -> str:
        is_book = self._has_chapters() or self.counts["chapter"]
        return "chapter" if is_book else "section"

    def _parent_level(self) -> str:
        return self.within or "chapter"

    def _the(self, counter: str, depth: int) -> str:
        def written(found: re.Match[str]) -> str:
            if found[3]:
                return self._the(found[3], depth + 1)
            count, style = self.counts[found[2]], found[1]
            text = {"alph": _letter, "roman": _roman}.get(style.lower(), str)(count)
            return text.upper() if style[0].isupper() else text

        if depth < 3 and (form := self._redefined(rf"\the{counter}")):
            return re.sub(r"\\[a-zA-Z]+|[{}\s]", "", _FORM.sub(written, form[:80]))
        count, above = self.counts[counter], ""
        if counter == self._top():
            return _letter(count).upper() if self._is_appendix else str(count)
        if counter == "equation":
            above = self.within or ("chapter" if self.counts["chapter"] else "")
        elif counter in _LEVELS[1:]:
            above = _LEVELS[_LEVELS.index(counter) - 1]
        return f"{self._the(above, depth + 1)}.{count}" if above else str(count)
