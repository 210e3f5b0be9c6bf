"""`define`: a name for an expression."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sympy.logic.boolalg import Boolean

from ....concurrency import cached_property
from ...graph.nodes import Ref
from ...graph.program import equation_note
from ..declarations import Units
from ..expressions import Expr, ModelSymbol, flatten, shortened_all, unflatten
from ..lowering import Lowering
from ..records import Shown, Step
from ..scopes import Scope
from ..symbolic.walks import digests


@dataclass(frozen=True, eq=False)
class Definition(Step):
    exprs: tuple[Expr, ...]

    @property
    def inputs(self) -> tuple[Expr, ...]:
        return self.exprs

    @property
    def is_condition(self) -> bool:
        first = self.exprs[0]
        return not self.shape and isinstance(first, Boolean) and not first.is_Symbol

    @cached_property
    def marks(self) -> Sequence[int]:
        return digests(self.exprs)

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        lower = lowering.condition if self.is_condition else lowering.number
        return [*map(lower, self.exprs)]

    def shown(self) -> Iterator[Shown]:
        right = shortened_all(self.shape, self.exprs)
        yield Shown(ModelSymbol(self.name), right, equation_note(self.eq))


def add_definition(scope: Scope, name: str, expr: object, eq: str, unit: Units) -> Expr:
    shape, exprs = flatten(expr)
    step = Definition(name, shape, scope.fresh(name, shape), eq, exprs)
    scope.add(step, step.lower(scope.lowering), unit)
    if step.is_condition:
        return exprs[0]
    entries = zip(step.symbols, exprs, step.marks, strict=True)
    return unflatten(
        shape, tuple(ModelSymbol(s.name, (e,), mark, s.scope) for s, e, mark in entries)
    )
