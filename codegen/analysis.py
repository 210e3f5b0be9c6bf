"""The first stage: from a model to its interface and the program of its values."""

from __future__ import annotations

import hashlib
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Final

from ..derivations import records
from ..derivations.composition import affected_rows
from ..derivations.errors import ModelWarning, Unusable
from ..derivations.graph import NO_ORIGIN, Graph, Ref
from ..derivations.listing import listing
from ..derivations.model import Model, name_list
from ..derivations.preparation import Preparation
from ..derivations.taming import tame
from . import names
from .interface import Interface, Port, StatusCode
from .program import Program, Singular

DOUBLE_EPSILON: Final = 2.0**-52
MAX_DERIVATIVES: Final = 1_000_000

_COMMON_STATUSES = (
    StatusCode(0, "OK", "good"),
    StatusCode(
        records.INPUT_NOT_FINITE, "INPUT_NOT_FINITE", "an argument is not finite"
    ),
    StatusCode(
        records.RESULT_NOT_FINITE,
        "RESULT_NOT_FINITE",
        "a result is not finite: an overflow, a division by zero, or a function"
        " outside its domain",
    ),
    StatusCode(records.NULL_POINTER, "NULL_POINTER", "a pointer is null"),
)


@dataclass(frozen=True)
class Analysis:
    interface: Interface
    program: Program


def analyse(model: Model, epsilon: float = DOUBLE_EPSILON) -> Analysis:
    with model._blame(None):
        if not model._outputs:
            raise Unusable("it has no outputs; add one with model.output(name, expr)")
        if not model._declared:
            raise Unusable("it has no arguments; add one with model.input(name)")
        labels, columns = _columns(model)
        order = 2 if model.hessian else 1
        values = tuple(ref for output in model._outputs for ref in output.refs)
        if (count := len(values) * len(columns) ** order) > MAX_DERIVATIVES:
            raise Unusable(
                f"its {count:,} derivatives pass the limit of {MAX_DERIVATIVES:,}"
            )
        program = _program(model, columns, values, epsilon)

    interface = Interface(
        name=model.name,
        identifier=names.kernel_identifier(model.name),
        description=model.description,
        source=model.source,
        equations=tuple(
            sorted(
                {o.eq for o in program.origins if o.eq and o.entries},
                key=_citation_order,
            )
        ),
        fingerprint="",
        arguments=_argument_ports(model._arguments),
        outputs=tuple(
            _port(output, names.identifier(output.name), eq=output.eq)
            for output in model._outputs
        ),
        columns=labels,
        order=order,
        statuses=_statuses(model, program),
        singular_rows=tuple((s.bit, s.rows) for s in program.singularities),
    )
    fingerprint = _fingerprint(interface, program)
    return Analysis(replace(interface, fingerprint=fingerprint), program)


def _citation_order(eq: str) -> tuple[int, str]:
    """9 before 10, and both before a key such as TCA."""
    return len(eq) if eq.isdigit() else sys.maxsize, eq


def _columns(model: Model) -> tuple[tuple[str, ...], tuple[Ref, ...]]:
    choices: dict[str, list[tuple[str, Ref]]] = {}
    for argument in model._arguments:
        entries = list(zip(argument.labels, argument.refs, strict=True))
        choices |= {label: [(label, ref)] for label, ref in entries}
        choices[argument.name] = entries
    inputs = [argument.name for argument in model._arguments if argument.is_input]
    wanted = inputs if model.wrt is None else name_list(model.wrt)
    for name in wanted:
        if name not in choices:
            known = ", ".join(argument.name for argument in model._arguments)
            raise Unusable(f"wrt names {name!r}, but the arguments are {known}")
    columns = [entry for name in wanted for entry in choices[name]]
    if not columns:
        raise Unusable(
            "there is nothing to differentiate by: add an input, or give wrt"
        )
    if len(set(columns)) < len(columns):
        raise Unusable("wrt names an argument twice")
    return tuple(label for label, _ in columns), tuple(ref for _, ref in columns)


def _program(
    model: Model, columns: tuple[Ref, ...], values: tuple[Ref, ...], epsilon: float
) -> Program:
    source = model._graph
    varying = source.dependents(columns, source.cone(values))
    singularities = []
    for found in model._singularities:
        # A called model's singular output costs no row if no column moves it.
        moving = replace(found, tags=tuple(t for t in found.tags if t in varying))
        rows = tuple(affected_rows(model, moving))
        singularities.append(Singular(found.status.code, found.ref, rows))

    program = Program(
        source,
        epsilon,
        tuple(ref for argument in model._arguments for ref in argument.refs),
        columns,
        tuple((item.status.code, item.ref) for item in model._requirements),
        tuple(singularities),
        (values,),
        tuple(model._origins),
    )
    regular = [condition for _, condition in program.requirements]
    regular += [-singular.condition for singular in program.singularities]
    roots, order = [*program.leaves, *program.roots], 2 if model.hessian else 1
    ready = Preparation(source, roots, columns, order, epsilon, regular)
    for origin in dict.fromkeys(ready.doubts):
        _warn_of_branch(model, None if origin == NO_ORIGIN else program.origins[origin])
    graph, program = ready.graph, program.moved(ready.graph, ready.moved)
    tamed = tame(graph, [*program.leaves, *program.roots])
    return program.moved(graph, tamed).rebuilt(Graph())


def _warn_of_branch(model: Model, origin: records.Origin | None) -> None:
    step = f", step {origin.name!r}" if origin else ""
    warnings.warn_explicit(
        f"model {model.name!r}{step}: a branch holds only on an equality, and the limit"
        " of its neighbour's derivatives there was not found. The kernel gives the"
        " branch's own, which may be wrong. Write a series for a small range about the"
        " point or, if there is no derivative, state that with model.singular",
        ModelWarning,
        *((origin and origin.line) or model._line),
    )


def _port(
    item: records.Argument | records.Output, identifier: str, eq: str = ""
) -> Port:
    return Port(
        item.name,
        identifier,
        item.shape,
        item.labels,
        item.units,
        item.description,
        eq=eq,
    )


def _argument_ports(arguments: Sequence[records.Argument]) -> tuple[Port, ...]:
    # A name that is safe as it stands is never given to another argument.
    safe = {a.name for a in arguments if names.identifier(a.name) == a.name}
    scope = names.Namespace(safe)
    return tuple(
        replace(
            _port(
                a, a.name if a.name in safe else scope.claim(names.identifier(a.name))
            ),
            is_input=a.is_input,
            default=a.default,
        )
        for a in arguments
    )


def _statuses(model: Model, program: Program) -> tuple[StatusCode, ...]:
    graph = program.graph
    used = {code for code, _ in program.requirements}
    used |= {singular.bit for singular in program.singularities}
    used |= {graph.data[node] for node, op in enumerate(graph.ops) if op == "root"}
    taken = [status.identifier for status in _COMMON_STATUSES]
    scope = names.Namespace([*taken, "H", "ROWS", "COLUMNS", "NONZEROS", "SPARSITY"])
    own = [model._statuses.by_code[code] for code in used]
    return _COMMON_STATUSES + tuple(
        StatusCode(
            s.code,
            scope.claim(names.constant(s.name or s.message) or "STATUS"),
            s.message,
        )
        for s in sorted(own, key=lambda status: (status.code > 0, abs(status.code)))
    )


def _fingerprint(interface: Interface, program: Program) -> str:
    """Changes with anything about the model that can reach generated code."""
    graph = program.graph
    text, number = listing(graph, [*program.leaves, *program.roots])
    named = [
        (origin.eq, label, unit, number(ref))
        for origin in program.origins
        for label, unit, ref in origin.entries
        if abs(ref) in number
    ]
    codes = [code for code, _ in program.requirements]
    whole = ascii((interface, text, named, codes))
    return hashlib.sha256(whole.encode()).hexdigest()[:16]
