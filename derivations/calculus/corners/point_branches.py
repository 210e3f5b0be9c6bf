"""Derivatives for a branch that holds only on an equality, as 1 does for sin(x)/x at 0.

Such a branch gives the value, and the derivatives along its own set. Those across it
belong to its neighbour. So the selection becomes a `graft`, which keeps its value but is
differentiated, on that set, as the neighbour's Taylor polynomial. Off the set nothing
changes, so this is never worse than the formula as written.

A selection that is not smooth there, as a guarded norm is not, may feed something that
is, such as its square. So the set stays open, and is tried at each node that follows.
"""

from __future__ import annotations

import random
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from ...graph.nodes import FALSE, TRUE, ZERO, Graph, Ref, signed
from ...graph.ops import CONDITIONS
from ...graph.walks import Dependence, Steering
from .cancellation import ZeroTest
from .definedness import Defined
from .equalities import ThinSet, thin_sets
from .polynomials import Expansion, Polynomial
from .sampling import LEAVES, Samples
from .series import NoSeries, NotSmooth
from .signs import close, size

#: How many pieces on a set is sought. Beyond that `witnesses` warns of one.
_DEEPEST = 6
#: How many nodes an open set is followed through, if it is a guard's and otherwise.
_GUARDED_NODES, _OTHER_NODES = 600, 60


@dataclass(eq=False)
class _Open:
    """A set on which some nodes have a corner or a jump."""

    place: ThinSet
    origin: int
    expansion: Expansion
    #: Until this holds, the formulas beside the set serve on it, and `sides` uses them.
    is_singular: bool = False
    #: Whether a selection's own branch fails on it, so that to lose it needs a warning.
    is_guard: bool = False
    nodes: int = 0


#: Open sets, each with the condition of the part of it that grafts have covered.
_Opens = dict[_Open, Ref]


class PointBranches:
    """Makes the nodes of a graph, with grafts where they are needed."""

    def __init__(self, graph: Graph, varies: Dependence, order: int) -> None:
        self._graph, self._varies, self._order = graph, varies, order
        self._zeros, self._is_steered = ZeroTest(graph), Steering(graph, varies)
        #: By selection, the origin and set of each branch whose derivatives were not found.
        self._unknown: dict[int, list[tuple[int, ThinSet]]] = {}
        self._lost: list[tuple[int, ThinSet]] = []
        self._sets: dict[Hashable, _Open] = {}
        self._open: dict[int, _Opens] = {}
        self._found: dict[tuple[Ref, bool], list[ThinSet]] = {}
        self._made: dict[int, Ref] = {}

    @property
    def unknown(self) -> list[tuple[int, ThinSet]]:
        return [d for doubts in self._unknown.values() for d in doubts] + self._lost

    def make(self, op: str, args: tuple[Ref, ...], data: Hashable) -> Ref:
        graph = self._graph
        made = graph.make(op, args, data)
        if (node := abs(made)) not in self._made:
            self._made[node] = node
            if graph.ops[node] not in (*CONDITIONS, "jacobian"):
                self._made[node] = whole = self._mended(node)
                self._made[whole] = whole
        return signed(self._made[node], made)

    def _mended(self, node: int) -> Ref:
        graph, whole = self._graph, node
        inherited: _Opens = {}
        for arg in graph.args[node]:
            for opened, covered in self._open.get(abs(arg), {}).items():
                inherited[opened] = graph.both(inherited.get(opened, TRUE), covered)
        own: _Opens = {}
        handled: list[dict[int, Ref]] = []
        if graph.ops[node] == "select":
            whole, own, handled = self._selection(node)
        for opened, covered in inherited.items():
            if opened.place.starts not in handled:
                whole, covered = self._followed(node, whole, opened, covered)
                own |= {} if covered == TRUE else {opened: covered}
        if own:
            self._open[whole] = own
        return whole

    def _selection(self, node: int) -> tuple[Ref, _Opens, list[dict[int, Ref]]]:
        """Give the node with its grafts, the sets left open, and those that it has
        tried."""
        graph, attempts = self._graph, []
        for deep in (False, True):
            places = self._places(node, deep)
            whole, unknown, opened = self._grafted(node, places)
            # One that is not solved for the arguments may only seem to be a corner.
            lacks = len(unknown), not places, len(opened)
            attempts.append((lacks, whole, unknown, opened, places))
            if not any(lacks):
                break
        _, whole, unknown, opened, places = min(attempts[::-1], key=lambda a: a[0])
        doubts = [(graph.origin, place) for place in unknown]
        if places:
            # A graft of the node itself changes nothing, and marks these sets as seen.
            seen = graph.any_of(place.condition for place, _ in places)
            whole = graph.node("graft", (whole, seen, whole))
        # An earlier piece of the same Piecewise may take a set away from a later one.
        test, chosen, otherwise = graph.args[node]
        for branch, needs in ((chosen, test), (otherwise, -test)):
            inner = self._unknown.pop(abs(branch), [])
            doubts += [d for d in inner if not d[1].contradicts(graph, needs)]
        if doubts:
            self._unknown[whole] = doubts
        return whole, opened, [place.starts for place, _ in places]

    def _thin(self, condition: Ref, deep: bool) -> list[ThinSet]:
        if (condition, deep) not in self._found:
            found = thin_sets(self._graph, condition, self._varies, deep, self._zeros)
            self._found[condition, deep] = list(found)
        return self._found[condition, deep]

    def _places(self, node: int, deep: bool) -> list[tuple[ThinSet, Ref]]:
        """Give the thin sets that this selection's test has a part in, with their
        branches."""
        graph, places = self._graph, []
        test, chosen, otherwise = graph.args[node]
        if not self._is_steered(test):
            return []
        for first, start in ((test, chosen), (-test, otherwise)):
            for rest, earlier, branch in self._paths(start, TRUE, TRUE, _DEEPEST):
                known = [] if rest == TRUE else [rest, graph.both(first, earlier)]
                old = [p.starts for own in known for p in self._thin(own, deep)]
                places += [
                    (place, branch)
                    for place in self._thin(graph.both(first, rest), deep)
                    if place.starts not in old and graph.ops[abs(branch)] != "undefined"
                ]
        # Where sets cross, the thinnest decides.
        return sorted(places, key=lambda pair: len(pair[0].starts))

    def _paths(
        self, ref: Ref, condition: Ref, earlier: Ref, depth: int
    ) -> Iterator[tuple[Ref, Ref, Ref]]:
        """Yield each nested branch, after its condition and that of the selection it is
        in."""
        graph, node = self._graph, abs(ref)
        yield condition, earlier, ref
        while graph.ops[node] == "graft":
            node = graph.args[node][0]
        if depth and graph.ops[node] == "select":
            test, chosen, otherwise = graph.args[node]
            # A Piecewise is a chain, so its later pieces get the greater depth.
            for own, branch, left in ((test, chosen, 2), (-test, otherwise, 1)):
                inner = graph.both(condition, own)
                left = max(0, depth - left)
                yield from self._paths(signed(branch, ref), inner, condition, left)

    def _grafted(
        self, node: int, places: list[tuple[ThinSet, Ref]]
    ) -> tuple[Ref, list[ThinSet], _Opens]:
        """Give the node with grafts, the sets that have no known limit, and the open
        ones."""
        graph, whole, unknown, still_open = self._graph, node, [], _Opens()
        for place, branch in places:
            opened = self._opened(place)
            if not self._varies(node):
                still_open[opened] = FALSE
                continue
            found, cause = self._expanded(node, opened)
            # Who writes x > 0, x < 0 and the rest knows of the corner between.
            if cause and (place.is_stated or not isinstance(cause, NotSmooth)):
                unknown.append(place)
            if isinstance(cause, NotSmooth):
                still_open[opened] = FALSE
                opened.is_guard |= opened.expansion.has_singular_line
            if not found:
                continue
            try:
                value = opened.expansion.line({}).coefficient(branch, 0)
            except NoSeries:
                value = place.on(graph, branch)
            covered = FALSE if cause else self._covered(value, found)
            if covered == FALSE and any(graph.args[start] for start in place.starts):
                value = self._nearer(value, found.limits[0])
            if graph.add(value, found.across) != branch:
                whole = self._graft(whole, place, value, found)
                # A graft keeps the value on the set, so `sides` cannot see past a jump.
                opened.is_singular = True
            if covered != TRUE:
                still_open[opened] = covered
        return whole, unknown, still_open

    def _nearer(self, value: Ref, limit: Ref) -> Ref:
        """Give the limit where it is the value.

        A set that is solved for a step and not for the arguments may seem to have a
        jump, as x·y = 0 has between 0 and x.
        """
        graph = self._graph
        is_same = close(graph, value, limit, size(graph, value))
        return graph.select(graph.both(Defined(graph)(limit), is_same), limit, value)

    def _opened(self, place: ThinSet) -> _Open:
        key = place.condition, *place.starts.items()
        if key not in self._sets:
            expansion = Expansion(self._graph, place.starts, self._zeros)
            self._sets[key] = _Open(place, self._graph.origin, expansion)
        return self._sets[key]

    def _expanded(
        self, node: int, opened: _Open
    ) -> tuple[Polynomial | None, NoSeries | None]:
        """Give the best polynomial that there is, and why it falls short, if it does."""
        cause: NoSeries | None = None
        rare = None
        for order in range(self._order, 0, -1):
            try:
                found = opened.expansion.polynomial(node, order)
            except NoSeries as error:
                cause = error if cause is None or type(error) is NoSeries else cause
                continue
            if self._is_common(found.condition):
                return found, cause
            rare, cause = rare or found, cause or NotSmooth()
        return rare, cause

    def _followed(
        self, node: int, whole: Ref, opened: _Open, covered: Ref
    ) -> tuple[Ref, Ref]:
        """Give the node with any graft for an open set, and the part of it that needs no
        more."""
        graph, expansion = self._graph, opened.expansion
        opened.nodes += 1
        try:
            opened.is_singular = opened.is_singular or expansion.is_singular(node)
        except NoSeries:
            return whole, TRUE
        is_guard = opened.is_guard and covered == FALSE
        is_spent = opened.nodes > (_GUARDED_NODES if is_guard else _OTHER_NODES)
        if not opened.is_singular:
            return whole, TRUE if is_spent else covered
        found, cause = self._expanded(node, opened)
        if is_spent or (type(cause) is NoSeries and not found):
            self._lost += [(opened.origin, opened.place)] * is_guard
            return whole, TRUE
        if not found or not self._is_common(graph.both(found.condition, -covered)):
            return whole, covered
        value = opened.place.on(graph, node)
        covered = FALSE if cause else self._covered(value, found)
        return self._graft(whole, opened.place, value, found), covered

    def _graft(self, whole: Ref, place: ThinSet, value: Ref, found: Polynomial) -> Ref:
        graph = self._graph
        where = graph.both(place.condition, found.condition)
        where = graph.total(graph.both(Defined(graph)(where), where))
        return graph.node("graft", (whole, where, graph.add(value, found.across)))

    def _covered(self, value: Ref, found: Polynomial) -> Ref:
        """Give the condition under which a node is smooth on its set, with no jump."""
        graph, conditions = self._graph, [found.condition]
        for limit in dict.fromkeys(found.limits):
            if self._zeros.sum([value, -limit]) != ZERO:
                conditions.append(close(graph, value, limit, size(graph, value)))
        covered = graph.all_of(conditions)
        if not self._is_common(covered):
            return FALSE
        return covered if self._is_common(-covered) else TRUE

    def _is_common(self, condition: Ref) -> bool:
        """Say whether a condition holds on a part of a set, and not just where k = 0,
        say."""
        if abs(condition) == TRUE:
            return condition == TRUE
        graph, draw = self._graph, random.Random(0).random
        leaves = {
            node: np.array([(2 * draw() - k % 2) / 2 for k in range(32)])
            for node in graph.cone([condition])
            if graph.ops[node] in LEAVES
        }
        samples = Samples(graph, leaves, (32,))
        return bool((samples(condition) & samples(Defined(graph)(condition))).any())
