"""Every plausible reading of a claim, the likeliest first."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Final

from ...audit.formula import Node, parse_expression, text_of
from ...graph.errors import Unusable
from ..symbols.algebra import Typed, fitted
from ..symbols.entries import Entry
from ..symbols.table import Book
from ..syntax.terms import Symbol, Term, Tree, Unread, symbols, tree
from .rates import settle_rates
from .resolution import Interpreter
from .translation import Reading

#: The most readings of one claim, and the most unusual choices in one reading.
MOST_READINGS, _MOST_PICKS = 160, 3
_MOST_CHARACTERS: Final = 20_000


@dataclass(frozen=True)
class Claim:
    left: Term
    right: Term
    order: int
    condition: Term | None = None
    #: Whether the right side is in terms of the left one's value before a quadrant check.
    is_update: bool = False
    is_partial: bool = False
    #: The sides with a/bc and sin ab read the other way, if that makes a difference.
    contrary: tuple[Term, Term] | None = field(default=None, compare=False)


def claim_of(book: Book, entry: Entry, k: int) -> Claim:
    """That a statement's side equals its first; or its neighbour, if the first is unread."""
    statement = entry.statement
    first = k - 1 if isinstance(statement.sides[0], Unread) else 0
    left, right, *others = (
        x.sides[j] for x in (statement, entry.contrary) for j in (first, k)
    )
    if isinstance(right, Unread):
        raise right
    if isinstance(left, Unread):
        raise left
    is_update = statement.signs[0] == "<-" and not isinstance(left, Symbol)
    versions = (book.versions.get(x, ()) for x in symbols(left))
    if is_update and not any(x.is_update for found in versions for x in found):
        raise Unread("it changes a value, and no definition is changed to match")
    is_partial = bool(entry.passage and r"\partial" in entry.passage.tokens)
    # Its own definition is in force for its other sides.
    claim = Claim(
        left, right, entry.order + 1, statement.condition, is_update, is_partial
    )
    a, b = others
    if isinstance(a, Unread) or isinstance(b, Unread) or (a, b) == (left, right):
        return claim
    return replace(claim, contrary=(a, b))


def readings(
    book: Book, claim: Claim, settled: Mapping[Hashable, int], most: int
) -> Iterator[Reading | Unread]:
    """Nothing is tried in the place of the `settled` choices."""
    waiting, seen, texts = deque([dict(settled)]), set(), set()
    for _ in range(most):
        if not waiting:
            return
        picks = waiting.popleft()
        reading = Reading(picks, is_partial=claim.is_partial)
        try:
            _translate(book, claim, reading)
            if (text := _text(reading)) in texts:
                continue
            texts.add(text)
            yield reading
        except Unread as cause:
            yield cause
        if len(picks) - len(settled) < _MOST_PICKS:
            for key, count in reading.met.items():
                for pick in range(1, count if key not in picks else 0):
                    if (more := frozenset((picks | {key: pick}).items())) not in seen:
                        seen.add(more)
                        waiting.append(picks | {key: pick})


def _text(reading: Reading) -> str:
    nodes = (*reading.sides, *reading.meanings.values(), *reading.rates.values())
    return " ".join([*map(checked_text, nodes), *reading.rates])


def checked_text(node: Node) -> str:
    """What is checked is always something that a `Paper` could be given."""
    try:
        if len(text := text_of(node)) > _MOST_CHARACTERS:
            raise Unread("it is too long once its sums and functions are written out")
        parse_expression(text)
    except Unusable as cause:
        raise Unread(str(cause)) from None
    return text


def _translate(book: Book, claim: Claim, reading: Reading) -> None:
    left, right = claim.left, claim.right
    if claim.contrary and reading.choose("brackets", 2):
        left, right = claim.contrary
    if isinstance(left, Tree) and left.op == "slope":
        reading.head = left.args
    interpreter = Interpreter(book, claim.order, reading)
    first = interpreter(left)
    if claim.condition is not None:
        right = tree("cases", tree("case", right, claim.condition), tree("case", left))
    interpreter.is_before_update = claim.is_update
    second: Typed = interpreter(right, first.shape)
    if first.filling or (isinstance(left, Tree) and left.op == "matrix"):
        interpreter.is_before_update = False
        first = interpreter(left, second.shape)
    first, second = fitted(first, second.shape), fitted(second, first.shape)
    if first.shape != second.shape:
        reading.algebra.misfit(first.node, "its sides are {} and {}", first, second)
    reading.sides = first.node, second.node
    if reading.moving:
        settle_rates(interpreter)
