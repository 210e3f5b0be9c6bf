"""What every command says, and how it stops."""

from __future__ import annotations

import io
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..codegen.interface.manifest import FolderError
from ..derivations.graph.errors import ModelError
from ..kernel import progress
from ..kernel.library import UnknownKernel
from ..reading.python_files import UserFileError
from ..reading.text import DataError

CHECK_FAILED, BAD_INPUT = 1, 2


class BadInput(ValueError):
    """A command was given something that it cannot use."""


def printable(text: str) -> str:
    """Control characters in users' text stay text."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(message: str) -> None:
    """Progress or a message."""
    progress.clear()
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def announcing(label: str) -> Iterator[Callable[[str], None]]:
    """Gives a function that says each step. A terminal also shows that a long one goes on."""
    with progress.Task(label) as task:

        def announce(step: str) -> None:
            say(step)
            task.stage, task.started = printable(step)[:60], time.monotonic()

        yield announce


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
    except (
        BadInput,
        DataError,
        FolderError,
        ModelError,
        UnknownKernel,
        UserFileError,
    ) as error:
        say(f"orbitsmith: {error}")
        sys.exit(BAD_INPUT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"orbitsmith: {place}{error.strerror or error}")
        sys.exit(BAD_INPUT)
