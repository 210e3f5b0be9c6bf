"""One function of portable C: its checks, its statements and its stores."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from ....derivations.graph.nodes import TRUE, Ref
from ....derivations.graph.statuses import (
    INPUT_NOT_FINITE,
    NULL_POINTER,
    RESULT_NOT_FINITE,
)
from ...interface.ports import ORDER_NAMES, Interface
from ...schedule.blocks import Assign
from ...schedule.checks import Check
from ...schedule.plan import Schedule
from ..printer import SUM
from .constants import Constants
from .printer import CPrinter, comment, listed

_RESULT_NAMES = ("out", "jac", "hess")
_TERMS_IN_A_SUM = 7
_FINITE = "A sum is finite only if each of its terms is."


class Function:
    """One function's prototype and lines."""

    def __init__(
        self, interface: Interface, plan: Schedule, constants: Constants
    ) -> None:
        dialect = constants.dialect
        self.interface, self.plan, self.real = interface, plan, dialect.real
        self.printer = CPrinter(plan.block, constants)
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
        self.name, self.prototype = name, f"int32_t {name}({', '.join(parameters)})"
        self.lines = [*self._entry(), ""]
        #: Where in `lines` each statement starts, and then the test of the results.
        self.offsets = []
        for statement, lines in zip(plan.block.statements, self._body(), strict=True):
            if isinstance(statement, Assign) and statement.heading:
                self.lines += ["", comment(statement.heading)]
            self.offsets.append(len(self.lines))
            self.lines += lines
        sums, test = self._test_results()
        self.lines += ["", *[comment(_FINITE)] * bool(sums), *sums, *test]
        self.offsets.append(len(self.lines) - 3)
        self.lines += ["", *self._exit()]

    def _return_if(self, tests: Sequence[str], status: int) -> list[str]:
        if len(tests) > 1:
            tests = [f"({test})" for test in tests]
        first, *rest = listed(tests, " ||")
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
            *self._return_if(null, NULL_POINTER),
            *self._return_if(bad, INPUT_NOT_FINITE),
        ]

    def _body(self) -> Iterator[list[str]]:
        printer, leaves = self.printer, iter(self.plan.program.leaves)
        entries = {
            next(leaves): f"{port.identifier}[{k}]" if port.shape else None
            for port in self.interface.arguments
            for k in range(port.size)
        }
        for statement in self.plan.block.statements:
            if isinstance(statement, Check):
                failure = printer.failure(statement.condition)[0]
                yield self._return_if([failure], statement.status)
            elif entries.get(statement.ref, True):
                yield [printer.declaration(statement, entries.get(statement.ref))]
            else:
                yield []

    def _test_results(self) -> tuple[list[str], list[str]]:
        """One test serves for all results."""
        program, printer = self.plan.program, self.printer
        groups: dict[Ref, dict[int, None]] = {TRUE: {}}
        for order, refs in enumerate(program.results):
            width = len(refs) // len(program.results[0])
            for index, node in enumerate(map(abs, refs)):
                regular = self.plan.regular[index // width] if order else TRUE
                if program.graph.args[node] and node not in groups[TRUE]:
                    groups.setdefault(regular, {})[node] = None
        for regular, node in self.plan.watched:
            groups.setdefault(regular, {})[node] = None
        sums = []
        for regular, nodes in groups.items():
            terms = [printer(self.plan.block.held[node]) for node in nodes]
            for start in range(0, len(terms), _TERMS_IN_A_SUM):
                text = " + ".join(terms[start : start + _TERMS_IN_A_SUM])
                guarded = printer.ternary(regular, (text, SUM), printer.constant(0.0))
                sums.append(text if regular == TRUE else guarded)
        totals = [f"osm_sum{k + 1}" for k in range(len(sums))]
        lines = [
            f"const {self.real} {a} = {b};" for a, b in zip(totals, sums, strict=True)
        ]
        if not totals:
            return [], []
        total = totals[0]
        if totals[1:]:
            first, *rest = listed(totals, " +")
            total = "osm_total"
            lines += [
                f"const {self.real} {total} = {first}",
                *(f"    {line}" for line in rest),
            ]
            lines[-1] += ";"
        return lines, self._return_if([f"isfinite({total}) == 0"], RESULT_NOT_FINITE)

    def _exit(self) -> list[str]:
        program, printer = self.plan.program, self.printer
        lines = []
        for order, refs in enumerate(program.results):
            labels = itertools.product(
                self.interface.rows, *[self.interface.columns] * order
            )
            for index, (ref, (row, *by)) in enumerate(zip(refs, labels, strict=True)):
                top = f"d{('', 2)[order - 1]} {row} / d " if order else row
                store = f"{_RESULT_NAMES[order]}[{index}] = {printer(ref)};"
                lines.append(f"{store} {comment(top + ' d '.join(by))}")
            lines.append("")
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
