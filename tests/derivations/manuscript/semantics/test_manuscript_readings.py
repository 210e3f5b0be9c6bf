"""True equations of textbook calculus get a reading that holds, in many notations."""

import pytest
from derivations_in_latex import TRUE
from manuscripts import verdicts


@pytest.mark.parametrize("name", TRUE)
def test_true_equations_hold(name):
    expected, *lines = TRUE[name]
    assert verdicts(*lines) == expected
