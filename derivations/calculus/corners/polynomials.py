"""The Taylor polynomial of a node across a thin set, from its series along some lines."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

from ...graph.domains import domain
from ...graph.nodes import FALSE, ONE, TRUE, ZERO, Graph, Ref
from ...graph.walks import Dependence
from .cancellation import ZeroTest
from .series import NoSeries, NotSmooth, Series
from .signs import close, size

_MOST_DIMENSIONS = 12


@dataclass(frozen=True)
class Polynomial:
    #: The terms of the first order and above, in the distances from the set.
    across: Ref
    #: The limit of the value from each of two opposite sides.
    limits: tuple[Ref, ...]
    #: Where on the set the node is smooth, as atan2(n, w)/n is at n = 0 for w > 0.
    condition: Ref


class Expansion:
    """Expands nodes about one set. Work on a node serves for those that follow it."""

    def __init__(
        self, graph: Graph, starts: Mapping[int, Ref], zeros: ZeroTest
    ) -> None:
        self._graph, self._starts, self._zeros = graph, starts, zeros
        self._lines: dict[tuple[tuple[int, float], ...], Series] = {}

    def line(self, rates: Mapping[int, float]) -> Series:
        key = tuple(rates.items())
        if key not in self._lines:
            self._lines[key] = Series(self._graph, self._starts, rates, self._zeros)
        return self._lines[key]

    def _skew(self, way: int) -> dict[int, float]:
        return {a: way * (k + 2.0) * (-1) ** k for k, a in enumerate(self._starts)}

    @property
    def has_singular_line(self) -> bool:
        return any(line.is_singular for line in self._lines.values())

    def is_singular(self, node: int) -> bool:
        """Say whether a formula beside the set has been seen to fail on it, up to this
        node."""
        lines = [self.line(self._skew(way)) for way in (1, -1)]
        for line in lines:
            try:
                line.coefficient(node, 0)
            except NotSmooth:
                return True
        return self.has_singular_line

    def polynomial(self, node: int, order: int) -> Polynomial:
        """Give a node's Taylor polynomial.

        It raises `NotSmooth` if the node has a corner or a pole on the whole of the
        set.
        """
        graph, starts, zeros = self._graph, self._starts, self._zeros
        if len(starts) > (_MOST_DIMENSIONS if order <= 2 else 1):
            raise NoSeries
        conditions: list[Ref] = []

        def along(rates: Mapping[int, float]) -> list[Ref]:
            line = self.line(rates)
            found = [line.coefficient(node, k) for k in range(order + 1)]
            conditions.append(line.condition(node))
            return found

        # A coefficient for each product of distances from the set.
        axes = {axis: along({axis: 1.0}) for axis in starts}
        terms = {(a,) * k: axes[a][k] for a in axes for k in range(1, order + 1)}
        for a, b in combinations(axes, 2) if order > 1 else ():
            both = along({a: 1.0, b: 1.0})[2]
            terms[a, b] = zeros.sum([both, -axes[a][2], -axes[b][2]])

        def parts(distance: Callable[[int], Ref], degrees: Sequence[int]) -> list[Ref]:
            return [
                graph.mul(term, reduce(graph.mul, map(distance, key), ONE))
                for key, term in terms.items()
                if len(key) in degrees
            ]

        # At a corner or a cone, other directions do not follow from the axes.
        limits = []
        for rates in map(self._skew, (1, -1)):
            constants = {axis: graph.const(rate) for axis, rate in rates.items()}
            found = along(rates)
            expected = [parts(constants.__getitem__, [k]) for k in range(order + 1)]
            # A jump across a surface leaves each side its derivatives; one at a point does not.
            expected[0] = [axes[min(axes)][0] if len(axes) > 1 else found[0]]
            conditions += map(self._matches, found, expected)
            limits.append(found[0])
        condition = graph.all_of(dict.fromkeys(conditions))
        if condition == FALSE:
            raise NotSmooth
        self._check_independent([*terms.values(), *limits])
        across = parts(lambda a: graph.add(a, -starts[a]), range(1, order + 1))
        return Polynomial(zeros.sum(across), tuple(limits), condition)

    def _matches(self, found: Ref, parts: Sequence[Ref]) -> Ref:
        graph, expected = self._graph, self._zeros.sum(parts)
        if (left := self._zeros.sum([found, -expected])) == ZERO:
            return TRUE
        if graph.value(left) is not None:
            return FALSE
        return close(graph, found, expected, size(graph, found, *parts))

    def _check_independent(self, terms: list[Ref]) -> None:
        """Refuse a coefficient that divides by what may be zero, as x may be where x·y
        is."""
        graph = self._graph
        steps = [node for node in self._starts if graph.args[node]]
        if not steps or all(graph.value(term) is not None for term in terms):
            return
        behind = set(graph.cone(steps))
        shares = Dependence(
            graph, [n for n in behind if graph.ops[n] in ("argument", "probe")]
        )
        for node in graph.cone(terms, behind):
            if (defined := domain(graph, node)) != TRUE and shares(defined):
                raise NoSeries
