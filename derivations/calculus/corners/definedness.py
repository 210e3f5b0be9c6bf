"""The condition under which a value can be computed, built in that value's graph."""

from __future__ import annotations

from collections.abc import Sequence

from ...graph.domains import domain
from ...graph.nodes import TOTAL, TRUE, ZERO, Graph, Ref


class Defined:
    """The condition under which a ref can be computed. It can always be computed itself."""

    def __init__(self, graph: Graph, sure: Sequence[Ref] = ()) -> None:
        """What the refs in `sure` need in any case is taken to be defined."""
        self._graph = graph
        self._known = dict.fromkeys(graph.unconditional_cone(sure), TRUE)

    def __call__(self, ref: Ref) -> Ref:
        for node in self._graph.cone([ref], self._known):
            self._known[node] = self._graph.total(self._of(node))
        return self._known[abs(ref)]

    def _of(self, node: int) -> Ref:
        graph = self._graph
        op, args = graph.ops[node], graph.args[node]
        parts = [self._known[abs(arg)] for arg in args]
        if graph.data[node] == TOTAL:
            return TRUE
        if op == "graft":
            return parts[0]
        if op == "select":
            branches = graph.either(-args[0], parts[1]), graph.either(args[0], parts[2])
            return graph.all_of([parts[0], *branches])
        if op == "and" and parts != [TRUE, TRUE]:
            decides = map(graph.both, parts, (-arg for arg in args))
            return graph.any_of([graph.all_of(parts), *decides])
        own = -graph.less(args[0], ZERO) if op == "power" else domain(graph, node)
        return graph.all_of([*parts, own])
