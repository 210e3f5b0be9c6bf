"""Choosing the self-test's cases, and finding their expected results in mpmath."""
