"""Infer how a document lays out its gradients and Jacobians, from what most of them do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..semantics.derivatives import COLUMNS, DENOMINATOR, ROWS
from ..semantics.readings import Claim
from ..symbols.table import SymbolTable
from .checks import check
from .results import Result


def retrials(
    table: SymbolTable, claims: Sequence[tuple[Result, Claim]], stated: str
) -> Iterator[tuple[Result, Claim, Sequence[int]]]:
    """Yield the claims to try again, each with its allowed layouts, the usual one last.

    A transposed Jacobian is a slip, unless the document has them so. `stated` is what
    its text says that gradients are.
    """
    attempts = ((x, x.attempt) for x, _ in claims if x.attempt and x.verdict == "holds")
    held = {x: one.reading for x, one in attempts if one.reading.derivative_kinds}
    convention = {x: held[x].choices.get("jacobian convention", ROWS) for x in held}
    derivatives = (x for x in held if held[x].left_derivative)
    gradients = [x for x in derivatives if "gradient" in held[x].derivative_kinds]
    columns = sum(convention[result] != ROWS for result in gradients)
    is_majority = 2 * columns > len(gradients)
    is_by_columns = stated == "column" or (stated != "row" and is_majority)
    allowed = [ROWS, COLUMNS] if is_by_columns else [COLUMNS, ROWS][stated == "row" :]
    if is_by_columns and (denominators := [*convention.values()].count(DENOMINATOR)):
        against = sum(
            not check(table, claim, {"jacobian convention": DENOMINATOR}).held
            for result, claim in claims
            if result in held
            and convention[result] != DENOMINATOR
            and "jacobian" in held[result].derivative_kinds
        )
        if denominators > against:
            allowed = [*allowed * (denominators <= 2 * against), DENOMINATOR]
    for result, claim in claims:
        found = None if result.verdict else result.check
        is_failing = found and found.failed[0].reading.derivative_kinds
        if is_failing or convention.get(result, allowed[0]) not in allowed:
            yield result, claim, allowed[-1:] if is_failing else allowed
