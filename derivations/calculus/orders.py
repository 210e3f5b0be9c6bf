"""Heuristics for the order of vertex elimination. Finding the best one is NP-hard."""

from __future__ import annotations

import contextlib
import heapq
import random
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from ..graph.nodes import ONE
from .chain_rule import Network, TooManyJoins
from .effort import Effort

#: Vertices scored for greedy orders, and the most such orders.
_ORDERING_WORK = {Effort.QUICK: (600, 2), Effort.THOROUGH: (2000, 10)}
#: Counting from more ends than this would take memory in proportion to their square.
_MANY_ENDS = 10_000


class Sweep(NamedTuple):
    """How many pairs of edges the cheaper of forward and reverse mode joins."""

    joins: int
    is_forward: bool
    #: How many derivatives can be other than zero.
    entries: int

    @property
    def affordable_joins(self) -> int:
        """The most joins that an order may make.

        A join need not make an operation, so only this keeps a bad order short.
        """
        return 20_000 + 4 * self.joins


def cheaper_sweep(network: Network) -> Sweep:
    users: list[list[int]] = [[] for _ in network.operands]
    for vertex, operands in enumerate(network.operands):
        for operand in operands:
            users[operand].append(vertex)

    def sweep(is_forward: bool) -> Sweep:
        """Each vertex has a bit for each end that it is linked to."""
        starts, ends = (network.columns, network.rows)[:: 1 if is_forward else -1]
        onward: Sequence[Collection[int]] = users if is_forward else network.operands
        bits, joins = {start: 1 << k for k, start in enumerate(starts)}, 0
        for step, vertex in enumerate(
            (*starts, *network.interior[:: 1 if is_forward else -1])
        ):
            own = bits.pop(vertex, 0)
            joins += own.bit_count() * len(onward[vertex]) * (step >= len(starts))
            for other in onward[vertex]:
                bits[other] = bits.get(other, 0) | own
        return Sweep(joins, is_forward, sum(bits.get(e, 0).bit_count() for e in ends))

    has_fewer_columns = len(network.columns) < len(network.rows)
    if max(len(network.columns), len(network.rows)) > _MANY_ENDS:
        return sweep(has_fewer_columns)
    return min(sweep(False), sweep(True))


def candidate_orders(network: Network, sweep: Sweep, effort: Effort) -> list[list[int]]:
    """List greedy orders with seeded variations, then reverse and forward mode."""
    draw, (work, most) = random.Random(0).random, _ORDERING_WORK[effort]
    sweeps, is_forward = [network.interior[::-1], network.interior], sweep.is_forward
    orders = []
    for _ in range(max(1, min(most, work // (len(network.operands) or 1)))):
        noise, drift = 4 * draw(), 24 * (draw() - 0.5) / len(network.operands)
        leaning = [noise * draw() + drift * v for v in range(len(network.operands))]
        with contextlib.suppress(TooManyJoins):
            orders.append(
                _greedy_order(
                    network, 0.5 + 2.5 * draw(), leaning, sweep.affordable_joins
                )
            )
    is_brief = effort is Effort.QUICK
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


def _greedy_order(
    network: Network, per_edge: float, leaning: list[float], most_joins: int
) -> list[int]:
    """Order the vertices by Markowitz's rule, refined.

    Next comes the one that costs the fewest operations, with `per_edge` more for each
    edge that its removal adds to the network.
    """
    # Each edge is marked with whether its derivative costs a multiplication.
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
    order = []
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
