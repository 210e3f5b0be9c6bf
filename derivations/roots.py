"""Lowering a step that is defined by a root.

It becomes two nodes. `iterate` runs the search and is NaN if that fails. `root`
passes the result on, and is the operation whose domain the failure leaves.
"""

from __future__ import annotations

from collections import ChainMap

from .errors import Unusable
from .functions import domain
from .graph import CONDITIONS, ONE, TRUE, ZERO, Graph, Ref, transplant
from .listing import listing
from .lowering import Lowering
from .records import Equation, Root
from .taming import is_exponential, tame

_CONSTANTS = {"const", "true", "epsilon", "undefined"}


def lower_root(lowering: Lowering, step: Root, iterations: int) -> Ref:
    graph = lowering.graph
    start = [lowering.number(expr) for expr in (step.guess, *step.bracket)]
    unknown = graph.node("unknown", (), len(graph))
    symbols = ChainMap({step.unknown: unknown}, lowering.symbols)  # type: ignore[arg-type]
    residual = Lowering(graph, symbols).number(step.residual)
    cone = graph.cone([residual])
    if unknown not in cone:
        raise Unusable("the equation does not depend on its unknown")

    # What does not depend on the unknown is computed once, outside the loop.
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
    equation = Equation(text, bool(step.bracket), iterations, inner, moved)
    search = graph.node("iterate", (*start, *operands), equation)
    return graph.node("root", (search,), step.status.code)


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
