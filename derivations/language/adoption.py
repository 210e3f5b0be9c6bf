"""`from_sympy`: rewriting existing SymPy expressions in a model's own symbols."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Final

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement

from ..graph.errors import Unusable
from .expressions import EPSILON
from .symbolic.shorthand import Writer, refuse_shorthand
from .symbolic.walks import Expr, brief, operands, rebuilt

_VARIABLES: Final = (sp.Symbol, AppliedUndef, sp.Derivative, MatrixElement, sp.Indexed)
_BINDING: Final = (sp.Integral, sp.Limit, sp.Sum, sp.Product, sp.RootSum, sp.Poly)


def _is_whole(x: Expr) -> Expr:
    return sp.Eq(sp.floor(x), x)


#: What SymPy may have simplified by, strongest first: of each group, the first applies.
_ASSUMPTIONS: Final[Sequence[Mapping[str, Callable[[Expr], Expr]]]] = (
    {
        "zero": lambda x: sp.Eq(x, 0),
        "positive": lambda x: x > 0,
        "negative": lambda x: x < 0,
        "nonnegative": lambda x: x >= 0,
        "nonpositive": lambda x: x <= 0,
        "nonzero": lambda x: sp.Ne(x, 0),
    },
    {
        "even": lambda x: _is_whole(x / 2),
        "odd": lambda x: sp.Eq(sp.Mod(x, 2), 1),
        "integer": _is_whole,
        "noninteger": lambda x: ~_is_whole(x),
    },
)
#: No floating-point number has these, or no requirement can state them.
_UNCHECKABLE: Final = ("imaginary", "irrational", "infinite", "prime", "composite")


def by_name(given: object, what: str) -> Mapping[str, object]:
    if not isinstance(given, Mapping):
        raise Unusable(f'the {what} must be a dict by name, such as {{"x": x}}')
    return given


def assumed(theirs: Sequence[Expr], ours: Sequence[Expr]) -> Iterator[tuple[str, Expr]]:
    """List each assumption of their symbols, by its name and as a condition on ours."""
    for variable, symbol in zip(theirs, ours, strict=True):
        if isinstance(variable, MatrixElement | sp.Derivative):
            continue
        for word in _UNCHECKABLE:
            if getattr(variable, f"is_{word}"):
                raise Unusable(
                    f"{variable} is declared {word}, which SymPy may have used and a"
                    " kernel cannot check; declare it without that"
                )
        for group in _ASSUMPTIONS:
            if held := [word for word in group if _has(variable, word)]:
                yield held[0], group[held[0]](symbol)


def _has(variable: Expr, word: str) -> bool:
    if word == "nonzero":
        return variable.is_zero is False
    if word == "noninteger":
        return variable.is_integer is False
    return any(getattr(variable, f"is_{k}{word}", None) for k in ("", "extended_"))


class Adoption:
    def __init__(self) -> None:
        self._ours: dict[Expr, Expr] = {}
        #: By id, with the expression so that the id stays its own.
        self._done: dict[int, tuple[Expr, Expr]] = {}
        #: The ids of those that hold a derivative which has been carried out.
        self._derived: set[int] = set()

    def declare(self, theirs: Sequence[Expr], ours: Sequence[Expr]) -> None:
        for variable, symbol in zip(theirs, ours, strict=True):
            if not isinstance(variable, _VARIABLES):
                raise Unusable(f"{brief(variable)} is not a symbol or a dynamic symbol")
            if self._ours.setdefault(variable, symbol) != symbol:
                raise Unusable(f"{variable} is given twice")

    def __call__(self, root: Expr) -> Expr:
        """Rewrite from the top down, so that q'(t) is found before the q(t) and the t
        inside it."""
        pending = [root]
        while pending:
            expr = pending.pop()
            if id(expr) in self._done:
                continue
            if isinstance(expr, _BINDING):
                refuse_shorthand(expr)
            if isinstance(expr, (*_VARIABLES, sp.Subs)):
                self._done[id(expr)] = expr, self._variable(expr)
            elif waiting := [x for x in operands(expr) if id(x) not in self._done]:
                pending += [expr, *waiting]
            else:
                self._done[id(expr)] = expr, self._rebuilt(expr)
        return self._done[id(root)][1]

    def _rebuilt(self, expr: Expr) -> Expr:
        args = [self._done[id(arg)][1] for arg in operands(expr)]
        if isinstance(expr, sp.re | sp.im) and args[0].is_Symbol:
            return expr.func(*args)
        if self._derived.isdisjoint(map(id, operands(expr))):
            return rebuilt(expr, args)
        # SymPy's derivative of |x| is x·sign(x)/x once x is real, and that must cancel.
        self._derived.add(id(expr))
        return expr.func(*args)

    def _variable(self, expr: Expr) -> Expr:
        if expr in self._ours or expr == EPSILON:
            return self._ours.get(expr, expr)
        if isinstance(expr, sp.Derivative | sp.Subs):
            if expr.has(sp.re, sp.im, sp.sign, sp.Abs, sp.conjugate):
                self._derived.add(id(expr))
                done = _done_as_real(expr)
            else:
                done = expr.doit()
            if done != expr:
                return self(Writer()(done))
        if isinstance(expr, sp.Derivative) and not expr.has(AppliedUndef):
            name = type(expr.expr).__name__
            raise Unusable(
                f"SymPy has no derivative of {name}; write model.jacobian(expr, wrt)"
            )
        raise Unusable(
            f"it uses {brief(expr)}; add that to the inputs or the parameters"
        )


def _done_as_real(expr: Expr) -> Expr:
    """Work out a derivative that SymPy left undone, since its symbols might have been
    complex."""
    real = {x: sp.Dummy(real=True) for x in expr.atoms(sp.Symbol) if not x.is_real}
    kinds = {f.func for f in expr.atoms(AppliedUndef) if not f.is_real}
    twins = {kind: sp.Function(f"real {kind}", real=True) for kind in kinds}
    done = expr.xreplace(real)
    for kind, twin in twins.items():
        done = done.replace(kind, twin)
    # The derivative of a real function is real, which SymPy does not know.
    done = done.doit().replace(
        lambda x: isinstance(x, sp.re | sp.im) and isinstance(x.args[0], sp.Derivative),
        lambda x: x.args[0] if isinstance(x, sp.re) else sp.S.Zero,
    )
    for kind, twin in twins.items():
        done = done.replace(twin, kind)
    done = done.xreplace({dummy: x for x, dummy in real.items()})
    return expr if done.dummy_eq(expr) else done
