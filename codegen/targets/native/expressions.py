"""Building the expressions and statements of a vector program from a block's nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ....derivations.graph.arrays import factor_limits, length
from ....derivations.graph.nodes import Ref, signed
from ....derivations.graph.ops import OPS
from ....derivations.graph.program import DOUBLE_EPSILON
from ...interface.ports import Port
from ...interface.vector_program import CALL, Expression, VectorStatement
from ...schedule.blocks import Assign, Block
from ..printer import ATOM, PRODUCT, SUM, UNARY, Printer

#: An `Expression` where the base class has text, and how tightly it binds.
Built = tuple[Any, int]

_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class ExpressionBuilder(Printer):
    """A printer that gives expression trees in place of text.

    The base class decides what is written inline, and where the signs go. Sums and
    products of nodes outside `strict` may fuse; if that is empty, none does.
    """

    def __init__(
        self, block: Block, strict: frozenset[int], ports: Sequence[Port] = ()
    ) -> None:
        super().__init__(block, ports)
        self.strict = strict
        # With a prefix, no name can meet one of the compiler's or of ours.
        self.variables = {n: (f"v_{v}", ref) for n, (v, ref) in self.variables.items()}

    def use(self, ref: Ref) -> Built:
        name, held = self.variables.get(abs(ref), ("", ref))
        if held != ref and not self.is_condition(ref):
            return ("neg", name), UNARY
        return super().use(ref)

    def expand(self, ref: Ref) -> Built:
        op, args = self.graph.ops[abs(ref)], self.graph.args[abs(ref)]
        takes_sign = op in ("add", "mul", "div", "select", "checked") or not args
        if ref < 0 and not takes_sign and not self.is_condition(ref):
            return ("neg", self.expand(-ref)[0]), UNARY
        if op == "item":
            array: Any = self(args[0])
            _, array, first = array if array[0] == "part" else ("", array, 0)
            return ("item", array, first + self.graph.data[ref]), ATOM
        return super().expand(ref)

    def sum(self, node: int, a: Ref, b: Ref) -> Built:
        # Only derivatives fuse. In a value, x·y - y·x would no longer be exactly zero.
        if self.strict and node not in self.strict:
            for product, other in ((b, a), (a, b)):
                inner = abs(product)
                if self.graph.ops[inner] == "mul" and inner not in self.variables:
                    x, y = self.graph.args[inner]
                    return ("fma", *map(self, (signed(x, product), y, other))), ATOM
        return self.plain_sum(a, b)

    def plain_sum(self, a: Ref, b: Ref) -> Built:
        """Order the terms as the base class does, so that all back ends read alike."""
        left, right = self.use(a), self.use(b)
        is_nested = right[1] == SUM and left[1] != SUM
        is_mixed = self.is_negative(a) != self.is_negative(b)
        if self.is_negative(a) if is_mixed else is_nested:
            left, right, b = right, left, a
        op, right = ("sub", self.use(-b)) if self.is_negative(b) else ("add", right)
        return (op, left[0], right[0]), SUM

    def product(self, op: str, a: Ref, b: Ref) -> Built:
        """Order the factors and place the sign as the base class does."""
        is_scaled = self.graph.value(b) is not None
        if self.is_negative(a if is_scaled else b):
            a, b = -a, -b
        left, right = self.use(a), self.use(b)
        is_nested = right[1] == PRODUCT and left[1] > PRODUCT
        if op == "mul" and (is_nested or is_scaled) and not self.is_negative(a):
            left, right = right, left
        return (op, left[0], right[0]), PRODUCT

    def constant(self, value: float) -> Built:
        return ("const", value), ATOM

    def truth(self, value: bool) -> Built:
        return "true" if value else "false", ATOM

    def negation(self, atom: Any) -> Built:
        return ("not", atom), ATOM

    def junction(self, both: bool, a: Ref, b: Ref) -> Built:
        return ("and" if both else "or", self(a), self(b)), ATOM

    def compare(self, symbol: str, a: Ref, b: Ref) -> Built:
        return (_COMPARISONS[symbol], self(a), self(b)), ATOM

    def finite(self, ref: Ref) -> Built:
        return ("finite", self(ref)), ATOM

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Built:
        if self.is_negative(test):
            test, chosen, otherwise = -test, otherwise, chosen
        return ("select", self(test), self(chosen), self(otherwise)), ATOM

    def call(self, name: str, operands: list[Any]) -> Any:
        return f"{CALL}{OPS[name].c}", *operands

    def port(self, index: int) -> Any:
        return "port", sum(port.size for port in self.ports[:index])

    def interval(self, breaks: Ref, x: Ref, count: int) -> Any:
        return "interval", self._as_table(breaks), count, self(x)

    def disorder(self, breaks: Ref, count: int) -> Any:
        return "disorder", self(breaks), count

    def entry(self, rows: Ref, index: Ref, width: int, column: int) -> Any:
        return "entry", self._as_table(rows), self(index), width, column

    def _as_table(self, array: Ref) -> Expression:
        return "shared" if self.graph.ops[array] == "table" else "by_lane", self(array)

    def statements(
        self, assign: Assign, source: Expression | None
    ) -> list[VectorStatement]:
        """Declare a variable and compute it. A leaf is read from its `source`."""
        name, node = f"v_{assign.name}", abs(assign.ref)
        if not self.is_array(node):
            kind = "mask" if self.is_condition(node) else "vec"
            return [VectorStatement(name, source or self.definition(assign), kind)]
        op, data = self.graph.ops[node], self.graph.data[node]
        args, routine = self.graph.args[node], self.block.routines.get(node)
        if source or op == "buffer":
            # It is part of another array, and is written where it is used.
            part: Any = source or ("part", self(args[0]), data[0])
            self.variables[node] = part, node
            return []
        size = routine.length if routine else length(self.graph, node)
        first, call = list(args), None
        if routine:
            first, operands = routine.arguments(args)
            call = routine.name, name, *map(self, operands)
        elif op != "pack":
            limits = factor_limits(DOUBLE_EPSILON)
            sizes = data if isinstance(data, tuple) else (data,)
            sizes = (*map(int, sizes), *(limits if op == "factor" else ()))
            first, call = [], (op, name, *map(self, args), *sizes)
        return [
            VectorStatement(name, None, "vec", size),
            *(VectorStatement(("item", name, k), self(x)) for k, x in enumerate(first)),
            *([VectorStatement(None, call)] if call else []),
        ]
