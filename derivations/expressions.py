"""Walking SymPy expressions as the graphs that they are.

SymPy's own walks (`free_symbols`, `str`, `xreplace`) recurse, and visit a shared
subexpression once for each path to it. These visit it once, at any depth.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from .errors import Unusable

Expr = Any
Shape = tuple[int, ...]


class ModelSymbol(sp.Symbol):  # type: ignore[misc]
    """A real number that a model has declared."""

    def __new__(cls, name: str, **assumptions: bool) -> ModelSymbol:
        symbol: ModelSymbol = super().__new__(cls, name, **{"real": True} | assumptions)
        return symbol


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
    if isinstance(value, list | tuple | sp.Tuple):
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


class _UndecidedCondition(TypeError):
    """SymPy raises and catches this often, so the message is made on demand."""

    def __str__(self) -> str:
        relation = self.args[0]
        seen: set[int] = set()
        for expr in postorder(relation, seen):
            seen.add(id(expr))
            if isinstance(expr, ModelSymbol):
                return (
                    f"cannot determine truth value of Relational: {brief(relation)}."
                    " Python's if, and, or, min and max cannot branch on a model's"
                    " symbols: use sympy.Piecewise, with & and |, or Min and Max"
                )
        return str(self.args[1])


_sympy_truth = Relational.__bool__


def _explained_truth(relation: Expr) -> bool:
    try:
        return bool(_sympy_truth(relation))
    except TypeError as error:
        raise _UndecidedCondition(relation, error) from None


# `if x > 0` fails inside SymPy, before any of our code sees it. The error keeps
# its type, and its wording unless the condition holds a model's symbol.
Relational.__bool__ = _explained_truth
