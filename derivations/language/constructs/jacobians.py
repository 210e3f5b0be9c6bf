"""`jacobian`: derivatives as expressions to use further.

The steps between the variables and the expressions are lowered again, with a probe added
to each variable. The derivatives by those probes are written out when the kernel is built.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from ...graph.arrays import items
from ...graph.errors import Unusable
from ...graph.nodes import ZERO, Graph, Ref
from ...graph.walks import Translation, bits, spread
from ..expressions import (
    EPSILON,
    Expr,
    ModelSymbol,
    brief,
    declared,
    flatten,
    model_symbols,
    shortened,
)
from ..lowering import Lowering
from ..records import Requirement, Shown, Step
from ..scopes import Scope, for_the_author
from ..symbolic.limits import MAX_ENTRIES, check_size, entry_count

_MAX_DERIVATIVES = 10 * MAX_ENTRIES


@dataclass(frozen=True, eq=False)
class Jacobian(Step):
    """A `jacobian` step.

    Its symbols are the entries at `places`, and the rest are zero by their form.
    """

    exprs: tuple[Expr, ...]
    wrt: tuple[Expr, ...]
    #: The steps that the variables move and the expressions need, in order.
    through: tuple[Step, ...]
    places: tuple[tuple[int, int], ...] = ()

    @property
    def inputs(self) -> tuple[Expr, ...]:
        between = (expr for step in self.through for expr in step.inputs)
        return *self.exprs, *self.wrt, *between

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        return self.entries(lowering.graph, *self.probed(lowering))

    def probed(self, lowering: Lowering) -> tuple[list[Ref], list[Ref]]:
        """Give the expressions with their variables moved, and the probes that move
        them."""
        graph, outer = lowering.graph, lowering.symbols
        probes = [graph.probe() for _ in self.wrt]
        symbols = _Moved(graph, outer, dict(zip(self.wrt, probes, strict=True)))
        # Sums keep their order, so that with the probes at zero they are the model's own.
        unmoved = _Unmoved(graph, probes)
        again = Lowering(graph, symbols, lambda ref: lowering.age(unmoved(ref)))
        for step in self.through:
            symbols.take(step.symbols, step.lower(again))
        return [*map(again.number, self.exprs)], probes

    def entries(
        self, graph: Graph, refs: Sequence[Ref], probes: Sequence[Ref]
    ) -> list[Ref]:
        array = graph.node("jacobian", (*refs, *probes), (len(refs), len(probes)))
        return items(graph, array, (row * len(probes) + k for row, k in self.places))

    def shown(self) -> Iterator[Shown]:
        sides = [*map(shortened, self.exprs)], self.wrt
        parts = (sp.Tuple(*side) if side[1:] else side[0] for side in sides)
        yield Shown(ModelSymbol(self.name), sp.Function("jacobian")(*parts), "")


class _Unmoved:
    """What a ref is with the probes at zero."""

    def __init__(self, graph: Graph, probes: Sequence[Ref]) -> None:
        self._graph, self._first = graph, probes[0]
        self._known = Translation(dict.fromkeys(probes, ZERO))

    def __contains__(self, node: object) -> bool:
        return node in self._known or (isinstance(node, int) and node < self._first)

    def __call__(self, ref: Ref) -> Ref:
        graph = self._graph
        for node in graph.cone([ref], self):
            args = tuple(map(self, graph.args[node]))
            self._known[node] = graph.make(graph.ops[node], args, graph.data[node])
        return self._known(ref) if abs(ref) in self._known else ref


class _Moved(dict[Expr, Ref]):
    """The symbols as they are with the probes added, over those of the scope."""

    def __init__(
        self, graph: Graph, outer: Mapping[Expr, Ref], probes: Mapping[Expr, Ref]
    ) -> None:
        self._graph, self._outer = graph, outer
        #: What is added to each symbol, also by derivatives that this one is inside.
        self.shifts: dict[Expr, Ref] = dict(
            outer.shifts if isinstance(outer, _Moved) else {}
        )
        for symbol, probe in probes.items():
            self[symbol] = graph.add(self.get(symbol), probe)
            self.shifts[symbol] = graph.add(self.shifts.get(symbol, ZERO), probe)

    def get(self, symbol: Expr, default: Any = None) -> Any:
        return self[symbol] if symbol in self else self._outer.get(symbol, default)

    def take(self, symbols: Sequence[Expr], refs: Sequence[Ref]) -> None:
        for symbol, ref in zip(symbols, refs, strict=True):
            shift = self.shifts.get(symbol)
            self[symbol] = ref if shift is None else self._graph.add(ref, shift)


def add_jacobian(scope: Scope, expr: object, wrt: object) -> Expr:
    check_size(entry_count(expr) * max(entry_count(wrt), 1), _MAX_DERIVATIVES)
    exprs, variables = _joined(expr), _variables(scope, wrt)
    graph, values = scope.graph, [*map(scope.lowering.number, exprs)]
    name = f"jacobian_{len(scope.steps) + 1}"
    while name in scope.names:
        name += "_"
    through = _between(scope.visible_steps(), variables, exprs)
    step = Jacobian(name, (), (), "", exprs, variables, through)
    refs, probes = step.probed(scope.lowering)
    masks = {probe: 1 << k for k, probe in enumerate(probes)}
    spread(graph, graph.cone(refs, range(probes[0])), masks)
    places = tuple(
        (row, k) for row, ref in enumerate(refs) for k in bits(masks.get(abs(ref), 0))
    )
    symbols = tuple(scope.symbol(f"{name}[{row}, {k}]") for row, k in places)
    step = replace(step, shape=(len(places),), symbols=symbols, places=places)
    _exclude_singularities(scope, through, values)
    scope.add(step, step.entries(graph, refs, probes), named=False)
    scope.names.add(name)
    matrix = sp.zeros(len(exprs), len(variables))
    for place, symbol in zip(
        places, for_the_author(step, (*exprs, *variables)), strict=True
    ):
        matrix[place] = symbol
    return matrix


def _joined(value: object) -> tuple[Expr, ...]:
    """Give the entries of a scalar or a matrix, or of several in a list."""
    if isinstance(value, list | tuple) and value:
        return tuple(entry for part in value for entry in _joined(part))
    return flatten(value, _MAX_DERIVATIVES)[1]


def _variables(scope: Scope, wrt: object) -> tuple[Expr, ...]:
    names = wrt if isinstance(wrt, list | tuple) else [wrt]
    if any(isinstance(name, str) for name in names):
        raise Unusable(
            "wrt must be the symbols that input or define returned, not names"
        )
    variables = _joined(wrt)
    for variable in variables:
        if not variable.is_Symbol:
            raise Unusable(
                f"wrt has {brief(variable)}, which is no argument or step;"
                " give it a name with define, and write the expression in terms of that"
            )
        scope.lowering.number(variable)
    if len(set(map(declared, variables))) < len(variables):
        raise Unusable("wrt has an entry twice")
    if EPSILON in variables:
        raise Unusable("wrt has EPSILON, which is no argument or step")
    return tuple(map(declared, variables))


def _between(
    steps: Sequence[Step], variables: Iterable[Expr], exprs: Iterable[Expr]
) -> tuple[Step, ...]:
    needed, behind = set(map(declared, model_symbols(exprs))), []
    for step in reversed(steps):
        if not needed.isdisjoint(step.symbols):
            needed |= step.reads
            behind.append(step)
    moved, through = set(variables), []
    for step in reversed(behind):
        if not moved.isdisjoint(step.reads):
            moved.update(step.symbols)
            through.append(step)
    return tuple(through)


def _exclude_singularities(
    scope: Scope, through: Sequence[Step], values: Sequence[Ref]
) -> None:
    """Make the values undefined where a step on the way has no derivative."""
    passed = {
        scope.symbols[s] for step in through for s in step.symbols if s in scope.symbols
    }
    used = passed.intersection(scope.graph.cone(values)) if scope.singularities else ()
    for found in scope.singularities:
        if any(tag in used for tag in found.tags):
            message = f"a derivative does not exist, since {found.status.message}"
            status = scope.statuses.add(scope.statuses.propose_error(message, ""))
            test = sp.Not(found.condition, evaluate=False)
            scope.requirements.append(
                Requirement(status, test, -found.ref, found.scope)
            )
