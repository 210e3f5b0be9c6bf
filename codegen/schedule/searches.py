"""What the scalar and the vector root search share: their state, limits and step rules.

A search is a graph that maps its state to the next, so every back end runs the same one.
Each iteration evaluates the residual once. A point is a candidate if the residual there
is within its rounding error, but that alone accepts nothing, since the error is large
beside a pole and the residual is small along an asymptote. A candidate is a root if

- the residual is zero in exact arithmetic; or
- the root is well conditioned and every operation is smooth around it, so that the
  derivative cannot change much between the candidate and Newton's next point; or
- two probes, one on each side, find that the residual grows out of that error.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...derivations.graph.closures import Equation
from ...derivations.graph.nodes import Graph, Ref
from ...derivations.graph.program import DOUBLE_EPSILON, Program
from ...derivations.graph.terms import Term, choose

#: What a search's fault is once it has a root, while it goes on, and once it gives up.
FOUND, SEARCHING, FAILED = 0, 1, 2
#: Which probe is being evaluated. The second knows whether the first met an edge.
NO_PROBE, FIRST_PROBE, SECOND_PROBE, PROBE_AFTER_EDGE = range(4)
#: A probe goes to where the derivative predicts this many times the candidate's error.
PROBE_GROWTH = 32
#: A candidate's rounding error may be this many times a probe's.
MOST_LOOSENING = 256
#: A step is wild if it multiplies the phase of the periodic functions by this much.
_WILD_GROWTH = 1024
#: Up to this iteration a step is only halved, which is best at ordinary scales.
_HALVINGS = 8


@dataclass(frozen=True)
class Search:
    """The leaves and results of one iteration; see `Routine`."""

    state: tuple[Ref, ...]
    counter: Ref
    following: tuple[Ref, ...]
    #: Leaves for what it needs besides the residual's operands.
    parameters: tuple[Ref, ...]
    names: dict[str, Ref]
    #: The most evaluations of the residual.
    iterations: int
    #: Where `is_done` holds, the fault and the unknowns become `ending`.
    ending: tuple[Ref, ...]
    is_done: Ref
    #: For some divisions, the condition outside which they are not needed.
    wanted: Mapping[int, frozenset[Ref]]


class NewtonStep:
    """Builds one iteration: it hands out the state's leaves, and collects names."""

    def __init__(self, equation: Equation, program: Program) -> None:
        self.graph: Graph = program.graph
        self._names: dict[str, Ref] = {}
        self._wanted: dict[int, frozenset[Ref]] = {}
        self.fault, self.count = self.leaf("fault"), self.leaf("count")
        self.unknowns = [Term(self.graph, x) for x in program.leaves[: equation.size]]
        self.epsilon = epsilon = program.epsilon
        #: The least normal number. A residual below it may have underflowed.
        self.tiny = float(np.finfo("f" if epsilon > DOUBLE_EPSILON else "d").tiny)
        #: The most rounding units by which a well-conditioned root is uncertain.
        self.condition_limit = 2.0 ** round(np.log2(epsilon) / -4)
        self._steps = equation.iterations + 2 * equation.bracketed
        #: For so long the steps are plain Newton's, which lead to the root that the
        #: guess was chosen for. After that, finding any root comes first.
        self.patience = min(max(equation.iterations // 3, 12), 32)
        self.is_late = self.named("is_late", self.count >= self.patience)
        self.may_leap = self.named("may_leap", self.count >= _HALVINGS)

    def leaf(self, label: str) -> Term:
        ref = self.graph.node("argument", (), ("search", label))
        return self.named(label, Term(self.graph, ref))

    def named(self, label: str, term: Term) -> Term:
        self._names[label] = term.ref
        return term

    def quotient(
        self, top: Term, bottom: Term, where: Term, otherwise: Term | float
    ) -> Term:
        """Give a division that C runs only `where` it is needed."""
        found = top / bottom
        if self.graph.ops[abs(found.ref)] == "div":
            self._wanted[abs(found.ref)] = frozenset({where.ref})
        return choose(where, found, otherwise)

    def tolerance(self, noise: Term) -> Term:
        """Give the tolerance for an error bound.

        The bound is only an estimate, so a search that it holds up gets more room.
        """
        return choose(self.is_late, 32 * self.epsilon, 4 * self.epsilon) * noise

    def probe_limit(self, x: Term) -> Term:
        """Give the farthest that a probe goes, which is enough for a sixfold root."""
        return (abs(x) + 1) * float(2.0 ** round(np.log2(self.epsilon) / 8))

    def is_wild(self, phase: Term, best_phase: Term) -> Term:
        """Test for a leap that lost the digits of a periodic residual, which can look
        better after any leap."""
        return phase > _WILD_GROWTH * (best_phase + 1)

    def next_damping(self, damping: Term, rise: Term, run: Term, is_slow: Term) -> Term:
        """Give the divisor of Newton's correction f/f', for where that converges only
        linearly.

        The secant of f/f', `rise` over `run`, is 1/m at a root of multiplicity m and far
        out on a polynomial of degree m, and 0 on an exponential. The step's factor at
        most doubles in each iteration.
        """
        is_wanted = is_slow & ~run.equals(0)
        secant = self.quotient(rise, run, is_wanted, 1)
        return secant.at_least(choose(is_wanted, damping / 2, 1)).at_most(1)

    def stepped(self, x: Term, correction: Term, damping: Term, previous: Term) -> Term:
        """Give the point after a step.

        A lengthened one that all but cancels `x` stops short, as its end would be
        rounding noise; and if the last did too, it tries zero.
        """
        is_long, least = damping < 1, x * 2.0**-16
        point = x - self.quotient(correction, damping, is_long, correction)
        again = abs(x) < abs(previous) * 2.0**-15
        cancels = is_long & (abs(point) < abs(least))
        return choose(cancels, choose(again, 0, least), point)

    def finished(
        self,
        is_found: Term,
        has_failed: Term,
        is_probing: Term,
        roots: Sequence[Term],
        points: Sequence[Term],
        updates: Mapping[Term, Term],
        parameters: Sequence[Term] = (),
    ) -> Search:
        """Finish the iteration.

        `points` are the next to try, and `updates` are the rest of the state.
        """
        is_over = self.named("is_over", ~self.fault.equals(SEARCHING))
        gives_up = ~is_probing & (has_failed | (self.count >= self._steps - 1))
        gives_up = self.named("gives_up", gives_up)
        is_done = self.named("is_done", is_over | is_found)
        ending = [choose(is_over, self.fault, FOUND)]
        pairs = zip(self.unknowns, roots, strict=True)
        ending += [choose(is_over, x, root) for x, root in pairs]
        going_on = choose(gives_up, FAILED, SEARCHING), *points
        following = [choose(is_done, *p) for p in zip(ending, going_on, strict=True)]
        return Search(
            tuple(leaf.ref for leaf in (self.fault, *self.unknowns, *updates)),
            self.count.ref,
            tuple(term.ref for term in (*following, *updates.values())),
            tuple(leaf.ref for leaf in parameters),
            self._names,
            self._steps + 2,
            tuple(term.ref for term in ending),
            is_done.ref,
            self._wanted,
        )


def leads_back(correction: Term, offset: Term) -> Term:
    """Say whether Newton's correction at a probe is a fair share of its offset, if both
    are given the sign that makes the first positive. At a root like x**m that share is
    1/m."""
    return (correction / 8 < offset) & (offset / 16 < correction)


def next_stage(is_doubtful: Term, goes_on: Term, grows: Term) -> Term:
    """Choose the probe that the next iteration evaluates."""
    second = choose(grows, SECOND_PROBE, PROBE_AFTER_EDGE)
    return choose(is_doubtful, FIRST_PROBE, goes_on, second, NO_PROBE)


def shortened(distance: Term, start: Term, may_leap: Term) -> Term:
    """Halve a distance from `start`; or if it dwarfs that, halve its decades."""
    scale = choose(start > 0, start, (distance * 2.0**-16).at_most(1))
    is_far = may_leap & (distance / 256 > scale)
    return choose(is_far, distance.call("sqrt") * scale.call("sqrt"), distance / 2)
