"""The chain rule over a graph, by vertex elimination.

Linearising gives a network whose edges carry local partials. Removing a vertex
joins each of its operands to each of its users, and when only arguments and
results are left, the edges are the Jacobian. Forward and reverse mode are two
orders of removal; every order gives the same Jacobian, at a different cost.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..graph.nodes import FALSE, ONE, TRUE, ZERO, Graph, Ref
from ..graph.ops import FLAT
from ..graph.program import derivative_origin
from .partials import Linearisation, Partial, linearise

#: An edge's partial derivative, as (gate, scale, ref). It is scale · ref where the
#: gate holds, and elsewhere exactly zero, even if ref is not a number there.
#: So a branch that is not taken spoils nothing.
#: The scale waits outside the graph, where the 2 of x² can meet the ½ of a root.
Weight = tuple[Ref, float, Ref]

#: A waiting scale stays in this range, lest it overflow apart from its ref.
_SCALE_RANGE = 64.0


class TooManyJoins(Exception):
    """An order has joined more pairs of edges than it was allowed."""


@dataclass(frozen=True)
class Network:
    """A linearised graph. Vertices are numbered operands first."""

    #: For each vertex, its operands with their weights.
    operands: list[dict[int, Weight]]
    #: For each vertex, the origin that its derivative operations are credited to.
    origins: list[int]
    columns: list[int]
    interior: list[int]
    rows: list[int]
    #: Vertices that only some branches need. Only an edge from one must keep its gate,
    #: since a weight behind any other cannot be spoilt without spoiling a result anyway.
    conditional: set[int]


def build_network(
    graph: Graph,
    results: Sequence[Ref],
    leaves: Sequence[Ref],
    assumed: Sequence[frozenset[Ref]] | None = None,
    side: int = 0,
    items: Mapping[int, Linearisation] | None = None,
) -> Network:
    """Linearise the results by the leaves. Each result's derivative is wanted only where
    its `assumed` hold.

    `items` has the partials of what is read from loops, roots and linear solutions.
    """
    assumed = assumed or [frozenset()] * len(results)
    cone = graph.cone(results)
    numbers = (n for n in cone if graph.ops[n] not in FLAT)
    active = graph.dependents(leaves, numbers)
    known: dict[int, frozenset[Ref]] = {}

    def reach(ref: Ref, facts: frozenset[Ref]) -> None:
        known[abs(ref)] = known.get(abs(ref), facts) & facts

    for result, facts in zip(results, assumed, strict=True):
        reach(result, facts)
    local: dict[int, Linearisation] = {}
    for node in reversed(cone):
        if node not in known or node not in active or not graph.args[node]:
            continue
        graph.origin = credit(graph, node)
        found = (items or {}).get(node) or linearise(graph, node, side)
        facts = known[node]
        partials = tuple(
            Partial(p.operand, p.derivative, TRUE if p.gate in facts else p.gate)
            for p in found.partials
            if abs(p.operand) in active
            and p.derivative != ZERO
            and -p.gate not in facts
        )
        local[node] = Linearisation(partials, found.factor)
        for partial in partials:
            reach(partial.operand, facts)

    network = Network([], [], [], [], [], set())
    conditional = _conditional_nodes(local, results, assumed)
    vertex_of: dict[int, int] = {}

    def add_vertex(role: list[int], node: int, edges: dict[int, Weight]) -> int:
        role.append(len(network.operands))
        network.operands.append(edges)
        network.origins.append(credit(graph, node))
        return role[-1]

    def edges_of(partials: Iterable[Partial]) -> dict[int, Weight]:
        edges: dict[int, Weight] = {}
        for p in partials:
            if abs(p.operand) in vertex_of:
                weight = _weight(
                    graph, p.gate, -p.derivative if p.operand < 0 else p.derivative
                )
                _join(graph, edges, vertex_of[abs(p.operand)], weight)
        return edges

    for leaf in leaves:
        vertex_of[leaf] = add_vertex(network.columns, leaf, {})
    for node, found in reversed(local.items()):
        graph.origin = credit(graph, node)
        if edges := edges_of(found.partials):
            first = vertex = add_vertex(network.interior, node, edges)
            if found.factor != ONE:
                scaled = {vertex: _weight(graph, TRUE, found.factor)}
                vertex = add_vertex(network.interior, node, scaled)
            vertex_of[node] = vertex
            if node in conditional:
                network.conditional.update(range(first, vertex + 1))
    for result in results:
        add_vertex(network.rows, abs(result), edges_of([Partial(result, ONE)]))
    return network


def _conditional_nodes(
    local: Mapping[int, Linearisation],
    results: Sequence[Ref],
    assumed: Sequence[frozenset[Ref]],
) -> set[int]:
    """Find the nodes that, in some geometry, reach the wanted rows only through gates."""
    wanted: defaultdict[int, set[frozenset[Ref]]] = defaultdict(set)
    ungated: defaultdict[int, set[frozenset[Ref]]] = defaultdict(set)
    for result, geometry in zip(results, assumed, strict=True):
        wanted[abs(result)].add(geometry)
        ungated[abs(result)].add(geometry)
    for node, found in local.items():
        for p in found.partials:
            wanted[abs(p.operand)] |= wanted[node]
            if p.gate == TRUE:
                ungated[abs(p.operand)] |= ungated[node]
    return {
        node
        for node in local
        if not all(any(sure <= g for sure in ungated[node]) for g in wanted[node])
    }


def eliminate(
    graph: Graph, network: Network, order: Iterable[int], most_joins: float = math.inf
) -> list[dict[int, Ref]]:
    """Remove the interior vertices in `order`, and return each row's entries by column."""
    operands = [dict(edges) for edges in network.operands]
    users: list[dict[int, None]] = [{} for _ in operands]
    for vertex, edges in enumerate(operands):
        for operand in edges:
            users[operand][vertex] = None
    for vertex in order:
        graph.origin = network.origins[vertex]
        incoming = operands[vertex]
        most_joins -= len(incoming) * len(users[vertex])
        if most_joins < 0:
            raise TooManyJoins
        always = vertex not in network.conditional
        for operand, inner in incoming.items():
            if always and inner[0] != TRUE and operand not in network.conditional:
                incoming[operand] = _ungated(graph, inner)
        for user in users[vertex]:
            edges = operands[user]
            outer = edges.pop(vertex)
            if always and outer[0] != TRUE and len(incoming) > 1:
                outer = _ungated(graph, outer)
            for operand, inner in incoming.items():
                _join(graph, edges, operand, _chain(graph, outer, inner))
                users[operand][user] = None
        for operand in incoming:
            del users[operand][vertex]
        operands[vertex], users[vertex] = {}, {}
    jacobian = []
    for row in network.rows:
        graph.origin, edges = network.origins[row], operands[row]
        # The columns are the first vertices.
        entries = {column: _entry(graph, edges[column]) for column in sorted(edges)}
        jacobian.append({column: ref for column, ref in entries.items() if ref != ZERO})
    return jacobian


def credit(graph: Graph, node: int) -> int:
    """Give the origin of the operations that differentiate a node."""
    origin = graph.origins[node]
    return min(origin, derivative_origin(origin))


def _weight(graph: Graph, gate: Ref, ref: Ref) -> Weight:
    scale, rest = graph.split_constant(ref)
    if 1 / _SCALE_RANGE <= abs(scale) <= _SCALE_RANGE:
        return gate, scale, rest
    return gate, 1.0, ref


def _bounded(graph: Graph, gate: Ref, scale: float, ref: Ref) -> Weight:
    if 1 / _SCALE_RANGE <= abs(scale) <= _SCALE_RANGE:
        return gate, scale, ref
    return gate, 1.0, graph.mul(graph.const(scale), ref)


def _ungated(graph: Graph, weight: Weight) -> Weight:
    """Apply a gate by one selection now, in place of one in every later sum."""
    gate, scale, ref = weight
    return TRUE, scale, graph.select(gate, ref, ZERO)


def _chain(graph: Graph, outer: Weight, inner: Weight) -> Weight:
    gate = inner[0] if outer[0] == TRUE else graph.both(outer[0], inner[0])
    ref = ZERO if gate == FALSE else graph.mul(outer[2], inner[2])
    return _bounded(graph, gate, outer[1] * inner[1], ref)


def _join(graph: Graph, edges: dict[int, Weight], vertex: int, weight: Weight) -> None:
    """Add `weight` to the edge from `vertex`, which may not exist yet."""
    earlier = edges.get(vertex)
    edges[vertex] = weight if earlier is None else _sum(graph, earlier, weight)


def _sum(graph: Graph, first: Weight, second: Weight) -> Weight:
    if first[2] == ZERO or second[2] == ZERO:
        return first if second[2] == ZERO else second
    if abs(first[1]) != abs(second[1]) and _rescales_free(graph, first, second):
        first, second = second, first
    (gate_a, scale, a), (gate_b, scale_b, b) = first, second
    if gate_a == gate_b and abs(a) == abs(b):
        return _bounded(graph, gate_a, scale + (scale_b if a == b else -scale_b), a)
    b = graph.mul(graph.const(scale_b / scale), b)
    if gate_a == gate_b:
        return gate_a, scale, graph.add(a, b)
    if gate_a == -gate_b:
        return TRUE, scale, graph.select(gate_a, a, b)
    total = graph.add(graph.select(gate_a, a, ZERO), graph.select(gate_b, b, ZERO))
    return graph.either(gate_a, gate_b), scale, total


def _rescales_free(graph: Graph, weight: Weight, onto: Weight) -> bool:
    """Say whether, in a sum, `weight` is the better one to bring to the other's scale."""
    if abs(weight[2]) == ONE or abs(onto[2]) == ONE:
        return abs(weight[2]) == ONE
    return abs(onto[1]) == 1


def _entry(graph: Graph, weight: Weight) -> Ref:
    gate, scale, ref = weight
    return graph.select(gate, graph.mul(graph.const(scale), ref), ZERO)
