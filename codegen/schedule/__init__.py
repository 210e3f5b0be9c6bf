"""Scheduling: it turns a program into ordered, checked and named statements."""
