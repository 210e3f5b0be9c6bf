"""Writing nested loops in one graph, so that an inner one reads the outer's values freely."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ....derivations.calculus.corners.definedness import Defined
from ....derivations.calculus.hoisting import hoisted, with_operands
from ....derivations.graph.arrays import stored_rows
from ....derivations.graph.closures import Body, Buffer, Loop, closure_node, inlined
from ....derivations.graph.nodes import NO_ORIGIN, ZERO, Graph, Ref
from ....derivations.graph.program import Origin, Program, derivative_origin
from ....derivations.graph.terms import Term, choose
from ....derivations.graph.walks import Translation, transplant


class Sketch:
    """A scratch graph, whose `arguments` stand for some refs of an outer one."""

    def __init__(self, outer: Graph, given: Sequence[Ref]) -> None:
        self.graph, self.origins = Graph(), list[Origin]()
        self.defined = Defined(self.graph)
        self._outer, self._names = outer, list[tuple[str, str, Ref]]()
        self._given: dict[int, Ref] = {}
        self.arguments = [*map(self._argument, given)]

    def _argument(self, ref: Ref) -> Ref:
        if (number := self._outer.value(ref)) is not None:
            return self.graph.const(number)
        leaf = self.graph.node("argument", (), ("outer", ref))
        self._given[leaf] = ref
        return leaf

    def placed(self, results: Sequence[Term]) -> list[Ref]:
        """Copy what some results need into the outer graph."""
        refs = [term.ref for term in results]
        return [
            *map(
                transplant(self.graph, refs, self._outer, self._given, None, None), refs
            )
        ]

    def term(self, ref: Ref) -> Term:
        return Term(self.graph, ref)

    def terms(self, refs: Iterable[Ref]) -> list[Term]:
        return [*map(self.term, refs)]

    def number(self, value: Term | float) -> Term:
        return (
            value
            if isinstance(value, Term)
            else self.term(self.graph.const(float(value)))
        )

    def named(self, label: str, term: Term) -> Term:
        self._names.append((label, "", term.ref))
        return term

    def leaf(self, label: str) -> Term:
        return self.named(
            label, self.term(self.graph.node("argument", (), len(self.graph)))
        )

    def inline(self, body: Body, values: Sequence[Term]) -> Inlined:
        """Write out a body of the model's, with the names of its steps."""
        program, graph, first = body.program, self.graph, len(self.graph)
        to = inlined(program, [x.ref for x in values], program.roots, graph)
        for node, ref in to.items():
            origin = program.graph.origins[node]
            if abs(ref) >= first and origin != NO_ORIGIN:
                step = max(origin, derivative_origin(origin)) + len(self.origins)
                graph.origins[abs(ref)] = (
                    step if origin >= 0 else derivative_origin(step)
                )
        made = Translation({node: ref for node, ref in to.items() if abs(ref) >= first})
        self.origins += (origin.moved(made) for origin in program.origins)
        return Inlined(self, program, to)

    def all_origins(self) -> tuple[Origin, ...]:
        return *self.origins, Origin("", "", entries=tuple(self._names))


class Inlined:
    """A body's results in a sketch."""

    def __init__(self, sketch: Sketch, program: Program, to: Translation) -> None:
        self._sketch, self._program, self._to = sketch, program, to
        self.results = sketch.terms(to(ref) for part in program.results for ref in part)
        self.requirements = tuple((code, to(ref)) for code, ref in program.requirements)

    def is_defined(self, term: Term) -> Term:
        sketch = self._sketch
        return sketch.term(sketch.defined(term.ref)) & term.is_finite()

    def gradient(self, row: int) -> dict[int, Term]:
        """Give a result's derivatives by column, with 0 for any that is undefined."""
        entries = self._program.entries(1) if self._program.places else []
        found = {
            at[1]: self._sketch.term(self._to(x)) for at, x in entries if at[0] == row
        }
        return {k: choose(self.is_defined(x), x, 0) for k, x in found.items()}


class LoopSketch:
    """One loop in a sketch. Ask it for its state, say what that becomes, and close it."""

    def __init__(self, sketch: Sketch, name: str, purpose: str, epsilon: float) -> None:
        self._sketch, self._name, self._purpose = sketch, name, purpose
        self._epsilon, self.counter = epsilon, sketch.leaf("count")
        self._first: dict[Term, Term] = {}
        self._next: dict[Term, Term] = {}
        self._passed: dict[Term, Term] = {}
        self._flag: int | None = None
        self._buffer: Buffer | None = None
        self._given: Sequence[Term] = ()
        self._node = self.rows = ZERO

    def state(self, label: str, first: Term | float) -> Term:
        leaf = self._sketch.leaf(label)
        self._first[leaf] = self._sketch.number(first)
        return leaf

    def states(self, stem: str, first: Iterable[Term | float]) -> list[Term]:
        return [self.state(f"{stem}_{k}", value) for k, value in enumerate(first)]

    def run_while(self, first: Term) -> Term:
        """Add the flag, which starts as 1 if a condition holds."""
        self._flag = len(self._first)
        return self.state("is_running", choose(first, 1, 0))

    def keep_rows(self, count: int, width: int, given: Sequence[Term] = ()) -> None:
        """Add a buffer, for so many rows after those that are `given`."""
        self._buffer = Buffer(count + len(given) // width, width, len(given) // width)
        graph, self._given = self._sketch.graph, given
        self.rows = graph.node("array", (), (-len(graph), self._buffer.length))
        self._sketch.named("rows", self._sketch.term(self.rows))

    def passed(self, value: Term) -> Term:
        """Give a value from outside as a leaf, so that what is made of it is checked here."""
        if self._sketch.graph.value(value.ref) is not None:
            return value
        leaf = self._sketch.term(
            self._sketch.graph.node("argument", (), len(self._sketch.graph))
        )
        self._passed[leaf] = value
        return leaf

    def update(
        self, leaves: Term | Sequence[Term], values: Term | Iterable[Term]
    ) -> None:
        if isinstance(leaves, Term):
            assert isinstance(values, Term)
            self._next[leaves] = values
        else:
            assert not isinstance(values, Term)
            self._next.update(zip(leaves, values, strict=True))

    def close(
        self,
        count: int,
        usual: int = 0,
        row: Sequence[Term] = (),
        checks: tuple[Sequence[int], Sequence[tuple[int, Ref]]] = ((), ()),
        may_fuse: int = 0,
    ) -> None:
        """Make the loop's node. `checks` are its codes and requirements, and the last
        `may_fuse` entries of the row are derivatives."""
        graph, state = self._sketch.graph, [*self._first]
        results = [self._next.get(leaf, leaf).ref for leaf in state] + [
            x.ref for x in row
        ]
        cut, (codes, requirements) = len(results) - may_fuse, checks
        variables = [x.ref for x in (*state, self.counter)] + [self.rows] * bool(
            self._buffer
        )
        program = Program(
            graph,
            self._epsilon,
            (*variables, *(leaf.ref for leaf in self._passed)),
            (),
            tuple(requirements),
            (),
            (tuple(results[:cut]), *[tuple(results[cut:])] * bool(may_fuse)),
            self._sketch.all_origins(),
            (tuple((k, 0) for k in range(may_fuse)),) * bool(may_fuse),
        )
        cone = graph.cone(program.roots)
        inside = graph.dependents(program.leaves, cone)
        inside.update(
            node for node in cone if graph.ops[node] in ("undefined", "table")
        )
        body, operands = with_operands(
            program, len(program.leaves), inside, graph, lambda x: x
        )
        loop = Loop(
            self._name, Body.of(body), len(state), count, tuple(codes), self._flag,
            self._buffer, self._purpose, usual,
        )  # fmt: skip
        given = *self._first.values(), *self._given, *self._passed.values()
        args = *(term.ref for term in given), *operands
        self._node = (hoisted if self._passed else closure_node)(graph, args, loop)

    @property
    def fault(self) -> Term:
        return self._sketch.term(self._sketch.graph.node("item", (self._node,), 0))

    @property
    def stored(self) -> Ref:
        """The buffer, once the loop has run."""
        return stored_rows(self._sketch.graph, self._node)

    def last(self, leaf: Term) -> Term:
        """Give what an entry of the state ends as."""
        if self._next.get(leaf, leaf) == leaf:
            return self._first[leaf]
        place = 1 + next(k for k, own in enumerate(self._first) if own == leaf)
        return self._sketch.term(self._sketch.graph.node("item", (self._node,), place))
