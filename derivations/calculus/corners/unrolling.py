"""Unrolling a graph's loops and roots, so that it can be sampled.

No kernel is made from it.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ...graph.closures import Equation, Loop
from ...graph.nodes import ZERO, Graph, Ref
from ...graph.ops import CORNERS
from ...graph.program import Program
from ...graph.walks import transplant

_ITERATIONS = 3


def has_ties(program: Program, kinds: Collection[str] = CORNERS | {"select"}) -> bool:
    """Say whether a program, or a body in it, has a corner or a branch."""
    graph = program.graph
    bodies = (
        data.body.program for data in graph.data if isinstance(data, Loop | Equation)
    )
    return not set(kinds).isdisjoint(graph.ops) or any(
        has_ties(b, kinds) for b in bodies
    )


class Unrolled:
    """Each loop that has ties becomes a few iterations, and each root a `root` node.

    Its first operand stands for its value, and the others are the residuals there.
    """

    def __init__(self, source: Graph, roots: Sequence[Ref]) -> None:
        self.graph, self._source = Graph(), source
        self._entries: dict[int, list[Ref]] = {}
        #: For each closure of the source that was opened, the nodes that it became.
        self.inside: dict[int, list[int]] = {}
        self.moved = transplant(source, roots, self.graph, None, self._rewrite)

    def _rewrite(self, node: int, args: tuple[Ref, ...]) -> Ref | None:
        graph, op, data = self.graph, self._source.ops[node], self._source.data[node]
        if op == "extended":
            return args[0]
        if op == "item" and args[0] in self._entries:
            return self._entries[args[0]][int(data)]
        if (
            op == "item"
            and not data
            and graph.ops[args[0]] in ("factor", "loop", "flow")
        ):
            # Its fault, which is no tie.
            return ZERO
        if not isinstance(data, Loop | Equation):
            return None
        body, operands = data.body.program, args[data.first_operand :]
        if isinstance(data, Loop) and not has_ties(body):
            return None
        results = [ref for part in body.results for ref in part]
        inner = Unrolled(body.graph, [*body.leaves, *results])
        leaves, results = [*map(inner.moved, body.leaves)], [*map(inner.moved, results)]
        inside = self.inside.setdefault(node, [])

        def applied(*variables: Ref) -> list[Ref]:
            given = dict(zip(leaves, (*variables, *operands), strict=True))
            to = transplant(inner.graph, results, graph, given, origin_shift=None)
            inside.extend(abs(ref) for own, ref in to.items() if own not in given)
            return [*map(to, results)]

        state = list(args[: data.size])
        if isinstance(data, Loop):
            for _ in range(min(data.count, _ITERATIONS)):
                # A free index keeps the branches that only some iterations take.
                state = applied(
                    *state, graph.node("argument", (), ("index", len(graph)))
                )
        else:
            array = graph.node("pack", operands)
            # With no residuals yet, so that a tie reaches the root only through those.
            items = (graph.node("item", (array,), k) for k in range(data.size))
            state = [graph.node("root", (item,), ()) for item in items]
            residuals = applied(*state)[: data.size]
            state = [graph.node("root", (x, *residuals), ()) for x in state]
        array = graph.node("pack", tuple(state))
        self._entries[array] = [ZERO, *state]
        return array


def value_operands(graph: Graph, node: int) -> tuple[Ref, ...]:
    """Give the operands through which a tie can reach a node."""
    op, args = graph.ops[node], graph.args[node]
    return args[:1] if op == "graft" else args[1:] if op == "root" else args


def reached(graph: Graph, results: Sequence[Ref]) -> list[int]:
    """Give the nodes that reach the results through such operands, in order."""
    found = {abs(ref) for ref in results}
    for node in reversed(graph.cone(results)):
        if node in found:
            found.update(map(abs, value_operands(graph, node)))
    return sorted(found)
