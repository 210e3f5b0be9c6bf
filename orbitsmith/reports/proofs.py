"""`prove`: whether any operation of a model's C can fail inside its envelope."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..codegen.flight.building import subject_of
from ..codegen.flight.execution.kernels import circuits_of
from ..codegen.flight.precision import DOUBLE, SINGLE
from ..codegen.flight.proof.verdicts import PROVED, Verdict, proof_of
from ..codegen.flight.wording import explained, proof_notes, tally, unproved
from ..kernel.progress import Task
from .envelopes import (
    Envelope,
    Models,
    PrintedReport,
    add_section,
    as_json,
    located,
    records_of,
)

_MOST_SHOWN = 12


@dataclass(frozen=True)
class Safety:
    """The verdict on one operation: `proved`, `refuted` or `open`."""

    model: str
    step: str
    operation: str
    verdict: str
    #: The first function that has it: `value`, `jacobian` or `hessian`.
    function: str
    file: str | None
    line: int | None
    #: Unless it is proved: `overflow`, `division by zero` or `domain`.
    hazard: str
    #: If it is refuted, where it fails.
    arguments: dict[str, Any] | None
    #: If it is open, the step or argument whose range would settle it.
    settled_by: str


@dataclass(repr=False)
class ProofReport(PrintedReport):
    """A finding for each operation that can fail. `print` it for a summary."""

    findings: list[Safety] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(item.verdict == PROVED for item in self.findings)

    def to_json(self) -> str:
        return as_json(self.findings, ("hazard", "arguments", "settled_by"))


def prove(
    model: Models, *, float32: bool = False, assume: Envelope | None = None
) -> ProofReport:
    """Show that no operation overflows, divides by zero or leaves its domain.

    `model` is a Model, a built-in one's name, or a list of them. `assume` adds ranges to
    its envelope, as `{name: (low, high)}`.
    """
    report, precision = ProofReport(), SINGLE if float32 else DOUBLE
    for record in records_of(model, assume):
        with Task(f"proving {record.name}"):
            subject = subject_of(record, precision)
            proof = proof_of(subject, circuits_of(subject))
        report.findings += (_finding(record.name, item) for item in proof.verdicts)
        kinds = unproved(proof.verdicts)
        lines = [
            f"  {item.verdict} in {located(item.step, item.line)}: {explained(item, more)}"
            for item, more in kinds[:_MOST_SHOWN]
        ]
        if rest := sum(1 + more for _, more in kinds[_MOST_SHOWN:]):
            lines.append(f"  and {rest:,} more, which the JSON lists")
        notes = proof_notes(record, precision, proof)
        add_section(report, record, precision, tally(proof.verdicts), notes, lines)
    return report


def _finding(model: str, item: Verdict) -> Safety:
    file, line = item.line or (None, None)
    return Safety(
        model, item.step, item.operation, item.verdict, item.function, file, line,
        item.hazard, item.arguments, item.settled_by,
    )  # fmt: skip
