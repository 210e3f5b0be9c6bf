"""Terms of a derivative that moving its variable alone would miss."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...audit.formula import Node, text_of
from ...audit.trees import call, name, product, unit
from ..symbols.algebra import fitted, turned
from ..symbols.lexicon import is_zero
from ..syntax.terms import Symbol, Term, is_op, parts, symbols
from .variables import Variables, slope_of


def through_inputs(variables: Variables, of: Node) -> Iterator[Node]:
    """For inputs that the document treats as functions of the variable."""
    book, reading = variables.translator.book, variables.translator.reading
    apart = variables.behind(of) - book.steps.behind(variables.names)
    for each in [x for x in book.steps.inputs if x in apart]:
        symbol = book.symbol_of.get(each)
        if symbol is None or min(book.steps.shapes[each]) > 1:
            continue
        given = book.lexicon.slopes.get((symbol, variables.by))
        if given and all(map(is_zero, given)):
            continue
        if given is None and not _moves_an_argument(variables, symbol):
            continue
        if (symbol, variables.by) == reading.head[:2] or reading.choose(
            ("hidden", each), 2
        ):
            reading.neglected.add(each)
            continue
        moving = name(book.normalised.get(each, each))
        slope = _slope(variables, symbol, each, given or [])
        yield slope if of is moving else product(slope_of(of, [moving]), slope)


def _moves_an_argument(variables: Variables, symbol: Symbol) -> bool:
    translator = variables.translator
    arguments = map(translator.closed, translator.book.lexicon.depends(symbol))
    return any(variables.names & variables.behind(x.node) for x in arguments)


def _slope(
    variables: Variables, symbol: Symbol, each: str, given: Sequence[Term]
) -> Node:
    """As the document states it, or else anything at all."""
    translator, by = variables.translator, variables.by
    book, shape = translator.book, (
        max(translator.book.steps.shapes[each]),
        variables.size,
    )
    translator.reading.unsettled.add(each)
    is_time = isinstance(by, Symbol) and by.letter == "t"
    rate = book.rate_by_name(symbol.dotted) if is_time else None
    formula = rate or (given[0] if len(given) == 1 else None)
    if formula and not any(is_op(part, "slope") for part in parts(formula)):
        value = fitted(translator(formula, shape), shape)
        value = value if value.shape == shape else turned(value)
        if value.shape == shape:
            words = f"the slope of {each} is taken to be {text_of(value.node)}"
            translator.reading.notes[words] = None
            return value.node
    stem = "_".join(x.identifier for x in symbols(by))
    below = " ".join(x.latex for x in symbols(by))
    latex = rf"\frac{{\partial {symbol.latex}}}{{\partial {below}}}"
    return book.unknown(f"d_{each}_by_{stem}", latex, shape).node


def through_makers(variables: Variables, of: Node) -> Iterator[Node]:
    """A length or a direction from which the variable was made still follows it."""
    book, by, vector = variables.translator.book, variables.by, variables.nodes[0]
    if not isinstance(by, Symbol) or variables.nodes[1:] or variables.size == 1:
        return
    length = replace(by, is_bold=False), call("norm", vector)
    for part, formula in (length, (by.hatted, unit(vector))):
        if part in book.makers and part != by:
            own = variables.translator.closed(part).node
            if isinstance(own, ast.Name) and own.id in variables.behind(of):
                others = (*sorted(variables.names), *variables.others())
                fixed = [x for x in others if own.id in book.steps.behind([x]) - {x}]
                yield product(slope_of(of, [own], fixed), slope_of(formula, [vector]))
