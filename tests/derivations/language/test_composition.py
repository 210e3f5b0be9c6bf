"""`solve`, `call`, `select`, `wrt` and `hessian`, on users' and built-in models."""

import numpy as np
import oracle
import pytest
import sympy as sp
from forms import FORMS, generated, run
from numpy.testing import assert_allclose, assert_array_equal
from oracle import mp
from stages import evaluate

from orbitsmith import DomainError, Model, SingularityWarning, kernels, models

FLYBY, MU = [7000.0, 100, -200, 1, 9, 8], 398600.0


def kepler():
    model = Model("kepler", hessian=True)
    mean, e = model.input("M"), model.input("e")
    model.output("E", model.solve("E", lambda x: x - e * sp.sin(x) - mean, guess=mean))
    return model


def test_keplers_equation(tmp_path):
    mean, e = np.meshgrid(
        [0, 1e-9, 1e-3, 0.1, 1, 3.1, np.pi, -2, 40], [0, 0.3, 0.9, 0.999, 1 - 1e-9]
    )

    def true(m, e):
        return mp.findroot(
            lambda x: x - e * mp.sin(x) - m,
            (m - 1, m + 1.1),
            "bisect",
            verify=False,
            maxsteps=200,
        )

    root = np.vectorize(lambda *a: float(true(*map(mp.mpf, a))))(mean, e)
    slope = 1 / (1 - e * np.cos(root))
    # The root's own sensitivity to rounding, which is large near e = 1 and M = 0.
    error = 4e-16 * abs(root) * (1 + slope) + 1e-50
    kernel = generated(kepler(), tmp_path)
    for form in FORMS:
        status, y, jacobian, hessian = run(kernel, form, mean, e, order=2)
        assert_array_equal(status, 0)
        assert (abs(y[..., 0] - root) <= error).all()
        tame = e < 0.95
        assert_allclose(
            jacobian[tame][:, 0],
            np.c_[slope[tame], (np.sin(root) * slope)[tame]],
            1e-12,
            1e-15,
        )
        assert_allclose(
            hessian[tame][:, 0, 0, 0],
            (-e * np.sin(root) * slope**3)[tame],
            1e-12,
            1e-15,
        )
    assert float(evaluate(kepler(), [1, 0.9], [0]).jacobian[0][0]) == pytest.approx(
        slope[2, 4]
    )


@pytest.mark.parametrize(
    ("equation", "guess", "bracket", "root"),
    [
        pytest.param(lambda x, p: sp.atan(x - p), 30, None, 2, id="Newton diverges"),
        pytest.param(
            lambda x, p: x**3 - 2 * x + p,
            0,
            None,
            -1.7692923542386314,
            id="Newton cycles",
        ),
        pytest.param(
            lambda x, p: sp.log(x) + p,
            5,
            None,
            np.exp(-2),
            id="a step leaves the domain",
        ),
        pytest.param(
            lambda x, p: sp.Eq(x**2, p), 0, None, 2**0.5, id="flat at the guess"
        ),
        pytest.param(lambda x, p: sp.exp(x) - p / 2, 1, None, 0, id="a root at zero"),
        pytest.param(lambda x, p: 1e-20 * x - 1e10 * p, 1, None, 2e30, id="odd scales"),
        pytest.param(lambda x, p: sp.sin(p * x), 0, (1, 2), np.pi / 2, id="a bracket"),
        pytest.param(
            lambda x, p: x - p, 0, (-1, 2), 2, id="a root at the bracket's end"
        ),
        pytest.param(
            lambda x, p: sp.Piecewise((x**3, p > 0), (x, True)) - 8,
            1,
            None,
            2,
            id="branches",
        ),
        pytest.param(
            lambda x, p: sp.Piecewise((x * sp.sqrt(-p), p < 0), (x * p, True)) - 8,
            1,
            None,
            4,
            id="undefined in a branch",
        ),
        pytest.param(lambda x, p: x**2 + p, 1, None, None, id="no root"),
        pytest.param(lambda x, p: 1 / (x - p), 0.7, (0, 5), None, id="a pole"),
        pytest.param(
            lambda x, p: x - p + sp.sign(x - 2.5),
            0.7,
            (2.6, 5),
            None,
            id="no change of sign",
        ),
        pytest.param(
            lambda x, p: x + sp.floor(x) - 1.5 + 0 * p, 0.7, None, None, id="a jump"
        ),
        pytest.param(
            lambda x, p: sp.sqrt(x) - p, -1, None, None, id="a guess outside the domain"
        ),
    ],
)
def test_hard_roots(equation, guess, bracket, root, tmp_path):
    model = Model("f")
    p = model.input("p")
    found = model.solve("x", lambda x: equation(x, p), guess, bracket=bracket)
    model.output("y", sp.Piecewise((found, p > 0), (0, True)))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        status, y, _, _ = run(kernel, form, [2, -3], order=0)
        assert status.tolist() == [-10 if root is None else 0, 0]
        assert_allclose(y[:, 0], [np.nan if root is None else root, 0], 1e-15, 3e-16)
    reference = list(map(float, evaluate(model, [2]).values))
    assert_allclose(reference, [] if root is None else [root], 1e-15, 3e-16)
    if root is None:
        with pytest.raises(DomainError, match="no root was found for x"):
            kernel(2)


@pytest.mark.parametrize("root", [0, 0.3, 1.7, 4.2])
def test_the_reference_finds_a_root_from_afar(root):
    """The audit and the self-tests rest on it. Kepler's equation, on a hyperbola."""
    model = Model("f")
    mean = model.input("M")
    model.output("H", model.solve("H", lambda h: 3 * sp.sinh(h) - h - mean, mean))
    truth = evaluate(model, [3 * mp.sinh(root) - root], [0], digits=30)
    assert abs(truth.values[0] - root) < 1e-30
    assert abs(truth.jacobian[0][0] * (3 * mp.cosh(root) - 1) - 1) < 1e-25


def test_a_called_model_brings_its_roots_and_requirements():
    radius = Model("radius")
    mean, e = radius.input("M"), radius.parameter("e", default=0.5)
    radius.require(e < 1, "the orbit is open")
    radius.output("r", 1 - e * sp.cos(radius.call(kepler(), mean, e=e)))
    model = Model("twice")
    x = model.input("x")
    model.require(x > 0, "x is not positive")
    model.output("y", model.call(radius, 0) + model.call(radius, sp.pi, x))
    kernel = model.compile()
    y, jacobian = kernel.jacobian(0.25)
    assert_allclose([y[0], jacobian[0, 0]], [1.75, 1])
    assert [kernel.statuses[s] for s in kernel.status([-1, 2])] == [
        "x is not positive",
        "the orbit is open",
    ]
    assert [evaluate(model, [x]).status for x in (-1, 2, 0.5)] == kernel.status(
        [-1, 2, 0.5]
    ).tolist()


def test_the_bplane_with_a_pole_that_depends_on_the_state(tmp_path):
    model = Model("moving_pole")
    state, mu = model.input("state", 6), model.parameter("mu")
    pole = sp.Matrix(state[:3]) + sp.Matrix([0, 0, 900 * state[3]])
    bplane = model.call(models.cartesian_to_bplane, state, mu, pole=pole)
    model.output("aim", [bplane["b"] * sp.cos(bplane["theta"]), bplane[0]])
    kernel = generated(model, tmp_path)

    def b_t(*state):
        x = np.array(state)
        return oracle.bplane_targeting(x, mp.mpf(MU), x[:3] + oracle.Z * (900 * x[3]))[
            0
        ]

    expected = [
        float(mp.diff(b_t, FLYBY, row.tolist())) for row in np.eye(6, dtype=int)
    ]
    for form in FORMS:
        assert_allclose(run(kernel, form, FLYBY, MU).jacobian[0], expected, 1e-11)
    assert kernel.status([7000, 0, 0, 0, 5, 4], MU) == -14


def test_a_called_singularity_takes_only_the_rows_that_use_it():
    model = Model("f")
    a, e, i, _, _, nu = model.call(models.cartesian_to_coe, model.input("state", 6), MU)
    model.output("y", [a * e, sp.sin(i), sp.Piecewise((nu, i < 1), (0, True))])
    with pytest.warns(SingularityWarning, match="equatorial"):
        jacobian = model.compile().jacobian([7000, 100, 0, 1, 8, 0], backend="numpy")[1]
    assert np.isnan(jacobian).any(axis=1).tolist() == [False, True, False]


def test_one_entry_constraint_by_itself():
    args = [6500, 100, 2000, -1, 7, 2], 10.0, [6378, 6370, 6357], 7e-5, [0.1, 0.2, 0.3]
    y, jacobian = kernels.entry_interface.jacobian(*args)
    cut = models.entry_interface.select("fpa_inertial").compile()
    assert cut.output_names == ("fpa_inertial",)
    assert_allclose(cut(*args), y[[12]], 1e-14)
    assert_allclose(cut.jacobian(*args)[1], jacobian[[12]], 1e-11)
    # The pole is singular for headings, which are gone.
    assert cut.status([0, 0, 6500, 1, 0, -1], 0, [1, 1, 1], 0) == 0
    assert cut.status(args[0], 0, [1, 1, 0], 0) == -18
    speed = models.entry_interface.select("speed_fixed").compile()
    assert speed([0, 0, 0, 3, 4, 0], 0, [0, 0, 0], 0, backend="numpy") == 5


def test_select_keeps_the_requirements_that_it_needs():
    model = Model("f")
    x, y, limit = (
        model.input("x"),
        model.input("y"),
        model.parameter("limit", default=9),
    )
    total = model.define("total", x + y)
    model.require((x > 0) & (y > 0), "an input is not positive")
    model.require(total > 1, "the total is small")
    model.require(model.define("check", 2 * x) < limit, "x is large")
    model.output("pair", [sp.log(x), x * y], components=["log_x", "product"])
    model.output("root", sp.sqrt(total - 1))
    points = [-1, 1, 0.1, 5], [3, -1, 0.1, 1]
    for names, statuses in {
        ("log_x",): [-10, 0, 0, -12],
        ("pair",): [-10, -10, 0, -12],
        ("root", "log_x"): [-10, -10, -11, -12],
    }.items():
        assert (
            model.select(*names).compile().status(*points, backend="numpy").tolist()
            == statuses
        )
    assert model.compile().output_names == ("log_x", "product", "root")


def test_second_derivatives_of_a_built_in_model_by_its_parameter_too():
    kernel = models.cartesian_to_coe.compile(wrt=["state", "mu"], hessian=True)
    point = oracle.exact([*FLYBY, MU])
    steps = np.eye(7, dtype=int) * point * mp.mpf(10) ** -40

    def at(x):
        return np.array(oracle.cartesian_to_coe(x[:6], x[6]))

    def second(j, k):
        a, b = steps[j], steps[k]
        total = (
            at(point + a + b)
            - at(point + a - b)
            - at(point - a + b)
            + at(point - a - b)
        )
        return total / (4 * a[j] * b[k])

    expected = np.array(
        [[second(j, k) for j in range(7)] for k in range(7)], dtype=float
    ).T
    for backend in ("native", "numpy"):
        hessian = kernel.hessian(FLYBY, MU, backend=backend)[2]
        assert_allclose(hessian, expected, 1e-10)
        assert_array_equal(hessian, hessian.transpose(0, 2, 1))
    with pytest.warns(SingularityWarning):
        hessian = kernel.hessian([7000, 100, 0, 1, 8, 0], MU)[2]
    assert np.isnan(hessian).sum(axis=(1, 2)).tolist() == [0, 0, 49, 49, 49, 0]


def test_a_guess_that_is_accepted_is_still_corrected(tmp_path):
    model = Model("f")
    a, guess = model.input("a"), model.parameter("guess")
    # The sums are exact, but the bound on their rounding is 2,000 units in x.
    model.output("near", model.solve("x", lambda x: _lifted(x) - a, guess))
    # This residual is at its noise and all but flat, so the correction leads away.
    model.output("flat", model.solve("u", lambda u: sp.cos(u) - 1 - 2e-16, 1e-12))
    kernel = generated(model, tmp_path)
    for form in FORMS:
        status, y, *_ = run(kernel, form, 1025, 1 + 2.0**-41, order=0)
        assert (status, y[0]) == (0, 1) and abs(y[1]) < 1e-7


def _lifted(x):
    return sp.UnevaluatedExpr(x + 1024)


def test_a_time_whose_phase_is_lost(form):
    state = np.array([7000, 0, 0, 0, 7.6, 1])
    dt = np.array([1e6, 1e12, -1e15, 1e17, -1e20, 1e300])
    status, y, *_ = run("propagate_two_body", form, state, dt, MU, order=0)
    assert status.tolist() == [0, 0, 0, -28, -28, -28]
    # However long the time, the state stays on its orbit.
    momentum = np.cross(y[:3, :3], y[:3, 3:])
    assert_allclose(momentum, [np.cross(state[:3], state[3:])] * 3, 1e-13, 1e-9)
    assert run("propagate_two_body", form, FLYBY, 1e20, MU, order=0).status == 0
