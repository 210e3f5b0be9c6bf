"""Searching for arguments: where to look, and the strategies that look there."""
