"""Discontinuity locking: each branch of a flow's rates keeps its mode through a step.

The rates are then smooth within a step, so the method keeps its order. Each switch has a
distance that turns negative where its mode ends, which the integrator watches.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...graph.closures import Body, Equation, Loop
from ...graph.flows import Failure, Flow, Switches
from ...graph.nodes import ONE, TRUE, ZERO, Graph, Ref, signed
from ...graph.ops import CORNERS, STEPPED
from ...graph.program import Origin, Program, derivative_origin
from ...graph.terms import Term, choose
from ...graph.walks import Translation, transplant
from ..corners.definedness import Defined
from ..corners.signs import never_negative
from .arctangents import with_explicit_jumps
from .norms import with_flat_norms

_SWITCHING = CORNERS | STEPPED | {"lt", "fmod", "interval", "atan2"}


def switching_nodes(
    graph: Graph, roots: Iterable[Ref], moving: Iterable[int]
) -> list[int]:
    """Find the nodes at which `roots` can jump or turn a corner as the `moving` leaves move."""
    reached, cone = {abs(ref) for ref in roots}, graph.cone(roots)
    for node in reversed(cone):
        op, args = graph.ops[node], graph.args[node]
        if node in reached and op != "frozen":
            reached.update(map(abs, args[:1] if op in ("checked", "graft") else args))
    moves = graph.dependents(moving, (n for n in cone if graph.ops[n] != "frozen"))

    def switches(node: int) -> bool:
        op, args = graph.ops[node], graph.args[node]
        if op == "atan2":
            return not never_negative(graph, args[1])
        return op in _SWITCHING and (op != "interval" or graph.data[node] > 2)

    return [node for node in cone if node in reached & moves and switches(node)]


def hidden_switches(
    graph: Graph, roots: Sequence[Ref], moving: Sequence[int]
) -> list[str]:
    """Name the loops and root solves that switch inside, where no mode can be held."""
    found, cone = [], graph.cone(roots)
    moves = graph.dependents(moving, cone)
    for node in cone:
        if node in moves and isinstance(closure := graph.data[node], Loop | Equation):
            body, operands = (
                closure.body.program,
                graph.args[node][closure.first_operand :],
            )
            leaves = zip(body.leaves[closure.variables :], operands, strict=True)
            own = [
                *body.leaves[: closure.size],
                *(x for x, a in leaves if abs(a) in moves),
            ]
            flag = closure.flag if isinstance(closure, Loop) else None
            results = [x for k, x in enumerate(body.results[0]) if k != flag]
            inner = body.graph, results, own
            found += (
                [closure.name] if switching_nodes(*inner) else hidden_switches(*inner)
            )
    return found


class _Switch(NamedTuple):
    """One switch, in the mode that its leaf holds."""

    distance: Term
    size: Term
    #: The mode beyond the nearest surface, and the one that its operands choose.
    beyond: Term
    natural: Term


#: From a switch's number and the switch, the mode that the code after it is to use.
_Policy = Callable[[int, _Switch], Term]


def with_locked_switches(flow: Flow) -> Flow:
    """Give a flow with its event apart from its rates, and its modes after its state."""
    body = flow.body.program
    for rewrite in with_explicit_jumps, with_flat_norms:
        body = rewrite(body, body.leaves[: flow.variables])
    return _Locking(flow.with_program(body)).locked()


class _Locking:
    def __init__(self, flow: Flow) -> None:
        self._flow, self._body = flow, flow.body.program
        self._graph = graph = self._body.graph.copy()
        self._rates, leaves = self._body.results[0][: flow.size], self._body.leaves
        self._time = leaves[flow.size]
        self._nodes = switching_nodes(graph, self._rates, leaves[: flow.variables])
        #: The first node of each switch, by what tells it from the others.
        self._firsts: dict[tuple[str, int], int] = {}
        for node in self._nodes:
            self._firsts.setdefault(self._key(node), node)
        count = len(self._firsts) + 1 if self._firsts else 0
        self._modes = [graph.node("argument", (), ("mode", k)) for k in range(count)]
        self._leaves = *leaves[: flow.size], *self._modes, *leaves[flow.size :]

    def locked(self) -> Flow:
        flow, graph, zeros = self._flow, self._graph, [ZERO] * len(self._modes)
        event = self._body.results[0][flow.size :]
        flow = replace(flow, event=self._program(event) if event else None)
        if not self._modes:
            rates = replace(self._body, results=(self._rates,))
            return flow.with_program(rates.rebuilt(Graph()))
        is_free = Term(graph, self._modes[0]) > 0
        moved = self._rewritten(
            lambda k, own: choose(is_free, own.natural, self._mode(k))
        )[0]
        body = replace(self._body, results=((*self._rates, *zeros),), columns=())
        body = body.moved(graph, moved)
        body = replace(body, leaves=self._leaves).rebuilt(Graph())
        held = self._rewritten(lambda k, own: self._mode(k))[1]
        sizes = (graph.call("frozen", own.size.ref) for own in held)
        distances = self._program([*(own.distance.ref for own in held), *sizes])
        faults, origins = dict(flow.sliding), map(
            graph.origins.__getitem__, self._firsts.values()
        )
        steps = (max(origin, derivative_origin(origin)) for origin in origins)
        own = tuple(faults.get(step, Failure.STEP_TOO_SMALL.value) for step in steps)
        switches = Switches(distances, self._after_crossing(), own)
        return replace(
            flow, size=flow.size + len(zeros), switches=switches
        ).with_program(body)

    def _program(self, results: Sequence[Ref], *more: Ref) -> Body:
        names = tuple((f"mode_{k}", "", leaf) for k, leaf in enumerate(self._modes))
        origins = *self._body.origins, Origin("", "", entries=names)
        leaves, epsilon = (*self._leaves, *more), self._body.epsilon
        program = Program(
            self._graph, epsilon, leaves, (), (), (), (tuple(results),), origins
        )
        return Body.of(program.rebuilt(Graph()))

    def _mode(self, number: int) -> Term:
        return Term(self._graph, self._modes[1 + number])

    def _after_crossing(self) -> Body:
        graph, defined, modes = self._graph, Defined(self._graph), list[Ref]()
        crossed = Term(graph, graph.node("argument", (), ("mode", "crossed")))

        def policy(number: int, switch: _Switch) -> Term:
            natural, cone = switch.natural, graph.cone([switch.natural.ref])
            is_defined = Term(graph, defined(natural.ref))
            # One that no other switch can move, or bring into its domain, is crossed by
            # itself, even at the same instant, and so gets a jump of its own.
            may_follow = is_defined.ref != TRUE or not {*self._modes}.isdisjoint(cone)
            follows = is_defined if may_follow else crossed < 0
            mode = choose(
                crossed.equals(number),
                switch.beyond,
                follows,
                natural,
                self._mode(number),
            )
            modes.append(mode.ref)
            return mode

        self._rewritten(policy)
        return self._program(modes, crossed.ref)

    def _sides(self, node: int, args: Sequence[Ref]) -> tuple[Ref, Ref]:
        """Give the two numbers whose order decides a node."""
        is_of_one = self._graph.ops[node] in ("abs", "atan2")
        return (ZERO, args[0]) if is_of_one else (args[0], args[1])

    def _gap(self, node: int) -> Ref:
        low, high = self._sides(node, self._graph.args[node])
        return self._graph.add(high, -low)

    def _key(self, node: int) -> tuple[str, int]:
        """Tests of one difference share a switch, so that they change together."""
        is_cell = self._graph.ops[node] in (*STEPPED, "fmod", "interval")
        return ("cell", node) if is_cell else ("sign", abs(self._gap(node)))

    def _rewritten(self, policy: _Policy) -> tuple[Translation, list[_Switch]]:
        """Add the body again, with each branch in the mode that `policy` gives it."""
        graph, nodes, numbers = self._graph, set(self._nodes), [*self._firsts]
        modes: dict[tuple[str, int], Term] = {}
        switches: list[_Switch] = []
        #: For each remainder, a number of its sign.
        signs: dict[int, Ref] = {}

        def rewrite(node: int, args: tuple[Ref, ...]) -> Ref | None:
            op, written = graph.ops[node], graph.args[node]
            if op == "frozen" and abs(written[0]) in signs:
                return graph.call(op, signed(signs[abs(written[0])], written[0]))
            if node not in nodes:
                # Another test of a switch's difference follows that switch.
                is_known = op in ("eq", "lt") and self._key(node) in modes
                return (
                    self._held(node, args, modes[self._key(node)]).ref
                    if is_known
                    else None
                )
            if (key := self._key(node)) not in modes:
                mode = self._mode(number := numbers.index(key))
                build = self._cell if key[0] == "cell" else self._sign
                switches.append(build(node, args, mode))
                modes[key] = policy(number, switches[-1])
            if op == "fmod":
                signs[node] = choose(
                    modes[key] < 0, Term(graph, -args[1]), Term(graph, args[1])
                ).ref
            return self._held(node, args, modes[key]).ref

        roots = [ZERO, *self._body.leaves, *self._body.roots]
        return transplant(graph, roots, graph, None, rewrite), switches

    def _held(self, node: int, args: Sequence[Ref], mode: Term) -> Term:
        """Give a node's value in a mode, continued smoothly past that mode's end."""
        graph = self._graph
        op, (a, b, *_) = graph.ops[node], (Term(graph, x) for x in (*args, ZERO))
        if op == "fmod":
            return a - b * choose(mode < 0, mode + 1, mode)
        if self._key(node)[0] == "cell":
            return mode
        side = -mode if self._gap(node) < 0 else mode
        match op:
            case "lt":
                return side > 0
            case "eq":
                return side.equals(0)
            case "abs":
                return side * a
            case "max":
                return choose(side > 0, b, side < 0, a, (a + b) / 2)
        is_left, is_below = (Term(graph, graph.prefers(x.ref, ZERO)) for x in (b, a))
        turns = choose(
            is_left & is_below & (side >= 0), 1, is_left & ~is_below & (side < 0), -1, 0
        )
        return Term(graph, graph.call(op, *args)) + turns * math.tau

    def _sign(self, node: int, args: Sequence[Ref], mode: Term) -> _Switch:
        """A mode that is the sign of a difference, and 0 only if that starts as 0."""
        graph = self._graph
        low, high = (Term(graph, ref) for ref in self._sides(node, args))
        gap = low - high if self._gap(node) < 0 else high - low
        is_below, is_above = (
            Term(graph, graph.prefers(x.ref, ZERO)) for x in (gap, -gap)
        )
        leaving = choose(is_below, -1, 1)
        beyond = choose(mode.equals(0), leaving, -mode)
        size = self._size(low, high)
        return _Switch(
            -beyond * gap, size, beyond, choose(is_above, 1, is_below, -1, 0)
        )

    def _cell(self, node: int, args: Sequence[Ref], mode: Term) -> _Switch:
        """A mode that is the number of an interval."""
        graph = self._graph
        op, x, one = graph.ops[node], Term(graph, args[0]), Term(graph, ONE)
        if op == "interval":
            x, count = Term(graph, args[1]), graph.data[node]
            natural = Term(graph, graph.node(op, tuple(args), count))
            reads = (graph.node("entry", (args[0], mode.ref), (1, k)) for k in range(2))
            low, high = (Term(graph, ref) for ref in reads)
            # Past the table's ends there is no other row, but a status.
            above = choose(mode > 0, x - low, high - low)
            below = choose(mode < count - 2, high - x, high - low)
            width, goes_down = high - low, (mode > 0) & _frozen(x - low, high - x)
            goes_down |= mode >= count - 2
        else:
            x = x / Term(graph, args[1]) if op == "fmod" else x
            natural, above, below = x.call("floor"), x - mode, mode + 1 - x
            width, goes_down = one, _frozen(above, below)
        beyond = mode + choose(goes_down, -1, 1)
        return _Switch(above * (below / width), self._size(x), beyond, natural)

    def _size(self, *terms: Term) -> Term:
        """Size up the rounding of a distance. A comparison of the time itself has none."""
        if any(abs(term.ref) == self._time for term in terms):
            return Term(self._graph, ZERO)
        return sum((abs(x.call("frozen")) for x in terms), Term(self._graph, ZERO))


def _frozen(a: Term, b: Term) -> Term:
    return Term(a.graph, a.graph.prefers(a.ref, b.ref))
