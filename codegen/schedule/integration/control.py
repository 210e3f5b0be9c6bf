"""Step size control: the tolerances, the error estimate, and the next step's length."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Final

import numpy as np

from ....derivations.graph.flows import Flow
from ....derivations.graph.program import DOUBLE_EPSILON
from ....derivations.graph.terms import Term, all_of, choose, total
from .sketches import LoopSketch, Sketch

#: The least relative tolerance, in rounding units. Below it the estimate is all noise.
LEAST_RTOL: Final = 8
#: An entry of a column of derivatives is held to no less than this share of the whole,
#: since one that should be zero may be the rounding of the others.
_NEGLIGIBLE: Final = 2.0**-10
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 10.0
#: The first step's share of the time in which the state would double; its largest share
#: of the span; and that if the state says nothing. The last two resonate with no period.
_FIRST, _LONGEST_FIRST, _BLIND_FIRST = 0.05, 0.0618034, 0.00381966


class Problem:
    """A flow's arguments in a sketch, with the tolerances that its precision can meet.

    The integrator counts time from the span's start, upward whichever `way` it goes.
    """

    def __init__(self, sketch: Sketch, flow: Flow) -> None:
        self.sketch, self.flow, given = sketch, flow, flow.split(sketch.arguments)
        self.epsilon = epsilon = flow.body.program.epsilon
        limits = np.finfo("f" if epsilon > DOUBLE_EPSILON else "d")
        self.tiny, self.huge = float(limits.tiny), float(limits.max) ** 0.5
        #: The components that are integrated: all but the modes.
        self.moving = [k for k in range(flow.size) if k not in flow.modes]
        self.start = sketch.terms(given.start[k] for k in self.moving)
        self.first_time, self.last_time = sketch.terms(given.span)
        self.times, self.operands = sketch.terms(given.times), sketch.terms(
            given.operands
        )
        self.way = choose(self.last_time < self.first_time, -1, 1)
        self.span = abs(self.last_time - self.first_time)
        rtol, self.max_step = sketch.terms((given.rtol, given.max_step))
        atol, least = (
            sketch.terms(given.atol[k] for k in self.moving),
            LEAST_RTOL * epsilon,
        )
        tests = (x >= 0 for x in (rtol, self.max_step, *atol[: flow.dimension]))
        self.is_valid = all_of(sketch.graph, tests)
        self.rtol = rtol.at_least(least)
        if epsilon > DOUBLE_EPSILON:
            # Both were most likely chosen for doubles, so they rise together.
            factor = self.rtol / rtol.at_least(DOUBLE_EPSILON)
            atol = [(x * factor).at_most(least).at_least(x) for x in atol]
        self.atol = atol

    def loop(self, part: str, purpose: str) -> LoopSketch:
        name = self.flow.name
        return LoopSketch(
            self.sketch, f"{name}_{part}", purpose.format(name), self.epsilon
        )

    def whole(self, state: Sequence[Term], modes: Sequence[Term]) -> list[Term]:
        """Put the modes in their place among the components that are integrated."""
        count = self.flow.dimension
        return [*state[:count], *modes, *state[count:]]

    def time_at(self, elapsed: Term, more: Term) -> Term:
        return self.first_time + (self.way * elapsed + more)

    def size(self, vector: Iterable[Term]) -> Term:
        return total(self.sketch.graph, map(abs, vector))

    def error(
        self,
        y: Sequence[Term],
        new: Sequence[Term],
        estimates: Sequence[Sequence[Term]],
        h: Term,
    ) -> tuple[Term, Term]:
        """Give a step's error as a multiple of the tolerance, and whether that is finite.

        Each column of derivatives counts as much as the state itself.
        """
        graph, named, count = self.sketch.graph, self.sketch.named, self.flow.dimension
        sizes, columns = [
            abs(a) + abs(b) for a, b in zip(y, new, strict=True)
        ], defaultdict(list)
        for column, size in zip((*[0] * count, *self.flow.columns), sizes, strict=True):
            columns[column].append(size)
        sums = {column: total(graph, own) for column, own in columns.items()}
        # So that neither h nor 1 over a scale can overflow.
        least, share = (abs(h) + 1) * self.tiny, self.rtol / 2
        floors = {
            k: least + x * (share * _NEGLIGIBLE) if k else least
            for k, x in sums.items()
        }
        weights = [
            h / (atol + floors[column] + share * size)
            for atol, column, size in zip(
                self.atol, (*[0] * count, *self.flow.columns), sizes, strict=True
            )
        ]
        fifth, third = (
            _sum_of_squares([*map(Term.__mul__, x, weights)]) for x in estimates
        )
        both = named("estimates", (fifth + third * 0.01) * count)
        is_finite = named("is_finite", (both + total(graph, sums.values())).is_finite())
        root = (choose(is_finite, both, 0) + self.tiny).call("sqrt")
        return named("error", choose(is_finite, fifth / root, self.huge)), is_finite

    def first_step(self, y: Sequence[Term], rates: Sequence[Term]) -> Term:
        size, speed = (self.size(x[: self.flow.dimension]) for x in (y, rates))
        longest = self.span * _LONGEST_FIRST
        is_short = size * _FIRST < longest * speed
        guess = choose(is_short, size * _FIRST / choose(is_short, speed, 1), longest)
        # A state that starts all but at zero has no such time.
        return choose(guess > longest * self.epsilon, guess, self.span * _BLIND_FIRST)


def step_factor(error: Term, trend: Term, may_grow: Term) -> tuple[Term, Term]:
    """Give the next step's length over this one's, and the ideal ratio that it comes from.

    `trend` is this step over the last accepted one's ideal, or 0. Where the ideal falls
    from step to step it is expected to go on falling, as in Gustafsson's predictive
    controller, which saves most rejections on the way to a periapsis.
    """
    root = (error + _MOST_FACTOR**-9).call("sqrt").call("sqrt").call("sqrt")
    ideal = 1 / root
    fall = choose(trend > 0, (ideal * trend).at_most(1), 1)
    factor = (_SAFETY * ideal * fall).at_least(_LEAST_FACTOR)
    return factor.at_most(choose(may_grow, _MOST_FACTOR, 1)), ideal


def _sum_of_squares(terms: Sequence[Term]) -> Term:
    """Add in four chains, so that no long one holds up the next step."""
    chains = (total(terms[0].graph, (x * x for x in terms[k::4])) for k in range(4))
    return total(terms[0].graph, chains)
