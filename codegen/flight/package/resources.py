"""The stack and the iterations that one call can need, from its schedule alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from ....derivations.graph.arrays import length
from ....derivations.graph.ops import ARRAYS, CONDITIONS
from ...interface.ports import Interface
from ...schedule.blocks import Block, Routine
from ...schedule.embedded.outputs import output_arrays
from ...schedule.plan import Schedule
from ...targets.c.arguments import MOST_LISTED

#: Bytes of a frame beside its values: saved registers, the return address, alignment,
#: and counters. The helpers for matrices and tables have nothing else.
_FRAME = 256
#: A pointer's or a counter's bytes, on the widest target.
_WORD = 8
#: A condition is a bool, or before that an int.
_CONDITION = 4
_HELPERS = ("factor", "substitute", "combine", "interval", "disorder")


@dataclass(frozen=True)
class Repetition:
    """A loop or a root solve, with its iterations in one call, enclosing loops and all."""

    routine: Routine
    total: int


def stack_bound(plan: Schedule, interface: Interface, real_bytes: int) -> int:
    """Bound a call's stack in bytes, apart from libm's.

    The bound supposes that no two values share a place, and no two calls a frame.
    """
    # The plain name passes the arguments on, in a frame of its own.
    arrays = output_arrays(interface, plan.entry_point, plan.style.embedded)
    entry = _FRAME + 3 * _WORD * (len(interface.arguments) + len(arrays))
    if plan.style.embedded:
        # A failure passes them on again, and an entry may be read more than once.
        lines = (line for section in plan.sections for line in section.lines)
        entry += entry + real_bytes * sum(len(line.loads) for line in lines)
    if plan.style.embedded or any(p.size > MOST_LISTED for p in interface.arguments):
        entry += _FRAME
    # The last test adds up the results, each under its own condition at worst.
    sums = real_bytes * sum(map(len, plan.program.results)) // 2
    return -(-(entry + sums + _block_bytes(plan.block, real_bytes)) // 64) * 64


def _block_bytes(block: Block, real_bytes: int) -> int:
    graph, total = block.graph, _FRAME
    for node in block.held:
        op = graph.ops[node]
        if routine := block.routines.get(node):
            total += _block_bytes(routine.block, real_bytes)
            total += real_bytes * routine.length
            total += 4 * _WORD * len(routine.parameters)
        elif op == "buffer":
            total += _WORD
        elif op in ARRAYS and op not in ("table", "port"):
            total += real_bytes * length(graph, node) + 2 * _WORD
        elif op in CONDITIONS:
            total += _CONDITION
        else:
            # Without optimisation, each arm of a choice may get a place too. One that is
            # computed on the spot has been given its own.
            arms = map(abs, graph.args[node][1:] if op == "select" else ())
            copies = sum(arm in block.variables or not graph.args[arm] for arm in arms)
            total += real_bytes * (1 + copies)
    return total + _FRAME * len({graph.ops[n] for n in block.held} & {*_HELPERS})


def repetitions(plan: Schedule) -> list[Repetition]:
    """List a function's loops and root solves, with the most iterations of each."""
    routines: dict[str, Routine] = {}
    totals: Counter[str] = Counter()
    for routine, count in _iterations(plan.block, 1):
        routines[routine.name] = routine
        totals[routine.name] += count
    return [Repetition(routines[name], total) for name, total in totals.items()]


def _iterations(block: Block, runs: int) -> Iterator[tuple[Routine, int]]:
    for routine in block.routines.values():
        yield routine, runs * routine.iterations
        yield from _iterations(routine.block, runs * routine.iterations)


def helper_bounds(block: Block) -> set[str]:
    """Put into words the bounds of the loops in look-ups and linear solutions."""
    found = set()
    for node in block.held:
        op, data = block.graph.ops[node], block.graph.data[node]
        if op == "interval":
            halvings = (data - 2).bit_length()
            found.add(f"A look-up among {data} breaks halves them {halvings} times.")
        elif op == "disorder":
            found.add(f"The order of {data} breaks is checked in {data - 1} turns.")
        elif op == "combine":
            found.add(
                f"A sum of stages has at most {data[1] // 2} terms for each of {data[0]} entries."
            )
        elif op == "factor":
            n = data[0]
            found.add(f"Each loop in a {n} by {n} solution has at most {n} turns.")
    return found.union(*(helper_bounds(r.block) for r in block.routines.values()))
