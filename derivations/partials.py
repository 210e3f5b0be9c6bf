"""Local partials: how one node's value moves with each of its operands.

SymPy differentiates each function once, on stand-in symbols; the result is then
lowered onto the operands of any node that calls the function.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import sympy as sp

from .expressions import Expr
from .functions import PRIMITIVES, step_function
from .graph import ONE, TRUE, ZERO, Graph, Ref
from .lowering import Lowering

_A, _B = sp.symbols("a b", real=True)


@dataclass(frozen=True)
class Partial:
    """`operand` moves the node at rate `slope`, but only where `gate` holds."""

    operand: Ref
    slope: Ref
    gate: Ref = TRUE


@dataclass(frozen=True)
class Linearisation:
    """d(node) = factor · Σ slope · d(operand). The factor can be applied late."""

    partials: tuple[Partial, ...]
    factor: Ref = ONE


@cache
def symbolic_partials(op: str, arity: int) -> tuple[Expr, tuple[Expr, ...]]:
    """A common factor, and what it multiplies for each operand, in symbols a and b."""
    operands = (_A, _B)[:arity]
    if op == "tanh":
        # SymPy's 1 - tanh² cancels to nothing beyond 19, and 1/cosh² overflows.
        decay = sp.exp(-2 * sp.Abs(_A))
        return sp.S.One, (4 * decay / (1 + decay) ** 2,)
    if op == "cbrt":
        # SymPy's a**(-2/3) is complex where the real cube root is negative.
        return sp.S.One, (1 / (3 * PRIMITIVES[op](_A) ** 2),)
    function = {"sqrt": sp.sqrt, "pow": sp.Pow}.get(op) or PRIMITIVES[op]
    slopes = tuple(sp.diff(function(*operands), operand) for operand in operands)
    if op == "pow":
        # b·a**(b - 1) is finite at a = 0, where b·a**b/a is not.
        return sp.S.One, (sp.powsimp(slopes[0]), slopes[1])
    tops, bottoms = zip(*map(sp.fraction, slopes), strict=True)
    if arity > 1 and len(set(bottoms)) == 1:
        return 1 / bottoms[0], tops
    return sp.S.One, slopes


def linearise(graph: Graph, node: int, side: int = 0) -> Linearisation:
    """At a corner the slope is the mean of both sides', unless `side` is 1 or -1."""
    op, args = graph.ops[node], graph.args[node]
    factor = ONE
    match op:
        case "add":
            slopes = [ONE, ONE]
        case "mul":
            slopes = [args[1], args[0]]
        case "div" if args[0] == ONE:
            slopes = [ZERO, -graph.mul(node, node)]
        case "div":
            slopes, factor = [ONE, -node], graph.div(ONE, args[1])
        case "select":
            test, chosen, otherwise = args
            branches = Partial(chosen, ONE, test), Partial(otherwise, ONE, -test)
            return Linearisation(branches)
        case "power":
            exponent = graph.data[node]
            lower = graph.power(args[0], exponent - 1)
            slopes = [graph.mul(graph.const(float(exponent)), lower)]
        case "max":
            return _of_maximum(graph, args[0], args[1], side)
        case "graft":
            slopes = [ZERO, ONE]
        case "abs":
            slopes = [step_function(graph, args[0], -ONE, side * ONE, ONE)]
        case "floor":
            slopes = [ZERO]
        case "fmod":
            turns = graph.div(graph.add(args[0], -node), args[1])
            slopes = [ONE, -graph.call("floor", graph.add(turns, graph.const(0.5)))]
        case _:
            factor, slopes = _function_partials(graph, node)
    return Linearisation(tuple(map(Partial, args, slopes)), factor)


def _of_maximum(graph: Graph, a: Ref, b: Ref, side: int) -> Linearisation:
    if not side:
        partials = (Partial(x, ONE, -graph.less(x, y)) for x, y in ((a, b), (b, a)))
        share = graph.select(graph.equal(a, b), graph.const(0.5), ONE)
        return Linearisation(tuple(partials), share)
    # The side is that of the gap's node, which Abs(a - b) and Min(a, b) share.
    if side * graph.add(a, -b) < 0:
        a, b = b, a
    loses = graph.less(a, b)
    return Linearisation((Partial(a, ONE, -loses), Partial(b, ONE, loses)))


def _function_partials(graph: Graph, node: int) -> tuple[Ref, list[Ref]]:
    op, args = graph.ops[node], graph.args[node]
    lowering = Lowering(graph, dict(zip((_A, _B), args, strict=False)))

    def lower(expr: Expr) -> Ref:
        # The number stays outermost, where accumulation can cancel it.
        number, rest = expr.as_coeff_Mul()
        return graph.mul(lowering.number(number), lowering.number(rest))

    factor, symbolic = symbolic_partials(op, len(args))
    slopes = [lower(slope) for slope in symbolic]
    if op == "pow":
        # a**0 is flat in a, and 0**b is flat in b > 0: neither slope is 0·∞.
        base, exponent = args
        flat = graph.both(graph.equal(base, ZERO), graph.less(ZERO, exponent))
        slopes[0] = graph.select(graph.equal(exponent, ZERO), ZERO, slopes[0])
        slopes[1] = graph.select(flat, ZERO, slopes[1])
    return lower(factor), slopes
