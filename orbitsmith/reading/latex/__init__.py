"""Read LaTeX and Markdown into a `Manuscript`. Nothing in a document is ever run."""

from typing import Final

LATEX: Final = (".tex", ".ltx", ".latex")
MARKDOWN: Final = (".md", ".markdown")
