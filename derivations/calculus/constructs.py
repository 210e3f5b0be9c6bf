"""The partial derivatives of roots, linear solutions, loops and flows.

They are found along directions: the construct's own operands or, if fewer, the columns
that those depend on. The work on a body or a matrix is in proportion to that number.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, reduce

from ..graph.arrays import factored, items, substituted, succeeded
from ..graph.closures import CLOSURES, closure_node, opened
from ..graph.nodes import ONE, ZERO, Graph, Ref, signed
from ..graph.ops import FLAT
from ..graph.statuses import RESULT_NOT_FINITE
from ..graph.walks import bits, spread
from .chain_rule import build_network, credit, eliminate
from .flows.sensitivities import FlowPartials
from .loops import Differentiate, Gradient, with_tangents
from .partials import Linearisation, Partial


def item_partials(
    graph: Graph,
    results: Sequence[Ref],
    columns: Sequence[Ref],
    side: int,
    differentiate: Differentiate,
) -> dict[int, Linearisation]:
    if (CLOSURES | {"substitute"}).isdisjoint(graph.ops):
        return {}
    return _Constructs(graph, results, columns, side, differentiate).partials


class _Constructs:
    def __init__(
        self,
        graph: Graph,
        results: Sequence[Ref],
        columns: Sequence[Ref],
        side: int,
        differentiate: Differentiate,
    ) -> None:
        self._graph, self._columns, self._side = graph, columns, side
        self._differentiate = differentiate
        flat = {node for node, op in enumerate(graph.ops) if op in FLAT}
        cone = graph.cone(results, flat)
        self._masks = spread(graph, cone, {c: 1 << k for k, c in enumerate(columns)})
        # The model goes on with the checked value, so that is the one to share work with.
        self._checked = {graph.args[n][0]: n for n in cone if graph.ops[n] == "checked"}
        self.partials: dict[int, Linearisation] = {}
        found: dict[int, list[Linearisation]] = {}
        for node in cone:
            if graph.ops[node] == "item" and self._masks[node]:
                array = graph.args[node][0]
                if graph.ops[array] == "extended":
                    array = graph.args[array][0]
                if array not in found:
                    graph.origin = credit(graph, array)
                    found[array] = self._of_array(array)
                self.partials[node] = found[array][graph.data[node]]

    def _of_array(self, array: int) -> list[Linearisation]:
        """Linearise each entry of an array, its fault included."""
        if self._graph.ops[array] == "factor":
            return [Linearisation(())]
        if self._graph.ops[array] == "substitute":
            return self._of_solution(array)
        if self._graph.ops[array] == "flow":
            tools = self._moves, self._directions, self._differentiate
            return FlowPartials(self._graph, array, *tools).linearised()
        rule = self._of_loop if self._graph.ops[array] == "loop" else self._of_root
        return [Linearisation(()), *rule(array)]

    def _moves(self, ref: Ref) -> bool:
        return bool(self._masks.get(abs(ref)))

    def _values(self, array: int, places: Iterable[int]) -> list[Ref]:
        return [self._checked.get(k, k) for k in items(self._graph, array, places)]

    def _directions(self, operands: Sequence[Ref]) -> tuple[list[Ref], list[Gradient]]:
        """Give the nodes to differentiate by, and each operand's gradients by them."""
        nodes = sorted({abs(ref) for ref in operands if self._moves(ref)})
        mask = reduce(operator.or_, (self._masks[node] for node in nodes), 0)
        if mask.bit_count() >= len(nodes):
            place = {node: k for k, node in enumerate(nodes)}
            return nodes, [
                {place[abs(ref)]: signed(ONE, ref)} if self._moves(ref) else {}
                for ref in operands
            ]
        columns = [self._columns[k] for k in bits(mask)]
        network = build_network(
            self._graph, operands, columns, None, self._side, self.partials
        )
        return columns, eliminate(self._graph, network, network.interior)

    def _of_solution(self, array: int) -> list[Linearisation]:
        """Linearise a linear solution: dx = A⁻¹ (db - dA x)."""
        graph, size = self._graph, self._graph.data[array]
        factor, column = graph.args[array]
        matrix, x = graph.args[graph.args[factor][0]], self._values(array, range(size))
        terms = [(k // size, -x[k % size], ref) for k, ref in enumerate(matrix)]
        terms += [(row, ONE, ref) for row, ref in enumerate(graph.args[column])]
        return self._solved(factor, terms)

    def _of_root(self, array: int) -> list[Linearisation]:
        """Linearise a root, by the implicit function theorem: dx = -(∂F/∂x)⁻¹ (∂F/∂p)
        dp."""
        graph, equation = self._graph, self._graph.data[array]
        size, operands = equation.size, graph.args[array][equation.first_operand :]
        body = replace(equation.body.program, graph=equation.body.program.graph.copy())
        moving = [k for k, ref in enumerate(operands) if self._moves(ref)]
        leaves = [*body.leaves[:size], *(body.leaves[size + k] for k in moving)]
        gradients = self._differentiate(body.graph, body.results[0], leaves, ())
        roots = [ref for row in gradients for ref in row.values()]
        x = self._values(array, range(1, 1 + size))
        there = opened(body, (*x, *operands), roots, graph)
        there[ZERO] = ZERO
        matrix = [there(row.get(k, ZERO)) for row in gradients for k in range(size)]
        terms = [
            (row, -there(derivative), operands[moving[k - size]])
            for row, entries in enumerate(gradients)
            for k, derivative in entries.items()
            if k >= size
        ]
        if size == 1:
            partials = tuple(
                Partial(operand, derivative) for _, derivative, operand in terms
            )
            return [Linearisation(partials, graph.div(ONE, matrix[0]))]
        return self._solved(factored(graph, matrix), terms)

    def _solved(
        self, factor: Ref, terms: Sequence[tuple[int, Ref, Ref]]
    ) -> list[Linearisation]:
        """Solve for the partials of the unknowns.

        Each term (row, weight, operand) adds weight · d(operand) to the right side.
        """
        graph, size = self._graph, self._graph.data[factor][0]
        directions, gradients = self._directions([operand for _, _, operand in terms])
        sides: list[Gradient] = [{} for _ in directions]
        for (row, weight, _), own in zip(terms, gradients, strict=True):
            for k, derivative in own.items():
                sides[k][row] = graph.add(
                    sides[k].get(row, ZERO), graph.mul(weight, derivative)
                )

        @cache
        def solution(*side: tuple[int, Ref]) -> list[Ref]:
            column = [dict(side).get(row, ZERO) for row in range(size)]
            is_regular = succeeded(graph, factor)
            found = substituted(graph, factor, column)
            return [graph.checked(x, is_regular, RESULT_NOT_FINITE) for x in found]

        partials: list[list[Partial]] = [[] for _ in range(size)]
        for direction, side in zip(directions, sides, strict=True):
            if len(side) == 1:
                # Many such directions share each column of the inverse.
                ((row, scale),) = side.items()
                column = [graph.mul(x, scale) for x in solution((row, ONE))]
            else:
                column = solution(*side.items()) if side else []
            for unknown, derivative in zip(partials, column, strict=False):
                unknown.append(Partial(direction, derivative))
        return [Linearisation(tuple(own)) for own in partials]

    def _of_loop(self, array: int) -> list[Linearisation]:
        graph, loop, args = (
            self._graph,
            self._graph.data[array],
            self._graph.args[array],
        )
        directions, gradients = self._directions(args)
        longer, tangents = with_tangents(loop, graph, gradients, self._differentiate)
        slots, seeds = tangents.slots, tangents.seeds
        starts = [gradients[entry].get(k, ZERO) for entry, k in slots]
        given = *args[: loop.size], *starts, *args[loop.size :], *seeds
        both = graph.node("extended", (closure_node(graph, given, longer), array))
        ends = items(graph, both, range(1 + loop.size, 1 + longer.size))
        partials: list[list[Partial]] = [[] for _ in range(loop.size)]
        for (entry, k), end in zip(slots, ends, strict=True):
            derivative = graph.checked(end, succeeded(graph, both), RESULT_NOT_FINITE)
            partials[entry].append(Partial(directions[k], derivative))
        return [Linearisation(tuple(own)) for own in partials]
