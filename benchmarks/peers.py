"""Value plus Jacobian against CasADi, wrenfold, SymForce, JAX and lambdify.

Run as `make bench`, or name some workloads. It prints the manual's table.
"""

from __future__ import annotations

import os
import statistics
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import contestants
import numpy as np
from formulas import WORKLOADS, Workload
from harness import NATIVE, PORTABLE, compiled, lead, race

from orbitsmith import kernels

CORES = len(os.sched_getaffinity(0))
#: SymPy's own differentiation of the other two takes minutes.
LAMBDIFIED = ("cartesian_to_coe", "cartesian_to_bplane", "bplane_to_cartesian")


def states(work: Workload, count: int) -> np.ndarray:
    return work.typical * np.random.default_rng(0).uniform(
        0.95, 1.05, (count, len(work.typical))
    )


def check_agreement(name: str, found: Any, expected: Any) -> None:
    (y, jacobian), (true_y, true_jacobian) = found, expected
    turns = (np.asarray(y) - true_y) / (2 * np.pi)
    gap = 2 * np.pi * abs(turns - np.clip(np.round(turns), -1, 1))
    scale = abs(true_jacobian).max(axis=-1, keepdims=True)
    if (gap > 1e-9 * (1 + abs(true_y))).any() or (
        abs(jacobian - true_jacobian) > 1e-9 * scale
    ).any():
        sys.exit(f"{name} disagrees with the shipped kernel")


def on_threads(threads: int, call: Callable[[], Any]) -> dict[str, Callable[[], Any]]:
    os.environ["ORBITSMITH_NUM_THREADS"] = str(threads)
    return {"ours": call}


def verdict(entries: dict[str, Callable[[], Any]], count: int, rounds: int = 21) -> str:
    times = race(entries, rounds)
    ratio, fastest = lead(times)
    each = {
        name: statistics.median(series) / count * 1e9 for name, series in times.items()
    }
    print(
        "   ",
        ", ".join(f"{name} {ns:.0f} ns" for name, ns in each.items()),
        file=sys.stderr,
    )
    return f"{ratio:.2f}× {fastest} ({each['ours']:,.0f} ns)"


def measure(work: Workload) -> Iterator[tuple[str, str]]:
    p, kernel = np.array(work.flat_parameters), getattr(kernels, work.shipped)
    parameters = [np.array(v) if isinstance(v, tuple) else v for v in work.parameters]

    def shipped(x: np.ndarray) -> Callable[[], Any]:
        inputs = [x] if x.shape[-1] == 6 else [x[..., :6].copy(), x[..., 6].copy()]
        return partial(kernel.jacobian, *inputs, *parameters)

    emitted = {name: make(work) for name, make in contestants.PEERS.items()}
    own = contestants.orbitsmith(work)
    best = min(emitted, key=lambda name: emitted[name].operations)
    yield "Operations", f"{own.operations} against {emitted[best].operations} {best}"

    small, medium = states(work, 512), states(work, 20_000)
    expected = shipped(small)()
    portable = {
        n: compiled(e, PORTABLE, work.outputs)
        for n, e in ({"ours": own} | emitted).items()
    }
    native = {n: compiled(e, NATIVE, work.outputs) for n, e in emitted.items()}
    jax_one, jax_batch = contestants.jax_functions(work)
    for name, run in (*portable.items(), *native.items(), ("JAX", jax_batch)):
        check_agreement(name, run(small, p), expected)

    def with_jax(function: Any, x: np.ndarray) -> dict[str, Callable[[], Any]]:
        import jax

        arguments = jax.device_put(x), jax.device_put(p)
        return {"JAX": lambda: function(*arguments)[1].block_until_ready()}

    entries = {name: partial(run, small, p) for name, run in portable.items()}
    yield "One call in portable C", verdict(entries, len(small))
    for label, x, threads in (
        ("512 states, one thread", small, 1),
        ("20,000 states, all cores", medium, CORES),
    ):
        entries = {name: partial(run, x, p, threads) for name, run in native.items()}
        yield label, verdict(
            on_threads(threads, shipped(x)) | entries | with_jax(jax_batch, x), len(x)
        )

    large = states(work, 1_000_000)
    shapes = [(len(large), *part.shape[1:]) for part in expected]
    entries = {
        "ours": shipped(large),
        "filling": lambda: [np.full(shape, 1.0) for shape in shapes],
    }
    yield "1,000,000 states", verdict(entries, len(large), 7)

    one = small[0].copy()
    entries = {
        "ours": shipped(one),
        "CasADi": partial(
            contestants.casadi_function(work.formula, len(one), len(p)), one, p
        ),
    }
    yield "One state from Python", verdict(entries | with_jax(jax_one, one), 1)

    if work.name in LAMBDIFIED:
        function, x = contestants.lambdified(work), large[:200_000]

        def through_sympy(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            flat = np.stack(
                np.broadcast_arrays(*function(np.ascontiguousarray(x.T), p)), axis=1
            )
            return flat[:, :6], flat[:, 6:].reshape(-1, 6, 6)

        module = partial(
            contestants.our_model(work).compile().jacobian, backend="numpy"
        )
        check_agreement("lambdify", through_sympy(small), expected)
        check_agreement("our NumPy", module(small, p), expected)
        entries = {"ours": partial(module, x, p), "lambdify": partial(through_sympy, x)}
        yield "NumPy, 200,000 states", verdict(entries, len(x), 7)


def main() -> None:
    chosen = [
        work for work in WORKLOADS if work.name in sys.argv[1:] or not sys.argv[1:]
    ]
    table: dict[str, dict[str, str]] = {}
    for work in chosen:
        print(work.name, file=sys.stderr)
        for label, result in measure(work):
            print(f"  {label}: {result}", file=sys.stderr)
            table.setdefault(label, {})[work.name] = result
    print("| | " + " | ".join(f"`{work.name}`" for work in chosen) + " |")
    print("| --- " * (len(chosen) + 1) + "|")
    for label, cells in table.items():
        print(
            f"| {label} | "
            + " | ".join(cells.get(work.name, "") for work in chosen)
            + " |"
        )


if __name__ == "__main__":
    main()
