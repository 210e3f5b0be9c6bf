"""Say in a few words how a formula fails, and show one sample where it does."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Final

import numpy as np

from . import values
from .documents import PaperEquation
from .repairs import Repair
from .trial import FormulaTrial, SampleOutcome
from .values import Value

#: A pattern is looked for to this precision; the verdict does not depend on it.
_CLOSE: Final = 1e-11


def diagnose(trial: FormulaTrial) -> str:
    failures = trial.failures
    pattern = str(failures[0].error or "") or _pattern(failures)
    if _is_transposed(failures):
        pattern = "it is the transpose of the true value"
    return "; ".join(filter(None, [pattern, _extent(trial)]))


def with_repair(diagnosis: str, repair: Repair | None) -> str:
    """Put the repair before the diagnosis, unless that says as much already."""
    if repair is None or (repair.is_whole and diagnosis.startswith("it ")):
        return diagnosis
    return "; ".join(filter(None, [repair.words, diagnosis]))


def describe_factor(ratios: Sequence[Any], close: float = _CLOSE) -> str:
    """Describe some ratios of printed to true values, if they are all one number."""
    first = ratios[0]
    if any(abs(ratio - first) > close * abs(first) for ratio in ratios):
        return ""
    if first == 0:
        return "zero where the true value is not"
    if abs(first + 1) <= close:
        return "the wrong sign"
    simple = Fraction(float(first)).limit_denominator(100)
    exact = abs(float(simple) - first) <= close * abs(first)
    if not exact and len(ratios) == 1:
        return ""
    return f"{simple if exact else format(float(first), '.12g')} times the true value"


def _pattern(failures: Sequence[SampleOutcome]) -> str:
    by_sample = []
    for failure in failures:
        if failure.error:
            return str(failure.error)
        true, printed = map(values.entries, (failure.expected, failure.printed))
        if not all(true[k] for k in failure.wrong):
            return ""
        by_sample.append([printed[k] / true[k] for k in failure.wrong])
    if factor := describe_factor([ratio for ratios in by_sample for ratio in ratios]):
        return f"it gives {factor}"
    if all(len(ratios) > 1 and describe_factor(ratios) for ratios in by_sample):
        return "the wrong entries share a factor, which varies with the sample"
    return ""


def _is_transposed(failures: Sequence[SampleOutcome]) -> bool:
    for failure in failures:
        if values.rank(failure.expected) != 2 or values.rank(failure.printed) != 2:
            return False
        transposed, true = failure.printed.T, failure.expected
        if transposed.shape != true.shape:
            return False
        if np.max(abs(transposed - true)) > _CLOSE * np.max(abs(transposed)):
            return False
    return True


def _extent(trial: FormulaTrial) -> str:
    """Say where the formula fails, if not everywhere."""
    failures = trial.failures
    passes = [outcome for outcome in trial.outcomes if not outcome.failed]
    if not passes:
        return ""
    variants = {failure.variant for failure in failures}
    passes = [outcome for outcome in passes if outcome.variant in variants]
    if not passes:
        return f"in one variant only: {', '.join(sorted(variants))}"
    common = frozenset.intersection(*(failure.branches for failure in failures))
    if only_failing := common.difference(*(outcome.branches for outcome in passes)):
        return f"on one branch only: {min(only_failing)}"
    return f"at {len(failures)} of {len(trial.outcomes)} samples"


def wrong_entries(trial: FormulaTrial) -> list[list[int]]:
    """List the wrong entries' indices, from 0.

    An index has one number for a column, and two for a row or a matrix. A scalar has
    none.
    """
    found: set[tuple[int, ...]] = set()
    for failure in trial.failures:
        if failure.wrong and values.rank(failure.expected):
            sizes = _plain_shape(failure.expected)
            indices = (np.unravel_index(k, sizes) for k in failure.wrong)
            found |= {tuple(map(int, index)) for index in indices}
    return [list(index) for index in sorted(found)]


def counterexample(equation: PaperEquation, failure: SampleOutcome) -> dict[str, Any]:
    """Describe a failing sample, with the exact doubles that the check was made at."""
    samples = equation.section.variants[failure.variant]
    return {
        **({"variant": failure.variant} if failure.variant else {}),
        "arguments": samples.named(failure.index),
        "expected": _plain(failure.expected),
        "printed": _plain(failure.printed),
    }


def _plain_shape(value: Value) -> tuple[int, ...]:
    sizes = values.shape(value)
    return sizes[:1] if sizes[1:] == (1,) else sizes


def _plain(value: Value) -> Any:
    if value is None:
        return None
    numbers = np.array([float(x) for x in values.entries(value)])
    # Rounding error would show as 1e-70 where the value is 0.
    numbers[abs(numbers) < 1e-50 * abs(numbers).max()] = 0
    return np.nan_to_num(numbers).reshape(_plain_shape(value)).tolist()
