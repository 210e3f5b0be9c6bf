"""Our own machine code, against a C compiler's and against NumPy, to the last bit."""

import itertools
import os
import random
import re
import subprocess
import warnings
from unittest import mock

import numpy as np
import pytest
import sympy as sp
from drawing import CAMPAIGN
from machine import needs, needs_assembler
from nestings import CONSTRUCTS, model_of
from numpy.testing import assert_allclose, assert_array_equal
from pacing import one_in
from random_models import random_model

from orbitsmith import Kernel, Model, SingularityWarning, kernels, models
from orbitsmith.codegen.interface.entry_points import EntryPoint
from orbitsmith.kernel.native import abi, loader
from orbitsmith.kernel.native.jit.x86 import function
from orbitsmith.kernel.native.jit.x86.processor import processor_width

PROCESSORS = {4: "-march=haswell", 8: "-march=skylake-avx512"}


@pytest.fixture(params=PROCESSORS)
def width(request, monkeypatch):
    needs_assembler(request.param)
    monkeypatch.setattr(loader, "processor_width", lambda: request.param)
    return request.param


def fresh(kernel):
    """The same code, with nothing loaded yet."""
    return Kernel(kernel.interface, kernel._supply)


def answer(kernel, order, arguments, backend="native"):
    method = (kernel, kernel.jacobian, kernel.hessian)[order]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SingularityWarning)
        results = method(*arguments, backend=backend, errors="nan")
    status = kernel._status(EntryPoint.of_order(order), arguments, {}, backend)
    return [status, *(results if order else [results])]


def assert_same_bits(found, expected):
    for a, b in zip(found, expected, strict=True):
        assert_array_equal(a, b)
        assert_array_equal(np.signbit(a) & (a == 0), np.signbit(b) & (b == 0))


def patterns(arguments, draw):
    """All varying, some shared, a few samples, and one."""
    yield arguments
    for count in (19, 8, 5, 2):
        start = draw.randrange(len(arguments[0]) - count)
        varying = draw.randrange(len(arguments))
        yield [
            (
                a[start : start + count]
                if k == varying or draw.random() < 0.5
                else a[start]
            )
            for k, a in enumerate(arguments)
        ]
    for row in range(0, len(arguments[0]), 3):
        yield [a[row] for a in arguments]


def check_against_compiled(kernel, order, arguments, width):
    compiled, assembled = fresh(kernel), fresh(kernel)
    with mock.patch.dict(os.environ, ORBITSMITH_CFLAGS=PROCESSORS[width]):
        assert (answer(compiled, order, arguments)[0] >= 0).any()
    for given in patterns(arguments, random.Random(0)):
        assert_same_bits(
            answer(assembled, order, given), answer(compiled, order, given)
        )
    assert assembled._backends[EntryPoint.of_order(order)].native.lanes == width
    assert compiled._backends[EntryPoint.of_order(order)].native.lanes == 1


def near_examples(name):
    """With singular points, ones outside the domain, and ones that overflow."""
    examples, rng = np.array(
        getattr(models, name).freeze().examples
    ), np.random.default_rng(0)
    points = np.resize(examples, (61, examples.shape[1]))
    points[20:] *= rng.uniform(0.7, 1.3, points[20:].shape)
    points[50:] *= 10.0 ** rng.choice([0, 0, 7, 160, -160], points[50:].shape)
    points[45, -1], points[46, 0], points[47] = np.nan, np.inf, 0
    ports = getattr(kernels, name).interface.arguments
    parts = np.split(points, np.cumsum([port.size for port in ports]), axis=1)
    return [a.reshape(-1, *port.shape) for a, port in zip(parts, ports, strict=False)]


@pytest.mark.parametrize(
    "name",
    [
        (
            name
            if name == "cartesian_to_coe"
            else pytest.param(name, marks=pytest.mark.campaign)
        )
        for name in (
            "cartesian_to_coe",
            "bplane_targeting",
            "propagate_two_body",
            "entry_interface",
            "error_ellipse",
        )
    ],
)
def test_built_in_kernels(name, width):
    check_against_compiled(getattr(kernels, name), 1, near_examples(name), width)


@pytest.mark.parametrize("seed", one_in(3, range(2 * CAMPAIGN)))
def test_every_operator(seed, monkeypatch):
    needs_assembler(width := (4, 8)[seed // 2 % 2])
    monkeypatch.setattr(loader, "processor_width", lambda: width)
    order = 1 + (seed % 5 == 0)
    points = np.random.default_rng(seed).uniform(-2, 2, (40, 3))
    points[::7] *= 1e7
    check_against_compiled(
        random_model(seed, order > 1)[0].compile(), order, [points], width
    )


@pytest.mark.campaign
@pytest.mark.parametrize("seed", range(CAMPAIGN))
def test_nested_constructs(seed, monkeypatch):
    needs_assembler(width := (4, 8)[seed % 2])
    monkeypatch.setattr(loader, "processor_width", lambda: width)
    names, rng = [*CONSTRUCTS], np.random.default_rng(seed)
    kernel = model_of(
        (names[seed % len(names)], random.Random(seed).choice(names))
    ).compile()
    arguments = [rng.uniform(0.1, 0.9, (30, 2)), rng.uniform(0.6, 0.9, 30)]
    check_against_compiled(kernel, 1, arguments, width)


def crowded_model(draw):
    """More live values than registers, and more arguments than pointers."""
    model = Model("crowded", wrt=())
    sizes = [
        draw.choice([0, 0, 1, 2, 3, 5, 8, 9, 19]) for _ in range(draw.randint(1, 12))
    ]
    pool = []
    for k, size in enumerate(sizes):
        pool.extend(model.input(f"x{k}", size) if size else [model.input(f"x{k}")])
    rules = [
        lambda a, b, c: a * b - c,
        lambda a, b, c: -a - b,
        lambda a, b, c: a / (2 + b * b) + draw.random(),
        lambda a, b, c: sp.sqrt(abs(a) + 1) - sp.floor(c),
        lambda a, b, c: sp.Piecewise(
            (-a, (b > c) | (a <= 0.25)), (c, b < 0), (0, True)
        ),
        lambda a, b, c: sp.Mod(a, 1 + b * b),
        lambda a, b, c: sp.Max(a, -b) / 3,
    ]

    def grow(pool, stem, count):
        for k in range(count):
            value = draw.choice(rules)(*draw.choices(pool, k=3))
            pool.append(model.define(f"{stem}{k}", value))
        return pool

    def turn(state, k):
        inner = grow([*state, k, *draw.choices(pool, k=4)], "t", 25)
        # Some entries trade places, and some stay.
        return sp.Matrix([draw.choice([*state, *inner[-9:]]) for _ in state])

    grow(pool, "s", 70)
    start = sp.Matrix(draw.choices(pool, k=draw.choice([2, 7, 40])))
    pool.extend(model.iterate("loop", turn, start, 3))
    grow(pool, "u", 20)
    model.output("y", draw.choices([*pool, 0, 1], k=draw.choice([1, 3, 7, 12, 90])))
    return model, sizes


@pytest.mark.parametrize(
    "seed",
    [0, *(pytest.param(k, marks=pytest.mark.campaign) for k in range(1, CAMPAIGN))],
)
def test_crowded_registers(seed, monkeypatch):
    needs_assembler()
    model, sizes = crowded_model(draw := random.Random(seed))
    kernel, rng = model.compile(), np.random.default_rng(seed)
    arguments = [rng.uniform(-1, 1, (27, size) if size else 27) for size in sizes]
    for width in range(4, processor_width() + 1, 4):
        monkeypatch.setattr(loader, "processor_width", lambda width=width: width)
        assembled = fresh(kernel)
        for given in patterns(arguments, draw):
            expected = answer(kernel, 0, given, "numpy")
            assert_same_bits(answer(assembled, 0, given), expected)


@pytest.mark.parametrize("count", [3, 66, 1100])
def test_tables_that_are_arguments(count, width):
    model = Model("table")
    x, breaks = model.input("x"), model.parameter("breaks", count)
    rows = model.parameter("rows", (count - 1, 2))
    model.output("y", x * model.lookup("row", x, breaks, rows))
    kernel, rng = model.compile(), np.random.default_rng(0)
    x, rows = rng.uniform(0, 1, 24), rng.normal(size=(24, count - 1, 2))
    breaks = np.sort(rng.uniform(-0.2, 1.2, (24, count)))
    rows[3, -1, 1], rows[6, 0, 0], breaks[9, -1], breaks[12, 1] = np.nan, np.inf, 0, -1
    choices = (
        itertools.product(*[(slice(None), 1)] * 3) if count < 100 else [(..., 1, 1)]
    )
    for choice in [*choices, *((k, k, k) for k in range(24))]:
        given = [a[k] for a, k in zip((x, breaks, rows), choice, strict=True)]
        assert_same_bits(answer(kernel, 1, given), answer(kernel, 1, given, "numpy"))


def test_without_a_vector_library(width, monkeypatch, tmp_path):
    monkeypatch.setattr(function, "vector_symbol", lambda *wanted: None)
    monkeypatch.setenv("ORBITSMITH_CACHE_DIR", str(tmp_path))
    model = Model("by_lane")
    x, y = model.input("x"), model.input("y")
    model.output("z", [sp.exp(x) * y, x**y])
    kernel, (x, y) = model.compile(), np.random.default_rng(0).uniform(1, 2, (2, 11))
    assert_allclose(kernel(x, y), np.c_[np.exp(x) * y, x**y], 1e-15)
    assert_array_equal(kernel(x[4], y[4]), kernel(x, y)[4])


def test_objdump_reads_whole_vectors(width, tmp_path):
    needs("objdump")
    program = kernels.impact_radius._supply.native(EntryPoint.JACOBIAN).program()
    columns = len(kernels.impact_radius.input_names)
    form = abi.Form(
        EntryPoint.JACOBIAN, (1, 1, 1), (1, columns), (), width, (True,) * 3
    )
    image = function.assemble(program, form)
    (tmp_path / "code").write_bytes(image.content[: image.entry])
    line = ["objdump", "-D", "-b", "binary", "-m", "i386:x86-64", tmp_path / "code"]
    text = subprocess.check_output(line, text=True)
    register = {4: "ymm", 8: "zmm"}[width]
    assert re.search(rf"vsqrtpd .*%{register}", text) and re.search(
        rf"vdivpd .*%{register}", text
    )
    assert "(bad)" not in text and not re.search(r"(mul|add|div|sqrt)sd", text)


def test_a_system_that_runs_no_code_from_memory(monkeypatch):
    monkeypatch.setattr(loader, "Executable", mock.Mock(side_effect=OSError("refused")))
    kernel = fresh(kernels.impact_radius)
    assert kernel(3.0, 2.0, 32.0, backend="native")[0] ** 2 == pytest.approx(57)
    assert kernel._backends[EntryPoint.VALUE].native.lanes == 1
