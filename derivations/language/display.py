"""A model as text for a terminal, and as typeset equations for a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.printing.latex import LatexPrinter

from .expressions import EPSILON, Expr, ModelSymbol, unflatten, written_size
from .records import Call, Definition, ModelRecord, Root

#: A nested expression can be exponentially longer on paper than in memory.
_LONGEST_SHOWN = 400
_MOST_TYPESET_LINES = 200
_LONG = sp.Symbol("...")


@dataclass(frozen=True)
class _Line:
    """`left = right`, or with no left side, a condition."""

    left: Expr | None
    right: Expr
    note: str


def signature(model: ModelRecord) -> str:
    arguments = ", ".join(argument.name for argument in model.arguments)
    outputs = ", ".join(output.name for output in model.outputs)
    return f"{model.name}({arguments}) -> {outputs or 'nothing yet'}"


def equation_note(eq: str) -> str:
    """How an equation's number or key is cited."""
    return f"Eq. {eq}" if eq[:1].isdigit() else eq


def _shown(expr: Expr) -> Expr:
    return expr if written_size(expr) <= _LONGEST_SHOWN else _LONG


def _lines(model: ModelRecord) -> Iterator[_Line]:
    for step in model.steps:
        if isinstance(step, Definition):
            right = unflatten(step.shape, tuple(map(_shown, step.exprs)))
            yield _Line(ModelSymbol(step.name), right, equation_note(step.eq))
        elif isinstance(step, Root):
            residual = _shown(step.residual).xreplace({step.unknown: step.symbol})
            note = f"solved for {step.name} {equation_note(step.eq)}".strip()
            yield _Line(sp.S.Zero, residual, note)
        elif isinstance(step, Call):
            values = sp.Tuple(*map(_shown, step.values))
            yield _Line(sp.Tuple(*step.symbols), values, f"through {step.name}")
    for requirement in model.requirements:
        if not requirement.scope:
            note = f"or else {requirement.status.message}"
            yield _Line(None, _shown(requirement.condition), note)
    for output in model.outputs:
        right = unflatten(output.shape, tuple(map(_shown, output.exprs)))
        note = f"output {equation_note(output.eq)}".strip()
        yield _Line(ModelSymbol(output.name), right, note)


def as_text(model: ModelRecord) -> list[str]:
    """One line for each step, requirement and output."""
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
