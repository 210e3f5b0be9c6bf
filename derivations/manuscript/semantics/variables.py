"""Resolve what a derivative is by into inputs and steps that can be perturbed."""

from __future__ import annotations

import ast
from collections.abc import Sequence

from ...audit.documents import names_used
from ...audit.formula import Node, formula_of, is_call, symbols_in, text_of
from ...audit.trees import call, name
from ...audit.typeset import as_latex
from ..symbols.algebra import Typed
from ..symbols.steps import SCALAR
from ..syntax.terms import Symbol, Term, Uncheckable, stacked_symbols
from .translation import Translator


def stem(node: Node) -> str:
    """Return the name in a variable, which may be an entry of that name."""
    return next(symbols_in(node))


def derivative_node(of: Node, by: Sequence[Node], fixed: Sequence[str] = ()) -> Node:
    return call("d", of, call("col", *by) if by[1:] else by[0], *map(name, fixed))


class Variables:
    """These are the variables of one derivative. A stack of symbols stands for each."""

    def __init__(self, translator: Translator, of: Term, by: Term) -> None:
        self.translator, self.of, self.by = translator, of, by
        self._table = translator.table
        found = self._stacked() or [self._movable(translator.closed(by))]
        self.nodes = [variable.node for variable in found]
        self.names = {*map(stem, self.nodes)}
        self.size = sum(variable.size for variable in found)

    def dependencies(self, node: Node) -> frozenset[str]:
        meanings = self.translator.reading.meanings
        return self._table.steps.dependencies(names_used([node], meanings))

    def others(self) -> list[str]:
        """List the rest of what the document differentiates the same quantity by."""
        found = []
        for by in self._table.lexicon.variables_of(self.of):
            if isinstance(by, Symbol) and by != self.by:
                try:
                    found.append(ast.unparse(self.translator.closed(by).node))
                except Uncheckable:
                    continue
        return [each for each in found if each in self._table.steps.shapes]

    def _stacked(self) -> list[Typed]:
        inner, formula = self.translator, self.by
        if isinstance(formula, Symbol):
            for definition in self._table.lookup(formula, inner.order)[:1]:
                if not isinstance(definition.formula, Uncheckable):
                    inner, formula = inner.at(definition.order), definition.formula
        found = [self._movable(inner.closed(x)) for x in stacked_symbols(formula)]
        whole = self.translator.closed(self.by)
        is_complete = whole.is_vector and sum(x.size for x in found) == whole.size
        return found if is_complete else []

    def _movable(self, value: Typed) -> Typed:
        """Make a step of an expression that is differentiated by, unless it is one."""
        node, steps = value.node, self._table.steps
        if not value.shape or min(value.shape) > 1:
            raise Uncheckable("a derivative by a matrix is not supported")
        names = {*symbols_in(node)} - {"pi"}
        is_derivative = any(is_call(x, "d") or is_call(x, "dt") for x in ast.walk(node))
        if is_derivative or not names or not names <= steps.shapes.keys():
            raise Uncheckable(
                "it differentiates by what is itself a derivative, or a constant",
                f"input {self.by.latex}" if isinstance(self.by, Symbol) else "",
            )
        variable = node
        if isinstance(node, ast.Attribute | ast.Subscript) and value.shape == SCALAR:
            variable = node.value
        if isinstance(variable, ast.Name):
            return value
        found = self._table.shared_step(Symbol("part"), ast.dump(node), value)
        part = stem(found.node)
        steps.latex[part] = rf"\left({as_latex(formula_of([node]), steps.latex)}\right)"
        self._table.assumptions[part] = f"{part} is {text_of(node)}"
        return found
