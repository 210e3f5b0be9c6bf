"""Write the Python for `audit --to-python`, under a digest that reveals later edits."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from ..derivations.manuscript.auditing import AuditedManuscript

_BANNER: Final = (
    "# Written by `orbitsmith audit --to-python`. It is yours to edit. Digest:"
)


def _banner(body: str) -> str:
    return (
        f"{_BANNER} {hashlib.sha256(body.encode('utf-8', 'replace')).hexdigest()[:12]}"
    )


def render(audited: AuditedManuscript) -> str:
    import black

    from ..derivations.manuscript.export.python import as_python

    body = black.format_str(as_python(audited), mode=black.Mode(line_length=100))
    return f"{_banner(body)}\n{body}"


def is_unedited(text: str) -> bool:
    first, _, body = text.partition("\n")
    return first == _banner(body)
