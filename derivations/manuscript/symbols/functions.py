"""Express a paper's functions, such as cot and det, in the formula language."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from functools import reduce
from typing import Final

from ...audit.trees import call, divided, number, power, unit
from ...audit.values import FUNCTIONS
from ..syntax.terms import Uncheckable
from .algebra import Algebra, Typed, entry, sized, unsized
from .steps import SCALAR, VECTOR

_RECIPROCALS: Final = {
    "cot": "tan",
    "sec": "cos",
    "csc": "sin",
    "coth": "tanh",
    "sech": "cosh",
}


def apply(algebra: Algebra, function: str, given: Sequence[Typed]) -> Typed:
    operands = [*map(sized, given)]
    first, nodes = operands[0], [operand.node for operand in operands]
    function = "atan2" if (function, len(given)) == ("atan", 2) else function
    if function == "diag":
        entries = (
            [entry(first, k) for k in range(first.size)] if first.is_vector else []
        )
        cells = entries or operands
        zero = unsized("0")
        rows = [[a if a is b else zero for b in cells] for a in cells]
        return algebra.matrix(rows, None)
    if len(given) != (2 if function in ("atan2", "min", "max") else 1):
        raise Uncheckable(f"{function} is given {len(given)} arguments")
    if function in ("norm", "abs"):
        return length(first)
    if function in ("det", "trace"):
        return _invariant(algebra, function, first)
    if function in ("skew", "unit"):
        node = unit(first.node) if function == "unit" else call("skew", first.node)
        if not first.is_vector or (function == "skew" and first.size != 3):
            return algebra.mismatch(node, f"{function} needs a vector, not {{}}", first)
        return Typed(node, first.shape if function == "unit" else (3, 3))
    if function in ("min", "max"):
        op = ast.Lt() if function == "min" else ast.Gt()
        node = ast.IfExp(ast.Compare(nodes[0], [op], nodes[1:]), *nodes)
    elif function in _RECIPROCALS:
        node = divided(number(1), call(_RECIPROCALS[function], *nodes))
    elif function in FUNCTIONS:
        node = call(function, *nodes)
    else:
        raise Uncheckable(f"{function} is not supported")
    for operand in (x for x in operands if x.shape != SCALAR):
        algebra.mismatch(node, f"{function} needs a scalar, not {{}}", operand)
    return Typed(node, SCALAR)


def length(value: Typed) -> Typed:
    if value.shape and min(value.shape) > 1:
        raise Uncheckable("bars around a matrix could mean several things")
    return Typed(call("abs" if value.shape == SCALAR else "norm", value.node), SCALAR)


def raised(algebra: Algebra, base: Typed, exponent: Typed, is_whole: bool) -> Typed:
    base, exponent = sized(base), sized(exponent)
    node = power(base.node, exponent.node)
    if exponent.shape != SCALAR:
        return algebra.mismatch(node, "an exponent is {}", exponent)
    if base.is_vector and getattr(exponent.node, "value", None) == 2:
        return Typed(call("dot", base.node, base.node), SCALAR)
    if base.shape and base.shape != SCALAR and (len({*base.shape}) > 1 or not is_whole):
        return algebra.mismatch(node, "{} has no such power", base)
    return Typed(node, base.shape)


def _invariant(algebra: Algebra, function: str, matrix: Typed) -> Typed:
    size = matrix.shape[0] if matrix.shape else 0
    if matrix.shape != (size, size) or size < 2 or (function == "det" and size > 3):
        raise Uncheckable(
            f"{function} is supported for square matrices, and det up to 3 x 3"
        )
    cells = [[entry(matrix, i, j) for j in range(size)] for i in range(size)]
    if function == "trace":
        diagonal = (row[k] for k, row in enumerate(cells))
        return reduce(lambda a, b: algebra.add(a, b, ast.Add()), diagonal)
    if size == 2:
        (a, b), (c, d) = cells
        return algebra.add(algebra.multiply(a, d), algebra.multiply(b, c), ast.Sub())
    u, v, w = (Typed(call("col", *(x.node for x in row)), VECTOR) for row in cells)
    return algebra.pair("dot", u, algebra.pair("cross", v, w))
