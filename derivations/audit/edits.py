"""Generate the small edits that would undo the usual slips in a formula."""

from __future__ import annotations

import ast
import copy
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Final

from .formula import AXES, Node, is_call, text_of
from .trees import (
    call,
    divided,
    name,
    negated,
    number,
    power,
    product,
    renamed,
    transposed,
)

_SIMILAR_FUNCTIONS: Final = (
    ("sin", "cos", "tan"),
    ("asin", "acos", "atan"),
    ("sinh", "cosh", "tanh"),
    ("sin", "sinh"),
    ("cos", "cosh"),
    ("exp", "log"),
    ("dot", "cross"),
)


@dataclass(frozen=True)
class Subterm:
    """A subterm is a part of one side. `put` returns that side with it replaced."""

    node: Node
    parent: Node | None
    put: Callable[[Node], Node]
    #: Whether it is in what a derivative is by, and so can only become another name.
    is_variable: bool

    @property
    def is_term(self) -> bool:
        """Whether it is a whole product, and not one of its factors."""
        parent = self.parent
        if isinstance(parent, ast.BinOp) and isinstance(parent.op, ast.Pow):
            return not isinstance(self.node, ast.Name | ast.Constant)
        is_scaled = isinstance(parent, ast.UnaryOp | ast.Attribute | ast.Subscript)
        return not is_scaled and not _is(parent, ast.Mult, ast.Div)

    @property
    def is_right_operand(self) -> bool:
        return self.node is getattr(self.parent, "right", None)

    @property
    def is_exponent(self) -> bool:
        return _is(self.parent, ast.Pow) and self.is_right_operand


def subterms(
    node: Node,
    parent: Node | None = None,
    put: Callable[[Node], Node] = lambda x: x,
    is_variable: bool = False,
) -> Iterator[Subterm]:
    """Yield the parts that are values, the whole first: no index, size or test."""
    if not (isinstance(node, ast.List) and isinstance(parent, ast.List)):
        yield Subterm(node, parent, put, is_variable)
    for field, index in _slots(node):

        def put_child(new: Node, field: str = field, index: int | None = index) -> Node:
            changed = copy.copy(node)
            if index is None:
                setattr(changed, field, new)
            else:
                old = getattr(node, field)
                setattr(changed, field, [*old[:index], new, *old[index + 1 :]])
            return put(changed)

        child = getattr(node, field)
        is_by = is_variable or (is_call(node, "d") and index == 1)
        child = child if index is None else child[index]
        yield from subterms(child, node, put_child, is_by)


def _slots(node: Node) -> Sequence[tuple[str, int | None]]:
    match node:
        case ast.BinOp():
            return ("left", None), ("right", None)
        case ast.UnaryOp():
            return [("operand", None)]
        case ast.Attribute() | ast.Subscript():
            return [("value", None)]
        case ast.IfExp():
            return ("body", None), ("orelse", None)
        case ast.List(items):
            return [("elts", k) for k in range(len(items))]
        case ast.Call(ast.Name(kind), operands) if kind not in ("eye", "zeros"):
            count = {"d": 2, "sum": 1, "round": 1}.get(kind, len(operands))
            return [("args", k) for k in range(count)]
    return ()


def _is(node: ast.AST | None, *kinds: type) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, kinds)


def rational(node: Node) -> Fraction | None:
    match node:
        case ast.Constant(value):
            return Fraction(repr(value))
        case ast.UnaryOp(ast.USub(), operand) if inner := rational(operand):
            return -inner
        case ast.BinOp(top, ast.Div(), ast.Constant(b)) if b and (a := rational(top)):
            return a / Fraction(repr(b))
    return None


#: What takes a subterm's place, and that in words.
Change = tuple[Node, str]


def _to(subterm: Subterm, new: Node) -> Change:
    return new, f"{text_of(subterm.node)} should be {text_of(new)}"


def signs(subterm: Subterm) -> Iterator[Change]:
    node = subterm.node
    if subterm.is_term and not subterm.is_exponent and not _is_second_term(subterm):
        about = text_of(node) if subterm.parent else "the whole side"
        yield negated(node), f"{about} has the wrong sign"
    if isinstance(node, ast.BinOp) and _is(node, ast.Add, ast.Sub):
        other = ast.Sub() if _is(node, ast.Add) else ast.Add()
        words = f"the term {text_of(node.right)} has the wrong sign"
        yield ast.BinOp(node.left, other, node.right), words
    if _is(subterm.parent, ast.Mult, ast.Div) and _is(node, ast.Add, ast.Sub):
        yield negated(node), f"{text_of(node)} has the wrong sign"


def _is_second_term(subterm: Subterm) -> bool:
    return _is(subterm.parent, ast.Add, ast.Sub) and subterm.is_right_operand


def swaps(subterm: Subterm) -> Iterator[Change]:
    match subterm.node:
        case ast.BinOp(left, ast.Mult() | ast.Div() as op, right):
            yield _to(subterm, ast.BinOp(right, op, left))
        case ast.Call(ast.Name("cross" | "atan2" as kind), [first, second]):
            yield _to(subterm, call(kind, second, first))
    if subterm.is_term and not _is(subterm.node, ast.Add, ast.Sub):
        names = [*_names_multiplied(subterm.node)]
        for a, b in itertools.combinations([*dict.fromkeys(names)][:6], 2):
            yield _to(subterm, renamed(subterm.node, {a: name(b), b: name(a)}))


def _names_multiplied(node: Node) -> Iterator[str]:
    """Yield a product's names, but leave those in a sum for that sum's own terms."""
    if isinstance(node, ast.Name):
        yield node.id
    elif not (
        _is(node, ast.Add, ast.Sub) or isinstance(node, ast.List) or is_call(node, "d")
    ):
        for field, index in _slots(node):
            child = getattr(node, field)
            yield from _names_multiplied(child if index is None else child[index])


def transposes(subterm: Subterm) -> Iterator[Change]:
    node = subterm.node
    if isinstance(node, ast.Attribute) and node.attr == "T":
        yield node.value, f"{text_of(node.value)} should not be transposed"
    elif not isinstance(subterm.parent, ast.Attribute | ast.Subscript):
        about = text_of(node) if subterm.parent else "the whole side"
        yield transposed(node), f"{about} should be transposed"


def outer_products(subterm: Subterm) -> Iterator[Change]:
    """Exchange an inner product for an outer one, or the other way."""
    node = subterm.node
    if isinstance(node, ast.BinOp) and _is(node, ast.Mult):
        left = node.left
        first = transposed(left)
        if isinstance(left, ast.BinOp) and _is(left, ast.Mult):
            first = product(left.left, transposed(left.right))
        yield _to(subterm, product(first, transposed(node.right)))


def powers(subterm: Subterm) -> Iterator[Change]:
    node, half = subterm.node, Fraction(1, 2)
    if isinstance(node, ast.BinOp) and _is(node, ast.Pow):
        base, old = node.left, rational(node.right)
        if old is None:
            for sign in (ast.Add(), ast.Sub()):
                yield _to(subterm, power(base, ast.BinOp(node.right, sign, number(1))))
            yield _to(subterm, power(base, negated(node.right)))
            return
    elif is_call(node, "sqrt"):
        base, old = node.args[0], half
    elif (
        subterm.is_exponent
        or _is(subterm.parent, ast.Pow)
        or rational(node) is not None
        or (_is(node, ast.Mult, ast.Div) and not subterm.is_term)
    ):
        return
    else:
        base, old = node, Fraction(1)
    nearby = (old + step for step in (-1, 1, -2, 2, -3, 3, -half, half))
    for new in dict.fromkeys((*nearby, -old, 2 * old, old / 2)):
        if new == half:
            yield _to(subterm, call("sqrt", base))
        elif new:
            yield _to(subterm, base if new == 1 else power(base, number(new)))


def functions(subterm: Subterm) -> Iterator[Change]:
    match subterm.node:
        case ast.Call(ast.Name(kind), operands):
            groups = (group for group in _SIMILAR_FUNCTIONS if kind in group)
            others = (x for group in groups for x in group if x != kind)
            yield from (_to(subterm, call(other, *operands)) for other in others)
        case ast.Attribute(vector, axis) if axis in AXES:
            others = (other for other in AXES if other != axis)
            yield from (_to(subterm, ast.Attribute(vector, other)) for other in others)


def scaled(subterm: Subterm, factor: Fraction) -> Change:
    """Multiply a term by a number, which joins any number that the term has."""
    for inner in _factors(subterm.node, 1, lambda x: x):
        node, exponent, put = inner
        if old := rational(node):
            new = old * factor**exponent
            if new.denominator == 1 or old.denominator != 1:
                whole = _without_ones(put(number(new)))
                if new == 1:
                    return whole, f"the factor {text_of(node)} is spurious"
                return whole, f"the {text_of(node)} should be {new}"
    about = text_of(subterm.node) if subterm.parent else "the whole side"
    return product(number(factor), subterm.node), f"{about} lacks a factor of {factor}"


def _factors(
    node: Node, exponent: int, put: Callable[[Node], Node]
) -> Iterator[tuple[Node, int, Callable[[Node], Node]]]:
    if rational(node) is not None:
        yield node, exponent, put
    elif isinstance(node, ast.UnaryOp):
        yield from _factors(
            node.operand, exponent, lambda x: put(ast.UnaryOp(node.op, x))
        )
    elif isinstance(node, ast.BinOp) and _is(node, ast.Mult, ast.Div):
        left, op, right = node.left, node.op, node.right
        below = -exponent if _is(node, ast.Div) else exponent
        yield from _factors(left, exponent, lambda x: put(ast.BinOp(x, op, right)))
        yield from _factors(right, below, lambda x: put(ast.BinOp(left, op, x)))


def _without_ones(node: Node) -> Node:
    if isinstance(node, ast.UnaryOp):
        return ast.UnaryOp(node.op, _without_ones(node.operand))
    if not isinstance(node, ast.BinOp) or not _is(node, ast.Mult, ast.Div):
        return node
    left, right = _without_ones(node.left), _without_ones(node.right)
    if rational(right) == 1:
        return left
    is_needless = _is(node, ast.Mult) and rational(left) == 1
    return right if is_needless else ast.BinOp(left, node.op, right)


def spurious_factors(subterm: Subterm) -> Iterator[Change]:
    node = subterm.node
    if isinstance(node, ast.BinOp) and _is(node, ast.Mult, ast.Div):
        yield node.left, f"the factor {text_of(node.right)} is spurious"
        rest = node.right if _is(node, ast.Mult) else divided(number(1), node.right)
        yield rest, f"the factor {text_of(node.left)} is spurious"


def spurious_terms(subterm: Subterm) -> Iterator[Change]:
    node = subterm.node
    if isinstance(node, ast.BinOp) and _is(node, ast.Add, ast.Sub):
        yield node.left, f"the term {text_of(node.right)} is spurious"
        rest = node.right if _is(node, ast.Add) else negated(node.right)
        yield rest, f"the term {text_of(node.left)} is spurious"
