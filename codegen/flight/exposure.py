"""Which points would expose the faults that the cases so far let through."""

from __future__ import annotations

from collections.abc import Container, Sequence

import numpy as np

from ..interface.ports import Interface
from ..schedule.cost import work
from ..schedule.plan import Schedule
from .comparison import MARGIN, Comparison
from .faults import Fault, FaultyMachine, Placed, faults_in
from .precision import Precision
from .scales import errors_of, scales_at
from .simulation import UNFORESEEN, Array, leaves_at, run, simulate, spread

#: Operations simulated in one look at the faults, which takes under a second; and the
#: numbers that are held at a time.
_WORK, _HELD = 120_000_000, 8_000_000
#: In tolerances: an effect that will surely fail the test, and one that needs no better.
_SEEN, _PLAIN_TO_SEE = 1.5, 64


class Exposure:
    """`_shows[k, p]` says that point p would expose the k-th fault still unexposed."""

    def __init__(
        self,
        interface: Interface,
        plans: Sequence[Schedule],
        precision: Precision,
        comparison: Comparison,
        taken: Sequence[int],
    ) -> None:
        self._points = np.array(comparison.points, dtype=precision.dtype)
        self._tolerance, self._outcome = precision.tolerance, comparison.runs[-1][0]
        with np.errstate(all="ignore"):
            self._scales = self._all_scales(interface, comparison.columns, precision)
            usable = np.flatnonzero(self._are_well_conditioned(plans[-1]))
            usable = usable[~np.isin(usable, taken)]
            shows = [self._unexposed(plan, np.array(taken), usable) for plan in plans]
        # Inside a search no fault is simulated, so each way there stands for one.
        is_good = np.isin(range(len(self._points)), usable) & (
            self._outcome.status >= 0
        )
        shows += [
            (where & is_good)[None]
            for (kind, _), where in self._outcome.inner.items()
            if kind in ("search", "pivot")
            and not (where & (self._outcome.status >= 0))[list(taken)].any()
        ]
        self._shows = np.concatenate(shows)

    def most_telling(self, tried: Container[int]) -> int | None:
        counts = self._shows.sum(axis=0) * [
            k not in tried for k in range(len(self._points))
        ]
        return int(counts.argmax()) if counts.any() else None

    def settle(self, index: int) -> None:
        """That point has become a case."""
        self._shows = self._shows[~self._shows[:, index]]

    def _all_scales(
        self, interface: Interface, columns: Sequence[int], precision: Precision
    ) -> Array:
        rows, found = len(interface.rows), []
        for index, point in enumerate(self._points.tolist()):
            parts = [
                results[:, index].astype(float).reshape(rows, *[len(columns)] * order)
                for order, results in enumerate(self._outcome.results)
            ]
            parts += [np.zeros((rows, 0))] * (3 - len(parts))
            reach = None if columns else np.zeros(rows)
            scales = scales_at(interface, point, columns, parts, reach, precision)
            found.append(np.concatenate([*map(np.ravel, scales)]))
        return np.array(found).T

    def _are_well_conditioned(self, plan: Schedule) -> Array:
        """Where the arguments' last place moves a result, no code could be held to it."""
        before, points = self._outcome, self._points
        usable = (before.status != UNFORESEEN) & ~before.overflowed
        is_second = np.arange(points.shape[1]) % 3 == 1
        for is_outward in (is_second, ~is_second):
            after = simulate(plan, np.nextafter(points, 2 * points * is_outward))
            results = (np.concatenate(outcome.results) for outcome in (after, before))
            moved = errors_of(next(results), next(results), self._scales).max(axis=0)
            is_compared = (after.status == before.status) & (before.status >= 0)
            usable &= ~is_compared | (moved <= self._tolerance / MARGIN)
        return np.asarray(usable)

    def _unexposed(self, plan: Schedule, taken: Array, usable: Array) -> Array:
        samples = _WORK // work(plan.block)
        faults = list(dict.fromkeys(faults_in(plan.block)))
        seen = np.zeros(len(faults))
        # The first case settles most faults, and the next few most of the rest.
        for cases in (taken[:1], taken[1:4], taken[4:]):
            left = np.flatnonzero(seen < _PLAIN_TO_SEE)
            if len(left) * len(cases) > samples:
                return np.zeros((0, len(self._points)), dtype=bool)
            effects = self._effects(plan, [faults[k] for k in left], cases)
            seen[left] = np.maximum(seen[left], effects.max(axis=1, initial=0))
        left = np.flatnonzero(seen < _PLAIN_TO_SEE)
        usable = usable[spread(len(usable), max(samples // max(len(left), 1), 1))]
        effects = self._effects(plan, [faults[k] for k in left], usable)
        best = effects.max(axis=1, initial=0)
        enough = np.clip(best / 4, _SEEN, _PLAIN_TO_SEE)
        shows = np.zeros((len(left), len(self._points)), dtype=bool)
        shows[:, usable] = effects >= enough[:, None]
        return np.asarray(shows[seen[left] < enough])

    def _effects(self, plan: Schedule, faults: Sequence[Fault], at: Array) -> Array:
        """For each fault and point, the largest change of a result, in tolerances."""
        width, effects = len(at), np.zeros((len(faults), len(at)))
        held = len(plan.block.held) + 4 * len(self._scales)
        step = max(_HELD // (held * max(width, 1)), 1)
        for first in range(0, len(faults) if width else 0, step):
            some = faults[first : first + step]
            placed: Placed = {}
            for k, fault in enumerate(some, start=1):
                part = slice(k * width, (k + 1) * width)
                placed.setdefault((fault.routine, fault.node), []).append((fault, part))
            points = np.asfortranarray(np.tile(self._points[at], (1 + len(some), 1)))
            leaves, zero = leaves_at(plan, points), np.zeros_like(points[:, 0])
            outcome = run(plan, FaultyMachine(plan.block, leaves, zero, width, placed))
            status = outcome.status.reshape(-1, width)
            results = np.concatenate(outcome.results).reshape(-1, *status.shape)
            scales = self._scales[: len(results), None, at]
            errors = errors_of(results[:, 1:], results[:, :1], scales).max(axis=0)
            errors = np.where(
                status[1:] == status[0], errors * (status[0] >= 0), np.inf
            )
            errors[(status[1:] == UNFORESEEN) | np.isnan(errors)] = 0
            effects[first : first + step] = errors / self._tolerance
        return effects
