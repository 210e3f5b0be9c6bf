"""Safeguarded Newton for one unknown, as a graph that maps its state to the next.

Until the residual has changed sign, a step that does not reduce it is shortened. From
then on a step that leaves the bracket, or shrinks too slowly, gives way to bisection.
`searches` says when a point is accepted. One that is refused counts as undefined, since
its sign is in doubt: that is how a pole at a bracket's end is passed by.
"""

from __future__ import annotations

from dataclasses import dataclass

from ...derivations.graph.closures import Equation
from ...derivations.graph.program import Program
from ...derivations.graph.terms import Term, choose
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

#: Multiples of the golden ratio spread evenly over an interval, however many are taken.
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True)
class _Verdict:
    """What the test of a root makes of the point that was just evaluated."""

    is_found: Term
    root: Term
    #: That the next point is `probe`, and the search waits for it.
    wants_probe: Term
    probe: Term
    #: The point that the search last asked for, and whether its residual can be used.
    here: Term
    is_usable: Term


def scalar_search(equation: Equation, program: Program, at: ResidualAt) -> Search:
    search = _ScalarSearch(equation, program, at)
    return search.within_bracket() if equation.bracketed else search.from_guess()


class _ScalarSearch(NewtonStep):
    def __init__(self, equation: Equation, program: Program, at: ResidualAt) -> None:
        super().__init__(equation, program)
        self._at, self._updates = at, dict[Term, Term]()
        (self.x,), (self.f,) = self.unknowns, at.values
        (self.derivative,) = at.derivatives
        self.size = self.named("size", abs(self.f))
        is_flat = self.derivative.equals(0)
        quotient = self.f / self.derivative
        self.has_step = self.named("has_step", ~is_flat & quotient.is_finite())
        self.correction = self.named("correction", choose(self.has_step, quotient, 0))
        #: The last point that was an improvement, and the length of the last step.
        self.best, self.step = self.leaf("best"), self.leaf("step")
        self.best_correction = self.leaf("best_correction")
        self.below, self.above = self.leaf("below"), self.leaf("above")
        self.has_below, self.has_above = self.leaf("has_below"), self.leaf("has_above")
        self.had_sign = self.named("had_sign", self.has_below + self.has_above > 0)
        self.verdict = self._judged()

    def _judged(self) -> _Verdict:
        at, x, size, named = self._at, self.x, self.size, self.named
        stage, candidate = self.leaf("probe_stage"), self.leaf("candidate")
        level, polish = self.leaf("candidate_error"), self.leaf("candidate_correction")
        tolerance = named("tolerance", self.tolerance(at.noises[0]))
        is_probe = named("is_probe", stage > NO_PROBE)
        is_fresh = at.is_defined & ~is_probe
        is_candidate = named("is_candidate", is_fresh & (size <= tolerance))
        error, steepness = tolerance + size + self.tiny, abs(self.derivative)
        allowed = 8 * self.epsilon * self.condition_limit * abs(x)
        is_simple = named("is_simple", at.is_smooth & (error < allowed * steepness))
        is_plain = named("is_plain", is_simple | at.are_exact_zeros[0])
        is_doubtful = named("is_doubtful", is_candidate & ~is_plain)

        # Near a root of multiplicity m, the tangent at a probe predicts m times its value.
        offset = named("offset", x - candidate)
        tangent = self.derivative * offset
        predicted = named("predicted", choose(self.f < 0, -tangent, tangent))
        misfit = named("misfit", abs(size - predicted))
        is_clear = named("is_clear", size > 2 * tolerance + level / 4)
        # The candidate's error may not be far above its neighbours', unless they place it.
        is_fair = (level / MOST_LOOSENING < tolerance) | (misfit < size / 64)
        grows = named("grows", is_clear & leads_back(size, predicted) & is_fair)
        # The domain may end at a root, and the residual may jump just after a zero.
        is_edge = named("is_edge", ~at.is_defined | (is_clear & polish.equals(0)))
        # Past a corner the residual may level off, and then only its sign can tell.
        is_level = (size > 2 * tolerance) & (size < 2 * PROBE_GROWTH * level)
        is_level, first = named("is_level", is_level), self.leaf("first_probe_value")
        has_crossed = named(
            "has_crossed", first.equals(0) | ((first < 0) ^ (self.f < 0))
        )
        is_second = stage.equals(SECOND_PROBE)
        is_confirmed = is_second & (grows | is_edge | (is_level & has_crossed))
        is_confirmed |= (stage > SECOND_PROBE) & grows & has_crossed
        goes_on = stage.equals(FIRST_PROBE) & (grows | is_edge | is_level)
        goes_on = named("goes_on", goes_on)
        self._updates[first] = choose(is_edge & ~grows, 0, self.f)

        # A multiple root at zero is blurred over more than the candidate's own size.
        limit = self.probe_limit(x) + 8 * self.step.at_most(abs(x))
        wanted = PROBE_GROWTH * error
        is_near = wanted < limit * steepness
        reach = self.quotient(wanted, steepness, is_doubtful & is_near, limit)
        here = named("here", choose(is_probe, candidate, x))
        self._updates |= {
            stage: next_stage(is_doubtful, goes_on, grows),
            candidate: here,
            level: choose(is_probe, level, error),
            polish: choose(is_probe, polish, self.correction),
        }
        # The last correction could lead anywhere unless the residual is nearly linear.
        is_linear = named("is_linear", is_second & (misfit < size / 4))
        last = choose(is_probe, choose(is_linear, polish, 0), self.correction)
        return _Verdict(
            named("is_found", (is_candidate & is_plain) | is_confirmed),
            named("polished", here - last),
            named("wants_probe", is_doubtful | goes_on),
            named("probe", here + choose(is_probe, -offset, reach)),
            here,
            named("is_usable", is_fresh & ~is_candidate),
        )

    def _record_sign(self, is_usable: Term) -> Term:
        """Keep the latest point of each sign, and say whether both have been seen."""
        is_negative = self.f < 0
        for point, has_one, is_one in (
            (self.below, self.has_below, is_usable & is_negative),
            (self.above, self.has_above, is_usable & ~is_negative),
        ):
            self._updates[point] = choose(is_one, self.x, point)
            self._updates[has_one] = choose(is_one, 1, has_one)
        both = self._updates[self.has_below] * self._updates[self.has_above]
        return self.named("is_bracketed", both > 0)

    def _newton(self, is_better: Term) -> Term:
        """Give Newton's next point, by a longer step if convergence has been slow."""
        x, correction = self.x, self.correction
        damping, previous = self.leaf("damping"), self.best_correction
        rise, run = correction - previous, x - self.best
        share = self.next_damping(damping, rise, run, self.is_late & is_better)
        self._updates |= {
            damping: share,
            previous: choose(is_better, correction, previous),
            self.best: choose(is_better, x, self.best),
        }
        return self.named("newton", self.stepped(x, correction, share, self.best))

    def _split(
        self, ends: tuple[Term, Term], retreats: Term, may_leap: Term, is_sure: Term
    ) -> Term:
        """Give a point between two ends; or if it `retreats`, between the last and the
        best."""
        is_swapped = abs(ends[1]) < abs(ends[0])
        near = choose(retreats, self.best, is_swapped, ends[1], ends[0])
        far = choose(retreats, self.verdict.here, is_swapped, ends[0], ends[1])
        near, far = self.named("near", near), self.named("far", far)
        length = shortened(abs(far - near), abs(near), may_leap)
        middle = self.named("middle", near + choose(far < near, -length, length))
        # Halving never gets to a root at zero, nor through the decades around it.
        holds_zero = is_sure & ~retreats & self.is_late
        holds_zero &= choose(far < 0, -near, near) < 0
        share = choose(self.count < self.patience + 2, 0, 2.0**-20)
        return self.named("split", choose(holds_zero, share * middle, middle))

    def _is_quick(self, newton: Term, ends: tuple[Term, Term]) -> Term:
        shrinks = 2 * abs(self.correction) <= self.step
        return self.named("is_quick", newton.is_between(*ends) & shrinks)

    def _finish(self, trial: Term, root: Term, has_failed: Term, *ends: Term) -> Search:
        verdict, trial = self.verdict, self.named("trial", trial)
        self._updates[self.step] = abs(trial - verdict.here)
        point = choose(verdict.wants_probe, verdict.probe, trial)
        return self.finished(
            verdict.is_found, has_failed, verdict.wants_probe, [root], [point],
            self._updates, ends,
        )  # fmt: skip

    def from_guess(self) -> Search:
        at, x, size, verdict, named = (
            self._at,
            self.x,
            self.size,
            self.verdict,
            self.named,
        )
        best_size, is_usable = self.leaf("best_size"), verdict.is_usable
        may_leap = self.may_leap | ~self.had_sign
        is_open = named("is_open", (self.has_below + self.has_above).equals(1))
        if at.phase.ref:
            best_phase = self.leaf("best_phase")
            is_wild = named("is_wild", is_open & self.is_wild(at.phase, best_phase))
            is_usable, may_leap = is_usable & ~is_wild, may_leap | is_wild
        # Where the residual has levelled off, a point is better if it is no flatter.
        before, now = abs(self.best_correction), abs(self.correction)
        is_tie = size.equals(best_size)
        is_steeper = (self.has_step & (now <= before)) | before.equals(0)
        # At a minimum of the residual's size no step helps, so a worse point is taken.
        is_stuck = self.is_late & (8 * abs(x - self.best) < abs(x))
        helps = ~self.had_sign | (size < best_size) | (is_tie & is_steeper) | is_stuck
        # A worse point from which Newton would go further still may be beyond a pole.
        goes_further = (self.correction < 0) ^ (x < self.best)
        is_new_sign = choose(self.f < 0, self.has_below, self.has_above).equals(0)
        is_astray = named("is_astray", is_open & ~is_new_sign & ~helps & goes_further)
        is_bracketed = self._record_sign(is_usable & ~is_astray)
        helps |= is_bracketed
        is_better = named("is_better", is_usable & helps)
        self._updates[best_size] = choose(is_better, size, best_size)
        if at.phase.ref:
            self._updates[best_phase] = choose(is_better, at.phase, best_phase)

        newton = self._newton(is_better)
        ends = self._updates[self.below], self._updates[self.above]
        # With no best point yet, the retreat from an overflow or a pole is toward zero.
        split = self._split(ends, ~is_better, may_leap, is_bracketed)
        splits = ~is_better | (is_bracketed & ~self._is_quick(newton, ends))
        aside = choose(is_tie & is_better, -2 * x, x + (abs(x) + 1) / 8)
        # If that has not helped, the trouble is at zero.
        leaves_zero = ~self.had_sign & ~is_better & self.may_leap & (abs(x) < 2.0**-6)
        trial = choose(leaves_zero, aside, splits, split, self.has_step, newton, aside)
        is_lost = self.count.equals(0) & ~at.is_in_domain
        return self._finish(trial, verdict.root, is_lost)

    def within_bracket(self) -> Search:
        """Build an iteration that tries the bracket's two ends first, and then the
        guess."""
        verdict, named, is_usable = self.verdict, self.named, self.verdict.is_usable
        guess, low, high = map(self.leaf, ("guess", "low", "high"))
        tried, old_wall = self.leaf("points_tried"), self.leaf("wall")
        is_bracketed, newton = self._record_sign(is_usable), self._newton(is_usable)

        # Until both signs are seen, the nearest undefined point stands for the other.
        # If both ends are undefined Newton picks the side, and may later change it.
        goes_down = self.correction > 0
        turns_back = self.count.equals(self.patience) & (
            goes_down ^ (old_wall < self.x)
        )
        picks_side = ((tried > 1) & ~self.had_sign) | turns_back
        ahead = choose(goes_down ^ (low < high), high, low)
        wall = choose(~is_usable, verdict.here, picks_side, ahead, old_wall)
        # A derivative that is all noise may have picked it, so the other side comes last.
        has_turned, is_spent = self.leaf("has_turned"), self.count >= 2 * self.patience
        turns = named("turns", is_spent & has_turned.equals(0) & ~verdict.wants_probe)
        behind = choose((self.best < old_wall) ^ (low < high), high, low)
        wall = choose(turns, behind, wall)
        self._updates[has_turned] = choose(turns, 1, has_turned)
        below, above = (
            choose(self._updates[has_one] > 0, self._updates[point], wall)
            for point, has_one in (
                (self.below, self.has_below),
                (self.above, self.has_above),
            )
        )
        self._updates[old_wall] = wall
        self._updates[tried] = choose(verdict.wants_probe, tried, tried + 1)

        ends, retreats = (below, above), named("retreats", ~is_usable & is_bracketed)
        split = self._split(ends, retreats, self.may_leap, is_bracketed)
        is_quick = self._is_quick(newton, ends)
        is_quick |= (tried < 3) & newton.is_between(*ends)
        has_no_sign = named("has_no_sign", ~self.had_sign & ~is_usable)
        share = tried * _GOLDEN - (tried * _GOLDEN).call("floor")
        is_inside = (low < guess) ^ (high < guess)
        trial = choose(
            tried < 1, high,
            tried < 2, choose(is_inside, guess, low / 2 + high / 2),
            has_no_sign, low + share * (high - low),
            is_usable & is_quick, newton,
            split,
        )  # fmt: skip
        has_one_sign = tried.equals(1) & self.had_sign & is_usable & ~is_bracketed
        root = verdict.root.at_least(low.at_most(high)).at_most(low.at_least(high))
        has_failed = has_one_sign | (has_no_sign & self.is_late)
        return self._finish(trial, root, has_failed, guess, low, high)
