"""The manual's examples run, its links lead somewhere, and its reference is fresh."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from forms import command
from machine import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(
    r"(?:<!-- (file: \S+|set-up) -->\n)?```(python|sh|latex|text)\n(.*?)```", re.S
)
SLOW = {"README.md", "audit.md", "evidence.md", "flight.md", "latex.md"}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=[pytest.mark.campaign] * (p.name in SLOW))
        for p in PAGES
        if re.search("```(python|sh)", p.read_text())
    ],
)
def test_examples(page, tmp_path, monkeypatch):
    """A block marked as set-up is what built the environment that this runs in."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(
        "PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    )
    scope = {}
    for mark, language, code in FENCE.findall(page.read_text()):
        if mark.startswith("file"):
            Path(mark.split()[1]).write_text(code)
        if language == "python":
            exec(compile(code, page.name, "exec"), scope)
        elif language == "sh" and mark != "set-up":
            done = subprocess.run(["sh", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


def anchors(page):
    """The fragments that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings}


def test_links():
    for page in PAGES:
        links = re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text())
        for path, anchor in links:
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)


def test_the_kernel_reference_is_fresh():
    assert (
        command("list", "--markdown").stdout == (ROOT / "docs/kernels.md").read_text()
    )


def test_the_first_flyby():
    shown = subprocess.check_output(
        [sys.executable, ROOT / "examples/flyby.py"], text=True
    )
    assert "47101.985977" in shown and "Jacobian" in shown
