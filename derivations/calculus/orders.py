"""Orders of elimination worth trying. Finding the best one is NP-hard."""

from __future__ import annotations

import contextlib
import heapq
import random
from collections.abc import Callable

from ..graph.nodes import ONE
from .chain_rule import Network, TooManyJoins
from .effort import Effort

#: Vertices scored for greedy orders, and the most such orders.
_ORDERING_WORK = {Effort.QUICK: (600, 2), Effort.THOROUGH: (2000, 10)}
#: With more joins than this, only the better sweep and a greedy order are worth a trial.
_MANY_JOINS = 200_000


def sweep_joins(network: Network) -> tuple[int, int]:
    """How many pairs of edges reverse mode joins, and forward mode."""
    edges, interior = network.operands, set(network.interior)
    sources = {column: 1 << k for k, column in enumerate(network.columns)}
    sinks = {row: 1 << k for k, row in enumerate(network.rows)}
    reverse = forward = 0
    for vertex, operands in enumerate(edges):
        for operand in operands:
            sources[vertex] = sources.get(vertex, 0) | sources[operand]
            forward += sources[operand].bit_count() if operand in interior else 0
    for vertex in reversed(range(len(edges))):
        rows = sinks.pop(vertex, 0)
        reverse += rows.bit_count() * len(edges[vertex]) if vertex in interior else 0
        for operand in edges[vertex]:
            sinks[operand] = sinks.get(operand, 0) | rows
    return reverse, forward


def affordable_joins(network: Network) -> int:
    """A join need not make an operation, so only this keeps a bad order from taking long."""
    return 20_000 + 4 * min(sweep_joins(network))


def candidate_orders(network: Network, effort: Effort) -> list[list[int]]:
    """Greedy orders with seeded variations, then reverse and forward mode."""
    draw, (work, most) = random.Random(0).random, _ORDERING_WORK[effort]
    joins, sweeps = sweep_joins(network), [network.interior[::-1], network.interior]
    orders = []
    for _ in range(max(1, min(most, work // (len(network.operands) or 1)))):
        noise, drift = 4 * draw(), 24 * (draw() - 0.5) / len(network.operands)
        leaning = [noise * draw() + drift * v for v in range(len(network.operands))]
        with contextlib.suppress(TooManyJoins):
            orders.append(_greedy_order(network, 0.5 + 2.5 * draw(), leaning))
    is_forward = joins[1] < joins[0]
    is_brief = effort is Effort.QUICK or min(joins) > _MANY_JOINS
    # A greedy start clears the small change, and one sweep often finishes best.
    for greedy, share in zip(orders[:], (0.3, 0.5, 0.8, 0.9), strict=False):
        cut = int(share * len(greedy))
        orders += [
            greedy[:cut] + sorted(greedy[cut:], reverse=back)
            for back in ((not is_forward,) if is_brief else (True, False))
        ]
    orders += [sweeps[is_forward]] if is_brief else sweeps
    if network.conditional:
        # With a branch's own vertices gone first, its gate is applied only once.
        orders += [
            sorted(o, key=lambda v: v not in network.conditional) for o in orders[::3]
        ]
    return orders


def refined(
    order: list[int], cost: Callable[[list[int]], int], tries: int
) -> list[int]:
    """Move two vertices at a time, and keep each change that costs no more."""
    draw, least = random.Random(0).random, cost(order)
    for _ in range(tries if order else 0):
        trial = order.copy()
        for _ in range(2):
            trial.insert(int(draw() * len(order)), trial.pop(int(draw() * len(order))))
        if (found := cost(trial)) <= least:
            order, least = trial, found
    return order


#: A vertex with more neighbours than this is scored by their count alone.
_CROWDED = 48


def _greedy_order(network: Network, per_edge: float, leaning: list[float]) -> list[int]:
    """Markowitz's rule, refined: next comes the vertex that costs the fewest operations,
    with `per_edge` more for each edge that its removal adds to the network."""
    # Each edge is marked with whether its slope costs a multiplication.
    operands = [{u: abs(s[2]) != ONE for u, s in e.items()} for e in network.operands]
    users: list[set[int]] = [set() for _ in operands]
    for vertex, edges in enumerate(operands):
        for operand in edges:
            users[operand].add(vertex)

    def score(vertex: int) -> float:
        incoming, outgoing = operands[vertex], users[vertex]
        cost = pairs = len(incoming) * len(outgoing)
        joined = 0
        if len(incoming) + len(outgoing) <= _CROWDED:
            joined = sum(len(incoming.keys() & operands[w].keys()) for w in outgoing)
            products = sum(incoming.values()) * sum(
                operands[w][vertex] for w in outgoing
            )
            cost = joined + products
        growth = pairs - joined - len(incoming) - len(outgoing)
        return cost + per_edge * growth + leaning[vertex]

    waiting = {vertex: score(vertex) for vertex in network.interior}
    heap = sorted((value, vertex) for vertex, value in waiting.items())
    order, most_joins = [], affordable_joins(network)
    while heap:
        value, vertex = heapq.heappop(heap)
        if waiting.get(vertex) != value:
            continue
        del waiting[vertex]
        order.append(vertex)
        incoming = operands[vertex]
        most_joins -= len(incoming) * len(users[vertex])
        if most_joins < 0:
            raise TooManyJoins
        for user in users[vertex]:
            edges = operands[user]
            outer = edges.pop(vertex)
            for operand, inner in incoming.items():
                edges[operand] = outer or inner or operand in edges
                users[operand].add(user)
        for operand in incoming:
            users[operand].remove(vertex)
        for neighbour in (*incoming, *users[vertex]):
            if neighbour in waiting:
                waiting[neighbour] = score(neighbour)
                heapq.heappush(heap, (waiting[neighbour], neighbour))
        operands[vertex], users[vertex] = {}, set()
    return order
