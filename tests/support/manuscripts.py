"""Short documents, written to a file and audited."""

import tempfile
from pathlib import Path

from orbitsmith import audit

PREAMBLE = r"""\documentclass{article}
\newcommand{\vv}[1]{\mathbf{#1}}
\newcommand{\pd}[2]{\frac{\partial #1}{\partial #2}}
\def\r{\vv r} \def\v{\vv v}
\begin{document}
"""


def document(*lines):
    """A line with a leading space is text, and any other is a numbered equation."""
    body = (
        line if line[0] in " %" else rf"\begin{{equation}} {line} \end{{equation}}"
        for line in lines
    )
    return PREAMBLE + "\n".join(body) + "\n\\end{document}\n"


def audited(text, suffix=".tex", hints=None):
    with tempfile.TemporaryDirectory() as folder:
        path, side = Path(folder, f"paper{suffix}"), Path(folder, "side.hints")
        path.write_text(text, encoding="utf-8")
        side.write_text(hints or "", encoding="utf-8")
        return audit(path, hints=side if hints else None)


def findings(*lines, hints=None):
    return audited(document(*lines), hints=hints).findings


def verdicts(*lines, hints=None):
    """The first letter of each: definition, holds, wrong, misprint or unchecked."""
    return "".join(finding.verdict[0] for finding in findings(*lines, hints=hints))
