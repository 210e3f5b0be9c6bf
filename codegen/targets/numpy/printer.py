"""How the NumPy back end writes expressions and statements."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

from ....derivations.graph.arrays import factor_limits
from ....derivations.graph.nodes import Ref
from ....derivations.graph.ops import OPS
from ....derivations.graph.program import DOUBLE_EPSILON
from ...schedule.blocks import Assign, Block
from ...schedule.checks import Check
from .. import layout
from ..printer import ATOM, LOOSEST, UNARY, Printed, Printer, at_least


def scalar_function(op: str) -> str:
    """Name the function of `math` that a module vectorises for an operation, if any."""
    module, _, name = (OPS[op].numpy or "").partition(".")
    return name if module == "math" else ""


class NumPyPrinter(Printer):
    #: The function that chooses between two arrays.
    where = "np.where"

    def truth(self, value: bool) -> Printed:
        return f"np.{value}_", ATOM

    def negation(self, atom: str) -> Printed:
        return f"~{atom}", UNARY

    def junction(self, both: bool, a: Ref, b: Ref) -> Printed:
        left, right = (at_least(self.use(side), UNARY) for side in (a, b))
        return f"{left} {'&' if both else '|'} {right}", LOOSEST

    def expand(self, ref: Ref) -> Printed:
        # As a Python float, a stand-in could raise where NumPy's gives a NaN.
        undefined = self.graph.ops[abs(ref)] == "undefined"
        return ("np.float64(1.0)", ATOM) if undefined else super().expand(ref)

    def finite(self, ref: Ref) -> Printed:
        return f"np.isfinite({self(ref)})", ATOM

    def select(self, test: Ref, chosen: Ref, otherwise: Ref) -> Printed:
        if self.is_negative(test):
            test, chosen, otherwise = -test, otherwise, chosen
        return f"{self.where}({self(test)}, {self(chosen)}, {self(otherwise)})", ATOM

    def call(self, name: str, operands: list[str]) -> str:
        function = f"_{own}" if (own := scalar_function(name)) else OPS[name].numpy
        return f"{function}({', '.join(operands)})"

    def table(self, name: str) -> str:
        return f"_{name}"

    def interval(self, breaks: Ref, x: Ref, count: int) -> str:
        return f"_find_interval({self(breaks)}, {self.typed(x)})"

    def disorder(self, breaks: Ref, count: int) -> str:
        return f"_find_disorder({self(breaks)})"

    def entry(self, rows: Ref, index: Ref, width: int, column: int) -> str:
        return f"_table_entry({self(rows)}, {self(index)}, {width}, {column})"

    def typed(self, ref: Ref) -> str:
        """Print a constant as NumPy's float, which gives a NaN where Python's would raise.

        A test of Python's floats would also have no `~`.
        """
        return (
            self(ref) if self.graph.value(ref) is None else f"np.float64({self(ref)})"
        )

    def definition(self, statement: Assign) -> str:
        node = abs(statement.ref)
        args, data = self.graph.args[node], self.graph.data[node]
        match self.graph.ops[node]:
            case "pack":
                return f"_packed_entries({', '.join(map(self, args))})"
            case "factor":
                limits = factor_limits(DOUBLE_EPSILON)
                return (
                    f"_factor_matrix({self(args[0])}, {data[0]}, {data[1]}, {limits})"
                )
            case "substitute":
                return f"_solve_factored({self(args[0])}, {self(args[1])})"
            case "buffer":
                return f"{self(args[0])}[-1]"
            case "combine":
                return (
                    f"_combine_rows({', '.join(map(str, (*map(self, args), *data)))})"
                )
            case "search" | "loop":
                routine = self.block.routines[node]
                first, operands = (
                    [*map(self.typed, p)] for p in routine.arguments(args)
                )
                if routine.buffer:
                    # It is one array, at the end of the list.
                    rows, size = f"np.zeros(({routine.buffer.length}, 1))", len(
                        routine.state
                    )
                    if start := ", ".join(first[size:]):
                        rows = f"_store_row({rows}, 0, {start})"
                    first[size:] = [rows]
                given = ", ".join([f"[{', '.join(first)}]", *operands])
                return f"_{routine.name}({given})"
        return super().definition(statement)

    def reads(self, ref: Ref) -> Iterator[int]:
        """Yield the named nodes that the text of `ref` mentions."""
        if abs(ref) in self.variables:
            yield abs(ref)
        else:
            for arg in self.graph.args[abs(ref)]:
                yield from self.reads(arg)


def _comment(statement: Assign) -> str:
    if not statement.note:
        return ""
    # The brackets keep a user's unit from being read as a pragma or an encoding.
    note = layout.one_line(statement.note).replace("#", "no.")
    return f"  # ({note})" if ":" in note or "noqa" in note.lower() else f"  # {note}"


def statement_lines(
    block: Block,
    printer: NumPyPrinter,
    entries: dict[int, str | None],
    stores: dict[int, list[tuple[str, Ref]]],
    kept: Sequence[Ref],
    check: Callable[[str, int], str] = "require({}, {})".format,
    inserts: Mapping[int | None, Callable[[], list[str]]] | None = None,
) -> list[str]:
    """Print a block. A dead temporary's name is used again, which frees its array.

    `inserts` give more lines, by the number of statements that come before them.
    """

    def reads(statement: Assign | Check) -> list[int]:
        if isinstance(statement, Check):
            return list(printer.reads(statement.condition))
        operands = block.graph.args[abs(statement.ref)]
        return [node for operand in operands for node in printer.reads(operand)]

    last_read = {node: k for k, s in enumerate(block.statements) for node in reads(s)}
    last_read |= {node: -1 for ref in kept for node in printer.reads(ref)}
    temporaries: set[int] = set()
    free: list[str] = []
    lines = []

    def release(node: int) -> None:
        if node in temporaries:
            temporaries.remove(node)
            free.append(printer.variables[node][0])

    for position, statement in enumerate(block.statements):
        if inserts and position in inserts:
            lines += inserts[position]()
        if isinstance(statement, Check):
            lines.append(check(printer(statement.condition), statement.status))
            continue
        node, name = abs(statement.ref), statement.name
        value = entries[node] if node in entries else printer.definition(statement)
        for operand in reads(statement):
            if last_read[operand] == position:
                release(operand)
        if statement.is_temporary and not printer.is_condition(node):
            name = free.pop() if free else name
            temporaries.add(node)
        printer.variables[node] = name, statement.ref
        lines += [f"{name} = {value}{_comment(statement)}"] if value else []
        lines += [f"{place} = {printer(ref)}" for place, ref in stores.pop(node, ())]
        if node not in last_read:
            release(node)
    constants = (store for remaining in stores.values() for store in remaining)
    return lines + [f"{place} = {printer(ref)}" for place, ref in constants]
