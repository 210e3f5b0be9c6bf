"""Writing out a short loop in its caller's graph, so that what is known there carries in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Final

from ....derivations.graph.nodes import Graph, Ref
from ....derivations.graph.ops import ARRAYS
from ....derivations.graph.walks import Translation
from ..execution.circuit import Exit, Operation, RoutineCircuit
from ..execution.lowering import plain
from ..execution.operations import ARRAY_READS

_MOST_NODES: Final = 4000


@dataclass(frozen=True)
class Unrolled:
    """A loop's events in every iteration, and its last state."""

    #: Each with the body's own node for each node that it can fail at.
    events: list[tuple[Operation | Exit, dict[int, int]]]
    state: list[Ref]


def unrolled(graph: Graph, loop: int, body: RoutineCircuit) -> Unrolled | None:
    """Unroll a loop, unless it is long, has arrays, or can end early without failing."""
    source, size = body.circuit.graph, len(body.state)
    events = [x for x in body.circuit.events if isinstance(x, Operation | Exit)]
    exits = [x for x in events if isinstance(x, Exit)]
    suspects = [x.node for event in exits for x in event.suspects]
    nodes = source.cone([*body.circuit.nodes, *suspects])
    if (
        body.routine.iterations * len(nodes) > _MOST_NODES
        or body.routine.flag is not None
        or body.routine.buffer
        or not all(event.is_defensive for event in exits)
        or any(source.ops[x] in ARRAYS | ARRAY_READS | {"checked"} for x in nodes)
    ):
        return None
    found = Unrolled([], [*graph.args[loop][:size]])
    for count in range(body.routine.iterations):
        moved = Translation(zip(body.parameters, graph.args[loop][size:], strict=True))
        moved.update((k, x) for k, x in zip(body.state, found.state, strict=True) if k)
        if body.counter:
            moved[body.counter] = graph.const(float(count))
        for node in (x for x in nodes if x not in moved):
            args = [*map(moved, source.args[node])]
            moved[node] = plain(graph, source.ops[node], args, source.data[node])
        for event in events:
            if isinstance(event, Operation):
                copy = _moved(event, moved)
                found.events.append((copy, {copy.node: event.node}))
                continue
            copies = tuple(_moved(x, moved) for x in event.suspects)
            own = {a.node: b.node for a, b in zip(copies, event.suspects, strict=True)}
            if len(own) < len(copies):
                return None
            condition = moved(event.condition)
            rest = graph.node("checked", (condition,))
            own[rest] = source.node("checked", (event.condition,))
            found.events.append(
                (replace(event, condition=condition, suspects=copies), own)
            )
        for k, ref in body.stores.items():
            found.state[k] = moved(ref)
    return found


def _moved(operation: Operation, moved: Translation) -> Operation:
    node, context, defined = map(
        moved, (operation.node, operation.context, operation.defined)
    )
    return Operation(abs(node), context, defined, operation.site)
