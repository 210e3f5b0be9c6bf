"""The native back end: the same schedule, with a SIMD vector for every number.

Its vocabulary is `orbitsmith/kernel/native/c/lanes.h`, and its loop is `batch.h`.
"""

from __future__ import annotations

import bisect
import textwrap
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from ....derivations.graph.arrays import length
from ...interface.ports import Interface
from ...schedule.blocks import Block, Routine
from ...schedule.checks import Check
from ...schedule.cost import work
from ...schedule.plan import Schedule
from ...schedule.routines import everything_in
from .. import layout
from ..printer import leaf_sources, stores
from .printer import LanePrinter


def render(interface: Interface, schedules: Sequence[Schedule]) -> str:
    sizes = [port.size for port in interface.arguments]
    rows = range(len(interface.rows))
    routines, tables = everything_in(plan.block for plan in schedules)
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
            for bit, lost in ((bit, set(lost)) for bit, lost in interface.singular_rows)
        ],
        tables={
            name: textwrap.wrap(
                ", ".join(map(repr, numbers)), 100, break_on_hyphens=False
            )
            for name, numbers in tables.items()
        },
        routines=[*map(_routine, routines)],
        packed=[
            _row_starts(interface, order)
            for order in range(1, len(interface.packed) + 1)
        ],
        functions=[_function(interface, plan) for plan in schedules],
    )


def _row_starts(interface: Interface, order: int) -> list[int]:
    """Where each row starts among the stored derivatives, and where the last ends."""
    indices, width = interface.packed[order - 1], len(interface.columns) ** order
    return [
        bisect.bisect_left(indices, row * width)
        for row in range(len(interface.rows) + 1)
    ]


def _function(interface: Interface, plan: Schedule) -> dict[str, object]:
    program = plan.program
    printer = LanePrinter(plan.block, plan.strict, interface.arguments)
    entries = {leaf: f"in[{k}]" for k, leaf in enumerate(program.leaves)}
    members, prologue, body = [], [], []
    statuses: list[int] = []
    for statement in plan.block.statements:
        if isinstance(statement, Check):
            body.append(f"passed[{len(statuses)}] = {printer(statement.condition)};")
            statuses.append(statement.status)
        elif (node := abs(statement.ref)) in plan.uniform:
            members.append(f"{printer.declarator(statement)};")
            prologue += printer.lines(statement, entries.get(node), "u->")
        else:
            body += printer.lines(statement, entries.get(node))
    singular = (printer(s.condition) for s in program.singularities)
    body += [f"singular[{k}] = {text};" for k, text in enumerate(singular)]
    results = (printer(ref) for part in plan.stored(interface) for ref in part)
    body += [f"out[{k}] = {text};" for k, text in enumerate(results)]
    return {
        "order": plan.order,
        "statuses": statuses,
        "operations": _vectors(plan.block),
        "work": work(plan.block),
        "members": members,
        "prologue": prologue,
        "body": body,
    }


def _vectors(block: Block) -> int:
    """A bound on how many a block holds at once, with the routines that it runs."""
    graph, own = block.graph, ("pack", "factor", "substitute")
    arrays = sum(length(graph, node) for node in block.held if graph.ops[node] in own)
    inner = (len(r.state) + _vectors(r.block) for r in block.routines.values())
    return len(block.held) + arrays + sum(inner)


def _routine(routine: Routine) -> dict[str, object]:
    printer, sources = LanePrinter(routine.block, routine.strict), leaf_sources(
        routine, "K(turn)"
    )
    lines = []
    for statement in routine.block.statements:
        if isinstance(statement, Check):
            passed, fault = printer(statement.condition), routine.fault(
                statement.status
            )
            lines.append(f"state[0] = first_fault(state[0], {passed}, {fault});")
        elif (source := sources.get(abs(statement.ref), "")) is not None:
            lines += printer.lines(statement, source)
    lines += [f"state[{k}] = {printer(ref)};" for k, ref in stores(routine)]
    parameters = [
        f"{'const vec *' if printer.is_array(p.ref) else 'vec '}v_{p.name}"
        for p in routine.parameters
    ]
    return {
        "routine": routine,
        "parameters": ["vec *state", *parameters],
        "lines": lines,
    }
