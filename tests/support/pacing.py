"""Sharing a long list of cases between `make test` and `make campaign`."""

import os

import pytest

#: Whether to run also the slowest exports, which CI has no time for.
EXHAUSTIVE = bool(os.environ.get("ORBITSMITH_EXHAUSTIVE"))


def one_in(step, cases):
    """The cases for `parametrize`, of which all but one in `step` wait for the campaign."""
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]),
            marks=[pytest.mark.campaign] * bool(k % step),
        )
        for k, case in enumerate(cases)
    ]
