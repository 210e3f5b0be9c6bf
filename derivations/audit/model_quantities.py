"""Give the audit the true values of a model's quantities, from the mpmath reference."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Final
from unicodedata import normalize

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
from .points import Quantities, SamplePoint
from .values import Value

Part = Argument | Step | Output
#: A float with a longer mantissa than this was rounded, as 0.1 or 1/3 is.
_EXACT_BITS: Final = 40


@dataclass(frozen=True)
class Slot:
    """A slot says where a named quantity lies among the entries of a part."""

    part: int
    start: int
    shape: Shape
    size: int


class ModelQuantities(Quantities[int]):
    """A model's parts are its arguments, steps and outputs, numbered in that order."""

    def __init__(self, model: ModelRecord) -> None:
        super().__init__()
        self.parts: list[Part] = [*model.arguments, *model.steps, *model.outputs]
        self.slots: dict[str, Slot] = {}
        #: For each part: the parts it reads, and all that it rests on, itself included.
        self.reads: list[set[int]] = []
        self._ancestors: list[set[int]] = []
        self.piecewise: list[list[Expr]] = []
        owners: dict[Expr, int] = {}
        for k, part in enumerate(self.parts):
            inside = list(subexpressions(_expressions(part)))
            symbols = (declared(x) for x in inside if x.is_Symbol)
            self.reads.append({owners[x] for x in symbols if x in owners})
            self._ancestors.append({k}.union(*map(self.ancestors, self.reads[k])))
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
        """Return the parts that these quantities are computed from."""
        found = (self.slots[name].part for name in names if name in self.slots)
        return set().union(*(self._ancestors[k] for k in found))

    def names(self) -> Collection[str]:
        return self.slots

    def locate(self, name: str) -> tuple[int, int]:
        return self.slots[name].part, self.slots[name].start

    def ancestors(self, part: int) -> set[int]:
        return self._ancestors[part]

    def sort_key(self, part: int) -> int:
        return part

    def compute(self, part: int, point: SamplePoint) -> Value:
        own, scope = self.parts[part], self._scope(part, point)
        if isinstance(own, Argument):
            found = [*map(point.mp.mpf, point.sample.entries(own.name))]
        elif isinstance(own, Output):
            found = [scope.value(expr) for expr in own.exprs]
        else:
            run_step(scope, own)
            found = [scope.symbols[symbol] for symbol in own.symbols]
        return found

    def _scope(self, k: int, point: SamplePoint) -> Scope:
        known: dict[Expr, Value] = {}
        for j in self.reads[k]:
            known.update(zip(_symbols(self.parts[j]), point.part(j), strict=True))
        return Scope(Run(point.mp, 2.0**-52, None), known)

    def select(self, name: str, whole: Value) -> Value:
        slot = self.slots[name]
        found = whole[slot.start : slot.start + slot.size]
        if any(isinstance(x, Undefined | bool) for x in found):
            raise Unusable(
                f"the model's {name} is not a real number at some sample:"
                " narrow the ranges, or state the domain with Model.require"
            )
        return values.matrix(found, (*slot.shape, 1)[0])

    def branches(self, names: Iterable[str], point: SamplePoint | None) -> set[str]:
        return {
            f"the model's {self.parts[k].name} {_case(piece)}"
            for k in self.dependencies(names)
            for function in self.piecewise[k]
            for piece in (
                self._taken(k, function, point) if point else _reachable(function)
            )
        }

    def _taken(self, k: int, function: Expr, point: SamplePoint) -> Iterable[Expr]:
        scope = self._scope(k, point)
        return islice((x for x in function.args if scope.value(x.cond) is True), 1)


def _reachable(function: Expr) -> Iterator[Expr]:
    """Yield the pieces that a sample can reach: not those that lie on a single point."""
    for piece in function.args:
        if not isinstance(piece.cond, sp.Eq):
            yield piece
        if isinstance(piece.cond, sp.Ne):
            return


def _case(piece: Expr) -> str:
    return "otherwise" if piece.cond is sp.true else f"if {brief(piece.cond)}"


def _symbols(part: Part) -> tuple[Expr, ...]:
    return () if isinstance(part, Output) else part.symbols


def _expressions(part: Part) -> tuple[Expr, ...]:
    if isinstance(part, Step):
        return part.inputs
    return part.exprs if isinstance(part, Output) else ()


def _has_rounded_constant(part: Part) -> bool:
    written = (*_expressions(part), *(part.inner if isinstance(part, Step) else ()))
    return any(x.is_Float and x._mpf_[3] > _EXACT_BITS for x in subexpressions(written))
