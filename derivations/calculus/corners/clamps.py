"""Clamps that keep a function off its steep end, as in acos(Min(1, c)) or √Max(x, 0).

At a tie `max` takes the mean of its two sides' derivatives. Behind such a clamp one of them
is infinite, so there it takes the constant's alone. The maximum becomes a selection of the
same two values, so no value changes, and no derivative but at the tie.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...graph.nodes import ZERO, Graph, Ref
from ...graph.ops import ARRAYS, OPS, STEPPED
from ...graph.program import Program
from ...graph.walks import Dependence, transplant
from ..loops import is_companion
from .sampling import LEAVES, Samples

#: With so few tests, so many samples reach each combination of their outcomes.
_MOST_TESTS, _SAMPLES = 8, 4096

#: The operands at which each function, or its derivative, is infinitely steep.
_STEEP_AT = {name: op.curve.steep for name, op in OPS.items() if op.curve}
_STEEP_AT |= dict.fromkeys(("pow", "hypot"), (0.0,))


def steep_clamps(graph: Graph, roots: Sequence[Ref]) -> set[int]:
    """Put every clamp at its constant, and see which functions that takes to an end."""
    clamped, clamps, ends = Graph(), set(), []

    def at_constant(node: int, args: tuple[Ref, ...]) -> Ref | None:
        op, numbers = graph.ops[node], [clamped.value(arg) for arg in args]
        if op in _STEEP_AT and numbers[0] in _STEEP_AT[op]:
            ends.append(node)
        if op == "max" and any(graph.value(a) is not None for a in graph.args[node]):
            clamps.add(node)
            return args[numbers[0] is None] if None in numbers else None
        return None

    moved = transplant(graph, roots, clamped, None, at_constant)
    varying = {node for node, ref in moved.items() if clamped.value(ref) is None}
    return clamps.intersection(graph.cone(ends, varying.difference(ends)))


def is_idle(program: Program, graft: int) -> bool:
    """Say whether a clamp's graft can be left out, since no choice of branches meets its
    condition in a regular geometry. To leave one out can only give a status."""
    source, graph = program.graph, Graph()
    steep, condition, _ = source.args[graft]
    users = source.dependents([graft], source.cone(program.results[0]))
    rows = [k for k, ref in enumerate(program.results[0]) if abs(ref) in users]
    whole = [s for s in program.singularities if all(row in s.rows for row in rows)]
    cone = source.cone([condition])
    if any(source.ops[node] in ARRAYS or source.ops[node] in STEPPED for node in cone):
        return False
    if any(is_companion(source.data[node]) for node in cone):
        # The clamp is outside this body.
        return False

    def plain(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] == "abs":
            return graph.select(graph.less(args[0], ZERO), -args[0], args[0])
        return graph.expanded(source.ops[node], args, source.data[node])

    roots = [steep, condition, *(s.condition for s in whole)]
    moved = transplant(source, roots, graph, None, plain)
    inside = graph.cone([moved(condition)])
    tests = {graph.args[node][0] for node in inside if graph.ops[node] == "select"}
    labels = {source.data[column] for column in program.columns}
    moves = Dependence(graph, [n for n in inside if graph.data[n] in labels])
    if sum(map(moves, tests)) > _MOST_TESTS:
        return False
    draw = np.random.RandomState(0).random_sample
    leaves = {}
    for leaf in (node for node, op in enumerate(graph.ops) if op in LEAVES):
        leaves[leaf] = 3 * draw(_SAMPLES) - 1
        # A clamp's limit may be a parameter, and that may be at a function's end.
        if graph.data[leaf] not in labels:
            leaves[leaf] = np.where(
                draw(_SAMPLES) < 0.5, leaves[leaf], leaves[leaf].round()
            )
    # Half the samples take the branches that they fall in, and half are sent down any.
    is_sent = np.arange(_SAMPLES) % 2 == 0
    sent = {test: (is_sent, draw(_SAMPLES) < 0.5) for test in sorted(tests)}
    samples = Samples(graph, leaves, (_SAMPLES,), sent)
    holds = samples(moved(condition))
    for singular in (samples(moved(s.condition)) for s in whole):
        holds = holds if singular.all() else holds & ~singular
    return not holds.any() and bool(np.isfinite(samples(moved(steep))).mean() > 0.05)
