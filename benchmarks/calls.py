"""One kernel called in different ways, and built in different ways."""

from __future__ import annotations

import os
import statistics
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import sympy as sp
from harness import duration, lead, race
from rivals import PROBLEMS
from tracing import Algebra, Traced

from orbitsmith import Kernel, Model, kernels
from orbitsmith.kernel.native import loader, shortcuts


def medians(entries: dict[str, Callable[[], Any]], count: int = 1) -> str:
    times = race(entries)
    return ", ".join(
        f"{name} {duration(statistics.median(series) / count)}"
        for name, series in times.items()
    )


def argument_kinds() -> None:
    kernel, x, mu = (
        kernels.cartesian_to_bplane,
        PROBLEMS["cartesian_to_bplane"].x,
        398600.0,
    )
    out, listed, strided = kernel.jacobian(x, mu), x.tolist(), np.repeat(x, 2)[::2]
    entries = {
        "with `out=`": lambda: kernel.jacobian(x, mu, out=out),
        "without": lambda: kernel.jacobian(x, mu),
        "by keyword": lambda: kernel.jacobian(state=x, mu=mu),
        "a list": lambda: kernel.jacobian(listed, mu),
        "strided": lambda: kernel.jacobian(strided, mu),
    }
    print(f"| One state of the built-in `cartesian_to_bplane` | {medians(entries)} |")


def looped() -> None:
    problem, model = PROBLEMS["rk4_j2_1"], Model("looped")
    x, p = model.input("x", 6), model.parameter("p", 4)

    def step(state: Any, k: Any) -> Any:
        algebra = Algebra(model)
        ends = problem.formula(algebra, [*map(Traced, state)], [*map(Traced, p)])
        return sp.Matrix(algebra.written(ends))

    model.output("y", model.iterate("y", step, x, 100))
    loop, unrolled = model.compile(), PROBLEMS["rk4_j2_10"].model().compile()

    def ten_times(x: np.ndarray) -> np.ndarray:
        for _ in range(10):
            x = unrolled.jacobian(x, problem.p)[0]
        return x

    cells = []
    for label, x in (("one sample", problem.x), ("512", problem.samples(512))):
        np.testing.assert_allclose(loop(x, problem.p), ten_times(x), 1e-9)
        entries = {
            "ours": lambda x=x: loop.jacobian(x, problem.p),
            "unrolled": lambda x=x: ten_times(x),
        }
        cells.append(f"{lead(race(entries))[0]:.2f}× as fast for {label}")
    print(
        f"| 100 steps of RK4 in `iterate`, against ten calls of `rk4_j2_10` | {', and '.join(cells)} |"
    )


def ways_to_build(name: str) -> None:
    """The same source for narrower vectors, and through the C compiler."""
    problem = PROBLEMS[name]
    model, x = problem.model(), problem.samples(512)
    ways = {"assembled": loader.processor_width(), "for AVX2": 4, "compiled": 0}
    built: dict[str, Kernel] = {}
    for label, width in ways.items():
        with mock.patch.object(loader, "processor_width", return_value=width):
            built[label] = model.compile()
            built[label].jacobian(x, problem.p)
    for label, given, count in (
        ("one sample", problem.x, 1),
        ("each of 512", x, len(x)),
    ):
        entries = {
            way: lambda k=k, given=given: k.jacobian(given, problem.p)
            for way, k in built.items()
        }
        print(f"| `{name}`, {label} | {medians(entries, count)} |")


def without_a_runtime() -> None:
    problem = PROBLEMS["cartesian_to_bplane"]
    with mock.patch.object(shortcuts.provider, "runtime", None):
        kernel, x = problem.model().compile(), problem.samples(512)
        entries = {
            "one sample": lambda: kernel.jacobian(problem.x, problem.p),
            "512 together": lambda: kernel.jacobian(x, problem.p),
        }
        print(f"| `cartesian_to_bplane` with no compiler at all | {medians(entries)} |")


if __name__ == "__main__":
    os.environ["ORBITSMITH_NUM_THREADS"] = "1"
    print("| Measure | Result |\n| --- | --- |")
    argument_kinds()
    looped()
    ways_to_build("cartesian_to_bplane")
    ways_to_build("gravity_20")
    without_a_runtime()
