"""Where a search may look: the arguments of a kernel, as points in one precision.

Every search takes its points from this space. The self-test's go anywhere in it, since
a kernel's statuses are for arguments outside its envelope too. Those of `accuracy` and
`prove` keep to a `Region` of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from ...interface.ports import Interface
from ..execution.operations import Array
from ..precision import Precision

#: The entries of all the arguments, in calling order.
Point = list[float]


class ArgumentSpace:
    """Which entries of a point belong together, and which numbers they can hold."""

    def __init__(self, interface: Interface, precision: Precision) -> None:
        self.interface, self.precision = interface, precision
        self.largest, ports = float(np.finfo(precision.dtype).max), interface.arguments
        ends = accumulate((port.size for port in ports), initial=0)
        #: For each argument, the places of its entries.
        self.spans = [range(*pair) for pair in pairwise(ends)]
        #: For each entry, its default or None, and its argument's name with its unit.
        self.defaults = [x for p in ports for x in p.default or [None] * p.size]
        self.labels = [(port.name, unit) for port in ports for unit in port.units]

    def alike(self, label: tuple[str, str]) -> Array:
        """Mark the entries of one argument that have one unit, such as a position's."""
        return np.array([own == label for own in self.labels])

    @np.errstate(over="ignore")
    def rounded(self, points: Sequence[Sequence[float]] | Array) -> Array:
        """Round points to the nearest in the space, which has no infinity and no -0."""
        return np.asarray(np.nan_to_num(np.array(points, self.precision.dtype)) + 0)

    def finite(self, points: Sequence[Array] | Array) -> Array:
        """Round points to the precision, and drop those that do not fit it."""
        array: Array = np.array(points, self.precision.dtype)
        return np.asarray(array[np.isfinite(array).all(axis=1)])
