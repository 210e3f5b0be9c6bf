"""Write an audited document as a Python file: a `Model` for each scope, and one `Paper`.

The document's own text reaches the file only as string literals. Names are ours.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ...audit.formula import formula_of, symbols_in, text_of
from ...audit.points import Sample
from ...audit.trees import name
from ..auditing import PRECEDENCE, AuditedManuscript, AuditedScope
from ..semantics.resolution import definition_reading
from ..semantics.translation import Reading
from ..symbols.sampling import COUNT
from ..symbols.steps import BROAD, SCALAR, SIGNED, STRICT, USUAL, SampleDomain
from ..syntax.terms import Tree, Uncheckable, stacked_symbols
from ..verdicts.checks import Attempt, attempt
from ..verdicts.results import Result
from .expressions import HELPERS, SympyPrinter

#: Some samples, with the domain that they were drawn from.
Drawn = tuple[SampleDomain, tuple[Sample, ...]]


def as_python(audited: AuditedManuscript) -> str:
    stem = re.sub(r"\W+", "_", audited.manuscript.name, flags=re.ASCII).strip("_")
    stem = stem if stem[:1].isalpha() else f"paper_{stem}".strip("_")
    is_single = len(audited.scopes) == 1
    writers = [
        _Writer(audited, scope, stem, "" if is_single else f"_{k}")
        for k, scope in enumerate(audited.scopes, 1)
    ]
    models = [line for writer in writers for line in writer.model()]
    sections = [line for writer in writers for line in writer.sections()]
    helpers = sorted({x for writer in writers for x in writer.printer.helpers})
    latex = {k: v for x in audited.scopes for k, v in x.table.steps.latex.items()}
    title = audited.manuscript.title
    paper = [
        "def _drawing(samples):",
        "    return lambda rng: samples[rng.integers(len(samples))]",
        f"paper = Paper({audited.manuscript.name!r}, {title!r}, symbols={latex!r})",
    ]
    # A paper with no equations is refused.
    has_equations = any(line.startswith("section.") for line in sections)
    imports = "from orbitsmith import Model" + ", Paper" * has_equations
    head = ["import sympy as sp", "", imports, *(HELPERS[helper] for helper in helpers)]
    return "\n".join([*head, *models, *paper * has_equations, *sections, ""])


def _comment(text: str) -> str:
    return "# " + ascii(text)[1:-1].replace("\\\\", "\\")


@dataclass
class _Section:
    title: str
    rates: dict[str, str]
    drawn: Drawn
    meanings: dict[str, str] = field(default_factory=dict)


class _Writer:
    def __init__(
        self, audited: AuditedManuscript, scope: AuditedScope, stem: str, suffix: str
    ) -> None:
        self._audited, self._scope = audited, scope
        self._stem, self._suffix = stem, suffix
        self._table, self._steps = scope.table, scope.table.steps
        self.printer = SympyPrinter(self._steps.shapes)
        shown = [x for x in scope.results if x.verdict != "unchecked" and x.formula]
        self._tried = {result: self._trial_of(result) for result in shown}
        self._attempts = [one for one in self._tried.values() if one]
        self._outputs = self._chosen_outputs()
        used = {each for one in self._attempts for each in one.dependencies()}
        defined = [x.definition.name for x in scope.results if x.definition]
        self._names = self._steps.dependencies([*used, *defined, *self._outputs])
        # A symbol that exists only by a misprint must not exist in the model.
        steps = self._steps
        needed = steps.dependencies(self._names & steps.formulas.keys())
        misprinted = {each for x in shown for each in x.misprinted_inputs} - needed
        self._inputs = [x for x in steps.inputs if x in self._names - misprinted]
        self._lists: list[Drawn] = []

    def _chosen_outputs(self) -> list[str]:
        """Choose as outputs what the paper differentiates, or defines and never uses."""
        table, steps = self._table, self._steps
        checked = (x for x in self._scope.results if x.verdict != "unchecked")
        shown = [x.definition for x in checked if x.definition]
        names = [*dict.fromkeys(x.name for x in shown if x.name in steps.formulas)]
        # A sum that was tried with two terms is not the paper's.
        second_terms = table.first_term_of.keys()
        names = [x for x in names if not steps.dependencies([x]) & second_terms]
        differentiated = {of for of, _ in table.lexicon.derivatives}
        differentiated |= {x.undotted for x in table.lexicon.counts if x.dots}
        inner = {each for x in names for each in steps.dependencies([x]) - {x}}
        chosen = [
            x
            for x in names
            if x not in inner
            or (table.symbol_of.get(x) in differentiated and not x.endswith("_before"))
        ]
        return [
            x
            for x in chosen
            if not {*symbols_in(steps.formulas[x])} <= steps.inputs.keys()
            or not self._is_stack(x)
        ]

    def _is_stack(self, each: str) -> bool:
        formula = getattr(self._table.definition_of.get(each), "formula", None)
        return isinstance(formula, Tree) and bool(stacked_symbols(formula))

    def model(self) -> Iterator[str]:
        steps, suffix = self._steps, self._suffix
        own = steps.dependencies(self._outputs)
        variables = {x for one in self._attempts for x in one.reading.variables}
        is_any_moved = any(x in own and x in steps.inputs for x in variables)
        yield f"def _definitions{suffix}(for_audit=False):"
        yield f"    model = Model({self._stem + suffix!r}, source={self._audited.manuscript.title!r})"
        for each in self._inputs:
            kind = "input" if each in variables or not is_any_moved else "parameter"
            if each in own:
                yield f"    {self._declaration(each, kind)}"
        yield from (f"    {line}" for x in self._ordered(own) for line in self._step(x))
        yield "    if for_audit:"
        for each in self._inputs:
            if each not in own:
                yield f"        {self._declaration(each, 'parameter')}"
        rest = self._ordered(self._names - own)
        yield from (f"        {line}" for x in rest for line in self._step(x))
        yield "        return model"
        yield from (f"    model.output({each!r}, {each})" for each in self._outputs)
        if self._outputs and (example := self._example()):
            given = ", ".join(f"{each}={value!r}" for each, value in example.items())
            yield f"    model.example({given})"
        yield "    return model"
        if self._outputs:
            yield f"model{suffix} = _definitions{suffix}()"
        else:
            yield _comment("The paper defines nothing that a kernel could compute.")
        yield f"_audited{suffix} = _definitions{suffix}(for_audit=True)"

    def _ordered(self, names: frozenset[str]) -> list[str]:
        """Order steps as in the paper, but each after what it needs."""
        steps, found = self._steps, dict[str, None]()
        for each in (x for x in steps.formulas if x in names):
            needed = steps.dependencies([each]) & names - found.keys()
            found |= dict.fromkeys(steps.in_order(needed))
        return [each for each in found if each in steps.formulas]

    def _declaration(self, each: str, kind: str) -> str:
        shape = self._steps.shapes[each]
        size = "" if shape == SCALAR else f", {shape[0] if shape[1] == 1 else shape}"
        return f"{each} = model.{kind}({each!r}{size})"

    def _step(self, each: str) -> Iterator[str]:
        table, definition = self._table, self._table.definition_of.get(each)
        results = self._scope.results
        owners = (x for x in results if x.definition and x.definition.name == each)
        passage = next((x.entry.passage for x in owners), None)
        if definition and definition.is_faulty and definition.printed:
            printed = text_of(definition.printed)
            yield _comment(f"As printed it is no unit vector: {printed}")
        if each in table.assumptions:
            yield _comment(table.assumptions[each])
        number = f", eq={self._audited.keys[passage]!r}" if passage else ""
        code = self.printer(self._steps.formulas[each]).text
        yield f"{each} = model.define({each!r}, {code}{number})"

    def _example(self) -> dict[str, Any]:
        outputs = tuple(map(name, self._outputs))
        reading, domains = Reading(sides=outputs), (USUAL, SIGNED, BROAD)
        tries = (Attempt(self._table, reading, x).samples for x in domains)
        return next((x.named(0) for x in tries if x.has(1)), {})

    def sections(self) -> Iterator[str]:
        found: list[_Section] = []
        lines = []
        runs = itertools.groupby(self._scope.results, lambda x: x.entry.passage)
        for passage, run in runs:
            assert passage
            results = [*run]
            # The equation's own key goes to the statement that has its verdict.
            ranked = sorted(results, key=lambda x: PRECEDENCE.index(x.verdict))
            for result in results:
                k = ranked.index(result)
                key = self._audited.keys[passage] + f" ({k + 1})" * bool(k)
                if not self._tried.get(result):
                    obstacle = result.obstacle
                    reason = obstacle.reason if obstacle else "it is never real"
                    lines.append(_comment(f"{key} is unchecked: {reason}"))
                    continue
                lines += self._equation(found, passage.rows[0].section[1], key, result)
        shapes = self._steps.argument_shapes(self._inputs)
        for k, (_, samples) in enumerate(self._lists, 1):
            yield "# fmt: off"
            yield f"_samples{self._suffix}_{k} = _drawing(["
            yield from (f"    {sample.arguments(shapes)!r}," for sample in samples)
            yield "])"
            yield "# fmt: on"
        yield from lines

    def _equation(
        self, sections: list[_Section], title: str, key: str, result: Result
    ) -> Iterator[str]:
        tried = self._tried[result]
        assert tried
        reading, sides = tried.reading, tried.reading.sides
        repaired = reading.meanings | result.repaired
        meanings = {k: text_of(repaired[k]) for k in reading.meanings}
        rates = {k: text_of(v) for k, v in reading.rates.items()}
        drawn, last = self._samples_for(tried), sections[-1] if sections else None
        is_same = last and last.title == title and last.drawn == drawn
        is_same = is_same and last and (not rates or last.rates == rates)
        if last and any(last.meanings.get(k, v) != v for k, v in meanings.items()):
            is_same = False
        if not (last and is_same):
            sections.append(last := _Section(title, rates, drawn))
            samples = f"_samples{self._suffix}_{self._lists.index(drawn) + 1}"
            yield ""
            yield f"section = paper.section({title!r}, _audited{self._suffix}, {samples}, count={COUNT})"
            yield from (f"section.rate({k!r}, {v!r})" for k, v in rates.items())
        for each, meaning in meanings.items():
            if each not in last.meanings:
                yield f"section.symbol({each!r}, {meaning!r})"
        last.meanings |= meanings
        if result.verdict == "definition":
            yield f"section.definition({key!r}, {formula_of(sides).text!r})"
            return
        fixed = formula_of(result.repair.sides).text if result.repair else ""
        is_hinted = result.entry.passage in self._audited.hints.faults
        is_recorded = (result.verdict == "misprint" or is_hinted) and result.check
        yield from [_comment(result.diagnosis)] * result.is_fault
        correction = f", correction={fixed!r}" if is_recorded and fixed else ""
        yield f"section.equation({key!r}, {formula_of(sides).text!r}{correction})"

    def _trial_of(self, result: Result) -> Attempt | None:
        if result.attempt or not result.definition:
            return result.attempt
        found = attempt(self._table, definition_reading(self._table, result.definition))
        return None if isinstance(found, Uncheckable) or not found.passes else found

    def _samples_for(self, tried: Attempt) -> Drawn:
        """Choose a claim's samples, reusing a written list if it gives the same result."""
        if not self._lists:
            trivial = Reading(sides=(name("pi"),) * 2)
            if (strict := Attempt(self._table, trivial, STRICT).samples).has(2 * COUNT):
                self._lists.append((STRICT, tuple(strict.found)))
        for domain, samples in self._lists:
            other = Attempt(self._table, tried.reading, domain)
            if other.samples.take(samples):
                fails_everywhere = all(x.failed for x in other.trial.outcomes)
                if other.trial.passed if tried.trial.passed else fails_everywhere:
                    return domain, samples
        outcomes = tried.trial.outcomes
        rare = {outcome.branches: outcome.index for outcome in outcomes}.values()
        failing = (x.index for x in tried.trial.failures[:1])
        wanted = dict.fromkeys([*range(COUNT), *rare, *failing])
        sampler = tried.samples
        self._lists.append((sampler.domain, tuple(map(sampler.sample, wanted))))
        return self._lists[-1]
