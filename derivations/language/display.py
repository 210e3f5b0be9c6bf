"""A model as text for a terminal, and as typeset equations for a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterator

import sympy as sp
from sympy.printing.latex import LatexPrinter

from ..graph.program import equation_note
from .expressions import (
    EPSILON,
    Expr,
    ModelSymbol,
    shortened_all,
)
from .records import ModelRecord, Shown, requirements_shown

_MOST_TYPESET_LINES = 200


def signature(model: ModelRecord) -> str:
    arguments = ", ".join(argument.name for argument in model.arguments)
    outputs = ", ".join(output.name for output in model.outputs)
    return f"{model.name}({arguments}) -> {outputs or 'nothing yet'}"


def _lines(model: ModelRecord) -> Iterator[Shown]:
    for step in model.steps:
        yield from step.shown()
    yield from requirements_shown(model.requirements)
    for output in model.outputs:
        right = shortened_all(output.shape, output.exprs)
        note = f"output {equation_note(output.eq)}".strip()
        yield Shown(ModelSymbol(output.name), right, note)


def as_text(model: ModelRecord) -> list[str]:
    """Give one line for each step, requirement and output."""
    lines = []
    for line in _lines(model):
        right = line.right
        if isinstance(right, sp.MatrixBase):
            right = right.flat() if right.cols == 1 else right.tolist()
        text = f"require {right}" if line.left is None else f"{line.left} = {right}"
        lines.append(f"{text}  ({line.note})" if line.note else text)
    return lines


def _latex_text(text: str) -> str:
    # MathJax takes no escapes inside \text, so special characters go between runs.
    special = {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim "}
    special |= {"<": r"\lt ", ">": r"\gt "} | {c: f"\\{c}" for c in "{}$&#%_"}
    runs = re.split(r"([\\^~<>{}$&#%_])", " ".join(text.split()))
    return "".join(special.get(run) or rf"\text{{{run}}}" for run in runs if run)


class _Typesetter(LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        if symbol == EPSILON:
            return r"\varepsilon"
        name = re.sub(
            r"\[([\d, ]+)\]$", lambda m: "_" + m[1].replace(", ", "_"), symbol.name
        )
        # A name in simple LaTeX (\alpha_{1}, \hat{x}) is read as the plain one.
        name = re.sub(r"^\\(hat|dot|bar|vec|tilde)\{\\?(\w+)\}", r"\2\1", name)
        name = re.sub(r"_\{\\?(\w+)\}", r"_\1", name).removeprefix("\\")
        if re.fullmatch(r"[^\W_]+(_[^\W_]+)*", name):
            return str(self._deal_with_super_sub(name, style=style))
        return f"{{{_latex_text(symbol.name)}}}"


def as_latex(model: ModelRecord) -> str:
    printer = _Typesetter()
    rows = [rf"& {_latex_text(signature(model))}"]
    for line in _lines(model):
        if len(rows) > _MOST_TYPESET_LINES:
            rows.append(r"& \vdots")
            break
        left = "&" if line.left is None else f"{printer.doprint(line.left)} &="
        rows.append(f"{left} {printer.doprint(line.right)} && {_latex_text(line.note)}")
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"
