"""Moving out of a root search what does not depend on its unknown."""

from __future__ import annotations

from dataclasses import replace

from ..graph.domains import domain
from ..graph.equations import Equation
from ..graph.fingerprints import listing
from ..graph.nodes import CONDITIONS, ONE, TRUE, ZERO, Graph, Ref
from ..graph.walks import transplant
from .unused_branches import is_exponential, tame

_CONSTANTS = {"const", "true", "epsilon", "undefined"}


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
