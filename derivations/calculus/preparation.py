"""From a graph as it was written to one that is safe to differentiate and to run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..graph.equations import Equation
from ..graph.nodes import Graph, Ref
from ..graph.program import Program
from ..graph.walks import Rewrite, Translation, Variation, transplant
from .clamps import steep_clamps
from .exponentials import Stabiliser
from .hoisting import hoisted
from .point_branches import PointBranches
from .unused_branches import tame


def prepare(program: Program, order: int) -> tuple[Program, list[int]]:
    """Also the origins of branches on an equality whose slopes could not be found."""
    regular = [condition for _, condition in program.requirements]
    regular += [-singular.condition for singular in program.singularities]
    roots, columns = [*program.leaves, *program.roots], program.columns
    ready = _Preparation(program.graph, roots, columns, order, program.epsilon, regular)
    program = program.moved(ready.graph, ready.moved)
    tamed = tame(ready.graph, [*program.leaves, *program.roots])
    return program.moved(ready.graph, tamed).rebuilt(Graph()), ready.doubts


class _Preparation:
    """`roots` in a new `graph`, with slopes by `columns` wanted up to `order`."""

    def __init__(
        self,
        graph: Graph,
        roots: Sequence[Ref],
        columns: Sequence[Ref],
        order: int,
        epsilon: float,
        regular: Sequence[Ref] = (),
    ) -> None:
        """No slope is wanted where any of the conditions `regular` fails."""
        self.graph, self._roots = graph, [*columns, *roots]
        self.moved = Translation({node: node for node in graph.cone(self._roots)})
        self.doubts: list[int] = []
        self._labels = {graph.data[column] for column in columns}
        self._order, self._epsilon = order, epsilon

        self._apply(self._settle)
        kinds = set(self.graph.ops)
        if "max" in kinds:
            self._apply(self._plain_maxima)
        if "select" in kinds:
            self._mend_branches(regular)
        if kinds & {"exp", "expm1"}:
            self._apply(lambda old, new: Stabiliser(new, epsilon).rewrite(old))
        if "iterate" in kinds:
            self._apply(self._enter_roots)

    def _apply(self, rewriter: Callable[[Graph, Graph], Rewrite]) -> None:
        """Into a new graph, so that nodes keep the order in which they were written."""
        old, self.graph = self.graph, Graph()
        live = map(self.moved, self._roots)
        step = transplant(old, live, self.graph, None, rewriter(old, self.graph))
        self.moved = Translation(
            {node: step(ref) for node, ref in self.moved.items() if abs(ref) in step}
        )

    def _settle(self, old: Graph, new: Graph) -> Rewrite:
        def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
            if old.ops[node] == "epsilon":
                return new.const(self._epsilon)
            return args[0] if old.ops[node] == "tag" else None

        return rewrite

    def _plain_maxima(self, old: Graph, new: Graph) -> Rewrite:
        """Those that have no slope, or only one side's, are selections."""
        steep = steep_clamps(old, [*map(self.moved, self._roots)])
        varies = Variation(old, self._labels)

        def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
            if old.ops[node] != "max" or (varies(node) and node not in steep):
                return None
            constant_first = sorted(args, key=lambda arg: new.value(arg) is None)
            return new.expanded("max", tuple(constant_first))

        return rewrite

    def _mend_branches(self, regular: Sequence[Ref]) -> None:
        menders = []

        def rewriter(old: Graph, new: Graph) -> Rewrite:
            menders.append(
                PointBranches(new, Variation(new, self._labels), self._order)
            )
            mend = menders[0].select
            return lambda node, args: mend(*args) if old.ops[node] == "select" else None

        self._apply(rewriter)
        tests = [*map(self.moved, regular)]
        for origin, place in menders[0].unknown:
            if not any(place.contradicts(self.graph, test) for test in tests):
                self.doubts.append(origin)

    def _enter_roots(self, old: Graph, new: Graph) -> Rewrite:
        varies = Variation(new, self._labels)

        def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
            if old.ops[node] != "iterate":
                return None
            equation: Equation = old.data[node]
            inner, operands = equation.graph.copy(), args[equation.first_operand :]
            moving = [0, *(k for k, ref in enumerate(operands, 1) if varies(ref))]
            leaves = [inner.node("argument", (), k) for k in moving]
            own = [equation.residual]
            ready = _Preparation(inner, own, leaves, self._order, self._epsilon)
            self.doubts += [old.origins[node] for _ in ready.doubts]
            residual = ready.moved(equation.residual)
            return hoisted(
                new, args, replace(equation, graph=ready.graph, residual=residual)
            )

        return rewrite
