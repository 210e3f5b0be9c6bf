"""Comparing the sides of one formula at every sample of every variant."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final

from . import values
from .documents import Context, Equation
from .evaluation import TrueValues
from .formula import Node, is_call
from .sampling import Samples
from .values import Unreadable, Value

#: Derivatives keep this many digits, and sides must agree to 50 of them.
DIGITS: Final = 65
TOLERANCE: Final = 1e-50
#: A model with a constant such as 0.1 is itself exact to double precision only.
ROUNDED_TOLERANCE: Final = 1e-13
#: A gap that shrinks by this much when the digits are doubled was rounding error.
_SHRINKAGE: Final = 1e-20
#: How many more samples are drawn in search of a branch.
EXTRA_SAMPLES: Final = 200


@dataclass(frozen=True)
class Outcome:
    """One sample's result. With an `error`, the sides could not be compared."""

    variant: str
    index: int
    branches: frozenset[str]
    expected: Value = None
    printed: Value = None
    #: Positions in `values.entries`.
    wrong: tuple[int, ...] = ()
    error: Unreadable | None = None

    @property
    def failed(self) -> bool:
        return bool(self.wrong or self.error)

    @property
    def gap(self) -> Value:
        return max(map(abs, values.entries(self.expected - self.printed)))


@dataclass
class Trial:
    outcomes: list[Outcome] = field(default_factory=list)
    unreached: list[str] = field(default_factory=list)

    @property
    def failures(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.failed]

    @property
    def passed(self) -> bool:
        return not self.failures and not self.unreached


def try_sides(equation: Equation, sides: Sequence[Node]) -> Trial:
    """Whether each side equals the first, wherever `equation` is meant to hold."""
    trial = Trial()
    for variant in equation.variants:
        _VariantTrial(equation.section, variant, sides).run(trial)
    return trial


def _order(node: ast.AST, section: Context) -> int:
    """How deeply derivatives nest: each level costs digits."""
    if isinstance(node, ast.Name) and node.id in section.meanings:
        return _order(section.meanings[node.id], section)
    inner = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return is_call(node, "d") + max((_order(x, section) for x in inner), default=0)


def _branch_name(test: str, outcome: bool) -> str:
    return test if outcome else f"not {test}"


class _VariantTrial:
    def __init__(self, section: Context, variant: str, sides: Sequence[Node]) -> None:
        self.section, self.variant, self.sides = section, variant, sides
        self.samples: Samples = section.variants[variant]
        program = self.samples.program
        self.order = max(1, *(_order(side, section) for side in sides))
        self.parts = program.behind(section.names_behind(sides))
        self.tolerance = (
            ROUNDED_TOLERANCE if program.has_rounded_constants else TOLERANCE
        )
        self.branches = program.branches(self.parts) | {
            _branch_name(ast.unparse(node.test), outcome)
            for side in sides
            for node in ast.walk(side)
            if isinstance(node, ast.IfExp)
            for outcome in (True, False)
        }
        self.proven_gap: Value = None

    def run(self, trial: Trial) -> None:
        missing, count = set(self.branches), self.section.count
        for index in range(count + EXTRA_SAMPLES):
            if index >= count and not missing:
                break
            outcome = self._confirmed(index)
            trial.outcomes.append(outcome)
            missing -= outcome.branches
            if outcome.error and index >= count - 1:
                return
        where = f" ({self.variant})" if self.variant else ""
        trial.unreached += [name + where for name in sorted(missing)]

    def _confirmed(self, index: int) -> Outcome:
        """Where the true value is 0, only more digits tell a gap from rounding error."""
        outcome = self._compare(index, DIGITS)
        if not outcome.wrong:
            return outcome
        if self.proven_gap and outcome.gap > self.proven_gap * _SHRINKAGE:
            return outcome
        finer = self._compare(index, 2 * DIGITS, outcome)
        if finer.wrong:
            self.proven_gap = finer.gap
        return finer

    def _compare(
        self, index: int, digits: int, coarse: Outcome | None = None
    ) -> Outcome:
        point = self.samples.point(index, digits, self.order)
        truth = TrueValues(point, self.section.meanings)
        expected = printed = error = None
        wrong: tuple[int, ...] = ()
        noise = coarse.gap * _SHRINKAGE if coarse else 0
        try:
            expected = truth.value(self.sides[0])
            for side in self.sides[1:]:
                printed = truth.value(side)
                if isinstance(side, ast.Constant) and side.value == 0:
                    printed = expected * 0
                if wrong := self._differences(expected, printed, noise):
                    break
        except Unreadable as cause:
            error = cause
        taken = point.branches(self.parts) | {_branch_name(*b) for b in truth.branches}
        return Outcome(
            self.variant, index, frozenset(taken), expected, printed, wrong, error
        )

    def _differences(self, left: Value, right: Value, noise: Value) -> tuple[int, ...]:
        if values.shape(left) != values.shape(right):
            raise values.ImpossibleShape(
                f"the left side is {values.describe(left)},"
                f" but the right side is {values.describe(right)}"
            )
        pairs = list(zip(values.entries(left), values.entries(right), strict=True))
        limit = max(noise, self.tolerance * max(abs(x) for pair in pairs for x in pair))
        return tuple(k for k, (a, b) in enumerate(pairs) if abs(a - b) > limit)
