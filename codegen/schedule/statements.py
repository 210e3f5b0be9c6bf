"""Which nodes get statements of their own, and what those are called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...derivations.graph.nodes import CONDITIONS, NO_ORIGIN, TRUE, Graph, Ref
from ...derivations.graph.program import Origin, derivative_origin
from ...derivations.language.display import equation_note
from ..interface import names
from ..optimise.save_negations import Polarity
from .checks import Check, Evaluate

#: A statement holds at most this many operands and calls, so that it fits a line or two.
_MOST_OPERANDS = 6


@dataclass(frozen=True)
class Assign:
    """`name` holds `ref`, sign and all. Where `guard` fails, any finite number."""

    name: str
    ref: Ref
    guard: Ref = TRUE
    note: str = ""
    #: The equation that the statement computes or differentiates.
    eq: str = ""
    is_temporary: bool = False


@dataclass(frozen=True)
class Block:
    """Straight-line code. A node with no statement is written where it is used."""

    graph: Graph
    statements: tuple[Assign | Check, ...]
    #: For each named node, its name and the signed ref which that name holds.
    variables: Mapping[int, tuple[str, Ref]]
    #: For every node, named or not, the signed ref that code computes.
    held: Mapping[int, Ref]
    negations: int
    #: The function that computes each `iterate` node.
    searches: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Namer:
    """Decides which nodes get statements of their own, and names them."""

    graph: Graph
    scope: names.Namespace
    origins: Sequence[Origin]
    uniform: frozenset[int]
    guarded: bool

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
                for arg in (*graph.args[step.node], step.guard):
                    uses[abs(arg)] += 1
                    user[abs(arg)] = step.node
            else:
                continue
            live.append(step)

        nodes = [step.node for step in reversed(live) if isinstance(step, Evaluate)]
        polarity = Polarity(graph, nodes, results, {n: s.ref for n, s in given.items()})
        statements: list[Assign | Check] = []
        variables: dict[int, tuple[str, Ref]] = {}
        sizes: dict[int, int] = {}
        for step in reversed(live):
            if isinstance(step, Check):
                statements.append(step)
                continue
            node = step.node
            if not graph.args[node] and node not in given:
                continue
            size = sum(sizes.get(abs(arg), 1) for arg in graph.args[node])
            size += len(graph.args[node]) == 1
            is_shift = node in user and graph.ops[user[node]] == "ldexp"
            alone = is_shift or node in given or uses[node] > 1 or step.guard != TRUE
            if not alone and self._fits(node, user.get(node), size):
                sizes[node] = size
                continue
            statement = given.get(node) or self._temporary(polarity.held[node])
            statements.append(replace(statement, guard=step.guard))
            variables[node] = statement.name, statement.ref
        return Block(
            graph, tuple(statements), variables, polarity.held, polarity.negations
        )

    def _fits(self, node: int, user: int | None, size: int) -> bool:
        """Whether a node that is used once can be written inside its user."""
        graph = self.graph
        if graph.ops[node] == "iterate" or size > _MOST_OPERANDS - 2:
            return False
        if user is None:
            return graph.ops[node] in CONDITIONS
        if node in self.uniform and user not in self.uniform:
            return False
        own, other = graph.origins[node], graph.origins[user]
        return own == other or max(own, other) < 0 or graph.ops[node] in CONDITIONS

    def _temporary(self, ref: Ref) -> Assign:
        node = abs(ref)
        index = self.graph.origins[node]
        stem = "c" if self.graph.ops[node] in CONDITIONS else "t"
        name = self.scope.numbered(stem)
        if index == NO_ORIGIN or not self.origins:
            return Assign(name, ref, is_temporary=True)
        origin = self.origins[max(index, derivative_origin(index))]
        step = names.identifier(origin.name)
        parts = (f"d {step}" if index < 0 else step, equation_note(origin.eq))
        note = ", ".join(filter(None, parts))
        return Assign(name, ref, note=note, eq=origin.eq, is_temporary=True)
