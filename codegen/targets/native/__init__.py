"""The native back end: each schedule as a vector program, and that as C."""
