"""The portable C back end: one C99 source and header for each kernel."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...derivations import records
from ...derivations.graph import ONE, TRUE, Ref, signed
from ..guards import Check
from ..interface import ORDER_NAMES, Interface
from ..schedule import Assign, Block, Loop, Schedule
from . import layout
from .printer import ATOM, LOOSEST, UNARY, Printed, Printer, at_least

_RESULT_NAMES = ("out", "jac", "hess")
_TERMS_IN_A_SUM = 7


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
        self.results = list(zip(_RESULT_NAMES, sizes, strict=False))
        parameters = [
            (
                f"const {self.real} {p.identifier}[{p.size}]"
                if p.shape
                else f"{self.real} {p.identifier}"
            )
            for p in interface.arguments
        ]
        parameters += [f"{self.real} {array}[{size}]" for array, size in self.results]
        name += f"_{ORDER_NAMES[plan.order]}" if plan.order else ""
        self.prototype = f"int32_t {name}({', '.join(parameters)})"
        self.lines = [
            *self._entry(),
            "",
            *self._body(),
            "",
            *self._test_results(),
            "",
            *self._exit(),
        ]

    def _return_if(
        self, tests: Sequence[str], status: int, between: str = " ||"
    ) -> list[str]:
        if len(tests) > 1 and between == " ||":
            tests = [f"({test})" for test in tests]
        first, *rest = _listed(tests, between)
        lines = [f"if ({first}", *(f"    {line}" for line in rest)]
        lines[-1] += ") {"
        return [*lines, f"    return {self.constants[status]};", "}"]

    def _entry(self) -> list[str]:
        ports = self.interface.arguments
        pointers = [port.identifier for port in ports if port.shape]
        pointers += [array for array, _ in self.results]
        null = [f"{name} == NULL" for name in pointers]
        bad = [
            f"isfinite({port.identifier}{f'[{k}]' if port.shape else ''}) == 0"
            for port in ports
            for k in range(port.size)
        ]
        return [
            *self._return_if(null, records.NULL_POINTER),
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

    def _test_results(self) -> list[str]:
        """One test serves for all results: a sum is finite only if each term is."""
        program, printer = self.plan.program, self.printer
        rows = len(program.results[0])
        groups: dict[frozenset[Ref], dict[int, None]] = {frozenset(): {}}
        for order, refs in enumerate(program.results):
            for index, ref in enumerate(refs):
                regular = (
                    program.regular(index * rows // len(refs)) if order else frozenset()
                )
                if program.graph.args[abs(ref)] and abs(ref) not in groups[frozenset()]:
                    groups.setdefault(regular, {})[abs(ref)] = None
        lines = []
        totals: list[str] = []
        for regular, nodes in groups.items():
            terms = [printer(self.plan.block.held[node]) for node in nodes]
            for start in range(0, len(terms), _TERMS_IN_A_SUM):
                text = " + ".join(terms[start : start + _TERMS_IN_A_SUM])
                if regular:
                    lost = " || ".join(
                        at_least(printer.use(-c), UNARY) for c in sorted(regular)
                    )
                    lost = f"({lost})" if len(regular) > 1 else lost
                    text = f"{lost} ? {printer.constant(0.0)[0]} : ({text})"
                totals.append(f"osm_sum{len(totals) + 1}")
                lines.append(f"const {self.real} {totals[-1]} = {text};")
        if totals:
            totals[0] = f"isfinite({totals[0]}"
            totals[-1] += ") == 0"
            lines += self._return_if(totals, records.RESULT_NOT_FINITE, " +")
        return lines

    def _exit(self) -> list[str]:
        program, printer = self.plan.program, self.printer
        lines = [
            f"{array}[{index}] = {printer(ref)};"
            for (array, _), refs in zip(self.results, program.results, strict=True)
            for index, ref in enumerate(refs)
        ]
        lines.append(f"int32_t status = {self.constants[0]};")
        repeated = Counter(singular.bit for singular in program.singularities)
        for singular in program.singularities:
            bit = self.constants[singular.bit]
            update = (
                f"(int32_t)((uint32_t)status | (uint32_t){bit})"
                if repeated[singular.bit] > 1
                else f"status + {bit}"
            )
            inner = [f"status = {update};", *self._blanking(singular.rows)]
            lines += [
                f"if ({printer(singular.condition)}) {{",
                *(f"    {line}" for line in inner),
                "}",
            ]
        return [*lines, "return status;"]

    def _blanking(self, rows: Sequence[int]) -> Iterator[str]:
        for array, size in self.results[1:] if rows else ():
            width = size // len(self.interface.rows)
            yield f"for (size_t entry = 0U; entry < {width}U; entry++) {{"
            yield from (
                f"    {array}[{row * width}U + entry] = ({self.real})NAN;"
                for row in rows
            )
            yield "}"
