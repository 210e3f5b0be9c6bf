"""Readers for users' files. Every data format yields the `Record` of `records.py`."""
