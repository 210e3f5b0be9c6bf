"""Stored C gives back the record that it was printed from, and only it is ever parsed."""

from unittest import mock

import nestings
import pytest
from machine import needs_assembler
from numpy.testing import assert_allclose
from random_models import random_model

from orbitsmith import Kernel, Model, kernels
from orbitsmith.codegen.interface.entry_points import EntryPoint
from orbitsmith.codegen.interface.vector_program import VERSION, VectorProgram
from orbitsmith.codegen.interface.vector_source import c_source
from orbitsmith.kernel import Sources
from orbitsmith.kernel.native import abi, legacy_source
from orbitsmith.kernel.native.jit.lowering import lower

POINT = EntryPoint.JACOBIAN


@pytest.mark.parametrize(
    "make",
    [
        lambda: nestings.model_of(("iterate", "linear")),
        lambda: nestings.model_of(("vector_root", "lookup")),
        lambda: random_model(1, False)[0],
    ],
    ids=["loop", "search", "drawn"],
)
def test_a_program_survives_both_of_its_texts(make, monkeypatch, tmp_path):
    monkeypatch.setenv("ORBITSMITH_CACHE_DIR", str(tmp_path))
    supply = make().compile()._supply
    program = supply.native(POINT).program()
    assert VectorProgram.from_json(program.as_json()) == program
    text = c_source(supply.interface(POINT), [program])
    assert legacy_source.read_program(text, POINT) == program
    assert legacy_source.read_work(text, POINT) == program.work


@pytest.mark.parametrize("flags", [None, "-O0"], ids=["assembled", "compiled"])
def test_a_compiled_model_is_never_parsed(flags, monkeypatch, tmp_path):
    monkeypatch.setenv("ORBITSMITH_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("ORBITSMITH_CFLAGS", flags) if flags else needs_assembler()
    parser = mock.Mock(wraps=legacy_source._StatementParser)
    monkeypatch.setattr(legacy_source, "_StatementParser", parser)
    model = Model("cube")
    model.output("y", model.input("x") ** 3)
    # The second finds the record in the cache, and no code for a batch.
    assert model.compile().jacobian(2, backend="native")[1] == 12
    assert (model.compile().jacobian([2] * 9, backend="native")[1] == 12).all()
    assert not parser.called
    stored = Kernel(*model.compile()._supply.editions()[0])
    assert stored(2, backend="native") == 8
    assert parser.called


@pytest.mark.parametrize(
    "call", ["root(", "(vec)f_sqrt("], ids=["unknown call", "unknown syntax"]
)
def test_what_only_a_compiler_understands_reaches_it_as_it_is(call, caplog):
    ((interface, sources),) = kernels.impact_radius._supply.editions()
    text = sources.native.replace("f_sqrt(", call)
    text = text.replace("#define ARGUMENTS", "#define root f_sqrt\n#define ARGUMENTS")
    kernel = Kernel(interface, Sources(sources.numpy, text))
    assert_allclose(kernel(3.0, 2.0, 32.0, backend="native") ** 2, 57)
    assert kernel._backends[EntryPoint.VALUE].native.lanes == 1
    assert not caplog.records


def test_a_record_of_another_version_is_not_assembled():
    program = kernels.impact_radius._supply.native(POINT).program()
    with pytest.raises(abi.Unreadable, match=f"has version {VERSION + 1}"):
        lower(program._replace(version=VERSION + 1), None, None)
