"""A block as a flat list of NumPy calls, for the many iterations of an integrator.

It computes what `Simulation.execute` does, several times faster, as it records no branch.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Final

import numpy as np

from ....derivations.graph.nodes import ONE, TRUE, Ref
from ....derivations.graph.ops import ARRAYS, CONDITIONS, numpy_function
from ...schedule.blocks import Block
from ...schedule.checks import Check
from .interpreter import Interpreter
from .operations import Array

#: What NumPy computes just as C does, on operands of any shapes.
_DIRECT: Final = (
    "add",
    "mul",
    "div",
    "sqrt",
    "abs",
    "floor",
    "lt",
    "eq",
    "and",
    "finite",
    "select",
)
#: Slots for what is no node: the interpreter, the samples that are running, and their statuses.
_RUN, _RUNNING, _STATUS = "run", "running", "status"

_Slot = int | str


class Tape:
    """One block's calls. Each writes a slot, which is a signed ref or one of those above."""

    def __init__(self, block: Block, results: Sequence[Ref], dtype: Any) -> None:
        self._graph, self._results, self._dtype = block.graph, results, dtype
        self._calls: list[tuple[_Slot, Callable[..., Any], tuple[_Slot, ...]]] = []
        self._constants: dict[_Slot, Any] = {}
        self._known: set[Ref] = set()
        self._numbers: list[int] = []
        for statement in block.statements:
            if isinstance(statement, Check):
                passed = self._slot(statement.condition)
                self._calls.append(
                    (
                        _STATUS,
                        partial(_failed, statement.status),
                        (_STATUS, _RUNNING, passed),
                    )
                )
                self._calls.append((_RUNNING, np.logical_and, (_RUNNING, passed)))
                continue
            node = abs(statement.ref)
            self._slot(node)
            if statement.guard != TRUE:
                self._calls.append(
                    (
                        node,
                        np.where,
                        (self._slot(statement.guard), node, self._slot(ONE)),
                    )
                )
            if self._graph.ops[node] not in ARRAYS | CONDITIONS:
                self._numbers.append(node)
        for ref in results:
            self._slot(ref)

    def _slot(self, ref: Ref) -> Ref:
        """Add the calls that compute a ref, unless they are there."""
        if ref in self._known:
            return ref
        self._known.add(ref)
        graph, node = self._graph, abs(ref)
        op, args, data = graph.ops[node], graph.args[node], graph.data[node]
        if ref < 0:
            self._calls.append(
                (
                    ref,
                    np.logical_not if op in CONDITIONS else np.negative,
                    (self._slot(-ref),),
                )
            )
        elif op in ("const", "undefined", "true"):
            self._constants[ref] = (
                np.True_ if op == "true" else self._dtype(1 if data is None else data)
            )
        elif op == "checked":
            self._calls.append((ref, np.asarray, (self._slot(args[0]),)))
        elif op == "item":
            self._calls.append((ref, operator.itemgetter(data), (self._slot(args[0]),)))
        elif op in _DIRECT:
            self._calls.append((ref, numpy_function(op), tuple(map(self._slot, args))))
        elif op not in ("argument", "array"):
            self._calls.append(
                (
                    ref,
                    partial(_interpreted, ref),
                    (_RUN, _RUNNING, *map(self._slot, args)),
                )
            )
        return ref

    def run(self, run: Interpreter, running: Array) -> tuple[Array, list[Array], Array]:
        """Run it from the leaves in `run.values`. Gives the statuses, the results, and
        the samples at which a statement is not finite."""
        slots: dict[Any, Any] = {**run.values, **self._constants}
        slots |= {
            _RUN: run,
            _RUNNING: running,
            _STATUS: np.zeros(len(running), np.int64),
        }
        read = slots.__getitem__
        for slot, function, operands in self._calls:
            slots[slot] = function(*map(read, operands))
        zero = run.zero
        # A sum of zeros is zero unless one of its terms is not finite.
        total = sum((slots[node] * 0 for node in self._numbers), zero)
        results = [np.broadcast_to(slots[ref], zero.shape) for ref in self._results]
        return slots[_STATUS].ravel(), results, (slots[_RUNNING] & (total != 0)).ravel()


def _failed(code: int, status: Array, running: Array, passed: Array) -> Array:
    return np.where(running & ~passed, code, status)


def _interpreted(
    node: int, run: Interpreter, running: Array, *operands: Array
) -> Array:
    """Leave a node to the interpreter, with its operands in the shapes that it expects."""
    shaped = (
        x if np.ndim(x) > 2 else np.broadcast_to(x, run.zero.shape) for x in operands
    )
    run.values.update(zip(run.graph.args[node], shaped, strict=True))
    return run.apply(node, run.operands(node, running.ravel()), running.ravel())
