"""Interpreting a schedule statement by statement, and recording the branches taken.

The arithmetic is IEEE's and the library functions are mpmath's, correctly rounded, so
the outcome is the same on every machine and needs no compiler.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ....concurrency import cached_property
from ....derivations.graph.nodes import ONE, TRUE, ZERO, Ref, correctly_rounded, signed
from ....derivations.graph.ops import ARRAYS, CONDITIONS, OPS
from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ...interface.entry_points import EntryPoint
from ...schedule.blocks import Block, Routine
from ...schedule.checks import Check
from ...schedule.plan import Schedule
from ...schedule.routines import operations_in
from ...targets.printer import stores
from ..precision import DOUBLE, SINGLE
from .circuit import LoopState
from .interpreter import Interpreter
from .operations import IEEE, Array, applied
from .tapes import Tape


class Branch(NamedTuple):
    """One way of one branch. The statement after the last is the test of the results."""

    entry_point: EntryPoint
    statement: int
    node: int
    way: bool


#: What holds a branch ("search", "loop" or "pivot"; or "break" and "short" for a look-up
#: that passes a break or not), and which way of which.
Inner = tuple[str, Hashable]

#: Of a longer table's breaks, so many are looked at, evenly spread.
MOST_BREAKS = 32
#: In place of a status where an overflow's NaN is compared, as C may turn that round; and
#: where the results are so large that their sum, which C tests, may overflow.
UNFORESEEN = -9

#: This skew and those above it are seeds.
FIRST_RANDOM_SKEW = 3

_NO_NUMBERS = ARRAYS | CONDITIONS
#: An odd number with no pattern, for a multiplicative hash.
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
_library = lru_cache(maxsize=1 << 17)(correctly_rounded)


@dataclass
class Simulated:
    """What a function did. Samples run along the last axis."""

    status: Array
    #: They mean nothing where `status` < 0.
    results: dict[EntryPoint, Array]
    branches: dict[Branch, Array]
    #: Where some intermediate overflowed, so that C might raise an exception flag.
    overflowed: Array
    #: The product of the signs of the determinants; a singular matrix parts 1 from -1.
    orientation: Array
    #: The iterations that the root solves took, in all.
    iterations: Array
    #: The ways ever taken inside root solves, loops, look-ups and factorisations.
    inner: dict[Inner, Array]
    #: Whether a skew could make a difference.
    calls_libm: bool

    @cached_property
    def entries(self) -> Array:
        """The entries of all the results, a row for each."""
        return np.concatenate([*self.results.values()])


def simulate(plan: Schedule, points: Array, skew: int = 0) -> Simulated:
    """Simulate a function at some points, a row for each.

    `skew` moves library results by a last place: ±1 all outward or inward, and ±2 each
    call the other way from the one before. A larger one moves each by up to two, at random.
    Any skew also takes ldexp's least result to 0.
    """
    return Simulation(plan.block, len(points), points.dtype, skew).call(plan, points)


def simulate_all(
    plans: Sequence[Schedule], points: Array, skew: int = 0
) -> list[Simulated]:
    """Simulate a kernel's functions. A root solve that they share is run once."""
    found, searches = [], dict[Hashable, tuple[Array, Simulation]]()
    for plan in plans:
        run = Simulation(plan.block, len(points), points.dtype, skew)
        run.searches = searches
        found.append(run.call(plan, points))
    return found


def spread(count: int, most: int) -> range:
    """Choose at most `most` of so many places, evenly."""
    return range(0, count, max(-(-count // most), 1))


class Simulation(Interpreter):
    """Executes a block as C does, so a library call costs only where it is reached."""

    def __init__(self, block: Block, count: int, dtype: Any, skew: int = 0) -> None:
        precision = SINGLE if dtype == SINGLE.dtype else DOUBLE
        super().__init__(block.graph, precision, np.zeros((1, count), dtype))
        self.block, self.skew = block, skew
        #: By statement, node and way, the samples that took a branch.
        self.taken: dict[tuple[int, int, bool], Array] = {}
        self.inner: dict[Inner, Array] = {}
        self.iterations, self.orientation = np.zeros(count, int), np.ones(count, dtype)
        self.unordered, self.overflowed = np.zeros((2, count), bool)
        self._statement = 0
        #: By routine, shared with the simulations inside this one.
        self.tapes: dict[str, Tape] = {}
        #: If given, the root solves that have been run: each result, and what was noted.
        self.searches: dict[Hashable, tuple[Array, Simulation]] | None = None

    @np.errstate(all="ignore")
    def call(self, plan: Schedule, points: Array) -> Simulated:
        """Run the function whose block this is, with its last test and its statuses."""
        program, graph = plan.program, self.graph
        columns = np.ascontiguousarray(points.T)[:, None]
        self.values.update(zip(program.leaves, columns, strict=True))
        for node in (node for node in self.block.held if graph.ops[node] == "port"):
            _, size, first = graph.data[node]
            self.values[node] = columns[first : first + size]
        status, running = self.execute(np.ones(len(points), bool))
        branches = {Branch(plan.entry_point, *k): x for k, x in self.taken.items()}

        finite, total, results = running.copy(), self.zero[0], {}
        for part in plan.entry_point.results:
            refs = plan.dense(part.order)
            entries = np.concatenate([self(ref, running) for ref in refs])
            regular = [self(ref, running) for ref in plan.regular]
            lost = ~np.repeat(regular, len(refs) // len(regular), axis=0)
            lost &= part is not EntryPoint.VALUE
            finite &= (np.isfinite(entries) | lost).all(axis=0)
            total = total + np.where(lost, 0, abs(entries)).sum(axis=0)
            results[part] = np.where(lost, np.nan, entries)
        for where, node in plan.watched:
            watched = np.where(self(where, running), self(node, running)[0], 0)
            finite, total = finite & np.isfinite(watched), total + abs(watched)
        for singular in program.singularities:
            status[finite & self(singular.condition, finite)] |= singular.bit
        status[running & ~finite] = RESULT_NOT_FINITE
        status[self.unordered | (finite & ~np.isfinite(total))] = UNFORESEEN
        last = Branch(plan.entry_point, len(self.block.statements), 0, False)
        branches[last] = running & ~finite
        noted = self.overflowed, self.orientation, self.iterations, self.inner
        calls_libm = any(
            OPS[op].c and op not in IEEE for op in operations_in([self.block])
        )
        return Simulated(status, results, branches, *noted, calls_libm)

    def execute(self, running: Array, is_body: bool = False) -> tuple[Array, Array]:
        """Run the statements. Give the statuses, and the samples that passed all checks."""
        status, numbers = np.zeros(len(running), np.int64), list[Array]()
        for index, statement in enumerate(self.block.statements):
            self._statement = index
            if isinstance(statement, Check):
                # A loop's own check is told by its status, and not as a branch.
                passed = (self if is_body else self.test)(statement.condition, running)
                status[running & ~passed] = statement.status
                self.note_overflows(numbers, running)
                running, numbers = running & passed, []
                continue
            node = abs(statement.ref)
            if statement.guard == TRUE or node in self.values:
                value = self(node, running)
            else:
                allowed = self.test(statement.guard, running)
                value = np.where(allowed, self(node, running & allowed), self.zero + 1)
            self.values[node] = value
            if self.graph.ops[node] not in _NO_NUMBERS:
                numbers.append(value)
        self.note_overflows(numbers, running)
        return status, running

    def note_overflows(self, numbers: list[Array], reached: Array) -> None:
        """Mark the samples at which any of some statements' values is not finite."""
        if numbers:
            self.overflowed |= reached & ~np.isfinite(np.concatenate(numbers)).all(
                axis=0
            )

    def test(self, ref: Ref, reached: Array) -> Array:
        """Evaluate a condition and record the branch. C branches on each side of &&."""
        found, node = self(ref, reached), abs(ref)
        if node in self.values or self.graph.ops[node] not in ("and", "true"):
            holds = reached & found
            _add(self.taken, (self._statement, node, ref > 0), holds)
            _add(self.taken, (self._statement, node, ref < 0), reached ^ holds)
        return found

    def operands(self, node: int, reached: Array) -> list[Array]:
        op, args = self.graph.ops[node], self.graph.args[node]
        if op == "and":
            first = self.test(args[0], reached)
            return [first, self.test(args[1], reached & first)]
        if op == "select":
            test = self.test(args[0], reached)
            return [test, self(args[1], reached & test), self(args[2], reached & ~test)]
        if op == "checked":
            return [self(args[0], reached)]
        found = Interpreter.operands(self, node, reached)
        if routine := self.block.routines.get(node):
            known = {ZERO: self.zero, ONE: self.zero + 1}
            known.update(zip(args, found, strict=True))
            start, given = routine.arguments(args)
            # A parameter's name may stand for the negative, but its leaf is the operand.
            given = [*map(signed, given, (p.ref for p in routine.parameters))]
            return [known[ref] for ref in (*start, *given)]
        return found

    def apply(self, node: int, operands: list[Array], reached: Array) -> Array:
        found = Interpreter.apply(self, node, operands, reached)
        match self.graph.ops[node]:
            case "const":
                self.values[node] = found
            case "lt" | "eq":
                self.unordered |= reached & np.isnan(np.maximum(*operands)[0])
            case "interval":
                for k in spread(self.graph.data[node] - 2, MOST_BREAKS):
                    _add(self.inner, ("break", (node, k)), reached & (found[0] > k))
                    _add(self.inner, ("short", (node, k)), reached & (found[0] <= k))
            case "factor":
                size = self.graph.data[node][0]
                swaps = found[-size:, 0] != np.arange(size)[:, None]
                flips = swaps ^ (found[1 : 1 + size * size : size + 1, 0] < 0)
                self.orientation *= 1 - 2 * (flips.sum(axis=0) % 2)
                for k, is_swapped in enumerate(swaps):
                    _add(self.inner, ("pivot", (node, k)), reached & is_swapped)
        return found

    def arithmetic(
        self, node: int, op: str, operands: Sequence[Array], reached: Array
    ) -> Array:
        if op not in IEEE:
            return self.library_call(op, operands, reached)
        result = applied(op, *operands)
        if op == "ldexp" and self.skew:
            # Newlib's gives 0 for a result that would round up to the least subnormal.
            result = result * (abs(result) != np.finfo(result.dtype).smallest_subnormal)
        return result

    def library_call(self, op: str, operands: Sequence[Array], reached: Array) -> Array:
        """Compute a function correctly rounded, and then skewed, where it is reached."""
        result: Array = self.zero + 1
        samples = zip(*(x[0][reached].tolist() for x in operands), strict=True)
        result[0][reached] = [_library(op, *sample) for sample in samples]
        inexact = result != np.round(result)
        if self.skew >= FIRST_RANDOM_SKEW:
            # The same operands give the same result, as in any library.
            bits = result.view(f"u{result.itemsize}").astype(np.uint64)
            draws = (bits + np.uint64(self.skew)) * _SCATTER >> np.uint64(40)
            steps = (draws * np.uint64(self.skew) >> np.uint64(3)) % np.uint64(5)
            result[inexact] += ((steps.astype(int) - 2) * np.spacing(result))[inexact]
        elif self.skew:
            self.skew *= -1 if abs(self.skew) == 2 else 1
            result[inexact] = np.nextafter(result, self.skew * np.inf * result)[inexact]
        return result

    def iterate(self, node: int, operands: list[Array], reached: Array) -> Array:
        routine = self.block.routines[node]
        if self.searches is None or not routine.is_search:
            return super().iterate(node, operands, reached)
        body = routine.block
        code = routine.name, routine.closure, routine.parameters, body.statements
        given = (
            x[..., reached].tobytes() if x.ndim < 3 else x.tobytes() for x in operands
        )
        key = *code, *body.graph.args, self.skew, reached.tobytes(), *given
        if key not in self.searches:
            own = Simulation(self.block, self.zero.size, self.zero.dtype, self.skew)
            self.searches[key] = own.iterate(node, operands, reached), own
        found, own = self.searches[key]
        for place, taken in own.inner.items():
            _add(self.inner, place, taken)
        self.iterations += own.iterations
        self.overflowed |= own.overflowed
        self.unordered |= own.unordered
        self.orientation *= own.orientation
        return found

    def loop_state(self, node: int) -> LoopState:
        routine = self.block.routines[node]
        parameters = [abs(parameter.ref) for parameter in routine.parameters]
        following = dict(stores(routine))
        leaves = routine.state, routine.counter, parameters
        return LoopState(routine, *leaves, following, routine.rows, routine.row)

    def iteration(
        self, node: int, leaves: dict[int, Array], going: Array, count: int
    ) -> tuple[Array, list[Array]]:
        routine = self.block.routines[node]
        body = self.nested(routine)
        body.values.update(leaves)
        body.tapes = self.tapes
        if routine.purpose:
            if routine.name not in self.tapes:
                results = [*(ref for _, ref in stores(routine)), *routine.row]
                self.tapes[routine.name] = Tape(
                    routine.block, results, self.zero.dtype.type
                )
            # No case is sought for an integrator's own branches.
            statuses, stored, overflowed = self.tapes[routine.name].run(body, going)
            self.overflowed |= overflowed | body.overflowed
            return statuses, stored
        statuses, going = body.execute(going, is_body=True)
        stored = [body(ref, going) for _, ref in stores(routine)]
        stored += [body(ref, going) for ref in routine.row]
        self.iterations += body.iterations + going * routine.is_search
        for key, taken in body.taken.items():
            _add(self.inner, (self.graph.ops[node], (routine.name, key[1:])), taken)
        for (kind, own), taken in body.inner.items():
            _add(self.inner, (kind, (routine.name, own)), taken)
        self.overflowed |= body.overflowed
        self.unordered |= body.unordered
        self.orientation *= 1 if count or routine.is_search else body.orientation
        return statuses, stored

    def nested(self, routine: Routine) -> Simulation:
        """Make the simulation for one iteration of a routine."""
        return Simulation(routine.block, self.zero.size, self.zero.dtype, self.skew)


def _add(masks: dict[Any, Array], key: Hashable, samples: Array) -> None:
    masks[key] = masks[key] | samples if key in masks else samples
