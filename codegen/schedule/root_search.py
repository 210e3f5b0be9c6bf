"""Safeguarded Newton as a graph, so that every back end runs the same search.

One pass of the graph maps the search's state to the next. Until the residual has
changed sign, a step that does not reduce it is halved. From then on a step that
leaves the bracket, or shrinks too slowly, gives way to bisection. The search ends
when the residual is no larger than its own rounding error.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ...derivations.calculus.chain_rule import gradient
from ...derivations.calculus.partials import linearise
from ...derivations.graph.equations import Equation
from ...derivations.graph.nodes import CONDITIONS, ZERO, Graph, Ref
from ...derivations.graph.walks import transplant
from ...derivations.language.expressions import Expr
from ...derivations.language.lowering import Lowering
from .checks import Planner

#: `outcome` is 0 while searching, then 1 or -1. `x` starts at the first point to try,
#: and ends as the root; the rest start at 0.
STATE = (
    "x", "outcome", "count", "best", "best_size", "start_size", "step",
    "below", "has_below", "above", "has_above", "checking",
)  # fmt: skip


@dataclass(frozen=True)
class Search:
    graph: Graph
    planner: Planner
    #: The arguments: the guess, any bracket, and what else the residual uses.
    operands: tuple[Ref, ...]
    state: tuple[Ref, ...]
    following: tuple[Ref, ...]


def build_search(equation: Equation, operand_count: int, epsilon: float) -> Search:
    graph = Graph()
    state = tuple(graph.node("argument", (), name) for name in STATE)
    operands = tuple(graph.node("argument", (), k) for k in range(operand_count))
    residual, slope = _residual(equation, graph, state[0], operands)
    noise = _rounding_error(graph, residual, state[0])

    planner = Planner(graph)
    known: dict[str, Ref] = dict(zip(STATE, state, strict=True))
    for name, ref in (("f", residual), ("slope", slope), ("noise", noise)):
        usable = graph.both(planner.compute(ref), graph.node("finite", (abs(ref),)))
        known |= {name: graph.select(usable, ref, ZERO), f"has_{name}": usable}
    known |= dict(zip(("guess", "low", "high"), operands, strict=False))
    following = _next_state(_Steps(graph, known), equation, epsilon)
    for ref in following:
        planner.compute(ref)
    return Search(graph, planner, operands, state, following)


def _residual(
    equation: Equation, graph: Graph, x: Ref, operands: tuple[Ref, ...]
) -> tuple[Ref, Ref]:
    source = equation.graph.copy()
    slope = gradient(source, equation.residual, [source.node("argument", (), 0)])[0]
    leaves = (x, *operands[equation.first_operand :])

    def bind(node: int, args: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] == "argument":
            return leaves[int(source.data[node])]
        return graph.expanded(source.ops[node], args, source.data[node])

    moved = transplant(source, [equation.residual, slope], graph, None, bind, None)
    return moved(equation.residual), moved(slope)


def _rounding_error(graph: Graph, residual: Ref, x: Ref) -> Ref:
    """A first-order bound on the residual's rounding error, in rounding units."""
    errors = {x: graph.call("abs", x)}
    for node in graph.cone([residual]):
        moving = any(abs(arg) in errors for arg in graph.args[node])
        if moving and graph.ops[node] not in CONDITIONS:
            local, carried = linearise(graph, node), ZERO
            for p in local.partials:
                term = graph.mul(
                    graph.call("abs", p.slope), errors.get(abs(p.operand), ZERO)
                )
                carried = graph.add(carried, graph.select(p.gate, term, ZERO))
            carried = graph.mul(graph.call("abs", local.factor), carried)
            errors[node] = graph.add(graph.call("abs", node), carried)
    return errors.get(abs(residual), ZERO)


class _Steps:
    """Names for refs, so that the search reads as the equations that it is."""

    def __init__(self, graph: Graph, known: dict[str, Ref]) -> None:
        self.graph = graph
        self.refs = {sp.Symbol(name): ref for name, ref in known.items()}

    def __getattr__(self, name: str) -> Expr:
        return sp.Symbol(name)

    def test(self, condition: Expr) -> Expr:
        return self._named(Lowering(self.graph, self.refs).condition(condition))

    def number(self, value: Expr) -> Expr:
        return self._named(Lowering(self.graph, self.refs).number(sp.sympify(value)))

    def choose(self, *cases: Expr) -> Expr:
        """test, value, test, value, ..., the value if no test holds."""
        result = self.refs[self.number(cases[-1])]
        for test, value in reversed(list(zip(cases[:-1:2], cases[1::2], strict=True))):
            chosen = self.refs[self.number(value)]
            result = self.graph.select(self.refs[self.test(test)], chosen, result)
        return self._named(result)

    def size(self, value: Expr) -> Expr:
        return self._named(self.graph.call("abs", self.refs[self.number(value)]))

    def _named(self, ref: Ref) -> Expr:
        symbol = sp.Symbol(f"n{ref}")
        self.refs[symbol] = ref
        return symbol


def _next_state(s: _Steps, equation: Equation, epsilon: float) -> tuple[Ref, ...]:
    given_bracket = equation.bracketed
    x, size = s.x, s.size(s.f)
    # With a bracket, its two ends are tried before the guess.
    starting = s.test(s.count < (3 if given_bracket else 1))
    start_size = s.choose(starting & (size > s.start_size), size, s.start_size)
    negative, positive = s.test(s.f < 0), s.test(s.f > 0)
    below, has_below = s.choose(negative, x, s.below), s.choose(
        negative, 1, s.has_below
    )
    above, has_above = s.choose(positive, x, s.above), s.choose(
        positive, 1, s.has_above
    )
    bracketed = s.test((has_below > 0) & (has_above > 0))
    middle = s.number((below + above) / 2)

    def inside(point: Expr) -> Expr:
        return s.test(sp.Xor(below < point, above < point))

    sloped = s.test(s.has_f & sp.Ne(s.slope, 0))
    correction = s.choose(sloped, s.f / s.slope, 0)
    newton, distance = s.number(x - correction), s.size(correction)
    quick = sloped & inside(newton) & (starting | (2 * distance <= s.step))
    better = s.test(s.has_f & (starting | bracketed | (size < s.best_size)))
    trial = s.choose(
        ~better, (x + s.best) / 2,
        bracketed, s.choose(quick, newton, middle),
        sloped, newton,
        x + (s.size(x) + 1) / 8,
    )  # fmt: skip
    failed = ~s.has_f & (s.count < (2 if given_bracket else 1))
    if given_bracket:
        guess = s.choose(inside(s.guess), s.guess, middle)
        trial = s.choose(s.count < 1, s.high, s.count < 2, guess, trial)
        failed |= sp.Eq(s.count, 1) & ~bracketed

    # Near a pole the rounding error is as large as the residual, but both are huge.
    quiet = s.test(s.has_f & (size <= 2 * epsilon * s.noise))
    found = s.test(quiet & (size <= start_size))
    # On a flat residual the last correction may lead anywhere. It is trusted if it is
    # no longer than the step before it; otherwise it is tried, and taken if it is good.
    trusted = s.test(distance <= s.step + 8 * epsilon * s.size(x))
    untried = ~trusted & (s.count < equation.iterations + 2 * given_bracket - 1)
    if given_bracket:
        untried &= sp.Xor(s.low < newton, s.high < newton)
    checking, untried = s.test(s.checking > 0), s.test(found & untried)
    polished = s.choose(trusted, newton, x)
    over, better = s.test(sp.Ne(s.outcome, 0)), s.test(better | untried)
    following = (
        s.choose(
            over, x,
            checking, s.choose(quiet, polished, s.best),
            untried, newton,
            found, polished,
            trial,
        ),
        s.choose(over, s.outcome, checking, 1, untried, 0, found, 1, failed, -1, 0),
        s.number(s.count + 1),
        s.choose(better, x, s.best),
        s.choose(better, size, s.best_size),
        start_size,
        s.choose(untried, distance, s.size(trial - x)),
        below, has_below, above, has_above,
        s.choose(untried, 1, 0),
    )  # fmt: skip
    return tuple(s.refs[symbol] for symbol in following)
