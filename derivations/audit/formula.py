"""Parse and print the formula language. It has Python's syntax, but is never run."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Final, TypeGuard

from ..graph.errors import Unusable
from .values import FUNCTIONS

Node = ast.expr

AXES: Final = ("x", "y", "z")
_MAX_DEPTH: Final = 100
_EQUALS: Final = re.compile(r":=|(?<![<>=!])=(?!=)")
#: These decide where and how often their operands are evaluated.
_OPERAND_COUNTS: Final = {"d": 2, "dt": 1, "held": 1, "sum": 3} | {
    name: count for name, (count, _) in FUNCTIONS.items()
}


@dataclass(frozen=True)
class Formula:
    """A formula has sides that are said to be equal. An empty numbered line has none."""

    text: str
    sides: tuple[Node, ...]

    @property
    def label(self) -> str | None:
        """The left side, if it is one symbol."""
        left = self.sides[0] if self.sides else None
        return left.id if isinstance(left, ast.Name) else None


def parse_formula(text: str, continued: Node | None = None) -> Formula:
    """Parse an equation. One that starts with `=` has `continued` for its left side."""
    text = " ".join(text.split())
    if not text:
        return Formula("", ())
    first, *rest = _EQUALS.split(text)
    if not rest:
        raise Unusable("it needs two sides, with one = between them")
    left = parse_expression(first) if first else continued
    if left is None:
        raise Unusable("it starts with =, but there is no equation to continue")
    return Formula(text, (left, *map(parse_expression, rest)))


def parse_expression(text: str) -> Node:
    source = " ".join(text.split())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            node = ast.parse(source.replace("^", "**"), mode="eval").body
    except SyntaxError as error:
        raise Unusable(f"cannot read {source!r}: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError):
        raise Unusable(f"cannot read {source[:60]!r}") from None
    _validate(node, 0)
    return node


def is_call(node: ast.AST, name: str) -> TypeGuard[ast.Call]:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == name


def indices(node: ast.Subscript) -> list[Node]:
    return node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]


def variables(by: Node) -> list[Node]:
    """List what a derivative is by: one variable, or each in a `col` of them."""
    return by.args if is_call(by, "col") and by.args else [by]


def text_of(node: ast.AST) -> str:
    """Print a node in the formula language."""
    text = ast.unparse(node)
    return text.replace(" ** ", "^").replace(" * ", "*").replace(" / ", "/")


def formula_of(sides: Sequence[Node], sign: str = "=") -> Formula:
    return Formula(f" {sign} ".join(map(text_of, sides)), tuple(sides))


def symbols_in(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    for child in children:
        yield from symbols_in(child)


def same(a: Node, b: Node) -> bool:
    return ast.dump(a) == ast.dump(b)


def same_but_for_names(a: Node, b: Node) -> bool:
    first, second = (re.sub(r"id='[^']*'", "", ast.dump(node)) for node in (a, b))
    return first == second


def _validate(node: Node, depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise Unusable(f"it nests more than {_MAX_DEPTH} operations: name some parts")
    for operand in _operands(node):
        _validate(operand, depth + 1)


def _operands(node: Node) -> list[Node]:
    match node:
        case ast.Name():
            return []
        case ast.Constant(value) if type(value) in (int, float) and value != 1e999:
            return []
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            return [operand]
        case ast.BinOp(
            left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow(), right
        ):
            return [left, right]
        case ast.Attribute(value, name) if name in ("T", *AXES):
            return [value]
        case ast.Subscript(value):
            return [value, *indices(node)]
        case ast.List(items) if items:
            return items
        case ast.IfExp(test, chosen, otherwise):
            return [*_compared(test), chosen, otherwise]
        case ast.Call(ast.Name(name), operands, []):
            _check_call(name, operands)
            return operands
    raise Unusable(f"{ast.unparse(node)!r} is not part of the formula language")


def _compared(test: Node) -> list[Node]:
    match test:
        case ast.BoolOp(_, tests):
            return [operand for part in tests for operand in _compared(part)]
        case ast.Compare(left, [ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE()], [right]):
            return [left, right]
    raise Unusable(f"{ast.unparse(test)!r} is not one comparison by <, <=, > or >=")


def _check_call(name: str, operands: list[Node]) -> None:
    if name not in _OPERAND_COUNTS:
        known = ", ".join(sorted(_OPERAND_COUNTS))
        raise Unusable(f"there is no function {name}, only {known}")
    count = _OPERAND_COUNTS[name]
    if name == "d" and len(operands) > 2:
        operands, fixed = operands[:2], operands[2:]
        if not all(isinstance(step, ast.Name) for step in fixed):
            raise Unusable("what d holds fixed must be named steps of the model")
    if not operands or count not in (None, len(operands)):
        raise Unusable(f"{name} takes {count or 'some'} operands, not {len(operands)}")
    if name == "sum" and not isinstance(operands[1], ast.Name):
        raise Unusable("a sum is written sum(term, index, count)")
    for variable in variables(operands[1]) if name == "d" else ():
        match variable:
            case ast.Name() | ast.Subscript(ast.Name()):
                pass
            case ast.Attribute(ast.Name(), axis) if axis in AXES:
                pass
            case other:
                raise Unusable(
                    f"cannot differentiate by {ast.unparse(other)}:"
                    " make it a named step of the model"
                )
