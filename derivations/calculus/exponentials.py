"""Stable forms for quotients and logarithms of sums of exponentials.

1/(1 + exp(u)) and log(1 + exp(u)) are ordinary numbers where exp(u) overflows. There
the sum is scaled by exp(-u), which the numerator or the logarithm then makes up for.
Elsewhere the scale is exactly 1, and the operations are those that were written.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce

from ..graph.nodes import ONE, ZERO, Graph, Ref, correctly_rounded, signed
from ..graph.walks import Rewrite

#: How deep into sums and products an exponential is looked for.
_DEPTH = 24
_LOGARITHMS = {"log": 1.0, "log2": math.log(2), "log10": math.log(10)}


@dataclass(frozen=True)
class _Scaling:
    """Where `far` holds, `scale` is exp(-`shift`); elsewhere 1, and the shift is 0."""

    far: Ref
    shift: Ref
    scale: Ref
    #: Each exponential times the scale.
    scaled: dict[int, Ref]


class Stabiliser:
    def __init__(self, graph: Graph, epsilon: float) -> None:
        self._graph = graph
        # 54 in a double and 24 in a float, whose cubes second derivatives can hold.
        self._large = float(round(-1.5 * correctly_rounded("log", epsilon)))
        self._found: dict[int, tuple[frozenset[int], int]] = {}

    def rewrite(self, source: Graph) -> Rewrite:
        return lambda node, args: self._stable(source.ops[node], args)

    def _stable(self, op: str, args: tuple[Ref, ...]) -> Ref | None:
        graph = self._graph
        if op == "div":
            top, bottom = self._quotient(args[0], abs(args[1]), _DEPTH)
            return signed(graph.div(top, bottom), args[1])
        if op == "log1p":
            return self._log_of_one_plus(args[0])
        if op in _LOGARITHMS and (scaling := self._scaling(args[0])):
            shift = graph.div(scaling.shift, graph.const(_LOGARITHMS[op]))
            return graph.add(shift, graph.call(op, self._scaled(args[0], scaling)))
        return None

    def _quotient(self, top: Ref, bottom: int, depth: int) -> tuple[Ref, Ref]:
        """Each factor of the divisor has a scale of its own."""
        graph = self._graph
        if graph.ops[bottom] == "mul" and depth and self._exponentials(bottom):
            factors = []
            for factor in graph.args[bottom]:
                top, scaled = self._quotient(top, factor, depth // 2)
                factors.append(scaled)
            return top, graph.mul(*factors)
        if scaling := self._scaling(bottom):
            return self._scaled(top, scaling), self._scaled(bottom, scaling)
        return top, bottom

    def _log_of_one_plus(self, term: Ref) -> Ref | None:
        graph = self._graph
        if not self._exponentials(term):
            return None
        total = graph.node("add", (ONE, term))
        if not (scaling := self._scaling(total)):
            return None
        if graph.ops[abs(term)] == "exp":
            far, near = (
                _branch(graph, scaling.scale, scaling.far),
                _branch(graph, scaling.scaled[abs(term)], -scaling.far),
            )
            small = graph.select(scaling.far, far, near)
            return graph.add(scaling.shift, graph.call("log1p", small))
        far = graph.add(scaling.shift, graph.call("log", self._scaled(total, scaling)))
        return graph.select(scaling.far, far, graph.call("log1p", term))

    def _exponentials(self, ref: Ref, depth: int = _DEPTH) -> frozenset[int]:
        """Those that `ref` is made of by sums and products."""
        graph, node = self._graph, abs(ref)
        if graph.ops[node] in ("exp", "expm1"):
            return frozenset([node])
        if graph.ops[node] not in ("add", "mul") or not depth:
            return frozenset()
        if self._found.get(node, (None, -1))[1] < depth:
            a, b = (self._exponentials(arg, depth - 1) for arg in graph.args[node])
            self._found[node] = a | b, depth
        return self._found[node][0]

    def _weights(self, ref: Ref, weight: Ref, into: dict[int, Ref]) -> bool:
        """Add up what multiplies each exponential, and under ONE the other terms.

        False if some term is a product of exponentials, or the sum is too long.
        """
        graph, pending = self._graph, [(ref, weight)]
        for _ in range(4 * _DEPTH):
            if not pending:
                return True
            ref, weight = pending.pop()
            node, weight = abs(ref), signed(weight, ref)
            op, args = graph.ops[node], graph.args[node]
            if not self._exponentials(node):
                node, weight = ONE, graph.mul(weight, node)
            elif op == "add":
                pending += [(arg, weight) for arg in args]
                continue
            elif op == "mul":
                plain, other = sorted(args, key=lambda a: len(self._exponentials(a)))
                if self._exponentials(plain):
                    return False
                pending.append((other, graph.mul(weight, plain)))
                continue
            into[node] = graph.add(into.get(node, ZERO), weight)
        return False

    def _scaling(self, total: Ref) -> _Scaling | None:
        graph, weights = self._graph, dict[int, Ref]()
        if graph.ops[abs(total)] not in ("add", "expm1"):
            return None
        if not self._exponentials(total) or not self._weights(total, ONE, weights):
            return None
        has_rest = weights.pop(ONE, ZERO) != ZERO
        if len(weights) == 1:
            return self._single(*weights.popitem())
        sizes = [abs(graph.value(weight) or 0) for weight in weights.values()]
        if not sizes or not all(1e-3 < size < 1e3 for size in sizes):
            return None
        if any(graph.ops[node] != "exp" for node in weights):
            return None
        return self._several(sorted(weights), has_rest)

    def _single(self, node: int, weight: Ref) -> _Scaling:
        graph, exponent = self._graph, self._graph.args[node][0]
        far = graph.less(ZERO, exponent)
        if abs(weight) != ONE or graph.ops[node] == "expm1":
            # A small weight would leave a small sum, and its logarithm would cancel.
            least = graph.const(correctly_rounded("exp", -self._large / 2))
            far = graph.both(
                graph.less(graph.const(self._large), exponent),
                graph.less(least, graph.call("abs", weight)),
            )
        turned = graph.select(far, -exponent, exponent)
        small = graph.call("exp", turned)
        less_one = graph.call("expm1", turned)
        forms = {
            graph.find("exp", exponent): graph.select(far, ONE, small),
            graph.find("expm1", exponent): graph.select(far, -less_one, less_one),
        }
        scaled = {found: form for found, form in forms.items() if found}
        shift, scale = graph.select(far, exponent, ZERO), graph.select(far, small, ONE)
        return _Scaling(far, shift, scale, scaled)

    def _several(self, nodes: list[int], has_rest: bool) -> _Scaling:
        graph = self._graph
        exponents = [graph.args[node][0] for node in nodes]
        largest = reduce(lambda a, b: graph.select(graph.less(a, b), b, a), exponents)
        size = largest if has_rest else graph.call("abs", largest)
        far = graph.less(graph.const(self._large), size)
        shift = graph.select(far, largest, ZERO)
        scaled = [graph.call("exp", graph.add(u, -shift)) for u in exponents]
        scale = graph.call("exp", -shift)
        return _Scaling(far, shift, scale, dict(zip(nodes, scaled, strict=True)))

    def _scaled(self, ref: Ref, scaling: _Scaling, depth: int = _DEPTH) -> Ref:
        """`ref` times the scale, which goes to its exponentials before they overflow."""
        graph, node = self._graph, abs(ref)
        if node in scaling.scaled:
            return signed(scaling.scaled[node], ref)

        def is_plain(part: Ref) -> bool:
            return self._exponentials(part).isdisjoint(scaling.scaled)

        if not depth or is_plain(node) or not self._weights(node, ONE, {}):
            return graph.mul(ref, scaling.scale)
        if graph.ops[node] == "add":
            terms = (self._scaled(a, scaling, depth - 1) for a in graph.args[node])
            return signed(graph.add(*terms), ref)
        growing, other = sorted(graph.args[node], key=is_plain)
        return signed(graph.mul(self._scaled(growing, scaling, depth - 1), other), ref)


def _branch(graph: Graph, ref: Ref, known: Ref) -> Ref:
    """What a value is where a condition is `known` to hold."""
    args = graph.args[abs(ref)]
    if graph.ops[abs(ref)] != "select" or args[0] != abs(known):
        return ref
    return signed(args[1 if known > 0 else 2], ref)
