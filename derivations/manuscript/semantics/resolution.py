"""Resolve a symbol, where it is written, to a definition, a convention or an input."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import replace
from typing import Final

from ...audit.formula import Node, is_call
from ...audit.trees import call, name, number, unit
from ..symbols import functions, prose
from ..symbols.algebra import Typed, sized, unsized
from ..symbols.sampling import are_equal
from ..symbols.steps import SCALAR, VECTOR
from ..symbols.table import SymbolDefinition, SymbolTable
from ..syntax.scripts import size_in
from ..syntax.terms import Symbol, Tree, Uncheckable
from . import derivatives, rates
from .translation import Reading, Translator

_BASIS: Final = {"x": 0, "y": 1, "z": 2, "i": 0, "j": 1, "k": 2}
_MOST_DEFINITIONS: Final = 4
_CIRCLE: Final = Uncheckable("it is defined in terms of itself", "scope")


class SymbolResolver(Translator):
    #: Whether a symbol that a quadrant check changes is taken as it was before that.
    is_before_update = False
    #: Whether this is within a definition, whose symbols are those of its own place.
    is_inside = False

    def derivative(self, term: Tree) -> Typed:
        return derivatives.derivative(self, term)

    def symbol(self, symbol: Symbol) -> Typed:
        if options := self._options(symbol):
            choice = self.reading.choose(("definition", symbol), len(options))
            definition = options[choice]
            if choice and definition:
                note = f"{symbol.identifier} is that of {definition.source}"
                self.reading.notes[note] = None
            while definition and definition.is_update and self.is_before_update:
                definition = self.table.lookup(symbol, definition.order)[0]
            if definition:
                return self.defined(definition)
        return self.conventional(symbol) or self._undefined(symbol)

    def _options(self, symbol: Symbol) -> list[SymbolDefinition | None]:
        """List the definitions that may be meant, likeliest first. None is the convention."""
        table = self.table
        found = table.lookup(symbol, self.order)
        if len(found) > 1 and any(definition.is_auxiliary for definition in found):
            # A paper reuses such symbols in sets, and refers back to a whole set.
            nearest = sorted(table.section_ends, key=lambda x: abs(x - self.order))
            ends = [self.order, *nearest]
            is_claim = not self.is_inside
            order = ends[self.reading.choose("as of", len(ends)) if is_claim else 0]
            found = table.lookup(symbol, order)[:1]
            if order != self.order:
                note = f"{symbol.identifier} is that of {found[0].source}"
                self.reading.notes[note] = None
        # A later definition can be meant only by the "where" of the same section.
        later = (x for x in table.section_ends if x >= self.order)
        end = min(later, default=self.order)
        found = [*found[:1], *(x for x in found[1:_MOST_DEFINITIONS] if x.order < end)]
        parent = table.parent_vector(symbol)
        if not found or not parent or found[0].is_conventional:
            return [*found]
        latest = table.lookup(parent, self.order)[:1]
        newer = [x for x in latest if x.order < self.order]
        is_reused = len(table.definitions.get(parent, ())) > 1
        is_stale = is_reused and any(x.order > found[0].order for x in newer)
        is_early = found[0].order > self.order and (
            newer or not table.definitions.get(parent)
        )
        is_unlikely = is_stale or is_early or found[0].is_doubtful
        return [None, *found] if is_unlikely else [*found, None]

    def defined(self, definition: SymbolDefinition) -> Typed:
        value = elaborate(self.table, definition)
        if isinstance(value, Uncheckable):
            prefix = f"it rests on {definition.source}, where "
            reason = value.reason
            reason = reason if reason.startswith("it rests") else prefix + reason
            hint = value.hint or f"define {definition.symbol.latex} = ..."
            raise Uncheckable(reason, hint)
        if definition.is_auxiliary and definition.name not in self.reading.meanings:
            assert not isinstance(definition.formula, Uncheckable)
            inner = self.at(definition.order)
            inner.is_inside = True
            found = sized(inner(definition.formula))
            self.reading.meanings[definition.name] = found.node
            self.reading.shapes[definition.name] = found.shape
        shape = self.reading.shapes.get(definition.name, value.shape)
        return value._replace(shape=shape)

    def conventional(self, symbol: Symbol) -> Typed | None:
        table, parent = self.table, self.table.parent_vector(symbol)
        if parent and (component := table.lexicon.component(symbol)):
            return self.entry(self.closed(parent), component[1])
        if symbol.dots:
            return rates.dotted(self, symbol)
        if not parent or not (vector := self(parent)).is_vector:
            return None
        value = Typed(unit(vector.node), vector.shape)
        value = value if symbol.is_hatted else functions.length(vector)
        is_step = ast.unparse(vector.node) in table.steps.shapes
        return table.shared_step(symbol, vector.node, value) if is_step else value

    def _undefined(self, symbol: Symbol) -> Typed:
        table = self.table
        if symbol in table.scope.inputs:
            return table.input(symbol)
        if symbol == Symbol("pi"):
            return Typed(name("pi"), SCALAR)
        size = size_in(symbol.below or symbol.above)
        mentions = table.lexicon.mentions(symbol)
        is_said = [prose.says(x, "identity|unit matrix") for x in mentions]
        is_plain_eye = symbol.letter == "I" and (
            any(is_said) or not (is_said or table.lexicon.has_scalar_i)
        )
        is_eye = (symbol.letter in ("I", "1") and symbol.is_bold) or is_plain_eye
        if is_eye and not table.is_inertia(symbol) and (size or not symbol.below):
            return sized(unsized("eye"), size) if size else unsized("eye")
        if symbol.letter == "0":
            is_full = size and len(symbol.below or symbol.above) > 2
            return sized(unsized("zeros"), size) if is_full else unsized("zeros")
        plain = replace(symbol, marks=())
        if (
            symbol.marks == ("tilde",)
            and plain in (*table.lexicon.vectors, *table.lexicon.hats)
            and self.reading.choose("tilde", 2)
        ):
            self.reading.notes["a tilde makes a skew matrix"] = None
            return functions.apply(self.algebra, "skew", [self(plain)])
        if (axis := _axis(symbol)) is not None:
            node = call("col", *(number(int(k == axis)) for k in range(3)))
            found = table.shared_step(symbol, None, Typed(node, VECTOR))
            words = f"{symbol.identifier} is the {'xyz'[axis]} axis"
            table.assumptions[ast.unparse(found.node)] = words
            return found
        return table.input(symbol)


def _axis(symbol: Symbol) -> int | None:
    if symbol == Symbol(symbol.letter).hatted:
        return _BASIS.get(symbol.letter)
    is_basis = replace(symbol.vector, below=()) == Symbol("e").vector and symbol.is_bold
    below = "".join(symbol.below)
    is_numbered = below in ("1", "2", "3") and symbol.is_hatted
    is_axis = below in ("x", "y", "z") or is_numbered
    return "xyz123".index(below) % 3 if is_basis and is_axis else None


def has_derivative(nodes: Sequence[Node]) -> bool:
    return any(
        is_call(x, "d") or is_call(x, "dt") for node in nodes for x in ast.walk(node)
    )


def elaborate(table: SymbolTable, definition: SymbolDefinition) -> Typed | Uncheckable:
    """Make a definition a step, after all that it depends on."""
    if definition.value is None:
        definition.value = _CIRCLE
        try:
            definition.value = _elaborated(table, definition)
        except Uncheckable as cause:
            definition.value = cause
        except RecursionError:
            definition.value = None
            raise
    return definition.value


def _elaborated(table: SymbolTable, definition: SymbolDefinition) -> Typed:
    if isinstance(definition.formula, Uncheckable):
        raise definition.formula
    symbol, reading = definition.symbol, Reading()
    resolver = SymbolResolver(table, definition.order, reading)
    resolver.is_inside = True
    is_column = symbol.is_bold and not symbol.letter[0].isupper()
    wanted = (3, 3) if "bracket" in symbol.marks else (0, 1) if is_column else None
    value = resolver(definition.formula, wanted)
    is_zero_vector = symbol.is_bold and value.placeholder == "0"
    value = sized(value, VECTOR if is_zero_vector else None)
    definition.is_auxiliary = bool(reading.meanings) or has_derivative([value.node])
    if definition.is_auxiliary and not symbol.dots:
        # Whether it fits may depend on how gradients are laid out.
        definition.mismatch = "".join(reading.algebra.mismatches[:1])
        new = table.steps.new_name(symbol.identifier, symbol.latex)
        table.definition_of[new] = definition
        return Typed(name(new), value.shape)
    if definition.is_auxiliary:
        raise Uncheckable("a rate is given in terms of other derivatives")
    if reading.algebra.mismatches or not value.shape:
        mismatches = reading.algebra.mismatches
        raise Uncheckable(mismatches[0] if mismatches else "its shapes do not fit")
    definition.printed = value.node
    if symbol.dots and isinstance(value.node, ast.Name):
        return value
    if usual := _same_as_convention(resolver, definition, value):
        definition.is_conventional = True
        return usual
    is_changed = any(
        x.is_update and x.order > definition.order for x in table.definitions[symbol]
    )
    value = table.step(symbol, value, "_before" * is_changed)
    if definition.is_solved:
        reading.notes[f"{symbol.identifier} is the principal value"] = None
    table.definition_of[ast.unparse(value.node)] = definition
    table.assumptions.update({ast.unparse(value.node): note for note in reading.notes})
    return value


def _same_as_convention(
    resolver: SymbolResolver, definition: SymbolDefinition, value: Typed
) -> Typed | None:
    """Return the conventional length, direction or entry, if a definition equals it.

    A derivative by the vector must then move it too.
    """
    table = resolver.table
    if definition.is_update or not table.parent_vector(definition.symbol):
        return None
    try:
        usual = resolver.conventional(definition.symbol)
    except Uncheckable:
        return None
    if not usual or usual.shape != value.shape or resolver.reading.meanings:
        return None
    return usual if are_equal(table.steps, usual.node, value.node) else None


def definition_reading(table: SymbolTable, definition: SymbolDefinition) -> Reading:
    """Read a definition as the claim that its name equals its formula."""
    reading = Reading()
    resolver = SymbolResolver(table, definition.order + 1, reading)
    own = resolver.defined(definition).node
    formula = reading.meanings.get(definition.name) or definition.printed
    reading.sides = own, formula or own
    if reading.moving:
        rates.settle_rates(resolver)
    return reading
