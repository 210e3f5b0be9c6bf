"""Cutting long functions into short ones, since compile time is quadratic in their length.

The values that pass between pieces share an array, and give up their slots in it after
their last use. So the stack stays small too.
"""

from __future__ import annotations

from collections.abc import Sequence

from ....codegen.interface.ports import Interface
from ....codegen.interface.vector_program import VectorStatement, subtrees
from ....codegen.interface.vector_source import Places, c_source, statement_line
from ..abi import NativeSource, Unreadable
from .toolchain import Size

#: A function of more statements than the first is cut into pieces of the second.
_LONGEST, _PIECE = 1000, 100


def in_pieces(interface: Interface, source: NativeSource) -> tuple[str, Size]:
    """Give the C for a compiler, and say how large that will find it.

    Stored C is passed on as it is, unless it can be read and has a long function.
    """
    try:
        program = source.program()
    except Unreadable:
        return source.text, Size.of(source.text)
    lengths, shared = [0], []
    vectors = [1 + member.length for member in program.members]

    def layout(
        name: str, parameters: str, body: Sequence[VectorStatement], places: Places
    ) -> tuple[str, list[str]]:
        if len(body) > _LONGEST:
            pieces, calls, slots = _cut(name, parameters, body, places)
            shared.append(slots + 3 * _PIECE)
            return pieces, calls
        lines = [statement_line(statement, places) for statement in body]
        lengths.append(sum(len(line) - 1 for line in lines))
        vectors.extend(3 + statement.length for statement in body)
        return "", lines

    text = c_source(interface, [program], layout)
    if not shared:
        size = Size.of(text)._replace(longest=max(lengths))
        return source.text if source.is_c else text, size
    # Only the cutting shows how much stack the pieces need.
    bound = "\n#define OPERATIONS {}\n".format
    text = text.replace(bound(program.vectors), bound(sum(vectors) + sum(shared)))
    return text, Size(max(lengths), 0, True)


def _cut(
    name: str, parameters: str, body: Sequence[VectorStatement], outer: Places
) -> tuple[str, list[str], int]:
    """Give the pieces as C, the lines that call them, and how many slots they share."""
    pieces = [body[k : k + _PIECE] for k in range(0, len(body), _PIECE)]
    used = [dict.fromkeys(x for x in subtrees(p) if type(x) is str) for p in pieces]
    last = {variable: k for k, names in enumerate(used) for variable in names}
    sizes, places, kinds = {"vec": 0, "mask": 0}, dict(outer), {}
    free: dict[str, list[str]] = {"vec": [], "mask": []}
    given = ", ".join(p.split()[-1].lstrip("*") for p in parameters.split(","))
    texts, calls = [], []
    for k, piece in enumerate(pieces):
        lines = []
        for statement in piece:
            variable, _, kind, length = statement
            if kind and last[variable] > k:
                if length:
                    places[variable] = f"(vecs + {sizes[kind]})"
                    sizes[kind] += length
                    continue
                if not free[kind]:
                    free[kind].append(f"{kind}s[{sizes[kind]}]")
                    sizes[kind] += 1
                places[variable], kinds[variable] = free[kind].pop(), kind
            lines.append(f"    {statement_line(statement, places)}")
        for variable in used[k]:
            if last[variable] == k and variable in kinds:
                free[kinds[variable]].append(places[variable])
        head = f"ROUTINE void {name}_{k}({parameters}, vec *restrict vecs, mask *restrict masks)"
        texts.append("\n".join([head, "{", *lines, "}", ""]))
        calls.append(f"{name}_{k}({given}, vecs, masks);")
    room = [f"{kind} {kind}s[{size + 1}];" for kind, size in sizes.items()]
    return "\n".join(texts), [*room, *calls], sum(sizes.values())
