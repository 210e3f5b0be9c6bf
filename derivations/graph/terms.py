"""Python's operators on a graph's nodes, so that a method reads as its equations."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

from .nodes import ZERO, Graph, Ref


@dataclass(frozen=True)
class Term:
    """A number or a condition in a graph. Each operator adds the node for its result."""

    graph: Graph
    ref: Ref

    def _of(self, other: Term | float) -> Ref:
        return other.ref if isinstance(other, Term) else self.graph.const(float(other))

    def _new(self, ref: Ref) -> Term:
        return Term(self.graph, ref)

    def __bool__(self) -> bool:
        raise TypeError("a term has no value until the kernel runs")

    def __neg__(self) -> Term:
        return self._new(-self.ref)

    def __abs__(self) -> Term:
        return self._new(self.graph.call("abs", self.ref))

    def __add__(self, other: Term | float) -> Term:
        return self._new(self.graph.add(self.ref, self._of(other)))

    def __sub__(self, other: Term | float) -> Term:
        return self + -other

    def __mul__(self, other: Term | float) -> Term:
        return self._new(self.graph.mul(self.ref, self._of(other)))

    def __rsub__(self, other: float) -> Term:
        return -self + other

    def __rtruediv__(self, other: float) -> Term:
        return self._new(self.graph.div(self._of(other), self.ref))

    def __rmul__(self, other: float) -> Term:
        return self * other

    def __truediv__(self, other: Term | float) -> Term:
        return self._new(self.graph.div(self.ref, self._of(other)))

    def __lt__(self, other: Term | float) -> Term:
        return self._new(self.graph.less(self.ref, self._of(other)))

    def __gt__(self, other: Term | float) -> Term:
        return self._new(self.graph.less(self._of(other), self.ref))

    def __le__(self, other: Term | float) -> Term:
        return ~(self > other)

    def __ge__(self, other: Term | float) -> Term:
        return ~(self < other)

    def __invert__(self) -> Term:
        return self._new(-self.ref)

    def __and__(self, other: Term) -> Term:
        return self._new(self.graph.both(self.ref, other.ref))

    def __or__(self, other: Term) -> Term:
        return self._new(self.graph.either(self.ref, other.ref))

    def __xor__(self, other: Term) -> Term:
        return (self & ~other) | (~self & other)

    def equals(self, other: Term | float) -> Term:
        return self._new(self.graph.equal(self.ref, self._of(other)))

    def is_finite(self) -> Term:
        return self._new(self.graph.node("finite", (abs(self.ref),)))

    def is_between(self, a: Term, b: Term) -> Term:
        """Test that it lies strictly between the two, whichever is the larger."""
        return ((a < self) & (self < b)) | ((b < self) & (self < a))

    def call(self, name: str) -> Term:
        return self._new(self.graph.call(name, self.ref))

    def at_most(self, other: Term | float) -> Term:
        return choose(self > other, other, self)

    def at_least(self, other: Term | float) -> Term:
        return choose(self < other, other, self)


def choose(test: Term, *cases: Term | float) -> Term:
    """Pick by test, value, test, value, ..., and last the value if no test holds."""
    graph, (chosen, otherwise, *rest) = test.graph, cases
    if rest:
        assert isinstance(otherwise, Term)
        otherwise = choose(otherwise, *rest)
    a, b = (
        x.ref if isinstance(x, Term) else graph.const(float(x))
        for x in (chosen, otherwise)
    )
    return Term(graph, graph.select(test.ref, a, b))


def total(graph: Graph, terms: Iterable[Term]) -> Term:
    return Term(graph, reduce(graph.add, (term.ref for term in terms), ZERO))


def all_of(graph: Graph, tests: Iterable[Term]) -> Term:
    return Term(graph, graph.all_of(test.ref for test in tests))
