"""Scheduling the bodies of searches and loops, once each for a whole kernel."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ...derivations.calculus.effort import Effort
from ...derivations.graph.closures import Closure, Equation, Loop
from ...derivations.graph.nodes import ONE, ZERO, Ref
from ...derivations.graph.program import Program
from ..interface import names
from .blocks import Assign, Block, Routine
from .checks import Check, Planner, planned, wanted_where
from .explanation import Explainer, Group
from .fusion import fuse
from .overflow.watching import watched_nodes
from .residuals import residual_at
from .root_search import scalar_search
from .statements import Namer, name_steps
from .style import DEFAULT, Style
from .vector_search import vector_search

#: What the templates of routines declare, beside a model's own names.
_TAKEN = ("state", "turn", "result")


class Linker:
    """The routines and tables of one kernel, which all its functions share."""

    def __init__(
        self, kernel: str, guarded: bool, effort: Effort, style: Style = DEFAULT
    ) -> None:
        """`guarded` code never runs an undefined operation. Other code lets it give a NaN,
        which costs less, and which the same checks then pass over or report."""
        self.effort, self.style = effort, style
        self.guarded, self._kernel, self._names = guarded, kernel, names.Namespace()
        self._routines: dict[Closure, Routine] = {}
        self._tables: dict[tuple[float, ...], str] = {}

    def linked(self, block: Block) -> Block:
        """Add to a block the routines and the names of its root solves, loops and
        tables."""
        graph, routines, tables = block.graph, {}, {}
        for node in block.held:
            data = graph.data[node]
            if isinstance(data, Closure):
                if data not in self._routines:
                    self._routines[data] = self._routine(data)
                routines[node] = self._routines[data]
            elif graph.ops[node] == "table":
                if data not in self._tables:
                    self._tables[data] = self._names.numbered(
                        f"osm_{self._kernel}_table"
                    )
                tables[node] = self._tables[data]
        return replace(block, routines=routines, tables=tables)

    def _routine(self, closure: Closure) -> Routine:
        body = closure.body.program
        program = replace(body, graph=body.graph.copy())
        is_ours = isinstance(closure, Loop) and closure.purpose
        verb = (
            "integrate" if is_ours else "iterate" if closure.op == "loop" else "solve"
        )
        carries = "_slopes" * (verb == "iterate" and len(body.results) > 1)
        name = f"osm_{self._kernel}_{verb}_{names.plain(closure.name)}{carries}"
        scope, given = names.Namespace(_TAKEN), dict[int, Assign]()
        _name_leaves(program, closure, scope, given)
        if isinstance(closure, Equation):
            return self._search(self._names.claim(name), closure, program, scope, given)
        assert isinstance(closure, Loop)
        return self._loop(self._names.claim(name), closure, program, scope, given)

    def _loop(
        self,
        name: str,
        loop: Loop,
        program: Program,
        scope: names.Namespace,
        given: dict[int, Assign],
    ) -> Routine:
        graph, size, leaves = program.graph, loop.size, program.leaves
        planner = _planned_body(program, loop)
        results = [ref for part in program.results for ref in part]
        following, row = results[:size], results[size:]
        if loop.flag is not None and not self.guarded:
            following = _frozen_when_stopped(planner, leaves, following, loop.flag)
        count = len(program.results[0])
        ends = zip(following[count:], leaves[count:size], strict=True)
        carried = {ref: f"next_{given[leaf].name}" for ref, leaf in ends}
        groups = [
            Group("The derivatives that the state carries", "slope_term", "", carried)
        ]
        parts = program, planner, (*following, *row), scope, given, groups
        return Routine(
            name,
            loop,
            self._block(*parts, self.style.fused),
            loop.count,
            (ZERO, *leaves[:size]),
            leaves[size],
            tuple(following),
            tuple(given[leaf] for leaf in leaves[loop.variables :]),
            frozenset(graph.cone(program.value_roots)),
            None if loop.flag is None else 1 + loop.flag,
            leaves[size + 1] if loop.buffer else ZERO,
            tuple(row),
        )

    def _search(
        self,
        name: str,
        equation: Equation,
        program: Program,
        scope: names.Namespace,
        given: dict[int, Assign],
    ) -> Routine:
        graph, planner = program.graph, Planner(program.graph)
        at = residual_at(program, planner)
        search = (scalar_search if equation.size == 1 else vector_search)(
            equation, program, at
        )
        value = {at.is_defined.ref: "is_defined"} | {f.ref: "value" for f in at.values}
        derivatives = {entry.ref: "derivative" for entry in at.derivatives}
        early = search.is_done, *search.ending
        verdicts = {ref: "ending" for ref in early} | {search.is_done: "is_done"}
        groups = [
            Group("", "t", "", value),
            Group("Its derivatives", "derivative_term", "", derivatives),
            Group(
                "A bound on its rounding error", "noise_term", "", at.error_names(given)
            ),
            Group("Whether this is a root", "test_term", "", verdicts),
        ]
        for label, ref in search.names.items():
            # Where nobody reads the code, a name would only keep an array alive.
            op = graph.ops[abs(ref)]
            is_wanted = op == "argument" or (self.guarded and graph.args[abs(ref)])
            if is_wanted and abs(ref) not in given:
                given[abs(ref)] = Assign(scope.claim(label), ref)
        planner.wanted = search.wanted
        for ref in (*early, *search.following):
            planner.compute(ref)
        ends = zip(search.following, search.state, strict=True)
        renewed = {ref: f"next_{given[leaf].name}" for ref, leaf in ends}
        groups.append(Group("The next point to try", "step_term", "", renewed))
        parameters = (*search.parameters, *program.leaves[equation.size :])
        return Routine(
            name,
            equation,
            self._block(
                program, planner, (*early, *search.following), scope, given, groups
            ),
            search.iterations,
            search.state,
            search.counter,
            search.following,
            tuple(given[leaf] for leaf in parameters),
            flag=0,
            early_exit=(search.is_done, search.ending),
        )

    def _block(
        self,
        program: Program,
        planner: Planner,
        results: Sequence[Ref],
        scope: names.Namespace,
        given: Mapping[int, Assign],
        groups: Sequence[Group],
        is_fused: bool = False,
    ) -> Block:
        explainer = Explainer(program, given, groups, scope) if self.guarded else None
        if is_fused:
            fuse(program, planner.steps, {*given, *map(abs, results)})
        namer = Namer(
            program.graph,
            scope,
            program.origins,
            frozenset(),
            self.guarded,
            self.effort,
            explainer,
        )
        return self.linked(namer.block(planner.steps, results, given))


def _planned_body(program: Program, loop: Loop) -> Planner:
    """Plan a loop's body, with its checks if it has any codes for them."""
    if not loop.codes:
        planner = Planner(program.graph)
        planner.wanted = wanted_where(program)
        for ref in program.roots:
            planner.compute(ref)
        return planner
    planner = planned(program, program.graph)
    unchecked = {*program.leaves} - {program.leaves[loop.size]}
    planner.watch(watched_nodes(program, unchecked, are_tested=False))
    return planner


def _frozen_when_stopped(
    planner: Planner, state: Sequence[Ref], following: Sequence[Ref], flag: int
) -> list[Ref]:
    """Give the next state for a batch, in which a sample that has stopped stays as it
    is, and fails no check."""
    graph = planner.graph
    is_running, steps = graph.equal(state[flag], ONE), planner.steps
    planner.steps = []
    for step in steps:
        if isinstance(step, Check):
            step = replace(step, condition=graph.either(-is_running, step.condition))
            planner.compute(step.condition)
        planner.steps.append(step)
    pairs = zip(following, state, strict=False)
    kept = [graph.select(is_running, new, old) for new, old in pairs]
    for ref in kept:
        planner.compute(ref)
    return kept


def _name_leaves(
    program: Program, closure: Closure, scope: names.Namespace, given: dict[int, Assign]
) -> None:
    """Name a body's leaves.

    A variable holds its own sign, and an operand that of the step which it is.
    """
    labels = {ref: label for o in program.origins for label, _, ref in o.entries}
    for leaf in program.leaves[: closure.variables]:
        given[leaf] = Assign(
            scope.claim(names.identifier(labels.get(leaf, "flag"))), leaf
        )
    name_steps(program, scope, given, with_leaves=True)
    for leaf in program.leaves[closure.variables :]:
        if leaf not in given:
            given[leaf] = Assign(
                scope.numbered(f"{names.plain(closure.name)}_part"), leaf
            )


def everything_in(
    blocks: Iterable[Block],
) -> tuple[list[Routine], dict[str, tuple[float, ...]]]:
    """List the routines that some blocks run, each after those that it runs, and the
    tables."""
    routines: dict[str, Routine] = {}
    tables: dict[str, tuple[float, ...]] = {}

    def visit(block: Block) -> None:
        tables.update({name: block.graph.data[n] for n, name in block.tables.items()})
        for routine in block.routines.values():
            if routine.name not in routines:
                visit(routine.block)
                routines[routine.name] = routine

    for block in blocks:
        visit(block)
    return list(routines.values()), tables


def operations_in(blocks: Sequence[Block]) -> set[str]:
    inner = [routine.block for routine in everything_in(blocks)[0]]
    return {block.graph.ops[node] for block in (*blocks, *inner) for node in block.held}
