"""The first pass: it makes a graph as it was written safe to differentiate and to run."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ..graph.closures import Closure, Loop, closure_node, with_closures
from ..graph.nodes import NO_ORIGIN, SMOOTHER, TRUE, Graph, Ref, signed
from ..graph.program import Origin, Program
from ..graph.properties import Stage
from ..graph.verifier import verified
from ..graph.walks import Rewrite, Variation
from .corners.clamps import steep_clamps
from .corners.flatness import PIECEWISE, with_flat_clamps
from .corners.point_branches import PointBranches
from .corners.smoothing import smoothed_clamps
from .corners.witnesses import regular_conditions, unseen_points
from .exponentials import GROWING, Stabiliser
from .loops import leaf_masks
from .other_bases import POWERS, with_stable_powers
from .unused_branches import guard_exponentials


class Doubt(NamedTuple):
    """A step whose derivatives may be wrong at a point, and what to tell its author."""

    origin: Origin | None
    message: str


_POINT_BRANCH = (
    "a branch holds only on an equality, and the limit of its neighbour's derivatives"
    " there was not found. The kernel gives the branch's own, which may be wrong. Write a"
    " series for a small range about the point or, if there is no derivative, state that"
    " with model.singular. A clamp counts as such a branch where its limit is only touched,"
    " as Min(1, cos(x)) is at 0"
)
_SMOOTHED_CLAMP = (
    "a result is smooth in the square of a clamped root or arc, as acos(Min(1, c))**2 is."
    " Where the clamp holds the kernel gives a constant's second derivatives, which are"
    " wrong if its limit is only touched. Write a series in c for a small range about the"
    " limit, or state the point with model.singular"
)


def prepare(
    program: Program, order: int, constants: Mapping[int, float] | None = None
) -> tuple[Program, list[Doubt]]:
    """Prepare a program for derivatives up to `order`. `constants` are the values of some
    leaves.

    With the program come the steps whose derivatives are in doubt.
    """
    ready = _Preparation(verified(program, Stage.MODEL), order, constants or {})
    graph, program = ready.program.graph, ready.program
    if "select" in graph.ops:
        program = program.moved(
            graph, guard_exponentials(graph, [*program.leaves, *program.roots])
        )
    return verified(program.rebuilt(Graph()), Stage.CALCULUS), ready.doubts


class _Preparation:
    def __init__(
        self, program: Program, order: int, constants: Mapping[int, float]
    ) -> None:
        self.program = program
        self.doubts: list[Doubt] = []
        self._labels = {program.graph.data[column] for column in program.columns}
        self._settle(constants)
        kinds = set(self.program.graph.ops)
        self._order = order + (_depth(self.program.graph) if "jacobian" in kinds else 0)
        if "max" in kinds:
            self._apply(self._plain_maxima)
        if "select" in self.program.graph.ops and self._order:
            if self.program.requirements:
                self._apply(self._edges_as_equalities)
            self._graft_point_branches()
        if self._order and kinds & (PIECEWISE | {"loop"}):
            self.program = with_flat_clamps(self.program, self._order)
            if self._order > 1:
                self._doubt(smoothed_clamps(self.program), _SMOOTHED_CLAMP)
        if kinds & GROWING:
            self._apply(lambda old, new: Stabiliser(new, program.epsilon).rewrite(old))
        if kinds & POWERS and self._order > 1:
            self._apply(lambda old, new: with_stable_powers(old, new, program.epsilon))
        if "atan" in kinds and self._order > 1:
            self._apply(_with_atan2)
        self.program = with_closures(self.program, self._enter)
        self._doubt(unseen_points(self.program, self._order))

    def _apply(self, rewriter: Callable[[Graph, Graph], Rewrite]) -> None:
        """Rewrite the program into a new graph, so that nodes keep the order in which
        they were written."""
        old, new = self.program.graph, Graph()
        self.program = self.program.rebuilt(new, rewriter(old, new))
        verified(self.program, Stage.CALCULUS, with_bodies=False)

    def _settle(self, constants: Mapping[int, float]) -> None:
        program, old, new = self.program, self.program.graph, Graph()

        def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
            if old.ops[node] == "epsilon":
                return new.const(program.epsilon)
            if node in constants:
                return new.const(constants[node])
            return (
                args[0]
                if old.ops[node] == "tag"
                else _squared(new, old.ops[node], args)
            )

        settled = program.rebuilt(new, rewrite)
        # A leaf keeps its place, though nothing reads it any more.
        leaves = tuple(new.node("argument", (), old.data[n]) for n in program.leaves)
        self.program = replace(settled, leaves=leaves)

    def _plain_maxima(self, old: Graph, new: Graph) -> Rewrite:
        """Turn each maximum that has no derivative, or only one side's, into a
        selection."""
        steep = steep_clamps(old, self.program.roots)
        varies = Variation(old, self._labels)

        def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
            if old.ops[node] != "max" or (varies(node) and node not in steep):
                return None
            constant_first = sorted(args, key=lambda arg: new.value(arg) is None)
            return new.expanded("max", tuple(constant_first))

        return rewrite

    def _edges_as_equalities(self, old: Graph, new: Graph) -> Rewrite:
        """Turn a test x ≤ 0 into x = 0, where x ≥ 0 is required."""
        required = {condition for _, condition in self.program.requirements}
        varies = Variation(old, self._labels)

        def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
            if old.ops[node] != "lt" or node in required or -node in required:
                return None
            is_edge = -old.less(*old.args[node][::-1]) in required
            is_moving = any(map(varies, old.args[node]))
            return -new.equal(*args) if is_edge and is_moving else None

        return rewrite

    def _graft_point_branches(self) -> None:
        old, graph = self.program.graph, Graph()
        varies = Variation(graph, self._labels)
        grafter = PointBranches(graph, varies, self._order)
        self.program = program = self.program.rebuilt(
            graph, lambda n, args: grafter.make(old.ops[n], args, old.data[n])
        )
        regular = regular_conditions(program)
        indices = [
            index
            for index, place in grafter.unknown
            if not any(place.contradicts(graph, test) for test in regular)
        ]
        self._doubt(indices)

    def _doubt(self, indices: Iterable[int], message: str = _POINT_BRANCH) -> None:
        origins = self.program.origins
        found = (None if k == NO_ORIGIN else origins[k] for k in indices)
        self.doubts += [Doubt(origin, message) for origin in found]

    def _enter(self, graph: Graph, args: tuple[Ref, ...], closure: Closure) -> Ref:
        body, varies = closure.body.program, Variation(graph, self._labels)
        operands = args[closure.first_operand :]
        if isinstance(closure, Loop):
            moving = leaf_masks(closure, [int(varies(ref)) for ref in args])
        else:
            moving = [1] * closure.variables + [int(varies(ref)) for ref in operands]
        columns = tuple(itertools.compress(body.leaves, moving))
        numbers = zip(
            body.leaves[closure.variables :], map(graph.value, operands), strict=True
        )
        constants = {leaf: number for leaf, number in numbers if number is not None}
        body = replace(body, columns=columns, epsilon=self.program.epsilon)
        # A search needs its residual's derivative, whatever else is wanted, and a flow
        # those of its event and its switches.
        order = max(self._order, not isinstance(closure, Loop))
        ready, doubts = prepare(body, order, constants)
        self.doubts += doubts if self._order and any(map(varies, args)) else ()
        return closure_node(graph, args, closure.with_program(ready))


def _squared(graph: Graph, op: str, args: tuple[Ref, ...]) -> Ref | None:
    """Write |a|·|a| as a·a, which is the same to the last bit and has no corner."""
    if op == "mul" and args[0] == args[1] and graph.ops[abs(args[0])] == "abs":
        return graph.mul(*graph.args[abs(args[0])] * 2)
    return None


def _with_atan2(old: Graph, new: Graph) -> Rewrite:
    """Differentiate atan(a/b) as atan2(a, b), whose Hessian does not cancel at small b."""

    def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if old.ops[node] != "atan" or new.ops[quotient := abs(args[0])] != "div":
            return None
        forms = new.call("atan", quotient), TRUE, new.call("atan2", *new.args[quotient])
        return signed(new.node("graft", forms, SMOOTHER), args[0])

    return rewrite


def _depth(graph: Graph) -> int:
    """Give how deeply a model's own derivatives nest."""
    depths: list[int] = []
    for op, args in zip(graph.ops, graph.args, strict=True):
        inner = max((depths[abs(arg)] for arg in args), default=0)
        depths.append(inner + (op == "jacobian"))
    return max(depths)
