"""Print a definition's formula as the SymPy source that a `Model` is written in."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

from ...audit.formula import AXES, Node, indices, symbols_in
from ..symbols.steps import SCALAR, VECTOR, Shape

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_OPERATORS: Final[dict[type, tuple[str, int]]] = {
    ast.Add: ("+", _SUM),
    ast.Sub: ("-", _SUM),
    ast.Mult: ("*", _PRODUCT),
    ast.Div: ("/", _PRODUCT),
}
_TESTS: Final[dict[type, str]] = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
#: The functions that the written file defines for itself, if it uses them.
HELPERS: Final = {
    "skew": """
def skew(v):
    return sp.Matrix([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])
""",
    "block": """
def block(*rows):
    lines = (sp.Matrix.hstack(*(sp.Matrix([x]) for x in row)) for row in rows)
    return sp.Matrix.vstack(*lines)
""",
    "either": """
def either(test, a, b):
    pieces = [sp.Piecewise((x, test), (y, True)) for x, y in zip(a, b)]
    return sp.Matrix(*a.shape, pieces)
""",
}


class SympyText(NamedTuple):
    text: str
    shape: Shape
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class SympyPrinter:
    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self._shapes, self._inverses = shapes, 0
        self.helpers: set[str] = set()

    def __call__(self, node: Node) -> SympyText:
        match node:
            case ast.Name(name):
                text = "sp.pi" if name == "pi" else name
                return SympyText(text, self._shapes.get(name, SCALAR))
            case ast.Constant(value):
                return SympyText(repr(value), SCALAR)
            case ast.UnaryOp(_, operand):
                inner = self(operand)
                return SympyText(f"-{inner.within(_SIGN)}", inner.shape, _SIGN)
            case ast.BinOp(left, ast.Pow(), right):
                return self._power(self._exact(left, right), self(right))
            case ast.BinOp(left, op, right):
                is_quotient = isinstance(op, ast.Div)
                first = self._exact(left, right) if is_quotient else self(left)
                return _binary(first, op, self(right))
            case ast.Attribute(value, "T"):
                inner = self(value)
                return SympyText(f"{inner.within(_ATOM)}.T", inner.shape[::-1])
            case ast.Attribute(value, axis):
                k = AXES.index(axis)
                return SympyText(f"{self(value).within(_ATOM)}[{k}]", SCALAR)
            case ast.Subscript(value):
                place = ", ".join(self(k).text for k in indices(node))
                return SympyText(f"{self(value).within(_ATOM)}[{place}]", SCALAR)
            case ast.List(items):
                rows = [item.elts for item in items if isinstance(item, ast.List)]
                return self._matrix(rows if len(rows) == len(items) else [items])
            case ast.IfExp(test, chosen, otherwise):
                a, b, condition = self(chosen), self(otherwise), self._test(test)
                if a.shape == SCALAR:
                    pieces = f"({a.text}, {condition}), ({b.text}, True)"
                    return SympyText(f"sp.Piecewise({pieces})", SCALAR)
                return self._helper("either", [condition, a.text, b.text], a.shape)
            case ast.Call(ast.Name("col"), cells):
                return self._matrix([[cell] for cell in cells])
            case ast.Call(ast.Name(function), operands):
                return self._call(function, [*map(self, operands)])
        raise AssertionError(f"{ast.unparse(node)} is in no definition")

    def _exact(self, left: Node, right: Node) -> SympyText:
        """Print the left operand so that Python does not round a quotient or a power."""
        code = self(left)
        is_plain = not [*symbols_in(left), *symbols_in(right)] and code.shape == SCALAR
        return SympyText(f"sp.S({code.text})", SCALAR) if is_plain else code

    def _power(self, base: SympyText, exponent: SympyText) -> SympyText:
        if base.shape != SCALAR and exponent.text.startswith("-"):
            self._inverses += 1
            given = f'"inverse_{self._inverses}", {base.text}, sp.eye({base.shape[0]})'
            base = SympyText(f"model.solve_linear({given})", base.shape)
            exponent = SympyText(exponent.text[1:], SCALAR)
            if exponent.text == "1":
                return base
        text = f"{base.within(_ATOM)} ** {exponent.within(_SIGN)}"
        return SympyText(text, base.shape, _POWER)

    def _test(self, test: Node) -> str:
        if isinstance(test, ast.BoolOp):
            kind = "And" if isinstance(test.op, ast.And) else "Or"
            return f"sp.{kind}({', '.join(map(self._test, test.values))})"
        assert isinstance(test, ast.Compare)
        sign = _TESTS[type(test.ops[0])]
        return f"{self(test.left).text} {sign} {self(test.comparators[0]).text}"

    def _helper(self, name: str, operands: Sequence[str], shape: Shape) -> SympyText:
        self.helpers.add(name)
        return SympyText(f"{name}({', '.join(operands)})", shape)

    def _matrix(self, rows: Sequence[Sequence[Node]]) -> SympyText:
        cells = [[*map(self, row)] for row in rows]
        shape = sum(row[0].shape[0] for row in cells), sum(x.shape[1] for x in cells[0])
        texts = [f"[{', '.join(cell.text for cell in row)}]" for row in cells]
        if shape == SCALAR:
            return cells[0][0]
        if any(cell.shape != SCALAR for row in cells for cell in row):
            return self._helper("block", texts, shape)
        flat = [row[0].text for row in cells] if shape[1] == 1 else texts
        return SympyText(f"sp.Matrix([{', '.join(flat)}])", shape)

    def _call(self, function: str, operands: Sequence[SympyText]) -> SympyText:
        texts, first = [x.text for x in operands], operands[0].within(_ATOM)
        if function == "skew":
            return self._helper("skew", texts, (3, 3))
        if function == "cross":
            column = first if operands[0].shape == VECTOR else f"{first}.T"
            return SympyText(f"{column}.cross({texts[1]})", VECTOR)
        if function in ("dot", "norm"):
            return SympyText(f"{first}.{function}({', '.join(texts[1:])})", SCALAR)
        is_matrix = function in ("eye", "zeros")
        shape = (int(texts[0]), int(texts[-1])) if is_matrix else SCALAR
        function = "Abs" if function == "abs" else function
        return SympyText(f"sp.{function}({', '.join(texts)})", shape)


def _binary(a: SympyText, op: ast.operator, b: SympyText) -> SympyText:
    sign, binding = _OPERATORS[type(op)]
    text = f"{a.within(binding)} {sign} {b.within(binding + 1)}"
    if sign != "*" or SCALAR in (a.shape, b.shape):
        return SympyText(text, b.shape if a.shape == SCALAR else a.shape, binding)
    shape = a.shape[0], b.shape[1]
    # SymPy keeps a row times a column as a matrix.
    if shape == SCALAR:
        return SympyText(f"({text})[0]", shape)
    return SympyText(text, shape, binding)
