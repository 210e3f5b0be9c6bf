"""Whether a script is part of a symbol's name, or an operation on it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .layout import GAPS, NOTHING, Group, Item, Word, is_group
from .terms import Symbol, Unread
from .vocabulary import SIGN_WORDS

_TRANSPOSES: tuple[Item, ...] = (
    Word("T"),
    Word("t"),
    r"\top",
    Symbol("T"),
    Symbol("T", True),
)


def tight(items: Sequence[Item]) -> list[Item]:
    return [item for item in items if item not in GAPS and item != NOTHING]


def atoms(items: Sequence[Item]) -> tuple[str, ...]:
    """A script as a name. Its type, commas and levels make no difference."""
    found: list[str] = []
    for item in tight(items):
        if isinstance(item, Symbol):
            found += [item.letter, *["dot"] * item.dots, *["hat"] * item.is_hatted]
        elif isinstance(item, Word):
            found += item.text
        elif isinstance(item, Group):
            found += atoms(item.items)
        elif item in SIGN_WORDS or re.fullmatch(r"[0-9]|\\[A-Za-z]+", item):
            found.append(SIGN_WORDS.get(item, item.lstrip("\\")))
        elif item not in (",", ".", r"\_", ";"):
            raise Unread(f"{item} cannot be part of a symbol's name")
    return tuple(found)


def size_in(script: Sequence[str]) -> tuple[int, int] | None:
    """As in a matrix's subscript, 3 × 3 or just 3."""
    found = re.fullmatch(r"([1-9][0-9]?)(?:(?:by|x)([1-9][0-9]?))?", "".join(script))
    return (int(found[1]), int(found[2] or found[1])) if found else None


def is_transpose(items: Sequence[Item]) -> bool:
    return len(items) == 1 and items[0] in _TRANSPOSES


def split_superscript(
    symbol: Symbol, items: Sequence[Item]
) -> tuple[tuple[str, ...], list[Item]]:
    """The label that it starts with, and the rest: R'^2 and v^{+^T} have both."""
    rest, label = tight(items), list[str]()
    while rest:
        nested = next((k for k, x in enumerate(rest) if is_group(x, "^")), len(rest))
        first, head = rest[0], rest[:nested]
        if isinstance(first, Group) and first.kind == "^" and len(rest) == 1:
            rest = tight(first.items)
        elif first == "'" or (first in ("+", "*") and is_transpose(rest[1:])):
            label += atoms([rest.pop(0)])
        elif head and _is_label(symbol, head):
            label, rest = [*label, *atoms(head)], rest[nested:]
        else:
            break
    return tuple(label), rest


def _is_label(symbol: Symbol, items: Sequence[Item]) -> bool:
    first = items[0]
    if is_transpose(items) or (first == "-" and len(items) > 1):
        return False
    if len(items) == 1 and isinstance(first, Group) and first.kind == "(":
        return not any(x in ("/", "-") or isinstance(x, Group) for x in first.items)
    if len(items) == 1 and (first in ("+", "-", "*", r"\perp", r"\parallel")):
        return True
    if all(isinstance(item, Word) for item in items):
        return True
    if symbol.is_bold or symbol.is_hatted:
        # A vector has no powers.
        return isinstance(first, Symbol) or (len(items) > 1 and r"\times" in items)
    is_frame = all(isinstance(x, Symbol) and x.letter[0].isupper() for x in items)
    return is_frame and symbol.letter != "e"
