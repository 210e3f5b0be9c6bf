"""What users stored with a release still opens.

A release wrote these files in tests/data. Never write them anew.
"""

import json
import pickle
import pickletools
import shutil
import subprocess

import numpy as np
import pytest
from machine import ROOT, needs_assembler
from stages import export, regenerate

from orbitsmith import Kernel, Model, kernels, load
from orbitsmith.codegen.flight.package.exporting import ExportOptions
from orbitsmith.codegen.flight.precision import DOUBLE
from orbitsmith.codegen.interface.entry_points import EntryPoint

DATA = ROOT / "tests/data"


def doubled(name):
    model = Model(name)
    model.output("y", 2 * model.input("x"))
    return model


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_a_folder_and_pickles_of_version_1(backend, caplog):
    ends, pickled = pickle.loads((DATA / "kernels_1.pickle").read_bytes())
    for kernel in (load(DATA / "format_1").stored, pickled):
        y, jacobian, hessian = kernel.hessian([-3, 0], backend=backend)
        assert (y.tolist(), jacobian.tolist()) == ([3, 0], [[-1, 3], [0, 0.5]])
        assert hessian[0].tolist() == [[0, -1], [-1, 3]]
        statuses = kernel.status([[0, 1], [1, 1]], [1, 0], backend=backend)
        assert statuses.tolist() == [1, -10]
    # GCC 12 once made [1, 1, 0, 1] of this source.
    assert (ends.jacobian(np.ones((16, 4)), backend=backend)[1] == [1, 0, 0, 1]).all()
    assert not caplog.records


def test_a_native_source_that_was_cut_short(tmp_path, caplog):
    shutil.copytree(DATA / "format_1", tmp_path / "kernels")
    (tmp_path / "kernels/native/stored.c").write_text("")
    assert load(tmp_path / "kernels").stored([-3, 0]).tolist() == [3, 0]
    assert "cut short" in caplog.text


def test_a_pickle_names_only_what_stays_importable():
    words = {
        word for _, word, _ in pickletools.genops(pickle.dumps(kernels.polar_frame))
    }
    modules = {word for word in words if str(word).startswith("orbitsmith.")}
    assert modules == {"orbitsmith.kernel", "orbitsmith.codegen.interface"}


def test_a_folder_of_version_1_is_brought_up_to_date(tmp_path):
    folder = shutil.copytree(DATA / "format_1", tmp_path / "kernels")
    (change,) = regenerate([doubled("stored")], folder)
    assert change.reason == "the model changed"
    assert load(folder).stored(4, backend="numpy") == 8


def test_an_export_of_version_1_builds_and_is_replaced(tmp_path):
    folder = shutil.copytree(DATA / "export_1", tmp_path / "flight")
    subprocess.run(["make", "-s", "-C", folder, "test"], check=True)
    export(
        [doubled("other")], folder, ExportOptions(DOUBLE, "osm"), lambda message: None
    )
    assert list(json.loads((folder / "export.json").read_text())["kernels"]) == [
        "other"
    ]
    assert [path.name for path in (folder / "src").iterdir()] == ["other.c"]


@pytest.mark.parametrize("path", ["numpy", "assembled", "compiled"])
def test_a_pickle_of_the_second_release(path, monkeypatch, caplog):
    """Its native source has a loop, a root search, a linear solution and a table."""
    if path == "compiled":
        monkeypatch.setenv("ORBITSMITH_CFLAGS", "-march=native")
    elif path == "assembled":
        needs_assembler()
    stored = pickle.loads((DATA / "kernels_2.pickle").read_bytes())
    kernel = Kernel(stored.interface, stored._supply)
    y, jacobian = kernel.jacobian(2, backend="numpy" if path == "numpy" else "native")
    # x⁸ by squaring, the cube root of 4x, u of [[x, 1], [1, x]] u = [3, 0], and 7x.
    assert y == pytest.approx([256, 2, 2, -1, 14], rel=1e-14)
    assert jacobian[:, 0] == pytest.approx([1024, 1 / 3, -5 / 3, 4 / 3, 7], rel=1e-14)
    if native := kernel._backends[EntryPoint.JACOBIAN].native:
        assert (native.lanes == 1) == (path == "compiled")
    assert not caplog.records
