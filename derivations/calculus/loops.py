"""Forward-mode differentiation of a loop: its state also carries its tangents."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Final

from ..graph.closures import Loop
from ..graph.errors import Unusable
from ..graph.nodes import ZERO, Graph, Ref
from ..graph.program import Origin, Program
from ..graph.walks import Dependence, Translation, bits, spread, transplant

#: A tangent for each direction that has one.
Gradient = dict[int, Ref]
#: A graph's results differentiated by some of its leaves, where no condition holds.
Differentiate = Callable[
    [Graph, Sequence[Ref], Sequence[Ref], Sequence[Ref]], list[Gradient]
]

#: The state of a loop with its derivatives lives on the stack.
MAX_STATE: Final = 20_000
#: Begins the label of a leaf that only conditions read, and so needs no derivatives.
COMPANION: Final = "companion"


def is_companion(label: object) -> bool:
    return isinstance(label, tuple) and label[:1] == (COMPANION,)


def leaf_masks(loop: Loop, masks: Sequence[int]) -> list[int]:
    """Propagate bit masks from a loop's arguments to each leaf, over all iterations."""
    body, size = loop.body.program, loop.size
    results = [ref for part in body.results for ref in part]
    cone, now = body.graph.cone(results), [*masks[:size], 0, *masks[size:]]
    kept = [not is_companion(body.graph.data[leaf]) for leaf in body.leaves]
    now = [mask * is_kept for mask, is_kept in zip(now, kept, strict=True)]
    while True:
        reached = spread(body.graph, cone, dict(zip(body.leaves, now, strict=True)))
        state = [
            (mask | reached.get(abs(ref), 0)) * is_kept
            for mask, ref, is_kept in zip(now, results, kept, strict=False)
        ]
        if state == now[:size]:
            return now
        now[:size] = state


def with_tangents(
    loop: Loop, outer: Graph, tangents: Sequence[Gradient], differentiate: Differentiate
) -> tuple[Loop, list[tuple[int, int]], list[Ref]]:
    """Extend a loop to carry its state's tangents, given its arguments' in `outer`.

    With it come the (entry, direction) of each new part of the state, and new operands.
    """
    body, size = loop.body.program, loop.size
    graph, depth = body.graph.copy(), len(body.results)
    masks = leaf_masks(loop, [sum(1 << k for k in own) for own in tangents])
    slots = [(entry, k) for entry in range(size) for k in bits(masks[entry])]
    if size + len(slots) > MAX_STATE:
        raise Unusable(
            f"the loop {loop.name!r} would carry {size + len(slots):,} numbers with its"
            f" derivatives, past the limit of {MAX_STATE:,}; give wrt fewer columns"
        )
    carried = {slot: graph.node("argument", (), (depth, *slot)) for slot in slots}
    rates, operands, seeds = dict(carried), [], []
    for place, own in enumerate(tangents[size:], size + 1):
        for k, tangent in own.items() if masks[place] else ():
            if (number := outer.value(tangent)) is not None:
                rates[place, k] = graph.const(number)
            else:
                rates[place, k] = graph.node("argument", (), (depth, place, k))
                operands.append(rates[place, k])
                seeds.append(tangent)

    # One iteration from leaves that are moved along every direction, and its tangents by those.
    probes = [graph.probe() for _ in range(max(masks).bit_length())]
    moved = {leaf: leaf for leaf in body.leaves}
    for (place, k), rate in rates.items():
        leaf = body.leaves[place]
        moved[leaf] = graph.add(moved[leaf], graph.mul(rate, probes[k]))
    results = [ref for part in body.results for ref in part]
    stepped = transplant(body.graph, results, graph, moved)
    singular = [s.condition for s in body.singularities]
    following = differentiate(graph, [*map(stepped, results)], probes, singular)

    labels = {ref: label for o in body.origins for label, _, ref in o.entries}
    names = [
        (f"d{labels.get(body.leaves[entry], 'state')}_along{k + 1}", "", leaf)
        for (entry, k), leaf in carried.items()
    ]
    longer = replace(
        body,
        graph=graph,
        leaves=(*body.leaves[:size], *carried.values(), *body.leaves[size:], *operands),
        results=(*body.results, tuple(following[e].get(k, ZERO) for e, k in slots)),
        places=(*body.places, tuple(slots)),
        origins=(*body.origins, Origin(loop.name, "", entries=tuple(names))),
    )
    extended = replace(loop, size=size + len(slots))
    return extended.with_program(longer.rebuilt(Graph())), slots, seeds


def merged_loops(program: Program) -> Program:
    """Merge a loop with the longer one that carries its derivatives, so that one run serves
    both.

    Not with a singular geometry, where the values must outlive the derivatives.
    """
    source = program.graph
    cone = source.cone([*program.leaves, *program.roots])
    better = {n: source.args[n][0] for n in cone if source.ops[n] == "extended"}
    if not better:
        return program
    for node in list(better) if not program.singularities else ():
        longer, shorter = source.args[node]
        if not Dependence(source, [shorter])(longer):
            better[shorter] = longer
    graph, moved = Graph(), Translation()
    # Depth first, since the longer loop is a later node than the shorter one's users.
    pending = cone[::-1]
    while pending:
        node = pending.pop()
        needed = (better[node],) if node in better else source.args[node]
        if waiting := [abs(ref) for ref in needed if abs(ref) not in moved]:
            pending += [node, *waiting]
        elif node in better:
            moved[node] = moved[better[node]]
        else:
            graph.origin, args = source.origins[node], tuple(map(moved, needed))
            moved[node] = graph.make(source.ops[node], args, source.data[node])
    return program.moved(graph, moved)
