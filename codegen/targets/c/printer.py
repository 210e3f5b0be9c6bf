"""How portable C writes expressions and lists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ....derivations.graph.arrays import length
from ....derivations.graph.nodes import ONE, TRUE, Ref, signed
from ....derivations.graph.ops import OPS
from ...interface.ports import Port
from ...schedule.blocks import Assign, Block
from .. import layout
from ..layout import wrapped_words
from ..printer import ATOM, LOOSEST, UNARY, Printed, Printer, at_least
from .constants import Constants


class CPrinter(Printer):
    # MISRA C wants the precedence of operators made explicit.
    term_level = UNARY

    def __init__(
        self, block: Block, constants: Constants, ports: Sequence[Port] = ()
    ) -> None:
        super().__init__(block, ports)
        self.constants, self.dialect = constants, constants.dialect

    def constant(self, value: float) -> Printed:
        return self.constants.spell(value)

    def truth(self, value: bool) -> Printed:
        return str(value).lower(), ATOM

    def negation(self, atom: str) -> Printed:
        return f"!{atom}", UNARY

    def junction(self, both: bool, a: Ref, b: Ref) -> Printed:
        return _joined(both, map(self.use, self._members(both, a, b)))

    def failure(self, condition: Ref) -> Printed:
        """Write that a condition does not hold.

        An order is negated whole, since a NaN fails both ways.
        """
        node = abs(condition)
        op, args = self.graph.ops[node], self.graph.args[node]
        if node in self.variables or op not in ("and", "lt"):
            return self.use(-condition)
        if op == "lt":
            return self.negation(at_least(self.use(condition), ATOM))
        members = self._members(condition > 0, *(signed(a, condition) for a in args))
        return _joined(condition < 0, map(self.failure, members))

    def _members(self, both: bool, *refs: Ref) -> list[Ref]:
        """Give the operands of a run of && or of ||, each once."""
        members: list[Ref] = []
        for ref in refs:
            is_inline = (
                self.graph.ops[abs(ref)] == "and" and abs(ref) not in self.variables
            )
            if is_inline and (ref > 0) == both:
                inner = (signed(arg, ref) for arg in self.graph.args[abs(ref)])
                members += self._members(both, *inner)
            else:
                members.append(ref)
        return list(dict.fromkeys(members))

    def finite(self, ref: Ref) -> Printed:
        return f"isfinite({self(ref)}) != 0", LOOSEST

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Printed:
        return self.ternary(test, self.use(chosen), self.use(otherwise)), LOOSEST

    def ternary(self, test: Ref, chosen: Printed, otherwise: Printed) -> str:
        is_named = abs(test) in self.variables
        if is_named and self.is_negative(test):
            test, chosen, otherwise = -test, otherwise, chosen
        parts = (at_least(part, UNARY) for part in (self.use(test), chosen, otherwise))
        return "{} ? {} : {}".format(*parts)

    def call(self, name: str, operands: list[str]) -> str:
        if name == "ldexp":
            operands = [operands[0], f"(int){operands[1]}"]
        return f"{OPS[name].c}{self.dialect.suffix}({', '.join(operands)})"

    def interval(self, breaks: Ref, x: Ref, count: int) -> str:
        return f"{self.constants.kernel}_find_interval({self(breaks)}, {count}U, {self(x)})"

    def disorder(self, breaks: Ref, count: int) -> str:
        return f"{self.constants.kernel}_find_disorder({self(breaks)}, {count}U)"

    def entry(self, rows: Ref, index: Ref, width: int, column: int) -> str:
        row = at_least(self.use(index), UNARY)
        return f"{self(rows)}[((size_t){row} * {width}U) + {column}U]"

    def lines(self, statement: Assign, source: str | None) -> list[str]:
        heading = ["", comment(statement.heading)] if statement.heading else []
        if source and self.is_array(statement.ref):
            return [*heading, self._alias(statement.name, source)]
        if self.is_array(statement.ref):
            return heading + self._array(statement.name, statement.ref)
        return [*heading, self.declaration(statement, source)]

    def _alias(self, name: str, address: str) -> str:
        return f"const {self.dialect.real} *const {name} = {address};"

    def _array(self, name: str, node: int) -> list[str]:
        op, args, data = (
            self.graph.ops[node],
            self.graph.args[node],
            self.graph.data[node],
        )
        real, kernel = self.dialect.real, self.constants.kernel
        if op == "buffer":
            return [self._alias(name, f"&{self(args[0])}[{data[0]}]")]
        if op in ("factor", "substitute", "combine"):
            numbers = data if isinstance(data, tuple) else (data,)
            size = ", ".join(
                self.truth(x)[0] if isinstance(x, bool) else f"{x}U" for x in numbers
            )
            call = f"{kernel}_{op}({name}, {', '.join(map(self, args))}, {size});"
            return [f"{real} {name}[{length(self.graph, node)}];", call]
        routine = self.block.routines.get(node)
        first, operands = routine.arguments(args) if routine else (args, ())
        if routine and routine.buffer:
            # An initialiser must be whole, or else a zero alone.
            lines = [f"{real} {name}[{routine.length}] = {{0}};"]
            lines += [f"{name}[{k}] = {self(x)};" for k, x in enumerate(first) if x]
        else:
            head = f"{'' if routine else 'const '}{real} {name}[{len(first)}] = {{"
            lines = wrapped_list(head, map(self, first), "};")
        if routine:
            lines += wrapped_list(
                f"{routine.name}(", [name, *map(self, operands)], ");"
            )
        return lines

    def declaration(self, statement: Assign, value: str | None = None) -> str:
        if statement.guard != TRUE:
            stand_in = self.use(signed(ONE, statement.ref))
            value = self.ternary(statement.guard, self.expand(statement.ref), stand_in)
        kind = "bool" if self.is_condition(statement.ref) else self.dialect.real
        line = f"const {kind} {statement.name} = {value or self.definition(statement)};"
        return f"{line} {comment(statement.note)}" if statement.note else line


def comment(text: str) -> str:
    return f"/* {layout.c_comment(layout.one_line(text))} */"


def _joined(both: bool, parts: Iterable[Printed]) -> Printed:
    return (" && " if both else " || ").join(at_least(p, UNARY) for p in parts), LOOSEST


def listed(items: Iterable[str], between: str = ",") -> list[str]:
    """Wrap items into lines, each item whole."""
    text = f"{between} ".replace(" ", "\0", between.count(" ")).join(
        item.replace(" ", "\0") for item in items
    )
    return [line.replace("\0", " ") for line in wrapped_words(text, 76)]


def wrapped_list(head: str, items: Iterable[str], tail: str) -> list[str]:
    lines = listed(items)
    if len(lines) == 1:
        return [f"{head}{lines[0]}{tail}"]
    return [head, *(f"    {line}" for line in lines), tail]
