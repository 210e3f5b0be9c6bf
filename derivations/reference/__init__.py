"""The same model in mpmath, apart from the graph."""
