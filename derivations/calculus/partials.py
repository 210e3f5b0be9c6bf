"""Local partials: how one node's value moves with each of its operands."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..graph.nodes import ONE, TRUE, Graph, Ref
from ..graph.ops import FLAT
from ..graph.walks import transplant
from .elementary import derivative_rule


@dataclass(frozen=True)
class Partial:
    """A node's partial derivative by one operand. Where `gate` fails it is exactly zero."""

    operand: Ref
    derivative: Ref
    gate: Ref = TRUE


@dataclass(frozen=True)
class Linearisation:
    """d(node) = factor · Σ derivative · d(operand). The factor can be applied late."""

    partials: tuple[Partial, ...]
    factor: Ref = ONE


def linearise(graph: Graph, node: int, side: int = 0) -> Linearisation:
    """Give a node's partials.

    At a corner they are the mean of both sides', unless `side` is 1 or -1.
    """
    op, args = graph.ops[node], graph.args[node]
    factor = ONE
    match op:
        case "select":
            test, chosen, otherwise = args
            branches = Partial(chosen, ONE, test), Partial(otherwise, ONE, -test)
            return Linearisation(branches)
        case "max":
            return _of_maximum(graph, args[0], args[1], side)
        case "graft" if args[0] == args[2]:
            derivatives = [ONE]
        case "graft" if args[1] == TRUE:
            return Linearisation((Partial(args[2], ONE),))
        case "graft":
            value, test, instead = args
            branches = Partial(value, ONE, -test), Partial(instead, ONE, test)
            return Linearisation(branches)
        case "abs":
            derivatives = [graph.by_sign(args[0], -ONE, side * ONE, ONE)]
        case "checked":
            derivatives = [ONE]
        case "entry":
            return _of_entry(graph, node)
        case _ if op in FLAT or op == "item":
            derivatives = []
        case _:
            derivatives, factor = derivative_rule(graph, node)
    return Linearisation(tuple(map(Partial, args, derivatives)), factor)


def plainly_linearised(graph: Graph, node: int) -> Linearisation:
    """Give partials that are to be evaluated, and will not be differentiated again."""
    local, given = linearise(graph, node), [node, *map(abs, graph.args[node])]

    def expanded(own: int, args: tuple[Ref, ...]) -> Ref | None:
        return graph.expanded(graph.ops[own], args, graph.data[own])

    roots = [local.factor, *(partial.derivative for partial in local.partials)]
    plain = transplant(graph, roots, graph, {n: n for n in given}, expanded)
    partials = (replace(p, derivative=plain(p.derivative)) for p in local.partials)
    return Linearisation(tuple(partials), plain(local.factor))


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


def _of_entry(graph: Graph, node: int) -> Linearisation:
    (array, index), (width, column) = graph.args[node], graph.data[node]
    rows = enumerate(graph.args[array][column::width])
    gated = ((entry, graph.equal(index, graph.const(float(k)))) for k, entry in rows)
    return Linearisation(tuple(Partial(entry, ONE, gate) for entry, gate in gated))
