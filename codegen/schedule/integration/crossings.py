"""Looking along a step's dense output for the first event or switch.

A stretch is passed only if each function's values and slopes at its ends show that it has
no zero there: it is monotonic, or far from zero. Otherwise the stretch is shortened, so two
crossings in one step are both seen. A change of sign is closed in on by Newton's method
and bisection, and is a zero only if the function is continuous there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Final

from ....derivations.graph.closures import Body
from ....derivations.graph.nodes import FALSE
from ....derivations.graph.terms import Term, all_of, choose, total
from .control import Problem
from .dense import Polynomials, slope_at, value_at
from .sketches import Inlined

#: If these are not enough, the step ends where the search has come to.
_MOST_TRIALS: Final = 400
#: In place of a bracket's far end, while there is none.
_OPEN: Final = 2.0
#: After so many trials in a bracket, every other one is a bisection.
_PATIENCE: Final = 6
#: Within so many roundings of zero, a start is on the event.
_ON_EVENT: Final = 64
#: What the search ends with. A switch is its number, from 0.
NOTHING, EVENT, UNDEFINED = -1, -2, -3


@dataclass(frozen=True)
class Stride:
    """A step that has been taken: from `elapsed`, by the signed `h`."""

    elapsed: Term
    h: Term
    polynomials: Polynomials
    modes: Sequence[Term]


@dataclass(frozen=True)
class Crossing:
    """What the search of one step found."""

    #: The share of the step that is good, and what ends it there.
    share: Term
    cause: Term
    #: A further share, and the state's change over it. It leads onto the event, or back
    #: to where a switch's old mode still holds.
    shift: Term
    offsets: Sequence[Term]
    #: The event's sign, or 0 while the solution is on it.
    side: Term
    #: How long a stretch to try first in the next step, as a share of this one.
    reach: Term
    #: Whether the rates lead straight back through the switch that was last crossed.
    is_repelled: Term
    #: Whether the event is no more than rounding ahead.
    is_imminent: Term


@dataclass(frozen=True)
class _Watch:
    """A function at the trial point, with its slope by the share of the step."""

    value: Term
    slope: Term
    #: How far the rounding of the state and of the time can move it, in rounding units.
    noise: Term
    time_noise: Term
    #: Its gradient by the state.
    gradient: dict[int, Term]


@dataclass(frozen=True)
class _Test:
    """What the stretch up to the trial point shows of one function."""

    is_crossed: Term
    is_clear: Term
    #: Newton's estimate of its zero, or `_OPEN`, and how near to that rounding allows.
    estimate: Term
    margin: Term


class CrossingSearch:
    def __init__(
        self, problem: Problem, stride: Stride, side: Term, reach: Term
    ) -> None:
        self._problem, self._stride, self._flow = problem, stride, problem.flow
        self._sketch, self._epsilon = problem.sketch, problem.epsilon
        self._loop = loop = problem.loop(
            "crossings", "The search along one step of {} for an event or a switch."
        )
        self._share, self._low = loop.state("share", 0), loop.state("low", 0)
        self._side, self._reach = loop.state("side", side), loop.state("reach", reach)
        self._is_first = loop.counter.equals(0)
        self._width = self._sketch.named("width", self._share - self._low)
        own = stride.polynomials[: self._flow.dimension]
        self._point = [value_at(x, self._share) for x in own]
        self._velocity = [slope_at(x, self._share) for x in own]
        before, within = problem.way * stride.elapsed, self._share * stride.h
        since = before + within
        self._time = self._sketch.named("t", problem.first_time + since)
        #: What those two sums have lost to rounding.
        self._slip = (within - (since - before)) + (
            since - (self._time - problem.first_time)
        )
        #: The leaves that hold what was found at the stretch's near end, with the new values.
        self._kept: dict[Term, Term] = {}

    def found(self, is_wanted: Term, last_switch: Term | None) -> Crossing:
        loop, named, flow, share = (
            self._loop,
            self._sketch.named,
            self._flow,
            self._share,
        )
        is_running, never = loop.run_while(is_wanted), self._sketch.term(FALSE)
        switches = self._switches() if flow.switches else []
        tests, cause = [test for _, test in switches], self._sketch.number(NOTHING)
        shift, is_repelled = self._sketch.number(0), never
        for number, (watch, test) in reversed([*enumerate(switches)]):
            cause = choose(test.is_crossed, number, cause)
            shift = choose(test.is_crossed, self._retreat(watch), shift)
            assert last_switch is not None
            is_repelled |= last_switch.equals(number) & (watch.slope < 0)
        side, is_imminent = self._side, never
        if flow.event:
            event = _Event(self, self._problem, self._side)
            tests.append(event.test)
            cause = choose(
                event.is_hit, EVENT, ~event.is_defined & (cause < 0), UNDEFINED, cause
            )
            shift = choose(event.is_hit, event.correction, shift)
            side, is_imminent = event.next_side, event.is_imminent

        is_crossed = named(
            "is_crossed", reduce(Term.__or__, (x.is_crossed for x in tests))
        )
        estimate, margin = self._sketch.number(_OPEN), self._least_width()
        for test in tests:
            is_sooner = test.estimate < estimate
            estimate, margin = (
                choose(is_sooner, *x)
                for x in ((test.estimate, estimate), (test.margin, margin))
            )
        is_tight = named("is_tight", is_crossed & (self._width <= 4 * margin))
        is_found = named("is_found", is_tight & ~cause.equals(NOTHING))
        is_clear = all_of(self._sketch.graph, (test.is_clear for test in tests))
        is_clear |= self._width <= 4 * self._least_width()
        advances = named("advances", is_tight | (~is_crossed & is_clear))
        for leaf, value in (self._kept | {self._low: share, self._side: side}).items():
            loop.update(leaf, choose(advances, value, leaf))
        self._choose_trial(is_crossed, is_tight, advances, estimate, margin)
        is_over = is_found | (advances & (share >= 1))
        loop.update(is_running, choose(is_over, 0, 1))

        def kept(label: str, first: float, where: Term, value: Term) -> Term:
            leaf = loop.state(label, first)
            loop.update(leaf, choose(where, value, leaf))
            return leaf

        results = [
            kept("cause", NOTHING, is_found, cause),
            kept("shift", 0, is_found, shift),
            kept("repelled", 0, self._is_first, choose(is_repelled, 1, 0)),
            kept("imminent", 0, advances, choose(is_imminent, 1, 0)),
            *(
                kept(f"offset_{k}", 0, is_found, x * shift)
                for k, x in enumerate(self._velocity)
            ),
        ]
        loop.close(_MOST_TRIALS, usual=4)
        cause, shift, repelled, imminent, *offsets = map(loop.last, results)
        low, side, reach = map(loop.last, (self._low, self._side, self._reach))
        return Crossing(
            low, cause, shift, offsets, side, reach, repelled > 0, imminent > 0
        )

    def _least_width(self) -> Term:
        return 2 * self._epsilon * self._share + self._epsilon**4

    def _choose_trial(
        self,
        is_crossed: Term,
        is_tight: Term,
        advances: Term,
        estimate: Term,
        margin: Term,
    ) -> None:
        loop, named, share, width = (
            self._loop,
            self._sketch.named,
            self._share,
            self._width,
        )
        old_high, trials = loop.state("high", _OPEN), loop.state("trials", 0)
        low = choose(advances, share, self._low)
        high = choose(is_tight, _OPEN, is_crossed, share, old_high)
        # Rounding can take back a crossing that was seen at the same point.
        high = named("next_high", choose(high <= low, _OPEN, high))
        reach = choose(
            advances & (width > self._reach / 2), (2 * self._reach).at_most(0.5),
            advances | is_crossed, self._reach,
            width / 4,
        )  # fmt: skip
        # Just past the estimate, so that the bracket closes from both sides.
        newton = estimate + choose(is_crossed, -margin, margin)
        is_even = (trials / 2).call("floor").equals(trials / 2)
        is_usable = (low - 4 * margin < newton) & (newton < high + 4 * margin)
        is_usable &= (trials < _PATIENCE) | is_even
        inside = choose(
            high - low <= 4 * margin, high,
            is_usable, newton.at_least(low + margin).at_most(high),
            low + (high - low) / 2,
        )  # fmt: skip
        loop.update(share, choose(high < _OPEN, inside, 1).at_most(low + reach))
        loop.update([old_high, self._reach], [high, reach])
        loop.update(trials, choose(high < _OPEN, trials + 1, 0))

    def share_of(self, part: float) -> Term:
        """Give a part of the elapsed time as a share of the step."""
        length = abs(self._stride.h)
        return (part * self._stride.elapsed + part * length) / length.at_least(
            self._problem.tiny
        )

    def evaluated(self, body: Body) -> Inlined:
        """Write out the event or the distances, at the trial point."""
        modes = (
            [self._sketch.number(0), *self._stride.modes] if self._flow.modes else []
        )
        values = *self._point, *modes, self._time, *self._problem.operands
        return self._sketch.inline(body, values[: len(body.program.leaves)])

    def watch(self, inlined: Inlined, row: int) -> _Watch:
        graph, gradient = self._sketch.graph, inlined.gradient(row)
        by_time = gradient.get(self._flow.modes.stop, self._sketch.number(0))
        by_state = {k: x for k, x in gradient.items() if k < self._flow.dimension}
        slope = total(graph, (x * self._velocity[k] for k, x in by_state.items()))
        return _Watch(
            inlined.results[row] + by_time * self._slip,
            slope + by_time * self._stride.h,
            total(graph, (abs(x * self._point[k]) for k, x in by_state.items())),
            abs(by_time * self._time),
            by_state,
        )

    def near_end(
        self,
        label: str,
        value: Term,
    ) -> Term:
        """Keep a number for the next stretch, and give it at this one's near end."""
        leaf = self._loop.state(label, 0)
        self._kept[leaf] = value
        return choose(self._is_first, value, leaf)

    def tested(
        self,
        ends: Sequence[Term],
        slopes: Sequence[Term],
        watch: _Watch,
        is_crossed: Term,
        floor: float,
    ) -> _Test:
        """Judge a function that is positive until it is crossed."""
        (a, b), slope, noise = ends, slopes[1], watch.noise * self._epsilon
        p, q = (x * self._width for x in slopes)
        change, variation = abs(b - a), abs(p) + abs(q) + abs(b - a)
        p, q = (choose(b < a, -x, x) for x in (p, q))
        is_monotonic = (p >= 0) & (q >= 0) & (abs(change - (p + q) / 2) <= 0.6 * change)
        is_rounding = variation <= 16 * noise + 4 * self._epsilon * watch.time_noise
        is_clear = is_monotonic | (variation < a.at_most(b)) | is_rounding
        falls = (slope < 0) & (abs(b) < -slope)
        rate = choose(falls, -slope, 1)
        margin = (
            (noise / rate).at_most(self._epsilon**0.5) + self._least_width() + floor
        )
        return _Test(
            is_crossed, is_clear, choose(falls, self._share + b / rate, _OPEN), margin
        )

    def _switches(self) -> list[tuple[_Watch, _Test]]:
        switches, epsilon, found = self._flow.switches, self._epsilon, []
        assert switches
        distances = self.evaluated(switches.distances)
        for k in range(switches.count):
            watch, size = (
                self.watch(distances, k),
                distances.results[switches.count + k],
            )
            # A mode holds a little past its surface. So noise cannot flip it to and fro,
            # and the next mode starts clear of the edge of its own domain.
            band = (
                watch.noise * (self._problem.rtol / 1024).at_least(8 * epsilon)
                + 8 * epsilon * size
            )
            is_known = (
                distances.is_defined(distances.results[k])
                & (watch.value + band + watch.slope).is_finite()
            )
            # One in a branch that is not taken may be undefined, and then stays as it was.
            leaf = self._loop.state(f"distance_{k}", 1)
            value = self._kept[leaf] = self._sketch.named(
                f"next_distance_{k}", choose(is_known, watch.value + band, leaf)
            )
            slope = choose(is_known, watch.slope, 0)
            noise = choose(is_known, watch.noise + size, 0)
            near = choose(self._is_first, value, leaf)
            near_slope = self.near_end(f"distance_slope_{k}", slope)
            is_beyond = value < -8 * epsilon * (noise + watch.time_noise)
            is_crossed = is_beyond | ((value < 0) & (slope < 0))
            watch = _Watch(
                value - choose(is_known, band, 0), slope, noise, watch.time_noise, {}
            )
            found.append(
                (
                    watch,
                    self.tested(
                        (near, value), (near_slope, slope), watch, is_crossed, epsilon
                    ),
                )
            )
        return found

    def _retreat(self, watch: _Watch) -> Term:
        """Give the share of the step back to as far before a surface as the point is past it."""
        past = 2 * (abs(watch.value) + self._epsilon * watch.time_noise)
        is_near = past < abs(watch.slope) * self._epsilon**0.25
        return choose(is_near, -past / choose(is_near, abs(watch.slope), 1), 0)


class _Event:
    """What the event function shows at the trial point."""

    def __init__(self, search: CrossingSearch, problem: Problem, side: Term) -> None:
        flow, named, epsilon = problem.flow, problem.sketch.named, problem.epsilon
        assert flow.event
        inlined = search.evaluated(flow.event)
        watch = search.watch(inlined, 0)
        is_finite = (watch.value + watch.slope + watch.noise).is_finite()
        self.is_defined = named(
            "has_event", inlined.is_defined(inlined.results[0]) & is_finite
        )
        value, slope, noise = (
            choose(self.is_defined, x, 0)
            for x in (watch.value, watch.slope, watch.noise)
        )
        near, near_slope = (
            search.near_end(label, x)
            for label, x in (("event", value), ("event_slope", slope))
        )
        is_armed = named("is_armed", ~side.equals(0))
        a, b, p, q = (choose(side < 0, -x, x) for x in (near, value, near_slope, slope))
        is_crossed = named("has_crossed", is_armed & (b <= 0))
        test = search.tested(
            (a, b),
            (p, q),
            replace(watch, noise=noise),
            is_crossed | ~self.is_defined,
            0,
        )
        estimate = choose(is_armed, test.estimate, _OPEN)
        self.test = _Test(test.is_crossed, test.is_clear, estimate, test.margin)

        # At a wrap or a pole the slope leads away from the other sign; at a jump, not far.
        rounding = epsilon * (_ON_EVENT * noise + 8 * watch.time_noise)
        is_continuous = (p <= 0) & (q <= 0) & (a - b <= rounding - p.at_most(q) / 256)
        is_wanted = is_armed & (flow.direction * side <= 0)
        is_zero = self.is_defined & (is_continuous | b.equals(0))
        self.is_hit = named("is_event", is_crossed & is_zero & is_wanted)
        is_near = abs(b) < -q * epsilon**0.5
        self.correction = choose(is_near, -b / choose(is_near, q, 1), 0)

        # A component that the event brings to zero has lost the size of its rounding.
        small = total(
            problem.sketch.graph,
            (abs(x) * problem.atol[k] for k, x in watch.gradient.items()),
        )
        is_on = abs(value) <= rounding + (_ON_EVENT * epsilon * abs(slope)).at_most(
            small / problem.rtol
        )
        self.next_side = choose(
            is_armed & ~is_crossed, side, is_on, 0, value < 0, -1, 1
        )
        ahead = search.share_of(4 * _ON_EVENT * epsilon)
        self.is_imminent = is_wanted & (q < 0) & (b <= rounding - q * ahead)
