"""The driver of differentiation: it tries orders of elimination, and keeps the cheapest
few.

The search spends a fixed amount of work, not of time, and draws from seeded generators,
so its answer depends on the model alone, and its time is in proportion to the size.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from functools import cache, partial
from typing import Final

from ..graph.closures import Closure
from ..graph.errors import Unusable
from ..graph.nodes import ZERO, Graph, Ref, too_large
from ..graph.ops import ARRAYS, CONDITIONS, FLAT
from ..graph.program import DOUBLE_EPSILON, Place, Program, Singular
from ..graph.properties import Stage
from ..graph.verifier import verified
from ..graph.walks import Dependence, Variation, transplant
from .chain_rule import TooManyJoins, build_network, eliminate
from .constructs import item_partials
from .corners.agreement import reconciled
from .corners.sides import beside
from .corners.ties import misleading_ties
from .effort import Effort
from .loops import Gradient
from .orders import candidate_orders, cheaper_sweep, refined
from .partials import Linearisation

#: Operations built in refining the best order.
_REFINING_WORK = 220_000
_FINALISTS = 3
#: Each is a statement of its own, and this many take a minute and 1.5 GB to build.
MAX_NONZEROS: Final = 500_000


def differentiate(program: Program, order: int, effort: Effort) -> list[Program]:
    """Add derivatives up to `order`.

    It gives a few forms of the program, the cheapest first.
    """
    if not order:
        return [program]
    forms = _right_at_ties(program, _by_chain_rule(program, order, effort), order)
    return [verified(form, Stage.CALCULUS) for form in forms]


def _by_chain_rule(program: Program, order: int, effort: Effort) -> list[Program]:
    candidates = _with_next_derivatives(program, effort)
    if order < 2:
        return candidates
    if _has_corner(program):
        return [_with_mean_hessian(program, candidates[0], effort)]
    return _with_next_derivatives(candidates[0], effort)


def _right_at_ties(
    program: Program, candidates: list[Program], order: int
) -> list[Program]:
    """Correct the candidates, by looking at both sides in rows where ties may mislead."""
    rows, ties = misleading_ties(program, candidates[0])
    if not rows:
        return candidates
    sides = beside(program, rows, (1, -1), _item_partials, ties)
    return [
        reconciled(candidates[0], rows, _by_chain_rule(sides, order, Effort.QUICK)[0])
    ]


def _item_partials(
    graph: Graph, ref: Ref, leaves: Sequence[Ref]
) -> dict[int, Linearisation]:
    inner = partial(_inner_gradients, effort=Effort.QUICK, side=0)
    return item_partials(graph, [ref], leaves, 0, inner)


def _inner_gradients(
    graph: Graph,
    results: Sequence[Ref],
    columns: Sequence[Ref],
    singular: Sequence[Ref],
    *,
    effort: Effort,
    side: int,
) -> list[Gradient]:
    """Differentiate a body.

    A loop's is by probes, and its ties are dealt with from outside.
    """
    is_loop = any(graph.ops[column] == "probe" for column in columns)
    return gradients_by(
        graph,
        results,
        columns,
        singular,
        effort=effort,
        side=side,
        breaks_ties=not is_loop,
    )


def gradients_by(
    graph: Graph,
    results: Sequence[Ref],
    columns: Sequence[Ref],
    singular: Sequence[Ref] = (),
    *,
    effort: Effort,
    side: int = 0,
    breaks_ties: bool = True,
    cheapest: Callable[[Sequence[Program]], Program] = operator.itemgetter(0),
) -> list[Gradient]:
    """Add to `graph` each result's gradients by some leaves, where no `singular` holds.

    Those leaves that are probes are zero in what is returned. Without `breaks_ties`, ties get
    only what the chain rule gives.
    """
    own, origin = Graph(), graph.origin
    # What the columns do not move is left behind, so that the work is that of the rest.
    roots = [*columns, *results, *singular]
    fixed = _boundary(graph, roots, Dependence(graph, columns))
    outside = {node: own.node("argument", (), ("fixed", node)) for node in fixed}
    inside = transplant(graph, roots, own, outside)
    rows = tuple(range(len(results)))
    program = Program(
        own,
        DOUBLE_EPSILON,
        (*map(inside, columns), *outside.values()),
        tuple(map(inside, columns)),
        (),
        tuple(Singular(1, inside(condition), rows) for condition in singular),
        (tuple(map(inside, results)),),
        (),
    )
    zeroed = {graph.data[column] for column in columns if graph.ops[column] == "probe"}
    forms = _with_next_derivatives(program, effort, side)
    forms = _right_at_ties(program, forms, 1) if breaks_ties else forms
    best = cheapest([_at_zero(form, zeroed) for form in forms])
    given = dict(zip(best.leaves[len(columns) :], outside, strict=True))
    back = transplant(best.graph, best.results[1], graph, given)
    graph.origin = origin
    gradients: list[Gradient] = [{} for _ in results]
    for (row, column), ref in best.entries(1):
        if back(ref) != ZERO:
            gradients[row][column] = back(ref)
    return gradients


def _boundary(graph: Graph, roots: Sequence[Ref], moves: Dependence) -> list[int]:
    """Give the numbers that do not move, but that a root or what does move needs."""
    found, seen, pending = [], set(), [abs(ref) for ref in roots]
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            is_number = (
                graph.ops[node] not in CONDITIONS and graph.ops[node] not in ARRAYS
            )
            if graph.args[node] and is_number and not moves(node):
                found.append(node)
            else:
                pending += map(abs, graph.args[node])
    return sorted(found)


def _at_zero(program: Program, probes: Container[Hashable]) -> Program:
    ops, data = program.graph.ops, program.graph.data

    def zero(node: int, args: tuple[Ref, ...]) -> Ref | None:
        return ZERO if ops[node] == "probe" and data[node] in probes else None

    return program.rebuilt(Graph(), zero).rebuilt(Graph()) if probes else program


def _has_corner(program: Program, varies: Callable[[int], bool] | None = None) -> bool:
    graph = program.graph
    varies = varies or Variation(graph, {graph.data[c] for c in program.columns})
    # A corner that only a comparison reads passes no derivative on.
    flat = {node for node, op in enumerate(graph.ops) if op in FLAT}
    for node in graph.cone(program.results[0], flat):
        is_corner, data = graph.ops[node] in ("abs", "max"), graph.data[node]
        if isinstance(data, Closure):
            is_corner = _has_corner(data.body.program, lambda node: True)
        if is_corner and varies(node):
            return True
    return False


def _with_mean_hessian(program: Program, first: Program, effort: Effort) -> Program:
    """Add the mean of both sides' Hessians.

    Differentiating the mean Jacobian would give |x|² none at 0.
    """
    graph, sides = first.graph, []
    for side in (1, -1):
        smooth = beside(program, range(len(program.results[0])), [side], _item_partials)
        once = _with_next_derivatives(smooth, effort, side)[0]
        twice = _with_next_derivatives(once, effort, side)[0]
        moved = transplant(twice.graph, twice.results[2], graph)
        sides.append({place: moved(ref) for place, ref in twice.entries(2)})
    means = {}
    for place in sorted(sides[0].keys() | sides[1].keys()):
        a, b = (entries.get(place, ZERO) for entries in sides)
        means[place] = a if a == b else graph.mul(graph.const(0.5), graph.add(a, b))
    return first.extended(graph, means)


def _with_next_derivatives(
    program: Program, effort: Effort, side: int = 0
) -> list[Program]:
    """Differentiate the last results in several orders of elimination, the cheapest
    first."""
    entries = program.entries(len(program.results) - 1)
    results, graph = program.results[-1], program.graph.copy()
    regular = cache(program.regular)
    assumed = [regular(place[0]) for place, _ in entries]
    inner = partial(_inner_gradients, effort=effort, side=side)
    known = item_partials(graph, results, program.columns, side, inner)
    network = build_network(graph, results, program.columns, assumed, side, known)
    sweep = cheaper_sweep(network)
    if sweep.entries > MAX_NONZEROS:
        raise Unusable(
            f"{sweep.entries:,} of them can be other than zero, past the limit of"
            f" {MAX_NONZEROS:,}; give wrt fewer columns, or select fewer outputs"
        )
    limit, most_joins = graph.limit, sweep.affordable_joins
    best: tuple[int, Program] | None = None

    def accumulated(order: list[int]) -> Program:
        trial = graph.copy()
        trial.limit = limit
        rows = zip(entries, eliminate(trial, network, order, most_joins), strict=True)
        return program.extended(trial, _placed((p, row) for (p, _), row in rows))

    def cost(order: list[int]) -> int:
        nonlocal limit, best
        try:
            trial = accumulated(order)
        except (Unusable, TooManyJoins):
            return sys.maxsize
        # From now on, an order is given up once it passes twice this one's size.
        limit, size = min(limit, 2 * len(trial.graph)), trial.size
        best = best if best and best[0] <= size else (size, trial)
        return size

    ranked = sorted((cost(o), o) for o in candidate_orders(network, sweep, effort))
    if best is None:
        raise too_large(graph.limit)
    if effort is Effort.QUICK:
        return [best[1].rebuilt(Graph())]
    orders = [
        order for found, order in ranked[:_FINALISTS] if found <= 1.2 * ranked[0][0]
    ]
    tries = min(5 * len(network.interior), _REFINING_WORK // (ranked[0][0] + 1))
    if tries >= 20:
        orders.insert(0, refined(orders[0], cost, tries))
    limit = graph.limit
    return [accumulated(order).rebuilt(Graph()) for order in orders[:_FINALISTS]]


def _placed(rows: Iterable[tuple[Place, Gradient]]) -> dict[Place, Ref]:
    placed = {}
    for (row, *by), gradients in rows:
        for column, ref in gradients.items():
            # One triangle serves for both, so the Hessian is symmetric to the last bit.
            if not by or column <= by[0]:
                placed[row, *by, column] = placed[row, column, *by] = ref
    return placed
