"""An integration as flight C."""

import re
import subprocess

import numpy as np
import pytest
import sympy as sp
from forms import STRICT_C
from stages import evaluate, export

from orbitsmith import Model
from orbitsmith.codegen.flight.building import subject_of
from orbitsmith.codegen.flight.execution.simulation import simulate
from orbitsmith.codegen.flight.package.exporting import ExportOptions
from orbitsmith.codegen.flight.precision import DOUBLE, SINGLE


def sinking():
    """A level sinks, faster after a time, until it meets a floor."""
    model = Model("sinking")
    start, time = model.input("start"), model.parameter("time", default=0.25)
    arc = model.integrate(
        "arc", lambda t, y: -sp.Piecewise((1, t < time), (2, True)) * y, (0, 1), [start],
        event=lambda t, y: y[0] - 0.5, t_eval=[0.125], max_steps=200,
    )  # fmt: skip
    model.output("y", [arc.t, arc.samples[0]])
    model.example(1)
    return model


@pytest.mark.campaign
@pytest.mark.parametrize("precision", [DOUBLE, SINGLE], ids=["double", "float"])
def test_it_states_its_bound_and_passes_its_self_test(precision, tmp_path):
    warnings = export([sinking()], tmp_path, ExportOptions(precision, "osm"), print)
    assert "seeks no case for the branches and table rows" in "".join(warnings)
    assert "_STEPS_MAX_ITERATIONS (201)" in (tmp_path / "include/sinking.h").read_text()
    source = (tmp_path / "src/sinking.c").read_text()
    assert not re.search(
        r"\b(malloc|while|goto)\b", re.sub(r"(?s)/\*.*?\*/", "", source)
    )

    flags = " ".join([*STRICT_C, "-Wdouble-promotion"])
    line = ["make", "-s", "-C", tmp_path, "test", f"CFLAGS={flags}"]
    assert subprocess.check_output(line, text=True).endswith(" passed, 0 failed\n")

    # The test can fail: this spoils a weight of the method in its fourth digit.
    spoilt, count = re.subn(r"4\.450", "4.451", source)
    (tmp_path / "src/sinking.c").write_text(spoilt)
    assert (
        count and "FAIL" in subprocess.run(line, capture_output=True, text=True).stdout
    )


def test_a_float_step_that_ends_just_short_of_the_event_does_not_stop_there():
    """The next trial leaves the domain, as it would if the event lay on its edge."""
    model = Model("late", wrt=())
    end = model.input("end")

    def rates(t, y):
        model.require(y[0] < end + 0.01, "it is too far")
        return [1]

    arc = model.integrate(
        "arc", rates, (0, 1000), [0], event=lambda t, y: y[0] - end, max_step=1
    )
    model.output("t", arc.t)
    (plan,) = subject_of(model.freeze(), SINGLE).printed
    ends = (30 + np.linspace(0, 1e-3, 20)).astype("f")
    outcome = simulate(plan, ends[:, None])
    assert not outcome.status.any()
    np.testing.assert_allclose(outcome.entries[0], ends, 1e-6)


def test_a_requirement_on_a_failed_integration_has_its_status_in_mpmath():
    model = Model("edge")

    def rates(t, y):
        model.require(y[0] < 1, "it is too far")
        return [1]

    arc = model.integrate(
        "arc", rates, (0, 1), model.input("x"), event=lambda t, y: y[0]
    )
    model.require(arc.stopped, "it has not landed")
    model.output("t", arc.t)
    kernel = model.compile()
    assert kernel.statuses[evaluate(model, [2]).status] == "it is too far"
    assert kernel.statuses[evaluate(model, [-2]).status] == "it has not landed"
