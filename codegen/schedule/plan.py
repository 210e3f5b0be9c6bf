"""The driver of scheduling: it makes named statements, which a back end has only to
print."""

from __future__ import annotations

import itertools
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from ...derivations.calculus.effort import Effort
from ...derivations.calculus.loops import merged_loops
from ...derivations.graph.nodes import TRUE, ZERO, Graph, Ref
from ...derivations.graph.program import Program
from ...derivations.graph.properties import Stage
from ...derivations.graph.verifier import verified
from ..interface import names
from ..interface.entry_points import EntryPoint
from ..interface.ports import Interface
from .blocks import Assign, Block
from .checks import Check, Evaluate, planned
from .embedded.outputs import output_arrays
from .embedded.screening import watches_by_output
from .embedded.sections import Section, laid_out
from .explanation import Explainer, derivative_groups
from .fusion import fuse
from .integration import with_integrators
from .overflow.watching import Watch, watched_nodes
from .routines import Linker
from .statements import Namer, name_steps
from .style import DEFAULT, Style


@dataclass(frozen=True)
class Schedule:
    """The statements of one entry point, in the order in which they run."""

    program: Program
    entry_point: EntryPoint
    block: Block
    #: For each row, the condition that it has derivatives.
    regular: tuple[Ref, ...]
    #: What portable C tests for overflow with its results. Other code has a check.
    watched: tuple[Watch, ...]
    #: Nodes that depend on no input, and so are often the same for a whole batch.
    uniform: frozenset[int]
    #: Nodes that values and statuses depend on, which every back end rounds alike.
    strict: frozenset[int]
    style: Style = DEFAULT
    #: If it is embedded, its statements again, with the stores and tests between them.
    sections: tuple[Section, ...] = ()

    def dense(self, order: int) -> list[Ref]:
        """Give all the results of one order, row by row."""
        entries, width = dict(self.program.entries(order)), len(self.program.columns)
        places = itertools.product(range(len(self.regular)), *[range(width)] * order)
        return [entries.get(place, ZERO) for place in places]

    def stored(self, interface: Interface) -> list[Sequence[Ref]]:
        """Give, for each order, what the NumPy and native code writes."""
        if interface.packed:
            return [*self.program.results]
        return [self.dense(result.order) for result in self.entry_point.results]


def guarded_schedules(
    program: Program,
    interface: Interface,
    effort: Effort = Effort.THOROUGH,
    style: Style = DEFAULT,
    needless: Container[tuple[EntryPoint, Check]] = (),
) -> tuple[Schedule, ...]:
    """Schedule each entry point so that no undefined operation runs, for portable C.

    The `needless` checks are those of an earlier schedule that cannot fail.
    """
    library = Linker(interface.identifier, True, effort, style)
    return tuple(
        schedule(program, interface, entry, library, needless)
        for entry in interface.entry_points
    )


def schedule(
    program: Program,
    interface: Interface,
    entry_point: EntryPoint,
    library: Linker,
    needless: Container[tuple[EntryPoint, Check]] = (),
) -> Schedule:
    """Order, check and name what one entry point computes."""
    order, style = entry_point.order, library.style
    program = with_integrators(merged_loops(program.up_to(order)))
    program = _with_ports(program, interface)
    program = verified(program, Stage.SCHEDULE)
    graph, guarded = program.graph.copy(), library.guarded
    program = replace(program, graph=graph)
    planner = planned(program, graph)
    arrays = output_arrays(interface, entry_point, True) if style.embedded else []
    watches = (
        watches_by_output(program, arrays, style)
        if style.embedded
        else [watched_nodes(program, style=style)]
    )
    watched = tuple(dict.fromkeys(itertools.chain(*watches)))
    if not guarded:
        planner.watch(watched)
        watched = ()
    for ref in itertools.chain(*watched):
        planner.compute(ref)
    steps = [step for step in planner.steps if (entry_point, step) not in needless]
    taken = [port.identifier for port in interface.arguments]
    scope = names.Namespace([*taken, *(array.name for array in arrays)])
    nodes = [step.node for step in steps if isinstance(step, Evaluate)]
    given, inputs = _name_arguments(program, interface, scope, set(nodes))
    name_steps(program, scope, given)

    def offer(name: str, condition: Ref) -> None:
        if abs(condition) not in given and graph.args[abs(condition)]:
            given[abs(condition)] = Assign(
                scope.claim(names.identifier(name)), condition
            )

    constants = {status.code: status.identifier for status in interface.statuses}
    for singular in program.singularities:
        offer(f"is_{constants[singular.bit].lower()}", singular.condition)
    uniform = frozenset(nodes) - graph.dependents(inputs, nodes)
    rows = range(len(program.results[0]))
    regular = tuple(graph.all_of(sorted(program.regular(row))) for row in rows)
    results = [s.condition for s in program.singularities] * 2
    results += [ref for ref in regular if guarded and order and ref != TRUE] * 2
    results += [ref for part in program.results for ref in part]
    results += [node for _, node in watched]
    results += [where for where, _ in watched if where != TRUE] * 2
    explainer = None
    if guarded:
        for label, condition in zip(interface.rows * order, regular, strict=False):
            offer(f"has_d{label}", condition)
        groups = derivative_groups(program, interface, given)
        explainer = Explainer(program, given, groups, scope)
    if style.fused:
        fuse(program, steps, {*given, *map(abs, results)})
    namer = Namer(
        graph, scope, program.origins, uniform, guarded, library.effort, explainer
    )
    block = library.linked(namer.block(steps, results, given))
    strict = frozenset(graph.cone(program.value_roots))
    plan = Schedule(
        program, entry_point, block, regular, watched, uniform, strict, style
    )
    if not style.embedded:
        return plan
    block, sections = laid_out(program, interface, block, arrays, regular, watches)
    return replace(plan, block=block, sections=sections)


def _port_leaves(program: Program, interface: Interface) -> list[tuple[Ref, ...]]:
    ends = accumulate((port.size for port in interface.arguments), initial=0)
    return [program.leaves[first:last] for first, last in pairwise(ends)]


def _with_ports(program: Program, interface: Interface) -> Program:
    """Replace an array of just one argument's entries by that argument, which needs no
    copy."""
    source, graph = program.graph, Graph()
    if "pack" not in source.ops:
        return program
    parts = _port_leaves(program, interface)
    whole = {
        leaves: (k, len(leaves), sum(map(len, parts[:k])))
        for k, leaves in enumerate(parts)
        if interface.arguments[k].shape
    }

    def as_port(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] != "pack" or source.args[node] not in whole:
            return None
        return graph.node("port", (), whole[source.args[node]])

    return program.rebuilt(graph, as_port)


def _name_arguments(
    program: Program, interface: Interface, scope: names.Namespace, used: set[int]
) -> tuple[dict[int, Assign], list[int]]:
    """Name each argument's entries. Returns the names by node, and the leaves that are inputs."""
    graph, given = program.graph, {}
    ports, inputs = interface.arguments, list[int]()
    for port, leaves in zip(ports, _port_leaves(program, interface), strict=True):
        inputs += leaves if port.is_input else ()
        for label, unit, leaf in zip(port.labels, port.units, leaves, strict=True):
            if not port.shape:
                given[leaf] = Assign(port.identifier, leaf, note=unit)
            elif leaf in used:
                given[leaf] = Assign(
                    scope.claim(names.identifier(label)), leaf, note=unit
                )
    inputs += [
        n for n in used if graph.ops[n] == "port" and ports[graph.data[n][0]].is_input
    ]
    return given, inputs
