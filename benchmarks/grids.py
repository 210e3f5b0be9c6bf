"""`interpolate` against SciPy on one thread, with small tables and with a million values.

python benchmarks/grids.py
"""

from __future__ import annotations

import os
import statistics
import tempfile
import time
from collections.abc import Callable

import numpy as np
from harness import duration, lead, race
from scipy.interpolate import (
    CubicSpline,
    NdBSpline,
    RegularGridInterpolator,
    make_interp_spline,
)

from orbitsmith import Model

POINTS, ROUNDS = 50_000, 7
SHAPES = [(100,), (30, 20), (20, 15, 10), (12, 10, 8, 6)]
SHAPES += [(10**6,), (1000, 1000), (100, 100, 100), (40, 40, 25, 25)]


def in_scipy(
    grids: list[np.ndarray], values: np.ndarray, method: str, x: np.ndarray
) -> dict[str, Callable[[], np.ndarray]]:
    """SciPy's ways to the same numbers, and NumPy's for a single axis."""
    if method == "linear":
        interpolator = RegularGridInterpolator(grids, values)
        found = {"`RegularGridInterpolator`": lambda: interpolator(x)}
        if len(grids) == 1:
            found["`np.interp`"] = lambda: np.interp(x[:, 0], grids[0], values)
        return found
    # A cubic RegularGridInterpolator calls an NdBSpline. It is found here axis by axis,
    # because the exact solver is too slow for a million values.
    knots, coefficients = [], values
    for k, grid in enumerate(grids):
        line = make_interp_spline(grid, coefficients, axis=k)
        knots.append(line.t)
        coefficients = np.moveaxis(line.c, 0, k)
    spline = NdBSpline(tuple(knots), coefficients, 3)
    found = {}
    # Its search is linear, and would take minutes on the longest axis.
    if len(grids[0]) <= 1000:
        found["`NdBSpline`"] = lambda: spline(x)
    if len(grids) == 1:
        pieces = CubicSpline(grids[0], values)
        found["`CubicSpline`"] = lambda: pieces(x[:, 0])
    return found


def row(shape: tuple[int, ...], method: str, is_geometric: bool = False) -> str:
    random = np.random.default_rng(0)
    grids = [np.cumsum(random.uniform(0.5, 1.5, count)) for count in shape]
    values = random.normal(size=shape)
    x = np.column_stack([random.uniform(g[0], g[-1], POINTS) for g in grids])
    if is_geometric:
        # Over ten decades, with about as many points in each cell as before.
        rates = np.array([10 / grid[-1] for grid in grids])
        grids = [10 ** (rate * grid) for rate, grid in zip(rates, grids, strict=True)]
        x = 10 ** (rates * x)

    start = time.perf_counter()
    model = Model("grid")
    point = model.input("x", len(shape))
    model.output("y", model.interpolate("y", point, grids, values, method))
    kernel = model.compile()
    kernel(x)
    first = time.perf_counter() - start

    peers = in_scipy(grids, values, method, x)
    for peer in peers.values():
        np.testing.assert_allclose(kernel(x)[:, 0], peer(), rtol=0, atol=1e-12)
    times = race({"ours": lambda: kernel(x), **peers}, ROUNDS)
    with_jacobian = race({"ours": lambda: kernel.jacobian(x)}, ROUNDS)
    each, both = (
        duration(statistics.median(series["ours"]) / POINTS)
        for series in (times, with_jacobian)
    )
    leads = ", ".join(
        "{:.1f}× {}".format(*lead({key: times[key] for key in ("ours", name)}))
        for name in peers
    )
    size = " × ".join(f"{count:,}" for count in shape)
    size += ", geometric" if is_geometric else ""
    return f"| {size} | {method} | {duration(first)} | {each} | {leads} | {both} |"


if __name__ == "__main__":
    print(
        "| Grid | Method | To the first result | A point | Speed | With the Jacobian |"
    )
    print("| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(ORBITSMITH_CACHE_DIR=cache, ORBITSMITH_NUM_THREADS="1")
        for shape in SHAPES:
            for method in ("linear", "cubic"):
                print(row(shape, method), flush=True)
        for method in ("linear", "cubic"):
            print(row((1000, 1000), method, is_geometric=True), flush=True)
