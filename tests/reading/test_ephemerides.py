"""The tables of JPL Horizons, and STK's ephemerides."""

import json

import numpy as np
import pytest
from data_files import (
    EARTH,
    ELEMENTS,
    FLYBY,
    IN_DEGREES,
    STATE,
    TO_AU,
    assert_flyby,
    assert_refused,
    assert_rows,
    elements,
    joined,
    named_rows,
    report,
    states,
)

RULE = "*" * 79 + "\n"
DATE = "A.D. 2029-Jan-09 00:00:00.0000"
SCALES = {"KM-S": 1, "AU-D": TO_AU, "KM-D": np.repeat([1, 86400], 3)}


def short(value):
    return str(value)[:20]


def horizons(values, form="csv", units="KM-S", delta=False, more=""):
    """With two rows of `values`, which is by name."""
    lines = [list(values.items())[k : k + 3] for k in range(0, len(values), 3)]
    if form == "csv":
        names = (
            "  JDTDB,  Calendar Date (TDB),"
            + " delta-T," * delta
            + "".join(f" {k}," for k in values)
            + "\n"
        )
        row = (
            f"2462145.500000000, {DATE},"
            + " 69.18," * delta
            + "".join(f" {v: .16E}," for v in values.values())
            + "\n"
        )
    else:
        names = "JDTDB\n" + "".join(
            "".join(f"   {k}" for k, _ in line) + "\n" for line in lines
        )
        row = (
            f"2462145.500000000 = {DATE} TDB "
            + "[del_T=     69.183095 s]" * delta
            + "\n"
        )
        for line in lines:
            row += (
                "".join(
                    f" {k:2}=" * (form == "labelled") + f"{v: .16E} " for k, v in line
                )
                + "\n"
            )
    return (
        f"{RULE} GM, km^3/s^2 = 62.6   Mass = 9\n{RULE}Target body name: Probe (-9)  {{source: a model}}\n"
        f"Center body name: Earth (399)   {{source: DE441}}\nCenter-site name: BODY CENTER\n{RULE}{more}"
        f"Output units    : {units}\nOutput type     : GEOMETRIC cartesian states\nReference frame : Ecliptic of J2000.0\n"
        f"{RULE}Initial elements (au, days, deg.):\n   X= 1.0  Y= 2.0  Z= 3.0\n{RULE}{names}{RULE}"
        f"$$SOE\n{row}{row.replace('145.5', '146.5').replace('Jan-09', 'Jan-10')}$$EOE\n{RULE}  X  X-component (km)\n"
    )


def vectors(state, table=3):
    values = dict(
        zip("X Y Z VX VY VZ LT RG RR".split(), [*state, 0.5, 6, 7], strict=True)
    )
    kept = {1: [0], 2: [0, 1], 3: [0, 1, 2], 4: [0, 2], 5: [1], 6: [2]}[table]
    return {k: v for n, (k, v) in enumerate(values.items()) if n // 3 in kept}


def osculating(a, e, i, raan, argp, nu):
    return {
        "EC": e,
        "QR": 1,
        "IN": i,
        "OM": raan,
        "W": argp,
        "Tp": 2,
        "N": 3,
        "MA": 4,
        "TA": nu,
        "A": a,
        "AD": 5,
        "PR": 6,
    }


@pytest.mark.parametrize("form", ["csv", "labelled", "bare"])
def test_horizons_tables(form, run):
    for k, (units, scale) in enumerate(SCALES.items()):
        text = horizons(vectors(STATE * scale, 2 + k % 2), form, units, delta=k > 0)
        assert_rows(elements(run, text), ELEMENTS, 2)
    assert_rows(
        elements(run, json.dumps({"signature": {}, "result": text})), ELEMENTS, 2
    )
    assert_rows(elements(run, (text * 2).lower().encode("utf-16")), ELEMENTS, 4)
    carried = named_rows(elements(run, text, "--carry"))[1]
    assert (
        carried["JDTDB"] == "2462146.500000000"
        and "Jan-10" in carried["Calendar Date (TDB)"]
    )
    sigmas = vectors(STATE, 2) | {f"{k}_s": 1 for k in "X Y Z VX VY VZ".split()}
    assert_rows(elements(run, horizons(sigmas, form)), ELEMENTS, 2)
    for table in (1, 4, 5, 6):
        assert_refused(
            elements(run, horizons(vectors(STATE, table), form)), "table 2 or 3"
        )

    gm = f"Keplerian GM    : {398600.4415 * 86400**2 * TO_AU[0] ** 3:.16E} au^3/d^2\n"
    values = osculating(IN_DEGREES[0] * TO_AU[0], *IN_DEGREES[1:])
    text = horizons(values, form, "AU-D, deg, Julian Day Number (Tp)", more=gm)
    for done in (
        states(run, text),
        states(run, text, "--degrees"),
        run(text, "eval", "coe_to_cartesian", "FILE"),
    ):
        assert_rows(done, STATE, 2)
    assert_rows(
        run(text, "eval", "coe_to_cartesian", "FILE", "--mu", gm.split()[3]),
        STATE * TO_AU,
        2,
    )


def test_bplane_on_horizons(run):
    text = horizons(vectors(FLYBY["state"] * TO_AU), "labelled", "AU-D")
    for epoch in ("2462146.5", "2029-01-10"):
        assert_flyby(run, text, "--epoch", epoch)
    found = report(run, horizons(osculating(-9000, 2, 10, 20, 30, -40)), "--row", 1)
    assert found["r_p"] == pytest.approx(9000, 1e-13)
    assert_refused(
        run(text, "bplane", "FILE", "--row", 1, "--body", "mars"), "about Earth"
    )


PLAIN = horizons(vectors(STATE), "bare")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            PLAIN.replace("BODY CENTER", "Goldstone"),
            "line 6: .*site Goldstone.*CENTER=",
        ),
        (PLAIN.replace("KM-S", "PC-Y"), "line 8: the units 'PC-Y'"),
        (PLAIN.replace("Output units", "Units"), "no unit for x; give --units"),
        (PLAIN.partition("$$EOE")[0], "cut short"),
        (PLAIN.partition("$$SOE")[2], "only a part of its output"),
        (
            PLAIN.replace("$$SOE", "Reference frame\t: body-fixed equator\n$$SOE"),
            "is a rotating frame",
        ),
        (PLAIN.partition("$$SOE")[0], "gave no table"),
        (PLAIN.replace(" 5.0000000000000000E-01", "", 1), "line 21: it has 10 values"),
        (
            PLAIN.replace("2462145.500000000 =", "2029-Jan-09 00:00"),
            "line 21: this is no row",
        ),
        (horizons(vectors(STATE)).replace("6.524", "n.a.", 1), "X is 'n.a."),
        ('{"error": "No such\\nobject"}', "Horizons answered: No such object"),
        ('{"x": 1}', "only JSON"),
        ('{"result": "', "JSON is damaged"),
    ],
    ids=short,
)
def test_a_faulty_horizons_table_is_refused(content, words, run):
    assert_refused(elements(run, content), words)


def stk(
    state, keywords="CoordinateSystem J2000\n", table="EphemerisTimePosVel", after=""
):
    rows = "".join(f" {t:.6e} {joined(state, ' ')}\n" for t in (0, 90))
    return (
        "stk.v.12.0\n# WrittenBy a model\nBEGIN Ephemeris\n  NumberOfEphemerisPoints\t\t 2\n"
        "  ScenarioEpoch 9 Jan 2029 23:59:00.000000\n  InterpolationMethod Lagrange\n  CentralBody Earth\n"
        f"{keywords}BEGIN SegmentBoundaryTimes\n 0.0\n 90.0\nEND SegmentBoundaryTimes\n{table}\n\n{rows}{after}\nEND Ephemeris\n"
    )


STK = stk(1000 * STATE)


def test_stk_ephemerides(run):
    for content in (
        STK,
        STK.upper(),
        stk(1000 * STATE, "", "EphemerisEciTimePosVel"),
        stk(STATE, "CoordinateSystem TEMEOfDate\nDistanceUnit Kilometers\n"),
        stk(STATE / 3.048e-4, "CoordinateSystem ICRF\nDistanceUnit Feet\n"),
        stk([*1000 * STATE, 1, 2, 3], table="EphemerisTimePosVelAcc"),
        stk(1000 * STATE, after="CovarianceTimePos\n0 1 0 0 1 0 1\n"),
        stk(1000 * STATE, after="180 1 2 3 4 5 6"),
        stk(1000 * STATE, "CoordinateSystem ICRF\nTimeFormat UTCG\n").replace(
            "0.000000e+00", "9 Jan 2029 00:00:00.0"
        ),
    ):
        assert_rows(elements(run, content), ELEMENTS, 2)
    # Its time is the kernel's: in 90 s the body turns by a right angle.
    line = (
        "eval",
        "inertial_to_fixed",
        "FILE",
        "--set",
        f"spin_rate={np.pi / 180}",
        "--carry",
    )
    row = named_rows(run(STK, *line))[1]
    assert (float(row["Time (EpSec)"]), float(row["x"])) == pytest.approx(
        (90, STATE[1])
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (stk(STATE, ""), "Fixed, STK's default, is a rotating"),
        (
            stk(STATE, "CoordinateSystem AWB Inertial Satellite/A\n"),
            "line 8: .*--inertial",
        ),
        (
            stk(STATE, "CoordinateSystem ICRF\nDistanceUnits km\n"),
            "line 9: DistanceUnits is not a keyword",
        ),
        (
            stk(STATE, "CoordinateSystem ICRF\nDistanceUnit Leagues\n"),
            "line 9: DistanceUnit 'Leagues'",
        ),
        (stk(STATE, after="DistanceUnit Kilometers"), "must come before"),
        (stk(STATE, table="EphemerisLLATimePosVel"), "line 13: .*not Cartesian"),
        (stk(STATE[:3], table="EphemerisTimePos"), "no column is named vx"),
        (stk(STATE[:5]), "line 15: it has 5 numbers"),
        (STK.partition(" 9.0")[0], "cut short"),
    ],
    ids=short,
)
def test_a_faulty_stk_ephemeris_is_refused(content, words, run):
    assert_refused(elements(run, content), words)


def test_an_stk_covariance(run):
    state = np.array(FLYBY["state"])
    root = (
        np.tril(np.arange(1.0, 37).reshape(6, 6) % 7 + 1)
        * np.repeat([1, 1e-5], 3)[:, None]
    )
    matrix = root @ root.T
    lower, upper = matrix[np.tril_indices(6)], matrix[np.triu_indices(6)]
    smaa = assert_flyby(run, joined([*state, *lower]))["smaa"]

    def block(entries):
        return f"CovarianceTimePosVel\n90 {joined(entries[:7], ' ')}\n{joined(entries[7:], ' ')}\n"

    frame = "CoordinateSystem ICRF\n"
    in_km = stk(state, frame + "DistanceUnit Kilometers\n", after=block(lower))
    for content, options in (
        (stk(1000 * state, after=block(1e6 * lower)), ["--epoch", 90]),
        (
            stk(
                1000 * state,
                frame + "CovarianceFormat UpperTriangular\n",
                after=block(1e6 * upper),
            ),
            ["--epoch", "2029-01-10T00:00:30"],
        ),
        (in_km, ["--row", 2, "--units", "km2"]),
    ):
        assert assert_flyby(run, content, *options)["smaa"] == pytest.approx(smaa, 1e-9)
    assert_refused(
        run(in_km, "bplane", "FILE", "--row", 2, *EARTH), "--units m2 or --units km2"
    )
    # A leap second ended 2016, so the date is not 90 s after the start.
    leaping = stk(1000 * state).replace("9 Jan 2029", "31 Dec 2016")
    assert_refused(
        run(leaping, "bplane", "FILE", "--epoch", "2017-01-01T00:00:30"), "--row"
    )


def test_old_keywords(run):
    for keywords, words in (("", "rotating"), ("CoordinateSystem J2000\n", "agree")):
        content = stk(1000 * STATE, keywords, "EphemerisEcfTimePosVel")
        assert_refused(elements(run, content), words)
    content = PLAIN.replace(
        "Output units", "System GM : 4.0E+05 km^3/s^2\nOutput units"
    )
    done = run(content, "eval", "cartesian_to_coe", "FILE")
    assert "mu = 400000 km³/s², from the file" in done.err
