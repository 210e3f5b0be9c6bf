"""A check in mpmath that a point puts a model's assumed steps in their ranges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import mpmath

from ..graph.program import DOUBLE_EPSILON
from ..language.constructs.calls import Call
from ..language.records import Assumption, ModelRecord
from .runs import Number, Run, Scope, Undefined
from .steps import run_model


def broken_assumption(model: ModelRecord, point: Sequence[Number]) -> Assumption | None:
    """Find the first assumption on a step that a point breaks.

    A step with no value there breaks none.
    """
    assumed = [item for item in model.assumptions if not item.is_argument]
    if not assumed:
        return None
    mp = mpmath.mp.clone()
    mp.dps = 40
    scope = run_model(Run(mp, DOUBLE_EPSILON, None), model, [*map(mp.mpf, point)])
    values = _by_label(model, scope)
    for item in assumed:
        value = values[item.label]
        if not isinstance(value, Undefined) and not item.low <= value <= item.high:
            return item
    return None


def _by_label(model: ModelRecord, scope: Scope) -> dict[str, Any]:
    """Map labels to values. A step's name wins over an output's, as it does in `assume`."""
    labels = [label for output in model.outputs for label in output.labels]
    found = dict(zip(labels, scope.results, strict=True))
    for step in model.steps:
        if isinstance(step, Call):
            inner = _by_label(step.model, scope.calls[step])
            found |= {step.prefix + label: value for label, value in inner.items()}
        else:
            found |= {symbol.name: scope.symbols[symbol] for symbol in step.symbols}
    return found
