"""Lowering: it turns SymPy expressions into graph nodes, in time linear in their size as
a graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from ..graph.errors import Unusable
from ..graph.nodes import FALSE, ONE, TRUE, ZERO, Graph, Ref
from ..graph.ops import CONDITIONS
from .constants import (
    LARGEST_PRODUCT_POWER,
    Exponential,
    Number,
    Power,
    Product,
    exact_value,
    raised,
    too_small,
    underflows,
)
from .expressions import EPSILON, Expr, ModelSymbol, brief, declared
from .functions import LOGICAL_RULES, NUMERIC_RULES
from .symbolic.factorisations import MATRIX_RULES
from .symbolic.polynomials import instability
from .symbolic.shorthand import refuse_shorthand
from .symbolic.walks import operands, postorder

#: Up to this, p·x/q is computed as written, so that it is exact where it can be.
_LARGEST_EXACT_DIVISOR = 10**6
#: The least normal double, by which a smaller constant is split in two.
_LEAST_NORMAL = 2.0**-1022


class Author(Protocol):
    """Who wrote the expressions, when they are lowered for the first time."""

    def check_own(self, symbol: Expr) -> None: ...

    def warn(self, message: str) -> None: ...


class Lowering:
    """Lowers expressions into one graph, remembering what it has seen."""

    def __init__(
        self,
        graph: Graph,
        symbols: Mapping[Expr, Ref],
        age: Callable[[Ref], int] = abs,
        author: Author | None = None,
    ) -> None:
        """Terms and factors are taken in the order of their `age`."""
        self.graph, self.symbols, self.age, self._author = graph, symbols, age, author
        # By id, and holding the expression so that the id stays its own. None marks
        # a constant, which is rounded once, where something that varies meets it.
        self._seen: dict[int, tuple[Expr, Ref | None]] = {}
        #: By id, the constants of those that are too small to be multiplied further.
        self._vanishing: dict[int, Number] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_seen": {}, "_vanishing": {}}

    def number(self, expr: Expr) -> Ref:
        self._visit(expr)
        return self._number(expr)

    def result(self, expr: Expr) -> Ref:
        """Lower an output, which may underflow, since nothing is computed from it."""
        self._visit(expr)
        return self._term(expr)

    def condition(self, expr: Expr) -> Ref:
        self._visit(expr)
        return self._condition(expr)

    def _visit(self, root: Expr) -> None:
        try:
            for expr in postorder(root, self._seen):
                self._seen[id(expr)] = (expr, self._lower(expr))
        except Unusable:
            refuse_shorthand(root)
            raise

    def _is_constant(self, expr: Expr) -> bool:
        return self._seen[id(expr)][1] is None

    def _number(self, expr: Expr) -> Ref:
        ref = self._term(expr)
        if id(expr) in self._vanishing:
            raise too_small(self._vanishing[id(expr)])
        return ref

    def _term(self, expr: Expr) -> Ref:
        ref = self._seen[id(expr)][1]
        if ref is None:
            if underflows(value := exact_value(expr)):
                self._vanishing[id(expr)] = value
            return self.graph.const(float(value))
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

    def _lower(self, expr: Expr) -> Ref | None:
        if expr.is_Symbol:
            return self._symbol(expr)
        if expr is sp.true or expr is sp.false:
            return TRUE if expr else FALSE
        kind, args = type(expr), operands(expr)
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
        if kind in MATRIX_RULES:
            return MATRIX_RULES[kind](self.graph, *map(self._number, args))
        if not expr.is_Relational and all(map(self._is_constant, args)):
            return None
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul:
            return self._product(args, expr)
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
            if self._author:
                self._author.check_own(symbol)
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

    def _sum(self, whole: Expr) -> Ref:
        """Lower a sum, with the terms that share a number gathered as c·(a - b).

        SymPy spreads that into c·a - c·b, so the two spellings are one here. Gathered,
        a difference that is exact stays so, and no term is rounded more often. For
        c < 1 the sum can overflow before its scaled terms would, which gives a status.
        """
        if self._author and (message := instability(whole.args)):
            self._author.warn(message)
        groups: dict[Expr, list[Expr]] = {}
        constants, parts = [], []
        for term in whole.args:
            if self._is_constant(term):
                constants.append(term)
            elif self._shares_its_number(term):
                groups.setdefault(abs(term.args[0]), []).append(term)
            else:
                parts.append(self._term(term))
        constant = sp.Add(*constants)
        for scale, group in groups.items():
            members = [self._unscaled(term) for term in group]
            if constant.is_Number and abs(constant) == scale:
                members.append(-ONE if constant < 0 else ONE)
                constant = sp.S.Zero
            if len(members) > 1:
                parts.append(self._scaled(scale, self._add(members), ONE))
            else:
                parts.append(self._term(group[0]))
        # A term that underflows is harmless beside one that does not.
        value = exact_value(constant)
        tiny = [self._vanishing.get(id(t)) for t in whole.args if t not in constants]
        if all(tiny) and (not value or underflows(value)):
            self._vanishing[id(whole)] = tiny[0]
        return self.graph.add(self._add(parts), self.graph.const(float(value)))

    def _shares_its_number(self, term: Expr) -> bool:
        if not (term.is_Mul and term.args[0].is_Number and abs(term.args[0]) != 1):
            return False
        return self._parted(term.args[0], term.args[1:]).is_plain

    def _unscaled(self, term: Expr) -> Ref:
        return self._product(term.args[1:], term) * (-1 if term.args[0] < 0 else 1)

    def _add(self, refs: list[Ref]) -> Ref:
        # Oldest first, so that x² + y² is found again inside x² + y² + z².
        return reduce(self.graph.add, sorted(refs, key=self.age), ZERO)

    def _product(self, factors: Sequence[Expr], whole: Expr) -> Ref:
        """Lower a product as one quotient of two products.

        SymPy has lost the order that was written.
        """
        constants, above, below = [], [], []
        for factor in factors:
            if self._is_constant(factor):
                constants.append(factor)
            elif factor.is_Pow and _is_small(factor.exp) and factor.exp < 0:
                base = self._number(factor.base)
                below.append(raised(self.graph, base, -float(factor.exp)))
            else:
                above.append(self._number(factor))
        top, bottom = (
            reduce(self.graph.mul, sorted(refs, key=self.age), ONE)
            for refs in (above, below)
        )
        scale = sp.Mul(*constants)
        if not constants:
            return self.graph.div(top, bottom)
        product = self._parted(scale, factors)
        if not product.is_plain:
            found = product.in_range(lambda: self._scaled(scale, top, bottom))
            if found is not None:
                return found
        if underflows(product.constant):
            self._vanishing[id(whole)] = product.constant
        return self._scaled(scale, top, bottom)

    def _parted(self, scale: Expr, factors: Sequence[Expr]) -> Product:
        powers, exponentials = [], []
        for factor in (x for x in factors if not self._is_constant(x)):
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            if isinstance(factor, sp.exp) or base is sp.E:
                exponentials.append(Exponential(self._number(factor.exp), None))
            elif exponent.is_Number:
                powers.append(Power(self._number(base), float(exponent)))
            elif self._is_constant(base) and (number := exact_value(base)) > 0:
                exponentials.append(Exponential(self._number(exponent), number))
            else:
                powers.append(Power(self._number(factor), 1.0))
        constant, is_float = exact_value(scale), scale.has(sp.Float)
        return Product(self.graph, constant, powers, exponentials, is_float)

    def _scaled(self, scale: Expr, top: Ref, bottom: Ref) -> Ref:
        """Lower a quotient times a ratio p/q as p·x/q, which rounds least of the
        spellings that SymPy makes the same."""
        graph = self.graph
        divides = scale.is_Rational and scale.q & (scale.q - 1)
        if divides and max(abs(scale.p), scale.q) <= _LARGEST_EXACT_DIVISOR:
            bottom = graph.mul(graph.const(float(scale.q)), bottom)
            scale = sp.Integer(scale.p)
        value = exact_value(scale)
        if abs(value) < _LEAST_NORMAL and value != float(value):
            # In two factors, of which only the last can underflow, it keeps its digits.
            first = graph.mul(graph.const(float(value / _LEAST_NORMAL)), top)
            return graph.mul(graph.div(first, bottom), graph.const(_LEAST_NORMAL))
        return graph.div(graph.mul(graph.const(float(value)), top), bottom)

    def _power(self, base: Expr, exponent: Expr) -> Ref:
        if base is sp.E:
            return self.graph.call("exp", self._number(exponent))
        if _is_small(exponent):
            return raised(self.graph, self._number(base), float(exponent))
        return self.graph.call("pow", self._number(base), self._number(exponent))


def _is_small(exponent: Expr) -> bool:
    """Say whether it is a small whole or half number."""
    if not (exponent.is_Rational or exponent.is_Float):
        return False
    value = float(exponent)
    return abs(value) <= LARGEST_PRODUCT_POWER and (2 * value).is_integer()
