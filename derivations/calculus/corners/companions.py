"""Extending a loop or a root solve with more numbers beside its own, such as their
tangents."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ...graph.arrays import items
from ...graph.closures import Closure, closure_node
from ...graph.nodes import Graph, Ref
from ..loops import COMPANION

#: From a body's graph, its leaves' companions and its results: each new result, followed
#: by its companions.
Rule = Callable[[Graph, Mapping[int, Sequence[Ref]], Sequence[Ref]], list[list[Ref]]]


def passed(closure: Closure, args: Sequence[Ref]) -> list[tuple[Ref, Ref]]:
    """Give each leaf of a body but a loop's index, with the argument that it starts as."""
    leaves, size = closure.body.program.leaves, closure.size
    inner = *leaves[:size], *leaves[closure.variables :]
    return list(zip(inner, (*args[:size], *args[closure.first_operand :]), strict=True))


def with_companions(
    graph: Graph,
    closure: Closure,
    args: Sequence[Ref],
    companions: Sequence[Sequence[Ref]],
    rule: Rule,
) -> tuple[Ref, list[list[Ref]]]:
    """Add the wider closure, given the companions of what is `passed` to it, if any.

    Returns its node, and the companions of each entry of the last state.
    """
    body, size = closure.body.program, closure.size
    inner, tag = body.graph.copy(), (COMPANION, len(body.leaves))
    pairs = zip(passed(closure, args), companions, strict=True)
    leaves = {
        leaf: [inner.node("argument", (), (*tag, place, k)) for k in range(len(own))]
        for place, ((leaf, _), own) in enumerate(pairs)
    }
    results = rule(inner, leaves, [ref for part in body.results for ref in part])
    counts = [len(own) for own in companions[:size]]
    carried = [
        r for own, n in zip(results, counts, strict=True) for r in own[1 : 1 + n]
    ]
    new = [leaf for own in leaves.values() for leaf in own]
    starts, count = [ref for own in companions for ref in own], len(carried)
    wider = replace(
        body,
        graph=inner,
        leaves=(*body.leaves[:size], *new[:count], *body.leaves[size:], *new[count:]),
        results=((*(own[0] for own in results), *carried),),
        places=(),
    )
    closure = replace(closure, size=size + count).with_program(wider.rebuilt(Graph()))
    operands = *args[:size], *starts[:count], *args[size:], *starts[count:]
    node = closure_node(graph, operands, closure)
    ends = iter(items(graph, node, range(1 + size, 1 + size + count)))
    return node, [[next(ends) for _ in range(n)] for n in counts]
