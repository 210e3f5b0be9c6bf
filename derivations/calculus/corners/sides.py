"""One-sided derivatives: a program as it is just beside a point, in one direction.

Each tie is broken as a small step in that direction would break it, by the sign of its
gap's first derivative along it, or else its second. What is left has no corner and no
boundary at the point, so its derivatives are the limits from that side. This is the
lexicographic derivative of Nesterov, cut off at the second order.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from ...graph.closures import Loop
from ...graph.nodes import FALSE, TRUE, ZERO, Graph, Ref
from ...graph.ops import ARRAYS, CORNERS, FLAT
from ...graph.program import Program
from ...graph.walks import Translation
from ..loops import leaf_masks
from ..partials import Linearisation, linearise
from .companions import with_companions
from .definedness import Defined
from .flatness import CLAMPED
from .signs import ZERO_AT_ZERO, never_negative
from .unrolling import has_ties, reached

#: The partials of what a ref reads from roots, loops and linear solutions, by some leaves.
ItemPartials = Callable[[Graph, Ref, Sequence[Ref]], Mapping[int, Linearisation]]

#: How many products, roots and sums of squares a gap's sign is followed through.
_DEEPEST = 12


def beside(
    program: Program,
    rows: Sequence[int],
    ways: Sequence[int],
    item_partials: ItemPartials,
    ties: Collection[int] | None = None,
) -> Program:
    """Give a program of these rows with `ties` broken, in each of the `ways` (1 or -1) in
    turn.

    With None for the ties, all corners are broken.
    """
    graph, values = program.graph.copy(), [program.results[0][row] for row in rows]
    if ties is not None:
        # A clamp's graft has comparisons of its own, which must follow the clamp's.
        ties = {*ties, *set(graph.cone(values)).difference(reached(graph, values))}
    # A skew line. Few bits keep sums exact, so that a tangent which should cancel does.
    count = len(program.columns)
    rates = [(2 * round(math.sqrt(k + 2) * 2**12) + 1) / 2**13 for k in range(count)]
    defined, results = Defined(graph, values), list[Ref]()
    for way in ways:
        direction = zip(program.columns, rates, strict=True)
        tangents = {column: graph.const(way * rate) for column, rate in direction}
        results += map(_Side(graph, tangents, defined, item_partials, ties), values)
    sources = list(enumerate([*rows] * len(ways)))
    singularities = tuple(
        replace(s, rows=tuple(k for k, row in sources if row in s.rows))
        for s in program.singularities
    )
    return replace(
        program, graph=graph, results=(tuple(results),), singularities=singularities
    ).rebuilt(Graph())


class _Side:
    """Call it with a ref of `graph`, for the ref that is differentiated as on this side."""

    def __init__(
        self,
        graph: Graph,
        tangents: Mapping[int, Ref],
        defined: Defined,
        item_partials: ItemPartials,
        ties: Container[int] | None,
    ) -> None:
        """`tangents` has the direction: the rate of each leaf that moves.

        `ties` are the nodes to break, with all ties in any loop among them. With None,
        the corners are broken and the branches are not.
        """
        self._ties = ties
        self._graph, self._defined, self._item_partials = graph, defined, item_partials
        self._leaves, self._tangents = list(tangents), Translation(tangents)
        self._moved, self._moving = Translation(), set(tangents)
        self._signs: dict[int, tuple[Ref, Ref]] = {}

    def __call__(self, ref: Ref) -> Ref:
        graph = self._graph
        for node in graph.cone([ref], self._moved):
            graph.origin, args = graph.origins[node], graph.args[node]
            varies = any(abs(arg) in self._moving for arg in args)
            if varies and graph.ops[node] not in FLAT:
                self._moving.add(node)
            self._moved[node] = self._beside(
                node, tuple(map(self._moved, args)), varies
            )
        return self._moved(ref)

    def _beside(self, node: int, args: tuple[Ref, ...], varies: bool) -> Ref:
        graph = self._graph
        op, data = graph.ops[node], graph.data[node]
        if op == "graft" and data != CLAMPED:
            # Its polynomial is already the limit from every side.
            args = args[0], graph.args[node][1], args[2]
        is_tie = op not in ("lt", "eq") if self._ties is None else node in self._ties
        match op if varies and is_tie else None:
            case "abs":
                return graph.select(self._less(args[0], ZERO), -args[0], args[0])
            case "max":
                return graph.select(self._less(*args), args[1], args[0])
            case "lt":
                return self._less(*args)
            case "eq":
                return graph.both(-self._less(*args), -self._less(*args[::-1]))
            case "loop" if self._has_own(data.body.program):
                return self._loop(data, args, graph.args[node])
        return node if args == graph.args[node] else graph.make(op, args, data)

    def _has_own(self, body: Program) -> bool:
        return has_ties(body, CORNERS) if self._ties is None else True

    def _less(self, a: Ref, b: Ref, depth: int = _DEEPEST) -> Ref:
        graph = self._graph
        rises = self._rises(graph.add(b, -a), depth)
        if rises == TRUE:
            return -graph.less(b, a)
        leaves_tie = graph.total(graph.both(graph.equal(a, b), rises))
        return graph.either(graph.less(a, b), leaves_tie)

    def _rises(self, ref: Ref, depth: int) -> Ref:
        """Give the condition that `ref`, where it is zero, is positive on this side."""
        if abs(ref) not in self._signs:
            self._signs[abs(ref)] = self._departure(abs(ref), depth)
        return self._signs[abs(ref)][ref < 0]

    def _departure(self, node: int, depth: int) -> tuple[Ref, Ref]:
        """Give the conditions that a node which is zero rises, and that it falls."""
        graph = self._graph
        op, args = graph.ops[node], graph.args[node]

        def signs(ref: Ref) -> list[Ref]:
            return [self._less(ZERO, way * ref, depth - 1) for way in (1, -1)]

        # The form settles zeros of any order, and those of roots, which have no tangent.
        if depth and op in ("mul", "div"):
            (a_up, a_down), (b_up, b_down) = map(signs, args)
            return (
                graph.either(graph.both(a_up, b_up), graph.both(a_down, b_down)),
                graph.either(graph.both(a_up, b_down), graph.both(a_down, b_up)),
            )
        if depth and (op in ZERO_AT_ZERO or op in ("atan2", "pow", "checked")):
            up, down = signs(args[0])
            if op == "pow":
                is_even = graph.equal(graph.call("fmod", args[1], graph.const(2)), ZERO)
                even, odd = graph.both(down, is_even), graph.both(down, -is_even)
                return graph.either(up, even), odd
            return up, down
        if depth and (op == "hypot" or (op == "add" and never_negative(graph, node))):
            return graph.any_of(sign for arg in args for sign in signs(arg)), FALSE
        if depth and op == "select":
            up, down = (
                graph.either(graph.both(args[0], a), graph.both(-args[0], b))
                for a, b in zip(signs(args[1]), signs(args[2]), strict=True)
            )
            return up, down
        first = self._tangent(node)
        second = self._tangent(first)
        first, second = self._or_zero(first), self._or_zero(second)
        leading = graph.select(graph.equal(first, ZERO), second, first)
        return graph.less(ZERO, leading), graph.less(leading, ZERO)

    def _or_zero(self, ref: Ref) -> Ref:
        return self._graph.select(self._defined(ref), ref, ZERO)

    def _tangent(self, ref: Ref) -> Ref:
        """Give the derivative along the direction, in forward mode."""
        graph, known = self._graph, self._tangents
        pending, local = [abs(ref)], dict[int, Linearisation]()
        while pending:
            if (node := pending.pop()) in known:
                continue
            if node not in local:
                local.update(self._linearised(node))
            partials = local[node].partials
            if waiting := [
                abs(p.operand) for p in partials if abs(p.operand) not in known
            ]:
                pending += [node, *waiting]
                continue
            total = ZERO
            for p in partials:
                term = graph.mul(p.derivative, known(p.operand))
                total = graph.add(total, graph.select(p.gate, term, ZERO))
            known[node] = graph.mul(local[node].factor, total)
        return known(ref)

    def _linearised(self, node: int) -> Mapping[int, Linearisation]:
        graph = self._graph
        if graph.ops[node] in FLAT or not graph.args[node]:
            return {node: Linearisation(())}
        if graph.ops[node] == "item":
            found = self._item_partials(graph, node, self._leaves)
            return {node: Linearisation(()), **found}
        return {node: linearise(graph, node)}

    def _loop(self, loop: Loop, args: Sequence[Ref], written: Sequence[Ref]) -> Ref:
        """Give the loop with its ties broken, by two tangents that it carries for each
        number."""
        graph = self._graph
        masks = leaf_masks(loop, [int(abs(ref) in self._moving) for ref in written])
        del masks[loop.size]

        def body(
            inner: Graph, leaves: Mapping[int, Sequence[Ref]], results: Sequence[Ref]
        ) -> list[list[Ref]]:
            tangents = {
                a: b
                for leaf, own in leaves.items()
                for a, b in zip((leaf, *own), own, strict=False)
            }
            ties = None if self._ties is None else range(len(inner))
            side = _Side(inner, tangents, Defined(inner), self._item_partials, ties)
            return [[ref, *side._two_tangents(ref)] for ref in map(side, results)]

        companions = [
            (
                self._two_tangents(ref)
                if mask and graph.ops[abs(ref)] not in ARRAYS
                else []
            )
            for ref, mask in zip(args, masks, strict=True)
        ]
        array, ends = with_companions(graph, loop, args, companions, body)
        for place, own in enumerate(ends, 1):
            chain = graph.node("item", (array,), place), *own, ZERO
            self._tangents.update(pairwise(chain))
        return array

    def _two_tangents(self, ref: Ref) -> list[Ref]:
        first = self._tangent(ref)
        return [self._or_zero(first), self._or_zero(self._tangent(first))]
