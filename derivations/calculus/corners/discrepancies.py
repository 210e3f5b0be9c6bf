"""A numerical check of the chain rule's derivatives on a surface against those beside it.

Most ties that meet do no harm: `sign(v)*v**2` is right as it stands, and `Mod` has a real
jump. Sampling tells those apart, so that their kernels need not look at both sides.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ...graph.ops import ARRAYS
from ...graph.program import Program
from .sampling import LEAVES, Array, Samples
from .signs import gap

#: Differences below this share of a row's size are rounding.
_NOISE = 1e-9
#: Two sides that differ by less than this share of their own size may be taken to agree.
_SLIGHT = 1e-3


def vanishes(near: Array, far: Array) -> Array:
    """Say whether gaps close at a surface, given their values on both sides of it."""
    with np.errstate(all="ignore"):
        size = np.fmax(*abs(near))
        return np.asarray(np.isfinite(size) & (size < 0.2 * np.fmax(*abs(far))))


def misled_rows(derived: Program, leaves: Mapping[Hashable, Array]) -> Array:
    """Give, for each row and crossing, whether a look at both sides may change a
    derivative.

    Each leaf, by its label, has four values for each crossing: just below and above the
    surface, then further below and above.
    """
    graph, shape = derived.graph, next(iter(leaves.values())).shape
    rows, cone = len(derived.results[0]), graph.cone(derived.roots)
    if any(graph.ops[node] in ARRAYS for node in cone):
        # A sample has only a stand-in for a root, a loop or a table.
        return np.ones((rows, shape[1]), bool)
    given = {
        node: leaves.get(graph.data[node], np.ones(shape))
        for node in cone
        if graph.ops[node] in LEAVES
    }
    graph = graph.copy()
    beside, forced = Samples(graph, given, shape), {}
    for node in (n for n in cone if graph.ops[n] in ("lt", "eq")):
        gaps = beside(gap(graph, node))
        forced[node] = vanishes(gaps[:2], gaps[2:]), np.array(graph.ops[node] == "eq")
    on = Samples(graph, given, shape, forced)
    refs: list[list[list[int]]] = [[[] for _ in derived.results] for _ in range(rows)]
    for order in range(len(derived.results)):
        for (row, *_), ref in derived.entries(order):
            refs[row][order].append(ref)
    with np.errstate(all="ignore"):
        return np.array([_is_misled(own, beside, on) for own in refs])


def _is_misled(orders: Sequence[Sequence[int]], beside: Samples, on: Samples) -> Array:
    """Judge one row, whose value and derivatives are listed by their order."""
    is_misled = np.zeros(beside(0).shape[1], bool)
    has_jump, scale = is_misled.copy(), np.zeros(is_misled.shape)
    for order, refs in enumerate(orders):
        if not refs:
            continue
        found = np.array([*map(beside, refs)]).swapaxes(0, 1)
        low, high, far_low, far_high = found
        scale += np.nansum(abs(found[:2]), axis=(0, 1))
        slack = 2 * (abs(far_low - low) + abs(far_high - high)) + _NOISE * scale
        jumps = abs(high - low) > slack + _SLIGHT * (abs(low) + abs(high))
        has_jump |= jumps.any(axis=0)
        if len(orders) > 2:
            # A corner where a gap crosses zero is none where it only touches zero, and
            # the second derivatives there need both sides.
            return ~has_jump
        tied = np.array([on(ref)[0] for ref in refs])
        is_same = abs(tied - low) <= slack
        is_defined = np.isfinite(found[:2]).all(axis=1).any(axis=0)
        is_misled |= (order > 0) & is_defined & ~has_jump & ~is_same.all(axis=0)
    return is_misled
