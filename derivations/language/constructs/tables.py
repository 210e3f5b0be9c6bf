"""`lookup`: the row of a table for the interval that a number lies in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Final

import numpy as np
import sympy as sp

from ...graph.arrays import Table
from ...graph.errors import Unusable
from ...graph.nodes import ZERO, Ref
from ...graph.program import equation_note
from ..declarations import Units, real_numbers
from ..expressions import (
    Expr,
    ModelSymbol,
    Shape,
    flatten,
    scalar,
    shortened,
    unflatten,
)
from ..lowering import Lowering
from ..records import Requirement, Shown, Status, Step
from ..scopes import Scope, for_the_author
from ..symbolic.limits import entry_count

MAX_TABLE: Final = 1_000_000

#: Numbers stay floats, since SymPy would take seconds over a large table.
_Cells = tuple[Expr | float, ...]


@dataclass(frozen=True, eq=False)
class Lookup(Step):
    x: Expr
    breaks: _Cells
    #: Row by row.
    cells: _Cells
    status: Status

    @property
    def inputs(self) -> tuple[Expr, ...]:
        given = (*self.breaks, *self.cells)
        return self.x, *(cell for cell in given if not isinstance(cell, float))

    @property
    def settings(self) -> bytes:
        numbers = (x for x in (*self.breaks, *self.cells) if isinstance(x, float))
        return np.fromiter(numbers, float).tobytes()

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        graph, x = lowering.graph, lowering.number(self.x)

        low, high = (_number(lowering, self.breaks[k]) for k in (0, -1))
        is_inside = graph.both(-graph.less(x, low), -graph.less(high, x))
        index = graph.node(
            "interval", (_array(lowering, self.breaks), x), len(self.breaks)
        )
        rows, width = _array(lowering, self.cells), len(self.symbols)
        row = (graph.node("entry", (rows, index), (width, k)) for k in range(width))
        return [graph.checked(cell, is_inside, self.status.code) for cell in row]

    def shown(self) -> Iterator[Shown]:
        note = f"in a table of {len(self.breaks) - 1} rows {equation_note(self.eq)}"
        looked_up = sp.Function("lookup")(shortened(self.x))
        yield Shown(ModelSymbol(self.name), looked_up, note.strip())


def add_lookup(
    scope: Scope,
    name: str,
    x: object,
    breaks: object,
    rows: object,
    code: int | None,
    eq: str,
    unit: Units,
) -> Expr:
    for given, what in ((breaks, "breaks"), (rows, "rows")):
        if not 0 < entry_count(given) <= MAX_TABLE:
            raise Unusable(f"the {what} must hold from 1 to {MAX_TABLE:,} numbers")
    (line, ends), (shape, cells) = _cells(breaks, "breaks"), _cells(rows, "rows")
    if len(ends) < 2 or len(ends) not in line:
        raise Unusable("the breaks must be a list of two or more numbers")
    if (*shape, 1)[0] != len(ends) - 1:
        raise Unusable(
            f"{len(ends):,} breaks need {len(ends) - 1:,} rows, one for each interval,"
            f" but the rows have shape {shape}"
        )
    pairs = list(pairwise(ends))
    is_fixed = isinstance(ends[0], float)
    for k, (low, high) in enumerate(pairs if is_fixed else ()):
        if not low < high:
            raise Unusable(
                f"the breaks must increase, but break {k + 1} is {high} after {low}"
            )
    status = scope.statuses.propose_error(
        f"the argument of {name} is outside its table", f"outside_{name}", code
    )
    column = (len(cells) // len(pairs),)
    step = Lookup(
        name, column, scope.fresh(name, column), eq, scalar(x), ends, cells, status
    )
    scope.add(step, step.lower(scope.lowering), unit)
    scope.statuses.add(status)
    if not is_fixed:
        message = f"the breaks of {name} do not increase"
        unsorted = scope.statuses.add(
            scope.statuses.propose_error(message, f"unsorted_{name}")
        )
        gaps = (
            sp.Add(b, sp.Mul(-1, a, evaluate=False), evaluate=False) for a, b in pairs
        )
        test = sp.Lt(0, sp.Min(*gaps, evaluate=False), evaluate=False)
        scope.requirements.append(
            Requirement(
                unsorted, test, _increases(scope.lowering, ends), is_shown=False
            )
        )
    return unflatten(column, for_the_author(step, step.inputs))


def _number(lowering: Lowering, cell: Expr | float) -> Ref:
    return (
        lowering.graph.const(cell) if isinstance(cell, float) else lowering.number(cell)
    )


def _array(lowering: Lowering, cells: _Cells) -> Ref:
    if isinstance(cells[0], float):
        return lowering.graph.node("table", (), Table(np.array(cells, float)))
    return lowering.graph.node("pack", tuple(map(lowering.number, cells)))


def _increases(lowering: Lowering, breaks: _Cells) -> Ref:
    graph, array = lowering.graph, _array(lowering, breaks)
    return graph.equal(graph.node("disorder", (array,), len(breaks)), ZERO)


def _cells(value: object, what: str) -> tuple[Shape, _Cells]:
    """Convert a table's cells to floats or, if any is not a number, to expressions."""
    if type(value) is np.ndarray and value.dtype.kind in "fiu" and value.ndim in (1, 2):
        shape, cells = value.shape, tuple(value.ravel().tolist())
    elif _is_plain(value):
        return _cells(np.array(value, dtype=float), what)
    else:
        shape, cells = flatten(value, MAX_TABLE)
    if not cells:
        raise Unusable(f"the {what} are empty")
    if any(isinstance(cell, sp.Basic) and not cell.is_number for cell in cells):
        return shape, cells
    return shape, real_numbers(cells, f"the table of {what}")


def _is_plain(value: object) -> bool:
    """Say whether it is a list of numbers, or of equal lists of them."""
    if not isinstance(value, list | tuple):
        return isinstance(value, range)
    if not all(isinstance(row, list | tuple) for row in value):
        return all(isinstance(cell, int | float) for cell in value)
    cells = (cell for row in value for cell in row)
    return len(set(map(len, value))) == 1 and all(
        isinstance(c, int | float) for c in cells
    )
