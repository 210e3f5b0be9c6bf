"""Output that was written with other versions of Black, Jinja, mpmath or SymPy."""

import json
from importlib.metadata import version

import black
import pytest
from forms import command
from machine import ROOT
from stages import regenerate

from orbitsmith import Model, load
from orbitsmith.codegen import pipeline
from orbitsmith.codegen.interface.manifest import FolderError

TOOLS = {"black": "Black", "jinja2": "Jinja", "mpmath": "mpmath", "sympy": "SymPy"}
EVERY_TOOL = TOOLS | {"numpy": "NumPy"}


def line(slope=2):
    model = Model("a")
    model.output("y", slope * model.input("x"))
    return model


def rewrite_manifest(folder, edit):
    record = json.loads((folder / "manifest.json").read_text())
    edit(record)
    (folder / "manifest.json").write_text(json.dumps(record))


def write_with_others(folder, packages, differing=()):
    """As if version 0.1 of each had written it, with other bytes in some back ends."""
    format_str, render = black.format_str, pipeline.native.render
    with pytest.MonkeyPatch.context() as patch:
        if "numpy" in differing:
            patch.setattr(
                black, "format_str", lambda *a, **k: format_str(*a, **k) + "\n"
            )
        if "native" in differing:
            patch.setattr(pipeline.native, "render", lambda *a: render(*a) + "\n")
        regenerate([line()], folder)
    rewrite_manifest(
        folder, lambda r: r["tools"].update(dict.fromkeys(packages, "0.1"))
    )


def blamed(change):
    return {
        package
        for package, title in EVERY_TOOL.items()
        if f"{title} 0.1 wrote it, and {version(package)} is installed" in change.reason
    }


def test_the_same_bytes_are_not_stale(tmp_path):
    write_with_others(tmp_path, EVERY_TOOL)
    assert regenerate([line()], tmp_path, write=False) == []


@pytest.mark.parametrize(
    ("packages", "differing", "expected"),
    [
        (TOOLS, ["numpy"], {"black"}),
        (["jinja2"], ["numpy"], {"jinja2"}),
        (["black", "numpy", "sympy"], ["native"], {"sympy"}),
        (["black", "mpmath"], ["numpy", "native"], {"black", "mpmath"}),
    ],
)
def test_the_tools_that_reach_the_files(packages, differing, expected, tmp_path):
    write_with_others(tmp_path, packages, differing)
    (change,) = regenerate([line()], tmp_path, write=False)
    assert blamed(change) == expected and "changed" not in change.reason
    regenerate([line()], tmp_path)
    built = []
    assert regenerate([line()], tmp_path, write=False, progress=built.append) == []
    assert built == []


def test_another_cause_is_not_hidden(tmp_path):
    write_with_others(tmp_path, ["black", "sympy"], ["numpy"])
    (change,) = regenerate([line(3)], tmp_path, write=False)
    assert change.reason.startswith("the model changed, or ")
    assert blamed(change) == {"sympy"}
    rewrite_manifest(tmp_path, lambda record: record.update(generator="earlier"))
    (change,) = regenerate([line()], tmp_path, write=False)
    assert change.reason.startswith("the generator changed, or ")
    assert blamed(change) == {"black"}
    (tmp_path / "c/a.c").write_text("mine")
    assert regenerate([line()], tmp_path, write=False)[0].reason == "c/a.c was edited"


def test_an_upgrade_is_not_blamed_on_the_model(tmp_path):
    def as_an_earlier_release(record):
        record["generator"] = "earlier"
        record["kernels"]["a"]["fingerprint"] = "0" * 16

    regenerate([line()], tmp_path)
    rewrite_manifest(tmp_path, as_an_earlier_release)
    (change,) = regenerate([line()], tmp_path, write=False)
    assert change.reason == "the generator changed, and the model may have too"
    longer = line()
    longer.output("z", 1)
    assert regenerate([longer], tmp_path, write=False)[0].reason == "the model changed"


def test_numpy_reaches_only_a_models_numbers(tmp_path):
    write_with_others(tmp_path, ["numpy"])
    (change,) = regenerate([line(2.0000000000000004)], tmp_path, write=False)
    assert blamed(change) == {"numpy"}
    built = []
    assert regenerate([line()], tmp_path, progress=built.append) == built == []
    assert '"numpy": "0.1"' in (tmp_path / "manifest.json").read_text()


def test_the_command_says_what_to_install(tmp_path):
    write_with_others(tmp_path / "generated", ["black"], ["numpy"])
    source = (
        'from orbitsmith import Model\nm = Model("a")\nm.output("y", 2 * m.input("x"))'
    )
    (tmp_path / "models.py").write_text(source)
    done = command("generate", tmp_path / "models.py", "--check")
    assert done.returncode == 1
    assert f"Black 0.1 wrote it, and {black.__version__} is installed" in done.stderr
    assert "pip install black==0.1\n" in done.stderr


def test_the_versions_are_optional(tmp_path):
    regenerate([line()], tmp_path)
    rewrite_manifest(tmp_path, lambda record: record.pop("tools"))
    assert load(tmp_path).a(3, backend="numpy") == 6
    assert regenerate([line()], tmp_path, write=False) == []
    rewrite_manifest(tmp_path, lambda record: record.update(tools=["black"]))
    with pytest.raises(FolderError, match="damaged"):
        regenerate([line()], tmp_path, write=False)


def test_the_committed_kernels_come_from_the_pinned_versions():
    recorded = json.loads((ROOT / "generated/manifest.json").read_text())["tools"]
    pins = (ROOT / "constraints.txt").read_text().splitlines()
    assert {f"{package}=={recorded[package]}" for package in TOOLS} <= set(pins)
