"""Cutting a long function into short ones, as a compiler's time grows with the square.

The values that pass between pieces share an array, and give up their places in it after
their last use. So the stack stays small too.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..abi import Unreadable
from ..legacy_source import read_listing
from .toolchain import Size

#: A function of more statements than the first is cut into pieces of the second.
_LONGEST, _PIECE = 1000, 100
_NAME = re.compile(r"(?<![\w>])v_\w+")
_DEFINITION = re.compile(r"(?:const )?(vec|mask) (v_\w+)(?:\[(\d+)\]$)?")
_HEAD = re.compile(r"^(?:INLINE|ROUTINE) void (\w+)\((.*)\)\n\{\n", re.M)


def in_pieces(source: str, order: int) -> tuple[str, Size]:
    """The source of one order, and how large it is for a compiler."""
    try:
        listing = read_listing(source, order)
    except Unreadable:
        return source, Size.of(source)
    source = re.sub(rf"(?ms)^#if ORDER == (?!{order}\n).*?^#endif\n", "", source)
    functions = {"prologue": listing.prologue, "body": listing.body}
    functions |= {
        name: routine.statements for name, routine in listing.routines.items()
    }
    longest, vectors = 0, 0
    for head in reversed([*_HEAD.finditer(source)]):
        statements = functions.get(head[1], [])
        if len(statements) <= _LONGEST:
            longest = max(longest, sum(map(len, statements)))
            vectors += 3 * len(statements) + sum(map(_array_size, statements))
            continue
        is_routine = head[1] in listing.routines
        parameters = head[2] + ", int turn" * is_routine
        pieces, calls, held = _cut(head[1], parameters, statements)
        start = source.index("\n", head.end()) if is_routine else head.end() - 1
        end = source.index("\n    }\n" if is_routine else "\n}\n", start)
        own = source[head.start() : start]
        source = f"{source[: head.start()]}{pieces}{own}\n{calls}{source[end:]}"
        vectors += held + 3 * _PIECE
    if all(len(statements) <= _LONGEST for statements in functions.values()):
        return source, Size.of(source)._replace(longest=longest)
    vectors += len(listing.members) + sum(map(_array_size, listing.members))
    source = re.sub(
        r"(?m)^#define OPERATIONS .*", f"#define OPERATIONS {vectors}", source
    )
    return source, Size(longest, 0, True)


def _array_size(statement: str) -> int:
    found = _DEFINITION.match(statement)
    return int(found[3] or 0) if found else 0


def _cut(name: str, parameters: str, statements: Sequence[str]) -> tuple[str, str, int]:
    """The pieces, the lines that call them, and how many values they share."""
    pieces = [statements[k : k + _PIECE] for k in range(0, len(statements), _PIECE)]
    used = [dict.fromkeys(_NAME.findall(" ".join(piece))) for piece in pieces]
    last = {variable: k for k, names in enumerate(used) for variable in names}
    sizes = {"vec": 0, "mask": 0}
    free: dict[str, list[str]] = {"vec": [], "mask": []}
    places: dict[str, str] = {}
    given = ", ".join([*re.findall(r"(\w+)(?:,|$)", parameters), "vecs", "masks"])
    texts, calls = [], []
    for k, piece in enumerate(pieces):
        lines = []
        for statement in piece:
            found = _DEFINITION.match(statement)
            if found and last[found[2]] > k:
                kind, variable, length = found.groups()
                if length:
                    places[variable] = f"(vecs + {sizes[kind]})"
                    sizes[kind] += int(length)
                    continue
                if not free[kind]:
                    free[kind].append(f"{kind}s[{sizes[kind]}]")
                    sizes[kind] += 1
                places[variable] = free[kind].pop()
                statement = statement[found.start(2) :]
            lines.append(
                _NAME.sub(lambda m: places.get(m[0], m[0]), f"    {statement};")
            )
        for variable in used[k]:
            if last[variable] == k and places.get(variable, "").endswith("]"):
                free[places[variable].partition("s[")[0]].append(places[variable])
        head = f"ROUTINE void {name}_{k}({parameters}, vec *restrict vecs, mask *restrict masks)"
        texts.append("\n".join([head, "{", *lines, "}", ""]))
        calls.append(f"    {name}_{k}({given});")
    room = [f"    {kind} {kind}s[{size + 1}];" for kind, size in sizes.items()]
    return "\n".join(texts), "\n".join([*room, *calls]), sum(sizes.values())
