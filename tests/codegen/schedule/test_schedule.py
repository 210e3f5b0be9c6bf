"""A schedule computes each value before its use, and checks before what can fail."""

import numpy as np
import pytest
import sympy as sp
from graphs import FUNCTIONS, arguments, program, values
from random_models import random_model
from stages import analyse

from orbitsmith import Model
from orbitsmith.codegen import pipeline
from orbitsmith.codegen.interface.entry_points import EntryPoint
from orbitsmith.codegen.schedule.blocks import Assign
from orbitsmith.codegen.schedule.checks import Check, Evaluate, planned
from orbitsmith.codegen.schedule.cost import work
from orbitsmith.codegen.schedule.routines import everything_in
from orbitsmith.derivations.calculus.effort import Effort
from orbitsmith.derivations.graph.domains import domain
from orbitsmith.derivations.graph.nodes import ONE, TRUE, ZERO
from orbitsmith.derivations.graph.ops import OPS


def planned_steps(given):
    return planned(given, given.graph).steps


def checks(given):
    return [step for step in planned_steps(given) if isinstance(step, Check)]


def status(given, *point):
    failed = (
        c for c in checks(given) if not values(given.graph, [c.condition], *point)[0]
    )
    return next((check.status for check in failed), 0)


def built(model):
    return pipeline.build(analyse(model), Effort.QUICK)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_checked_before_it_runs_unless_it_is_total(name):
    g, x = arguments(1)
    call = g.call(name, x)
    steps = planned_steps(program(g, call))
    if OPS[name].domain.ends:
        assert steps.index(Check(domain(g, call), -2)) < steps.index(Evaluate(call))
    else:
        assert not any(isinstance(step, Check) for step in steps)


def test_a_requirement_stands_in_for_the_checks_that_it_proves():
    g, x, y = arguments(2)
    positive = g.less(ZERO, x)
    results = g.call("log", x), g.div(y, g.call("sqrt", x))
    assert checks(program(g, *results, requirements=[(-4, positive)])) == [
        Check(positive, -4)
    ]


def test_a_sum_of_squares_needs_no_check_under_a_root():
    g, x, y = arguments(2)
    assert not checks(program(g, g.call("sqrt", g.add(g.mul(x, x), g.mul(y, y)))))


def test_the_first_requirement_that_fails_gives_the_status():
    g, x = arguments(1)
    required = [(-4, g.less(ZERO, x)), (-5, g.less(ZERO, g.call("log", x)))]
    given = program(g, x, requirements=required)
    assert [status(given, at) for at in (-1, 0.5, 2)] == [-4, -5, 0]


def test_an_undefined_operation_counts_only_in_the_branch_that_is_taken():
    g, x, y = arguments(2)
    logarithm = g.call("log", x)
    given = program(g, g.select(g.less(y, ONE), logarithm, y))
    assert [status(given, *at) for at in ((-1, 0), (-1, 2), (3, 0))] == [-2, 0, 0]
    (step,) = (s for s in planned_steps(given) if getattr(s, "node", 0) == logarithm)
    assert step.guard != TRUE and not values(g, [step.guard], -1, 2)[0]


@pytest.mark.parametrize("seed", range(4))
def test_no_undefined_operation_runs_in_a_drawn_model(seed):
    given = built(random_model(seed)[0]).program
    graph = given.graph.copy()
    columns = np.random.default_rng(seed).uniform(-2, 2, (3, 500))
    alive, done = np.full(500, True), set()
    for step in planned(given, graph).steps:
        if isinstance(step, Check):
            alive &= values(graph, [step.condition], *columns)[0]
            continue
        operands = {abs(ref) for ref in (*graph.args[step.node], step.guard)}
        assert {node for node in operands if graph.args[node]} <= done
        done.add(step.node)
        runs, is_safe = values(graph, [step.guard, domain(graph, step.node)], *columns)
        assert np.all(~(alive & runs) | is_safe)
    assert alive.any()


@pytest.fixture(scope="module")
def orbit():
    model = Model("orbit", hessian=True)
    t, mu = model.input("t"), model.parameter("mu")
    rate = model.define("rate", sp.sqrt(mu), eq="12")
    angle = model.define(
        "angle", model.iterate("u", lambda u, k: sp.cos(u), rate * t, 100)
    )
    model.output("y", [sp.exp(angle), mu])
    return built(model)


def test_there_is_a_schedule_for_each_entry_point(orbit):
    for plans in (orbit.schedules, orbit.guarded_schedules()):
        assert [plan.entry_point for plan in plans] == [*EntryPoint]
        assert [len(plan.program.results) for plan in plans] == [1, 2, 3]
    value, jacobian, hessian = (work(plan.block) for plan in orbit.schedules)
    assert 100 < value < jacobian < hessian
    assert orbit.schedule(EntryPoint.JACOBIAN).dense(1)[1] == ZERO


def test_statements_keep_the_models_names_and_equations(orbit):
    plan = orbit.guarded_schedules()[1]
    assigned = [s for s in plan.block.statements if isinstance(s, Assign)]
    by_name = {statement.name: statement for statement in assigned}
    assert len(by_name) == len(assigned)
    assert by_name["rate"].eq == "12"
    assert abs(by_name["rate"].ref) in plan.uniform
    assert abs(plan.program.results[0][0]) in plan.strict - plan.uniform


def test_entry_points_share_a_root_solve():
    model = Model("f")
    x = model.input("x")
    model.output("y", model.solve("u", lambda u: u**3 + u - x, x))
    routines, _ = everything_in(plan.block for plan in built(model).schedules)
    assert [routine.name for routine in routines] == ["osm_f_solve_u"]
