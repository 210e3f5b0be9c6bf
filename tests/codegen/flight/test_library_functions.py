"""Each function of one number in the table of operations, through all the flight stages."""

import subprocess

import pytest
from pacing import one_in
from stages import export

from orbitsmith import Model, accuracy, prove
from orbitsmith.codegen.flight.package.exporting import ExportOptions
from orbitsmith.codegen.flight.precision import DOUBLE, SINGLE
from orbitsmith.derivations.graph.ops import OPS, having
from orbitsmith.derivations.language.functions import PRIMITIVES

FUNCTIONS = sorted(having(lambda op: op.c and op.curve))
PRECISIONS = pytest.mark.parametrize(
    "precision", one_in(2, [SINGLE, DOUBLE]), ids=lambda p: p.real
)


def model_of_all():
    """Each output is one function, well inside its domain."""
    model = Model("functions")
    x = model.input("x")
    for op in FUNCTIONS:
        model.output(f"of_{op}", PRIMITIVES[op](x + max(OPS[op].domain.low, 0)))
    model.assume("x", 0.25, 0.75)
    model.example(0.5)
    return model


@PRECISIONS
def test_each_is_exported_and_passes_its_self_test(precision, tmp_path):
    export([model_of_all()], tmp_path, ExportOptions(precision, "osm"), lambda _: None)
    source = (tmp_path / "src/functions.c").read_text()
    assert not [
        op for op in FUNCTIONS if f"{OPS[op].c}{precision.suffix}(" not in source
    ]
    done = subprocess.run(["make", "-s", "-C", tmp_path, "test"], capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


@PRECISIONS
def test_each_keeps_its_digits_and_is_proved(precision):
    model, float32 = model_of_all(), precision == SINGLE
    report = accuracy(model, float32=float32, digits=1)
    assert {item.output for item in report.findings} == {f"of_{op}" for op in FUNCTIONS}
    assert report.passed, report
    proof = prove(model, float32=float32)
    assert proof.passed, proof
    can_fail = having(lambda op: op.curve and (op.can_overflow or op.domain.ends))
    assert {item.operation for item in proof.findings} >= can_fail & {*FUNCTIONS}
