"""Check each printed equation by itself, numerically, against the true values.

`paper` records the equations, and `trial` compares their sides at the `points` that
`sampling` draws. `verdicts` then makes a `Finding` of each, with a diagnosis and a
repair.
"""
