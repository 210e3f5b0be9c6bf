"""Translate a partial derivative: choose what moves, what is fixed, and the layout."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from functools import partial, reduce
from typing import Final

from ...audit.formula import Node, symbols_in
from ...audit.trees import added
from ..symbols import functions
from ..symbols.algebra import Typed, entry, transpose
from ..symbols.lexicon import is_zero
from ..syntax.terms import Symbol, Term, Tree, Uncheckable, tree
from .coordinates import in_coordinates
from .dependence import through_constituents, through_inputs
from .rates import rate_of
from .substitution import substitute_step
from .translation import Translator
from .variables import Variables, derivative_node

#: How a document lays out a gradient, and a Jacobian.
ROWS, COLUMNS, DENOMINATOR = range(3)
#: What stays: nothing, the document's other variables, or all else that the formula names.
_NOTHING, _OTHERS, _WRITTEN = range(3)
_MOST_FORMULAS: Final = 3


def derivative(translator: Translator, term: Tree) -> Typed:
    (of, *rest), reading = term.args, translator.reading
    if term.op == "rate":
        return rate_of(translator, translator.closed(of))
    by, *held = rest or [_position(translator)]
    if term.text:
        return _with_nabla(translator, term.text, of, by)
    is_row = isinstance(by, Tree) and by.op == "transpose"
    by = by.args[0] if isinstance(by, Tree) and is_row else by
    variables = Variables(translator, of, by)
    value = _partial_derivative(variables, [*map(partial(_held, translator), held)])
    if variables.size == 1 or is_row:
        return value
    is_gradient = bool(value.shape and value.shape[0] == 1)
    reading.derivative_kinds.add("gradient" if is_gradient else "jacobian")
    if term.op == "gradient":
        return value if reading.choose("nabla", 2) else transpose(value)
    convention = reading.choose("jacobian convention", 3)
    if convention == DENOMINATOR and not is_gradient:
        reading.notes["Jacobians have a row for each variable"] = None
    is_transposed = convention == DENOMINATOR or (convention and is_gradient)
    return transpose(value) if is_transposed else value


def _with_nabla(translator: Translator, kind: str, of: Term, by: Term) -> Typed:
    """Translate a divergence, a curl, or ∇², which is a Laplacian or a Hessian."""
    inner = tree("derivative", of, by) if kind == "square" else of
    whole = _partial_derivative(Variables(translator, inner, by), ())
    algebra = translator.algebra
    if kind == "outer" or (kind == "cross" and whole.shape != (3, 3)):
        raise Uncheckable("this use of \\nabla is not supported")
    if kind == "cross":
        places = (2, 1), (0, 2), (1, 0)
        pairs = ((entry(whole, i, j), entry(whole, j, i)) for i, j in places)
        return algebra.matrix([[algebra.add(a, b, ast.Sub())] for a, b in pairs], None)
    if kind == "square" and translator.reading.choose("square", 2):
        return whole
    return functions.apply(algebra, "trace", [whole])


def _position(translator: Translator) -> Symbol:
    lexicon = translator.table.lexicon
    for letter in "rx":
        if (symbol := Symbol(letter).vector) in lexicon.vectors:
            return symbol
    raise Uncheckable("a gradient does not say what it is by")


def _held(translator: Translator, term: Term) -> str:
    found = ast.unparse(translator.closed(term).node)
    is_used = isinstance(term, Symbol) and translator.table.lexicon.counts[term] > 1
    if not is_used or found not in translator.table.steps.shapes:
        raise Uncheckable(
            "the subscript on a derivative is not a quantity to hold fixed"
        )
    return found


def _partial_derivative(variables: Variables, held: Sequence[str]) -> Typed:
    translator = variables.translator
    reading, steps = translator.reading, translator.table.steps
    of, fixed = _what_moves(variables, held)
    if not of.shape or (min(of.shape) > 1 and variables.size > 1):
        raise Uncheckable("a derivative of a matrix by a vector is not supported")
    if _acts_as_time(variables):
        return rate_of(translator, of)
    node = of.node
    for each in sorted(variables.names - variables.dependencies(node)):
        node = substitute_step(steps, node, each)
    reading.variables |= variables.names
    constituents = [*through_constituents(variables, node)]
    is_moved = bool(constituents or variables.names & variables.dependencies(node))
    backwards = in_coordinates(variables, node, is_moved, held)
    is_implicit = backwards is not None and not variables.nodes[1:]
    hidden = [] if is_implicit else [*through_inputs(variables, node)]
    reading.are_zero.append(not (backwards or hidden or is_moved))
    own = [backwards or derivative_node(node, variables.nodes, fixed)]
    terms = [*own * bool(backwards or is_moved or not hidden), *constituents, *hidden]
    shape = of.shape if variables.size == 1 else (of.size, variables.size)
    return Typed(reduce(added, terms), shape)


def _what_moves(variables: Variables, held: Sequence[str]) -> tuple[Typed, list[str]]:
    """Choose a formula for the differentiated quantity, and the steps to hold fixed."""
    translator, term = variables.translator, variables.of
    reading, table = translator.reading, translator.table
    if variables.nodes[1:]:
        return translator.closed(term), []
    own = term, translator.order
    known = [x for x in table.formulas.get(term, ()) if x[1] != translator.order]
    ways = [(own, _NOTHING), (own, _OTHERS)]
    ways += [(x, kept) for x in known[-_MOST_FORMULAS:] for kept in (_OTHERS, _NOTHING)]
    ways += [(own, _WRITTEN)]
    formula, kept = ways[reading.choose(("partial", term), len(ways))]
    if formula is own:
        of = translator.closed(term)
    else:
        of = translator.at(formula[1]).closed(formula[0])
        reading.guesses.add(("partial", term))
    named = variables.others() if kept == _OTHERS else []
    if kept == _WRITTEN:
        named = _written(variables, of.node)
    dependencies = variables.dependencies(of.node) - variables.names
    fixed = [
        each
        for each in dict.fromkeys([*held, *named])
        if each in dependencies and variables.names & table.steps.dependencies([each])
    ]
    if fixed:
        reading.notes[f"held fixed: {', '.join(fixed)}"] = None
        if kept == _WRITTEN:
            reading.unsupported = ", ".join(fixed)
    return of, fixed


def _written(variables: Variables, node: Node) -> list[str]:
    """List the other symbols of a quantity's formula, if the variable is in it."""
    table = variables.translator.table
    written = [*symbols_in(table.steps.formulas.get(ast.unparse(node), node))]

    def family(each: str) -> object:
        return table.symbol_of[each].vector if each in table.symbol_of else each

    own = {*map(family, variables.names)}
    others = [each for each in written if family(each) not in own]
    return others if len(others) < len(written) else []


def _acts_as_time(variables: Variables) -> bool:
    """Whether the variable is a scalar that defines nothing, and so acts as time does.

    Papers differentiate by "any variable" in this way. The reading notes it.
    """
    reading, table = variables.translator.reading, variables.translator.table
    lexicon, by = table.lexicon, variables.by
    is_input = ast.unparse(variables.nodes[0]) in table.steps.inputs
    if not isinstance(by, Symbol) or variables.size > 1 or not is_input:
        return False
    is_argument = any(by in x.at for x in lexicon.counts)
    if lexicon.variable_counts[by] < lexicon.counts[by] or is_argument:
        return False
    stated = [given for pair, given in lexicon.derivatives.items() if pair[1] == by]
    are_zero = all(given and all(map(is_zero, given)) for given in stated)
    if are_zero or reading.time_variable not in (None, by):
        return False
    reading.time_variable = by
    reading.notes[f"{by.identifier} is any variable that the inputs move with"] = None
    return True
