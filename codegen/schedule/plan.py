"""From a program to named statements, which a back end has only to print."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...derivations.graph.nodes import TRUE, Ref
from ...derivations.graph.program import DOUBLE_EPSILON, Program
from ...derivations.language.display import equation_note
from ..interface import names
from ..interface.ports import Interface
from . import root_search
from .blocks import Assign, Block
from .checks import Evaluate, plan_evaluation
from .explanation import Explainer, derivative_groups
from .statements import Namer


@dataclass(frozen=True)
class Loop:
    """A root search: `body` maps `state` to `following`; see `root_search.STATE`."""

    name: str
    body: Block
    operands: tuple[str, ...]
    start: str
    state: tuple[str, ...]
    following: tuple[Ref, ...]
    iterations: int


@dataclass(frozen=True)
class Schedule:
    program: Program
    order: int
    block: Block
    loops: tuple[Loop, ...]
    #: For each row, the condition that it has derivatives.
    regular: tuple[Ref, ...]
    #: (condition, node): where the condition holds, an overflow of the node is an error.
    watched: tuple[tuple[Ref, int], ...]
    #: Nodes that depend on no input, and so are often the same for a whole batch.
    uniform: frozenset[int]
    #: Nodes that values and statuses depend on, which every back end rounds alike.
    strict: frozenset[int]


def schedule(
    program: Program, interface: Interface, order: int, guarded: bool
) -> Schedule:
    """The function for derivatives up to `order`.

    `guarded` code never runs an undefined operation. Other code lets it give a NaN,
    which costs less, and which the same checks then pass over or report.
    """
    graph = program.graph.copy()
    program = replace(program, graph=graph, results=program.results[: order + 1])
    steps = plan_evaluation(program, graph)
    scope = names.Namespace(port.identifier for port in interface.arguments)
    given: dict[int, Assign] = {}
    leaves, inputs = iter(program.leaves), []
    for port in interface.arguments:
        for label, unit in zip(port.labels, port.units, strict=True):
            name = (
                scope.claim(names.identifier(label)) if port.shape else port.identifier
            )
            leaf = next(leaves)
            given[leaf] = Assign(name, leaf, note=unit)
            inputs += [leaf] * port.is_input
    _name_steps(program, interface, scope, given)

    nodes = [step.node for step in steps if isinstance(step, Evaluate)]
    uniform = frozenset(nodes) - graph.dependents(inputs, nodes)
    rows = range(len(program.results[0]))
    regular = tuple(graph.all_of(sorted(program.regular(row))) for row in rows)
    results = [s.condition for s in program.singularities] * 2
    results += [ref for ref in regular if guarded and order and ref != TRUE] * 2
    results += [ref for part in program.results for ref in part]
    watched = _divisors(program, regular) if program.epsilon > DOUBLE_EPSILON else ()
    results += [node for _, node in watched]
    explainer = None
    if guarded:
        for label, condition in zip(
            interface.rows if order else (), regular, strict=False
        ):
            if abs(condition) not in given and condition != TRUE:
                name = scope.claim(names.identifier(f"has_d{label}"))
                given[abs(condition)] = Assign(name, condition)
        groups = derivative_groups(program, interface, given)
        explainer = Explainer(program, given, groups, scope)
    namer = Namer(graph, scope, program.origins, uniform, guarded, explainer)
    block = namer.block(steps, results, given)

    loops, searches = [], {}
    for node in (node for node in nodes if graph.ops[node] == "iterate"):
        step = program.origins[graph.origins[node]].name
        searches[node] = scope.claim(
            f"osm_{interface.identifier}_solve_{names.identifier(step)}"
        )
        loops.append(_loop(program, node, searches[node], guarded))
    strict = frozenset(graph.cone(program.value_roots))
    block = replace(block, searches=searches)
    return Schedule(
        program, order, block, tuple(loops), regular, watched, uniform, strict
    )


def _divisors(program: Program, regular: Sequence[Ref]) -> tuple[tuple[Ref, int], ...]:
    """A float overflows easily, and x / ∞ = 0 would hide it. Branches are left out."""
    graph = program.graph
    seen: dict[Ref, set[int]] = {where: set() for where in (TRUE, *regular)}
    found: dict[tuple[Ref, int], None] = {}
    for order, refs in enumerate(program.results):
        for index, ref in enumerate(refs):
            where = regular[index * len(regular) // len(refs)] if order else TRUE
            pending = [abs(ref)]
            while pending:
                node = pending.pop()
                op, args = graph.ops[node], graph.args[node]
                if (
                    node not in seen[TRUE]
                    and node not in seen[where]
                    and op != "select"
                ):
                    seen[where].add(node)
                    pending += map(abs, args)
                    if op == "div" and graph.args[args[1]]:
                        found[where, args[1]] = None
    return tuple(found)


def _name_steps(
    program: Program,
    interface: Interface,
    scope: names.Namespace,
    given: dict[int, Assign],
) -> None:
    def offer(label: str, ref: Ref, unit: str = "", eq: str = "") -> None:
        if abs(ref) not in given and program.graph.args[abs(ref)]:
            note = ", ".join(filter(None, (unit, equation_note(eq))))
            name = scope.claim(names.identifier(label))
            given[abs(ref)] = Assign(name, ref, note=note, eq=eq)

    for origin in program.origins:
        for label, unit, ref in origin.entries:
            offer(label, ref, unit, origin.eq)
    constants = {status.code: status.identifier for status in interface.statuses}
    for singular in program.singularities:
        offer(f"is_{constants[singular.bit].lower()}", singular.condition)


def _loop(program: Program, node: int, name: str, guarded: bool) -> Loop:
    equation, count = program.graph.data[node], len(program.graph.args[node])
    search = root_search.build_search(equation, count, program.epsilon)
    operands = ["guess", "low", "high"][: equation.first_operand]
    operands += [f"known{k + 1}" for k in range(count - len(operands))]
    labels = (*root_search.STATE, *operands)
    leaves = zip(labels, (*search.state, *search.operands), strict=True)
    given = {leaf: Assign(label, leaf) for label, leaf in leaves}
    namer = Namer(search.graph, names.Namespace(labels), (), frozenset(), guarded)
    # Counted twice, each new value is named before any old one is overwritten.
    body = namer.block(search.planner.steps, search.following * 2, given)
    statements = tuple(
        s for s in body.statements if isinstance(s, Assign) and s.ref not in given
    )
    return Loop(
        name,
        replace(body, statements=statements),
        tuple(operands),
        operands[equation.bracketed],
        root_search.STATE,
        search.following,
        equation.iterations + 2 * equation.bracketed,
    )
