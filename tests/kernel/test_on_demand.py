"""`compile` builds each order when it is first called, and only once for a machine."""

import gc
import pickle
from unittest import mock

import numpy as np
import pytest
import sympy as sp
from machine import needs_assembler
from numpy.testing import assert_allclose, assert_array_equal

from orbitsmith import Model, ModelError, models
from orbitsmith.codegen import pipeline
from orbitsmith.derivations.calculus import chain_rule
from orbitsmith.kernel.native.jit.x86 import function

STATES = [7000, 100, -200, 1, 9, 8] * np.random.default_rng(0).uniform(1, 1.1, (9, 6))


@pytest.fixture
def built(tmp_path, monkeypatch):
    """The orders that have been built, with an empty cache."""
    monkeypatch.setenv("ORBITSMITH_CACHE_DIR", str(tmp_path))
    orders, build = [], pipeline.build

    def noted(analysis, *more):
        orders.append(analysis.interface.order)
        return build(analysis, *more)

    monkeypatch.setattr(pipeline, "build", noted)
    return orders


def scaled(factor=3, wrt="x", default=2):
    model = Model("scaled", hessian=True)
    x, k = model.input("x"), model.parameter("k", default=default)
    model.output("y", factor * k * x**3)
    return model.compile(wrt=wrt)


def test_only_what_is_called_is_built(built):
    kernel = scaled()
    with pytest.raises(TypeError):
        kernel.jacobian()
    assert kernel(2) == 48 and built == [0]
    assert kernel.hessian(2)[2] == 72 and built == [0, 2]
    assert kernel.hessian(2, backend="numpy")[2] == 72 and built == [0, 2]
    assert kernel.sparsity.all() and built == [0, 2, 1]
    assert gc.isenabled()


def test_the_same_model_is_not_built_again(built, monkeypatch):
    needs_assembler()
    scaled().jacobian(2)
    monkeypatch.setattr(function, "assemble", mock.Mock(side_effect=AssertionError))
    assert scaled().jacobian(2)[1] == 72 and built == [1]


def test_another_model_of_the_same_name_is(built):
    slopes = [
        scaled(**change).jacobian(2)[1].item()
        for change in ({}, {"factor": 3 + 2**-50}, {"wrt": "k"}, {"default": 1})
    ]
    assert slopes == [72, 24 * (3 + 2**-50), 24, 36]


def test_a_damaged_entry_is_built_again(built, tmp_path):
    scaled().jacobian(2)
    for path in tmp_path.glob("scaled-*.[bx]*"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    assert scaled().jacobian(2)[1] == 72 and built == [1, 1]


def test_results_do_not_depend_on_what_came_before(built):
    first, second = (models.cartesian_to_coe.compile(hessian=True) for _ in range(2))
    y, jacobian = first.jacobian(STATES, 4e5)
    hessian = first.hessian(STATES, 4e5)[2]
    for kernel in (first, second, pickle.loads(pickle.dumps(first))):
        assert_array_equal(kernel.hessian(STATES, 4e5)[2], hessian)
        assert_array_equal(kernel.jacobian(STATES, 4e5)[1], jacobian)
        assert_array_equal(kernel.jacobian(STATES[3], 4e5)[1], jacobian[3])
        assert_array_equal(kernel(STATES, 4e5), y)


def test_a_kernel_keeps_the_model_as_it_stood(built):
    model = Model("growing")
    x = model.input("x")
    model.output("y", x * x)
    kernel = model.compile()
    model.require(x < 0, "x is not negative")
    model.output("z", sp.sin(x))
    assert [part.tolist() for part in kernel.jacobian(3)] == [[9], [[6]]]


def test_the_work_for_a_gradient_follows_its_size(built, monkeypatch):
    joins = mock.Mock(wraps=chain_rule._join)
    monkeypatch.setattr(chain_rule, "_join", lambda *given: joins(*given))
    model, x = Model("norm"), np.random.default_rng(0).normal(size=600)
    model.output("y", model.input("x", 600).norm())
    assert_allclose(model.compile().jacobian(x)[1][0], x / np.linalg.norm(x), 1e-14)
    assert joins.call_count < 100 * 600, "forward mode would take 180,000"


def test_too_many_derivatives_leave_the_values(built):
    model = Model("unit")
    x = model.input("x", 900)
    model.output("y", x / model.define("length", sp.sqrt(x.dot(x))))
    kernel = model.compile()
    with pytest.raises(ModelError, match="810,000 of them can be other than zero"):
        kernel.jacobian(np.ones(900))
    assert_allclose(kernel(np.ones(900)), 1 / 30, 1e-15)
    assert gc.isenabled()
