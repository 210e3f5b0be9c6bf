"""Climbing many scores at once, by seeded random steps that shrink as they succeed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..execution.operations import Array
from .regions import Region

#: For each goal, a score for each point: negative by how far the point is from usable.
Judge = Callable[[Array], Array]

_CHILDREN, _MOST_CLIMBERS, _MOST_FOR_A_GOAL = 24, 48, 8
#: It stops after so many rounds with no progress.
_PATIENCE = 7


class Climb:
    """Hill climbing with several climbers for each goal. Each point is judged for all."""

    def __init__(self, region: Region, judge: Judge, width: int) -> None:
        """Prepare to climb in a region. `width` is the most points to judge at once."""
        self.region, self._judge, self._width = region, judge, width
        self._rng = np.random.default_rng(0)
        #: The boxes and points at which a climber has stood.
        self.trail: list[tuple[Array, Array]] = []

    def spread(self) -> tuple[Array, Array]:
        """Draw boxes and points to start from: the seeds, and random ones."""
        count = len(self.region.seeds)
        boxes = np.arange(max(self._width, 2 * count)) % count
        points = self.region.drawn(boxes, self._rng)
        points[:count] = self.region.seeds
        return boxes, points

    def start(self, boxes: Array, points: Array, step: Array | float = 0.25) -> None:
        """Place the climbers. `step` is a first move's length, for all points or for
        each.
        """
        scores = self._scores(points)
        self.best_scores, leaders = scores.max(axis=1), scores.argmax(axis=1)
        self.best_boxes, self.best_points = boxes[leaders], points[leaders]
        count = max(1, min(_MOST_CLIMBERS, self._width // _CHILDREN))
        goals = np.argsort(-self.best_scores, kind="stable")[:count]
        each = min(_MOST_FOR_A_GOAL, count // len(goals), len(points))
        # Spaced down the ranking, since the very best are often on one hill.
        ranks = (np.arange(each) ** 2 * len(points) // (8 * each**2)).clip(
            np.arange(each)
        )
        chosen = np.argsort(-scores[goals], axis=1, kind="stable")[:, ranks].ravel()
        self._goals, self._each = np.repeat(goals, each), each
        self._boxes, self._points = boxes[chosen], points[chosen]
        self._heights = scores[self._goals, chosen]
        self._steps = np.broadcast_to(step, len(points))[chosen]
        self.trail.append((self._boxes.copy(), self._points.copy()))

    def run(
        self,
        rounds: int,
        bar: Callable[[Array], Array],
        is_done: Callable[[], bool] = lambda: False,
    ) -> None:
        """Climb until progress stops. `bar` maps usable heights to those that are
        progress.
        """
        idle, marks = 0, self._heights.copy()
        for _ in range(rounds):
            if idle == _PATIENCE or is_done():
                break
            self._round()
            # Among many arguments each round gains little, so gains add up to progress.
            gains = self._heights > np.where(marks < 0, 0.9 * marks, bar(marks))
            marks[gains] = self._heights[gains]
            idle = 0 if gains.any() else idle + 1

    def _scores(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            parts = np.array_split(points, -(-len(points) // (2 * self._width)))
            return np.asarray(np.nan_to_num(np.hstack([*map(self._judge, parts)])))

    def _round(self) -> None:
        climbers = np.arange(len(self._goals))
        parents = np.repeat(climbers, _CHILDREN)
        with np.errstate(all="ignore"):
            points, steps = self._children(parents)
        boxes, scores = self._boxes[parents], self._scores(points)
        own = scores[self._goals[parents], np.arange(len(parents))]
        chosen = own.reshape(-1, _CHILDREN).argmax(axis=1) + climbers * _CHILDREN
        leaders = scores.argmax(axis=1)
        # The first climber of a goal goes wherever any has done best for it.
        chosen[:: self._each] = leaders[self._goals[:: self._each]]
        heights = scores[self._goals, chosen]
        gains = heights > self._heights
        self._heights[gains], moves = heights[gains], chosen[gains]
        self._boxes[gains], self._points[gains] = boxes[moves], points[moves]
        self._steps = np.where(gains, steps[chosen], self._steps / 8)
        self._steps[self._steps < self.region.space.precision.epsilon] = 0.25
        self.trail.append((boxes[moves], points[moves]))
        records = scores.max(axis=1) > self.best_scores
        self.best_scores[records] = scores.max(axis=1)[records]
        self.best_boxes[records] = boxes[leaders[records]]
        self.best_points[records] = points[leaders[records]]

    def _children(self, parents: Array) -> tuple[Array, Array]:
        """Draw moves from the parents, each with the length of step that it would hand
        on.
        """
        rng, region = self._rng, self.region
        boxes, points = self._boxes[parents], self._points[parents]
        count, size = points.shape
        kind, breadth = rng.random((2, count, 1))
        is_moved = rng.random(points.shape) < np.where(breadth < 0.5, 1, 1.5 / size)
        is_moved[np.arange(count), rng.integers(size, size=count)] = True
        is_few = is_moved & (rng.random(points.shape) < np.where(breadth < 0.5, 0.5, 1))

        steps = np.ldexp(self._steps[parents], rng.integers(-5, 3, count, "i")).clip(
            max=1
        )
        widths = region.high[boxes] / 2 - region.low[boxes] / 2
        # By each entry's own size, or by that of the largest with as wide a range.
        alike = widths * np.nan_to_num(abs(points) / widths, posinf=0).max(
            axis=1, keepdims=True
        ).clip(max=1)
        reach = np.where(kind < 0.35, np.minimum(abs(points), widths), alike)
        nudged = points + is_moved * steps[:, None] * reach * (
            2 * rng.random(points.shape) - 1
        )
        powers = rng.integers(-12, 13, (count, 1), "i") * np.where(kind < 0.72, 8, 1)
        scaled = np.where(is_few, np.ldexp(points, powers.astype("i")), points)
        fresh = np.where(is_few, region.drawn(boxes, rng), points)
        moved = np.where(kind < 0.7, nudged, np.where(kind < 0.88, scaled, fresh))
        return region.kept(moved, boxes), np.where(
            kind[:, 0] < 0.7, steps, self._steps[parents]
        )
