"""Dependence analysis, and copying nodes from one graph to another."""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from functools import reduce

from .nodes import NO_ORIGIN, Graph, Ref, signed
from .ops import FLAT


class Dependence:
    """Says whether a ref depends on any of `sources`, in a graph that may still grow."""

    def __init__(self, graph: Graph, sources: Iterable[int]) -> None:
        self._graph, self._answers = graph, dict.fromkeys(sources, True)
        self._first = min(self._answers, default=0)

    def __contains__(self, node: object) -> bool:
        """Say whether the answer for a node is known."""
        return node in self._answers or (isinstance(node, int) and node < self._first)

    def __call__(self, ref: Ref) -> bool:
        for node in self._graph.cone([ref], self):
            self._answers[node] = self._follows(node)
        return self._answers.get(abs(ref), False)

    def _follows(self, node: int) -> bool:
        return any(self._answers.get(abs(arg)) for arg in self._graph.args[node])


class Variation(Dependence):
    """Says whether a ref can have a derivative by a probe, or the arguments with these labels."""

    def __init__(self, graph: Graph, labels: Container[Hashable]) -> None:
        super().__init__(graph, ())
        self._labels = labels

    def _follows(self, node: int) -> bool:
        op = self._graph.ops[node]
        if op == "argument":
            return self._graph.data[node] in self._labels
        return op == "probe" or (op not in FLAT and super()._follows(node))


class Steering(Dependence):
    """Says whether a ref follows what `varies`, if only by steps. What is frozen does not."""

    def __init__(self, graph: Graph, varies: Dependence) -> None:
        super().__init__(graph, ())
        self._varies = varies

    def _follows(self, node: int) -> bool:
        if self._graph.ops[node] == "frozen":
            return False
        return self._varies(node) or super()._follows(node)


class Translation(dict[int, Ref]):
    """What the nodes of one graph became in another. Call it with a ref."""

    def __call__(self, ref: Ref) -> Ref:
        return signed(self[abs(ref)], ref)


Rewrite = Callable[[int, tuple[Ref, ...]], Ref | None]


def transplant(
    source: Graph,
    roots: Iterable[Ref],
    target: Graph,
    given: Mapping[int, Ref] | None = None,
    rewrite: Rewrite | None = None,
    origin_shift: int | None = 0,
) -> Translation:
    """Rebuild what `roots` need in `target`, simplifying again on the way.

    `given` replaces nodes outright. `rewrite` sees each other node with its new
    operands, and may return a replacement. New nodes keep their origins, moved
    by `origin_shift`, or with None take the target's current one.
    """
    moved = Translation(given or {})
    origin = target.origin
    for node in source.cone(roots, moved):
        if origin_shift is not None:
            own = source.origins[node]
            target.origin = origin if own == NO_ORIGIN else own + origin_shift
        args = tuple(map(moved, source.args[node]))
        new = rewrite(node, args) if rewrite else None
        if new is None:
            new = target.make(source.ops[node], args, source.data[node])
        moved[node] = new
    target.origin = origin
    return moved


def spread(graph: Graph, nodes: Iterable[int], masks: dict[int, int]) -> dict[int, int]:
    """Give each of the ordered `nodes` the bits of all the leaves that it has a derivative by."""
    for node in nodes:
        if graph.ops[node] not in FLAT and (args := graph.args[node]):
            masks[node] = reduce(operator.or_, (masks.get(abs(arg), 0) for arg in args))
    return masks


def bits(mask: int) -> list[int]:
    """List the places of the bits that are set."""
    places = []
    while mask:
        places.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return places
