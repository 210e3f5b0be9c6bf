"""Reading arguments as float64 arrays, with their masks, labels and units.

This is copied into every generated NumPy module, so other libraries' objects are
known only by their attributes.
"""

import functools
import numbers
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .conversion import NumberArray, UnitReading, converted_arrays
from .labels import (
    ArgumentPort,
    LabelledTable,
    as_labelled,
    is_pandas,
    label_order,
    label_places,
    matrix_order,
)
from .units import LIBRARY_ERRORS, understood_unit

_FLOAT = np.dtype(np.float64)
_PLAIN = {float, int, np.float64}
_NESTS = {list, tuple}
_MOST_AXES = 32
# A kernel may be called sum.
_sum = sum


@functools.lru_cache(maxsize=256)
def _is_bare(kind: type) -> bool:
    """Say whether a value of this class can carry no unit, label or mask."""
    if hasattr(kind, "unit") or hasattr(kind, "units") or kind is np.timedelta64:
        return False
    return issubclass(kind, numbers.Number | np.bool_ | str | bytes | None)


def _are_bare(kinds: set[type]) -> bool:
    return False not in map(_is_bare, kinds)


def _numbers(value: Any, port: ArgumentPort, where: str) -> UnitReading:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{where} has rows of different lengths") from None
    allowed = "fiuObUS" if port.lenient else "fiuO"
    if array.dtype.kind == "O":
        kinds = set(map(type, array.flat))
        if not _are_bare(kinds) and (array.ndim or array.item() is not value):
            return read_value(array.tolist(), port, where)
        # A conversion would take None for NaN, and text for a number.
        if any(issubclass(kind, str | bytes | None) for kind in kinds):
            allowed = "O" if port.lenient else ""
    try:
        if array.dtype.kind not in allowed:
            raise TypeError
        return np.asarray(array, dtype=_FLOAT), None
    except (TypeError, ValueError, OverflowError):
        kind = array.dtype.name if array.ndim else type(value).__name__
        error = ValueError if port.lenient else TypeError
        raise error(f"{where} must hold real numbers, not {kind}") from None


def _stacked(readings: Sequence[UnitReading], axis: int, where: str) -> UnitReading:
    """Stack readings along the first axis, or as columns, which broadcast, along the last."""
    arrays: Sequence[NumberArray] = [array for array, _ in readings]
    try:
        array = np.stack(np.broadcast_arrays(*arrays) if axis else arrays, axis)
    except ValueError:
        raise ValueError(f"{where} has rows of different lengths") from None
    if not any(units is not None for _, units in readings):
        return array, None
    parts = [np.asarray(units, dtype=object) for _, units in readings]
    shape = np.broadcast_shapes((1,) * (array.ndim - 1), *{p.shape for p in parts})
    units = np.empty((len(parts), *shape), dtype=object)
    for k, part in enumerate(parts):
        units[k, ...] = part
    return array, np.moveaxis(units, 0, axis)


def _by_label(
    table: LabelledTable, port: ArgumentPort, where: str
) -> UnitReading | None:
    """Read a table by its labels, or give None if it is to be read as any array is."""
    rows, shape, order = None, port.shape, None
    # For a scalar, the labels of a row or a table are those of samples.
    if port.shape or not table.is_ordered:
        order = label_order(table.columns, port.labels, where)
    if order is None and port.axes:
        (rows, order), shape = matrix_order(table, port, where), (-1,)
    if order is None:
        labels = ", ".join(port.labels)
        if not table.is_ordered:
            raise TypeError(f"{where} must hold real numbers, or the labels {labels}")
        could_be_turned = len(shape) == 1 and len(table.rows) == len(port.labels) > 1
        if could_be_turned and [] not in label_places(table.rows, port.labels):
            raise ValueError(f"{where} has {labels} as rows; they must be its columns")
        if not (len(table.columns) and table.is_table) and not rows:
            return None
        order, shape = list(range(len(table.columns))), (-1,)
    entry = ArgumentPort("", (), (), (), lenient=port.lenient)
    columns = [read_value(table.column(k), entry, where) for k in order]
    array, units = _stacked(columns, -1, where)
    if units is not None and rows:
        units = np.broadcast_to(units, array.shape)[..., rows, :]
    if rows:
        return array[..., rows, :], units
    if shape == (-1,):
        return array, units
    units = None if units is None else units.reshape(units.shape[:-1] + shape)
    return array.reshape(array.shape[:-1] + shape), units


def _add_up_plainly(items: Sequence[Any]) -> bool:
    """Test quickly that all items are plain numbers: a unit or a mask spreads to the sum."""
    try:
        with np.errstate(all="ignore"):
            return type(_sum(items)) in _PLAIN
    except LIBRARY_ERRORS:
        return False


def _read_list(value: Sequence[Any], port: ArgumentPort, where: str) -> UnitReading:
    """Read nested lists. NumPy would drop a unit or a mask within, and is no faster."""
    shape, items = [len(value)], value
    while items and type(items[0]) in _NESTS and len(shape) < _MOST_AXES:
        if not _NESTS.issuperset(map(type, items)):
            break
        if len(set(map(len, items))) > 1:
            raise ValueError(f"{where} has rows of different lengths")
        shape.append(len(items[0]))
        items = functools.reduce(operator.iadd, items, [])
    long = len(items) > 64 and type(items[0]) in (float, int)
    kinds = _PLAIN if long and _add_up_plainly(items) else set(map(type, items))
    if kinds <= _PLAIN:
        try:
            array = np.fromiter(items, _FLOAT, len(items))
        except OverflowError:
            raise TypeError(f"{where} holds an integer too large for a float") from None
        return array if items is value else array.reshape(shape), None
    if _are_bare(kinds) or (kinds == {np.ndarray} and not items[0].dtype.names):
        return _numbers(value, port, where)
    if len(shape) == _MOST_AXES:
        raise ValueError(f"{where} is nested too deeply")
    if len(kinds) == 1 and items is value and hasattr(type(items[0]), "_fields"):
        table = LabelledTable(items[0]._fields, lambda k: [row[k] for row in items])
        return _by_label(table, port, where) or read_value(
            list(map(tuple, items)), port, where
        )
    return _stacked([read_value(item, port, where) for item in value], 0, where)


def _is_buffer(value: Any) -> bool:
    return isinstance(value, bytearray) or hasattr(value, "itemsize")


def _unit_of(value: Any) -> tuple[Any, Any]:
    """Give what is inside a quantity or a container, and its unit or None."""
    kind = type(value)
    if is_pandas(kind):
        return value.values, None
    if hasattr(kind, "dims") and hasattr(kind, "attrs"):
        return value.data, None
    if hasattr(kind, "to_root_units"):
        return value.magnitude, value.units
    if hasattr(kind, "quantity") and hasattr(kind, "units"):
        return value.quantity, None
    if isinstance(value, np.ma.MaskedArray) and not hasattr(kind, "unit"):
        return value.data, None
    unit = getattr(value, "unit", None)
    unit = getattr(value, "units", None) if unit is None else unit
    return value, unit if unit is None or hasattr(unit, "decompose") else str(unit)


def read_value(value: Any, port: ArgumentPort, where: str) -> UnitReading:
    """Give the numbers in the port's order, with NaN for masked ones, and their units."""
    kind: type = type(value)
    if kind is list or kind is tuple:
        return _read_list(value, port, where)
    if (kind is np.ndarray and not value.dtype.names) or _is_bare(kind):
        return _numbers(value, port, where)
    if value is np.ma.masked or kind.__name__ == "NAType":
        return np.array(np.nan), None
    if hasattr(kind, "colnames") and hasattr(kind, "table"):
        # The units of an astropy row are in its table.
        array, units = read_value(value.table[value.index :][:1], port, where)
        return array[0, ...], None if units is None else units[0, ...]
    table, unit = as_labelled(value), None
    if table and (reading := _by_label(table, port, where)):
        array, units = reading
    elif isinstance(value, Sequence) and not _is_buffer(value):
        array, units = _read_list(list(value), port, where)
    else:
        inner, unit = _unit_of(value)
        array, units = (_numbers if inner is value else read_value)(inner, port, where)
        mask = None if table else getattr(value, "mask", None)
        if isinstance(mask, np.ndarray | np.bool_ | bool):
            array = np.where(mask, np.nan, array)
    if unit is None and units is None and hasattr(kind, "attrs"):
        unit = str(value.attrs.get("units") or value.attrs.get("unit") or "")
    if unit is None or (isinstance(unit, str) and not unit):
        return array, units
    if units is not None:
        raise ValueError(f"{where} is in {unit}, but its entries have units too")
    return array, np.array(understood_unit(unit), dtype=object)


def read_all(
    caller: str, ports: Sequence[ArgumentPort], values: Sequence[Any]
) -> list[NumberArray]:
    """Read each value as plain numbers, in its port's order and units."""
    arrays: list[NumberArray] = []
    found = {}
    for port, array in zip(ports, values, strict=True):
        shape, units = port.shape, None
        if type(array) is float:
            array = np.array(array)
        elif type(array) is not np.ndarray or array.dtype is not _FLOAT:
            where = f"{caller}: argument {port.name!r}"
            if array is None:
                raise TypeError(f"{where} is missing")
            array, units = read_value(array, port, where)
        if shape and array.shape == (0,):
            array = array.reshape(0, *shape)
        elif shape and array.shape[-len(shape) :] != shape:
            raise ValueError(
                f"{caller}: argument {port.name!r} must have shape"
                f" (..., {', '.join(map(str, shape))}), not {array.shape}"
            )
        if units is not None:
            found[len(arrays)] = units
        arrays.append(array)
    if not found:
        return arrays
    return converted_arrays(
        caller, ports, [(a, found.get(k)) for k, a in enumerate(arrays)]
    )
