"""Linear solutions, tables and buffers on arrays with a column for each sample, or one for all.

This is copied into the generated modules that need it, and the self-test's simulation
runs it too. The operations come in the same order as in C, and so round alike.
"""

from typing import Any

import numpy as np


def as_columns(array: Any) -> Any:
    return array if array.ndim > 1 else array[:, None]


def packed_entries(*entries: Any) -> Any:
    return as_columns(np.stack(np.broadcast_arrays(*entries)))


def factor_matrix(entries: Any, size: int, is_definite: bool, limits: Any) -> Any:
    """Give a fault code, the LU factors and the pivot rows, for each sample.

    `limits` are the shares within which a pivot is zero, and a matrix is symmetric.
    """
    a = as_columns(entries).reshape(size, size, -1).copy()
    samples, swaps = np.arange(a.shape[2]), np.zeros_like(a[0])
    largest = np.abs(a).max(axis=1)
    weights = 1 / np.where(largest > 0, largest, 1)
    is_sound = np.ones(len(samples), dtype=bool)
    if is_definite:
        roots, turned = np.sqrt(np.abs(a[range(size), range(size)])), a.swapaxes(0, 1)
        allowed = limits[1] * roots[:, None] * roots
        is_sound = (np.abs(a - turned) <= allowed).all(axis=(0, 1))
        a = 0.5 * (a + turned)
    for k in range(size):
        best = k + np.argmax(np.abs(a[k:, k]) * weights[k:], axis=0) * (not is_definite)
        swaps[k], weights[best, samples] = best, weights[k]
        a[k], a[best, :, samples] = a[best, :, samples].T, a[k].T.copy()
        if is_definite:
            a[k, k + 1 :] = a[k + 1 :, k]
        bound = np.zeros_like(a[k, k])
        for j in range(k):
            bound = bound + np.abs(a[k, j] * a[j, k])
        pivot = a[k, k] if is_definite else np.abs(a[k, k])
        is_sound = is_sound & (pivot > limits[0] * bound)
        a[k + 1 :, k] = a[k + 1 :, k] / a[k, k]
        rest = a[k + 1 :, k, None] * a[k, k + 1 :]
        a[k + 1 :, k + 1 :] = a[k + 1 :, k + 1 :] - rest
    fault = (~is_sound[None]).astype(a.dtype)
    return np.concatenate([fault, a.reshape(size * size, -1), swaps])


def solve_factored(factors: Any, right: Any) -> Any:
    """Solve with what `factor_matrix` gave. A fault gives zeros."""
    size, right = len(right), as_columns(right)
    a = factors[1:-size].reshape(size, size, -1)
    x = right + np.zeros_like(factors[0])
    samples = np.arange(x.shape[1])
    for k, best in enumerate(factors[-size:].astype(int)):
        x[k], x[best, samples] = x[best, samples], x[k].copy()
    for k in range(size):
        x[k + 1 :] = x[k + 1 :] - a[k + 1 :, k] * x[k]
    for k in range(size)[::-1]:
        x[k] = x[k] / a[k, k]
        x[:k] = x[:k] - a[:k, k] * x[k]
    return np.where(factors[0] == 0, x, 0)


def find_interval(breaks: Any, x: Any) -> Any:
    """Give the interval that holds `x`, or the nearest one."""
    breaks = as_columns(breaks)
    if breaks.shape[1] == 1:
        passed = np.searchsorted(breaks[:, 0], x, side="right")
    else:
        passed = (breaks <= x).sum(axis=0)
    return np.clip(passed - 1, 0, len(breaks) - 2).astype(breaks.dtype)


def find_disorder(breaks: Any) -> Any:
    """Give 0 where the breaks increase, and else 1."""
    breaks = as_columns(breaks)
    return (~(breaks[:-1] < breaks[1:]).all(axis=0)).astype(breaks.dtype)


def table_entry(rows: Any, index: Any, width: int, column: int) -> Any:
    rows = as_columns(rows)
    return rows[index.astype(int) * width + column, np.arange(rows.shape[1])]


def store_row(rows: Any, first: int, *entries: Any) -> Any:
    """Store a row in a buffer, which gets a column for each sample when it needs them."""
    samples = max(map(np.size, entries))
    if samples > rows.shape[1]:
        rows = np.repeat(rows, samples, axis=1)
    for place, entry in enumerate(entries, first):
        rows[place] = entry
    return rows


def combine_rows(rows: Any, terms: Any, index: Any, width: int, stride: int) -> Any:
    """Sum some rows of a buffer, as one line of a table lists them with their weights."""
    count, *line = terms[round(float(index)) * stride :][:stride].tolist()
    total = np.zeros_like(rows[:width])
    for k in range(int(count)):
        total = total + line[2 * k + 1] * rows[int(line[2 * k]) * width :][:width]
    return total
