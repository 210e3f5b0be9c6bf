"""Reading the native C that users have stored, in folders and pickles, as a vector program.

It knows the layout that `vector_source.py` prints and earlier releases wrote, so it is only
ever added to. A source that it cannot read goes to a C compiler as it is.
"""

from __future__ import annotations

import re
from typing import Any

from ...codegen.interface.entry_points import EntryPoint
from ...codegen.interface.vector_program import (
    VectorProgram,
    VectorRoutine,
    VectorStatement,
)
from .abi import Unreadable

_TABLE = re.compile(r"^static const double (\w+)\[\] = \{\n([^}]*)\};$", re.M)
_ROUTINE = re.compile(
    r"^ROUTINE void (\w+)\(vec \*state(.*)\)\n\{\n"
    r"    for \(int turn = 0; turn < (\d+) && (?:m_any\(m_eq\(state\[(\d+))?.*\n"
    r"(?:        vec \*const row = state \+ (\d+) \+ (\d+) \+ (\d+) \* turn;\n)?"
    r"((?:        .*\n)*)    \}\n\}$",
    re.M,
)
_FUNCTION = re.compile(
    r"#define CHECK_STATUSES(.*)\n+#define OPERATIONS (\d+)\n(?:#define WORK (\d+)\n)?"
    r"((?s:.*?))\n/\* .*\ntypedef struct \{\n    vec unused;\n((?:    .*\n)*)\} uniform;\n\n"
    r"INLINE void prologue.*\n\{\n((?:    .*\n)*)\}\n\n"
    r"INLINE void body.*\n\{\n((?:    .*\n)*)\}\n#endif"
)
_DECLARATION = re.compile(r"(vec|mask) (\w+)(?:\[(\d+)\])?")
_TOKEN = re.compile(
    r"K\([^()]*\)|\(in \+ \d+\)|\d[\d.]*(?:e[-+]?\d+)?|\w+(?:\[\d+\]|\()?|\S"
)
#: The operations that a call does not name as the record does.
_CALLS = {"fused(": "fma", "pick(": "select", "f_abs(": "f_fabs"}
_CALLS |= {"SHARED(": "shared", "BY_LANE(": "by_lane"}
_CALLS |= {f"m_{op}(": op for op in "lt le gt ge eq ne finite not and or".split()}
_PREDEFINED = {"M_ALL": "true", "M_NONE": "false", "K(turn)": "iteration"}


def read_program(source: str, entry_point: EntryPoint) -> VectorProgram:
    """Read one entry point of a source, or raise `Unreadable`."""
    start = source.find(f"\n#if ORDER == {entry_point.order}\n")
    end = source.find("\n#endif", start) + len("\n#endif")
    if start < 0 or not (function := _FUNCTION.search(source, start, end)):
        raise Unreadable("its layout is not known")
    statuses, vectors, work, old_functions, *blocks = function.groups()
    head = source[: source.index("\n#if ORDER == ")]
    parser = _StatementParser(head)
    try:
        tables = {
            k: (*map(float, text.split(",")),) for k, text in _TABLE.findall(head)
        }
        members, prologue, body = map(parser.statements, blocks)
    except (LookupError, ValueError) as error:
        raise Unreadable(f"a statement is not understood: {error!r}") from None
    codes = tuple(map(int, re.findall(r"-?\d+", statuses)))
    counts = int(vectors), int(work or vectors)
    fields = entry_point, tables, parser.routines, codes, *counts
    return VectorProgram(1, *fields, members, prologue, body, old_functions)


def read_work(source: str, entry_point: EntryPoint) -> int:
    """Give the program's `work` without parsing it. The first release wrote no WORK."""
    start = source.find(f"\n#if ORDER == {entry_point.order}\n")
    counts = re.compile(r"#define OPERATIONS (\d+)\n(?:#define WORK (\d+))?")
    found = counts.search(source, max(start, 0))
    return int(found[2] or found[1]) if found else 0


class _StatementParser:
    """A recursive-descent parser. Bad syntax raises a LookupError or a ValueError.

    It parses a routine when it meets the first call, so unused ones cost nothing.
    """

    def __init__(self, head: str) -> None:
        self.routines: dict[str, VectorRoutine] = {}
        self._unparsed = {f"{name}(": rest for name, *rest in _ROUTINE.findall(head)}
        self._leaves: dict[str, Any] = dict(_PREDEFINED)

    def statements(self, text: str) -> list[VectorStatement]:
        found = []
        for line in text.replace("u->", "").splitlines():
            left, _, right = line.strip().removesuffix(";").rpartition(" = ")
            if not left and (declared := _DECLARATION.fullmatch(right)):
                kind, name, length = declared.groups()
                found.append(VectorStatement(name, None, kind, int(length or 0)))
                continue
            tokens = [";", *reversed(_TOKEN.findall(right))]
            value = self._sum(tokens)
            if tokens != [";"]:
                raise ValueError(line.strip())
            kind, _, name = left.removeprefix("const ").rpartition(" ")
            target = self._operand([name]) if name else None
            found.append(VectorStatement(target, value, kind))
        return found

    def _sum(self, tokens: list[str]) -> Any:
        """Parse an expression. The tokens are in reverse, and are popped as they are read."""
        total, op = None, ""
        while True:
            term = self._operand(tokens)
            while (symbol := tokens[-1]) == "*" or symbol == "/":
                tokens.pop()
                term = "mul" if symbol == "*" else "div", term, self._operand(tokens)
            total = (op, total, term) if op else term
            if symbol != "+" and symbol != "-":
                return total
            op = "add" if tokens.pop() == "+" else "sub"

    def _operand(self, tokens: list[str]) -> Any:
        if (token := tokens.pop()) in self._leaves:
            return self._leaves[token]
        if token == "-":
            return "neg", self._operand(tokens)
        if token[-1] != "(":
            return self._leaves.setdefault(token, _leaf(token))
        operands = [self._sum(tokens)]
        while (closing := tokens.pop()) == ",":
            operands.append(self._sum(tokens))
        if closing != ")":
            raise ValueError(closing)
        op = _CALLS.get(token, token[:-1])
        if token in self._unparsed:
            parameters, count, flag, size, given, width, text = self._unparsed.pop(
                token
            )
            kinds = {
                k: bool(star) for star, k in re.findall(r"(\*?)(v_\w+)", parameters)
            }
            body = self.statements(text)
            buffer = (int(size), int(given), int(width)) if width else None
            self.routines[op] = VectorRoutine(
                kinds, int(count), int(flag) if flag else None, body, buffer
            )
        return (op, *operands) if op else operands[0]


def _leaf(token: str) -> Any:
    """Parse a token that is an operand by itself."""
    if token[-1] == "]":
        name, _, index = token[:-1].partition("[")
        return "item", name, int(index)
    if token.startswith("K("):
        return "const", float(token[2:-1])
    if token.startswith("(in"):
        return "port", int(token[6:-1])
    if token.isidentifier():
        return token
    return int(token) if token.isdecimal() else float(token)
