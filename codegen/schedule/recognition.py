"""Finding which of the optimiser's temporaries are derivatives that have a name.

After regrouping, a node no longer knows what it was made for. So the program is run at
random complex points, down random branches, beside a plain chain rule, and the numbers
are compared. Nothing but names depends on the outcome.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...derivations.calculus.partials import plainly_linearised
from ...derivations.graph.nodes import Graph, Ref
from ...derivations.graph.ops import ARRAYS, FLAT
from ...derivations.graph.program import Program

#: So many samples all but surely tell apart two nodes that differ in one branch.
_SAMPLES = 64
_TOLERANCE = 1e-9
#: Nodes times variables. Beyond this, steps do not count as variables; then nothing does.
_MOST_WORK = 200_000

_OPAQUE = {"item", "entry", "ldexp", "logb", *ARRAYS}

_Array = np.ndarray[Any, Any]


class Recognised(NamedTuple):
    """A node is `factor` times the derivative of one named ref by another."""

    of: Ref
    by: Ref
    factor: float


def recognise(
    program: Program, named: Sequence[Ref], nodes: Sequence[int]
) -> dict[int, Recognised]:
    """Find which `nodes` are derivatives of named refs.

    Of several answers, the one whose variable comes first in `named` is given.
    """
    graph = program.graph.copy()
    cone = graph.cone(named)
    variables = list(named)
    if len(cone) * len(variables) > _MOST_WORK:
        variables = [ref for ref in named if ref in program.columns]
    if not nodes or not 0 < len(cone) * len(variables) <= _MOST_WORK:
        return {}
    with np.errstate(all="ignore"):
        numbers = _Numbers(graph, [s.condition for s in program.singularities])
        derivatives = _derivatives(graph, numbers, cone, variables)
        targets = [ref for ref in reversed(named) if abs(ref) in derivatives]
        table = np.stack(
            [derivatives[abs(ref)] * np.sign(ref) for ref in targets], axis=1
        )
        table = table.reshape(-1, _SAMPLES)
        keys = abs(table).sum(axis=1)
        order = np.argsort(keys, kind="stable")
        keys = keys[order]

        def answers(value: _Array) -> Iterator[Recognised]:
            for factor in (1.0, 0.5, 2.0):
                size = abs(value).sum() / factor
                ends = np.searchsorted(keys, size * (1 + _TOLERANCE * np.r_[-1, 1]))
                for k in sorted(order[slice(*ends)]):
                    for scale in (factor, -factor):
                        if (abs(value - scale * table[k]) <= _TOLERANCE * size).all():
                            by, of = divmod(k, len(targets))
                            yield Recognised(targets[of], variables[by], scale)

        # What differs only in a branch that no sample takes would match any constant.
        varying = [node for node in nodes if np.ptp(abs(numbers(node)))]
        found = {node: next(answers(numbers(node)), None) for node in varying}
    return {node: answer for node, answer in found.items() if answer}


def _derivatives(
    graph: Graph, numbers: _Numbers, cone: Sequence[int], variables: Sequence[Ref]
) -> dict[int, _Array]:
    """Give, for each node, a row of samples for each variable."""
    places = {abs(ref): k for k, ref in enumerate(variables)}
    derivatives: dict[int, _Array] = {}
    for node in cone:
        if graph.ops[node] in FLAT:
            continue
        total = np.zeros((len(variables), _SAMPLES), dtype=complex)
        op, moves = graph.ops[node], any(
            abs(arg) in derivatives for arg in graph.args[node]
        )
        if not moves and node not in places:
            continue
        if moves and op in _OPAQUE:
            # Its derivatives are not worked out here, and so nothing must match through it.
            reached = sum(
                abs(derivatives[abs(a)])
                for a in graph.args[node]
                if abs(a) in derivatives
            )
            total += (
                (reached != 0) * numbers.drawn() * np.arange(1, len(total) + 1)[:, None]
            )
        elif moves:
            local = plainly_linearised(graph, node)
            for p in local.partials:
                if abs(p.operand) in derivatives:
                    rate = (
                        numbers(p.derivative)
                        * numbers(local.factor)
                        * np.sign(p.operand)
                    )
                    total += np.where(
                        numbers(p.gate), rate * derivatives[abs(p.operand)], 0
                    )
        if node in places:
            total[places[node]] = np.sign(variables[places[node]])
        derivatives[node] = total
    return derivatives


class _Numbers:
    """Sample values of nodes.

    Arithmetic and roots are true, and a function is only the same for the same node.
    """

    def __init__(self, graph: Graph, never: Sequence[Ref]) -> None:
        self._graph, self._draw = graph, random.Random(0).random
        self._angles: dict[Ref, _Array] = {}
        self._known = {abs(ref): np.full(_SAMPLES, ref < 0) for ref in never}

    def __call__(self, ref: Ref) -> _Array:
        for node in self._graph.cone([ref], self._known):
            self._known[node] = self._evaluate(node)
        value = self._known[abs(ref)]
        return value if ref >= 0 else ~value if value.dtype == bool else -value

    def drawn(self) -> _Array:
        return np.array([0.5 + self._draw() for _ in range(_SAMPLES)], dtype=complex)

    def _evaluate(self, node: int) -> Any:
        op, args = self._graph.ops[node], self._graph.args[node]
        match op:
            case "const":
                return np.full(_SAMPLES, self._graph.data[node], dtype=complex)
            case "true" | "finite" | "eq":
                return np.full(_SAMPLES, op != "eq")
            case "lt":
                return self.drawn().real < 1
            case "sin" | "cos":
                t = self._angles.setdefault(args[0], self.drawn())
                return (2 * t if op == "sin" else 1 - t * t) / (1 + t * t)
        return _EXACT[op](*map(self, args)) if op in _EXACT else self.drawn()


_EXACT: dict[str, Any] = {
    "add": np.add,
    "mul": np.multiply,
    "div": np.divide,
    "sqrt": np.sqrt,
    "select": np.where,
    "and": np.logical_and,
}
