"""What goes wrong while a model is being written, and where."""

from __future__ import annotations

import inspect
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


def callers_line() -> Line:
    """The line that called into the model language."""
    frame = inspect.currentframe()
    assert frame
    while frame.f_back and (
        frame.f_globals.get("__package__") == __package__
        or frame.f_globals.get("__name__") == "contextlib"
    ):
        frame = frame.f_back
    return Line(frame.f_code.co_filename, frame.f_lineno)
