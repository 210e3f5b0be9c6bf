"""From SymPy expressions to graph nodes, in time linear in their size as a graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from ..graph.errors import Unusable
from ..graph.nodes import CONDITIONS, FALSE, ONE, TRUE, ZERO, Graph, Ref
from .expressions import (
    EPSILON,
    Expr,
    ModelSymbol,
    brief,
    declared,
    postorder,
    subexpressions,
)
from .functions import LOGICAL_RULES, NUMERIC_RULES

#: Beyond this, repeated squaring gathers more rounding error than `pow`.
_LARGEST_PRODUCT_POWER = 32
#: Up to this, p·x/q is computed as written, so that it is exact where it can be.
_LARGEST_EXACT_DIVISOR = 10**6
#: What SymPy can write out in terms that models support, and how.
_SHORTHAND = {
    **dict.fromkeys(
        (sp.Sum, sp.Product, sp.Integral, sp.Subs, sp.Limit),
        "call .doit() on it first",
    ),
    sp.Derivative: "write model.jacobian(expr, wrt)",
    sp.Trace: "use the matrix's .trace()",
    sp.Determinant: "use the matrix's .det()",
    sp.Poly: "call .as_expr() on it first",
    sp.Contains: "write it as comparisons",
}


class Lowering:
    """Lowers expressions into one graph, remembering what it has seen."""

    def __init__(
        self,
        graph: Graph,
        symbols: Mapping[Expr, Ref],
        age: Callable[[Ref], int] = abs,
    ) -> None:
        """Terms and factors are taken in the order of their `age`."""
        self.graph, self.symbols, self.age = graph, symbols, age
        # By id, and holding the expression so that the id stays its own. None marks
        # a constant, which is rounded once, where something that varies meets it.
        self._seen: dict[int, tuple[Expr, Ref | None]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_seen": {}}

    def number(self, expr: Expr) -> Ref:
        self._visit(expr)
        return self._number(expr)

    def condition(self, expr: Expr) -> Ref:
        self._visit(expr)
        return self._condition(expr)

    def _visit(self, root: Expr) -> None:
        try:
            for expr in postorder(root, self._seen):
                self._seen[id(expr)] = (expr, self._lower(expr))
        except Unusable:
            _refuse_shorthand(root)
            raise

    def _is_constant(self, expr: Expr) -> bool:
        return self._seen[id(expr)][1] is None

    def _number(self, expr: Expr) -> Ref:
        ref = self._seen[id(expr)][1]
        if ref is None:
            return self._constant(expr)
        if self.graph.ops[abs(ref)] in CONDITIONS:
            raise Unusable(
                f"the condition {brief(expr)} stands where a number is needed;"
                " use Piecewise to choose between numbers"
            )
        return ref

    def _condition(self, expr: Expr) -> Ref:
        ref = self._seen[id(expr)][1]
        if ref is None or self.graph.ops[abs(ref)] not in CONDITIONS:
            raise Unusable(f"{brief(expr)} is not a condition, such as x > 0")
        return ref

    def _constant(self, expr: Expr) -> Ref:
        if not isinstance(expr, sp.Expr):
            raise Unusable(f"{type(expr).__name__} is not supported")
        value = expr if expr.is_Float else expr.evalf(40)
        if value.has(sp.I):
            raise Unusable(f"{brief(expr)} is complex, and models are real")
        if value is sp.zoo or (value.is_Number and not value.is_finite):
            raise Unusable(f"{brief(expr)} is not a finite number")
        if not value.is_Number:
            raise Unusable(f"{brief(expr)} is not supported: it has no numeric value")
        return self.graph.const(float(value))

    def _lower(self, expr: Expr) -> Ref | None:
        if expr.is_Symbol:
            return self._symbol(expr)
        if expr is sp.true or expr is sp.false:
            return TRUE if expr else FALSE
        kind, args = type(expr), expr.args
        if kind is ExprCondPair:
            return ZERO  # Read by its Piecewise.
        if kind is sp.Piecewise:
            return self._piecewise(expr)
        if kind in LOGICAL_RULES:
            return LOGICAL_RULES[kind](self.graph, *map(self._condition, args))
        if expr.is_Matrix:
            raise Unusable(
                "a matrix stands where a number is needed; make it a step with define,"
                " and use what that returns"
            )
        if not expr.is_Relational and all(map(self._is_constant, args)):
            return None
        if expr.is_Add:
            return self._sum(args)
        if expr.is_Mul:
            return self._product(args)
        if expr.is_Pow:
            return self._power(*args)
        if kind is sp.log and len(args) == 2:
            top, bottom = (self.graph.call("log", self._number(arg)) for arg in args)
            return self.graph.div(top, bottom)
        if kind in NUMERIC_RULES:
            return NUMERIC_RULES[kind](self.graph, *map(self._number, args))
        raise Unusable(f"the function {kind.__name__} is not supported")

    def _symbol(self, symbol: Expr) -> Ref:
        if (found := self.symbols.get(declared(symbol))) is not None:
            return found
        if symbol == EPSILON:
            return self.graph.node("epsilon")
        if isinstance(symbol, ModelSymbol) and symbol.scope:
            raise Unusable(
                f"the symbol {symbol.name!r} is local to the function of a solve or an"
                " iterate; to have it outside, define it there or make it part of the state"
            )
        raise Unusable(
            f"the symbol {symbol.name!r} is not declared; use the symbols that this"
            " model's input, parameter and define return, or start from Model.from_sympy"
        )

    def _piecewise(self, expr: Expr) -> Ref:
        result = self.graph.undefined()
        for pair in reversed(expr.args):
            value, condition = pair.args
            chosen = self.graph.undefined() if value is sp.nan else self._number(value)
            result = self.graph.select(self._condition(condition), chosen, result)
        return result

    def _sum(self, terms: Sequence[Expr]) -> Ref:
        # SymPy spreads c·(a - b) into c·a - c·b, which costs more and cancels worse.
        groups: dict[Expr, list[Expr]] = {}
        constants, parts = [], []
        for term in terms:
            if self._is_constant(term):
                constants.append(term)
            elif term.is_Mul and term.args[0].is_Number and abs(term.args[0]) != 1:
                groups.setdefault(abs(term.args[0]), []).append(term)
            else:
                parts.append(self._number(term))
        constant = sp.Add(*constants)
        for scale, group in groups.items():
            members = [self._unscaled(term) for term in group]
            if constant.is_Number and abs(constant) == scale:
                members.append(-ONE if constant < 0 else ONE)
                constant = sp.S.Zero
            if len(members) > 1:
                parts.append(self._scaled(scale, self._add(members), ONE))
            else:
                parts.append(self._number(group[0]))
        return self.graph.add(self._add(parts), self._constant(constant))

    def _unscaled(self, term: Expr) -> Ref:
        return self._product(term.args[1:]) * (-1 if term.args[0] < 0 else 1)

    def _add(self, refs: list[Ref]) -> Ref:
        # Oldest first, so that x² + y² is found again inside x² + y² + z².
        return reduce(self.graph.add, sorted(refs, key=self.age), ZERO)

    def _product(self, factors: Sequence[Expr]) -> Ref:
        constants, above, below = [], [], []
        for factor in factors:
            if self._is_constant(factor):
                constants.append(factor)
            elif factor.is_Pow and (exponent := _small(factor.exp)) and exponent < 0:
                below.append(self.graph.power(self._number(factor.base), -exponent))
            else:
                above.append(self._number(factor))
        top, bottom = (
            reduce(self.graph.mul, sorted(refs, key=self.age), ONE)
            for refs in (above, below)
        )
        return self._scaled(sp.Mul(*constants), top, bottom)

    def _scaled(self, scale: Expr, top: Ref, bottom: Ref) -> Ref:
        graph = self.graph
        divides = scale.is_Rational and scale.q & (scale.q - 1)
        if divides and max(abs(scale.p), scale.q) <= _LARGEST_EXACT_DIVISOR:
            bottom = graph.mul(graph.const(float(scale.q)), bottom)
            scale = sp.Integer(scale.p)
        return graph.div(graph.mul(self._constant(scale), top), bottom)

    def _power(self, base: Expr, exponent: Expr) -> Ref:
        if (small := _small(exponent)) is not None:
            return self.graph.power(self._number(base), small)
        return self.graph.call("pow", self._number(base), self._number(exponent))


def _refuse_shorthand(root: Expr) -> None:
    """A Sum fails first at its index, which is not what the user has to change."""
    for expr in subexpressions([root]):
        if remedy := _SHORTHAND.get(type(expr)):
            name = type(expr).__name__
            raise Unusable(f"the function {name} is not supported; {remedy}") from None


def _small(exponent: Expr) -> Fraction | None:
    """The exponent, if it is a small whole or half number."""
    if not (exponent.is_Rational or exponent.is_Float):
        return None
    if not math.isfinite(value := float(exponent)):
        return None
    exact = Fraction(value)
    fits = exact.denominator <= 2 and abs(exact) <= _LARGEST_PRODUCT_POWER
    return exact if fits else None
