"""From the page's items to terms. Every item is used, or the equation is refused."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Final

from .layout import GAPS, NOTHING, Group, Item, Word, is_group, is_script
from .scripts import atoms, is_transpose, size_in, split_superscript, tight
from .splitting import CONDITION_WORDS, bare, cells, listed, split
from .terms import TIME, Symbol, Term, Tree, Unread, is_op, tree
from .vocabulary import FUNCTIONS

_DIGITS: Final = tuple("0123456789")
_PRODUCTS: Final = {
    r"\cdot": "dot",
    "*": "dot",
    r"\times": "cross",
    r"\otimes": "outer",
}
_ENDS_FACTORS: Final = (None, "+", "-", *_PRODUCTS)
_COMPARISONS: Final = ("<", "<=", ">", ">=", "=", "!=")
_DIFFERENTIALS: Final = (r"\partial", Word("d"), Symbol("d"))
_BRACKETS: Final = ("(", "[", r"\{", "{")
_UNITS: Final = frozenset("km kg rad deg sec AU Hz day days yr".split())
_MOST_TERMS: Final = 200


@dataclass(frozen=True)
class Habits:
    """What must be known of a whole document to read one of its equations."""

    #: Symbols that are defined with arguments, as f(x) = ... is.
    functions: Collection[Symbol] = ()
    #: The letters that only ever modify the next one, as in Δv.
    prefixes: Collection[str] = ("Delta",)
    #: The letters that are labels, and no exponents, as superscripts.
    labels: Collection[str] = ()
    #: Whether the text says that a prime is a transpose, and a tilde a skew matrix.
    has_prime_transposes: bool = False
    has_skew_tildes: bool = False
    #: Whether a/bc and sin ab are read in their less likely way.
    is_contrary: bool = False


def parse(items: Sequence[Item], habits: Habits) -> Term:
    parser = _Parser(items, habits)
    term = parser.sum()
    if (extra := parser.peek()) is not None:
        raise _unexpected(extra)
    return term


def parse_condition(items: Sequence[Item], habits: Habits) -> Term | None:
    """None for `otherwise`."""
    kept = [x for x in bare(items) if not _is_word(x, CONDITION_WORDS) and x != ":"]
    if not tight(kept) or any(_is_word(x, ("otherwise", "else")) for x in kept):
        return None
    for word in ("or", "and"):
        if len(pieces := split(kept, [Word(word), rf"\l{word}"])) > 1:
            tests = [parse_condition(piece, habits) for piece in pieces]
            return tree(word, *(test for test in tests if test is not None))
    sides = [parse(side, habits) for side in split(kept, _COMPARISONS)]
    signs = [str(item) for item in kept if item in _COMPARISONS]
    if not signs:
        raise Unread("a condition of it compares nothing")
    tests = [tree("compare", *sides[k : k + 2], text=x) for k, x in enumerate(signs)]
    return tree("and", *(test for test in tests if test is not None))


def _is_word(item: Item, words: Collection[str]) -> bool:
    return isinstance(item, Word) and item.text.lower() in words


def _unexpected(item: Item | None) -> Unread:
    if item is None:
        return Unread("an operand is missing")
    if isinstance(item, str) and item[1:].isalpha():
        if item in (r"\int", r"\prod", r"\lim", r"\pm", r"\mp") or item.endswith(
            "dots"
        ):
            return Unread(f"{item} is not supported")
        return Unread(f"the command {item} is not known", "macros FILE")
    text = item.text if isinstance(item, Word) else getattr(item, "kind", item)
    return Unread(f"{getattr(text, 'latex', text)} was not expected where it stands")


def _is_plain(term: Term) -> bool:
    """Whether it is a scalar symbol with no accent, or a power of one."""
    if isinstance(term, Tree) and term.op == "power":
        term = term.args[0]
    return isinstance(term, Symbol) and not (
        term.is_bold or term.is_hatted or term.dots
    )


def _joined(factors: Sequence[Term]) -> Term:
    return factors[0] if len(factors) == 1 else tree("product", *factors)


class _Parser:
    def __init__(self, items: Sequence[Item], habits: Habits) -> None:
        self._items, self._habits, self._at = list(items), habits, 0

    def peek(self) -> Item | None:
        items = self._items
        while self._at < len(items) and items[self._at] in (*GAPS, "&", "\\\\"):
            self._at += 1
        return items[self._at] if self._at < len(items) else None

    def _pop(self) -> Item:
        if (item := self.peek()) is None:
            raise _unexpected(None)
        self._at += 1
        return item

    def _takes(self, item: Item) -> bool:
        return self.peek() == item and bool(self._pop())

    def _follows_gap(self) -> bool:
        return self.peek() is not None and self._items[self._at - 1] in GAPS

    def _inner(self, items: Sequence[Item]) -> Term:
        return parse(items, self._habits)

    def sum(self) -> Term:
        terms = [self._signed()]
        while (sign := self.peek()) in ("+", "-"):
            self._pop()
            # A sign that ends one line may be repeated on the next.
            if self.peek() == sign and "\\\\" in self._items[self._at - 3 : self._at]:
                self._pop()
            term = self._signed()
            terms.append(tree("minus", term) if sign == "-" else term)
        if len(terms) > _MOST_TERMS:
            raise Unread(f"it has more than {_MOST_TERMS} terms")
        return terms[0] if len(terms) == 1 else tree("sum", *terms)

    def _signed(self) -> Term:
        is_negative = False
        while self.peek() in ("+", "-"):
            is_negative ^= self._pop() == "-"
        term = self._products()
        return tree("negative", term) if is_negative else term

    def _products(self) -> Term:
        """A cross product binds more tightly than a dot, as in a triple product."""
        dotted: list[Term] = []
        crossed, kinds = [self._factors()], list[str]()
        while True:
            kind = _PRODUCTS.get(item) if isinstance(item := self.peek(), str) else None
            if kind in (None, "dot"):
                dotted.append(self._crossed(crossed, kinds))
                crossed, kinds = [], []
            if kind is None:
                return dotted[0] if len(dotted) == 1 else tree("dot", *dotted)
            self._pop()
            self._takes(item or "")
            kinds += [kind] * (kind != "dot")
            is_negative = self._takes("-")
            operand = self._factors()
            crossed.append(tree("negative", operand) if is_negative else operand)

    def _crossed(self, operands: list[Term], kinds: list[str]) -> Term:
        while kinds:
            k = len(kinds) - 1 if self._habits.is_contrary else 0
            operands[k : k + 2] = [tree(kinds.pop(k), *operands[k : k + 2])]
        return operands[0]

    def _factors(self) -> Term:
        factors = [self._factor()]
        while self.peek() not in _ENDS_FACTORS:
            if self._takes("/"):
                factors = [tree("quotient", _joined(factors), self._divisor(factors))]
            elif self.peek() in _DIGITS and isinstance(factors[-1], Fraction):
                raise Unread("two numbers stand side by side")
            else:
                factors.append(self._factor())
            if len(factors) > _MOST_TERMS:
                raise Unread(f"it has more than {_MOST_TERMS} factors")
        return _joined(factors)

    def _divisor(self, dividend: Sequence[Term]) -> Term:
        """μ/2a has the a below the line, and 1/2 m does not."""
        factors = [self._factor()]
        is_number = [isinstance(x, Fraction) for x in (dividend[-1], factors[0])]
        is_wide = is_number == [False, True] or (
            not any(is_number) and _is_plain(factors[0])
        )
        while is_wide != self._habits.is_contrary and not self._follows_gap():
            if (more := self._plain_symbol()) is None:
                break
            factors.append(more)
        return _joined(factors)

    def _plain_symbol(self) -> Term | None:
        if not isinstance(self.peek(), Symbol):
            return None
        start = self._at
        if _is_plain(term := self._factor()):
            return term
        self._at = start
        return None

    def _factor(self) -> Term:
        item = self.peek()
        if item in _DIFFERENTIALS and (slope := self._slash_derivative()):
            return slope
        if item == NOTHING or is_script(item) or isinstance(item, Symbol):
            return self._symbol()
        if item in _DIGITS or item == ".":
            return self._scripted(self._number())
        self._pop()
        if isinstance(item, Word):
            return self._word(item.text)
        if isinstance(item, Group):
            return self._group(item)
        if item == r"\sum":
            return self._series()
        if item in (r"\nabla", r"\partial"):
            return self._gradient(item)
        raise _unexpected(item)

    def _number(self) -> Fraction:
        text = ""
        while self._at < len(self._items) and self._items[self._at] in (*_DIGITS, "."):
            text, self._at = text + str(self._items[self._at]), self._at + 1
        if text.count(".") > 1 or text == "." or len(text) > 40:
            raise Unread(f"{text[:40]} is not a number")
        return Fraction(text)

    def _symbol(self, word: str = "") -> Term:
        frame: list[str] = []
        while not word and (self._takes(NOTHING) or is_script(self.peek())):
            if is_script(self.peek()):
                frame += atoms([self._pop()])
        symbol = Symbol(word) if word else self._pop()
        if not isinstance(symbol, Symbol):
            raise Unread("a script belongs to no symbol")
        is_prefix = (
            symbol == Symbol(symbol.letter) and symbol.letter in self._habits.prefixes
        )
        if is_prefix and isinstance(after := self.peek(), Symbol):
            self._pop()
            symbol = replace(after, marks=(symbol.letter, *after.marks))
        symbol, exponents = self._named(replace(symbol, frame=tuple(frame)))
        if symbol == Symbol("e") and exponents and not self._is_number(exponents[0]):
            return self._scripted(tree("call", self._inner(exponents[0]), text="exp"))
        term: Term = symbol
        if self._habits.has_skew_tildes and symbol.marks == ("tilde",):
            term = tree("call", replace(symbol, marks=(), is_bold=True), text="skew")
        if (arguments := self._arguments(symbol)) is not None:
            term = tree("apply", symbol, *arguments)
        for exponent in exponents:
            term = self._raised(term, exponent)
        return self._scripted(term)

    def _named(self, symbol: Symbol) -> tuple[Symbol, list[list[Item]]]:
        """With the scripts that are its name. The others are returned."""
        exponents = []
        while is_script(self.peek()):
            script = self._script(symbol.is_bold or symbol.is_hatted)
            if isinstance(script, Group) and script.kind == "_":
                if (below := tight(script.items)) == [r"\times"]:
                    exponents.append(below)
                else:
                    symbol = replace(symbol, below=symbol.below + atoms(below))
            else:
                items = script.items if isinstance(script, Group) else [script]
                label, rest = split_superscript(symbol, items, self._habits.labels)
                symbol = replace(symbol, above=symbol.above + label)
                exponents += [rest] * bool(rest)
        return symbol, exponents

    def _script(self, may_be_turned: bool) -> Item:
        script = self._pop()
        is_prime = script in ("'", Group("^", ("'",)))
        is_turn = is_prime and may_be_turned and self._habits.has_prime_transposes
        return Group("^", (r"\top",)) if is_turn else script

    def _is_number(self, items: Sequence[Item]) -> bool:
        return is_transpose(items) or all(
            (
                self._is_number(x.items)
                if isinstance(x, Group)
                else x in (*_DIGITS, *"-/.")
            )
            for x in items
        )

    def _arguments(self, symbol: Symbol) -> list[Term] | None:
        """Nobody brackets a lone symbol to multiply by it."""
        group = self.peek()
        if not isinstance(group, Group) or group.kind != "(" or self._follows_gap():
            return None
        pieces = split(group.items, (",", ";"))
        is_function = symbol in self._habits.functions
        if len(pieces) == 1 and not is_function and not _looks_like_a_symbol(pieces[0]):
            return None
        found = [self._inner(piece) for piece in pieces]
        if len(found) == 1 and not isinstance(found[0], Symbol):
            is_function |= (
                bool(symbol.below)
                and symbol.letter.isupper()
                and is_op(found[0], "negative")
            )
            is_doubtful = is_op(found[0], "sum") and self._habits.is_contrary
            if not is_function or is_doubtful:
                return None
        self._pop()
        return found

    def _scripted(self, term: Term) -> Term:
        while is_script(self.peek()):
            script = self._script(True)
            if not isinstance(script, Group):
                raise Unread("a prime on an expression could mean several things")
            items = tight(script.items)
            if script.kind == "^" or items == [r"\times"]:
                term = self._raised(term, items) if items else term
            elif isinstance(term, Tree) and term.op == "slope":
                term = tree("slope", *term.args, *map(self._inner, split(items, ",")))
            elif (name := atoms(items)) in (("x",), ("y",), ("z",)):
                term = tree("component", term, text=name[0])
            elif not (is_op(term, "matrix") and size_in(name)) and not (
                is_op(term, "bars") and name == ("2",)
            ):
                raise Unread("a subscript on an expression could mean several things")
        return term

    def _raised(self, base: Term, items: Sequence[Item]) -> Term:
        if is_transpose(items):
            return tree("transpose", base)
        if items[0] == "-" and is_transpose(items[1:]):
            return tree("transpose", tree("power", base, Fraction(-1)))
        if list(items) == [r"\times"]:
            return tree("call", base, text="skew")
        if list(items) == [r"\circ"]:
            return tree("quotient", tree("product", base, Symbol("pi")), Fraction(180))
        return tree("power", base, self._inner(items))

    def _word(self, word: str) -> Term:
        if word.lower() in FUNCTIONS and len(word) > 1:
            return self._function(FUNCTIONS[word.lower()])
        if word in _UNITS:
            raise Unread(f"it has the unit {word}")
        group = self.peek()
        if (
            len(word) > 1
            and is_group(group, "(")
            and Symbol(word) not in self._habits.functions
        ):
            raise Unread(f"the function {word} is not known", f"define {word}(x) = ...")
        if len(word) > 1 and word.islower():
            raise _unexpected(Word(word))
        return self._symbol(word)

    def _function(self, name: str) -> Term:
        if (
            name == "atan"
            and self.peek() == "2"
            and is_group(self._after(), *_BRACKETS)
        ):
            name = f"atan{self._pop()}"
        exponent: Term | None = None
        base: Term | None = None
        while isinstance(script := self.peek(), Group) and script.kind in "^_":
            self._pop()
            if script.kind == "^" and tight(script.items) == ["-", "1"]:
                name = FUNCTIONS.get(f"a{name}", f"the inverse of {name}")
            elif script.kind == "^":
                exponent = self._inner(script.items)
            elif name == "log":
                base = self._inner(script.items)
            elif name != "atan" or atoms(script.items) != ("2",):
                raise Unread(f"{name} has a subscript")
        is_of_matrix = name in ("trace", "det") and self._holds_a_matrix(self.peek())
        arguments, is_closed = (
            ([self._factor()], False) if is_of_matrix else self._operands()
        )
        term: Term = tree("call", *arguments, text=name)
        if base is not None:
            term = tree("quotient", term, tree("call", base, text="log"))
        term = term if exponent is None else tree("power", term, exponent)
        return self._scripted(term) if is_closed else term

    def _holds_a_matrix(self, item: Item | None) -> bool:
        """Whether a function's bracket is part of its argument's name, as in tr [C]."""
        if not isinstance(item, Group) or item.kind not in "([":
            return False
        return item.kind == "[" or any(is_group(x, "[") for x in item.items)

    def _after(self) -> Item | None:
        return next(iter(tight(self._items[self._at + 1 : self._at + 4])), None)

    def _operands(self) -> tuple[list[Term], bool]:
        """A function's, and whether they were in brackets."""
        group = self.peek()
        if isinstance(group, Group) and group.kind in _BRACKETS:
            self._pop()
            items = tight(group.items)
            while (
                len(items) == 1
                and isinstance(items[0], Group)
                and items[0].kind in _BRACKETS
            ):
                group, items = items[0], tight(items[0].items)
            return [self._inner(piece) for piece in split(group.items, ",")], True
        factors = [self._factor()]
        while not self._follows_gap() and isinstance(after := self.peek(), Symbol):
            is_time = after.letter in ("t", "tau", "Delta")
            is_coefficient = factors[-1] == Symbol("pi") or isinstance(
                factors[-1], Fraction
            )
            if not is_coefficient and is_time == self._habits.is_contrary:
                break
            if (more := self._plain_symbol()) is None:
                break
            factors.append(more)
        operand = _joined(factors)
        is_plain = self._after() in _DIGITS or isinstance(self._after(), Symbol)
        if self._habits.is_contrary and self.peek() == "/" and is_plain:
            self._pop()
            operand = tree("quotient", operand, self._factor())
        return [operand], False

    def _group(self, group: Group) -> Term:
        kind, items = group.kind, group.items
        if kind in ("frac", "sqrt"):
            top, bottom = (part.items for part in items if isinstance(part, Group))
            if kind == "frac":
                return self._fraction(tight(top), tight(bottom), top, bottom)
            radicand, index = self._inner(top), self._inner(bottom)
            root = tree("power", radicand, tree("quotient", Fraction(1), index))
            return self._scripted(
                tree("call", radicand, text="sqrt") if index == 2 else root
            )
        if kind == "cases":
            return self._cases(items)
        if kind == "matrix":
            return self._scripted(self._matrix(cells(items), "grid"))
        if kind in (*_BRACKETS, "layout"):
            return self._scripted(self._bracketed(group))
        if kind in ("|", r"\|"):
            return self._scripted(tree("bars", self._inner(items)))
        if kind == r"\langle" and len(pieces := split(items, ",")) == 2:
            return self._scripted(tree("dot", *map(self._inner, pieces)))
        if kind == r"\lfloor" and tight(items)[-1:] == [r"\times"]:
            return self._scripted(self._bracketed(group))
        if kind == r"\lfloor" and self.peek() == Group("_", (r"\times",)):
            return self._scripted(self._inner(items))
        if kind == "hat":
            return self._scripted(tree("call", self._inner(items), text="unit"))
        if kind in ("dot", "ddot"):
            rate = tree("rate", self._inner(items))
            return self._scripted(rate if kind == "dot" else tree("rate", rate))
        raise _unexpected(group)

    def _bracketed(self, group: Group) -> Term:
        items = tight(group.items)
        if group.kind == "[" and (named := self._named_matrix(items)):
            return named
        if len(items) > 1 and items[-1] == r"\times":
            return tree("call", self._inner(items[:-1]), text="skew")
        after = self.peek()
        is_turned = isinstance(after, Group) and is_transpose(tight(after.items))
        rows = listed(
            group, is_turned and is_script(after), len(tight(self._items)) == 1
        )
        return self._matrix(rows, "list") if rows else self._inner(group.items)

    def _named_matrix(self, items: Sequence[Item]) -> Term | None:
        """As [BN] is, and the skew matrix that is a tilde in brackets."""
        first, after = items[0] if items else None, self.peek()
        if not isinstance(first, Symbol):
            return None
        if first.marks == ("tilde",) and all(map(is_script, items[1:])):
            vector = replace(first, marks=(), is_bold=True)
            return tree("call", self._inner([vector, *items[1:]]), text="skew")
        letters = [x for x in items if not is_script(x)]
        plain = [x.letter for x in letters if isinstance(x, Symbol) and _is_plain(x)]
        is_row = isinstance(after, Group) and len(plain) > 2
        if len(plain) < len(letters) or is_row or not all(map(str.isupper, plain)):
            return None
        below = atoms([item for item in items if is_script(item)])
        if plain == ["I"]:
            return Symbol("I", is_bold=True, below=below)
        return Symbol("".join(plain), marks=("bracket",), below=below)

    def _matrix(self, rows: Sequence[Sequence[Sequence[Item]]], style: str) -> Term:
        if not rows:
            raise Unread("a matrix is empty")
        found = [
            tree("row", *(self._inner(bare(cell)) for cell in row)) for row in rows
        ]
        return tree("matrix", *found, text=style)

    def _cases(self, items: Sequence[Item]) -> Term:
        found = []
        for row in cells(items):
            value, *rest = row
            if not rest:
                starts = (
                    k for k, x in enumerate(value) if _is_word(x, CONDITION_WORDS)
                )
                cut = next(starts, len(value))
                value, rest = value[:cut], [value[cut:]]
            test = parse_condition([x for cell in rest for x in cell], self._habits)
            found.append(
                tree("case", self._inner(bare(value)), *[test] if test else ())
            )
        if not found:
            raise Unread("it has no cases")
        return tree("cases", *found)

    def _fraction(
        self,
        top: list[Item],
        bottom: list[Item],
        *spaced: Sequence[Item],
    ) -> Term:
        if not top or not bottom:
            raise Unread("a fraction is empty")
        is_slope = (
            bottom[0] in _DIFFERENTIALS and bottom[1:] and not is_script(bottom[1])
        )
        if bottom[0] == r"\partial" and top[0] != r"\partial":
            raise Unread("a derivative's numerator lacks its \\partial")
        if not is_slope or top[0] not in _DIFFERENTIALS:
            return self._scripted(tree("quotient", *map(self._inner, spaced)))
        order, operand = self._order(top[1:])
        by = self._variables(bottom)
        if order != len(by):
            raise Unread("a derivative's orders do not agree")
        if operand:
            return self._scripted(_derivative(self._inner(operand), by))
        return _derivative(self._operated_on(), by)

    def _order(self, items: list[Item]) -> tuple[int, list[Item]]:
        first = items[0] if items else None
        if not isinstance(first, Group) or first.kind != "^":
            return 1, items
        if not tight(first.items):
            return 1, items[1:]
        if tight(first.items) not in (["1"], ["2"], ["3"]):
            raise Unread("only derivatives up to the third are supported")
        return int(str(tight(first.items)[0])), items[1:]

    def _variables(self, items: Sequence[Item]) -> list[Term]:
        found: list[Term] = []
        for piece in split(items, items[:1])[1:]:
            by = self._inner(piece)
            if isinstance(by, Tree) and by.op == "power" and by.args[1] in (1, 2, 3):
                found += [by.args[0]] * int(str(by.args[1]))
            else:
                found.append(by)
        return found

    def _operated_on(self) -> Term:
        """An operator reaches to the end of its term, unless a bracket follows it."""
        is_bracketed = is_group(self.peek(), *_BRACKETS, "matrix")
        return self._factor() if is_bracketed else self._products()

    def _slash_derivative(self) -> Term | None:
        """As in ∂y/∂x."""
        rest = tight(self._items[self._at :])
        slash = rest.index("/") if "/" in rest else 0
        is_one = slash > 1 and not any(
            x in (*_ENDS_FACTORS, rest[0]) for x in rest[1:slash]
        )
        if (
            not is_one
            or rest[slash + 1 : slash + 2] != rest[:1]
            or is_group(rest[1], "_")
        ):
            return None
        order, operand = self._order(rest[1:slash])
        while self._pop() != "/":
            pass
        by: list[Term] = []
        while len(by) < order and self._takes(rest[0]):
            start = self._at
            self._pop()
            while is_script(self.peek()):
                self._pop()
            by += self._variables([rest[0], *self._items[start : self._at]])
        if order != len(by):
            raise Unread("a derivative's orders do not agree")
        return _derivative(self._inner(operand), by)

    def _gradient(self, sign: Item) -> Term:
        scripts = self._limits()
        by = [self._inner(scripts["_"])] if "_" in scripts else []
        is_square = scripts.get("^") == ["2"]
        is_bare = sign == r"\nabla" and "^" not in scripts
        kind = (
            _PRODUCTS[str(self._pop())] if is_bare and self.peek() in _PRODUCTS else ""
        )
        if (
            (sign != r"\nabla" and not by)
            or ("^" in scripts) != is_square
            or self.peek() in _PRODUCTS
        ):
            raise Unread(f"this use of {sign} is not supported")
        operand = self._factor()
        if sign != r"\nabla":
            return _derivative(operand, by * (1 + is_square))
        return tree("gradient", operand, *by, text="square" if is_square else kind)

    def _limits(self) -> dict[str, list[Item]]:
        """An operator's scripts."""
        found = {}
        while isinstance(script := self.peek(), Group) and script.kind in "^_":
            found[script.kind] = tight(script.items)
            self._pop()
        return found

    def _series(self) -> Term:
        limits = self._limits()
        lower = split(limits.get("_", []), ("\\\\", ","))[0]
        if not lower or not isinstance(lower[0], Symbol):
            raise Unread("a sum has no index")
        ends = []
        if lower[1:2] == ["="] and "^" in limits and r"\infty" not in limits["^"]:
            ends = [self._inner(lower[2:]), self._inner(limits["^"])]
        return tree("series", self._products(), lower[0], *ends)


def _looks_like_a_symbol(items: Sequence[Item]) -> bool:
    first, *rest = [item for item in tight(items) if item != "-"] or [""]
    return isinstance(first, Symbol) and all(map(is_script, rest))


def _derivative(of: Term, by: Sequence[Term]) -> Term:
    for variable in reversed(by):
        if variable != TIME:
            of = tree("slope", of, variable)
        else:
            of = of.dotted if isinstance(of, Symbol) else tree("rate", of)
    return of
