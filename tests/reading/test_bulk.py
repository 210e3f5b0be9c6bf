"""Polars, NumPy and the reader of single cells give the same numbers and the same refusals."""

import numpy as np
import pytest
from data_files import HEADER, ROWS, elements, named_rows

from orbitsmith.cli import csv_output
from orbitsmith.reading.tables import bulk

DIGITS = np.random.default_rng(5).normal(size=(40, 6)) * np.repeat([7000, 3], 3)
LONG = "".join(",".join(f"{v:.25e}" for v in row) + "\n" for row in DIGITS)
ODD_CELLS = [
    "",
    " 1",
    "1 ",
    "+1",
    "1.",
    ".5e1",
    "1_0",
    "0x10",
    "1d3",
    "1e",
    "-",
    "nan",
    "-inf",
    "1e999",
    '"1"',
    "1,2",
    "١",
    "#N/A",
    "1e-320",
]
ODD_LINES = [
    "",
    "# units: m",
    "1,2,3,4,5",
    ",,,,,",
    "1,2,3,4,5,6,",
    "1,2,3,4,5,6,7",
    HEADER.strip(),
    "0,0,0,1,2,3",
    "7000,0,0,0,8,0",
]
TABLES = [
    *(f"{HEADER}{ROWS}7000,{cell},3,4,5,6\n{ROWS}" for cell in ODD_CELLS),
    *(f"{HEADER}{ROWS}{line}\n{ROWS}" for line in ODD_LINES),
    *((HEADER + LONG).replace(",", mark) for mark in (",", "\t", " ", "  ")),
    (HEADER + LONG).replace(",", ";").replace(".", ","),
    *(
        f"id,{HEADER.strip()},note\nA,7000,2,3,4,5,6, =1\n{line}\n"
        for line in (
            "#B,7000,2,3,4,5,6,x",
            "B,7000,2,3,4,5,6",
            "B,7000,2,3,4,5,6,",
            "B,7000,2,3,4,5,6,x,y",
        )
    ),
    "id x y z vx vy vz\nA 7000 2 3 4 5 6\n 7000 2 3 4 5 6\n",
]


def outcome(run, table):
    done = elements(run, table, "--carry", "--keep-going")
    results = "a e i raan argp nu".split()
    rows = [] if done.code else named_rows(done)
    return (
        done.code,
        done.err,
        [
            {k: repr(float(v)) if k in results else v for k, v in row.items()}
            for row in rows
        ],
    )


@pytest.mark.parametrize("table", TABLES, ids=range(len(TABLES)))
def test_the_three_ways_agree(table, run, monkeypatch):
    by_numpy = outcome(run, table)
    monkeypatch.setattr(bulk, "WORTH_POLARS", 0)
    monkeypatch.setattr(csv_output, "WORTH_POLARS", 0)
    assert bulk.polars() and outcome(run, table) == by_numpy
    monkeypatch.setattr(bulk, "parse", lambda *_: None)
    assert outcome(run, table) == by_numpy


def test_polars_serves_a_clean_table(run, monkeypatch):
    plain = elements(run, HEADER + LONG + "0,0,0,1,2,3\n", "--keep-going", "--jacobian")
    monkeypatch.setattr(bulk, "WORTH_POLARS", 0)
    monkeypatch.setattr(csv_output, "WORTH_POLARS", 0)
    monkeypatch.delattr(bulk, "_with_numpy")
    fast = elements(run, HEADER + LONG + "0,0,0,1,2,3\n", "--keep-going", "--jacobian")
    first, second = (
        np.loadtxt(done.out.splitlines()[1:], delimiter=",") for done in (plain, fast)
    )
    assert first.shape == (41, 42) and first.tobytes() == second.tobytes()
    assert fast.out.endswith(",nan\n")


def test_long_and_odd_text_is_read(run):
    """At these sizes, reading in quadratic time would take many minutes."""
    extra = [f"k{k}" for k in range(11_000)]
    for table in (
        "( " * 100_000 + "\n" + HEADER + ROWS,
        HEADER.replace("y", "y" + " " * 300_000, 1)
        + ROWS.replace(",", " " * 90_000 + ",", 1),
        ",".join([*extra, HEADER])
        + "".join("0," * len(extra) + row + "\n" for row in ROWS.split()),
    ):
        assert elements(run, table).out == elements(run, HEADER + ROWS).out != ""
