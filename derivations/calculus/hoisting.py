"""Loop-invariant code motion: what is the same in every iteration moves out of the body.

The same operations run on the same numbers, so no bit changes. What may be undefined
or overflow stays inside, unless every iteration would compute it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..graph.arrays import length
from ..graph.closures import Closure, Equation, closure_node, opened
from ..graph.domains import domain
from ..graph.nodes import ONE, TRUE, ZERO, Graph, Ref
from ..graph.ops import ARRAYS, CONDITIONS
from ..graph.walks import transplant
from .unused_branches import is_exponential


def hoisted(graph: Graph, args: tuple[Ref, ...], closure: Closure) -> Ref:
    """Make a closure's node, with its body's invariant values as its operands."""
    body = closure.body.program
    source, variables = body.graph, body.leaves[: closure.variables]
    cone = source.cone(body.roots)
    inside = source.dependents([*variables, *_risky(closure, cone)], cone)
    used = {abs(arg) for node in cone if node in inside for arg in source.args[node]}
    used.update(map(abs, body.roots))
    shared = sorted(n for n in used - inside if source.args[n] or n in body.leaves)
    values = *[ZERO] * len(variables), *args[closure.first_operand :]
    outside = opened(body, values, shared, graph)

    inner = Graph()
    given = {n: inner.node("argument", (), k) for k, n in enumerate(variables)}
    leaves, operands = [*given.values()], []
    for node in shared:
        operand, place = outside(node), len(leaves)
        if (number := graph.value(operand)) is not None:
            given[node] = inner.const(number)
            continue
        if source.ops[node] in ARRAYS:
            leaves.append(inner.node("array", (), (place, length(source, node))))
        else:
            leaves.append(inner.node("argument", (), place))
        given[node] = leaves[-1]
        if source.ops[node] in CONDITIONS:
            given[node] = inner.less(ZERO, leaves[-1])
            operand = graph.select(operand, ONE, ZERO)
        operands.append(operand)
    moved = transplant(source, body.roots, inner, given)
    program = replace(body, leaves=variables).moved(inner, moved)
    closure = closure.with_program(replace(program, leaves=tuple(leaves)))
    return closure_node(graph, (*args[: closure.first_operand], *operands), closure)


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
