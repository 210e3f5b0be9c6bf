"""The native back end: the same schedule, with a SIMD vector for every number.

Its vocabulary is `orbitsmith/kernel/native/lanes.h`, and its loop is `batch.h`.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from ....derivations.graph.nodes import Ref, signed
from ...interface.ports import Interface
from ...schedule.blocks import Assign, Block
from ...schedule.checks import Check
from ...schedule.plan import Loop, Schedule
from .. import layout
from ..printer import ATOM, Printed, Printer

_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class _LanePrinter(Printer):
    def __init__(self, block: Block, strict: frozenset[int] = frozenset()) -> None:
        super().__init__(block)
        self.strict = strict
        # With a prefix, no name can meet one of the compiler's or of ours.
        self.variables = {n: (f"v_{v}", ref) for n, (v, ref) in self.variables.items()}

    def constant(self, value: float) -> Printed:
        return f"K({value!r})", ATOM

    def truth(self, value: bool) -> Printed:
        return "M_ALL" if value else "M_NONE", ATOM

    def negation(self, atom: str) -> Printed:
        return f"m_not({atom})", ATOM

    def junction(self, both: bool, a: Ref, b: Ref) -> Printed:
        return f"m_{'and' if both else 'or'}({self(a)}, {self(b)})", ATOM

    def compare(self, symbol: str, a: Ref, b: Ref) -> Printed:
        return f"m_{_COMPARISONS[symbol]}({self(a)}, {self(b)})", ATOM

    def finite(self, ref: Ref) -> Printed:
        return f"m_finite({self(ref)})", ATOM

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Printed:
        if self.is_negative(test):
            test, chosen, otherwise = -test, otherwise, chosen
        return f"pick({self(test)}, {self(chosen)}, {self(otherwise)})", ATOM

    def call(self, name: str, operands: list[str]) -> str:
        return f"f_{name}({', '.join(operands)})"

    def sum(self, node: int, a: Ref, b: Ref) -> Printed:
        # Only derivatives fuse. In a value, x·y - y·x would no longer be exactly zero.
        if self.strict and node not in self.strict:
            for product, other in ((b, a), (a, b)):
                if (
                    self.graph.ops[abs(product)] == "mul"
                    and abs(product) not in self.variables
                ):
                    x, y = self.graph.args[abs(product)]
                    operands = map(self, (signed(x, product), y, other))
                    return f"fused({', '.join(operands)})", ATOM
        return self.plain_sum(a, b)

    def kind(self, statement: Assign) -> str:
        return "mask" if self.is_condition(statement.ref) else "vec"


def render(interface: Interface, schedules: Sequence[Schedule]) -> str:
    sizes = [port.size for port in interface.arguments]
    rows = range(len(interface.rows))
    return layout.fill(
        Path(__file__).parent / "templates/native.c.j2",
        name=interface.identifier,
        fingerprint=interface.fingerprint,
        arguments=list(zip(accumulate(sizes, initial=0), sizes, strict=False)),
        inputs=sum(port.is_input for port in interface.arguments),
        entries=sum(sizes),
        rows=len(rows),
        columns=len(interface.columns),
        singularities=[
            (bit, "".join("01"[row in lost] for row in rows))
            for bit, lost in interface.singular_rows
        ],
        functions=[_function(plan) for plan in schedules],
    )


def _function(plan: Schedule) -> dict[str, object]:
    program, printer = plan.program, _LanePrinter(plan.block, plan.strict)
    entries = {leaf: f"in[{k}]" for k, leaf in enumerate(program.leaves)}
    members, prologue, body = [], [], []
    statuses: list[int] = []
    for statement in plan.block.statements:
        if isinstance(statement, Check):
            body.append(f"passed[{len(statuses)}] = {printer(statement.condition)};")
            statuses.append(statement.status)
            continue
        node, name = abs(statement.ref), f"v_{statement.name}"
        value = entries.get(node) or printer.definition(statement)
        if node in plan.uniform:
            members.append(f"{printer.kind(statement)} {name};")
            prologue.append(f"u->{name} = {value};")
            printer.variables[node] = f"u->{name}", statement.ref
        else:
            body.append(f"const {printer.kind(statement)} {name} = {value};")
    singular = (printer(s.condition) for s in program.singularities)
    body += [f"singular[{k}] = {text};" for k, text in enumerate(singular)]
    results = (printer(ref) for part in program.results for ref in part)
    body += [f"out[{k}] = {text};" for k, text in enumerate(results)]
    return {
        "order": plan.order,
        "statuses": statuses,
        "operations": len(program.graph.cone(program.roots)) + 500 * len(plan.loops),
        "loops": [_loop(loop) for loop in plan.loops],
        "members": members,
        "prologue": prologue,
        "body": body,
    }


def _loop(loop: Loop) -> dict[str, object]:
    printer = _LanePrinter(loop.body)
    lines = [
        f"const {printer.kind(s)} v_{s.name} = {printer.definition(s)};"
        for s in loop.body.statements
        if isinstance(s, Assign)
    ]
    following = zip(loop.state, map(printer, loop.following), strict=True)
    return {"loop": loop, "lines": lines + [f"v_{a} = {b};" for a, b in following]}
