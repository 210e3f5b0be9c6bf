"""Slopes for a branch that holds only on an equality, as 1 does for sin(x)/x at 0.

Such a branch gives the value, and the slopes along its own set. Those across it belong
to its neighbour. So the selection becomes a `graft`, which keeps its value but is
differentiated, on that set, as the neighbour's Taylor polynomial.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import combinations

from ..graph.domains import domain
from ..graph.nodes import ONE, TRUE, ZERO, Graph, Ref, signed
from ..graph.walks import Dependence
from .cancellation import ZeroTest
from .equalities import ThinSet, thin_sets
from .series import NoSeries, NotSmooth, Series

_MOST_DIMENSIONS = 12


class PointBranches:
    def __init__(self, graph: Graph, varies: Dependence, order: int) -> None:
        self._graph, self._varies, self._order = graph, varies, order
        self._zeros = ZeroTest(graph)
        #: By selection, the origin and set of each branch whose slopes were not found.
        self._unknown: dict[int, list[tuple[int, ThinSet]]] = {}

    @property
    def unknown(self) -> list[tuple[int, ThinSet]]:
        return [doubt for doubts in self._unknown.values() for doubt in doubts]

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Ref:
        graph = self._graph
        whole = graph.select(test, chosen, otherwise)
        if graph.ops[abs(whole)] != "select" or not self._varies(whole):
            return whole
        attempts = []
        for deep in (False, True):
            attempts.append(self._mended(abs(whole), deep))
            if not attempts[-1][1]:
                break
        slopes, unknown = min(attempts, key=lambda attempt: len(attempt[1]))
        doubts = [(graph.origin, place) for place in unknown]
        # An earlier piece of the same Piecewise may take a set away from a later one.
        for branch, needs in ((chosen, test), (otherwise, -test)):
            inner = self._unknown.pop(abs(branch), [])
            doubts += [d for d in inner if not d[1].contradicts(graph, needs)]
        if slopes != abs(whole):
            whole = signed(graph.node("graft", (abs(whole), slopes)), whole)
        if doubts:
            self._unknown[abs(whole)] = doubts
        return whole

    def _mended(self, node: int, deep: bool) -> tuple[Ref, list[ThinSet]]:
        """What to differentiate in the node's place, and the sets that it fails on."""
        graph, slopes, unknown = self._graph, node, []
        places = [
            (place, branch)
            for condition, branch in self._paths(node)
            for place in thin_sets(graph, condition, self._varies, deep)
            if graph.ops[abs(branch)] != "undefined"
        ]
        # Where sets cross, the thinnest decides.
        for place, branch in sorted(places, key=lambda pair: len(pair[0].starts)):
            for order in range(self._order, 0, -1):
                try:
                    polynomial = self._polynomial(node, branch, place.starts, order)
                except NoSeries as cause:
                    # Who writes x > 0, x < 0 and the rest knows of the corner between.
                    if place.is_stated or not isinstance(cause, NotSmooth):
                        unknown.append(place)
                    continue
                if polynomial != branch:
                    slopes = graph.select(place.condition, polynomial, slopes)
                break
        return slopes, unknown

    def _paths(self, node: int) -> Iterator[tuple[Ref, Ref]]:
        """Each branch and its condition; also the third of x > 0, x < 0 and the rest."""
        graph = self._graph
        test, chosen, otherwise = graph.args[node]
        yield from ((test, chosen), (-test, otherwise))
        inner = graph.args[abs(otherwise)]
        is_chain = graph.ops[test] == "lt" and graph.ops[abs(otherwise)] == "select"
        if is_chain and inner[0] == graph.less(*graph.args[test][::-1]):
            yield graph.both(-test, -inner[0]), signed(inner[2], otherwise)

    def _polynomial(
        self, node: int, branch: Ref, starts: Mapping[int, Ref], order: int
    ) -> Ref:
        graph = self._graph
        if len(starts) > (_MOST_DIMENSIONS if order <= 2 else 1):
            raise NoSeries

        def along(rates: Mapping[int, float]) -> list[Ref]:
            series = Series(graph, starts, rates, self._zeros)
            return [series.coefficient(node, k) for k in range(order + 1)]

        # A coefficient for each product of distances from the set.
        axes = {axis: along({axis: 1.0}) for axis in starts}
        terms = {(a,) * k: axes[a][k] for a in axes for k in range(1, order + 1)}
        for a, b in combinations(axes, 2) if order > 1 else ():
            both = along({a: 1.0, b: 1.0})[2]
            terms[a, b] = self._zeros.sum([both, -axes[a][2], -axes[b][2]])

        def total(distance: Callable[[int], Ref], degrees: Sequence[int]) -> Ref:
            parts = (
                graph.mul(term, reduce(graph.mul, map(distance, key), ONE))
                for key, term in terms.items()
                if len(key) in degrees
            )
            return self._zeros.sum(parts)

        # At a corner or a cone, other directions do not follow from the axes.
        for way in (1, -1):
            rates = {a: way * (k + 2.0) * (-1) ** k for k, a in enumerate(starts)}
            constants = {axis: graph.const(rate) for axis, rate in rates.items()}
            found = along(rates)
            expected = [total(constants.__getitem__, [k]) for k in range(order + 1)]
            # A jump across a surface leaves each side its slopes; one at a point does not.
            expected[0] = axes[min(axes)][0] if len(axes) > 1 else found[0]
            pairs = zip(found, expected, strict=True)
            if any(self._zeros.sum([a, -b]) != ZERO for a, b in pairs):
                raise NotSmooth
        self._check_independent(list(terms.values()), starts)
        on_the_set = Series(graph, starts, {}, self._zeros).coefficient(branch, 0)
        across = total(lambda a: graph.add(a, -starts[a]), range(1, order + 1))
        return graph.add(on_the_set, across)

    def _check_independent(self, terms: list[Ref], starts: Mapping[int, Ref]) -> None:
        """Where x·y is zero, so may x be: a coefficient must not then divide by it."""
        graph = self._graph
        steps = [node for node in starts if graph.args[node]]
        if not steps or all(graph.value(term) is not None for term in terms):
            return
        behind = set(graph.cone(steps))
        shares = Dependence(
            graph, [n for n in behind if graph.ops[n] in ("argument", "probe")]
        )
        for node in graph.cone(terms, behind):
            if (defined := domain(graph, node)) != TRUE and shares(defined):
                raise NoSeries
