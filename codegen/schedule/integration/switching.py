"""Crossing a switch: the change of modes, and the jump in the derivatives.

A step that ends on a switch only notes it. The next trial begins by crossing it.
"""

from __future__ import annotations

from typing import Final

from ....derivations.graph.terms import Term, choose
from .control import Problem
from .crossings import Crossing
from .state import State, entries, vector

#: So many crossings in a row that lead straight back are a slide along the switch.
_MOST_REVERSALS: Final = 4
#: In place of a switch's number, for the modes to be chosen at the start, and to be kept.
_AT_START, _NO_SWITCH = -1, -2


def first_switch_state(problem: Problem) -> State:
    flow, number, zero = problem.flow, problem.sketch.number, problem.sketch.number(0)
    state = entries("mode", [zero] * (len(flow.modes) - 1))
    state |= entries("offset", [zero] * flow.dimension)
    state |= dict.fromkeys(("is_free", "lag", "reversals"), zero)
    return state | {"crossed": number(_AT_START), "last_switch": number(_NO_SWITCH)}


def after_switch(problem: Problem, state: State) -> tuple[list[Term], list[Term], Term]:
    """Give the state and the modes past any switch that was noted, and a fault or 0."""
    flow, sketch, zero = problem.flow, problem.sketch, problem.sketch.number(0)
    assert flow.switches
    y, held, crossed = vector(state, "y"), vector(state, "mode"), state["crossed"]
    old = [*y[: flow.dimension], zero, *held]
    time, body = problem.time_at(state["elapsed"], zero), flow.switches.modes
    values = [*old, time, *problem.operands][: len(body.program.leaves) - 1]
    pairs = zip(sketch.inline(body, [*values, crossed]).results, held, strict=True)
    modes = [choose(crossed > _NO_SWITCH, *pair) for pair in pairs]
    if not flow.reset:
        return y, modes, zero
    loop = problem.loop(
        "jump", "The jump in the derivatives of {}, if a switch has been crossed."
    )
    is_running = loop.run_while(crossed >= 0)
    tangents = loop.states("tangent", y[flow.dimension :])
    rest = (
        time,
        *modes,
        crossed,
        state["lag"],
        *vector(state, "offset"),
        *problem.operands,
    )
    given = [*map(loop.passed, old), *tangents, *map(loop.passed, rest)]
    loop.update(tangents, sketch.inline(flow.reset, given).results[len(old) :])
    loop.update(is_running, zero)
    loop.close(1, checks=(flow.codes, ()))
    return [*y[: flow.dimension], *map(loop.last, tangents)], modes, loop.fault


def noted_switch(
    problem: Problem,
    state: State,
    crossing: Crossing,
    h: Term,
    is_taken: Term,
    is_defined: Term,
) -> State:
    """Give a state with what the next trial must know of the switches.

    A trial that is undefined in its modes is tried again with the branches free.
    """
    switches, was_free = problem.flow.switches, state["is_free"] > 0
    assert switches
    is_switch = is_taken & (crossing.cause >= 0)
    crossed = choose(is_switch, crossing.cause, _NO_SWITCH)
    is_reversal = (
        is_switch & crossing.is_repelled & crossed.equals(state["last_switch"])
    )
    reversals = choose(
        is_reversal, state["reversals"] + 1, is_taken, 0, state["reversals"]
    )
    fault = problem.sketch.number(0)
    for number, own in enumerate(switches.faults):
        fault = choose(crossed.equals(number), own, fault)
    # A mode whose formula held through the step needs no room before its surface.
    offsets = entries("offset", (choose(was_free, x, 0) for x in crossing.offsets))
    return (
        state
        | offsets
        | {
            "lag": choose(was_free, crossing.shift * h, 0),
            "is_free": choose(~is_defined & ~was_free, 1, 0),
            "crossed": crossed,
            "last_switch": choose(is_taken, crossed, state["last_switch"]),
            "reversals": reversals,
            "failure": choose(reversals >= _MOST_REVERSALS, fault, state["failure"]),
        }
    )
