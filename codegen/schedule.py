"""From a program to named statements, which a back end has only to print."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..derivations.accumulation import derivative_origin
from ..derivations.display import equation_note
from ..derivations.graph import CONDITIONS, NO_ORIGIN, TRUE, Graph, Ref
from ..derivations.records import Origin
from . import names, newton
from .analysis import DOUBLE_EPSILON
from .guards import Check, Evaluate, plan_evaluation
from .interface import Interface
from .polarity import Polarity
from .program import Program

#: A statement holds at most this many operands and calls, so that it fits a line or two.
_MOST_OPERANDS = 6


@dataclass(frozen=True)
class Assign:
    """`name` holds `ref`, sign and all. Where `guard` fails, any finite number."""

    name: str
    ref: Ref
    guard: Ref = TRUE
    note: str = ""
    #: The equation that the statement computes or differentiates.
    eq: str = ""
    is_temporary: bool = False


@dataclass(frozen=True)
class Block:
    """Straight-line code. A node with no statement is written where it is used."""

    graph: Graph
    statements: tuple[Assign | Check, ...]
    #: For each named node, its name and the signed ref which that name holds.
    variables: Mapping[int, tuple[str, Ref]]
    #: For every node, named or not, the signed ref that code computes.
    held: Mapping[int, Ref]
    negations: int
    #: The function that computes each `iterate` node.
    searches: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Loop:
    """A root search: `body` maps `state` to `following`; see `newton.STATE`."""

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
    namer = _Namer(graph, scope, program.origins, uniform, guarded)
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
    search = newton.build_search(equation, count, program.epsilon)
    operands = ["guess", "low", "high"][: equation.first_operand]
    operands += [f"known{k + 1}" for k in range(count - len(operands))]
    labels = (*newton.STATE, *operands)
    leaves = zip(labels, (*search.state, *search.operands), strict=True)
    given = {leaf: Assign(label, leaf) for label, leaf in leaves}
    namer = _Namer(search.graph, names.Namespace(labels), (), frozenset(), guarded)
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
        newton.STATE,
        search.following,
        equation.iterations + 2 * equation.bracketed,
    )


@dataclass(frozen=True)
class _Namer:
    """Decides which nodes get statements of their own, and names them."""

    graph: Graph
    scope: names.Namespace
    origins: Sequence[Origin]
    uniform: frozenset[int]
    guarded: bool

    def block(
        self,
        steps: Sequence[Evaluate | Check],
        results: Sequence[Ref],
        given: Mapping[int, Assign],
    ) -> Block:
        graph = self.graph
        uses, user = Counter(map(abs, results)), {}
        live: list[Evaluate | Check] = []
        for step in reversed(steps):
            if isinstance(step, Check):
                uses[abs(step.condition)] += 1
            elif uses[step.node]:
                step = step if self.guarded else Evaluate(step.node)
                for arg in (*graph.args[step.node], step.guard):
                    uses[abs(arg)] += 1
                    user[abs(arg)] = step.node
            else:
                continue
            live.append(step)

        nodes = [step.node for step in reversed(live) if isinstance(step, Evaluate)]
        polarity = Polarity(graph, nodes, results, {n: s.ref for n, s in given.items()})
        statements: list[Assign | Check] = []
        variables: dict[int, tuple[str, Ref]] = {}
        sizes: dict[int, int] = {}
        for step in reversed(live):
            if isinstance(step, Check):
                statements.append(step)
                continue
            node = step.node
            if not graph.args[node] and node not in given:
                continue
            size = sum(sizes.get(abs(arg), 1) for arg in graph.args[node])
            size += len(graph.args[node]) == 1
            is_shift = node in user and graph.ops[user[node]] == "ldexp"
            alone = is_shift or node in given or uses[node] > 1 or step.guard != TRUE
            if not alone and self._fits(node, user.get(node), size):
                sizes[node] = size
                continue
            statement = given.get(node) or self._temporary(polarity.held[node])
            statements.append(replace(statement, guard=step.guard))
            variables[node] = statement.name, statement.ref
        return Block(
            graph, tuple(statements), variables, polarity.held, polarity.negations
        )

    def _fits(self, node: int, user: int | None, size: int) -> bool:
        """Whether a node that is used once can be written inside its user."""
        graph = self.graph
        if graph.ops[node] == "iterate" or size > _MOST_OPERANDS - 2:
            return False
        if user is None:
            return graph.ops[node] in CONDITIONS
        if node in self.uniform and user not in self.uniform:
            return False
        own, other = graph.origins[node], graph.origins[user]
        return own == other or max(own, other) < 0 or graph.ops[node] in CONDITIONS

    def _temporary(self, ref: Ref) -> Assign:
        node = abs(ref)
        index = self.graph.origins[node]
        stem = "c" if self.graph.ops[node] in CONDITIONS else "t"
        name = self.scope.numbered(stem)
        if index == NO_ORIGIN or not self.origins:
            return Assign(name, ref, is_temporary=True)
        origin = self.origins[max(index, derivative_origin(index))]
        step = names.identifier(origin.name)
        parts = (f"d {step}" if index < 0 else step, equation_note(origin.eq))
        note = ", ".join(filter(None, parts))
        return Assign(name, ref, note=note, eq=origin.eq, is_temporary=True)
