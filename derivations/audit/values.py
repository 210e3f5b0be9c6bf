"""Do the arithmetic of printed formulas, and refuse shapes that do not fit.

A value is an mpmath number, a matrix of them (a vector is one column), or a tensor:
the derivative of a matrix by a vector, held as one matrix for each of its entries.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Final

import numpy as np

Value = Any
#: In bits. Beyond this, mpmath would spend minutes and gigabytes on a tower of powers.
_LARGEST: Final = 4096


class EvaluationError(Exception):
    """A formula has no value as it stands."""


class UnknownSymbol(EvaluationError):
    def __init__(self, name: str) -> None:
        super().__init__(f"the symbol {name} is not defined")


class ImpossibleShape(EvaluationError):
    pass


class NoRealValue(EvaluationError):
    pass


def rank(value: Value) -> int:
    return value.ndim if isinstance(value, np.ndarray) else 0


def shape(value: Value) -> tuple[int, ...]:
    """Return the shape. A tensor's is as it is written: rows, columns, then slices."""
    if rank(value) == 3:
        return (*value.shape[1:], len(value))
    return tuple(value.shape) if rank(value) else ()


def describe(value: Value) -> str:
    return " x ".join(map(str, shape(value))) or "a scalar"


def entries(value: Value) -> list[Value]:
    """List the entries, in the row-major order of `shape`."""
    if rank(value) == 3:
        value = value.transpose(1, 2, 0)
    return list(value.flat) if rank(value) else [value]


def largest(value: Value) -> Value:
    return max(map(abs, entries(value)))


def matrix(items: Sequence[Value], rows: int) -> Value:
    return _reduced(np.array(items, dtype=object).reshape(rows, -1))


def _reduced(array: Value) -> Value:
    return array[0, 0] if array.shape == (1, 1) else array


def _as_matrix(value: Value) -> Value:
    return value if rank(value) else np.array([[value]], dtype=object)


def from_slices(slices: Sequence[Value]) -> Value:
    """Stack slices. Scalars or vectors become the columns of a matrix."""
    if rank(slices[0]) and min(slices[0].shape) > 1:
        return np.stack(slices)
    if rank(slices[0]) == 3:
        raise ImpossibleShape("a tensor of four dimensions is not supported")
    return _reduced(np.array([entries(part) for part in slices], dtype=object).T)


def scalar(value: Value, use: str) -> Value:
    if rank(value):
        raise ImpossibleShape(f"{use} needs a scalar, not {describe(value)}")
    return value


def add(a: Value, b: Value) -> Value:
    if shape(a) != shape(b):
        raise ImpossibleShape(f"{describe(a)} and {describe(b)} cannot be added")
    return a + b


def multiply(a: Value, b: Value) -> Value:
    if not rank(b):
        return a * b
    if not rank(a):
        return b * a
    if rank(a) == 2 and rank(b) == 3:
        return from_slices([multiply(a, _reduced(part)) for part in b])
    if rank(a) == 3 and rank(b) == 2:
        return from_slices([multiply(_reduced(part), b) for part in a])
    if rank(a) == 3 or a.shape[1] != b.shape[0]:
        raise ImpossibleShape(f"{describe(a)} cannot multiply {describe(b)}")
    return _reduced(a.dot(b))


def transpose(value: Value) -> Value:
    return value.swapaxes(-1, -2) if rank(value) else value


def entry(value: Value, index: Sequence[int]) -> Value:
    """Pick an entry. A vector takes one index, a matrix two, and a tensor three."""
    sizes = shape(value)
    if len(index) == 1 and len(sizes) == 2 and min(sizes) == 1:
        sizes = (max(sizes),)
    if len(index) != len(sizes) or not all(
        0 <= k < size for k, size in zip(index, sizes, strict=True)
    ):
        raise ImpossibleShape(f"{describe(value)} has no entry {list(index)}")
    return entries(value)[np.ravel_multi_index(tuple(index), sizes)]


def join(parts: Sequence[Value], axis: int) -> Value:
    """Join blocks side by side (axis -1) or one above another (axis -2)."""
    blocks = [_as_matrix(part) for part in parts]
    depth = max((len(block) for block in blocks if block.ndim == 3), default=0)
    try:
        if depth:
            blocks = [np.broadcast_to(b, (depth, *b.shape[-2:])) for b in blocks]
        return _reduced(np.concatenate(blocks, axis=axis))
    except ValueError:
        sizes = ", ".join(map(describe, parts))
        raise ImpossibleShape(f"these blocks do not fit together: {sizes}") from None


def _vector(value: Value, use: str, length: int | None = None) -> list[Value]:
    items = entries(value)
    if rank(value) != 2 or min(value.shape) > 1 or length not in (None, len(items)):
        wanted = f"a vector of {length}" if length else "a vector"
        raise ImpossibleShape(f"{use} needs {wanted}, not {describe(value)}")
    return items


def _dot(mp: Any, a: Value, b: Value) -> Value:
    first = _vector(a, "dot")
    return mp.fdot(first, _vector(b, "dot", len(first)))


def _cross(mp: Any, a: Value, b: Value) -> Value:
    u, v = _vector(a, "cross", 3), _vector(b, "cross", 3)
    return matrix([u[k - 2] * v[k - 1] - u[k - 1] * v[k - 2] for k in range(3)], 3)


def _skew(mp: Any, a: Value) -> Value:
    x, y, z = _vector(a, "skew", 3)
    return matrix([mp.zero, -z, y, z, mp.zero, -x, -y, x, mp.zero], 3)


def whole(value: Value, use: str) -> int:
    if scalar(value, use) != int(value) or not 0 <= value <= 1000:
        raise ImpossibleShape(f"{use} needs a whole number from 0 to 1000")
    return int(value)


def _zeros(mp: Any, rows: Value, columns: Value) -> Value:
    sizes = whole(rows, "zeros"), whole(columns, "zeros")
    if not all(sizes):
        raise ImpossibleShape("a matrix cannot be empty")
    return _reduced(np.full(sizes, mp.zero, dtype=object))


def _eye(mp: Any, size: Value) -> Value:
    result = _as_matrix(_zeros(mp, size, size))
    np.fill_diagonal(result, mp.one)
    return _reduced(result)


def _tensor(mp: Any, row: Value) -> Value:
    return np.array(_vector(row, "tensor"), dtype=object).reshape(-1, 1, 1)


def _round(mp: Any, value: Value, places: Value) -> Value:
    scale = 10 ** whole(places, "round")
    return mp.nint(scalar(value, "round") * scale) / scale


def power(mp: Any, base: Value, exponent: Value) -> Value:
    scalar(exponent, "an exponent")
    if mp.mag(exponent) > 64:
        raise NoRealValue("a power overflows")
    if rank(base) == 2 and base.shape[0] == base.shape[1] and exponent == int(exponent):
        return _matrix_power(mp, tuple(map(tuple, base)), int(exponent))
    return _real(mp, scalar(base, "a power") ** exponent, "a power")


@lru_cache(maxsize=512)
def _matrix_power(mp: Any, rows: tuple[tuple[Value, ...], ...], exponent: int) -> Value:
    """Raise a matrix to a power, cached because one inverse serves many formulas."""
    try:
        raised = mp.matrix([*map(list, rows)]) ** exponent
        return np.array(raised.tolist(), dtype=object)
    except TypeError:
        # That is how mpmath fails on a column of zeros.
        raise ZeroDivisionError from None


def _real(mp: Any, value: Value, use: str) -> Value:
    if not isinstance(value, mp.mpf) or not mp.isfinite(value):
        raise NoRealValue(f"{use} has no real value")
    if value and abs(mp.mag(value)) > _LARGEST:
        # What underflows even a double so far can only slow the rest.
        if abs(value) < 1:
            return mp.zero
        raise NoRealValue(f"{use} overflows")
    return value


def _elementary(name: str) -> Callable[..., Value]:
    function = {"abs": "fabs", "log": "ln"}.get(name, name)

    def apply(mp: Any, *operands: Value) -> Value:
        numbers = [_real(mp, scalar(operand, name), name) for operand in operands]
        return _real(mp, getattr(mp, function)(*numbers), name)

    return apply


_ELEMENTARY: Final = (
    "sqrt exp log abs sign erf sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
).split()

#: Each function's count of operands (None for any), and its rule.
FUNCTIONS: Final[dict[str, tuple[int | None, Callable[..., Value]]]] = {
    **{name: (1, _elementary(name)) for name in _ELEMENTARY},
    "atan2": (2, _elementary("atan2")),
    "round": (2, _round),
    "dot": (2, _dot),
    "cross": (2, _cross),
    "norm": (1, lambda mp, a: mp.norm(_vector(a, "norm"))),
    "skew": (1, _skew),
    "eye": (1, _eye),
    "zeros": (2, _zeros),
    "col": (None, lambda mp, *parts: join(parts, -2)),
    "tensor": (1, _tensor),
}
