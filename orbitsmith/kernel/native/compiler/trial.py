"""Trying a new binary against the kernel's NumPy code, which no C compiler has touched.

The two may differ by rounding, and a model may amplify that without bound. So where
they do differ, NumPy runs again with noise in every operation, to see by how much.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....codegen.interface.batches import run_blocks, stored_shapes
from ....codegen.interface.entry_points import EntryPoint
from ....codegen.interface.ports import Interface

Array = np.ndarray[Any, Any]
Body = Callable[..., None]
#: From a batch's shape and its arguments' rows, the stored results and the statuses.
Evaluate = Callable[[tuple[int, ...], Sequence[Array]], tuple[list[Array], Array]]

#: Either count is some full vectors and a tail, at every width.
_SAMPLES, _FEW_SAMPLES = 43, 11
#: How many results are held at a time, where there is a choice.
_MOST_RESULTS = 4_000_000
_AGREEMENT = 1e-13
#: The relative noise in each operand, and how far beyond its effect is still right.
_NOISE, _MARGIN = 4 * 2.0**-52, 16
_RUNS, _MOST_RUNS = 8, 1024
#: Each is used if the one before leaves no point inside the domain.
_MOST_TURNS = (12, 1000, 2**31 - 1)


@dataclass(frozen=True)
class _Answer:
    """A row of all results for each sample, and its status."""

    results: Array
    status: Array


@dataclass(frozen=True)
class BinaryTrial:
    interface: Interface
    body: Body
    entry_point: EntryPoint
    #: A row of all arguments' entries for each sample. The first is inside the domain.
    points: Array
    expected: _Answer
    #: Where loops are cut short, in `body` and so in the binary too.
    most_turns: int

    def is_passed_by(self, function: Evaluate) -> bool:
        """Try a function on a batch, and on one sample, which takes other paths."""
        answers = [self._native(function, p) for p in (self.points, self.points[:1])]
        samples = np.r_[np.arange(len(self.points)), 0]
        found = np.concatenate([answers[0].results, answers[1].results])
        wanted = self.expected.results[samples]
        with np.errstate(all="ignore"):
            excess = abs(found - wanted) - _AGREEMENT * abs(wanted) - 1e-300
        excess[np.isnan(excess)] = np.inf
        excess[np.isnan(found) & np.isnan(wanted)] = 0
        status = np.r_[answers[0].status, answers[1].status]
        excess[status != self.expected.status[samples]] = np.inf
        suspects = np.flatnonzero((excess > 0).any(axis=1))
        room = max(_RUNS, _MOST_RESULTS // found.shape[1])
        for start in range(0, len(suspects), room // _RUNS):
            some = suspects[start : start + room // _RUNS]
            left = (excess[some] > self._allowance(samples[some], _RUNS)).any(axis=1)
            # A few runs can all miss a branch that rounding takes now and then.
            for k in some[left]:
                allowed = self._allowance(samples[[k]], min(room, _MOST_RUNS))
                if (excess[k] > allowed).any():
                    return False
        return True

    def _native(self, function: Evaluate, points: Array) -> _Answer:
        parts, status = function(points.shape[:1], _by_argument(self.interface, points))
        return _Answer(_joined(parts, len(points)), status)

    def _allowance(self, samples: Array, count: int) -> Array:
        """Measure how far rounding moves each result: without bound if it moves the status."""
        first = len(self.interface.arguments)

        def noisy_body(*given: Any) -> None:
            self.body(*(a.view(_Noisy) for a in given[:first]), *given[first:])

        repeated = np.repeat(samples, count)
        runs = _numpy(
            self.interface, noisy_body, self.entry_point, self.points[repeated]
        )
        with np.errstate(all="ignore"):
            moved = abs(runs.results - self.expected.results[repeated])
            moved = _MARGIN * np.nan_to_num(moved)
        moved[runs.status != self.expected.status[repeated]] = np.inf
        spread: Array = moved.reshape(len(samples), count, -1).max(axis=1)
        return spread


class _TooLong(Exception):
    pass


@dataclass
class _IterationLimiter:
    """Stands for a module's `_turns`. It cuts loops short, and counts all iterations."""

    most: int
    has_cut: bool = False
    taken: int = 0
    budget: float = math.inf

    def __call__(self, count: int, is_whole: bool) -> Iterator[int]:
        self.has_cut |= not is_whole and count > self.most
        for turn in range(count if is_whole else min(count, self.most)):
            self.taken += 1
            if self.taken > self.budget:
                raise _TooLong
            yield turn


def plan_trial(
    interface: Interface,
    module: dict[str, Any],
    entry_point: EntryPoint,
    given: Sequence[Array],
) -> BinaryTrial | None:
    """Choose points to try a binary on: the caller's own, `given`, and far and wide.

    None if not one is found inside the domain. `module` is the kernel's NumPy code.
    """
    bodies = module["_value"], module[f"_{entry_point}"]
    for most in _MOST_TURNS:
        turns = module["_turns"] = _IterationLimiter(most)
        trial = _plan(interface, *bodies, entry_point, given, turns)
        if trial or not turns.has_cut:
            break
    return trial


def _plan(
    interface: Interface,
    values: Body,
    body: Body,
    entry_point: EntryPoint,
    given: Sequence[Array],
    turns: _IterationLimiter,
) -> BinaryTrial | None:
    rng = np.random.default_rng(0)
    own = _callers_points(interface, values, given)
    groups = [own, *_variations(interface, own, rng)]
    # Far from the caller's points, searches inside searches may all run to their ends.
    turns.budget = 1000 + 10 * turns.taken if len(own) else math.inf
    for kept in (groups, groups[:2]):
        points = np.concatenate(kept)
        points[-1, -1:] = np.nan
        try:
            status = _numpy(interface, values, EntryPoint.VALUE, points).status
            break
        except _TooLong:
            pass
        finally:
            turns.budget = math.inf
    # A fused operation may escape an overflow, so that status is not compared.
    outside = np.flatnonzero((status < 0) & (status != -2))
    inside = np.flatnonzero(status >= 0)
    if not len(inside):
        return None
    size = sum(map(math.prod, stored_shapes(interface.signature, entry_point)))
    count = _SAMPLES if _SAMPLES * _RUNS * size < _MOST_RESULTS else _FEW_SAMPLES
    chosen = np.resize(np.r_[inside[:2], rng.permutation(inside)], count)
    # With no arguments there is no batch.
    chosen = chosen if interface.arguments else chosen[:1]
    if len(outside):
        chosen[3:5] = outside[[0, -1]]
    points = points[chosen]
    expected = _numpy(interface, body, entry_point, points)
    if (expected.status < 0).all():
        return None
    rows = np.roll(np.arange(len(points)), -np.argmax(expected.status >= 0))
    expected = _Answer(expected.results[rows], expected.status[rows])
    return BinaryTrial(interface, body, entry_point, points[rows], expected, turns.most)


def _callers_points(interface: Interface, body: Body, given: Sequence[Array]) -> Array:
    """Give the first few of the caller's points that are inside the domain."""
    count = max(map(len, given), default=0) if all(map(len, given)) else 0
    start, step = 0, 64
    while start < count:
        blocks = [np.broadcast_to(a, (count, a.shape[1])) for a in given]
        points = np.hstack([block[start : start + step] for block in blocks])
        inside: Array = points[
            _numpy(interface, body, EntryPoint.VALUE, points).status >= 0
        ]
        if len(inside):
            return inside[:8]
        start, step = start + step, min(2 * step, 4096)
    return np.zeros((0, sum(port.size for port in interface.arguments)))


def _variations(
    interface: Interface, own: Array, rng: np.random.Generator
) -> Iterator[Array]:
    shape = 16, own.shape[1]
    for share in (1e-6, 1e-2, 0.5) if len(own) else ():
        factors = 1 + share * rng.uniform(-1, 1, shape)
        # One factor for all entries keeps a symmetric matrix symmetric.
        factors[::2] = factors[::2, :1]
        yield np.resize(own, shape) * factors
    ports = interface.arguments
    defaults = [x for port in ports for x in port.default or [np.nan] * port.size]
    for low, high in ((0, 1), (-2, 2), (0, 30), (-1e4, 1e4)):
        drawn = rng.uniform(low, high, shape)
        drawn[::2] = np.where(np.isnan(defaults), drawn[::2], defaults)
        yield drawn


def _by_argument(interface: Interface, points: Array) -> list[Array]:
    ends = np.cumsum([port.size for port in interface.arguments])
    return np.split(points, ends, axis=-1)[:-1] if len(ends) else []


def _joined(parts: Sequence[Array], count: int) -> Array:
    return np.hstack([part.reshape(count, part.size // count) for part in parts])


def _numpy(
    interface: Interface, body: Body, entry_point: EntryPoint, points: Array
) -> _Answer:
    arrays, count = _by_argument(interface, points), len(points)
    parts, status = run_blocks(interface.signature, body, entry_point, (count,), arrays)
    return _Answer(_joined(parts, count), status)


class _Noisy(np.ndarray[Any, Any]):
    """An array whose entries are a little off each time that they are used."""

    _rng = np.random.default_rng(0)

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **more: Any) -> Any:
        # A noisy array among the keywords, as in `a |= b`, would bring the call back here.
        if "out" in more:
            more["out"] = tuple(map(np.asarray, more["out"]))
        if isinstance(more.get("where"), _Noisy):
            more["where"] = np.asarray(more["where"])
        return _as_noisy(getattr(ufunc, method)(*map(self._shaken, given), **more))

    def __array_function__(self, *call: Any) -> Any:
        return _as_noisy(super().__array_function__(*call))

    def _shaken(self, operand: Any) -> Any:
        if not isinstance(operand, np.ndarray):
            return operand
        plain = operand.view(np.ndarray)
        if plain.dtype != np.float64:
            return plain
        # Counters and flags are exact on every back end.
        exact = (plain == np.floor(plain)) & (abs(plain) < 2**20)
        return plain * (1 + ~exact * self._rng.uniform(-_NOISE, _NOISE, plain.shape))


def _as_noisy(result: Any) -> Any:
    if isinstance(result, tuple | list):
        return [*map(_as_noisy, result)]
    return result.view(_Noisy) if isinstance(result, np.ndarray) else result
