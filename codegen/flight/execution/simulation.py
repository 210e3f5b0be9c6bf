"""Running a guarded schedule as its C would run, and noting which way each branch goes.

The arithmetic is IEEE's and the library functions are mpmath's, correctly rounded, so
the outcome is the same on every machine and needs no compiler.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ....derivations.graph.arrays import ARRAYS, factor_limits
from ....derivations.graph.nodes import (
    CONDITIONS,
    ONE,
    TRUE,
    ZERO,
    Ref,
    correctly_rounded,
    signed,
)
from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ...schedule.blocks import Block, Routine
from ...schedule.checks import Check
from ...schedule.plan import Schedule
from ...targets.numpy.arrays import (
    factor_matrix,
    find_disorder,
    find_interval,
    packed_entries,
    solve_factored,
    table_entry,
)
from ...targets.printer import stores

Array = np.ndarray[Any, Any]
#: One way of one branch: the function's order, the statement, its node, and the way.
Branch = tuple[int, int, int, bool]
#: What holds a branch ("search", "loop" or "pivot"; or "break" and "short" for a look-up
#: that passes a break or not), and which way of which.
Inner = tuple[str, Hashable]

#: Of a longer table's breaks, so many are looked at, evenly spread.
MOST_BREAKS = 32
#: In place of a status where an overflow's NaN is compared, as C may turn that round; and
#: where the results are so large that their sum, which C tests, may overflow.
UNFORESEEN = -9

EXACT: dict[str, Any] = {
    "add": np.add,
    "mul": np.multiply,
    "div": np.divide,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "fmod": np.fmod,
    "lt": np.less,
    "eq": np.equal,
    "and": np.logical_and,
    "finite": np.isfinite,
    "select": np.where,
    "interval": find_interval,
    "disorder": find_disorder,
    "substitute": solve_factored,
    "pack": packed_entries,
    "logb": lambda x: (np.frexp(x)[1] - 1).astype(x.dtype),
    "ldexp": lambda x, shift: np.ldexp(x, np.nan_to_num(shift).astype(np.int32)),
}
_NO_NUMBERS = ARRAYS | CONDITIONS
library = lru_cache(maxsize=1 << 17)(correctly_rounded)


@dataclass
class Outcome:
    """Samples run along the last axis. `results` mean nothing where `status` < 0."""

    status: Array
    results: list[Array] = field(default_factory=list)
    branches: dict[Branch, Array] = field(default_factory=dict)
    #: Where some intermediate overflowed, so that C might raise an exception flag.
    overflowed: Array = field(default_factory=lambda: np.zeros(0, dtype=bool))
    #: The product of the signs of the determinants; a singular matrix parts 1 from -1.
    orientation: Array = field(default_factory=lambda: np.zeros(0))
    #: The turns that the searches took, in all.
    turns: Array = field(default_factory=lambda: np.zeros(0))
    #: The ways taken, at any turn, inside searches, loops, look-ups and factorisations.
    inner: dict[Inner, Array] = field(default_factory=dict)


def simulate(plan: Schedule, points: Array, skew: int = 0) -> Outcome:
    """`points` has a row for each sample. `skew` moves library results by a last place:
    ±1 all outward or inward, and ±2 each call the other way from the one before."""
    return run(plan, _started(plan, points, skew))


def gaps(plan: Schedule, points: Array, branch: Branch) -> Array:
    """How far each point is from taking a branch; infinite if it does not get there."""
    machine, (order, index, node, way) = _started(plan, points, 0), branch
    taken = run(plan, machine).branches
    reached = taken[order, index, node, True] | taken[order, index, node, False]
    with np.errstate(all="ignore"):
        found = machine.gap(node if way else -node, reached)
    return np.where(reached & np.isfinite(found), found, np.inf)


def spread(count: int, most: int) -> range:
    """At most `most` of so many places."""
    return range(0, count, max(-(-count // most), 1))


def _started(plan: Schedule, points: Array, skew: int) -> Machine:
    zero = np.zeros_like(points[:, 0])
    return Machine(plan.block, leaves_at(plan, points), zero, skew)


def leaves_at(plan: Schedule, points: Array) -> dict[int, Array]:
    program, graph = plan.program, plan.program.graph
    leaves = dict(zip(program.leaves, points.T, strict=True))
    for node in (node for node in plan.block.held if graph.ops[node] == "port"):
        _, size, first = graph.data[node]
        leaves[node] = points.T[first : first + size]
    return leaves


def run(plan: Schedule, machine: Machine) -> Outcome:
    program, count = plan.program, len(machine.zero)
    outcome = Outcome(np.zeros(count, dtype=np.int64))
    running = np.ones(count, dtype=bool)
    with np.errstate(all="ignore"):
        for index, statement in enumerate(plan.block.statements):
            machine.taken = {}
            if isinstance(statement, Check):
                passed = machine.test(statement.condition, running)
                outcome.status[running & ~passed] = statement.status
                running = running & passed
            else:
                machine.assign(abs(statement.ref), statement.guard, running)
            outcome.branches |= {
                (plan.order, index, *key): m for key, m in machine.taken.items()
            }

        finite, total = running.copy(), machine.zero
        for order, refs in enumerate(map(plan.dense, range(plan.order + 1))):
            entries = np.array([machine.value(ref, running) for ref in refs])
            regular = [machine.value(ref, running) for ref in plan.regular]
            lost = ~np.repeat(regular, len(refs) // len(regular), axis=0) & bool(order)
            finite &= (np.isfinite(entries) | lost).all(axis=0)
            total = total + np.where(lost, 0, abs(entries)).sum(axis=0)
            outcome.results.append(np.where(lost, np.nan, entries))
        for where, node in plan.watched:
            watched = np.where(
                machine.value(where, running), machine.value(node, running), 0
            )
            finite, total = finite & np.isfinite(watched), total + abs(watched)
    for singular in program.singularities:
        outcome.status[
            finite & machine.value(singular.condition, finite)
        ] |= singular.bit
    outcome.status[running & ~finite] = RESULT_NOT_FINITE
    outcome.status[machine.unordered | (finite & ~np.isfinite(total))] = UNFORESEEN
    outcome.overflowed, outcome.orientation = machine.overflowed, machine.orientation
    outcome.inner, outcome.turns = machine.inner, machine.turns
    last = len(plan.block.statements)
    outcome.branches[plan.order, last, 0, False] = running & ~finite
    return outcome


class Machine:
    def __init__(
        self, block: Block, leaves: dict[int, Array], zero: Array, skew: int
    ) -> None:
        self.block, self.graph, self.values = block, block.graph, leaves
        self.zero, self.skew = zero, skew
        self.taken: dict[tuple[int, bool], Array] = {}
        self.inner: dict[Inner, Array] = {}
        self.turns = np.zeros(len(zero), dtype=int)
        self.unordered = np.zeros(len(self.zero), dtype=bool)
        self.overflowed = self.unordered.copy()
        self.orientation = zero + 1

    def assign(self, node: int, guard: Ref, reached: Array) -> None:
        if node not in self.values and guard == TRUE:
            self.values[node] = self._compute(node, reached)
        elif node not in self.values:
            allowed = self.test(guard, reached)
            value = self._compute(node, reached & allowed)
            self.values[node] = np.where(allowed, value, self.zero + 1)
        if self.graph.ops[node] not in _NO_NUMBERS:
            self.overflowed |= reached & ~np.isfinite(self.values[node])

    def value(self, ref: Ref, reached: Array) -> Array:
        node = abs(ref)
        found: Array = (
            self.values[node] if node in self.values else self._compute(node, reached)
        )
        return (
            found
            if ref >= 0
            else ~found if self.graph.ops[node] in CONDITIONS else -found
        )

    def test(self, ref: Ref, reached: Array) -> Array:
        """A value that C branches on. For && and ||, it branches on the two sides."""
        found = self.value(ref, reached)
        if abs(ref) in self.values or self.graph.ops[abs(ref)] not in ("and", "true"):
            holds = reached & found
            for way, taken in ((ref > 0, holds), (ref < 0, reached ^ holds)):
                key = abs(ref), way
                self.taken[key] = (
                    self.taken[key] | taken if key in self.taken else taken
                )
        return found

    def gap(self, condition: Ref, reached: Array, depth: int = 8) -> Array:
        """By how much the numbers in a condition miss making it true."""
        op, args = self.graph.ops[abs(condition)], self.graph.args[abs(condition)]
        found: Array = self.zero
        if op == "and" and depth:
            a, b = (self.gap(signed(x, condition), reached, depth - 1) for x in args)
            found = a + b if condition > 0 else np.minimum(a, b)
        elif op == "lt" or (op == "eq" and condition > 0):
            a, b = (self.value(arg, reached) for arg in args)
            found = np.where(self.value(condition, reached), found, abs(a - b))
        return found

    def _compute(self, node: int, reached: Array) -> Array:
        op, args = self.graph.ops[node], self.graph.args[node]
        data = self.graph.data[node]
        if op == "table":
            return np.array(data, dtype=self.zero.dtype)
        if op == "checked":
            return self.value(args[0], reached)
        if not args:
            number = data if op == "const" else 1
            return self.zero == 0 if op == "true" else self.zero + number
        if op in ("and", "select"):
            first = self.test(args[0], reached)
            second = (self.test if op == "and" else self.value)(
                args[1], reached & first
            )
            operands = [
                first,
                second,
                *(self.value(arg, reached & ~first) for arg in args[2:]),
            ]
        else:
            operands = [self.value(arg, reached) for arg in args]
        return self.apply(node, operands, reached)

    def apply(self, node: int, operands: list[Array], reached: Array) -> Array:
        op, args = self.graph.ops[node], self.graph.args[node]
        data = self.graph.data[node]
        if op in ("lt", "eq"):
            self.unordered |= reached & (np.isnan(operands[0]) | np.isnan(operands[1]))
        if op in ("search", "loop"):
            return self.routine(self.block.routines[node], args, operands, reached)
        if op == "item":
            return np.asarray(operands[0][data])
        if op == "entry":
            return np.asarray(table_entry(operands[0], operands[1], *data))
        if op == "factor":
            factors = self._factors(operands[0], *data)
            for k, row in enumerate(factors[-data[0] :]):
                self._note(("pivot", (node, k)), reached & (row != k))
            return factors
        result: Array = (
            EXACT[op](*operands) if op in EXACT else self.call(op, operands, reached)
        )
        if op == "interval":
            for k in spread(data - 2, MOST_BREAKS):
                self._note(("break", (node, k)), reached & (result > k))
                self._note(("short", (node, k)), reached & (result <= k))
        return result

    def inside(self, routine: Routine, leaves: dict[int, Array]) -> Machine:
        """What runs one turn."""
        return Machine(routine.block, leaves, self.zero, self.skew)

    def _note(self, key: Inner, taken: Array) -> None:
        self.inner[key] = self.inner[key] | taken if key in self.inner else taken

    def _factors(self, entries: Array, size: int, is_definite: bool) -> Array:
        limits = factor_limits(float(np.finfo(self.zero.dtype).eps))
        factors: Array = factor_matrix(entries, size, is_definite, limits)
        flips = factors[1 : 1 + size * size : size + 1] < 0
        flips = flips ^ (factors[-size:] != np.arange(size)[:, None])
        self.orientation *= 1 - 2 * (flips.sum(axis=0) % 2)
        return factors

    def call(self, name: str, operands: Sequence[Array], reached: Array) -> Array:
        result: Array = self.zero + 1
        samples = zip(*(operand[reached].tolist() for operand in operands), strict=True)
        result[reached] = [library(name, *sample) for sample in samples]
        if self.skew:
            self.skew *= -1 if abs(self.skew) == 2 else 1
            inexact = result != np.round(result)
            result[inexact] = np.nextafter(result, self.skew * np.inf * result)[inexact]
        return result

    def routine(
        self, routine: Routine, args: Sequence[Ref], values: list[Array], reached: Array
    ) -> Array:
        known = {ZERO: self.zero, ONE: self.zero + 1} | dict(
            zip(args, values, strict=True)
        )
        first, operands = routine.arguments(args)
        state = [known[ref] for ref in first]
        # A parameter's name may stand for the negative, but its leaf is the operand.
        fixed = {
            abs(p.ref): known[signed(ref, p.ref)]
            for p, ref in zip(routine.parameters, operands, strict=True)
        }
        for turn in range(routine.turns):
            if not (going := reached & (state[0] == routine.is_search)).any():
                break
            leaves = {
                leaf: x for leaf, x in zip(routine.state, state, strict=True) if leaf
            }
            leaves |= fixed | {routine.counter: self.zero + turn}
            body = self.inside(routine, leaves)
            for statement in routine.block.statements:
                if isinstance(statement, Check):
                    failed = going & ~body.value(statement.condition, going)
                    fault = self.zero + routine.fault(statement.status)
                    state[0], going = np.where(failed, fault, state[0]), going & ~failed
                else:
                    body.assign(abs(statement.ref), statement.guard, going)
            for k, ref in stores(routine):
                state[k] = np.where(going, body.value(ref, going), state[k])
            self.turns += body.turns + going * routine.is_search
            kind = "search" if routine.is_search else "loop"
            for way, taken in body.taken.items():
                self._note((kind, (routine.name, way)), taken)
            for (own_kind, key), taken in body.inner.items():
                self._note((own_kind, (routine.name, key)), taken)
            self.overflowed |= body.overflowed
            self.unordered |= body.unordered
            self.orientation *= 1 if turn or routine.is_search else body.orientation
        return np.stack(state)
