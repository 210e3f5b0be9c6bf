"""Differential equations in mpmath, by Gragg, Bulirsch and Stoer's extrapolation.

The first run chooses the steps and finds the switches, and leaves a plan. A replay takes
the same steps in the same branches, and only solves again for where each switch or the
event lies. So it is a smooth function, whose differences are the derivatives.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, Final, NamedTuple

from ..graph.flows import Failure
from .runs import Number

#: The key of the event among a point's gaps.
EVENT: Final = "event"
_LARGEST_EXPONENT: Final = 1024
_LEAST_LEVELS, _MOST_LEVELS, _MOST_STEPS, _MOST_TRIES = 3, 10, 1000, 40


class Point(NamedTuple):
    """The rates at one state, with the branches that they took."""

    rates: list[Number]
    choices: list[Any]
    #: Numbers whose signs change where a branch does, or at the event.
    gaps: dict[Hashable, Number]


class Outside(Exception):
    """The rates are undefined. It holds the message of a status, a `Failure`, or None."""


class Failed(Exception):
    """There is no solution. It holds a `Failure`, or the message of a status."""


class Stride(NamedTuple):
    """One step of a plan. It ends at a time of `stop`, on a `gap`, or else after `length`."""

    choices: list[Any]
    levels: int
    length: Number
    stop: int | None = None
    gap: Hashable = None


#: From a time, a state, and the choices to hold or None.
Rates = Callable[[Number, Sequence[Number], Sequence[Any] | None], Point]


class Extrapolation:
    """Steps of one equation. `stops` are the times to sample, and then the span's end."""

    def __init__(
        self, mp: Any, rates: Rates, first: Number, stops: Sequence[Number]
    ) -> None:
        self.mp, self.rates, self.first, self.stops = mp, rates, first, stops

    def replayed(
        self, plan: Sequence[Stride], y: list[Number]
    ) -> tuple[Number, list[list[Number]]]:
        """Follow a plan. Gives the last time, and the state at each stop and at the end."""
        t, states = self.first, []
        for stride in plan:
            h = stride.length if stride.stop is None else self.stops[stride.stop] - t
            if stride.gap is not None:
                h = self.zero_near(t, y, h, stride)
            t, y = t + h, self.step(t, y, h, stride)
            states += [y] * (stride.stop is not None)
        return t, states + [y] * (len(self.stops) - len(states))

    def step(
        self, t: Number, y: list[Number], h: Number, stride: Stride
    ) -> list[Number]:
        row: list[list[Number]] = []
        start = self.rates(t, y, stride.choices)
        for _ in range(stride.levels):
            row = self.refined(t, y, h, start, row)[0]
        return row[-1]

    def refined(
        self,
        t: Number,
        y: list[Number],
        h: Number,
        start: Point,
        row: list[list[Number]],
    ) -> tuple[list[list[Number]], list[Point]]:
        """Add a row to Neville's table, by the midpoint rule with two more substeps.
        With it come the points that it passed."""
        level = len(row) + 1
        small, points = h / (2 * level), []
        before, now = y, [a + small * b for a, b in zip(y, start.rates, strict=True)]
        for k in range(1, 2 * level):
            points.append(self.rates(t + k * small, now, start.choices))
            pairs = zip(before, points[-1].rates, strict=True)
            before, now = now, [a + 2 * small * b for a, b in pairs]
            # mpmath has no largest number, and the exponential of a vast one takes for ever.
            if max(map(self.mp.mag, now)) > _LARGEST_EXPONENT:
                raise Outside(Failure.BLOW_UP)
        longer = [now]
        for k, earlier in enumerate(row, 1):
            divisor = self.mp.mpf(level**2) / (level - k) ** 2 - 1
            longer.append(
                [
                    a + (a - b) / divisor
                    for a, b in zip(longer[-1], earlier, strict=True)
                ]
            )
        return longer, points

    def gap_after(
        self, t: Number, y: list[Number], h: Number, stride: Stride
    ) -> Number:
        point = self.rates(t + h, self.step(t, y, h, stride), stride.choices)
        if stride.gap not in point.gaps:
            raise Outside(None)
        return point.gaps[stride.gap]

    def zero_near(
        self, t: Number, y: list[Number], h: Number, stride: Stride
    ) -> Number:
        """Find the length of step near `h` at which a gap vanishes, by secants."""
        first, before = h, h * (1 + self.mp.mpf(2) ** -50)
        earlier, last_move = self.gap_after(t, y, before, stride), before - h
        for _ in range(_MOST_TRIES):
            value = self.gap_after(t, y, h, stride)
            if value == earlier:
                break
            move = value * (before - h) / (value - earlier)
            if abs(move) > abs(first):
                raise Outside(None)
            before, earlier, h = h, value, h + move
            # A secant's error is about the product of the last two moves.
            if abs(move * last_move) <= self.mp.eps * h**2:
                break
            last_move = move
        return h


class Planner:
    """Chooses the steps for one solution, to within `tolerance` in each."""

    def __init__(
        self, method: Extrapolation, epsilon: float, direction: int, longest: Number
    ) -> None:
        self._method, self._mp, self._direction = method, method.mp, direction
        self._epsilon, self._tolerance = epsilon, epsilon / 64
        self._span = method.stops[-1] - method.first
        self._longest = longest or abs(self._span)
        self._least = self._span * self._mp.mpf(2) ** -80

    def plan(self, y: list[Number]) -> list[Stride]:
        """Give the steps up to the end or the event, or raise `Failed`."""
        method, plan, stop = self._method, list[Stride](), 0
        t, h, trouble, is_first = method.first, self._span / 16, None, True
        for _ in range(_MOST_STEPS + len(method.stops)):
            h *= min(1, self._longest / abs(h)) if h else 1
            lands = abs(method.stops[stop] - t) <= abs(h)
            length = method.stops[stop] - t if lands else h
            try:
                stride, new, factor = self._try(t, y, length, is_first)
            except Outside as outside:
                stride, factor, trouble = (
                    None,
                    0.25,
                    outside.args[0] or Failure.UNDEFINED,
                )
            h = h if lands and factor >= 1 else length * factor
            if stride is None:
                if abs(h) <= abs(t - method.first) * self._epsilon / 16 + abs(
                    self._least
                ):
                    raise Failed(trouble or Failure.BLOW_UP)
                continue
            if lands and stride.gap is None and stride.length == length:
                stride, stop = stride._replace(stop=stop), stop + 1
            plan.append(stride)
            t, y, trouble, is_first = (
                t + stride.length,
                new,
                None,
                is_first and not length,
            )
            if stride.gap == EVENT or stop == len(method.stops):
                return plan
        raise Failed(Failure.TOO_MANY_STEPS)

    def _try(
        self, t: Number, y: list[Number], h: Number, is_first: bool
    ) -> tuple[Stride | None, list[Number], Number]:
        """Try a step. Gives it if it is good, its end, and the next length over this one."""
        method, rates = self._method, self._method.rates
        # A moment later, so that the branches are those that the solution is entering.
        here = rates(t, y, None)
        ahead = [a + self._least * b for a, b in zip(y, here.rates, strict=True)]
        ahead = [
            a + self._least * b
            for a, b in zip(y, rates(t + self._least, ahead, None).rates, strict=True)
        ]
        entering = rates(t + self._least, ahead, None)
        start = rates(t, y, entering.choices)
        levels, new, points = self._converged(t, y, h, start)
        if (
            levels
            and h
            and max(map(abs, start.rates)) * abs(h) <= 1e-9 * max(map(abs, y))
        ):
            # At rest there is no error, but a neighbouring solution still has one.
            other = [x + (abs(x) or 1) * 1e-3 / (k + 1.7) for k, x in enumerate(y)]
            with suppress(Outside):
                theirs = self._converged(t, other, h, rates(t, other, start.choices))[0]
                levels = theirs and max(levels, theirs)
        if not levels:
            return None, y, 0.4
        stride, factor = (
            Stride(start.choices, levels, h),
            1 + (_MOST_LEVELS - levels) ** 2 / 8,
        )
        points.append(rates(t + h, new, start.choices))
        signs = dict(entering.gaps)
        if is_first and EVENT in signs and start.gaps[EVENT]:
            # Within a rounding of the event, it is on it.
            change = points[-1].gaps.get(EVENT, 0) - signs[EVENT]
            if abs(signs[EVENT]) <= 64 * self._epsilon * abs(change):
                signs[EVENT] = points[0].gaps.get(EVENT, 0)
        if EVENT in signs and self._direction * signs[EVENT] > 0:
            # It must pass to the other side first, and may then come back within the step.
            signs["passing"] = signs.pop(EVENT)

        def changed(point: Point) -> list[Hashable]:
            gaps = point.gaps | {"passing": point.gaps.get(EVENT, 0)}
            return [key for key, sign in signs.items() if sign * gaps.get(key, 0) < 0]

        crossed = changed(points[-1])
        if any(
            key not in crossed for point in points[1:-1:2] for key in changed(point)
        ):
            return None, y, 0.6
        # Each crossing that is found shortens the step, and may leave the others beyond it.
        inner = {
            key: k for k, x in reversed([*enumerate(points)]) for key in changed(x)
        }
        for key in sorted(crossed, key=inner.__getitem__):
            if key == "passing" or key not in changed(points[-1]):
                continue
            if first := self._crossing(t, y, stride._replace(gap=key)):
                stride, factor = first, 1
                new = method.step(t, y, first.length, first)
                points.append(rates(t + first.length, new, start.choices))
        return stride, new, factor

    def _converged(
        self, t: Number, y: list[Number], h: Number, start: Point
    ) -> tuple[int, list[Number], list[Point]]:
        """Extrapolate until two orders agree. Gives 0 levels if they never do."""
        row: list[list[Number]] = []
        while len(row) < _MOST_LEVELS:
            row, points = self._method.refined(t, y, h, start, row)
            sizes = [abs(a) + abs(b) for a, b in zip(y, row[-1], strict=True)]
            floor = max(sizes) * 1e-6
            if len(row) >= _LEAST_LEVELS and all(
                abs(a - b) <= self._tolerance * (size + floor)
                for a, b, size in zip(*row[-2:], sizes, strict=True)
            ):
                return len(row), row[-1], points
        return 0, y, []

    def _crossing(self, t: Number, y: list[Number], stride: Stride) -> Stride | None:
        """Shorten a step to end where its gap changes sign, unless that is at a pole."""
        method, ends = self._method, [self._least, stride.length]
        values = [method.gap_after(t, y, x, stride) for x in ends]
        # A start on the event may be a rounding short of it.
        while values[0] * values[1] > 0 and abs(ends[0]) < abs(ends[1]) / 64:
            ends[0] *= 64
            values[0] = method.gap_after(t, y, ends[0], stride)
        length, value = _bracketed_zero(
            lambda h: method.gap_after(t, y, h, stride), ends, values, self._least / 256
        )
        is_zero = abs(value) <= 1e-6 * max(map(abs, values))
        return stride._replace(length=length) if is_zero else None


def _bracketed_zero(
    gap: Callable[[Number], Number],
    ends: Sequence[Number],
    values: Sequence[Number],
    least: Number,
) -> tuple[Number, Number]:
    """Give where `gap` changes sign, and its value there, by Anderson and Björck's method.

    mpmath's own waits for the far end of the bracket too, which takes many more tries.
    """
    (a, b), (at_a, at_b) = ends, values
    for _ in range(_MOST_TRIES):
        move = at_b * (a - b) / (at_b - at_a) if at_b != at_a else 0
        if abs(move) <= abs(least):
            break
        value = gap(b + move)
        if value * at_b < 0:
            a, at_a = b, at_b
        else:
            at_a *= 1 - value / at_b if value / at_b < 1 else 0.5
        b, at_b = b + move, value
    return b, at_b
