"""Keeping a kernel's intermediates within the range of a float.

h² is 1e19 in km about Jupiter, and its square is past the largest float. But most
models hold in any units. Dimensional analysis of the graph finds every such freedom,
and the kernel then works in units in which its own arguments are near 1. The factors
are powers of two, so they change no digit of any result.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import reduce

from ...derivations.graph.nodes import CONDITIONS, ONE, ZERO, Graph, Ref, signed
from ...derivations.graph.program import Origin, Program
from ...derivations.graph.walks import transplant
from ..interface.ports import Interface

#: Powers of the arguments' units, by leaf. None is the dimension of zero, which is any.
Dimension = dict[int, Fraction]

_ORDINARY = 256
_ALIKE = {"add", "hypot", "fmod", "abs", "select", "lt", "eq", "atan2"}
_POWERS: dict[str, tuple[Fraction | int, ...]] = {
    "mul": (1, 1),
    "div": (1, -1),
    "sqrt": (Fraction(1, 2),),
    "cbrt": (Fraction(1, 3),),
}


def rescaled(program: Program, interface: Interface) -> Program:
    """The same results, computed in scaled units wherever that can matter."""
    program = _with_literals_apart(program)
    dimensions = _dimensions(program)
    known = [d for d in dimensions.values() if d]
    bases = sorted(_far_reaching(program, dimensions).intersection(program.leaves))
    source, graph = program.graph, Graph()
    leaves = transplant(source, program.leaves, graph)
    graph.origin = len(program.origins)
    literals = [node for node in dimensions if source.ops[node] == "literal"]
    exponents = {}
    for base in bases:
        members = [
            leaves(leaf)
            for leaf in program.leaves
            if dimensions[leaf] == {base: Fraction(1)}
        ]
        step = math.lcm(*(d[base].denominator for d in known if base in d))
        # A small argument beside a large literal is no reason to make that larger.
        only_down = any(base in (dimensions[node] or ()) for node in literals)
        exponents[base] = _exponent(graph, members, step, only_down), step

    def shifted(ref: Ref, dimension: Dimension | None, sign: int) -> Ref:
        terms = (
            graph.mul(
                graph.const(float(sign * power * exponents[base][1])),
                exponents[base][0],
            )
            for base, power in sorted((dimension or {}).items())
            if base in exponents
        )
        shift = reduce(graph.add, terms, ZERO)
        if shift == ZERO or ref == ZERO:
            return ref
        return signed(graph.node("ldexp", (abs(ref), shift)), ref)

    labels = [label for port in interface.arguments for label in port.labels]
    given = {
        leaf: shifted(leaves(leaf), dimensions[leaf], -1) for leaf in program.leaves
    }
    given |= {
        n: shifted(graph.const(source.data[n][0]), dimensions[n], -1) for n in literals
    }
    entries = [
        (f"{label}_scaled", "", given[leaf])
        for label, leaf in zip(labels, program.leaves, strict=True)
    ]
    inner = program.moved(graph, transplant(source, program.roots, graph, given))
    results = tuple(
        tuple(
            shifted(new, dimensions[abs(old)], 1)
            for old, new in zip(*parts, strict=True)
        )
        for parts in zip(program.results, inner.results, strict=True)
    )
    return replace(
        inner,
        leaves=tuple(map(leaves, program.leaves)),
        columns=tuple(map(leaves, program.columns)),
        results=results,
        origins=(*inner.origins, Origin("scaling", "", entries=tuple(entries))),
    )


def _far_reaching(
    program: Program, dimensions: Mapping[int, Dimension | None]
) -> set[int]:
    """The units that take some step further from 1 than the arguments and results are."""
    found = set()
    for order in range(len(program.results)):
        part = program.up_to(order)
        ends = [*part.leaves, *(ref for refs in part.results for ref in refs)]
        given = {frozenset((dimensions[abs(ref)] or {}).items()) for ref in ends}
        steps = {
            frozenset((dimensions[n] or {}).items())
            for n in part.graph.cone(part.roots)
        }
        found |= {base for d in steps - given for base, power in d if abs(power) > 1}
    return found


def leaf_dimensions(program: Program) -> list[Dimension]:
    """Each argument entry's, as the equations imply it. A pure number's is empty."""
    apart = _with_literals_apart(program)
    found = _dimensions(apart)
    return [found[leaf] or {} for leaf in apart.leaves]


def _with_literals_apart(program: Program) -> Program:
    """A literal far from 1, such as a planet's radius, may have a unit in each use."""
    source, graph = program.graph, Graph()

    def set_apart(node: int, args: tuple[Ref, ...]) -> Ref | None:
        numbers = [abs(graph.value(arg) or 1) for arg in args]
        apart = (
            (
                arg
                if 1 / _ORDINARY <= number <= _ORDINARY
                else signed(graph.node("literal", (), (number, node)), arg)
            )
            for arg, number in zip(args, numbers, strict=True)
        )
        return graph.make(source.ops[node], tuple(apart), source.data[node])

    return program.rebuilt(graph, set_apart)


def _exponent(graph: Graph, members: list[Ref], step: int, only_down: bool) -> Ref:
    """The binary exponent of the largest member, in whole `step`s; 0 if all are zero."""
    sizes = (graph.call("abs", member) for member in members)
    largest = reduce(lambda a, b: graph.select(graph.less(a, b), b, a), sizes)
    usable = graph.less(ONE if only_down else ZERO, largest)
    exponent = graph.call("logb", graph.select(usable, largest, ONE))
    if step == 1:
        return exponent
    return graph.call("floor", graph.div(exponent, graph.const(float(step))))


def _combined(*parts: tuple[Mapping[int, Fraction], Fraction | int]) -> Dimension:
    total: Dimension = {}
    for dimension, factor in parts:
        for base, power in dimension.items():
            total[base] = total.get(base, Fraction(0)) + power * factor
    return {base: power for base, power in total.items() if power}


def _dimensions(program: Program) -> dict[int, Dimension | None]:
    """Each node's, in the units of the earliest arguments that are free."""
    graph = program.graph
    rank = {leaf: position for position, leaf in enumerate(program.leaves)}
    solved: dict[int, Dimension] = {}

    def current(dimension: Dimension) -> Dimension:
        while not solved.keys().isdisjoint(dimension):
            dimension = _combined(
                *((solved.get(b, {b: Fraction(1)}), p) for b, p in dimension.items())
            )
        return dimension

    def equate(a: Dimension, b: Dimension) -> None:
        if gap := current(_combined((a, 1), (b, -1))):
            latest = max(gap, key=lambda base: rank.get(base, len(rank) + base))
            power = gap.pop(latest)
            solved[latest] = _combined((gap, -1 / power))

    found: dict[int, Dimension | None] = {}
    for node in graph.cone([*program.leaves, *program.roots]):
        op = graph.ops[node]
        operands = [found[abs(arg)] for arg in graph.args[node]]
        given = [current(d) for d in operands if d is not None]
        if op in ("argument", "literal"):
            found[node] = {node: Fraction(1)}
        elif op in _POWERS:
            found[node] = (
                _combined(*zip(given, _POWERS[op], strict=True))
                if None not in operands
                else None
            )
        else:
            for dimension in given:
                equate(dimension, given[0] if op in _ALIKE else {})
            passes_on = op in _ALIKE and op != "atan2"
            is_any = (
                node == ZERO
                or op in CONDITIONS
                or op == "undefined"
                or (passes_on and not given)
            )
            found[node] = None if is_any else given[0] if passes_on else {}
    return {node: d and current(d) for node, d in found.items()}
