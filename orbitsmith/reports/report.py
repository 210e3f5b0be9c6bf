"""The public `audit`, and the report that it returns."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence

from ..derivations.audit.findings import Finding
from ..derivations.audit.paper import Paper
from ..derivations.audit.verdicts import judge_paper
from ..derivations.graph.errors import ModelError
from ..kernel.progress import Task
from . import summary
from .summary import Audited


class Report:
    """A finding for each equation. `print` it for a summary."""

    def __init__(self, papers: Sequence[Audited]) -> None:
        self._papers = papers
        self.findings = [finding for paper in papers for finding in paper.findings]

    @property
    def passed(self) -> bool:
        """Whether every equation was checked, and holds or has a correction that does."""
        return not any(finding.problems for finding in self.findings)

    def to_json(self) -> str:
        return json.dumps([finding.as_json() for finding in self.findings], indent=1)

    def to_html(self) -> str:
        """One page that needs no other file, no script and no network."""
        from .page import render

        return render(self._papers)

    def to_markdown(self) -> str:
        """The errata: the faults and the omitted steps."""
        from .errata import render

        return render(self._papers)

    def __str__(self) -> str:
        return summary.render(self._papers)

    def __repr__(self) -> str:
        return f"<Report: {summary.conclusion(self._papers)}>"


def audit(*papers: Paper | str) -> Report:
    """Check each equation of some papers. A string names a built-in one; default: all four."""
    from ..derivations.papers import PAPERS

    for paper in papers:
        if not (
            paper in PAPERS if isinstance(paper, str) else isinstance(paper, Paper)
        ):
            raise ModelError(
                f"{paper!r} is neither a Paper nor one of {', '.join(PAPERS)}"
            )
    chosen: Sequence[Paper | str] = papers or list(PAPERS)
    return run(
        [PAPERS[p]() if isinstance(p, str) else p for p in chosen], lambda _: None
    )


def run(papers: Sequence[Paper], progress: Callable[[str], None]) -> Report:
    names = [paper.name for paper in papers]
    for name in names:
        if names.count(name) > 1:
            raise ModelError(f"two papers have the name {name!r}")
    audited = []
    for k, paper in enumerate((one.document() for one in papers), 1):
        if not paper.equations:
            raise ModelError(f"paper {paper.name!r} has no equations")
        count = summary.counted(len(paper.equations), "equation")
        progress(f"[{k}/{len(papers)}] checking {paper.name}: {count}")
        with Task(f"checking {paper.name}") as task:
            findings = []
            for finding in judge_paper(paper):
                findings.append(finding)
                task.share = min(len(findings) / len(paper.equations), 1)
        audited.append(Audited(paper, _in_order(findings)))
    return Report(audited)


def _in_order(findings: list[Finding]) -> list[Finding]:
    """By number; an unnumbered formula stays after the one that it followed."""
    places, number = {}, 0
    for finding in findings:
        number = int(finding.eq) if finding.eq.isdecimal() else number
        places[finding.eq] = number
    return sorted(findings, key=lambda finding: places[finding.eq])
