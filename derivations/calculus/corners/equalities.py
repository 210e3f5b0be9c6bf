"""Solving a condition that holds only on an equality, such as x = 0, for some of its nodes.

Nothing here is rewritten into a kernel but a set's condition, which is made of the
model's own comparisons and so holds only where they do.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...graph.nodes import FALSE, ONE, TRUE, ZERO, Graph, Ref
from ...graph.ops import shaped
from ...graph.walks import Dependence, transplant
from .cancellation import ZeroTest
from .series import NoSeries, Series
from .signs import gap, is_positive, never_negative, vanishing_with

#: Bounds the work on one condition, whose cases can be exponentially many.
_MOST_STEPS = 2000
#: A step function is sought among so many of the nodes nearest to a test.
_NEAREST = 16
#: These are zero only by underflow.
_DECAYING = shaped(lambda curve: curve.image[0] == 0 and curve.zero is None)
#: The only operand at which a function has this value.
_UNDONE = {
    **{(name, ZERO): ONE for name in shaped(lambda f: f.zero == 1 and not f.steep)},
    ("sqrt", ONE): ONE,
    ("exp", ONE): ZERO,
    ("cosh", ONE): ZERO,
}


@dataclass(frozen=True)
class ThinSet:
    condition: Ref
    #: Nodes that a differentiated argument moves, and what each is equal to here.
    starts: dict[int, Ref]
    #: Whether it was written as an equality, and is not just what inequalities leave.
    is_stated: bool
    #: The comparisons that make up the condition.
    tests: tuple[Ref, ...]

    def contradicts(self, graph: Graph, test: Ref) -> bool:
        """Say whether `test` is plainly false here."""
        if graph.both(self.condition, test) == FALSE or -test in self.tests:
            return True
        return self.on(graph, test) == FALSE

    def on(self, graph: Graph, ref: Ref) -> Ref:
        """Give what `ref` is on this set."""
        # Once for each node, since one may be equal to another.
        for _ in self.starts:
            ref = transplant(graph, [ref], graph, self.starts)(ref)
        return ref


def thin_sets(
    graph: Graph, condition: Ref, varies: Dependence, deep: bool, zeros: ZeroTest
) -> Iterator[ThinSet]:
    """Find the sets of measure zero on which a condition holds.

    With `deep`, sums and products are taken apart, to get nearer the arguments.
    """
    for tests in _cases(graph, condition, varies, deep):
        stated = [graph.args[t] for t in tests if t > 0 and graph.ops[t] == "eq"]
        implied = list(_implied(graph, tests, varies, zeros))
        starts = _starts(graph, [*stated, *implied], varies, deep)
        whole = graph.all_of([*tests, *(graph.equal(*pair) for pair in implied)])
        if starts and whole != FALSE:
            yield ThinSet(whole, starts, bool(stated), tests)


def _starts(
    graph: Graph, equalities: Sequence[Sequence[Ref]], varies: Dependence, deep: bool
) -> dict[int, Ref]:
    starts: dict[int, Ref] = {}
    pending = list(equalities)
    for _ in range(_MOST_STEPS):
        if not pending:
            break
        a, b = sorted(pending.pop(), key=lambda ref: ref == ZERO)
        if b == ZERO and (parts := vanishing_with(graph, a)):
            pending += [(part, ZERO) for part in parts]
        elif found := _solved(graph, a, b, varies, deep):
            node, value = found
            if value == ZERO and vanishing_with(graph, node):
                pending.append(found)
            elif starts.setdefault(node, value) != value:
                pending.append((starts[node], value))
    return dict(sorted(starts.items()))


def _cases(
    graph: Graph, condition: Ref, varies: Dependence, deep: bool
) -> Iterator[tuple[Ref, ...]]:
    """List comparisons that together make the condition true."""
    cases: list[tuple[tuple[Ref, ...], tuple[Ref, ...]]] = [((), (condition,))]
    for _ in range(_MOST_STEPS):
        if not cases:
            return
        tests, waiting = cases.pop()
        if not waiting:
            yield tests
            continue
        test, rest = waiting[0], waiting[1:]
        op, args = graph.ops[abs(test)], graph.args[abs(test)]
        if test == FALSE or -test in tests:
            continue
        if test == TRUE or test in tests:
            cases.append((tests, rest))
        elif op == "and" and test > 0:
            cases.append((tests, args + rest))
        elif op == "and":
            cases += [(tests, (-arg, *rest)) for arg in args]
        elif not any(map(varies, args)) and (split := _by_step(graph, test)):
            cases += [(tests, (*pair, *rest)) for pair in split]
        elif deep and (zeros := _zero_factors(graph, test)):
            cases += [(tests, (zero, *rest)) for zero in zeros]
        else:
            cases.append(((*tests, test), rest))


def _zero_factors(graph: Graph, test: Ref) -> list[Ref]:
    """Split a test that a product is zero into the same test of each factor."""
    op, args = graph.ops[abs(test)], graph.args[abs(test)]
    if op == "eq" and test > 0 and args[1] == ZERO:
        product = args[0]
    elif op == "lt" and test < 0 and args[0] == ZERO and never_negative(graph, args[1]):
        product = args[1]
    else:
        return []
    while len(parts := vanishing_with(graph, product)) == 1:
        product = abs(parts[0])
    factors = graph.args[product] if graph.ops[product] == "mul" else ()
    # |f| ≤ 0 and f = 0 are the same set, and each keeps the way that it was written.
    return [
        graph.equal(f, ZERO) if op == "eq" else -graph.less(ZERO, graph.call("abs", f))
        for f in factors
        if graph.ops[f] not in _DECAYING and not is_positive(graph, f)
    ]


def _by_step(graph: Graph, test: Ref) -> list[tuple[Ref, Ref]]:
    """Split a test of a step function, as sign(x)² > 0 is, at the step's own test."""
    near = [abs(test)]
    for node in near:
        args = graph.args[node]
        if graph.ops[node] == "select":
            edge = {abs(a): abs(a) for n in near for a in graph.args[n]}
            edge = {n: n for n in edge if n not in near}
            return [
                (own, transplant(graph, [test], graph, edge | {node: branch})(test))
                for own, branch in ((args[0], args[1]), (-args[0], args[2]))
            ]
        near += [abs(a) for a in args if abs(a) not in near][: _NEAREST - len(near)]
    return []


def _implied(
    graph: Graph, tests: Sequence[Ref], varies: Dependence, zeros: ZeroTest
) -> Iterator[tuple[Ref, ...]]:
    """Yield the pairs a ≥ b that the tests leave no room to be unequal, as x ≥ 1 has
    none with log x ≤ 0, and 0 ≥ n has none for a norm n."""
    loose = [
        test
        for test in tests
        if test < 0 and graph.ops[-test] == "lt" and any(map(varies, graph.args[-test]))
    ]
    paired = set[Ref]()
    for test in loose:
        a, b = pair = graph.args[-test]
        if test in paired:
            continue
        if never_negative(graph, gap(graph, -test)):
            yield pair
        elif (opposite := -graph.less(b, a)) in loose:
            paired.add(opposite)
            yield pair
        elif blocks := _blocking(graph, test, loose, varies, zeros):
            paired.update(blocks)
            yield pair


def _blocking(
    graph: Graph, test: Ref, tests: Sequence[Ref], varies: Dependence, zeros: ZeroTest
) -> set[Ref]:
    """Find tests that fail on the side of the boundary of `test` where it does not."""
    a, b = graph.args[-test]
    found = _solved(graph, a, b, varies, True)
    is_touching = found and found[1] == ZERO and never_negative(graph, found[0])
    if not is_touching and len(tests) < 2:
        return set()
    starts = _starts(graph, [(a, b)], varies, True)
    failing: list[set[Ref]] = []
    for way in (1.0, -1.0):
        series = Series(graph, starts, dict.fromkeys(starts, way), zeros)
        failing.append(set())
        for other in tests:
            with contextlib.suppress(NoSeries):
                is_tied = series.coefficient(gap(graph, -other), 0) == ZERO
                if is_tied and series.coefficient(other, 0) == FALSE:
                    failing[-1].add(other)
    if test in failing[0] & failing[1]:
        return {test}
    return next((own for own in failing if test not in own), set())


def _solved(
    graph: Graph, a: Ref, b: Ref, varies: Dependence, deep: bool
) -> tuple[int, Ref] | None:
    """Solve a = b for a node, as a value that does not depend on it."""
    for side, other in sorted([(a, b), (b, a)], key=lambda pair: -abs(pair[0])):
        if varies(side) and not Dependence(graph, [abs(side)])(other):
            node, value = abs(side), -other if side < 0 else other
            while deep and (inner := _undone(graph, node, value, varies)):
                node, value = inner
            return node, value
    return None


def _undone(
    graph: Graph, node: int, value: Ref, varies: Dependence
) -> tuple[int, Ref] | None:
    op, args = graph.ops[node], graph.args[node]
    if op == "add":
        options = [(args[k], graph.add(value, -args[1 - k])) for k in (1, 0)]
    elif op == "div" and graph.value(args[1]) is not None:
        options = [(args[0], graph.mul(value, args[1]))]
    elif op == "mul" and (split := graph.split_constant(node))[1] != node:
        options = [(split[1], graph.div(value, graph.const(split[0])))]
    elif op == "div" and graph.value(value) and not varies(args[0]):
        options = [(args[1], graph.div(args[0], value))]
    elif op == "div" and abs(value) == ONE:
        options = [(args[0], value * args[1])]
    elif (op, value) in _UNDONE:
        options = [(args[0], _UNDONE[op, value])]
    else:
        return None
    for part, equal in options:
        if varies(part) and not Dependence(graph, [abs(part)])(equal):
            return abs(part), -equal if part < 0 else equal
    return None
