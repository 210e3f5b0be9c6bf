"""Typeset a formula as LaTeX, from the same tree that is checked."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Final

from .formula import Formula, Node, indices

_GREEK: Final = frozenset(
    "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau"
    " phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split()
)
_SPELLINGS: Final = {"lam": r"\lambda", "inf": r"\infty"}
_TESTS: Final[dict[type, str]] = {
    ast.Lt: "<",
    ast.LtE: r"\le",
    ast.Gt: ">",
    ast.GtE: r"\ge",
}
_DECORATIONS: Final = {
    "vec": "%s",
    "hat": r"\hat{%s}",
    "tilde": r"\tilde{%s}",
    "dot": r"\dot{%s}",
    "ddot": r"\ddot{%s}",
    "prime": r"{%s}^{\prime}",
}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def as_latex(formula: Formula, symbols: Mapping[str, str]) -> str:
    sign = r" \triangleq " if ":=" in formula.text else " = "
    sides = [_Printer(symbols).text(side) for side in formula.sides]
    return sign.join(sides)


def _word(word: str) -> str:
    if word in _GREEK:
        return "\\" + word
    plain = word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    return _SPELLINGS.get(word, plain)


def _brackets(text: str) -> str:
    return rf"\left({text}\right)"


class _Printer:
    def __init__(self, symbols: Mapping[str, str]) -> None:
        self.symbols = symbols

    def text(self, node: Node, at_least: int = _SUM) -> str:
        text, binding = self._print(node)
        return text if binding >= at_least else _brackets(text)

    def _name(self, name: str, component: str = "") -> str:
        """Typeset a name. In `A__v_hat_B`, A is a prescript and B a subscript."""
        if name in self.symbols:
            own = self.symbols[name]
            return f"{{{_brackets(own)}}}_{{{component}}}" if component else own
        frame, _, rest = name.strip("_").rpartition("__")
        base, *parts = [part for part in rest.split("_") if part] or ["?"]
        text = _word(base)
        if {"vec", "hat"} & set(parts) and not component:
            text = rf"\mathbf{{{base}}}" if text == base else rf"\boldsymbol{{{text}}}"
        for part in parts:
            text = _DECORATIONS.get(part, "%s") % text
        below = [component] * bool(component)
        below += [_word(part) for part in parts if part not in _DECORATIONS]
        if below:
            text = f"{{{text}}}_{{{','.join(below)}}}"
        return f"{{}}^{{{_word(frame.replace('_', ''))}}}{text}" if frame else text

    def _entry(self, of: Node, component: str) -> str:
        if isinstance(of, ast.Name):
            return self._name(of.id, component)
        return f"{{{_brackets(self.text(of))}}}_{{{component}}}"

    def _index(self, k: Node) -> str:
        if isinstance(k, ast.Constant) and isinstance(k.value, int):
            return str(k.value + 1)
        return self.text(k)

    def _print(self, node: Node) -> tuple[str, int]:
        match node:
            case ast.Name(name):
                return self._name(name), _ATOM
            case ast.UnaryOp(op, operand):
                sign = "-" if isinstance(op, ast.USub) else "+"
                return sign + self.text(operand, _PRODUCT), _SUM
            case ast.BinOp():
                return self._binary(node)
            case ast.Attribute(inner, "T"):
                return f"{{{self.text(inner, _ATOM)}}}^{{T}}", _POWER
            case ast.Attribute(inner, axis):
                return self._entry(inner, axis), _ATOM
            case ast.Subscript(inner):
                # Papers count from 1.
                counted = map(self._index, indices(node))
                return self._entry(inner, ",".join(counted)), _ATOM
            case ast.List(items):
                rows = [item.elts for item in items if isinstance(item, ast.List)]
                return self._matrix(rows if len(rows) == len(items) else [items]), _ATOM
            case ast.Compare(left, [op], [right]):
                return f"{self.text(left)} {_TESTS[type(op)]} {self.text(right)}", _ATOM
            case ast.BoolOp(op, tests):
                word = "and" if isinstance(op, ast.And) else "or"
                parts = (self.text(test, _ATOM) for test in tests)
                return rf" \text{{ {word} }} ".join(parts), _SUM
            case ast.IfExp(test, chosen, otherwise):
                first = rf"{self.text(chosen)} & \text{{if }} {self.text(test)}"
                second = rf"{self.text(otherwise)} & \text{{otherwise}}"
                return rf"{{\begin{{cases}} {first} \\ {second} \end{{cases}}}}", _SUM
            case ast.Call(ast.Name(name), operands):
                return self._call(name, operands)
        return ast.unparse(node), _ATOM

    def _matrix(self, rows: list[list[Node]]) -> str:
        body = r" \\ ".join(" & ".join(map(self.text, row)) for row in rows)
        return rf"{{\begin{{bmatrix}} {body} \end{{bmatrix}}}}"

    def _binary(self, node: ast.BinOp) -> tuple[str, int]:
        left, right = node.left, node.right
        match node.op:
            case ast.Add() | ast.Sub():
                sign = "+" if isinstance(node.op, ast.Add) else "-"
                return f"{self.text(left)} {sign} {self.text(right, _PRODUCT)}", _SUM
            case ast.Div() if isinstance(left, ast.UnaryOp):
                quotient = ast.BinOp(left.operand, node.op, right)
                return self._print(ast.UnaryOp(left.op, quotient))
            case ast.Div():
                return rf"\frac{{{self.text(left)}}}{{{self.text(right)}}}", _POWER
            case ast.Pow():
                return f"{{{self.text(left, _ATOM)}}}^{{{self.text(right)}}}", _POWER
        first, binding = self._print(left)
        # A leading minus needs no brackets, but the product then binds as a sum.
        negative = first.startswith("-") and not (
            isinstance(left, ast.BinOp) and isinstance(left.op, ast.Add | ast.Sub)
        )
        if binding < _PRODUCT and not negative:
            first = _brackets(first)
        second = self.text(right, _PRODUCT)
        gap = r" \cdot " if second.lstrip("{")[0].isdigit() else r" \, "
        return first + gap + second, _SUM if negative else _PRODUCT

    def _call(self, name: str, operands: list[Node]) -> tuple[str, int]:
        plain = [self.text(operand) for operand in operands]
        match name:
            case "d":
                of = self.text(operands[0], _POWER)
                if r"\begin" in of or len(of) > 120:
                    return rf"\frac{{\partial}}{{\partial {plain[1]}}} {of}", _PRODUCT
                return rf"\frac{{\partial {of}}}{{\partial {plain[1]}}}", _POWER
            case "dt":
                return rf"\frac{{d}}{{dt}} {self.text(operands[0], _POWER)}", _PRODUCT
            case "cross" | "dot":
                sign = r" \times " if name == "cross" else r" \cdot "
                return sign.join(self.text(x, _PRODUCT) for x in operands), _SUM
            case "held" | "tensor":
                return self._print(operands[0])
            case "col":
                return self._matrix([[operand] for operand in operands]), _ATOM
            case "sum":
                term = self.text(operands[0], _PRODUCT)
                return rf"\sum_{{{plain[1]}=1}}^{{{plain[2]}}} {term}", _SUM
            case "sqrt":
                return rf"\sqrt{{{plain[0]}}}", _POWER
            case "norm":
                return rf"\left\| {plain[0]} \right\|", _ATOM
            case "abs":
                return rf"\left| {plain[0]} \right|", _ATOM
            case "skew":
                return rf"{{\left\{{ {plain[0]} \right\}}}}^{{\times}}", _POWER
            case "eye":
                return r"\mathbf{I}", _ATOM
            case "zeros":
                return rf"\mathbf{{0}}_{{{plain[0]} \times {plain[1]}}}", _ATOM
        return rf"\mathrm{{{name}}}{_brackets(', '.join(plain))}", _POWER
