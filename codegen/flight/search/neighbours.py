"""Points beside a model's examples, for the search to start from.

In a wide envelope of many arguments, no drawn point comes near an example. Yet that is
where the model will be used, and an example's zeros and equal entries invite cancellation.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..execution.operations import Array
from .regions import Region


def reaching_seeds(region: Region) -> Region:
    """Lower the least magnitudes that are tried, where an example's are smaller still."""
    sizes = np.where(region.seeds == 0, np.inf, abs(region.seeds))
    return replace(region, least=np.minimum(region.least, sizes / 256))


def beside_seeds(region: Region, count: int) -> tuple[Array, Array, Array]:
    """Draw points at every distance from the seeds, down to a rounding.

    Returns their boxes, the points, and how far each has moved for its size.
    In half of them one entry goes far, each in turn, while the others hardly move.
    """
    rng, bits = np.random.default_rng(1), region.space.precision.bits
    boxes = np.arange(count) % len(region.seeds)
    seeds, rows = region.seeds[boxes], np.arange(count)
    size = seeds.shape[1]
    depths = rng.random(count) ** np.where(rows < count // 2, 2, 0.25)
    distances = np.ldexp(0.5, -(bits * depths).astype("i"))
    moves_all, moves_zeros = rng.random((2, count, 1)) < [[[0.7]], [[0.3]]]
    widths = region.high[boxes] / 2 - region.low[boxes] / 2
    reach = np.where(seeds == 0, moves_zeros * widths * distances[:, None], abs(seeds))
    reach *= moves_all | (rng.random(seeds.shape) < 0.5)
    points = seeds + distances[:, None] * reach * rng.uniform(-1, 1, seeds.shape)

    shrunk = np.ldexp(points, -rng.integers(1, bits, (count, 1), "i"))
    far = np.where(rng.random((count, 1)) < 0.5, shrunk, region.drawn(boxes, rng))
    rows = rows[count // 2 :]
    entries = rng.permutation(size)[np.arange(len(rows)) // len(region.seeds) % size]
    distances[rows] = 0.25
    points[rows, entries] = far[rows, entries]
    return boxes, region.kept(points, boxes), distances
