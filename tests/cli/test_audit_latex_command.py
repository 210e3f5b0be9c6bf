"""`orbitsmith audit` on a document: its reports, and the Python that it writes."""

import json
import runpy

import numpy as np
import pytest
from derivations_in_latex import TRUE, WRONG
from forms import command
from machine import ROOT
from manuscripts import audited, document
from numpy.testing import assert_allclose

from orbitsmith import audit

EXAMPLE = ROOT / "examples" / "doppler.tex"


def test_from_a_paper_to_a_kernel(tmp_path):
    path = tmp_path / "doppler.py"
    done = command("audit", EXAMPLE, "--json", "--to-python", path)
    assert done.returncode == 0 and "Coverage: 6 of 6" in done.stderr
    row = json.loads(done.stdout)[-1]
    assert (row["eq"], row["label"], row["verdict"]) == ("6", "eq:by-position", "wrong")
    assert (
        EXAMPLE.read_text()
        .splitlines()[row["line"] - 1]
        .endswith(r"\label{eq:by-position}")
    )
    assert row["diagnosis"].startswith("s^2 should be s") and row["read_as"]
    kernel = runpy.run_path(path)["model"].compile()
    y = kernel(r_vec=[4, 5, 1], b_vec=[1, 1, 1], v_vec=[10, 0, 0], f_0=3, c=2)
    assert_allclose(kernel.split(y)["Delta_f"], -9)

    path.write_text(path.read_text() + "# mine\n")
    again = command("audit", EXAMPLE, "--to-python", path)
    assert again.returncode == 2 and path.read_text().endswith("# mine\n")


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        (["y = x^2"], 1),
        ([" words alone"], 1),
        (["y = x^2", r"\pd{y}{x} = 2 x", r"z = \int"], 0),
    ],
)
def test_a_run_that_checked_nothing_fails(tmp_path, lines, status):
    (tmp_path / "paper.tex").write_text(document(*lines))
    done = command("audit", tmp_path / "paper.tex")
    assert done.returncode == status and "Coverage: " in done.stdout


@pytest.mark.parametrize(
    "lines", [x[1:] for x in (*TRUE.values(), *WRONG.values())], ids=[*TRUE, *WRONG]
)
def test_the_written_paper_gets_the_same_verdicts(tmp_path, lines):
    report, path = audited(document(*lines)), tmp_path / "paper.py"
    path.write_text(report.to_python())
    again = {x.eq: x.verdict for x in audit(runpy.run_path(path)["paper"]).findings}
    own = {x.eq: x.verdict for x in report.findings if x.verdict != "unchecked"}
    assert {key: again[key] for key in own} == own


def test_the_written_model_has_the_papers_values(tmp_path):
    lines = (
        r"\vv M = \begin{bmatrix} 2 & a \\ 1/3 & 1 \end{bmatrix}",
        r"\vv y = \vv M^{-1} [a, 2^{-1}]^T",
        r"\vv z = \begin{cases} [\r]_\times \v & a < 1 \\ \vv 0 & \text{else} \end{cases}",
    )
    (tmp_path / "paper.py").write_text(audited(document(*lines)).to_python())
    kernel = runpy.run_path(tmp_path / "paper.py")["model"].compile()
    y = kernel.split(kernel(a=0.5, r_vec=[1, 2, 3], v_vec=[4, 5, 7]))
    assert_allclose(
        y["y_vec"], np.linalg.solve([[2, 0.5], [1 / 3, 1]], [0.5, 0.5]), 1e-15
    )
    assert_allclose(y["z_vec"], np.cross([1, 2, 3], [4, 5, 7]))


def test_a_documents_text_stays_text(tmp_path):
    text = '<script>"""; raise SystemExit #'
    lines = (
        rf" \title{{{text}}} \section{{{text}}}",
        rf"y = x^2 \tag{{{text}}} \label{{{text}}}",
        r"\pd{y}{x} = 2 x",
        rf"z = \text{{{text}}}",
    )
    report = audited(document(*lines))
    assert "<script>" not in report.to_html() and "&lt;script&gt;" in report.to_html()
    assert r"\<script\>" in report.to_markdown()
    (tmp_path / "paper.py").write_text(report.to_python())
    assert runpy.run_path(tmp_path / "paper.py")["paper"].title == text
