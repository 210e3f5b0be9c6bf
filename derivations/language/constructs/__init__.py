"""The kinds of step. Each file has its record, its lowering, and how it is added."""
