"""Reading the statements of a native source onto a tape."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from ..legacy_source import Listing, Routine
from . import elementary, linear, tables
from .tables import Stored
from .tape import Ref, Tape

_TOKEN = re.compile(
    r"K\([^()]*\)|\(in \+ \d+\)|\d[\d.]*(?:e[-+]?\d+)?|(?:u->)?\w+(?:\[\d+\]|\()?|\S"
)
_DECLARATION = re.compile(r"(?:vec|mask) (\w+)(?:\[(\d+)\])?")

#: By the text that stands for each: a ref, a plain number, or an array.
Names = dict[str, Any]


class Reader:
    """A statement that is not understood raises a LookupError, TypeError or ValueError."""

    def __init__(
        self, t: Tape, listing: Listing, ports: Mapping[int, Stored], width: int
    ) -> None:
        """`ports` has each argument as an array, by its first entry."""
        self._tape, self._listing, self._width = t, listing, width
        self._globals: Names = {"M_ALL": t.true, "M_NONE": -t.true}
        self._globals |= {f"(in + {first})": port for first, port in ports.items()}
        for name, text in listing.tables.items():
            numbers = array("d", map(float, text.split(",")))
            table = t.node("table", (), numbers.tobytes())
            self._globals[name] = Stored(table, len(numbers))
        self._functions: dict[str, Callable[..., Any]] = {
            "fused(": t.fused,
            "pick(": t.pick,
            "m_not(": int.__neg__,
            "m_and(": t.both,
            "m_or(": t.either,
            "m_finite(": t.finite,
            "first_fault(": self._first_fault,
            "SHARED(": self._stored,
            "BY_LANE(": self._stored,
            "interval(": partial(tables.interval, t),
            "entry(": partial(tables.entry, t),
            "disorder(": lambda a, count: tables.disorder(t, self._stored(a), count),
            "factor(": partial(self._fill, linear.factor),
            "substitute(": partial(self._fill, linear.substitute),
        }
        for name in ("lt", "le", "gt", "ge", "eq", "ne"):
            self._functions[f"m_{name}("] = partial(t.compare, name)
        for name, routine in listing.routines.items():
            self._functions[f"{name}("] = partial(self._run, routine)
        self._entries: Sequence[Ref] = ()
        self._firsts = {port.value: first for first, port in ports.items()}

    def read(self, entries: Sequence[Ref], results: int, singularities: int) -> Names:
        """From the arguments' entries, the lists `out`, `passed` and `singular`."""
        listing, self._entries = self._listing, entries
        sizes = results, len(listing.check_statuses), singularities
        names: Names = {"in": entries}
        for name, size in zip(("out", "passed", "singular"), sizes, strict=True):
            names[name] = [None] * size
        for member in listing.members:
            _declare(member, names, "u->")
        self._execute([*listing.prologue, *listing.body], names)
        return names

    def _execute(self, statements: Iterable[str], names: Names) -> None:
        for statement in statements:
            left, _, right = statement.rpartition(" = ")
            if not left and _declare(statement, names):
                continue
            tokens = [";", *reversed(_TOKEN.findall(right))]
            value = self._sum(tokens, names)
            if tokens != [";"]:
                raise ValueError(statement)
            if left.endswith("]"):
                name, _, index = left[:-1].partition("[")
                names[name][int(index)] = value
            elif left:
                names[left.rpartition(" ")[2]] = value

    def _sum(self, tokens: list[str], names: Names) -> Any:
        """The tokens are in reverse, and those that are read are taken off."""
        t, total = self._tape, None
        while True:
            # A minus is read as the sign of the next term, which is just as exact.
            term = self._operand(tokens, names)
            while (symbol := tokens[-1]) == "*" or symbol == "/":
                tokens.pop()
                other = self._operand(tokens, names)
                term = t.mul(term, other, "mul" if symbol == "*" else "div")
            total = term if total is None else t.add(total, term)
            if symbol == "+":
                tokens.pop()
            elif symbol != "-":
                return total

    def _operand(self, tokens: list[str], names: Names) -> Any:
        token = tokens.pop()
        if token in names:
            return names[token]
        if token == "-":
            return -self._operand(tokens, names)
        if token[-1] == "]":
            name, _, index = token[:-1].partition("[")
            return names[name][int(index)]
        if token[-1] == "(":
            operands = [self._sum(tokens, names)]
            while (closing := tokens.pop()) == ",":
                operands.append(self._sum(tokens, names))
            if closing != ")":
                raise ValueError(closing)
            if token.startswith("f_"):
                return elementary.call(self._tape, self._width, token[2:-1], *operands)
            return operands[0] if token == "(" else self._functions[token](*operands)
        if token.startswith("K("):
            names[token] = self._tape.number(float(token[2:-1]))
            return names[token]
        return self._globals[token] if token in self._globals else float(token)

    def _first_fault(self, fault: Ref, passed: Ref, own: float) -> Ref:
        t = self._tape
        kept = t.either(passed, t.compare("ne", fault, t.zero))
        return t.pick(kept, fault, t.number(own))

    def _stored(self, numbers: Stored | list[Ref]) -> Stored:
        if isinstance(numbers, Stored):
            return numbers
        return Stored(self._tape.apply("array", *numbers), len(numbers))

    def _fill(
        self, compute: Callable[..., list[Ref]], place: list[Ref], *given: Any
    ) -> None:
        def listed(item: Any) -> Any:
            if not isinstance(item, Stored):
                return item
            first = self._firsts[item.value]
            return [self._entries[first + k] for k in range(item.size)]

        place[:] = compute(self._tape, *map(listed, given))

    def _run(self, routine: Routine, state: list[Ref], *operands: Any) -> None:
        if not routine.turns:
            return
        t = self._tape
        loop = t.begin_loop(len(state) + 1)
        turn, *following = loop.state
        names: Names = dict(zip(routine.parameters, operands, strict=True))
        self._execute(routine.statements, names | {"state": following, "K(turn)": turn})
        taken = t.add(turn, t.one)
        going = t.compare("lt", taken, t.number(routine.turns))
        if routine.is_search:
            going = t.both(going, t.compare("eq", following[0], t.one))
        state[:] = t.end_loop(loop, [t.zero, *state], [taken, *following], going)[1:]


def _declare(statement: str, names: Names, owner: str = "") -> bool:
    found = _DECLARATION.fullmatch(statement)
    if found and found[2]:
        names[owner + found[1]] = [None] * int(found[2])
    return bool(found)
