"""The loop over an integration's steps.

The rates are evaluated in the loop over the stages alone. So at the start, and after a
step that is cut short, a step of length zero finds them: a restart.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from ....derivations.graph.flows import Failure
from ....derivations.graph.nodes import FALSE, TRUE
from ....derivations.graph.terms import Term, choose, total
from . import dense, tableau
from .control import Problem, step_factor
from .crossings import EVENT, NOTHING, UNDEFINED, Crossing, CrossingSearch, Stride
from .stages import Stages
from .state import State, entries, vector
from .switching import after_switch, first_switch_state, noted_switch

#: So many trials outside the domain, with no step of any length between, end it.
_MOST_SETBACKS: Final = 100
#: Rates that are so many times their mean have grown without bound.
_UNBOUNDED: Final = 1e4
#: A step is taken again if its end is so many times larger than where it is cut.
_OVERSHOOT: Final = 256


def first_state(problem: Problem) -> State:
    """Give what the first step starts from."""
    flow, zero, one = problem.flow, problem.sketch.number(0), problem.sketch.number(1)
    count = len(problem.moving)
    state = entries("y", problem.start) | entries("rate", [zero] * count)
    state |= dict.fromkeys(("elapsed", "step", "ideal", "tries"), zero)
    state |= dict.fromkeys(("setbacks", "trouble"), zero)
    state |= {"restarts": one, "may_grow": one, "is_over": zero}
    state["failure"] = choose(problem.is_valid, 0, Failure.BAD_SETTINGS)
    if flow.event or flow.switches:
        state |= dict.fromkeys(("side", "reach", "stopped", "imminent"), zero)
    if flow.switches:
        state |= first_switch_state(problem)
    if flow.samples:
        state |= entries("dense", [zero] * (dense.TERMS * count))
        state |= {"dense_start": zero, "dense_step": zero}
    return state


def stepped(problem: Problem, first: State, target: Term | None) -> State:
    """Take steps until the elapsed time reaches `target`, or else to the end."""
    purpose = "The steps of {}, by Dormand and Prince's method of order eight."
    loop, most = problem.loop("steps", purpose), problem.flow.max_steps

    def goes_on(state: State) -> Term:
        is_open = state["is_over"].equals(0) & state["failure"].equals(0)
        return is_open if target is None else is_open & (state["elapsed"] < target)

    is_running = loop.run_while(goes_on(first))
    state = {name: loop.state(name, value) for name, value in first.items()}
    following = _Trial(problem, state, target).following()
    loop.update([*state.values()], following.values())
    loop.update(is_running, choose(goes_on(following), 1, 0))
    # Too low a guess would keep a slow batch from being interrupted.
    usual = min(max(500, most // 200), most) // (1 + problem.flow.samples)
    loop.close(most + 1, max(usual, 1))
    return {name: loop.last(leaf) for name, leaf in state.items()}


class _Trial:
    """One trial of a step. Its methods fill in `_next`, the state after it."""

    def __init__(self, problem: Problem, state: State, target: Term | None) -> None:
        self._problem, self._state, self._next = problem, state, dict(state)
        flow, sketch, named = problem.flow, problem.sketch, problem.sketch.named
        self._flow, self._never = flow, sketch.term(FALSE)
        self._elapsed, self._restarts = state["elapsed"], state["restarts"] > 0
        self._y, self._rates = vector(state, "y"), vector(state, "rate")
        self._modes, self._may_try_free = list[Term](), self._never
        if flow.switches:
            self._y, self._modes, self._next["failure"] = after_switch(problem, state)
            # A trial outside the domain may be so only in the modes that it held.
            self._may_try_free = state["is_free"].equals(0)
        self._choose_length()
        self._is_watched = bool(flow.event or flow.switches)
        is_dense = self._never if target is None else target <= self._end
        self._is_dense = sketch.term(TRUE) if self._is_watched else is_dense
        modes = [state["is_free"], *self._modes] if flow.switches else []
        start = self._elapsed, self._y, self._rates, modes
        self._stages = stages = Stages(
            problem, *start, self._h, self._restarts, self._is_dense
        )
        sums = stages.summed(tableau.WEIGHTS[tableau.LAST - 1])
        self._changes = [self._h * x for x in sums]
        self._new = [*map(Term.__add__, self._y, self._changes)]
        estimates = [*map(stages.summed, tableau.ERRORS)]
        self._error, self._is_finite = problem.error(
            self._y, self._new, estimates, self._h
        )
        self._is_defined = named("is_defined", stages.fault.equals(0))
        self._is_taken = named(
            "is_accurate", ~self._restarts & self._is_defined & (self._error < 1)
        )
        self._has_restarted = named("has_restarted", self._restarts & self._is_defined)
        self._is_over = (self._is_taken | self._has_restarted) & self._is_last
        self._is_cut = self._never

    def _choose_length(self) -> None:
        problem, named, elapsed = (
            self._problem,
            self._problem.sketch.named,
            self._elapsed,
        )
        left, step = problem.span - elapsed, self._state["step"]
        wanted = choose(problem.max_step > 0, step.at_most(problem.max_step), step)
        self._is_last = named("is_last", left <= choose(self._restarts, 0, wanted))
        # A length that the elapsed time can take on exactly.
        length = choose(
            self._restarts, 0, self._is_last, left, (elapsed + wanted) - elapsed
        )
        self._length, self._h = named("length", length), named(
            "h", problem.way * length
        )
        self._end = named("end", choose(self._is_last, problem.span, elapsed + length))

    def following(self) -> State:
        state, found, stages = self._state, self._next, self._stages
        self._control()
        if self._is_dense.ref != FALSE:
            self._use_dense_output()
        is_taken, pairs = self._is_taken, zip(self._new, self._y, strict=True)
        found |= entries("y", [choose(is_taken, *pair) for pair in pairs])
        rates = zip(
            stages.rates(tableau.LAST), stages.rates(1), self._rates, strict=True
        )
        found |= entries(
            "rate",
            [choose(is_taken, a, self._has_restarted, b, c) for a, b, c in rates],
        )
        found["elapsed"] = choose(is_taken, self._end, self._elapsed)
        found["tries"] = state["tries"] + 1
        found["restarts"] = choose(
            self._is_cut | (self._restarts & ~self._is_defined), 1, 0
        )
        is_stuck, failure = self._failure()
        if self._flow.event:
            # The event may lie on the edge of the domain, where no step can cross it.
            is_there = is_stuck & ~self._is_over & (found["imminent"] > 0)
            found["stopped"] = choose(is_there, 1, found["stopped"])
            self._is_over |= is_there
        found["is_over"] = choose(self._is_over, 1, 0)
        failure = choose(self._is_over, 0, failure)
        found["failure"] = choose(found["failure"] > 0, found["failure"], failure)
        return found

    def _control(self) -> None:
        """Choose the next step's length."""
        state, found, length, is_taken = (
            self._state,
            self._next,
            self._length,
            self._is_taken,
        )
        has_trend = is_taken & (state["ideal"] > 0)
        trend = choose(has_trend, length / choose(has_trend, state["ideal"], 1), 0)
        factor, ideal = step_factor(self._error, trend, state["may_grow"] > 0)
        # An error far below the tolerance says little of the ideal step.
        found["ideal"] = choose(
            is_taken, choose(ideal < 4, ideal * length, 0), state["ideal"]
        )
        found["may_grow"] = choose(is_taken | self._restarts, 1, 0)
        first = self._problem.first_step(self._y, self._stages.rates(1))
        found["step"] = choose(
            self._restarts, choose((state["step"] > 0) | ~self._is_defined, state["step"], first),
            length * choose(self._is_defined, factor, self._may_try_free, 1, 0.25),
        )  # fmt: skip

    def _use_dense_output(self) -> None:
        stages = self._stages
        ends = zip(self._rates, stages.rates(tableau.LAST), strict=True)
        sums = zip(*map(stages.summed, tableau.DENSE), strict=True)
        parts = zip(self._y, self._changes, ends, sums, strict=True)
        polynomials = [dense.polynomial(*own, self._h) for own in parts]
        if self._flow.samples:
            self._next |= entries("dense", [x for own in polynomials for x in own])
            self._next |= {"dense_start": self._elapsed, "dense_step": self._length}
        if self._is_watched:
            self._watch(polynomials)

    def _watch(self, polynomials: dense.Polynomials) -> None:
        """Cut the step short at the event or at a switch."""
        problem, state, found, length = (
            self._problem,
            self._state,
            self._next,
            self._length,
        )
        named = problem.sketch.named
        reach = choose(state["reach"] > 0, state["reach"], length).at_most(length / 2)
        reach /= choose(length > 0, length, 1)
        stride = Stride(self._elapsed, self._h, polynomials, self._modes)
        search = CrossingSearch(problem, stride, state["side"], reach)
        crossing = search.found(self._is_taken, state.get("last_switch"))
        is_event = crossing.cause.equals(EVENT)
        within = [dense.value_at(own, crossing.share) for own in polynomials]
        for k, offset in enumerate(crossing.offsets):
            within[k] += choose(is_event, offset, 0)
        share = crossing.share + choose(is_event, crossing.shift, 0)
        is_short = self._is_taken & (
            (crossing.share < 1) | ~crossing.cause.equals(NOTHING)
        )
        is_repeated = named(
            "is_repeated", is_short & self._overshoots(crossing, within)
        )
        self._is_taken = is_taken = named("is_taken", self._is_taken & ~is_repeated)
        self._is_cut = is_cut = named("is_cut", is_short & ~is_repeated)
        self._new = [
            choose(is_cut, *pair) for pair in zip(within, self._new, strict=True)
        ]
        self._end = choose(
            is_cut, (self._elapsed + share * length).at_most(self._end), self._end
        )
        # A search that ran out of trials needs a shorter step too.
        shrinks = is_repeated | (is_cut & crossing.cause.equals(NOTHING))
        found["step"] = choose(
            shrinks, length * (2 * share).at_least(2.0**-20).at_most(1), found["step"]
        )
        stops = named("stops", is_cut & is_event)
        self._is_over = (
            stops | (self._is_over & ~is_short) | (is_cut & (self._end >= problem.span))
        )
        is_undefined = is_cut & crossing.cause.equals(UNDEFINED)
        found["failure"] = choose(is_undefined, Failure.UNDEFINED, found["failure"])
        found["stopped"] = choose(stops, 1, 0)
        reach = crossing.reach * length * choose(crossing.reach < 0.5, 1, 16)
        for name, value in (
            ("side", crossing.side),
            ("reach", reach),
            ("imminent", choose(crossing.is_imminent, 1, 0)),
        ):
            found[name] = choose(is_taken, value, state[name])
        if self._flow.switches:
            flags = is_taken, self._is_defined
            found |= noted_switch(
                problem, found | entries("mode", self._modes), crossing, self._h, *flags
            )

    def _overshoots(self, crossing: Crossing, within: Sequence[Term]) -> Term:
        """Say whether a step went so far past where it is cut that its error, which was
        judged by its end, is too large for the state there."""
        problem, excess = self._problem, []
        for k in range(self._flow.dimension):
            there = abs(self._y[k]) + abs(within[k]) + problem.atol[k] / problem.rtol
            excess.append(choose(abs(self._new[k]) > _OVERSHOOT * there, 1, 0))
        is_start = (crossing.cause >= 0) & (crossing.share < 64 * problem.epsilon)
        is_early = (crossing.share > 0) & (crossing.share < 0.25) & ~is_start
        return is_early & (total(problem.sketch.graph, excess) > 0)

    def _failure(self) -> tuple[Term, Term]:
        """Say whether the steps are stuck, and give the reason why no more can be taken, or 0."""
        problem, state, found, fault = (
            self._problem,
            self._state,
            self._next,
            self._stages.fault,
        )
        is_undefined, elapsed, step = ~self._is_defined, found["elapsed"], found["step"]
        is_stride = self._is_taken & (self._length > problem.epsilon**0.4 * elapsed)
        found["setbacks"] = choose(
            is_undefined, state["setbacks"] + 1, is_stride, 0, state["setbacks"]
        )
        found["trouble"] = choose(is_undefined, fault, is_stride, 0, state["trouble"])
        is_stuck = ~self._restarts & (
            step <= 4 * problem.epsilon * elapsed + problem.tiny
        )
        is_stuck |= (self._restarts & is_undefined) | (
            found["setbacks"] >= _MOST_SETBACKS
        )
        is_stuck = problem.sketch.named(
            "is_stuck", is_stuck & ~(is_undefined & self._may_try_free)
        )
        count = self._flow.dimension
        moved = problem.size(map(Term.__sub__, self._y[:count], problem.start))
        # Towards a blow-up the steps shrink by degrees, and are taken.
        is_wild = problem.size(self._rates[:count]) * elapsed > _UNBOUNDED * moved
        is_wild &= (found["ideal"] > 0) & (found["ideal"] < 1024 * step)
        is_wild |= (moved > problem.huge) | (
            ~self._is_finite & self._is_defined & ~self._restarts
        )
        cause = choose(
            fault > Failure.UNDEFINED, fault,
            is_wild, Failure.BLOW_UP,
            found["trouble"] > 0, found["trouble"],
            Failure.STEP_TOO_SMALL,
        )  # fmt: skip
        is_spent = found["tries"] > self._flow.max_steps
        return is_stuck, choose(is_stuck, cause, is_spent, Failure.TOO_MANY_STEPS, 0)
