"""Loop-invariant code motion: what is the same in every iteration moves out of the body.

The same operations run on the same numbers, so no bit changes. What may be undefined
or overflow stays inside, unless every iteration would compute it.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace

from ..graph.arrays import length
from ..graph.closures import Closure, Equation, closure_node, opened
from ..graph.domains import domain
from ..graph.nodes import ONE, TRUE, ZERO, Graph, Ref
from ..graph.ops import ARRAYS, CONDITIONS
from ..graph.program import Program
from ..graph.walks import transplant
from .unused_branches import is_exponential


def hoisted(graph: Graph, args: tuple[Ref, ...], closure: Closure) -> Ref:
    """Make a closure's node, with its body's invariant values as its operands."""
    body, count = closure.body.program, closure.variables
    cone = body.graph.cone(body.roots)
    inside = body.graph.dependents([*body.leaves[:count], *_risky(closure, cone)], cone)
    values = *[ZERO] * count, *args[closure.first_operand :]
    program, operands = with_operands(
        body,
        count,
        inside,
        graph,
        lambda nodes: [*map(opened(body, values, nodes, graph), nodes)],
    )
    closure = closure.with_program(program)
    return closure_node(graph, (*args[: closure.first_operand], *operands), closure)


def with_operands(
    body: Program,
    variables: int,
    inside: Container[int],
    graph: Graph,
    outside: Callable[[list[int]], list[Ref]],
) -> tuple[Program, list[Ref]]:
    """Cut a body down to its first leaves and the nodes `inside`. What else they read
    becomes further leaves, whose operands `outside` makes in `graph`."""
    source, inner = body.graph, Graph()
    cone = source.cone(body.roots)
    used = {abs(arg) for node in cone if node in inside for arg in source.args[node]}
    used.update(map(abs, body.roots))
    is_own = ("const", "true", "table", "undefined", "probe")
    shared = sorted(n for n in used if n not in inside and source.ops[n] not in is_own)

    def leaf_for(node: int, place: int) -> Ref:
        if source.ops[node] in ARRAYS:
            return inner.node("array", (), (place, length(source, node)))
        return inner.node("argument", (), place)

    given = {n: leaf_for(n, k) for k, n in enumerate(body.leaves[:variables])}
    leaves, operands = [*given.values()], []
    for node, operand in zip(shared, outside(shared), strict=True):
        if (number := graph.value(operand)) is not None:
            given[node] = inner.const(number)
            continue
        leaves.append(leaf_for(node, len(leaves)))
        given[node] = leaves[-1]
        if source.ops[node] in CONDITIONS:
            given[node] = inner.less(ZERO, leaves[-1])
            operand = graph.select(operand, ONE, ZERO)
        operands.append(operand)
    moved = transplant(source, body.roots, inner, given)
    program = replace(body, leaves=body.leaves[:variables]).moved(inner, moved)
    return replace(program, leaves=tuple(leaves)), operands


def _risky(closure: Closure, cone: Sequence[int]) -> Iterator[int]:
    """Yield the nodes that could fail or overflow outside, where inside they would not
    be needed."""
    body = closure.body.program
    graph = body.graph.copy()
    # A loop's requirements come before everything, but a residual is always needed.
    needed = set(map(abs, body.results[0] if isinstance(closure, Equation) else ()))
    for node in reversed(cone):
        if node in needed and graph.ops[node] != "checked":
            needed.update(map(abs, graph.unconditional_args(node)))
        elif domain(graph, node) != TRUE or is_exponential(graph, node):
            yield node
