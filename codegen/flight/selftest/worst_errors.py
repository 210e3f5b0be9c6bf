"""The worst errors that an export met, whether or not their points became cases."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...interface.entry_points import EntryPoint
from ...interface.ports import Interface
from .cases import Suite
from .comparison import LOSES_DIGITS, Case, Dropped

_PARTS = {
    EntryPoint.VALUE: "values",
    EntryPoint.JACOBIAN: "with the Jacobian",
    EntryPoint.HESSIAN: "with the Hessian",
}


@dataclass(frozen=True)
class ErrorRow:
    """A row of the report's table of errors: a point, and each entry point's error there."""

    arguments: str
    errors: list[str]
    remark: str


def worst_error(points: Iterable[Case | Dropped], entry_point: EntryPoint) -> str:
    """Format an entry point's largest error over some points."""
    errors = [p.errors[entry_point] for p in points if entry_point in p.errors]
    return f"{max(errors):.1e}" if errors else "not measured"


def findings(interface: Interface, suite: Suite) -> list[ErrorRow]:
    """List each entry point's worst point and every dropped one, the worst first."""
    listed = list[Case | Dropped](suite.dropped)
    for entry in interface.entry_points:
        measured = [p for p in (*listed, *suite.cases) if entry in p.errors]
        worst = max(measured, key=lambda point: point.errors[entry], default=None)
        if worst and not any(worst is point for point in listed):
            listed.append(worst)
    return [
        ErrorRow(
            arguments_at(interface, point.point),
            [worst_error([point], entry) for entry in interface.entry_points],
            ("The model's example. " if point.point in suite.examples else "")
            + (f"Dropped: {point.cause}." if isinstance(point, Dropped) else "A case."),
        )
        for point in sorted(
            listed, key=lambda point: -max(point.errors.values(), default=0)
        )
    ]


def warnings(interface: Interface, suite: Suite) -> list[str]:
    """Warn of dropped examples and ordinary points, but not of far corners."""
    own = [d for d in suite.dropped if d.point in suite.examples and d.is_inexact]
    plain = [d for d in suite.plain_dropped if d.point not in suite.examples]
    return [
        f"at {len(points)} of {which}, the results are not safely within the self-test's"
        " tolerance of mpmath: the model loses digits in this precision"
        f" ({worst_of(interface, points)})"
        for which, points in (("its examples", own), ("the first points tried", plain))
        if points
    ]


def worst_of(interface: Interface, points: Sequence[Dropped]) -> str:
    """Describe the worst of some dropped points."""
    if not points:
        return ""
    worst = max(points, key=lambda point: max(point.errors.values(), default=0))
    errors = ", ".join(f"{_PARTS[k]} {error:.1e}" for k, error in worst.errors.items())
    cause = "" if worst.cause == LOSES_DIGITS else f"; {worst.cause}"
    return (
        f"at {arguments_at(interface, worst.point)}, errors: {errors or 'none'}{cause}"
    )


def arguments_at(interface: Interface, point: Sequence[float]) -> str:
    """Write a point with the C's names and every digit, so that it can be repeated."""
    entries, parts = iter(point), []
    for port in interface.arguments:
        text = ", ".join(repr(next(entries)) for _ in range(port.size))
        parts.append(f"{port.identifier} = {f'({text})' if port.shape else text}")
    return ", ".join(parts) or "no arguments"
