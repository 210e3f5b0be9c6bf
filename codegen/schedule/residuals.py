"""What a search needs to know of its equation at one point."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...derivations.calculus.partials import linearise
from ...derivations.graph.arrays import ARRAYS
from ...derivations.graph.nodes import FLAT, TRUE, ZERO, Ref
from ...derivations.graph.program import Program
from .blocks import Assign
from .checks import Planner

#: A loop, a root or a linear solution is taken to lose this many rounding units, for
#: each turn. Too many do no harm, since a search ends with one more correction.
_OPAQUE_LOSS = 64


@dataclass(frozen=True)
class ResidualAt:
    """Each number is 0 where it is undefined."""

    is_defined: Ref
    values: list[Ref]
    #: The Jacobian by the unknowns, row by row.
    slopes: list[Ref]
    #: First-order bounds on the values' rounding errors, in rounding units.
    noises: list[Ref]
    #: The same for each node on the way.
    errors: Mapping[int, Ref]

    def error_names(self, given: Mapping[int, Assign]) -> dict[Ref, str]:
        steps = (node for node in self.errors if node in given)
        named = {self.errors[node]: f"{given[node].name}_error" for node in steps}
        return named | dict.fromkeys(self.noises, "noise")


def residual_at(program: Program, planner: Planner) -> ResidualAt:
    """A point at which a requirement fails is outside the residual's domain."""
    graph, size = program.graph, len(program.results[0])
    unknowns, entries = program.leaves[:size], dict(program.entries(1))

    def usable(ref: Ref) -> Ref:
        is_finite = graph.node("finite", (abs(ref),)) if graph.args[abs(ref)] else TRUE
        return graph.both(planner.compute(ref), is_finite)

    def or_zero(ref: Ref, where: Ref) -> Ref:
        planner.compute(chosen := graph.select(where, ref, ZERO))
        return chosen

    met = [graph.both(planner.compute(test), test) for _, test in program.requirements]
    is_defined = graph.all_of([*met, *map(usable, program.results[0])])
    planner.compute(is_defined)
    values = [or_zero(ref, is_defined) for ref in program.results[0]]
    places = itertools.product(range(size), repeat=2)
    slopes = [or_zero(ref := entries.get(place, ZERO), usable(ref)) for place in places]

    errors, loss = _rounding_errors(program, unknowns)
    noises = []
    for row, ref in enumerate(program.results[0]):
        noise = errors.get(abs(ref), ZERO)
        for slope, x in zip(
            slopes[row * size :], unknowns if loss else (), strict=False
        ):
            moved = graph.call("abs", graph.mul(slope, x))
            noise = graph.add(noise, graph.mul(graph.const(loss), moved))
        noises.append(or_zero(noise, usable(noise)))
    return ResidualAt(is_defined, values, slopes, noises, errors)


def _rounding_errors(
    program: Program, unknowns: Sequence[Ref]
) -> tuple[dict[int, Ref], float]:
    """For each node that the unknowns move; and the most that an opaque one loses."""
    graph, most = program.graph, 0.0
    errors = {x: graph.call("abs", x) for x in unknowns}
    for node in graph.cone(program.results[0]):
        op, args = graph.ops[node], graph.args[node]
        if op in FLAT or not any(abs(arg) in errors for arg in args):
            continue
        if op in ARRAYS or op == "entry":
            errors[node] = ZERO
        elif op == "item":
            turns = graph.data[args[0]].count if graph.ops[args[0]] == "loop" else 1
            loss = float(
                min(_OPAQUE_LOSS * turns, round(0.05 / math.sqrt(program.epsilon)))
            )
            errors[node] = graph.mul(graph.const(loss), graph.call("abs", node))
            most = max(most, loss)
        else:
            local, carried = linearise(graph, node), ZERO
            for p in local.partials:
                size = graph.call("abs", p.slope)
                term = graph.mul(size, errors.get(abs(p.operand), ZERO))
                carried = graph.add(carried, graph.select(p.gate, term, ZERO))
            carried = graph.mul(graph.call("abs", local.factor), carried)
            errors[node] = graph.add(graph.call("abs", node), carried)
    return errors, most
