"""What the audit found out about one equation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Final

from .documents import Equation, Omission

VERDICTS: Final = ("holds", "definition", "wrong", "misprint")
DELETION: Final = "delete the empty line"


@dataclass
class Finding:
    """`verdict` is None where a branch was never reached.

    `problems` are what makes the audit fail; a corrected fault has none.
    """

    paper: str
    eq: str
    verdict: str | None
    equation: Equation = field(repr=False)
    samples: int = 0
    diagnosis: str = ""
    entries: list[list[int]] = field(default_factory=list)
    counterexample: dict[str, Any] | None = None
    problems: list[str] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list, repr=False)

    @property
    def is_fault(self) -> bool:
        return self.verdict in ("wrong", "misprint")

    @property
    def origin(self) -> str | None:
        return self.equation.origin if self.is_fault else None

    @property
    def correction(self) -> str | None:
        recorded = self.equation.correction
        return (recorded.text or DELETION) if recorded and self.is_fault else None

    def as_json(self) -> dict[str, Any]:
        result: dict[str, Any] = {
            "paper": self.paper,
            "eq": self.eq,
            "verdict": self.verdict,
            "formula": self.equation.printed.text,
            "samples": self.samples,
        }
        if self.is_fault:
            result |= {"origin": self.origin, "correction": self.correction}
        optional = {
            "diagnosis": self.diagnosis,
            "entries": self.entries,
            "counterexample": self.counterexample,
            "note": self.equation.note,
            "omissions": [
                {"note": omission.note, "supplied": omission.supplied.printed.text}
                for omission in self.omissions
            ],
            "problems": self.problems,
        }
        return result | {key: value for key, value in optional.items() if value}
