"""The portable C back end: one C99 source and header for each kernel."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...derivations import records
from ...derivations.graph import ONE, TRUE, Ref, signed
from ..guards import Check
from ..interface import ORDER_NAMES, Interface
from ..schedule import Assign, Block, Loop, Schedule
from . import layout
from .printer import ATOM, LOOSEST, UNARY, Printed, Printer, at_least

_RESULT_NAMES = ("out", "jac", "hess")


@dataclass(frozen=True)
class Dialect:
    """The precision, and the prefix of everything that a linker or a caller sees."""

    real: str = "double"
    #: What ends a literal and the name of a function in this precision.
    suffix: str = ""
    prefix: str = "osm"

    def literal(self, value: float) -> str:
        return f"{value!r}{self.suffix}"


class _CPrinter(Printer):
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


def render(
    interface: Interface, schedules: Sequence[Schedule], dialect: Dialect | None = None
) -> tuple[str, str]:
    """The header and the source."""
    dialect = dialect or Dialect()
    name = f"{dialect.prefix}_{interface.identifier}"
    marked = [
        (row, column)
        for row, marks in enumerate(interface.sparsity)
        for column, mark in enumerate(marks)
        if mark == "1"
    ]
    bits = sum(status.code for status in interface.statuses if status.code > 0)
    other = '"unknown status"'
    if bits & (bits - 1):
        several = '"several singular geometries at once"'
        other = f"((status > 0) && (status <= {bits})) ? {several} : {other}"
    values = {
        "name": name,
        "macro": name.upper(),
        "header": f"{interface.identifier}.h",
        "fingerprint": interface.fingerprint,
        "summary": layout.summary(interface),
        "statuses": interface.statuses,
        "other_status": other,
        "rows": len(interface.rows),
        "columns": len(interface.columns),
        "nonzeros": len(marked),
        # C has no empty initialiser, so a Jacobian of zeros lists one unused entry.
        "sparsity": {
            f"NONZERO_{axis}": _listed(str(pair[k]) for pair in marked or [(0, 0)])
            for k, axis in enumerate(("ROWS", "COLUMNS"))
        },
        "real": dialect.real,
        "zero": dialect.literal(0.0),
        "nan": f"({dialect.real})NAN",
        "loops": [_loop(loop, dialect) for plan in schedules for loop in plan.loops],
        "functions": [_Function(interface, plan, dialect) for plan in schedules],
    }
    return layout.fill("kernel.h.j2", **values), layout.fill("kernel.c.j2", **values)


def _listed(items: Iterable[str], between: str = ",") -> list[str]:
    """Items wrapped into lines, each item whole."""
    text = f"{between} ".replace(" ", "\0", between.count(" ")).join(
        item.replace(" ", "\0") for item in items
    )
    lines = textwrap.wrap(text, 76, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _loop(loop: Loop, dialect: Dialect) -> dict[str, object]:
    printer = _CPrinter(loop.body, dialect)
    used = {
        printer(node)
        for node in loop.body.graph.cone(loop.following)
        if node in printer.variables
    }
    lines = [f"(void){name};" for name in loop.operands[1:] if name not in used]
    lines += [
        printer.declaration(s) for s in loop.body.statements if isinstance(s, Assign)
    ]
    following = zip(loop.state, map(printer, loop.following), strict=True)
    return {"loop": loop, "lines": lines + [f"{a} = {b};" for a, b in following]}


class _Function:
    """One function's prototype and lines."""

    def __init__(self, interface: Interface, plan: Schedule, dialect: Dialect) -> None:
        self.interface, self.plan, self.real = interface, plan, dialect.real
        self.printer = _CPrinter(plan.block, dialect)
        name = f"{dialect.prefix}_{interface.identifier}"
        self.constants = {
            status.code: f"{name.upper()}_{status.identifier}"
            for status in interface.statuses
        }
        sizes = map(len, plan.program.results)
        self.results = list(zip(_RESULT_NAMES, ORDER_NAMES, sizes, strict=False))
        parameters = [
            (
                f"const {self.real} {p.identifier}[{p.size}]"
                if p.shape
                else f"{self.real} {p.identifier}"
            )
            for p in interface.arguments
        ]
        parameters += [
            f"{self.real} {array}[{size}]" for array, _, size in self.results
        ]
        name += f"_{ORDER_NAMES[plan.order]}" if plan.order else ""
        self.prototype = f"int32_t {name}({', '.join(parameters)})"
        self.lines = [*self._entry(), "", *self._body(), "", *self._exit()]

    def _return_if(self, tests: Sequence[str], status: int) -> list[str]:
        first, *rest = _listed(tests, " ||")
        lines = [f"if ({first}", *(f"    {line}" for line in rest)]
        lines[-1] += ") {"
        return [*lines, f"    return {self.constants[status]};", "}"]

    def _entry(self) -> list[str]:
        ports = self.interface.arguments
        pointers = [port.identifier for port in ports if port.shape]
        pointers += [array for array, _, _ in self.results]
        null = [f"({name} == NULL)" for name in pointers]
        bad = [
            f"!all_finite({'' if port.shape else '&'}{port.identifier}, {port.size}U)"
            for port in ports
        ]
        return [
            *self._return_if(
                null if null[1:] else [null[0][1:-1]], records.NULL_POINTER
            ),
            *self._return_if(bad, records.INPUT_NOT_FINITE),
        ]

    def _body(self) -> list[str]:
        printer, leaves = self.printer, iter(self.plan.program.leaves)
        entries = {
            next(leaves): f"{port.identifier}[{k}]" if port.shape else None
            for port in self.interface.arguments
            for k in range(port.size)
        }
        lines = []
        for statement in self.plan.block.statements:
            if isinstance(statement, Check):
                # Negated as a whole, so that a NaN from an overflow fails the check.
                passed = printer.use(statement.condition)
                failed = printer.negation(at_least(passed, ATOM))[0]
                lines += self._return_if([failed], statement.status)
            elif entries.get(statement.ref, True):
                lines.append(printer.declaration(statement, entries.get(statement.ref)))
        return lines

    def _exit(self) -> list[str]:
        program, printer = self.plan.program, self.printer
        rows = len(program.results[0])
        lines = []
        for (_, local, size), refs in zip(self.results, program.results, strict=True):
            width = size // rows if size > rows else size
            lines.append(f"const {self.real} {local}[{size}] = {{")
            for start in range(0, size, width):
                listed = _listed(map(printer, refs[start : start + width]))
                lines += [f"    {line}" for line in listed]
                lines[-1] += ","
            lines.append("};")
        tests = [
            [s.condition for s in program.singularities if row in s.rows]
            for row in range(rows)
        ]
        masked = self.plan.order > 0 and any(tests)
        if masked:
            missing = [
                " || ".join(at_least(printer.use(c), UNARY) for c in row) or "false"
                for row in tests
            ]
            lines += [
                f"const bool missing[{rows}] = {{",
                *(f"    {line}" for line in _listed(missing)),
                "};",
            ]
        whole = self.results[:1] if masked else self.results
        lines += self._return_if(
            [f"!all_finite({local}, {size}U)" for _, local, size in whole],
            records.RESULT_NOT_FINITE,
        )
        for _, local, size in self.results[len(whole) :]:
            test = f"!missing[row] && !all_finite(&{local}[row * {size // rows}U], {size // rows}U)"
            lines.append(f"for (size_t row = 0U; row < {rows}U; row++) {{")
            lines += [
                f"    {line}"
                for line in self._return_if([test], records.RESULT_NOT_FINITE)
            ]
            lines.append("}")
        for k, (array, local, size) in enumerate(self.results):
            value = f"{local}[entry]"
            if masked and k:
                value = f"missing[entry / {size // rows}U] ? ({self.real})NAN : {value}"
            lines += [
                f"for (size_t entry = 0U; entry < {size}U; entry++) {{",
                f"    {array}[entry] = {value};",
                "}",
            ]
        by_bit: dict[int, list[str]] = {}
        for singular in program.singularities:
            by_bit.setdefault(singular.bit, []).append(
                at_least(printer.use(singular.condition), UNARY)
            )
        lines.append(f"int32_t status = {self.constants[0]};")
        for bit, conditions in by_bit.items():
            lines += [
                f"if ({' || '.join(conditions)}) {{",
                f"    status += {self.constants[bit]};",
                "}",
            ]
        return [*lines, "return status;"]
