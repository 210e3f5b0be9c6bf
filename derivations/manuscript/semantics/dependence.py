"""Add the chain-rule terms that moving a derivative's variable alone would miss."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...audit.formula import Node, text_of
from ...audit.trees import call, name, product, unit
from ..symbols.algebra import sized, transpose
from ..symbols.lexicon import is_zero
from ..syntax.terms import Symbol, Term, is_op, parts, symbols
from .variables import Variables, derivative_node


def through_inputs(variables: Variables, of: Node) -> Iterator[Node]:
    """Yield a term for each input that the document treats as depending on the variable."""
    table, reading = variables.translator.table, variables.translator.reading
    apart = variables.dependencies(of) - table.steps.dependencies(variables.names)
    for each in [x for x in table.steps.inputs if x in apart]:
        symbol = table.symbol_of.get(each)
        if symbol is None or min(table.steps.shapes[each]) > 1:
            continue
        given = table.lexicon.derivatives.get((symbol, variables.by))
        if given and all(map(is_zero, given)):
            continue
        if given is None and not _moves_an_argument(variables, symbol):
            continue
        is_own = (symbol, variables.by) == reading.left_derivative[:2]
        if is_own or reading.choose(("hidden", each), 2):
            reading.neglected.add(each)
            continue
        moving = name(table.normalised.get(each, each))
        derivative = _input_derivative(variables, symbol, each, given or [])
        if of is not moving:
            derivative = product(derivative_node(of, [moving]), derivative)
        yield derivative


def _moves_an_argument(variables: Variables, symbol: Symbol) -> bool:
    translator = variables.translator
    arguments = map(translator.closed, translator.table.lexicon.depends(symbol))
    return any(variables.names & variables.dependencies(x.node) for x in arguments)


def _input_derivative(
    variables: Variables, symbol: Symbol, each: str, given: Sequence[Term]
) -> Node:
    """Return an input's derivative as the document states it, or else as a new input."""
    translator, by = variables.translator, variables.by
    table = translator.table
    shape = max(table.steps.shapes[each]), variables.size
    translator.reading.unsettled.add(each)
    is_time = isinstance(by, Symbol) and by.letter == "t"
    rate = table.rate_by_name(symbol.dotted) if is_time else None
    formula = rate or (given[0] if len(given) == 1 else None)
    if formula and not any(is_op(part, "derivative") for part in parts(formula)):
        value = sized(translator(formula, shape), shape)
        value = value if value.shape == shape else transpose(value)
        if value.shape == shape:
            words = f"the slope of {each} is taken to be {text_of(value.node)}"
            translator.reading.notes[words] = None
            return value.node
    stem = "_".join(x.identifier for x in symbols(by))
    below = " ".join(x.latex for x in symbols(by))
    latex = rf"\frac{{\partial {symbol.latex}}}{{\partial {below}}}"
    return table.unknown(f"d_{each}_by_{stem}", latex, shape).node


def through_constituents(variables: Variables, of: Node) -> Iterator[Node]:
    """Yield a term for the length or direction that the variable was made from."""
    table, by, vector = variables.translator.table, variables.by, variables.nodes[0]
    if not isinstance(by, Symbol) or variables.nodes[1:] or variables.size == 1:
        return
    length = replace(by, is_bold=False), call("norm", vector)
    for part, formula in (length, (by.hatted, unit(vector))):
        if part in table.constituents and part != by:
            own = variables.translator.closed(part).node
            if isinstance(own, ast.Name) and own.id in variables.dependencies(of):
                others = (*sorted(variables.names), *variables.others())
                fixed = [
                    x for x in others if own.id in table.steps.dependencies([x]) - {x}
                ]
                outer = derivative_node(of, [own], fixed)
                yield product(outer, derivative_node(formula, [vector]))
