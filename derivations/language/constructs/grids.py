"""`interpolate`: linear or cubic interpolation on a rectilinear grid.

One `interval` node for each axis finds the cell. Given those, the result is a polynomial
of the coordinates, whose numbers `entry` nodes read.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Final, NamedTuple

import numpy as np
import sympy as sp

from ....concurrency import cached_property
from ...graph.arrays import GridLines, Table
from ...graph.errors import Unusable
from ...graph.nodes import ONE, ZERO, Graph, Ref
from ...graph.program import equation_note
from ..declarations import Units
from ..expressions import Expr, ModelSymbol, flatten, shortened, unflatten
from ..lowering import Lowering
from ..records import Shown, Status, Step
from ..scopes import Scope, for_the_author
from .grid_data import Array, read_table
from .splines import knots_of, spline_coefficients

#: A coefficient is dropped if it is less than this share of every value but zero.
_NEGLIGIBLE: Final = 2.0**-64

#: Combines the coefficients that a cell has along one axis.
_Blend = Callable[[Sequence[Ref]], Ref]


class _Axis(NamedTuple):
    #: The ends of the cells.
    breaks: GridLines
    #: Of the cells; for a spline, with two of zero at each end. They are stored because
    #: a difference of breaks would lose digits in a float, and the prover could not tell
    #: that it is positive.
    widths: Table


@dataclass(frozen=True, eq=False)
class Interpolation(Step):
    point: tuple[Expr, ...]
    #: Each rises.
    grids: tuple[Array, ...]
    #: With an axis for each grid, and a last one for the result's entries.
    values: Array
    method: str
    status: Status

    @property
    def is_symbolic(self) -> bool:
        return bool(self.values.dtype == object)

    @property
    def inputs(self) -> tuple[Expr, ...]:
        return *self.point, *(self.values.flat if self.is_symbolic else ())

    @property
    def settings(self) -> bytes:
        arrays = self.grids if self.is_symbolic else (*self.grids, self.values)
        head = f"{self.method} {self.values.shape}".encode()
        return b"".join([head, *(array.tobytes() for array in arrays)])

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        graph, point = lowering.graph, [*map(lowering.number, self.point)]
        is_inside = graph.all_of(
            -graph.less(*pair)
            for x, axis in zip(point, self._axes, strict=True)
            for pair in (
                (x, graph.const(axis.breaks[0])),
                (graph.const(axis.breaks[-1]), x),
            )
        )

        def checked(value: Ref) -> Ref:
            return graph.checked(value, is_inside, self.status.code)

        count, blender = (4, _cubic) if self.method == "cubic" else (2, _linear)
        row, blends = ZERO, []
        for x, axis, grid in zip(point, self._axes, self.grids, strict=True):
            breaks, widths = (graph.node("table", (), table) for table in axis)
            cell = graph.node("interval", (breaks, x), len(axis.breaks))
            row = graph.add(graph.mul(row, graph.const(float(len(grid)))), cell)
            along = graph.add(x, -graph.node("entry", (breaks, cell), (1, 0)))
            near = range(2 * count - 3)
            around = [graph.node("entry", (widths, cell), (1, k)) for k in near]
            # Every derivative needs the cell's own width, and so has the status too.
            around[count - 2] = checked(around[count - 2])
            blends.append(blender(graph, along, *around))

        width = len(self.symbols)
        if self.is_symbolic:
            array = graph.node("pack", tuple(map(lowering.number, self.values.flat)))
            offsets = [0.0] * width
        else:
            offsets, table = self._coefficients
            array = graph.node("table", (), table)
        corners = [*itertools.product(range(count), repeat=len(point))]
        results = []
        for k, offset in enumerate(offsets):
            places = (np.ravel_multi_index((*c, k), self.values.shape) for c in corners)
            terms = [graph.node("entry", (array, row), (width, int(p))) for p in places]
            for blend in reversed(blends):
                lines = range(0, len(terms), count)
                terms = [blend(terms[first : first + count]) for first in lines]
            results.append(checked(graph.add(graph.const(offset), terms[0])))
        return results

    def shown(self) -> Iterator[Shown]:
        size = " × ".join(str(len(grid)) for grid in self.grids)
        note = f"{self.method}, on a grid of {size} points {equation_note(self.eq)}"
        interpolated = sp.Function("interpolate")(*map(shortened, self.point))
        yield Shown(ModelSymbol(self.name), interpolated, note.strip())

    @cached_property
    def _axes(self) -> list[_Axis]:
        if self.method == "linear":
            return [_Axis(GridLines(x), Table(np.diff(x))) for x in self.grids]
        knots = map(knots_of, self.grids)
        return [_Axis(GridLines(x), Table(np.pad(np.diff(x), 2))) for x in knots]

    @cached_property
    def _coefficients(self) -> tuple[list[float], Table]:
        """An offset for each of the result's entries, and the table of what is added."""
        columns = self.values.reshape(-1, len(self.symbols))
        offsets = _offsets(columns)
        rest = self.values - offsets
        if self.method == "linear":
            return offsets.tolist(), Table(rest)
        found = spline_coefficients(self.grids, rest)
        if not np.isfinite(found).all():
            raise Unusable("its spline is too large for floating-point numbers")
        # Over a run of zeros the coefficients die away, to sizes that no float can hold.
        sizes = abs(rest).reshape(columns.shape)
        least = sizes.min(axis=0, where=sizes > 0, initial=np.inf)
        found[abs(found) < _NEGLIGIBLE * least] = 0
        return offsets.tolist(), Table(found)


def add_interpolation(
    scope: Scope,
    name: str,
    point: object,
    grids: object,
    values: object,
    method: str,
    code: int | None,
    eq: str,
    unit: Units,
) -> Expr:
    axes, table = read_table(grids, values, method)
    given, coordinates = flatten(point)
    if len(coordinates) != len(axes) or max(given, default=1) != len(axes):
        raise Unusable(
            f"the point needs one coordinate for each axis, {len(axes)} in all, but"
            f" has shape {given}"
        )
    own = table.shape[len(axes) :]
    shape = own if len(own) <= 2 else (math.prod(own),)
    status = scope.statuses.propose_error(
        f"the point of {name} is outside its grid", f"outside_{name}", code
    )
    table = table.reshape(*map(len, axes), -1)
    symbols = scope.fresh(name, shape)
    step = Interpolation(
        name, shape, symbols, eq, coordinates, axes, table, method, status
    )
    scope.add(step, step.lower(scope.lowering), unit)
    scope.statuses.add(status)
    return unflatten(shape, for_the_author(step, step.inputs))


def _offsets(columns: Array) -> Array:
    """Give each column's entry nearest to zero if all are within twice that, or else 0.

    Such numbers subtract exactly, and what is left has all the digits of their
    differences, even in a float.
    """
    low, high = columns.min(axis=0), columns.max(axis=0)
    return np.where(high / 2 <= low, low, np.where(low / 2 >= high, high, 0.0))


def _linear(graph: Graph, along: Ref, width: Ref) -> _Blend:
    """Weigh a cell's two ends, so that each is reached exactly however they differ."""
    share = graph.div(along, width)
    weights = graph.add(ONE, -share), share
    return lambda ends: graph.add(*map(graph.mul, weights, ends))


def _cubic(graph: Graph, along: Ref, *widths: Ref) -> _Blend:
    """Weigh a cell's four B-spline coefficients, given the five widths around it.

    The spline is the line through the middle two control points, bent by the outer two
    B-splines, which are plain cubes. De Boor's recurrence gives the same values, but
    its derivatives cancel in a cell that is much narrower than its neighbours.
    """
    add, mul, div = graph.add, graph.mul, graph.div
    far_left, left, width, right, far_right = widths
    ahead, to_left, to_right = add(width, -along), add(left, width), add(width, right)
    fading = mul(mul(div(ahead, width), div(ahead, to_left)), ahead)
    growing = mul(mul(div(along, width), div(along, to_right)), along)
    line = add(add(left, along), add(along, -ahead))
    weights = (
        div(fading, add(far_left, to_left)),
        div(add(line, add(fading, -growing)), add(to_left, right)),
        div(growing, add(to_right, far_right)),
    )

    def blend(c: Sequence[Ref]) -> Ref:
        changes = add(c[0], -c[1]), add(c[2], -c[1]), add(c[3], -c[2])
        return add(c[1], reduce(add, map(mul, weights, changes)))

    return blend
