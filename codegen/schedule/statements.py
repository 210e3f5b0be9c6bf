"""Which nodes get statements of their own, and what those are called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...derivations.calculus.effort import Effort
from ...derivations.graph.closures import Closure
from ...derivations.graph.nodes import NO_ORIGIN, TRUE, Graph, Ref
from ...derivations.graph.ops import ARRAYS, CONDITIONS
from ...derivations.graph.program import (
    Origin,
    Program,
    derivative_origin,
    equation_note,
)
from ..interface import names
from ..optimise.save_negations import Polarity
from .blocks import Assign, Block
from .checks import Check, Evaluate
from .explanation import Explainer

#: A statement holds at most this many operands and calls, so that it fits a line or two.
_MOST_OPERANDS = 6
_ARRAY_WORDS = {
    "pack": "entries",
    "factor": "factors",
    "substitute": "solution",
    "search": "search",
    "loop": "loop",
    "buffer": "rows",
    "combine": "sum",
}


@dataclass(frozen=True)
class Namer:
    """Decides which nodes get statements of their own, and names them."""

    graph: Graph
    scope: names.Namespace
    origins: Sequence[Origin]
    uniform: frozenset[int]
    guarded: bool
    effort: Effort
    #: For code that people will read.
    explainer: Explainer | None = None

    def block(
        self,
        steps: Sequence[Evaluate | Check],
        results: Sequence[Ref],
        given: Mapping[int, Assign],
    ) -> Block:
        graph = self.graph
        uses, user = Counter(map(abs, results)), {}
        live: list[Evaluate | Check] = []
        for step in reversed(steps):
            if isinstance(step, Check):
                uses[abs(step.condition)] += 1
            elif uses[step.node]:
                step = step if self.guarded else Evaluate(step.node)
                # A checked value is written as the value alone.
                args = graph.args[step.node][
                    : 1 if graph.ops[step.node] == "checked" else None
                ]
                for arg in (*args, step.guard):
                    uses[abs(arg)] += 1
                    user[abs(arg)] = step.node
            else:
                continue
            live.append(step)

        nodes = [step.node for step in reversed(live) if isinstance(step, Evaluate)]
        sizes: dict[int, int] = {}
        written: list[Evaluate | Check] = []
        for step in reversed(live):
            if isinstance(step, Evaluate):
                node = step.node
                if not graph.args[node] and node not in given:
                    continue
                size = sum(sizes.get(abs(arg), 1) for arg in graph.args[node])
                size += len(graph.args[node]) == 1
                is_shift = node in user and graph.ops[user[node]] == "ldexp"
                alone = is_shift or node in given or uses[node] > 1
                fits = step.guard == TRUE and self._fits(node, user.get(node), size)
                if fits and not alone:
                    sizes[node] = size
                    continue
            written.append(step)

        if self.explainer:
            own = [s.node for s in written if isinstance(s, Evaluate)]
            unnamed = [node for node in own if node not in given]
            given = {**given, **self.explainer.meanings(unnamed)}
        polarity = Polarity(graph, nodes, results, {n: s.ref for n, s in given.items()})
        if self.effort is Effort.THOROUGH:
            polarity.search()
        owners = _owners(graph, live, given) if self.explainer else {}
        statements: list[Assign | Check] = []
        variables: dict[int, tuple[str, Ref]] = {}
        for step in written:
            if isinstance(step, Check):
                statements.append(step)
                continue
            named = given.get(step.node) or self._temporary(
                polarity.held[step.node], owners.get(step.node, "")
            )
            statements.append(replace(named, guard=step.guard))
            variables[step.node] = named.name, named.ref
        if self.explainer:
            statements = list(self.explainer.grouped(statements))
        return Block(graph, tuple(statements), variables, polarity.held, polarity)

    def _fits(self, node: int, user: int | None, size: int) -> bool:
        """Say whether a node that is used once can be written inside its user."""
        graph = self.graph
        if graph.ops[node] in ARRAYS or size > _MOST_OPERANDS - 2:
            return False
        if graph.ops[node] == "item" and user is not None:
            return node not in self.uniform or user in self.uniform
        if user is None:
            return graph.ops[node] in CONDITIONS
        if node in self.uniform and user not in self.uniform:
            return False
        own, other = graph.origins[node], graph.origins[user]
        return own == other or max(own, other) < 0 or graph.ops[node] in CONDITIONS

    def _array_name(self, node: int, op: str) -> str:
        data, index = self.graph.data[node], self.graph.origins[node]
        index = max(index, derivative_origin(index))
        step = self.origins[index].name if 0 <= index < len(self.origins) else "the"
        step = data.name if isinstance(data, Closure) else step
        return self.scope.claim(
            names.identifier(f"{names.plain(step)}_{_ARRAY_WORDS[op]}")
        )

    def _temporary(self, ref: Ref, owner: str) -> Assign:
        node = abs(ref)
        if (op := self.graph.ops[node]) in ARRAYS:
            return Assign(self._array_name(node, op), ref)
        index = self.graph.origins[node]
        stem = (self.explainer and self.explainer.stem(node)) or "t"
        is_test = self.graph.ops[node] in CONDITIONS
        # Each step numbers its own, so that a change to one renames no other's.
        start = f"{names.plain(owner)}_" if owner else ""
        if stem != "t":
            start = stem.removesuffix("term")
        name = self.scope.numbered(
            start + ("c" if is_test else "t" if stem == "t" else "term")
        )
        # Regrouping leaves a derivative's temporaries with no one step that they serve.
        if index <= NO_ORIGIN or not self.origins or is_test or stem != "t":
            return Assign(name, ref, is_temporary=True)
        origin = self.origins[index]
        step = names.identifier(origin.name)
        purpose = "" if name.startswith(step.rstrip("_")) else f"for {step}"
        parts = purpose, equation_note(origin.eq)
        note = ", ".join(filter(None, parts))
        return Assign(name, ref, note=note, eq=origin.eq, is_temporary=True)


def _owners(
    graph: Graph, backwards: Sequence[Evaluate | Check], given: Mapping[int, Assign]
) -> dict[int, str]:
    """Give, for each node, the name of the first named value that is made from it."""
    found: dict[int, str] = {}
    for step in backwards:
        if isinstance(step, Evaluate):
            own = given[step.node].name if step.node in given else found.get(step.node)
            operands = map(abs, (*graph.args[step.node], step.guard))
            found.update(dict.fromkeys(operands, own) if own else {})
    return found


def name_steps(
    program: Program,
    scope: names.Namespace,
    given: dict[int, Assign],
    with_leaves: bool = False,
) -> None:
    """Add the model's own names for those nodes that have none yet."""
    for origin in program.origins:
        for label, unit, ref in origin.entries:
            op = program.graph.ops[abs(ref)]
            is_variable = program.graph.args[abs(ref)] or (
                with_leaves and op == "argument"
            )
            if abs(ref) not in given and is_variable:
                note = ", ".join(filter(None, (unit, equation_note(origin.eq))))
                name = scope.claim(names.identifier(label))
                given[abs(ref)] = Assign(name, ref, note=note, eq=origin.eq)
