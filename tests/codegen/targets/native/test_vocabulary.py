"""The lists that may not import the table of operations, held complete against it."""

import re
from dataclasses import replace
from unittest import mock

import mpmath
import numpy as np
import pytest
import sympy as sp
from machine import needs_assembler
from numpy.testing import assert_allclose
from stages import analyse

from orbitsmith import Kernel, Model, kernels
from orbitsmith.codegen.interface import names
from orbitsmith.codegen.interface.entry_points import EntryPoint
from orbitsmith.codegen.interface.vector_source import HEADER_FUNCTIONS
from orbitsmith.compiling import OnDemand
from orbitsmith.derivations.graph.ops import OPS
from orbitsmith.derivations.graph.properties import Stage
from orbitsmith.kernel.native.compiler.toolchain import HEADERS
from orbitsmith.kernel.native.jit import ir, statements
from orbitsmith.kernel.native.jit.x86 import encoding
from orbitsmith.kernel.native.jit.x86.instructions import InstructionSelector

#: The C functions that a kernel of doubles can call.
FUNCTIONS = [op for op in OPS.values() if op.c and Stage.KERNEL in op.stages]
#: A vector program has variables, constants or routines in place of these.
RESOLVED = {
    "argument", "undefined", "checked", "true", "table", "pack", "array", "search",
    "loop", "extended", "buffer", "flow",
}  # fmt: skip


def test_no_variable_can_hide_a_function():
    used = [op.c + suffix for op in FUNCTIONS for suffix in ("", "f")]
    free = [name for name in used if names.identifier(name) == name]
    assert not free, "add it to _MATH_FUNCTIONS in codegen/interface/names.py"


def test_the_printer_knows_which_functions_the_headers_define():
    text = "".join((HEADERS / name).read_text() for name in ("lanes.h", "functions.h"))
    found = re.findall(r"(?:\bf_|(?<!define )LIBRARY_\d\()(\w+)", text)
    assert {"fabs" if name == "abs" else name for name in found} == HEADER_FUNCTIONS


def test_the_assembler_has_a_rule_for_every_operation():
    program = kernels.impact_radius._supply.native(EntryPoint.VALUE).program()
    lowering = statements.StatementLowering(ir.MachineIR(), program, [], {}, None, 1)
    printed = {k for k, op in OPS.items() if Stage.SCHEDULE in op.stages and not op.c}
    assert printed - {*lowering._rules} == RESOLVED


def test_x86_emits_exactly_the_machine_irs_operations():
    emitters = [
        name for name in vars(InstructionSelector) if name.startswith("_write_")
    ]
    own = {name.removeprefix("_write_") for name in emitters} - {"binary"}
    assert own <= {*ir.LATENCIES} <= own | {*encoding.opcodes(4)}


def check_calls(rows, path, monkeypatch):
    """Run a kernel that calls each of these operations, against mpmath."""
    if path == "compiled":
        monkeypatch.setenv("ORBITSMITH_CFLAGS", "-march=native")
    elif path == "assembled":
        needs_assembler()
    model = Model("calls", wrt=())
    x, y = model.input("x", len(rows)), model.input("y")
    pairs = list(zip(rows, x, strict=True))
    model.output(
        "z", [sp.atan(a) if op.operands == "n" else sp.atan2(a, y) for op, a in pairs]
    )
    # The language need not know the functions, as they take the places of these.
    analysis = analyse(model)
    for op, result in zip(rows, analysis.program.results[0], strict=True):
        analysis.program.graph.ops[result] = op.name
    kernel = Kernel(analysis.interface, OnDemand(analysis))
    lows = [max(getattr(op.domain, "low", 0), 0) for op in rows]
    points = np.linspace(0.1, 0.9, 11)[:, None] + lows
    expected = [
        [
            float(op.fold(mpmath.mp, *(a, 0.375)[: len(op.operands)]))
            for op, a in zip(rows, point, strict=True)
        ]
        for point in points.tolist()
    ]
    backend = "numpy" if path == "numpy" else "native"
    assert_allclose(kernel(points, 0.375, backend=backend), expected, 2e-15)
    assert_allclose(kernel(points[3], 0.375, backend=backend), expected[3], 2e-15)
    if backend == "native":
        lanes = kernel._backends[EntryPoint.VALUE].native.lanes
        assert (lanes == 1) == (path == "compiled")


@pytest.fixture(params=["numpy", "assembled", "compiled"])
def path(request, monkeypatch, tmp_path):
    # The fingerprint does not see the exchange, so the cache must not be shared.
    monkeypatch.setenv("ORBITSMITH_CACHE_DIR", str(tmp_path))
    return request.param


def test_every_function_in_the_table_runs(path, monkeypatch):
    check_calls(FUNCTIONS, path, monkeypatch)


@pytest.mark.parametrize(
    ("c", "numpy", "fold"),
    [
        ("exp2", "np.exp2", lambda mp, x: mp.power(2, x)),
        ("rint", "np.rint", lambda mp, x: mp.nint(x)),
    ],
    ids=["in the vector library", "in libm alone"],
)
def test_a_new_function_needs_only_its_row(c, numpy, fold, path, monkeypatch):
    row = replace(OPS["exp"], name="new", c=c, numpy=numpy, fold=fold)
    with mock.patch.dict(OPS, new=row):
        check_calls([row], path, monkeypatch)
