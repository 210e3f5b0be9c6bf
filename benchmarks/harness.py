"""Compiling contestants into loops, and timing them against each other."""

from __future__ import annotations

import ctypes
import hashlib
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from contestants import BUILD, ONE, Emitted

PORTABLE = ("-O2",)
#: Our native flags, except that the peers may fuse multiplications wherever they like.
NATIVE = ("-O2", "-march=native", "-fno-math-errno", "-fno-semantic-interposition")

# A peer gets this loop in place of its own Python layer, which is slower.
_LOOP = f"""
{ONE};
void many(const double *x, const double *p, double *y, double *jacobian, long n, long rows, long columns, int threads)
{{
#pragma omp parallel for num_threads(threads) if (threads > 1)
    for (long k = 0; k < n; k++) one(x + k * columns, p, y + k * rows, jacobian + k * rows * columns);
}}
"""

Batch = Callable[..., tuple[np.ndarray, np.ndarray]]


def compiled(emitted: Emitted, flags: Sequence[str], rows: int) -> Batch:
    """A function of (states, parameters, threads) that allocates and returns (y, J)."""
    BUILD.mkdir(parents=True, exist_ok=True)
    stem = (
        BUILD / hashlib.sha256(repr((emitted, flags, _LOOP)).encode()).hexdigest()[:16]
    )
    library = stem.with_suffix(".so")
    if not library.exists():
        source, loop = stem.with_suffix(f".{emitted.suffix}"), BUILD / "loop.c"
        source.write_text(emitted.source)
        loop.write_text(_LOOP)
        includes = [f"-I{folder}" for folder in emitted.includes]
        link = [
            "-shared",
            "-fPIC",
            "-Wl,-Bsymbolic",
            "-fopenmp",
            "-w",
            "-o",
            library,
            "-lm",
            "-lstdc++",
        ]
        subprocess.run(["cc", *flags, *includes, source, loop, *link], check=True)
    many = ctypes.CDLL(str(library)).many
    many.argtypes = [ctypes.c_void_p] * 4 + [ctypes.c_long] * 3 + [ctypes.c_int]

    def run(
        x: np.ndarray, p: np.ndarray, threads: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        count, columns = x.shape
        y, jacobian = np.empty((count, rows)), np.empty((count, rows, columns))
        many(
            *(a.ctypes.data for a in (x, p, y, jacobian)), count, rows, columns, threads
        )
        return y, jacobian

    return run


def race(
    entries: Mapping[str, Callable[[], object]], rounds: int = 21
) -> dict[str, list[float]]:
    """Seconds for a call in each round. The contestants take turns within a round."""
    repeats = {}
    for name, call in entries.items():
        call()
        repeats[name] = max(1, int(0.02 / _time(call, 2)))
    times: dict[str, list[float]] = {name: [] for name in entries}
    for _ in range(rounds):
        for name, call in entries.items():
            # Another contestant's threads may spin for a while after their work.
            time.sleep(0.01)
            if repeats[name] > 1:
                call()
            times[name].append(_time(call, repeats[name]))
    return times


def _time(call: Callable[[], object], count: int) -> float:
    start = time.perf_counter()
    for _ in range(count):
        call()
    return (time.perf_counter() - start) / count


def lead(times: Mapping[str, list[float]], ours: str = "ours") -> tuple[float, str]:
    """The median ratio within a round to the fastest other contestant, and its name."""
    ratios = {
        name: statistics.median(a / b for a, b in zip(series, times[ours], strict=True))
        for name, series in times.items()
        if name != ours
    }
    fastest = min(ratios, key=ratios.__getitem__)
    return ratios[fastest], fastest


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= size:
            return f"{float(f'{seconds / size:.3g}'):g} {unit}"
    return "0 s"
