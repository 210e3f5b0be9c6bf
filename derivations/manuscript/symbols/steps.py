"""The model that a document defines, and its values at seeded samples."""

from __future__ import annotations

import ast
import keyword
import random
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Final

from ...audit import values
from ...audit.evaluation import TrueValues
from ...audit.formula import Node, symbols_in
from ...audit.trial import branch_name, branches_in
from ...audit.truth import arithmetic
from ...audit.values import NoRealValue, Value

Shape = tuple[int, int]
SCALAR: Final = (1, 1)
VECTOR: Final = (3, 1)
#: What the written Python needs for itself.
_RESERVED: Final = frozenset(
    "pi sp model paper section for_audit skew block either".split()
)


@dataclass(frozen=True)
class Domain:
    """Where inputs with no stated range are drawn. A vector's entries are within ±2."""

    words: str
    scalars: tuple[float, float]
    #: Each input is also scaled by ten to a power within these.
    scales: tuple[float, float] = (0, 0)
    #: Whether every definition must be real there, and not just those that a claim needs.
    is_strict: bool = False


USUAL: Final = Domain("", (0.1, 3))
NARROW: Final = Domain("its scalars are between 0.15 and 0.95", (0.15, 0.95))
STRICT: Final = Domain("all the definitions are real", (0.1, 3), is_strict=True)
SIGNED: Final = Domain("", (-3, 3))
BROAD: Final = Domain("", (0.1, 3), (-2, 5))


class Steps:
    def __init__(self) -> None:
        self.shapes: dict[str, Shape] = {}
        #: With any stated range.
        self.inputs: dict[str, tuple[float, float] | None] = {}
        self.formulas: dict[str, Node] = {}
        self.latex: dict[str, str] = {}
        #: For each step, the formulas in which a copy of it has been looked for.
        self.searched: defaultdict[str, set[str]] = defaultdict(set)
        #: Steps of which one or another was unreal at every sample, and a reason why.
        self.never_real: defaultdict[Domain, dict[frozenset[str], str]] = defaultdict(
            dict
        )
        self._dependencies: dict[str, frozenset[str]] = {}
        #: The ends of each sample that is halfway between two. Its index is from -1 down.
        self.halves: list[tuple[int, int]] = []
        self._means: dict[Hashable, list[float]] = {}
        self._places: dict[Hashable, Place] = {}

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
            self._places.clear()
            self.never_real.clear()
            self._dependencies = {x: frozenset([x]) for x in self.inputs}
        self.dependencies([name])

    def dependencies(self, names: Iterable[str]) -> frozenset[str]:
        """The inputs and steps that these rest on, themselves included."""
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
        """Each after those that it rests on."""
        return sorted(names, key=lambda name: (len(self.dependencies([name])), name))

    def drawn(self, name: str, domain: Domain, index: int) -> list[float]:
        """Short numbers make a counterexample easy to retype."""
        if index < 0:
            a, b = self.halves[-1 - index]
            if (key := (name, domain, index)) not in self._means:
                ends = (self.drawn(name, domain, end) for end in (a, b))
                self._means[key] = [x + (y - x) / 2 for x, y in zip(*ends, strict=True)]
            return self._means[key]
        rng, shape = random.Random(f"{name} {index}"), self.shapes[name]
        scale = 1.0 if self.inputs[name] else 10 ** rng.uniform(*domain.scales)
        low, high = self.inputs[name] or (
            domain.scalars if shape == SCALAR else (-2, 2)
        )
        found = (scale * rng.uniform(low, high) for _ in range(shape[0] * shape[1]))
        return [min(max(float(f"{x:.5g}"), low * scale), high * scale) for x in found]

    def place(self, domain: Domain, index: int, digits: int, order: int) -> Place:
        key = domain.scalars, domain.scales, index, digits, order
        if key not in self._places:
            self._places[key] = Place(self, domain, index, *arithmetic(digits, order))
        return self._places[key]


class Place:
    """A `Site`. Each value is computed when it is first needed."""

    def __init__(
        self, steps: Steps, domain: Domain, index: int, mp: Any, hair: Value
    ) -> None:
        self._steps, self._domain, self._index = steps, domain, index
        self.mp, self._hair = mp, hair
        self._origin: Place | None = None
        #: What is added to some quantities, and which of those differ from the origin's.
        self._shifts: dict[str, Value] = {}
        self._changed: Collection[str] = ()
        self._values: dict[str, Value] = {}
        self._taken: dict[str, set[str]] = {}
        self._moved: dict[Hashable, tuple[Place, Value]] = {}

    def knows(self, name: str) -> bool:
        return name in self._steps.shapes

    def value(self, name: str) -> Value:
        if name not in self._values:
            dependencies = self._steps.dependencies([name])
            if self._origin and dependencies.isdisjoint(self._changed):
                self._values[name] = self._origin.value(name)
            else:
                # In order, so that a long document does not recurse.
                if len(missing := dependencies - self._values.keys()) > 20:
                    for earlier in self._steps.in_order(missing - {name}):
                        self.value(earlier)
                self._values[name] = self._compute(name)
        if isinstance(found := self._values[name], str):
            raise NoRealValue(found)
        return found

    def _compute(self, name: str) -> Value:
        """Or the words for why there is no value."""
        steps = self._steps
        if name in steps.inputs:
            entries = map(self.mp.mpf, steps.drawn(name, self._domain, self._index))
            found = values.matrix([*entries], steps.shapes[name][0])
        else:
            truth = TrueValues(self, {})
            try:
                found = truth.value(steps.formulas[name])
            except NoRealValue as cause:
                return str(cause) if " in " in str(cause) else f"{cause} in {name}"
            self._taken[name] = {branch_name(*branch) for branch in truth.branches}
        return found + self._shifts[name] if name in self._shifts else found

    def shifted(self, shifts: Mapping[str, Value]) -> Place:
        place = Place(self._steps, self._domain, self._index, self.mp, self._hair)
        place._origin, place._changed, place._shifts = (
            self,
            [*shifts],
            dict(self._shifts),
        )
        for name, shift in shifts.items():
            place._shifts[name] = (
                shift + self._shifts[name] if name in self._shifts else shift
            )
        return place

    def moved(
        self, name: str, place: int, pinned: tuple[str, ...]
    ) -> tuple[Place, Value]:
        if (key := (name, place, pinned)) not in self._moved:
            entries = values.entries(self.value(name))
            distance = self._hair * max(abs(entries[place]), 1e-6)
            shift = [distance * (k == place) for k in range(len(entries))]
            shifts = {name: values.matrix(shift, self._steps.shapes[name][0])}
            for kept in self._steps.in_order(pinned):
                shifts[kept] = self.value(kept) - self.shifted(shifts).value(kept)
            self._moved[key] = self.shifted(shifts), distance
        return self._moved[key]

    def later(self, key: Hashable, rates: Mapping[str, Value]) -> tuple[Place, Value]:
        if key not in self._moved:
            shifts = {name: rate * self._hair for name, rate in rates.items()}
            self._moved[key] = self.shifted(shifts), self._hair
        return self._moved[key]

    def branches(self, names: Iterable[str]) -> set[str]:
        dependencies = self._steps.dependencies(names)
        return {
            x
            for name, taken in self._taken.items()
            if name in dependencies
            for x in taken
        }


def branches_behind(steps: Steps, names: Iterable[str]) -> set[str]:
    formulas = (steps.formulas.get(name) for name in steps.dependencies(names))
    return branches_in(x for x in formulas if isinstance(x, ast.expr))
