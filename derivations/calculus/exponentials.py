"""Stable forms for quotients by sums of exponentials, and for their logarithms.

1/(1 + exp(u)) and log(1 + exp(u)) are ordinary numbers where exp(u) overflows, and their
second derivatives cancel long before that. So the sum is divided by the exponential of
its largest term, which the numerator or the logarithm then makes up for.

This is never worse than the formula as written, for these reasons:

- The term is the largest with its weight, so it is at least 1/n of a sum of n. The
  derivative of its exponent, which the scaling adds and takes away again, was in the
  plain derivative with that share, so the bound on the error grows at most n-fold.
- A difference of exponents is rounded once, which does what rounding an exponent does.
- Where the largest term has no exponential, or scaling could leave the range of
  numbers, the scale is exactly 1.
- Where a large numerator meets a scale that has underflowed, there is a status. The
  plain divisor overflows there.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce

from ..graph.nodes import FALSE, ONE, TRUE, ZERO, Graph, Ref, correctly_rounded, signed
from ..graph.program import largest_exponent
from ..graph.statuses import RESULT_NOT_FINITE
from ..graph.walks import Rewrite

#: How deep into sums and products an exponential is looked for, and through how many nodes.
_DEPTH, _MOST_PARTS = 24, 96
#: An exponent is worked out for each combination of at most so many choices.
_MOST_CHOICES = 3
_LOGARITHMS = {"log": 1.0, "log2": math.log(2), "log10": math.log(10)}
GROWING = frozenset({"exp", "expm1", "cosh", "sinh"})


@dataclass(frozen=True)
class _ChosenExponent:
    """The exponent of the one case whose condition holds."""

    cases: tuple[tuple[Ref, Ref], ...]


#: A sum of multiples of nodes and choices.
_Exponent = Mapping[int | _ChosenExponent, float]


@dataclass(frozen=True)
class _Scaled:
    """The number `factor` · exp(`exponent`)."""

    factor: Ref
    exponent: _Exponent = field(default_factory=dict)
    #: Of a sum: the condition that it is not simply as written.
    is_scaled: Ref = TRUE

    @property
    def has_choice(self) -> bool:
        return any(isinstance(part, _ChosenExponent) for part in self.exponent)


def _combined(*parts: tuple[_Exponent, float]) -> _Exponent:
    total: dict[int | _ChosenExponent, float] = {}
    for exponent, multiple in parts:
        for part, count in exponent.items():
            total[part] = total.get(part, 0.0) + count * multiple
    return {part: count for part, count in total.items() if count}


class _MadeOf:
    """Whether a value is made of some functions, through so many operands of others."""

    def __init__(
        self, graph: Graph, functions: Container[str], through: Mapping[str, int]
    ) -> None:
        self._graph, self._functions, self._through = graph, functions, through
        self.depths: dict[int, float] = {}

    def __call__(self, ref: Ref) -> bool:
        graph, depths = self._graph, self.depths
        for node in graph.cone([ref], depths):
            op = graph.ops[node]
            inner = graph.args[node][: self._through.get(op, 0)]
            nearest = min((depths[abs(arg)] for arg in inner), default=math.inf)
            depths[node] = 0 if op in self._functions else nearest + 1
        return depths[abs(ref)] <= _DEPTH


class Stabiliser:
    def __init__(self, graph: Graph, epsilon: float) -> None:
        self._graph, self._epsilon = graph, epsilon
        #: exp of this, and of its negative, are normal numbers: 708, or 87 in a float.
        self._reach = math.floor((largest_exponent(epsilon) - 2) * math.log(2))
        linear = {"add": 2, "mul": 2, "div": 1}
        self._has_terms = _MadeOf(graph, ("exp", "expm1"), linear)
        powers = {"div": 2, "sqrt": 1, "power": 1, "pow": 1}
        self._grows = _MadeOf(graph, GROWING, linear | powers)
        self._known: dict[int, _Scaled] = {}

    def rewrite(self, source: Graph) -> Rewrite:
        return lambda node, args: self.stable(source.ops[node], args)

    def stable(self, op: str, args: tuple[Ref, ...]) -> Ref | None:
        """Give an operation's stable form, or None if it needs none."""
        graph = self._graph
        if op == "div" and self._split(args[1]).has_choice:
            top, bottom = map(self._split, args)
            exponent = _combined((top.exponent, 1), (bottom.exponent, -1))
            return self._quotient(top.factor, exponent, bottom.factor)
        power = (graph.value(args[1]) or 0) if op == "pow" else 0
        if power < 0 and (base := self._split(args[0])).has_choice:
            factor = graph.call("pow", base.factor, args[1])
            return self._quotient(factor, _combined((base.exponent, power)), ONE)
        if op in _LOGARITHMS and (whole := self._split(args[0])).has_choice:
            return self._logarithm(op, whole)
        if op == "log1p" and self._grows(args[0]):
            whole = self._split(graph.node("add", (ONE, args[0])))
            if whole.has_choice:
                scaled, factor = self._logarithm("log", whole), abs(whole.factor)
                if graph.ops[factor] == "add" and graph.args[factor][0] == ONE:
                    return scaled  # It is a log1p again.
                return graph.select(whole.is_scaled, scaled, graph.call(op, args[0]))
        return None

    def _quotient(self, top: Ref, exponent: _Exponent, bottom: Ref) -> Ref:
        graph = self._graph
        scaled = graph.mul(top, self._exp(exponent))
        large = graph.prefers(graph.const(self._epsilon**-1.5), graph.call("abs", top))
        if large != FALSE:
            power, reach = self._value(exponent), float(self._reach)
            lost = graph.prefers(power, graph.const(-reach))
            matters = graph.prefers(graph.const(-2 * reach), power)
            is_sound = -graph.all_of([large, lost, matters])
            scaled = graph.checked(scaled, is_sound, RESULT_NOT_FINITE)
        quotient = graph.div(scaled, bottom)
        if graph.args[node := abs(quotient)]:
            # A logarithm or a quotient of this starts from its parts.
            factor = signed(graph.div(top, bottom), quotient)
            self._known.setdefault(node, _Scaled(factor, exponent))
            self._grows.depths[node], self._has_terms.depths[node] = 0, math.inf
        return quotient

    def _logarithm(self, op: str, whole: _Scaled) -> Ref:
        graph, factor = self._graph, whole.factor
        shift = graph.div(self._value(whole.exponent), graph.const(_LOGARITHMS[op]))
        if factor > 0 and graph.ops[factor] == "div" and graph.args[factor][0] == ONE:
            return graph.add(shift, -graph.call(op, graph.args[factor][1]))
        return graph.add(shift, graph.call(op, factor))

    def _split(self, ref: Ref, depth: int = _DEPTH) -> _Scaled:
        node = abs(ref)
        if not depth or not self._grows(node):
            return _Scaled(ref)
        if node not in self._known:
            self._known[node] = self._parts(node, depth - 1) or _Scaled(node)
        found = self._known[node]
        return _Scaled(signed(found.factor, ref), found.exponent, found.is_scaled)

    def _parts(self, node: int, depth: int) -> _Scaled | None:
        graph = self._graph
        op, args, data = graph.ops[node], graph.args[node], graph.data[node]
        match op:
            case "exp":
                return _Scaled(ONE, self._linear(args[0]))
            case "expm1":
                return self._sum({ZERO: -ONE, args[0]: ONE})
            case "cosh" | "sinh":
                return self._hyperbolic(node)
            case "add":
                return self._sum_as_written(node)
            case "mul" | "div":
                a, b = (self._split(arg, depth) for arg in args)
                sign = 1 if op == "mul" else -1
                exponent = _combined((a.exponent, 1), (b.exponent, sign))
                return _Scaled(graph.make(op, (a.factor, b.factor)), exponent)
        power = graph.value(args[1]) if op == "pow" else float(data or Fraction(1, 2))
        if power is None:
            return None
        base = self._split(args[0], depth)
        factor = graph.make(op, (base.factor, *args[1:]), data)
        return _Scaled(factor, _combined((base.exponent, power)))

    def _hyperbolic(self, node: int) -> _Scaled:
        graph, u = self._graph, self._graph.args[node][0]
        is_negative = graph.prefers(u, ZERO)
        size = graph.select(is_negative, -u, u)
        # Nearer 0, the two exponentials would cancel in sinh, or in cosh's derivative.
        far = graph.prefers(graph.const(2.0), size)
        exponent: _Exponent = {_ChosenExponent(((far, size), (-far, ZERO))): 1.0}
        small = self._exp(_combined((exponent, -1)))
        square, half = graph.mul(small, small), graph.const(0.5)
        if graph.ops[node] == "sinh":
            square, half = -square, graph.select(is_negative, -half, half)
        factor = graph.select(far, graph.mul(half, graph.add(ONE, square)), node)
        return _Scaled(factor, exponent, far)

    def _sum_as_written(self, node: int) -> _Scaled | None:
        """Collect each exponential's weight, unless a term is a product of several."""
        graph, weights = self._graph, dict[Ref, Ref]()
        pending, keeps_digits = [(node, ONE)], False
        for _ in range(_MOST_PARTS):
            if not pending:
                terms = {u: weight for u, weight in weights.items() if weight != ZERO}
                return self._sum(terms, node if keeps_digits else None)
            ref, weight = pending.pop()
            part, weight = abs(ref), signed(weight, ref)
            op, args = graph.ops[part], graph.args[part]
            growing = [arg for arg in args if self._has_terms(arg)]
            if op in ("exp", "expm1"):
                weights[args[0]] = graph.add(weights.get(args[0], ZERO), weight)
                pending += [(-ONE, weight)] * (op == "expm1")
                keeps_digits |= op == "expm1"
            elif op == "add" and growing:
                pending += [(arg, weight) for arg in args]
            elif op == "mul" and len(growing) == 1:
                plain = args[args[0] == growing[0]]
                pending.append((growing[0], graph.mul(weight, plain)))
            elif op == "div" and growing == [args[0]]:
                pending.append((args[0], graph.div(weight, args[1])))
            elif self._has_terms(part):
                return None
            else:
                rest = graph.mul(weight, part)
                weights[ZERO] = graph.add(weights.get(ZERO, ZERO), rest)
        return None

    def _sum(
        self, terms: Mapping[Ref, Ref], written: Ref | None = None
    ) -> _Scaled | None:
        """Scale a sum of weights, by their exponents. Near 0 it stays as `written`."""
        graph = self._graph
        if len(terms) < 2:
            return None
        leads = self._leads(terms, written is not None)
        if len(terms) == 2 and len(leads) == 1 and written is None:
            # One exponential serves both cases.
            (first, u), (v, *_) = leads[0], terms.keys() - {leads[0][1]}
            if v == ZERO or self._are_numbers(terms.values()):
                small = graph.call("exp", self._toward(first, graph.add(v, -u)))
                a, b = terms[u], terms[v]
                factor = graph.select(
                    first,
                    graph.add(a, graph.mul(b, small)),
                    graph.add(b, graph.mul(a, small)),
                )
                choice = _ChosenExponent(((first, u), (-first, v)))
                return _Scaled(factor, {choice: 1.0}, first if v == ZERO else TRUE)
        is_scaled = graph.any_of(condition for condition, _ in leads)
        shift: _Exponent = {_ChosenExponent((*leads, (-is_scaled, ZERO))): 1.0}
        scaled = (
            graph.mul(weight, self._exp(_combined((self._linear(u), 1), (shift, -1))))
            for u, weight in terms.items()
        )
        factor = reduce(graph.add, scaled)
        if written is not None:
            factor = graph.select(is_scaled, factor, written)
        return _Scaled(factor, shift, is_scaled)

    def _leads(self, terms: Mapping[Ref, Ref], only_far: bool) -> list[tuple[Ref, Ref]]:
        """Give the condition under which each exponent becomes the shift, and it."""
        graph = self._graph
        exponents = sorted(terms, key=abs)
        are_numbers = self._are_numbers(terms.values())
        least = graph.const(self._epsilon**0.75)
        sizes = {u: self._log_of_size(terms[u]) for u in exponents}
        if len(terms) == 2 and are_numbers and not only_far:
            v, u = exponents
            gap = graph.add(sizes[v], -sizes[u])
            return [(graph.prefers(gap, graph.add(u, -v)), u)]
        best, overtakes = graph.add(exponents[0], sizes[exponents[0]]), [TRUE]
        for u in exponents[1:]:
            size = graph.add(u, sizes[u])
            overtakes.append(graph.prefers(best, size))
            best = graph.select(overtakes[-1], size, best)
        leads, stays = [], TRUE
        largest = reduce(
            lambda a, b: graph.select(graph.prefers(a, b), b, a), exponents[::-1]
        )
        for u, passes in zip(exponents[::-1], overtakes[::-1], strict=True):
            tests = [stays, passes]
            if not are_numbers:
                tests.append(graph.prefers(least, graph.call("abs", terms[u])))
                spread = graph.add(largest, -u)
                tests.append(graph.prefers(spread, graph.const(self._reach / 2)))
            if only_far:
                tests.append(graph.prefers(ONE, u))
            leads += [(graph.all_of(tests), u)] * (u != ZERO)
            stays = graph.both(stays, -passes)
        return leads

    def _are_numbers(self, weights: Iterable[Ref]) -> bool:
        """Say whether all are constants, and so near 1 that no scaled term leaves the
        range."""
        least = self._epsilon**0.75
        sizes = (abs(self._graph.value(weight) or 0) for weight in weights)
        return all(least < size < 1 / least for size in sizes)

    def _log_of_size(self, weight: Ref) -> Ref:
        graph = self._graph
        size = graph.call("abs", weight)
        floor = graph.const(correctly_rounded("exp", -self._reach))
        return graph.call("log", graph.select(graph.prefers(floor, size), size, floor))

    def _linear(self, ref: Ref) -> _Exponent:
        multiple, node = self._graph.split_constant(ref)
        return {node: multiple} if multiple else {}

    def _toward(self, condition: Ref, ref: Ref) -> Ref:
        return self._graph.select(condition, ref, -ref)

    def _cases(self, exponent: _Exponent) -> list[tuple[Ref, _Exponent]]:
        """Give an exponent in each case of its first choice, if it has one."""
        for part, count in exponent.items():
            if isinstance(part, _ChosenExponent):
                rest = _combined((exponent, 1), ({part: count}, -1))
                return [
                    (condition, _combined((rest, 1), (self._linear(u), count)))
                    for condition, u in part.cases
                ]
        return []

    def _value(self, exponent: _Exponent) -> Ref:
        """Work out an exponent, so that what cancels in a case is absent from it.

        Its derivative then has nothing to cancel either.
        """
        graph, total = self._graph, ZERO
        choices = [part for part in exponent if isinstance(part, _ChosenExponent)]
        if 0 < len(choices) <= _MOST_CHOICES and all(len(c.cases) < 3 for c in choices):
            (condition, first), (_, second) = self._cases(exponent)
            return graph.select(condition, self._value(first), self._value(second))
        for part, count in exponent.items():
            term = part if isinstance(part, int) else self._chosen(part)
            total = graph.add(total, graph.mul(graph.const(count), term))
        for condition, rest in self._cases(exponent) if len(choices) == 1 else ():
            total = total if rest else graph.select(condition, ZERO, total)
        return total

    def _chosen(self, choice: _ChosenExponent) -> Ref:
        chosen = ZERO
        for condition, u in choice.cases[::-1]:
            chosen = self._graph.select(condition, u, chosen)
        return chosen

    def _exp(self, exponent: _Exponent) -> Ref:
        """Give its exponential, which is that of the sum itself wherever it can be."""
        graph, cases = self._graph, self._cases(exponent)
        if len(cases) == 2 and bool(cases[0][1]) != bool(cases[1][1]):
            condition, rest = cases[0] if cases[0][1] else cases[1]
            small = graph.call("exp", self._toward(condition, self._value(rest)))
            return graph.select(condition, small, ONE)
        return graph.call("exp", self._value(exponent))
