"""Partials, the chain rule and its orders: a model's derivatives are made here."""
