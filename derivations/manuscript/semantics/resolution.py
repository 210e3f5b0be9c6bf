"""What a symbol stands for where it is written: a definition, a convention, or an input."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import replace
from typing import Final

from ...audit.formula import Node, is_call
from ...audit.trees import call, name, number, unit
from ..symbols import functions, prose
from ..symbols.algebra import Typed, fitted, open_value
from ..symbols.real_samples import are_equal
from ..symbols.steps import SCALAR, VECTOR
from ..symbols.table import Book, Version
from ..syntax.scripts import size_in
from ..syntax.terms import Symbol, Tree, Unread
from . import derivatives, rates
from .translation import Reading, Translator

_BASIS: Final = {"x": 0, "y": 1, "z": 2, "i": 0, "j": 1, "k": 2}
_MOST_VERSIONS: Final = 4
_CIRCLE: Final = Unread("it is defined in terms of itself", "scope")


class Interpreter(Translator):
    #: Whether a symbol that a quadrant check changes is taken as it was before that.
    is_before_update = False
    #: Whether this is within a definition, whose symbols are those of its own place.
    is_inside = False

    def derivative(self, term: Tree) -> Typed:
        return derivatives.derivative(self, term)

    def symbol(self, symbol: Symbol) -> Typed:
        if options := self._options(symbol):
            pick = self.reading.choose(("version", symbol), len(options))
            version = options[pick]
            if pick and version:
                self.reading.notes[
                    f"{symbol.identifier} is that of {version.source}"
                ] = None
            while version and version.is_update and self.is_before_update:
                version = self.book.choices(symbol, version.order)[0]
            if version:
                return self.defined(version)
        return self.conventional(symbol) or self._undefined(symbol)

    def _options(self, symbol: Symbol) -> list[Version | None]:
        """None stands for the convention."""
        book = self.book
        found = book.choices(symbol, self.order)
        if len(found) > 1 and any(version.is_auxiliary for version in found):
            # A paper reuses such symbols in sets, and refers back to a whole set.
            ends = [
                self.order,
                *sorted(book.section_ends, key=lambda x: abs(x - self.order)),
            ]
            is_claim = not self.is_inside
            order = ends[self.reading.choose("as of", len(ends)) if is_claim else 0]
            found = book.choices(symbol, order)[:1]
            if order != self.order:
                self.reading.notes[
                    f"{symbol.identifier} is that of {found[0].source}"
                ] = None
        # A later definition can be meant only by the "where" of the same section.
        end = min((x for x in book.section_ends if x >= self.order), default=self.order)
        found = [*found[:1], *(x for x in found[1:_MOST_VERSIONS] if x.order < end)]
        whole = book.whole(symbol)
        if not found or not whole or found[0].is_conventional:
            return [*found]
        newer = [x for x in book.choices(whole, self.order)[:1] if x.order < self.order]
        is_reused = len(book.versions.get(whole, ())) > 1
        is_stale = is_reused and any(x.order > found[0].order for x in newer)
        is_early = found[0].order > self.order and (
            newer or not book.versions.get(whole)
        )
        return (
            [None, *found]
            if is_stale or is_early or found[0].is_doubtful
            else [*found, None]
        )

    def defined(self, version: Version) -> Typed:
        value = realise(self.book, version)
        if isinstance(value, Unread):
            prefix = f"it rests on {version.source}, where "
            reason = (
                value.reason
                if value.reason.startswith("it rests")
                else prefix + value.reason
            )
            hint = value.hint or f"define {version.symbol.latex} = ..."
            raise Unread(reason, hint)
        if version.is_auxiliary and version.name not in self.reading.meanings:
            assert not isinstance(version.formula, Unread)
            inner = self.at(version.order)
            inner.is_inside = True
            found = fitted(inner(version.formula))
            self.reading.meanings[version.name] = found.node
            self.reading.shapes[version.name] = found.shape
        return value._replace(shape=self.reading.shapes.get(version.name, value.shape))

    def conventional(self, symbol: Symbol) -> Typed | None:
        book, whole = self.book, self.book.whole(symbol)
        if whole and (component := book.lexicon.component(symbol)):
            return self.entry(self.closed(whole), component[1])
        if symbol.dots:
            return rates.dotted(self, symbol)
        if not whole or not (vector := self(whole)).is_vector:
            return None
        value = Typed(unit(vector.node), vector.shape)
        value = value if symbol.is_hatted else functions.length(vector)
        is_step = ast.unparse(vector.node) in book.steps.shapes
        return book.shared_step(symbol, vector.node, value) if is_step else value

    def _undefined(self, symbol: Symbol) -> Typed:
        book = self.book
        if symbol in book.scope.inputs:
            return book.input(symbol)
        if symbol == Symbol("pi"):
            return Typed(name("pi"), SCALAR)
        size = size_in(symbol.below or symbol.above)
        is_said = [
            prose.says(x, "identity|unit matrix") for x in book.lexicon.mentions(symbol)
        ]
        is_plain_eye = symbol.letter == "I" and (
            any(is_said) or not (is_said or book.lexicon.has_scalar_i)
        )
        is_eye = (symbol.letter in ("I", "1") and symbol.is_bold) or is_plain_eye
        if is_eye and not book.is_inertia(symbol) and (size or not symbol.below):
            return fitted(open_value("eye"), size) if size else open_value("eye")
        if symbol.letter == "0":
            is_full = size and len(symbol.below or symbol.above) > 2
            return fitted(open_value("zeros"), size) if is_full else open_value("zeros")
        plain = replace(symbol, marks=())
        if (
            symbol.marks == ("tilde",)
            and plain in (*book.lexicon.vectors, *book.lexicon.hats)
            and self.reading.choose("tilde", 2)
        ):
            self.reading.notes["a tilde makes a skew matrix"] = None
            return functions.apply(self.algebra, "skew", [self(plain)])
        if (axis := _axis(symbol)) is not None:
            node = call("col", *(number(int(k == axis)) for k in range(3)))
            found = book.shared_step(symbol, None, Typed(node, VECTOR))
            words = f"{symbol.identifier} is the {'xyz'[axis]} axis"
            book.assumptions[ast.unparse(found.node)] = words
            return found
        return book.input(symbol)


def _axis(symbol: Symbol) -> int | None:
    if symbol == Symbol(symbol.letter).hatted:
        return _BASIS.get(symbol.letter)
    is_basis = replace(symbol.vector, below=()) == Symbol("e").vector and symbol.is_bold
    below = "".join(symbol.below)
    is_axis = below in ("x", "y", "z") or (
        below in ("1", "2", "3") and symbol.is_hatted
    )
    return "xyz123".index(below) % 3 if is_basis and is_axis else None


def has_derivative(nodes: Sequence[Node]) -> bool:
    return any(
        is_call(x, "d") or is_call(x, "dt") for node in nodes for x in ast.walk(node)
    )


def realise(book: Book, version: Version) -> Typed | Unread:
    """Make a definition a step, after all that it rests on."""
    if version.value is None:
        version.value = _CIRCLE
        try:
            version.value = _worked_out(book, version)
        except Unread as cause:
            version.value = cause
        except RecursionError:
            version.value = None
            raise
    return version.value


def _worked_out(book: Book, version: Version) -> Typed:
    if isinstance(version.formula, Unread):
        raise version.formula
    symbol, reading = version.symbol, Reading()
    interpreter = Interpreter(book, version.order, reading)
    interpreter.is_inside = True
    is_column = symbol.is_bold and not symbol.letter[0].isupper()
    wanted = (3, 3) if "bracket" in symbol.marks else (0, 1) if is_column else None
    value = interpreter(version.formula, wanted)
    value = fitted(value, VECTOR if symbol.is_bold and value.filling == "0" else None)
    version.is_auxiliary = bool(reading.meanings) or has_derivative([value.node])
    if version.is_auxiliary and not symbol.dots:
        # Whether it fits may depend on how gradients are laid out.
        version.misfit = "".join(reading.algebra.misfits[:1])
        new = book.steps.new_name(symbol.identifier, symbol.latex)
        book.version_of[new] = version
        return Typed(name(new), value.shape)
    if version.is_auxiliary:
        raise Unread("a rate is given in terms of other derivatives")
    if reading.algebra.misfits or not value.shape:
        raise Unread("".join(reading.algebra.misfits[:1]) or "its shapes do not fit")
    version.printed = value.node
    if symbol.dots and isinstance(value.node, ast.Name):
        return value
    if usual := _same_as_convention(interpreter, version, value):
        version.is_conventional = True
        return usual
    is_changed = any(
        x.is_update and x.order > version.order for x in book.versions[symbol]
    )
    value = book.step(symbol, value, "_before" * is_changed)
    if version.is_solved:
        reading.notes[f"{symbol.identifier} is the principal value"] = None
    book.version_of[ast.unparse(value.node)] = version
    book.assumptions.update({ast.unparse(value.node): note for note in reading.notes})
    return value


def _same_as_convention(
    interpreter: Interpreter, version: Version, value: Typed
) -> Typed | None:
    """If it is, a derivative by the vector must move it too."""
    book = interpreter.book
    if version.is_update or not book.whole(version.symbol):
        return None
    try:
        usual = interpreter.conventional(version.symbol)
    except Unread:
        return None
    if not usual or usual.shape != value.shape or interpreter.reading.meanings:
        return None
    return usual if are_equal(book.steps, usual.node, value.node) else None


def definition_reading(book: Book, version: Version) -> Reading:
    """A definition as a claim that its name equals its formula."""
    reading = Reading()
    interpreter = Interpreter(book, version.order + 1, reading)
    own = interpreter.defined(version).node
    formula = reading.meanings.get(version.name) or version.printed
    reading.sides = own, formula or own
    if reading.moving:
        rates.settle_rates(interpreter)
    return reading
