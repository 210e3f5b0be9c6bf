"""Differential equations: locking the switches of their rates, and their derivatives."""
