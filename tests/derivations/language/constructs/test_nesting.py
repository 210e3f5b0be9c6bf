"""Each construct works everywhere, and inside each of the others."""

import itertools
import pickle
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from drawing import CAMPAIGN, drawing
from forms import FORMS, STRICT_C, generated, run
from hypothesis import strategies as st
from nestings import CONSTRUCTS, POINTS, model_of, truth
from numpy.testing import assert_allclose
from pacing import EXHAUSTIVE, one_in
from stages import evaluate, export

from orbitsmith.codegen.flight.package.exporting import ExportOptions
from orbitsmith.codegen.flight.precision import DOUBLE, SINGLE
from orbitsmith.kernel.native.compiler import building

#: An integration is slow in a deep nest, so it is left to the pairs.
NAMES = st.sampled_from([name for name in CONSTRUCTS if name != "integrate"])


def check(names, count=3, order=2):
    model, rows = model_of(names, hessian=order > 1), np.arange(count) % len(POINTS)
    expected = [truth(names, k) for k in range(order + 1)]
    # NumPy and mpmath take many minutes over one integration inside another.
    is_slow = names.count("integrate") > 1
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(building, "notice", side_effect=AssertionError),
    ):
        kernel = generated(model, folder)
        for form in [x for x in FORMS if x != "numpy" or not is_slow]:
            status, *found = run(kernel, form, POINTS[rows], order=order)
            assert not status.any()
            for part, wanted in zip(found, expected, strict=False):
                assert_allclose(part, wanted[rows], 1e-12, 1e-13)
    if is_slow:
        return
    # The reference takes a minute to difference a nest that integrates.
    columns = [] if "integrate" in names and names[1:] else [0, 1]
    reference = evaluate(model, [*POINTS[0], 0.75], columns, 20, hessian=order > 1)
    parts = reference.values, reference.jacobian, reference.hessian
    parts = parts if columns else parts[:1]
    for part, wanted in zip(parts, expected, strict=False):
        assert_allclose(np.array(part, dtype=float), wanted[0], 1e-14, 1e-16)


@pytest.mark.parametrize("name", one_in(4, CONSTRUCTS))
def test_alone(name):
    check((name,))


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_printed_selected_and_pickled(name):
    model = model_of((name,))
    assert "s0" in str(model)
    assert model._repr_latex_().count(r"\\" + "\n") == str(model).count("\n")
    kernel = pickle.loads(pickle.dumps(model.select("y[1]").compile(wrt=())))
    assert_allclose(kernel(POINTS, backend="numpy"), truth((name,), 0)[:, 1:], 1e-14)


@drawing(3, 0, names=st.tuples(NAMES, NAMES), count=st.integers(1, 33))
def test_drawn_pairs(names, count):
    check(names, count, order=1)


@pytest.mark.parametrize(
    ("outer", "inner"), one_in(43, itertools.product(CONSTRUCTS, repeat=2))
)
def test_every_pair(outer, inner):
    check((outer, inner), order=1)


@pytest.mark.campaign
@drawing(
    1 + CAMPAIGN // 2,
    1,
    names=st.lists(NAMES, min_size=2, max_size=3),
    count=st.integers(1, 33),
)
def test_drawn_nests(names, count):
    check(tuple(names), count, order=4 - len(names))


# An integration's export has a test of its own.
NESTS = [(name,) for name in CONSTRUCTS if name != "integrate"]
NESTS += [("iterate", "root"), ("root", "jacobian", "iterate")]
QUICK_EXPORTS = [(DOUBLE, ("iterate",), 2), (SINGLE, ("lookup",), 1)]
#: An export with a root takes a minute or more, so these run only in the other precision.
LEFT_OUT = [
    (DOUBLE, ("bracketed_root",), 2),
    (SINGLE, ("root",), 2),
    (SINGLE, ("root", "jacobian", "iterate"), 1),
]
if not EXHAUSTIVE:
    LEFT_OUT += [
        (DOUBLE, ("root", "jacobian", "iterate"), 1),
        (SINGLE, ("vector_root",), 2),
        (SINGLE, ("iterate", "root"), 1),
    ]
EXPORTS = QUICK_EXPORTS + [
    pytest.param(*case, marks=pytest.mark.campaign)
    for precision, names in itertools.product([DOUBLE, SINGLE], NESTS)
    if (case := (precision, names, 1 + (len(names) == 1)))
    not in QUICK_EXPORTS + LEFT_OUT
]


@pytest.mark.parametrize(
    ("precision", "names", "order"),
    EXPORTS,
    ids=lambda x: " of ".join(x) if isinstance(x, tuple) else x.real,
)
def test_exported(precision, names, order, tmp_path):
    models = [model_of(names, hessian=order > 1)]
    export(models, Path(tmp_path), ExportOptions(precision, "osm"), print)
    flags = " ".join([*STRICT_C, "-Wdouble-promotion"])
    line = ["make", "-s", "-C", tmp_path, "test", f"CFLAGS={flags}"]
    assert subprocess.check_output(line, text=True).endswith(" passed, 0 failed\n")
