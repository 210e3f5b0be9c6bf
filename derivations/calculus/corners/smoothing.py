"""Clamped steep functions that a result makes smooth again, as acos(Min(1, c))² does.

Where the clamp holds, the derivatives are a constant's. But just inside, such a result
has an ordinary derivative by the clamped number. Where that number only touches its limit,
as a cosine does at 1, the Hessian is then 0 in place of its true value.
"""

from __future__ import annotations

import numpy as np

from ...graph.nodes import Graph, Ref, correctly_rounded
from ...graph.ops import OPS
from ...graph.program import Program
from ...graph.properties import Interval
from .flatness import CLAMPED
from .sampling import LEAVES, Samples
from .witnesses import regular_conditions

#: The values at their steep ends of the functions that leave those as a square root does.
_ENDS = {
    name: [correctly_rounded(name, x) for x in op.curve.steep if x in op.domain.ends]
    for name, op in OPS.items()
    if op.curve and isinstance(op.domain, Interval)
}
_STEPS, _SAMPLES = np.array([0, 2.0**-13, 2.0**-10]), 16


def smoothed_clamps(program: Program) -> list[int]:
    """Find the origins of such functions, but for those that a stated condition tests."""
    graph, found = program.graph, []
    cone = graph.cone(program.results[0])
    draw = np.random.RandomState(0).random_sample
    leaves = {n: 0.5 + draw(_SAMPLES) for n in cone if graph.ops[n] in LEAVES}
    tested = {
        abs(arg)
        for node in graph.cone(regular_conditions(program))
        for arg in graph.args[node] * (graph.ops[node] in ("lt", "eq"))
    }
    for graft in (node for node in cone if graph.data[node] == CLAMPED):
        steep = abs(graph.args[graft][0])
        if tested.intersection([graft, *_clamped(graph, graph.args[steep][0])]):
            continue
        for end in _ENDS.get(graph.ops[steep], ()):
            inward = end + (-_STEPS if end > 0 else _STEPS)[:, None]
            forced = {graft: (np.array(True), inward)}
            samples = Samples(graph, leaves, (len(_STEPS), _SAMPLES), forced)
            at, near, far = np.stack([*map(samples, program.results[0])], axis=1)
            with np.errstate(all="ignore"):
                # Eight times the step makes 64 times the change: a square.
                is_square = abs((far - at) / (near - at) - 64) < 1
            if (is_square.mean(axis=1) > 0.25).any():
                found.append(graph.origins[steep])
    return found


def _clamped(graph: Graph, ref: Ref) -> list[int]:
    """List a clamp's node, and the numbers that it chooses among."""
    nodes = [abs(ref)]
    for node in nodes:
        if graph.ops[node] in ("select", "max", "graft"):
            choices = graph.args[node][graph.ops[node] == "select" :]
            nodes += [abs(arg) for arg in choices if abs(arg) not in nodes]
    return [node for node in nodes if graph.ops[node] != "const"]
