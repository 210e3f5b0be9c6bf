"""A state and its transition matrix at equal accuracy, against heyoka and SciPy.

Run as `make bench`, or name some of j2, cr3bp and gravity. It prints the manual's table.
Each tool gets its cheapest tolerance that brings the error under 1e-10. The error is the
larger of the state's and the matrix's, each over its largest entry, against heyoka at 1e-15.
"""

from __future__ import annotations

import math
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

os.environ |= {"ORBITSMITH_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import heyoka
import large_workloads as large
import numba
import numpy as np
import sympy as sp
from harness import duration, lead, race
from scipy.integrate import solve_ivp
from tracing import Algebra, Traced

from orbitsmith import Kernel, Model

GOAL, BATCH = 1e-10, 64
#: Three to a decade. heyoka's only chooses its order, so it has one for each.
TOLERANCES, ORDERS = 10.0 ** -np.arange(8, 15.1, 1 / 3), np.exp(
    -2.0 * np.arange(9, 18) + 1
)
Rates = Callable[[Any, Sequence[Any]], list[Any]]


def inverse_cube(m: Any, square: Any) -> Any:
    """heyoka has a recurrence for a power, which is its fastest form."""
    return square**-1.5 if m is heyoka else 1 / (square * m.sqrt(square))


def j2(m: Any, x: Sequence[Any]) -> list[Any]:
    r2 = large.dot(x[:3], x[:3])
    pull, bulge = -inverse_cube(m, r2), 1.5 * large.J2 / r2
    level = pull * (1 + bulge * (1 - 5 * x[2] * x[2] / r2))
    return [*x[3:], level * x[0], level * x[1], (level + 2 * pull * bulge) * x[2]]


def cr3bp(m: Any, x: Sequence[Any], mu: float = 0.01215) -> list[Any]:
    pull = [x[0] + 2 * x[4], x[1] - 2 * x[3], 0]
    for mass, offset in ((1 - mu, mu), (mu, mu - 1)):
        d = [x[0] + offset, x[1], x[2]]
        pull = large.subtract(
            pull, large.scale(mass * inverse_cube(m, large.dot(d, d)), d)
        )
    return [*x[3:], *pull]


def gravity(m: Any, x: Sequence[Any]) -> list[Any]:
    field = large.WORKLOADS["gravity_20"].sample()[1][2:]
    return [*x[3:], *large.gravity(m, x[:3], [1.0, 1.0, *field], 20)]


def orbit(e: float, turns: int) -> tuple[list[float], float]:
    speed, period = math.sqrt((1 + e) / 1.08), math.tau * (1.08 / (1 - e)) ** 1.5
    return [1.08, 0, 0, 0, speed * math.cos(0.9), speed * math.sin(0.9)], turns * period


class Case(NamedTuple):
    title: str
    rates: Rates
    start: list[float]
    end: float


CASES = [
    Case("J2, low orbit, 10 turns", j2, *orbit(0.001, 10)),
    Case("J2, e = 0.73, 2 turns", j2, *orbit(0.73, 2)),
    Case("Halo orbit", cr3bp, [0.8234, 0, 0.0224, 0, 0.1343, 0], 2.7464),
    Case(
        "Near-rectilinear halo orbit",
        cr3bp,
        [1.0221, 0, -0.1821, 0, -0.1033, 0],
        1.5112,
    ),
    Case("Gravity to degree 20, 1 turn", gravity, *orbit(0.001, 1)),
]


def written(model: Model, rates: Rates, y: Any) -> list[Any]:
    algebra = Algebra(model)
    return algebra.written(rates(algebra, [*map(Traced, y)]))


@cache
def ours(rates: Rates) -> Kernel:
    started, model = time.perf_counter(), Model(f"arc_{rates.__name__}")
    start, end, tolerance = (
        model.input("x", 6),
        model.parameter("end"),
        model.parameter("tol"),
    )
    arc = model.integrate(
        "arc",
        lambda t, y: written(model, rates, y),
        (0, end),
        start,
        rtol=tolerance,
        atol=tolerance,
    )
    model.output("y", arc.y)
    kernel = model.compile()
    kernel.jacobian(orbit(0, 1)[0], 1.0, GOAL)
    print(
        f"{rates.__name__}: first result in {duration(time.perf_counter() - started)}",
        file=sys.stderr,
    )
    return kernel


@cache
def taylor(
    rates: Rates, tolerance: float, has_matrix: bool, lanes: int, is_compact: bool
) -> Any:
    variables = heyoka.make_vars(*"xyzuvw")
    system: Any = list(zip(variables, rates(heyoka, variables), strict=True))
    system = heyoka.var_ode_sys(system, heyoka.var_args.vars) if has_matrix else system
    make = heyoka.taylor_adaptive_batch if lanes else heyoka.taylor_adaptive
    return make(
        system,
        np.ones((6, lanes) if lanes else 6),
        tol=tolerance,
        compact_mode=is_compact,
    )


def propagated(integrator: Any, state: np.ndarray, end: float) -> np.ndarray:
    integrator.state[:] = state
    if state.ndim == 2:
        integrator.set_time(0.0)
    else:
        integrator.time = 0.0
    integrator.propagate_until(end)
    return integrator.state


@cache
def numba_rates(rates: Rates) -> Callable[[float, np.ndarray], np.ndarray]:
    """The variational equations, from SymPy's Jacobian with its common subexpressions."""
    y = sp.Matrix(sp.symbols("y:6"))
    f = sp.Matrix(rates(sp, list(y)))
    both = numba.njit(
        sp.lambdify(
            list(y),
            tuple(
                1.0 * x + 0.0 * y[0] if x else sp.Float(0, 15)
                for x in (*f, *f.jacobian(y))
            ),
            "math",
            cse=True,
        )
    )

    @numba.njit
    def variational(t: float, state: np.ndarray) -> np.ndarray:
        found = np.array(
            both(state[0], state[1], state[2], state[3], state[4], state[5])
        )
        matrix = found[6:].reshape(6, 6) @ state[6:].copy().reshape(6, 6)
        return np.concatenate((found[:6], matrix.ravel()))

    return variational


def error(found: np.ndarray, truth: np.ndarray) -> float:
    parts = (slice(6), slice(6, None))[: 1 + (len(found) > 6)]
    return max(abs(found[s] - truth[s]).max() / abs(truth[s]).max() for s in parts)


def cheapest(
    solve: Callable[[float], np.ndarray],
    truth: np.ndarray,
    choices: np.ndarray = TOLERANCES,
) -> float:
    return float(next(x for x in choices if error(solve(x), truth) < GOAL))


def ratio(
    mine: Callable[[], Any], theirs: Callable[[], Any], share: float = 1
) -> float:
    return share * lead(race({"ours": mine, "peer": theirs}, 9))[0]


def contest(case: Case) -> Iterator[float]:
    """Give the ratios of one row."""
    kernel, x0, end, is_large = (
        ours(case.rates),
        np.array(case.start, float),
        case.end,
        case.rates is gravity,
    )
    whole, lanes = np.r_[x0, np.eye(6).ravel()], heyoka.recommended_simd_size()
    batch = np.tile(x0, (BATCH, 1))
    truth = propagated(taylor(case.rates, 1e-15, True, 0, True), whole, end).copy()

    def mine(tolerance: float) -> np.ndarray:
        return np.concatenate([*map(np.ravel, kernel.jacobian(x0, end, tolerance))])

    def theirs(
        state: np.ndarray, tolerance: float, lanes: int = 0, is_compact: bool = is_large
    ) -> Any:
        integrator = taylor(case.rates, tolerance, len(state) > 6, lanes, is_compact)
        return partial(
            propagated,
            integrator,
            np.tile(state[:, None], lanes) if lanes else state,
            end,
        )

    own = cheapest(mine, truth)
    peer = cheapest(lambda x: theirs(whole, x, 0, True)(), truth, ORDERS)
    print(f"{case.title}: tolerances {own:.0e} and {peer:.0e}", file=sys.stderr)
    yield ratio(partial(kernel.jacobian, x0, end, own), theirs(whole, peer))
    yield ratio(
        partial(kernel.jacobian, batch, end, own),
        theirs(whole, peer, lanes),
        BATCH / lanes,
    )
    own = cheapest(partial(kernel, x0, end), truth)
    peer = cheapest(lambda x: theirs(x0, x, 0, True)(), truth, ORDERS)
    yield ratio(partial(kernel, x0, end, own), theirs(x0, peer))
    yield ratio(partial(kernel.jacobian, x0, end, 1e-14), theirs(whole, 1e-14))
    errors = error(mine(1e-14), truth), error(theirs(whole, 1e-14)(), truth)
    print(
        "    at 1e-14 the errors are {:.0e} and {:.0e}".format(*errors), file=sys.stderr
    )
    if is_large:
        return

    def scipys(tolerance: float) -> np.ndarray:
        settings = {"rtol": max(tolerance, 2.3e-14), "atol": tolerance}
        return solve_ivp(
            numba_rates(case.rates), (0, end), whole, "DOP853", **settings
        ).y[:, -1]

    own = cheapest(mine, truth)
    yield ratio(
        partial(kernel.jacobian, x0, end, own), partial(scipys, cheapest(scipys, truth))
    )


def main(wanted: Sequence[str]) -> None:
    heyoka.set_nthreads(1)
    heyoka.llvm_state.set_diskcache_enabled(False)
    print("| Case | heyoka | In a batch | Values alone | At 1e-14 | SciPy with Numba |")
    print("| --- " * 6 + "|")
    rows = []
    for case in (x for x in CASES if not wanted or x.rates.__name__ in wanted):
        rows.append([*contest(case)])
        print(
            f"| {case.title} |",
            *(f"{x:.2f}× |" for x in rows[-1]),
            *["|"] * (5 - len(rows[-1])),
            flush=True,
        )
    means = (
        statistics.geometric_mean(row[k] for row in rows if row[k:])
        for k in range(max(map(len, rows)))
    )
    print("| Geometric mean |", *(f"{x:.2f}× |" for x in means))


if __name__ == "__main__":
    main(sys.argv[1:])
