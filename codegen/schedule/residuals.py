"""What a root solve needs to know of its equation at one point."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

from ...derivations.graph.nodes import TRUE, ZERO, Ref
from ...derivations.graph.program import Program
from ...derivations.graph.terms import Term, all_of, choose, total
from .blocks import Assign
from .checks import Planner
from .overflow.watching import all_finite, watched_nodes
from .rounding import RoundingErrors


@dataclass(frozen=True)
class ResidualAt:
    """A residual's values, derivatives and error bounds.

    Each is 0 where it is undefined.
    """

    #: The requirements hold, and no operation is outside its domain.
    is_in_domain: Term
    #: Nothing has overflowed either.
    is_defined: Term
    values: list[Term]
    #: The Jacobian by the unknowns, row by row.
    derivatives: list[Term]
    #: First-order bounds on the values' rounding errors, in rounding units.
    noises: list[Term]
    #: The same for each node on the way.
    errors: Mapping[int, Ref]
    #: These three come from `RoundingErrors`.
    is_smooth: Term
    are_exact_zeros: list[Term]
    phase: Term

    def error_names(self, given: Mapping[int, Assign]) -> dict[Ref, str]:
        steps = (node for node in self.errors if node in given)
        named = {self.errors[node]: f"{given[node].name}_error" for node in steps}
        named |= {self.phase.ref: "phase", self.is_smooth.ref: "is_smooth"}
        named |= {test.ref: "is_exact_zero" for test in self.are_exact_zeros}
        return named | {noise.ref: "noise" for noise in self.noises}


def residual_at(program: Program, planner: Planner) -> ResidualAt:
    """Plan a residual's evaluation.

    A point at which a requirement fails is outside its domain.
    """
    graph, size = program.graph, len(program.results[0])
    unknowns, entries = program.leaves[:size], dict(program.entries(1))
    results = [Term(graph, ref) for ref in program.results[0]]

    def computed(term: Term) -> Term:
        planner.compute(term.ref)
        return term

    def is_defined(term: Term) -> Term:
        return Term(graph, planner.compute(term.ref))

    def is_finite(term: Term) -> Term:
        return term.is_finite() if graph.args[abs(term.ref)] else Term(graph, TRUE)

    def or_zero(term: Term) -> Term:
        return computed(choose(is_defined(term) & is_finite(term), term, 0))

    tests = [Term(graph, test) for _, test in program.requirements]
    met = [is_defined(test) & test for test in tests]
    is_in_domain = all_of(graph, [*met, *map(is_defined, results)])
    watches = watched_nodes(program.up_to(0), unchecked=program.leaves)
    hides_nothing = Term(graph, all_finite(graph, watches))
    are_finite = all_of(graph, map(is_finite, results)) & hides_nothing
    has_values = computed(is_in_domain & are_finite)
    values = [computed(choose(has_values, result, 0)) for result in results]
    places = itertools.product(range(size), repeat=2)
    derivatives = [or_zero(Term(graph, entries.get(place, ZERO))) for place in places]

    rounding, noises = RoundingErrors(program, unknowns), []
    for row, result in enumerate(results):
        pairs = zip(derivatives[row * size :], unknowns, strict=False)
        moved = total(graph, (abs(d * Term(graph, x)) for d, x in pairs))
        noises.append(
            or_zero(rounding.error(result.ref) + rounding.opaque_loss * moved)
        )
    # A bound of zero may be one that has overflowed.
    is_bounded = all_of(graph, (noise > 0 for noise in noises))
    return ResidualAt(
        is_in_domain,
        has_values,
        values,
        derivatives,
        noises,
        rounding.errors,
        computed(rounding.is_smooth() & is_bounded),
        [computed(rounding.is_exact_zero(result.ref)) for result in results],
        or_zero(rounding.phase()),
    )
