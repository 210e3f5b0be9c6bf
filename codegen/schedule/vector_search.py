"""Damped Newton for several unknowns, as a graph that maps its state to the next.

A step is shortened until the residual is smaller, with each row weighed against its
derivatives. Where the Jacobian is singular the point is nudged. Each row has a tolerance
of its own, and `searches` says when a point within all of them is accepted.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

from ...derivations.graph.arrays import factored, substituted, succeeded
from ...derivations.graph.closures import Equation
from ...derivations.graph.nodes import ONE
from ...derivations.graph.program import Program
from ...derivations.graph.terms import Term, all_of, choose, total
from .residuals import ResidualAt
from .searches import (
    FIRST_PROBE,
    MOST_LOOSENING,
    NO_PROBE,
    PROBE_GROWTH,
    SECOND_PROBE,
    NewtonStep,
    Search,
    leads_back,
    next_stage,
    shortened,
)

Vector = Sequence[Term]


def vector_search(equation: Equation, program: Program, at: ResidualAt) -> Search:
    return _VectorSearch(equation, program, at).built()


class _VectorSearch(NewtonStep):
    def __init__(self, equation: Equation, program: Program, at: ResidualAt) -> None:
        super().__init__(equation, program)
        self._at, self._updates, n = at, dict[Term, Term](), equation.size
        self._rows = range(n)
        self._matrix = [at.derivatives[k * n :][:n] for k in self._rows]
        self._factor = factored(self.graph, [entry.ref for entry in at.derivatives])
        self.sizes = [*map(abs, at.values)]
        self.tolerances = self._all_named("tolerance", map(self.tolerance, at.noises))
        self.reaches = [total(self.graph, map(abs, row)) for row in self._matrix]
        # A row of derivatives that has all but underflowed has no reciprocal.
        is_regular = at.is_defined & Term(
            self.graph, succeeded(self.graph, self._factor)
        )
        is_regular &= self._all(reach > self.tiny for reach in self.reaches)
        self.is_regular = self.named("is_regular", is_regular)

    def _leaves(self, stem: str) -> list[Term]:
        return [self.leaf(f"{stem}_{k}") for k in self._rows]

    def _all_named(self, stem: str, terms: Iterable[Term]) -> list[Term]:
        return [self.named(f"{stem}_{k}", term) for k, term in enumerate(terms)]

    def _all(self, tests: Iterable[Term]) -> Term:
        return all_of(self.graph, tests)

    def _update(self, leaves: Vector, where: Term, values: Vector) -> None:
        for leaf, value in zip(leaves, values, strict=True):
            self._updates[leaf] = choose(where, value, leaf)

    def _defects(self, right: Vector, solution: Vector) -> list[Term]:
        """Give what a solution leaves of each entry of its right side."""
        return [
            entry - total(self.graph, map(Term.__mul__, row, solution))
            for entry, row in zip(right, self._matrix, strict=True)
        ]

    def _solved(self, right: Vector) -> list[Term]:
        """Solve and refine once, or a large row's rounding would leak into a small
        unknown."""

        def substitute(column: Vector) -> list[Term]:
            refs = substituted(self.graph, self._factor, [x.ref for x in column])
            found = (Term(self.graph, ref) for ref in refs)
            return [choose(x.is_finite(), x, 0) for x in found]

        first = substitute(right)
        return [*map(Term.__add__, first, substitute(self._defects(right, first)))]

    def built(self) -> Search:
        at, x, named, rows = self._at, self.unknowns, self.named, self._rows
        sizes, tolerances = self.sizes, self.tolerances
        stage, candidate = self.leaf("probe_stage"), self._leaves("candidate")
        levels, polished = self._leaves("candidate_error"), self._leaves("polished")
        is_probe = named("is_probe", stage > NO_PROBE)
        is_fresh = self.is_regular & ~is_probe
        is_small = self._all(map(Term.__le__, sizes, tolerances))
        is_candidate = named("is_candidate", is_fresh & is_small)

        # Until all rows are small, the noise in those that are must not disturb the rest.
        wanted = [
            choose(is_small | (sizes[k] > tolerances[k] / 2), at.values[k], 0)
            for k in rows
        ]
        correction = self._all_named("correction", self._solved(wanted))
        defects = map(abs, self._defects(wanted, correction))
        is_exact = self._all(map(Term.__le__, defects, tolerances))
        corrected = [x[k] - choose(is_exact, correction[k], 0) for k in rows]

        errors = [choose(at.are_exact_zeros[k], 0, tolerances[k]) for k in rows]
        spread = self._all_named("spread", self._spread(errors))
        allowed = 16 * self.epsilon * self.condition_limit
        is_conditioned = self._all(abs(spread[k]) <= allowed * abs(x[k]) for k in rows)
        is_plain = named("is_plain", at.is_smooth & is_conditioned)
        is_plain |= self._all(at.are_exact_zeros)
        is_doubtful = named("is_doubtful", is_candidate & ~is_plain)

        offset = self._all_named("offset", map(Term.__sub__, x, candidate))
        pairs = zip(levels, tolerances, strict=True)
        is_fair = self._all(old / MOST_LOOSENING <= new for old, new in pairs)
        grows = self._all(map(_grows, correction, offset, spread))
        grows = named("grows", self.is_regular & is_fair & grows)
        is_second = stage.equals(SECOND_PROBE)
        is_confirmed = (grows & (stage > FIRST_PROBE)) | (~at.is_defined & is_second)
        goes_on = stage.equals(FIRST_PROBE) & (grows | ~at.is_defined)
        is_found = named("is_found", (is_candidate & is_plain) | is_confirmed)
        wants_probe = named("wants_probe", is_doubtful | goes_on)
        self._updates[stage] = next_stage(is_doubtful, goes_on, grows)
        self._update([*candidate, *levels], ~is_probe, [*x, *errors])
        self._update(polished, ~is_probe, corrected)
        here = [self._updates[leaf] for leaf in candidate]

        probe = []
        for k in rows:
            limit = self.probe_limit(x[k])
            reach = (PROBE_GROWTH * spread[k]).at_most(limit).at_least(-limit)
            probe.append(here[k] + choose(is_probe, -offset[k], reach))
        # The last correction could lead anywhere unless the residual is nearly linear.
        is_linear = self._all(
            abs(correction[k] - offset[k]) <= abs(offset[k]) / 4 for k in rows
        )
        polishes = named("polishes", ~is_probe | (is_second & grows & is_linear))
        trial = self._next(here, correction, is_fresh & ~is_small)
        roots = [choose(polishes, self._updates[polished[k]], here[k]) for k in rows]
        points = [choose(wants_probe, probe[k], trial[k]) for k in rows]
        is_lost = self.count.equals(0) & ~at.is_in_domain
        return self.finished(
            is_found, is_lost, wants_probe, roots, points, self._updates
        )

    def _spread(self, errors: Vector) -> list[Term]:
        """Give about how far errors in the rows move each unknown, at their worst signs.

        Two patterns of signs are tried, which for two unknowns is all. Unequal weights
        keep the errors of more from cancelling in a symmetric system.
        """
        alike = [error * (1 + 1 / (k + 1.3)) for k, error in enumerate(errors)]
        mixed = [error * (-1) ** k for k, error in enumerate(alike)]
        found = []
        for a, b, x in zip(
            *map(self._solved, (alike, mixed)), self.unknowns, strict=True
        ):
            larger, least = choose(abs(a) < abs(b), b, a), 4 * self.epsilon * abs(x)
            found.append(choose(abs(larger) < least, least, larger))
        return found

    def _next(self, here: Vector, correction: Vector, is_usable: Term) -> list[Term]:
        """Give the point to try next, unless a probe comes first."""
        at, x, named, rows = self._at, self.unknowns, self.named, self._rows
        best, weights = self._leaves("best"), self._leaves("weight")
        previous, dampings = self._leaves("best_correction"), self._leaves("damping")
        kept = has_best, best_size, setbacks = [
            *map(self.leaf, ("has_best", "best_size", "setbacks"))
        ]
        excesses = self._all_named(
            "excess", ((self.sizes[k] - self.tolerances[k]).at_least(0) for k in rows)
        )
        one = Term(self.graph, ONE)
        own = [self.quotient(one, reach, is_usable, 0) for reach in self.reaches]
        old_size, new_size = (
            total(self.graph, map(Term.__mul__, by, excesses)) for by in (weights, own)
        )
        is_first, may_leap = has_best.equals(0), self.may_leap
        if at.phase.ref:
            best_phase = self.leaf("best_phase")
            is_wild = named("is_wild", ~is_first & self.is_wild(at.phase, best_phase))
            is_usable, may_leap = is_usable & ~is_wild, may_leap | is_wild
        moves = [abs(here[k] - best[k]) for k in rows]
        stride = named("stride", _largest(moves))
        extent = named("extent", _largest(map(abs, best)))
        # In a narrow valley or at a minimum no step helps much, so a worse point is taken.
        is_stuck = self.is_late & (setbacks > 1) & (stride < 4 * extent)
        is_better = is_usable & (is_first | (old_size <= best_size) | is_stuck)
        is_better = named("is_better", is_better)
        self._update([*best, *weights, *previous], is_better, [*x, *own, *correction])
        self._update(kept[:2], is_better, [one, new_size])
        self._updates[setbacks] = choose(is_better, 0, setbacks + 1)
        if at.phase.ref:
            self._update([best_phase], is_better, [at.phase])

        length = shortened(stride, extent, may_leap | is_first)
        share = named("retreat_share", length / stride.at_least(self.tiny))
        is_steady = self.is_late & is_better & setbacks.equals(0)
        trial = []
        for k in rows:
            rise, run = correction[k] - previous[k], x[k] - best[k]
            damping = self.next_damping(dampings[k], rise, run, is_steady)
            self._updates[dampings[k]] = damping
            newton = self.stepped(x[k], correction[k], damping, best[k])
            # An unknown that cancels to its rounding is zero, which no step would reach.
            newton = choose(abs(newton) < 16 * self.epsilon * abs(x[k]), 0, newton)
            nudged = x[k] + (1 + k / len(rows)) / 8 * (abs(x[k]) + 1)
            # With no best point yet, the retreat from an overflow is toward zero.
            retreat = best[k] + share * (here[k] - best[k])
            is_singular = is_first & at.is_defined & ~self.is_regular & ~self.may_leap
            trial.append(choose(is_better, newton, is_singular, nudged, retreat))
        return trial


def _grows(correction: Term, offset: Term, spread: Term) -> Term:
    """Say whether a probe has moved one unknown out of its error, as Newton sees it."""
    size, ahead = abs(correction), choose(correction < 0, -offset, offset)
    return offset.equals(0) | ((size > abs(spread)) & leads_back(size, ahead))


def _largest(terms: Iterable[Term]) -> Term:
    return reduce(Term.at_least, terms)
