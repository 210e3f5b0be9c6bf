"""Models from models: calling one inside another, and cutting one down."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from .errors import Unusable
from .expressions import Expr, ModelSymbol, flatten, unflatten
from .graph import CONDITIONS, Graph, Ref, transplant
from .records import Argument, Call, Output, Singularity

if TYPE_CHECKING:
    from .model import Model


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
    model: Model, other: Model, args: Sequence[object], kwargs: Mapping[str, object]
) -> Expr:
    """Copy `other`'s graph into `model`, and return symbols for its outputs."""
    if other is model:
        raise Unusable("a model cannot call itself")
    if not other._outputs:
        raise Unusable("it has no outputs")
    arguments = other._arguments
    values = bind_arguments(arguments, args, kwargs)
    leaves = [ref for argument in arguments for ref in argument.refs]
    with model._origin(other.name, ""):
        given = dict(zip(leaves, map(model._lowering.number, values), strict=True))
    affected = [affected_rows(other, found) for found in other._singularities]

    source, graph = other._graph, model._graph
    results = [ref for output in other._outputs for ref in output.refs]
    conditions = [item.ref for item in (*other._requirements, *other._singularities)]
    statuses = {
        code: model._statuses.inherit(status)
        for code, status in other._statuses.by_code.items()
    }

    def adapt(node: int, operands: tuple[Ref, ...]) -> Ref | None:
        if source.ops[node] == "root":
            return graph.node("root", operands, statuses[source.data[node]].code)
        return operands[0] if source.ops[node] == "tag" else None

    shift = len(model._origins)
    moved = transplant(source, results + conditions, graph, given, adapt, shift)
    for origin in other._origins:
        entries = tuple(
            (label, unit, moved(ref))
            for label, unit, ref in origin.entries
            if abs(ref) in moved
        )
        model._origins.append(replace(origin, entries=entries))

    # A tag is a node that nothing else shares, so its users are exactly the row's.
    refs = [moved(ref) for ref in results]
    for row in sorted({row for rows in affected for row in rows}):
        refs[row] = graph.node("tag", (refs[row],), len(graph))
    labels = [label for output in other._outputs for label in output.labels]
    symbols = model._bind(_unused_labels(model, other.name, labels), refs)
    parts = (tuple(arguments), tuple(other._steps), tuple(other._outputs))
    call = Call(other.name, *parts, values, symbols)
    model._steps.append(call)

    def inherited(item: Any, **changes: Any) -> Any:
        status, scope = statuses[item.status.code], (call, *item.scope)
        return replace(item, status=status, ref=moved(item.ref), scope=scope, **changes)

    model._requirements += map(inherited, other._requirements)
    model._singularities += [
        inherited(found, outputs=(), tags=tuple(refs[row] for row in rows))
        for found, rows in zip(other._singularities, affected, strict=True)
    ]
    shared = hash(values)
    steps = tuple(ModelSymbol(symbol.name, values, shared) for symbol in symbols)
    return _returned(other._outputs, steps)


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


def _unused_labels(model: Model, callee: str, labels: Sequence[str]) -> list[str]:
    prefix, count = callee, len(model._steps)
    while any(f"{prefix}.{label}" in model._names for label in labels):
        prefix, count = f"{callee}_{count}", count + 1
    fresh = [f"{prefix}.{label}" for label in labels]
    model._names.update(fresh)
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


def rows_named(outputs: Sequence[Output], names: Sequence[str]) -> list[int]:
    """The rows that the names of outputs, or of their components, stand for."""
    rows: dict[str, list[int]] = {}
    labelled = [(output.name, label) for output in outputs for label in output.labels]
    for row, keys in enumerate(labelled):
        for key in dict.fromkeys(keys):
            rows.setdefault(key, []).append(row)
    for name in names:
        if name not in rows:
            known = ", ".join(output.name for output in outputs) or "none"
            raise Unusable(f"there is no output {name!r}; the outputs are {known}")
    return [row for name in names for row in rows[name]]


def affected_rows(model: Model, singularity: Singularity) -> list[int]:
    """The rows whose derivatives do not exist at a singular geometry."""
    results = [ref for output in model._outputs for ref in output.refs]
    if singularity.outputs is None:
        return list(range(len(results)))
    if not singularity.tags:
        return sorted(set(rows_named(model._outputs, singularity.outputs)))
    graph = model._graph
    numbers = (n for n in graph.cone(results) if graph.ops[n] not in CONDITIONS)
    users = graph.dependents(singularity.tags, numbers)
    return [row for row, ref in enumerate(results) if abs(ref) in users]


def keep_only(model: Model, names: Sequence[str]) -> None:
    """Cut `model` down to the named outputs, in the order given."""
    rows = rows_named(model._outputs, names)
    if not rows or len(set(rows)) < len(rows):
        raise Unusable("name at least one output, and each only once")
    graph, before = model._graph, model._outputs
    results = [ref for output in before for ref in output.refs]
    labels = [label for output in before for label in output.labels]

    singularities = []
    for found in model._singularities:
        kept = tuple(labels[row] for row in affected_rows(model, found) if row in rows)
        if kept:
            own = found.outputs is not None and not found.tags
            singularities.append(replace(found, outputs=kept) if own else found)
    model._singularities = singularities

    model._outputs = [_part(before, name) for name in names]
    model._output_names = {n for out in model._outputs for n in (out.name, *out.labels)}
    everything = set(graph.cone(results))
    selected = set(graph.cone(results[row] for row in rows))
    model._requirements = [
        requirement
        for requirement in model._requirements
        if _is_needed(graph, requirement.ref, everything, selected)
    ]


def _part(outputs: Sequence[Output], name: str) -> Output:
    for output in outputs:
        if output.name == name:
            return output
    output = next(output for output in outputs if name in output.labels)
    k = output.labels.index(name)
    unit, ref, expr = (output.units[k],), (output.refs[k],), (output.exprs[k],)
    return Output(name, (), (name,), unit, ref, expr, output.eq, output.description)


def _is_needed(
    graph: Graph, condition: Ref, everything: set[int], selected: set[int]
) -> bool:
    """Whether a requirement is about the selected outputs.

    It is, unless it reads an argument that only other outputs use, or every
    quantity that it shares with any output belongs to other outputs alone.
    """
    cone = graph.cone([condition])
    dropped = everything - selected
    leaves = [node for node in cone if graph.ops[node] == "argument"]
    if dropped.intersection(leaves):
        return False
    varying = graph.dependents(leaves, cone)
    reached, shared = {abs(condition)}, set()
    for node in reversed(cone):
        if node in reached and node in varying:
            if node in everything and graph.ops[node] not in CONDITIONS:
                shared.add(node)
            else:
                reached.update(map(abs, graph.args[node]))
    return not shared or not shared <= dropped
