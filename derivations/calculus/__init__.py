"""Automatic differentiation on the graph: local partials, the chain rule and its orders."""
