"""Draw the samples at which a formula is checked, by seeded rejection sampling.

A subclass gives the distribution and the domain: `ModelSampler` for a model, and
`ClaimSampler` for a claim in a document. Every run gets the same samples.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from .points import Quantities, Sample, SamplePoint


class Sampler(ABC):
    """A sampler numbers the samples that it accepts from 0, and added ones from -1 down."""

    #: Whether all that lies between two samples could be drawn too.
    is_convex = True

    def __init__(self, quantities: Quantities[Any]) -> None:
        self.quantities = quantities
        self.found: list[Sample] = []
        self._added: list[Sample] = []
        #: Why the last sample was rejected, and how many have been in a row.
        self.obstacle, self._rejections = "", 0

    @abstractmethod
    def _draw(self) -> Sample | None:
        """Draw the next candidate, or give up."""

    @abstractmethod
    def _obstacle(self, sample: Sample) -> str:
        """Say why a sample is outside the domain. The result is empty if it is inside."""

    @abstractmethod
    def _shapes(self) -> Mapping[str, tuple[int, ...]]:
        """Return the shape of each input that a counterexample shows."""

    def has(self, count: int) -> bool:
        """Draw until `count` samples are accepted, and say whether there are so many."""
        while len(self.found) < count and (sample := self._draw()):
            if obstacle := self._obstacle(sample):
                self.obstacle, self._rejections = obstacle, self._rejections + 1
            else:
                self.found.append(sample)
                self._rejections = 0
        return len(self.found) >= count

    def sample(self, index: int) -> Sample:
        """Return a sample by its index. When no more can be found, they repeat."""
        if index < 0:
            return self._added[-1 - index]
        self.has(index + 1)
        return self.found[index % len(self.found)]

    def between(self, a: int, b: int) -> int | None:
        """Return the index of the sample halfway between two, if it is in the domain."""
        middle = self.sample(a).halfway_to(self.sample(b))
        return None if self._obstacle(middle) else self._index(middle)

    def _index(self, sample: Sample) -> int:
        if sample not in self._added:
            self._added.append(sample)
        return -1 - self._added.index(sample)

    def point(self, index: int, digits: int, order: int) -> SamplePoint:
        return self.quantities.point(self.sample(index), digits, order)

    def named(self, index: int) -> dict[str, Any]:
        """Return a sample's inputs by name."""
        return self.sample(index).arguments(self._shapes())
