"""Calling one model inside another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from ..graph.errors import Unusable
from ..graph.nodes import Ref
from ..graph.walks import transplant
from .draft import Draft
from .expressions import Expr, ModelSymbol, flatten, unflatten
from .records import Argument, Call, ModelRecord, Output


class Outputs(sp.Matrix):  # type: ignore[misc]
    """A called model's outputs in one column, which also takes names as indices."""

    named: Mapping[str, Expr] = {}

    def __getitem__(self, key: Any) -> Expr:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self.named:
            raise KeyError(f"no output {key!r}; there are {', '.join(self.named)}")
        return self.named[key]


def inline(
    model: Draft,
    other: ModelRecord,
    args: Sequence[object],
    kwargs: Mapping[str, object],
) -> Expr:
    """Copy `other`'s graph into `model`, and return symbols for its outputs."""
    if not other.outputs:
        raise Unusable("it has no outputs")
    arguments = other.arguments
    values = bind_arguments(arguments, args, kwargs)
    leaves = [ref for argument in arguments for ref in argument.refs]
    with model.origin(other.name, ""):
        given = dict(zip(leaves, map(model.lowering.number, values), strict=True))
    affected = [other.affected_rows(found) for found in other.singularities]

    source, graph = other.graph, model.graph
    results = [*other.results]
    conditions = [item.ref for item in (*other.requirements, *other.singularities)]
    statuses = {
        code: model.statuses.inherit(status) for code, status in other.statuses.items()
    }

    def adapt(node: int, operands: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] == "root":
            return graph.node("root", operands, statuses[source.data[node]].code)
        return operands[0] if source.ops[node] == "tag" else None

    shift = len(model.origins)
    moved = transplant(source, results + conditions, graph, given, adapt, shift)
    for origin in other.origins:
        entries = tuple(
            (label, unit, moved(ref))
            for label, unit, ref in origin.entries
            if abs(ref) in moved
        )
        model.origins.append(replace(origin, entries=entries))

    # A tag is a node that nothing else shares, so its users are exactly the row's.
    refs = [moved(ref) for ref in results]
    for row in sorted({row for rows in affected for row in rows}):
        refs[row] = graph.node("tag", (refs[row],), len(graph))
    labels = [label for output in other.outputs for label in output.labels]
    symbols = model.bind(_unused_labels(model, other.name, labels), refs)
    call = Call(other.name, arguments, other.steps, other.outputs, values, symbols)
    model.steps.append(call)

    def inherited(item: Any, **changes: Any) -> Any:
        status, scope = statuses[item.status.code], (call, *item.scope)
        return replace(item, status=status, ref=moved(item.ref), scope=scope, **changes)

    model.requirements += map(inherited, other.requirements)
    model.singularities += [
        inherited(found, outputs=(), tags=tuple(refs[row] for row in rows))
        for found, rows in zip(other.singularities, affected, strict=True)
    ]
    shared = hash(values)
    steps = tuple(ModelSymbol(symbol.name, values, shared) for symbol in symbols)
    return _returned(other.outputs, steps)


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
        shape, entries = flatten(supplied[argument.name])
        if [n for n in shape if n > 1] != [n for n in argument.shape if n > 1]:
            raise Unusable(
                f"the argument {argument.name!r} has shape {shape},"
                f" but needs {argument.shape}"
            )
        values += entries
    return tuple(values)


def _unused_labels(model: Draft, callee: str, labels: Sequence[str]) -> list[str]:
    prefix, count = callee, len(model.steps)
    while any(f"{prefix}.{label}" in model.names for label in labels):
        prefix, count = f"{callee}_{count}", count + 1
    fresh = [f"{prefix}.{label}" for label in labels]
    model.names.update(fresh)
    return fresh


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
