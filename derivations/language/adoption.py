"""Existing SymPy expressions in terms of a model's own symbols."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement

from ..graph.errors import Unusable
from .expressions import EPSILON, Expr, brief

_VARIABLES = (sp.Symbol, AppliedUndef, sp.Derivative, MatrixElement, sp.Indexed)
_SHORTHAND = (sp.Derivative, sp.Subs, sp.Sum, sp.Product)
_OF_MATRICES = (MatrixElement, sp.Trace, sp.Determinant)


def by_name(given: object, what: str) -> Mapping[str, object]:
    if not isinstance(given, Mapping):
        raise Unusable(f'the {what} must be a dict by name, such as {{"x": x}}')
    return given


class Adoption:
    def __init__(self) -> None:
        self._ours: dict[Expr, Expr] = {}
        #: By id, with the expression so that the id stays its own.
        self._done: dict[int, tuple[Expr, Expr]] = {}

    def declare(self, theirs: Sequence[Expr], ours: Sequence[Expr]) -> None:
        for variable, symbol in zip(theirs, ours, strict=True):
            if not isinstance(variable, _VARIABLES):
                raise Unusable(f"{brief(variable)} is not a symbol or a dynamic symbol")
            if self._ours.setdefault(variable, symbol) != symbol:
                raise Unusable(f"{variable} is given twice")

    def __call__(self, root: Expr) -> Expr:
        """From the top down, so that q'(t) is found before the q(t) and the t inside it."""
        pending = [root]
        while pending:
            expr = pending.pop()
            if id(expr) in self._done:
                continue
            if isinstance(expr, (*_VARIABLES, *_SHORTHAND, *_OF_MATRICES)):
                self._done[id(expr)] = expr, self._variable(expr)
            elif waiting := [arg for arg in expr.args if id(arg) not in self._done]:
                pending += [expr, *waiting]
            else:
                args = [self._done[id(arg)][1] for arg in expr.args]
                self._done[id(expr)] = expr, _rebuilt(expr, args)
        return self._done[id(root)][1]

    def _variable(self, expr: Expr) -> Expr:
        if expr in self._ours or expr == EPSILON:
            return self._ours.get(expr, expr)
        if isinstance(expr, _SHORTHAND) and (done := expr.doit()) != expr:
            return self(done)
        if isinstance(expr, _OF_MATRICES):
            written = {m: m.as_explicit() for m in expr.atoms(sp.MatrixSymbol)}
            matrix = expr.args[0].xreplace(written).doit().as_explicit()
            if (done := expr.func(matrix, *expr.args[1:]).doit()) != expr:
                return self(done)
        raise Unusable(
            f"it uses {brief(expr)}; add that to the inputs or the parameters"
        )


def _rebuilt(expr: Expr, args: Sequence[Expr]) -> Expr:
    """In the same form: SymPy would spend long on what it now knows to be real."""
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    keeps = sp.Add | sp.Mul | sp.Pow | sp.Piecewise | sp.Abs | sp.Min | sp.Max
    return (
        expr.func(*args, evaluate=False)
        if isinstance(expr, keeps)
        else expr.func(*args)
    )
