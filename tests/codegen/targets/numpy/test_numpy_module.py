"""The layout of a generated NumPy module, and what it needs to run."""

import ast
import runpy
import sys

import pytest
import sympy as sp
from stages import regenerate

from orbitsmith import Model


def module_of(name, folder):
    model = Model(name)
    x = model.input("x")
    model.output("y", model.define("area", sp.pi * x * x))
    regenerate([model], folder)
    return folder / "numpy" / f"{name}.py"


def test_it_opens_with_the_formula_and_needs_numpy_alone(tmp_path):
    tree = ast.parse(module_of("disc", tmp_path).read_text())
    imports = [x for x in ast.walk(tree) if isinstance(x, ast.Import | ast.ImportFrom)]
    value, jacobian, *_ = (x for x in tree.body[1:] if x not in imports)
    assert (value.name, jacobian.name) == ("_value", "_jacobian")
    assert "area = 3.14159" in ast.unparse(value) and value.lineno < 50
    packages = {(getattr(x, "module", "") or x.names[0].name) for x in imports}
    assert {p.split(".")[0] for p in packages} - sys.stdlib_module_names == {"numpy"}


@pytest.mark.parametrize("name", ["sum", "property", "classmethod"])
def test_a_kernel_may_have_the_name_of_a_builtin_that_the_driver_uses(name, tmp_path):
    module = runpy.run_path(str(module_of(name, tmp_path)))
    y, jacobian = module[f"{name}_jacobian"]([2.0] * 100)
    assert y == pytest.approx(4 * float(sp.pi)) and jacobian == pytest.approx(y[0, 0])
