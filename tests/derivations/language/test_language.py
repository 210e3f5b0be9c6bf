"""The model language: what users may write, and what generators have got wrong."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
import sympy.abc
from forms import FORMS, generated, run
from numpy.testing import assert_allclose, assert_array_equal
from oracle import mp

from orbitsmith import DomainError, Model, ModelError


def of_x(*functions, **options):
    model = Model("f", **options)
    x = model.input("x")
    for count, function in enumerate(functions):
        model.output(f"y{count}", function(x))
    return model


def in_all_forms(model, folder, *args, order=1):
    kernel = generated(model, folder)
    return [run(kernel, form, *args, order=order) for form in FORMS]


def test_the_designs_example():
    model = Model("station_range", "Range and range rate from a fixed station.")
    r, v = model.input("r", 3, unit="km"), model.input("v", 3, unit="km/s")
    d = model.define("d", r - model.parameter("site", 3, unit="km"))
    rho = model.define("rho", sp.sqrt(d.dot(d)), eq="12")
    model.require(rho > 0, "the spacecraft is at the station")
    model.output("range", rho, unit="km")
    model.output("range_rate", d.dot(v) / rho, unit="km/s")
    kernel = model.compile()
    y, jacobian = kernel.jacobian([4, 5, 1], [1, 0, 2], site=[1, 1, 1])
    assert_allclose(y, [5, 0.6])
    assert_allclose(
        jacobian, [[0.6, 0.8, 0, 0, 0, 0], [0.128, -0.096, 0.4, 0.6, 0.8, 0]]
    )
    assert kernel.output_names == ("range", "range_rate")
    assert kernel.input_names == ("r[0]", "r[1]", "r[2]", "v[0]", "v[1]", "v[2]")
    assert kernel.sparsity.tolist() == [[True] * 3 + [False] * 3, [True] * 6]
    with pytest.raises(DomainError, match="at the station"):
        kernel([1, 1, 1], [1, 0, 2], [1, 1, 1])

    by_site = model.compile(wrt=["site", "r[1]"]).jacobian(
        [4, 5, 1], [1, 0, 2], [1, 1, 1]
    )[1]
    assert_allclose(by_site, np.c_[-jacobian[:, :3], jacobian[:, 1]])
    assert r"\rho &= \sqrt{" in model._repr_latex_()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)([3, 4, 0], [0] * 3, [0] * 3))"
    assert (
        subprocess.check_output(
            [sys.executable, "-c", script], input=pickle.dumps(kernel)
        )
        == b"[5. 0.]\n"
    )
    assert str(pickle.loads(pickle.dumps(model))) == str(model)


def test_constants_are_broadcast(tmp_path):
    model = of_x(lambda x: 7, lambda x: 3 * x, lambda x: x, lambda x: 0)
    for answer in in_all_forms(model, tmp_path, [[1.0], [2.0]]):
        assert answer.y.tolist() == [[[7, 3, 1, 0]], [[7, 6, 2, 0]]]
        assert answer.jacobian.tolist() == [[[[0], [3], [1], [0]]]] * 2


def test_a_model_that_is_all_constant(tmp_path):
    for answer in in_all_forms(
        of_x(lambda x: sp.pi, hessian=True), tmp_path, 1.0, order=2
    ):
        assert (answer.y, answer.jacobian, answer.hessian) == (math.pi, 0, 0)


def test_literals_keep_their_value(tmp_path):
    factors = [
        2**71,
        sp.Rational(1, 2),
        4.347249999999999,
        1e-310,
        10**300,
        sp.sqrt(2) * sp.pi,
    ]
    model = of_x(*(lambda x, k=k: k * x for k in factors))
    expected = [*map(float, factors[:-1]), float(mp.sqrt(2) * mp.pi)]
    for answer in in_all_forms(model, tmp_path, 1.0):
        assert answer.y.tolist() == answer.jacobian[:, 0].tolist() == expected


def test_exact_quotients_stay_exact(tmp_path):
    model = Model("f")
    x, y = model.input("x"), model.input("y")
    model.output(
        "z", [sp.floor(x / y), sp.floor(2 * x / y), sp.floor(3 * x / 49), sp.Mod(x, y)]
    )
    for answer in in_all_forms(model, tmp_path, 49, 49):
        assert answer.y.tolist() == [1, 2, 3, 0]


@pytest.mark.parametrize(
    ("function", "points"),
    [
        (lambda x, lib: lib.log(1 + x), [1e-20, -1e-9, 3]),
        (lambda x, lib: lib.log(1 - x), [1e-20, 1 - 1e-9, -3]),
        (lambda x, lib: lib.log(1 + lib.exp(x)), [-40, 0, 40]),
        (lambda x, lib: lib.exp(x) - 1, [1e-20, -1e-9, -40]),
        (lambda x, lib: 1 - lib.exp(-x), [1e-20, -1e-9, 40]),
        (lambda x, lib: 1 + lib.erf(x), [-7, 0.5, 2]),
        (lambda x, lib: lib.erf(x) - 1, [7, 0.5, -2]),
    ],
)
def test_sums_with_one_keep_their_digits(function, points, tmp_path):
    values = [float(function(mp.mpf(x), mp)) for x in points]
    slopes = [float(mp.diff(lambda t: function(t, mp), x)) for x in points]
    for answer in in_all_forms(of_x(lambda x: function(x, sp)), tmp_path, points):
        assert_allclose(answer.y[:, 0], values, rtol=1e-14)
        assert_allclose(answer.jacobian[:, 0, 0], slopes, rtol=1e-14)


def test_a_branch_not_taken_spoils_nothing(tmp_path):
    model = Model("f", hessian=True)
    x = model.input("x")
    root, huge = model.define("root", sp.sqrt(x)), model.define(
        "huge", sp.exp(-900 * x)
    )
    model.output("inline", sp.Piecewise((sp.sqrt(x), x > 0), (0, True)))
    model.output("defined", sp.Piecewise((root, x > 0), (0, True)))
    model.output("overflow", sp.Piecewise((x * huge, x > 0), (0, True)))
    model.output("condition", sp.Piecewise((x, (x > 0) & (sp.log(x) > -1)), (0, True)))
    for answer in in_all_forms(model, tmp_path, [-1, 0, 1], order=2):
        assert answer.y.tolist() == [[0] * 4, [0] * 4, [1, 1, 0, 1]]
        assert answer.jacobian[..., 0].tolist() == [[0] * 4, [0] * 4, [0.5, 0.5, 0, 1]]
        assert answer.hessian[..., 0, 0].tolist() == [
            [0] * 4,
            [0] * 4,
            [-0.25, -0.25, 0, 0],
        ]


@pytest.mark.parametrize(
    ("function", "outside"),
    [
        (lambda x: sp.atan(1 / x), 0),
        (lambda x: sp.Piecewise((1, sp.log(x) > 0), (0, True)), -1),
        (lambda x: sp.Piecewise((x, x > 0)), -1),
        (lambda x: sp.Max(sp.asin(x), 0), 2),
        (sp.exp, 1000),
    ],
)
def test_an_undefined_step_is_never_hidden(function, outside, tmp_path):
    for answer in in_all_forms(of_x(function), tmp_path, [0.5, outside], order=0):
        assert answer.status.tolist() == [0, -2]


def test_a_value_without_a_slope():
    kernel = of_x(sp.sqrt).compile()
    assert (kernel(0), kernel.status(0), kernel.jacobian_status(0)) == (0, 0, -2)
    with pytest.raises(DomainError, match="not finite"):
        kernel.jacobian(0)
    with pytest.raises(ValueError, match="hessian=True"):
        kernel.hessian(1)


def test_slopes_that_naive_rules_lose(tmp_path):
    model = Model("f")
    x, n = model.input("x"), model.input("n")
    model.output(
        "y", [x**1.5, x**n, sp.tanh(x + 30), sp.sinc(x + 1e-9), sp.atan2(-x, -n)]
    )
    for answer in in_all_forms(model, tmp_path, 0, 2):
        assert_allclose(answer.y, [0, 0, 1, 1, math.pi])
        slopes = [
            [0, 0],
            [0, 0],
            [float(mp.sech(30) ** 2), 0],
            [-1e-9 / 3, 0],
            [0.5, 0],
        ]
        assert_allclose(answer.jacobian, slopes, 1e-14)


@pytest.mark.parametrize("x", [-800, -30, -1e-9, 0.7, 500])
def test_reciprocal_hyperbolics_where_cosh_is_huge_or_flat(x):
    functions = (sp.sech, mp.sech), (sp.csch, mp.csch), (sp.coth, mp.coth)
    kernel = of_x(*(ours for ours, _ in functions)).compile()
    y, jacobian = kernel.jacobian(x, backend="numpy")
    assert_allclose(y, [float(f(x)) for _, f in functions], 1e-14)
    slopes = -mp.sech(x) * mp.tanh(x), -mp.csch(x) * mp.coth(x), -mp.csch(x) ** 2
    assert_allclose(jacobian[:, 0], list(map(float, slopes)), 1e-13)


def test_a_piecewise_of_matrices(tmp_path):
    model = Model("f")
    v = model.input("v", 2)
    inner = sp.Piecewise((v / v[0], v[0] < 0), (sp.zeros(2, 1), True))
    model.output(
        "y", model.define("w", sp.Piecewise((v * v[1], v[0] > 0), (inner, True)))
    )
    for answer in in_all_forms(model, tmp_path, [[2, 3], [-2, 3], [0, 3]]):
        assert_allclose(answer.y, [[6, 9], [1, -1.5], [0, 0]])
        slopes = [[3, 2], [0, 6]], [[0, 0], [-0.75, -0.5]], [[0, 0], [0, 0]]
        assert_allclose(answer.jacobian, slopes)


def test_matrices(tmp_path):
    model = Model("f")
    a, x = model.input("A", (2, 3)), model.parameter("x", 3, default=[1, 2, 3])
    gram = model.define("gram", a * a.T)
    model.output("inverse", gram.inv())
    model.output("product", a * x)
    model.output("form", x.T * x)
    matrix = np.array([[1.0, 2, 0], [0, 1, 3]])
    for answer in in_all_forms(model, tmp_path, matrix):
        assert_allclose(
            answer.y, [*np.linalg.inv(matrix @ matrix.T).ravel(), 5, 11, 14]
        )
        assert_array_equal(answer.jacobian[4:6], np.kron(np.eye(2), [1, 2, 3]))


def test_a_nested_expression_with_no_steps():
    """Written out, it has 2^60 terms."""

    def iterate(x, functions):
        for _ in range(60):
            x = functions.sin(x) + functions.cos(x) / 2
        return x

    model = Model("nested")
    x = model.input("x")
    model.output("y", iterate(x, sp) * x)
    y, jacobian = model.compile().jacobian(0.3, backend="numpy")
    assert_allclose(
        [y[0], jacobian[0, 0]], [0.3 * iterate(0.3, math), iterate(0.3, math)]
    )
    assert "..." in str(model) and model._repr_latex_()


@pytest.mark.campaign
def test_five_thousand_chained_steps():
    model = Model("chain")
    x = model.input("x")
    value, slope = 0.3, 1.0
    for count in range(5000):
        x = model.define(f"x{count}", x + sp.sin(x) / 4096)
        value, slope = value + math.sin(value) / 4096, slope * (
            1 + math.cos(value) / 4096
        )
    model.output("y", x)
    kernel = model.compile()
    for backend in ("native", "numpy"):
        y, jacobian = kernel.jacobian(0.3, backend=backend)
        assert_allclose([y[0], jacobian[0, 0]], [value, slope], 1e-12)


def test_functions_nested_deeper_than_python_recurses():
    model = Model("deep")
    expr, value = model.input("x"), 0.3
    for _ in range(1100):
        expr, value = sp.sin(expr, evaluate=False), math.sin(value)
    model.output("y", expr)
    assert_allclose(model.compile()(0.3, backend="numpy"), value, 1e-13)


NAMES = [
    *"x0 t1 t2 c1 if lambda I x_{1} x_1 out jac np α \\beta NAN M_PI int sqrt self".split(),
    *"backend errors status value class new _ 1st entry require y1 linux 速度".split(),
]
TEXT = 'a */ b /* "c" \'d\' """ {e} {{ f }} {% g %} ??/ %s \\n \n#error \u202e \0 µ \\'


def test_any_name_and_any_text(tmp_path):
    model = Model("np */ lambda", TEXT, source=TEXT)
    half = len(NAMES) // 2
    inputs = [model.input(name, unit=TEXT, description=TEXT) for name in NAMES[:half]]
    pairs = zip(NAMES[half:], inputs, strict=False)
    steps = [
        model.define(name, sp.sin(x), eq=TEXT, unit="fmt: off") for name, x in pairs
    ]
    model.require(inputs[0] > 0, TEXT)
    model.singular(inputs[0] > 99, TEXT, outputs=NAMES[0])
    for name, step in zip(NAMES, steps, strict=False):
        model.output(name, step * sum(inputs), unit=TEXT)
    point = np.linspace(1, 2, half)
    for answer in in_all_forms(model, tmp_path, *point):
        assert_allclose(answer.y, np.sin(point) * point.sum())
    kernel = model.compile()
    assert kernel.input_names == tuple(NAMES[:half])
    assert_allclose(kernel(**dict(zip(NAMES, point, strict=False))), answer.y)
    with pytest.raises(DomainError) as caught:
        kernel(*-point)
    assert TEXT in str(caught.value)
    checks = ["black", "--check", "-q"], ["ruff", "check", "-q", "--isolated"]
    for check in checks:
        subprocess.run([sys.executable, "-m", *check, tmp_path / "numpy"], check=True)
    assert "<" not in Model("<b>\\href{x}{y}$$")._repr_latex_()


def test_an_argument_named_like_an_option():
    model = Model("f")
    model.output("y", model.input("backend") - model.input("errors"))
    assert model.compile()(backend_=3, errors_=1, backend="numpy") == 2


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        (
            lambda m, x: m.define("s", x + sp.Symbol("q")),
            "step 's': the symbol 'q' is not declared",
        ),
        (lambda m, x: m.define("x", 1), "step 'x': the name 'x' is already used"),
        (lambda m, x: m.parameter("x"), "parameter 'x': the name 'x' is already used"),
        (
            lambda m, x: [m.output("y", x), m.output("y", x)],
            "output 'y': the name 'y' is already",
        ),
        (
            lambda m, x: m.define("s", sp.besselj(1, x)),
            "step 's': the function besselj is not",
        ),
        (
            lambda m, x: m.define("s", sp.Function("g")(x)),
            "the function g is not supported",
        ),
        (
            lambda m, x: m.define("s", sp.Integral(x, x)),
            r"Integral is not supported; call \.doit",
        ),
        (
            lambda m, x: m.define("s", sp.Sum(sp.sin(x**sp.abc.k), (sp.abc.k, 0, x))),
            "Sum is not supported; its limits",
        ),
        (lambda m, x: m.define("s", sp.Poly(x**2)), "as_expr"),
        (
            lambda m, x: m.define("s", sp.Piecewise((sp.ones(2, 1), x > 0), (x, True))),
            r"branches of its Piecewise have the shapes \(2,\) and \(\)",
        ),
        (
            lambda m, x: m.define("s", sp.Piecewise((x, x > 0), (sp.ones(2, 1), True))),
            "a matrix stands where a number is needed",
        ),
        (lambda m, x: m.define("s", sp.I * x), "step 's': I is complex"),
        (lambda m, x: m.output("y", x + sp.asin(2)), "output 'y': asin.2. is complex"),
        (lambda m, x: m.output("y", 2j), "complex"),
        (lambda m, x: m.output("y", x / 0), "not a finite number"),
        (lambda m, x: m.output("y", x + math.nan), "not a finite number"),
        (lambda m, x: m.output("y", x * 10**400), "too large"),
        (
            lambda m, x: m.output("y", "x + 1"),
            "expected a SymPy expression or a number, not str",
        ),
        (lambda m, x: m.output("y", x > 0), "use Piecewise"),
        (lambda m, x: m.output("y", [[x], [x, x]]), "shape"),
        (lambda m, x: m.output("y", []), "empty"),
        (lambda m, x: m.output("y", [x, x], unit=["km"]), "2 entries but 1 units"),
        (lambda m, x: m.require(x, "no"), "requirement 'no': x is not a condition"),
        (lambda m, x: m.require(x != 0, "no"), "sympy.Ne"),
        (lambda m, x: m.require(x**2 < 0, "no"), "never hold"),
        (lambda m, x: m.require(x > 0, "no", code=-1), "-10 or less"),
        (lambda m, x: m.parameter("p", 3, default=[1, 2]), r"default has shape \(2,\)"),
        (lambda m, x: m.parameter("p", default=x), "real numbers"),
        (lambda m, x: m.input("v", 0), "positive count"),
        (lambda m, x: m.input("v", "km"), "positive count"),
        (lambda m, x: m.input("v", 10**9), "limit of 100,000"),
        (lambda m, x: m.input(""), "empty"),
        (lambda m, x: m.compile(), "no outputs"),
        (lambda m, x: [m.output("y", x), m.compile(wrt="z")], "wrt names 'z'"),
        (lambda m, x: [m.output("y", x), m.compile(wrt=["x", "x"])], "twice"),
        (
            lambda m, x: [m.output("y", m.input("v", 101)), m.compile(hessian=True)],
            "limit of 1,000,000",
        ),
        (
            lambda m, x: [
                m.output("y", x),
                m.singular(x > 0, "", outputs="z"),
                m.compile(),
            ],
            "no output 'z'",
        ),
        (lambda m, x: m.select("z"), "no output 'z'"),
        (
            lambda m, x: m.call(of_x(sp.sin), [x, x]),
            r"call of 'f': the argument 'x' has shape \(2,\)",
        ),
        (lambda m, x: m.call(of_x(sp.sin)), "'x' is missing"),
        (lambda m, x: m.call(sp.sin, x), "expected a Model"),
        (lambda m, x: m.solve("r", x - 1, 0), "must be a function"),
        (
            lambda m, x: m.solve("r", lambda r: x - 1, 0),
            "does not depend on its unknown",
        ),
    ],
)
def test_mistakes_name_the_model_the_step_and_the_cause(statement, words):
    model = Model("mine")
    with pytest.raises(ModelError, match=f"^model 'mine'.*{words}"):
        statement(model, model.input("x"))


def test_a_model_is_still_usable_after_a_mistake():
    model = Model("f")
    x = model.input("x")
    with pytest.raises(ModelError):
        model.define("s", x * sp.gamma(x))
    model.output("y", model.define("s", 2 * x))
    assert model.compile()(4, backend="numpy") == 8


def test_too_many_operations(monkeypatch):
    monkeypatch.setattr("orbitsmith.derivations.language.scopes.MAX_OPERATIONS", 50)
    with pytest.raises(
        ModelError, match="output 'y0': it passes the limit of 50 operations"
    ):
        of_x(lambda x: sum(sp.sin(x + k) for k in range(50)))


def test_a_python_if_points_to_piecewise():
    x = Model("f").input("x")
    for branch in (lambda: 1 if x + 1 > 0 else 0, lambda: max(x, 0), lambda: 0 < x < 1):
        with pytest.raises(TypeError, match="Piecewise"):
            branch()
    with pytest.raises(
        TypeError, match=r"^cannot determine truth value of Relational(: q > 0)?$"
    ):
        bool(sp.Symbol("q") > 0)
