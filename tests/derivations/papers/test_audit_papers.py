"""The built-in audit: its coverage, its verdicts, and what is produced from it."""

import json
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest
from audited import report
from machine import ROOT

NUMBERED = {"bplane": 169, "coe": 57, "ellipsoid": 187, "jah": 15}

#: Worked out from the papers' text, apart from the engine.
FAULTS = {
    "bplane": {"wrong": "41 116", "misprint": "115 135 156"},
    "coe": {"wrong": "21 nu-quadrant", "misprint": "26 48 50 52 54"},
    "ellipsoid": {"wrong": "33 34 35 52 53 54 69 85 173", "misprint": "20 82 94"},
    "jah": {"wrong": "TCA"},
}
#: Where the scans differ from Hatten's LaTeX, in nasa/EMTG at 5e8817f.
SCAN = {"bplane 41", "bplane 116", "bplane 156", "coe 48", "coe 50", "ellipsoid 85"}


@pytest.fixture(scope="module")
def rows():
    return {(row["paper"], row["eq"]): row for row in json.loads(report().to_json())}


def test_each_number_has_exactly_one_verdict():
    findings = report().findings
    numbered = Counter((x.paper, x.eq) for x in findings if x.eq.isdigit())
    assert numbered == {
        (p, str(k + 1)): 1 for p, n in NUMBERED.items() for k in range(n)
    }
    assert numbered.total() == 428
    assert {x.verdict for x in findings} == {"holds", "definition", "wrong", "misprint"}


def test_jahs_unnumbered_results_are_checked(rows):
    keys = (
        "sin-f-inf B-perifocal B1 B2 density sigma-R sigma-T probability table sigma-rp"
    )
    assert {rows["jah", key]["verdict"] for key in keys.split()} == {"holds"}


def test_the_faults_are_these_and_all_are_corrected(rows):
    faults = {
        key: row for key, row in rows.items() if row["verdict"] in ("wrong", "misprint")
    }
    assert {key: row["verdict"] for key, row in faults.items()} == {
        (paper, key): verdict
        for paper, kinds in FAULTS.items()
        for verdict, keys in kinds.items()
        for key in keys.split()
    }
    assert report().passed
    for (paper, key), row in faults.items():
        origin = "unknown" if paper == "jah" else "author"
        assert row["origin"] == ("scan" if f"{paper} {key}" in SCAN else origin)
        assert row["correction"]
        assert ("counterexample" in row) == (row["verdict"] == "wrong")


def test_a_counterexample_can_be_redone_by_hand(rows):
    row = rows["coe", "21"]
    example = row["counterexample"]
    mu, (r, v) = example["arguments"]["mu"], np.reshape(
        example["arguments"]["x_c"], (2, 3)
    )
    by_position = mu * r / np.linalg.norm(r) ** 3
    assert example["expected"][0] == pytest.approx([*by_position, *v], rel=1e-14)
    assert example["printed"][0] == pytest.approx(
        [*by_position, *(2 * v / mu)], rel=1e-14
    )
    assert row["entries"] == [[0, 3], [0, 4], [0, 5]]


def test_no_derivative_passes_as_a_definition(rows):
    with_derivatives = [
        key
        for key, row in rows.items()
        if row["verdict"] == "definition" and "d(" in row["formula"]
    ]
    # This one says what the derivative of a matrix is.
    assert with_derivatives == [("ellipsoid", "186")]


def test_omitted_steps_are_reported(rows):
    assert len(rows["coe", "57"]["omissions"]) == 2
    assert "spin" in rows["ellipsoid", "97"]["omissions"][0]["note"]
    assert rows["jah", "TCA"]["omissions"][0]["supplied"].startswith("LTOF =")
    assert "on one branch only" in rows["coe", "nu-quadrant"]["diagnosis"]


def test_the_errata_page_is_fresh():
    page = (ROOT / "docs" / "errata.md").read_text(encoding="utf-8")
    assert (
        page == report().to_markdown()
    ), "run: orbitsmith audit --markdown docs/errata.md"


def test_the_page_typesets_every_formula_and_has_the_faults_first(rows):
    page = report().to_html()
    faults, every = page.split("<h2>Every equation</h2>")
    assert faults.count("<article>") == 25 + 8
    assert 'class="badge holds"' not in faults
    formulas = [part.split("</math>")[0] for part in every.split("<math")[1:]]
    assert len(formulas) == sum(bool(row["formula"]) for row in rows.values())
    for formula in formulas:
        # A command that the library does not know would show with its backslash.
        assert "\\" not in "".join(
            ElementTree.fromstring(f"<math{formula}</math>").itertext()
        )
    for remote in ("http:", "https:", "src=", "<script", "<link", "url("):
        assert remote not in page
