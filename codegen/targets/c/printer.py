"""How portable C writes numbers, expressions and lists."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ....derivations.graph.nodes import ONE, TRUE, Ref, signed
from ...schedule.statements import Assign, Block
from .. import layout
from ..printer import ATOM, LOOSEST, UNARY, Printed, Printer, at_least


@dataclass(frozen=True)
class Dialect:
    """The precision, and the prefix of everything that a linker or a caller sees."""

    real: str = "double"
    #: What ends a literal and the name of a function in this precision.
    suffix: str = ""
    prefix: str = "osm"

    def literal(self, value: float) -> str:
        if not self.suffix:
            return repr(value)
        # The shortest digits that give this float back, in Python's layout.
        digits = np.format_float_scientific(np.float32(value), unique=True)
        return f"{float(digits)!r}{self.suffix}"


class CPrinter(Printer):
    # MISRA C wants the precedence of operators made explicit.
    term_level = UNARY

    def __init__(self, block: Block, dialect: Dialect) -> None:
        super().__init__(block)
        self.dialect = dialect

    def constant(self, value: float) -> Printed:
        return self.dialect.literal(value), ATOM if value >= 0 else UNARY

    def truth(self, value: bool) -> Printed:
        return str(value).lower(), ATOM

    def negation(self, atom: str) -> Printed:
        return f"!{atom}", UNARY

    def junction(self, both: bool, a: Ref, b: Ref) -> Printed:
        left, right = (at_least(self.use(side), UNARY) for side in (a, b))
        return f"{left} {'&&' if both else '||'} {right}", LOOSEST

    def finite(self, ref: Ref) -> Printed:
        return f"isfinite({self(ref)}) != 0", LOOSEST

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Printed:
        if self.is_negative(test):
            test, chosen, otherwise = -test, otherwise, chosen
        return self._ternary(test, self.use(chosen), self.use(otherwise)), LOOSEST

    def _ternary(self, test: Ref, chosen: Printed, otherwise: Printed) -> str:
        parts = (at_least(part, UNARY) for part in (self.use(test), chosen, otherwise))
        return "{} ? {} : {}".format(*parts)

    def call(self, name: str, operands: list[str]) -> str:
        if name == "ldexp":
            operands = [operands[0], f"(int){operands[1]}"]
        spelled = "fabs" if name == "abs" else name
        return f"{spelled}{self.dialect.suffix}({', '.join(operands)})"

    def declaration(self, statement: Assign, value: str | None = None) -> str:
        if statement.guard != TRUE:
            stand_in = self.use(signed(ONE, statement.ref))
            value = self._ternary(statement.guard, self.expand(statement.ref), stand_in)
        kind = "bool" if self.is_condition(statement.ref) else self.dialect.real
        note = layout.c_comment(layout.one_line(statement.note))
        line = f"const {kind} {statement.name} = {value or self.definition(statement)};"
        return f"{line} /* {note} */" if note else line


def listed(items: Iterable[str], between: str = ",") -> list[str]:
    """Items wrapped into lines, each item whole."""
    text = f"{between} ".replace(" ", "\0", between.count(" ")).join(
        item.replace(" ", "\0") for item in items
    )
    lines = textwrap.wrap(text, 76, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]
