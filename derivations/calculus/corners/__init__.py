"""Derivatives at corners, clamps and branches that hold only at a point."""
