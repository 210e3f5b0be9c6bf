"""The printer of expressions.

A back end overrides only what its language writes otherwise.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...derivations.graph.nodes import TRUE, ZERO, Ref, signed
from ...derivations.graph.ops import ARRAYS, CONDITIONS, OPS
from ..interface.ports import Interface, Port
from ..schedule.blocks import Assign, Block, Routine
from ..schedule.checks import Check
from ..schedule.plan import Schedule

#: Text, and how tightly it binds.
Printed = tuple[str, int]
LOOSEST, SUM, PRODUCT, UNARY, ATOM = range(5)

_SYMBOLS = {
    ("lt", True): "<",
    ("lt", False): ">=",
    ("eq", True): "==",
    ("eq", False): "!=",
}
_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<=", "==": "==", "!=": "!="}


def at_least(printed: Printed, level: int) -> str:
    text, own = printed
    return text if own >= level else f"({text})"


class Printer:
    #: What may stand without brackets as a term of a sum, or a side of a comparison.
    term_level = PRODUCT

    def __init__(self, block: Block, ports: Sequence[Port] = ()) -> None:
        self.block, self.graph, self.ports = block, block.graph, ports
        self.variables = dict(block.variables)

    def __call__(self, ref: Ref) -> str:
        return self.use(ref)[0]

    def is_condition(self, ref: Ref) -> bool:
        return self.graph.ops[abs(ref)] in CONDITIONS

    def is_array(self, ref: Ref) -> bool:
        return self.graph.ops[abs(ref)] in ARRAYS

    def definition(self, statement: Assign) -> str:
        """Give the right side of a statement."""
        return self.expand(statement.ref)[0]

    def use(self, ref: Ref) -> Printed:
        if abs(ref) not in self.variables:
            return self.expand(ref)
        name, held = self.variables[abs(ref)]
        if held == ref:
            return name, ATOM
        return self.negation(name) if self.is_condition(ref) else (f"-{name}", UNARY)

    def expand(self, ref: Ref) -> Printed:
        node = abs(ref)
        op, args = self.graph.ops[node], self.graph.args[node]
        match op:
            case "const":
                return self.constant(self.graph.data[node] * (-1 if ref < 0 else 1))
            case "undefined":
                return self.constant(1.0)  # A stand-in: the sample gets a status.
            case "true":
                return self.truth(ref == TRUE)
            case "add":
                return self.sum(node, signed(args[0], ref), signed(args[1], ref))
            case "mul" | "div":
                return self.product(op, signed(args[0], ref), args[1])
            case "fma":
                a, b = signed(args[0], ref), args[1]
                a, b = (-a, -b) if self.is_negative(b) else (a, b)
                return self.call(op, [*map(self, (a, b, signed(args[2], ref)))]), ATOM
            case "select":
                return self.select(args[0], signed(args[1], ref), signed(args[2], ref))
            case "checked":
                return self.use(signed(args[0], ref))
            case "table":
                return self.table(self.block.tables[node]), ATOM
            case "port":
                return self.port(self.graph.data[node][0]), ATOM
            case "lt" | "eq":
                return self._comparison(_SYMBOLS[op, ref > 0], *args)
            case "and":
                return self.junction(ref > 0, *(signed(arg, ref) for arg in args))
            case "finite":
                test = self.finite(args[0])
                return test if ref > 0 else self.negation(at_least(test, ATOM))
        if op == "item":
            text = f"{self(args[0])}[{self.graph.data[node]}]"
        elif op == "interval":
            text = self.interval(args[0], args[1], self.graph.data[node])
        elif op == "disorder":
            text = self.disorder(args[0], self.graph.data[node])
        elif op == "entry":
            text = self.entry(args[0], args[1], *self.graph.data[node])
        elif op == "atan2":
            text = self.call(op, [self._ordinate(*args), self(args[1])])
        elif OPS[op].c:
            text = self.call(op, [self(arg) for arg in args])
        else:
            raise LookupError(f"no back end prints the operation {op!r}")
        return (text, ATOM) if ref > 0 else (f"-{text}", UNARY)

    def _comparison(self, symbol: str, a: Ref, b: Ref) -> Printed:
        """Write a comparison, with any constant on the right and no needless minus on
        the left."""
        if self.graph.value(a) is not None:
            symbol, a, b = _MIRRORED[symbol], b, a
        if self.is_negative(a) and (
            self.is_negative(b) or self.graph.value(b) is not None
        ):
            symbol, a, b = _MIRRORED[symbol], -a, -b
        return self.compare(symbol, a, b)

    def _ordinate(self, y: Ref, x: Ref) -> str:
        """Write atan2's first operand so that it is never -0.

        A model has one zero, and atan2(0, -1) is π, never -π.
        """
        ops, args = self.graph.ops, self.graph.args
        is_norm = y > 0 and ops[y] == "sqrt" and self._is_sum_of_squares(args[y][0])
        if is_norm or ops[abs(y)] == "const" or (x > 0 and ops[x] in ("sqrt", "hypot")):
            return self(y)
        return self.plain_sum(y, ZERO)[0]

    def _is_sum_of_squares(self, ref: Ref) -> bool:
        op, args = self.graph.ops[abs(ref)], self.graph.args[abs(ref)]
        if ref < 0 or self.is_negative(ref) or op not in ("add", "mul"):
            return False
        # If either term is +0 or more, the sum cannot be -0.
        return (
            args[0] == args[1]
            if op == "mul"
            else any(
                self.graph.ops[abs(arg)] == "mul" and self._is_sum_of_squares(arg)
                for arg in args
            )
        )

    def is_negative(self, ref: Ref) -> bool:
        """Say whether code holds `-ref`, so that `ref` itself costs a negation."""
        node = abs(ref)
        if node not in self.variables and self.graph.ops[node] in ("mul", "div"):
            a, b = self.graph.args[node]
            return self.is_negative(signed(a, ref)) != self.is_negative(b)
        return self.block.held.get(node, node) != ref

    def sum(self, node: int, a: Ref, b: Ref) -> Printed:
        return self.plain_sum(a, b)

    def plain_sum(self, a: Ref, b: Ref) -> Printed:
        left, right = self.use(a), self.use(b)
        if self.is_negative(a) != self.is_negative(b):
            swap = self.is_negative(a)
        else:
            swap = right[1] == SUM and left[1] != SUM
        if swap:
            left, right, b = right, left, a
        # The right side keeps its brackets: the order of additions decides the rounding.
        symbol, right = ("-", self.use(-b)) if self.is_negative(b) else ("+", right)
        first = left[0] if left[1] == SUM else at_least(left, self.term_level)
        return f"{first} {symbol} {at_least(right, self.term_level)}", SUM

    def product(self, op: str, a: Ref, b: Ref) -> Printed:
        # A constant takes any sign for nothing; otherwise the sign goes in front.
        if self.is_negative(a if self.graph.value(b) is not None else b):
            a, b = -a, -b
        left, right = self.use(a), self.use(b)
        nested = right[1] == PRODUCT and left[1] > PRODUCT
        goes_first = nested or self.graph.value(b) is not None
        if op == "mul" and goes_first and not self.is_negative(a):
            left, right = right, left
        symbol = "*" if op == "mul" else "/"
        return f"{at_least(left, PRODUCT)} {symbol} {at_least(right, UNARY)}", PRODUCT

    def constant(self, value: float) -> Printed:
        return repr(value), ATOM if value >= 0 else UNARY

    def compare(self, symbol: str, a: Ref, b: Ref) -> Printed:
        left, right = (at_least(self.use(side), self.term_level) for side in (a, b))
        return f"{left} {symbol} {right}", LOOSEST

    def table(self, name: str) -> str:
        return name

    def port(self, index: int) -> str:
        """Give an argument as an array."""
        return self.ports[index].identifier

    def interval(self, breaks: Ref, x: Ref, count: int) -> str:
        raise NotImplementedError

    def disorder(self, breaks: Ref, count: int) -> str:
        raise NotImplementedError

    def entry(self, rows: Ref, index: Ref, width: int, column: int) -> str:
        raise NotImplementedError

    def truth(self, value: bool) -> Printed:
        raise NotImplementedError

    def negation(self, atom: str) -> Printed:
        raise NotImplementedError

    def junction(self, both: bool, a: Ref, b: Ref) -> Printed:
        raise NotImplementedError

    def finite(self, ref: Ref) -> Printed:
        raise NotImplementedError

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Printed:
        raise NotImplementedError

    def call(self, name: str, operands: list[str]) -> str:
        raise NotImplementedError


def leaf_sources(routine: Routine, counter: str, rows: str) -> dict[int, str | None]:
    """Say where a routine's leaves are read from. A parameter, with None, is at hand."""
    sources: dict[int, str | None] = {abs(p.ref): None for p in routine.parameters}
    sources |= {leaf: f"state[{k}]" for k, leaf in enumerate(routine.state) if leaf}
    sources |= {routine.rows: rows} if routine.buffer else {}
    return sources | {routine.counter: counter}


def port_sources(interface: Interface, plan: Schedule) -> dict[int, str | None]:
    """Say where a kernel's leaves are read from. Each argument goes by its own name."""
    leaves = iter(plan.program.leaves)
    return {
        next(leaves): f"{port.identifier}[{k}]" if port.shape else None
        for port in interface.arguments
        for k in range(port.size)
    }


def clears_flag(routine: Routine) -> bool:
    """Say whether code for batches must stop the samples that have failed a check."""
    checks = (s for s in routine.block.statements if isinstance(s, Check))
    return bool(routine.flag) and any(checks)


def stores(routine: Routine) -> list[tuple[int, Ref]]:
    """Give the entries of a routine's array that an iteration changes, and what they become."""
    first = len(routine.state) - len(routine.following)
    entries = enumerate(routine.following, first)
    return [(k, ref) for k, ref in entries if not ref or ref != routine.state[k]]
