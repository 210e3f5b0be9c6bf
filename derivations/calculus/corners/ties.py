"""Finding ties that mislead the chain rule, such as two corners on one surface.

One tie by itself cannot. A branch that holds on one side of a boundary has the true
derivative there, if there is one, and so has the mean at a corner. But ties on the same
surface may take sides that no nearby point takes, as in sign(x)·|x|. Such surfaces are
found numerically, so the spelling does not count: each tie is located on some lines by
bisection, and the others are tested there.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from operator import or_

import numpy as np

from ...graph.nodes import ZERO, Graph, Ref
from ...graph.ops import CORNERS, FLAT
from ...graph.program import Program
from .discrepancies import misled_rows, vanishes
from .sampling import LEAVES, Array, Samples
from .signs import gap
from .unrolling import Unrolled, has_ties, value_operands

_LINES = 24
#: Places on each line, from far below its base point to far above.
_PLACES = np.array([s * 4.0**k for s in (-1, 1) for k in range(-32, 21)[::s]])
_BISECTIONS, _WIDER = 44, 2.0**10
#: Bisection cannot tell a threshold below this from zero.
_RESOLUTION = 1e-9
#: Crossings of each tie, and the limit on their number times that of the nodes.
_CROSSINGS, _MOST_WORK = 12, 4_000_000


def misleading_ties(program: Program, derived: Program) -> tuple[list[int], set[int]]:
    """Give the rows that need a look at both sides of some ties, and the nodes of those
    ties.

    `derived` has the chain rule's derivatives. A loop or a root stands for the ties inside it.
    """
    if not has_ties(program):
        return [], set()
    values = program.results[0]
    opened = Unrolled(program.graph, [*program.columns, *values])
    moved = opened.moved
    survey = _Survey(
        opened.graph, [*map(moved, program.columns)], [*map(moved, values)]
    )
    mask, ties = survey.conflicts(derived)
    nodes = {node for node, ref in moved.items() if abs(ref) in ties}
    nodes |= {node for node, own in opened.inside.items() if not ties.isdisjoint(own)}
    return [row for row in range(len(values)) if mask >> row & 1], nodes


@dataclass(frozen=True)
class _Crossings:
    """Where ties change sides: for each, the tie's number, the line, and a bracket."""

    ties: Array
    lines: Array
    low: Array
    high: Array

    @property
    def places(self) -> Array:
        """The ends of each bracket, and of a wider one."""
        reach = _WIDER * (self.high - self.low)
        return np.array([self.low, self.high, self.low - reach, self.high + reach])


class _Survey:
    def __init__(
        self, graph: Graph, columns: Sequence[Ref], results: Sequence[Ref]
    ) -> None:
        self._graph, self._results = graph, results
        self._cone = cone = graph.cone(results)
        self._columns = set(columns)
        self._moving = graph.dependents(columns, cone)
        varying = graph.dependents(
            columns, (n for n in cone if graph.ops[n] not in FLAT)
        )
        #: For each node, a bit for each row that needs it.
        self._rows: dict[int, int] = defaultdict(int)
        for row, ref in enumerate(results):
            self._rows[abs(ref)] |= 1 << row
        for node in reversed(cone):
            for arg in value_operands(graph, node):
                self._rows[abs(arg)] |= self._rows[node]
        self._ties = [
            node
            for node in cone
            if graph.ops[node] in (*CORNERS, "lt", "eq")
            and self._rows[node]
            and any(abs(arg) in varying for arg in graph.args[node])
        ]
        self._gaps = [gap(graph, node) for node in self._ties]
        self._needed = graph.cone([*self._gaps, *self._ties])
        #: For each node, a bit for each tie that its derivative passes through.
        self._behind: dict[int, int] = defaultdict(int)
        number = {node: k for k, node in enumerate(self._ties)}
        for node in (n for n in self._needed if n in varying):
            for arg in map(abs, value_operands(graph, node)):
                if arg in varying:
                    own = 1 << number[arg] if arg in number else 0
                    self._behind[node] |= self._behind[arg] | own
        corners = (node for node in self._ties if graph.ops[node] in CORNERS)
        self._under_corners = reduce(or_, (self._behind[n] for n in corners), 0)
        self._lines = self._drawn_lines()

    def _drawn_lines(self) -> dict[int, tuple[Array, Array]]:
        """Draw each leaf's base and rate.

        On some lines the parameters are all 0, or all 1, since limits that are equal
        bring their ties together.
        """
        draw, lines = random.Random(0).random, {}
        scales = [(0.0, 1.0, 1.0, 0.1, 30.0, 1e4)[k % 6] for k in range(_LINES)]
        for leaf in (n for n in self._cone if self._graph.ops[n] in LEAVES):
            base, rate = ([4 * draw() - 2 for _ in scales] for _ in range(2))
            if leaf in self._columns:
                base = [x * scale for x, scale in zip(base, scales, strict=True)]
            else:
                base = [0.0] * 3 + [1.0] * 3 + [*map(abs, base[6:18]), *base[18:]]
                rate = [0.0] * _LINES
            lines[leaf] = np.array(base), np.array(rate)
        return lines

    def _at(self, lines: Array, places: Array) -> Samples:
        leaves = {
            leaf: base[lines] + rate[lines] * places
            for leaf, (base, rate) in self._lines.items()
        }
        samples = Samples(self._graph, leaves, places.shape)
        samples.compute(self._needed)
        return samples

    def _gaps_at(self, lines: Array, places: Array) -> Array:
        return np.array([*map(self._at(lines, places), self._gaps)])

    def conflicts(self, derived: Program) -> tuple[int, set[int]]:
        """Give a bit for each row that has ties which may mislead, and those ties."""
        kinds = [self._graph.ops[node] for node in self._ties]
        if len(kinds) < 2 or not (self._under_corners or set(kinds) - {*CORNERS}):
            return 0, set()
        found = self._brackets()
        # Those that the lines miss are known to meet only if they have one gap.
        missed = defaultdict(list)
        for k in sorted(set(range(len(kinds))).difference(found)):
            missed[abs(self._gaps[k])].append(k)
        pairs = [
            (j, k, -1)
            for group in missed.values()
            for j, k in combinations(group, 2)
            if not self._agree(j, k, self._gaps[j] == self._gaps[k])
        ]
        # Each tie's first crossing comes before any tie's second.
        ranked = sorted(
            (rank, random.Random(k).random(), k, *place)
            for k, places in found.items()
            for rank, place in enumerate(places)
        )
        most = max(_CROSSINGS, _MOST_WORK // len(self._cone))
        if ranked:
            ties, lines, places = np.array([own[2:] for own in ranked[:most]]).T
            crossings = _Crossings(ties, lines, _PLACES[places], _PLACES[places + 1])
            pairs += self._harmful(self._narrowed(crossings), derived)
        mask, nodes = 0, set()
        for a, b, rows in ((self._ties[j], self._ties[k], r) for j, k, r in pairs):
            if shared := self._rows[a] & self._rows[b] & rows:
                mask |= shared
                nodes |= {a, b}
        # What holds for a sample of a large model is taken to hold for the rest.
        return (-1, set(self._ties)) if mask and most < len(found) else (mask, nodes)

    def _brackets(self) -> dict[int, list[tuple[int, int]]]:
        """Give, for each tie that changes sides, some lines and the places before a
        change."""
        found: dict[int, list[tuple[int, int]]] = defaultdict(list)
        draw = random.Random(0).random
        batch = max(1, _MOST_WORK // (len(self._needed) * len(_PLACES)))
        for start in range(0, _LINES, batch):
            some = np.arange(start, min(start + batch, _LINES))
            gaps = self._gaps_at(*np.meshgrid(some, _PLACES, indexing="ij"))
            signs = np.sign(np.where(np.isfinite(gaps), gaps, 0))
            changes = signs[..., :-1] * signs[..., 1:] < 0
            for k, line, place in np.argwhere(changes).tolist():
                found[k].append((start + line, place))
        for k, places in found.items():
            # Those nearest to 1 are the best conditioned, and each line gets its turn.
            places.sort(key=lambda p: (abs(np.log2(abs(_PLACES[p[1]]))) // 8, draw()))
            firsts = [*dict(reversed(places)).items()]
            firsts.sort(key=lambda p: p[0] % 3)
            found[k] = [*dict.fromkeys([*firsts[:_CROSSINGS], *places])][:_CROSSINGS]
        return found

    def _narrowed(self, at: _Crossings) -> _Crossings:
        each, low, high = np.arange(len(at.ties)), at.low, at.high
        starts_above = self._gaps_at(at.lines, low)[at.ties, each] > 0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_above = self._gaps_at(at.lines, middle)[at.ties, each] > 0
            stays = is_above == starts_above
            low, high = np.where(stays, middle, low), np.where(stays, high, middle)
        # A margin, so that rounding cannot leave another tie just outside.
        return _Crossings(at.ties, at.lines, 9 * low - 8 * high, 9 * high - 8 * low)

    def _harmful(self, at: _Crossings, derived: Program) -> list[tuple[int, int, int]]:
        """Find pairs of ties that meet, each with a bit for each row that may be misled
        there."""
        if not (meetings := [*self._meetings(at)]):
            return []
        leaves = {
            self._graph.data[leaf]: base[at.lines] + rate[at.lines] * at.places
            for leaf, (base, rate) in self._lines.items()
        }
        masks = [
            sum(1 << int(row) for row in np.flatnonzero(rows))
            for rows in misled_rows(derived, leaves).T
        ]
        return [(j, k, masks[crossing]) for j, k, crossing in meetings]

    def _meetings(self, at: _Crossings) -> Iterator[tuple[int, int, int]]:
        """Find pairs of ties whose sides need not agree, and the crossing where they
        meet."""
        ends = [self._at(at.lines, place) for place in at.places[:2]]
        near = np.array([[*map(end, self._gaps)] for end in ends])
        far = np.array([self._gaps_at(at.lines, place) for place in at.places[2:]])
        meets = vanishes(near, far)
        meets &= self._live(ends[0]) | self._live(ends[1])
        for crossing in np.flatnonzero(meets.sum(axis=0) > 1):
            if meets[own := at.ties[crossing], crossing]:
                sides = near[:, :, crossing] > 0
                for other in np.flatnonzero(meets[:, crossing]):
                    is_alike = (sides[:, own] == sides[:, other]).all()
                    if other != own and not self._agree(own, int(other), is_alike):
                        yield int(own), int(other), int(crossing)

    def _agree(self, j: int, k: int, is_alike: bool) -> bool:
        """Say whether two ties on one surface take consistent sides by themselves."""
        a, b = self._ties[j], self._ties[k]
        kinds = {self._graph.ops[a], self._graph.ops[b]}
        sides = (*self._graph.args[a], *self._graph.args[b])
        factors = (abs(self._graph.split_constant(side)[0]) for side in sides)
        is_same = abs(self._gaps[j]) == abs(self._gaps[k])
        if not is_same and any(0 < factor < _RESOLUTION for factor in factors):
            return True
        if kinds == {"lt"}:
            return is_alike
        if not kinds.issubset(CORNERS):
            return False
        # A first derivative is linear in each corner's derivative, unless one feeds another.
        pair = 1 << int(j) | 1 << int(k)
        return not self._under_corners & pair

    def _live(self, samples: Samples) -> Array:
        """Give, for each tie and sample, whether the branches that are taken lead to it.

        A corner inside a condition is continuous there, and so does not count.
        """
        graph, nowhere = self._graph, np.zeros(samples(ZERO).shape, bool)
        # For each node, where its value is needed, and where its derivative is.
        live = {abs(ref): np.array([~nowhere, ~nowhere]) for ref in self._results}
        for node in reversed(self._cone):
            if node not in live:
                continue
            op, args, own = graph.ops[node], value_operands(graph, node), live[node]
            parts = [own & [[True], [False]] if op in FLAT else own] * len(args)
            if op == "select" and args[0] in self._moving:
                is_number = ~np.isnan(samples(node))
                taken = (own & is_number & samples(way * args[0]) for way in (1, -1))
                parts = [own, *taken]
            for arg, part in zip(map(abs, args), parts, strict=True):
                live[arg] = live[arg] | part if arg in live else part
        return np.array([live[n][int(graph.ops[n] in CORNERS)] for n in self._ties])
