"""A schedule as one graph with its guards made plain, to run, search and prove."""
