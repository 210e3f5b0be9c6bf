"""Simulating the C with a single fault in a sign, an operator, a constant or a comparison."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....derivations.graph.arrays import ARRAYS, length
from ....derivations.graph.nodes import Ref
from ...schedule.blocks import Block, Routine
from ..execution.simulation import EXACT, MOST_BREAKS, Array, Machine, spread

#: The share by which a fault moves a constant.
_NUDGE = 0.0625
#: What the faults that change an operand multiply it by, and what they make of a zero.
_OF_OPERANDS = {"negated": -1, "larger": 1 + _NUDGE, "smaller": 1 - _NUDGE}
_OF_ZERO = {"larger": 1, "smaller": -1}
_WITHOUT_FAULTS = ("item", "checked", "finite", "disorder")


@dataclass(frozen=True)
class Fault:
    #: The loop that holds it, if one does.
    routine: str
    node: int
    kind: str
    #: The operand, the row or the break that it changes, or the way that it sticks.
    place: int = 0


#: By loop and node, each fault there and its part of the batch.
Placed = dict[tuple[str, int], list[tuple[Fault, slice]]]


def faults_in(block: Block, routine: str = "") -> Iterator[Fault]:
    graph = block.graph
    for node in block.held:
        op, args = graph.ops[node], graph.args[node]
        kinds: list[tuple[str, int]] = []
        if op == "loop":
            inner = block.routines[node]
            yield from faults_in(inner.block, inner.name)
        elif op == "interval":
            breaks = spread(graph.data[node] - 2, MOST_BREAKS)
            kinds = [(kind, k + 1) for k in breaks for kind in ("earlier", "later")]
        elif op == "entry":
            rows = length(graph, abs(args[0])) // graph.data[node][0]
            kinds = [("row", k) for k in spread(rows, MOST_BREAKS)]
        elif op in ("lt", "eq", "and", "select"):
            kinds = [("stuck", 0), ("stuck", 1)]
            kinds += {"lt": [("tie", 0)], "and": [("or", 0)]}.get(op, [])
            kinds += [("negated", 1), ("negated", 2)] * (op == "select")
        elif op in ("mul", "div"):
            # Either factor of a product may be the one that is written second.
            kinds = [("negated", 0), ("inverted", 0)] + [("inverted", 1)] * (
                op == "mul"
            )
        elif op == "abs":
            kinds = [("dropped", 0)]
        elif args and op not in (*ARRAYS, *_WITHOUT_FAULTS):
            kinds = [("negated", k) for k in range(len(args))]
        for k, arg in enumerate(args if kinds else ()):
            if graph.ops[abs(arg)] == "const":
                kinds += [("larger", k)] + [("smaller", k)] * (op == "lt")
        yield from (Fault(routine, node, *kind) for kind in kinds)


class FaultyMachine(Machine):
    """Its batch is `width` points with no fault, and then the same again for each fault.

    The library's functions and the searches run for the first part alone. For the others
    they follow a tangent, which is enough to tell whether a change comes through.
    """

    def __init__(
        self,
        block: Block,
        leaves: dict[int, Array],
        zero: Array,
        width: int,
        faults: Placed,
        routine: str = "",
    ) -> None:
        super().__init__(block, leaves, zero, 0)
        self._width, self._faults, self._own = width, faults, routine

    def inside(self, routine: Routine, leaves: dict[int, Array]) -> Machine:
        return FaultyMachine(
            routine.block, leaves, self.zero, self._width, self._faults, routine.name
        )

    def test(self, ref: Ref, reached: Array) -> Array:
        return self.value(ref, reached)

    def apply(self, node: int, operands: list[Array], reached: Array) -> Array:
        op, here = self.graph.ops[node], self._faults.get((self._own, node), ())
        operands = operands.copy()
        for k in {f.place for f, _ in here if f.kind in _OF_OPERANDS}:
            operands[k] = operands[k].copy()
        for fault, part in (pair for pair in here if pair[0].kind in _OF_OPERANDS):
            x = operands[fault.place][part]
            x[:] = np.where(
                x == 0, _OF_ZERO.get(fault.kind, -x), x * _OF_OPERANDS[fault.kind]
            )
        result = super().apply(node, operands, reached)
        for fault, part in (pair for pair in here if pair[0].kind not in _OF_OPERANDS):
            own = [
                x[..., part] if x.shape[-1:] == result.shape else x for x in operands
            ]
            result[part] = _faulty(fault, op, own, result[part])
        return result

    def call(self, name: str, operands: Sequence[Array], reached: Array) -> Array:
        sound, known = self._sound(), reached[: self._width]
        first = [x[: self._width] for x in operands]
        base = sound.call(name, first, known)
        if name == "atan2":
            y, x = map(self._parts, operands)
            return np.asarray((base + _turn(y, x)).ravel())
        result = self._parts(self.zero) + base
        for k, x in enumerate(operands):
            moved = np.where(self._parts(x) == first[k], 0, self._parts(x) - first[k])
            if (is_moved := moved.any(axis=0)).any():
                step = np.where(first[k] == 0, 1, first[k]) * -(2.0**-12)
                beside = [*first[:k], first[k] + step, *first[k + 1 :]]
                slope = (sound.call(name, beside, known & is_moved) - base) / step
                result += np.where(known, np.nan_to_num(slope), 1) * moved
        return np.asarray(result.ravel())

    def routine(
        self, routine: Routine, args: Sequence[Ref], values: list[Array], reached: Array
    ) -> Array:
        if not routine.is_search:
            return super().routine(routine, args, values, reached)
        is_batch = [x.shape[-1:] == self.zero.shape for x in values]
        first = [
            x[..., : self._width] if is_cut else x
            for x, is_cut in zip(values, is_batch, strict=True)
        ]
        base = self._sound().routine(routine, args, first, reached[: self._width])
        share = self._parts(self.zero).copy()
        # The root does not depend on the guess, which comes first.
        for k in range(routine.closure.first_operand, len(values)):
            if is_batch[k] and values[k].ndim == 1:
                now = self._parts(values[k])
                share += np.nan_to_num(abs(now - first[k]) / (abs(now) + abs(first[k])))
        state = np.tile(base, len(share))
        state[1:] *= 1 + share.ravel()
        return state

    def _sound(self) -> Machine:
        return Machine(self.block, {}, self.zero[: self._width], 0)

    def _parts(self, values: Array) -> Array:
        return values.reshape(-1, self._width)


def _turn(y: Array, x: Array) -> Array:
    """About the angle from each first row to the others. A tangent will not do, as a fault
    often makes atan2(0, 0), which is right wherever the angle is 0."""
    size = np.maximum(abs(x), abs(y))
    x, y = np.where(size == 0, 1, x / size), np.where(size == 0, 0, y / size)
    along, across = x * x[0] + y * y[0], y * x[0] - x * y[0]
    is_over_cut = (x < 0) & (np.signbit(y) != np.signbit(y[0]))
    return np.where(
        (along > 0) & ~is_over_cut, across / (along + abs(across)), 2
    ).astype(x.dtype)


def _faulty(fault: Fault, op: str, operands: Sequence[Array], result: Array) -> Array:
    found: Array
    match fault.kind:
        case "stuck":
            found = (
                operands[1 + fault.place]
                if op == "select"
                else (result & False) | bool(fault.place)
            )
        case "tie":
            found = operands[0] <= operands[1]
        case "or":
            found = operands[0] | operands[1]
        case "inverted":
            found = EXACT["div" if op == "mul" else "mul"](
                *operands[:: -1 if fault.place else 1]
            )
        case "dropped":
            found = operands[0]
        case "row":
            found = np.where(
                operands[1] == fault.place,
                (result + (result == 0)) * (1 + _NUDGE),
                result,
            )
        case _:
            k, (breaks, x) = fault.place, operands
            way = 1 if fault.kind == "later" else -1
            room = abs(breaks[k + way] - breaks[k])
            size = np.where(breaks[k] == 0, room, np.minimum(room, abs(breaks[k])))
            moved = breaks[k] + way * _NUDGE * size
            is_between = (x < breaks[k]) != (x < moved)
            found = np.where(is_between, result - way, result)
    return found
