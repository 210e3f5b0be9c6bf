"""The audit: each printed equation checked by itself against a symbolic model."""
