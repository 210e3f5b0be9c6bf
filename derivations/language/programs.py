"""From a model's record to the program of its values, ready to be differentiated."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

from ..calculus.preparation import prepare
from ..graph.errors import ModelWarning
from ..graph.nodes import Ref
from ..graph.program import Origin, Program, Singular
from .records import ModelRecord


def program_of(model: ModelRecord, columns: Sequence[Ref], epsilon: float) -> Program:
    graph, values = model.graph, model.results
    varying = graph.dependents(columns, graph.cone(values))
    singularities = []
    for found in model.singularities:
        # A called model's singular output costs no row if no column moves it.
        moving = replace(found, tags=tuple(t for t in found.tags if t in varying))
        rows = tuple(model.affected_rows(moving))
        singularities.append(Singular(found.status.code, found.ref, rows))
    written = Program(
        graph,
        epsilon,
        tuple(ref for argument in model.arguments for ref in argument.refs),
        tuple(columns),
        tuple((item.status.code, item.ref) for item in model.requirements),
        tuple(singularities),
        (values,),
        model.origins,
    )
    program, doubts = prepare(written, model.order)
    by_step = {(d.origin and (d.origin.name, d.origin.line)): d for d in doubts}
    for doubt in by_step.values():
        _warn(model, *doubt)
    return program


def _warn(model: ModelRecord, origin: Origin | None, message: str) -> None:
    step = f", step {origin.name!r}" if origin else ""
    warnings.warn_explicit(
        f"model {model.name!r}{step}: {message}",
        ModelWarning,
        *((origin and origin.line) or model.line),
    )
