"""Writing out finite sums, matrix expressions and complex parts in scalar, real terms."""

from __future__ import annotations

from typing import Final

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement

from ...graph.errors import Unusable
from .complex_parts import ComplexParts
from .limits import MAX_ENTRIES, check_size
from .matrices import Matrices, check_matrices
from .walks import Expr, operands, rebuilt, subexpressions

#: What `from_sympy` may take for a variable, or has a variable of its own.
_LEFT_WHOLE: Final = (
    *(AppliedUndef, sp.Indexed, sp.Derivative, sp.Subs),
    *(sp.Integral, sp.Limit, sp.Lambda, sp.Poly, sp.RootSum),
)
_WRITTEN_OUT: Final = (sp.Sum, sp.Product, sp.Trace, sp.Determinant, MatrixElement)
#: A sum of more terms takes a closed form if it has one, though those can cancel.
_MOST_PLAIN_TERMS: Final = 1000
_REMEDIES: Final = {
    **dict.fromkeys((sp.Integral, sp.Subs, sp.Limit), "call .doit() on it first"),
    **dict.fromkeys(
        (sp.Sum, sp.Product), "its limits must be whole numbers, or use model.iterate"
    ),
    sp.Derivative: "write model.jacobian(expr, wrt)",
    sp.Poly: "call .as_expr() on it first",
    sp.RootSum: "call .doit() on it first",
    sp.Contains: "write it as comparisons",
}


def refuse_shorthand(root: Expr) -> None:
    """Name an unsupported sum or integral.

    Lowering would fail first at its variable, which is not the cause.
    """
    for expr in subexpressions([root]):
        if remedy := _REMEDIES.get(type(expr)):
            name = type(expr).__name__
            raise Unusable(f"the function {name} is not supported; {remedy}") from None


class Writer:
    """Writes out shorthand.

    Whatever needs no writing out is returned as the same object.
    """

    def __init__(self) -> None:
        self._matrices, self._complex = Matrices(), ComplexParts()
        #: By id, with the expression so that the id stays its own.
        self._done: dict[int, tuple[Expr, Expr]] = {}

    def entries(self, matrix: Expr) -> tuple[Expr, ...]:
        if not isinstance(matrix, sp.MatrixBase):
            check_matrices(matrix)
        return tuple(self(x) for row in self._matrices.rows(matrix) for x in row)

    def __call__(self, root: Expr) -> Expr:
        if root.is_Symbol or root.is_Number:
            return root
        pending, done = [root], self._done
        while pending:
            expr = pending.pop()
            if id(expr) in done:
                continue
            if expr.is_Matrix or isinstance(expr, _LEFT_WHOLE):
                done[id(expr)] = expr, expr
            elif isinstance(expr, _WRITTEN_OUT):
                plain = self._plain(expr)
                done[id(expr)] = expr, expr if plain is expr else self(plain)
            elif waiting := [arg for arg in operands(expr) if id(arg) not in done]:
                pending += [expr, *waiting]
            else:
                args = [done[id(arg)][1] for arg in operands(expr)]
                done[id(expr)] = expr, self._complex.resolved(rebuilt(expr, args))
        return done[id(root)][1]

    def _plain(self, expr: Expr) -> Expr:
        if isinstance(expr, sp.Sum | sp.Product):
            return _terms(expr)
        matrix = expr.args[0]
        if isinstance(expr, MatrixElement) and (
            isinstance(matrix, sp.MatrixSymbol)
            or not all(index.is_Integer for index in expr.indices)
        ):
            return expr
        check_matrices(expr)
        if isinstance(expr, MatrixElement):
            return self._matrices.rows(matrix)[expr.i][expr.j]
        if isinstance(expr, sp.Trace):
            return self._matrices.trace(matrix)
        return self._matrices.determinant(matrix)


def _terms(series: Expr) -> Expr:
    """Write out a sum or a product, term by term over its outermost index, or in closed
    form."""
    count = _term_count(series)
    if count is None or count > _MOST_PLAIN_TERMS:
        if (closed := _closed_form(series)) is not None:
            return closed
        if count is None:
            return series
        check_size(count, MAX_ENTRIES, "terms")
    *inner, (index, low, high) = series.limits
    term = series.func(series.function, *inner) if inner else series.function
    is_rebound = any(index in x.variables for x in term.atoms(sp.Sum, sp.Product))
    terms = (
        term.subs(index, k) if is_rebound else term.xreplace({index: sp.Integer(k)})
        for k in range(low, high + 1)
    )
    return (sp.Add if isinstance(series, sp.Sum) else sp.Mul)(*terms)


def _term_count(series: Expr) -> int | None:
    """Count a series' terms, with those of the sums inside it whose limits are numbers
    too."""
    _, low, high = series.limits[-1]
    if not (low.is_Integer and high.is_Integer and high >= low - 1):
        return None
    count = 1
    for _, low, high in series.limits:
        count *= max(int(high - low) + 1, 1) if (high - low).is_Integer else 1
    return count


def _closed_form(series: Expr) -> Expr | None:
    # With a number for a limit, SymPy would add the terms up, however many they are.
    ends, limits = {}, []
    for index, low, high in series.limits:
        if (high - low).is_Integer and high >= low:
            ends[end := sp.Dummy(integer=True, positive=True)] = high - low + 1
            high = low + end - 1
        limits.append((index, low, high))
    closed = series.func(series.function, *limits).doit()
    if closed.has(sp.Sum, sp.Product):
        return None
    is_special = ends and closed.has(sp.harmonic, sp.RisingFactorial, sp.factorial)
    return None if is_special else closed.xreplace(ends)
