"""What only a fresh process shows: generation, start-up and memory."""

from __future__ import annotations

import os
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
#: Four operations for each step, and a Jacobian with two columns.
CHAIN = """
import sympy as sp
from orbitsmith import Model
model = Model("chain")
x, y = model.input("x"), model.input("y")
for k in range({steps}):
    x, y = model.define(f"x{{k}}", x + sp.sin(y * x) / 4096), x
model.output("z", x)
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
    def generate(name: str, text: str) -> tuple[float, float]:
        (folder / f"{name}.py").write_text(text)
        return measured(
            *COMMAND,
            "generate",
            folder / f"{name}.py",
            "--out",
            folder / name,
            "--force",
        )

    bplane = statistics.median(
        generate("b", "from orbitsmith.models import cartesian_to_bplane")[0]
        for _ in range(3)
    )
    whole, again = (
        measured(*COMMAND, "generate", "--out", folder / "all")[0] for _ in range(2)
    )
    print(
        f"| Generation | a B-plane model {bplane:.1f} s; the catalogue {whole:.0f} s; nothing changed {again:.1f} s |"
    )
    base, small, large = (
        generate(f"chain{steps}", CHAIN.format(steps=steps)) for steps in (1, 500, 5000)
    )
    ratios = [(large[k] - base[k]) / (small[k] - base[k]) for k in (0, 1)]
    print(
        f"| 5,000 chained steps (20,000 operations) | {large[0]:.0f} s and {large[1]:.0f} MB; beyond start-up,"
        f" {ratios[0]:.1f}× the time and {ratios[1]:.1f}× the memory of 500 |"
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


def long_table(folder: Path) -> None:
    results = []
    for rows in (10**6, 10**7):
        with (folder / "states.csv").open("w") as file:
            file.writelines(
                "7000.5,100.25,-200.125,1.5,9.25,8.75\n" * 1000
                for _ in range(rows // 1000)
            )
        results.append(
            measured(
                *COMMAND,
                "eval",
                "cartesian_to_coe",
                folder / "states.csv",
                "--mu",
                398600,
            )
        )
    print(
        f"| `eval` on ten million rows | {results[1][0]:.0f} s and {results[1][1]:.0f} MB; on one million, {results[0][1]:.0f} MB |"
    )


if __name__ == "__main__":
    print("| Measure | Result |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        generation(Path(scratch))
        start_up()
        batch_memory()
        long_table(Path(scratch))
