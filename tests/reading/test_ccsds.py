"""Orbit parameter and ephemeris messages, in KVN and in XML."""

import numpy as np
import pytest
from data_files import (
    EARTH,
    ELEMENTS,
    FLYBY,
    STATE,
    assert_flyby,
    assert_refused,
    assert_rows,
    elements,
    joined,
    named_rows,
    numbers,
)
from forms import generated

from orbitsmith import Model
from orbitsmith.reading.records import COVARIANCE_KEYS, STATE_KEYS

ABOUT = {
    "OBJECT_NAME": "PROBE",
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "ICRF",
    "TIME_SYSTEM": "TDB",
}
FIRST, SECOND = "2029-02-01T00:00:00", "2029-02-01T00:01:00.000"
COVARIANCE = np.diag([900, 400, 100, 1e-8, 4e-8, 9e-8])
TRIANGLE = dict(
    zip(COVARIANCE_KEYS, COVARIANCE[np.tril_indices(6)].tolist(), strict=True)
)


def short(value):
    return str(value)[-40:]


def kvn(*blocks):
    return "".join(f"{k} = {v}\n" for block in blocks for k, v in block.items())


def xml(name, *parts):
    texts = (
        "".join(f"<{k}>{v}</{k}>\n" for k, v in p.items()) if isinstance(p, dict) else p
        for p in parts
    )
    return f"<{name}>\n{''.join(texts)}</{name}>\n"


def vector(state, epoch=FIRST):
    return {"EPOCH": epoch} | dict(
        zip(STATE_KEYS, np.array(state).tolist(), strict=True)
    )


def message(kind, *data):
    return xml(
        kind, xml("body", xml("segment", xml("metadata", ABOUT), xml("data", *data)))
    )


def segment(*rows, **about):
    return f"META_START\n{kvn(ABOUT | about)}META_STOP\nCOMMENT a note\n" + "".join(
        rows
    )


def line(state, epoch=FIRST):
    return f"{epoch} {joined(state, ' ')}\n"


def covariances(*blocks):
    text = "".join(
        kvn(keys)
        + "".join(joined(row[: k + 1], " ") + "\n" for k, row in enumerate(matrix))
        for keys, matrix in blocks
    )
    return f"COVARIANCE_START\n{text}COVARIANCE_STOP\n"


OPM = "CCSDS_OPM_VERS = 2.0\n" + kvn(ABOUT, vector(FLYBY["state"]))
FULL = OPM + kvn(TRIANGLE)
XML = message(
    "opm", xml("stateVector", vector(FLYBY["state"])), xml("covarianceMatrix", TRIANGLE)
)
OEM = "CCSDS_OEM_VERS = 2.0\nORIGINATOR = A MODEL\n"


@pytest.fixture
def smaa(run):
    """That of the same numbers as a table with no header."""
    return assert_flyby(run, joined([*FLYBY["state"], *TRIANGLE.values()]))["smaa"]


def test_ordinary_opms(run, smaa):
    for content in (
        FULL.replace("OBJECT_NAME", "META_START\nOBJECT_NAME").replace(
            "EPOCH", "META_STOP\nEPOCH"
        ),
        FULL.replace("01T00", "01 00") + "CREATION_DATE = last week\n",
        FULL
        + "MEAN_ANOMALY = -6875.5 [deg]\nMASS = heavy\nMASS = 5\nDRAG_COEF = 2\nGM = ?\n",
        FULL + "MAN_EPOCH_IGNITION = soon\nMAN_DV_1 = 1\nUSER_DEFINED_COLOUR = red\n",
        FULL.lower().replace(" = ", "\t=").replace("\n", "\r"),
        FULL + "COV_REF_FRAME = GCRF\n",
        FULL.replace(" = ", "\u00a0=\u00a0") + "MASS 500\n",
        "COMMENT a long preamble\n" * 1000
        + FULL.replace("\nY_DOT", " [km/sec]\nY_DOT"),
        FULL.replace("ICRF", "TOD_CB"),
        XML.replace("</data>", xml("keplerianElements", {"PERIOD": "?"}) + "</data>"),
        *(
            FULL.replace("ICRF", name)
            for name in ("TOD_EARTH", "MOD_EARTH", "TEMEOFDATE", "J2000_ECLIPTIC")
        ),
        XML.replace("<", "<n:").replace("<n:/", "</n:"),
        "\n" + '<?xml version="1.0" encoding="UTF-8"?>' + XML.replace("\n", ""),
        XML.encode("utf-16"),
        xml("ndm", {"COMMENT": "two"}, xml("omm", {"MEAN_MOTION": 15}), XML),
        XML.replace("</data>", xml("maneuverParameters", {"THRUST": "?"}) + "</data>"),
    ):
        assert assert_flyby(run, content)["smaa"] == smaa
    for registered, usual in (("RSW_INERTIAL", "RTN"), ("TNW_INERTIAL", "TNW")):
        first, second = (
            assert_flyby(run, f"{FULL}COV_REF_FRAME = {name}")
            for name in (registered, usual)
        )
        assert first == second and abs(first["smaa"] / smaa - 1) > 1e-3


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (OPM + "X = 5\n", "line 13: X is given twice, here and at line 7"),
        (OPM + "REF_FRAME = RTN\n", "REF_FRAME is given twice"),
        (OPM + "GM = 0,5\n", "line 13: GM is '0,5'.*--mu"),
        (OPM + "CENTRE_NAME = MARS\n", "is it CENTER_NAME"),
        (
            OPM.replace("ICRF", "RSW_INERTIAL"),
            "line 4: REF_FRAME RSW_INERTIAL is a local",
        ),
        (OPM.replace("REF_FRAME = ICRF\n", ""), "missing REF_FRAME.*--inertial"),
        (XML.replace("<X>", '<X units="m">'), r"X is in \[m\]"),
        (XML.replace("<X_DOT>", '<X_DOT units="km">'), "give it in km/s"),
        (
            XML.replace("<stateVector>", '<stateVector units="m">'),
            "stateVector is in 'm'",
        ),
        (XML.replace("<Y>", "<X>1</X><Y>"), "X is given twice"),
        ('<!DOCTYPE opm [<!ENTITY a "b">]>' + XML, "entity"),
        (xml("omm", {"MEAN_MOTION": 15}), "a CCSDS OMM; an OPM or an OEM"),
        ("<html><p>Not found</p></html>", "no CCSDS message"),
        (OEM + line(STATE), "line 3: META_START must come"),
        (OEM + segment(line(STATE[:5])), "line 10: a state is an epoch and 6 or 9"),
        (
            OEM + segment(line(STATE).replace("6524.", "6524,")),
            "line 10: X is '6524,834'",
        ),
        (
            OEM + segment(line(STATE), "REF_FRAME = ITRF\n"),
            "line 11: REF_FRAME stands among",
        ),
        (
            OEM + segment(line(STATE), COV_REF_FRAME="RTN"),
            "line 8: .*among the metadata",
        ),
        (OEM + segment(line(STATE), "COVARIANCE_START\n"), "line 11: .*cut short"),
        (OEM + segment(line(STATE), REF_FRAME="ITRF-93"), "line 6: .*rotating"),
        (OEM + segment(), "no row of numbers"),
    ],
    ids=short,
)
def test_a_faulty_message_is_refused(content, words, run):
    assert_refused(run(content, "bplane", "FILE"), words)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (FULL + "CX_X = 1\n", "CX_X is given twice"),
        (FULL + "COV_REF_FRAM = RTN\n", "is it COV_REF_FRAME"),
        (FULL + "COV_REF_FRAME = RSW_ROTATING\n", "cannot be rotated"),
        (XML.replace("<CX_X>", "RTN<CX_X>"), "as loose text"),
        (
            XML.replace("<CX_X>", '<COV_REF_FRAME value="RTN"/><CX_X>'),
            "as an attribute",
        ),
        (
            XML.replace("<CX_X>", "<MAN_REF_FRAME>RTN</MAN_REF_FRAME><CX_X>"),
            "is it COV_REF_FRAME",
        ),
        (XML.replace("<CX_X>", "<AXES>RTN</AXES><CX_X>"), "AXES is not a keyword"),
        (
            XML.replace("<CX_X>", "<REF_FRAME>RTN</REF_FRAME><CX_X>"),
            "REF_FRAME stands outside",
        ),
        (
            XML.replace("</data>", "<COV_REF_FRAME>RTN</COV_REF_FRAME></data>"),
            "COV_REF_FRAME stands outside",
        ),
        (
            XML.replace("<covarianceMatrix>", '<covarianceMatrix COV_REF_FRAME="RTN">'),
            "COV_REF_FRAME stands outside",
        ),
        (
            OEM
            + segment(
                line(FLYBY["state"]), covariances(({"EPOCH": FIRST}, COVARIANCE[:5]))
            ),
            "lower triangle",
        ),
        (
            OEM + segment(line(FLYBY["state"]), covariances(({}, COVARIANCE))),
            "begin with its EPOCH",
        ),
    ],
    ids=short,
)
def test_a_faulty_covariance_stops_only_bplane(content, words, run):
    assert_refused(run(content, "bplane", "FILE"), words)
    assert len(numbers(elements(run, content))) == 1


def test_every_state_of_an_ephemeris(run):
    faster = line([*STATE, 1, 2, 3], "2029-032T00:01:00")
    text = (
        OEM
        + segment(line(STATE), faster)
        + segment(line(STATE, "2029-02-01 00:02:00"), REF_FRAME="TOD")
    )
    assert_rows(done := elements(run, text), ELEMENTS, 3)
    assert "frame changes from ICRF to TOD" in done.err
    carried = named_rows(elements(run, text, "--carry"))
    assert [
        (row["EPOCH"], row["REF_FRAME"], row["Y_DDOT [km/s2]"]) for row in carried
    ] == [
        (FIRST, "ICRF", ""),
        ("2029-032T00:01:00", "ICRF", "2.0"),
        ("2029-02-01 00:02:00", "TOD", ""),
    ]
    assert_rows(
        elements(
            run,
            xml("ndm", *[message("oem", *[xml("stateVector", vector(STATE))] * 2)] * 2),
        ),
        ELEMENTS,
        4,
    )


def test_each_segment_has_its_own_centre(run):
    text = OEM + segment(line(STATE)) + segment(line(STATE), CENTER_NAME="VENUS")
    found = numbers(run(text, "eval", "cartesian_to_coe", "FILE"))[:, 0]
    mu = np.array([398600.435436096, 324858.592])
    assert found == pytest.approx(
        1 / (2 / np.linalg.norm(STATE[:3]) - STATE[3:] @ STATE[3:] / mu)
    )
    done = elements(run, text)
    assert done.code == 2 and "centre changes from EARTH to VENUS" in done.err


def test_a_state_is_chosen_with_its_own_covariance(run, smaa):
    flyby = FLYBY["state"]
    both = covariances(
        ({"EPOCH": FIRST, "COV_REF_FRAME": "RTN"}, COVARIANCE),
        ({"EPOCH": "2029-032T00:01:00Z"}, 4 * COVARIANCE),
    )
    text = OEM + segment(
        line(STATE), line(flyby, SECOND), line(flyby, "2029-02-02T00:00:00"), both
    )
    for choice in (["--row", 2], ["--row", -2], ["--epoch", "2029-02-01 00:01"]):
        assert assert_flyby(run, text, *choice)["smaa"] == pytest.approx(2 * smaa)
    assert "smaa" not in assert_flyby(run, text, "--row", 3)
    assert f"there is one at {FIRST}" in run(text, "bplane", "FILE", "--row", 3).out
    assert_refused(run(text, "bplane", "FILE"), "line 11: .*--row or --epoch")

    text += segment(
        line(flyby, SECOND), covariances(({"EPOCH": SECOND}, 9 * COVARIANCE))
    )
    assert_refused(run(text, "bplane", "FILE", "--epoch", SECOND), "--row 2 or --row 4")
    for row, times in ((2, 2), (4, 3)):
        assert assert_flyby(run, text, "--row", row)["smaa"] == pytest.approx(
            times * smaa
        )
    data = xml("stateVector", vector(STATE)), xml("stateVector", vector(flyby, SECOND))
    text = message("oem", *data, xml("covarianceMatrix", {"EPOCH": SECOND}, TRIANGLE))
    assert assert_flyby(run, text, "--row", -1)["smaa"] == smaa


def test_a_message_goes_to_the_units_of_a_users_model(run, tmp_path):
    model = Model("scaled")
    state = model.input("state", 6, unit=["m"] * 3 + ["m/s"] * 3)
    model.output("y", state[3] * model.parameter("mu", unit="m^3/s^2"))
    generated(model, tmp_path / "mine")
    text = OEM + segment(line(STATE))
    done = run(text, "eval", "scaled", "FILE", "--from", tmp_path / "mine")
    assert_rows(done, [STATE[3] * 1000 * 3.98600435436096e14])
    assert_refused(elements(run, text, "--units", "m"), "km by .* m by --units")
    assert_refused(
        run(text, "eval", "coe_to_cartesian", "FILE", *EARTH), "Cartesian states"
    )


def test_an_oem_with_no_version_or_with_marked_states(run):
    for content in (
        segment(line(STATE)),
        OEM + segment("DATA_START\n", line(STATE), "DATA_STOP\n"),
    ):
        assert_rows(elements(run, content), ELEMENTS)
