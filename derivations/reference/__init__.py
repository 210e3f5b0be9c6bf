"""The reference implementation: the same model in mpmath, sharing no code with the
graph."""
