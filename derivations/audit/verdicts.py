"""Give each equation of a `Paper` its verdict. No recorded note can make one hold."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from dataclasses import replace

from . import diagnosis
from .documents import Document, PaperEquation
from .findings import UNRECORDED, Finding
from .formula import (
    Formula,
    Node,
    formula_of,
    is_call,
    same,
    same_but_for_names,
    symbols_in,
    text_of,
)
from .repairs import find_repair
from .trial import FormulaTrial, try_sides
from .values import UnknownSymbol


def judge_paper(paper: Document) -> Iterator[Finding]:
    """Yield a finding for each equation, in the order in which they were added."""
    for equation in paper.equations.values():
        with paper.blame(f"equation {equation.key!r}"):
            finding = judge(equation)
            for omission in paper.omissions:
                if omission.supplied.key == equation.key:
                    finding.omissions.append(omission)
                    step = omission.supplied
                    if flaw := _flaw(step, step.printed):
                        finding.problems.append(f"the supplied step {flaw}")
        yield finding


def judge(equation: PaperEquation) -> Finding:
    finding = Finding(equation.section.document.name, equation.key, None, equation)
    if equation.printed.sides:
        _judge_formula(equation, finding)
    else:
        finding.verdict, finding.diagnosis = "misprint", "the numbered line is empty"
    if problem := _problem_with_record(equation, finding):
        finding.problems.append(problem)
    return finding


def _judge_formula(equation: PaperEquation, finding: Finding) -> None:
    trial = try_sides(equation, _claim(equation, equation.printed))
    finding.samples = len(trial.outcomes)
    finding.problems += [f"no sample reached {name}" for name in trial.unreached]
    if trial.passed:
        claims_nothing = equation.is_definition or _is_empty_claim(equation.printed)
        finding.verdict = "definition" if claims_nothing else "holds"
    elif trial.failures:
        failure = trial.failures[0]
        slip = misprint(equation, trial, equation.correction)
        finding.verdict = "misprint" if slip else "wrong"
        cause = slip or diagnosis.diagnose(_with_missing_branches(equation, trial))
        if equation.correction is None:
            claim, kept = _claim(equation, equation.printed), bool(equation.meaning)
            repair = find_repair(equation, claim, failure, kept)
            cause = diagnosis.with_repair(cause, repair)
            finding.repaired = formula_of(repair.sides[kept:]) if repair else None
        finding.diagnosis = "; ".join(filter(None, [cause, _suspects(equation)]))
        if not slip:
            finding.entries = diagnosis.wrong_entries(trial)
            finding.counterexample = diagnosis.counterexample(equation, failure)


def _with_missing_branches(
    equation: PaperEquation, trial: FormulaTrial
) -> FormulaTrial:
    """Add the correction's branches, as a formula that lacks a case fails on one."""
    if not equation.correction or not equation.correction.sides:
        return trial
    fixed = try_sides(equation, equation.correction.sides).outcomes
    taken = {(x.variant, x.index): x.branches for x in fixed}
    outcomes = [
        replace(x, branches=x.branches | taken.get((x.variant, x.index), set()))
        for x in trial.outcomes
    ]
    return FormulaTrial(outcomes)


def _claim(equation: PaperEquation, formula: Formula) -> tuple[Node, ...]:
    """Return the sides to compare, with the true value first."""
    return (equation.meaning, *formula.sides) if equation.meaning else formula.sides


def _is_empty_claim(formula: Formula) -> bool:
    return all(same(formula.sides[0], side) for side in formula.sides[1:])


def misprint(
    equation: PaperEquation, trial: FormulaTrial, fixed: Formula | None
) -> str:
    """Say why a failing formula has only a label or a symbol amiss, if that is so."""
    error, printed = trial.failures[0].error, equation.printed
    if isinstance(error, UnknownSymbol):
        return str(error)
    if equation.meaning and try_sides(equation, printed.sides).passed:
        return f"it is true, but the text is about {ast.unparse(equation.meaning)}"
    if not fixed or len(fixed.sides) != len(printed.sides):
        return ""
    if not all(map(same_but_for_names, printed.sides, fixed.sides)):
        return ""
    if try_sides(equation, (fixed.sides[0], *printed.sides[1:])).passed:
        return f"the right side is the value of {text_of(fixed.sides[0])}"
    return _absent_derivative(equation, fixed)


def _absent_derivative(equation: PaperEquation, fixed: Formula) -> str:
    """Describe any partial by a step that its quantity is not computed from."""
    section = equation.section
    known = section.variants[equation.variants[0]].quantities
    kept = {ast.dump(x) for side in fixed.sides for x in ast.walk(side)}
    for node in (x for side in equation.printed.sides for x in ast.walk(side)):
        if is_call(node, "d") and ast.dump(node) not in kept:
            of, by = node.args[:2]
            step, dependencies = next(symbols_in(by)), section.names_used([of])
            if step in known.names() and not known.depends_on(dependencies, step):
                return f"{ast.unparse(of)} is not a function of {ast.unparse(by)}"
    return ""


def _suspects(equation: PaperEquation) -> str:
    """Name the definitions used that have no stated meaning, as a slip may be there."""
    section = equation.section
    used = section.names_used(equation.printed.sides)
    sources = (section.labels[name] for name in section.on_trust if name in used)
    keys = [key for key in sources if key != equation.key]
    return f"the slip may be in a definition it uses: {', '.join(keys)}" if keys else ""


def _problem_with_record(equation: PaperEquation, finding: Finding) -> str:
    fixed, printed = equation.correction, equation.printed
    if fixed is None:
        return UNRECORDED if finding.is_fault else ""
    if finding.verdict in ("holds", "definition"):
        return "a fault is recorded, but the equation holds"
    if not fixed.sides:
        return "the correction is empty" if printed.sides else ""
    if printed.sides and not _is_about_the_same(equation, fixed):
        return "the correction is about another quantity"
    flaw = _flaw(equation, fixed)
    return f"the correction {flaw}" if flaw else ""


def _is_about_the_same(equation: PaperEquation, fixed: Formula) -> bool:
    """Whether a correction at most fixes a label, and is no other true equation."""
    (left, *right), (new_left, *new_right) = equation.printed.sides, fixed.sides
    if same(left, new_left) or equation.meaning:
        return True
    before, after = (
        {x for side in sides for x in symbols_in(side)} for sides in (right, new_right)
    )
    return same_but_for_names(left, new_left) and before == after


def _flaw(equation: PaperEquation, formula: Formula) -> str:
    if _is_empty_claim(formula):
        return "claims nothing"
    trial = try_sides(equation, _claim(equation, formula))
    if trial.failures:
        return ": ".join(filter(None, ["fails", diagnosis.diagnose(trial)]))
    if trial.unreached:
        return f"has a branch that no sample reached: {trial.unreached[0]}"
    return ""
