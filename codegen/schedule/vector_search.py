"""Damped Newton for several unknowns, as a graph that maps its state to the next.

A step is halved until the residual is smaller, with each row weighed against its slopes.
Where the Jacobian is singular the point is nudged. The search ends when every row is
no larger than its own rounding error.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import reduce

from ...derivations.graph.arrays import factored, substituted, succeeded
from ...derivations.graph.closures import Equation
from ...derivations.graph.nodes import ONE, ZERO, Graph, Ref
from ...derivations.graph.program import Program
from .residuals import ResidualAt
from .root_search import FAILED, SEARCHING, Search, new_leaves


def vector_search(
    graph: Graph, equation: Equation, program: Program, at: ResidualAt
) -> Search:
    size, epsilon, g = equation.size, program.epsilon, graph
    x, rows = program.leaves[:size], range(size)
    labels = [f"{stem}_{k}" for stem in ("best", "weight") for k in rows]
    leaves = new_leaves(g, ("fault", "count", "has_best", "best_size", *labels))
    best, weights = (
        [leaves[f"{stem}_{k}"] for k in rows] for stem in ("best", "weight")
    )

    def total(terms: Iterable[Ref]) -> Ref:
        return reduce(g.add, terms, ZERO)

    def scaled(number: float, ref: Ref) -> Ref:
        return g.mul(g.const(number), ref)

    factor = factored(g, at.slopes)
    is_regular = g.both(at.is_defined, succeeded(g, factor))
    newton = [
        g.add(u, -d) for u, d in zip(x, substituted(g, factor, at.values), strict=True)
    ]
    sizes = [g.call("abs", u) for u in x]
    reaches = [
        total(g.call("abs", s) for s in at.slopes[k * size :][:size]) for k in rows
    ]
    # An unknown that should be zero keeps a trace of the others' corrections.
    trace = scaled(epsilon * math.sqrt(epsilon), total(sizes))
    excesses = []
    for value, noise, reach in zip(at.values, at.noises, reaches, strict=True):
        allowed = g.add(scaled(2 * epsilon, noise), g.mul(trace, reach))
        excess = g.add(g.call("abs", value), -allowed)
        excesses.append(g.select(g.less(ZERO, excess), excess, ZERO))
    is_found = g.both(is_regular, g.equal(total(excesses), ZERO))

    own = [g.div(ONE, g.select(is_regular, reach, ONE)) for reach in reaches]
    old_size, new_size = (total(map(g.mul, by, excesses)) for by in (weights, own))
    has_best = g.less(ZERO, leaves["has_best"])
    is_smaller = g.either(-has_best, g.less(old_size, leaves["best_size"]))
    is_better = g.either(is_found, g.both(is_regular, is_smaller))
    is_lost = g.both(-has_best, -at.is_defined)
    is_over = -g.equal(leaves["fault"], g.const(float(SEARCHING)))

    def following(k: int) -> Ref:
        nudged = g.add(x[k], scaled((1 + k / size) / 8, g.add(sizes[k], ONE)))
        retreat = g.select(has_best, scaled(0.5, g.add(x[k], best[k])), nudged)
        return g.select(is_over, x[k], g.select(is_better, newton[k], retreat))

    going = g.select(is_lost, g.const(float(FAILED)), g.const(float(SEARCHING)))
    kept = [leaves["has_best"], leaves["best_size"], *best, *weights]
    renewed = zip([ONE, new_size, *x, *own], kept, strict=True)
    results = (
        g.select(is_over, leaves["fault"], g.select(is_found, ZERO, going)),
        *map(following, rows),
        *(g.select(is_better, new, old) for new, old in renewed),
    )
    names = {
        "is_regular": is_regular,
        "is_found": is_found,
        "is_better": is_better,
        "is_over": is_over,
        "new_size": new_size,
        **{f"excess_{k}": excess for k, excess in enumerate(excesses)},
    }
    state = leaves["fault"], *x, *kept
    return Search(state, leaves["count"], results, (), leaves | names)
