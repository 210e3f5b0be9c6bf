"""Hold the inputs and steps that a document defines, for the audit to evaluate."""

from __future__ import annotations

import keyword
import random
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Final

from ...audit import values
from ...audit.evaluation import TrueValues
from ...audit.formula import Node, symbols_in
from ...audit.points import Quantities, Sample, SamplePoint
from ...audit.trial import branch_name, branches_in
from ...audit.values import NoRealValue, Value

Shape = tuple[int, int]
SCALAR: Final = (1, 1)
VECTOR: Final = (3, 1)
#: What the written Python needs for itself.
_RESERVED: Final = frozenset(
    "pi sp model paper section for_audit skew block either".split()
)


@dataclass(frozen=True)
class SampleDomain:
    """This says where inputs with no stated range are drawn. Vectors are within ±2."""

    words: str
    scalars: tuple[float, float]
    #: Each input is also scaled by ten to a power within these.
    scales: tuple[float, float] = (0, 0)
    #: Whether every definition must be real there, and not just those that a claim needs.
    is_strict: bool = False


USUAL: Final = SampleDomain("", (0.1, 3))
NARROW: Final = SampleDomain("its scalars are between 0.15 and 0.95", (0.15, 0.95))
STRICT: Final = SampleDomain("all the definitions are real", (0.1, 3), is_strict=True)
SIGNED: Final = SampleDomain("", (-3, 3))
BROAD: Final = SampleDomain("", (0.1, 3), (-2, 5))


class Steps(Quantities[str]):
    """A document's inputs and definitions are its model, which grows as it is read."""

    def __init__(self) -> None:
        super().__init__()
        self.shapes: dict[str, Shape] = {}
        #: With any stated range.
        self.inputs: dict[str, tuple[float, float] | None] = {}
        self.formulas: dict[str, Node] = {}
        self.latex: dict[str, str] = {}
        #: For each step, the formulas in which a copy of it has been looked for.
        self.searched: defaultdict[str, set[str]] = defaultdict(set)
        #: Steps of which one or another was unreal at every sample, and a reason why.
        self.never_real: dict[SampleDomain, dict[frozenset[str], str]] = defaultdict(
            dict
        )
        self._dependencies: dict[str, frozenset[str]] = {}
        self._samples: dict[Hashable, Sample] = {}

    def new_name(self, wanted: str, latex: str) -> str:
        wanted = wanted[:60] + "_" * (keyword.iskeyword(wanted) or wanted in _RESERVED)
        name, count = wanted, 1
        while name in self.latex:
            name, count = f"{wanted}_v{count + 1}", count + 1
        self.latex[name] = latex
        return name

    def add_input(
        self, name: str, shape: Shape, limits: tuple[float, float] | None
    ) -> None:
        self.shapes[name], self.inputs[name] = shape, limits
        self._dependencies[name] = frozenset([name])

    def define(self, name: str, formula: Node, shape: Shape) -> None:
        is_change = name in self.formulas
        self.shapes[name], self.formulas[name] = shape, formula
        if is_change:
            self._points.clear()
            self.never_real.clear()
            self._dependencies = {x: frozenset([x]) for x in self.inputs}
        self.dependencies([name])

    def dependencies(self, names: Iterable[str]) -> frozenset[str]:
        """Return the inputs and steps that these are computed from, themselves included."""
        found = [name for name in names if name in self.shapes]
        waiting = [name for name in found if name not in self._dependencies]
        while waiting:
            reads = [
                x for x in symbols_in(self.formulas[waiting[-1]]) if x in self.shapes
            ]
            if unknown := [x for x in reads if x not in self._dependencies]:
                waiting += unknown
            else:
                name = waiting.pop()
                self._dependencies[name] = frozenset([name]).union(
                    *map(self._dependencies.__getitem__, reads)
                )
        return frozenset().union(*(self._dependencies[name] for name in found))

    def in_order(self, names: Iterable[str]) -> list[str]:
        """Sort names so that each comes after those that it depends on."""
        return sorted(names, key=self.sort_key)

    def argument_shapes(self, names: Iterable[str]) -> dict[str, tuple[int, ...]]:
        """Return shapes as a kernel takes them: none for a scalar, one size for a column."""
        shapes = {name: self.shapes[name] for name in names}
        return {
            name: () if shape == SCALAR else shape[:1] if shape[1] == 1 else shape
            for name, shape in shapes.items()
        }

    def sample(self, domain: SampleDomain, index: int) -> Sample:
        """Return a candidate sample. All claims share it, and so its computed values."""
        if (key := (domain.scalars, domain.scales, index)) not in self._samples:
            self._samples[key] = Sample(partial(self._drawn, domain, index))
        return self._samples[key]

    def _drawn(self, domain: SampleDomain, index: int, name: str) -> list[float]:
        """Draw one input's entries, in few digits so that they are easy to retype.

        Each input has its own seed, since inputs are added as the document is read.
        """
        rng, shape = random.Random(f"{name} {index}"), self.shapes[name]
        scale = 1.0 if self.inputs[name] else 10 ** rng.uniform(*domain.scales)
        usual = domain.scalars if shape == SCALAR else (-2, 2)
        low, high = self.inputs[name] or usual
        found = (scale * rng.uniform(low, high) for _ in range(shape[0] * shape[1]))
        return [min(max(float(f"{x:.5g}"), low * scale), high * scale) for x in found]

    def names(self) -> Collection[str]:
        return self.shapes

    def locate(self, name: str) -> tuple[str, int]:
        return name, 0

    def ancestors(self, part: str) -> frozenset[str]:
        return self._dependencies.get(part) or self.dependencies([part])

    def sort_key(self, part: str) -> tuple[int, str]:
        return len(self.ancestors(part)), part

    def compute(self, part: str, point: SamplePoint) -> Value:
        if part in self.inputs:
            entries = [*map(point.mp.mpf, point.sample.entries(part))]
            return values.matrix(entries, self.shapes[part][0])
        truth = TrueValues(point, {})
        try:
            found = truth.value(self.formulas[part])
        except NoRealValue as cause:
            where = "" if " in " in str(cause) else f" in {part}"
            raise NoRealValue(f"{cause}{where}") from None
        point.taken[part] = {branch_name(*branch) for branch in truth.branches}
        return found

    def branches(self, names: Iterable[str], point: SamplePoint | None) -> set[str]:
        needed = self.dependencies(names)
        if point:
            return {x for name in needed for x in point.taken.get(name, ())}
        return branches_in(self.formulas[x] for x in needed if x in self.formulas)
