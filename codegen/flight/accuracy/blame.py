"""Naming the operation that makes a small error large."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....derivations.graph.nodes import Ref
from ....derivations.graph.ops import ARRAYS, CONDITIONS
from ..execution.circuit import Circuit, Operation, StepSite
from .tangents import TangentRun, partial_derivatives


@dataclass(frozen=True)
class Amplifier:
    """An operation whose result has a larger relative error than its operand."""

    #: How many times worse than its operand its result is, each against its own scale.
    gain: float
    circuit: Circuit
    node: int

    @property
    def site(self) -> StepSite | None:
        events = (e for e in self.circuit.events if isinstance(e, Operation))
        return next((event.site for event in events if event.node == self.node), None)


def amplifier(trace: TangentRun, result: Ref) -> Amplifier:
    """Find the worst amplifier on the path by which most error reaches a result.

    The trace must be of one point.
    """
    circuit, graph, node = trace.circuit, trace.circuit.graph, abs(result)
    worst = Amplifier(0.0, circuit, node)
    while operands := _operands(trace, node):
        # What a loop carries in has come from the same operations, in earlier iterations.
        fresh = [x for x, error in operands.items() if error and graph.args[x]]
        source = max(fresh * bool(circuit.name) or operands, key=operands.__getitem__)
        found = Amplifier(_excess(trace, node) / _excess(trace, source), circuit, node)
        array = graph.args[node][0]
        if graph.ops[node] == "item" and graph.ops[array] in ("loop", "search"):
            # The first iterations may have lost it, and then the last has nothing to show.
            name, place = graph.data[array], graph.data[node]
            if (
                name in trace.last_iterations
                and not circuit.is_method(array)
                and (ref := circuit.bodies[name].stores.get(place))
            ):
                inner = amplifier(trace.last_iterations[name], ref)
                if inner.gain**2 > found.gain and inner.site:
                    found = Amplifier(found.gain, inner.circuit, inner.node)
        worst, node = max(worst, found, key=lambda item: item.gain), source
    return worst


def _excess(trace: TangentRun, node: int) -> float:
    rows = trace(node)
    return float(np.nan_to_num(trace.noise(rows) / trace.scale(rows)).clip(1, 1e100)[0])


def _operands(trace: TangentRun, node: int) -> dict[int, float]:
    """Give the numbers that a node is made from, each with the error that it hands on."""
    graph = trace.circuit.graph
    op, args = graph.ops[node], graph.args[node]
    if op == "select":
        return {abs(args[1 if trace(args[0])[0] else 2]): 1.0}
    if any(graph.ops[abs(arg)] in ARRAYS for arg in args):
        pending, numbers = [abs(arg) for arg in args], []
        for part in pending:
            if graph.ops[part] in ARRAYS:
                pending += map(abs, graph.args[part])
            elif graph.ops[part] not in CONDITIONS:
                numbers.append(part)
        return {part: _excess(trace, part) for part in numbers}
    if not args:
        return {}
    rates = partial_derivatives(op, [trace(arg)[0] for arg in args], trace(node)[0])
    return {
        abs(arg): float(np.nan_to_num(abs(rate) * trace.noise(trace(arg)))[0])
        for arg, rate in zip(args, rates, strict=True)
    }
