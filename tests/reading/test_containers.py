"""ECSV, workbooks and arrays, each as its own library writes it."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
from astropy import units as u
from astropy.table import QTable
from data_files import (
    ELEMENTS,
    FLYBY,
    IN_DEGREES,
    STATE,
    assert_flyby,
    assert_refused,
    assert_rows,
    elements,
    joined,
    named_rows,
    numbers,
    states,
)

NAMES = "x y z vx vy vz".split()


def ecsv(columns, meta=None, **options):
    QTable(columns, meta=meta).write(
        text := io.StringIO(), format="ascii.ecsv", **options
    )
    return text.getvalue()


def quantities(state, length, speed):
    values = [*(state[:3] * u.km).to(length), *(state[3:] * u.km / u.s).to(speed)]
    return {name: value[None] for name, value in zip(NAMES, values, strict=True)}


def test_ecsv(run):
    for length, speed, delimiter in (
        (u.m, u.m / u.s, " "),
        (u.au, u.au / u.day, ","),
        (u.km, u.m / u.s, " "),
    ):
        columns = {"name": ["probe one"]} | quantities(STATE, length, speed)
        text = ecsv(columns, {"frame": "ICRS", "step": 5 * u.min}, delimiter=delimiter)
        assert_rows(elements(run, text), ELEMENTS)
        assert named_rows(elements(run, text, "--carry"))[0]["name"] == "probe one"
    assert_flyby(run, ecsv(quantities(np.array(FLYBY["state"]), u.m, u.m / u.s)))
    sizes = [u.km, 1, *[u.deg] * 4]
    orbit = {
        k: [v] * unit
        for k, v, unit in zip(
            "a e incl Omega w nu".split(), IN_DEGREES, sizes, strict=True
        )
    }
    assert_rows(states(run, ecsv(orbit)), STATE)
    plain = quantities(STATE, u.km, u.km / u.s)
    for content, words in (
        (ecsv(plain, {"frame": "ITRS"}), "ITRS is a rotating"),
        (ecsv(quantities(STATE, u.pc, u.km / u.s)), "'pc', which is no unit"),
        (ecsv(plain).replace("{name: y", "{{name: y"), r"line \d+: .*not YAML"),
        (ecsv(plain).replace("\nx y", "\nX y"), "'X' is not among those declared"),
        ("# %ECSV 1.0\n# ---\nx y z vx vy vz\n1 2 3 4 5 6", "no datatype"),
    ):
        assert_refused(elements(run, content), words)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_workbooks(run):
    table = [NAMES, STATE.tolist()]
    noon = datetime.datetime(2029, 1, 9, 12)
    dressed = [
        ["States in metres"],
        [],
        [None, "epoch", *NAMES, "remark"],
        [None, noon, *1000 * STATE],
    ]
    for content in (
        workbook(A=table),
        workbook(A=table[1:]),
        workbook(Notes=[["Made by a model"]], Empty=[], States=dressed),
        workbook(A=[[",".join(NAMES)], [joined(STATE)]]),
        workbook(
            A=[[f"{name}\n(km{'/s' * (len(name) - 1)})" for name in NAMES], table[1]]
        ),
    ):
        assert_rows(elements(run, content), ELEMENTS)
    assert (
        named_rows(elements(run, workbook(A=dressed), "--carry"))[0]["epoch"]
        == "2029-01-09T12:00:00"
    )
    two = workbook(A=table, B=[NAMES, FLYBY["state"]])
    assert_flyby(run, two, "--sheet", "B")
    for content, words in (
        (two, "sheets A, B .*--sheet"),
        (workbook(A=[*table, [1, "=A1", 3, 4, 5, 6]]), "sheet A, line 3: y is empty"),
        (
            workbook(A=[["a", *NAMES[1:]], table[1]]),
            "sheet A, line 1: no column is named x",
        ),
        (workbook(A=table)[:900], "not text"),
        (workbook(A=table).replace(b"workbook.xml", b"workbook.XML"), "damaged"),
    ):
        assert_refused(elements(run, content), words)


def npy(array):
    np.save(data := io.BytesIO(), array)
    return data.getvalue()


def test_arrays(run, monkeypatch):
    monkeypatch.setattr("orbitsmith.reading.text.PIECE", 100)
    rows = STATE * np.linspace(1, 1.1, 7)[:, None]
    expected = numbers(elements(run, "\n".join(map(joined, rows[:1]))))
    assert_rows(elements(run, npy(STATE)), ELEMENTS)
    whole = numbers(elements(run, npy(rows)))
    assert len(np.unique(whole[:, 0])) == 7 and whole[:1].tolist() == expected.tolist()
    named = np.rec.fromarrays(
        [*rows.T[::-1], ["probe"] * 7], names=[*NAMES[::-1], "name"]
    )
    paired = np.rec.fromarrays(
        [rows[:, 3:], rows[:, :3]], dtype=[("v", float, 3), ("r", float, 3)]
    )
    for array in (np.asfortranarray(rows), rows.astype(">f8"), named, paired):
        assert numbers(elements(run, npy(array))).tolist() == whole.tolist()
    assert_rows(
        elements(
            run,
            npy([[0, *1000 * STATE]]),
            "--columns",
            "_,x,y,z,vx,vy,vz",
            "--units",
            "m",
        ),
        ELEMENTS,
    )
    assert_flyby(run, npy([STATE, FLYBY["state"]]), "--row", 2)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (npy(np.ones((6, 9))), "transpose"),
        (npy(np.ones((2, 2, 6))), "shape"),
        (npy(np.ones((0, 6))), "no row"),
        (npy(np.array([None] * 6)), "Python objects"),
        (npy(STATE * 1j), "complex128"),
        (npy(np.zeros((1, 6))), "row 1: the position is zero"),
        (npy(STATE)[:-1], "cut short"),
        (npy(STATE)[:20], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_array_is_refused(content, words, run):
    assert_refused(elements(run, content), words)


def test_what_stands_apart_from_the_columns_still_counts(run):
    columns = quantities(STATE, u.km, u.km / u.s)
    keyed = ecsv(columns, {"keywords": {"frame": {"value": "Mine"}}})
    assert_refused(elements(run, keyed), "Mine is not a frame")
    columns["x"].info.description = "ECEF position"
    assert_refused(elements(run, ecsv(columns)), "line 4: ECEF is a rotating")
    vectors = ecsv({"r": [STATE[:3]] * u.km, "v": [STATE[3:]] * u.km / u.s})
    assert_refused(elements(run, vectors), "line 4: .*a column for each component")

    table = [NAMES, (1000 * STATE).tolist()]
    for note in (["units", "m"], ["frame", "ITRF"]):
        book = workbook(Notes=[["By Ann"], note], States=table)
        assert_refused(elements(run, book), "sheet Notes, line 2: .*--sheet")
    assert_rows(elements(run, book, "--sheet", "States", "--units", "m"), ELEMENTS)
