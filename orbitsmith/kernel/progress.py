"""A line on standard error for work that takes long, if a person is there to see it."""

from __future__ import annotations

import os
import sys
import threading
import time
from functools import cache
from types import TracebackType

from ..concurrency import delaying_forks

#: In seconds: how long work goes unmentioned, and how often its line is renewed.
_PATIENCE, _TICK = 2.0, 0.2
_WIDTH = 79


class Task:
    """A context for work in progress. Its owner may set `stage`, and the `share` done."""

    def __init__(self, label: str) -> None:
        self._label, self.started = label, time.monotonic()
        self.stage = ""
        self.share: float | None = None

    def __enter__(self) -> Task:
        if _is_watched():
            _line.add(self)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if self in _line.tasks:
            _line.remove(self)

    def text(self, now: float) -> str:
        state = self.stage or ("working" if self.share is None else f"{self.share:.0%}")
        end = f": {state} ({now - self.started:.0f} s)"
        label = "".join(c if c.isprintable() else "?" for c in self._label)
        return label[: _WIDTH - len(end)] + end


def _is_watched() -> bool:
    if type(sys.stderr).__module__.partition(".")[0] == "ipykernel":
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


class _Line:
    """The line of progress. A thread renews it, as the work may be inside a compiler."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self._lock, self._is_ticking, self._shown = threading.RLock(), False, 0

    def add(self, task: Task) -> None:
        with self._lock:
            self.tasks.append(task)
            if not self._is_ticking:
                threading.Thread(target=self._tick, daemon=True).start()
                self._is_ticking = True

    def remove(self, task: Task) -> None:
        with self._lock:
            self.tasks.remove(task)
            self.show("")

    def show(self, text: str) -> None:
        with self._lock:
            if text or self._shown:
                # A notebook knows the carriage return, but no code for erasing.
                end = "" if text else "\r"
                with delaying_forks():  # The stream has a lock.
                    print(
                        f"\r{text:{self._shown}}", end=end, file=sys.stderr, flush=True
                    )
                self._shown = len(text)

    def _tick(self) -> None:
        while True:
            time.sleep(_TICK)
            with self._lock:
                if not self.tasks:
                    self._is_ticking = False
                    return
                now = time.monotonic()
                if late := [t for t in self.tasks if now - t.started > _PATIENCE]:
                    self.show(late[-1].text(now))


_line = _Line()


def clear() -> None:
    """Erase the line of progress, before something else is printed."""
    _line.show("")


@cache
def notice(message: str) -> None:
    """Log a warning, once for each message."""
    with delaying_forks():
        import logging

    clear()
    logging.getLogger("orbitsmith").warning("orbitsmith: %s", message)


def _forget_in_child() -> None:
    global _line
    _line = _Line()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_child)
