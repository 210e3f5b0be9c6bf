"""Bounding the work of the evidence on a kernel that integrates.

Drawn arguments can take an integration to `max_steps`, which no simulation could afford.
So the evidence is gathered on a twin that gives up a little after the examples' longest
arc. Wherever it does not give up, it does just what the kernel does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Final

import numpy as np

from ....derivations.graph.closures import Closure, closure_node, with_closures
from ....derivations.graph.flows import Flow
from ....derivations.graph.nodes import Graph, Ref
from ....derivations.graph.program import Program
from ...schedule.plan import Schedule
from ..execution.simulation import simulate
from ..subject import Subject
from .space import ArgumentSpace

#: The bounds on steps that are tried in turn. The one after the first that suffices is used.
_BOUNDS: Final = (16, 24, 36, 54, 81, 120, 180, 270, 400, 600, 900)


def with_short_arcs(
    subject: Subject, program: Program, scheduled: Callable[[Program], Schedule]
) -> Program:
    """Give the twin of a program. `scheduled` gives a program's last entry point."""
    space = ArgumentSpace(subject.interface, subject.precision)
    if not subject.model.examples:
        return _bounded(program, _BOUNDS[2])
    for bound, roomier in pairwise(_BOUNDS):
        run = simulate(
            scheduled(_bounded(program, bound)), space.rounded(subject.model.examples)
        )
        is_short = ~np.isin(run.status, [*subject.spent_statuses])
        # One long example need not slow the search, if others are short.
        if is_short.all() or (bound >= _BOUNDS[5] and is_short.any()):
            return _bounded(program, roomier)
    return _bounded(program, _BOUNDS[5])


def _bounded(program: Program, steps: int) -> Program:
    def enter(graph: Graph, args: tuple[Ref, ...], closure: Closure) -> Ref:
        closure = closure.with_program(_bounded(closure.body.program, steps))
        if isinstance(closure, Flow):
            closure = replace(closure, max_steps=min(steps, closure.max_steps))
        return closure_node(graph, args, closure)

    return with_closures(program, enter)
