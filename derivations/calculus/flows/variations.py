"""The variational equations of a flow, with the jump that they take at each switch.

The longer flow has both as its own rates and reset, so the same rule gives derivatives of
any order. See Hiskens and Pai, "Trajectory Sensitivity Analysis of Hybrid Systems".
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

from ...graph.closures import Body, inlined
from ...graph.flows import Flow
from ...graph.nodes import ONE, ZERO, Graph, Ref
from ...graph.program import Program
from ...graph.terms import Term, choose
from ...graph.walks import spread
from ..loops import Differentiate, Gradient, Tangents, along, mask_of


def with_variations(
    flow: Flow, outer: Graph, given: Sequence[Gradient], differentiate: Differentiate
) -> tuple[Flow, Tangents]:
    """Extend a flow by its tangents, given in `outer` those of its start, time and operands."""
    body = flow.body.program
    # Where the rates have no derivative, the variational equations are undefined.
    regular = ((s.bit, -s.condition) for s in body.singularities)
    body = replace(body, requirements=(*body.requirements, *regular), singularities=())
    jumping = _jumping(flow)
    masks = _masks(flow, [*map(mask_of, given)], jumping)
    tangents = Tangents(flow.name, flow.size, masks, outer, given)
    columns = [0] * flow.modes.stop + [*flow.columns]
    numbers: dict[tuple[int, int], int] = {}
    first = max(columns) + 1
    more = [
        numbers.setdefault((columns[i], k), first + len(numbers))
        for i, k in tangents.slots
    ]
    longer = replace(flow, size=flow.size + len(more), columns=(*flow.columns, *more))
    if flow.switches:
        reset = _Reset(flow, tangents, differentiate).program(jumping)
        longer = replace(longer, reset=Body.of(reset))
    return longer.with_program(tangents.extended(body, differentiate)), tangents


def _results(body: Body) -> list[Ref]:
    return [ref for part in body.program.results for ref in part]


def _jumping(flow: Flow) -> set[int]:
    """Find the components that jump at a switch, or whose rates do."""
    body, rates = flow.body.program, _results(flow.body)
    reset = (
        zip(_results(flow.reset), flow.reset.program.leaves, strict=False)
        if flow.reset
        else ()
    )
    changed = {k for k, (new, old) in enumerate(reset) if new != old}
    sources = [body.leaves[k] for k in (*flow.modes, *changed)]
    moved = body.graph.dependents(sources, body.graph.cone(rates))
    return changed | {k for k, ref in enumerate(rates) if abs(ref) in moved}


def _extras(flow: Flow) -> int:
    """Count the leaves that only a reset has."""
    return len(flow.modes) + 1 + flow.dimension


def _masks(flow: Flow, masks: list[int], jumping: Iterable[int]) -> list[int]:
    """Find, for each leaf, the directions that can ever move it."""
    size = flow.size

    def reaching(body: Body, leaves: Sequence[int]) -> list[int]:
        graph, roots = body.program.graph, _results(body)
        known = dict(zip(body.program.leaves, leaves, strict=True))
        spread(graph, graph.cone(roots), known)
        return [known.get(abs(ref), 0) for ref in roots]

    while True:
        state = [*map(or_, masks, reaching(flow.body, masks))]
        if flow.reset:
            own = [*masks[: size + 1], *[0] * _extras(flow), *masks[size + 1 :]]
            state = [*map(or_, state, reaching(flow.reset, own))]
        if flow.switches:
            distances = flow.switches.distances
            own = [*flow.first_leaves(distances, masks, masks[size], masks[size + 1 :])]
            crossing = reduce(or_, reaching(distances, own))
            for k in jumping:
                state[k] |= crossing
        if state == masks[:size]:
            return masks
        masks[:size] = state


class _Reset:
    """Builds the longer flow's reset.

    A direction moves the switch by a `delay`. The state runs on for so long at its old
    rates, is reset, and is taken back at its new ones.
    """

    def __init__(
        self, flow: Flow, tangents: Tangents, differentiate: Differentiate
    ) -> None:
        self._flow, self._tangents, self._differentiate = flow, tangents, differentiate
        self._graph = graph = Graph()
        size, count = flow.size, len(flow.body.program.leaves)
        self._own = [graph.node("argument", (), k) for k in range(count)]
        self._extras = [
            graph.node("argument", (), count + k) for k in range(_extras(flow))
        ]
        self._carried, self._seeds, self._rates = tangents.leaves(graph, "reset")
        self._state, self._time = self._own[:size], self._own[size]
        self._operands = self._own[size + 1 :]

    def program(self, jumping: set[int]) -> Program:
        flow, graph, size = self._flow, self._graph, self._flow.size
        count = len(flow.modes) - 1
        modes, (crossed, lag, *offsets) = self._extras[:count], self._extras[count:]
        behind = [*map(graph.add, self._state, offsets), *self._state[flow.dimension :]]
        before = self._rates_at(behind, graph.add(self._time, lag))
        delays = self._delays(Term(graph, crossed), before)
        reset, reset_tangents = self._earlier_reset(before, delays)
        first, last = flow.modes.start + 1, flow.modes.stop
        after = self._rates_at([*reset[:first], *modes, *reset[last:]], self._time)
        results = []
        for i, k in self._tangents.slots:
            delay, tangent = delays.get(k, ZERO), self._rates[i, k]
            if reset[i] != self._state[i]:
                tangent = graph.add(
                    reset_tangents[i].get(k, ZERO), -graph.mul(after[i], delay)
                )
            elif i in jumping:
                tangent = graph.add(
                    tangent, graph.mul(graph.add(before[i], -after[i]), delay)
                )
            results.append(tangent)
        leaves = *self._state, *self._carried, self._time, *self._extras
        leaves = *leaves, *self._own[size + 1 :], *self._seeds
        epsilon = flow.body.program.epsilon
        parts = tuple(reset), tuple(results)
        places = (tuple(self._tangents.slots),)
        return Program(graph, epsilon, leaves, (), (), (), parts, (), places).rebuilt(
            Graph()
        )

    def _rates_at(self, state: Sequence[Ref], time: Ref) -> list[Ref]:
        body, roots = self._flow.body, _results(self._flow.body)
        values = *state, time, *self._operands
        return [*map(inlined(body.program, values, roots, self._graph), roots)]

    def _delays(self, crossed: Term, before: Sequence[Ref]) -> Gradient:
        """Give how much later the switch comes, for a step along each direction."""
        flow, graph, switches = self._flow, self._graph, self._flow.switches
        assert switches
        onward = self._tangents.count
        rates = self._rates | {(i, onward): before[i] for i in range(flow.dimension)}
        moved, probes = along(graph, self._own, rates | {(flow.size, onward): ONE})
        own = moved, moved[flow.size], moved[flow.size + 1 :]
        program = switches.distances.program
        roots = program.results[0][: switches.count]
        there = inlined(
            program, flow.first_leaves(switches.distances, *own), roots, graph
        )
        distance = ZERO
        for number, ref in enumerate(roots):
            distance = graph.select(crossed.equals(number).ref, there(ref), distance)
        (gradient,) = self._differentiate(graph, [distance], probes, ())
        speed = Term(graph, gradient.pop(onward, ZERO))
        # Only a start at rest on a corner leaves it at no speed, and there nothing jumps.
        factor = choose(speed.equals(0), 0, -1 / speed)
        return {k: graph.mul(factor.ref, ref) for k, ref in gradient.items()}

    def _earlier_reset(
        self, before: Sequence[Ref], delays: Mapping[int, Ref]
    ) -> tuple[list[Ref], list[Gradient]]:
        """Give the shorter flow's reset, and its tangents at the delayed switch."""
        flow, graph, size = self._flow, self._graph, self._flow.size
        if not flow.reset:
            return self._state, []
        rates = dict(self._rates)
        for k, delay in delays.items():
            for i, rate in enumerate((*before, ONE)):
                rates[i, k] = graph.add(rates.get((i, k), ZERO), graph.mul(rate, delay))
        moved, probes = along(graph, self._own, rates)
        program, roots = flow.reset.program, _results(flow.reset)

        def at(own: Sequence[Ref]) -> list[Ref]:
            values = *own[: size + 1], *self._extras, *own[size + 1 :]
            return [*map(inlined(program, values, roots, graph), roots)]

        return at(self._own), self._differentiate(graph, at(moved), probes, ())
