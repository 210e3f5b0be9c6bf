"""Turning a kernel's schedules into vector programs, and those into its native source."""

from __future__ import annotations

from collections.abc import Sequence

from ....derivations.graph.arrays import length
from ....derivations.graph.ops import ARRAYS
from ...interface.ports import Interface
from ...interface.vector_program import (
    VERSION,
    Expression,
    VectorProgram,
    VectorRoutine,
    VectorStatement,
)
from ...interface.vector_source import c_source
from ...schedule.blocks import Block, Routine
from ...schedule.checks import Check
from ...schedule.cost import work
from ...schedule.plan import Schedule
from ...schedule.routines import everything_in
from ..printer import clears_flag, stores
from .expressions import ExpressionBuilder


def render(interface: Interface, schedules: Sequence[Schedule]) -> str:
    """Give the text of a kernel's `native/*.c`."""
    return c_source(interface, vector_programs(interface, schedules))


def vector_programs(
    interface: Interface, schedules: Sequence[Schedule]
) -> list[VectorProgram]:
    """Give the vector program of each schedule. They share the kernel's tables."""
    found = everything_in(plan.block for plan in schedules)[1]
    tables = {name: tuple(numbers) for name, numbers in found.items()}
    return [_program(interface, plan, tables) for plan in schedules]


def _program(
    interface: Interface, plan: Schedule, tables: dict[str, tuple[float, ...]]
) -> VectorProgram:
    block, singularities = plan.block, plan.program.singularities
    build = ExpressionBuilder(block, plan.strict, interface.arguments)
    entries = {leaf: ("item", "in", k) for k, leaf in enumerate(plan.program.leaves)}
    members, prologue, body = [], [], []
    statuses: list[int] = []
    for step in block.statements:
        if isinstance(step, Check):
            body.append(_store("passed", len(statuses), build(step.condition)))
            statuses.append(step.status)
            continue
        own = build.statements(step, entries.get(abs(step.ref)))
        if own and abs(step.ref) in plan.uniform:
            members.append(own[0]._replace(value=None))
            prologue += own[1:] if own[0].length else [own[0]._replace(kind="")]
        else:
            body += own
    for k, singular in enumerate(singularities):
        body.append(_store("singular", k, build(singular.condition)))
    results = (ref for part in plan.stored(interface) for ref in part)
    body += [_store("out", k, build(ref)) for k, ref in enumerate(results)]
    routines = {r.name: _routine(r) for r in everything_in([block])[0]}
    head = VERSION, plan.entry_point, tables, routines, tuple(statuses)
    return VectorProgram(*head, _vectors(block), work(block), members, prologue, body)


def _store(array: str, index: int, value: Expression) -> VectorStatement:
    return VectorStatement(("item", array, index), value)


def _vectors(block: Block) -> int:
    """Bound the vectors that are live at once in a block and the routines that it runs."""
    graph = block.graph
    # An array without operands is someone else's: a table, a port or a parameter.
    computed = (n for n in block.held if graph.ops[n] in ARRAYS and graph.args[n])
    own = (n for n in computed if n not in block.routines and graph.ops[n] != "buffer")
    arrays = sum(length(graph, n) for n in own)
    inner = (r.length + _vectors(r.block) for r in block.routines.values())
    return len(block.held) + arrays + sum(inner)


def _routine(routine: Routine) -> VectorRoutine:
    build, body = ExpressionBuilder(routine.block, routine.strict), []
    sources: dict[int, Expression] = {routine.counter: "iteration"}
    sources |= {x: ("item", "state", k) for k, x in enumerate(routine.state) if x}
    if routine.buffer:
        sources[routine.rows] = "part", "state", len(routine.state)
    given = {abs(parameter.ref) for parameter in routine.parameters} - {*sources}
    for step in routine.block.statements:
        if isinstance(step, Check):
            check = build(step.condition), routine.fault(step.status)
            body.append(
                _store("state", 0, ("first_fault", ("item", "state", 0), *check))
            )
        elif abs(step.ref) not in given:
            body += build.statements(step, sources.get(abs(step.ref)))
    body += [_store("state", k, build(ref)) for k, ref in stores(routine)]
    if routine.flag and clears_flag(routine):
        zero, flag = ("const", 0.0), ("item", "state", routine.flag)
        is_sound = "eq", ("item", "state", 0), zero
        body.append(_store("state", routine.flag, ("select", is_sound, flag, zero)))
    body += [_store("row", k, build(ref)) for k, ref in enumerate(routine.row)]
    size, width = len(routine.state), len(routine.row)
    buffer = (size, routine.first_row - size, width) if routine.buffer else None
    parameters = {f"v_{p.name}": build.is_array(p.ref) for p in routine.parameters}
    return VectorRoutine(parameters, routine.iterations, routine.flag, body, buffer)
