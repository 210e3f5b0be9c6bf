"""Lowering a step that is defined by a root, into a graph of its own."""

from __future__ import annotations

from typing import Any

from ..graph.equations import Equation
from ..graph.errors import Unusable
from ..graph.fingerprints import listing
from ..graph.nodes import Graph, Ref, signed
from .expressions import Expr
from .lowering import Lowering
from .records import Root


class _Captured(dict[Expr, Ref]):
    """A model's symbols as seen from an equation's own graph, in which they are leaves."""

    def __init__(self, lowering: Lowering, inner: Graph) -> None:
        self._outer, self._inner = lowering, inner
        #: The leaf for each node of the model's graph.
        self.leaves: dict[int, Ref] = {}

    def get(self, symbol: Expr, default: Any = None) -> Any:
        ref = self._outer.symbols.get(symbol)
        if ref is None:
            return super().get(symbol, default)
        if (number := self._outer.graph.value(ref)) is not None:
            return self._inner.const(number)
        if abs(ref) not in self.leaves:
            position = len(self.leaves) + 1
            self.leaves[abs(ref)] = self._inner.node("argument", (), position)
        return signed(self.leaves[abs(ref)], ref)


def lower_root(lowering: Lowering, step: Root, iterations: int) -> Ref:
    graph, inner = lowering.graph, Graph(lowering.graph.limit)
    start = [lowering.number(expr) for expr in (step.guess, *step.bracket)]
    symbols = _Captured(lowering, inner)
    unknown = symbols[step.unknown] = inner.node("argument", (), 0)
    residual = Lowering(inner, symbols).number(step.residual)
    if unknown not in inner.cone([residual]):
        raise Unusable("the equation does not depend on its unknown")
    text = listing(inner, [residual])[0]
    equation = Equation(text, bool(step.bracket), iterations, inner, residual)
    search = graph.node("iterate", (*start, *symbols.leaves), equation)
    return graph.node("root", (search,), step.status.code)
