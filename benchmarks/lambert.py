"""`kernels.lambert` on one thread, against lamberthub's `izzo2015` in a Numba loop.

python benchmarks/lambert.py [TRANSFERS]
"""

from __future__ import annotations

import os
import statistics
import sys

import numba
import numpy as np
from harness import duration, lead, race
from lamberthub import izzo2015

from orbitsmith import kernels

#: The revolutions, and the range of tof in periods of the smallest ellipse.
WORKLOADS = {
    "ellipses": (0, (0.3, 1.5)),
    "ellipses and hyperbolas": (0, (0.02, 3)),
    "two revolutions, both branches": (2, (3, 9)),
}


@numba.njit
def peer(
    r1: np.ndarray, r2: np.ndarray, tof: np.ndarray, turns: int, high: np.ndarray
) -> np.ndarray:
    """Solve each problem at lamberthub's default tolerances, which are looser than ours."""
    v = np.empty((len(tof), 6))
    for k in range(len(tof)):
        v1, v2 = izzo2015(1.0, r1[k], r2[k], tof[k], turns, True, high[k] > 0)
        for axis in range(3):
            v[k, axis], v[k, 3 + axis] = v1[axis], v2[axis]
    return v


def compare(label: str, count: int) -> None:
    (turns, periods), random = WORKLOADS[label], np.random.default_rng(0)
    r1, r2 = random.normal(size=(2, count, 3))
    s = sum(np.linalg.norm(side, axis=1) for side in (r1, r2, r2 - r1)) / 2
    tof = 2 * np.pi * (s / 2) ** 1.5 * np.exp(random.uniform(*np.log(periods), count))
    high = random.integers(0, 2, count).astype(float)
    entries = {
        "ours": lambda: kernels.lambert(r1, r2, tof, 1.0, turns, 0, high),
        "peer": lambda: peer(r1, r2, tof, turns, high),
        "jacobian": lambda: kernels.lambert.jacobian(r1, r2, tof, 1.0, turns, 0, high),
    }
    np.testing.assert_allclose(entries["ours"](), entries["peer"](), 1e-6, 1e-6)
    times = race(entries)
    ratio, _ = lead({name: times[name] for name in ("ours", "peer")})
    each = (duration(statistics.median(series) / count) for series in times.values())
    print(f"| {count:,} {label} | {ratio:.2f}× | {' | '.join(each)} |", flush=True)


if __name__ == "__main__":
    os.environ["ORBITSMITH_NUM_THREADS"] = "1"
    print("| Transfers | Lead | Ours, each | lamberthub | Ours with the Jacobian |")
    print("| --- | --- | --- | --- | --- |")
    for workload in WORKLOADS:
        compare(workload, int(sys.argv[1]) if sys.argv[1:] else 20_000)
