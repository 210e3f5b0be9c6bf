"""`orbitsmith eval` and `orbitsmith bplane`, on files as people save them."""

import re

import numpy as np
import pytest
from data_files import CLEAN, EARTH, HEADER, ROWS, VALLADO, elements, numbers, report
from forms import command, generated
from machine import ROOT
from numpy.testing import assert_allclose
from published import CASES

from orbitsmith import Model, kernels, navigation
from orbitsmith.navigation.picture import draw
from orbitsmith.reading.records import COVARIANCE_KEYS, STATE_KEYS

EXAMPLE = (ROOT / "examples/mars_approach.opm").read_text()


def commas(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(text, form):
    return "".join(form.format(*line.split(",")) + "\n" for line in text.splitlines())


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        ROWS,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")
        ),
        ("Entrée à Mars\n" + CLEAN).encode("cp1252"),
        *(
            CLEAN.replace("\n", end)
            for end in ("\r\n", "\r", ",\n", "\n\n", "\n,,,,,\n")
        ),
        *(
            text.replace(",", gap)
            for gap in ("\t", "   ", " , ", ";", "|")
            for text in (CLEAN, ROWS)
        ),
        commas(CLEAN),
        commas(ROWS),
        "sep=;\n" + commas(CLEAN),
        commas(CLEAN).replace(";", "\t"),
        commas(CLEAN).replace("6524", "6.524"),
        each_line(CLEAN, ",".join(['"{}"'] * 6)).replace("6524", "6,524"),
        each_line(CLEAN, "{5},{4},note,{0},{1},{2},{3}"),
        CLEAN.upper(),
        "X [km],Y (km),z_km,X_DOT [km/s],v_y km/s,Sat.EarthMJ2000Eq.VZ\n" + ROWS,
        "x [km]  y [km]  z [km]  vx (km/s) vy (km/s) vz (km/s)\n"
        + ROWS.replace(",", " "),
        HEADER + "km,km,km,km/s,km/s,km/s\n" + ROWS,
        "Run 7 of 2026-12-20\n\n" + CLEAN,
        "States as x y z vx vy vz\n" + CLEAN,
        "Run 7\nc1,c2,c3,c4,c5,c6\n" + ROWS,
        "# a comment, 1, 2\n# " + CLEAN + "% the end\n",
        CLEAN.replace("7000", "7.0D+03").replace("-200", "−2.0d2").rstrip(),
    ],
)
def test_a_table_as_people_save_it(content, run):
    done = elements(run, content)
    assert done.out.startswith("a,e,i,raan,argp,nu\n")
    found = numbers(done)
    assert_allclose(
        found[0],
        [VALLADO["expected"][key] for key in ("a", "e", "i", "raan", "argp", "nu")],
        1e-14,
    )
    assert found[1:].tolist() == [
        kernels.cartesian_to_coe([7000, 100, -200, 1, 9, 8], 398600.4415).tolist()
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no row of numbers"),
        (HEADER, "no row of numbers"),
        (b"PK\3\4\0\0", "is not text"),
        ("1" * 1_000_001, "line 1: it passes the limit"),
        (CLEAN.replace("vz", "mass"), "line 1: no column is named vz"),
        (
            CLEAN.replace("x,y", "y,x").replace("vz", "w"),
            "line 1: no column is named vz",
        ),
        ("x," + CLEAN, "two columns are named 'x'"),
        (each_line(ROWS, "0,{},{},{},{},{},{}"), "line 1: it has 7 columns"),
        (CLEAN + "1,2,3,4,5\n", "line 4: it has 5 columns"),
        (CLEAN.replace("7000", "7000,5"), "line 3: it has 7 columns"),
        (CLEAN.replace("100", ""), "line 3: y is empty"),
        (CLEAN.replace("9,8", "9,"), "line 3: vz is empty"),
        (CLEAN.replace("7000", "#DIV/0!"), "line 3: x is '#DIV/0!'"),
        (ROWS.replace("6524.834", "#N/A"), "line 1: x is '#N/A'"),
        (CLEAN.replace("100", "1_00"), "line 3: y is '1_00', which is not a number"),
        (ROWS.replace("6862", "68b2"), "line 1: y is '68b2.875'"),
        (CLEAN.replace("100", "NaN"), "line 3: argument 'state' is not finite"),
        (CLEAN + "0,0,0,1,2,3\n", r"line 4: the position is zero \(r = 0\)\n"),
        ("7,000\t1\t2\t3\t4\t5\n", "'7,000' may have a decimal comma"),
        (commas(CLEAN).replace("7000", "7.000"), "line 3: x is '7.000'"),
        (
            CLEAN.replace("x,", "x [km],", 1).replace("vz", "vz [m/s]"),
            "must share the units",
        ),
        (
            CLEAN.replace("vz", "vz [km]"),
            "vz is in 'km', which is no unit of length/time",
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_doubtful_table_gets_a_message(content, words, run):
    done = elements(run, content)
    assert (done.code, done.out) == (2, "") and re.search(words, done.err)


def test_jacobian_and_degrees(run):
    y, jacobian = kernels.cartesian_to_coe.jacobian(VALLADO["state"], VALLADO["mu"])
    factors = np.array([1, 1, *[180 / np.pi] * 4])
    done = elements(run, CLEAN, "--jacobian", "--degrees")
    assert done.out.startswith("a,e,i,raan,argp,nu,d_a/d_x,d_a/d_y,")
    assert_allclose(
        numbers(done)[0], np.r_[y * factors, (jacobian * factors[:, None]).ravel()]
    )

    row = ",".join(map(str, y * factors))
    back = numbers(
        run(row, "eval", "coe_to_cartesian", "FILE", *EARTH, "--degrees", "--jacobian")
    )[0]
    assert_allclose(
        back[6:].reshape(6, 6) @ (jacobian * factors[:, None]), np.eye(6), 0, 1e-9
    )
    header = "SMA,ECC,inc (deg),RAAN [°],argp_deg,TA (degrees),GM\n"
    assert_allclose(
        numbers(run(f"{header}{row},398600.4415", "eval", "coe_to_cartesian", "FILE"))[
            0
        ],
        VALLADO["state"],
    )


def test_parameters(run):
    line = (
        "eval",
        "entry_interface",
        "FILE",
        "--set",
        "radii=6378,6378,6357",
        "--set",
        "spin_rate=7e-5",
    )
    expected = kernels.entry_interface(VALLADO["state"], 5, [6378, 6378, 6357], 7e-5)
    assert_allclose(
        numbers(run(each_line(ROWS, "{},{},{},{},{},{},5"), *line))[0], expected
    )
    assert_allclose(numbers(run(CLEAN, *line, "--set", "t=5"))[0], expected)
    assert "add --mu" in run(CLEAN, "eval", "cartesian_to_coe", "FILE").err
    assert "needs 3 numbers" in run(CLEAN, *line, "--set", "euler=1").err
    assert (
        "no column is named pole[2]"
        in run(
            f"pole_x,pole_y,{HEADER}0,1,{ROWS.split()[0]}",
            "eval",
            "bplane_axes",
            "FILE",
            *EARTH,
        ).err
    )


def test_keep_going_and_singular_rows(run):
    done = elements(run, CLEAN + "0,0,0,1,2,3\n7000,0,0,0,8,0\n", "--keep-going")
    assert np.isnan(numbers(done)).any(axis=1).tolist() == [False, False, True, False]
    assert re.search(
        r"r = 0\) \(1 row, first at line 4\)\n.*equatorial.*line 5", done.err
    )


def test_a_table_is_read_a_block_at_a_time(run, monkeypatch):
    monkeypatch.setattr("orbitsmith.reading.text.PIECE", len(ROWS) * 50)
    monkeypatch.setattr("orbitsmith.cli.evaluate._SECONDS_BETWEEN_REPORTS", -1)
    done = elements(run, HEADER + ROWS * 400 + "oops\n")
    assert done.code == 2 and 700 < len(done.out.splitlines()) <= 801
    assert re.search(r"\d rows, about \d+%", done.err) and "line 802" in done.err


def test_standard_input():
    assert (
        len(
            command(
                "eval", "cartesian_to_coe", "-", *EARTH, input=CLEAN
            ).stdout.splitlines()
        )
        == 3
    )


def fields(text):
    return dict(
        re.findall(
            r"^(\w+) = ([^\[\n]*\S)(?: \[.*)?$", re.sub(r" \[.*", "", text), re.M
        )
    )


def as_xml(text):
    known = fields(text)

    def block(name, *keys):
        return (
            f"<{name}>"
            + "".join(f"<{k}>{known[k]}</{k}>\n" for k in keys)
            + f"</{name}>\n"
        )

    about = block(
        "metadata",
        "OBJECT_NAME",
        "OBJECT_ID",
        "CENTER_NAME",
        "REF_FRAME",
        "TIME_SYSTEM",
    )
    data = block("stateVector", "EPOCH", *STATE_KEYS) + block(
        "covarianceMatrix", "COV_REF_FRAME", *COVARIANCE_KEYS
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<opm id="CCSDS_OPM_VERS" version="3.0">'
        f'{block("header", "CREATION_DATE", "ORIGINATOR")}<body><segment>{about}<data>{data}</data></segment></body></opm>'
    )


def with_value(key, value):
    return re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", EXAMPLE)


MANOEUVRE = """
MAN_EPOCH_IGNITION = 2027-09-02T00:00:00
MAN_DURATION = 10
MAN_DELTA_MASS = -1
MAN_REF_FRAME = RTN
MAN_DV_1 = 0.001
MAN_DV_2 = 0
MAN_DV_3 = 0
"""


def test_the_example_in_every_form(run):
    known, mu, radius = fields(EXAMPLE), 42828.37362069909, 3396.19
    state = np.array([float(known[key]) for key in STATE_KEYS])
    lower = np.zeros((6, 6))
    lower[np.tril_indices(6)] = [known[key] for key in COVARIANCE_KEYS]
    inertial = navigation.inertial_covariance(
        lower + np.tril(lower, -1).T, state, "RTN"
    )
    expected = navigation.flyby_report(
        state, mu, covariance=inertial, radius=radius
    ).as_dict()
    assert len(expected) == 13
    for content in (
        EXAMPLE,
        as_xml(EXAMPLE),
        EXAMPLE.replace("\n", "\r\n").encode("utf-16"),
        with_value("CX_X", "9.0D+02"),
    ):
        assert report(run, content) == pytest.approx(expected, rel=1e-12)

    row = ",".join(map(str, [*state, *inertial[np.tril_indices(6)]]))
    assert report(run, row, "--body", "Mars") == pytest.approx(expected, rel=1e-9)
    in_metres = "x (m),y (m),z (m),vx (m/s),vy (m/s),vz (m/s)\n" + ",".join(
        map(str, 1000 * state)
    )
    assert report(run, in_metres, "--mu", mu) == pytest.approx(
        dict(list(expected.items())[:6])
    )

    text = run(
        EXAMPLE.replace("COV_REF", "MASS = 900\nCOV_REF") + MANOEUVRE,
        "bplane",
        "FILE",
        "--radius",
        3500,
    ).out
    for words in (
        "built in for Mars",
        "3500 km, from --radius",
        "rotated from RTN",
        "manoeuvre block is not applied",
        "2.650000 km/s",
    ):
        assert words in text


def test_a_published_flyby_and_a_bound_orbit(run):
    far = CASES["bplane-gmat-far"]
    found = report(
        run, "x y z vx vy vz mu\n" + " ".join(map(str, [*far["state"], far["mu"]]))
    )
    assert_allclose(
        [found["b_t"], found["b_r"]],
        [far["expected"]["BdotT"], far["expected"]["BdotR"]],
        1e-12,
    )
    assert (
        numbers(
            run(with_value("CENTER_NAME", "SUN"), "eval", "cartesian_to_coe", "FILE")
        )[0, 0]
        > 0
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (with_value("CENTER_NAME", "SUN"), "built in for Sun.*bound"),
        (
            with_value("CENTER_NAME", "BENNU"),
            "BENNU is not a body that we know; give --mu",
        ),
        (with_value("REF_FRAME", "ITRF2000"), "REF_FRAME ITRF2000 is a rotating frame"),
        (with_value("REF_FRAME", "MINE"), "REF_FRAME MINE is not a frame that we know"),
        (
            with_value("COV_REF_FRAME", "EME2000"),
            "COV_REF_FRAME EME2000 cannot be rotated",
        ),
        (with_value("CY_DOT_X_DOT", "1e-7"), "not positive semi-definite"),
        (with_value("CZ_Z", "-1"), "not positive semi-definite.*row 3"),
        (with_value("Z_DOT", "1,5"), "line 18: Z_DOT is '1,5'"),
        (with_value("X", "5 [m]"), r"line 13: X is in \[m\]"),
        (re.sub(r"(?m)^Y_DOT.*\n", "", EXAMPLE), "Y_DOT"),
        (re.sub(r"(?m)^CZ_Y .*\n", "", EXAMPLE), "CZ_Y"),
        (EXAMPLE + "COLOUR = RED\n", "line 42.*COLOUR"),
        (EXAMPLE + EXAMPLE, "holds several"),
        (as_xml(EXAMPLE)[:700], "XML"),
        (
            as_xml(EXAMPLE).replace("covarianceMatrix", "covariance"),
            "CX_X stands outside",
        ),
        (CLEAN, "line 3: there is a second row"),
        (ROWS.splitlines()[1], "give --mu"),
        ("x,y,z,vx,vy,vz,cx_x\n7000,100,-200,1,9,8,4", "no column CY_X"),
    ],
    ids=lambda value: value[-40:],
)
def test_bplane_refuses_with_one_message(content, words, run):
    done = run(content, "bplane", "FILE")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert re.search(words, done.err)


def test_the_picture(run, tmp_path):
    assert (
        run(
            with_value("OBJECT_NAME", "$\\frac$ <b>"),
            "bplane",
            "FILE",
            "--plot",
            tmp_path / "b.png",
        ).code
        == 0
    )
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
    assert run(EXAMPLE, "bplane", "FILE", "--plot", tmp_path / "b.xyz").code == 2
    for smaa, insets in ((900, 0), (9, 1)):
        shown = navigation.FlybyReport(
            9000, 4000, 0, 0, 0, 0, smaa, smaa / 3, 0.5, impact_radius=7000
        )
        (axes,) = draw(shown, 3396, "").axes
        assert (
            axes.yaxis_inverted()
            and not axes.xaxis_inverted()
            and axes.get_aspect() == 1
        )
        assert [patch.width / 2 for patch in axes.patches] == [
            3396,
            7000,
            smaa,
            2 * smaa,
            3 * smaa,
        ]
        assert len(axes.child_axes) == insets


def test_a_users_own_kernel_and_its_units(run, tmp_path):
    model = Model("swept")
    arm, rate = model.input("arm", unit="radii"), model.input("rate", unit="rad/s")
    model.output("speed", arm * rate * model.input("scale", unit="km"), unit="radii/s")
    model.output("twice", 2 * rate, unit="radians/s")
    generated(model, tmp_path / "mine")
    line = "eval", "swept", "FILE", "--from", str(tmp_path / "mine")

    for header in ("arm,rate,scale", "arm [radii],rate [deg/s],scale [km]"):
        done = run(f"{header}\n2,180,3\n", *line, "--degrees")
        assert_allclose(numbers(done), [[6 * np.pi, 360]])
    assert_allclose(numbers(run("arm,rate [rad/s],scale\n2,5,3\n", *line)), [[30, 10]])
    for header, cause in (
        ("arm,rate,scale [m]", "scale is in m, but the model takes km"),
        ("arm,rate [deg/min],scale", "rate is in deg/min, but the model takes rad/s"),
    ):
        done = run(f"{header}\n2,5,3\n", *line)
        assert (done.code, done.out) == (2, "") and cause in done.err
