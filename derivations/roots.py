"""Lowering a step that is defined by a root.

It becomes two nodes. `iterate` runs the search and is NaN if that fails. `root`
passes the result on, and is the operation whose domain the failure leaves.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .errors import Unusable
from .expressions import Expr
from .functions import domain
from .graph import CONDITIONS, ONE, TRUE, ZERO, Graph, Ref, signed, transplant
from .listing import listing
from .lowering import Lowering
from .records import Equation, Root
from .taming import is_exponential, tame

_CONSTANTS = {"const", "true", "epsilon", "undefined"}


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


def hoisted(graph: Graph, args: tuple[Ref, ...], equation: Equation) -> Ref:
    """An `iterate` node, with what does not depend on its unknown outside its loop."""
    start, unknown = args[: equation.first_operand], graph.node(
        "unknown", (), len(graph)
    )
    source, values = equation.graph, (unknown, *args[equation.first_operand :])
    leaves = {source.node("argument", (), k): ref for k, ref in enumerate(values)}
    opened = transplant(source, [equation.residual], graph, leaves, origin_shift=None)
    residual = opened(equation.residual)
    cone = graph.cone([residual], {abs(ref) for ref in values[1:]})
    varying = graph.dependents([unknown], cone) | _risky_in_branches(
        graph, residual, cone
    )
    inside = {abs(residual)}
    for node in reversed(cone):
        if node in inside and node in varying:
            inside.update(map(abs, graph.args[node]))
    used = inside - varying
    outside = sorted(node for node in used if graph.ops[node] not in _CONSTANTS)
    inner = Graph()
    given = {unknown: inner.node("argument", (), 0)}
    operands = []
    for position, node in enumerate(outside, 1):
        given[node] = inner.node("argument", (), position)
        if graph.ops[node] in CONDITIONS:
            given[node] = inner.less(ZERO, given[node])
            node = graph.select(node, ONE, ZERO)
        operands.append(node)
    moved = transplant(graph, [residual], inner, given, origin_shift=None)(residual)
    moved = tame(inner, [moved])(moved)

    text = listing(inner, [moved])[0]
    equation = replace(equation, listing=text, graph=inner, residual=moved)
    return graph.node("iterate", (*start, *operands), equation)


def _risky_in_branches(graph: Graph, residual: Ref, cone: list[int]) -> set[int]:
    """What only a branch of the residual needs, and may fail or overflow outside it."""
    needed = {abs(residual)}
    for node in reversed(cone):
        if node in needed:
            needed.update(map(abs, graph.unconditional_args(node)))
    optional = [
        n for n in cone if n not in needed and graph.ops[n] not in ("root", "iterate")
    ]
    risky = [
        n for n in optional if domain(graph, n) != TRUE or is_exponential(graph, n)
    ]
    return graph.dependents(risky, optional)
