"""What the audit needs of the true values: a `Model` gives it, and so does a manuscript."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, Protocol, Self

from .values import Value


class Site(Protocol):
    """The named quantities at one sample."""

    @property
    def mp(self) -> Any: ...

    def knows(self, name: str) -> bool: ...

    def value(self, name: str) -> Value: ...

    def perturbed(
        self, name: str, place: int, fixed_steps: tuple[str, ...]
    ) -> tuple[Self, Value]:
        """With one entry moved and the `pinned` steps kept, and the distance."""

    def advanced(self, key: Hashable, rates: Mapping[str, Value]) -> tuple[Self, Value]:
        """With some arguments moved at their rates, and the time. `key` stands for those."""

    def branches(self, names: Iterable[str]) -> set[str]:
        """The branches that it lies on, of those that these quantities rest on."""


class Source(Protocol):
    """Seeded samples: the same ones in every run."""

    @property
    def has_rounded_constants(self) -> bool: ...

    @property
    def is_convex(self) -> bool:
        """Whether all that lies between two samples could be drawn too."""

    def names(self) -> Collection[str]: ...

    def point(self, index: int, digits: int, order: int) -> Site:
        """Derivatives up to `order` keep about `digits` digits."""

    def between(self, a: int, b: int) -> int | None:
        """The index of a new sample halfway between two, unless that is out of the domain."""

    def named(self, index: int) -> dict[str, Any]:
        """A sample's arguments."""

    def branches(self, names: Iterable[str]) -> set[str]:
        """All the branches that these quantities rest on."""

    def depends_on(self, names: Iterable[str], step: str) -> bool: ...
