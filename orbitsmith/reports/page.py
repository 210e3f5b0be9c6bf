"""Render an audit as one HTML page, in MathML, which needs no script or download."""

from __future__ import annotations

import html
from collections.abc import Sequence
from importlib import resources
from typing import Final
from xml.etree import ElementTree

import jinja2
from latex2mathml.converter import convert_to_element
from markupsafe import Markup

from ..derivations.audit.documents import Document
from ..derivations.audit.findings import VERDICTS
from ..derivations.audit.formula import Formula
from ..derivations.audit.typeset import as_latex
from . import summary
from .summary import Audited

#: A user's LaTeX can ask for links and styles too. Only layout is let through.
_LAYOUT_ATTRIBUTES: Final = frozenset(
    "display displaystyle mathvariant stretchy fence form accent width columnalign".split()
)


def render(papers: Sequence[Audited]) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    source = resources.files(__package__).joinpath("page.html.j2").read_text("utf-8")
    return environment.from_string(source).render(
        papers=papers, verdicts=VERDICTS, summary=summary, math=_mathml
    )


def _mathml(formula: Formula, paper: Document) -> Markup:
    try:
        root = convert_to_element(as_latex(formula, paper.symbols), display="block")
    except Exception:
        # The library's errors have no common base, and bad LaTeX must not cost the report.
        return Markup("<code>{}</code>").format(formula.text)
    for element in root.iter():
        element.attrib = {
            k: v for k, v in element.attrib.items() if k in _LAYOUT_ATTRIBUTES
        }
        # It leaves entities in the text, and its own writer escapes nothing.
        element.text = html.unescape(element.text or "")
    return Markup(
        ElementTree.tostring(root, encoding="unicode", short_empty_elements=False)
    )
