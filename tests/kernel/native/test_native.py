"""The native back end: its builds, its cache, its threads and its own functions."""

import multiprocessing
import pickle
import platform
import re
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor

import nestings
import numpy as np
import oracle
import processes
import pytest
import sympy as sp
from machine import needs, needs_assembler, needs_processor
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith import Model, kernels
from orbitsmith.codegen.interface.entry_points import EntryPoint
from orbitsmith.kernel.native.compiler import pieces
from orbitsmith.kernel.native.runtime import lock

SCRIPT = """
from orbitsmith import kernels
for _ in range(2):
    b = kernels.impact_radius(3.0, 2.0, 32.0{options})[0] + kernels.periapsis_radius(0, 1, 1)[0]
print(round(b * b, 9))
"""
STATES = [7000, 100, -200, 1, 9, 8] * np.random.default_rng(0).uniform(
    1, 1.1, (50_003, 6)
)


def start(cache, script=None, **environment):
    script = script or SCRIPT.format(options=", backend='native'")
    return processes.start(cache, script, **environment)


def assert_works(process):
    assert process.communicate() == ("57.0\n", "")


def stamps(cache):
    return {path: path.stat().st_mtime_ns for path in cache.iterdir()}


@pytest.mark.campaign
@pytest.mark.parametrize(
    "flags", [{}, {"ORBITSMITH_CFLAGS": ""}], ids=["own", "compiled"]
)
def test_processes_share_the_cache_and_mend_it(flags, tmp_path, monkeypatch):
    for name, value in flags.items():
        monkeypatch.setenv(name, value)
    for process in [start(tmp_path) for _ in range(3)]:
        assert_works(process)
    before = stamps(tmp_path)
    assert len(before) == 3
    assert_works(start(tmp_path))
    assert stamps(tmp_path) == before

    first, second, third = sorted(before)
    second.write_bytes(first.read_bytes())
    first.write_bytes(first.read_bytes()[:200])
    third.write_bytes(b"")
    assert_works(start(tmp_path))
    assert min(path.stat().st_size for path in before) > 200

    assert_works(start(tmp_path, ORBITSMITH_CFLAGS="-O1"))
    assert len(stamps(tmp_path)) == 5


def test_a_cache_that_cannot_be_written(tmp_path):
    # Permissions do not stop root, but a file in the folder's place stops everyone.
    (tmp_path / "file").touch()
    assert_works(start(tmp_path / "file" / "cache"))


#: As on a processor that we do not assemble for.
OTHER_PROCESSOR = """
from orbitsmith.kernel.native.runtime.executable import numpy_core
numpy_core()["__cpu_features__"] = dict()
"""
NO_EXTRA = "import sys; sys.modules['ziglang'] = None\n"


def test_native_needs_no_compiler(tmp_path):
    needs_assembler()
    script = processes.NO_COMPILER + BUILD_SCRIPT
    assert processes.output(tmp_path, script) == "agreed\n"
    assert {path.suffix for path in tmp_path.iterdir()} == {".x86"}


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false", "'unbalanced"])
def test_another_processor_without_a_compiler(compiler, tmp_path):
    script = NO_EXTRA + OTHER_PROCESSOR + SCRIPT
    out, messages = start(
        tmp_path, script.format(options=""), CC=compiler
    ).communicate()
    assert out == "57.0\n"
    assert len(messages.splitlines()) == 1 and "using NumPy" in messages
    insisting = start(
        tmp_path, script.format(options=", backend='native'"), CC=compiler
    )
    assert "NativeUnavailable" in insisting.communicate()[1]


UNREADABLE_SCRIPT = """
from orbitsmith import NativeUnavailable, kernels
from orbitsmith.kernel.native.shortcuts import provider
print(kernels.impact_radius(2.0, 1.0, 3.0))
provider.start()
provider.wait()
try:
    kernels.impact_radius.c_function()
except NativeUnavailable as cause:
    print(cause)
"""


@pytest.mark.parametrize(
    ("variable", "value", "prelude"),
    [
        ("CC", 'gcc "-O2', ""),
        ("CC", "gcc \\", OTHER_PROCESSOR),
        ("ORBITSMITH_CFLAGS", "'-march=native", ""),
    ],
    ids=["assembled", "compiled", "flags"],
)
def test_a_variable_that_a_shell_could_not_read(variable, value, prelude, tmp_path):
    """A call, the runtime and a C function each look for the compiler."""
    if not prelude:
        needs_assembler()
    # `false` stands for a compiler that is found, and spares building the runtime.
    settings = {"CC": "false", variable: value}
    process = start(tmp_path, prelude + UNREADABLE_SCRIPT, **settings)
    out, messages = process.communicate()
    assert process.returncode == 0 and "Traceback" not in messages
    assert out.startswith(f"[4.]\n{variable} cannot be read: No ")
    needs_compiler = bool(prelude) or variable != "CC"
    assert (f"{variable} cannot be read" in messages) == needs_compiler


@pytest.mark.campaign
def test_the_extra_stands_in_for_a_compiler(tmp_path):
    script = OTHER_PROCESSOR + BUILD_SCRIPT
    assert processes.output(tmp_path, script, PATH="", CC="") == "agreed\n"
    assert len([*tmp_path.glob("runtime-*.so")]) == 1


@pytest.mark.campaign
def test_long_functions_are_compiled_in_pieces(monkeypatch, caplog):
    monkeypatch.setattr(pieces, "_LONGEST", 12)
    monkeypatch.setattr(pieces, "_PIECE", 5)
    monkeypatch.setenv("ORBITSMITH_CFLAGS", "-march=native")
    for names in (("iterate", "linear"), ("vector_root", "lookup")):
        kernel = nestings.model_of(names).compile()
        for own in (kernel, pickle.loads(pickle.dumps(kernel))):
            source = own._supply.native(EntryPoint.JACOBIAN)
            assert "void body_1(" in pieces.in_pieces(own.interface, source)[0]
            jacobian = own.jacobian(nestings.POINTS, backend="native")[1]
            assert_allclose(jacobian, nestings.truth(names, 1), 1e-12, 1e-13)
    assert not caplog.records


def test_an_unknown_backend():
    with pytest.raises(ValueError, match="backend must be"):
        kernels.impact_radius(1, 1, 1, backend="gpu")


def jacobians(count=None):
    return kernels.cartesian_to_bplane.jacobian(
        STATES[:count], 398600.0, backend="native"
    )[1]


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setenv("ORBITSMITH_NUM_THREADS", "1")
    expected = jacobians()
    monkeypatch.setenv("ORBITSMITH_NUM_THREADS", "5")
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(jacobians, [None, 1, 300, None] * 2):
            assert_array_equal(found, expected[: len(found)])


def _after_fork(_):
    return jacobians()[-1], kernels.fixed_to_inertial(STATES[0], 0, 0, backend="native")


def test_a_fork_while_another_thread_compiles():
    expected = jacobians()[-1]
    with lock._lock, warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        pool = multiprocessing.get_context("fork").Pool(2)
    with pool:
        for jacobian, state in pool.map_async(_after_fork, range(2)).get(120):
            assert_array_equal(jacobian, expected)
            assert_array_equal(state, STATES[0])


BUILD_SCRIPT = """
import numpy as np, warnings
from orbitsmith import SingularityWarning, kernels
warnings.simplefilter("ignore", SingularityWarning)
states = [7000, 100, -200, 1, 9, 8] * np.random.default_rng(0).uniform(1, 1.5, (1003, 6))
states[5], states[8, 2], states[8, 5] = 0, 0, 0
for kernel in (kernels.bplane_targeting, kernels.cartesian_to_coe):
    a, b = (kernel.jacobian(states, 4e5, backend=k, errors="nan") for k in ("native", "numpy"))
    np.testing.assert_allclose(a[0], b[0], 1e-11)
    scale = abs(np.nan_to_num(b[1])).max(axis=2, keepdims=True) + 1e-300
    np.testing.assert_allclose(a[1] / scale, b[1] / scale, 0, 1e-11)
elements = kernels.cartesian_to_coe(states[9:], 4e5, backend="numpy")
np.testing.assert_allclose(kernels.coe_to_cartesian(elements, 4e5, backend="native"), states[9:], 1e-9)
print("agreed")
"""


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize(
    ("flags", "feature", "register"),
    [
        ("-march=skylake-avx512", "avx512dq", "zmm"),
        ("-march=haswell", "avx2", "ymm"),
        ("-march=haswell -UVECTOR_LIBM", "avx2", "ymm"),
        ("-march=x86-64", "sse2", "xmm"),
    ],
)
@pytest.mark.campaign
def test_builds_are_right_and_vectorised(compiler, flags, feature, register, tmp_path):
    needs(compiler), needs("objdump"), needs_processor(feature)
    process = start(tmp_path, BUILD_SCRIPT, CC=compiler, ORBITSMITH_CFLAGS=flags)
    out, messages = process.communicate()
    assert out == "agreed\n" and "orbitsmith:" not in messages, messages
    (library,) = tmp_path.glob("bplane_targeting-*")
    code = subprocess.check_output(["objdump", "-d", library], text=True)
    packed = re.findall(rf"(?:mul|add|sub|div|sqrt)\d*pd .*%{register}", code)
    scalar = re.findall(r"(?:mul|add|sub|div|sqrt)\d*sd ", code)
    assert len(packed) > 300 and len(scalar) < 10
    has_vector_libm = tuple(
        map(int, platform.libc_ver()[1].split(".") if platform.libc_ver()[1] else ())
    ) >= (2, 35)
    assert ("_ZGV" in code) == (has_vector_libm and "-U" not in flags)


def test_our_own_functions_against_mpmath():
    model = Model("angles")
    x, y = model.input("x"), model.input("y")
    model.output("values", [sp.sin(x), sp.cos(x), sp.atan2(y, x)])
    rng, mp = np.random.default_rng(1), oracle.mp
    near_zeros = np.pi / 2 * rng.integers(-600_000, 600_000, 1000)
    edges = [0, 1e-300, 5e-324, 1e6, -1.0000001e6, 1e22, 1.5e308, np.pi, np.pi / 4]
    xs = np.r_[
        rng.uniform(-7, 7, 3000),
        near_zeros,
        rng.normal(size=500) * 1e7,
        np.repeat(edges, 4),
    ]
    ys = xs * np.r_[rng.normal(size=4500), np.tile([0, 1, -1, 0.41421356], len(edges))]
    found = model.compile()(xs, ys, backend="native")
    for x, y, row in zip(xs, ys, found, strict=True):
        for value, true in zip(
            row, (mp.sin(x), mp.cos(x), mp.atan2(y, x)), strict=True
        ):
            assert abs(value - true) <= 2.5 * np.spacing(abs(float(true))), (x, y)
