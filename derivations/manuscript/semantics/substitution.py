"""Substitute a step's name into the formulas that spell it out without naming it.

A paper writes ω = acos(n·e/ne), later names that quotient α, and differentiates by α.
"""

from __future__ import annotations

import ast

from ...audit.formula import Node, symbols_in
from ...audit.trees import name, rewritten
from ...audit.values import EvaluationError
from ..symbols.sampling import is_close, true_values
from ..symbols.steps import USUAL, Steps


def substitute_step(steps: Steps, node: Node, step: str) -> Node:
    """Put the step in place of each part that equals it, here and in all other steps."""
    written = {*symbols_in(node)} - {"pi"}
    if step not in steps.formulas or not written <= steps.shapes.keys():
        return node
    truths = true_values(steps, USUAL, [*map(name, (step, *written))], 2)
    if not truths:
        return node
    own = {*symbols_in(steps.formulas[step])}

    def change(part: Node) -> Node | None:
        # Equal values alone would cut the formula off from what it is written in.
        if not isinstance(part, ast.BinOp | ast.Call) or {*symbols_in(part)} != own:
            return None
        try:
            is_equal = all(is_close(x.value(name(step)), x.value(part)) for x in truths)
        except EvaluationError:
            return None
        return name(step) if is_equal else None

    later = steps.formulas.keys() - steps.dependencies([step]) - steps.searched[step]
    steps.searched[step] |= later
    changed = {each: rewritten(steps.formulas[each], change) for each in sorted(later)}
    found = rewritten(node, change)
    for each, formula in changed.items():
        if formula is not steps.formulas[each]:
            steps.define(each, formula, steps.shapes[each])
    return found
