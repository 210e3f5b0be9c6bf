"""Polynomials of every small shape, at batches around a vector.

Constant and sparse entries are where a compiler folds most, and so where it slips.
"""

import itertools
import tempfile
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from drawing import CAMPAIGN, drawing
from forms import FORMS, generated, run
from hypothesis import example
from hypothesis import strategies as st
from machine import needs, needs_processor
from numpy.testing import assert_allclose

from orbitsmith import Model
from orbitsmith.kernel.native.compiler import building

BATCHES = (*range(1, 10), 15, 16, 17, 31, 33)


class Polynomials(NamedTuple):
    #: How the columns are split into inputs; 0 stands for a scalar.
    sizes: list
    #: For each row, terms of a coefficient and the columns that it multiplies.
    rows: list
    hessian: bool = True

    def model(self):
        model, x = Model("drawn", hessian=self.hessian), []
        for k, size in enumerate(self.sizes):
            x.extend(model.input(f"x{k}", size) if size else [model.input(f"x{k}")])
        model.output("y", [value(row, x) for row in self.rows])
        return model

    def arguments(self, points):
        ends = np.cumsum([size or 1 for size in self.sizes])
        parts = np.split(points, ends[:-1], axis=1)
        return [
            np.ascontiguousarray(part if size else part[:, 0])
            for part, size in zip(parts, self.sizes, strict=True)
        ]

    def truth(self, points, order):
        count, width = points.shape
        found = np.zeros((count, len(self.rows), *[width] * order))
        for k, row in enumerate(self.rows):
            for coefficient, columns in row:
                for struck in itertools.permutations(range(len(columns)), order):
                    rest = [c for j, c in enumerate(columns) if j not in struck]
                    place = slice(None), k, *(columns[j] for j in struck)
                    found[place] += value([(coefficient, rest)], points.T)
        return found


def value(terms, x):
    return sum(c * np.prod([x[k] for k in columns], axis=0) for c, columns in terms)


@st.composite
def polynomials(draw):
    width, height = (draw(st.sampled_from(range(1, 10))) for _ in range(2))
    cuts = draw(st.sets(st.integers(1, width), max_size=2)) | {0, width}
    sizes = [
        int(size) if size > 1 else draw(st.integers(0, 1))
        for size in np.diff(sorted(cuts))
    ]
    degree = draw(st.sampled_from([1, 2, 3, 1, 2, 0]))
    term = st.tuples(
        st.sampled_from([1, 1, -1, 2, 0.5, -3]),
        st.lists(st.integers(0, width - 1), min_size=degree // 2, max_size=degree),
    )
    row = st.lists(term, max_size=draw(st.sampled_from([2, 1, 3 * width])))
    rows = draw(st.lists(row, min_size=height, max_size=height))
    return Polynomials(sizes, rows, hessian=degree > 1 or draw(st.booleans()))


def check(drawn, kernel, forms):
    width = sum(size or 1 for size in drawn.sizes)
    points = np.random.default_rng(0).integers(-40, 40, (max(BATCHES), width)) / 8
    # Falling back on safer flags would hide the very fault that is looked for.
    with mock.patch.object(building, "notice", side_effect=AssertionError):
        for order in range(2 + drawn.hessian):
            expected = [drawn.truth(points, k) for k in range(order + 1)]
            for form, count in itertools.product(forms, BATCHES):
                if form == "native" or count in (1, 9):
                    arguments = drawn.arguments(points[:count])
                    answer = run(kernel, form, *arguments, order=order)
                    assert not answer.status.any()
                    for found, wanted in zip(answer[1:], expected, strict=False):
                        assert_allclose(found, wanted[:count], 1e-14, 1e-12)


@drawing(6, 0, drawn=polynomials())
@example(drawn=Polynomials([4], [[(1, [0]), (1, [3])]], False))
@example(drawn=Polynomials([2], [[(1, [0])], [(1, [1])]], False))
@example(drawn=Polynomials([0, 0], [[(0.5, [0, 0]), (0.5, [1, 1])]]))
def test_every_form(drawn):
    with tempfile.TemporaryDirectory() as folder:
        check(drawn, generated(drawn.model(), folder), FORMS)


BUILDS = list(
    itertools.product(
        ["gcc", "clang"],
        [("skylake-avx512", "avx512dq"), ("haswell", "avx2"), ("nehalem", "sse4_2")],
    )
)


@pytest.mark.campaign
@pytest.mark.parametrize("build", BUILDS, ids=lambda b: f"{b[0]}-{b[1][0]}")
def test_every_build(build, tmp_path, monkeypatch):
    compiler, (processor, feature) = build
    needs(compiler), needs_processor(feature)
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setenv("ORBITSMITH_CFLAGS", f"-march={processor}")
    monkeypatch.setenv("ORBITSMITH_CACHE_DIR", str(tmp_path))

    @drawing(CAMPAIGN, 1 + BUILDS.index(build), drawn=polynomials())
    def each(drawn):
        check(drawn, drawn.model().compile(), ["native"])

    each()
