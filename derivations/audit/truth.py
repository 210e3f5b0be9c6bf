"""A model's named quantities at one sample, and at samples moved by a hair.

A derivative by a step moves that step alone and recomputes what follows it, which
is what a paper means by a partial derivative with respect to an intermediate.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Final
from unicodedata import normalize

import mpmath
import sympy as sp

from ..graph.errors import Unusable
from ..language.constructs.calls import Call
from ..language.constructs.jacobians import Jacobian
from ..language.constructs.roots import Root
from ..language.expressions import Expr, Shape, brief, declared, subexpressions
from ..language.records import Argument, ModelRecord, Output, Step
from ..reference.runs import Run, Scope, Undefined
from ..reference.steps import run_step
from . import values
from .values import Value

Part = Argument | Step | Output
#: A float with a longer mantissa than this was rounded, as 0.1 or 1/3 is.
_EXACT_BITS: Final = 40


@dataclass(frozen=True)
class Slot:
    """Where a named quantity lies among the entries of a part."""

    part: int
    start: int
    shape: Shape
    size: int


class Program:
    """A model's arguments, steps and outputs, with what each is computed from."""

    def __init__(self, model: ModelRecord) -> None:
        self.parts: list[Part] = [*model.arguments, *model.steps, *model.outputs]
        self.slots: dict[str, Slot] = {}
        #: For each part: the parts it reads, and all that it rests on, itself included.
        self.reads: list[set[int]] = []
        self.ancestors: list[set[int]] = []
        self.piecewise: list[list[Expr]] = []
        owners: dict[Expr, int] = {}
        for k, part in enumerate(self.parts):
            inside = list(subexpressions(_expressions(part)))
            symbols = (declared(x) for x in inside if x.is_Symbol)
            self.reads.append({owners[x] for x in symbols if x in owners})
            self.ancestors.append(
                {k}.union(*(self.ancestors[j] for j in self.reads[k]))
            )
            # A root's pieces belong to the search, not to the sample.
            cases = [] if isinstance(part, Root | Jacobian) else inside
            self.piecewise.append([x for x in cases if isinstance(x, sp.Piecewise)])
            owners |= dict.fromkeys(_symbols(part), k)
            self._name(k, part)
        # Python's parser folds look-alikes, such as the micro sign and the Greek mu.
        self.slots |= {normalize("NFKC", name): x for name, x in self.slots.items()}
        self.has_rounded_constants = any(map(_has_rounded_constant, self.parts))

    def _name(self, k: int, part: Part) -> None:
        if not isinstance(part, Call | Jacobian):
            size = math.prod(part.shape)
            entries = [symbol.name for symbol in _symbols(part)[:size]]
            labels = part.labels if isinstance(part, Output) else entries
            earlier = self.slots.get(part.name)
            written = tuple(map(declared, _expressions(part)))
            if earlier and _symbols(self.parts[earlier.part]) == written:
                k = earlier.part
            for start, label in enumerate(labels):
                self.slots.setdefault(label, Slot(k, start, (), 1))
            self.slots[part.name] = Slot(k, 0, part.shape, size)

    def dependencies(self, names: Iterable[str]) -> set[int]:
        """The parts that these quantities rest on."""
        found = (self.slots[name].part for name in names if name in self.slots)
        return set().union(*(self.ancestors[k] for k in found))

    def branches(self, parts: Iterable[int]) -> set[str]:
        """The pieces of those parts, but for any that lie on a single point."""
        return {
            self.branch_name(k, piece)
            for k in parts
            for function in self.piecewise[k]
            for j, piece in enumerate(function.args)
            if not isinstance(piece.cond, sp.Eq)
            and not any(isinstance(before.cond, sp.Ne) for before in function.args[:j])
        }

    def branch_name(self, k: int, piece: Expr) -> str:
        case = "otherwise" if piece.cond is sp.true else f"if {brief(piece.cond)}"
        return f"the model's {self.parts[k].name} {case}"


def _symbols(part: Part) -> tuple[Expr, ...]:
    return () if isinstance(part, Output) else part.symbols


def _expressions(part: Part) -> tuple[Expr, ...]:
    if isinstance(part, Step):
        return part.inputs
    return part.exprs if isinstance(part, Output) else ()


def _has_rounded_constant(part: Part) -> bool:
    written = (*_expressions(part), *(part.inner if isinstance(part, Step) else ()))
    return any(x.is_Float and x._mpf_[3] > _EXACT_BITS for x in subexpressions(written))


@cache
def arithmetic(digits: int, order: int) -> tuple[Any, Value]:
    """A context and a step, for derivatives up to `order` that keep about `digits` digits."""
    mp = mpmath.mp.clone()
    mp.dps = digits * (order + 1) + 15
    return mp, mp.mpf(10) ** -digits


class Point:
    """A `Site`. The parts' values are each computed when they are first needed."""

    def __init__(
        self,
        program: Program,
        mp: Any,
        step: Value,
        shifts: Mapping[tuple[int, int], Value],
        origin: tuple[Point, set[int]] | None,
    ) -> None:
        self.program, self.mp, self._step = program, mp, step
        self._shifts, self._origin = shifts, origin
        self.entries: dict[int, list[Value]] = {}
        self._values: dict[str, Value] = {}
        self._moved: dict[object, tuple[Point, Value]] = {}

    @classmethod
    def at(
        cls,
        program: Program,
        arguments: Sequence[Sequence[float]],
        digits: int,
        order: int,
    ) -> Point:
        mp, step = arithmetic(digits, order)
        point = cls(program, mp, step, {}, None)
        point.entries = {k: [*map(mp.mpf, part)] for k, part in enumerate(arguments)}
        return point

    def knows(self, name: str) -> bool:
        return name in self.program.slots

    def value(self, name: str) -> Value:
        if name not in self._values:
            slot = self.program.slots[name]
            found = self.part(slot.part)[slot.start : slot.start + slot.size]
            if any(isinstance(x, Undefined | bool) for x in found):
                raise Unusable(
                    f"the model's {name} is not a real number at some sample:"
                    " narrow the ranges, or state the domain with Model.require"
                )
            self._values[name] = values.matrix(found, (*slot.shape, 1)[0])
        return self._values[name]

    def perturbed(
        self, name: str, place: int, fixed_steps: tuple[str, ...]
    ) -> tuple[Point, Value]:
        slot = self.program.slots[name]
        entry = slot.part, slot.start + place
        if (entry, fixed_steps) not in self._moved:
            step = self._step * max(abs(self.part(slot.part)[entry[1]]), 1e-6)
            shifts = {**self._shifts, entry: self._shifts.get(entry, 0) + step}
            origin = self, {slot.part}
            point = Point(self.program, self.mp, self._step, shifts, origin)
            for kept in sorted(
                (self.program.slots[x] for x in fixed_steps), key=lambda s: s.part
            ):
                before, after = self.part(kept.part), point.part(kept.part)
                for j in range(kept.start, kept.start + kept.size):
                    shifts[kept.part, j] = (
                        shifts.get((kept.part, j), 0) + before[j] - after[j]
                    )
                point = Point(self.program, self.mp, self._step, shifts, origin)
            self._moved[entry, fixed_steps] = point, step
        return self._moved[entry, fixed_steps]

    def advanced(
        self, key: Hashable, rates: Mapping[str, Value]
    ) -> tuple[Point, Value]:
        if key not in self._moved:
            shifts, slots = dict(self._shifts), self.program.slots
            for name, rate in rates.items():
                for j, speed in enumerate(values.entries(rate), slots[name].start):
                    entry = slots[name].part, j
                    shifts[entry] = shifts.get(entry, 0) + speed * self._step
            origin = self, {slots[name].part for name in rates}
            point = Point(self.program, self.mp, self._step, shifts, origin)
            self._moved[key] = point, self._step
        return self._moved[key]

    def branches(self, names: Iterable[str]) -> set[str]:
        taken = set()
        for k in self.program.dependencies(names):
            for function in self.program.piecewise[k]:
                self.part(k)
                scope = self._scope(k)
                for piece in function.args:
                    if scope.value(piece.cond) is True:
                        taken.add(self.program.branch_name(k, piece))
                        break
        return taken

    def part(self, k: int) -> list[Value]:
        if k not in self.entries:
            ancestors = self.program.ancestors[k]
            if self._origin and self._origin[1].isdisjoint(ancestors):
                return self._origin[0].part(k)
            # In order, so that a long model does not recurse.
            for j in sorted(ancestors - self.entries.keys()):
                if not self._origin or self._origin[1] & self.program.ancestors[j]:
                    self.entries[j] = self._compute(j)
        return self.entries[k]

    def _scope(self, k: int) -> Scope:
        known: dict[Expr, Value] = {}
        for j in self.program.reads[k]:
            known.update(
                zip(_symbols(self.program.parts[j]), self.part(j), strict=True)
            )
        return Scope(Run(self.mp, 2.0**-52, None), known)

    def _compute(self, k: int) -> list[Value]:
        part, scope = self.program.parts[k], self._scope(k)
        if isinstance(part, Argument):
            root = self
            while root._origin:
                root = root._origin[0]
            found = root.entries[k]
        elif isinstance(part, Output):
            found = [scope.value(expr) for expr in part.exprs]
        else:
            run_step(scope, part)
            found = [scope.symbols[symbol] for symbol in _symbols(part)]
        return [
            x + self._shifts[k, j] if (k, j) in self._shifts else x
            for j, x in enumerate(found)
        ]
