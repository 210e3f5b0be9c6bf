"""Quantities are converted or refused, and never taken for bare numbers."""

import math
import pickle
import runpy
import shutil
import subprocess
import symtable
import sys
from functools import cache

import numpy as np
import pandas as pd
import pint
import pytest
from astropy import constants
from astropy import units as u
from astropy.table import MaskedColumn, QTable, Table
from astropy.utils.masked import Masked
from machine import ROOT
from numpy.testing import assert_allclose

from orbitsmith import Model, ModelError, kernels, load
from orbitsmith.codegen.interface.names import kernel_identifier
from orbitsmith.codegen.targets.numpy.driver import driver_source

PINT = pint.UnitRegistry()
MU = 398600.4
STATE = np.array([7000.0, 100, -200, 1, 9, 8])
LABELS, UNITS = "x y z vx vy vz".split(), ["km"] * 3 + ["km/s"] * 3
# From the conservation of energy and of angular momentum.
IMPACT = 6378 * math.sqrt(1 + 2 * MU / (6378 * 3**2))


@pytest.fixture(params=[u.Quantity, PINT.Quantity], ids=["astropy", "pint"])
def q(request):
    return request.param


@cache
def adder(first, second=None):
    """x + y, with these declared units."""
    model = Model("add")
    x = model.input("x", unit=first)
    y = model.parameter("y", unit=first if second is None else second, default=0)
    model.output("total", x + y)
    return model.compile()


def add(declared, *values):
    return adder(*declared)(*values, backend="numpy")[..., 0]


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_the_impact_radius_with_a_constant_in_si(backend):
    arguments = 6378 * u.km, 3 * u.km / u.s, constants.GM_earth
    kernel = pickle.loads(pickle.dumps(kernels.impact_radius))
    assert kernel(*arguments, backend=backend)[0] == pytest.approx(24609.5, abs=0.05)
    y, jacobian = kernel.jacobian(*arguments, backend=backend)
    assert type(y) is np.ndarray and y[0] == pytest.approx(IMPACT, rel=1e-14)
    assert jacobian[0, 0] == pytest.approx((6378 + MU / 9) / IMPACT, rel=1e-14)
    for status in (kernel.status, kernel.jacobian_status):
        with pytest.raises(ValueError, match="'radius' is in kg"):
            status(1 * u.kg, 3.0, MU, backend=backend)


def test_the_first_units_met_are_those_of_the_result(q):
    found = kernels.impact_radius(q(6378e3, "m"), q(3, "km/s"), q(MU, "km^3/s^2"))
    assert found[0] == pytest.approx(1000 * IMPACT, rel=1e-14)
    found = kernels.impact_radius(q(6378, "km"), q(10800, "km/h"), constants.GM_earth)
    assert found[0] == pytest.approx(IMPACT, rel=1e-14)


def test_plain_numbers_join_one_system_but_not_two(q):
    found = kernels.impact_radius(q(6378, "km"), q(3, "km/s"), MU)
    assert found[0] == pytest.approx(IMPACT, rel=1e-14)
    both = r"'radius' in (km|kilometer), 'v_inf' in m(eter)? / s.*'mu' has none"
    with pytest.raises(ValueError, match=both):
        kernels.impact_radius(q(6378, "km"), q(3000, "m/s"), MU)


def test_defaults_of_zero_suit_any_system(q):
    state = [q(7000, "km"), 0, 0, 0, q(7500, "m/s"), 0]
    fixed = kernels.inertial_to_fixed(state, q(6, "h"), q(15, "deg/h"))
    assert_allclose(fixed[:4], [0, -7000, 0, 7.5 - 7000 * math.pi / 43200], atol=1e-11)


@pytest.mark.parametrize(
    ("declared", "value", "unit", "expected"),
    [
        ("km", 1500, "m", 1.5),
        ("rad", 30, "deg", math.pi / 6),
        ("deg", math.pi, "rad", 180),
        ("degrees", 60, "arcmin", 1),
        ("km/s", 3600, "km/h", 1),
        ("km s^-1", 500, "m/s", 0.5),
        ("km/s/s", 10, "m/s^2", 0.01),
        *[(text, 1e9, "m^3/s^2", 1) for text in ("km^3/s^2", "km³/s²", "km3/s2")],
        ("km**3 * s**(-2)", 1e9, "m^3/s^2", 1),
        ("W/(m^2 K)", 1, "W/(cm^2 K)", 1e4),
        ("N·m", 2, "kJ", 2000),
        ("kg", 500, "g", 0.5),
        ("N", 1, "kg km/s^2", 1000),
        ("1000 km", 5e6, "m", 5),
        ("h", 90, "min", 1.5),
        ("d", 12, "h", 0.5),
        ("AU", 149597870.7, "km", 1),
        ("nm", 0.5, "um", 500),
        ("rad/s", 1, "cycle/s", 2 * math.pi),
        ("rad/s", 2, "1/s", 2),
        ("rev/day", 15, "deg/h", 1),
        ("Hz", 2, "kHz", 2000),
        *[(text, 5, "percent", 0.05) for text in ("1", "-", "")],
        ("%", 0.5, "", 50),
        ("", 2, "km/m", 2000),
        ("", 180, "deg", math.pi),
        ("", 180, "deg/h", math.pi),
        ("", 7, "km", 7),
        ("", 7, "kN/m", 7),
        ("rad/time", 180, "deg/h", math.pi),
        ("degC", 20, "°C", 20),
        ("dB", 20, "dB", 20),
    ],
)
def test_a_declared_unit(declared, value, unit, expected, q):
    assert add([declared], q(value, unit)) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("declared", "unit"),
    [
        ("km", "s"),
        ("km", ""),
        ("length", "km/s"),
        ("rad", "km"),
        ("rad", "percent"),
        ("deg", ""),
        ("1", "deg"),
        ("rad/s", "Hz"),
        ("rad/time", "Hz"),
        ("Hz", "rad/s"),
        ("nm", "km"),
        ("widgets", "km"),
        ("km (above the geoid", "m"),
    ],
)
def test_what_cannot_be_converted_names_both_units(declared, unit, q):
    given = q(1.0, unit)
    with pytest.raises(ValueError, match="add: argument 'x' is in") as caught:
        add([declared], given)
    name = str(given.unit if q is u.Quantity else given.units)
    assert name in str(caught.value) and f"to {declared}" in str(caught.value)


def test_offsets_logarithms_and_compound_names():
    assert add(["K"], PINT.Quantity([20, 0], "degC")).tolist() == [293.15, 273.15]
    assert add(["km"], 3 * u.dex(u.m)) == pytest.approx(1)
    assert add(["ft"], 3 * u.imperial.ft) == 3
    assert add(["length/time"], 5 * PINT.knot, 1) == 6
    assert add(["rad/time"], 60 * PINT.rpm) == pytest.approx(2 * math.pi)
    for declared, value in [("K", 20 * u.deg_C), ("", PINT.Quantity(20, "dB"))]:
        with pytest.raises(ValueError, match="cannot be converted"):
            add([declared], value)
    with pytest.raises(ValueError, match=r"deg_C, 'y' in K"):
        add([""], 1 * u.deg_C, 1 * u.K)


def test_undeclared_quantities_must_share_a_system(q):
    assert add([""], q(1, "km"), q(2, "km/s")) == 3
    assert add([""], q(1, "N"), q(2, "m")) == 3
    assert add(["km", ""], q(1000, "m"), q(2, "km")) == 3
    assert add(["km", "length"], q(1000, "m"), q(2000, "m")) == 3
    for declared, first in [("", q(1, "km")), ("km", 1.0), ("length", q(1, "km"))]:
        with pytest.raises(ValueError, match=r"'x' in k\w+, 'y' in m"):
            add([declared, ""], first, q(1, "m"))
    with pytest.raises(ValueError, match="mixed"):
        add([""], q(1, "N"), q(1, "km"))


def test_lists_of_quantities(q):
    assert add(["length"], [q(1, "km"), q(500, "m")]).tolist() == [1, 0.5]
    rows = q(np.array([1.0, 2]), "km"), q(np.array([500.0, 250]), "m")
    assert add(["km"], rows).tolist() == [[1, 2], [0.5, 0.25]]
    assert rows[1][0] == q(500, "m")
    long = [*[1.0] * 100, q(180, "deg")]
    assert add(["rad"], long)[-2:].tolist() == [1, math.pi]
    cells = np.empty(2, dtype=object)
    cells[:] = q(90, "deg"), q(1, "rad")
    for held in (cells, pd.Series(cells)):
        assert add(["rad"], held).tolist() == [math.pi / 2, 1]


def test_elements_in_degrees(q):
    elements = [q(7000, "km"), 0, *(q(angle, "deg") for angle in (90, 0, 0, 90))]
    found = kernels.coe_to_cartesian([elements] * 2, constants.GM_earth)
    expected = [0, 0, 7000, -math.sqrt(MU / 7000), 0, 0]
    assert_allclose(found, [expected] * 2, atol=1e-11)


@pytest.mark.parametrize("kind", [Table, QTable])
def test_astropy_tables(kind):
    table = kind({"name": ["a", "b"]})
    for k in (3, 0, 4, 1, 5, 2):
        value = (STATE[k] * u.Unit(UNITS[k])).to(
            UNITS[k].replace("km", "m" if k else "km")
        )
        mask = [False, k == 4]
        table[LABELS[k]] = MaskedColumn([value.value] * 2, unit=value.unit, mask=mask)
    kernel = kernels.cartesian_to_bplane
    expected = kernel(STATE, MU)
    for given in (table, list(table)):
        assert kernel.status(given, constants.GM_earth).tolist() == [0, -1]
        found = kernel(given, constants.GM_earth, errors="nan")
        assert_allclose(found[0], expected, rtol=1e-13)
    assert_allclose(kernel(table[-2], constants.GM_earth), expected, rtol=1e-13)
    assert add(["km"], table["y"]).tolist() == [100, 100]


@pytest.mark.parametrize(
    "masked",
    [
        Masked([500, 1] * u.m, [False, True]),
        np.ma.masked_array([500, 1] * u.m, [False, True]),
        PINT.Quantity(np.ma.masked_array([500, 1], [False, True]), "m"),
        [500 * u.m, np.ma.masked],
    ],
)
def test_a_mask_and_a_unit_together(masked):
    found = adder("km")(masked, errors="nan", backend="numpy")
    assert_allclose(found[:, 0], [0.5, np.nan])


def test_another_librarys_unit_must_be_the_declared_one():
    class Tagged(np.ndarray):
        units = "km s-1"

    noted = pd.Series([2.0])
    noted.attrs["units"] = "km/s"
    for value in (np.array([2.0]).view(Tagged), noted):
        assert add(["km/s"], value) == 2
        for declared in ("m/s", "length/time", ""):
            with pytest.raises(ValueError, match="only astropy's and Pint's"):
                add([declared], [value])


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_a_stored_folder_converts_too(backend):
    kernel = load(ROOT / "tests/data/format_1").stored
    y, _, hessian = kernel.hessian([-300, 0] * u.percent, backend=backend)
    assert (y.tolist(), hessian[0].tolist()) == ([3, 0], [[0, -1], [-1, 3]])


def test_a_module_converts_when_copied_out(tmp_path, q):
    copy = shutil.copy(ROOT / "generated/numpy/impact_radius.py", tmp_path)
    function = runpy.run_path(str(copy))["impact_radius"]
    found = function(q(6378, "km"), q(3000, "m/s"), constants.GM_earth)
    assert found[0] == pytest.approx(IMPACT, rel=1e-14)


def test_no_kernel_can_take_a_name_that_the_driver_needs():
    """But for those that the driver has done with before a kernel is defined."""

    def names(table):
        yield from (s.get_name() for s in table.get_symbols() if s.is_global())
        for child in table.get_children():
            yield from names(child)

    used = set(names(symtable.symtable("\n".join(driver_source()), "driver", "exec")))
    free = {name for name in used if kernel_identifier(name) == name}
    assert free == {"sum", "property", "classmethod"}


def test_none_of_the_libraries_is_imported():
    script = """
import sys
from orbitsmith import kernels, navigation
navigation.flyby_report([7000, 100, -200, 1, 9, 8], 398600)
print(sorted({"astropy", "pint", "pandas"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


@pytest.mark.parametrize(
    "statement",
    [
        lambda m: m.parameter("p", default=3 * u.km),
        lambda m: m.parameter("p", 2, default=[1 * u.km, 2 * u.km]),
        lambda m: m.example(30 * u.deg),
    ],
)
def test_a_model_takes_no_quantity_that_it_would_strip(statement):
    model = Model("f")
    model.input("x")
    with pytest.raises(ModelError, match=r"it is in (km|deg); give plain numbers"):
        statement(model)
