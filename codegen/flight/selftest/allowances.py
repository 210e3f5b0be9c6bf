"""The error that the self-test allows each result of each case.

It is a few times what rounding is seen to do there, with the C library's results up to two
last places off. Where the model states a tolerance for an output, it is that.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

import numpy as np

from ..execution.operations import Array
from ..execution.simulation import FIRST_RANDOM_SKEW, simulate
from ..search.intended import stated_tolerances
from ..subject import Subject
from .comparison import SKEWS, Case

#: The multiple of the largest error seen.
FACTOR: Final = 4
_RANDOM_SKEWS: Final = 10


@np.errstate(all="ignore")
def allowances(subject: Subject, cases: Sequence[Case]) -> list[Array]:
    """Give, for each case, an absolute error for each result that it expects."""
    precision, stated = subject.precision, stated_tolerances(subject.model)
    points = np.array([case.point for case in cases], precision.dtype)
    skews = [*SKEWS, *range(FIRST_RANDOM_SKEW, FIRST_RANDOM_SKEW + _RANDOM_SKEWS)]
    # The largest errors with the skews that a case was chosen by, and with all.
    seen = [np.zeros((2, len(case.expected))) for case in cases]
    for place, plan in enumerate(subject.plans if cases else ()):
        for skew in skews:
            run = simulate(plan, points, skew)
            for k, case in enumerate(cases):
                if run.status[k] == case.statuses[place] >= 0:
                    results = run.entries[: len(case.expected), k]
                    errors = abs(results - case.expected[: len(results)])
                    own = seen[k][int(skew not in SKEWS) :, : len(results)]
                    np.fmax(own, errors, out=own)
            if not run.calls_libm:
                break
    found = []
    for case, (chosen, worst) in zip(cases, seen, strict=True):
        floor = precision.epsilon * np.fmax(abs(case.expected), case.scales / 4)
        # Two last places may take a case over a jump, which is no reason to test nothing.
        most = np.fmax(precision.tolerance * case.scales, FACTOR * chosen)
        allowed = np.fmin(FACTOR * np.fmax(worst, floor), most)
        if case.step_error:
            # Another libm may lead to other steps, whose error is as large but not the same.
            share = max(case.step_error, *case.errors.values())
            allowed = np.fmax(allowed, FACTOR * share * case.scales)
        values, truth = allowed[: len(stated)], case.expected[: len(stated)]
        if len(values):
            # The self-test holds the true value rounded, which uses up a part.
            left = stated - abs(truth.astype(precision.dtype) - truth)
            held = left if case.is_intended else np.fmax(values, stated)
            values[:] = np.where(np.isnan(stated), values, held)
        found.append(allowed.clip(max=float(np.finfo(precision.dtype).max) / 2))
    return found
