"""What goes wrong while a model is being written, and where."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class ModelError(ValueError):
    """A model cannot be built. The message names the model, the step and the cause."""


class ModelWarning(UserWarning):
    """A model can be built, but some of its results may not be what its author meant."""


class Unusable(Exception):
    """A cause by itself, raised by code that does not know which step it serves."""


class Line(NamedTuple):
    file: str
    number: int


@contextmanager
def blaming(whole: str, part: str | None = None) -> Iterator[None]:
    """Turn a cause into a `ModelError` that says where it arose."""
    try:
        yield
    except Unusable as cause:
        raise ModelError(f"{whole}{f', {part}' if part else ''}: {cause}") from None
