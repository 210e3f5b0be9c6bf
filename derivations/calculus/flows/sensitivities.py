"""The partial derivatives of a flow's results, from its variational equations.

Those give the state's tangents at a fixed time. An end that moves, by its argument or
with the event, adds the rates there times its own derivative.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...graph.arrays import succeeded
from ...graph.closures import closure_node, opened
from ...graph.flows import STOPPED, TIME, Flow
from ...graph.nodes import FALSE, ONE, ZERO, Graph, Ref
from ...graph.statuses import RESULT_NOT_FINITE
from ...graph.terms import Term, choose, total
from ..loops import Differentiate, Gradient
from ..partials import Linearisation, Partial
from .variations import with_variations


class FlowPartials:
    """Linearises each entry of one flow's array."""

    def __init__(
        self,
        graph: Graph,
        array: int,
        moves: Callable[[Ref], bool],
        directions: Callable[[Sequence[Ref]], tuple[list[Ref], list[Gradient]]],
        differentiate: Differentiate,
    ) -> None:
        self._graph, self._array, self._differentiate = graph, array, differentiate
        self._flow: Flow = graph.data[array]
        self._given = given = self._flow.split(graph.args[array])
        self._moves = moves
        self._directions, tangents = directions(
            [*given.start, given.span[0], *given.operands]
        )
        self._tangents = tangents
        #: The direction in which all times move together, whose tangents are the rates.
        self._onward = len(self._directions)
        self._both, self._slots = self._longer()

    def linearised(self) -> list[Linearisation]:
        flow, graph, given = self._flow, self._graph, self._given
        stopped = graph.less(ZERO, self._item(STOPPED)) if flow.event else FALSE
        end = [self._item(flow.place(i)) for i in range(flow.size)]
        has_time = flow.event or self._moves(given.span[1])
        rates = self._rates(end, self._item(TIME)) if has_time else [ZERO] * flow.size
        delays = self._delays(end, rates, Term(graph, stopped)) if flow.event else {}

        def partials(i: int, sample: int, rate: Ref, is_end: Ref) -> list[Partial]:
            """Those by the directions, for a component at the end or at a sample."""
            found = []
            for k, direction in enumerate(self._directions):
                late = graph.select(is_end, graph.mul(rate, delays.get(k, ZERO)), ZERO)
                found.append(
                    Partial(direction, graph.add(self._tangent(i, k, sample), late))
                )
            return found

        by_end = Partial(given.span[1], ONE, -stopped)
        entries = [[], [*partials(-1, -1, ONE, stopped), by_end], []]
        are_past = [graph.both(stopped, self._is_past(time)) for time in given.times]
        for i, rate in enumerate(rates):
            entries.append(
                [*partials(i, -1, rate, stopped), replace(by_end, derivative=rate)]
            )
            for j, (time, is_past) in enumerate(
                zip(given.times, are_past, strict=True)
            ):
                by_time = Partial(time, self._tangent(i, self._onward, j), -is_past)
                entries.append([*partials(i, j, rate, is_past), by_time])
        return [Linearisation(tuple(own)) for own in entries]

    def _item(self, place: int, array: Ref = ZERO) -> Ref:
        graph, array = self._graph, array or self._array
        entry = graph.node("item", (array,), place)
        return graph.checked(entry, succeeded(graph, array), RESULT_NOT_FINITE)

    def _tangent(self, component: int, direction: int, sample: int = -1) -> Ref:
        if (slot := self._slots.get((component, direction))) is None:
            return ZERO
        return self._item(self._flow.place(slot, sample), self._both)

    def _rates(self, state: Sequence[Ref], time: Ref) -> list[Ref]:
        body = self._flow.body.program
        roots = [ref for part in body.results for ref in part]
        there = opened(body, (*state, time, *self._given.operands), roots, self._graph)
        return [*map(there, roots)]

    def _is_past(self, time: Ref) -> Ref:
        graph, (first, last), end = self._graph, self._given.span, self._item(TIME)
        is_backward = graph.prefers(last, first)
        return graph.either(
            graph.both(is_backward, graph.prefers(time, end)),
            graph.both(-is_backward, graph.prefers(end, time)),
        )

    def _start_tangents(self) -> list[Gradient]:
        """Give the tangents of the flow's leaves, at the start's time as it is."""
        flow, graph, given, size = self._flow, self._graph, self._given, self._flow.size
        state = [dict(own) for own in self._tangents[:size]]
        shifts = {k: -ref for k, ref in self._tangents[size].items()}
        clock = {self._onward: ONE} if any(map(self._moves, given.times)) else {}
        if shifts := shifts | clock:
            start = [
                ONE if k in flow.modes[:1] else x for k, x in enumerate(given.start)
            ]
            for own, rate in zip(state, self._rates(start, given.span[0]), strict=True):
                for k, shift in shifts.items() if rate != ZERO else ():
                    own[k] = graph.add(own.get(k, ZERO), graph.mul(rate, shift))
        return [*state, clock, *self._tangents[size + 1 :]]

    def _longer(self) -> tuple[Ref, dict[tuple[int, int], int]]:
        """Add the flow with its tangents, and say which of its components each is."""
        flow, graph, given = self._flow, self._graph, self._given
        starts = self._start_tangents()
        if not any(starts):
            return ZERO, {}
        longer, tangents = with_variations(flow, graph, starts, self._differentiate)
        # A derivative by a large number is small, and still matters.
        sizes = (abs(Term(graph, x).call("frozen")) for x in (*self._directions, ONE))
        shares = [(1 / size.at_least(1)).ref for size in sizes]
        more = (
            graph.call("frozen", graph.mul(given.atol[i], shares[k]))
            for i, k in tangents.slots
        )
        args = given._replace(
            start=[*given.start, *(starts[i].get(k, ZERO) for i, k in tangents.slots)],
            atol=[*given.atol, *more],
            operands=[*given.operands, *tangents.seeds],
        )
        both = graph.node(
            "extended", (closure_node(graph, args.flat(), longer), self._array)
        )
        return both, {slot: k for k, slot in enumerate(tangents.slots, flow.size)}

    def _delays(
        self, end: Sequence[Ref], rates: Sequence[Ref], stopped: Term
    ) -> Gradient:
        """Give the event's time's derivatives, by the implicit function theorem."""
        flow, graph, event = self._flow, self._graph, self._flow.event
        assert event
        body = replace(event.program, graph=event.program.graph.copy())
        values = flow.first_leaves(event, end, self._item(TIME), self._given.operands)
        time, operands = flow.modes.stop, self._tangents[flow.size + 1 :]
        moving = [k for k in range(time + 1, len(values)) if operands[k - time - 1]]
        places = [*range(flow.dimension), time, *moving]
        leaves = [body.leaves[place] for place in places]
        (gradient,) = self._differentiate(body.graph, body.results[0], leaves, ())
        there = opened(body, values, [*gradient.values()], graph)
        partials = {places[k]: Term(graph, there(ref)) for k, ref in gradient.items()}

        def change(tangent: Callable[[int], Ref]) -> Term:
            return total(
                graph, (x * Term(graph, tangent(k)) for k, x in partials.items())
            )

        def along(k: int) -> Callable[[int], Ref]:
            return lambda place: (
                self._tangent(place, k) if place < time
                else operands[place - time - 1].get(k, ZERO) if place > time
                else ZERO
            )  # fmt: skip

        speed = change(
            lambda place: rates[place] if place < time else ONE * (place == time)
        )
        delays = (-change(along(k)) / speed for k in range(self._onward))
        return {k: choose(stopped, delay, 0).ref for k, delay in enumerate(delays)}
