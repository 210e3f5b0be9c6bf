"""A module for each kernel, which needs nothing but NumPy."""
