"""Passes from a program to a cheaper one with the same results."""
