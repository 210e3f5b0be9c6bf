"""Build and rewrite the syntax trees of formulas."""

from __future__ import annotations

import ast
import copy
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache

from .formula import Node


@cache
def name(text: str) -> ast.Name:
    """Return the one node for a name, so that its cached values are shared."""
    return ast.Name(text)


def number(value: Fraction | int) -> Node:
    if value < 0:
        return negated(number(-value))
    top: Node = ast.Constant(value.numerator)
    return top if value.denominator == 1 else divided(top, number(value.denominator))


def call(function: str, *operands: Node) -> Node:
    return ast.Call(ast.Name(function), list(operands), [])


def negated(node: Node) -> Node:
    """Negate a node. The sign goes on a product's first factor, as a reader expects."""
    match node:
        case ast.UnaryOp(ast.USub(), operand):
            return operand
        case ast.BinOp(left, ast.Mult() | ast.Div() as op, right):
            return ast.BinOp(negated(left), op, right)
    return ast.UnaryOp(ast.USub(), node)


def added(a: Node, b: Node) -> Node:
    return ast.BinOp(a, ast.Add(), b)


def product(a: Node, b: Node) -> Node:
    return ast.BinOp(a, ast.Mult(), b)


def divided(a: Node, b: Node) -> Node:
    return ast.BinOp(a, ast.Div(), b)


def power(base: Node, exponent: Node) -> Node:
    return ast.BinOp(base, ast.Pow(), exponent)


def transposed(node: Node) -> Node:
    if isinstance(node, ast.Attribute) and node.attr == "T":
        return node.value
    return ast.Attribute(node, "T")


def unit(vector: Node) -> Node:
    return divided(vector, call("norm", vector))


def rewritten(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """Replace each outermost part for which `change` returns a node by that node."""
    if (new := change(node)) is not None:
        return new
    changed = node
    for field, old in ast.iter_fields(node):
        parts = old if isinstance(old, list) else [old]
        if field != "func" and parts and isinstance(parts[0], ast.expr):
            found = [rewritten(part, change) for part in parts]
            if found != parts:
                changed = copy.copy(node) if changed is node else changed
                setattr(changed, field, found if isinstance(old, list) else found[0])
    return changed


def renamed(node: Node, names: Mapping[str, Node]) -> Node:
    return rewritten(
        node, lambda x: names.get(x.id) if isinstance(x, ast.Name) else None
    )
