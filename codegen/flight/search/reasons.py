"""Why the self-test may leave a branch untaken."""

from __future__ import annotations

from collections.abc import Iterator

from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ...optimise.rescale import is_scaling
from ...schedule.checks import Check
from ...schedule.plan import Schedule
from ..execution.simulation import Branch

PROVED = "proved"
DEFENSIVE = "defensive"
ROUTINE = "routine"
COMPILER = "compiler"
OVERFLOW = "overflow"
REPEATED = "repeated"
SCALING = "scaling"
#: The branch is one that the model's author wrote, so there is no excuse.
NO_CASE = "no case"


def reason(plan: Schedule, branch: Branch) -> str:
    """Give the reason that the report states for a branch with no case."""
    index, node = branch.statement, branch.node
    if index == len(plan.block.statements):
        return OVERFLOW
    statement, program = plan.block.statements[index], plan.program
    if isinstance(statement, Check):
        stated = (statement.status, statement.condition) in program.requirements
        return (
            NO_CASE if stated and statement.status != RESULT_NOT_FINITE else DEFENSIVE
        )
    graph, own = program.graph, abs(statement.ref)
    if own not in graph.cone(program.roots) or node in graph.cone([statement.guard]):
        return DEFENSIVE
    origin = graph.origins[own]
    if origin in {
        graph.origins[n] for n, x in plan.block.routines.items() if x.purpose
    }:
        return ROUTINE
    if origin == len(program.origins) - 1 and is_scaling(program.origins[origin]):
        return SCALING
    return NO_CASE if own in plan.strict else REPEATED


def repeating(plan: Schedule) -> Iterator[int]:
    """Yield the places of the statements that test one thing twice."""
    graph, statements = plan.block.graph, plan.block.statements
    named = {abs(s.ref) for s in statements if not isinstance(s, Check)}
    for index, statement in enumerate(statements):
        own = abs(
            statement.condition if isinstance(statement, Check) else statement.ref
        )
        written, tests = [own], []
        for node in written:
            if node not in named or (node == own and not isinstance(statement, Check)):
                operands = [*map(abs, graph.args[node])]
                tests += {"and": operands, "select": operands[:1]}.get(
                    graph.ops[node], []
                )
                written += operands
        if len(set(tests)) < len(tests):
            yield index
