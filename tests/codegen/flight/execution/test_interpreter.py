"""The interpreter against C's own definitions, by both of the ways in which it is run."""

import itertools
import math
from ctypes import CDLL, c_double, c_float, c_int
from ctypes.util import find_library

import numpy as np
import pytest
from nestings import CONSTRUCTS, POINTS, Written

from orbitsmith.codegen.flight.building import subject_of
from orbitsmith.codegen.flight.execution.circuit import Circuit
from orbitsmith.codegen.flight.execution.kernels import circuits_of
from orbitsmith.codegen.flight.execution.operations import IEEE
from orbitsmith.codegen.flight.execution.runs import CircuitRun
from orbitsmith.codegen.flight.execution.simulation import Simulation, simulate
from orbitsmith.codegen.flight.precision import DOUBLE, SINGLE
from orbitsmith.codegen.interface.entry_points import EntryPoint
from orbitsmith.codegen.schedule.blocks import Block
from orbitsmith.derivations.graph.nodes import Graph
from orbitsmith.derivations.graph.ops import OPS, having

LIBM = CDLL(find_library("m"))
PRECISIONS = pytest.mark.parametrize(
    "precision", [DOUBLE, SINGLE], ids=lambda p: p.real
)


def in_a_circuit(graph, leaves, node, precision, points):
    circuit = Circuit("", graph, leaves, nodes=[node])
    return CircuitRun.at(circuit, precision, points)(node)[0]


def in_a_simulation(graph, leaves, node, precision, points):
    run = Simulation(Block(graph, (), {}, {}, None), len(points), points.dtype)
    run.values.update(zip(leaves, points.T[:, None], strict=True))
    return run(node, np.ones(len(points), bool))[0]


DRIVERS = pytest.mark.parametrize("driver", [in_a_circuit, in_a_simulation])


@np.errstate(all="ignore")
def interpreted(driver, op, precision, points):
    graph, points = Graph(), np.array(points, precision.dtype)
    leaves = [graph.node("argument", (), k) for k in range(points.shape[1])]
    found = driver(graph, leaves, graph.node(op, tuple(leaves)), precision, points)
    assert found.dtype == precision.dtype
    return found


def by_libm(op, precision, points):
    function = getattr(LIBM, OPS[op].c + precision.suffix)
    real = function.restype = c_float if precision == SINGLE else c_double
    if op == "ldexp":
        return [function(real(x), c_int(int(n))) for x, n in points]
    return [function(*map(real, point)) for point in points]


@DRIVERS
@PRECISIONS
def test_logb_is_as_c_defines_it(driver, precision):
    """C99, F.9.3.11: logb(±0) is -∞ and logb(±∞) is +∞. By 7.12.6.11, a subnormal number
    counts as if it were normalised."""
    least = -149 if precision == SINGLE else -1074
    defined = [(0.0, -math.inf), (math.inf, math.inf), (math.nan, math.nan)]
    defined += [(1.0, 0), (0.75, -1), (8.0, 3), (2.0**least, least)]
    points = [[sign * x] for x, _ in defined for sign in (1, -1)]
    expected = [y for _, y in defined for _ in range(2)]
    np.testing.assert_array_equal(by_libm("logb", precision, points), expected)
    np.testing.assert_array_equal(
        interpreted(driver, "logb", precision, points), expected
    )


@DRIVERS
@PRECISIONS
@pytest.mark.parametrize("op", sorted(having(lambda op: op.c)))
def test_each_call_agrees_with_the_c_library(op, driver, precision):
    """Exactly, where IEEE 754 fixes the result."""
    numbers = [-7.25, -1.5, -0.625, 0.03125, 0.375, 1.125, 3.0, 20.5]
    seconds = [*itertools.product([-3.0, 2.0, 5.0], repeat=len(OPS[op].operands) - 1)]
    points = [[x, *rest] for x in numbers for rest in seconds]
    found, expected = interpreted(driver, op, precision, points), by_libm(
        op, precision, points
    )
    assert np.isfinite(expected).sum() >= 3
    np.testing.assert_allclose(
        found, expected, 0 if op in IEEE else 4 * precision.epsilon
    )


@pytest.mark.parametrize("name", CONSTRUCTS)
@np.errstate(all="ignore")
def test_a_schedule_and_its_circuit_give_the_same_bits(name):
    """With no library call, which each takes from a different source."""
    written = Written(name, wrt=())

    def inner(m, x):
        return [x[0] * x[1] / 4, (x[0] - x[1]) * m.gain / 8]

    def integrate(inner, m, x):
        def rates(t, y):
            return [abs(rate) for rate in inner(m, y)]

        return m.model.integrate("s", rates, (0, 4), x, t_eval=[1]).samples

    construct = integrate if name == "integrate" else CONSTRUCTS[name]
    written.model.output("y", construct(inner, written, written.x))
    subject = subject_of(written.model.freeze(), DOUBLE)
    (circuit,), points = circuits_of(subject), np.array([[*p, 0.75] for p in POINTS])
    run, outcome = CircuitRun.at(circuit, DOUBLE, points), simulate(
        subject.plans[0], points
    )
    assert not outcome.status.any() and not run.errors.any()
    for (row,), ref in circuit.results[EntryPoint.VALUE]:
        np.testing.assert_array_equal(run(ref)[0], outcome.entries[row])
