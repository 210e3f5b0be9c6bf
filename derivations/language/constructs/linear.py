"""`solve_linear`: the solution of a square system, found when the kernel runs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from ...graph.arrays import factored, substituted, succeeded
from ...graph.errors import Unusable
from ...graph.nodes import Ref
from ...graph.program import equation_note
from ..declarations import Units
from ..expressions import Expr, ModelSymbol, flatten, shortened_all, unflatten
from ..lowering import Lowering
from ..records import Shown, Status, Step
from ..scopes import Scope, for_the_author
from ..symbolic.factorisations import MAX_UNKNOWNS as MAX_UNKNOWNS
from ..symbolic.limits import check_size, entry_count


@dataclass(frozen=True, eq=False)
class LinearSolution(Step):
    #: Both row by row.
    matrix: tuple[Expr, ...]
    right: tuple[Expr, ...]
    is_definite: bool
    status: Status

    @property
    def size(self) -> int:
        return math.isqrt(len(self.matrix))

    @property
    def inputs(self) -> tuple[Expr, ...]:
        return self.matrix + self.right

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        graph, width = lowering.graph, len(self.right) // self.size
        factor = factored(graph, [*map(lowering.number, self.matrix)], self.is_definite)
        right = [*map(lowering.number, self.right)]
        columns = [substituted(graph, factor, right[k::width]) for k in range(width)]
        is_regular, rows = succeeded(graph, factor), zip(*columns, strict=True)
        return [
            graph.checked(x, is_regular, self.status.code) for row in rows for x in row
        ]

    def shown(self) -> Iterator[Shown]:
        A, b = (ModelSymbol(f"{part}_{self.name}") for part in "Ab")
        yield Shown(A, shortened_all((self.size, self.size), self.matrix), "")
        yield Shown(b, shortened_all(self.shape, self.right), "")
        solution = sp.Function("solve_linear")(A, b)
        yield Shown(ModelSymbol(self.name), solution, equation_note(self.eq))


def add_linear_solution(
    scope: Scope,
    name: str,
    matrix: object,
    right: object,
    is_definite: bool,
    code: int | None,
    eq: str,
    unit: Units,
) -> Expr:
    check_size(math.isqrt(entry_count(matrix)), MAX_UNKNOWNS, "unknowns")
    square, entries = flatten(matrix)
    shape, sides = flatten(right)
    size = (*square, 1)[0]
    if len(entries) != size * size:
        raise Unusable(
            f"A has shape {square}, and must be square; for least squares, give"
            " A.T * A and A.T * b"
        )
    if (*shape, 1)[0] != size:
        raise Unusable(f"b has shape {shape}; give a column or a matrix of {size} rows")
    if not isinstance(is_definite, bool):
        raise Unusable("positive_definite must be True or False")
    fault, word = "singular", "singular"
    if is_definite:
        fault, word = "not symmetric and positive definite", "indefinite"
    status = scope.statuses.propose_error(
        f"the matrix for {name} is {fault}", f"{word}_{name}", code
    )
    symbols = scope.fresh(name, shape)
    step = LinearSolution(name, shape, symbols, eq, entries, sides, is_definite, status)
    scope.add(step, step.lower(scope.lowering), unit)
    scope.statuses.add(status)
    return unflatten(shape, for_the_author(step, step.inputs))
