"""Walking SymPy expressions as the graphs that they are.

SymPy's own walks (`free_symbols`, `str`, `xreplace`) recurse, and visit a shared
subexpression once for each path to it. These visit it once, at any depth.
"""

from __future__ import annotations

import hashlib
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

import sympy as sp

Expr = Any


def operands(expr: Expr) -> Sequence[Expr]:
    """Give what `expr` is computed from.

    A polynomial's root is a number, and has no operands.
    """
    return () if isinstance(expr, sp.CRootOf) else expr.args


def postorder(root: Expr, done: Container[int]) -> Iterator[Expr]:
    """Yield subexpressions, operands first. The caller adds each one's `id` to `done`."""
    stack = [(root, False)]
    while stack:
        expr, expanded = stack.pop()
        if id(expr) in done:
            continue
        if expanded:
            yield expr
        else:
            stack.append((expr, True))
            stack.extend((arg, False) for arg in reversed(operands(expr)))


def subexpressions(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Yield each subexpression once, operands first."""
    seen: dict[int, Expr] = {}
    for root in roots:
        for expr in postorder(root, seen):
            seen[id(expr)] = expr
            yield expr


def is_longer(roots: Iterable[Expr], limit: int) -> bool:
    """Say whether they have over `limit` symbols and operations when written out."""
    listed = list(roots)
    for expr in listed:
        if len(listed) > limit:
            return True
        listed += operands(expr)
    return False


def brief(expr: Expr) -> str:
    """Give the expression for a message, or only its kind if it is long."""
    return f"{type(expr).__name__}(...)" if is_longer([expr], 29) else str(expr)


def digests(roots: Sequence[Expr]) -> list[int]:
    """Give a number for each expression that tells it from others, in any process.

    Python's `hash` would not do: it is the same for -1 and -2.
    """
    found: dict[int, int] = {}
    kept = list(subexpressions(roots))
    for expr in kept:
        parts: Sequence[object] = [found[id(arg)] for arg in operands(expr)]
        if expr.is_Rational:
            parts = hex(expr.p), hex(expr.q)
        elif expr.is_Float:
            parts = expr._mpf_
        elif expr.is_Symbol:
            parts = expr.name, getattr(expr, "scope", 0), getattr(expr, "mark", 0)
        elif not parts:
            parts = [str(expr)]
        found[id(expr)] = digest(repr((type(expr).__name__, parts)).encode())
    return [found[id(root)] for root in roots]


def digest(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=12).digest())


def rebuilt(expr: Expr, args: Sequence[Expr]) -> Expr:
    """Give `expr` with other operands, skipping the evaluation that SymPy would spend
    long on."""
    if all(new is old for new, old in zip(args, operands(expr), strict=True)):
        return expr
    keeps = sp.Add | sp.Mul | sp.Pow | sp.Piecewise | sp.Abs | sp.Min | sp.Max
    if isinstance(expr, keeps | sp.exp | sp.re | sp.im | sp.arg):
        return expr.func(*args, evaluate=False)
    return expr.func(*args)
