"""The verifier names each kind of malformed program, and the dump can be read."""

from dataclasses import replace

import pytest
import sympy as sp
from graphs import arguments, program
from stages import analyse

from orbitsmith import Model
from orbitsmith.codegen import pipeline
from orbitsmith.codegen.optimise import search
from orbitsmith.derivations.graph.closures import Body, Loop, closure_node
from orbitsmith.derivations.graph.dump import dump
from orbitsmith.derivations.graph.nodes import ONE, TRUE
from orbitsmith.derivations.graph.properties import Stage
from orbitsmith.derivations.graph.verifier import MalformedProgram, verified, verify


def looped(g, x, step, *operands):
    inner, state, _ = arguments(2)
    body = Body.of(program(inner, step(inner, state)))
    loop = closure_node(g, [x, *operands], Loop("u", body, 1, 3, ()))
    return g.node("item", (loop,), 1)


FAULTS = {
    "%4 = tgamma %3: it has no row": lambda g, x: g.node("tgamma", (x,)),
    "operands are 'nn', and should be 'n'": lambda g, x: g.node("sin", (x, x)),
    "operands are 'nc', and should be 'nn'": lambda g, x: g.node("add", (x, TRUE)),
    "should be 'cnn'": lambda g, x: g.node("select", (x, x, ONE)),
    "its data cannot be a int": lambda g, x: g.node("sin", (x,), 3),
    "its data cannot be a NoneType": lambda g, x: g.node("checked", (x, TRUE)),
    "has its sign on the edge": lambda g, x: g.node("const", (), -2.0),
    "%9 is no earlier node": lambda g, x: g.node("sin", (9,)),
    "root %9 is not in the graph": lambda g, x: 9,
    "an array cannot be negated": lambda g, x: g.node(
        "item", (-g.node("pack", (x,)),), 0
    ),
    "not legal in the stage KERNEL": lambda g, x: g.call("max", x, ONE),
    "a result must be a number": lambda g, x: g.less(x, ONE),
    "%5 = frozen %3: it is not legal": lambda g, x: looped(
        g, x, lambda h, u: h.call("frozen", u)
    ),
    "takes 0 operands, and is given 1": lambda g, x: looped(g, x, lambda h, u: u, x),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_malformed_node_is_named(message):
    graph, x = arguments(1)
    with pytest.raises(MalformedProgram, match=message):
        verify(program(graph, FAULTS[message](graph, x)), Stage.KERNEL)


def test_malformed_roots_are_named():
    graph, x, y = arguments(2)
    total = graph.add(x, y)
    sound = program(graph, total)
    verify(sound, Stage.KERNEL)
    for message, change in {
        "not among the program's leaves": {"leaves": (x,)},
        "cannot be a leaf": {"leaves": (x, y, total)},
        "a requirement must be a condition": {"requirements": ((-4, x),)},
        "each derivative needs one place": {"results": ((total,), (ONE,))},
    }.items():
        with pytest.raises(MalformedProgram, match=message):
            verify(replace(sound, **change), Stage.KERNEL)


def test_dead_nodes_do_not_count():
    graph, x = arguments(1)
    graph.call("frozen", x)
    verify(program(graph, graph.call("sin", x)), Stage.KERNEL)
    with pytest.raises(MalformedProgram):
        verify(program(graph, graph.call("frozen", x)), Stage.KERNEL)


def test_users_do_not_pay_for_it(monkeypatch):
    graph, x = arguments(1)
    broken = program(graph, graph.node("tgamma", (x,)))
    monkeypatch.delenv("ORBITSMITH_VERIFY")
    assert verified(broken, Stage.KERNEL) is broken


@pytest.mark.parametrize(
    "name",
    """share_reciprocals regroup_values sums_to_products regroup_derivatives
    fuse_reciprocals""".split(),
)
def test_a_faulty_pass_is_caught_as_it_returns(name, monkeypatch):
    def faulty(given, *_):
        graph = given.graph.copy()
        wrong = graph.node("sin", (ONE, ONE))
        return replace(given, graph=graph, results=((wrong,), *given.results[1:]))

    monkeypatch.setattr(search, name, faulty)
    model = Model("f")
    model.output("y", sp.exp(model.input("x")))
    with pytest.raises(MalformedProgram, match=r"= sin 1\.0, 1\.0"):
        pipeline.build(analyse(model))


def test_the_dump():
    graph, x, y = arguments(2)
    is_less = graph.less(x, y)
    gap = graph.call("sqrt", graph.add(graph.mul(x, graph.const(3.0)), -y))
    found = dump(program(graph, -gap, requirements=[(-4, -is_less)]))
    assert found.splitlines() == [
        "%3 = argument[0]",
        "%4 = argument[1]",
        "%5 = lt %3, %4",
        "%7 = mul %3, 3.0",
        "%8 = add %4, -%7",
        "%9 = sqrt -%8",
        "require !%5 else -4",
        "y[0] = -%9",
    ]


def test_the_dump_shows_steps_bodies_and_derivatives():
    model = Model("f")
    rho = model.define("rho", sp.exp(model.input("x")))
    model.output("y", model.iterate("u", lambda u, k: sp.cos(u), rho, 100))
    text = dump(pipeline.build(analyse(model)).program)
    assert (
        "= exp %3  ; rho" in text and "= loop[u] " in text and "\ndy[0, 0] = " in text
    )
    assert any(
        line.startswith("    %") and "= cos" in line for line in text.splitlines()
    )
