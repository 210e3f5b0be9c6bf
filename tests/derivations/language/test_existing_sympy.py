"""Expressions that people bring. SymPy's own `evalf`, or mpmath, is the truth."""

import pickle
import warnings

import numpy as np
import pytest
import sympy as sp
from both_precisions import in_double, in_single
from numpy.testing import assert_allclose
from oracle import mp
from pacing import one_in
from stages import evaluate
from sympy.physics.mechanics import dynamicsymbols

from orbitsmith import DomainError, Model, ModelError, ModelWarning

x, y, t = sp.symbols("x y t")
a, b = sp.symbols("a b", real=True)
i, j = sp.symbols("i j", integer=True)


def check_everywhere(model, truth, points, folder):
    """`truth` takes mpmath numbers, and is differentiated by mpmath."""
    model.hessian, unit = True, np.eye(len(points[0]), dtype=int)
    answers = [(answer, 1e-13) for answer in in_double(model, folder, points, 2)]
    answers.append((in_single(model, folder, points, 2), 5e-5))
    for k, point in enumerate(points):

        def derivative(orders, point=point):
            return float(mp.diff(truth, [*map(float, point)], [*map(int, orders)]))

        first = [*map(derivative, unit)]
        second = [[derivative(u + v) for u in unit] for v in unit]
        expected = [derivative(0 * unit[0])], [first], [second]
        scale = max(np.abs(part).max() for part in expected)
        for answer, share in answers:
            assert answer.status[k] == 0
            for found, part in zip(answer[1:], expected, strict=True):
                assert_allclose(found[k], part, rtol=0, atol=share * scale)
        reference = evaluate(model, [*map(float, point)], range(len(point)))
        found = np.array([*reference.values, *reference.jacobian[0]], float)
        assert_allclose(found, [*expected[0], *first], rtol=0, atol=1e-15 * scale)
    assert str(model) and model._repr_latex_()


def values(expr, variable, points):
    kernel = Model.from_sympy("f", {"v": variable}, {"f": expr}, wrt=()).compile()
    return kernel(points, backend="numpy", errors="nan")[..., 0]


def complex_formula(rng, depth):
    """A function of a library and two real numbers."""
    if not depth:
        p, q = map(int, rng.integers(1, 4, 2))
        return [
            lambda L, u, v, unit: p + unit * u * q,
            lambda L, u, v, unit: u / p - unit * v,
            lambda L, u, v, unit: L.exp(unit * v) + p * u,
        ][rng.integers(3)]
    f, g = (complex_formula(rng, depth - 1) for _ in range(2))
    name = rng.choice(["exp", "log", "sin", "cos", "sinh", "cosh", "sqrt"])
    return [
        lambda *v: f(*v) + 2 * g(*v),
        lambda *v: f(*v) * g(*v),
        lambda *v: f(*v) / (3 + g(*v)),
        lambda *v: f(*v) ** -3,
        lambda *v: f(*v) ** (g(*v) / 4),
        lambda *v: getattr(v[0], name)(f(*v) / 2),
    ][rng.integers(6)]


@pytest.mark.parametrize("seed", one_in(12, range(24)))
def test_parts_of_complex_expressions(seed, tmp_path):
    rng = np.random.default_rng(seed)
    formula = complex_formula(rng, 1 + seed // 12)
    ours, theirs = [(sp.Abs, abs), (sp.re, mp.re), (sp.im, mp.im), (sp.arg, mp.arg)][
        seed % 4
    ]
    if seed % 3 == 2:
        model = Model("f")
        model.output("f", ours(formula(sp, *model.input("v", 2), sp.I)))
    else:
        v = [(x, y), (a, b)][seed % 3]
        model = Model.from_sympy("f", {"v": v}, {"f": ours(formula(sp, *v, sp.I))})
    points = rng.uniform(0.3, 1.5, (2, 2)).astype(np.float32)
    check_everywhere(model, lambda *v: theirs(formula(mp, *v, mp.j)), points, tmp_path)


def test_a_modulus_does_not_overflow_or_cancel():
    found = values(sp.Abs(1 / (1 + sp.I * x)), x, [2, 1e300])
    assert_allclose(found, [5**-0.5, 1e-300], rtol=1e-15)
    model = Model("f")
    model.output("f", sp.Abs(sp.exp(sp.I * model.input("x")) - 1))
    assert_allclose(model.compile()(1e-9, backend="numpy"), 1e-9, rtol=1e-15)


def test_what_is_complex_in_the_end_is_refused():
    for expr, words in (
        (sp.exp(sp.I * x), "is complex"),
        (sp.Abs(sp.erf(x + sp.I)), "erf of a complex number"),
        (sp.CRootOf(y**3 + y + 1, 1) * x, "is complex"),
    ):
        with pytest.raises(ModelError, match=words):
            values(expr, x, 1)


@pytest.mark.parametrize("part", [sp.im, sp.re, sp.arg, sp.Abs])
@pytest.mark.parametrize("function", [sp.acosh, sp.asin, sp.sqrt, sp.log, sp.atanh])
@pytest.mark.parametrize("v", [x, a])
def test_a_part_of_a_function_outside_its_real_domain(part, function, v):
    points = [-2, -0.5, 0.5, 2]
    for point, found in zip(points, values(part(function(v)), v, points), strict=True):
        inside = function(sp.Float(point, 30))
        if inside.is_real or not np.isnan(found):
            assert_allclose(found, float(part(inside)), atol=1e-15)


def test_an_imaginary_part_on_every_back_end(tmp_path):
    model = Model("f", hessian=True)
    v = model.input("v", 1)[0]
    model.output("f", sp.im(sp.acosh(v)) + v)
    points = [[0.5], [2]]
    for answer in *in_double(model, tmp_path, points), in_single(
        model, tmp_path, points
    ):
        assert answer.status.tolist() == [-2, 0]
        assert (answer.y[1], answer.jacobian[1]) == (2, 1)
    assert evaluate(model, [0.5]).status == -2


CORNERED = [
    (lambda u, v: u * sp.Abs(u), lambda u, v: u * abs(u)),
    (lambda u, v: u**2 * sp.Heaviside(u - v), lambda u, v: u**2 * (u > v)),
    (
        lambda u, v: sp.Abs(u * v + sp.sin(u)) ** 3,
        lambda u, v: abs(u * v + mp.sin(u)) ** 3,
    ),
    (lambda u, v: sp.sign(u) * u**4 * v, lambda u, v: mp.sign(u) * u**4 * v),
    (lambda u, v: sp.Max(u, v) ** 3 * sp.Abs(u), lambda u, v: max(u, v) ** 3 * abs(u)),
    (lambda u, v: sp.Matrix([u, v]).norm(), mp.hypot),
]


@pytest.mark.parametrize(
    ("kind", "order", "v"),
    one_in(23, [(k, n, v) for v in [(x, y), (a, b)] for n in (1, 2) for k in range(6)]),
)
def test_sympys_own_derivatives_of_corners(kind, order, v, tmp_path):
    ours, theirs = CORNERED[kind]
    model = Model.from_sympy("f", {"v": v}, {"f": ours(*v).diff(v[0], order)})
    points = [[-2, 0.75], [1.5, -0.25]]
    check_everywhere(model, lambda *p: mp.diff(theirs, p, (order, 0)), points, tmp_path)


def test_derivatives_at_the_corner_itself():
    assert values(sp.Abs(x).diff(x), x, [-2, 0, 3]).tolist() == [-1, 0, 1]
    assert_allclose(values(sp.Heaviside(x).diff(x), x, [-1, 0, 1]), [0, np.nan, 0])
    q = dynamicsymbols("q")
    rate = (q * sp.Abs(q)).diff(dynamicsymbols._t)
    assert values(rate, [q, q.diff()], [-2, 3]) == 12


X, Y = sp.IndexedBase("X", shape=(4,)), sp.IndexedBase("Y", shape=(2, 2))
TRIANGLE = sum(X[m] * X[n] / (1 + m + n) for m in range(4) for n in range(m + 1))
SUMS = [
    (X, sp.Sum(X[i] ** 2, (i, 0, 3))),
    (X, sp.Sum(X[i] * X[j] / (1 + i + j), (j, 0, i), (i, 0, 3))),
    (X, sp.Product(1 + X[i], (i, 1, 3)) / sp.Sum(sp.exp(X[i]), (i, 0, 2))),
    (X, sp.Sum((X[i + 1] - X[i]) ** 4, (i, 0, 2)).diff(X[1])),
    (X, sp.Sum(X[i] * sp.Sum(X[i], (i, 0, 1)), (i, 2, 3))),
    (X, sp.Sum(X[0] ** i, (i, 0, 150)) + sp.Sum(X[1], (i, 3, 2))),
    (X, sp.Sum(i * X[0] / 10**18, (i, 0, 10**9)) * X[1]),
    (X, sp.Sum(X[sp.Idx("k", 4)] ** 3, sp.Idx("k", 4))),
    (Y, sp.Sum(Y[i, j] * Y[j, 0], (i, 0, 1), (j, 0, 1))),
    (X, sp.CRootOf(y**5 - 3 * y + 1, 2) * X[0] ** sp.CRootOf(y**3 - 3 * y + 1, 1)),
    (X, sp.Abs(X[0] - sp.CRootOf(y**3 + y + 1, 1))),
]


@pytest.mark.parametrize("kind", one_in(9, range(len(SUMS))))
def test_indexed_sums_and_roots_of_polynomials(kind, tmp_path):
    base, expr = SUMS[kind]
    entries, plain = [base[k] for k in np.ndindex(*base.shape)], sp.symbols("v:4")
    # SymPy leaves a sum as it is if an inner limit is the outer index.
    whole = TRIANGLE if kind == 1 else expr.doit().doit()
    whole = whole.xreplace(dict(zip(entries, plain, strict=True)))
    whole = whole.xreplace({r: r.eval_approx(60) for r in whole.atoms(sp.CRootOf)})
    names = {name: getattr(mp, name) for name in ("exp", "mpf", "sqrt")}
    truth = sp.lambdify(plain, whole, [names, "mpmath"])
    point = [0.5, 1.25, -0.75, 2]
    assert_allclose(
        values(expr, base, np.reshape(point, base.shape)), float(truth(*point)), 1e-14
    )
    model = Model.from_sympy("f", {"v": entries}, {"f": expr})
    check_everywhere(model, truth, [point], tmp_path)


def test_a_sum_in_a_models_own_symbols():
    model = Model("f")
    v = model.input("v", 3)
    model.output("f", sp.Sum(v[i, 0] ** i, (i, 0, 2)) + sp.Trace(v * v.T))
    assert model.compile()([2, 3, 4], backend="numpy") == 1 + 3 + 16 + 29


@pytest.mark.parametrize(
    ("variable", "expr", "words"),
    [
        (x, sp.Integral(1 / sp.sqrt(y**2 + y), (y, 1, x)), "Integral is not supported"),
        (x, sp.besselj(0, x), "besselj is not supported"),
        (x, sp.hyper([1, 2], [3], x), "hyper is not supported"),
        (x, sp.floor(x).diff(x), "floor"),
        (x, sp.Sum(sp.sin(i**2 * x), (i, 0, 10**9)), "terms pass the limit"),
        (X, sp.Sum(X[i], (i, 0, 4)), r"it uses X\[4\]"),
        (sp.IndexedBase("Z"), x, "Z has no shape"),
        (sp.Symbol("z", imaginary=True), x, "z is declared imaginary"),
    ],
)
def test_refusals_name_their_cause(variable, expr, words):
    with pytest.raises(ModelError, match=words):
        values(expr, variable, 1)


@pytest.mark.parametrize("degree", one_in(3, [40, 4, 8, 12, 16, 20, 24, 30, 60]))
def test_an_expanded_polynomial_is_accurate_or_warned_of(degree):
    grid = np.linspace(-0.999, 0.999, 41)
    for expr, points in (
        (sp.legendre(degree, x), grid),
        (sp.chebyshevt(degree, x).evalf(), grid),
        (sp.legendre(degree, sp.cos(x)), grid),
        (sp.laguerre(degree, x), 10 * grid + 10),
        (sp.expand((x - 1) ** degree), grid + 1),
    ):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            found = values(expr, x, points)
        if said:
            assert degree > 4 and said[0].category is ModelWarning
            assert said[0].filename == __file__ and "cancellation" in str(
                said[0].message
            )
            continue
        exact = sp.nsimplify(expr, rational=True)
        truth = [float(exact.subs(x, sp.Float(p, 80))) for p in points]
        assert_allclose(found, truth, atol=3e-11 * max(map(abs, truth)))


def test_a_usual_series_is_not_warned_of():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for function in sp.sin, sp.exp, sp.atan:
            series = function(x).series(x, 0, 16).removeO()
            assert_allclose(values(series, x, 0.1), float(function(0.1)), rtol=1e-15)


@pytest.mark.parametrize(
    "word",
    "positive negative nonnegative nonpositive nonzero zero integer even odd noninteger".split(),
)
def test_an_assumption_that_sympy_may_have_used_is_required(word):
    def formula(v):
        return sp.sqrt(v**2) + sp.sign(v) ** 2 + sp.floor(v) + sp.cos(sp.pi * v)

    v, points = sp.Symbol("v", **{word: True}), [-3, -2, -0.5, 0, 0.5, 2, 3]
    for point, found in zip(points, values(formula(v), v, points), strict=True):
        number = sp.Rational(point)
        holds = getattr(number, f"is_{word}")
        assert_allclose(found, float(formula(number)) if holds else np.nan, atol=1e-15)


def test_assumptions_have_their_own_statuses():
    p, q = sp.Symbol("p", positive=True), dynamicsymbols("q", negative=True)
    Z = sp.IndexedBase("Z", shape=(2,), positive=True)
    model = Model.from_sympy("f", {"p": p, "Z": Z}, {"f": p * q * Z[0]}, {"q": q})
    model.require(model.parameter("k") > 0, "k is too small")
    kernel = model.compile()
    assert kernel.status(1, [1, 1], -1, 0, backend="numpy") == -10
    for args, words in (
        ((0, [1, 1], -1), "p is not positive"),
        ((1, [1, -1], -1), "Z is not positive"),
        ((1, [1, 1], 1), "q is not negative"),
    ):
        with pytest.raises(DomainError, match=words):
            kernel(*args, 1, backend="numpy")


def scaled(k):
    model = Model("callee")
    model.output("y", model.define("inner", k * model.input("x")))
    return model


STEPS = [
    lambda m, v, k: m.define("s", v**k),
    lambda m, v, k: m.define("s", [1, m.define("r", k * v) + 1])[1],
    lambda m, v, k: m.solve("s", lambda u: u**3 + k * v, 1),
    lambda m, v, k: m.solve("s", lambda u: (u - 1) * (u - 4) * v, 3 * k + 6),
    lambda m, v, k: m.iterate("s", lambda u, _: u * v, 1, -k),
    lambda m, v, k: m.lookup("s", v, [0, 9], [float(k)])[0],
    lambda m, v, k: m.solve_linear("s", [[v, 1], [0, k]], [1, 1])[0],
    lambda m, v, k: m.jacobian(k * v**2, v)[0],
    lambda m, v, k: m.call(scaled(k), v),
]
USES = [
    lambda m, s: m.output("y", s),
    lambda m, s: m.require(s > 0, "no"),
    lambda m, s: m.iterate("z", lambda u, _: u + s, 0, 2),
    lambda m, s: m.jacobian(s, s),
    lambda m, s: m.assume(s, 0, 1),
]


@pytest.mark.parametrize("step", STEPS)
def test_another_models_step_is_right_or_refused(step):
    def built(k):
        model = Model("f", wrt=())
        return model, step(model, model.input("x"), k)

    (first, theirs), (twin, _) = built(-1), built(-1)
    for use in USES:
        with pytest.raises(ModelError, match="is another model's"):
            use(built(-2)[0], theirs)
    copies = first, twin, pickle.loads(pickle.dumps(first)), Model.thaw(first.freeze())
    for model in copies:
        model.output("y", theirs)
    assert len({float(evaluate(model, [3]).values[0]) for model in copies}) == 1


def test_a_step_and_an_argument_of_one_name():
    first, second = Model("first"), Model("second")
    step, argument = first.define("s", first.input("x") ** 2), second.input("s")
    for model, symbol in (first, argument), (second, step):
        with pytest.raises(ModelError, match="is another model's"):
            model.output("y", symbol + 1)
