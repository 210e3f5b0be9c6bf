"""Differentiation and optimisation inside a program: of its `jacobian` nodes, loops and
roots.

The optimiser is handed in, so that these get the same search as a kernel's derivatives.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from ..graph.closures import Body, Closure, Equation, Loop, closure_node, with_closures
from ..graph.flows import Flow
from ..graph.nodes import ZERO, Graph, Ref
from ..graph.ops import CORNERS
from ..graph.program import Program
from ..graph.properties import Stage
from ..graph.verifier import verified
from .derivatives import differentiate, gradients_by
from .effort import Effort
from .flows.switches import with_locked_switches
from .hoisting import hoisted
from .loops import Gradient, merged_loops

Cheapest = Callable[[Sequence[Program], Effort], Program]

#: The body of so long a loop repays the long search, even in a quick build.
_MANY_ITERATIONS = 50


def with_values(
    program: Program,
    cheapest: Cheapest,
    cheaper: Callable[[Program], Program],
    effort: Effort,
) -> Program:
    """Write out the derivatives that the model itself asks for, in its bodies too."""

    @cache
    def written_out(body: Body) -> Body:
        return Body.of(with_values(body.program, cheapest, cheaper, effort))

    def enter(graph: Graph, args: tuple[Ref, ...], closure: Closure) -> Ref:
        closure = replace(closure, body=written_out(closure.body))
        body = closure.body.program
        if isinstance(closure, Flow):
            locked, given = with_locked_switches(closure), closure.split(args)
            modes = [ZERO] * len(locked.modes)
            given = given._replace(
                start=[*given.start, *modes], atol=[*given.atol, *modes]
            )
            return closure_node(graph, given.flat(), locked)
        if isinstance(closure, Equation) and _has_fixed_tie(body, closure.size):
            # Outside the search, it can be broken together with the model's other ties.
            return hoisted(graph, args, closure.with_program(replace(body, columns=())))
        return closure_node(graph, args, closure)

    program = with_closures(program, enter)
    source, graph = program.graph, Graph()
    found: dict[int, list[Gradient]] = {}

    def resolve(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] == "jacobian":
            rows = source.data[node][0]
            found[node] = gradients_by(
                graph,
                args[:rows],
                args[rows:],
                effort=effort,
                cheapest=lambda forms: cheapest(forms, effort),
            )
            return ZERO
        if source.ops[node] == "item" and (array := source.args[node][0]) in found:
            row, column = divmod(int(source.data[node]), int(source.data[array][1]))
            return found[array][row].get(column, ZERO)
        return None

    if "jacobian" in source.ops:
        program = program.rebuilt(graph, resolve).rebuilt(Graph())
    return cheaper(verified(program, Stage.CALCULUS))


def _has_fixed_tie(residual: Program, unknowns: int) -> bool:
    """Say whether a residual has a corner or a test that its unknowns do not move."""
    graph, cone = residual.graph, residual.graph.cone(residual.results[0])
    moved = graph.dependents(residual.leaves[:unknowns], cone)
    return any(graph.ops[n] in (*CORNERS, "lt", "eq") for n in cone if n not in moved)


def finished(
    candidates: Sequence[Program],
    cheapest: Cheapest,
    effort: Effort,
) -> Program:
    """Give each root solve its own Jacobian, optimise every body, and choose the
    cheapest form."""

    @cache
    def optimised(body: Body, unknowns: int, effort: Effort) -> Body:
        program = replace(body.program, columns=body.program.leaves[:unknowns])
        forms = differentiate(program, 1, effort) if unknowns else [program]
        return Body.of(merged_loops(finished(forms, cheapest, effort)))

    def finished_flow(flow: Flow) -> Flow:
        """Its event and its switches are watched with their gradients."""
        variables, switches = flow.modes.stop + 1, flow.switches
        return replace(
            flow,
            body=optimised(flow.body, 0, Effort.THOROUGH),
            event=flow.event and optimised(flow.event, variables, effort),
            reset=flow.reset and optimised(flow.reset, 0, Effort.QUICK),
            switches=switches
            and replace(
                switches,
                distances=optimised(switches.distances, variables, effort),
                modes=optimised(switches.modes, 0, effort),
            ),
        )

    def enter(graph: Graph, args: tuple[Ref, ...], closure: Closure) -> Ref:
        if isinstance(closure, Flow):
            return closure_node(graph, args, finished_flow(closure))
        unknowns = closure.size if isinstance(closure, Equation) else 0
        is_hot = isinstance(closure, Loop) and closure.count >= _MANY_ITERATIONS
        body = optimised(closure.body, unknowns, Effort.THOROUGH if is_hot else effort)
        return hoisted(graph, args, replace(closure, body=body))

    return cheapest([with_closures(program, enter) for program in candidates], effort)
