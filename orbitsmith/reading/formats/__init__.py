"""Readers for the formats that have a specification. `tables` reads free-form ones."""
