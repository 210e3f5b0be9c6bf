"""How the evidence is put in words, alike on a terminal and in a package's report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ...derivations.language.envelope import described
from ...derivations.language.records import ModelRecord
from ..interface.entry_points import EntryPoint
from .accuracy.losses import Loss, LossSurvey
from .precision import Precision
from .proof.verdicts import OPEN, PROVED, REFUTED, Proof, Verdict
from .search.regions import AROUND, unbounded_arguments

_MOST_NAMES, _LONGEST_ARGUMENTS = 12, 400


def envelope_lines(model: ModelRecord) -> tuple[list[str], list[str]]:
    """Describe the ranges of the arguments, in order, and those assumed of steps."""
    order = [label for argument in model.arguments for label in argument.labels]
    given = {a.label: a for a in model.assumptions if a.is_argument}
    steps = (a for a in model.assumptions if not a.is_argument)
    lines = described(given[label] for label in order if label in given), described(
        steps
    )
    for matrix in model.semidefinite:
        text = f"{matrix.name} is symmetric and positive semi-definite"
        lines[not matrix.is_argument].append(text)
    return lines


def accuracy_notes(
    model: ModelRecord, precision: Precision, survey: LossSurvey
) -> list[str]:
    """List what qualifies the figures of lost digits."""
    notes = []
    if names := unbounded_arguments(model, precision):
        if survey.start_was_found:
            where = f"around arguments that it found inside the domain, to {AROUND} times their size"
        elif model.examples:
            where = f"around the model's examples, to {AROUND} times their size"
        else:
            where = f"to {AROUND} times any default, or else to ±{AROUND}, as there is no example"
        notes.append(
            f"No envelope bounds {_listed(names)}, so the search went {where}."
        )
    if count := sum(loss.true is None for loss in survey.losses):
        notes.append(
            f"{count:,} of the figures are estimates, which mpmath has not confirmed."
        )
    if survey.integrates:
        notes.append(
            "It integrates. A confirmed figure includes the error that rtol and atol allow,"
            " and an estimate does not. Arcs much longer than the examples' were not tried."
        )
    return notes


def proof_notes(model: ModelRecord, precision: Precision, proof: Proof) -> list[str]:
    """List what qualifies a proof."""
    notes = []
    if names := unbounded_arguments(model, precision):
        notes.append(
            f"No envelope bounds {_listed(names)}, so any finite number counts."
        )
    if not proof.has_good_point:
        notes.append(
            "No arguments were found in the envelope at which the kernel succeeds. If"
            " there are none, what is proved says nothing."
        )
    return notes


def title(entry_point: EntryPoint) -> str:
    """Name an entry point as a sentence would, with a capital for Jacobi and Hesse."""
    name = entry_point.value
    return name if entry_point is EntryPoint.VALUE else name.capitalize()


def tally(verdicts: Sequence[Verdict]) -> str:
    """Count the verdicts of each kind, in words."""
    counts = Counter(item.verdict for item in verdicts)
    rest = "".join(
        f", {counts[word]:,} {word}" for word in (REFUTED, OPEN) if counts[word]
    )
    return f"{counts[PROVED]:,} of {len(verdicts):,} operations proved{rest}"


def unproved(verdicts: Sequence[Verdict]) -> list[tuple[Verdict, int]]:
    """Give the first unproved verdict of each kind, refuted first, and how many more."""
    kinds: dict[object, list[Verdict]] = {}
    for item in sorted(verdicts, key=lambda item: item.verdict != REFUTED):
        if item.verdict != PROVED:
            where = item.advice or item.settled_by or (item.step, item.function)
            kinds.setdefault((item.verdict, item.hazard, where), []).append(item)
    return [(alike[0], len(alike) - 1) for alike in kinds.values()]


def explained(item: Verdict, more: int) -> str:
    """Say what goes wrong with an operation that is not proved, or may."""
    where = "" if item.function == "value" else f" for the {item.function.capitalize()}"
    what = f"{item.operation}{where}" + f", and {more:,} more like it" * bool(more)
    failure = "leaves its domain" if item.hazard == "domain" else item.hazard
    if item.arguments is not None:
        return f"{what}: {failure} at {_arguments_text(item.arguments)}"
    doubt = f"{failure} is not ruled out"
    if item.hazard == "domain":
        doubt = "may leave its domain"
    if item.operation in ("root search", "integration"):
        doubt = "what happens inside it is not analysed"
    hint = f"no one assumption was found to close it, but it turns on {item.settled_by}"
    advice = item.advice or hint * bool(item.settled_by)
    return f"{what}: {doubt}" + f"; {advice}" * bool(advice)


def witness(loss: Loss) -> str:
    """Say where a loss shows, with the computed number and the true one."""
    truth = "" if loss.true is None else f" and should be {loss.true!r}"
    return f"it is {loss.computed!r}{truth}, at {_arguments_text(loss.arguments)}"


def _arguments_text(arguments: Mapping[str, Any]) -> str:
    text = ", ".join(f"{name} = {value}" for name, value in arguments.items())
    return (
        text if len(text) <= _LONGEST_ARGUMENTS else f"{text[:_LONGEST_ARGUMENTS]} ..."
    )


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {more:,} more" * (more > 0)
