"""The audit has teeth: a changed sign or factor is blamed on its own equation, and no other.

A mutant is put into the transcription's text before the paper is built, so a slip that
leaked through an auxiliary symbol into other equations would show.
"""

import ast
import random
from functools import cache

import pytest
from audited import paper, report

from orbitsmith import Paper, audit
from orbitsmith.derivations.audit import values
from orbitsmith.derivations.audit.evaluation import TrueValues
from orbitsmith.derivations.audit.formula import is_call, parse_expression
from orbitsmith.derivations.audit.paper import Section
from orbitsmith.derivations.audit.trial import DIGITS
from orbitsmith.derivations.papers import PAPERS

#: Their right sides are zero, which no sign or factor changes.
ZERO = {
    "bplane": "124",
    "coe": "",
    "ellipsoid": "32 48 49 51 59 60 67 80 81 83 87 89 121 122",
    "jah": "power energy-rate h-rate 8 quadratic",
}
BATCHES, SINGLES = 3, 5


def _sites(node):
    """The parts of an expression that are values: not indices, sizes or tests."""
    yield node
    if isinstance(node, ast.List):
        for item in node.elts:
            yield from (x for x in _sites(item) if not isinstance(x, ast.List))
    elif isinstance(node, ast.BinOp):
        yield from (*_sites(node.left), *_sites(node.right))
    elif isinstance(node, ast.UnaryOp):
        yield from _sites(node.operand)
    elif isinstance(node, ast.IfExp):
        yield from (*_sites(node.body), *_sites(node.orelse))
    elif isinstance(node, ast.Attribute) and node.attr == "T":
        yield from _sites(node.value)
    elif isinstance(node, ast.Call) and node.func.id not in ("eye", "zeros"):
        for operand in node.args[
            : 1 if is_call(node, "d") or is_call(node, "sum") else None
        ]:
            yield from _sites(operand)


def _scaled(text, site, factor):
    start, end = site.col_offset, site.end_col_offset
    return f"{text[:start]}({factor}*({text[start:end]})){text[end:]}"


def _mutant(equation, rng):
    """The formula with one part changed, chosen at random from those that matter.

    A change to a zero, or to a sign inside a square, leaves the formula true.
    """
    section, text = equation.section, ast.unparse(equation.printed.sides[-1])
    point = section.variants[equation.variants[0]].point(
        0, DIGITS, 2 if "ddot" in text else 1
    )
    truth, right = TrueValues(point, section.meanings), parse_expression(text)
    before = truth.value(right)
    choices = [(site, factor) for site in _sites(right) for factor in (-1, 2, 1.001)]
    for site, factor in rng.sample(choices, len(choices)):
        changed = _scaled(text, site, factor)
        try:
            change = truth.value(parse_expression(changed)) - before
        except values.EvaluationError:
            continue
        if max(map(abs, values.entries(change))) > 1e-30:
            return f"{equation.printed.text.rpartition('=')[0]}= {changed}"
    return None


@cache
def mutants(name):
    rng, equations = (
        random.Random(f"mutants of {name}"),
        paper(name).document().equations,
    )
    holding = [
        x.eq for x in report().findings if x.paper == name and x.verdict == "holds"
    ]
    found = {key: _mutant(equations[key], rng) for key in holding}
    assert {key for key, text in found.items() if text is None} == set(
        ZERO[name].split()
    )
    return {key: found[key] for key in rng.sample(holding, len(holding)) if found[key]}


def flagged(name, keys, monkeypatch):
    """What changes in the audit when these equations are mutated."""
    changed, add, start = (
        {key: mutants(name)[key] for key in keys},
        Section.equation,
        Paper.section,
    )
    known = [samples for _, _, samples in paper(name)._samples]

    def reuse_samples(self, model, sampler, stream):
        return [samples for samples in known if samples.model.name == model.name][
            stream
        ]

    with monkeypatch.context() as patch:
        patch.setattr(
            Section,
            "equation",
            lambda self, key, text, **rest: add(
                self, key, changed.get(str(key), text), **rest
            ),
        )
        # For speed: the true values are not computed anew, and fewer samples are used.
        patch.setattr(Paper, "_shared", reuse_samples)
        patch.setattr(
            Paper, "section", lambda *args, **rest: start(*args, **rest | {"count": 1})
        )
        findings = audit(PAPERS[name]()).findings
    before = {x.eq: x.verdict for x in report().findings if x.paper == name}
    assert {x.eq for x in findings if x.problems} == {
        x.eq for x in findings if x.verdict != before[x.eq]
    }
    return {x.eq: x.verdict for x in findings if x.problems}


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.campaign
def test_one_mutant_at_a_time(name, monkeypatch):
    for key in list(mutants(name))[:SINGLES]:
        assert flagged(name, [key], monkeypatch) == {key: "wrong"}, mutants(name)[key]


@pytest.mark.campaign
@pytest.mark.parametrize("name", PAPERS)
def test_a_mutant_of_every_equation_that_holds(name, monkeypatch):
    for batch in range(BATCHES):
        keys = list(mutants(name))[batch::BATCHES]
        assert flagged(name, keys, monkeypatch) == dict.fromkeys(keys, "wrong")
