"""A search for points at which a branch holds alone, but that the algebra did not find.

cos(x) < 1 fails only at points, though nothing in its form says so. So the graph is
evaluated at round numbers and just beside them. A point that this finds gets a warning.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

import numpy as np

from ...graph.nodes import Graph, Ref
from ...graph.ops import FLAT
from ...graph.program import Program
from ...graph.walks import Dependence, Variation
from .flatness import CLAMPED
from .sampling import LEAVES, Array, Samples
from .signs import gap, is_clamp
from .unrolling import Unrolled, has_ties, reached, value_operands

_POINTS, _MOST_WORK = 160, 8_000_000
#: Beside each point are so many neighbours along skew lines, then pairs along axes.
_SKEW, _AXES = 24, 6
_STEP = 2.0**-12
#: A parameter is no round number, since `n > tolerance` is a range though 0 is allowed.
_PARAMETER = 0.8125


def unseen_points(program: Program, order: int) -> list[int]:
    """Give the origins of the selections that have such a point, and no graft for it."""
    if not order or not has_ties(program, ["select"]):
        return []
    opened = Unrolled(program.graph, program.roots)
    graph, results = opened.graph, [*map(opened.moved, program.results[0])]
    varies = Variation(
        graph, {program.graph.data[column] for column in program.columns}
    )
    regular = [*map(opened.moved, regular_conditions(program))]
    cone = reached(graph, results)
    seen = defaultdict(list)
    for graft in (n for n in cone if graph.ops[n] == "graft" and not graph.data[n]):
        node = graft
        while graph.ops[node] == "graft":
            node = abs(graph.args[node][0])
        seen[node].append(graph.args[graft][1])
    tests = [
        n
        for n in cone
        if graph.ops[n] in ("lt", "eq") and any(map(varies, graph.args[n]))
    ]
    if not tests:
        return []
    points, beside = _points(
        graph, varies, max(4, min(_POINTS, _MOST_WORK // 30 // len(graph)))
    )
    shape = next(iter(beside.values())).shape
    at, near = Samples(graph, points, shape), Samples(graph, beside, shape)
    tied = {node: at(gap(graph, node)) == 0 for node in tests}
    between = {leaf: x + (beside[leaf] - x) / 64 for leaf, x in points.items()}
    nearer, flips = Samples(graph, between, shape), {}
    for node in tests:
        # A gap that jumps is zero by rounding, as where an angle is wrapped.
        jumps = abs(nearer(gap(graph, node))) > abs(near(gap(graph, node))) * 0.99
        flips[node] = tied[node] & (at(node) != near(node)) & ~jumps
    forced = Samples(graph, points, shape, {n: (tied[n], near(n)) for n in tests})
    valid = np.logical_and.reduce([np.ones(shape, bool), *map(at, regular)])
    for graft in (n for n in cone if graph.data[n] == CLAMPED):
        # An arc that is held at its end all around is a sign of a meaningless point.
        if graph.ops[abs(graph.args[graft][0])] in ("asin", "acos"):
            valid = valid & ~_always(near(graph.args[graft][1]))
    known = [condition for own in seen.values() for condition in own]
    wanted = {abs(ref): valid & np.isfinite(at(ref)) for ref in results}
    live, sloped = (_live(graph, cone, wanted, at, ends) for ends in ((), FLAT))

    found = []
    for node in (n for n in cone if graph.ops[n] == "select"):
        test = graph.args[node][0]
        leaves = _comparisons(graph, test, flips)
        # At the first order a clamp that is only touched has the same derivative either way.
        if leaves and (order > 1 or not is_clamp(graph, node)):
            touches = np.logical_or.reduce([_always(flips[n]) for n in leaves])
            alone = touches & _always(at(test) != forced(test))
            # A clamp is continuous, so it cannot matter to a test that reads it.
            alone &= (sloped if is_clamp(graph, node) else live)[node][0]
            if (alone & ~_any_holds(at, seen.get(node, ()))).any():
                found.append(node)
    # 0/0 on both sides, where several selections share the work of one.
    for ref in _outputs(graph, cone, results):
        lost = live[abs(ref)] & np.isfinite(at(ref)) & np.isnan(forced(ref))
        both = lost[_SKEW::2] & lost[_SKEW + 1 :: 2]
        if (both & ~_any_holds(at, known)).any():
            found.append(abs(ref))
    return [graph.origins[node] for node in found]


def regular_conditions(program: Program) -> list[Ref]:
    """List the conditions that hold wherever a program promises all its derivatives."""
    required = [condition for _, condition in program.requirements]
    return required + [-singular.condition for singular in program.singularities]


def _outputs(graph: Graph, cone: Sequence[int], results: Sequence[Ref]) -> list[Ref]:
    """List what is differentiated: the results, and what the model's own Jacobians are
    of."""
    arrays = (node for node in cone if graph.ops[node] == "jacobian")
    return [*results, *(ref for node in arrays for ref in graph.args[node])]


def _points(
    graph: Graph, varies: Dependence, count: int
) -> tuple[dict[int, Array], dict[int, Array]]:
    """Give each leaf's values at the points, and at their neighbours, which are a row
    each."""
    draw = random.Random(0).random
    leaves = [node for node, op in enumerate(graph.ops) if op in LEAVES]
    probed = {
        abs(arg)
        for op, args in zip(graph.ops, graph.args, strict=True)
        if op == "add" and any(graph.ops[abs(arg)] == "probe" for arg in args)
        for arg in args
    }
    moving = {n: k for k, n in enumerate(n for n in leaves if varies(n) or n in probed)}
    constants = [
        x for op, x in zip(graph.ops, graph.data, strict=True) if op == "const"
    ]
    round_ = [_PARAMETER, 2.0, *(s * x for x in constants[:12] for s in (1, -1))]

    def value(point: int) -> float:
        if point < len(round_):
            return round_[point]
        among = round_ if point % 2 and draw() < 0.5 else (0.0, 1.0)
        return among[int(draw() * len(among))]

    axes = np.add.outer(np.arange(_AXES), 7 * np.arange(count)) % max(1, len(moving))
    points, ways = {}, {}
    for leaf in leaves:
        at, rates = np.zeros(count), np.zeros((_SKEW + 2 * _AXES, count))
        if leaf not in moving:
            at += _PARAMETER
        else:
            if graph.ops[leaf] != "probe":
                at += [*map(value, range(count))]
            rates[:_SKEW] = [[2 * draw() - 1] for _ in range(_SKEW)]
            rates[_SKEW::2] = np.equal(axes, moving[leaf])
            rates[_SKEW + 1 :: 2] = -rates[_SKEW::2]
        points[leaf], ways[leaf] = at, rates
    # At a small threshold the steps are small too, or they would cross its whole range.
    least = np.min([np.where(at == 0, 1, abs(at)) for at in points.values()], axis=0)
    steps = {leaf: _STEP * np.maximum(least, abs(at)) for leaf, at in points.items()}
    return points, {leaf: at + steps[leaf] * ways[leaf] for leaf, at in points.items()}


def _live(
    graph: Graph,
    cone: Sequence[int],
    wanted: Mapping[int, Array],
    at: Samples,
    ends: Container[str],
) -> dict[int, Array]:
    """Give, for each node, where the branches that are taken lead to it, short of
    `ends`."""
    live = dict(wanted)
    for node in reversed(cone):
        op, args, own = graph.ops[node], value_operands(graph, node), live[node]
        parts = [own & (op not in ends)] * len(args)
        if op == "select":
            parts = [own, own & at(args[0]), own & at(-args[0])]
        for arg, part in zip(map(abs, args), parts, strict=False):
            live[arg] = live[arg] | part if arg in live else part
    return live


def _comparisons(graph: Graph, test: Ref, among: Mapping[int, Array]) -> list[int]:
    found = [abs(test)]
    for node in found:
        if graph.ops[node] == "and":
            found += [abs(arg) for arg in graph.args[node] if abs(arg) not in found]
    return [node for node in found if node in among]


def _always(holds: Array) -> Array:
    """Give, for each point, whether this holds at all its neighbours along skew lines."""
    return np.asarray(holds[:_SKEW].all(axis=0))


def _any_holds(at: Samples, conditions: Sequence[Ref]) -> Array:
    nowhere = at(0)[0] != 0
    return np.asarray(np.logical_or.reduce([nowhere, *(at(c)[0] for c in conditions)]))
