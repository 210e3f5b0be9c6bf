"""From a schedule's statements to a circuit, operation for operation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ....derivations.graph.arrays import Table
from ....derivations.graph.domains import domain
from ....derivations.graph.nodes import ONE, TRUE, ZERO, Graph, Ref, signed
from ....derivations.graph.program import Origin, derivative_origin
from ....derivations.graph.statuses import RESULT_NOT_FINITE
from ....derivations.graph.walks import Translation
from ...schedule.blocks import Assign, Block, Routine
from ...schedule.checks import Check
from ...targets.printer import stores
from ..precision import Precision
from .circuit import Circuit, Exit, Fork, Operation, RoutineCircuit, StepSite


def plain(graph: Graph, op: str, args: Sequence[Ref], data: Hashable = None) -> Ref:
    """Make a node in canonical form, with no change that could move a last bit."""
    if op not in ("add", "mul", "div"):
        return graph.node(op, tuple(args), data)
    a, b = args if op == "div" else sorted(args, key=abs)
    if op == "add":
        return signed(graph.node(op, (abs(a), signed(b, a)), data), a)
    return signed(signed(graph.node(op, (abs(a), abs(b)), data), a), b)


class CircuitLowering:
    """Fills a circuit from one block. `origins` have the names to report."""

    def __init__(
        self,
        circuit: Circuit,
        block: Block,
        origins: Sequence[Origin],
        values: frozenset[int],
        precision: Precision,
    ) -> None:
        """Start on a block. `values` are the nodes that are not only for derivatives."""
        self.circuit, self.block, self._precision = circuit, block, precision
        self._source, self._graph = block.graph, circuit.graph
        self._origins, self._values = origins, values
        self.moved = Translation()
        #: For each statement behind a guard, its operation, and the guard.
        self._bare: dict[int, Ref] = {}
        self.guards: dict[int, Ref] = {}
        self._users_of: dict[int, list[int]] = defaultdict(list)

    def __call__(self, ref: Ref) -> Ref:
        for node in self._source.cone([ref], self.moved):
            self.moved[node] = self._made(node)
        return self.moved(ref)

    def add_statements(self, stated: Sequence[tuple[int, Ref]]) -> None:
        """Add the block's events. `stated` are the model's own requirements."""
        statements = self.block.statements
        for statement in statements:
            if isinstance(statement, Assign):
                node = abs(statement.ref)
                self._bare[node] = self(node)
                if statement.guard != TRUE:
                    guard = self(statement.guard)
                    whole = self._graph.node("select", (guard, self.moved[node], ONE))
                    self.moved[node], self.guards[whole] = whole, guard
        for node in self.block.held:
            if (defined := domain(self._source, node)) != TRUE:
                self._users_of[abs(defined)].append(node)
        for index, statement in enumerate(statements):
            if isinstance(statement, Check):
                self._branch(statement.condition, TRUE, index)
                is_stated = (statement.status, statement.condition) in stated
                self.circuit.events.append(self._exit(statement, is_stated))
            else:
                self._statement(statement, index)

    def use(self, ref: Ref, context: Ref = TRUE, index: int = -1) -> Ref:
        """Lower an operand. One with no statement of its own is computed here."""
        if abs(ref) not in self.block.variables:
            self._compute(abs(ref), context, index)
        return self(ref)

    def site(self, node: int) -> StepSite:
        """Name the step that a node of the schedule computes or differentiates."""
        source = self._source
        if source.ops[node] == "ldexp" and source.args[abs(source.args[node][0])]:
            return self.site(abs(source.args[node][0]))
        index = max(source.origins[node], derivative_origin(source.origins[node]))
        is_derivative = node not in self._values
        if not 0 <= index < len(self._origins):
            index = -1
        return StepSite(
            self._origins[index].name, self._origins[index].line, is_derivative
        )

    def _statement(self, statement: Assign, index: int) -> None:
        node = abs(statement.ref)
        if statement.guard == TRUE:
            self._compute(node, TRUE, index)
            return
        self._compute(node, self._branch(statement.guard, TRUE, index), index)
        choice = Operation(self.moved[node], TRUE, TRUE, self.site(node))
        self.circuit.events.append(choice)

    def _compute(self, node: int, context: Ref, index: int) -> None:
        op, args = self._source.ops[node], self._source.args[node]
        if op in ("and", "select"):
            first = self._branch(args[0], context, index)
            visit = self._branch if op == "and" else self.use
            visit(args[1], self._graph.both(context, first), index)
            for arg in args[2:]:
                self.use(arg, self._graph.both(context, -first), index)
        else:
            for arg in args[: 1 if op == "checked" else None]:
                self.use(arg, context, index)
        if args and op != "checked":
            self.circuit.events.append(self._operation(node, context))

    def _branch(self, ref: Ref, context: Ref, index: int) -> Ref:
        """Lower a condition. C branches on each side of && and ||, not on the whole."""
        found, node = self.use(ref, context, index), abs(ref)
        if node in self.block.variables or self._source.ops[node] not in (
            "and",
            "true",
        ):
            self.circuit.events.append(Fork(self(node), context, index, node))
        return found

    def _operation(self, node: int, context: Ref) -> Operation:
        defined = self(domain(self._source, node))
        made = abs(self._bare.get(node) or self(node))
        if self._source.ops[node] == "checked":
            made = self._graph.node("checked", (made, defined))
        return Operation(made, context, defined, self.site(node))

    def _exit(self, check: Check, is_stated: bool) -> Exit:
        is_defensive = check.status == RESULT_NOT_FINITE and not is_stated
        pending, tests = [abs(check.condition)] if is_defensive else [], set()
        while pending:
            tests.add(test := pending.pop())
            if self._source.ops[test] == "and":
                pending += {abs(arg) for arg in self._source.args[test]} - tests
        nodes = [
            node for test in sorted(tests) for node in self._users_of.get(test, ())
        ]
        # Where operations share a test, this one is for those that stand behind it.
        is_direct = any(domain(self._source, n) == check.condition for n in nodes)
        own = [n for n in nodes if (self(n) in self.guards) != is_direct]
        suspects = tuple(self._operation(node, TRUE) for node in own or nodes)
        site = self.site(abs(check.condition))
        return Exit(self(check.condition), check.status, is_defensive, suspects, site)

    def _made(self, node: int) -> Ref:
        graph, op, data = self._graph, self._source.ops[node], self._source.data[node]
        args = [*map(self.moved, self._source.args[node])]
        match op:
            case "const":
                return graph.const(float(self._precision.dtype(data)))
            case "undefined":
                return ONE
            case "checked":
                return args[0]
            case "argument" | "array":
                return graph.node(op, (), node)
            case "table":
                return graph.node(op, (), Table(np.array(data, self._precision.dtype)))
            case "port":
                return graph.node(
                    "pack", tuple(self.circuit.leaves[data[2] :][: data[1]])
                )
            case "lt" | "eq":
                return graph.node(op, (*args, *self._gap(node)))
            case "search" | "loop":
                return self._routine(op, self.block.routines[node], args)
        return plain(graph, op, args, data)

    def _gap(self, comparison: int) -> list[Ref]:
        """Give the sides' difference, if the code has it too. Its sign is the order's."""
        low, high = self._source.args[comparison]
        a, b = sorted((high, -low), key=abs)
        if self._source.find("add", abs(a), signed(b, a)) not in self.block.held:
            return []
        return [plain(self._graph, "add", (self.moved(high), self.moved(-low)))]

    def _routine(self, op: str, routine: Routine, args: Sequence[Ref]) -> Ref:
        first, given = routine.arguments(args)
        operands = map(signed, given, (p.ref for p in routine.parameters))
        if routine.name not in self.circuit.bodies:
            self.circuit.bodies[routine.name] = self._body(routine)
        return self._graph.node(op, (*first, *operands), routine.name)

    def _body(self, routine: Routine) -> RoutineCircuit:
        program, name = routine.closure.body.program, routine.closure.name
        whole = next((o for o in self._origins if o.name.endswith(name)), None)
        whole = whole or Origin(name, "")
        origins = [
            (
                Origin(f"{whole.name}.{o.name}", o.eq, o.line)
                if o.name != "next_state" and o.line
                else whole
            )
            for o in program.origins
        ]
        circuit = Circuit(routine.name, Graph(), bodies=self.circuit.bodies)
        values = routine.strict or frozenset(routine.block.held)
        inner = CircuitLowering(
            circuit, routine.block, [*origins, whole], values, self._precision
        )
        inner.add_statements(())
        following = {k: inner.use(ref) for k, ref in stores(routine)}
        state = [inner(leaf) if leaf else ZERO for leaf in routine.state]
        parameters = [inner(abs(p.ref)) for p in routine.parameters]
        row = [*map(inner.use, routine.row)]
        circuit.nodes = needed(circuit, [*following.values(), *row])
        leaves = state, inner(routine.counter), parameters
        rows = inner(routine.rows) if routine.buffer else ZERO
        return RoutineCircuit(routine, *leaves, following, rows, row, circuit)


def needed(circuit: Circuit, more: Sequence[Ref]) -> list[int]:
    """List the nodes that a circuit's events and `more` need, operands first."""
    roots = [TRUE, *circuit.leaves, *more]
    for event in circuit.events:
        if isinstance(event, Operation):
            roots += event.node, event.context, event.defined
        elif isinstance(event, Exit):
            roots += [event.condition, *(suspect.defined for suspect in event.suspects)]
    return circuit.graph.cone(roots)
