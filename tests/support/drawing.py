"""Hypothesis, seeded, for tests in which each example compiles a kernel."""

import os

from hypothesis import Phase, given, seed, settings

#: How many examples a campaign draws.
CAMPAIGN = int(os.environ.get("ORBITSMITH_CAMPAIGN", 10))


def drawing(count, number, /, **strategies):
    # Shrinking would compile hundreds of kernels, and these are small as they are.
    limits = settings(
        max_examples=count,
        deadline=None,
        database=None,
        phases=[Phase.explicit, Phase.generate],
    )
    return lambda test: seed(number)(limits(given(**strategies)(test)))
