"""Every formula, small and large, for Orbitsmith and for the two fastest peers."""

from __future__ import annotations

import hashlib
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import formulas
import large_workloads
import numpy as np
from tracing import traced_model

from orbitsmith import Model

#: Beyond so many of CasADi's instructions, GCC takes many minutes at -O2, so it gets -O1.
_LARGE = 12_000


@dataclass(frozen=True)
class Problem:
    name: str
    formula: Callable[..., Any]
    x: np.ndarray
    p: np.ndarray
    order: int = 1

    def model(self) -> Model:
        return traced_model(
            self.name, self.formula, len(self.x), len(self.p), self.order
        )

    def samples(self, count: int) -> np.ndarray:
        return self.x * np.random.default_rng(0).uniform(
            0.97, 1.03, (count, len(self.x))
        )

    def method(self, kernel: Any) -> Callable[..., Any]:
        return kernel.jacobian if self.order else kernel


PROBLEMS = {
    work.name: Problem(
        work.name,
        work.formula,
        np.array(work.typical, float),
        np.array(work.flat_parameters),
    )
    for work in formulas.WORKLOADS
} | {
    name: Problem(
        name,
        work.formula,
        *(np.array(a, float) for a in work.sample()),
        int(work.differentiated),
    )
    for name, work in large_workloads.WORKLOADS.items()
}


class Heyoka:
    """Its results are a row for each value, and then for each entry of the Jacobian."""

    def __init__(self, problem: Problem) -> None:
        import heyoka

        heyoka.llvm_state.set_diskcache_enabled(False)
        self._problem, self._library = problem, heyoka
        self._x = [heyoka.expression(f"x{k}") for k in range(len(problem.x))]
        p = [heyoka.par[k] for k in range(len(problem.p))]
        self._y = [
            heyoka.expression(0.0) + y for y in problem.formula(heyoka, self._x, p)
        ]

    @cached_property
    def _results(self) -> list[Any]:
        if not self._problem.order:
            return self._y
        slopes = self._library.diff_tensors(self._y, self._x, diff_order=1)
        return [*self._y, *slopes.jacobian.ravel()]

    def function(self, is_compact: bool) -> Any:
        return self._library.cfunc(self._results, self._x, compact_mode=is_compact)

    def call(self, function: Any, x: np.ndarray) -> Callable[[], np.ndarray]:
        """Its arguments are laid out beforehand as it likes them: a row for each entry."""
        inputs, p = np.ascontiguousarray(x.T), self._problem.p[: function.nparams]
        pars = np.repeat(p[:, None], len(x), axis=1) if x.ndim > 1 else p
        return lambda: function(inputs, pars=pars)


def casadi_buffer(problem: Problem) -> tuple[Callable[[], Any], list[np.ndarray]]:
    """Its compiled C through `Function.buffer`, and the arrays that a call fills."""
    import casadi
    from contestants import BUILD, casadi_function

    function = casadi_function(
        problem.formula, len(problem.x), len(problem.p), problem.order
    )
    generator, size = casadi.CodeGenerator("f"), function.n_instructions()
    generator.add(function)
    source, level = generator.dump(), 2 - (size > _LARGE)
    BUILD.mkdir(parents=True, exist_ok=True)
    library = BUILD / f"{hashlib.sha256(source.encode()).hexdigest()[:16]}-{level}.so"
    if not library.exists():
        flags = f"-O{level}", "-march=native", "-fno-math-errno", "-shared", "-fPIC"
        line = ["cc", *flags, "-xc", "-", "-o", str(library), "-lm"]
        subprocess.run(line, input=source, text=True, check=True)
    compiled = casadi.external("f", str(library))
    buffer, call = compiled.buffer()
    results = [np.empty(compiled.nnz_out(k)) for k in range(compiled.n_out())]
    for k, argument in enumerate((problem.x, problem.p)):
        buffer.set_arg(k, memoryview(argument))
    for k, result in enumerate(results):
        buffer.set_res(k, memoryview(result))
    # The call holds a bare pointer to the buffer.
    call.buffer = buffer, compiled
    return call, results
