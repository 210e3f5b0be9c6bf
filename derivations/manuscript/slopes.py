"""The ways to read a partial derivative: what moves, what stays, and how it is laid out."""

from __future__ import annotations

import ast
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Final

from ..audit.documents import names_behind
from ..audit.formula import Node, formula_of, is_call, symbols_in, text_of
from ..audit.trees import added, call, name, number, power, product, unit
from ..audit.typeset import as_latex
from .algebra import Typed, fitted, turned
from .lexicon import is_zero
from .rates import rate_of
from .steps import SCALAR
from .terms import Symbol, Term, Tree, Unread, members, parts, symbols
from .threads import thread
from .translation import Translator

#: How a document lays out a gradient, and a Jacobian.
ROWS, COLUMNS, DENOMINATOR = range(3)
#: These are constants in any paper of the field.
CONSTANTS: Final = ("mu", "G", "GM", "J", "c", "g", "m", "R", "C", "k")
_MOST_BASES: Final = 3


def derivative(translator: Translator, term: Tree) -> Typed:
    of, *rest = term.args
    if term.op == "rate":
        return rate_of(translator, translator.closed(of))
    by = rest[0] if rest else _position(translator)
    is_row = isinstance(by, Tree) and by.op == "transpose"
    slope = _Slope(
        translator, of, by.args[0] if isinstance(by, Tree) and is_row else by
    )
    value = slope.value()
    if slope.size == 1 or is_row:
        return value
    reading, is_gradient = translator.reading, bool(value.shape and value.shape[0] == 1)
    reading.layouts.add("gradient" if is_gradient else "jacobian")
    if term.op == "gradient":
        return value if reading.choose("nabla", 2) else turned(value)
    layout = reading.choose("layout", 3)
    return turned(value) if layout == DENOMINATOR or (layout and is_gradient) else value


def _position(translator: Translator) -> Symbol:
    for letter in "rx":
        if (symbol := Symbol(letter).vector) in translator.book.lexicon.vectors:
            return symbol
    raise Unread("a gradient does not say what it is by")


def _stem(node: Node) -> str:
    return next(symbols_in(node))


def _d(of: Node, by: Sequence[Node], fixed: Sequence[str] = ()) -> Node:
    return call("d", of, call("col", *by) if by[1:] else by[0], *map(name, fixed))


class _Slope:
    def __init__(self, translator: Translator, of: Term, by: Term) -> None:
        self._translator, self._of, self._by = translator, of, by
        self._book, self._reading = translator.book, translator.reading
        self._steps = self._book.steps
        self._variables = self._variables_in(by)
        self._nodes = [variable.node for variable in self._variables]
        self._names = {_stem(node) for node in self._nodes}
        self.size = sum(variable.size for variable in self._variables)

    def _variables_in(self, by: Term) -> list[Typed]:
        """A vector that only stacks other symbols moves each of them."""
        versions = (
            self._book.choices(by, self._translator.order)
            if isinstance(by, Symbol)
            else []
        )
        formula = versions[0].formula if versions else by
        stacked = () if isinstance(formula, Unread) else members(formula)
        inner = self._translator.at(versions[0].order) if versions else self._translator
        found = [self._variable(inner.closed(member)) for member in stacked]
        is_stack = (
            found and sum(x.size for x in found) == self._translator.closed(by).size
        )
        if is_stack and self._translator.closed(by).is_vector:
            return found
        return [self._variable(self._translator.closed(by))]

    def _variable(self, value: Typed) -> Typed:
        """An expression that is differentiated by must be a step."""
        node = value.node
        if not value.shape or min(value.shape) > 1:
            raise Unread("a derivative by a matrix is not supported")
        names = {*symbols_in(node)}
        is_timed = any(is_call(x, "d") or is_call(x, "dt") for x in ast.walk(node))
        if (
            is_timed
            or not names - {"pi"}
            or not names - {"pi"} <= self._steps.shapes.keys()
        ):
            raise Unread(
                "it differentiates by what is itself a derivative, or a constant",
                f"input {self._by.latex}" if isinstance(self._by, Symbol) else "",
            )
        is_entry = (
            isinstance(node, ast.Attribute | ast.Subscript) and value.shape == SCALAR
        )
        if isinstance(node, ast.Name) or (
            is_entry and isinstance(getattr(node, "value", None), ast.Name)
        ):
            return value
        found = self._book.shared_step(Symbol("part"), ast.dump(node), value)
        part, latex = ast.unparse(found.node), self._steps.latex
        latex[part] = rf"\left({as_latex(formula_of([node]), latex)}\right)"
        self._book.assumptions[part] = f"{part} is {text_of(node)}"
        return found

    def _behind(self, node: Node) -> frozenset[str]:
        return self._steps.behind(names_behind([node], self._reading.meanings))

    def value(self) -> Typed:
        reading = self._reading
        of, fixed = self._what_moves()
        if not of.shape or (min(of.shape) > 1 and self.size > 1):
            raise Unread("a derivative of a matrix by a vector is not supported")
        shape = of.shape if self.size == 1 else (of.size, self.size)
        if self._is_flow(of):
            return rate_of(self._translator, of)
        node = of.node
        for variable in self._names - self._behind(node):
            node = thread(self._steps, node, variable)
        reading.variables |= self._names
        hidden, makers = [*self._hidden_terms(node)], [*self._through_makers(node)]
        is_moved = bool(makers or self._names & self._behind(node))
        slope = self._in_coordinates(node, is_moved)
        reading.are_zero.append(not (slope or hidden or is_moved))
        own = [slope or _d(node, self._nodes, fixed)] * bool(
            slope or is_moved or not hidden
        )
        return Typed(reduce(added, [*own, *makers, *hidden]), shape)

    def _what_moves(self) -> tuple[Typed, list[str]]:
        """The quantity, perhaps by another formula for it, and the steps that stay."""
        translator, reading = self._translator, self._reading
        if len(self._variables) > 1:
            return translator.closed(self._of), []
        formulas = [
            x for x in self._book.formulas.get(self._of, ()) if x[1] != translator.order
        ]
        ways: list[tuple[tuple[Term, int] | None, str]] = [
            (None, "none"),
            (None, "others"),
        ]
        ways += [(x, held) for x in formulas[-3:] for held in ("others", "none")]
        ways += [(None, "written")]
        formula, held = ways[reading.choose(("partial", self._of), len(ways))]
        of = (
            translator.at(formula[1]).closed(formula[0])
            if formula
            else translator.closed(self._of)
        )
        candidates = {
            "others": self._other_variables,
            "written": lambda: self._written(of.node),
        }
        fixed = self._downstream(
            candidates[held]() if held in candidates else [], of.node
        )
        if fixed:
            reading.notes[f"held fixed: {', '.join(fixed)}"] = None
            reading.unsupported = (
                ", ".join(fixed) if held == "written" else reading.unsupported
            )
        return of, fixed

    def _other_variables(self) -> list[str]:
        """The rest of what the document differentiates the same quantity by."""
        found = []
        for by in self._book.lexicon.variables_of(self._of):
            if isinstance(by, Symbol) and by != self._by:
                try:
                    found.append(ast.unparse(self._translator.closed(by).node))
                except Unread:
                    continue
        return found

    def _written(self, node: Node) -> list[str]:
        """The other symbols of its formula, if the variable is among them."""
        formula = self._steps.formulas.get(ast.unparse(node), node)
        symbol_of, written = self._book.symbol_of, [*symbols_in(formula)]

        def family(each: str) -> object:
            return symbol_of[each].vector if each in symbol_of else each

        own = {*map(family, self._names)}
        others = [each for each in written if family(each) not in own]
        return others if len(others) < len(written) else []

    def _downstream(self, names: Sequence[str], node: Node) -> list[str]:
        behind, steps = self._behind(node), self._steps
        return [
            each
            for each in dict.fromkeys(names)
            if each in behind
            and each not in self._names
            and self._names & steps.behind([each])
        ]

    def _is_flow(self, of: Typed) -> bool:
        """A scalar that nothing is defined by may be "any variable", and move as time does."""
        by, own = self._by, ast.unparse(self._nodes[0])
        if not isinstance(by, Symbol) or self.size > 1 or own not in self._steps.inputs:
            return False
        lexicon = self._book.lexicon
        uses = lexicon.variable_counts[by]
        if uses < lexicon.counts[by] or any(by in x.at for x in lexicon.counts):
            return False
        stated = [given for pair, given in lexicon.slopes.items() if pair[1] == by]
        is_idle = all(given and all(map(is_zero, given)) for given in stated)
        if is_idle or self._reading.flow not in (None, by):
            return False
        self._reading.flow = by
        self._reading.notes[
            f"{by.identifier} is any variable that the inputs move with"
        ] = None
        return True

    def _hidden_terms(self, node: Node) -> Iterator[Node]:
        """For inputs that the document treats as functions of the variable."""
        book, reading = self._book, self._reading
        own = self._steps.behind(self._names)
        for each in [x for x in self._steps.inputs if x in self._behind(node) - own]:
            symbol = book.symbol_of.get(each)
            if symbol is None or min(self._steps.shapes[each]) > 1:
                continue
            given = book.lexicon.slopes.get((symbol, self._by))
            if given and all(map(is_zero, given)):
                continue
            if given is None and not self._moves_argument(symbol):
                continue
            is_head = (symbol, self._by) == reading.head
            if is_head or reading.choose(("hidden", each), 2):
                reading.neglected.add(each)
                continue
            moving = book.normalised.get(each, each)
            slope = self._hidden_slope(symbol, each, given or [])
            yield (
                slope
                if node is name(moving)
                else product(_d(node, [name(moving)]), slope)
            )

    def _moves_argument(self, symbol: Symbol) -> bool:
        arguments = (
            self._translator.closed(x).node for x in self._book.lexicon.depends(symbol)
        )
        return any(self._names & self._behind(node) for node in arguments)

    def _hidden_slope(self, symbol: Symbol, each: str, given: Sequence[Term]) -> Node:
        book, translator = self._book, self._translator
        shape = self._steps.shapes[each][0] * self._steps.shapes[each][1], self.size
        is_time = isinstance(self._by, Symbol) and self._by.letter == "t"
        rate = is_time and book.rate_by_name(symbol.dotted)
        formula = rate or (given[0] if len(given) == 1 else None)
        if formula and not any(getattr(x, "op", "") == "slope" for x in parts(formula)):
            value = fitted(translator(formula, shape), shape)
            value = turned(value) if value.shape != shape else value
            if value.shape == shape:
                words = f"the slope of {each} is taken to be {ast.unparse(value.node)}"
                self._reading.notes[words] = None
                return value.node
        self._reading.unsettled.add(each)
        by = "_".join(x.identifier for x in symbols(self._by))
        below = " ".join(x.latex for x in symbols(self._by))
        latex = rf"\frac{{\partial {symbol.latex}}}{{\partial {below}}}"
        return book.unknown(f"d_{each}_by_{by}", latex, shape).node

    def _through_makers(self, node: Node) -> Iterator[Node]:
        """A length or a direction from which the variable was made still follows it."""
        if not isinstance(self._by, Symbol) or len(self._nodes) > 1 or self.size == 1:
            return
        vector = self._nodes[0]
        for part, formula in (
            (replace(self._by, is_bold=False), call("norm", vector)),
            (self._by.hatted, unit(vector)),
        ):
            if part in self._book.makers and part != self._by:
                own = self._translator.closed(part).node
                if isinstance(own, ast.Name) and own.id in self._behind(node):
                    others = (*self._names, *self._other_variables())
                    fixed = [
                        x for x in others if own.id in self._steps.behind([x]) - {x}
                    ]
                    yield product(_d(node, [own], fixed), _d(formula, [vector]))

    def _in_coordinates(self, node: Node, is_moved: bool) -> Node | None:
        """With the variables as coordinates, in the place of as many inputs."""
        steps, nodes = self._steps, self._nodes
        if self._names <= steps.inputs.keys() or (is_moved and len(nodes) == 1):
            return None
        if len(nodes) == 1:
            others = [x for x in self._other_variables() if x in steps.formulas]
            nodes = [*nodes, *map(name, others)]
        size = self.size + sum(
            max(steps.shapes[_stem(x)]) for x in nodes[len(self._nodes) :]
        )
        bases: list[Sequence[str] | None] = [
            *itertools.islice(self._bases(nodes, size), _MOST_BASES)
        ]
        bases.insert(len(bases) if len(self._nodes) > 1 else 0, None)
        base = bases[self._reading.choose(("coordinates", self._by), len(bases))]
        if not base:
            return None
        inputs = [*map(name, base)]
        whole = (
            self._translator.closed(self._by).node
            if self._nodes[1:]
            else call("col", *nodes)
        )
        inverse = power(_d(whole if nodes[1:] else nodes[0], inputs), number(-1))
        slope = product(_d(node, inputs), inverse)
        self._reading.notes[f"the variables are coordinates for {', '.join(base)}"] = (
            None
        )
        if size == self.size:
            return slope
        rest = call("zeros", number(size - self.size), number(self.size))
        return product(slope, call("col", call("eye", number(self.size)), rest))

    def _bases(self, nodes: Sequence[Node], size: int) -> Iterator[Sequence[str]]:
        """Sets of inputs as large as the variables: those that are differentiated by first."""
        book, steps = self._book, self._steps
        behind = steps.behind(map(_stem, nodes))
        firsts = (found[0].formula for found in book.versions.values() if found)
        stacked = {
            x for one in firsts if not isinstance(one, Unread) for x in members(one)
        }
        moved = stacked | {by for _, by in book.lexicon.slopes}
        inputs = sorted(
            (
                x
                for x in steps.inputs
                if x in behind and x in book.symbol_of and min(steps.shapes[x]) == 1
            ),
            key=lambda x: (
                book.symbol_of[x] not in moved,
                book.symbol_of[x].letter in CONSTANTS,
            ),
        )[:10]
        subsets = (
            x
            for count in range(1, size + 1)
            for x in itertools.combinations(range(len(inputs)), count)
        )
        fitting = [
            x for x in subsets if sum(max(steps.shapes[inputs[k]]) for k in x) == size
        ]
        return ([inputs[k] for k in x] for x in sorted(fitting, key=max))
