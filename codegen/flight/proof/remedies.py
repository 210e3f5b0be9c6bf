"""ErrorRow the step whose range would settle an open operation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from ..execution.circuit import Circuit
from .ranges import NOTHING, Range, meet, spanning
from .state import Fact, State

_MOST_NAMED, _MOST_TRIED = 24, 8
#: Later alarms mostly follow from the first few, so only those have ranges tried.
_MOST_SEARCHES = 24


class Remedies:
    """Suggests, for an alarm, a step or an argument that the user could give a range."""

    def __init__(
        self,
        circuit: Circuit,
        state: State,
        is_impossible: Callable[[Sequence[Fact]], bool],
    ) -> None:
        self._circuit, self._state, self._is_impossible = circuit, state, is_impossible
        self._causes: dict[int, int] = {}
        self._searches = 0

    def cause(self, node: int) -> int:
        """Give the division by next to nothing that made a node huge, or else the node."""
        return self._causes.get(node, node)

    def trace_size(self, node: int) -> None:
        """Note whether a node is huge because of such a division."""
        state, graph = self._state, self._circuit.graph
        args, huge = [*map(abs, graph.args[node])], state.arithmetic.largest**0.45
        if sources := [x for x in args if x in self._causes and state(x).most > huge]:
            self._causes[node] = self._causes[max(sources, key=lambda x: state(x).most)]
        elif graph.ops[node] == "div" and state(args[1]).least < 1 / huge:
            self._causes[node] = node

    def step_for(self, node: int, failure: Sequence[Fact]) -> str:
        """Name the nearest step for which a plain range rules a failure out, or one near."""
        state, names = self._state, self._circuit.names
        named = [n for n in nearest_named(self._circuit, node) if n in state.ranges]
        self._searches += 1
        may_try = failure and state.budget.left > 0 and self._searches <= _MOST_SEARCHES
        for step in named[:_MOST_TRIED] if may_try else ():
            parts = _plain_parts(state(step))
            if any(self._is_impossible([(step, part), *failure]) for part in parts):
                return names[step]
        loose = [step for step in named if state(step).low < state(step).high]
        best = max(loose[:4], key=lambda step: not state(step).least, default=None)
        return "" if best is None else names[best]


def nearest_named(circuit: Circuit, node: int) -> list[int]:
    """List the named nodes that an operation depends on, by way of any divisor first."""
    graph, found, seen = circuit.graph, list[int](), set[int]()
    pending = [*graph.args[node]][:: -1 if graph.ops[node] == "div" else 1]
    for part in map(abs, pending):
        if (
            part not in seen
            and len(found) < _MOST_NAMED
            and len(seen) < 20 * _MOST_NAMED
        ):
            seen.add(part)
            found += [part] * (part in circuit.names)
            pending += graph.args[part]
    return found


def _plain_parts(whole: Range) -> list[Range]:
    """Choose narrow pieces of a range, away from its ends and from zero."""
    middles = [a / 3 + b / 1.5 for a, b in meet(whole, Range(-3.0, 3.0)).parts()]
    middles += [a / 2 + b / 2 for a, b in whole.parts() if whole.most < 1e30]
    middles += [math.copysign(2 * whole.least, whole.high)] * (3 < whole.least < 1e30)
    pieces = (
        meet(whole, spanning(x - abs(x) / 16, x + abs(x) / 16)) for x in (*middles, 0.5)
    )
    return [piece for piece in pieces if piece != NOTHING]
