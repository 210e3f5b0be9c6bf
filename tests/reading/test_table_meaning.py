"""Whatever a table says of its columns, units and frame is honoured, or it is refused."""

import io

import numpy as np
import pandas as pd
import pytest
from data_files import (
    EARTH,
    ELEMENTS,
    FLYBY,
    HEADER,
    IN_DEGREES,
    STATE,
    TO_AU,
    assert_flyby,
    assert_refused,
    assert_rows,
    elements,
    joined,
    named_rows,
    numbers,
    report,
    states,
)
from forms import generated
from numpy.testing import assert_allclose

from orbitsmith import Model
from orbitsmith.reading.records import COVARIANCE_KEYS

KM, METRES = joined(STATE) + "\n", joined(1000 * STATE) + "\n"
MIXED, AU = joined(STATE * np.repeat([1, 1000], 3)) + "\n", joined(STATE * TO_AU) + "\n"
SPACED = KM.replace(",", "   ")
AXES = "X Y Z VX VY VZ".split()
STK = (
    f"{'6 Aug 2029 03:30:16':>90}\nSatellite-Probe:  {{}}\n\n\n"
    "   Time (UTCG)     x (km)    y (km)    z (km)    vx (km/sec)    vy (km/sec)    vz (km/sec)\n"
    "---------------    ------    ------    ------    -----------    -----------    -----------\n"
    f" 9 Jan 2029 08:00:00.000    {SPACED}"
)


def short(value):
    return str(value)[:40]


def gmat(system, separator="   ", craft="Sat"):
    return separator.join(f"{craft}.{system}.{axis}" for axis in AXES)


@pytest.mark.parametrize(
    "content",
    [
        "x_eci_m,y_eci_m,z_eci_m,vx_eci_mps,vy_eci_mps,vz_eci_mps\n" + METRES,
        "J2000 X (m),J2000 Y (m),J2000 Z (m),J2000 VX (m/s),J2000 VY (m s-1),J2000 VZ (m / s)\n"
        + METRES,
        "pos_x_m,pos_y_m,pos_z_m,vel_x_ms,vel_y_m_s,vel_z_m_per_s\n" + METRES,
        "xECI,yECI,zECI,vxECI,vyECI,vzECI\n" + KM,
        "r0,r1,r2,v0,v1,v2\n" + KM,
        "v1,v2,v3,r1,r2,r3\n" + joined(np.roll(STATE, 3)),
        "px,py,pz,dx/dt,dy/dt,dz/dt\n" + KM,
        "x [km],y [km],z [km],vx [m/s],vy [m/s],vz [m/s]\n" + MIXED,
        "x [AU],y [AU],z [AU],vx [AU/day],vy [AU/day],vz [AU/day]\n" + AU,
        *(
            f"{remark}\n{HEADER}{METRES}"
            for remark in (
                "# units: m, m/s",
                "# Units = SI",
                "% UNITS: metres and seconds",
                "units,m",
                "# positions in meters, velocities in meters per second",
                "Approach states (m, m/s)",
                "# units: m\n# altitude in km",
                "Position [m],,,Velocity [m/s],,",
                "# SI",
                "# DistanceUnit Meters",
                '# {"position_units": "m", "velocity_units": "m/s"}',
                "# Einheiten: m, m/s",
                "# pos_m vel_mps",
            )
        ),
        "# units: km, m/s\n" + MIXED,
        "# units: AU-D\n" + HEADER + AU,
        "# AU-D\n" + HEADER + AU,
        "xKm,yKm,zKm,vxKmPerS,vyKmS,vz-kmsec\n" + KM,
        "posXMeters,y <m>,z:m,velXMps,vy <m/s>,vz:m/s\n" + METRES,
        "position[0],position[1],position[2],velocity[0],velocity[1],velocity[2]\n"
        + KM,
        '"vx\n(km/s)","vy\n(km/s)","vz\n(km/s)","x\n(km)","y\n(km)","z\n(km)"\n'
        + joined(np.roll(STATE, 3)),
        "r_unit,v_unit," + HEADER + "m,m/s," + METRES,
        "unit," + HEADER + "SI," + METRES,
        "unit,system,ref,attitude_frame," + HEADER + "B,A,12,LVLH," + KM,
        HEADER + KM.strip() + ",,checked by Ann\n,,,,,,,and by Bob\n",
        "# Version 2, ft model; the Sun in a fixed position\n# burn in RTN\n" + KM,
        "# converted from metres\n# covariance units: m\n" + KM,
        "# frame: Earth-centered EME2000\n" + KM,
        "# units: au, days\n" + HEADER + AU,
        HEADER + "# units: m, m/s\n" + METRES,
        HEADER + "# m,m,m,m/s,m/s,m/s\n" + METRES,
        "c1 (m),c2 (m),c3 (m),c4 (m/s),c5 (m/s),c6 (m/s)\n" + METRES,
        "m,m,m,m/s,m/s,m/s\n" + METRES,
        "units," + HEADER + "m," + METRES,
        "# A burn of 3 m/s at 400 km, with a fixed step in seconds since J2000\n"
        + HEADER
        + KM,
        "# Unit test for ECE 450, about a rotating Earth; mass units: kg\n" + KM,
        "# length unit: km\n# time unit: min\n" + joined(STATE * np.repeat([1, 60], 3)),
        "# sample: m = 500 kg, accurate to a few metres; dispersion in m/s\n" + KM,
        "# altitude in km, positions in m\n" + METRES,
        "# x y z (m), vx vy vz (m/s)\n" + METRES,
        "Position and velocity of the probe\n" + SPACED,
        "# state (x, y, z, vx, vy, vz)\n# Coordinate system: Cartesian\n" + SPACED,
        "# I made a table of states\n" + SPACED,
        "# converted from ECEF to ECI\n" + HEADER + KM,
        "# columns: vx vy vz x y z\n" + joined(np.roll(STATE, 3), " "),
        "# vx, vy, vz, x, y, z\n" + joined(np.roll(STATE, 3), " "),
        "0,1,2,3,4,5\n" + KM,
        ",0,1,2,3,4,5\n0," + KM,
        '"","V1","V2","V3","V4","V5","V6"\n"1",' + KM,
        "2029-01-09T08:00:00," + KM,
        "epoch x y z vx vy vz\n2029-01-09 08:00:00 " + SPACED,
        "date time x y z vx vy vz\n2029-01-09 08:00:00 " + SPACED,
        f"Sun angle  x  y  z  vx  vy  vz  mass  epoch\n5  {SPACED.strip()}  900  2029-01-09 08:00:00",
        "x_ecef," + HEADER + "1," + KM,
        f"Sat.UTCGregorian   {gmat('EarthMJ2000Eq')}\n09 Jan 2029 08:00:00.000  {SPACED}",
        f"Sat.TAIGregorian,{gmat('EarthICRF', ',')}\n09 Jan 2029 08:00:00.000,{KM}",
        f"{gmat('EarthFixed')}  {gmat('EarthMJ2000Ec')}\n1 2 3 4 5 6 {SPACED}",
        STK.format("J2000 Position & Velocity"),
        STK.format("Inertial Position Velocity")
        .replace("km", "m")
        .replace(SPACED, METRES.replace(",", "  ")),
        '"Time (UTCG)","x (km)","y (km)","z (km)","vx (km/sec)","vy (km/sec)","vz (km/sec)"\n'
        "9 Jan 2029 08:00:00.000," + KM,
    ],
    ids=short,
)
def test_what_a_table_says_is_honoured(content, run):
    assert_rows(elements(run, content), ELEMENTS)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,e,i,raan,argp,nu\n" + KM, "line 1: .*orbital elements"),
        ("# a e i raan argp nu\n" + SPACED, "line 1: .*orbital elements"),
        (
            "# The order is a, e, i, raan, argp, nu.\n# Run 7\n# Seed 9\n" + KM,
            "line 1: .*orbital elements",
        ),
        ("east,north,up,de,dn,du\n" + KM, "line 1: no column is named x.*--columns"),
        ("# lat,lon,alt,speed,fpa,azimuth\n" + KM, "line 1: no column is named x"),
        (
            "east north up de dn du\n# a comment\n" + SPACED,
            "line 1: no column is named x",
        ),
        ("# t x y z vx vy vz\n" + SPACED, "line 1: .*does not line up"),
        (HEADER.replace("x,", "x_ecef,", 1) + KM, "line 1: ecef is a rotating frame"),
        ("x_lvlh,y_lvlh,z_lvlh,vx_lvlh,vy_lvlh,vz_lvlh\n" + KM, "local or moving"),
        ("x_eci,y_eci,z_eci,vx_ecef,vy_ecef,vz_ecef\n" + KM, "both eci and ecef"),
        ("Run 7\n# frame: ITRF93\n" + HEADER + KM, "line 2: ITRF93 is a rotating"),
        ("# Earth-fixed states\n" + KM, "line 1: Earth-fixed is a rotating"),
        ("# frame = Mine\n" + KM, "line 1: Mine is not a frame.*--inertial"),
        (f"frame,{HEADER}ITRF,{KM}", "line 2: ITRF is a rotating"),
        (f"system,{HEADER}ECEF,{KM}", "line 2: ECEF is a rotating"),
        (f"frame_id,{HEADER}ITRF93,{KM}", "line 2: ITRF93 is a rotating"),
        ("# RTN frame\n" + KM, "line 1: RTN is a local"),
        ("# states in MOON_PA\n" + KM, "line 1: MOON_PA is a rotating"),
        ("# PEF\n" + KM, "line 1: PEF is a rotating"),
        ("Probe:  Fixed Position & Velocity\n" + KM, "line 1: Fixed is a rotating"),
        (gmat("pos", craft="itrf").lower() + "\n" + SPACED, "itrf is a rotating"),
        (gmat("sigma").lower() + "\n" + SPACED, "no column is named x"),
        ("# units: Mm, Mm/s\n" + KM, "line 1: .*size of 'megametres'.*--units"),
        ("# units: km, knots\n" + KM, "line 1: .*size of 'knots'"),
        ("# units: km, km/week\n" + KM, "line 1: .*size of 'km/week'"),
        ("# units: 10^6 km\n" + KM, "line 1: .*size of '10.6 km'"),
        ("# positions in Earth radii\n" + KM, "line 1: .*size of 'radii'"),
        ("# converted from km to m\n" + METRES, "line 1: it mentions m"),
        ("# note: meters, not km\n" + METRES, "line 1: it mentions m"),
        (f"units,{HEADER}m,{METRES},{METRES}", "line 3: some rows have the units 'm'"),
        (HEADER + METRES.strip() + ",,units: m\n", "line 2: .*other units"),
        ("# semi axis,ec,tilt,node,peri,anom\n" + KM, "line 1: no column is named x"),
        (HEADER + KM + "Statistics\n", "line 3: .*put # before it"),
        ("# units: furlongs\n" + HEADER + KM, "line 1: .*--units"),
        ("# units: Earth radii, km/s\n" + KM, "line 1: .*--units"),
        ("# Mars approach in metres\n" + KM, "line 1: it mentions m.*--units"),
        ("# velocities in m/s\n" + MIXED, "line 1: it mentions m.*--units"),
        ("# p f g h k L\n" + SPACED, "line 1: no column is named x"),
        ("lat,lon,alt,speed,fpa,azimuth,mass\n" + KM, "line 1: its 7 names"),
        ("# in km\n# in metres\n" + HEADER + KM, "both km and m"),
        ("# units: m\nx [km],y,z,vx,vy,vz\n" + KM, "km by its heading and m by line 1"),
        ("x [km],y,z,vx,vy,vz\nm,m,m,m/s,m/s,m/s\n" + KM, "line 2: .*agree"),
        ("x [Mm],y,z,vx,vy,vz\n" + KM, "'Mm', which is no unit"),
        (HEADER + KM + "# units: m\n" + METRES, "line 3: .*other units"),
        (HEADER + KM + "# frame: ITRF\n" + KM, "line 3: .*another frame"),
        (f"{gmat('EarthFixed')}\n{SPACED}", "line 1: EarthFixed is a rotating"),
        (f"{gmat('EarthFixed').lower()}\n{SPACED}", "earthfixed is a rotating"),
        (f"{gmat('EarthMoonRot')}\n{SPACED}", "local or moving"),
        (f"{gmat('Mine')}\n{SPACED}", "Mine is not a frame.*--inertial"),
        (
            f"{gmat('EarthICRF')} {gmat('EarthICRF', craft='B')}\n1 2 3 4 5 6 {SPACED}",
            "two columns.*--columns",
        ),
        (f"{gmat('EarthICRF')}\n{SPACED}{gmat('EarthFixed')}\n{SPACED}", "line 3: "),
        (STK.format("Fixed Position & Velocity"), "line 2: Fixed is a rotating"),
        (STK.format("Mine Position Velocity"), "line 2: Mine is not a frame"),
        (
            STK.format("J2000 Position Velocity")
            + STK.format("Fixed Position Velocity").split("\n", 1)[1],
            "line 8: .*another frame",
        ),
    ],
    ids=short,
)
def test_or_the_table_is_refused(content, words, run):
    assert_refused(elements(run, content), words)


def test_what_pandas_writes(run):
    for names in (None, AXES):
        table = pd.DataFrame([STATE] * 2, columns=names)
        table.to_excel(book := io.BytesIO())
        for content in (
            table.to_csv(),
            table.to_csv(sep="\t"),
            table.to_string(),
            book.getvalue(),
        ):
            assert_rows(elements(run, content), ELEMENTS, 2)


def test_an_index_with_no_heading_above_it(run):
    dates = pd.date_range("2029-01-09", periods=2, freq="min", tz="UTC")
    for names in (None, AXES):
        table = pd.DataFrame([STATE] * 2, dates, names)
        for content in (table.to_string(), table.to_csv(sep="\t", index_label=False)):
            assert_rows(elements(run, content), ELEMENTS, 2)
    assert_rows(elements(run, pd.DataFrame([STATE], [7], AXES).to_string()), ELEMENTS)
    timed = pd.DataFrame([STATE], pd.Index([60], name="t")).to_csv()
    assert named_rows(elements(run, timed, "--carry"))[0]["t"] == "60"
    assert "only numbers the columns" in elements(run, "1,2,3,4,5,6\n" + KM).err


def test_a_report_may_repeat_its_header(run):
    assert_rows(elements(run, f"{gmat('EarthICRF')}\n{SPACED}" * 3), ELEMENTS, 3)
    report_ = STK.format("ICRF Position Velocity")
    assert_rows(elements(run, report_ + "\n" + report_.split("\n", 1)[1]), ELEMENTS, 2)


@pytest.mark.parametrize(
    "header",
    [
        "S.Earth.SMA  S.Earth.ECC  S.EarthMJ2000Eq.INC  S.EarthMJ2000Eq.RAAN  S.EarthMJ2000Eq.AOP  S.Earth.TA",
        "S.SMA S.ECC S.INC S.RAAN S.AOP S.TA",
        "Semi-major Axis (km)    Eccentricity    Inclination (deg)    RAAN (deg)    Arg of Perigee (deg)    True Anomaly (deg)",
        "# angles in degrees\na e i Omega omega nu",
        "a [km]  e [1]  i [deg]  RAAN [deg]  w [deg]  f [deg]",
    ],
    ids=short,
)
def test_angles_in_degrees_need_no_option(header, run):
    for options in ([], ["--degrees"]):
        assert_rows(
            states(run, f"{header}\n{joined(IN_DEGREES, '    ')}", *options), STATE
        )


def test_angles_with_no_unit(run):
    row = joined(IN_DEGREES)
    assert_rows(states(run, f"JDTDB,A,EC,IN,OM,W,TA\n2462145.5,{row}"), STATE)
    assert_refused(states(run, f"a,e,i,raan,argp,M\n{row}"), "mean anomaly will not")
    assert "give --degrees" in states(run, row).err
    assert "give --degrees" not in states(run, joined(ELEMENTS)).err


def test_mu_decides_between_a_tables_units_and_km(run):
    table = "# units: m\n" + HEADER + METRES
    in_metres = ELEMENTS * [1000, 1, 1, 1, 1, 1]
    assert_rows(
        run(table, "eval", "cartesian_to_coe", "FILE", "--mu", 3.986004415e14),
        in_metres,
    )
    assert "--mu is Earth's in km and s" in elements(run, table).err
    titled = "Mars approach in metres\n" + METRES
    assert_rows(
        run(titled, "eval", "cartesian_to_coe", "FILE", "--mu", 3.986004415e14),
        in_metres,
    )
    # No body has this mu, so it is in the table's units. A quarter of it halves every speed.
    slow = "# units: m\n" + joined(STATE * np.repeat([1000, 500], 3))
    assert_rows(
        run(slow, "eval", "cartesian_to_coe", "FILE", "--mu", 3.986004415e14 / 4),
        in_metres,
    )
    done = run(
        "# units: km\n" + KM, "eval", "cartesian_to_coe", "FILE", "--mu", 3.986e14
    )
    assert "looks like Earth's in m3/s2" in done.err
    done = run(f"{gmat('LunaMJ2000Eq')}\n{SPACED}", "eval", "cartesian_to_coe", "FILE")
    assert done.code == 0 and "4902.8" in done.err
    assert (
        "although the centre is Moon"
        in elements(run, f"{gmat('LunaICRF')}\n{SPACED}").err
    )


def test_options_settle_what_is_open_and_no_more(run):
    assert_rows(elements(run, METRES, "--units", "m"), ELEMENTS)
    assert_rows(
        elements(run, "# units: furlongs\n" + MIXED, "--units", "km,m/s"), ELEMENTS
    )
    assert_rows(elements(run, "7," + KM, "--columns", "_,x,y,z,vx,vy,vz"), ELEMENTS)
    odd = "p_m,q_m,r_m,dp_mps,dq_mps,dr_mps\n" + METRES
    assert_rows(elements(run, odd, "--columns", HEADER.strip()), ELEMENTS)
    assert_rows(
        elements(
            run, "east," + HEADER + KM.replace(",", ",5,", 1), "--columns", "x=east"
        ),
        ELEMENTS,
    )
    assert_rows(elements(run, f"{gmat('Mine')}\n{SPACED}", "--inertial"), ELEMENTS)
    spin = "eval", "fixed_to_inertial", "FILE", "--set", "t=0", "--set", "spin_rate=0"
    assert_rows(run(f"{gmat('Mine')}\n{SPACED}", *spin, "--body-fixed"), STATE)
    assert_refused(
        run(f"{gmat('EarthICRF')}\n{SPACED}", *spin), "a rotating frame is needed"
    )
    fixed = f"{gmat('EarthFixed')}\n{SPACED}"
    for content, options, words in (
        (fixed, ["--inertial"], "rotating"),
        (fixed, ["--columns", HEADER.strip()], "rotating"),
        ("# units: m\n" + METRES, ["--units", "km"], "m by line 1 and km by --units"),
        (KM, ["--units", "parsec"], "--units has 'parsec'"),
        (KM, ["--columns", "x,y,z"], "6 columns, but --columns names 3"),
        (HEADER + KM, ["--columns", "x=east"], "no column is headed 'east'"),
        (KM, ["--sheet", "A"], "not an .xlsx"),
    ):
        assert_refused(elements(run, content, *options), words)


def test_a_first_column_of_times(run):
    t = np.arange(3.0)[:, None] * 60
    angle = t / 1000
    flat = (
        np.c_[
            np.cos(angle),
            np.sin(angle),
            0 * t,
            -np.sin(angle) / 1000,
            np.cos(angle) / 1000,
            0 * t,
        ]
        * 7000
    )
    # The body turns with the orbit, so the craft stands still over it.
    line = "eval", "inertial_to_fixed", "FILE", "--set", "spin_rate=1e-3"
    for table in (np.c_[t, flat], np.c_[flat, t]):
        found = numbers(run("\n".join(map(joined, table)), *line))
        assert_allclose(found, [[7000, 0, 0, 0, 0, 0]] * 3, 0, 1e-11)
    assert (
        len(
            numbers(
                elements(run, "\n".join(map(joined, np.c_[30000 + t / 86400, flat])))
            )
        )
        == 3
    )
    for table in (
        np.c_[t * 50, flat + np.c_[np.zeros((3, 5)), [1, 5, 2]]],
        [[0, *STATE]],
        np.c_[t * 50, flat],
    ):
        assert_refused(
            run("\n".join(map(joined, table)), *line),
            "looks like a time.*--columns t,x",
        )


def test_the_frame_of_a_covariance_in_a_table(run):
    state = np.array(FLYBY["state"])
    radial = state[:3] / np.linalg.norm(state[:3])
    local, inertial = np.eye(6) * 1e-12, np.eye(6) * 1e-12
    local[0, 0] += 900
    inertial[:3, :3] += 900 * np.outer(radial, radial)
    header = f"{HEADER.strip()},{','.join(COVARIANCE_KEYS)}"

    def row(matrix):
        return joined([*state, *matrix[np.tril_indices(6)]])

    smaa = assert_flyby(run, f"{header}\n{row(inertial)}")["smaa"]
    for content in (
        f"COV_REF_FRAME,{header}\nRTN,{row(local)}",
        f"covariance frame,{header}\nrsw_inertial,{row(local)}",
        f"# COV_REF_FRAME = RTN\n{header}\n{row(local)}",
        f"# state in J2000, covariance in RIC\n{header}\n{row(local)}",
        f"cov_basis,{header}\nRTN,{row(local)}",
        f"# RTN covariance\n{header}\n{row(local)}",
        f"COV_REF_FRAME,RTN\n{header}\n{row(local)}",
        f"# covariance of the J2000 state in RTN\n{header}\n{row(local)}",
        f"# covariance rotated from RTN to J2000\n{header}\n{row(inertial)}",
        f"# units: km, km/s; covariance in m^2\n{header}\n{row(inertial * 1e6)}",
        f"units,cov_units,{header}\nkm,m,{row(inertial * 1e6)}",
    ):
        assert assert_flyby(run, content)["smaa"] == pytest.approx(smaa, 1e-6)
    for remark, words in (
        ("# covariance: radial, in-track, cross-track", "radial cannot be rotated"),
        ("# covariance in km^2, m^2/s^2", "line 1: .*both km and m"),
    ):
        content = f"{remark}\n{header}\n{row(local)}"
        assert_refused(run(content, "bplane", "FILE", *EARTH), words)
    done = run(f"cov_frame,{header}\nMINE,{row(local)}", "bplane", "FILE", *EARTH)
    assert_refused(done, "line 2: COV_REF_FRAME MINE cannot be rotated")


def test_bplane_on_a_table(run):
    flyby = joined(FLYBY["state"])
    table = f"epoch,{HEADER}2029-01-09T08:00:00,{KM}2029-01-09T09:00:00,{flyby}\n"
    for choice in (["--row", 2], ["--row", -1], ["--epoch", "9 Jan 2029 09:00"]):
        assert_flyby(run, table, *choice)
    assert_flyby(run, joined(FLYBY["state"] * TO_AU), "--units", "au,d")
    for content, options, words in (
        (table, ["--row", 3], "only 2"),
        (table, ["--row", 0], "--row from 1"),
        (table, ["--epoch", "2029-01-09T08:50:00"], "nearest is --row 2"),
        (
            "# Sun-centred\n" + flyby,
            ["--body", "earth"],
            "about Sun, but --body is earth",
        ),
        ("# units: canonical\n" + flyby, EARTH, "size in km"),
        ("a,e,i,raan,argp,nu\n-9000,2,1,1,1,1", EARTH, "angles have no unit"),
    ):
        assert_refused(run(content, "bplane", "FILE", *options), words)
    # A hyperbola's B is its semi-minor axis, |a|·√(e² − 1).
    found = report(
        run, "a,e,i,raan,argp,nu\n-9000,2,10,20,30,-40", *EARTH, "--units", "deg"
    )
    assert np.hypot(found["b_t"], found["b_r"]) == pytest.approx(9000 * 3**0.5, 1e-13)


def test_carried_text_stays_text(run, tmp_path):
    texts = ["=SUM(1,1)", "+A1", "-A1", "@x", "a;=1", 'say "hi"', "-1.5", "\x1b[2J"]
    rows = "".join(
        '"' + text.replace('"', '""') + f'",2029-01-09,4,{KM}' for text in texts
    )
    found = named_rows(elements(run, f"=note,epoch,a,{HEADER}{rows}", "--carry"))
    assert list(found[0]) == [
        "epoch",
        "'=note",
        "input_a",
        *"a e i raan argp nu".split(),
    ]
    assert [row["'=note"] for row in found] == [
        *("'" + t for t in texts[:4]),
        *texts[4:7],
        "\\x1b[2J",
    ]
    assert {(row["epoch"], row["input_a"]) for row in found} == {("2029-01-09", "4")}

    model = Model("named")
    model.output("=SUM(1,1)", 2 * model.input("x"))
    generated(model, tmp_path / "mine")
    line = "eval", "named", "FILE", "--from", tmp_path / "mine"
    assert run("x\n-3\n", *line).out == '"\'=SUM(1,1)"\n-6.0\n'
    # A model that names no frame takes any.
    assert_rows(run("# frame: ITRF\nx\n4\n", *line), [8])
