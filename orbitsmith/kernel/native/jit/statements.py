"""Lowering the statements of a vector program to machine IR, by evaluating them on refs."""

from __future__ import annotations

import operator
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from ....codegen.interface.vector_program import (
    CALL,
    VectorProgram,
    VectorRoutine,
    VectorStatement,
)
from . import elementary, linear, tables
from .ir import MachineIR, Ref
from .tables import ArrayRef

#: Each variable's value: a ref, a list of refs, or an `ArrayRef`.
Scope = dict[str, Any]


class _Array(list[Any]):
    """A declared array. Its first entries are refs, and any after those lie in `memory`."""

    memory: ArrayRef | None = None


class StatementLowering:
    """Lowers one program. An ill-formed one raises a LookupError, TypeError or ValueError.

    `entries` are the refs of all the arguments' entries, and `ports` has each argument
    as an array, by its first entry.
    """

    def __init__(
        self,
        ir: MachineIR,
        program: VectorProgram,
        entries: Sequence[Ref],
        ports: Mapping[int, ArrayRef],
        vector_symbol: elementary.VectorSymbol,
        lanes: int,
    ) -> None:
        self._is_scalar = lanes == 1
        self._ir, self._program, self._entries = ir, program, entries
        self._firsts = {port.value: first for first, port in ports.items()}
        self._globals: Scope = {"true": ir.true, "false": -ir.true}
        for name, numbers in program.tables.items():
            table = ir.node("table", (), array("d", numbers).tobytes())
            self._globals[name] = ArrayRef(table, len(numbers))
        self._call = partial(elementary.call, ir, vector_symbol)
        self._rules: dict[str, Callable[..., Any]] = {
            "const": ir.const, "add": ir.add, "sub": lambda a, b: ir.add(a, -b),
            "mul": ir.mul, "div": ir.div, "neg": operator.neg, "fma": ir.fma,
            "not": operator.neg, "and": ir.and_, "or": ir.or_, "finite": ir.finite,
            "select": ir.select, "item": self._item, "port": ports.__getitem__,
            "shared": self._in_memory, "by_lane": self._in_memory,
            "first_fault": self._first_fault, "combine": self._combine,
            "part": lambda array, first: array.memory,
            "interval": partial(tables.interval, ir),
            "entry": partial(tables.entry, ir),
            "disorder": lambda a, count: tables.disorder(ir, self._in_memory(a), count),
            "factor": partial(self._fill, linear.factor),
            "substitute": partial(self._fill, linear.substitute),
            **{op: partial(ir.compare, op) for op in ("lt", "le", "gt", "ge", "eq", "ne")},
            **{op: partial(self._loop, r) for op, r in program.routines.items()},
        }  # fmt: skip

    def run(self, results: int, singularities: int) -> Scope:
        """Lower the prologue and the body, which fill `out`, `passed` and `singular`."""
        program, scope = self._program, self._globals | {"in": self._entries}
        sizes = results, len(program.check_statuses), singularities
        for name, size in zip(("out", "passed", "singular"), sizes, strict=True):
            scope[name] = [None] * size
        self._execute([*program.members, *program.prologue, *program.body], scope)
        return scope

    def _execute(self, statements: Iterable[VectorStatement], scope: Scope) -> None:
        for target, value, _, length in statements:
            found = (
                _Array([None] * length)
                if value is None
                else self._evaluate(value, scope)
            )
            if type(target) is tuple:
                scope[target[1]][target[2]] = found
            elif target:
                scope[target] = found

    def _evaluate(self, expression: Any, scope: Scope) -> Any:
        if type(expression) is not tuple:
            return scope[expression] if type(expression) is str else expression
        operands = []
        for x in expression[1:]:
            operands.append(scope[x] if type(x) is str else self._evaluate(x, scope))
        if (op := expression[0]) not in self._rules and op.startswith(CALL):
            return self._call(op.removeprefix(CALL), *operands)
        return self._rules[op](*operands)

    def _item(self, array: Any, place: int) -> Any:
        if isinstance(array, _Array) and array.memory and place >= len(array):
            array, place = array.memory, place - len(array)
        if not isinstance(array, ArrayRef):
            return array[place]
        return self._ir.node("element", (array.value,), place)

    def _combine(
        self, total: _Array, rows: ArrayRef, terms: ArrayRef, line: Ref, *sizes: int
    ) -> None:
        made = self._ir.apply("combine", rows.value, terms.value, line, data=sizes)
        total[:], total.memory = [], ArrayRef(made, sizes[0])

    def _first_fault(self, fault: Ref, passed: Ref, own: float) -> Ref:
        ir = self._ir
        kept = ir.or_(passed, ir.compare("ne", fault, ir.zero))
        return ir.select(kept, fault, ir.const(own))

    def _in_memory(self, numbers: ArrayRef | list[Ref]) -> ArrayRef:
        """Put an array where it can be indexed at run time."""
        if isinstance(numbers, ArrayRef):
            return numbers
        return ArrayRef(self._ir.apply("pack", *numbers), len(numbers))

    def _fill(
        self, compute: Callable[..., list[Ref]], result: list[Ref], *given: Any
    ) -> None:
        """Fill an array with what `compute` makes of other arrays, as lists of refs."""

        def listed(item: Any) -> Any:
            if not isinstance(item, ArrayRef):
                return item
            return self._entries[self._firsts[item.value] :][: item.size]

        result[:] = compute(self._ir, *map(listed, given))

    def _loop(self, routine: VectorRoutine, array: _Array, *operands: Any) -> None:
        """Inline a routine as a loop, whose state starts with a count of its iterations."""
        if not routine.iterations:
            return
        ir, flag = self._ir, routine.flag
        size, _, width = routine.buffer or (len(array), 0, 0)
        loop = ir.begin_loop(size + 1, len(array) - size)
        loop.given = [ir.with_sign(x) for x in array[size:] if x is not None]
        count, state, row = loop.state[0], _Array(loop.state[1:]), [0] * width
        state.memory = ArrayRef(loop.rows, loop.room)
        if flag is not None:
            loop.entering = ir.with_negation(ir.compare("eq", array[flag], ir.one))
            # One sample is running, or its loop would not be.
            state[flag] = ir.one if self._is_scalar else state[flag]
        scope = self._globals | dict(zip(routine.parameters, operands, strict=True))
        self._execute(
            routine.body, scope | {"state": state, "iteration": count, "row": row}
        )
        loop.row, count = [*map(ir.with_sign, row)], ir.add(count, ir.one)
        going = ir.compare("lt", count, ir.const(routine.iterations))
        if flag is not None:
            going = ir.and_(going, ir.compare("eq", state[flag], ir.one))
        array[:] = ir.end_loop(loop, [ir.zero, *array[:size]], [count, *state], going)[
            1:
        ]
        if width:
            whole = ir.args[loop.results[0]]
            array.memory = ArrayRef(ir.node("buffer", whole), loop.room)
