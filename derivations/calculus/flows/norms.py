"""Norms in a flow's rates, given the derivative 0 where they vanish.

Drag from rest has |v|·v, whose derivative there is 0, but whose factors' are 0/0. For a
bare norm, 0 is the mean of opposite sides, as it is for an absolute value.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ...graph.nodes import ZERO, Graph, Ref
from ...graph.program import Program

#: Shared nodes can make a short product have astronomically many factors.
_MOST_OPERANDS = 4096


def with_flat_norms(body: Program, moving: Sequence[int]) -> Program:
    """Give each norm that the `moving` leaves can bring to zero a constant branch there."""
    source, graph = body.graph, Graph()
    cone = source.cone(body.roots)
    # At a zero of a divisor the rates have no value, so a branch would only cost time.
    candidates = source.dependents(moving, cone) - _factors_of_divisors(source, cone)
    norms = {
        node
        for node in candidates
        if _is_norm(source, node)
        and (source.ops[node] == "hypot" or source.args[node][0] in candidates)
    }

    def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if node not in norms:
            return None
        is_zero = graph.all_of(graph.equal(graph.call("frozen", x), ZERO) for x in args)
        norm = graph.node(source.ops[node], args, source.data[node])
        return graph.select(is_zero, ZERO, norm)

    return body.rebuilt(graph, rewrite) if norms else body


def _is_norm(graph: Graph, node: int) -> bool:
    """Say whether a node is a hypotenuse, or a half power of a sum of squares."""
    op, args = graph.ops[node], graph.args[node]
    if op == "sqrt" or (op == "power" and graph.data[node] > 0):
        return _is_sum_of_squares(graph, args[0])
    return op == "hypot" and not any(map(graph.value, args))


def _is_sum_of_squares(graph: Graph, ref: Ref) -> bool:
    """Say whether each term is a square, times a positive number."""
    for term in _operands_of("add", graph, ref):
        factors = _operands_of("mul", graph, term)
        counts = Counter(x for x in factors if graph.value(x) is None)
        if min(factors) < 0 or not counts or any(n % 2 for n in counts.values()):
            return False
    return True


def _operands_of(op: str, graph: Graph, ref: Ref) -> list[Ref]:
    found, pending = list[Ref](), [ref]
    while pending and len(found) < _MOST_OPERANDS:
        if (node := pending.pop()) > 0 and graph.ops[node] == op:
            pending += graph.args[node]
        else:
            found.append(node)
    return found + pending


def _factors_of_divisors(graph: Graph, cone: Sequence[int]) -> set[int]:
    found = set[int]()
    for node in reversed(cone):
        op, args = graph.ops[node], [*map(abs, graph.args[node])]
        if op == "div" or (op == "power" and graph.data[node] < 0):
            found.add(args[-1])
        if node in found and op in ("mul", "div", "sqrt", "power"):
            found.update(args)
    return found
