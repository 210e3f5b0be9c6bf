"""What portable C tells its reviewer is true."""

import re
import subprocess

import numpy as np
import pytest
import sympy as sp
from forms import generated
from machine import ROOT

from orbitsmith import EPSILON, Model, models
from orbitsmith.codegen.interface.names import identifier
from orbitsmith.derivations.audit.model_quantities import ModelQuantities
from orbitsmith.derivations.audit.points import Sample

SOURCES = sorted((ROOT / "generated/c").glob("*.c"))
FACTORS = {"": 1, "half_": 0.5, "twice_": 2}


def variables_of(name, arguments, folder):
    """Every number that the Jacobian's function names, by running it."""
    source = (ROOT / f"generated/c/{name}.c").read_text()
    head, body = re.split(r"(?=int32_t osm_64bit_\w+_jacobian\()", source)
    body = re.sub(r"const double (\w+) = .*;", r'\g<0> printf("\1 %a ", \1);', body)
    given = ", ".join(
        f"(double[]){{{str(a)[1:-1]}}}" if a[1:] else str(a[0]) for a in arguments
    )
    call = f"osm_{name}_jacobian({given}, (double[99]){{0}}, (double[999]){{0}})"
    program = f"#include <stdio.h>\n{head}{body}int main(void) {{ return {call}; }}"
    (folder / "main.c").write_text(program)
    line = ["cc", f"-I{ROOT}/generated/c", "main.c", "-lm"]
    subprocess.run(line, cwd=folder, check=True)
    words = subprocess.check_output(folder / "a.out", text=True).split()
    return dict(zip(words[::2], map(float.fromhex, words[1::2]), strict=True))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("cartesian_to_coe", [[6524, 6862, 6448, 4.9, 5.5, -1.9], [398600]]),
        ("cartesian_to_bplane", [[7000, 2e3, -3e3, 7, 9, 2], [398600], [3, -4, 11]]),
    ],
)
def test_a_name_such_as_da_dx_is_that_derivative(name, arguments, tmp_path):
    """By moving one step in mpmath, as the audit does."""
    record = getattr(models, name).freeze()
    given = {a.name: x for a, x in zip(record.arguments, arguments, strict=True)}
    program = ModelQuantities(record)
    point = program.point(Sample(given.__getitem__), 30, 1)
    labels = {identifier(x): x for x, slot in program.slots.items() if slot.size == 1}
    checked = 0
    for variable, value in variables_of(name, arguments, tmp_path).items():
        parts = re.fullmatch(r"(half_|twice_|)d(\w+?)_d(\w+)", variable)
        if parts and parts[2] in labels and parts[3] in labels:
            of, by = labels[parts[2]], labels[parts[3]]
            moved, step = point.perturbed(by, 0, ())
            slope = float((moved.value(of) - point.value(of)) / step)
            assert value == pytest.approx(FACTORS[parts[1]] * slope, 1e-10), variable
            checked += 1
    assert checked > 50


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.stem)
def test_stores_constants_and_conditions(path):
    code = re.sub(r"#define .*", "", path.read_text())
    stores = re.findall(r"^ +jac\[(\d+)\] = .*", code, re.M)
    labelled = re.findall(r"jac\[\d+\] = .*; /\* d \S+ / d \S+ \*/", code)
    assert stores and len(labelled) == len(stores)
    assert not re.search(r"6\.283185|3\.141592|7\.105427|e-1[456]\b", code)
    assert not re.search(r"!\(!|!\([^()]*(&&|\|\|)", code)


def test_a_users_constants_and_entries_are_named(tmp_path):
    model = Model("bulge", hessian=True)
    r = model.input("r", 2, components=("x", "z"))
    j2 = model.define("J2", 1.08263e-3)
    model.require(r[0] > 4 * EPSILON, "x is too small")
    model.output("u", j2 * sp.sin(sp.pi * r[1]) / r[0], eq="7")
    generated(model, tmp_path)
    code = (tmp_path / "c/bulge.c").read_text()
    for text in (
        "#define OSM_BULGE_K_J2 (0.00108263)",
        f"#define OSM_PI ({np.pi})",
        "if (!(x > (4.0 * OSM_EPSILON))) {",
        "/* Derivatives of u, Eq. 7 */",
        "jac[1] = du_dz; /* d u / d z */",
        "hess[2] = d2u_dx_dz; /* d2 u / d z d x */",
    ):
        assert text in code


def test_a_root_search_is_one_function_with_named_parts(tmp_path):
    model = Model("kepler")
    mean, e = model.input("M"), model.input("e")
    found = model.solve("E", lambda E: E - e * sp.sin(E) - mean, mean, iterations=40)
    model.output("E", found)
    generated(model, tmp_path)
    header, code = ((tmp_path / f"c/kepler.{end}").read_text() for end in "hc")
    # Two probes may follow the last step.
    assert "#define OSM_KEPLER_SOLVE_E_MAX_ITERATIONS (42)" in header
    (search,) = re.findall(r"^static .*?^}", code, re.M | re.S)
    assert "0 = E - M - e*sin(E)" in code.split(search)[0]
    assert search.count("sin(") == 1
    assert "turn < OSM_KEPLER_SOLVE_E_MAX_ITERATIONS" in search
    parts = (
        "/* Whether this is a root */",
        "if (is_done) {",
        "/* The next point to try */",
    )
    assert search.index(parts[0]) < search.index(parts[1]) < search.index(parts[2])
    for name in ("value", "derivative", "tolerance", "is_bracketed", "newton"):
        assert f" {name} = " in search


def test_a_residuals_headings_come_after_its_value():
    code = (ROOT / "generated/c/propagate_two_body.c").read_text()
    marks = "/* for residual */", "/* Its derivatives */", "/* A bound on its rounding"
    places = [code.rindex(mark) for mark in marks]
    assert places == sorted(places)
