"""Searching for a cheap order of elimination.

The best order is NP-hard to find. The search spends a fixed amount of work, not of
time, and draws from a seeded generator, so that its answer depends on the model alone.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence

from ..derivations.accumulation import Network, eliminate
from ..derivations.errors import Unusable
from ..derivations.graph import Graph, Ref


def cheapest_jacobian(
    graph: Graph, network: Network, computed: Sequence[Ref]
) -> tuple[Graph, list[list[Ref]]]:
    """The Jacobian in a copy of `graph`, given that `computed` is paid for already."""
    best = None
    orders = [greedy_order(network), network.interior[::-1], network.interior]
    for order in orders:
        trial = graph.copy()
        if best:
            trial.limit = min(trial.limit, 2 * len(best[1]) + 100)
        try:
            jacobian = eliminate(trial, network, order)
        except Unusable:
            if best is None:
                raise
            continue
        cost = len(trial.cone([*computed, *(e for row in jacobian for e in row)]))
        if best is None or cost < best[0]:
            best = cost, trial, jacobian
    assert best is not None
    best[1].limit = graph.limit
    return best[1], best[2]


def greedy_order(network: Network) -> list[int]:
    """Markowitz's rule: next comes the vertex that joins the fewest pairs."""
    operands = [set(edges) for edges in network.operands]
    users: list[set[int]] = [set() for _ in operands]
    for vertex, sources in enumerate(operands):
        for source in sources:
            users[source].add(vertex)

    def score(vertex: int) -> int:
        return len(operands[vertex]) * len(users[vertex])

    waiting = set(network.interior)
    heap = [(score(vertex), -vertex) for vertex in network.interior]
    heapq.heapify(heap)
    order = []
    while heap:
        recorded, vertex = heapq.heappop(heap)
        vertex = -vertex
        if vertex not in waiting or recorded != score(vertex):
            continue
        waiting.remove(vertex)
        order.append(vertex)
        for user in users[vertex]:
            operands[user].remove(vertex)
            operands[user] |= operands[vertex]
        for source in operands[vertex]:
            users[source].remove(vertex)
            users[source] |= users[vertex]
        for neighbour in (operands[vertex] | users[vertex]) & waiting:
            heapq.heappush(heap, (score(neighbour), -neighbour))
    return order
