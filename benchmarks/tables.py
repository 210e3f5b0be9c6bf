"""`eval` on a long table, against Polars and PyArrow reading and writing the same one.

python benchmarks/tables.py [ROWS]
"""

from __future__ import annotations

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from processes import measured

ROUNDS = 3
EVAL = "import sys; {}from orbitsmith.cli import main; sys.argv[1:] = ['eval', 'cartesian_to_coe', sys.argv[1], '--mu', '398600']; main()"
#: Each is a whole process, and writes to standard output.
CONTESTANTS = {
    "eval": EVAL.format(""),
    "Polars": "import sys, polars as pl; pl.read_csv(sys.argv[1]).write_csv(sys.stdout.buffer)",
    "PyArrow": "import sys, pyarrow.csv as csv; csv.write_csv(csv.read_csv(sys.argv[1]), sys.stdout.buffer)",
}
WITHOUT_POLARS = EVAL.format("sys.modules['polars'] = None; ")


def write_states(path: Path, rows: int, decimals: int | None) -> None:
    random = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, rows, 100_000):
            noise = random.normal(size=(min(100_000, rows - start), 6))
            states = [7000, 100, -200, 1, 6, 4] + noise * np.repeat([300, 0.3], 3)
            table = pl.DataFrame(states, "x y z vx vy vz".split(), orient="row")
            table.write_csv(file, include_header=not start, float_precision=decimals)


def race(path: Path, label: str) -> None:
    rounds = [
        {
            name: measured(sys.executable, "-c", code, path)
            for name, code in CONTESTANTS.items()
        }
        for _ in range(ROUNDS)
    ]
    polars, pyarrow = (
        statistics.median(r["eval"][0] / r[name][0] for r in rounds)
        for name in ("Polars", "PyArrow")
    )
    seconds, memory = sorted(r["eval"] for r in rounds)[ROUNDS // 2]
    plain = measured(sys.executable, "-c", WITHOUT_POLARS, path)
    print(
        f"| `eval` on {label} | {seconds:.1f} s and {memory:.0f} MB: {polars:.2f}× the time of Polars, and {pyarrow:.2f}× that of PyArrow."
        f" Without Polars, {plain[0]:.0f} s and {plain[1]:.0f} MB |",
        flush=True,
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 10**7
    print("| Measure | Result |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        states = Path(scratch, "states.csv")
        for decimals, words in ((None, "every digit"), (6, "six decimals")):
            write_states(states, count, decimals)
            race(states, f"{count:,} rows with {words}")
