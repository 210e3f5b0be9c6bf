"""The cache's keys: code that something else would now build is never used again."""

from pathlib import Path

import processes
import pytest
from machine import needs_assembler

from orbitsmith import Kernel, kernels
from orbitsmith.kernel.native import cache, loader
from orbitsmith.kernel.native.compiler import binaries
from orbitsmith.kernel.native.compiler.toolchain import HEADERS

IMPORTED = """
import sys
import {}
for name, module in sys.modules.items():
    if name.startswith("orbitsmith.kernel.native.") or name.endswith(".vector_program"):
        print(module.__file__)
"""


def files_imported_by(modules, tmp_path):
    """Python says which files these need, so no pattern of ours can miss one."""
    names = ", ".join(f"orbitsmith.kernel.native.{name}" for name in modules)
    lines = processes.output(tmp_path, IMPORTED.format(names)).splitlines()
    return [*map(Path, lines)]


@pytest.fixture
def edit(monkeypatch):
    """Make one file read as if it had been edited, and a new process had started."""
    read = Path.read_bytes

    def forget():
        loader._assembler.cache_clear()
        binaries._headers.cache_clear()

    def edit(file):
        monkeypatch.setattr(
            Path, "read_bytes", lambda path: read(path) + b"\n" * (path == file)
        )
        forget()

    yield edit
    forget()


def test_a_change_to_any_file_of_the_assembler_changes_the_key(
    edit, tmp_path, monkeypatch
):
    needs_assembler()
    files = files_imported_by(["jit.x86.function", "legacy_source"], tmp_path)
    assert {"encoding.py", "registers.py", "abi.py"} < {file.name for file in files}
    monkeypatch.setenv("ORBITSMITH_CACHE_DIR", str(tmp_path))
    built_in = kernels.impact_radius

    def entries_after_a_call():
        Kernel(built_in.interface, built_in._supply)(3.0, 2.0, 32.0, backend="native")
        return len([*tmp_path.glob("*.x86")])

    assert entries_after_a_call() == entries_after_a_call() == 1
    for count, file in enumerate(files, 2):
        edit(file)
        assert entries_after_a_call() == count, file


def test_a_change_to_any_header_changes_a_binarys_key(edit):
    headers = [path for path in HEADERS.iterdir() if path.suffix == ".h"]
    entries = set()
    for header in [None, *headers]:
        edit(header)
        entries.add(binaries.Recipe("kernel", "", None)._entry(()))
    assert len(entries) == len(headers) + 1 > 1


def test_a_pattern_that_matches_nothing_makes_no_key(tmp_path):
    with pytest.raises(FileNotFoundError, match="files are missing"):
        cache.files_digest(tmp_path.glob("*.py"))


def test_the_cache_imports_neither_the_toolchain_nor_the_assembler(tmp_path):
    assert [file.name for file in files_imported_by(["cache"], tmp_path)] == [
        "cache.py"
    ]
