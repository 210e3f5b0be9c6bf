"""The audit in a few lines of plain text, and the wording that all reports share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..derivations.audit.documents import Document, Omission
from ..derivations.audit.findings import VERDICTS, Finding

_SHOWN_ENTRIES = 9


@dataclass(frozen=True)
class Audited:
    paper: Document
    findings: list[Finding]

    @property
    def counts(self) -> list[int]:
        """In the order of `VERDICTS`."""
        found = Counter(finding.verdict for finding in self.findings)
        return [found[verdict] for verdict in VERDICTS]

    @property
    def notable(self) -> list[Finding]:
        return [x for x in self.findings if x.is_fault or x.problems]

    @property
    def omissions(self) -> list[Omission]:
        return [step for finding in self.findings for step in finding.omissions]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """One line, in which control characters stay text."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def label(key: str) -> str:
    return f"Eq. {key}" if key[0].isdigit() else key


def cause(finding: Finding) -> str:
    return finding.diagnosis or "it gives a wrong value" * finding.is_fault


def entries_text(finding: Finding) -> str:
    example = finding.counterexample
    if not example or not finding.entries:
        return ""
    if len(finding.entries) == np.size(example["expected"]):
        return "all"
    hidden = len(finding.entries) - _SHOWN_ENTRIES
    shown = " ".join(map(str, finding.entries[:_SHOWN_ENTRIES]))
    return shown + f" and {hidden} more" * (hidden > 0)


def conclusion(papers: Sequence[Audited]) -> str:
    findings = [finding for paper in papers for finding in paper.findings]
    faults = sum(finding.is_fault for finding in findings)
    counts = f"{counted(len(findings), 'equation')}, {counted(faults, 'fault')}"
    if failing := sum(bool(finding.problems) for finding in findings):
        return f"FAILED: {counts}; {counted(failing, 'equation')} to attend to"
    return f"passed: {counts}" + ", each with a correction that holds" * bool(faults)


def render(papers: Sequence[Audited]) -> str:
    lines = [line for paper in papers for line in _paper_lines(paper)]
    return "\n".join(map(printable, [*lines, f"Audit {conclusion(papers)}."]))


def _paper_lines(audited: Audited) -> Iterator[str]:
    counts = ", ".join(
        f"{n} {word}" for n, word in zip(audited.counts, VERDICTS, strict=True)
    )
    yield f"{audited.paper.name}: {counts}"
    width = max((len(label(finding.eq)) for finding in audited.notable), default=0)
    for finding in audited.notable:
        verdict = finding.verdict or "no verdict"
        yield f"  {label(finding.eq):<{width}}  {verdict:<8}  {cause(finding)}".rstrip()
        yield from (f"    ! {problem}" for problem in finding.problems)
        if finding.problems:
            yield from (f"    {line}" for line in _evidence(finding))
    if keys := dict.fromkeys(label(step.supplied.key) for step in audited.omissions):
        steps = counted(len(audited.omissions), "omitted step")
        yield f"  {steps}, after {', '.join(keys)}"


def _evidence(finding: Finding) -> Iterator[str]:
    if entries := entries_text(finding):
        yield f"wrong entries: {entries}"
    example = finding.counterexample
    if example and example["printed"] is not None:
        yield "at " + ", ".join(f"{k} = {v}" for k, v in example["arguments"].items())
        for word, key in (("printed", "printed"), ("true   ", "expected")):
            yield f"{word} " + " ".join(numbers_text(example[key]).split())


def numbers_text(value: object) -> str:
    return np.array2string(
        np.asarray(value, dtype=float),
        max_line_width=200,
        separator=", ",
        formatter={"float_kind": lambda x: f"{x:.9g}"},
    )
