"""`orbitsmith audit`, run as a user would."""

import json
import re

import pytest
from forms import command
from machine import ROOT
from pacing import one_in

EXAMPLE = ROOT / "examples" / "audit_derivation.py"


def test_a_built_in_paper_as_json_with_a_page(tmp_path):
    page = tmp_path / "jah.html"
    done = command("audit", "jah", "--json", "--html", page)
    assert done.returncode == 0
    assert "checking jah" in done.stderr
    wrong = [row for row in json.loads(done.stdout) if row["verdict"] == "wrong"]
    assert [(row["paper"], row["eq"], row["origin"]) for row in wrong] == [
        ("jah", "TCA", "unknown")
    ]
    assert "<math" in page.read_text(encoding="utf-8")


def test_a_corrected_fault_exits_0(tmp_path):
    done = command("audit", EXAMPLE, "--markdown", tmp_path / "errata.md")
    assert done.returncode == 0
    assert "tracking: 4 holds, 1 definition, 1 wrong, 0 misprint" in done.stdout
    assert "### Eq. 4: wrong (origin: author)" in (tmp_path / "errata.md").read_text()


def test_an_uncorrected_fault_exits_1_with_its_counterexample(tmp_path):
    path = tmp_path / "mine.py"
    source = re.sub(r" +(correction|origin)=.*\n", "", EXAMPLE.read_text())
    path.write_text(source + "print('chatter')\n")
    done = command("audit", path)
    assert done.returncode == 1
    assert re.search(r"Eq. 4 +wrong +\w", done.stdout) and "this holds: " in done.stdout
    assert "no correction" not in done.stdout
    assert "at r_vec = [" in done.stdout
    assert "chatter" not in done.stdout


@pytest.mark.parametrize(
    ("args", "message"),
    one_in(
        2,
        [
            (["plane"], "neither a Python file nor one of bplane, coe"),
            (["mine.py"], "paper 'tracking', equation 2: cannot read"),
            (["mine.py", "--html", "mine.py"], "over the Python file"),
            (["coe", "--html", "no/page.html"], "there is no folder no"),
        ],
    ),
)
def test_bad_input_gets_one_message(tmp_path, args, message):
    source = EXAMPLE.read_text().replace("dot(rho_hat, v_vec)", "dot(rho_hat, v_vec")
    (tmp_path / "mine.py").write_text(source)
    done = command("audit", *args, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert (tmp_path / "mine.py").read_text() == source
