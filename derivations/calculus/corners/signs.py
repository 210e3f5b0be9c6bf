"""What a node's form says about its sign, and about its operands where it is zero."""

from __future__ import annotations

from functools import reduce
from typing import Final

from ...graph.nodes import Graph, Ref
from ...graph.ops import RISING_THROUGH_ZERO, shaped
from ...graph.properties import Trend

#: Functions that are zero only where their operand is. For those with other zeros, such
#: as the sine, no floating-point number is one. Near 0 each has its operand's sign.
ZERO_AT_ZERO: Final = shaped(lambda f: f.zero == 0 and f.trend is not Trend.VALLEY)
_VANISHING = shaped(lambda f: f.zero == 0) | {"hypot"}
_NEVER_NEGATIVE = shaped(lambda f: f.image[0] >= 0) | {"hypot", "const"}
_NOT_NEGATIVE_WITH_OPERANDS = RISING_THROUGH_ZERO | {"add", "mul", "div"}
#: Two limits are close within this share of their size, which covers rounding in either
#: precision. A real corner that is slighter is taken for smooth.
_TOLERANCE = 2.0**-14


def size(graph: Graph, *refs: Ref) -> Ref:
    """Give the sum of their absolute values."""
    return reduce(graph.add, (graph.call("abs", ref) for ref in refs))


def close(graph: Graph, a: Ref, b: Ref, scale: Ref) -> Ref:
    """Give the condition that two limits differ by no more than rounding at this scale."""
    limit = graph.mul(graph.const(_TOLERANCE), scale)
    return -graph.less(limit, size(graph, graph.add(a, -b)))


def gap(graph: Graph, node: int) -> Ref:
    """Give the value that is zero where a comparison, a maximum or an absolute value
    ties."""
    args = graph.args[node]
    return args[0] if graph.ops[node] == "abs" else graph.add(args[1], -args[0])


def never_negative(graph: Graph, ref: Ref) -> bool:
    """Say whether `ref` is at least zero by its form, as a norm is."""
    pending, seen = [ref], set[Ref]()
    while pending:
        if (node := pending.pop()) < 0:
            return False
        op, args = graph.ops[node], graph.args[node]
        if op in _NEVER_NEGATIVE or (op == "mul" and args[0] == args[1]):
            continue
        if op == "max" and any(graph.ops[a] == "const" for a in args if a >= 0):
            continue
        if op in ("atan2", "pow", "graft", "checked"):
            args = args[:1]
        elif op == "select":
            args = args[1:]
        elif op != "max" and op not in _NOT_NEGATIVE_WITH_OPERANDS:
            return False
        pending += [arg for arg in args if arg not in seen]
        seen.update(args)
    return True


def is_positive(graph: Graph, ref: Ref) -> bool:
    """Say whether `ref` is above zero by its form, as 1 + x² and Max(x, 1e-9) are."""
    op, args = graph.ops[abs(ref)], graph.args[abs(ref)]
    has_floor = any((graph.value(arg) or 0) > 0 for arg in args)
    return op in ("add", "max") and has_floor and never_negative(graph, ref)


def is_clamp(graph: Graph, node: int) -> bool:
    """Say whether a selection chooses between the two sides of its own comparison."""
    test, *branches = graph.args[node]
    sides = graph.args[test]
    return sorted(branches) in (sorted(sides), sorted(-side for side in sides))


def vanishing_with(graph: Graph, ref: Ref) -> list[Ref]:
    """List operands that are all zero wherever `ref` is."""
    op, args = graph.ops[abs(ref)], graph.args[abs(ref)]
    if op in _VANISHING:
        return list(args)
    if op in ("atan2", "pow", "graft", "checked"):
        return [args[0]]
    if op in ("add", "max"):
        return list(args) if all(never_negative(graph, a) for a in args) else []
    if op == "div":
        return [args[0]] if graph.value(args[0]) is None else []
    factors = {arg for arg in args if graph.value(arg) is None}
    return list(factors) if op == "mul" and len(factors) == 1 else []
