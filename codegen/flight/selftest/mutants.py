"""Mutants of the C, each with one wrong sign, operator, constant or comparison."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....derivations.graph.arrays import length
from ....derivations.graph.nodes import Ref
from ....derivations.graph.ops import ARRAYS
from ...schedule.blocks import Block, Routine
from ...schedule.routines import everything_in
from ..execution.operations import Array, applied
from ..execution.simulation import MOST_BREAKS, Simulation, spread

#: The share by which a mutant moves a constant.
_NUDGE = 0.0625
#: What the mutants that change an operand multiply it by, and what they make of a zero.
_OF_OPERANDS = {
    "negated": -1,
    "larger": 1 + _NUDGE,
    "smaller": 1 - _NUDGE,
    "slightly larger": 1 + 1e-5,
    "slightly smaller": 1 - 1e-5,
}
_OF_ZERO = {"larger": 1, "smaller": -1}
_WITHOUT_MUTANTS = ("item", "checked", "finite", "disorder")


@dataclass(frozen=True)
class Mutant:
    """One change to one node."""

    #: The loop that holds it, if one does.
    routine: str
    node: int
    kind: str
    #: The operand, the row or the break that it changes, or the way that it sticks.
    place: int = 0


#: By loop and node, each mutant there and its part of the batch.
Placed = dict[tuple[str, int], list[tuple[Mutant, slice]]]


def mutants_in(block: Block, routine: str = "") -> Iterator[Mutant]:
    """Yield the mutants of a block and of its loops."""
    graph = block.graph
    for node in block.held:
        op, args = graph.ops[node], graph.args[node]
        kinds: list[tuple[str, int]] = []
        if op == "loop" and not block.routines[node].is_method:
            inner = block.routines[node]
            yield from mutants_in(inner.block, inner.name)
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
            kinds = [("negated", 0), ("inverted", 0)]
            kinds += [("inverted", 1)] if op == "mul" else []
        elif op == "abs":
            kinds = [("dropped", 0)]
        elif args and op not in (*ARRAYS, *_WITHOUT_MUTANTS):
            kinds = [("negated", k) for k in range(len(args))]
        for k, arg in enumerate(args if kinds else ()):
            if graph.ops[abs(arg)] == "const":
                kinds += [("larger", k)] + [("smaller", k)] * (op == "lt")
        yield from (Mutant(routine, node, *kind) for kind in kinds)


def slight_mutants_in(block: Block) -> Iterator[Mutant]:
    """Yield two mutants for each use of a constant, as if it had been mistyped."""
    blocks = {"": block} | {r.name: r.block for r in everything_in([block])[0]}
    for mutant in mutants_in(block):
        graph = blocks[mutant.routine].graph
        if mutant.kind == "larger" and graph.args[mutant.node][mutant.place]:
            yield replace(mutant, kind="slightly larger")
            yield replace(mutant, kind="slightly smaller")


class MutantSimulation(Simulation):
    """Runs `width` points with no mutant, and then the same again for each mutant.

    The library's functions, the root solves and the integrations run for the first part alone. For the
    others they follow a tangent, which is enough to tell whether a change comes through.
    """

    def __init__(
        self,
        block: Block,
        count: int,
        dtype: Any,
        width: int,
        mutants: Placed,
        routine: str = "",
    ) -> None:
        super().__init__(block, count, dtype)
        self._width, self._mutants, self._own = width, mutants, routine

    def nested(self, routine: Routine) -> Simulation:
        batch = self.zero.size, self.zero.dtype, self._width
        return MutantSimulation(routine.block, *batch, self._mutants, routine.name)

    def test(self, ref: Ref, reached: Array) -> Array:
        return self(ref, reached)

    def note_overflows(self, numbers: list[Array], reached: Array) -> None:
        """Skip them, since only a status or a result can kill a mutant."""

    def apply(self, node: int, operands: list[Array], reached: Array) -> Array:
        if self.graph.ops[node] == "entry":
            # A mutant may have spoilt the arithmetic that gives a grid's row.
            width, column = self.graph.data[node]
            last = (len(operands[0]) - 1 - column) // width
            operands[1] = np.nan_to_num(operands[1]).clip(0, last)
        if not (here := self._mutants.get((self._own, node))):
            return super().apply(node, operands, reached)
        for k in {m.place for m, _ in here if m.kind in _OF_OPERANDS}:
            operands[k] = operands[k].copy()
        for mutant, part in (pair for pair in here if pair[0].kind in _OF_OPERANDS):
            x = operands[mutant.place][..., part]
            x[:] = np.where(
                x == 0, _OF_ZERO.get(mutant.kind, -x), x * _OF_OPERANDS[mutant.kind]
            )
        result, op = super().apply(node, operands, reached), self.graph.ops[node]
        for mutant, part in (pair for pair in here if pair[0].kind not in _OF_OPERANDS):
            # A constant table has one column for all the samples.
            own = [x[..., part] if x.shape[-1] > 1 else x for x in operands]
            result[..., part] = _mutated(mutant, op, own, result[..., part])
        return result

    def library_call(self, op: str, operands: Sequence[Array], reached: Array) -> Array:
        original, known = self._original().library_call, reached[: self._width]
        first = [x[:, : self._width] for x in operands]
        base = original(op, first, known)
        if op == "atan2":
            y, x = map(self._parts, operands)
            return np.asarray((base + _angle_moved(y, x)).reshape(1, -1))
        result = self._parts(self.zero) + base
        for k, x in enumerate(operands):
            moved = np.where(self._parts(x) == first[k], 0, self._parts(x) - first[k])
            if (is_moved := moved.any(axis=0)).any():
                step = np.where(first[k] == 0, 1, first[k]) * -(2.0**-12)
                beside = [*first[:k], first[k] + step, *first[k + 1 :]]
                derivative = (original(op, beside, known & is_moved) - base) / step
                result += np.where(known, np.nan_to_num(derivative), 1) * moved
        return np.asarray(result.reshape(1, -1))

    def iterate(self, node: int, operands: list[Array], reached: Array) -> Array:
        if not (routine := self.block.routines[node]).is_method:
            return super().iterate(node, operands, reached)
        first = [x[..., : self._width] for x in operands]
        base = self._original().iterate(node, first, reached[: self._width])
        share = self._parts(self.zero).copy()
        # The root depends on neither the guess nor the bracket, which come first.
        given = len(self.graph.args[node]) - routine.closure.first_operand
        given = given if routine.is_search else len(operands)
        for x in operands[len(operands) - given :]:
            if x.ndim == 2:
                now = self._parts(x)
                share += np.nan_to_num(abs(now - now[0]) / (abs(now) + abs(now[0])))
        state = np.tile(base, len(share))
        # Whole numbers are an integrator's flags and faults.
        state[1:] *= 1 + share.ravel() * (routine.is_search | (state[1:] % 1 != 0))
        return state

    def _original(self) -> Simulation:
        return Simulation(self.block, self._width, self.zero.dtype)

    def _parts(self, values: Array) -> Array:
        return values.reshape(-1, self._width)


def _angle_moved(y: Array, x: Array) -> Array:
    """Estimate the angle from each first row to the others.

    A tangent will not do, as a mutant often makes atan2(0, 0), which is right wherever
    the angle is 0.
    """
    size = np.maximum(abs(x), abs(y))
    x, y = np.where(size == 0, 1, x / size), np.where(size == 0, 0, y / size)
    along, across = x * x[0] + y * y[0], y * x[0] - x * y[0]
    is_over_cut = (x < 0) & (np.signbit(y) != np.signbit(y[0]))
    return np.where(
        (along > 0) & ~is_over_cut, across / (along + abs(across)), 2
    ).astype(x.dtype)


def _mutated(
    mutant: Mutant, op: str, operands: Sequence[Array], result: Array
) -> Array:
    match mutant.kind:
        case "stuck" if op == "select":
            return operands[1 + mutant.place]
        case "stuck":
            return np.full_like(result, mutant.place)
        case "tie":
            return operands[0] <= operands[1]
        case "or":
            return np.asarray(operands[0] | operands[1])
        case "inverted":
            ordered = operands[::-1] if mutant.place else operands
            return applied("div" if op == "mul" else "mul", *ordered)
        case "dropped":
            return operands[0]
        case "row":
            nudged = (result + (result == 0)) * (1 + _NUDGE)
            return np.where(operands[1] == mutant.place, nudged, result)
    k, (breaks, x) = mutant.place, operands
    way = 1 if mutant.kind == "later" else -1
    room = abs(breaks[k + way] - breaks[k])
    size = np.where(breaks[k] == 0, room, np.minimum(room, abs(breaks[k])))
    is_between = (x < breaks[k]) != (x < breaks[k] + way * _NUDGE * size)
    # Breaks that are arguments may be out of order, and the index must stay valid.
    return np.where(is_between, result - way, result).clip(0, len(breaks) - 2)
