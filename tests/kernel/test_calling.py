"""What a kernel takes, returns and refuses."""

import pickle
import runpy
import shutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from machine import ROOT
from numpy.testing import assert_allclose, assert_array_equal
from published import CASES

from orbitsmith import DomainError, SingularityWarning, kernels

STATE, MU = [7000, 100, -200, 1, 9, 8], 398600
BOUND = [7000, 100, -200, 1, 5, 4]
KERNEL = kernels.cartesian_to_bplane
BATCH = STATE * (1 + np.arange(37 * 6).reshape(37, 6) / 1000)

pytestmark = pytest.mark.parametrize("backend", ["native", "numpy"])


def read_only(array):
    array.flags.writeable = False
    return array


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda a: a.astype(int),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: [[Fraction(x) for x in row] for row in a],
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: a[::-1].copy()[::-1],
        np.asfortranarray,
        np.ma.asarray,
        read_only,
        misaligned,
    ],
)
def test_any_real_array_will_do(convert, backend):
    whole = np.round(BATCH)
    expected = KERNEL.jacobian(whole, float(MU), backend=backend)
    found = KERNEL.jacobian(convert(whole.copy()), MU, backend=backend)
    for a, b in zip(found, expected, strict=True):
        assert a.dtype == np.float64 and a.flags.c_contiguous and a.flags.writeable
        assert_array_equal(a, b)


@pytest.mark.parametrize("count", [*range(1, 18), 4097, 30001])
def test_a_sample_does_not_depend_on_its_batch(count, backend):
    picks = np.arange(count) % len(BATCH)
    y, jacobian = KERNEL.jacobian(BATCH[picks], MU, backend=backend)
    singles = [KERNEL.jacobian(state, MU, backend=backend) for state in BATCH]
    assert_array_equal(y, np.array([single[0] for single in singles])[picks])
    assert_array_equal(jacobian, np.array([single[1] for single in singles])[picks])
    assert_array_equal(y, KERNEL(BATCH[picks], MU, backend=backend))


def test_leading_axes_broadcast(backend):
    mu, poles = np.linspace(0.5, 1, 11) * MU, np.eye(3).reshape(3, 1, 1, 3)
    y, jacobian = KERNEL.jacobian(BATCH[:, None], mu, poles, backend=backend)
    assert (y.shape, jacobian.shape) == ((3, 37, 11, 6), (3, 37, 11, 6, 6))
    assert_array_equal(
        y[1, 20, 7], KERNEL(BATCH[20], mu[7], [0, 1, 0], backend=backend)
    )
    assert_array_equal(
        KERNEL(np.array(STATE, float), mu, backend=backend)[7],
        KERNEL(STATE, mu[7], backend=backend),
    )
    assert KERNEL([[STATE]], [MU], backend=backend).shape == (1, 1, 6)


@pytest.mark.parametrize("shape", [(0,), (3, 0)])
def test_empty_batches(shape, backend):
    for mu in (float(MU), MU, np.empty(shape)):
        y, jacobian = KERNEL.jacobian(np.empty((*shape, 6)), mu, backend=backend)
        assert (y.shape, jacobian.shape) == ((*shape, 6), (*shape, 6, 6))
    assert KERNEL.status(np.empty((*shape, 6)), MU, backend=backend).shape == shape
    assert KERNEL([], MU, backend=backend).shape == (0, 6)


def test_arguments_by_name(backend):
    named = KERNEL(pole=[0, 0, 5], mu=MU, state=STATE, backend=backend)
    assert_array_equal(named, KERNEL(STATE, MU, backend=backend))


@pytest.mark.parametrize(
    ("args", "named", "error", "words"),
    [
        (
            (STATE[:5], MU),
            {},
            ValueError,
            r"'state' must have shape \(\.\.\., 6\), not \(5,\)",
        ),
        ((BATCH.T, MU), {}, ValueError, "'state' must have shape"),
        ((7.0, MU), {}, ValueError, "'state' must have shape"),
        ((STATE, MU, [0, 1]), {}, ValueError, "'pole' must have shape"),
        (([STATE, STATE[:5]], MU), {}, ValueError, "'state' has rows of different"),
        ((BATCH, np.full(3, 4e5)), {}, ValueError, r"state \(37,\), mu \(3,\)"),
        ((STATE, "398600"), {}, TypeError, "'mu' must hold real numbers, not str"),
        (
            (BATCH + 0j, MU),
            {},
            TypeError,
            "'state' must hold real numbers, not complex",
        ),
        (([None] * 6, MU), {}, TypeError, "'state' must hold real"),
        (({}, MU), {}, TypeError, "'state' must hold real"),
        ((STATE,), {}, TypeError, "'mu' is missing"),
        ((STATE, MU, [0, 0, 1], 1), {}, TypeError, "takes 3 arguments"),
        ((STATE, MU), {"mu": MU}, TypeError, "'mu' is given twice"),
        ((STATE, MU), {"gm": MU}, TypeError, "no argument 'gm'"),
        ((BATCH, 4e5), {"errors": "ignore"}, ValueError, "errors must be"),
        ((np.ma.masked_less(STATE, 0), MU), {}, DomainError, "'state' is not finite"),
    ],
)
def test_bad_calls_name_the_cause(args, named, error, words, backend):
    KERNEL(BATCH, 4e5, backend=backend)
    with pytest.raises(error, match=words):
        KERNEL(*args, backend=backend, **named)


def test_domain_errors_give_cause_count_and_index(backend):
    states = BATCH.copy()
    states[[9, 30]], states[33, 0] = BOUND, np.nan
    with pytest.raises(
        DomainError, match=r"not a hyperbola.*3 of 37.*index 9.*1 of them"
    ) as caught:
        KERNEL.jacobian(states, float(MU), backend=backend)
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, ValueError)
    assert (error.status, error.count, error.index) == (-14, 3, (9,))

    y, jacobian = KERNEL.jacobian(states, float(MU), backend=backend, errors="nan")
    bad = np.isin(np.arange(37), [9, 30, 33])
    assert np.isnan(y[bad]).all() and np.isnan(jacobian[bad]).all()
    assert_array_equal(y[~bad], KERNEL(BATCH[~bad], MU, backend=backend))


def test_a_singularity_warns_once_at_the_callers_line(backend):
    with pytest.warns(
        SingularityWarning, match=r"equatorial.*2 of 3.*index 1"
    ) as caught:
        kernels.cartesian_to_coe(
            [BOUND, *[[7000, 0, 0, 0, 8, 0]] * 2], MU, backend=backend
        )
    assert [warning.filename for warning in caught] == [__file__]


def test_running_a_kernel_does_not_import_sympy(backend):
    script = f"""
import sys
from orbitsmith import kernels, DomainError, SingularityWarning
kernels.cartesian_to_bplane.jacobian({STATE}, {MU}, backend="{backend}")
print(sorted({{"sympy", "mpmath", "jinja2", "black"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_a_module_works_when_copied_out(tmp_path, backend):
    copy = shutil.copy(ROOT / "generated/numpy/cartesian_to_bplane.py", tmp_path)
    assert "orbitsmith" not in (tmp_path / "cartesian_to_bplane.py").read_text()
    module, case = runpy.run_path(str(copy)), CASES["bplane-gmat-far"]
    y, jacobian = module["cartesian_to_bplane_jacobian"](case["state"], case["mu"])
    assert y[3] == pytest.approx(case["expected"]["B"], rel=1e-12)
    assert_allclose(
        jacobian, KERNEL.jacobian(case["state"], case["mu"], backend=backend)[1], 1e-10
    )
    assert module["cartesian_to_bplane_status"]([STATE, BOUND], MU).tolist() == [0, -14]
    with pytest.raises(ValueError, match=r"not a hyperbola"):
        module["cartesian_to_bplane"](BOUND, mu=MU)
