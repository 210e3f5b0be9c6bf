"""`call`: one model inside another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from ....concurrency import cached_property
from ...graph.errors import Unusable
from ...graph.nodes import Ref
from ...graph.walks import Translation, transplant
from ..expressions import Expr, flatten, shortened, unflatten
from ..lowering import Lowering
from ..records import Argument, ModelRecord, Output, Shown, Status, Step
from ..scopes import Scope, for_the_author
from ..symbolic.limits import entry_count
from ..symbolic.walks import digest, digests


class Outputs(sp.Matrix):  # type: ignore[misc]
    """A called model's outputs in one column, which also takes names as indices."""

    named: Mapping[str, Expr] = {}

    def __getitem__(self, key: Any) -> Expr:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self.named:
            raise KeyError(f"no output {key!r}; there are {', '.join(self.named)}")
        return self.named[key]


@dataclass(frozen=True, eq=False)
class Call(Step):
    """Another model, as it stood when called, bound to arguments."""

    model: ModelRecord
    values: tuple[Expr, ...]
    #: What each of its statuses is in the caller.
    statuses: Mapping[int, Status]

    @property
    def inputs(self) -> tuple[Expr, ...]:
        return self.values

    @property
    def prefix(self) -> str:
        """What the caller's names for its steps and outputs start with."""
        return str(self.symbols[0].name).removesuffix(self.model.outputs[0].labels[0])

    @property
    def inner(self) -> Iterator[Expr]:
        for step in self.model.steps:
            yield from (*step.inputs, *step.inner)
        yield from (expr for output in self.model.outputs for expr in output.exprs)

    @cached_property
    def marks(self) -> Sequence[int]:
        # An output's own digest covers the steps behind it, by their marks.
        own = [symbol for part in self.model.arguments for symbol in part.symbols]
        own += [expr for output in self.model.outputs for expr in output.exprs]
        mark = digest(repr(digests([*self.values, *own])).encode())
        return [mark] * len(self.symbols)

    def lower(self, lowering: Lowering) -> Sequence[Ref]:
        return [*map(self.copied(lowering, (), None), self.model.results)]

    def copied(
        self, lowering: Lowering, conditions: Sequence[Ref], origin_shift: int | None
    ) -> Translation:
        """Give the model's results and these conditions of it, in the caller's graph."""
        source, graph = self.model.graph, lowering.graph
        leaves = [ref for argument in self.model.arguments for ref in argument.refs]
        given = dict(zip(leaves, map(lowering.number, self.values), strict=True))

        def adapt(node: int, args: tuple[Ref, ...]) -> Ref | None:
            op, data = source.ops[node], source.data[node]
            if op == "checked" and data in self.statuses:
                return graph.checked(args[0], args[1], self.statuses[data].code)
            return args[0] if op == "tag" else graph.probe() if op == "probe" else None

        roots = [*self.model.results, *conditions]
        return transplant(source, roots, graph, given, adapt, origin_shift)

    def shown(self) -> Iterator[Shown]:
        values = sp.Tuple(*map(shortened, self.values))
        yield Shown(sp.Tuple(*self.symbols), values, f"through {self.name}")


def add_call(
    scope: Scope,
    other: ModelRecord,
    args: Sequence[object],
    kwargs: Mapping[str, object],
) -> Expr:
    if not other.outputs:
        raise Unusable("it has no outputs")
    values = bind_arguments(other.arguments, args, kwargs)
    for value in values:
        scope.lowering.number(value)
    affected = [other.affected_rows(found) for found in other.singularities]
    statuses = {code: scope.statuses.inherit(s) for code, s in other.statuses.items()}
    labels = [label for output in other.outputs for label in output.labels]
    symbols = tuple(map(scope.symbol, _unused_labels(scope, other.name, labels)))
    call = Call(other.name, (len(symbols),), symbols, "", other, values, statuses)

    conditions = [item.ref for item in (*other.requirements, *other.singularities)]
    moved = call.copied(scope.lowering, conditions, len(scope.origins))
    for origin in other.origins:
        scope.origins.append(origin.moved(moved))
    refs = [*map(moved, other.results)]
    for row in sorted({row for rows in affected for row in rows}):
        refs[row] = scope.graph.tag(refs[row])
    scope.add(call, refs, named=False)

    def inherited(item: Any, **changes: Any) -> Any:
        status, path = statuses[item.status.code], (call, *item.scope)
        return replace(item, status=status, ref=moved(item.ref), scope=path, **changes)

    scope.requirements += map(inherited, other.requirements)
    scope.singularities += [
        inherited(found, outputs=(), tags=tuple(refs[row] for row in rows))
        for found, rows in zip(other.singularities, affected, strict=True)
    ]
    return _returned(other.outputs, for_the_author(call, values))


def bind_arguments(
    arguments: Sequence[Argument], args: Sequence[object], kwargs: Mapping[str, object]
) -> tuple[Expr, ...]:
    names = [argument.name for argument in arguments]
    if len(args) > len(names):
        raise Unusable(f"it takes {len(names)} arguments, but got {len(args)}")
    supplied = dict(zip(names, args, strict=False))
    for name in kwargs:
        if name in supplied or name not in names:
            problem = "is given twice" if name in supplied else "does not exist"
            raise Unusable(f"the argument {name!r} {problem}")
    supplied |= kwargs
    values: list[Expr] = []
    for argument in arguments:
        if argument.name not in supplied:
            if argument.default is None:
                raise Unusable(f"the argument {argument.name!r} is missing")
            values += map(sp.Float, argument.default)
            continue
        if entry_count(supplied[argument.name]) > max(len(argument.labels), 1000):
            raise Unusable(
                f"the argument {argument.name!r} has more entries than its shape"
                f" {argument.shape}"
            )
        shape, entries = flatten(supplied[argument.name])
        if [n for n in shape if n > 1] != [n for n in argument.shape if n > 1]:
            raise Unusable(
                f"the argument {argument.name!r} has shape {shape},"
                f" but needs {argument.shape}"
            )
        values += entries
    return tuple(values)


def _unused_labels(scope: Scope, callee: str, labels: Sequence[str]) -> list[str]:
    prefix, count = callee, len(scope.steps)
    while any(f"{prefix}.{label}" in scope.names for label in labels):
        prefix, count = f"{callee}_{count}", count + 1
    return [f"{prefix}.{label}" for label in labels]


def _returned(outputs: Sequence[Output], symbols: tuple[Expr, ...]) -> Expr:
    if len(outputs) == 1:
        return unflatten(outputs[0].shape, symbols)
    named: dict[str, Expr] = {}
    remaining = iter(symbols)
    for output in outputs:
        own = tuple(next(remaining) for _ in output.labels)
        named |= dict(zip(output.labels, own, strict=True))
        named[output.name] = unflatten(output.shape, own)
    column = Outputs(symbols)
    column.named = named
    return column
