"""What only a fresh process shows: generation, start-up and memory."""

from __future__ import annotations

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "orbitsmith"]
FIRST_CALL = """
from orbitsmith import kernels
kernels.cartesian_to_bplane.jacobian([7000, 100, -200, 1, 9, 8], 398600.0)
"""
BATCH = """
import resource, sys, numpy as np
from orbitsmith import kernels
count, backend = int(sys.argv[1]), sys.argv[2]
states = np.tile([7000.0, 100, -200, 1, 9, 8], (count, 1))
kernels.cartesian_to_bplane.jacobian(states[:9], 398600.0, backend=backend)
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
y, jacobian = kernels.cartesian_to_bplane.jacobian(states, 398600.0, backend=backend)
print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * 1024 - y.nbytes - jacobian.nbytes)
"""
#: A file with one of the large formulas, for `generate`, and the same with a first call.
MODEL = """
import sys
sys.path.insert(0, {folder!r})
from rivals import PROBLEMS
problem = PROBLEMS[{name!r}]
model = problem.model()
"""
COMPILED = "model.compile().jacobian(problem.x, problem.p)"
INTERRUPTED = """
import numpy as np, signal, sympy as sp, time
from orbitsmith import Model
# A job in the background starts with the signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
model = Model("long", wrt=())
model.output("y", model.iterate("y", lambda x, k: sp.cos(x), model.input("x"), {turns}))
kernel, x = model.compile(), np.ones({count})
try:
    print(flush=True)
    kernel(x)
except KeyboardInterrupt:
    print(time.monotonic())
"""


def measured(*line: object) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [*map(str, line)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{line} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def generation(folder: Path) -> None:
    whole, again = (
        measured(*COMMAND, "generate", "--out", folder / "all")[0] for _ in range(2)
    )
    print(
        f"| `generate`: the catalogue | {whole:.0f} s; with nothing changed, {again:.1f} s |"
    )


def growth(folder: Path) -> None:
    """Beyond what it takes to start, and to build the model."""
    rows: dict[str, list[str]] = {
        "`compile` and a first Jacobian": [],
        "`generate`": [],
    }
    for name in ("rk4_j2_1", "rk4_j2_10", "rk4_j2_100"):
        text, path = (
            MODEL.format(folder=str(Path(__file__).parent), name=name),
            folder / f"{name}.py",
        )
        path.write_text(text)
        base = measured(sys.executable, path)
        runs = (
            measured(sys.executable, "-c", text + COMPILED),
            measured(*COMMAND, "generate", path, "--out", folder / name),
        )
        for cells, run in zip(rows.values(), runs, strict=True):
            cells.append(f"{run[0] - base[0]:.1f} s and {run[1] - base[1]:.0f} MB")
    for label, cells in rows.items():
        print(f"| {label}, for 1, 10 and 100 steps of RK4 | {'; '.join(cells)} |")


def interruption() -> None:
    delays = []
    for turns, count in ((1000, 10**7), (10**7, 1000)):
        line = [sys.executable, "-c", INTERRUPTED.format(turns=turns, count=count)]
        with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            time.sleep(2)
            sent = time.monotonic()
            process.send_signal(signal.SIGINT)
            delays.append(float(process.stdout.readline()) - sent)
    print(
        f"| From Ctrl-C to its exception, with many short samples or a few long ones | at most {max(delays):.2f} s |"
    )


def start_up() -> None:
    scripts = "import numpy", FIRST_CALL
    rounds = [
        [measured(sys.executable, "-c", script)[0] for script in scripts]
        for _ in range(12)
    ][1:]
    extra = statistics.median(ours - numpy for numpy, ours in rounds)
    print(f"| Import and first call, cache warm | NumPy's import plus {extra:.3f} s |")


def batch_memory() -> None:
    def extra(count: int, backend: str) -> float:
        return (
            max(
                0,
                float(
                    subprocess.check_output(
                        [sys.executable, "-c", BATCH, str(count), backend]
                    )
                ),
            )
            / 1e6
        )

    print(
        f"| Memory beyond 336 MB of results, native | {extra(10**6, 'native'):.1f} MB |"
    )
    print(
        f"| The same for NumPy | {extra(10**6, 'numpy'):.1f} MB; for a fifth of the batch, {extra(200_000, 'numpy'):.1f} MB |"
    )


if __name__ == "__main__":
    print("| Measure | Result |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["ORBITSMITH_CACHE_DIR"] = str(Path(scratch, "cache"))
        generation(Path(scratch))
        start_up()
        growth(Path(scratch))
        interruption()
        batch_memory()
