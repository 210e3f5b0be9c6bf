"""Messages, progress and exit statuses, shared by all commands."""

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
    """Escape control characters, except line breaks, so that a terminal only shows
    them.
    """
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(message: str) -> None:
    """Print progress or a message to standard error."""
    progress.clear()
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def announcing(label: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that reports each step.

    On a terminal, a long step also gets a line of progress.
    """
    with progress.Task(label) as task:

        def announce(step: str) -> None:
            say(step)
            task.stage, task.started = printable(step)[:60], time.monotonic()

        yield announce


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """Turn an error in the user's input into one message and exit status 2."""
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
