"""Plain calls go from the caller to the kernel's code with no Python between."""

import copy
import gc
import inspect
import pickle
import sys
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from orbitsmith import DomainError, Kernel, Model, SingularityWarning, kernels

X = np.arange(1.0, 61).reshape(20, 3)
M = np.array([[1.0, 2], [3, 4]])


def made():
    model = Model("plain")
    x, k = model.input("x", 3), model.parameter("k", default=2)
    m = model.parameter("m", (2, 2), default=M)
    model.require(k > 0, "k is not positive")
    model.output("y", [k * x[0] * x[1], m[0, 1] * x[2], m[1, 0]])
    return model.compile()


@pytest.fixture(scope="module")
def kernel():
    return made()


def truth(x, k=2, m=M):
    a, b, c, k = np.broadcast_arrays(*np.moveaxis(np.array(x, float), -1, 0), k)
    zero = 0 * a
    y = np.stack([k * a * b, m[0][1] * c, m[1][0] + zero], -1)
    slopes = [k * b, k * a, zero, zero, zero, m[0][1] + zero, zero, zero, zero]
    return y, np.stack(slopes, -1).reshape(*a.shape, 3, 3)


def in_python(call):
    """Its result once it has been made ready, and the Python functions that it ran."""
    call(), call()
    names = []
    sys.setprofile(
        lambda frame, event, _: event == "call" and names.append(frame.f_code.co_name)
    )
    try:
        return call(), names[1:]
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize(
    ("args", "named"),
    [
        ((X[0], 3.0, M), {}),
        ((X,), {}),
        ((X[:2],), {}),
        ((X[:5], np.arange(1.0, 6)), {}),
        ((X[0], np.arange(1, 10)), {}),
        (([1, 2.5, np.float64(3)], 4, ((1, 2), [3, 4])), {}),
        ((X.tolist(),), {}),
        ((X.reshape(4, 5, 3),), {"m": M.T}),
        ((X[::-2, ::-1], np.float64(0.5)), {}),
        ((np.asfortranarray(np.tile(X, (40, 1))),), {}),
        ((X.astype(np.float32),), {}),
        ((pickle.loads(pickle.dumps(X)),), {}),
        ((np.broadcast_to(X[0], (9, 3)),), {}),
        ((), {"k": 5, "x": X[:, 0][:3]}),
    ],
)
def test_plain_arguments(kernel, args, named):
    expected, options = truth(*args, **named), {"errors": "nan", "backend": "native"}
    found, ran = in_python(lambda: kernel.jacobian(*args, **named, **options))
    assert not ran
    for part, wanted in zip(found, expected, strict=True):
        assert_array_equal(part, wanted, strict=True)
    y, ran = in_python(lambda: kernel(*args, **named))
    assert not ran
    assert_array_equal(y, expected[0], strict=True)


@pytest.mark.parametrize(
    "x",
    [X.astype(">f8"), X.astype(np.int32), [X[0], X[1]], np.ma.array(X), X[:0], X[:1]],
)
def test_other_arguments(kernel, x):
    for _ in range(3):
        assert_array_equal(kernel(x), truth(x)[0], strict=True)


@pytest.mark.parametrize(
    ("args", "named", "message"),
    [
        (([[1, 2, 3], [4, 5]],), {}, "different lengths"),
        (([1, 2, None],), {}, "real numbers"),
        (([1, 2, 10**400],), {}, "too large"),
        ((X, np.ones(19)), {}, "do not broadcast"),
        ((X[:, :2],), {}, "must have shape"),
        ((X,), {"x": X}, "given twice"),
        ((X,), {"z": 1}, "no argument 'z'"),
        ((), {"k": 1}, "is missing"),
        ((X, 1, M, 1), {}, "takes 3 arguments"),
        ((X,), {"errors": "ignore"}, "errors must be"),
        ((X,), {"backend": "gpu"}, "backend must be"),
    ],
)
def test_bad_calls_are_still_explained(kernel, args, named, message):
    kernel(X), kernel(X[0])
    with pytest.raises((TypeError, ValueError), match=message):
        kernel(*args, **named)


@pytest.mark.parametrize("x", [X[0], X[:4], X])
def test_strided_results(kernel, x):
    whole = np.zeros((*x.shape, 7))
    out = np.zeros((*x.shape, 2))[..., 1], whole[..., 2:5]
    found, ran = in_python(lambda: kernel.jacobian(x, out=out))
    assert found is out and not ran
    assert_array_equal(out[0], truth(x)[0])
    assert_array_equal(whole, np.pad(truth(x)[1], [(0, 0)] * x.ndim + [(2, 2)]))


def test_results_that_are_also_arguments(kernel):
    k = np.r_[-1.0, np.ones(19)]
    for _ in range(3):
        good, bad = X.copy(), X.copy()
        kernel(good, out=good)
        kernel(bad, k, out=bad, errors="nan")
        assert_array_equal(good, truth(X)[0])
        assert_array_equal(bad, np.where(k[:, None] > 0, truth(X, k)[0], np.nan))


def test_no_reference_is_lost_or_kept(kernel):
    x, out = X.copy(), (np.empty((20, 3)), np.empty((20, 3, 3)))
    watched = x, out, out[0], kernel, np.dtype(float), None

    def calls():
        for _ in range(300):
            kernel.jacobian(x, out=out), kernel.jacobian(x), kernel(x[0], k=1)
            kernel.jacobian(x, -1, out=out, errors="nan"), kernel(x, -1, errors="nan")
            with pytest.raises(DomainError):
                kernel(x, 0)
        gc.collect()
        return np.array([*map(sys.getrefcount, watched)])

    assert abs(calls() - calls()).max() < 100


def test_a_kernel_is_freed():
    kernel = made()
    in_python(lambda: kernel.jacobian(X))  # noqa: F821
    watch = weakref.ref(kernel)
    del kernel
    gc.collect()
    assert watch() is None


def test_methods_are_still_methods(kernel):
    kernel.jacobian(X), kernel(X)
    for method in (kernel.jacobian, kernel.__call__, kernel):
        assert [*inspect.signature(method).parameters][:2] == ["args", "backend"]
        for twin in (pickle.loads(pickle.dumps(method)), copy.deepcopy(method)):
            assert_array_equal(twin(X)[0], method(X)[0])
    assert kernel.jacobian.__self__ is kernel
    assert kernel.jacobian.__doc__ == Kernel.jacobian.__doc__
    assert_array_equal(Kernel.jacobian(kernel, X)[1], truth(X)[1])
    assert_array_equal(Kernel.__call__(kernel, X), truth(X)[0])


def test_a_subclass_keeps_its_own_methods(kernel):
    class Negated(Kernel):
        def __call__(self, *args):
            return -super().__call__(*args)

        def jacobian(self, *args):
            return -super().jacobian(*args)[1]

    negated = Negated(kernel.interface, kernel._supply)
    for _ in range(3):
        assert_array_equal(negated(X), -truth(X)[0])
        assert_array_equal(negated.jacobian(X), -truth(X)[1])


def test_a_warning_points_at_the_caller():
    kernel, state = kernels.cartesian_to_coe, [7000, 0, 0, 0, 8, 0]
    with pytest.warns(SingularityWarning) as caught:
        for _ in range(2):
            kernel(state, 4e5), kernel.jacobian(state, 4e5), Kernel.jacobian(
                kernel, state, 4e5
            )
    assert [warning.filename for warning in caught] == [__file__] * 6
