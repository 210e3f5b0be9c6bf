"""Formulas of every size, against heyoka in batches and CasADi for single calls.

Run as `make bench`, or name some formulas. It prints the manual's table.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import heyoka
import numpy as np
from harness import duration, lead, race
from rivals import PROBLEMS, Heyoka, Problem, casadi_buffer

from orbitsmith.codegen import pipeline
from orbitsmith.codegen.analysis import analyse
from orbitsmith.derivations.calculus.effort import Effort

CORES = len(os.sched_getaffinity(0))
#: Beyond so many operations, heyoka's plain mode takes minutes to compile.
PLAIN_MODE = 6000
FIRST_CALL = """
import sys, time
from rivals import PROBLEMS
problem = PROBLEMS[sys.argv[1]]
model = problem.model()
start = time.perf_counter()
problem.method(model.compile())(problem.x, problem.p)
print(time.perf_counter() - start)
"""
COLUMNS = (
    "512 samples, one thread",
    "20,000 samples, all cores",
    "One sample, with `out=`",
    "First Jacobian, cache cold",
    "Cache warm",
)

#: A ratio, and a remark on it.
Cell = tuple[float, str]


def check_agreement(name: str, found: np.ndarray, ours: Any, rows: int) -> None:
    """`found` has the values and then the Jacobian's entries along its last axis."""
    y, *slopes = ours if isinstance(ours, tuple) else (ours,)
    for own, other in zip((y, *slopes), np.split(found, [rows], axis=-1), strict=False):
        scale = abs(own).max(axis=-1, keepdims=True)
        if not (abs(own - other.reshape(own.shape)) <= 1e-8 * scale).all():
            sys.exit(f"{name} disagrees with Orbitsmith")


def versus(ours: Callable[[], Any], others: dict[str, Any], count: int) -> Cell:
    times = race({"ours": ours} | others, 11)
    return lead(times)[0], duration(statistics.median(times["ours"]) / count)


def first_calls(problem: Problem) -> list[float]:
    """In new processes, with an empty cache and then with what that one left."""
    line = [sys.executable, "-c", FIRST_CALL, problem.name]
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"ORBITSMITH_CACHE_DIR": cache}
        run = partial(
            subprocess.check_output, env=settings, cwd=os.path.dirname(__file__)
        )
        return [float(run(line)) for _ in range(2)]


def heyoka_functions(
    problem: Problem, operations: int
) -> tuple[Heyoka, list[Any], float]:
    """With the least time that any of its modes took from a model to a first result."""
    heyoka.set_nthreads(CORES)
    functions, times = [], []
    for is_compact in (False, True)[operations > PLAIN_MODE :]:
        peer, start = Heyoka(problem), time.perf_counter()
        functions.append(peer.function(is_compact))
        peer.call(functions[-1], problem.x)()
        times.append(time.perf_counter() - start)
    return peer, functions, min(times)


def measure(problem: Problem, operations: int) -> Iterator[Cell]:
    kernel, p = problem.model().compile(), problem.p
    one, rows = problem.method(kernel)(problem.x, p), len(kernel.output_names)
    peer, functions, peer_start = heyoka_functions(problem, operations)
    for count, threads in ((512, 1), (20_000, CORES)):
        os.environ["ORBITSMITH_NUM_THREADS"] = str(threads)
        heyoka.set_nthreads(threads)
        x = problem.samples(count)
        ours = partial(problem.method(kernel), x, p)
        calls = {str(k): peer.call(function, x) for k, function in enumerate(functions)}
        for call in calls.values():
            check_agreement("heyoka", call().T, ours(), rows)
        yield versus(ours, calls, count)

    buffer_call, results = casadi_buffer(problem)
    buffer_call()
    check_agreement("CasADi", np.concatenate(results), one, rows)
    x = problem.x
    # Each is called from a function, as a user's loop would call it.
    ours = (
        (lambda: kernel.jacobian(x, p, out=one))
        if problem.order
        else lambda: kernel(x, p, out=one)
    )
    yield versus(ours, {"CasADi": lambda: buffer_call()}, 1)

    cold, warm = first_calls(problem)
    yield peer_start / cold, duration(cold)
    yield cold / warm, duration(warm)


def main() -> None:
    print("| Formula | Operations | " + " | ".join(COLUMNS) + " |")
    print("| --- " * (len(COLUMNS) + 2) + "|")
    ratios = []
    for name in sys.argv[1:] or PROBLEMS:
        built = pipeline.build(analyse(PROBLEMS[name].model().freeze()), Effort.QUICK)
        cells = list(measure(PROBLEMS[name], built.program.size))
        ratios.append([ratio for ratio, _ in cells])
        texts = " | ".join(f"{ratio:.2f}× ({remark})" for ratio, remark in cells)
        print(f"| `{name}` | {built.program.size:,} | {texts} |", flush=True)
    means = (
        f"{statistics.geometric_mean(column):.2f}×"
        for column in zip(*ratios, strict=True)
    )
    print("| Geometric mean | | " + " | ".join(means) + " |")


if __name__ == "__main__":
    main()
