"""Where each operation is defined."""

from __future__ import annotations

from .nodes import FALSE, ONE, TRUE, ZERO, Graph, Ref


def domain(graph: Graph, node: int) -> Ref:
    """The condition under which a node's own operation is defined."""
    args = graph.args[node]
    match graph.ops[node]:
        case "div" | "fmod":
            return -graph.equal(args[1], ZERO)
        case "sqrt":
            return -graph.less(args[0], ZERO)
        case "log" | "log2" | "log10":
            return graph.less(ZERO, args[0])
        case "log1p":
            return graph.less(-ONE, args[0])
        case "asin" | "acos":
            return -graph.less(ONE, graph.call("abs", args[0]))
        case "atanh":
            return graph.less(graph.call("abs", args[0]), ONE)
        case "acosh":
            return -graph.less(args[0], ONE)
        case "pow":
            base, exponent = args
            whole = graph.equal(graph.call("floor", exponent), exponent)
            real = graph.either(-graph.less(base, ZERO), whole)
            infinite = graph.both(graph.equal(base, ZERO), graph.less(exponent, ZERO))
            return graph.both(real, -infinite)
        case "checked":
            return args[1]
        case "undefined":
            return FALSE
    return TRUE
