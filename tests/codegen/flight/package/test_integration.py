"""An integration as flight C."""

import re
import subprocess

import pytest
import sympy as sp
from forms import STRICT_C
from stages import export

from orbitsmith import Model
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
    export([sinking()], tmp_path, ExportOptions(precision, "osm"), print)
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
