"""The audit of a user's derivation, through the public interface."""

import json
from html.parser import HTMLParser

import pytest
import sympy as sp

from orbitsmith import Model, ModelError, Paper, audit
from orbitsmith.derivations.audit.formula import parse_formula
from orbitsmith.derivations.audit.typeset import as_latex

RANGES = {"u": (-2, 2), "w": (-2, 2), "k": (2, 5)}


def vectors():
    model = Model("vectors")
    u, w, k = model.input("u", 3), model.input("w", 3), model.parameter("k")
    n = model.define("n", sp.sqrt(u.dot(u)))
    c = model.define("c", u.cross(w))
    model.define("side", sp.Piecewise((u[0] ** 2, u[0] < 0), (k * u[0], True)))
    model.output("y", n * c.dot(c))
    return model


def start(model=None, ranges=RANGES, **options):
    paper = Paper("mine", **options)
    return paper, paper.section("one", model or vectors(), ranges, count=6)


def finding(formula, model=None, ranges=RANGES, **options):
    paper, section = start(model, ranges)
    section.equation(1, formula, **options)
    return audit(paper).findings[0]


@pytest.mark.parametrize(
    "formula",
    [
        "d(c, w) = skew(u)",
        "d(y, c) = 2*n*c.T",
        "d(y, u, c) = dot(c, c)*u.T/n",
        "d(held(n)*u, u) = n*eye(3)",
        "d(d(n, u), u) = (eye(3) - u*u.T/n^2)/n",
        "d(d(y, c), n) = 2*c.T",
        "d(d(n^3, n), u) = 6*u.T",
        "d(n, k) = 0",
        "dot(c, u) = 0",
        "1e-80*n^2 = 1e-80*sum(u[i]^2, i, 3)",
        "n/10 = 0.1*n",
        "d(skew(u), u)*w = -skew(w)",
        "d(side, u.x) = 2*u.x if u.x < 0 else k",
    ],
)
def test_true_formulas_hold(formula):
    found = finding(formula)
    assert (found.verdict, found.problems) == ("holds", [])


@pytest.mark.parametrize(
    ("formula", "verdict", "diagnosis"),
    [
        ("d(n, u) = -u.T/n", "wrong", "the wrong sign"),
        ("d(n, u) = 3*u.T/(2*n)", "wrong", "3/2 times the true value"),
        ("d(n, u) = u/n", "wrong", "transpose"),
        ("d(n*w, u) = u*w.T/n", "wrong", "transpose"),
        ("d(n, u) = k*u.T/n", "wrong", "share a factor"),
        (
            "d(n, u) = [u.x, u.y]",
            "wrong",
            "the left side is 1 x 3, but the right side is 1 x 2",
        ),
        ("n = u*w", "wrong", "3 x 1 cannot multiply 3 x 1"),
        ("n = u + 1", "wrong", "cannot be added"),
        ("n = sqrt(-k)", "wrong", "no real value"),
        ("n = 1/(k - k)", "wrong", "divides by zero"),
        ("d(side, u.x) = k", "wrong", "on one branch only"),
        ("n = norm(u)*(1 + 1e-45)", "wrong", ""),
        ("1e-90*n = 0", "wrong", ""),
        ("n = norm(u) = norm(w)", "wrong", ""),
        ("n = norm(v)", "misprint", "the symbol v is not defined"),
        ("", "misprint", "empty"),
    ],
)
def test_faults_are_found_and_diagnosed(formula, verdict, diagnosis):
    found = finding(formula)
    assert (found.verdict, found.problems) == (verdict, ["no correction is recorded"])
    assert diagnosis in found.diagnosis


def test_the_wrong_entries_are_named():
    found = finding("d(c, w) = [[0, -u.z, u.y], [u.z, 0, u.x], [-u.y, u.x, 0]]")
    assert found.entries == [[1, 2]]
    example = found.counterexample
    assert (
        example["printed"][1][2]
        == -example["expected"][1][2]
        == example["arguments"]["u"][0]
    )


@pytest.mark.parametrize(
    ("printed", "correction", "verdict", "problem"),
    [
        ("n = norm(w)", "n = norm(u)", "wrong", None),
        ("d(c, u) = skew(u)", "d(c, w) = skew(u)", "misprint", None),
        ("n = norm(u)", "n = sqrt(dot(u, u))", "holds", "a fault is recorded, but"),
        (
            "n = norm(w)",
            "n = -norm(u)",
            "wrong",
            "the correction fails: it gives the wrong sign",
        ),
        ("n = norm(w)", "n = n", "wrong", "the correction claims nothing"),
        ("n = norm(w)", "1 + 1 = 2", "wrong", "about another quantity"),
        ("n = norm(w)", "c = cross(u, w)", "wrong", "about another quantity"),
        ("n = norm(w)", "", "wrong", "the correction is empty"),
    ],
)
def test_a_record_never_decides_the_verdict(printed, correction, verdict, problem):
    found = finding(printed, correction=correction, origin="author")
    assert found.verdict == verdict
    assert [problem in text for text in found.problems] == ([True] if problem else [])


def test_slips_that_cancel_are_both_blamed_and_their_users_are_not():
    paper, section = start()
    section.equation(1, "a := -2*u.T", means="d(n^2, u)")
    section.equation(2, "d(n, u) = -a/(2*n)")
    section.equation(3, "d(n^4, u) = 2*n^2*a")
    assert [x.verdict for x in audit(paper).findings] == ["wrong", "wrong", "holds"]


def test_a_slip_in_a_bare_definition_is_traced_to_it():
    paper, section = start()
    section.definition(1, "a := -2*u.T")
    section.equation(2, "d(n, u) = a/(2*n)")
    section.definition(3, "c = cross(w, u)")
    first, second, third = audit(paper).findings
    assert (first.verdict, second.verdict, third.verdict) == (
        "definition",
        "wrong",
        "wrong",
    )
    assert second.diagnosis.endswith("a definition it uses: 1")


@pytest.mark.parametrize(
    ("formula", "branch"),
    [
        ("n = norm(u) if k > 0 else 0", "not k > 0"),
        ("side = k*u.x", "the model's side if"),
    ],
)
def test_a_branch_that_no_sample_reaches_is_not_passed(formula, branch):
    found = finding(formula, ranges=RANGES | {"u": (1, 2)})
    assert found.verdict is None
    assert found.problems[0].startswith(f"no sample reached {branch}")


def test_more_samples_are_drawn_for_a_rare_branch():
    assert finding("n = -norm(u) if k > 4.9 else norm(u)").verdict == "wrong"


def test_every_variant_is_checked():
    models = {"plus": vectors(), "minus": vectors()}
    models["plus"].define("sense", 1)
    models["minus"].define("sense", -1)
    assert finding("sense*n = norm(u)", models, only="plus").verdict == "holds"
    assert (
        "in one variant only: minus" in finding("sense*n = norm(u)", models).diagnosis
    )


def test_a_supplied_step_is_checked_too():
    paper, section = start()
    section.equation(1, "n = norm(u)")
    section.omission(1, "No slope is given.", "d(n, u) = u.T")
    assert audit(paper).findings[0].problems[0].startswith("the supplied step fails")


def test_roots_calls_rounded_constants_and_greek_names():
    inner = Model("half")
    inner.output("half", inner.input("x") / 2)
    model = Model("kepler")
    mean, e = model.input("M"), model.parameter("\N{MICRO SIGN}")
    anomaly = model.solve("E", lambda x: x - e * sp.sin(x) - mean, mean)
    model.output("y", 0.1 * model.call(inner, anomaly))
    ranges = {"M": (0, 6), "\N{MICRO SIGN}": (0.1, 0.8)}
    formula = "d(y, M) = 0.05/(1 - \N{MICRO SIGN}*cos(E))"
    assert finding(formula, model, ranges).verdict == "holds"
    assert finding(f"{formula}*(1 + 1e-11)", model, ranges).verdict == "wrong"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("n", {}, "two sides"),
        ("n == 1", {}, "two sides"),
        ("n = (u", {}, "cannot read"),
        ("= n", {}, "no equation to continue"),
        ("n = __import__('os')", {}, "no function __import__"),
        ("n = u.__class__", {}, "not part of the formula language"),
        ("n = cross(u)", {}, "takes 2 operands"),
        ("n = " + "+".join("k" * 200), {}, "nests"),
        ("d(n, 2*u) = 0", {}, "named step"),
        ("a = 1", {"means": "a + 1"}, "in terms of itself"),
        ("n = 1", {"origin": "author"}, "needs a correction"),
        ("n = 1", {"correction": "n = 2", "origin": "me"}, "author, scan, unknown"),
        ("n = 1", {"only": "other"}, "variants"),
        (sp.Symbol("n"), {}, "must be a string"),
    ],
)
def test_a_bad_equation_is_refused(formula, options, message):
    with pytest.raises(ModelError, match=f"paper 'mine', equation 1: .*{message}"):
        finding(formula, **options)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"u": (0, 1), "w": (0, 1)}, "no range or value for 'k'"),
        (RANGES | {"q": 1}, "'q', which is not an argument"),
        (RANGES | {"u": [1, 2]}, "of shape \\(3,\\)"),
        (RANGES | {"k": float("nan")}, "finite"),
        (lambda rng: 1 / 0, "the sampler raised ZeroDivisionError"),
        ([1, 2], "must be a dict"),
    ],
)
def test_bad_samples_are_refused(ranges, message):
    with pytest.raises(ModelError, match=message):
        start(ranges=ranges)


def test_other_bad_papers_are_refused():
    paper, section = start()
    with pytest.raises(ModelError, match="no equations"):
        audit(paper)
    section.definition(1, "a = 2*k")
    with pytest.raises(ModelError, match="this key already"):
        section.equation("1", "n = 1")
    with pytest.raises(ModelError, match="start a new section"):
        section.definition(2, "a = 3*k")
    with pytest.raises(ModelError, match="two papers"):
        audit(paper, paper)
    with pytest.raises(ModelError, match="bplane, coe"):
        audit("plane")
    model = Model("root")
    x = model.input("x")
    model.define("root", sp.sqrt(x))
    with pytest.raises(ModelError, match="root is not a real number"):
        finding("root^2 = x", model, {"x": (-2, -1)})
    model.require(x > 0, "x is negative")
    with pytest.raises(ModelError, match=r"outside the domain.*x is negative"):
        start(model, {"x": (-2, -1)})


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("a = b - (c - e)", r"a = b - \left(c - e\right)"),
        ("a = (-b + c)*e", r"a = \left(-b + c\right) \, e"),
        ("a = (-cross(b, c))*e", r"a = -\left(b \times c\right) \, e"),
        ("a = cross(-b, c)*e", r"a = \left(\left(-b\right) \times c\right) \, e"),
        ("a = (-b)^2*3", r"a = {\left(-b\right)}^{2} \cdot 3"),
        (
            "a := d(r_hat, mu)",
            r"a \triangleq \frac{\partial \hat{\mathbf{r}}}{\partial \mu}",
        ),
    ],
)
def test_typesetting_keeps_the_meaning(formula, latex):
    assert as_latex(parse_formula(formula), {}) == latex


def test_users_text_stays_text_in_every_report():
    nasty = "<script>alert(1)</script> | [x](y) \x1b[2J\n# ```"
    symbols = {
        "n": rf"\text{{{nasty}}}",
        "k": r"\href{javascript:x}{k}",
        "u": r"\frac{",
    }
    paper = Paper(nasty, nasty, symbols=symbols)
    section = paper.section(nasty, {nasty: vectors()}, RANGES, count=2)
    section.equation(nasty, "n = k", note=nasty)
    section.equation(2, "n = norm(u)")
    section.omission(2, nasty, "n = norm(u)")
    report, tags, texts = audit(paper), [], []

    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.extend(
        (tag, *map(str, attributes))
    )
    parser.handle_data = texts.append
    parser.feed(report.to_html())
    assert "math" in tags
    assert not [tag for tag in tags if "script" in tag.replace("scriptlevel", "")]
    assert any(nasty in text for text in texts)

    assert "\x1b" not in str(report) + report.to_markdown()
    prose = "".join(report.to_markdown().split("```")[::2])
    assert r"\<script\>" in prose
    assert "<script" not in prose.replace(r"\<", "")
    assert json.loads(report.to_json())[0]["note"] == nasty
