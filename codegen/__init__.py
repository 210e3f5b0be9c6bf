"""From a model's graph to an optimised schedule, and from there to source."""
