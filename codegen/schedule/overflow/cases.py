"""Sets of samples, described by the branches that they take."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from ....derivations.graph.nodes import TRUE, Graph, Ref

#: The samples in which all the conditions of some one case hold.
Cases = frozenset[frozenset[Ref]]
NOWHERE: Final[Cases] = frozenset()
EVERYWHERE: Final[Cases] = frozenset({frozenset()})
#: More cases than this, or conditions in one, would make the work grow faster than the graph.
MOST: Final = 8


def condition_of(graph: Graph, cases: Iterable[frozenset[Ref]]) -> Ref:
    """Give an undefined gate cannot decide it: a sample that needs one has a status
    anyway."""
    return graph.any_of(
        graph.total(graph.all_of(sorted(c))) if len(c) > 1 else graph.all_of(c)
        for c in sorted(cases, key=_rank)
    )


def shortened(graph: Graph, cases: Cases) -> Cases:
    """Give the same samples, by one condition if the description has grown long."""
    if len(cases) > MOST or any(len(case) > MOST for case in cases):
        return frozenset({frozenset({condition_of(graph, cases)})})
    return cases


def simplest(cases: Cases) -> Cases:
    """Give some of the samples, by a short description."""
    return frozenset(c for c in sorted(cases, key=_rank)[:MOST] if len(c) <= MOST)


def gated(cases: Cases, gate: Ref) -> Cases:
    """Give those of the samples in which `gate` holds."""
    if abs(gate) == TRUE:
        return cases if gate == TRUE else NOWHERE
    return frozenset(case | {gate} for case in cases if -gate not in case)


def union(first: Cases, second: Cases) -> Cases:
    """Join two sets, merging a case that another includes, and both sides of a branch."""
    if not first or first == second:
        return second
    cases, pending = set(first), sorted(second, key=_rank)
    while pending:
        case = pending.pop()
        if any(other <= case for other in cases):
            continue
        for condition in sorted(case):
            rest = case - {condition}
            if any(other - rest == {-condition} for other in cases):
                pending.append(rest)
                break
        else:
            cases = {other for other in cases if not case <= other} | {case}
    return frozenset(cases)


def _rank(case: frozenset[Ref]) -> tuple[int, list[Ref]]:
    return len(case), sorted(case)
