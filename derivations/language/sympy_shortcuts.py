"""Keeps SymPy from walking a model's nested expression once for each path through it.

SymPy simplifies as it builds, by walks whose time grows with the expression as written
out, which can be exponential in its size as a graph. So a long expression of a model's
symbols is built as it was written, and is ordered and searched in one pass.
Expressions without a model's symbols behave as they always did.
"""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Iterable
from typing import Any, Final

import sympy as sp
from sympy.core import exprtools, sorting
from sympy.core.function import Application
from sympy.functions.elementary.miscellaneous import MinMaxBase
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import Boolean

from .expressions import EPSILON, ModelSymbol
from .functions import NUMERIC_RULES
from .symbolic.walks import Expr, digests, is_longer, subexpressions

#: Up to this many symbols and operations, SymPy's simplifications are quick.
_LONGEST_SIMPLIFIED: Final = 200

_PLAIN: Final = (sp.Add, sp.Mul, sp.Pow, Application)
_Method = Callable[..., Any]


def install() -> None:
    for kind in (sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge, MinMaxBase, sp.Piecewise):
        _wrap_constructor(kind, lambda cls, *args: _is_long(*args))
    _wrap_constructor(Application, _is_slow_function)
    _wrap_constructor(sp.Pow, _is_slow_power)
    ExprCondPair.__new__ = staticmethod(_pair(ExprCondPair.__new__))
    sp.Derivative.__new__ = staticmethod(_differentiating(sp.Derivative.__new__))
    sp.Equivalent.__new__ = staticmethod(_equivalence(sp.Equivalent.__new__))
    sp.exp.eval = classmethod(_unsplit(sp.exp.eval.__func__))
    sp.Basic.free_symbols = property(_if_long(sp.Basic.free_symbols.fget, _symbols))
    for kind in (sp.Basic, sp.Expr):
        kind.sort_key = _if_long(kind.sort_key, _sort_key)
    for module, name, shortcut in (
        (sorting, "_node_count", lambda expr: 2 * _LONGEST_SIMPLIFIED),
        (exprtools, "_monotonic_sign", lambda expr: None),
        (importlib.import_module("sympy.simplify.simplify"), "dotprodsimp", _as_it_is),
    ):
        if hasattr(module, name):
            setattr(module, name, _if_long(getattr(module, name), shortcut))


def _is_of_model(values: Iterable[object]) -> bool:
    """Say whether values are a model's.

    It judges by the first symbol that it meets, so that others' work is not slowed.
    """
    pending = [value for value in values if isinstance(value, sp.Basic)]
    seen = set()
    while pending:
        expr = pending.pop()
        if expr.is_Symbol and not expr.is_Dummy and expr is not EPSILON:
            return isinstance(expr, ModelSymbol)
        if id(expr) not in seen:
            seen.add(id(expr))
            pending += [arg for arg in expr.args if isinstance(arg, sp.Basic)]
    return False


def _is_long(*values: object) -> bool:
    """Say whether these operands, or pairs of them, make a long expression of a model."""
    flat = (x for v in values for x in (v if isinstance(v, tuple | list) else [v]))
    exprs = [value for value in flat if isinstance(value, sp.Basic)]
    return _is_of_model(exprs) and is_longer(exprs, _LONGEST_SIMPLIFIED)


def _is_slow_function(cls: type, *args: Expr) -> bool:
    if cls is sp.Mod:
        # It looks for a common divisor of polynomials, which is slow at any length.
        return args[1] != 0 and _is_of_model(args)
    if cls is sp.Abs and _is_of_model(args) and not _is_long(*args):
        # It would expand z·conj(z), which cancels where the modulus is small.
        return any(part is sp.I for part in subexpressions(args))
    return cls in NUMERIC_RULES and _is_long(*args)


def _is_slow_power(cls: type, *args: Expr) -> bool:
    is_plain = len(args) != 2 or isinstance(args[1], int | sp.Integer)
    return not is_plain and _is_long(*args)


def _wrap_constructor(kind: Any, is_slow: Callable[..., bool]) -> None:
    construct = kind.__new__

    @functools.wraps(construct)
    def as_written(cls: type, *args: Any, **options: Any) -> Expr:
        if options.get("evaluate") is not False and is_slow(cls, *args):
            options["evaluate"] = False
        return construct(cls, *args, **options)

    kind.__new__ = staticmethod(as_written)


def _pair(construct: _Method) -> _Method:
    def pair(cls: type, expr: object, cond: object) -> Expr:
        if isinstance(cond, Boolean) and _is_long(cond):
            return sp.Tuple.__new__(cls, construct(cls, expr, True).expr, cond)
        return construct(cls, expr, cond)

    return pair


def _equivalence(construct: _Method) -> _Method:
    def equivalent(cls: type, *args: Any, **options: Any) -> Expr:
        if _is_long(*args):
            return sp.And(*(~(args[0] ^ other) for other in args[1:]))
        return construct(cls, *args, **options)

    return equivalent


def _differentiating(construct: _Method) -> _Method:
    """Wrap SymPy's `diff`, so that a shared subexpression is differentiated once, and
    nothing is simplified after."""

    @functools.wraps(construct)
    def derivative(cls: type, expr: Expr, *variables: Any, **options: Any) -> Expr:
        if not (
            isinstance(expr, _PLAIN) and options.get("evaluate") and _is_long(expr)
        ):
            return construct(cls, expr, *variables, **options)
        found = expr
        for x, count in construct(cls, expr, *variables).variable_count:
            if not (x.is_Symbol and count.is_Integer):
                return construct(cls, expr, *variables, **options)
            for _ in range(count):
                found = _derivative(found, x)
        return found

    return derivative


def _derivative(root: Expr, x: Expr) -> Expr:
    """Differentiate by the chain rule, with SymPy taking one operation at a time."""
    found: dict[int, Expr] = {}
    for expr in list(subexpressions([root])):
        args = expr.args
        if isinstance(expr, sp.Piecewise):
            pieces = ((found[id(pair.expr)], pair.cond) for pair in args)
            found[id(expr)] = sp.Piecewise(*pieces)
        elif isinstance(expr, sp.Expr) and not (isinstance(expr, _PLAIN) and args):
            found[id(expr)] = expr.diff(x)
        elif isinstance(expr, sp.Expr):
            held = [arg if arg.is_Number else sp.Dummy(real=True) for arg in args]
            pairs = zip(held, args, strict=True)
            back = {new: old for new, old in pairs if new is not old}
            shell = expr.func(*held)
            terms = (
                shell.diff(new).xreplace(back) * found[id(old)]
                for new, old in back.items()
                if found[id(old)] != 0
            )
            found[id(expr)] = sp.Add(*terms)
    return found[id(root)]


def _unsplit(evaluate: _Method) -> _Method:
    """Keep SymPy from making exp(x - 750.0) into 1e-326·exp(x), of which neither factor
    fits."""

    def exponential(cls: type, arg: Expr) -> Expr:
        has_float = isinstance(arg, sp.Add) and any(t.is_Float for t in arg.args)
        return None if has_float and _is_of_model([arg]) else evaluate(cls, arg)

    return exponential


def _if_long(method: _Method, shortcut: _Method) -> _Method:
    @functools.wraps(method)
    def chosen(expr: Expr, *args: Any, **options: Any) -> Any:
        is_long = isinstance(expr, sp.Basic) and expr.args and _is_long(expr)
        return (shortcut if is_long else method)(expr, *args, **options)

    return chosen


def _symbols(root: Expr) -> set[Expr]:
    found, seen, pending = set(), set(), [root]
    while pending:
        for arg in pending.pop().args:
            if id(arg) in seen:
                continue
            seen.add(id(arg))
            # Symbols have a rule of their own, and so has whatever binds one.
            if isinstance(arg, (*_PLAIN, sp.Rel, sp.Tuple)):
                pending.append(arg)
            else:
                found |= arg.free_symbols
    return found


def _sort_key(expr: Expr, order: object = None) -> tuple[Any, ...]:
    return expr.class_key(), (0, tuple(digests([expr]))), sp.S.One.sort_key(), sp.S.One


def _as_it_is(expr: Expr, withsimp: bool = False) -> Expr:
    return (expr, False) if withsimp else expr
