"""Forward-mode differentiation of a loop: its state also carries its tangents."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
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


def mask_of(tangent: Gradient) -> int:
    return sum(1 << direction for direction in tangent)


def along(
    graph: Graph, values: Sequence[Ref], rates: Mapping[tuple[int, int], Ref]
) -> tuple[list[Ref], list[Ref]]:
    """Move values at their `rates`, by (place, direction), with a probe for each direction."""
    probes = [graph.probe() for _ in range(1 + max((k for _, k in rates), default=-1))]
    moved = list(values)
    for (place, k), rate in rates.items():
        moved[place] = graph.add(moved[place], graph.mul(rate, probes[k]))
    return moved, probes


class Tangents:
    """The tangents of a body's leaves: a state of `size` entries, and then the others.

    Attributes
    ----------
    slots
        The (entry, direction) of each tangent that the state is to carry.
    seeds
        The other leaves' tangents in the outer graph, but for constants: new operands.
    count
        The number of directions.
    """

    def __init__(
        self,
        name: str,
        size: int,
        masks: Sequence[int],
        outer: Graph,
        given: Sequence[Gradient],
    ) -> None:
        """For each leaf, `masks` has the directions that reach it, and `given` its tangents."""
        self._name, self._size, self.count = name, size, max(masks).bit_length()
        self.slots = [(entry, k) for entry in range(size) for k in bits(masks[entry])]
        if (total := size + len(self.slots)) > MAX_STATE:
            raise Unusable(
                f"the loop {name!r} would carry {total:,} numbers with its"
                f" derivatives, past the limit of {MAX_STATE:,}; give wrt fewer columns"
            )
        moving = [(place, own) for place, own in enumerate(given) if masks[place]]
        rest = {(at, k): x for at, own in moving if at >= size for k, x in own.items()}
        self._numbers = {key: outer.value(ref) for key, ref in rest.items()}
        self.seeds = [ref for key, ref in rest.items() if self._numbers[key] is None]

    def leaves(
        self, graph: Graph, tag: Hashable
    ) -> tuple[list[Ref], list[Ref], dict[tuple[int, int], Ref]]:
        """Make leaves for the slots and the seeds. With them come all tangents, by
        (leaf, direction)."""
        keys = *self.slots, *(key for key, x in self._numbers.items() if x is None)
        made = {key: graph.node("argument", (), (tag, *key)) for key in keys}
        fixed = {
            key: graph.const(x) for key, x in self._numbers.items() if x is not None
        }
        leaves, rates = [*made.values()], made | fixed
        ordered = {key: rates[key] for key in (*self.slots, *self._numbers)}
        return leaves[: len(self.slots)], leaves[len(self.slots) :], ordered

    def extended(self, body: Program, differentiate: Differentiate) -> Program:
        """Give the body with the slots after its state, and their results after its own."""
        graph, size = body.graph.copy(), self._size
        carried, operands, rates = self.leaves(graph, len(body.results))
        moved, probes = along(graph, body.leaves, rates)
        results = [ref for part in body.results for ref in part]
        given = dict(zip(body.leaves, moved, strict=True))
        stepped = transplant(body.graph, results, graph, given)
        singular = [s.condition for s in body.singularities]
        following = differentiate(graph, [*map(stepped, results)], probes, singular)

        labels = {ref: label for o in body.origins for label, _, ref in o.entries}
        names = [
            (f"d{labels.get(body.leaves[entry], 'state')}_along{k + 1}", "", leaf)
            for (entry, k), leaf in zip(self.slots, carried, strict=True)
        ]
        return replace(
            body,
            graph=graph,
            leaves=(*body.leaves[:size], *carried, *body.leaves[size:], *operands),
            results=(
                *body.results,
                tuple(following[e].get(k, ZERO) for e, k in self.slots),
            ),
            places=(*body.places, tuple(self.slots)),
            origins=(*body.origins, Origin(self._name, "", entries=tuple(names))),
        ).rebuilt(Graph())


def with_tangents(
    loop: Loop, outer: Graph, given: Sequence[Gradient], differentiate: Differentiate
) -> tuple[Loop, Tangents]:
    """Extend a loop to carry its state's tangents, given its arguments' in `outer`."""
    masks, size = leaf_masks(loop, [*map(mask_of, given)]), loop.size
    tangents = Tangents(
        loop.name, size, masks, outer, [*given[:size], {}, *given[size:]]
    )
    body = tangents.extended(loop.body.program, differentiate)
    return replace(loop, size=size + len(tangents.slots)).with_program(body), tangents


def merged_loops(program: Program) -> Program:
    """Merge a loop or a flow with the longer one that carries its derivatives, so that one run serves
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
