"""For the tests of reading. Their files are model-made, around two published states."""

import csv
import json
import re
from typing import NamedTuple

import numpy as np
from numpy.testing import assert_allclose
from published import CASES

VALLADO, FLYBY = CASES["coe-vallado-2-5"], CASES["bplane-gmat-far"]
STATE = np.array(VALLADO["state"])
ELEMENTS = np.array([VALLADO["expected"][k] for k in "a e i raan argp nu".split()])
IN_DEGREES = np.r_[ELEMENTS[:2], np.degrees(ELEMENTS[2:])]
#: For each entry of a state, what takes km and km/s to au and au/day.
TO_AU = np.repeat([1, 86400], 3) / 149597870.7
HEADER, ROWS = (
    "x,y,z,vx,vy,vz\n",
    "6524.834,6862.875,6448.296,4.901327,5.533756,-1.976341\n7000,100,-200,1,9,8\n",
)
CLEAN = HEADER + ROWS
EARTH = "--mu", "398600.4415"


class Done(NamedTuple):
    code: int
    out: str
    err: str


def joined(values, separator=","):
    return separator.join(map(repr, np.asarray(values, float).tolist()))


def numbers(done):
    assert done.code == 0, done.err
    return np.loadtxt(done.out.splitlines()[1:], delimiter=",", ndmin=2)


def named_rows(done):
    assert done.code == 0, done.err
    return list(csv.DictReader(done.out.splitlines()))


def elements(run, content, *options):
    return run(content, "eval", "cartesian_to_coe", "FILE", *EARTH, *options)


def states(run, content, *options):
    return run(content, "eval", "coe_to_cartesian", "FILE", *EARTH, *options)


def report(run, content, *options):
    done = run(content, "bplane", "FILE", "--json", *options)
    assert done.code == 0, done.err
    return json.loads(done.out)


def assert_rows(done, expected, count=1):
    assert_allclose(numbers(done), [expected] * count, 1e-12)


def assert_flyby(run, content, *options):
    found = report(run, content, "--mu", FLYBY["mu"], *options)
    published = [FLYBY["expected"][key] for key in ("BdotT", "BdotR")]
    assert_allclose([found["b_t"], found["b_r"]], published, 1e-11)
    return found


def assert_refused(done, words):
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1), done
    assert re.search(words, done.err), done.err
