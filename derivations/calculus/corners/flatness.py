"""Zero derivatives where a clamp holds a steep function at its end, as in √Max(x, 0).

In √Max(x, 0) at x < 0 the chain rule meets ∞ · 0. So each steep function whose operand
can be locally constant becomes a `graft`, which is differentiated as a constant where
the operand is so and is at the end. The value is untouched, and elsewhere so is the
derivative: this is never worse than the formula as written.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from ...graph.closures import Closure, Equation, Loop
from ...graph.nodes import FALSE, ONE, TRUE, ZERO, Graph, Ref, signed
from ...graph.ops import ARRAYS, CORNERS, FLAT, OPS, STEPPED
from ...graph.program import Program
from ...graph.walks import Rewrite, Variation, transplant
from ..loops import leaf_masks
from .cancellation import ZeroTest
from .clamps import is_idle
from .companions import passed, with_companions
from .signs import is_positive

#: The data of such a graft.
CLAMPED: Final = "clamped"

_SWITCHES = CORNERS | {"select"}
#: What can be constant on part of its domain.
PIECEWISE: Final = _SWITCHES | STEPPED | {"entry"}
#: A sum is split into cases by the switches among so many of the nodes nearest to it.
_NEAREST = 12


def _steep_end(graph: Graph, node: int, order: int) -> Ref:
    """Give the condition that a node's derivatives up to `order` are infinite or
    undefined."""
    op, args = graph.ops[node], graph.args[node]
    if op in ("hypot", "atan2"):
        return graph.all_of(graph.equal(arg, ZERO) for arg in args)
    curve = OPS[op].curve
    ends = curve.steep if curve else (0,) if op == "pow" else ()
    if ends == (0,) and is_positive(graph, args[0]):
        return FALSE
    if op in ("power", "pow"):
        exponent = graph.data[node] or graph.value(args[1])
        if exponent is not None and (exponent > order or exponent % 1 == 0):
            return FALSE
    points = (graph.const(float(end)) for end in reversed(ends))
    return graph.any_of(graph.equal(args[0], point) for point in points)


def with_flat_clamps(program: Program, order: int) -> Program:
    """Put a graft on each steep function that a clamp can hold at its end."""
    source, graph = program.graph, Graph()
    varies = Variation(graph, {source.data[column] for column in program.columns})
    grafted = program.rebuilt(
        graph, _Flatness(graph, varies, order, {}).rewriter(source)
    )
    idle = {
        node
        for node in graph.cone(grafted.roots)
        if graph.data[node] == CLAMPED and is_idle(grafted, node)
    }
    return grafted.rebuilt(Graph(), lambda n, args: args[0] if n in idle else None)


class _Flatness:
    """For a ref, the condition that a clamp keeps it constant on some side of the point."""

    def __init__(
        self, graph: Graph, varies: Variation, order: int, leaves: Mapping[int, Ref]
    ) -> None:
        """`leaves` has the conditions of any leaves that come from a clamp."""
        self._graph, self._varies, self._order = graph, varies, order
        self._known, self._zeros = dict(leaves), ZeroTest(graph)
        self._redrawn = self._zeros.redrawn(varies)
        #: Nodes that a switch or a step function feeds.
        self._switched = set(leaves)
        #: By loop, the flags of its last state.
        self._flags: dict[int, list[list[Ref]]] = {}

    def __call__(self, ref: Ref) -> Ref:
        graph = self._graph
        for node in graph.cone([ref], self._known):
            op, args, data = graph.ops[node], graph.args[node], graph.data[node]
            inner = data.body.program.graph.ops if op == "loop" else [op]
            if not PIECEWISE.isdisjoint(inner) or self._any_switched(args):
                self._switched.add(node)
            self._known[node] = self._of(node) if self._varies(node) else TRUE
        return self._known[abs(ref)]

    def _any_switched(self, refs: Sequence[Ref]) -> bool:
        return any(abs(ref) in self._switched for ref in refs)

    def rewriter(self, source: Graph) -> Rewrite:
        def rewrite(node: int, args: tuple[Ref, ...]) -> Ref:
            made = self._graph.make(source.ops[node], args, source.data[node])
            return signed(self._grafted(abs(made)), made)

        return rewrite

    def _grafted(self, node: int) -> Ref:
        graph = self._graph
        op, args, data = graph.ops[node], graph.args[node], graph.data[node]
        if isinstance(data, Loop | Equation) and _has_steep(
            data.body.program, self._order
        ):
            flagged, _, is_needed = self._flagged(node)
            return flagged if is_needed else node
        end = _steep_end(graph, node, self._order)
        if end == FALSE or not self._varies(node):
            return node
        # 0 to a positive power is constant, even if the power moves.
        flat = self(args[0] if op == "pow" else node)
        flat = graph.both(flat, graph.less(ZERO, args[1]) if op == "pow" else TRUE)
        if flat == FALSE:
            return node
        return graph.node("graft", (node, graph.both(flat, end), ZERO), CLAMPED)

    def _of(self, node: int) -> Ref:
        graph = self._graph
        op, args = graph.ops[node], graph.args[node]
        flat = [self._known[abs(arg)] for arg in args]
        if not args or node not in self._switched:
            return FALSE
        match op:
            case "select":
                return _chosen(graph, args[0], flat[1], flat[2])
            case "graft":
                return _chosen(graph, args[1], flat[2], flat[0])
            case "max":
                wins = -graph.less(*args), -graph.less(*args[::-1])
                return graph.any_of(map(graph.both, wins, flat))
            case "mul" | "div":
                zeros = [
                    graph.both(own, graph.equal(arg, ZERO))
                    for arg, own in zip(args[: 1 + (op == "mul")], flat, strict=False)
                    if abs(arg) in self._switched
                ]
                return graph.any_of([graph.all_of(flat), *zeros])
            case "add":
                return graph.either(graph.all_of(flat), self._cancels(node))
            case "item" if graph.ops[args[0]] == "loop" and graph.data[node]:
                if args[0] not in self._flags:
                    self._flags[args[0]] = self._flagged(args[0])[1]
                flags = self._flags[args[0]][graph.data[node] - 1]
                return graph.any_of([*flat, *(graph.equal(f, ONE) for f in flags)])
        return graph.all_of(flat)

    def _cancels(self, node: int) -> Ref:
        """Give the condition that the terms of a sum cancel, as those of x + |x| do for
        x ≤ 0."""
        graph, near = self._graph, [node]
        for inner in near:
            more = (abs(a) for a in graph.args[inner] if abs(a) in self._switched)
            near += [a for a in more if a not in near and graph.ops[a] not in FLAT]
            del near[_NEAREST:]
        edge = {
            abs(a): abs(a) for n in near for a in graph.args[n] if abs(a) not in near
        }
        found = FALSE
        for switch in (n for n in near if graph.ops[n] in _SWITCHES):
            for condition, value in _cases(graph, switch):
                there = transplant(graph, [node], graph, edge | {switch: value})(node)
                if self._zeros.agrees(self._redrawn, there):
                    found = graph.either(found, condition)
        return found

    def _flagged(self, array: int) -> tuple[Ref, list[list[Ref]], bool]:
        """Give a closure with a flag beside each number that can be flat: 1 where it is.

        With it come the flags of its last state, and whether a graft in it reads one.
        """
        graph = self._graph
        closure, args = graph.data[array], graph.args[array]
        body, pairs = closure.body.program, passed(closure, args)
        state = body.leaves[: closure.size] if isinstance(closure, Loop) else ()
        moves = [int(self._varies(arg)) for arg in args]
        if isinstance(closure, Loop):
            masks = leaf_masks(closure, moves)
        else:
            masks = [1] * closure.size + moves[closure.first_operand :]
        moving = set(itertools.compress(body.leaves, masks))
        flats = {leaf: self(arg) for leaf, arg in pairs}
        is_needed = False

        def inside(inner: Graph, flags: Mapping[int, Ref]) -> _Flatness:
            varies = Variation(inner, {inner.data[leaf] for leaf in moving})
            return _Flatness(inner, varies, self._order, flags)

        def rule(
            inner: Graph, leaves: Mapping[int, Sequence[Ref]], results: Sequence[Ref]
        ) -> list[list[Ref]]:
            nonlocal is_needed
            flags = {k: inner.equal(own[0], ONE) for k, own in leaves.items() if own}
            flat = inside(inner, flags)
            moved = transplant(inner, results, inner, None, flat.rewriter(inner))
            is_needed = not set(flags.values()).isdisjoint(
                inner.cone(map(moved, results))
            )
            return [[r, inner.select(flat(r), ONE, ZERO)] for r in map(moved, results)]

        if not self._any_switched(args) and PIECEWISE.isdisjoint(body.graph.ops):
            return array, [[] for _ in state], False
        flagged = {
            leaf
            for leaf, arg in pairs[0 if state else closure.size :]
            if leaf in moving
            and flats[leaf] != FALSE
            and graph.ops[abs(arg)] not in ARRAYS
        }
        while True:
            inner = body.graph.copy()
            flat = inside(inner, {leaf: inner.equal(leaf, ONE) for leaf in flagged})
            following = zip(state, body.results[0], strict=False)
            more = {k for k, ref in following if k in moving and flat(ref) != FALSE}
            if more <= flagged:
                break
            flagged |= more
        flags = [
            [graph.select(flats[leaf], ONE, ZERO)] * (leaf in flagged)
            for leaf, _ in pairs
        ]
        return *with_companions(graph, closure, args, flags, rule), is_needed


def _has_steep(program: Program, order: int) -> bool:
    graph = program.graph.copy()
    return any(
        (
            _has_steep(data.body.program, order)
            if isinstance(data, Closure)
            else _steep_end(graph, node, order) != FALSE
        )
        for node, data in enumerate(program.graph.data)
    )


def _chosen(graph: Graph, test: Ref, chosen: Ref, otherwise: Ref) -> Ref:
    if chosen == otherwise:
        return chosen
    return graph.either(graph.both(test, chosen), graph.both(-test, otherwise))


def _cases(graph: Graph, switch: int) -> Iterator[tuple[Ref, Ref]]:
    """Yield each value that a switch can have, after the condition that it has it."""
    op, args = graph.ops[switch], graph.args[switch]
    if op != "select":
        a, b = args if op == "max" else (args[0], -args[0])
        yield from ((-graph.less(a, b), a), (-graph.less(b, a), b))
        return
    for test, branch in ((args[0], args[1]), (-args[0], args[2])):
        yield test, branch
        # sign and Heaviside are two selections.
        if graph.ops[abs(branch)] == "select":
            inner, *values = graph.args[abs(branch)]
            for own, value in zip((inner, -inner), values, strict=True):
                yield graph.both(test, own), signed(value, branch)
