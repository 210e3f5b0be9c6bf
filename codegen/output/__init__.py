"""Bringing a folder of generated code up to date, all or nothing."""
