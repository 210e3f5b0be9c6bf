"""A compiler is not trusted: what it builds is tried before it is kept."""

import logging
import shutil
import sys
from unittest import mock

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith import DomainError, Model, NativeUnavailable
from orbitsmith.kernel import progress
from orbitsmith.kernel.native import shortcuts
from orbitsmith.kernel.native.compiler.toolchain import HEADERS
from orbitsmith.kernel.native.compiler.trial import BinaryTrial

#: Compiles edited copies of the source and of our headers, if given a certain flag.
WRAPPER = """#!{python}
import os, pathlib, sys
line = sys.argv[1:]
source = pathlib.Path(next(word for word in line if word.endswith(".c")))
level = [word for word in line if word.startswith("-O")][-1]
if level in {levels!r}:
    for path in (source, *pathlib.Path({headers!r}).glob("*.h")):
        (source.parent / path.name).write_text(path.read_text().replace({old!r}, {new!r}))
os.execv({real!r}, [{real!r}, *line])
"""
EVERY_LEVEL = ("-O2", "-O1", "-O0")
POINTS = np.linspace(0.1, 2, 42).reshape(21, 2)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITSMITH_CFLAGS", "-march=native")
    # The runtime is built once for a process, and must not be by a compiler under test.
    shortcuts.provider.start(), shortcuts.provider.wait()
    monkeypatch.setenv("ORBITSMITH_CACHE_DIR", str(tmp_path / "cache"))
    progress.notice.cache_clear()
    return tmp_path / "cache"


@pytest.fixture
def miscompile(tmp_path, monkeypatch):
    def install(old, new, levels):
        values = {"old": old, "new": new, "levels": levels, "real": shutil.which("cc")}
        path = tmp_path / "cc"
        path.write_text(
            WRAPPER.format(python=sys.executable, headers=str(HEADERS), **values)
        )
        path.chmod(0o755)
        monkeypatch.setenv("CC", str(path))

    return install


def product():
    model = Model("product")
    x, k = model.input("x", 2), model.parameter("k", default=2)
    model.require(x[0] > 0, "x is not positive")
    model.output("y", 3 * x[0] * x[1] + k)
    return model.compile()


def assert_right(kernel):
    y, jacobian = kernel.jacobian(POINTS)
    assert_allclose(y[:, 0], 3 * POINTS.prod(axis=1) + 2, 1e-15)
    assert_allclose(jacobian[:, 0], 3 * POINTS[:, ::-1], 1e-15)
    assert kernel.jacobian_status([[-1, 1], [1, 1]]).tolist() == [-10, 0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("K(3.0)", "K(3.0000000001)"),
        ("load_rows(in + first, rows, size)", "load_tail(in + first, rows, size, 1)"),
        ("= from[lane * width + k]", "= from[k]"),
        ("K(batch->arguments[argument][k])", "K(1.0)"),
        ("passed[0] = ", "passed[0] = M_ALL; (void)"),
    ],
    ids=["constant", "full vector", "tail", "shared argument", "check"],
)
def test_safer_flags_are_tried(old, new, cache, miscompile, caplog):
    miscompile(old, new, ("-O2",))
    kernel = product()
    assert_right(kernel)
    assert kernel.jacobian(POINTS[0], 5.0)[0] == 3 * POINTS[0].prod() + 5
    (record,) = caplog.records
    assert "wrong results; using slower flags: -O1" in record.message
    # What was kept is the good one, and it needs no second trial.
    kept = set(cache.glob("*.so"))
    assert_right(product())
    assert len(kept) == 1 and set(cache.glob("*.so")) == kept


@pytest.mark.campaign
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("*flat++ = FLOAT_IN(items[k])", "*flat++ = 1"),
        ("lane % call->count * size", "0"),
        ("k++, entry += stride", "k++, entry += 0"),
    ],
    ids=["list", "few samples", "strides"],
)
@pytest.mark.parametrize("levels", [("-O2",), EVERY_LEVEL], ids=["once", "always"])
def test_the_runtime_is_tried_too(old, new, levels, cache, miscompile, caplog):
    miscompile(old, new, levels)
    provider = shortcuts._Provider()
    provider.start()
    is_usable = levels != EVERY_LEVEL
    assert bool(provider.wait()) == is_usable == bool([*cache.glob("runtime-*")])
    assert "wrong results" in caplog.text


def test_an_interrupted_trial_leaves_loops_whole(cache, monkeypatch):
    model = Model("counting", wrt=())
    model.output("y", model.iterate("y", lambda u, k: u + 1, model.input("x"), 100))
    kernel = model.compile()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            BinaryTrial, "is_passed_by", mock.Mock(side_effect=KeyboardInterrupt)
        )
        kernel(1.0)
    assert kernel(1.0, backend="native") == 101


def test_then_numpy(cache, miscompile, caplog):
    miscompile("K(3.0)", "K(4.0)", EVERY_LEVEL)
    kernel = product()
    assert_right(kernel)
    assert kernel([1, 1]) == 5
    (record,) = caplog.records
    assert record.levelno == logging.WARNING
    assert "wrong results" in record.message and "using NumPy" in record.message
    assert not [*cache.glob("*.so")]
    with pytest.raises(NativeUnavailable, match="wrong results"):
        kernel([1, 1], backend="native")


def test_nothing_is_kept_until_a_point_inside_the_domain_is_known(cache, miscompile):
    miscompile("K(3.0)", "K(4.0)", ("-O2",))
    model = Model("narrow")
    x = model.input("x")
    model.require(abs(x - 1e9) < 1, "x is not near 1e9")
    model.output("y", 3 * x)
    kernel = model.compile()
    with pytest.raises(DomainError):
        kernel(1.0)
    assert kernel([]).shape == (0, 1)
    assert not [*cache.glob("*.so")]
    assert kernel(np.r_[np.zeros(5000), 1e9], errors="nan")[-1] == 3e9
    assert len(list(cache.glob("*.so"))) == 1


@pytest.mark.campaign
def test_rounding_is_not_blamed_on_the_compiler(cache, caplog):
    model = Model("touchy", hessian=True)
    x, y = model.input("x"), model.input("y")
    chaos = x
    for k in range(40):
        chaos = model.define(f"chaos{k}", 4 * sp.sin(chaos + y))
    angle = model.define("angle", sp.atan2(sp.sin(x), sp.cos(x)))
    model.output(
        "z",
        [
            chaos,
            sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1,
            (1 - sp.cos(x / 10**6)) * 1e12,
            sp.erf(y) - sp.erf(y + 1e-13),
            sp.Piecewise((y, angle > x), (0, True)),
            model.solve("root", lambda u: u**3 - 2 * u + 2 + sp.sin(x), y),
        ],
    )
    kernel = model.compile()
    found = kernel.hessian(*POINTS.T, backend="native", errors="nan")[0]
    assert not caplog.records
    with pytest.raises(AssertionError):
        assert_array_equal(found, kernel(*POINTS.T, backend="numpy", errors="nan"))


def test_rounding_is_weighed_at_two_singular_geometries(cache, caplog):
    model = Model("twice_singular")
    x, y = model.input("x"), model.input("y")
    model.singular(x > 0, "x is positive", outputs="sum")
    model.singular(y > 0, "y is positive", outputs="sum")
    model.output("sum", x + y)
    chaos = x
    for k in range(40):
        chaos = model.define(f"chaos{k}", 4 * sp.sin(chaos + y))
    model.output("end", chaos)
    status = model.compile().jacobian_status(*POINTS.T, backend="native")
    assert (status == 3).all() and not caplog.records
