"""What each result's error is measured against."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...interface.ports import Interface
from ..execution.operations import Array
from ..precision import Precision


def scales_at(
    interface: Interface,
    point: Sequence[float],
    columns: Sequence[int],
    parts: Sequence[Array],
    reach: Array | None,
    precision: Precision,
) -> list[Array]:
    """Give the scale of each value and derivative at a point.

    A value's scale is its size, or how far the arguments' sizes can move it. A
    derivative's is the largest of its row, once each column has its argument's size.
    """
    entries = [(port.name, unit) for port in interface.arguments for unit in port.units]
    sizes = np.array([
        max(abs(x) for x, other in zip(point, entries, strict=True) if other == entries[k]) or 1.0
        for k in columns
    ])  # fmt: skip
    values, jacobian, hessian = parts
    units = [unit for port in interface.outputs for unit in port.units]
    # An angle, or a ratio that is singular here, is not known better than a share of 1.
    lost = [np.isnan(row).any() for row in jacobian]
    floor = [
        float(unit == "rad" or (not unit and gone))
        for unit, gone in zip(units, lost, strict=True)
    ]
    size = np.maximum(abs(values), floor)
    if reach is None:
        reach = abs(np.nan_to_num(jacobian) * sizes).max(axis=1)
    row = np.maximum(reach, size / 16)
    scales = [
        np.maximum(size, np.minimum(row, 16 * size + (size < row * 1e-4) * row)),
        row[:, None] / sizes,
    ]
    if hessian.size:
        square = np.outer(sizes, sizes)
        largest = np.maximum(abs(np.nan_to_num(hessian) * square).max(axis=(1, 2)), row)
        scales.append(largest[:, None, None] / square)
    limits = np.finfo(precision.dtype)
    return [
        np.clip(scale, float(limits.tiny / limits.eps), float(limits.max) / 2)
        for scale in scales
    ]


def errors_of(results: Array, expected: Array, scales: Array) -> Array:
    """Give errors as shares of their scales. A NaN on one side alone is infinitely wrong."""
    errors: Array = abs(results - expected) / scales
    errors[np.isnan(errors)] = np.inf
    errors[np.isnan(results) & np.isnan(expected)] = 0
    return errors
