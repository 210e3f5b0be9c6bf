"""Reading and checking the axes and values that `interpolate` is given."""

from __future__ import annotations

import math
from typing import Any, Final

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...graph.errors import Unusable
from ..expressions import flatten, refuse_units
from ..symbolic.limits import MAX_ENTRIES, entry_count

#: Of floats or, if any entry is not a number, of SymPy expressions.
Array = NDArray[Any]

MAX_AXES: Final = 4
#: The binary search of portable C takes fewer than 2^20 breaks.
MAX_POINTS: Final = 1_000_000
#: Flight C holds an index in a float, which is exact only up to 2^24.
MAX_VALUES: Final = 4_000_000

_LEAST_POINTS: Final = {"linear": 2, "cubic": 4}
_SEQUENCES: Final = (list, tuple, range, sp.Tuple)
_REAL: Final = (int, float, np.integer, np.floating)


def read_table(
    grids: object, values: object, method: object
) -> tuple[tuple[Array, ...], Array]:
    """Give the axes and the values as arrays of their own, with every axis rising."""
    if not isinstance(method, str) or method not in _LEAST_POINTS:
        raise Unusable(f"the method must be 'linear' or 'cubic', not {method!r}")
    axes = _axes(grids)
    for k, axis in enumerate(axes):
        _check_axis(axis, f"axis {k}", method)
    table, lengths = _read(values, "the table", MAX_VALUES), tuple(map(len, axes))
    if isinstance(values, sp.MatrixBase | sp.MatrixExpr) and len(table) == 1:
        table = table.ravel()
    if table.shape[: len(axes)] != lengths:
        raise Unusable(
            f"the values have shape {table.shape}, which must start with the lengths"
            f" of the axes, {lengths}"
        )
    if table.dtype == object and method == "cubic":
        raise Unusable(
            "the values of a cubic table must be numbers, since its spline is found when"
            " the model is written; a linear table may hold expressions"
        )
    falling = tuple(k for k, axis in enumerate(axes) if axis[0] > axis[1])
    return tuple(map(np.sort, axes)), np.ascontiguousarray(np.flip(table, falling))


def _axes(grids: Any) -> list[Array]:
    given: Any
    if isinstance(grids, _SEQUENCES) and any(map(_is_array, grids[:MAX_AXES])):
        given = grids
    else:
        whole = _read(grids, "the grid", MAX_AXES * MAX_POINTS)
        if not whole.ndim:
            raise Unusable("the grids must be a list with the points of each axis")
        given = [whole] if whole.ndim == 1 else whole
    if len(given) > MAX_AXES:
        raise Unusable(f"it has {len(given):,} axes, and the limit is {MAX_AXES}")
    axes = []
    for k, part in enumerate(given):
        axis = _read(part, f"axis {k}", MAX_POINTS)
        is_row = isinstance(part, sp.MatrixBase) and part.rows == 1
        axes.append(axis.ravel() if is_row else axis)
    return axes


def _is_array(value: object) -> bool:
    return isinstance(value, _SEQUENCES) or bool(getattr(value, "shape", ()))


def _check_axis(axis: Array, what: str, method: str) -> None:
    if axis.ndim != 1:
        raise Unusable(f"{what} must be a list of points, but has shape {axis.shape}")
    if axis.dtype == object:
        raise Unusable(f"the points of {what} must be numbers, not expressions")
    if len(axis) < (least := _LEAST_POINTS[method]):
        raise Unusable(
            f"a {method} table needs at least {least} points on each axis, but {what}"
            f" has {len(axis)}"
        )
    if not math.isfinite(float(axis.max()) - float(axis.min())):
        raise Unusable(f"the length of {what} is too large for a floating-point number")
    ways = np.sign(np.diff(axis))
    for k in np.flatnonzero((ways == 0) | (ways != ways[0]))[:1]:
        if not ways[k]:
            raise Unusable(f"{what} repeats the point {axis[k]}, at index {k + 1}")
        raise Unusable(
            f"{what} must rise or fall throughout, but point {k + 1} is {axis[k + 1]}"
            f" after {axis[k]}"
        )


def _read(value: object, what: str, most: int) -> Array:
    """Convert to an array of finite floats, or of expressions."""
    # A list is counted only roughly, so its array is counted again.
    if entry_count(value) > most or (array := _converted(value, what)).size > most:
        raise Unusable(f"{what} passes the limit of {most:,} numbers")
    if not array.size:
        raise Unusable(f"{what} is empty")
    if array.dtype == object:
        cells = [sp.sympify(cell, strict=True) for cell in array.flat]
        is_symbolic = not all(cell.is_number for cell in cells)
        if is_symbolic and array.size > MAX_ENTRIES:
            raise Unusable(f"{what} passes the limit of {MAX_ENTRIES:,} expressions")
        try:
            numbers = [float(cell) if cell.is_number else 0.0 for cell in cells]
        except TypeError:
            raise Unusable(f"{what} must be made of real numbers") from None
        _check_finite(np.reshape(numbers, array.shape), what)
        return np.array(cells if is_symbolic else numbers).reshape(array.shape)
    _check_finite(array, what)
    return array


def _check_finite(array: Array, what: str) -> None:
    for place in np.argwhere(~np.isfinite(array))[:1].tolist():
        raise Unusable(f"{what} is not finite: it has {array[*place]} at {place}")


def _converted(value: Any, what: str) -> Array:
    refuse_units(value)
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        raise Unusable(f"{what} has masked entries; fill them in first")
    if isinstance(value, sp.NDimArray):
        value = value.tolist()
    if isinstance(value, _SEQUENCES):
        if all(issubclass(kind, _REAL) for kind in set(map(type, value))):
            try:
                return np.array(value, float)
            except OverflowError:
                raise Unusable(f"{what} has a number that is too large") from None
        parts = [_converted(part, what) for part in value]
        if len({part.shape for part in parts}) > 1:
            raise Unusable(f"the parts of {what} differ in shape")
        return np.stack(parts)
    if hasattr(value, "__array__") and not isinstance(value, sp.MatrixBase | sp.Basic):
        array = np.asarray(value)
        if array.dtype == object and array.ndim:
            return _converted(array.tolist(), what)
        if array.dtype.kind not in "biuf":
            raise Unusable(f"{what} must be made of real numbers, not {array.dtype}")
        return array.astype(float)
    shape, entries = flatten(value, MAX_VALUES)
    return np.array(entries, object).reshape(shape)
