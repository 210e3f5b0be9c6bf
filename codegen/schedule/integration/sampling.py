"""A flow's whole solution: its end, and its samples, which a loop around the steps stores."""

from __future__ import annotations

from ....derivations.graph.arrays import items, table
from ....derivations.graph.flows import Failure, Flow
from ....derivations.graph.terms import Term, choose
from . import dense
from .control import Problem
from .sketches import Sketch
from .state import State, vector
from .stepping import first_state, stepped


def solution(sketch: Sketch, flow: Flow) -> list[Term]:
    """Give the entries of a flow's array."""
    problem, zero = Problem(sketch, flow), sketch.number(0)
    first, width = first_state(problem), len(problem.moving)
    last, samples = (
        _sampled(problem, first)
        if flow.samples
        else (stepped(problem, first, None), [])
    )
    stopped = last.get("stopped", zero)
    time = choose(
        stopped > 0,
        problem.first_time + problem.way * last["elapsed"],
        problem.last_time,
    )
    modes = [zero, *vector(last, "mode")] if flow.switches else []
    ends = [[x, *samples[k::width]] for k, x in enumerate(vector(last, "y"))]
    ends[flow.dimension : flow.dimension] = [[x] * (1 + flow.samples) for x in modes]
    return [last["failure"], time, stopped, *(entry for own in ends for entry in own)]


def _sampled(problem: Problem, first: State) -> tuple[State, list[Term]]:
    """Run to each sample's time in turn, and then to the end."""
    sketch, flow, graph, span = (
        problem.sketch,
        problem.flow,
        problem.sketch.graph,
        problem.span,
    )
    loop = problem.loop(
        "samples",
        "The integration of {} up to each time of t_eval, and then to its end.",
    )
    state = {name: loop.state(name, value) for name, value in first.items()}
    times = [x.ref for x in (*problem.times, problem.last_time)]
    numbers = [x for x in map(graph.value, times[:-1]) if x is not None]
    array = (
        table(graph, [*numbers, 0.0])
        if len(numbers) == flow.samples
        else graph.node("pack", tuple(times))
    )
    time = sketch.named(
        "t", sketch.term(graph.node("entry", (array, loop.counter.ref), (1, 0)))
    )
    is_sample = loop.counter < flow.samples
    wanted = sketch.named("wanted", problem.way * (time - problem.first_time))
    # A time that was computed from the span's ends may miss one by a rounding.
    slack = 4 * problem.epsilon * (abs(problem.first_time) + abs(problem.last_time))
    previous = loop.state("previous", 0)
    is_misplaced = is_sample & ((wanted < previous - slack) | (wanted > span + slack))
    failure = choose(
        is_misplaced & state["failure"].equals(0), Failure.BAD_TIMES, state["failure"]
    )
    target = choose(is_sample, wanted.at_most(span), 2 * span + 1)
    last = stepped(problem, state | {"failure": failure}, target)

    is_within = (target < last["elapsed"]) & (last["dense_step"] > 0)
    share = (target - last["dense_start"]) / choose(is_within, last["dense_step"], 1)
    coefficients, row = vector(last, "dense"), []
    for k, end in enumerate(vector(last, "y")):
        own = coefficients[k * dense.TERMS :][: dense.TERMS]
        row.append(choose(is_within, dense.value_at(own, share), end))
    loop.update(
        [*state.values(), previous], [*last.values(), wanted.at_least(previous)]
    )
    loop.keep_rows(flow.samples + 1, len(row))
    loop.close(flow.samples + 1, row=row)
    samples = sketch.terms(items(graph, loop.stored, range(flow.samples * len(row))))
    return {name: loop.last(leaf) for name, leaf in state.items()}, samples
