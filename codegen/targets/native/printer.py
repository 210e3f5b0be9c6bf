"""How the native back end writes expressions and statements."""

from __future__ import annotations

from collections.abc import Sequence

from ....derivations.graph.arrays import factor_limits, length
from ....derivations.graph.nodes import Ref, signed
from ....derivations.graph.program import DOUBLE_EPSILON
from ...interface.ports import Port
from ...schedule.blocks import Assign, Block
from ..printer import ATOM, Printed, Printer

_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class LanePrinter(Printer):
    def __init__(
        self, block: Block, strict: frozenset[int], ports: Sequence[Port] = ()
    ) -> None:
        super().__init__(block, ports)
        self.strict = strict
        # With a prefix, no name can meet one of the compiler's or of ours.
        self.variables = {n: (f"v_{v}", ref) for n, (v, ref) in self.variables.items()}

    def constant(self, value: float) -> Printed:
        return f"K({value!r})", ATOM

    def truth(self, value: bool) -> Printed:
        return "M_ALL" if value else "M_NONE", ATOM

    def negation(self, atom: str) -> Printed:
        return f"m_not({atom})", ATOM

    def junction(self, both: bool, a: Ref, b: Ref) -> Printed:
        return f"m_{'and' if both else 'or'}({self(a)}, {self(b)})", ATOM

    def compare(self, symbol: str, a: Ref, b: Ref) -> Printed:
        return f"m_{_COMPARISONS[symbol]}({self(a)}, {self(b)})", ATOM

    def finite(self, ref: Ref) -> Printed:
        return f"m_finite({self(ref)})", ATOM

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Printed:
        if self.is_negative(test):
            test, chosen, otherwise = -test, otherwise, chosen
        return f"pick({self(test)}, {self(chosen)}, {self(otherwise)})", ATOM

    def call(self, name: str, operands: list[str]) -> str:
        return f"f_{name}({', '.join(operands)})"

    def sum(self, node: int, a: Ref, b: Ref) -> Printed:
        # Only derivatives fuse. In a value, x·y - y·x would no longer be exactly zero.
        if self.strict and node not in self.strict:
            for product, other in ((b, a), (a, b)):
                if (
                    self.graph.ops[abs(product)] == "mul"
                    and abs(product) not in self.variables
                ):
                    x, y = self.graph.args[abs(product)]
                    operands = map(self, (signed(x, product), y, other))
                    return f"fused({', '.join(operands)})", ATOM
        return self.plain_sum(a, b)

    def port(self, index: int) -> str:
        return f"(in + {sum(port.size for port in self.ports[:index])})"

    def interval(self, breaks: Ref, x: Ref, count: int) -> str:
        return f"interval({self._cells(breaks)}, {count}, {self(x)})"

    def disorder(self, breaks: Ref, count: int) -> str:
        return f"disorder({self(breaks)}, {count})"

    def entry(self, rows: Ref, index: Ref, width: int, column: int) -> str:
        return f"entry({self._cells(rows)}, {self(index)}, {width}, {column})"

    def _cells(self, array: Ref) -> str:
        return f"{'SHARED' if self.graph.ops[array] == 'table' else 'BY_LANE'}({self(array)})"

    def declarator(self, statement: Assign) -> str:
        """Its type and its name."""
        name, node = f"v_{statement.name}", abs(statement.ref)
        if routine := self.block.routines.get(node):
            return f"vec {name}[{len(routine.state)}]"
        if self.is_array(node):
            return f"vec {name}[{length(self.graph, node)}]"
        return f"{'mask' if self.is_condition(node) else 'vec'} {name}"

    def lines(
        self, statement: Assign, source: str | None, owner: str = ""
    ) -> list[str]:
        """With an `owner`, into a member of that, which is declared elsewhere."""
        node, place = abs(statement.ref), f"{owner}v_{statement.name}"
        if self.is_array(node):
            lines = [
                *[f"{self.declarator(statement)};"] * (not owner),
                *self._filling(node, place),
            ]
        else:
            left = place if owner else f"const {self.declarator(statement)}"
            lines = [f"{left} = {source or self.definition(statement)};"]
        self.variables[node] = place, statement.ref
        return lines

    def _filling(self, node: int, place: str) -> list[str]:
        op, args, data = (
            self.graph.ops[node],
            self.graph.args[node],
            self.graph.data[node],
        )
        if op == "factor":
            limits = factor_limits(DOUBLE_EPSILON)
            given = f"{self(args[0])}, {data[0]}, {data[1]:d}, {limits[0]}, {limits[1]}"
            return [f"factor({place}, {given});"]
        if op == "substitute":
            return [f"substitute({place}, {self(args[0])}, {self(args[1])}, {data});"]
        routine = self.block.routines.get(node)
        first, operands = routine.arguments(args) if routine else (args, ())
        lines = [f"{place}[{k}] = {self(ref)};" for k, ref in enumerate(first)]
        if routine:
            lines.append(f"{routine.name}({', '.join([place, *map(self, operands)])});")
        return lines
