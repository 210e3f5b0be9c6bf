"""Portable C99, as flight software takes it."""
