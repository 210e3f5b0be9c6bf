"""Walking SymPy expressions as the graphs that they are.

SymPy's own walks (`free_symbols`, `str`, `xreplace`) recurse, and visit a shared
subexpression once for each path to it. These visit it once, at any depth.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from typing import Any

import sympy as sp

from ..graph.errors import Unusable

Expr = Any
Shape = tuple[int, ...]


class ModelSymbol(sp.Symbol):  # type: ignore[misc]
    """A real number that a model has declared.

    A step's symbol knows the expressions that it comes from, its `sources`. SymPy's
    cache may hand back any equal object, so their hash is part of what it equals.
    """

    sources: tuple[Expr, ...] = ()
    _sources_hash = 0
    #: Tells the local names of a loop or a residual from the same names outside it.
    scope = 0

    def __new__(
        cls,
        name: str,
        sources: tuple[Expr, ...] = (),
        sources_hash: int | None = None,
        scope: int = 0,
        **assumptions: bool,
    ) -> ModelSymbol:
        make = sp.Symbol.__xnew__ if sources or scope else sp.Symbol.__new__
        symbol: ModelSymbol = make(cls, name, **{"real": True} | assumptions)
        if sources or scope:
            symbol.sources, symbol.scope = sources, scope
            symbol._sources_hash = (sources_hash or hash(sources)) if sources else 0
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, bool]]:
        given = self.name, self.sources, self._sources_hash, self.scope
        return given, self._assumptions_orig

    def _hashable_content(self) -> tuple[Any, ...]:
        return *super()._hashable_content(), self.scope, self._sources_hash

    @cached_property
    def plain(self) -> ModelSymbol:
        """The form that a model keeps, which goes by its name alone."""
        return ModelSymbol(self.name, scope=self.scope) if self.sources else self

    @cached_property
    def answers(self) -> dict[ModelSymbol, bool]:
        """What `rests_on` has found."""
        return {}

    @cached_property
    def reads(self) -> list[ModelSymbol]:
        return model_symbols(self.sources)

    def rests_on(self, other: ModelSymbol) -> bool:
        """Whether this is `other`, or is computed from it through any steps."""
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


def postorder(root: Expr, done: Container[int]) -> Iterator[Expr]:
    """Subexpressions, operands first. The caller adds each one's `id` to `done`."""
    stack = [(root, False)]
    while stack:
        expr, expanded = stack.pop()
        if id(expr) in done:
            continue
        if expanded:
            yield expr
        else:
            stack.append((expr, True))
            stack.extend((arg, False) for arg in reversed(expr.args))


def subexpressions(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Each one once, operands first."""
    seen: dict[int, Expr] = {}
    for root in roots:
        for expr in postorder(root, seen):
            seen[id(expr)] = expr
            yield expr


def model_symbols(roots: Iterable[Expr]) -> list[ModelSymbol]:
    return [expr for expr in subexpressions(roots) if isinstance(expr, ModelSymbol)]


def written_size(root: Expr) -> int:
    """How many symbols and operations the expression has when written out."""
    sizes: dict[int, int] = {}
    for expr in postorder(root, sizes):
        sizes[id(expr)] = 1 + sum(sizes[id(arg)] for arg in expr.args)
    return sizes[id(root)]


def brief(expr: Expr) -> str:
    """The expression for a message, or only its kind if it is long."""
    return str(expr) if written_size(expr) < 30 else f"{type(expr).__name__}(...)"


def flatten(value: object) -> tuple[Shape, tuple[Expr, ...]]:
    """The shape and row-major entries of a scalar, a sequence or a matrix."""
    _refuse_units(value)
    if isinstance(value, sp.MatrixExpr) and not isinstance(value, sp.MatrixBase):
        value = value.as_explicit()
    if isinstance(value, sp.MatrixBase):
        rows, columns = value.shape
        if not rows * columns:
            raise Unusable("it is empty")
        return (rows,) if columns == 1 else (rows, columns), tuple(value.flat())
    if _chooses_between_matrices(value):
        return _entrywise(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range | sp.Tuple):
        parts = [flatten(part) for part in value]
        shapes = {shape for shape, _ in parts}
        if not parts:
            raise Unusable("it is empty")
        entries = tuple(entry for _, part in parts for entry in part)
        if len(shapes) > 1 or len(parts[0][0]) > 1:
            raise Unusable("its parts do not have the shape of a vector or a matrix")
        return (len(parts), *shapes.pop()), entries
    try:
        # Strict, because sympify would run a string as Python.
        return (), (sp.sympify(value, strict=True),)
    except sp.SympifyError:
        kind = type(value).__name__
        raise Unusable(f"expected a SymPy expression or a number, not {kind}") from None


def _refuse_units(value: object) -> None:
    """Nothing in a model converts them, so they would be dropped."""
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


def _entrywise(choice: Expr) -> tuple[Shape, tuple[Expr, ...]]:
    """A Piecewise of matrices, as a matrix of Piecewise."""
    values, tests = zip(*(pair.args for pair in choice.args), strict=True)
    shapes, branches = zip(*map(flatten, values), strict=True)
    if len(set(shapes)) > 1:
        listed = " and ".join(map(str, dict.fromkeys(shapes)))
        raise Unusable(f"the branches of its Piecewise have the shapes {listed}")
    return shapes[0], tuple(
        sp.Piecewise(*zip(entries, tests, strict=True), evaluate=False)
        for entries in zip(*branches, strict=True)
    )


def scalar(value: object) -> Expr:
    """One expression; a 1 × 1 matrix, such as `a.T * b`, counts as one."""
    shape, entries = flatten(value)
    if len(entries) != 1:
        raise Unusable(f"expected a scalar, but the shape is {shape}")
    return entries[0]


def unflatten(shape: Shape, entries: tuple[Expr, ...]) -> Expr:
    """The inverse of `flatten`: a scalar, a column or a matrix."""
    if not shape:
        return entries[0]
    return sp.Matrix(shape[0], len(entries) // shape[0], entries)


#: A nested expression can be exponentially longer on paper than in memory.
_LONGEST_SHOWN = 400
_LONG = sp.Symbol("...")


def shortened(expr: Expr) -> Expr:
    return expr if written_size(expr) <= _LONGEST_SHOWN else _LONG


def shortened_all(shape: Shape, entries: Iterable[Expr]) -> Expr:
    return unflatten(shape, tuple(map(shortened, entries)))
