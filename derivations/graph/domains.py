"""The condition under which each operation is defined."""

from __future__ import annotations

from .nodes import FALSE, TRUE, ZERO, Graph, Ref
from .ops import OPS
from .properties import Domain, Interval


def domain(graph: Graph, node: int) -> Ref:
    """Give the condition under which a node's own operation is defined."""
    args, where = graph.args[node], OPS[graph.ops[node]].domain
    match where:
        case Domain.NONZERO_DIVISOR:
            return -graph.equal(args[1], ZERO)
        case Domain.REAL_POWER:
            base, exponent = args
            whole = graph.equal(graph.call("floor", exponent), exponent)
            real = graph.either(-graph.less(base, ZERO), whole)
            infinite = graph.both(graph.equal(base, ZERO), graph.less(exponent, ZERO))
            return graph.both(real, -infinite)
        case Domain.CONDITION:
            return args[1]
        case Domain.NOWHERE:
            return FALSE
    return _inside(graph, args[0], where) if where.ends else TRUE


def _inside(graph: Graph, x: Ref, interval: Interval) -> Ref:
    def in_order(a: Ref, b: Ref) -> Ref:
        return -graph.less(b, a) if interval.is_closed else graph.less(a, b)

    if interval.low == -interval.high:
        return in_order(graph.call("abs", x), graph.const(float(interval.high)))
    ends = ((end, graph.const(float(end))) for end in interval.ends)
    return graph.all_of(
        in_order(ref, x) if end == interval.low else in_order(x, ref)
        for end, ref in ends
    )
