"""Clear errors where SymPy, left alone, would mislead the author of a model.

These mistakes happen inside SymPy, before any of our code sees them, so its own
methods are wrapped. Expressions without a model's symbols behave as they always did.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from ..graph.errors import ModelError
from .expressions import Expr, ModelSymbol, brief, model_symbols

#: These differentiate only to do algebra, in which a step is a symbol like any other.
_ALGEBRA_MODULES = ("sympy.solvers.solve", "sympy.simplify.", "sympy.polys.")
_ALGEBRA_FUNCTIONS = {"is_constant", "equals", "_monotonic_sign"}


def install() -> None:
    Relational.__bool__ = _explaining(Relational.__bool__)
    sp.Derivative.__new__ = staticmethod(
        _refusing(sp.Derivative.__new__, "derivative", _of_derivative)
    )
    sp.Integral.doit = _refusing(
        sp.Integral.doit, "integral", lambda e, **_: (e.function, e.variables)
    )
    sp.Limit.doit = _refusing(sp.Limit.doit, "limit", lambda e, **_: e.args[:2])
    for name in ("series", "nseries"):
        guarded = _refusing(getattr(sp.Expr, name), "series", _of_series)
        setattr(sp.Expr, name, guarded)


class _UndecidedCondition(TypeError):
    """SymPy raises and catches this often, so the message is made on demand."""

    def __repr__(self) -> str:
        return f"TypeError({str(self)!r})"

    def __str__(self) -> str:
        relation = self.args[0]
        if not model_symbols([relation]):
            return str(self.args[1])
        return (
            f"cannot determine truth value of Relational: {brief(relation)}."
            " Python's if, and, or, min and max cannot branch on a model's"
            " symbols: use sympy.Piecewise, with & and |, or Min and Max"
        )


def _explaining(truth: Callable[[Expr], bool]) -> Callable[[Expr], bool]:
    def explained(relation: Expr) -> bool:
        try:
            return bool(truth(relation))
        except TypeError as error:
            raise _UndecidedCondition(relation, error) from None

    return explained


def _of_derivative(
    cls: type, expr: object, *variables: object, **options: object
) -> tuple[object, object]:
    return expr, variables if options.get("evaluate") else ()


def _of_series(
    expr: Expr, x: object = None, *rest: object, **options: object
) -> tuple[object, object]:
    return expr, x


def _refusing(
    method: Callable[..., Any], what: str, operands: Callable[..., Any]
) -> Callable[..., Any]:
    """Wrap `method`, so that it refuses where a step hides its variable from it."""

    @functools.wraps(method)
    def guarded(*args: Any, **options: Any) -> Any:
        expr, variables = operands(*args, **options)
        wanted = model_symbols(_expressions(variables))
        for step in model_symbols(_expressions(expr)) if wanted else ():
            for variable in wanted:
                if step != variable and step.rests_on(variable) and not _is_algebra():
                    raise ModelError(_advice(what, step, variable))
        return method(*args, **options)

    return guarded


def _advice(what: str, step: ModelSymbol, variable: ModelSymbol) -> str:
    remedy = "Write the step's expression in its place, without define"
    if what == "derivative":
        remedy = "Write model.jacobian(expr, wrt), which sees through steps"
    return (
        f"the step {step.name!r} depends on {variable.name!r}, but SymPy would take it"
        f" for a constant, and the {what} would be wrong. {remedy}"
    )


def _expressions(value: Any) -> Iterator[Expr]:
    if isinstance(value, sp.Basic):
        yield value
    elif isinstance(value, sp.MatrixBase | sp.NDimArray):
        yield value.as_immutable()
    elif isinstance(value, Iterable) and not isinstance(value, str):
        for part in value:
            yield from _expressions(part)


def _is_algebra() -> bool:
    """Say whether SymPy is asking for its own purposes, and not for its caller's."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "doit":
        module = frame.f_globals.get("__name__", "")
        if not module.startswith(("sympy.", f"{__package__}.sympy_")):
            break
        if module.startswith(_ALGEBRA_MODULES):
            return True
        if frame.f_code.co_name in _ALGEBRA_FUNCTIONS:
            return True
        frame = frame.f_back
    return False
