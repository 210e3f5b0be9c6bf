"""Safeguarded Newton as a graph, so that every back end runs the same search.

One pass of the graph maps the search's state to the next. Until the residual has
changed sign, a step that does not reduce it is halved. From then on a step that
leaves the bracket, or shrinks too slowly, gives way to bisection. The search ends
when the residual is no larger than its own rounding error.

Portable C has the same search written out, in `targets/c/templates/search.c.j2`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from ...derivations.graph.closures import Equation
from ...derivations.graph.nodes import Graph, Ref
from ...derivations.graph.program import Program
from ...derivations.language.expressions import Expr
from ...derivations.language.lowering import Lowering
from .residuals import ResidualAt

#: What a search's fault is while it goes on, and once it has given up.
SEARCHING, FAILED = 1, 2

_STATE = (
    "best", "best_size", "start_size", "step",
    "below", "has_below", "above", "has_above", "checking", "wall",
)  # fmt: skip


@dataclass(frozen=True)
class Search:
    """The leaves and results of one pass; see `Routine`."""

    state: tuple[Ref, ...]
    counter: Ref
    following: tuple[Ref, ...]
    #: Leaves for what it needs besides the residual's operands.
    parameters: tuple[Ref, ...]
    names: dict[str, Ref]


def new_leaves(graph: Graph, labels: Iterable[str]) -> dict[str, Ref]:
    return {label: graph.node("argument", (), ("search", label)) for label in labels}


def scalar_search(
    graph: Graph, equation: Equation, program: Program, at: ResidualAt
) -> Search:
    ends = ("guess", "low", "high") if equation.bracketed else ()
    leaves = new_leaves(graph, ("fault", "count", *_STATE, *ends))
    x = program.leaves[0]
    known = {"x": x, "has_f": at.is_defined, "f": at.values[0]}
    known |= {"slope": at.slopes[0], "noise": at.noises[0]}
    following = _next_state(_Steps(graph, leaves | known), equation, program.epsilon)
    state = leaves["fault"], x, *(leaves[label] for label in _STATE)
    parameters = tuple(leaves[label] for label in ends)
    return Search(state, leaves["count"], following, parameters, leaves)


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
    x, size, given_bracket = s.x, s.size(s.f), equation.bracketed
    # With a bracket, its two ends are tried before the guess.
    starting = s.test(s.count < (3 if given_bracket else 1))
    start_size = s.choose(starting & (size > s.start_size), size, s.start_size)
    sloped = s.test(s.has_f & sp.Ne(s.slope, 0))
    correction = s.choose(sloped, s.f / s.slope, 0)
    newton, distance = s.number(x - correction), s.size(correction)

    negative, positive = s.test(s.f < 0), s.test(s.f > 0)
    had_sign = s.test((s.has_below > 0) | (s.has_above > 0))
    below, above = s.choose(negative, x, s.below), s.choose(positive, x, s.above)
    has_below = s.choose(negative, 1, s.has_below)
    has_above = s.choose(positive, 1, s.has_above)
    bracketed = s.test((has_below > 0) & (has_above > 0))
    first, second, wall = below, above, s.number(0)
    if given_bracket:
        # Until both signs are seen, the nearest undefined point stands for the other.
        ahead = s.choose(sp.Xor(newton < x, s.low < s.high), s.high, s.low)
        wall = s.choose(~s.has_f, x, sp.Eq(s.count, 2) & ~had_sign, ahead, s.wall)
        first = s.choose(has_below > 0, below, wall)
        second = s.choose(has_above > 0, above, wall)
    middle = s.number((first + second) / 2)

    def between(point: Expr, a: Expr, b: Expr) -> Expr:
        return s.test(sp.Xor(a < point, b < point))

    shrinks = starting | (2 * distance <= s.step)
    narrowed = s.choose(
        sloped & between(newton, first, second) & shrinks, newton, middle
    )
    retreat = (x + s.best) / 2
    if given_bracket:
        better = s.has_f
        guess = s.choose(between(s.guess, s.low, s.high), s.guess, (s.low + s.high) / 2)
        trial = s.choose(
            s.count < 1, s.high,
            s.count < 2, guess,
            ~better & bracketed, retreat,
            narrowed,
        )  # fmt: skip
        failed = sp.Eq(s.count, 1) & had_sign & s.has_f & ~bracketed
        failed |= sp.Eq(s.count, 2) & ~had_sign & ~s.has_f
    else:
        better = s.test(s.has_f & (starting | bracketed | (size < s.best_size)))
        trial = s.choose(
            ~better, retreat,
            bracketed, narrowed,
            sloped, newton,
            x + (s.size(x) + 1) / 8,
        )  # fmt: skip
        failed = starting & ~s.has_f

    # Near a pole the rounding error is as large as the residual, but both are huge.
    quiet = s.test(s.has_f & (size <= 2 * epsilon * s.noise))
    found = s.test(quiet & (size <= start_size))
    # On a flat residual the last correction may lead anywhere. It is trusted if it is
    # no longer than the step before it; otherwise it is tried, and taken if it is good.
    trusted = s.test(distance <= s.step + 8 * epsilon * s.size(x))
    untried = ~trusted & (s.count < equation.iterations + 2 * given_bracket - 1)
    if given_bracket:
        untried &= between(newton, s.low, s.high)
    checking, untried = s.test(s.checking > 0), s.test(found & untried)
    polished = s.choose(trusted, newton, x)
    over, better = s.test(sp.Ne(s.fault, SEARCHING)), s.test(better | untried)
    following = (
        s.choose(
            over, s.fault,
            checking | (found & ~untried), 0,
            failed & ~found, FAILED,
            SEARCHING,
        ),
        s.choose(
            over, x,
            checking, s.choose(quiet, polished, s.best),
            untried, newton,
            found, polished,
            trial,
        ),
        s.choose(better, x, s.best),
        s.choose(better, size, s.best_size),
        start_size,
        s.choose(untried, distance, s.size(trial - x)),
        below, has_below, above, has_above,
        s.choose(untried, 1, 0),
        wall,
    )  # fmt: skip
    return tuple(s.refs[symbol] for symbol in following)
