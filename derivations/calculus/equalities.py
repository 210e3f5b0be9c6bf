"""The thin sets on which a condition holds, each solved for some of its nodes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..graph.nodes import FALSE, TRUE, ZERO, Graph, Ref
from ..graph.walks import Dependence, transplant

#: Bounds the work on one condition, whose cases can be exponentially many.
_MOST_STEPS = 2000


@dataclass(frozen=True)
class ThinSet:
    condition: Ref
    #: Nodes that a differentiated argument moves, and what each is equal to here.
    starts: dict[int, Ref]
    #: Whether it was written as an equality, and is not just what inequalities leave.
    is_stated: bool

    def contradicts(self, graph: Graph, test: Ref) -> bool:
        """Whether `test` is plainly false here."""
        if test == -self.condition:
            return True
        # Once for each node, since one may be equal to another.
        for _ in self.starts:
            test = transplant(graph, [test], graph, self.starts)(test)
        return test == FALSE


def thin_sets(
    graph: Graph, condition: Ref, varies: Dependence, deep: bool
) -> Iterator[ThinSet]:
    """With `deep`, sums and products are taken apart, to get nearer the arguments."""
    for tests in _cases(graph, condition, deep):
        starts: dict[int, Ref] = {}
        whole = graph.all_of(tests)
        pending = [graph.args[t] for t in tests if t > 0 and graph.ops[t] == "eq"]
        is_stated = bool(pending)
        pending += _implied(graph, tests) if whole == condition else ()
        for _ in range(_MOST_STEPS):
            if not pending:
                break
            a, b = pending.pop()
            if b == ZERO and (parts := _vanishing_with(graph, a)):
                pending += [(part, ZERO) for part in parts]
            elif found := _solved(graph, a, b, varies, deep):
                node, value = found
                if starts.setdefault(node, value) != value:
                    pending.append((starts[node], value))
        if starts and whole != FALSE:
            yield ThinSet(whole, dict(sorted(starts.items())), is_stated)


def _cases(graph: Graph, condition: Ref, deep: bool) -> Iterator[tuple[Ref, ...]]:
    """Comparisons that together make the condition true."""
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
        if op == "and" and test > 0:
            cases.append((tests, args + rest))
        elif op == "and":
            cases += [(tests, (-arg, *rest)) for arg in args]
        elif deep and op == "eq" and test > 0 and args[1] == ZERO:
            kind, parts = graph.ops[args[0]], graph.args[args[0]]
            factors = {"mul": parts, "div": parts[:1]}.get(kind, ())
            zeros = dict.fromkeys(graph.equal(factor, ZERO) for factor in factors)
            cases += [(tests, (zero, *rest)) for zero in zeros]
            cases += [] if zeros else [((*tests, test), rest)]
        elif test != FALSE:
            cases.append((tests if test == TRUE else (*tests, test), rest))


def _implied(graph: Graph, tests: Sequence[Ref]) -> Iterator[tuple[Ref, Ref]]:
    """The equalities that a ≥ b leaves with b ≥ a, or 0 ≥ n for a norm n."""
    for test in tests:
        op, args = graph.ops[abs(test)], graph.args[abs(test)]
        if op == "lt" and test < 0:
            a, b = args
            is_pinched = -graph.less(b, a) in tests and abs(b) > abs(a)
            if is_pinched or (a == ZERO and _never_negative(graph, b)):
                yield b, a


def _never_negative(graph: Graph, ref: Ref) -> bool:
    pending, seen = [ref], set[Ref]()
    while pending:
        if (node := pending.pop()) < 0:
            return False
        op, args = graph.ops[node], graph.args[node]
        is_square = op == "mul" and args[0] == args[1]
        if op in ("add", "mul", "div") and not is_square:
            pending += [arg for arg in args if arg not in seen]
            seen.update(args)
        elif not is_square and op not in ("abs", "sqrt", "hypot", "power", "const"):
            return False
    return True


def _vanishing_with(graph: Graph, ref: Ref) -> list[Ref]:
    """Operands that are all zero wherever `ref` is."""
    op, args = graph.ops[abs(ref)], graph.args[abs(ref)]
    if op in ("abs", "sqrt", "hypot", "power"):
        return list(args)
    if op == "add":
        return list(args) if _never_negative(graph, abs(ref)) else []
    factors = {arg for arg in args if graph.value(arg) is None}
    is_single = len(factors) == 1 and (op == "mul" or args[0] in factors)
    return list(factors) if op in ("mul", "div") and is_single else []


def _solved(
    graph: Graph, a: Ref, b: Ref, varies: Dependence, deep: bool
) -> tuple[int, Ref] | None:
    """a = b, as a node and a value that does not depend on it."""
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
    else:
        return None
    for part, equal in options:
        if varies(part) and not Dependence(graph, [abs(part)])(equal):
            return abs(part), -equal if part < 0 else equal
    return None
