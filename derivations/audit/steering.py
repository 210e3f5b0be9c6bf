"""Find the samples that chance never draws: where a quantity is zero or extreme.

Hand-written derivatives fail at such places, as at periapsis, and are right close by.
Each is sought on the straight line between two samples that were drawn.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Final

import mpmath
from scipy.optimize import brentq

from ..language.expressions import Expr, brief
from ..language.records import ModelRecord
from ..reference.rules import COMPARISONS
from ..reference.runs import Run, Scope
from ..reference.steps import run_model

#: The most operations that the search may take.
_MOST_WORK: Final = 1_500_000
_SCANNED_LINES, _SCANNED_POINTS = 6, 6
_EDGE, _OUTPUT, _STEP = range(3)


@dataclass(frozen=True)
class SteeredSample:
    """This sample lies a given share of the way from one drawn sample to another."""

    start: Sequence[float]
    end: Sequence[float]
    share: float
    words: str
    #: Whether a branch or a jump is there, so that its two sides are worth a trial too.
    is_edge: bool

    def entries(self, offset: float = 0) -> list[float]:
        share = _MP.mpf(self.share) + offset
        return [float(x) for x in _along(self.start, self.end, share)]


_MP: Final = mpmath.mp.clone()
_MP.prec = 130
#: A quantity's kind, its name in words, and what tells it from others of that name.
_Probe = tuple[int, str, Hashable]


def _along(start: Sequence[float], end: Sequence[float], share: Any) -> list[Any]:
    return [a + share * (_MP.mpf(b) - a) for a, b in zip(start, end, strict=True)]


class _OutOfWork(Exception):
    pass


class _EdgeRecorder(Run):
    """This run records the value that changes sign at each branch, jump and corner."""

    def __init__(self) -> None:
        super().__init__(_MP, 2.0**-52, None)
        self.seen: dict[Expr, Any] = {}
        self.work = 0

    def apply(self, expr: Expr, operands: list[Any]) -> Any:
        kind, self.work = type(expr).__name__, self.work + 1
        if operands and all(isinstance(x, _MP.mpf) for x in operands):
            first, last = operands[0], operands[-1]
            if kind in COMPARISONS or kind in ("Min", "Max"):
                self.seen.setdefault(expr, first - last)
            elif kind in ("Abs", "sign", "Heaviside", "atan2", "acos", "asin"):
                self.seen.setdefault(expr, first)
            elif kind in ("floor", "ceiling", "frac") or (kind == "Mod" and last):
                period = last if kind == "Mod" else 1
                self.seen.setdefault(expr, _MP.sinpi(first / period))
        return super().apply(expr, operands)


class _TargetSearch:
    def __init__(self, model: ModelRecord) -> None:
        self._model, self._work = model, 0
        self._words: Callable[[Expr], str] = cache(brief)

    def probes(self, entries: Sequence[Any]) -> dict[_Probe, Any]:
        if self._work > _MOST_WORK:
            raise _OutOfWork
        run, model = _EdgeRecorder(), self._model
        scope = run_model(run, model, entries)
        self._work += run.work + len(model.graph) // 4
        labels = (label for output in model.outputs for label in output.labels)
        found: dict[_Probe, Any] = {
            (_EDGE, self._words(expr), expr): value for expr, value in run.seen.items()
        }
        results = zip(labels, scope.results, strict=True)
        found |= {(_OUTPUT, x, None): y for x, y in results}
        found |= {(_STEP, str(x.name), x): y for x, y in _named(scope)}
        return {key: x for key, x in found.items() if isinstance(x, _MP.mpf)}

    def targets(self, points: Sequence[Sequence[float]]) -> Iterator[SteeredSample]:
        drawn = [self.probes([*map(_MP.mpf, point)]) for point in points]
        probes = sorted({x: None for one in drawn for x in one}, key=lambda x: x[0])
        met: list[dict[_Probe, Any]] = []
        for probe in probes:
            known = [(one[probe], k) for k, one in enumerate(drawn) if probe in one]
            (low, a), (high, b) = min(known), max(known)
            is_met = any(abs(x.get(probe, high)) < 1e-13 * (high - low) for x in met)
            if not low < 0 < high or is_met:
                continue
            share = _root(partial(self._value, probe, points[a], points[b]), 0, 1)
            if share is not None:
                met.append(self.probes(_along(points[a], points[b], share)))
                words = _where(probe, met[-1], drawn[a])
                is_edge = probe[0] == _EDGE
                yield SteeredSample(points[a], points[b], share, words, is_edge)
        yield from self._extremes(points, probes)

    def _value(
        self, probe: _Probe, start: Sequence[float], end: Sequence[float], share: Any
    ) -> Any:
        return self.probes(_along(start, end, share))[probe]

    def _extremes(
        self, points: Sequence[Sequence[float]], probes: Sequence[_Probe]
    ) -> Iterator[SteeredSample]:
        shares = [k / _SCANNED_POINTS for k in range(_SCANNED_POINTS + 1)]
        lines = [*itertools.pairwise(points)][:_SCANNED_LINES]
        scans = [[self.probes(_along(*line, t)) for t in shares] for line in lines]
        found: set[tuple[int, float]] = set()
        for probe, sign in itertools.product(probes, (1, -1)):
            dips = [
                (sign * scan[k][probe], line, k)
                for line, scan in enumerate(scans)
                for k in range(1, _SCANNED_POINTS)
                if all(probe in one for one in scan[k - 1 : k + 2])
                and all(
                    sign * (scan[j][probe] - scan[k][probe])
                    > 1e-20 * abs(scan[k][probe])
                    for j in (k - 1, k + 1)
                )
            ]
            if not dips:
                continue
            _, line, k = min(dips)
            derivative = partial(self._derivative, probe, *lines[line])
            share = _root(derivative, shares[k - 1], shares[k + 1])
            if share is not None and (line, round(share, 13)) not in found:
                found.add((line, round(share, 13)))
                words = f"where {probe[1]} is extreme"
                yield SteeredSample(*lines[line], share, words, False)

    def _derivative(
        self, probe: _Probe, start: Sequence[float], end: Sequence[float], share: float
    ) -> Any:
        along = partial(self._value, probe, start, end)
        here, there = (along(_MP.mpf(share) + x) for x in (0, 1e-19))
        return (there - here) * 1e19


def _where(probe: _Probe, here: dict[_Probe, Any], usual: dict[_Probe, Any]) -> str:
    """Describe a place by a named quantity if possible, as that says more than a test."""
    zeros = [
        x for x in here if x[0] != _EDGE and abs(here[x]) < 1e-12 * abs(usual.get(x, 0))
    ]
    if probe[0] == _EDGE and not zeros:
        return f"at the edge of {probe[1]}"
    return f"where {(zeros[0] if probe[0] == _EDGE else probe)[1]} is zero"


def _named(scope: Scope) -> Iterator[tuple[Expr, Any]]:
    """Yield a model's arguments and steps, and those of the models that it calls."""
    yield from scope.symbols.items()
    for inner in scope.calls.values():
        yield from _named(inner)


def _root(function: Callable[[float], Any], low: float, high: float) -> float | None:
    try:
        found = brentq(lambda t: float(function(t)), low, high, xtol=1e-18, disp=False)
    except (KeyError, ValueError):
        # The quantity does not exist all along the line, or keeps its sign.
        return None
    return float(found)


def targets(
    model: ModelRecord, points: Sequence[Sequence[float]]
) -> Iterator[SteeredSample]:
    """Yield edges, then zeros of outputs and steps, then extremes, while work lasts."""
    try:
        yield from _TargetSearch(model).targets(points)
    except _OutOfWork:
        return
