"""A kernel's envelope, lost digits and proof, as its package states them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Final

from ...derivations.graph.errors import Line, ModelError
from ...derivations.language.records import ModelRecord
from ..interface.entry_points import EntryPoint
from ..interface.ports import Interface
from ..targets.layout import wrapped
from . import wording
from .accuracy.losses import Loss, find_losses
from .execution.circuit import Circuit
from .execution.simulation import Branch
from .proof.verdicts import REFUTED, Proof, proof_of
from .search.intended import stated_tolerances
from .subject import Subject

#: A loss beyond this is described, and in an envelope is warned of.
DIGITS: Final = 3
_MOST_ROWS: Final = 40


@dataclass(frozen=True)
class Evidence:
    """What a report says of a kernel. The text has yet to be escaped for a page."""

    arguments: list[str]
    steps: list[str]
    #: The worst outputs, each with the digits lost in each entry point.
    digits: list[tuple[str, list[str]]]
    accuracy: list[str]
    proof: Proof
    safety: list[str]
    warnings: list[str]
    #: The worst loss of digits, if it is large and no tolerance judges its result.
    worrying_loss: str | None


def envelope_text(model: ModelRecord) -> list[str]:
    """Describe a model's envelope, in lines for a header's comment."""
    arguments, steps = wording.envelope_lines(model)
    if not arguments and not steps:
        return ["Envelope: none is stated."]
    lines = ["Envelope: not checked at run time; REPORT.md says what holds within it"]
    lines += (line for text in arguments for line in wrapped(text, "  ", "    "))
    lines += ["Assumed of steps, as a part of the envelope"] * bool(steps)
    return lines + [line for text in steps for line in wrapped(text, "  ", "    ")]


def gather(
    subject: Subject, circuits: Sequence[Circuit], unreached: Collection[Branch]
) -> Evidence:
    """Run the prover and the search for lost digits, and put their results in words."""
    model, precision = subject.model, subject.precision
    proof = proof_of(subject, circuits, unreached)
    kinds = wording.unproved(proof.verdicts)
    safety = [
        f"{wording.tally(proof.verdicts)}.",
        *wording.proof_notes(model, precision, proof),
    ]
    safety += [
        f"{item.verdict.capitalize()} in {_located(item.step, item.line)}: {wording.explained(item, more)}."
        for item, more in kinds[:_MOST_ROWS]
    ]
    if rest := sum(1 + more for _, more in kinds[_MOST_ROWS:]):
        safety.append(f"And {rest:,} more, which orbitsmith prove --json lists.")
    losses, accuracy = _losses(subject, circuits)
    ranked = sorted(losses, key=lambda loss: -loss.digits)
    accuracy += [_described(x) for x in ranked[:_MOST_ROWS] if x.digits > DIGITS]

    # A value that passes through zero loses all its digits, and may still be good enough.
    stated = dict(zip(subject.interface.rows, stated_tolerances(model), strict=True))
    worrying = [
        loss
        for loss in ranked
        if loss.digits > DIGITS
        and not (loss.entry_point == EntryPoint.VALUE and stated[loss.output] > 0)
    ]
    warnings = []
    if model.has_envelope and worrying:
        lost = worrying[0].digits
        warnings.append(f"it loses {lost:.1f} digits in its envelope; see REPORT.md")
    if model.has_envelope and any(item.verdict == REFUTED for item in proof.verdicts):
        warnings.append("an operation fails in its envelope; see REPORT.md")
    table = _table(ranked, subject.interface)
    arguments, steps = wording.envelope_lines(model)
    return Evidence(
        arguments,
        steps,
        table,
        accuracy,
        proof,
        safety,
        warnings,
        _described(worrying[0]) if worrying else None,
    )


def _losses(
    subject: Subject, circuits: Sequence[Circuit]
) -> tuple[list[Loss], list[str]]:
    if subject.full_plans:
        return [], [
            "Not measured: the search is slow on a kernel that integrates, and"
            " orbitsmith accuracy runs it. The self-test's errors include the integration's."
        ]
    try:
        survey = find_losses(subject, circuits)
    except ModelError as error:
        # The self-test may have its cases outside the envelope, and the export stands.
        return [], [f"Not measured: {error}."]
    worst = max(loss.digits for loss in survey.losses)
    notes = wording.accuracy_notes(subject.model, subject.precision, survey)
    return survey.losses, [f"Up to {worst:.1f} digits are lost.", *notes]


def _table(ranked: list[Loss], interface: Interface) -> list[tuple[str, list[str]]]:
    shown = [*dict.fromkeys(loss.output for loss in ranked)][:_MOST_ROWS]
    figures = {(x.output, x.entry_point): f"{x.digits:.1f}" for x in ranked}
    return [
        (row, [figures.get((row, entry), "") for entry in interface.entry_points])
        for row in interface.rows
        if row in shown
    ]


def _described(loss: Loss) -> str:
    advice = f" Advice: {loss.advice}." * bool(loss.advice)
    where = _located(loss.step, loss.line)
    return f"{loss.entry} loses {loss.digits:.1f} in {where}: {wording.witness(loss)}.{advice}"


def _located(step: str, line: Line | None) -> str:
    """Name a step with its line, but not its folder, which is the exporting machine's."""
    return f"{step} ({PurePath(line.file).name}:{line.number})" if line else step
