"""A native source, cut into the parts that its template laid out."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .abi import Unreadable

_TABLE = re.compile(r"^static const double (\w+)\[\] = \{\n([^}]*)\};$", re.M)
_ROUTINE = re.compile(
    r"^ROUTINE void (\w+)\(vec \*state(.*)\)\n\{\n"
    r"    for \(int turn = 0; turn < (\d+) && (m_any)?.*\n((?:        .*\n)*)    \}\n\}$",
    re.M,
)
_FUNCTION = re.compile(
    r"#define CHECK_STATUSES(.*)\n(?s:.*?)"
    r"^typedef struct \{\n((?:    .*\n)*)\} uniform;\n\n"
    r"INLINE void prologue.*\n\{\n((?:    .*\n)*)\}\n\n"
    r"INLINE void body.*\n\{\n((?:    .*\n)*)\}\n#endif",
    re.M,
)


@dataclass(frozen=True)
class Routine:
    """A loop or a search. Its statements make one turn."""

    parameters: list[str]
    turns: int
    is_search: bool
    statements: list[str]


@dataclass(frozen=True)
class Listing:
    """What one order of derivative needs."""

    tables: dict[str, str]
    routines: dict[str, Routine]
    check_statuses: list[int]
    #: The declarations of what the prologue computes.
    members: list[str]
    prologue: list[str]
    body: list[str]


def read_listing(source: str, order: int) -> Listing:
    start = source.find(f"\n#if ORDER == {order}\n")
    end = source.find("\n#endif", start) + len("\n#endif")
    if start < 0 or not (function := _FUNCTION.search(source, start, end)):
        raise Unreadable("its layout is not known")
    head = source[: source.index("\n#if ORDER == ")]
    return Listing(
        dict(_TABLE.findall(head)),
        {
            name: Routine(
                re.findall(r"v_\w+", parameters), int(turns), bool(search), _lines(text)
            )
            for name, parameters, turns, search, text in _ROUTINE.findall(head)
        },
        [*map(int, re.findall(r"-?\d+", function[1]))],
        *map(_lines, function.groups()[1:]),
    )


def _lines(text: str) -> list[str]:
    return [line.strip().removesuffix(";") for line in text.splitlines()]
