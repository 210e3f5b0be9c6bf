"""A model's symbols, and the entries of what its statements are given."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import sympy as sp

from ...concurrency import cached_property
from ..graph.errors import Unusable
from .symbolic.limits import MAX_ENTRIES, check_size, entry_count
from .symbolic.shorthand import Writer
from .symbolic.walks import Expr as Expr
from .symbolic.walks import brief as brief
from .symbolic.walks import is_longer
from .symbolic.walks import subexpressions as subexpressions

Shape = tuple[int, ...]


class ModelSymbol(sp.Symbol):  # type: ignore[misc]
    """A real number that a model has declared.

    A step's symbol knows the expressions that it comes from, its `sources`, and has a
    `mark` that tells it from another model's step of the same name. SymPy's cache may
    hand back any equal object, so the mark is part of what it equals.
    """

    sources: tuple[Expr, ...] = ()
    mark = 0
    #: Tells the local names of a loop or a residual from the same names outside it.
    scope = 0
    #: Whether it is the `plain` form of a step, and so not what any author holds.
    is_kept = False

    def __new__(
        cls,
        name: str,
        sources: tuple[Expr, ...] = (),
        mark: int = 0,
        scope: int = 0,
        **assumptions: bool,
    ) -> ModelSymbol:
        make = sp.Symbol.__xnew__ if sources or scope else sp.Symbol.__new__
        symbol: ModelSymbol = make(cls, name, **{"real": True} | assumptions)
        if sources or scope:
            symbol.sources, symbol.mark, symbol.scope = sources, mark, scope
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, bool]]:
        given = self.name, self.sources, self.mark, self.scope
        return given, self._assumptions_orig

    def _hashable_content(self) -> tuple[Any, ...]:
        return *super()._hashable_content(), self.scope, self.mark

    @cached_property
    def plain(self) -> ModelSymbol:
        """The form that a model keeps, which goes by its name alone."""
        if not self.sources:
            return self
        kept: ModelSymbol = sp.Symbol.__xnew__(ModelSymbol, self.name, real=True)
        kept.scope, kept.is_kept = self.scope, True
        return kept

    @cached_property
    def answers(self) -> dict[ModelSymbol, bool]:
        """What `rests_on` has found."""
        return {}

    @cached_property
    def reads(self) -> list[ModelSymbol]:
        return model_symbols(self.sources)

    def rests_on(self, other: ModelSymbol) -> bool:
        """Say whether this is `other`, or is computed from it through any steps."""
        wanted, pending = other.plain, [self]
        while pending:
            step = pending[-1]
            if unasked := [s for s in step.reads if wanted not in s.answers]:
                pending += unasked
                continue
            found = step.plain == wanted or any(s.answers[wanted] for s in step.reads)
            pending.pop().answers[wanted] = found
        return self.answers[wanted]


def declared(symbol: Expr) -> Expr:
    return symbol.plain if isinstance(symbol, ModelSymbol) else symbol


#: The spacing of floating-point numbers at 1, in the precision that is generated.
EPSILON = sp.Symbol("EPSILON", positive=True)


def model_symbols(roots: Iterable[Expr]) -> list[ModelSymbol]:
    return [expr for expr in subexpressions(roots) if isinstance(expr, ModelSymbol)]


def flatten(value: object, most: int = MAX_ENTRIES) -> tuple[Shape, tuple[Expr, ...]]:
    """Give the shape and row-major entries of a scalar, a sequence or a matrix.

    More than `most` entries are refused before any is converted.
    """
    check_size(entry_count(value), most)
    return _flattened(value, Writer())


def _flattened(value: Any, write: Writer) -> tuple[Shape, tuple[Expr, ...]]:
    refuse_units(value)
    if isinstance(value, sp.MatrixExpr | sp.MatrixBase):
        rows, columns = map(int, value.shape)
        if not rows * columns:
            raise Unusable("it is empty")
        return (rows,) if columns == 1 else (rows, columns), write.entries(value)
    if isinstance(value, sp.IndexedBase):
        if len(shape := tuple(map(int, value.shape))) > 2:
            raise Unusable(f"{value} has over two indices; list its entries")
        return shape, tuple(value[k] for k in itertools.product(*map(range, shape)))
    if _chooses_between_matrices(value):
        return _entrywise(value, write)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range | sp.Tuple):
        parts = [_flattened(part, write) for part in value]
        shapes = {shape for shape, _ in parts}
        if not parts:
            raise Unusable("it is empty")
        entries = tuple(entry for _, part in parts for entry in part)
        if len(shapes) > 1 or len(parts[0][0]) > 1:
            raise Unusable(
                "its parts do not have the shape of a vector or a matrix; to join"
                " columns, unpack them, as in [*r, *v]"
            )
        return (len(parts), *shapes.pop()), entries
    try:
        # Strict, because sympify would run a string as Python.
        return (), (write(sp.sympify(value, strict=True)),)
    except sp.SympifyError:
        kind = type(value).__name__
        raise Unusable(f"expected a SymPy expression or a number, not {kind}") from None


def refuse_units(value: object) -> None:
    """Refuse a value with units.

    Nothing in a model converts them, so they would be dropped.
    """
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return
    for unit in (getattr(value, name, None) for name in ("unit", "units")):
        if unit is not None:
            raise Unusable(f"it is in {unit}; give plain numbers, in the model's units")


def _chooses_between_matrices(value: object) -> bool:
    first = value
    while isinstance(first, sp.Piecewise):
        first = first.args[0].expr
    return first is not value and isinstance(first, sp.MatrixExpr | sp.Tuple)


def _entrywise(choice: Expr, write: Writer) -> tuple[Shape, tuple[Expr, ...]]:
    """Give a Piecewise of matrices, as a matrix of Piecewise."""
    values, tests = zip(*(pair.args for pair in choice.args), strict=True)
    check_size(max(map(entry_count, values)), MAX_ENTRIES)
    shapes, branches = zip(*(_flattened(x, write) for x in values), strict=True)
    if len(set(shapes)) > 1:
        listed = " and ".join(map(str, dict.fromkeys(shapes)))
        raise Unusable(f"the branches of its Piecewise have the shapes {listed}")
    return shapes[0], tuple(
        sp.Piecewise(*zip(entries, map(write, tests), strict=True), evaluate=False)
        for entries in zip(*branches, strict=True)
    )


def scalar(value: object) -> Expr:
    """Take a value as one expression. A 1 × 1 matrix, such as `a.T * b`, counts as one."""
    if (count := entry_count(value)) > 1000:
        raise Unusable(f"expected a scalar, but it has {count:,} entries or more")
    shape, entries = flatten(value)
    if len(entries) != 1:
        raise Unusable(f"expected a scalar, but the shape is {shape}")
    return entries[0]


def unflatten(shape: Shape, entries: tuple[Expr, ...]) -> Expr:
    """Undo `flatten`, giving a scalar, a column or a matrix."""
    if not shape:
        return entries[0]
    return sp.Matrix(shape[0], len(entries) // shape[0], entries)


#: A nested expression can be exponentially longer on paper than in memory.
_LONGEST_SHOWN = 400
_LONG = sp.Symbol("...")


def shortened(expr: Expr) -> Expr:
    return _LONG if is_longer([expr], _LONGEST_SHOWN) else expr


def shortened_all(shape: Shape, entries: Iterable[Expr]) -> Expr:
    return unflatten(shape, tuple(map(shortened, entries)))
